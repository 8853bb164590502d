"""From a wide file, a long file or a log to the demand of each day and level."""

import difflib
import re
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from itertools import islice
from pathlib import Path

import numpy as np

from fleetmix_sppy.demand.history.keys import HistoryKeys
from fleetmix_sppy.demand.history.rows import DatedRows, dated_rows, find_date_column, matches
from fleetmix_sppy.demand.history.series import Series
from fleetmix_sppy.demand.source import Account
from fleetmix_sppy.domain.calendar import DAY, Calendar
from fleetmix_sppy.reading import numbers
from fleetmix_sppy.reading.cells import is_total, listed, quoted
from fleetmix_sppy.reading.column import Column, first_repeat
from fleetmix_sppy.reading.dates import iso
from fleetmix_sppy.reading.form import Form
from fleetmix_sppy.reading.grid import Grid, open_grid
from fleetmix_sppy.reading.numbers import DecimalMark
from fleetmix_sppy.reading.table import need_column
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import name_key
from fleetmix_sppy.support.text import counted

_COUNT_REMEDY = "Write a count of 0 or more, or leave the cell blank for the key missing to settle"
_NOTABLE_SHARE = 0.1


@dataclass(frozen=True, eq=False)
class _Counts:
    """One entry for each cell that is used. `jobs` is NaN for a blank."""

    rows: DatedRows
    day: Ints
    category: Ints
    jobs: Floats
    shape: str
    decimal: DecimalMark
    left_out: Account


def read_history(
    path: Path, form: Form, keys: HistoryKeys, levels: Mapping[str, int], level_count: int
) -> Series:
    """`levels` gives the position of the level that each category is summed into."""
    named = [keys.date_column, keys.level_column, keys.count_column, *keys.where]
    expected = [name for name in named if name] + ([] if keys.level_column else list(levels))
    grid = open_grid(path, form, expected)
    counts = (_by_row if keys.level_column else _by_column)(grid, keys, list(levels))
    rows, blank = counts.rows, np.isnan(counts.jobs)
    level = np.array(list(levels.values()))[counts.category]
    demand = np.zeros((rows.day_count, level_count))
    np.add.at(demand, (counts.day, level), np.where(blank, 0, counts.jobs))

    no_row = np.bincount(rows.day, minlength=rows.day_count) == 0
    incomplete = np.zeros(rows.day_count, dtype=bool)
    if not keys.is_log:
        days_of_pairs = np.unique(counts.day * len(levels) + counts.category) // len(levels)
        incomplete = np.bincount(days_of_pairs, minlength=rows.day_count) < len(levels)
        incomplete[counts.day[blank]] = True
        incomplete &= ~no_row
    if keys.missing == "skip" and not keys.is_log:
        _check_values(counts, list(levels), grid.place)
    usable = ~(no_row | incomplete) if keys.missing == "skip" else np.ones_like(no_row)
    demand[~usable] = 0

    last_day = rows.first_day + rows.day_count - 1
    gaps = _gaps(rows.first_day, no_row, incomplete, int(blank.sum()), keys.missing)
    many_gaps = (no_row | incomplete).mean() > _NOTABLE_SHARE and not keys.is_log
    lines = (
        f"Read {counted(rows.table.row_count, 'row')} of {path.name} ({counts.shape}), "
        f"dated by {quoted(rows.dates.name)}.",
        *rows.table.notes,
        *counts.decimal.notes,
        *rows.notes,
        f"The history runs from {iso(rows.first_day)} to {iso(last_day)}: "
        f"{counted(int(usable.sum()), 'day')} used.",
        *([] if many_gaps else [gaps]),
        *counts.left_out.lines,
    )
    warnings = (
        *counts.decimal.warnings,
        *rows.warnings,
        *([gaps] if many_gaps else []),
        *counts.left_out.warnings,
    )
    calendar = Calendar(DAY, np.datetime64(iso(rows.first_day), "m"))
    return Series(grid.place, calendar, demand, usable, Account(lines, warnings))


