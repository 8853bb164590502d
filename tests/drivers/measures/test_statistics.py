from dataclasses import astuple

import numpy as np
import pytest
from fleetmix_sppy.drivers.measures.statistics import ForecastErrors, mean_interval
from scipy import stats

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.inputs.demand.source import TestSet


def interval(values, probability):
    nothing, probability = np.zeros((len(values), 1, 1)), np.array(probability)
    test = TestSet(Scenarios(nothing, nothing, probability), "table")
    return mean_interval(np.array(values), probability, test)


def test_equal_weights_give_the_textbook_interval():
    values = np.array([3.0, 9, 4, 12, 7])
    expected = stats.t.interval(0.95, 4, values.mean(), stats.sem(values))
    assert interval(values, [0.2] * 5) == pytest.approx(expected)


def test_one_scenario_is_too_little_evidence():
    assert interval([1.0], [1.0]) is None


def test_unequal_probabilities_give_the_mean_exactly():
    assert interval([1.0, 2, 3], [0.9, 0.05, 0.05]) == pytest.approx((1.15, 1.15))


def test_the_eight_errors_by_hand():
    errors = ForecastErrors.of(np.array([90.0, 130]), np.array([0.5, 0.5]), 100)
    assert astuple(errors) == pytest.approx((-0.1, 0.3, 0.1, 0.2, 0.1, 0.3, 0.2, 0.1))
