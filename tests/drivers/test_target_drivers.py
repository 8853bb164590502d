"""`frontier`, `sensitivity`, `backtest` and `compare` with targets, held against Erlang C."""

import json
import math
import re
from dataclasses import replace
from unittest.mock import Mock

import numpy as np
import pandas as pd
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.drivers import sensitivity
from fleetmix_sppy.drivers.frontier import _rungs
from fleetmix_sppy.model.queue.stats import QueueStats, Shares
from fleetmix_sppy.present.contests import of_backtest
from fleetmix_sppy.present.words import Horizon
from fleetmix_sppy.solver.search.targets import trial
from tests.drivers.pasts import history

CALLS = 60  # an hour


@pytest.fixture(autouse=True)
def small_trials(monkeypatch):
    monkeypatch.setattr(trial, "_JOBS", 120_000)
    monkeypatch.setattr(sensitivity, "ONE_OF_MANY", (80_000, 80_000))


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
    shown = re.sub("<[^>]*>", " ", fm.write_report(result, folder).read_text())
    assert not re.search(r"\bnan\b", shown + str(result), re.IGNORECASE)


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
    assert [[*rung.values()] for rung in _rungs(dict(enumerate(own)), None)] == ladder


def test_bad_targets_are_refused():
    for instance, code in (
        (centre(), "out-of-range.target"),
        (None, "needs-another.target-to-move"),
    ):
        with pytest.raises(fm.InputError) as refusal:
            fm.frontier(instance, targets=[90])
        assert refusal.value.wording == code


def priced():
    return agent(target=None, external_cost=2, penalty=5)


def test_a_timed_frontier_with_no_target_has_its_shares_on_time():
    for point in fm.frontier(centre(priced())).to_dict()["points"]:
        assert 0 < point["shares"]["on_time"]["agent"] < 0.95


def test_each_case_of_a_sensitivity_has_erlang_cs_fleet(tmp_path):
    result = fm.sensitivity(centre(), by=40)
    queues = {
        "demand=-40%": {"calls": 36},
        "demand=+40%": {"calls": 84},
        "agent.unit_cost=-40%": {},
        "agent.unit_cost=+40%": {},
        "agent.job_time=-40%": {"minutes": 1.8},
        "agent.job_time=+40%": {"minutes": 4.2},
        "agent.max_wait=-40%": {"wait": 0.3},
        "agent.max_wait=+40%": {"wait": 0.7},
        "agent.target=0.72": {},
        "agent.target=0.88": {},
    }
    assert [case.change for case in result.cases] == list(queues)
    for case, queue in zip(result.cases, queues.values(), strict=True):
        target, kept = case.value or 0.8, erlang_c(5, **queue)
        assert case.kept_shares.on_time["agent"] == pytest.approx(kept, abs=0.03)
        if min(abs(erlang_c(agents, **queue) - target) for agents in range(9)) > 0.015:
            assert case.plan["agent"] == fewest(target, **queue), case.change
            assert case.misses_target == math.isinf(case.regret) == (kept < target), case.change
    page(result, tmp_path)


def test_a_poor_search_shows_neither_as_a_saving_nor_as_a_dearer_easier_case(monkeypatch):
    """The first search, and all but that of the higher target, end with too many units."""
    from fleetmix_sppy.solver.search.targets import search

    def poor(problem, *_, start, **__):
        is_harder = problem.service.queueing.target[0] > 0.8
        units = 6 if is_harder else 7 + (start is not None)
        return replace(problem, least_units=np.array([units]))

    monkeypatch.setattr(search, "with_targets", poor)
    result = fm.sensitivity(centre(agent(patience="10min")), by=1)
    assert result.base.plan == {"agent": 6}
    assert [case.plan for case in result.cases] == [{"agent": 6}] * 12


def test_a_queue_that_grows_for_ever_misses_though_two_laps_hide_it():
    level = agent(job_time="4min", max_wait="7h", unit_cost=0, min_units=5, max_units=5)
    cases = {case.change: case for case in fm.sensitivity(centre(level), by=30).cases}
    busier = cases["demand=+30%"]
    assert busier.kept_shares.on_time["agent"] < 0.4
    assert busier.misses_target and busier.plan is None


def logged(folder, *, in_bursts, **keys):
    """Six days of calls. In bursts, each hour's all come within some ten minutes."""
    random = np.random.default_rng(2)
    hours = np.arange(6 * 24).repeat(random.poisson(CALLS, 6 * 24))
    seconds = 3600 * hours + random.integers(0, 600 if in_bursts else 3600, len(hours))
    seconds += in_bursts * random.integers(0, 3000, 6 * 24)[hours]
    times = pd.Timestamp("2024-01-01") + pd.to_timedelta(np.sort(seconds), "s")
    pd.DataFrame({"when": times, "kind": "agent"}).to_csv(folder / "log.csv", index=False)
    (folder / "centre.toml").write_text(
        'format = 1\nperiods = 24\nperiod = "1h"\n'
        '[[level]]\nname = "agent"\nunit_cost = 10\njob_time = "3min"\nmax_wait = "30s"\n'
        'target = 0.75\n[demand]\nhistory = "log.csv"\nlevel_column = "kind"\n'
    )
    return fm.backtest(folder / "centre.toml", first="2024-01-05", num_scens=40, **keys)


