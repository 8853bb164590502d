"""From an export to an instance that reads each job once, with no edit."""

import re
from datetime import datetime, timedelta

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

from fleetmix_sppy import load_instance
from fleetmix_sppy.cli.main import app
from fleetmix_sppy.inputs.instance.levels import in_order
from tests.cli.asked import found, readings
from tests.samples import as_xlsx, by_period, days, drafted, poisson, read, refused, save, warned

DAYS, JOBS = days(28), poisson([60, 25], 28)
MONTHS = pd.date_range("2021-11", periods=28, freq="MS")
MOMENTS = [datetime(2024, 1, 1) + timedelta(minutes=97 * n) for n in range(415)]


def wide(header, firsts, extra=lambda a, b: []):
    return [header.split(",")] + [
        [*(first if isinstance(first, tuple) else [first]), a, b, *extra(a, b)]
        for first, (a, b) in zip(firsts, JOBS, strict=True)
    ]


def long(header, of_day):
    pairs = zip(DAYS, JOBS, strict=True)
    return [header.split(","), *([day, *row] for day, (a, b) in pairs for row in of_day(a, b))]


@pytest.mark.parametrize(
    "form",
    [
        "%Y-%m",
        "%Y/%m",
        "%Y%m",
        "%YM%m",
        "%m/%Y",
        "%m.%Y",
        "%b %Y",
        "%B %Y",
        "%b-%y",
        "%Y %b",
        "%d/%m/%Y",
        "%m/%d/%Y",
        "%Y-%m-15",
        "%Y-%m-%d 00:00:00",
    ],
)
def test_months_in_any_spelling(tmp_path, form):
    drafts = by_period(drafted(tmp_path, wide("month,routine,urgent", MONTHS.strftime(form))))
    assert drafts == dict(zip(MONTHS.strftime("%Y-%m"), JOBS.tolist(), strict=True))


WEEKS = days(28 * 7)[::7]
HOURLY = [(day, hour) for day in DAYS[:7] for hour in (0, 6, 12, 18)]
SHAPES = {
    "month ends": ("month", wide("date,a,b", (MONTHS + pd.offsets.MonthEnd()).date)),
    "year and month": ("month", wide("Year,Month,a,b", [(m.year, f"{m:%B}") for m in MONTHS])),
    "year and week": ("week", wide("year,week,a,b", [(2024, n) for n in range(1, 29)])),
    "iso weeks": ("week", wide("week,a,b", [f"{day:%G-W%V}" for day in WEEKS])),
    "week commencing": ("week", wide("week,a,b", [f"w/c {day:%d %b %Y}" for day in WEEKS])),
    "an index and a split date": (
        "day",
        wide(",yr,mon,day,a,b", [(n, d.year, d.month, d.day) for n, d in enumerate(DAYS)]),
    ),
    "a month beside the date": ("day", wide("month,date,a,b", [(f"{d:%Y-%m}", d) for d in DAYS])),
    "an unnamed total": ("day", wide("date,a,b,Trust", DAYS, lambda a, b: [a + b + (a % 9 == 0)])),
    "measures and flags": (
        "day",
        wide(
            "date,a,b,avg wait,staff,rainy,lag1_a",
            DAYS,
            lambda a, b: [a + 7, 12, int(a % 4 > 0), a],
        ),
    ),
    "outcomes as rows": (
        "day",
        long("date,measure,value", lambda a, b: [["Calls offered", a + b], ["Calls answered", a]]),
    ),
    "totals in two columns": (
        "day",
        long(
            "date,area,priority,jobs",
            lambda a, b: [
                [area, name, jobs]
                for area, (low, high) in (("N", (a - 9, 4)), ("S", (9, b - 4)), ("Wales", (a, b)))
                for name, jobs in (("low", low), ("high", high), ("All", low + high))
            ],
        ),
    ),
    "a numbered region": (
        "day",
        long("date,zone,a,b", lambda a, b: [[1, a - 9, 4], [2, 9, b - 4]]),
    ),
    "a total beside no category": (
        "day",
        long("date,kind,n", lambda a, b: [["x", a - 9], ["y", b], ["", 9], ["Trust", a + b]]),
    ),
    "months across, by region": (
        "month",
        [
            ["region", "priority", *MONTHS.strftime("%b %Y"), "Total"],
            ["N", "low", *JOBS[:, 0] - 9, 1],
            ["N", "high", *JOBS[:, 1], 1],
            ["S", "low", *[9] * 28, 1],
            ["Total", "", *JOBS.sum(axis=1), 1],
            ["Source: made up"],
        ],
    ),
    "one row across": ("day", [DAYS, list(JOBS.sum(axis=1))]),
    "a later sheet": (
        "day",
        as_xlsx(about=[["Made", DAYS[0]], ["By", "us"]], data=wide("date,a,b", DAYS)),
    ),
    "counts that name their period": ("day", wide("date,repairs_day,fits per day", DAYS)),
    "the date that comes first": ("day", wide("paid,reported,a,b", [(DAYS[-1], d) for d in DAYS])),
    "a count called number": ("day", long("date,kind,number", lambda a, b: [["x", a], ["y", b]])),
    "a caption over each name": ("day", [["When", "Jobs", "More"], *wide("date,a,b", DAYS)]),
    "groups over names": (
        "day",
        [["date", "North", "North", "South"], *wide(",calls,visits,calls", DAYS, lambda a, b: [0])],
    ),
}


