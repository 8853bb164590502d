"""Fleets' costs on test scenarios, their statistics, and the saving of one fleet over another."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.queue.outcomes import CONFIDENCE
from fleetmix_sppy.model.recourse import recourse_of
from fleetmix_sppy.model.risk import conditional_value_at_risk, tail_terms, value_at_risk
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


def deviation(values: Floats, probability: Floats) -> float:
    """The probability-weighted population deviation."""
    if values.min() == values.max():
        return 0.0
    return math.sqrt(probability @ (values - probability @ values) ** 2)


def mean_interval(values: Floats, probability: Floats, test: TestSet) -> tuple[float, float] | None:
    """Student's interval for the mean of `values`, which come from some or all of `test`.

    It is None with less than two scenarios' worth of evidence, and has no width if `test` is the
    whole distribution.
    """
    from scipy.special import stdtrit

    mean, size = float(probability @ values), len(values) / test.overlap
    if not test.is_sample:
        return mean, mean
    if size < 2 - 1e-9:
        return None
    error = deviation(values, probability) / math.sqrt(size - 1)
    reach = float(stdtrit(size - 1, (1 + CONFIDENCE) / 2)) * error
    return mean - reach, mean + reach


class CostStats(NamedTuple):
    """Over the scenarios in which a fleet meets the service levels. NaN if there are none."""

    mean: float = math.nan
    std: float = math.nan
    min: float = math.nan
    max: float = math.nan
    var: float = math.nan
    cvar: float = math.nan

    @classmethod
    def of(cls, costs: Floats, test: TestSet, alpha: float) -> CostStats:
        costs, probability = feasible_part(costs, test)
        if not len(costs):
            return cls()
        return cls(
            float(np.clip(probability @ costs, costs.min(), costs.max())),  # for rounding
            deviation(costs, probability),
            float(costs.min()),
            float(costs.max()),
            value_at_risk(costs, probability, alpha),
            conditional_value_at_risk(costs, probability, alpha),
        )


@dataclass(frozen=True)
class ForecastErrors:
    """The paper's eight measures of the error: a test cost / the in-sample objective − 1."""

    min_error: float
    max_error: float
    mean_error: float
    std_error: float
    min_abs_error: float
    max_abs_error: float
    mean_abs_error: float
    std_abs_error: float

    @classmethod
    def of(cls, costs: Floats, probability: Floats, forecast: float) -> ForecastErrors | None:
        if forecast <= 0 or not len(costs):
            return None
        errors = costs / forecast - 1
        return cls(
            *(
                float(measure)
                for values in (errors, np.abs(errors))
                for measure in (
                    values.min(),
                    values.max(),
                    probability @ values,
                    deviation(values, probability),
                )
            )
        )


@dataclass(frozen=True)
class Difference:
    """A mean difference in cost.

    Attributes:
        value: The saving. Negative is dearer.
        interval: Its 95% confidence interval. None with too few scenarios.
    """

    value: float
    interval: tuple[float, float] | None

    @property
    def beyond_noise(self) -> bool:
        """Whether the interval lies wholly on one side of 0."""
        return self.interval is not None and (self.interval[0] > 0 or self.interval[1] < 0)


@dataclass(frozen=True)
class Saving:
    """How much less one fleet costs than another, scenario by scenario.

    Attributes:
        mean: On average.
        cvar: In CVaR.
        left_out: The probability of the scenarios in which either misses a service level.
    """

    mean: Difference
    cvar: Difference
    left_out: float

    JSON = (
        *("mean=mean.value", "mean_interval=mean.interval", "mean_beyond_noise=mean.beyond_noise"),
        *("cvar=cvar.value", "cvar_interval=cvar.interval", "cvar_beyond_noise=cvar.beyond_noise"),
        "left_out",
    )

    @property
    def is_fair(self) -> bool:
        """It covers only the scenarios that both fleets serve, and those are the easy ones."""
        return self.left_out <= MOST_LEFT_OUT + 1e-12


def paired_saving(before: Floats, after: Floats, test: TestSet, alpha: float) -> Saving | None:
    """The saving in going from one fleet's costs to another's; None if they share no scenario."""
    either = before + after
    both = np.isfinite(either)
    if not both.any():
        return None
    probability = feasible_part(either, test)[1]
    before, after = before[both], after[both]
    rounding = _ROUNDING * float(either[both].max())

    def estimate(differences: Floats, *, enough: bool = True) -> Difference:
        value = float(probability @ differences)
        if abs(value) <= rounding:
            differences, value = differences - value, 0.0
        if np.abs(differences).max() <= rounding:
            differences = np.zeros_like(differences)
        if not test.is_sample:
            return Difference(value, (value, value))
        if not enough:
            return Difference(value, None)
        return Difference(value, mean_interval(differences, probability, test))

    old, new = (tail_terms(costs, probability, alpha) for costs in (before, after))
    tail = len(probability) / test.overlap * (1 - alpha)
    return Saving(
        mean=estimate(before - after),
        cvar=estimate(old - new, enough=tail >= _LEAST_TAIL - 1e-9),
        left_out=infeasible_share(either, test),
    )