def test_a_backtest_replays_each_plan_on_what_came(tmp_path):
    result = logged(tmp_path, in_bursts=False, current=[4], every=48)
    for name in ("TS", "current"):
        agents, score = result.origins[0].methods[name].plan["agent"], result.methods[name]
        assert agents in ([4] if name == "current" else [5, 6])  # a short history has wide paths
        assert score.cost == 240 * agents
        assert score.queue.on_time["agent"] == pytest.approx(erlang_c(agents), abs=0.12)  # one day
        assert score.queue.missed_share == {"agent": float(name == "current")}
    printed = result.to_dict()
    assert [printed["methods"]["TS"][key] for key in ("regret", "bias", "over_var")] == [None] * 3
    assert printed["origins"][0]["hindsight"] == {"plan": None, "cost": None}
    assert result.methods["current"].queue.missed == ("agent",)
    twice = replace(result, origins=result.origins * 2)  # one origin gives no order of methods
    said = {one.code: one.sentence for one in of_backtest(twice, Horizon.of(result))}
    assert "missed a target of agent" in said["against-current"]  # which is why it costs less
    page(result, tmp_path / "page")


def test_a_long_log_as_a_circle_agrees_with_erlang_c():
    hours, random = 1200, np.random.default_rng(4)
    times = random.uniform(0, hours, CALLS * hours)
    jobs = np.bincount(times.astype(int))
    service = history([agent()], jobs, "1h", periods=hours, period="1h").service
    came = Scenarios.equally_likely(jobs[None, :, None], np.zeros((1, hours, 1)))
    log = Log(times, np.zeros(len(times), dtype=int), 0)
    queue = Shares.of(QueueStats.on_horizon(Policy(service, np.array([4])), came, log, 0))
    assert queue.jobs == {"agent": len(times)}
    assert queue.on_time["agent"] == pytest.approx(erlang_c(4), abs=0.015)
    assert queue.utilisation["agent"] == pytest.approx(0.75, abs=0.01)


def test_a_backtest_goes_by_the_logs_own_times_unless_demand_is_changed(tmp_path):
    def on_time(**keys):
        result = logged(tmp_path, in_bursts=True, every=48, current=[6], **keys)
        return result.methods["current"].queue.on_time["agent"]

    assert on_time() < 0.3
    assert on_time(set={"demand": "+1%"}) > 0.6  # four days' bursts, laid over each other


def test_no_plan_of_a_backtest_knows_the_times_of_later_jobs(tmp_path):
    """From the fifth day on, all jobs come in the first hour. One unit did until then."""
    minutes = np.concatenate(
        [np.arange(0, 4 * 1440, 30), *(1440 * d + np.arange(48) for d in (4, 5))]
    )
    frame = pd.DataFrame({"when": pd.Timestamp("2024-01-01") + pd.to_timedelta(minutes, "min")})
    level = agent(job_time="5min", max_wait="5min", target=0.8)
    instance = fm.build_instance(
        [level], frame.assign(kind="agent"), level_column="kind", periods=1
    )
    first = (
        fm.backtest(instance, first="2024-01-05", every=2, num_scens=20).origins[0].methods["TS"]
    )
    assert (first.plan, first.queue.missed) == ({"agent": 1}, ("agent",))


def test_a_timed_backtest_with_no_target_keeps_its_regret():
    jobs = np.random.default_rng(3).poisson(CALLS, 6 * 24)
    instance = history([priced()], jobs, "1h", periods=24, period="1h")
    score = fm.backtest(instance, first="2024-01-06", num_scens=20).methods["TS"]
    assert score.regret >= 0
    assert 0 < score.queue.on_time["agent"] < 0.9 and score.queue.missed_share == {"agent": None}


def test_all_methods_are_compared_on_limits_that_were_found_once(monkeypatch, tmp_path):
    from fleetmix_sppy.methods.ranks import launch
    from fleetmix_sppy.solver.search.targets import search

    found = Mock(wraps=search.with_targets)
    monkeypatch.setattr(search, "with_targets", found)
    monkeypatch.setattr(launch, "in_fresh_process", lambda do, *task: (do(None, *task), 1.0))
    result = fm.compare(centre(), methods=["ef", "cuts"], num_scens=50)
    assert found.call_count == 1
    for run in result.to_dict()["runs"]:
        assert (run["plan"], run["status"], run["bound"]) == ({"agent": 5}, "feasible", None)
        assert run["simulation"]["levels"]["agent"]["on_time"] == pytest.approx(
            erlang_c(5), abs=0.02
        )
    page(result, tmp_path)
    fm.plot_bounds(result)
