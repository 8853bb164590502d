"""Each method's plans at a backtest's origins, costed on what came and set beside hindsight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

from fleetmix_sppy.analysis.origins import Moment, Planner
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.risk import value_at_risk
from fleetmix_sppy.demand.source import TestSet
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.measures.best_run import Leg, best_run, servable, stage_handed_on
from fleetmix_sppy.measures.costing import Costing, feasible_part
from fleetmix_sppy.measures.hindsight import Hindsight, Origin, Outcome
from fleetmix_sppy.support.arrays import Floats

_UNSERVED = Hindsight(None, math.inf)


def judge(moment: Moment) -> Origin:
    """Where change is free, each origin is a run of its own."""
    return judge_in_turn([moment])[0]


def judge_in_turn(
    moments: Sequence[Moment], planned: Callable[[], None] = lambda: None
) -> list[Origin]:
    """Each method changes from its own last fleet. `planned` is called after each origin."""
    legs: list[Leg] = []
    runs: dict[str, dict[int, Outcome]] = {method: {} for method in moments[0].rules.methods}
    for moment in moments:
        planner = Planner(moment.rules, moment.known, moment.start)
        service, demand = planner.service, moment.came[None]
        came = Scenarios.equally_likely(demand, service.required(demand))
        schedule = Tree.chain(service.fleet.stages)
        legs.append(Leg(moment.start, Problem(service, came, given_tree=schedule)))
        for method, run in runs.items():
            if (outcome := _outcome(planner, method, _held(run, moment), came)) is not None:
                run[moment.start] = outcome
        planned()

    best = cache(best_run)  # most methods share the one that covers all origins
    overall = best(tuple(legs), frozenset()) or best(tuple(servable(legs)), frozenset())
    for run in runs.values():
        # The method's own run is one of those searched, so it cannot cost less than the best.
        own = [
            replace(leg, costed=math.isfinite(run[leg.start].cost))
            for leg in legs
            if leg.start in run
        ]
        broken = frozenset(limit for outcome in run.values() for limit in outcome.broken)
        for start, hindsight in best(tuple(own), broken).items():
            run[start] = replace(run[start], hindsight=hindsight)
    return [
        Origin(
            str(moment),
            overall.get(moment.start, _UNSERVED),
            {method: run.get(moment.start) for method, run in runs.items()},
        )
        for moment in moments
    ]


def _held(run: dict[int, Outcome], moment: Moment) -> dict[str, int] | None:
    """The fleet that the method's last plan has at work just before this origin."""
    if not run:
        return None
    start, last = next(reversed(run.items()))
    if last.stages is None:
        return last.plan
    return last.stages[stage_handed_on(moment.rules.service, moment.start - start)]


def _outcome(
    planner: Planner, method: str, held: dict[str, int] | None, came: Scenarios
) -> Outcome | None:
    """Plan, and only then look at what came."""
    if (own := planner.scenarios(method)) is None:
        return None
    if (policy := planner.policy(method, held, own)) is None:
        return None
    costs, probability = feasible_part(_costs(policy, own), TestSet(own, "in-sample"))
    stages = [policy.service.plan(fleet) for fleet in policy.at_work(came)[0]]
    alpha = planner.rules.caution.alpha
    return Outcome(
        plan=policy.plan,
        forecast=float(probability @ costs) if len(costs) else math.inf,
        var=value_at_risk(costs, probability, alpha) if len(costs) else math.inf,
        cost=float(_costs(policy, came)[0]),
        shifts=policy.shifts(),
        stages=stages if len(stages) > 1 else None,
        broken=tuple(reach.limit.name for reach in policy.reaches() if reach.broken),
    )


def _costs(policy: Policy, scenarios: Scenarios) -> Floats:
    return Costing(policy.service, TestSet(scenarios, "in-sample"), many_plans=False).costs(policy)
