"""Time within a period, and the long run: against Erlang's formulas and plain simulations."""

import heapq

import numpy as np
import pandas as pd
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.model.queue.jobs import TimesOfDay
from fleetmix_sppy.model.queue.timeline import Timeline
from tests import erlang
from tests.samples import warned

MONDAY = pd.Timestamp("2025-03-03")


def level(name="a", **keys):
    usual = {"unit_cost": 10, "job_time": "3min", "max_wait": "20s", "target": 0.8}
    return fm.Level(name=name, **usual | keys)


def log(days, jobs, hours, kind="a", seed=0):
    """Made up: Poisson counts on each day, at even times between the two `hours` of its weekday."""
    rng, times = np.random.default_rng(seed), []
    for day in range(days):
        first, last = hours(day % 7)
        times += [*24 * day + rng.uniform(first, last, rng.poisson(jobs * (last - first)))]
    created = (MONDAY + pd.to_timedelta(sorted(times), "h")).floor("s")
    return pd.DataFrame({"created": created, "kind": kind})


def from_log(frame, levels, **keys):
    return fm.build_instance(levels, frame, level_column="kind", holdout=0, **keys)


def drawn_hours(instance, count, at=0):
    """Of so many jobs in each period, in hours from the first Monday."""
    timeline = Timeline.circle(instance.service, 0)
    counts = np.zeros((len(instance.levels), 1, len(timeline.period)), dtype=int)
    counts[at, :, timeline.since : timeline.until] = count
    shares = TimesOfDay.of(timeline).draw(counts, np.random.default_rng(0))
    begins, ends = (one.repeat(counts[at, 0]) for one in timeline.minutes)
    return (begins + shares * (ends - begins)) / 60


@pytest.mark.parametrize(
    ("period", "periods"), [("day", 7), ("8h", 21), ("1h", 168), ("week", 1), ("month", 1)]
)
def test_jobs_come_at_the_logs_times_whatever_the_period(period, periods):
    """200 calls an hour from half past eight are a load of 10, and not of 3.5."""
    frame = log(160 if period == "month" else 28, 200, lambda _: (8.5, 17))
    instance = from_log(frame, [level()], period=period, periods=periods)
    found = fm.simulate(instance, [13])
    # Each morning starts with no queue, which lifts the share a little.
    expected = erlang.started_within(13, 10, 20 / 180) + 0.007
    assert found.levels["a"].on_time == pytest.approx(expected, abs=0.02)
    assert found.levels["a"].on_time == pytest.approx(found.log["a"].on_time, abs=0.015)
    assert not warned(found, "period-hides-peak")


@pytest.mark.parametrize("count", [5, 5000])
def test_each_weekday_and_level_keeps_its_own_hours_though_the_log_runs_out(count):
    days = log(28, 10, lambda weekday: (8, 12 if weekday == 4 else 17))
    frame = pd.concat([days, log(28, 10, lambda _: (20, 23), "b")])
    instance = from_log(frame, [level("a"), level("b")], periods=7, first_weekday="monday")
    day, hour = np.divmod(drawn_hours(instance, count), 24)
    assert ((hour >= 8) & (hour < np.where(day % 7 == 4, 12, 17))).all()
    assert len(np.unique(day * 24 + hour)) == 7 * count
    assert (abs(drawn_hours(instance, count, 1) % 24 - 21.5) <= 1.5).all()


def test_a_level_with_no_job_on_some_weekday_takes_the_times_of_all():
    frame = pd.concat([log(28, 10, lambda _: (8, 17)), log(1, 1, lambda _: (8, 17), "b")])
    instance = from_log(frame, [level("a"), level("b")], periods=7, first_weekday="monday")
    assert (abs(drawn_hours(instance, 20, 1) % 24 - 12.5) <= 4.5).all()


