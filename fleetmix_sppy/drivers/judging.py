"""Each method's plans at a backtest's origins, costed on what came and set beside hindsight."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.drivers.measures.best_run import Leg, best_run, servable, stage_handed_on
from fleetmix_sppy.drivers.measures.breakdown import break_down
from fleetmix_sppy.drivers.measures.cash import RUNNING, Cash
from fleetmix_sppy.drivers.measures.costing import Costing, feasible_part
from fleetmix_sppy.drivers.measures.hindsight import Hindsight, Origin, OriginScore
from fleetmix_sppy.drivers.measures.replayed import Replay
from fleetmix_sppy.drivers.origins import Moment, Planner
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import value_at_risk
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS

_UNSERVED, _UNDEFINED = Hindsight(None, math.inf), Hindsight(None, math.nan)


def judge(moment: Moment) -> Origin:
    """Where change is free, each origin is a run of its own."""
    return judge_in_turn([moment])[0]


def judge_in_turn(
    moments: Sequence[Moment], planned: Callable[[], None] = lambda: None
) -> list[Origin]:
    """Each method changes from its own last fleet. `planned` is called after each origin."""
    legs: list[Leg] = []
    runs: dict[str, dict[int, OriginScore]] = {method: {} for method in moments[0].rules.methods}
    latest: dict[str, _Plan] = {}
    for moment in moments:
        planner = Planner(moment.rules, moment.known, moment.start)
        service, demand = planner.service, moment.came[None]
        came = Scenarios.equally_likely(demand, service.required(demand))
        schedule = Tree.chain(service.fleet.stages)
        legs.append(Leg(moment.start, Problem(service, came, given_tree=schedule)))
        for method, run in runs.items():
            held = units = None
            if last := latest.get(method):
                run[last.moment.start], held = last.handed_on(run[last.moment.start], moment)
                units = last.policy.units.astype(int)
            own = planner.scenarios(method)
            if own is not None and (policy := planner.policy(method, held, own, units)):
                latest[method] = _Plan(moment, policy, own, came)
                run[moment.start] = latest[method].outcome()
        planned()

    has_targets = moments[0].rules.service.queueing.has_targets
    overall = {} if has_targets else _set_beside_hindsight(legs, runs)
    return [
        Origin(
            str(moment),
            overall.get(moment.start, _UNDEFINED if has_targets else _UNSERVED),
            {method: run.get(moment.start) for method, run in runs.items()},
        )
        for moment in moments
    ]


def _set_beside_hindsight(
    legs: Sequence[Leg], runs: dict[str, dict[int, OriginScore]]
) -> dict[int, Hindsight]:
    """Gives each outcome in `runs` its own hindsight, and returns that of all origins."""
    best = cache(best_run)  # most methods share the one that covers all origins
    overall = best(tuple(legs), frozenset()) or best(tuple(servable(legs)), frozenset())
    for run in runs.values():
        # The method's own run is one of those searched, so it cannot cost less than the best.
        own_legs = [
            replace(leg, costed=math.isfinite(run[leg.start].cost))
            for leg in legs
            if leg.start in run
        ]
        broken = frozenset(limit for outcome in run.values() for limit in outcome.broken)
        for start, hindsight in best(tuple(own_legs), broken).items():
            run[start] = replace(run[start], hindsight=hindsight)
    return overall


@dataclass(frozen=True, eq=False)
class _Plan:
    """A method's policy at one origin, with its `own` scenarios and the one that `came`."""

    moment: Moment
    policy: Policy
    own: Scenarios
    came: Scenarios

    def outcome(self) -> OriginScore:
        policy, alpha = self.policy, self.moment.rules.caution.alpha
        costs, probability = feasible_part(_costs(policy, self.own), TestSet(self.own, "in-sample"))
        forecast = var = math.inf
        if not policy.service.is_priced and policy.service.fleet.stages == 1:
            forecast = var = math.nan  # the cost is known in advance, so to foretell it is no feat
        elif len(costs):
            forecast, var = float(probability @ costs), value_at_risk(costs, probability, alpha)
        return OriginScore(
            plan=policy.plan,
            forecast=forecast,
            var=var,
            shifts=policy.shifts(),
            broken=tuple(reach.limit.name for reach in policy.reaches() if reach.broken),
            **self._followed(self.came),
        )

    def handed_on(self, outcome: OriginScore, later: Moment) -> tuple[OriginScore, dict[str, int]]:
        """The outcome, and the fleet at work just before a `later` origin.

        That origin plans from this fleet, so the reviews that lead to it must not see what a lead
        hides from the origin. They go by the mean of the plan's own scenarios there.
        """
        service, start = self.policy.service, self.moment.start
        stage = stage_handed_on(service, later.start - start)
        known, chosen = max(len(later.known.usable) - start, 0), service.fleet.known[stage]
        if known < chosen:
            seen = self.came.demand.copy()
            seen[:, known:chosen] = self.own.average().demand[:, known:chosen]
            followed = self._followed(Scenarios.equally_likely(seen, service.required(seen)))
            outcome = replace(outcome, **followed)
        return outcome, outcome.stages[stage] if outcome.stages else outcome.plan

    def _followed(self, seen: Scenarios) -> dict[str, Any]:
        """The part of the outcome that depends on what came, if the reviews go by `seen`."""
        service, fleets = self.policy.service, self.policy.at_work(seen)[0]
        schedule = Policy(service, fleets.ravel(), Tree.chain(len(fleets)))
        stages = [service.plan(fleet) for fleet in fleets]
        moment = self.moment
        is_timed = service.queueing.is_timed and moment.came.sum() <= MAX_QUEUE_JOBS
        costs, cash = _costs(schedule, self.came), math.nan
        if moment.rules.current is not None and service.values_service:
            test = TestSet(self.came, "in-sample")
            parts = Cash.of(
                schedule, test, moment.rules.caution.alpha, costs, break_down(schedule, test, costs)
            )
            cash = float(parts.totals(*RUNNING)[0])
        return {
            "cost": float(costs[0]),
            "cash": cash,
            "one_off": float(schedule.change_costs().sum()),
            "stages": stages if len(stages) > 1 else None,
            "replay": Replay.of(schedule, self.came, moment.log, moment.rules.seed)
            if is_timed
            else None,
        }


def _costs(policy: Policy, scenarios: Scenarios) -> Floats:
    return Costing(policy.service, TestSet(scenarios, "in-sample"), many_plans=False).costs(policy)
