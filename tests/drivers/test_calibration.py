"""The queue is fitted to made-up logs from a plain event list, and to a real bank's."""

import heapq
import json
import tomllib

import numpy as np
import pandas as pd
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain.durations import seconds_of
from tests.builders import ROOT
from tests.cli import asked
from tests.present.reading import visible
from tests.samples import refused, warned

PATIENCE, HANDLING, DAYS = 240, 180, 42
START = pd.Timestamp("2025-03-03")


def made_up(seed=0, away=0.25, patience=PATIENCE):
    """Calls from 8 to 18. After some calls an agent is `away`, so that is about its share."""
    rng, rows = np.random.default_rng(seed), []
    for day in range(DAYS):
        agents = rng.integers(7, 11)
        free = [(0.0, agent) for agent in range(agents)]
        for came in np.sort(rng.uniform(8 * 3600, 18 * 3600, rng.poisson(1200))):
            wait, stays = max(free[0][0] - came, 0), rng.exponential(patience)
            if wait > stays:
                rows.append((86_400 * day + came, stays, "abandoned", np.nan, ""))
                continue
            work, pause = rng.exponential([HANDLING, 10 * HANDLING * away / (1 - away)])
            agent = free[0][1]
            heapq.heapreplace(free, (came + wait + work + pause * (rng.random() < 0.1), agent))
            rows.append((86_400 * day + came, wait, "answered", work, f"a{agent}"))
    log = pd.DataFrame(rows, columns=["when", "wait (s)", "outcome", "handle (s)", "agent"]).round()
    return log.assign(when=START + pd.to_timedelta(log.when, "s"))


@pytest.fixture(scope="module")
def log():
    return made_up()


def drafted(folder, table, *flags):
    """The instance, its level as written, and what `init` said."""
    table.to_csv(folder / "past.csv", index=False)
    words = ["init", folder / "plan", "--history", folder / "past.csv", "--target", "80/20"]
    said, offers = asked.run([*words, *flags])
    assert not offers, said
    file = folder / "plan" / "instance.toml"
    level = tomllib.loads(file.read_text())["level"][0]
    return fm.load_instance(file).replace(unit_cost=9), level, " ".join(said.split())


def in_time(log):
    return (log.outcome == "answered") & (log["wait (s)"] <= 20)


def test_a_known_patience_is_recovered_and_later_weeks_are_foretold(tmp_path, log):
    instance, level, said = drafted(tmp_path, log, "--end", "2025-03-23")
    assert seconds_of(level["patience"], "") == pytest.approx(PATIENCE, rel=0.05)
    assert 0.7 < level["availability"] < 0.85 and not warned(instance, "made-up-availability")
    assert "observed" in said
    later = instance.replace(start="2025-03-24", end="2025-04-13")
    found, rest = fm.simulate(later, "observed", test_scens=5), log[log.when >= "2025-03-24"]
    seen, served = found.observed["all"], rest[rest.outcome == "answered"]
    assert (seen.jobs, seen.on_time) == (len(rest), pytest.approx(in_time(rest).mean()))
    assert seen.abandoned == pytest.approx(1 - len(served) / len(rest))
    assert seen.mean_wait_minutes == pytest.approx(served["wait (s)"].mean() / 60)
    assert seen.wait_95_minutes == pytest.approx(served["wait (s)"].quantile(0.95) / 60, rel=0.03)
    assert found.log["all"].on_time == pytest.approx(seen.on_time, abs=0.03)
    hour = (served.when + pd.to_timedelta(served["wait (s)"], "s")).dt.floor("h")
    assert found.replay.unit_hours == {"all": served.groupby(hour).agent.nunique().sum() / 3}
    assert json.loads(json.dumps(found.to_dict()))["observed"]["all"]["on_time"] == seen.on_time


def test_a_queue_that_is_far_off_is_on_the_first_screen(tmp_path, log):
    instance = drafted(tmp_path, log[log.when < "2025-03-24"])[0]
    plan = {"all": {f"full {hours} Mon": 5 for hours in ("08:00-16:00", "10:00-18:00")}}
    for changes, is_far_off in (({}, False), ({"availability": 1}, True)):
        found = fm.simulate(instance.replace(changes), plan, test_scens=5)
        page = visible(found, tmp_path / str(is_far_off), top=True)
        assert ("The plan may be as far off" in page) == is_far_off
        assert f"80 hours on duty a week, and you had {found.replay.unit_hours['all']:,.0f}" in page