@pytest.mark.parametrize("name", SHAPES)
def test_each_job_is_read_once(tmp_path, name):
    period, content = SHAPES[name]
    instance = found(tmp_path, content, lambda one: read(one) == (period, 28, JOBS.sum()))
    assert instance.demand.series.account.warnings == ()


def test_years_down_and_months_across(tmp_path):
    rows = [["Year", *MONTHS[2:14].strftime("%b")], [2022, *range(12)], [2023, *range(12, 24)]]
    drafts = by_period(drafted(tmp_path, rows))
    assert drafts == {f"{month:%Y-%m}": [n] for n, month in enumerate(MONTHS[2:26])}


@pytest.mark.parametrize(
    ("name", "spelt"),
    [("hour", str), ("time", "{:02}:00".format), ("interval", lambda h: f"{h}:00-{h + 6}:00")],
)
def test_a_column_of_times_is_used(tmp_path, name, spelt):
    rows = wide(f"date,{name},a,b", [(day, spelt(hour)) for day, hour in HOURLY])
    instance = drafted(tmp_path, rows, period="12h")
    assert list(by_period(instance).values()) == JOBS.reshape(14, 2, 2).sum(axis=1).tolist()


def test_a_log_keeps_every_job(tmp_path):
    rows = [[time, f"kind {n % 70}" * bool(n % 9), "Closed"] for n, time in enumerate(MOMENTS)]
    for column, first in ((None, "all"), ("call type", "other")):
        (folder := tmp_path / first).mkdir()
        instance = drafted(folder, [["time", "call type", "status"], *rows], level_column=column)
        assert read(instance) == ("day", 28, 415)
        assert instance.service.names[0] == first


def test_a_log_needs_no_categories(tmp_path):
    assert read(drafted(tmp_path, [["received"], *([time] for time in MOMENTS)])) == (
        "day",
        28,
        415,
    )


@pytest.mark.parametrize("step", [1, 7919])
def test_a_numbered_log_is_no_table_of_counts(tmp_path, step):
    rows = [
        [1000 + n * step % 997, time.date(), f"type {n % 7}", f"street {n % 31}", 1 + n % 2]
        for n, time in enumerate(MOMENTS)
    ]
    header = ["incident_number", "date", "type", "street", "pump_count"]
    assert read(drafted(tmp_path, [header, *rows])) == ("day", 28, 415)


def test_hours_without_counts_are_no_log(tmp_path):
    rows = [["hour", "calls"], *([f"{day} {hour}:00", ""] for day, hour in HOURLY)]
    with refused("open-question"):
        drafted(tmp_path, rows, no_ask=False)


def test_a_ticket_that_changes_over_days_is_one_job(tmp_path):
    rows = [
        [f"T-{n}", time + timedelta(hours=20 * step), state, n % 3 + 1, step]
        for n, time in enumerate(MOMENTS)
        for step, state in enumerate(("New", "Open", "Closed")[: n % 4 or 1])
    ]
    instance = drafted(tmp_path, [["key", "changed", "state", "priority", "mod_count"], *rows])
    assert (read(instance)[2], instance.service.names) == (415, ("3", "2", "1"))


@pytest.mark.parametrize(
    ("column", "names"),
    [
        ("", "Low,Medium,High,Critical"),
        ("", "GREEN,AMBER 2,AMBER 1,RED"),
        ("", "Non-urgent,Less urgent,Urgent,Very urgent,Immediate"),
        ("", "Unknown,P3,P2,P1"),
        ("", "Category 4,Category 3,Category 1"),
        ("priority", "10,2,1"),
        ("", "Tier 1,Tier 2,Tier 3"),
    ],
)
def test_the_most_urgent_level_comes_last(column, names):
    ordered, reason = in_order(sorted(names.split(",")), column)
    assert (ordered, reason is None) == (names.split(","), False)


