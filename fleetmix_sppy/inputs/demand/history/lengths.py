"""Lengths of time in a history's rows: a column of them, or the time between two moments."""

import math
import re
from contextlib import suppress

import numpy as np

from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.demand.history.stamps import date_columns, has_times, mostly, read_stamps
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import words
from fleetmix_sppy.inputs.files.dates import NO_DATE
from fleetmix_sppy.inputs.files.numbers import find_decimal_mark, parse_number
from fleetmix_sppy.inputs.files.table import Table
from fleetmix_sppy.inputs.files.vocabulary import means
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import InputError

UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0, "ms": 0.001}

_CLOCK = re.compile(r"(-?)(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")


def timed_dates(table: Table) -> list[int]:
    return [position for position, *_ in date_columns(table) if has_times(table, position)]


def holds_lengths(table: Table, position: int) -> bool:
    return mostly(table, position, lambda cell: any(length(cell, mark, 1) >= 0 for mark in ".,"))


def moments(rows: DatedRows, position: int, date_format: str | None, *, is_dated: bool) -> Floats:
    """By row, in seconds; NaN for a blank. Unless it `is_dated`, it has only times of day."""
    came = rows.stamps.moments[rows.keep].astype(float)
    if not is_dated:
        column = rows.column(position)
        times = np.array([*map(clock.seconds_of_day, column.texts)])[column.codes]
        # A time of day alone may be past midnight. Just before the job came, it is a slip.
        later = (times - came + clock.HOUR) % clock.DAY - clock.HOUR
        return np.where(times == clock.NO_TIME, np.nan, came + later)
    found = []
    for way in ((None, date_format), (True, None), (False, None)):
        with suppress(InputError):
            its = read_stamps(rows.table, (position,), *way)
            found.append(np.where(its.days == NO_DATE, np.nan, its.moments)[rows.keep])
            if way == (None, None):
                break
    # The right order of day and month is the one that keeps a job's dates together.
    return min(found, key=lambda one: np.nansum(np.abs(one - came)), default=came * np.nan)


def seconds_in(rows: DatedRows, position: int, unit: str) -> Floats:
    """By row; NaN for what is no length of time. Cells that have a unit keep their own."""
    column = rows.column(position)
    mark = find_decimal_mark([column], rows.table.form, rows.table.delimiter).mark
    return np.array([length(text, mark, UNITS[unit]) for text in column.texts])[column.codes]


def unit_named(name: str) -> str | None:
    """Of "Handle time (s)", or of the first part in "Duration (mm:ss)"."""
    its = words(name)
    if pattern := re.search(r"\b(h+|m+):(?:mm|ss)", name.lower()):
        return "h" if pattern[1][0] == "h" else "min"
    # A letter alone is a unit only at the end: "Agent's time" has an s.
    its = [word for word in its if len(word) > 1 or word == its[-1]]
    return next((u for word in its[::-1] for u in UNITS if means(word, f"unit_{u}")), None)


def length(text: str, decimal: str, unit: float) -> float:
    if (number := parse_number(text, decimal)) is not None:
        return number * unit if math.isfinite(number) else math.nan
    if found := _CLOCK.fullmatch(text.strip()):
        sign, days, first, second, third = found.groups()
        seconds = 60 * float(first) + float(second)
        if third or unit >= clock.HOUR:
            seconds = 60 * seconds + float(third or 0)
        return (seconds + float(days or 0) * clock.DAY) * (-1 if sign else 1)
    try:
        return seconds_of(re.sub(r"(?<=\d) ?m\b", "min", text), "")
    except InputError:
        return math.nan