def test_hours_on_duty_follow_the_reviews():
    crew = fm.Level(name="crew", unit_cost=1, job_time="1h", external_cost=50, penalty=99)
    instance = fm.build_instance([crew], [[[2], [2], [7], [7]]], period="1h", reviews=[3])
    assert fm.solve(instance, method="cuts").simulation.unit_hours == {"crew": 2 + 2 + 7 + 7}


def test_a_stand_in_name_for_nobody_is_no_service(tmp_path, log):
    log = log[log.when < "2025-03-12"]
    table = log.drop(columns="outcome").replace({"agent": {"": "NO_SERVER"}}).fillna(0.0)
    instance = drafted(tmp_path, table, "--no-ask")[0]
    seen = fm.simulate(instance, "observed", test_scens=5).observed["all"]
    assert seen.on_time == pytest.approx(in_time(log).mean())


def test_a_kind_that_is_far_off_is_named_though_all_together_match(tmp_path, log):
    log = log[log.when < "2025-03-12"]
    log.assign(kind=np.where(log.index % 97, "calls", "claims")).to_csv(tmp_path / "past.csv")
    for way in ("pool", "ladder", "separate"):
        flags = "--level-column", "kind", "--skills", way, "--target", "80/20", "--no-ask"
        asked.run(["init", tmp_path / way, "--history", tmp_path / "past.csv", *flags])
        found = fm.simulate(tmp_path / way / "instance.toml", "observed", test_scens=5)
        assert (found.log["claims"].on_time > 0.5) == (way != "separate")
        assert way != "pool" or not found.replay.kinds_far_off
    assert "claims 0.0% against" in " ".join(str(found).split())


def test_a_report_by_the_interval_serves_too(tmp_path, log):
    slot, served = log.when.dt.floor("30min"), log[log.outcome == "answered"]
    report = pd.DataFrame(
        {
            "Calls offered": log.groupby(slot).size(),
            "Answered within 20s": in_time(log).groupby(slot).sum(),
            "Abandoned": (log.outcome != "answered").groupby(slot).sum(),
            "Agents": served.groupby(served.when.dt.floor("D"))
            .agent.transform("nunique")
            .groupby(slot)
            .max(),
        }
    ).reset_index()
    flags = "--count-column", "Calls offered", "--job-time", "3min"
    instance, level, _ = drafted(tmp_path, report, *flags)
    assert 0.7 < level["availability"] < 0.85 and "patience" in level
    found = fm.simulate(instance, "observed", test_scens=5)
    (seen,), (replayed,) = found.observed.values(), found.log.values()
    assert seen.on_time == pytest.approx(in_time(log).mean()) and seen.mean_wait_minutes is None
    assert replayed.on_time == pytest.approx(seen.on_time, abs=0.015)
    assert replayed.abandoned == pytest.approx(seen.abandoned, abs=0.01)
    longer = fm.simulate(instance.replace(max_wait="60s"), "observed", test_scens=5)
    assert [one.on_time for one in longer.observed.values()] == [longer.replay.observed] == [None]


@pytest.mark.parametrize(
    ("changed", "words", "has_patience"),
    [
        (lambda log: log.drop(columns="wait (s)"), "how long jobs waited", False),
        (lambda log: log.drop(columns="agent"), "who did the jobs", True),
        (lambda log: log.assign(agent=log.agent.where(log.index % 2 == 0)), "name nobody", True),
        (lambda log: log.assign(**{"wait (s)": log["wait (s)"] + 30}), "No availability", True),
        (lambda log: log.replace({"wait (s)": {0: np.nan}}), "blank wait", False),
        (lambda log: log.drop(columns="outcome"), "whether they gave up", False),
        (lambda log: log[["when", "handle (s)"]], "No column was found", False),
    ],
)
def test_what_cannot_be_fitted_is_said_and_stops_a_signature(
    tmp_path, log, changed, words, has_patience
):
    instance, level, said = drafted(tmp_path, changed(log[log.when < "2025-03-24"]))
    assert words in said and ("patience" in level) == has_patience
    assert warned(instance, "made-up-availability")
    assert not warned(instance.replace(availability=0.7), "made-up-availability")


