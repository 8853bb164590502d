from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from fleetmix_sppy.analysis.statistics import ForecastErrors, mean_interval


def test_equal_weights_give_the_textbook_interval():
    values = np.array([3.0, 9, 4, 12, 7])
    expected = stats.t.interval(0.95, 4, values.mean(), stats.sem(values))
    assert mean_interval(values, np.full(5, 0.2)) == pytest.approx(expected)


def test_one_heavy_scenario_is_too_little_evidence():
    assert mean_interval(np.array([1.0, 2, 3]), np.array([0.9, 0.05, 0.05])) is None


def test_the_eight_errors_by_hand():
    errors = ForecastErrors.of(np.array([90.0, 130]), np.array([0.5, 0.5]), 100)
    assert astuple(errors) == pytest.approx((-0.1, 0.3, 0.1, 0.2, 0.1, 0.3, 0.2, 0.1))
