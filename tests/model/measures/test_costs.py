from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.measures.costs import ForecastErrors, mean_interval, paired_saving


def equal_scenarios(count, overlap=1.0):
    nothing = np.zeros((count, 1, 1))
    return TestSet(Scenarios.equally_likely(nothing, nothing), "independent", overlap)


def test_the_interval_is_that_of_the_paired_t_test():
    rng = np.random.default_rng(0)
    before = rng.normal(1000, 200, 40)
    after = before - rng.normal(5, 4, 40)  # unpaired, 5 would drown in a deviation of 200
    saving = paired_saving(before, after, equal_scenarios(40), 0.95)
    assert saving.mean.interval == pytest.approx(
        tuple(stats.ttest_rel(before, after).confidence_interval())
    )
    assert saving.mean.beyond_noise
    assert saving.cvar.interval is None  # two scenarios in the tail


def test_overlapping_scenarios_count_for_less():
    before, after = np.tile([10.0, 14.0], 20), np.full(40, 11.0)
    saving = paired_saving(before, after, equal_scenarios(40, overlap=8), 0.5)
    reach = stats.t.ppf(0.975, 4) * 2 / np.sqrt(4)  # as five scenarios, of deviation 2
    assert saving.mean.interval == pytest.approx((1 - reach, 1 + reach))
    assert not saving.mean.beyond_noise


def test_the_cvar_interval_covers_the_true_saving():
    rng, test = np.random.default_rng(1), equal_scenarios(500)
    truth = (30 - 20) * stats.norm.pdf(stats.norm.ppf(0.9)) / 0.1
    covered = 0
    for _ in range(400):
        scores = rng.multivariate_normal([0, 0], [[1, 0.8], [0.8, 1]], 500).T
        saving = paired_saving(500 + 30 * scores[0], 500 + 20 * scores[1], test, 0.9)
        covered += saving.cvar.interval[0] <= truth <= saving.cvar.interval[1]
    assert 0.92 <= covered / 400 <= 0.98


def test_only_scenarios_that_both_serve_are_compared():
    before, after = np.array([10, 20, np.inf, 40]), np.array([7, 15, 1, np.inf])
    saving = paired_saving(before, after, equal_scenarios(4), 0.5)
    assert (saving.mean.value, saving.cvar.value, saving.left_out) == pytest.approx((4, 5, 0.5))
    assert paired_saving(before[2:], after[2:], equal_scenarios(2), 0.5) is None


def test_rounding_is_no_saving():
    saving = paired_saving(np.full(9, 0.1 + 0.2), np.full(9, 0.3), equal_scenarios(9), 0.1)
    assert (saving.mean.value, saving.mean.beyond_noise) == (0, False)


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