def _check_values(counts: _Counts, categories: list[str], place: str) -> None:
    """One category with no value at all would have every day skipped."""
    filled = np.bincount(counts.category[~np.isnan(counts.jobs)], minlength=len(categories))
    if not filled.all():
        raise InputError(
            place,
            f"{quoted(categories[int(np.argmin(filled))])} has no value on any day that is used",
            'Fill it in, take it out of demand_from, or set missing = "zero" if it had no demand',
        )


def _gaps(first_day: int, no_row: Flags, incomplete: Flags, blanks: int, missing: str) -> str:
    def days(flags: Flags, what: str) -> list[str]:
        dates = [iso(first_day + day) for day in np.flatnonzero(flags).tolist()]
        return [f"{counted(len(dates), 'day')} {what} ({listed(dates, 3)})"] if dates else []

    kinds = days(no_row, "with no row") + days(incomplete, "with a value missing")
    if not kinds:
        return "No day is missing."
    cells = f", with {counted(blanks, 'blank or N/A cell')}" if blanks else ""
    fate = "Such days are skipped" if missing == "skip" else "What is missing counts as 0"
    return f'Missing: {" and ".join(kinds)}{cells}. {fate} (missing = "{missing}").'


def count_columns(grid: Grid, taken: Iterable[int]) -> list[int]:
    """The other named columns whose first cells look like counts."""
    header, taken = grid.header, set(taken)
    return [
        position
        for position, name in enumerate(header)
        if name and position not in taken and numbers.look_like_counts(grid.sample(position))
    ]


def _by_column(grid: Grid, keys: HistoryKeys, categories: list[str]) -> _Counts:
    remedy = (
        "List each level's columns in its demand_from, or set level_column if one column holds "
        "the categories"
    )
    positions = [need_column(grid, name, remedy) for name in categories]
    date = find_date_column(grid, keys.date_column, positions)
    if date in positions:
        raise InputError(
            grid.place,
            f"{quoted(grid.header[date])} is both date_column and a level's demand",
            "Correct date_column or demand_from",
        )
    filtered = [need_column(grid, name, "Use one of them in where") for name in keys.where]
    others = count_columns(grid, [date, *positions, *filtered])
    rows = dated_rows(grid, keys, date, positions + others)
    if keys.repeated != "sum" and (repeat := first_repeat(rows.day)):
        raise _repeat_error(rows, rows.dates.only(rows.keep), rows.day, repeat, "")
    columns = [rows.column(position) for position in positions]
    decimal = _decimal_mark(grid, columns, date)
    jobs = np.concatenate([numbers.read_amounts(c, decimal.mark, _COUNT_REMEDY) for c in columns])
    totals = {
        grid.header[position]: numbers.amounts_or_zero(rows.column(position), decimal.mark).sum()
        for position in others
    }
    # Other columns may be sums of those in use, so the whole is unknown.
    used = float(np.nansum(jobs))
    sizes = _sizes(totals, used) if used else ""
    note = f"Columns of counts left out, as a share of the demand that is used: {sizes}."
    return _Counts(
        rows,
        np.tile(rows.day, len(columns)),
        np.repeat(np.arange(len(columns)), len(rows.day)),
        jobs,
        "a column per category",
        decimal,
        Account((note,) if sizes else ()),
    )


