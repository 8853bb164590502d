"""Where a fleet's money goes, who does its work, and what one unit more or fewer would change."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.costing import Costing, infeasible_share, paired_saving
from fleetmix_sppy.drivers.measures.months import Spans
from fleetmix_sppy.drivers.measures.waited import jobs_by_wait
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.recourse import recourse_of
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats, Ints

# The first five share out a level's demand, the first three in the period in which it is done. The
# last two are its capacity that finds no job.
WORK = ("own", "substituted", "bought", "undone", "breached", "idle", "idle_bought")
COSTS = ("own_units", "externals", "penalties", "breaches")
USES = ("utilisation", "lent", "own", "substituted", "bought", "served")

_CHUNK_VALUES = 500_000  # scenarios × periods × levels × levels


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Means over the scenarios in which the fleet meets the service levels."""

    names: tuple[str, ...]
    work: dict[str, Floats]  # jobs by period and level, for each of `work_keys`
    costs: dict[str, Floats]  # by level, for each of COSTS, and "changes" where they have a price
    uses: dict[str, Floats]  # shares by level, for each of USES; NaN with no units or no demand
    capacity: Floats  # own units' jobs by period and level
    waited: Floats  # shares of demand by the periods waited, up to the longest, and by level
    by_month: dict[str, Floats]  # "externals" and "service_value", by served scenario and month

    def to_dict(self) -> dict[str, Any]:
        def by_level(values: dict[str, Floats], level: int) -> dict[str, float | None]:
            return {k: None if np.isnan(v[level]) else float(v[level]) for k, v in values.items()}

        return {
            "cost_split": {key: float(values.sum()) for key, values in self.costs.items()},
            "levels": {
                name: {**by_level(self.uses, level), "cost_split": by_level(self.costs, level)}
                for level, name in enumerate(self.names)
            },
            "work": {
                name: {key: jobs[:, level].tolist() for key, jobs in self.work.items()}
                for level, name in enumerate(self.names)
            },
            "waits": self._waits() if "backlog" in self.work else None,
        }

    def _waits(self) -> dict[str, Any]:
        return {
            name: {"waited": [*map(text.finite, waited)], "never_done": text.finite(1 - served)}
            for name, waited, served in zip(
                self.names, self.waited.T, self.uses["served"], strict=True
            )
        }


def work_keys(service: Service) -> tuple[str, ...]:
    return ("demand", *WORK, "backlog") if service.waits.allowed else ("demand", *WORK)


def break_down(policy: Policy, test: TestSet, costs: Floats) -> Breakdown | None:
    """`costs` are the fleet's, by scenario. None if it serves no scenario.

    Also None with no prices, for then nothing tells one assignment of the jobs from another.
    """
    served = np.flatnonzero(np.isfinite(costs))
    if not len(served) or not policy.service.is_priced:
        return None
    service, leaves = policy.service, policy.tree.leaves(test.scenarios)
    mean, by_month = _mean_assignment(policy, test, leaves, served)
    same_level = np.eye(len(service.names), dtype=bool)
    handed_down = np.where(same_level, 0, mean["own"])  # by period, unit's level and job's level
    parts = mean | {
        "own": mean["own"][:, same_level],
        "substituted": handed_down.sum(axis=1),
        "bought": mean["bought"].sum(axis=1),
    }
    work = {key: parts[key] for key in work_keys(service)}
    externals, penalties, breaches = _priced(service, mean)
    spent = policy.spending_by_level()
    shares = np.bincount(leaves[served], test.scenarios.probability[served], len(spent[0]))
    on_units, on_changes = shares / shares.sum() @ spent
    split = {
        "own_units": on_units,
        **({"changes": on_changes} if service.fleet.prices_change else {}),
        "externals": externals.sum(axis=0),
        "penalties": penalties.sum(axis=0),
        "breaches": breaches.sum(axis=0),
    }
    jobs = {key: values.sum(axis=0) for key, values in work.items()}
    by_period = mean["own"].sum(axis=2) + mean["idle"]
    capacity = by_period.sum(axis=0)
    lent = handed_down.sum(axis=(0, 2))
    uses = {
        "utilisation": _share(jobs["own"] + lent, capacity),
        "lent": _share(lent, capacity),
        **{key: _share(jobs[key], jobs["demand"]) for key in ("own", "substituted", "bought")},
        "served": 1 - _share(jobs["undone"] + jobs["breached"], jobs["demand"]),
    }
    longest = np.flatnonzero(mean["waited"].any(axis=1)).max(initial=0)
    waited = _share(mean["waited"][: longest + 1], jobs["demand"])
    return Breakdown(service.names, work, split, uses, by_period, waited, by_month)


