"""When each row is: the columns that can say so, and their reading."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial

import numpy as np
import pandas as pd

from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, has_no_value, words
from fleetmix_sppy.inputs.files.dates import (
    Stamps,
    are_dates,
    lacks_year,
    looks_like_date,
    read_dates,
    readings_of,
    times_of_day,
)
from fleetmix_sppy.inputs.files.table import Table, combined
from fleetmix_sppy.inputs.files.vocabulary import mentions, month_number
from fleetmix_sppy.support.checks import name_key
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import quoted, some

Dated = tuple[int, ...]  # the columns that together say when a row is

# The first that a column's name has: "day of month" is a day, and "hour of day" a time.
_PARTS = {"time": "time_of_day", "day": "day", "week": "week", "month": "month", "year": "year"}
_LARGEST = {"day": 31, "week": 53, "month": 12, "year": 2200}
_SPLITS = (("year", "month", "day"), ("year", "week"), ("year", "month"))


def part_named(name: str) -> str | None:
    """The part of a date that a column of this name would hold."""
    part = next((part for part, topic in _PARTS.items() if mentions(name, topic)), None)
    is_other = part == "day" and mentions(name, "week", "year")
    return None if is_other or {"fiscal", "financial"} & set(words(name)) else part


def _part_value(part: str, text: str) -> int | None:
    if part == "time":
        return None if (seconds := clock.seconds_of_day(text)) == clock.NO_TIME else seconds
    if found := re.fullmatch(r"(?:week|wk|k?w|m)? ?([0-9]{1,4})(?:[.,]0)?", text.strip().lower()):
        number = int(found[1])
        return number if (1900 if part == "year" else 1) <= number <= _LARGEST[part] else None
    return month_number(text) if part == "month" else None


def mostly(table: Table, position: int, test: Callable[[str], object]) -> bool:
    cells = table.sample(position)[::3]
    return 2 * sum(bool(test(cell)) for cell in cells) >= max(len(cells), 1)


def holds_part(table: Table, position: int) -> str | None:
    """The part of a date that a column is named as, if it holds that."""
    part = part_named(table.header[position])
    is_held = part and mostly(table, position, lambda cell: _part_value(part, cell) is not None)
    return part if is_held else None


def _holds_years(table: Table, position: int) -> bool:
    is_other = {"fiscal", "financial"} & set(words(table.header[position]))
    return not is_other and mostly(table, position, re.compile(r"(19|20)\d\d").fullmatch)


def _unnamed_parts(table: Table) -> list[Dated]:
    """A column of years, and those of months and of days if they come next."""

    def holds(position: int, part: str) -> bool:
        cells = table.sample(position) if position < len(table.header) else []
        return len(set(cells)) > 1 and all(_part_value(part, cell) for cell in cells)

    years = (
        p for p in range(len(table.header)) if _holds_years(table, p) and holds(p + 1, "month")
    )
    return [one for p in years for one in [(p, p + 1, p + 2)] * holds(p + 2, "day") + [(p, p + 1)]]


def says_date(name: str) -> bool:
    return mentions(name, "date", "first_event", "job_end") or bool(part_named(name))


def date_columns(table: Table) -> list[Dated]:
    """The ways to date the rows. Days come before months, and bare numbers are the last resort.

    Failing all, days with no year are given, so that reading them says what they lack.
    """
    header, every = table.header, range(len(table.header))
    written = [p for p in every if mostly(table, p, looks_like_date)]
    longer = [
        p for p in written if mostly(table, p, lambda c: any(r.period for r in readings_of(c)))
    ]
    days = [p for p in written if p not in longer]
    numbers = [
        p
        for p in every
        if p not in written
        and (not days or says_date(header[p]))
        and are_dates([cell for cell in table.sample(p) if cell.strip()[:1].isdigit()])
    ]
    parts = {holds_part(table, p): p for p in reversed(every)}
    ymd, weeks, months = (
        [tuple(parts[name] for name in names)] if parts.keys() >= {*names} else []
        for names in _SPLITS
    )
    named: list[Dated] = [(p,) for p in numbers if says_date(header[p])]
    yearless: list[Dated] = [(p,) for p in every if mostly(table, p, lacks_year)]
    if days:
        return [(p,) for p in days] + named
    tiers: tuple[list[Dated], ...] = (
        ymd,
        named,
        weeks,
        [(p,) for p in longer],
        months,
        [(p,) for p in numbers],
        yearless[:1],
        _unnamed_parts(table),
    )
    return next(filter(None, tiers), [])


def has_times(table: Table, position: int) -> bool:
    """Whether a column of dates has times of day in it."""
    cells = table.sample(position)
    is_number = any(re.fullmatch(r"\d{5}[.,]\d+|\d{9,}(\.\d+)?", cell.strip()) for cell in cells)
    return is_number or any(clock.seconds_of_day(clock.split_time(cell)[1]) > 0 for cell in cells)


def with_time(table: Table, dated: Dated) -> Dated:
    """With the column that is plainly named as the time of dates without any, if there is one."""
    own = words(" ".join(table.header[position] for position in dated))
    # A name such as response_time or handle_time is that of a duration.
    plain = {*own, "of", "day", "the", "start", "call", "local", "ending", "beginning"}
    for position, name in enumerate(table.header if not has_times(table, dated[0]) else ()):
        rest = [word for word in words(name) if word not in plain]
        if position not in dated and len(rest) == 1 and holds_part(table, position) == "time":
            is_clock = rest != ["time"] or not all(map(str.isdigit, table.sample(position)))
            if is_clock and part_named(rest[0]):
                return (*dated, position)
    return dated


def find_dates(table: Table, names: Sequence[str] | None, taken: Iterable[int] = ()) -> Dated:
    """For an instance, whose key date_column gives the `names` or leaves them to be found."""
    if names is not None:
        return tuple(table.need(name, "Set date_column to one of them") for name in names)
    header, taken, place = table.header, set(taken), table.header_place
    found = [dated for dated in date_columns(table) if taken.isdisjoint(dated)]
    # With nothing found, reading the column of this name will show what is wrong with it.
    called: list[Dated] = [
        (p,) for p, name in enumerate(header) if name_key(name) in ("date", "day")
    ]
    found = [one for one in found if name_key(header[one[0]]) == "date"] or found or called
    written = [one for one in found if mostly(table, one[0], looks_like_date)]
    found = written or [one for one in found if one == (0,) and not says_date(header[0])] or found
    for position, *_ in found:
        if header[position]:
            table.need(header[position], "Rename it")  # refuses a repeated name
    if len(found) == 1:
        return tuple(position for position in with_time(table, found[0]) if position not in taken)
    if found:
        raise bad_input(place, "undecided.date-column", names=[header[one[0]] for one in found])
    parts = {holds_part(table, position) for position in range(len(header))}
    code = (
        "no-dates.years"
        if "year" in parts
        else "no-dates.months"
        if "month" in parts
        else "no-dates"
    )
    raise bad_input(place, code, names=[cell for cell in header if cell])


def read_stamps(
    table: Table, dated: Dated, day_first: bool | None, date_format: str | None
) -> Stamps:
    names = [table.header[position] for position in dated]
    parts = [*map(part_named, names)]
    if names[1:] and not any(parts) and _holds_years(table, dated[0]):  # by their order, then
        parts = [*("year", "month", "day", "time")[: len(names)]]
    has_time = len(names) > 1 and (parts[-1] == "time" or "year" not in parts)
    of_days, cells = dated[: len(dated) - has_time], table.cells.iloc[:, dated[0]]
    if of_days[1:]:
        cells = _put_together([*map(table.column, of_days)], parts)
    elif not date_format and parts[0] == "month" and all(map(_is_yyyymm, table.sample(dated[0]))):
        date_format = "%Y%m"
    as_column = partial(table.as_column, ", ".join(names[: len(of_days)]))
    found = read_dates(cells, as_column, day_first, date_format, table.dates_from_1904)
    seconds = np.maximum(times_of_day(table.column(dated[-1])), 0) if has_time else found.seconds
    if seconds.max() >= clock.DAY:  # hours from 1 to 24 are named by their ends
        by_end = seconds.min() > 0 and not (seconds % clock.HOUR).any()
        seconds = seconds - seconds.min() if by_end else np.minimum(seconds, clock.DAY - 1)
    return found._replace(seconds=seconds)


def _is_yyyymm(text: str) -> bool:
    return re.fullmatch(r"(19|20)\d\d(0[1-9]|1[0-2])", text.strip()) is not None


def _put_together(columns: list[Column], parts: list[str | None]) -> pd.Series:
    by_part = dict(zip(parts, columns, strict=False))
    order = next((one for one in _SPLITS if set(one) == set(by_part)), None)
    if order is None or len(order) != len(columns):
        names = some(quoted(column.name) for column in columns)
        raise bad_input(columns[0].source, "no-dates.columns", columns=names)
    codes, firsts = combined([by_part[part].codes for part in order])
    texts = []
    for cell in firsts.tolist():
        cells = [by_part[part].text(cell) for part in order]
        values = [_part_value(part, text) for part, text in zip(order, cells, strict=True)]
        if any(map(has_no_value, cells)):
            texts.append("")
        elif None in values:
            at = values.index(None)
            raise by_part[order[at]].error(cell, "not-a-date.part", cell=cells[at], part=order[at])
        else:
            texts.append(("-W" if "week" in order else "-").join(f"{v:02}" for v in values))
    return pd.Series(texts, dtype=object).take(codes)
