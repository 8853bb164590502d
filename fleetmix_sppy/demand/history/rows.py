"""The rows of a history that count: those with a date in range that pass the filters."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.demand.history.keys import HistoryKeys
from fleetmix_sppy.reading.cells import has_no_value, listed, quoted, suggestion
from fleetmix_sppy.reading.column import Column
from fleetmix_sppy.reading.dates import NO_DATE, iso, looks_like_date, read_days
from fleetmix_sppy.reading.grid import Grid
from fleetmix_sppy.reading.table import Table, header_place, need_column, read_table
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import name_key
from fleetmix_sppy.support.text import counted

_DATE_WORDS = ("date", "day", "time", "datum", "tag", "jour", "fecha", "data", "opened", "created")
_NOTABLE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class DatedRows:
    """`keep` picks rows of the table, and `day` gives their days, from 0 on `first_day`."""

    table: Table
    dates: Column
    keep: Flags
    day: Ints
    first_day: int
    day_count: int
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    def column(self, position: int) -> Column:
        whole = self.table.columns[position]
        return whole if self.keep.all() else whole.only(self.keep)


def date_columns(grid: Grid) -> list[int]:
    """The columns whose first cells are mostly dates. Excel's day numbers are the last resort."""

    def holding_dates(*, serials: bool) -> list[int]:
        found = []
        for position in range(len(grid.header)):
            filled = [cell for cell in grid.sample(position) if not has_no_value(cell)]
            dates = sum(looks_like_date(cell, serials=serials) for cell in filled)
            if dates and 2 * dates >= len(filled):
                found.append(position)
        return found

    header = grid.header
    found = holding_dates(serials=False) or [
        position
        for position in holding_dates(serials=True)
        if position == 0 or any(word in name_key(header[position]) for word in _DATE_WORDS)
    ]
    called_date = [position for position in found if name_key(header[position]) == "date"]
    return called_date or found


def find_date_column(grid: Grid, name: str | None, taken: Iterable[int] = ()) -> int:
    if name is not None:
        return need_column(grid, name, "Set date_column to one of them")
    header, taken = grid.header, set(taken)
    found = [position for position in date_columns(grid) if position not in taken]
    if not found:  # then reading it will show what is wrong with its dates
        found = [i for i, cell in enumerate(header) if name_key(cell) in ("date", "day")]
    for position in found:
        if header[position]:
            need_column(grid, header[position], "Rename it")  # refuses a repeated name
    if len(found) == 1:
        return found[0]
    if found:
        problem = f"{listed(quoted(header[position]) for position in found)} all hold dates"
    else:
        problem = f"no dates were found under {listed(quoted(cell) for cell in header if cell)}"
    raise InputError(
        header_place(grid), problem, "Set date_column under [demand] to the day of the demand"
    )


def dated_rows(grid: Grid, keys: HistoryKeys, date: int, positions: Iterable[int]) -> DatedRows:
    """Read the date column, the filters' columns and those at `positions`."""
    filters = {name: need_column(grid, name, "Use one of them in where") for name in keys.where}
    table = read_table(grid, [*positions, *filters.values()], (date,), timed=date)
    keep = np.ones(table.row_count, dtype=bool)
    notes: list[str] = []
    warnings: list[str] = []
    for name, position in filters.items():
        remedy = "Correct where under [demand]"
        keep &= matches(table.columns[position], keys.where[name], remedy) >= 0
    if not keep.any():
        raise InputError(grid.place, "no row passes all the filters of where", "Loosen them")
    if filters:
        notes.append(f"Left out by where: {counted(int((~keep).sum()), 'row')}.")

    # All rows help to tell the order of day and month, even those that a filter leaves out.
    dates = table.columns[date]
    days = read_days(dates, keys.day_first, from_1904=grid.dates_from_1904)
    if (undated := keep & (days == NO_DATE)).any():
        rows = dates.rows[undated]
        note = (
            f"Left out for a blank or N/A date: {counted(len(rows), 'row')} "
            f"(the first is row {rows[0]})."
        )
        (warnings if len(rows) > _NOTABLE_SHARE * keep.sum() else notes).append(note)
        keep &= ~undated
    if not keep.any():
        raise dates.error(0, "no row that is used has a date", "Check date_column and where")

    earliest, latest = int(days[keep].min()), int(days[keep].max())
    first, last = max(earliest, keys.start or earliest), min(latest, keys.end or latest)
    outside = keep & ((days < first) | (days > last))
    keep &= ~outside
    if not keep.any():
        bounds = [
            f"{k} = {iso(day)}" for k, day in (("start", keys.start), ("end", keys.end)) if day
        ]
        raise InputError(
            grid.place,
            f"no row lies within {' and '.join(bounds)}",
            f"Choose days from {iso(earliest)} to {iso(latest)}",
        )
    if outside.any():
        notes.append(f"Left out by start and end: {counted(int(outside.sum()), 'row')}.")
    if last - first >= limits.MAX_DAYS:
        stray = int(np.argmax(np.abs(days - np.median(days[keep])) * keep))
        raise dates.error(
            stray,
            f"{iso(int(days[stray]))} stretches the history to {last - first + 1:,} days, "
            f"over the limit of {limits.MAX_DAYS:,}",
            "Correct the date, or set start and end under [demand]",
        )
    day, day_count = days[keep] - first, last - first + 1
    return DatedRows(table, dates, keep, day, first, day_count, tuple(notes), tuple(warnings))


def matches(column: Column, names: Iterable[str], remedy: str) -> Ints:
    """Which of `names` each cell is, or -1. A name that is in no cell is taken for a slip."""
    wanted = list(names)
    found = column.positions_in(wanted)
    held = {name_key(text) for text in column.texts}
    for name in wanted:
        if name_key(name) not in held:
            values = sorted(column.as_names().texts[:1000])
            garbled = "" if "".join(values).isascii() else "; if letters look wrong, set encoding"
            raise InputError(
                f"{column.source}, column {column.name!r}",
                f"no row has {quoted(name)}; the column has {listed(map(quoted, values))}",
                suggestion(name, values) + remedy + garbled,
            )
    return found
