"""The queue's figures as users get them: from `simulate`, and beside every other fleet."""

import json

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import fleetmix_sppy as fm
from fleetmix_sppy.cli.main import app
from fleetmix_sppy.model.queue import runs

AGENT = {"name": "agent", "unit_cost": 15, "job_time": "180s", "max_wait": "20s", "target": 0.85}
CALLS = np.random.default_rng(1).poisson(100, (100, 16, 1))
KEYS = {"jobs", "on_time", "handed_off", "abandoned", "utilisation"}
KEYS |= {"mean_wait_minutes", "wait_95_minutes"}


@pytest.fixture(autouse=True)
def _few_jobs(monkeypatch):
    """A fifth of the usual, for the search too."""
    whole = runs.Runs.of

    def of(timeline, scenarios, members, jobs, key):
        return whole(timeline, scenarios, members, (jobs[0] / 5, jobs[1] / 5), key)

    monkeypatch.setattr(runs.Runs, "of", of)


def centre(demand=CALLS, period="30min", **keys):
    return fm.build_instance([fm.Level(**AGENT | keys)], demand, period=period)


def warned(result):
    return {one.code: one.values for one in result.warnings}


def strict(result):
    return json.loads(json.dumps(result.to_dict(), allow_nan=False))


def test_the_figures_are_erlangs_and_a_miss_is_a_warning():
    short, enough = (fm.simulate(centre(), [units]) for units in (13, 14))
    agent = strict(short)["levels"]["agent"]
    assert set(agent) == KEYS | {"on_time_interval", "by_period", "worst_period", "exempt_periods"}
    assert {key: len(one) for key, one in agent["by_period"].items()} == dict.fromkeys(KEYS, 16)
    low, high = agent["on_time_interval"]
    assert low < agent["on_time"] < high < low + 0.04
    assert (agent["on_time"], agent["utilisation"]) == pytest.approx((0.796, 10 / 13), abs=0.015)
    assert agent["jobs"] == pytest.approx(CALLS.sum(axis=1).mean())
    assert agent["mean_wait_minutes"] == pytest.approx(0.285, rel=0.15)
    assert (short.log, list(warned(short)), list(warned(enough))) == (None, ["target-missed"], [])
    worst = fm.simulate(centre(), [14], alpha=0.9)
    assert warned(worst)["target-missed"]["share"] == worst.worst_on_time["agent"] < 0.85


def test_no_late_job_leaves_some_doubt_and_no_job_leaves_no_share():
    levels = [fm.Level(**AGENT), fm.Level(**AGENT | {"name": "<b>"})]
    instance = fm.build_instance(levels, CALLS * [1, 0], period="30min")
    busy, idle = fm.simulate(instance.replace(current_units=40)).levels.values()
    assert 0.999 < busy.on_time_interval[0] < busy.on_time == 1
    assert (idle.jobs, idle.on_time, idle.on_time_interval) == (0, None, None)


@pytest.mark.parametrize(
    ("instance", "units", "code", "values"),
    [
        (centre(), 9, "queue-grows", {"capacity": 1440}),
        (centre(max_utilisation=0.6), 15, "utilisation-exceeded", {"limit": 0.6}),
        (centre(period="day"), 3, "period-hides-peak", {"period": "1h"}),
        (centre(np.full((1, 16, 1), 100)), 15, "smooth-scenarios", {"levels": ["agent"]}),
    ],
)
def test_what_flatters_is_a_warning(instance, units, code, values):
    assert values.items() <= warned(fm.simulate(instance, [units]))[code].items()


def logged(folder, cause=None):
    """Forty days of three jobs an hour. The last ten, which are the test, are always plain."""
    rng = np.random.default_rng(2)
    hours = rng.uniform(0, 960, 2880)
    if cause == "volume":
        hours = np.append(hours, rng.uniform(0, 720, 2600))
    elif cause == "bunching":
        hours = np.floor(hours) + hours % 1 / 20 + rng.uniform(0, 0.95, 960)[hours.astype(int)]
    elif cause == "spells":
        hours = np.append(hours[400:], rng.uniform(240, 246, 400))
    times = np.datetime64("2024-01-01") + (np.sort(hours) * 3600).astype("timedelta64[s]")
    (folder / "log.csv").write_text("\n".join(["opened,kind", *(f"{t},van" for t in times)]))
    (folder / "instance.toml").write_text(
        'format = 1\nperiods = 24\nperiod = "1h"\n[[level]]\nname = "van"\nunit_cost = 10\n'
        'job_time = "20min"\nmax_wait = "5min"\ntarget = 0.9\n'
        '[demand]\nhistory = "log.csv"\nlevel_column = "kind"\nholdout = 0.25\n'
    )
    return folder / "instance.toml"


