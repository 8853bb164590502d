"""Fleets' costs on a test set, and the saving of one fleet over another."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures import statistics
from fleetmix_sppy.drivers.measures.statistics import Estimate
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model import risk
from fleetmix_sppy.model.recourse import recourse_of
from fleetmix_sppy.support.arrays import Floats, Ints

MOST_LEFT_OUT = 0.05  # of the scenarios, for a saving to be stated

_ROUNDING = 1e-12  # of the costs: a smaller difference is none
_LEAST_TAIL = 5  # scenarios' worth beyond VaR, below which CVaR gets no interval


class Costing:
    """`many_plans` keeps working arrays in memory, which pays from the second plan on."""

    def __init__(self, service: Service, test: TestSet, *, many_plans: bool = True) -> None:
        self.service, self.test = service, test
        scenarios = test.scenarios
        self._recourse = recourse_of(service, scenarios.demand, scenarios.minimum, keep=many_plans)

    def costs(self, plan: Policy | Ints) -> Floats:
        """The cost in each scenario; infinite where the plan fails a service level."""
        policy = Policy.of(self.service, plan)
        leaves = policy.tree.leaves(self.test.scenarios)
        capacity = policy.capacity(leaves)
        costs = policy.spending()[leaves] + self._recourse.costs(capacity)
        return np.where(self._recourse.serves(capacity), costs, np.inf)


def feasible_part(costs: Floats, test: TestSet) -> tuple[Floats, Floats]:
    """The finite costs, and their probabilities scaled to sum to 1."""
    served = np.isfinite(costs)
    probability = test.scenarios.probability[served]
    return costs[served], probability / (probability.sum() or 1)


def infeasible_share(costs: Floats, test: TestSet) -> float:
    failed = np.isinf(costs)
    return 1.0 if failed.all() else math.fsum(test.scenarios.probability[failed])


@dataclass(frozen=True)
class Saving:
    """How much less one fleet costs than another, scenario by scenario. Negative if it is dearer.

    It covers the scenarios in which both meet the service levels. `left_out` is the probability
    of the others.
    """

    mean: Estimate
    cvar: Estimate
    left_out: float

    def to_dict(self) -> dict[str, Any]:
        return {
            "mean": self.mean.value,
            "mean_interval": self.mean.interval and list(self.mean.interval),
            "mean_beyond_noise": self.mean.beyond_noise,
            "cvar": self.cvar.value,
            "cvar_interval": self.cvar.interval and list(self.cvar.interval),
            "cvar_beyond_noise": self.cvar.beyond_noise,
            "left_out": self.left_out,
        }


def paired_saving(before: Floats, after: Floats, test: TestSet, alpha: float) -> Saving | None:
    """The saving in going from one fleet's costs to another's; None if they share no scenario."""
    either = before + after
    both = np.isfinite(either)
    if not both.any():
        return None
    probability = feasible_part(either, test)[1]
    before, after = before[both], after[both]
    rounding = _ROUNDING * float(either[both].max())

    def estimate(differences: Floats, *, enough: bool = True) -> Estimate:
        value = float(probability @ differences)
        if abs(value) <= rounding:
            differences, value = differences - value, 0.0
        if np.abs(differences).max() <= rounding:
            differences = np.zeros_like(differences)
        if not test.is_sample:
            return Estimate(value, (value, value))
        if not enough:
            return Estimate(value, None)
        return Estimate(value, statistics.mean_interval(differences, probability, test))

    old, new = (risk.tail_terms(costs, probability, alpha) for costs in (before, after))
    tail = len(probability) / test.overlap * (1 - alpha)
    return Saving(
        mean=estimate(before - after),
        cvar=estimate(old - new, enough=tail >= _LEAST_TAIL - 1e-9),
        left_out=infeasible_share(either, test),
    )
