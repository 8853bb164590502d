"""Where a fleet's money goes, who does its work, and what one unit more or fewer would change."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from fleetmix_sppy.core.assignment import least_cost_assignment
from fleetmix_sppy.demand.source import TestSet
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.measures.costing import Costing, infeasible_share, paired_saving
from fleetmix_sppy.support.arrays import Floats, Ints

# The first five share out a level's demand. The last two are its capacity that finds no job.
WORK = ("own", "substituted", "bought", "undone", "breached", "idle", "idle_bought")
COSTS = ("own_units", "externals", "penalties", "breaches")
USES = ("utilisation", "lent", "own", "substituted", "bought", "served")

_CHUNK_VALUES = 500_000  # scenarios × periods × levels × levels


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Means over the scenarios in which the fleet meets the service levels."""

    names: tuple[str, ...]
    work: dict[str, Floats]  # jobs by period and level, for "demand" and each of WORK
    costs: dict[str, Floats]  # by level, for each of COSTS
    uses: dict[str, Floats]  # shares by level, for each of USES; NaN with no units or no demand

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
        }


def break_down(service: Service, test: TestSet, units: Ints, costs: Floats) -> Breakdown | None:
    """`costs` are the fleet's, by scenario. None if it serves no scenario."""
    served = np.flatnonzero(np.isfinite(costs))
    if not len(served):
        return None
    mean = _mean_assignment(service, test, units, served)
    same_level = np.eye(len(units), dtype=bool)
    handed_down = np.where(same_level, 0, mean["own"])  # by period, unit's level and job's level
    work = {
        "demand": mean["demand"],
        "own": mean["own"][:, same_level],
        "substituted": handed_down.sum(axis=1),
        "bought": mean["bought"].sum(axis=1),
        **{key: mean[key] for key in ("undone", "breached", "idle", "idle_bought")},
    }
    paid_for = mean["bought"].sum(axis=2) + mean["idle_bought"]
    breach_cost = np.where(np.isfinite(service.breach_cost), service.breach_cost, 0)
    split = {
        "own_units": service.horizon_cost * units,
        "externals": (service.external_cost * paid_for).sum(axis=0),
        "penalties": (service.penalty * mean["undone"]).sum(axis=0),
        "breaches": (breach_cost * mean["breached"]).sum(axis=0),
    }
    jobs = {key: values.sum(axis=0) for key, values in work.items()}
    capacity = service.periods * service.jobs_per_unit * units
    lent = handed_down.sum(axis=(0, 2))
    uses = {
        "utilisation": _share(jobs["own"] + lent, capacity),
        "lent": _share(lent, capacity),
        **{key: _share(jobs[key], jobs["demand"]) for key in ("own", "substituted", "bought")},
        "served": 1 - _share(jobs["undone"] + jobs["breached"], jobs["demand"]),
    }
    return Breakdown(service.names, work, split, uses)


def _mean_assignment(
    service: Service, test: TestSet, units: Ints, served: Ints
) -> dict[str, Floats]:
    scenarios = test.scenarios
    total = scenarios.probability[served].sum()
    chunk = max(1, _CHUNK_VALUES // (service.periods * len(units) ** 2))
    mean: dict[str, Floats] = {}
    for first in range(0, len(served), chunk):
        part = served[first : first + chunk]
        demand, weights = scenarios.demand[part], scenarios.probability[part] / total
        assignment = least_cost_assignment(
            service, demand, scenarios.minimum[part], service.capacity(units)
        )
        for key, jobs in {"demand": demand, **vars(assignment)}.items():
            mean[key] = mean.get(key, 0) + np.tensordot(weights, jobs, axes=1)
    return mean


def _share(part: Floats, whole: Floats) -> Floats:
    shares = np.divide(part, whole, out=np.full(len(whole), np.nan), where=whole > 0)
    return np.clip(shares, 0, 1)  # sums of weights can pass 1 by a rounding


@dataclass(frozen=True)
class Step:
    """The fleet with one unit more (`change` 1) or fewer (-1) of a level.

    `mean` and `cvar` are what that adds, over the scenarios that both fleets serve; None if there
    are none. `infeasible_share` is the changed fleet's own.
    """

    level: str
    change: int
    mean: float | None
    cvar: float | None
    infeasible_share: float
    within_limits: bool


def unit_steps(costing: Costing, units: Ints, costs: Floats, alpha: float) -> tuple[Step, ...]:
    """Both steps for each level, but none below 0 units."""
    service, steps = costing.service, []
    for level, name in enumerate(service.names):
        for change in (1, -1) if units[level] else (1,):
            changed = units.copy()
            changed[level] += change
            new_costs = costing.costs(changed)
            added = paired_saving(new_costs, costs, costing.test, alpha)
            allowed = service.min_units[level] <= changed[level] <= service.max_units[level]
            steps.append(
                Step(
                    level=name,
                    change=change,
                    mean=added.mean.value if added else None,
                    cvar=added.cvar.value if added else None,
                    infeasible_share=infeasible_share(new_costs, costing.test),
                    within_limits=bool(allowed),
                )
            )
    return tuple(steps)


def steps_dict(steps: tuple[Step, ...]) -> dict[str, Any]:
    """By level, with None for a step below 0 units."""
    result: dict[str, Any] = {step.level: {"one_more": None, "one_fewer": None} for step in steps}
    for step in steps:
        values = asdict(step)
        result[values.pop("level")]["one_more" if values.pop("change") > 0 else "one_fewer"] = (
            values
        )
    return result