def _by_row(grid: Grid, keys: HistoryKeys, categories: list[str]) -> _Counts:
    named = {"level_column": keys.level_column, "count_column": keys.count_column}
    positions = [need_column(grid, n, f"Set {key} to one of them") for key, n in named.items() if n]
    date = find_date_column(grid, keys.date_column, positions)
    rows = dated_rows(grid, keys, date, positions)
    # Sought in the whole file: a rare category may well have no job within the filters.
    remedy = "List each level's categories in its demand_from"
    category = matches(rows.table.columns[positions[0]], categories, remedy)[rows.keep]
    used, names = category >= 0, rows.column(positions[0])
    day, category = rows.day[used], category[used]
    if keys.is_log:
        shape, decimal, jobs = "a row per job", DecimalMark(), np.ones(len(day))
        other_jobs = np.ones(len(used) - len(day))
    else:
        shape, column = "a row per day and category", rows.column(positions[1])
        if keys.repeated != "sum" and (repeat := first_repeat(day * len(categories) + category)):
            what = f" for {quoted(categories[category[repeat[1]]])}"
            raise _repeat_error(rows, rows.dates.only(rows.keep).only(used), day, repeat, what)
        in_use = column.only(used)
        decimal = _decimal_mark(grid, [in_use], date, category)
        jobs = numbers.read_amounts(in_use, decimal.mark, _COUNT_REMEDY)
        other_jobs = numbers.amounts_or_zero(column.only(~used), decimal.mark)
    left_out = _left_out(names.only(~used).as_names(), other_jobs, np.nansum(jobs), categories)
    if keys.is_log:
        left_out = Account(
            left_out.lines, left_out.warnings + _not_a_log(grid, rows, day, category)
        )
    return _Counts(rows, day, category, jobs, shape, decimal, left_out)


def _not_a_log(grid: Grid, rows: DatedRows, day: Ints, category: Ints) -> tuple[str, ...]:
    """A long file without its count_column would read as one job a day in every category."""
    counts = count_columns(grid, rows.table.columns)
    if not counts or len(day) < 3 or first_repeat(category * rows.day_count + day):
        return ()
    return (
        "Each row counts as one job, yet no category has two rows on a day. If "
        f"{listed((quoted(grid.header[position]) for position in counts), 3)} holds the number "
        "of jobs, set count_column.",
    )


def _decimal_mark(
    grid: Grid, columns: list[Column], date: int, series: Ints | None = None
) -> DecimalMark:
    beside = (cell for i in range(len(grid.header)) if i != date for cell in grid.sample(i))
    return numbers.find_decimal_mark(columns, grid.form, grid.delimiter, beside, series)


def _left_out(names: Column, jobs: Floats, used: float, categories: list[str]) -> Account:
    sums = np.bincount(names.codes, weights=jobs, minlength=len(names.texts))
    totals = {name or "(blank)": total for name, total in zip(names.texts, sums, strict=True)}
    # Rows of subtotals repeat the jobs of other rows.
    subtotals = [name for name in totals if is_total(name)]
    lines = [f"Left out as totals: the rows of {listed(map(quoted, subtotals))}."] * bool(subtotals)
    totals = {name: total for name, total in totals.items() if name not in subtotals}
    if not totals:
        return Account(tuple(lines))
    lost = sum(totals.values())
    whole = (used + lost) or 1
    note = f"Categories left out, {_share(lost / whole)} of all jobs: {_sizes(totals, whole)}."
    slips = [quoted(name) for name in islice(totals, 1000) if _is_like(name, categories)]
    if slips or lost > _NOTABLE_SHARE * whole:
        note += f" Spelt much like a category in use: {listed(slips, 3)}." if slips else ""
        return Account(tuple(lines), (f"{note} To plan for them, add them to a demand_from.",))
    return Account((*lines, note))


def _is_like(name: str, categories: list[str]) -> bool:
    """Names that differ in a number, such as P1 and P2, are meant to differ."""
    digits = re.findall(r"\d+", name)
    rivals = [name_key(other) for other in categories if re.findall(r"\d+", other) == digits]
    return bool(difflib.get_close_matches(name_key(name), rivals, n=1, cutoff=0.8))


def _sizes(totals: Mapping[str, float], whole: float) -> str:
    largest = sorted(totals, key=lambda name: (-totals[name], name))
    return listed((f"{quoted(name)} {_share(totals[name] / whole)}" for name in largest), 8)


def _share(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


def _repeat_error(
    rows: DatedRows, dates: Column, day: Ints, repeat: tuple[int, int], what: str
) -> InputError:
    first, again = repeat
    return dates.error(
        again,
        f"the day {iso(rows.first_day + int(day[again]))}{what} is repeated from row "
        f"{dates.rows[first]}",
        'Delete one row, pick one with where = { column = "value" }, or set repeated = "sum" '
        "under [demand] to add them up",
    )
