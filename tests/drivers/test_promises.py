"""Made-up instances on which a fleet once got a promise that it did not keep."""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import fleetmix_sppy as fm
from tests import erlang


def agent(**keys):
    usual = {"name": "agent", "unit_cost": 20, "job_time": "1min", "max_wait": "20s"}
    return fm.Level(**usual | keys)


def weeks(calls, level):
    demand = np.random.default_rng(0).poisson(np.tile(calls, (168, 1)).T)
    return fm.build_instance([level], demand[..., np.newaxis], period="1h")


def erlang_a(units, calls, minutes=1):
    """Of the jobs of all those hourly rates, where patience is as long as a job."""
    rates, counts = np.unique(calls, return_counts=True)
    shares = [erlang.with_patience(units, n * minutes / 60, 1 / 3 / minutes, 1)[0] for n in rates]
    return np.average(shares, weights=rates * counts)


@pytest.mark.thorough
def test_one_week_in_fifty_with_four_times_the_calls_is_staffed_for():
    calls = [2000] * 49 + [8000]
    needed = next(n for n in range(85, 110) if erlang_a(n, calls) >= 0.95)
    instance = weeks(calls, agent(patience="1min", target=0.95))
    found = fm.solve(instance, method="cuts")
    assert needed <= (units := found.plan["agent"]) <= needed + 1
    assert found.simulation.levels["agent"].on_time == pytest.approx(
        erlang_a(units, calls), abs=3e-3
    )


def test_a_rare_surge_is_a_miss_in_every_command():
    calls = [400] * 97 + [2000] * 3
    instance = weeks(calls, agent(patience="1min", target=0.9, min_units=12, current_units=12))
    simulated = fm.simulate(instance)
    assert simulated.levels["agent"].on_time == pytest.approx(erlang_a(12, calls), abs=2e-3)
    assert erlang_a(12, calls) < 0.87
    assert not simulated.meets_targets
    assert not fm.evaluate(instance, [12]).simulation.meets_targets


@pytest.mark.thorough
def test_the_target_holds_in_the_worst_weeks_of_a_large_centre():
    level = agent(job_time="3min", patience="3min", target=0.8)
    demand = {"distribution": "normal", "mean": [2000], "std": [45], "drift": 0.02}
    instance = fm.build_instance([level], demand, periods=168, period="1h")
    found = fm.solve(instance, alpha=0.95, method="cuts")
    calls = instance.demand.testing(5000, 0).scenarios.demand[..., 0]
    worst = calls[np.argsort(calls.sum(axis=1))[-250:]]

    def in_the_worst(units):
        rates = np.linspace(worst.min(), worst.max(), 40)
        shares = [erlang.with_patience(units, rate / 20, 1 / 9, 1, 250)[0] for rate in rates]
        return np.average(np.interp(worst, rates, shares), 1, worst).mean()

    units = found.plan["agent"]
    assert in_the_worst(units) >= 0.79 and in_the_worst(units - 7) < 0.8
    assert found.simulation.worst_on_time["agent"] == pytest.approx(in_the_worst(units), abs=0.03)


@pytest.mark.parametrize(("alpha", "meets"), [(None, True), (0.9, False)])
def test_evaluate_and_simulate_judge_alike(alpha, meets, tmp_path):
    (tmp_path / "i.toml").write_text(
        'format = 1\nperiods = 8\nperiod = "1h"\n[[level]]\nname = "agent"\nunit_cost = 20\n'
        'job_time = "3min"\nmax_wait = "20s"\ntarget = 0.8\n[demand]\nscenarios = "d.csv"\n'
    )
    rows = [(s, n + 1, "agent", 130 if s else 190) for s in range(10) for n in range(8)]
    pd.DataFrame(rows, columns=["scenario", "period", "level", "demand"]).to_csv(
        tmp_path / "d.csv", index=False
    )
    evaluated = fm.evaluate(tmp_path / "i.toml", [11], alpha=alpha)
    assert evaluated.simulation.meets_targets is meets
    assert fm.simulate(tmp_path / "i.toml", [11], alpha=alpha).meets_targets is meets
    fm.write_report(evaluated, tmp_path / "out")
    command = json.loads((tmp_path / "out" / "run.json").read_text())["command"]
    assert ("--alpha" in shlex.split(command)) == (alpha is not None)


def test_a_short_wait_in_daily_periods_is_staffed_for_the_busy_hours():
    """A hundred jobs of an hour in nine hours are a load of 11.1, and not of 4.2."""
    rng = np.random.default_rng(0)
    days = np.arange(140).repeat(rng.poisson(100, 140))
    created = pd.to_timedelta(24 * days + rng.uniform(8, 17, len(days)), "h").round("s")
    log = pd.DataFrame({"created": pd.Timestamp("2025-03-03") + created, "kind": "agent"})
    level = agent(job_time="1h", max_wait="15min", target=0.9)
    found = fm.solve(fm.build_instance([level], log, level_column="kind", periods=7), method="cuts")
    # Erlang C asks for 15. It does not know that each day starts with no queue.
    assert [erlang.started_within(n, 100 / 9, 0.25) > 0.9 for n in (14, 15)] == [False, True]
    assert found.plan["agent"] in (14, 15)
    assert found.simulation.log["agent"].on_time > 0.89
