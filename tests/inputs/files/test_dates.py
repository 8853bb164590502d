from dataclasses import replace
from datetime import date

import numpy as np
import pandas as pd
import pytest

from fleetmix_sppy.inputs.files.cells import Column
from fleetmix_sppy.inputs.files.dates import read_dates, weekday
from tests.samples import days, refused


def stamps(texts, *keys):
    def as_column(cells):
        return replace(
            Column.of(cells), source="f.csv", name="when", rows=np.arange(len(texts)) + 2
        )

    return read_dates(pd.Series(texts), as_column, *keys)


def read(*texts, day_first=None, date_format=None):
    found = stamps(texts, day_first, date_format).days.tolist()
    return [date.fromordinal(day) if day else None for day in found]


@pytest.mark.parametrize(
    "text",
    [
        *("2024-03-25", "2024/3/25", "2024.03.25", "20240325", "20240325T2359", "45376"),
        *("2024-03-25T23:59:59Z", "2024-03-25 00:00:00.123456-08:00", "2024-03-25 7:05 UTC"),
        *("25/3/2024", "25.03.2024 13:05", "25-03-24", "25. 3. 2024", "25/03/2024 13.05"),
        *("3/25/2024 1:05 PM", "03/25/24", "3/25/2024 1 pm", "13:05 25/03/2024", "45376,75"),
        *("25 March 2024", "March 25th, 2024", "Monday, 25 Mar 2024", "25-MAR-24", "25Mar2024"),
        *("Mon Mar 25 13:05:00 CET 2024", "2024-Mar-25", "25. März 2024", "25 de marzo de 2024"),
        *("Mo, 25.03.2024", "March 25, 2024 at 1:05 p.m.", "25MAR2024:13:05:00"),
        "20240325130500",
    ],
)
def test_forms_of_one_day(text):
    assert read(text) == [date(2024, 3, 25)]


@pytest.mark.parametrize("pattern", ["%d/%m/%Y", "%m/%d/%y %H:%M", "%d %B %Y", "%a %b %d %Y"])
def test_every_day_of_a_leap_year(pattern):
    year = days(366)
    assert read(*(day.strftime(pattern) for day in year)) == year
    assert [weekday(day.toordinal()) for day in year] == [day.weekday() for day in year]


@pytest.mark.parametrize(
    "text", ["2023-02-29", "31/31/2024", "March 2024", "2024-W05-1", "soon", "12", "1.234,56"]
)
def test_what_is_no_date_is_refused(text):
    with refused("row 3", repr(text), "not-a-date"):
        read("2024-01-01", text)


def test_dates_that_read_both_ways_need_the_key():
    texts = ("01/01/2024", "01/02/2024 10:31")
    with refused("row 3", "'01/02/2024'", "undecided.date", "1 February 2024", "2 January 2024"):
        read(*texts)
    assert read(*texts, day_first=True)[1] == date(2024, 2, 1)
    assert read(*texts, day_first=False)[1] == date(2024, 1, 2)


def test_one_date_decides_for_all():
    assert read("01/02/2024", "13/02/2024")[0] == date(2024, 2, 1)
    assert read("01/02/2024", "02/13/2024")[0] == date(2024, 1, 2)


def test_a_mixture_of_orders_is_refused():
    with refused("row 3", "'02/14/2024'", "row 2"):
        read("13/02/2024", "02/14/2024")


def test_the_key_does_not_override_the_file():
    with refused("row 2", "not-a-date", "day_first = false"):
        read("13/02/2024", day_first=False)
    assert read("2024-01-02", day_first=True) == [date(2024, 1, 2)]


def test_a_short_year_comes_first_where_that_keeps_the_days_together():
    assert read(*(f"{day:%y-%m-%d}" for day in days(40))) == days(40)


@pytest.mark.parametrize(
    ("text", "form"),
    [
        ("25032024", "%d%m%Y"),
        ("2024085", "%Y%j"),
        ("250320241305", "%d%m%Y%H%M"),
        ("45376", "excel"),
    ],
)
def test_a_format_reads_any_other_form(text, form):
    assert read(text, "", date_format=form) == [date(2024, 3, 25), None]
    with refused("row 3", "not-a-date", "date_format"):
        read(text, "soon", date_format=form)


@pytest.mark.parametrize("text", ["1711371900", "1711371900000", "45376.5451388889"])
def test_unix_and_spreadsheet_times(text):
    _, day, seconds, _ = stamps([text])
    assert (date.fromordinal(day[0]), seconds[0]) == (date(2024, 3, 25), 13 * 3600 + 300)


def test_blanks_are_no_date():
    blanks = ("", "N/A", "0000-00-00 00:00:00", "1900-01-00", "30/12/1899", "0001-01-01")
    assert read(*blanks, "2024-01-01") == [None] * len(blanks) + [date(2024, 1, 1)]