def _mean_assignment(
    policy: Policy, test: TestSet, leaves: Ints, served: Ints
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """And `Breakdown.by_month`, since to assign the jobs is the dear part of both."""
    service, scenarios = policy.service, test.scenarios
    shares, by_month = Spans.of(service).shares, []
    total = scenarios.probability[served].sum()
    chunk = max(1, _CHUNK_VALUES // (service.periods * len(service.names) ** 2))
    mean: dict[str, Floats] = {}
    for first in range(0, len(served), chunk):
        part = served[first : first + chunk]
        demand, weights = scenarios.demand[part], scenarios.probability[part] / total
        recourse = recourse_of(service, demand, scenarios.minimum[part])
        assignment = recourse.assignment(policy.capacity(leaves[part]))
        for key, jobs in {"demand": demand, **vars(assignment)}.items():
            mean[key] = mean.get(key, 0) + np.tensordot(weights, jobs, axes=1)
        done = demand - assignment.undone - assignment.breached
        waited = jobs_by_wait(done, assignment.backlog, weights, service.waits.stages)
        mean["waited"] = mean.get("waited", 0) + waited
        externals, penalties, breaches = _priced(service, vars(assignment))
        by_month.append(np.sum([externals, penalties + breaches], axis=3) @ shares)
    return mean, dict(zip(("externals", "service_value"), np.hstack(by_month), strict=True))


def _priced(service: Service, jobs: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
    """The externals, penalties and breaches of an assignment, by period and level at the end."""
    paid_for = jobs["bought"].sum(axis=-1) + jobs["idle_bought"]
    breach_cost = np.where(np.isfinite(service.breach_cost), service.breach_cost, 0)
    return (
        service.external_cost * paid_for,
        service.penalty * jobs["undone"],
        breach_cost * jobs["breached"],
    )


def _share(part: Floats, whole: Floats) -> Floats:
    shares = np.divide(part, whole, out=np.full(part.shape, np.nan), where=whole > 0)
    return np.clip(shares, 0, 1)  # sums of weights can pass 1 by a rounding


@dataclass(frozen=True)
class Step:
    """The fleet with one unit more (`change` 1) or fewer (-1) of a level, on its best shift.

    `mean` and `cvar` are what that adds, over the scenarios that both fleets serve; None if there
    are none, or if it saves by missing a target. `infeasible_share` and `broken` are the changed
    fleet's own.
    """

    level: str
    change: int
    mean: float | None
    cvar: float | None
    infeasible_share: float
    broken: tuple[str, ...]
    margin: float | None = None  # with targets: by how much the `tightest` level is within its own
    tightest: str | None = None

    @property
    def misses_target(self) -> bool:
        return self.margin is not None and self.margin < 0

    @property
    def within_limits(self) -> bool:
        return not self.broken

    def figures(self) -> dict[str, Any]:
        keys: tuple[str, ...] = ("mean", "cvar", "infeasible_share", "within_limits")
        keys += () if self.margin is None else ("misses_target", "margin")
        return {key: getattr(self, key) for key in keys}


def broken_names(policy: Policy) -> tuple[str, ...]:
    """Of the limits that it breaks."""
    return tuple(reach.limit.name for reach in policy.reaches() if reach.broken)


def unit_steps(
    costing: Costing,
    policy: Policy,
    costs: Floats,
    alpha: float,
    margins: Callable[[Policy], Floats] | None = None,
) -> tuple[Step, ...]:
    """Both steps for each level, but none below 0 units. A step holds at every node.

    With targets, `margins` says by how much a fleet's levels are within theirs.
    """

    def step(level: int, change: int, shift: int) -> Step:
        changed = policy.with_more(level, shift, change)
        new_costs = costing.costs(changed)
        added = paired_saving(new_costs, costs, costing.test, alpha)
        found = Step(
            level=costing.service.names[level],
            change=change,
            mean=added.mean.value if added else None,
            cvar=added.cvar.value if added else None,
            infeasible_share=infeasible_share(new_costs, costing.test),
            broken=broken_names(changed),
        )
        if not costing.service.is_priced:
            found = replace(found, cvar=None)
        if margins is None or np.isnan(room := margins(changed)).all():
            return found
        tightest = int(np.nanargmin(room))
        found = replace(
            found, margin=float(room[tightest]), tightest=costing.service.names[tightest]
        )
        saves = found.mean is not None and found.mean < 0
        return replace(found, mean=None, cvar=None) if saves and found.misses_target else found

    steps = []
    for level, fewest in enumerate(policy.fleets.min(axis=0)):
        for change in (1, -1):
            on_each = [step(level, change, int(at)) for at in np.flatnonzero(fewest + change >= 0)]
            on_each.sort(
                key=lambda s: (len(s.broken), s.infeasible_share, -(s.margin or 0), s.mean or 0)
            )
            steps += on_each[:1]
    return tuple(steps)


def steps_dict(steps: tuple[Step, ...]) -> dict[str, Any]:
    """By level, with None for a step below 0 units."""
    result: dict[str, Any] = {step.level: {"one_more": None, "one_fewer": None} for step in steps}
    for step in steps:
        result[step.level]["one_more" if step.change > 0 else "one_fewer"] = step.figures()
    return result