def test_a_short_log_of_even_jobs_adds_no_bunching():
    found = []
    for seed in range(4):
        instance = from_log(
            log(21, 60, lambda _: (0, 24), seed=seed), [level()], period="1h", periods=168
        )
        even = fm.build_instance([level()], instance.demand.training(None, 0).demand, period="1h")
        found.append([fm.simulate(one, [5]).levels["a"].on_time for one in (instance, even)])
    timed, even = np.mean(found, axis=0)
    assert timed == pytest.approx(even, abs=0.005)


@pytest.mark.parametrize("scale", [1, 1000])
def test_counts_by_the_hour_give_the_times_of_daily_periods(scale):
    hours = pd.date_range(MONDAY, periods=28 * 24, freq="h")
    calls = scale * np.select([hours.hour == 9, hours.hour == 14], [30, 10])
    instance = fm.build_instance([level()], pd.DataFrame({"when": hours, "a": calls}), periods=7)
    hour = drawn_hours(instance, 400) % 24 // 1
    assert (set(hour), np.mean(hour == 9)) == ({9, 14}, pytest.approx(0.75, abs=0.03))


def daily(jobs, levels, **keys):
    demand = np.random.default_rng(0).poisson(jobs, (50, 28, 1))
    return fm.build_instance(levels, demand, period="day", **keys)


def test_nobody_is_away_for_whole_days():
    """If they were, one job in five would find the one fitter away for its day and the next two."""
    fitter = level(job_time="1h", max_wait="2d", target=0.9, availability=0.33)
    found = fm.solve(daily(3, [fitter]), method="cuts")
    assert found.plan == {"a": 1}
    assert found.simulation.levels["a"].on_time > 0.999


def test_absence_is_drawn_by_the_hour():
    """A job waits over an hour if the unit is away in its own hour and the next."""
    unit = level(job_time="1s", max_wait="1h", availability=0.5)
    assert fm.simulate(daily(24, [unit]), [1]).levels["a"].on_time == pytest.approx(0.75, abs=0.005)


