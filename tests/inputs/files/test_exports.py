"""JSON, unusual separators, dates of six digits, and dates with no year."""

import json
from datetime import date

import pytest

from fleetmix_sppy import InputError
from fleetmix_sppy.inputs.files.vocabulary import month_number
from tests.samples import LOG, account, as_csv, by_period, days, load_history, refused

DAYS = days(45, date(2024, 12, 2))
RECORDS = [{"date": str(day), "a": 20 + n % 7, "b": n % 3} for n, day in enumerate(DAYS)]
EXPECTED = {record["date"]: [record["a"], record["b"]] for record in RECORDS}


def table(pattern="%Y-%m-%d"):
    return [["Fecha", "a", "b"], *([f"{day:{pattern}}", *EXPECTED[str(day)]] for day in DAYS)]


def turned(rows):
    return [list(row) for row in zip(*rows, strict=True)]


FORMS = {
    "records": json.dumps(RECORDS, indent=1),
    "lines": "\n".join(map(json.dumps, RECORDS)),
    "wrapped": json.dumps({"fields": [{"id": "a"}], "result": {"records": RECORDS}}),
    "milliseconds": json.dumps(
        [record | {"date": 1733097600000 + 86400000 * n} for n, record in enumerate(RECORDS)]
    ),
    "windows-1252": as_csv(table(), "¤").encode("cp1252"),
    "title": "Report, 2024\n\n" + as_csv(table("%d.%m.%Y"), "~"),
    "yymmdd across": as_csv(turned(table("%y%m%d"))),
    **{pattern: as_csv(table(pattern)) for pattern in ("%y%m%d", "%d%m%y", "%m%d%y")},
    **{repr(mark): as_csv(table(), mark) for mark in "^#:/§€ \x1f"},
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_changes_nothing(tmp_path, form):
    assert by_period(load_history(tmp_path, FORMS[form])) == EXPECTED


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        (FORMS["records"][:36], ["line 4", "bad-syntax.json"]),
        ('{"a": [1, 2]}', ["bad-syntax.records"]),
        ("[" * 100_000, ["bad-syntax.records"]),
    ],
    ids=["cut", "no records", "deep"],
)
def test_other_json_is_refused(tmp_path, text, parts):
    with refused(*parts):
        load_history(tmp_path, text)


def test_half_an_emoji_can_be_printed(tmp_path):
    records = [record | {"😀 \\ud83d \ud83d": 1} for record in RECORDS]
    assert "😀" in (text := account(load_history(tmp_path, json.dumps(records))))
    assert "\ufffd" in text


def test_ids_of_six_digits_are_not_the_dates(tmp_path):
    jobs = [[f"{day:%y%m%d}", level] for day in DAYS for level in "aab"]
    rows = [["Nr", "Eingang", "priority"], *([100101 + n, *job] for n, job in enumerate(jobs))]
    assert by_period(load_history(tmp_path, rows, LOG)) == {day: [2, 1] for day in EXPECTED}


@pytest.mark.parametrize("year", [2012, 2024])  # 201201 could also be a day of December 2020
def test_months_may_run_across_as_yyyymm(tmp_path, year):
    rows = [["level", "a", "b"], *([100 * year + m, 100 + m, 5] for m in range(1, 13))]
    read = by_period(load_history(tmp_path, turned(rows), period="month"))
    assert read == {f"{year}-{m:02}": [100 + m, 5] for m in range(1, 13)}


def test_six_digits_that_read_two_ways_are_refused(tmp_path):
    with refused("undecided.date", "date_format", "January 2012", "1 December 2020"):
        load_history(tmp_path, [["date", "a", "b"], *([201201 + n, 1, 2] for n in range(9))])


@pytest.mark.parametrize(
    "rows",
    [
        *map(table, ["%d/%m", "%d.%m.", "%m-%d 08:00", "%d %b", "%b %d"]),
        turned(table("%d/%m")),
        [["Monat", "Tag", "a", "b"], *([day.month, day.day, 1, 2] for day in DAYS)],
    ],
)
def test_dates_with_no_year_say_so(tmp_path, rows):
    with pytest.raises(InputError, match=r"no year|without its year"):
        load_history(tmp_path, rows)


def test_months_may_be_portuguese():
    names = "jan. Fevereiro março abr maio junho julho ago set out novembro dez"
    assert list(map(month_number, names.split())) == list(range(1, 13))
