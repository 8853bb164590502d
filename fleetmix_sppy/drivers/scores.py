"""Each method's plans at a backtest's origins, costed on what came and set beside hindsight."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache
from typing import Any, NamedTuple

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.drivers.evaluation import Evaluation
from fleetmix_sppy.drivers.origins import AtOrigin, Moment
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.methods.hindsight import (
    Hindsight,
    PastHorizon,
    best_run,
    servable,
    stage_handed_on,
)
from fleetmix_sppy.methods.planner import Planner
from fleetmix_sppy.model.measures.cash import RUNNING
from fleetmix_sppy.model.measures.costs import Costing, feasible_part
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.stats import QueueStats, Shares
from fleetmix_sppy.model.risk import DEFAULT_ALPHA, value_at_risk
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS

_ROUNDING = 1e-9  # of a cost
_UNSERVED, _UNDEFINED = Hindsight(None, math.inf), Hindsight(None, math.nan)


@dataclass(frozen=True)
class OriginScore:
    """One method at one origin.

    Attributes:
        plan: Its first fleet.
        forecast: The plan's mean cost on its own scenarios. NaN where the cost is certain.
        var: Its VaR on those.
        cost: That on what came. Infinite if it missed a hard service level.
        shifts: `plan` by level and shift.
        stages: With reviews, the units of each stage, as it went.
        one_off: All that was paid for changes, of which `cost` has its share.
        broken: The limits that it breaks.
        hindsight: The best run over the origins that this method served, without those limits.
    """

    plan: dict[str, int]
    forecast: float
    var: float
    cost: float
    shifts: dict[str, dict[str, int]] | None = None
    stages: list[dict[str, int]] | None = None
    one_off: float = 0.0
    broken: tuple[str, ...] = ()
    hindsight: Hindsight = _UNSERVED
    replay: QueueStats | None = None
    cash: float = math.nan  # the running cash in `cost`, where it is set against today's

    JSON = (
        *("plan", "forecast", "var", "cost", "shifts", "stages", "one_off", "broken"),
        *("hindsight=hindsight.cost", ("queue?", Shares.OF_THE_PAST)),
    )

    @property
    def queue(self) -> Shares | None:
        """Simulated on the jobs that came, if the instance is timed."""
        return Shares.of(self.replay) if self.replay else None

    @property
    def over_var(self) -> bool:
        return not self.cost <= self.var * (1 + _ROUNDING)


@dataclass(frozen=True)
class Origin:
    """A past date from which each method planned.

    Attributes:
        start: That of its horizon.
        hindsight: Its part of the best run of fleets. With targets there is none.
        methods: By name. None for one with no scenario to plan on, or no feasible plan.
    """

    start: str
    hindsight: Hindsight
    methods: dict[str, OriginScore | None]

    def regret(self, method: str) -> float:
        """NaN with no plan, and infinite if that missed a service level."""
        outcome = self.methods[method]
        return excess([outcome.cost], [self.hindsight.cost]) if outcome else math.nan


@dataclass(frozen=True)
class Score:
    """A method over the origins at which it had a plan. What is undefined is NaN.

    Attributes:
        regret: Σ cost / Σ hindsight − 1, where the plan met the hard service levels.
        bias: Σ cost / Σ forecast − 1, at the same origins.
        over_var: The share of origins whose cost is above `var`.
        infeasible_share: The share at which the plan missed a hard service level.
        origins: Their number.
        queue: Over all of them, if the instance is timed.
    """

    regret: float
    bias: float
    over_var: float
    infeasible_share: float
    origins: int
    cost: float
    one_off: float
    broken: tuple[str, ...]
    queue: Shares | None

    FIGURES = ("regret", "bias", "over_var", "infeasible_share", "origins", "cost=cost_in_queue?")
    JSON = (*FIGURES, ("queue?", Shares.OF_THE_PAST))

    @classmethod
    def of(cls, method: str, origins: Sequence[Origin]) -> Score:
        planned = [one for at in origins if (one := at.methods[method])]
        served = [one for one in planned if math.isfinite(one.cost)]
        costs = [one.cost for one in served]
        uncertain = [one for one in planned if not math.isnan(one.var)]
        replays = [one.replay for one in planned if one.replay]
        return cls(
            regret=excess(costs, [one.hindsight.cost for one in served]),
            bias=excess(costs, [one.forecast for one in served]),
            over_var=_ratio(sum(one.over_var for one in uncertain), len(uncertain)),
            infeasible_share=_ratio(len(planned) - len(served), len(planned)),
            origins=len(planned),
            cost=_ratio(math.fsum(costs), len(costs)),
            one_off=sum(one.one_off for one in planned),
            broken=tuple(dict.fromkeys(limit for one in planned for limit in one.broken)),
            queue=Shares.of(*replays) if replays else None,
        )

    @property
    def cost_in_queue(self) -> float | None:
        """The mean cost, beside a `queue`."""
        return self.cost if self.queue else None


class Lead(NamedTuple):
    """How much more another method cost than TS, at the `origins` at which both have a cost."""

    share: float
    cash: float  # running, for a mean horizon; NaN unless it is set against today's
    origins: int

    @classmethod
    def of(cls, method: str, origins: Sequence[Origin]) -> Lead:
        pairs = [(at.methods[method], at.methods["TS"]) for at in origins]
        both = [
            (its, ours)
            for its, ours in pairs
            if its and ours and math.isfinite(its.cost + ours.cost)
        ]
        share = excess([its.cost for its, _ in both], [ours.cost for _, ours in both])
        return cls(
            share, _ratio(sum(its.cash - ours.cash for its, ours in both), len(both)), len(both)
        )


def excess(costs: Sequence[float], others: Sequence[float]) -> float:
    """Σ costs / Σ others − 1. It is NaN with no costs, or as a share of nothing or of infinity."""
    cost, other = math.fsum(costs), math.fsum(others)
    if not costs or not math.isfinite(other):
        return math.nan
    return 0.0 if math.isclose(cost, other, rel_tol=_ROUNDING) else _ratio(cost, other) - 1


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan


def judge(moment: Moment) -> Origin:
    """Where change is free, each origin is a run of its own."""
    return judge_in_turn([moment])[0]


def judge_in_turn(
    moments: Sequence[Moment], planned: Callable[[], None] = lambda: None
) -> list[Origin]:
    """Each method changes from its own last fleet. `planned` is called after each origin."""
    horizons: list[PastHorizon] = []
    runs: dict[str, dict[int, OriginScore]] = {method: {} for method in moments[0].rules.methods}
    latest: dict[str, _Plan] = {}
    for moment in moments:
        planner = AtOrigin(moment.rules, moment.known, moment.start)
        service, demand = planner.service, moment.came[None]
        came = Scenarios.equally_likely(demand, service.required(demand))
        schedule = Tree.chain(service.fleet.stages)
        horizons.append(PastHorizon(moment.start, Problem(service, came, given_tree=schedule)))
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

    rules, overall, lacking = moments[0].rules, {}, _UNDEFINED
    if Planner.of(rules.service, rules.settings).proves:  # or to miss a target would look cheapest
        overall, lacking = _set_beside_hindsight(horizons, runs), _UNSERVED
    return [
        Origin(
            str(moment),
            overall.get(moment.start, lacking),
            {method: run.get(moment.start) for method, run in runs.items()},
        )
        for moment in moments
    ]


def _set_beside_hindsight(
    horizons: Sequence[PastHorizon], runs: dict[str, dict[int, OriginScore]]
) -> dict[int, Hindsight]:
    """Gives each outcome in `runs` its own hindsight, and returns that of all origins."""
    best = cache(best_run)  # most methods share the one that covers all origins
    overall = best(tuple(horizons), frozenset()) or best(tuple(servable(horizons)), frozenset())
    for run in runs.values():
        # The method's own run is one of those searched, so it cannot cost less than the best.
        own_horizons = [
            replace(horizon, costed=math.isfinite(run[horizon.start].cost))
            for horizon in horizons
            if horizon.start in run
        ]
        broken = frozenset(limit for outcome in run.values() for limit in outcome.broken)
        for start, hindsight in best(tuple(own_horizons), broken).items():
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
            broken=policy.broken,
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
            paid = Evaluation.alone(
                schedule, TestSet(self.came, "in-sample"), DEFAULT_ALPHA
            ).payments
            cash = float(paid.totals(*RUNNING)[0])
        return {
            "cost": float(costs[0]),
            "cash": cash,
            "one_off": float(schedule.change_costs().sum()),
            "stages": stages if len(stages) > 1 else None,
            "replay": QueueStats.on_horizon(schedule, self.came, moment.log, moment.rules.seed)
            if is_timed
            else None,
        }


def _costs(policy: Policy, scenarios: Scenarios) -> Floats:
    return Costing(policy.service, TestSet(scenarios, "in-sample"), many_plans=False).costs(policy)
