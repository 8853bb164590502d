"""When not all scenarios can be run: the estimate and its interval, against Erlang A."""

from functools import cache

import numpy as np
import pytest
from scipy.interpolate import CubicSpline

import fleetmix_sppy as fm
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.queue.runs import Purpose, Runs
from fleetmix_sppy.model.queue.stats import QueueStats
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.model.risk import conditional_value_at_risk
from tests import erlang

# Jobs of 10 s in periods of an hour, so that each period is as good as in its steady state.
AGENT = {"unit_cost": 1, "job_time": "10s", "patience": "10s", "max_wait": "2s", "target": 0.9}
UNITS, CALLS, COUNT, PERIODS = 3, 360, 400, 8
JOBS = 80_000, 80_000  # some 45 runs, for 400 scenarios


@cache
def _erlang_a():
    calls = np.geomspace(1, 40 * CALLS, 80)
    shares = [erlang.with_patience(UNITS, n / 360, 0.2, 1, longest=90)[0] for n in calls]
    return CubicSpline(calls, calls * shares)


def on_time_of(calls):
    """Erlang A is a mean over Poisson counts, which this undoes: a scenario's count is given."""
    return _erlang_a()(calls) - calls / 2 * _erlang_a()(calls, 2)


def made(kind):
    """The demand by scenario and period, and the probabilities."""
    rng = np.random.default_rng(7)
    factor, probability = np.ones((COUNT, PERIODS)), np.ones(COUNT)
    if kind == "rare surge":
        factor[:3] = 5
    elif kind == "heavy tail":
        factor *= 0.7 + 0.3 * rng.pareto(2.2, (COUNT, 1)).clip(max=40)
    elif kind == "unequal":
        factor *= rng.lognormal(0, 0.5, (COUNT, 1))
        probability = rng.lognormal(0, 1.5, COUNT) / factor[:, 0] ** 2
    elif kind == "a few periods":  # of the same volume as all the others
        factor[:12] = 0.3
        factor[np.arange(12), rng.integers(PERIODS, size=12)] += 0.7 * PERIODS
    elif kind == "spikes":
        factor += (rng.random(factor.shape) < 0.01) * rng.pareto(2, factor.shape).clip(max=5) * 4
    return rng.poisson(CALLS * factor), probability / probability.sum()


def case(kind):
    demand, probability = made(kind)
    levels = [fm.Level(name="agent", **AGENT)]
    instance = fm.build_instance(levels, demand[..., None], probability=probability, period="1h")
    on_time = on_time_of(demand).sum(axis=1)
    return instance, demand.sum(axis=1), on_time, probability


def simulated(instance, seed, jobs=JOBS):
    test = TestSet(instance.demand.training(None, 0), "in-sample")
    return QueueStats.on_scenarios(Policy(instance.service, np.array([UNITS])), test, seed, jobs)


KINDS = ["rare surge", "heavy tail", "unequal", "a few periods", "spikes", "even"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.quick(4)
def test_the_estimate_is_unbiased_and_its_interval_covers_the_truth(kind):
    instance, jobs, on_time, probability = case(kind)
    truth = probability @ on_time / (probability @ jobs)
    found = [simulated(instance, seed) for seed in range(100)]
    assert all(one.is_sample for one in found)
    shares = np.array([one.on_time[0] for one in found])
    lows, highs = np.array([one.levels["agent"].on_time_interval for one in found]).T
    # Of intervals that are right 95% of the time, fewer than 89 in 100 are so once in 200 tries.
    assert ((lows <= truth) & (truth <= highs)).sum() >= 89
    assert np.mean(highs - lows) / 2 < 3 * shares.std()
    assert shares.mean() == pytest.approx(truth, abs=3.5 * shares.std() / 10)
    assert shares.std() < 0.005


@pytest.mark.parametrize("kind", ["heavy tail", "a few periods"])
def test_the_worst_scenarios_are_measured_too(kind):
    instance, jobs, on_time, probability = case(kind)
    truth = 1 - conditional_value_at_risk(1 - on_time / jobs, probability, 0.95)
    found = [simulated(instance, seed).verdict(0.95).target.value[0] for seed in range(10)]
    assert np.mean(found) == pytest.approx(truth, abs=0.015)


@pytest.mark.parametrize("seed", range(3))
def test_a_surge_of_a_small_level_is_always_run_and_weighs_what_it_should(seed):
    demand = np.random.default_rng(seed).poisson([2000, 20], (300, 24, 2))
    demand[17, 5:7, 1] = 300
    levels = [fm.Level(name=name, **AGENT | {"job_time": "3min"}) for name in "ab"]
    instance = fm.build_instance(levels, demand, period="1h")
    timeline, table = Timeline.circle(instance.service, 0), instance.demand.training(None, 0)
    runs = Runs.of(timeline, table, np.arange(300), (1, 600_000), (seed, Purpose.SEARCH, 0))
    assert len(runs.weight) < 30
    assert runs.weight[runs.scenario == 17].sum() == pytest.approx(1 / 300)
    assert runs.weight.sum() == pytest.approx(1)


def test_a_tables_own_scenarios_are_no_noise():
    instance, jobs, on_time, _ = case("rare surge")
    truth = on_time.sum() / jobs.sum()
    found = fm.simulate(instance.replace(target=truth + 0.005), [UNITS])
    low, high = found.levels["agent"].on_time_interval
    assert truth - 0.002 < low < high < truth + 0.002
    assert (found.meets_targets, found.to_dict()["simulated_scenarios"]) == (False, COUNT)


def test_the_interval_of_drawn_scenarios_covers_the_demand_that_they_stand_for():
    demand = {"distribution": "normal", "mean": [CALLS], "std": [120], "period_correlation": 0.9}
    instance = fm.build_instance([fm.Level(name="agent", **AGENT)], demand, periods=2, period="1h")
    calls = instance.demand.testing(400_000, 1).scenarios.demand.clip(1)
    truth = on_time_of(calls).sum() / calls.sum()
    policy, covered = Policy(instance.service, np.array([UNITS])), 0
    for seed in range(100):
        found = QueueStats.on_scenarios(policy, instance.demand.testing(60, seed), seed, (3e4, 6e4))
        low, high = found.levels["agent"].on_time_interval
        covered += low <= truth <= high
    assert 89 <= covered < 100
