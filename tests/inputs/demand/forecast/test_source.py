"""A forecast's keys and its account, and that it works wherever a source does."""

import pickle
import sys

import numpy as np
import pytest

from fleetmix_sppy import InputError, analyze, evaluate, frontier, load_instance, solve
from tests import mpi
from tests.forecasts import growing, instance_of
from tests.samples import instance_text, save, warned

ON = "forecast = true\n"


def test_plans_are_for_what_follows_and_are_tested_on_simulated_paths(tmp_path):
    instance = instance_of(tmp_path, growing(140))
    training, test = instance.demand.training(None, 0), instance.demand.testing(None, 0)
    assert (training.demand.shape, len(test.scenarios)) == ((500, 7, 2), 5000)
    assert training.demand.mean(axis=(0, 1)) == pytest.approx([136, 68], rel=0.05)
    assert "paths of 7 days from 2024-05-20" in repr(instance)
    assert not warned(instance, "drift")
    result = evaluate(instance, [17, 9], test_scens=50)
    assert result.to_dict()["test"] == "simulated"
    assert "simulated" in repr(result)
    copy = pickle.loads(pickle.dumps(instance))
    assert (copy.demand.training(None, 0).demand == training.demand).all()


def test_false_replays_the_past(tmp_path):
    instance = instance_of(tmp_path, growing(140), "forecast = false")
    assert (instance.demand.training(None, 0).demand[0] == growing(140)[:7]).all()


@pytest.mark.parametrize("key", ["plan_from = 2024-05-25", 'first_weekday = "saturday"'])
def test_period_1_is_the_day_asked_for(tmp_path, key):
    source = instance_of(tmp_path, growing(140), ON + key).demand
    assert source.calendar.stamp(0) == "2024-05-25"
    by_day = source.training(None, 0).demand.mean(axis=(0, 2))
    assert set(np.argsort(by_day)[:2]) == {0, 1}


def test_a_holdout_is_hidden_from_the_forecast_and_tested_on(tmp_path):
    jobs = growing(140)
    source = instance_of(tmp_path, jobs, ON + "holdout = 0.25").demand
    test = source.testing(None, 0)
    assert test.kind == "holdout"
    assert (test.scenarios.demand.reshape(-1, 2) == jobs[105:]).all()
    jobs[105:] *= 3
    changed = instance_of(tmp_path, jobs, ON + "holdout = 0.25").demand
    assert (changed.training(20, 0).demand == source.training(20, 0).demand).all()


def test_the_holidays_are_those_of_the_region(tmp_path):
    """Only Berlin has 8 March off."""
    jobs = np.full((793, 2), 200)
    jobs[[67, 432]] = 60

    def on_the_day(region):
        keys = f'{ON}holidays = "{region}"\nplan_from = 2026-03-08'
        return instance_of(tmp_path, jobs, keys, periods=1).demand.training(50, 0).demand.mean()

    assert on_the_day("de-be") == pytest.approx(60, rel=0.15)
    assert on_the_day("DE-BY") == pytest.approx(200, rel=0.05)


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ('forecast = "yes"', "forecast: 'yes' is not true or false"),
        ("plan_from = 2025-01-01", "plan_from: 2025-01-01 has no meaning without forecast = true"),
        (ON + 'plan_from = "1/2/2025"', "not a date with the year first"),
        (ON + "plan_from = 2025-01-01T06:00:00", "with no time of day"),
        (ON + "plan_from = 2024-01-20", "ends with 2024-01-28.*set end = 2024-01-19"),
        (ON + "plan_from = 2204-01-01", "more than 10 years after"),
        (ON + "plan_from = 9999-12-31", "more than 10 years after"),
        (ON + "plan_from = 0001-01-01", "is not after the history"),
        (ON + 'plan_from = 2025-01-01\nfirst_weekday = "monday"', "is a Wednesday"),
        (ON + 'holidays = "Germany"', "holidays: 'Germany' is not a country"),
        (ON + 'holidays = "MON"', "is not a country"),
        (ON + 'holidays = "DE-XX"', "'XX' is not a region of DE.*BE"),
    ],
)
def test_bad_keys(tmp_path, keys, message):
    with pytest.raises(InputError, match=rf"plan.toml, \[demand\].*{message}"):
        instance_of(tmp_path, growing(28), keys)


