"""Weighted statistics of costs."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.queue.outcomes import CONFIDENCE
from fleetmix_sppy.support.arrays import Floats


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


@dataclass(frozen=True)
class Estimate:
    """A difference and its 95% confidence interval, which is None with too few scenarios."""

    value: float
    interval: tuple[float, float] | None

    @property
    def beyond_noise(self) -> bool:
        """Whether the interval lies wholly on one side of 0."""
        return self.interval is not None and (self.interval[0] > 0 or self.interval[1] < 0)


@dataclass(frozen=True)
class ForecastErrors:
    """The paper's eight measures of cost / in-sample objective − 1."""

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