def test_a_long_job_pauses_while_its_unit_is_away():
    """One unit at work in a random half of the hours, on a clock that runs only in those."""
    rng, hours = np.random.default_rng(0), 2_000_000
    worked = np.append(0, np.cumsum(rng.random(hours) < 0.5))
    came = np.sort(rng.uniform(0, hours - 5000, hours // 40))
    ready, work = np.interp(came, np.arange(hours + 1), worked), rng.exponential(8, len(came))
    before = work.cumsum() - work
    start = before + np.maximum.accumulate(ready - before)
    hour = np.searchsorted(worked, start, side="right") - 1
    expected = np.mean(hour + start - worked[hour] - came <= 4)
    unit = level(job_time="8h", max_wait="4h", availability=0.5)
    found = fm.simulate(daily(0.6, [unit]), [1]).levels["a"].on_time
    assert found == pytest.approx(expected, abs=0.03)


@pytest.mark.parametrize(
    ("job_time", "cv", "jobs", "enough"),
    [("3h", 0, 14, 5), ("3h", 0, 15.5, 6), ("4h", 1, 19.5, 7)],
)
def test_jobs_that_run_past_a_shift_count_as_capacity(job_time, cv, jobs, enough):
    """In eight hours a busy unit starts three jobs: at 0, 3 and 6, or one and then 8 / 4 more."""
    fitter = level(job_time=job_time, job_time_cv=cv, max_wait="3d", target=0.5)
    shifts, demand = [{"name": "day", "hours": "08:00-16:00"}], np.full((1, 28, 1), jobs)
    instance = fm.build_instance([fitter], demand, period="day", shifts=shifts)
    assert fm.simulate(instance, [enough - 1]).levels["a"].on_time == 0
    assert fm.solve(instance, method="cuts").plan == {"a": enough}


@pytest.mark.parametrize("jobs", [0.5, 5])
@pytest.mark.parametrize("weeks", [3, 8])
def test_jobs_come_at_the_hours_that_the_service_has_now(jobs, weeks):
    old, new = log(126, jobs, lambda _: (0, 24)), log(7 * weeks, 3 * jobs, lambda _: (8, 16))
    new["created"] += pd.Timedelta(days=126)
    hours = drawn_hours(from_log(pd.concat([old, new]), [level()], periods=7), 50) % 24
    assert ((hours >= 8) & (hours < 16)).mean() > 0.98


def test_a_few_logged_jobs_rule_out_no_hour():
    rare = log(84, 0.008, lambda _: (8, 16), "b")
    frame = pd.concat([log(84, 3, lambda _: (0, 24)), rare]).sort_values("created")
    hours = drawn_hours(from_log(frame, [level(), level("b")], periods=7), 200, at=1) % 24
    assert 0 < len(rare) < 10
    assert (hours < 8).mean() == pytest.approx(1 / 3, abs=0.05)


def test_a_shifts_hours_hold_within_a_day():
    """Jobs come all day. Those from 06:30 to 16:15 can start within two hours."""
    shifts = [{"name": "day", "hours": "08:30-16:15"}]
    instance = daily(24, [level(job_time="1s", max_wait="2h")], shifts=shifts)
    found = fm.simulate(instance, [1]).levels["a"]
    assert found.on_time == pytest.approx(9.75 / 24, abs=0.004)
    assert found.utilisation == pytest.approx(24 / 3600 / 7.75, rel=0.02)


def test_business_hours_hold_within_a_day():
    instance = daily(1, [level(max_wait="10h", business_hours={"hours": "09:00-17:00"})])
    timeline = Timeline.circle(instance.service, 0)
    due = 24 * timeline.deadlines(np.array([3, 12, 16, 20]) / 24, 0)
    assert due == pytest.approx([24 + 11, 24 + 14, 48 + 10, 48 + 11])
    assert instance.service.waits.periods.tolist() == [1]


def in_the_long_run(jobs, hours, units, wait, laps=40_000):
    """So many jobs of an hour in each lap of so many hours, first come, first served."""
    rng, free, on_time = np.random.default_rng(0), [0.0] * units, 0
    came = np.sort(hours * (np.arange(laps).repeat(jobs) + rng.random(laps * jobs)))
    for time, work in zip(came.tolist(), rng.exponential(1, len(came)).tolist(), strict=True):
        start = max(time, free[0])
        heapq.heapreplace(free, start + work)
        on_time += start - time <= wait
    return on_time / len(came)


@pytest.mark.parametrize(("jobs", "wait"), [(44, 8), (46, 8), (47, 8), (47, 24), (44, 1), (36, 1)])
def test_a_queue_that_barely_keeps_up_is_judged_by_its_long_run(jobs, wait):
    crew = level(job_time="1h", max_wait=f"{wait}h")
    instance = fm.build_instance([crew], np.full((1, 2, 1), jobs / 2), period="12h")
    found = fm.simulate(instance, [2]).levels["a"].on_time
    assert found == pytest.approx(in_the_long_run(jobs, 24, 2, wait), abs=0.04)


def test_a_queue_that_would_grow_for_ever_is_never_on_time():
    """Two laps of the busy day would keep nearly all its waits below eight hours."""
    demand = np.repeat([6, 13], [9, 1])[:, None, None] * np.ones((24, 1))
    instance = fm.build_instance([level(job_time="1h", max_wait="8h")], demand, period="1h")
    assert fm.simulate(instance, [12]).levels["a"].on_time == pytest.approx(54 / 67)
    worst = fm.simulate(instance, [12], alpha=0.9)
    assert worst.worst_on_time == {"a": pytest.approx(0)}
    assert warned(worst, "queue-grows", "10.0%", "312", "288")
    assert fm.solve(instance, alpha=0.9, method="cuts").plan == {"a": 14}


def test_a_level_keeps_up_on_its_own_units_though_the_one_above_does_not():
    levels = [level(name, job_time="1h", max_wait="8h") for name in ("low", "high")]
    instance = fm.build_instance(levels, np.full((1, 24, 2), [2, 9]), period="1h")
    low, high = fm.simulate(instance, [4, 5]).levels.values()
    assert (low.on_time, high.on_time) == pytest.approx((1, 0), abs=1e-3)