def test_a_plan_starts_where_a_period_does(tmp_path):
    def start(period, keys):
        rows = [[f"2024-01-{1 + n // 24:02} {n % 24:02}:00", 1, 2] for n in range(24 * 28)]
        save(tmp_path / "data.csv", [["time", "a", "b"], *rows])
        text = f'period = "{period}"\n' + instance_text(f'history = "data.csv"\n{ON}{keys}')
        return load_instance(save(tmp_path / "plan.toml", text)).demand.calendar.stamp(0)

    assert start("8h", 'day_starts = "06:00"\nplan_from = 2024-02-01') == "2024-02-01 06:00"
    assert start("week", "plan_from = 2024-02-05") == "2024-02-05"
    with pytest.raises(InputError, match=r"start of a week.*Use 2024-01-29 or 2024-02-05"):
        start("week", "plan_from = 2024-02-01")


@pytest.mark.parametrize(
    ("length", "periods", "said"),
    [
        (3, 7, "no pattern of the week or the year"),
        (60, 365, "a simpler one, with no pattern of the year. Its paths are wider"),
        (400, 365, "short (400 days) for a forecast 365 days ahead"),
    ],
)
def test_a_short_history_is_named(tmp_path, length, periods, said):
    assert said in repr(instance_of(tmp_path, growing(length), periods=periods)).replace("\n", " ")


def test_shifts_and_outliers_are_named(tmp_path):
    jobs = growing(400)
    assert not any(
        "short" in one or "outlier" in one for one in instance_of(tmp_path, jobs).warnings
    )
    jobs[380:, 0] *= 2
    jobs[-1, 1] *= 9
    told = repr(instance_of(tmp_path, jobs))
    assert "sudden shift: a up on 2025-01-15." in told
    assert "Outliers of b: 2025-02-03." in told
    assert "Warning: The latest day (2025-02-03) is far from the usual for b" in told


def test_records_that_thin_out_are_still_warned_of(tmp_path):
    jobs = growing(140)
    jobs[110:] //= 50
    assert warned(instance_of(tmp_path, jobs), "thin-end")


def test_the_drivers_agree_on_it(tmp_path):
    instance, few = instance_of(tmp_path, growing(140)), {"num_scens": 20, "method": "cuts"}
    plan = solve(instance, **few).plan
    assert analyze(instance, test_scens=50, **few).models["TS"].plan == plan
    assert frontier(instance, test_scens=50, **few).points[0].plan == plan


@pytest.mark.thorough
def test_it_has_new_scenarios_for_a_confidence_interval(tmp_path):
    found = solve(instance_of(tmp_path, growing(140)), num_scens=20, mmw_num_batches=3)
    assert 0 <= found.gap_interval.upper < 0.02 * found.objective


@pytest.mark.thorough
@mpi.needs_mpi
def test_every_rank_of_generic_cylinders_sees_the_same_paths(tmp_path):
    optimum = solve(instance_of(tmp_path, growing(140)), num_scens=12, seed=5).objective
    flags = ("--instance", "plan.toml", "--num-scens", 12, "--seed", 5)
    assert mpi.ef_objective(mpi.generic_cylinders(tmp_path, *flags, "--EF")) == pytest.approx(
        optimum
    )
    done = mpi.generic_cylinders(tmp_path, *flags, "--lagrangian", "--xhatshuffle", ranks=3)
    bound, incumbent = mpi.final_bounds(done)
    assert bound - 1e-3 <= optimum <= incumbent + 1e-3 <= 1.002 * bound


@pytest.mark.thorough
def test_a_replayed_history_loads_neither_library(tmp_path):
    instance_of(tmp_path, growing(140), "")
    script = (
        "import sys, fleetmix_sppy as fm; fm.solve('plan.toml', method='cuts');"
        "print({'statsmodels', 'holidays'} & set(sys.modules))"
    )
    assert mpi.run([sys.executable, "-c", script], tmp_path).stdout == "set()\n"
