import math
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from fleetmix_sppy.domain.blocks import Level
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.distribution import DISTRIBUTIONS, Distribution
from fleetmix_sppy.inputs.demand.samplers import SAMPLERS
from fleetmix_sppy.inputs.instance.loading import builtin_instance
from fleetmix_sppy.support.errors import InputError

COSTS = {"unit_cost": 1, "jobs_per_unit": 1, "external_cost": 1, "penalty": 1}
SERVICE = Service([Level(name=name, service_level=0.55, **COSTS) for name in "abc"], 4)
MEAN, STD = np.array([90_000, 50_000, 30_000]), np.array([9000, 2000, 3000])
MATRIX = [[1, 0.7, -0.3], [0.7, 1, 0], [-0.3, 0, 1]]
CORRELATED = {"level_correlation": MATRIX, "period_correlation": 0.6}
SHAPES = {"uniform": stats.uniform(), "normal": stats.norm(), "beta": stats.beta(2, 5)}

every_distribution = pytest.mark.parametrize("distribution", DISTRIBUTIONS)
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS)


def source(distribution="normal", **keys):
    return Distribution(SERVICE, distribution=distribution, **{"mean": MEAN, "std": STD} | keys)


def shape_cdf(distribution, demand, centre):
    shape = SHAPES[distribution]
    return shape.cdf(shape.mean() + shape.std() * (demand - centre) / STD)


@every_distribution
@every_sampler
@pytest.mark.parametrize("correlation", [{}, CORRELATED], ids=["independent", "correlated"])
def test_each_margin_is_the_named_distribution(distribution, sampler, correlation):
    drawn = source(distribution, sampler=sampler, peak=[1.5, 1, 0.5], **correlation)
    centre = np.outer([1.5, 1, 0.5, 1.5], MEAN)
    for scenarios in (drawn.training(4000, 0), drawn.testing(4000, 0).scenarios):
        shares = shape_cdf(distribution, scenarios.demand, centre)
        assert stats.kstest(shares, "uniform", axis=0).pvalue.min() > 1e-4


@every_distribution
@every_sampler
def test_levels_and_periods_correlate_as_asked(distribution, sampler):
    drawn = source(distribution, sampler=sampler, **CORRELATED)
    apart = np.abs(np.subtract.outer(range(4), range(4)))
    asked = np.kron(0.6**apart, MATRIX)
    for scenarios in (drawn.training(10_000, 0), drawn.testing(10_000, 0).scenarios):
        demand = scenarios.demand.reshape(-1, 12)
        # Spearman's coefficient of a Gaussian copula is known exactly, whatever the margins.
        ranks = stats.spearmanr(demand).statistic
        assert ranks == pytest.approx(6 / math.pi * np.arcsin(asked / 2), abs=0.035)
        assert np.corrcoef(demand.T) == pytest.approx(asked, abs=0.05)


@every_distribution
@every_sampler
def test_scenario_i_depends_on_the_seed_and_i_alone(distribution, sampler):
    drawn = source(distribution, sampler=sampler, **CORRELATED)
    assert np.array_equal(drawn.training(7, 5).demand, drawn.training(200, 5).demand[:7])
    few, many = (drawn.testing(count, 5).scenarios.demand for count in (7, 200))
    assert np.array_equal(few, many[:7])


@every_distribution
@every_sampler
def test_no_period_repeats_between_training_testing_and_nearby_seeds(distribution, sampler):
    drawn = source(distribution, sampler=sampler)
    sets = [drawn.training(100, seed) for seed in range(3)]
    sets += [drawn.testing(100, seed).scenarios for seed in range(3)]
    periods = np.concatenate([scenarios.demand for scenarios in sets]).reshape(-1, 3)
    assert len(np.unique(periods, axis=0)) == len(periods)


def test_draws_are_whole_cut_off_at_zero_and_set_the_minimum():
    scenarios = source(mean=[1, 5, 100], std=[5, 5, 0]).training(200, 0)
    assert np.array_equal(scenarios.demand, np.rint(scenarios.demand))
    assert not np.signbit(scenarios.demand).any()
    assert (scenarios.demand[..., 0] == 0).mean() == pytest.approx(stats.norm.cdf(-0.1), abs=0.02)
    assert (scenarios.minimum[..., 2] == 55).all()


def test_the_built_in_draws_stay_as_released():
    demand = builtin_instance().demand
    assert demand.training(500, 0).demand.sum() == 18_152_267
    assert demand.testing(50, 0).scenarios.demand.sum() == 1_835_980


def test_values_labelled_by_level_go_to_their_level():
    labelled = source(mean=pd.Series({"c": 3, "a": 1, "b": 2}), std={"b": 5, "c": 6, "a": 4})
    assert (labelled.mean.tolist(), labelled.std.tolist()) == ([1, 2, 3], [4, 5, 6])


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"distribution": "gauss"}, "distribution: 'gauss' is not known"),
        ({"sampler": "sobel"}, "Did you mean 'sobol'"),
        ({"mean": [1, 2]}, "mean: .* 2 values for 3 kinds of job"),
        ({"mean": pd.Series({"a": 1, "b": 2, "x": 3})}, "mean: 'x' is not known"),
        ({"mean": {"a": 1, "b": 2}}, "2 values for 3 kinds of job"),
        ({"std": [1, -2, 3]}, "std, value 2: -2 is negative"),
        ({"std": [1, math.nan, 3]}, "std, value 2: nan is not a number"),
        ({"peak": []}, "peak: the list has 0 factors"),
        ({"peak": [1] * 5}, "peak: the list has 5 factors, but periods is 4"),
    ],
)
def test_bad_keys_are_named(keys, message):
    with pytest.raises(InputError, match=message):
        source(**keys)


def test_plain_halton_demand_loads_neither_scipy_nor_pandas():
    script = """
import sys
from fleetmix_sppy.inputs.instance.loading import MEAN, STD, builtin_instance
from fleetmix_sppy.inputs.demand.distribution import Distribution
for name in ("normal", "uniform"):
    demand = Distribution(builtin_instance().service, distribution=name, mean=MEAN, std=STD)
    demand.training(5, 0), demand.testing(5, 0)
print(sorted({"scipy", "pandas"} & set(sys.modules)))
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout.strip() == "[]", done.stderr


@pytest.mark.parametrize("distribution", ["normal", "uniform"])
def test_very_many_scenarios_begin_with_the_same_draws(distribution):
    keys = {"level_correlation": 0.3, "period_correlation": 0.5, "drift": 0.02, "growth": 0.01}
    sizes = {"mean": [1000, 500, 300], "std": [500, 250, 150]}
    source = Distribution(builtin_instance().service, distribution=distribution, **sizes, **keys)
    many, few = source.training(13_000, 0), source.training(3000, 0)
    assert np.array_equal(many.demand[:3000], few.demand)
    assert np.array_equal(many.minimum, source.service.required(many.demand))