def test_a_miss_for_the_volume_of_other_jobs_names_those(tmp_path):
    file = logged(tmp_path, "volume")
    times = pd.date_range("2024-01-01", periods=960, freq="h") + pd.Timedelta("7min")
    with (tmp_path / "log.csv").open("a") as log:
        log.writelines(f"\n{time.isoformat()},bike" for time in times)
    bike = 'name = "bike"\nunit_cost = 9\njob_time = "1min"\nmax_wait = "5min"\ntarget = 0.85\n'
    file.write_text(file.read_text().replace("[[level]]", f"[[level]]\n{bike}[[level]]"))
    found = [one.values for one in fm.simulate(file, [0, 3]).warnings if "log-misses" in one.code]
    assert {one["level"]: one["busy"] for one in found} == {"bike": "van", "van": "van"}
    assert all(one["log_jobs"] > 1.5 * one["busy_test_jobs"] for one in found)


@pytest.mark.parametrize("cause", ["volume", "bunching", "spells"])
def test_a_miss_on_the_log_alone_is_traced_and_closed(tmp_path, cause):
    instance = logged(tmp_path, cause)
    found = warned(fm.simulate(instance, [3]))
    assert (found["log-misses-target"]["cause"], "target-missed" in found) == (cause, False)
    ((added,),) = found["units-for-log"]["added"]
    assert found["units-for-log"]["cost"] == pytest.approx(240 * added)
    assert fm.simulate(instance, [3 + added]).log["van"].on_time >= 0.9


def test_the_command_replays_the_log_unless_demand_is_changed(tmp_path):
    def printed(*flags):
        arguments = ["simulate", logged(tmp_path), "--plan", 3, "--json", *flags]
        return json.loads(CliRunner().invoke(app, [*map(str, arguments)]).stdout)

    result = printed("--out", tmp_path / "out")
    assert (result["plan"], result["log"]["van"]["jobs"]) == ({"van": 3}, 2880)
    assert result["log"]["van"]["on_time"] == pytest.approx(0.945, abs=0.02)  # Erlang C
    assert "van,2880" in (tmp_path / "out" / "on_time.csv").read_text()
    assert printed("--set", "demand=+50%")["log"] is None


def test_targets_leave_out_what_has_no_meaning_and_never_save_by_a_miss(tmp_path):
    analysis = fm.analyze(centre(name="<i>", max_units=14), current=[12], method="cuts")
    result = strict(analysis)
    fleet = result["recommended"]
    assert [name for name, model in result["models"].items() if model] == ["TS"]
    assert "no-cautious-fleet" in warned(analysis)
    assert (fleet["plan"], fleet["mean"]) == ({"<i>": 14}, 3360)
    assert [result[key] for key in ("evpi", "vss_ev")] == [None, None]
    assert {fleet[key] for key in ("cvar", "cost_split", "work", "waits", "binding")} == {None}
    assert result["simulation"]["levels"]["<i>"]["on_time"] == pytest.approx(0.888, abs=0.015)
    assert not result["current"]["simulation"]["meets_targets"]
    more, fewer = fleet["marginals"]["<i>"].values()
    assert (round(more["mean"]), fewer["mean"], fewer["misses_target"]) == (240, None, True)
    page = fm.write_report(analysis, tmp_path).read_text()
    assert ("<i>" in page, 'id="queue"' in page, 'id="frontier"' in page) == (False, True, False)
    assert not (tmp_path / "cost_split.csv").exists()


def test_only_timed_instances_are_simulated_and_that_never_fails_a_solve():
    priced = {"target": None, "external_cost": 3, "penalty": 5}
    timed = fm.solve(centre(**priced), method="cuts")
    assert timed.simulation.levels["agent"].handed_off > 0.05
    plain = centre(**priced, job_time=None, max_wait=None, jobs_per_unit=10)
    assert fm.solve(plain, method="cuts").to_dict()["simulation"] is None
    vast = fm.solve(centre(CALLS[:2] * 10_000, **priced), method="cuts")
    assert (vast.simulation, "not-simulated" in warned(vast)) == (None, True)