@pytest.mark.parametrize("names", ["fire,medical", "team 1,team 2", "Category 9,Category 55"])
def test_an_order_that_nothing_shows_is_asked_for(tmp_path, names):
    rows = long("date,kind,n", lambda *jobs: zip(names.split(","), jobs, strict=True))
    drafts = [one.instance.service for one in readings(tmp_path, save(tmp_path / "a", rows))]
    first, second = names.split(",")
    ladders = [one.names for one in drafts if one.skills.is_ladder]
    assert ladders == [(first, second), (second, first), ("all",), ("n",)]
    assert [one.unit_names for one in drafts[3:5]] == [(first, second), ("pool",)]


def test_levels_merges_and_orders(tmp_path):
    header = "date,count_rd3,count_rd4,count_rd5"
    rows = long("date,kind,n", lambda a, b: [["rd3", a], ["RD4", b], ["rd5", 1]])
    for number, content in enumerate((wide(header, DAYS, lambda a, b: [1]), rows)):
        (folder := tmp_path / str(number)).mkdir()
        for bad, part in (
            ("x=rd9", ("not-a-choice.category", "'rd9'", "is not")),
            ("x=rd3,y=rd3", "given-twice.in-levels"),
            ("x=", "'x='"),
        ):
            with refused("--levels", part):
                drafted(folder, content, levels=bad)
        instance = drafted(folder, content, levels="basic=rd4+rd5, urgent=rd3")
        assert instance.service.names == ("basic", "urgent")
        assert by_period(instance)["2024-01-01"] == [JOBS[0, 1] + 1, JOBS[0, 0]]


def test_the_command_takes_several_files_and_draws_them(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, span, jobs in (("a1", DAYS[:7], 10), ("a2", DAYS[7:14], 20), ("b", DAYS[21:], 40)):
        save(tmp_path / f"{name}.csv", [["date", "calls"], *([day, jobs] for day in span)])
    words = ["init", "--history", "a*.csv", "--history", "b.csv"]
    shown = CliRunner().invoke(app, words, catch_exceptions=False).output
    assert read(load_instance("instance.toml")) == ("day", 21, 490)
    bars = dict(re.findall(r"^  (2024\S+) +(.*)$", shown, re.MULTILINE))
    assert bars["2024-01-09"] == f"20.0  {'#' * 25}"
    assert bars["2024-01-17"] == "no data"


@pytest.mark.parametrize("period", ["30min", "3h", "8h", "12h"])
@pytest.mark.parametrize("size", [9, 415])
def test_a_part_of_a_day_drafts_a_week_of_shifts(tmp_path, period, size):
    rows = [["opened", "priority"], *([time, "high"] for time in MOMENTS[:size])]
    instance = drafted(tmp_path, rows, period=period)
    service = instance.service
    assert service.periods * service.period.minutes == 7 * 24 * 60
    assert read(instance)[2] == size
    one_on_each = service.capacity(np.ones(service.fleet.shape))[service.groups]
    assert one_on_each.ravel().tolist() == [service.jobs_per_unit[0]] * service.periods
    assert warned(instance, "made-up-costs")


def test_a_question_about_the_decimal_mark_shows_both_answers(tmp_path):
    text = "date;a\n2024-01-01;1.234\n2024-01-02;2.500\n"
    drafts = [*readings(tmp_path, save(tmp_path / "a.csv", text))]
    assert sorted(read(one.instance)[2] for one in drafts) == pytest.approx([3.734, 3734])
    assert "sums to 3734" in " ".join(drafts[0].said.split())


def test_a_desk_with_closed_weekends_and_stray_late_tickets(tmp_path):
    weekdays = [
        day for day in np.arange("2024-01-01", "2024-02-01", dtype="M8[D]") if np.is_busday(day)
    ]
    times = [
        f"{day} {hour:02}:{minute}"
        for day in weekdays
        for hour in range(8, 17)
        for minute in (10, 20, 30)
    ]
    times += ["2024-02-20 09:10", "2024-03-15 09:10"]
    instance = drafted(
        tmp_path, [["opened", "priority"], *([t, "high"] for t in times)], period="1h"
    )
    assert instance.service.fleet.shift_names == (
        "full 08:00-16:00 Mon-Fri",
        "full 09:00-17:00 Mon-Fri",
    )
    assert instance.service.fleet.on.any(axis=1).sum() == 5 * 9
    assert read(instance) == ("1h", 31 * 24, len(times) - 2)
