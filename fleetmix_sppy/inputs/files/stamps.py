"""When each row is, from one column or from a date that is split over several."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetmix_sppy.domain.calendar import Period
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, combined, has_no_value, words
from fleetmix_sppy.inputs.files.dates import month_number, read_dates
from fleetmix_sppy.inputs.files.digits import spelt_out
from fleetmix_sppy.inputs.files.table import Table
from fleetmix_sppy.inputs.files.vocabulary import mentions
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import quoted, some

# The first that a column's name has: "day of month" is a day, and "hour of day" a time.
_PARTS = {"time": "time_of_day", "day": "day", "week": "week", "month": "month", "year": "year"}
_LARGEST = {"day": 31, "week": 53, "month": 12, "year": 2200}


@dataclass(frozen=True, eq=False)
class Stamps:
    """`days` are ordinals. `spelt` is a week or a month where dates are written as such."""

    column: Column
    days: Ints
    seconds: Ints  # from midnight; 0 with no time
    spelt: Period | None


def part_named(name: str) -> str | None:
    """The part of a date that a column of this name would hold."""
    part = next((part for part, topic in _PARTS.items() if mentions(name, topic)), None)
    is_other = part == "day" and mentions(name, "week", "year")
    return None if is_other or {"fiscal", "financial"} & set(words(name)) else part


def part_value(part: str, text: str) -> int | None:
    if part == "time":
        return None if (seconds := clock.time_alone(text)) == clock.NO_TIME else seconds
    if found := re.fullmatch(r"(?:week|wk|k?w|m)? ?([0-9]{1,4})(?:[.,]0)?", text.strip().lower()):
        number = int(found[1])
        return number if (1900 if part == "year" else 1) <= number <= _LARGEST[part] else None
    return month_number(text) if part == "month" else None


def read_stamps(
    table: Table, positions: Sequence[int], day_first: bool | None, *, from_1904: bool = False
) -> Stamps:
    columns = [table.columns[position] for position in positions]
    parts = [part_named(column.name) for column in columns]
    has_time = len(columns) > 1 and (parts[-1] == "time" or "year" not in parts)
    dated = columns[:-1] if has_time else columns
    column = dated[0] if len(dated) == 1 else _put_together(dated, parts)
    says_months = parts[0] == "month" or bool(re.search("(?i)yyyymm|period", column.name))
    column = spelt_out(column, day_first, says_months=says_months)
    days, seconds, spelt = read_dates(column, day_first, from_1904=from_1904)
    if has_time:
        seconds = _times(columns[-1])
    seconds = np.maximum(seconds, 0) + table.cut_off[positions[-1]]
    if seconds.max() >= clock.DAY:  # hours from 1 to 24 are named by their ends
        by_end = seconds.min() > 0 and not (seconds % clock.HOUR).any()
        seconds = seconds - seconds.min() if by_end else np.minimum(seconds, clock.DAY - 1)
    return Stamps(column, days, seconds, spelt)


def _times(column: Column) -> Ints:
    times = np.array([clock.time_alone(text) for text in column.texts], dtype=np.int64)
    for code in np.flatnonzero(times == clock.NO_TIME).tolist():
        if not has_no_value(text := column.texts[code]):
            raise column.error(column.first_cell(code), "not-a-date.time", text=text)
    return times[column.codes]


def _put_together(columns: list[Column], parts: list[str | None]) -> Column:
    by_part = dict(zip(parts, columns, strict=False))
    known = (["year", "month", "day"], ["year", "month"], ["year", "week"])
    order = next((one for one in known if set(one) == set(by_part)), None)
    if order is None or len(order) != len(columns):
        names = some(quoted(column.name) for column in columns)
        raise bad_input(columns[0].source, "no-dates.columns", columns=names)
    codes, firsts = combined([by_part[part].codes for part in order])
    texts = []
    for cell in firsts.tolist():
        cells = [by_part[part].text(cell) for part in order]
        values = [part_value(part, text) for part, text in zip(order, cells, strict=True)]
        if any(map(has_no_value, cells)):
            texts.append("")
        elif None in values:
            at = values.index(None)
            raise by_part[order[at]].error(cell, "not-a-date.part", cell=cells[at], part=order[at])
        else:
            texts.append(("-W" if "week" in order else "-").join(f"{v:02}" for v in values))
    name = ", ".join(column.name for column in columns)
    return replace(columns[0], name=name, texts=texts, codes=codes)
