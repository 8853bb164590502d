"""`frontier`, `sensitivity`, `backtest` and `compare` with targets, held against Erlang C."""

import json
import math

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.solver.search.targets import trial

CALLS = 60  # an hour


@pytest.fixture(autouse=True)
def small_trials(monkeypatch):
    monkeypatch.setattr(trial, "_JOBS", (120_000, 120_000))


def erlang_c(agents, calls=CALLS, minutes=3.0, wait=0.5):
    """The share that start within `wait` minutes."""
    load, blocked = calls * minutes / 60, 1.0
    if agents <= load:
        return 0.0
    for count in range(1, agents + 1):
        blocked = load * blocked / (count + load * blocked)
    waits = agents * blocked / (agents - load * (1 - blocked))
    return 1 - waits * math.exp(-(agents - load) * wait / minutes)


def fewest(target, **queue):
    return next(agents for agents in range(99) if erlang_c(agents, **queue) >= target)


def agent(**keys):
    usual = {"unit_cost": 10, "job_time": "3min", "max_wait": "30s", "target": 0.8}
    return fm.Level(name="agent", **(usual | keys))


def centre(level=None, **keys):
    """3 to 8 agents start 0%, 57%, 83%, 94%, 98% and 99.4% in time."""
    demand = np.random.default_rng(1).poisson(CALLS, (200, 8, 1))
    return fm.build_instance([level or agent()], demand, period="1h", **keys)


def page(result, folder):
    """It also proves the JSON strict."""
    json.dumps(result.to_dict(), allow_nan=False)
    html = fm.write_report(result, folder).read_text()
    assert "nan" not in str(result).lower().split()
    return html


def test_the_frontier_gives_erlang_cs_fleet_for_each_target(tmp_path):
    result = fm.frontier(centre(), targets=[0.5, 0.9, 0.97])
    targets = [point.targets["agent"] for point in result.points]
    assert targets == [0.5, 0.8, 0.9, 0.97]
    assert [point.plan["agent"] for point in result.points] == [*map(fewest, targets)]
    assert [point.step for point in result.points] == [None, 80, 80, 80]
    for point in result.points:
        expected = erlang_c(point.plan["agent"])
        assert point.shares.on_time["agent"] == pytest.approx(expected, abs=0.02)
    printed = result.to_dict()
    assert [printed[key] for key in ("alpha", "exact", "gap")] == [None, False, None]
    assert printed["status"] == "feasible"
    assert printed["points"][1]["is_own"] and printed["points"][1]["price"] is None
    page(result, tmp_path)


def test_points_beyond_the_budget_or_the_limits_are_marked():
    result = fm.frontier(centre(agent(max_units=6), budget=400), targets="50%,0.9,0.97")
    assert [point.beyond for point in result.points] == [None, None, "budget", "limits"]
    assert [point.objective for point in result.points] == [320, 400, 480, None]
    assert len(result.table()) == len(result.plans()) == 4
    with pytest.raises(fm.InfeasibleError):
        fm.frontier(centre(agent(max_units=4)), targets=[0.9])


def test_with_alpha_the_frontiers_targets_hold_in_the_worst_scenarios():
    (point,) = fm.frontier(centre(), alpha=0.95, targets=[0.8]).points
    assert point.plan["agent"] == fewest(0.8) + 1
    assert 0.8 < point.shares.worst_on_time["agent"] < point.shares.on_time["agent"]


@pytest.mark.parametrize(
    ("own", "ladder"),
    [
        ([0.9], [[0.8], [0.85], [0.9], [0.95], [0.98], [0.99]]),
        ([0.8, 0.99], [[0.7] * 2, [0.8] * 2, [0.8, 0.99], [0.99] * 2, [0.995] * 2, [0.999] * 2]),
    ],
)
def test_no_rung_of_the_ladder_asks_less_of_any_level(own, ladder):
    from fleetmix_sppy.drivers.target_frontier import _rungs

    assert [[*rung.values()] for rung in _rungs(dict(enumerate(own)), None)] == ladder


def test_bad_targets_are_refused():
    for instance, code in ((centre(), "target-out-of-range"), (None, "no-target-to-move")):
        with pytest.raises(fm.InputError) as refusal:
            fm.frontier(instance, targets=[90])
        assert refusal.value.code == code


def priced():
    return agent(target=None, external_cost=2, penalty=5)


def test_a_timed_frontier_with_no_target_has_its_shares_on_time():
    for point in fm.frontier(centre(priced())).to_dict()["points"]:
        assert 0 < point["shares"]["on_time"]["agent"] < 0.95