def test_where_nobody_gave_up_no_patience_is_invented(tmp_path):
    log = made_up(away=0.1, patience=1e9)
    _, level, said = drafted(tmp_path, log[log.when < "2025-03-24"])
    assert "patience" not in level and "gave up" in said and level["availability"] > 0.8


def test_waits_as_two_times_and_columns_in_another_language_are_asked_about(tmp_path, log):
    log = log[log.when < "2025-03-24"]
    table = log.assign(svar=log.when + pd.to_timedelta(log["wait (s)"], "s")).drop(
        columns="wait (s)"
    )
    table = table.replace({"abandoned": "tapt", "answered": "ok"})
    table.to_csv(tmp_path / "past.csv", index=False)
    flags = "--date-column", "when", "--wait-column", "when..svar", "--level-column", "none"
    words = ["init", tmp_path / "plan", "--history", tmp_path / "past.csv", "--target", "80/20"]
    assert "outcome=tapt" in asked.run([*words, *flags])[1][0]
    level = drafted(tmp_path, table, *flags, "--gave-up", "outcome=tapt")[1]
    assert seconds_of(level["patience"], "") == pytest.approx(PATIENCE, rel=0.05)


def test_days_with_blank_agents_and_two_ways_to_give_up_change_no_fit(tmp_path, log):
    log = log[log.when < "2025-03-24"].copy()
    log.loc[log.when.dt.day.isin([5, 12]), "agent"] = ""
    log.loc[(log.outcome == "abandoned") & (log["wait (s)"] < 10), "outcome"] = "short abandon"
    _, level, said = drafted(tmp_path, log, "--level-column", "none")
    assert seconds_of(level["patience"], "") == pytest.approx(PATIENCE, rel=0.05)
    assert level["availability"] == pytest.approx(0.78, abs=0.025) and "leaves out" in said


@pytest.mark.parametrize(
    ("columns", "flag"),
    [
        ({"outcome": lambda log: np.where(log.outcome == "answered", "Y", "N")}, "outcome=N"),
        ({"agent": None, "agent rating": lambda log: log.index % 5}, "agent rating"),
    ],
)
def test_a_name_that_the_rows_do_not_bear_out_is_not_taken(tmp_path, log, columns, flag):
    ended = np.where(np.arange(8000) % 3, "caller hung up", "closed")
    log[:8000].assign(ended=ended, **columns).to_csv(tmp_path / "past.csv", index=False)
    words = ["init", tmp_path / "plan", "--history", tmp_path / "past.csv", "--target", "80/20"]
    words += "--level-column", "none", "--count-column", "none", "--end", "2025-03-08"
    assert flag in asked.run(words)[1][0]


def test_each_agent_is_of_the_type_that_can_do_what_they_did():
    rows = [("08:05", "a", "x"), ("08:10", "a", "y"), ("08:20", "b", "y"), ("09:59", "a", "z")]
    days = [
        (f"2025-03-{day:02} {time}", *rest, 120) for day in range(3, 31) for time, *rest in rows
    ]
    log = pd.DataFrame(days, columns=["when", "kind", "who", "wait (s)"])
    levels = [
        fm.Level(name=name, unit_cost=1, job_time="1min", max_wait="3min", target=0.5)
        for name in "ab"
    ]
    keys = {"level_column": "kind", "unit_column": "who", "wait_column": "wait (s)", "holdout": 0}
    instance = fm.build_instance(levels, log, periods=24, period="1h", **keys)
    duty = fm.simulate(instance, "observed").on_duty
    assert [np.flatnonzero(duty[name]).tolist() for name in "ab"] == [[8, 10], [8]]
    with refused("needs-another.staffing"):
        fm.simulate(instance.replace(unit_column=None), "observed")
    with refused("does-not-apply.observed"):
        fm.evaluate(instance, "observed")


def test_the_bank(tmp_path):
    if not (path := ROOT.parent / "shared" / "data" / "bank" / "january.csv").exists():
        pytest.skip("the bank's calls are not part of the project")
    instance = drafted(
        tmp_path, pd.read_csv(path), "--level-column", "none", "--end", "1999-01-17"
    )[0]
    later = instance.replace(start="1999-01-18", end="1999-01-31")
    found = fm.simulate(later, "observed", test_scens=5)
    assert found.observed["all"].on_time == pytest.approx(0.589, abs=5e-4)
    assert found.log["all"].on_time == pytest.approx(0.589, abs=0.03)
