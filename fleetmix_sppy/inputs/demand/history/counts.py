"""The jobs in the rows of a wide file, a long file or a log, and what no level uses."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.inputs.demand.history.columns import (
    count_columns,
    find_dates,
    id_columns,
    label_columns,
    may_number_jobs,
)
from fleetmix_sppy.inputs.demand.history.doubles import (
    Double,
    described,
    doubles_among,
    repeats_of_jobs,
)
from fleetmix_sppy.inputs.demand.history.grain import as_times, at_clock_change
from fleetmix_sppy.inputs.demand.history.keys import THE_REST, HistoryKeys
from fleetmix_sppy.inputs.demand.history.rows import DatedRows, Export, dated_rows, matches
from fleetmix_sppy.inputs.demand.source import Account, Omission
from fleetmix_sppy.inputs.files import numbers
from fleetmix_sppy.inputs.files.cells import Column, first_repeat, is_total
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.numbers import DecimalMark
from fleetmix_sppy.inputs.files.table import need_column
from fleetmix_sppy.inputs.files.toml import toml_value
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.checks import name_key
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import quoted, some

_NOTABLE_SHARE = 0.1


def _unused_columns(totals: Mapping[str, float], used: float) -> Account:
    """Other columns may be sums of those in use, so the whole is unknown."""
    sizes = _sizes(totals, used) if used else ""
    note = f"Columns of counts left out, as a share of the demand that is used: {sizes}."
    return Account((Omission(note),) if sizes else ())


def _unused_categories(
    names: Column, used: Flags, jobs: Floats, doubles: Sequence[Double]
) -> Account:
    in_use, others = names.only(used).texts, names.only(~used)
    sums = np.bincount(others.codes, weights=jobs[~used], minlength=len(others.texts))
    totals = {name or "(blank)": total for name, total in zip(others.texts, sums, strict=True)}
    # Totals, and parts of what is used, repeat the jobs of other rows.
    again = {double.name for double in doubles if double.name not in in_use}
    again.update(o for d in doubles if d.is_total and d.name in in_use for o in d.others)
    repeats = [name for name in totals if is_total(name) or name in again]
    line = f"Left out as totals or parts of others: the rows of {some(map(quoted, repeats))}."
    lines = [line] if repeats else []
    totals = {name: total for name, total in totals.items() if name not in repeats}
    if not totals:
        return Account(tuple(lines))
    lost = sum(totals.values())
    whole = (float(np.nansum(jobs[used])) + lost) or 1
    note = f"Categories left out, {_share(lost / whole)} of all jobs: {_sizes(totals, whole)}."
    slips = [quoted(name) for name in islice(totals, 1000) if _is_like(name, in_use)]
    if slips or lost > _NOTABLE_SHARE * whole:
        alike = f" Spelt much like a category in use: {some(slips, 3)}." if slips else ""
        return Account(tuple(lines), (warning("categories-left-out", account=note, slips=alike),))
    return Account((*lines, Omission(note)))


def _is_like(name: str, categories: list[str]) -> bool:
    """Names that differ in a number, such as P1 and P2, are meant to differ."""
    digits = re.findall(r"\d+", name)
    rivals = [name_key(other) for other in categories if re.findall(r"\d+", other) == digits]
    return bool(difflib.get_close_matches(name_key(name), rivals, n=1, cutoff=0.8))


def _sizes(totals: Mapping[str, float], whole: float) -> str:
    largest = sorted(totals, key=lambda name: (-totals[name], name))
    return some((f"{quoted(name)} {_share(totals[name] / whole)}" for name in largest), 8)


def _share(share: float) -> str:
    return "under 0.1%" if 0 < share < 0.0005 else f"{share:.1%}"


_COUNT_REMEDY = "Write a count of 0 or more, or leave the cell blank for the key missing to settle"


@dataclass(frozen=True, eq=False)
class Counts:
    """The jobs that a history counts.

    One entry for each cell that is used, with its row among `rows`. `jobs` is NaN if blank.
    """

    rows: DatedRows
    row: Ints
    category: Ints
    jobs: Floats
    shape: str
    accounts: tuple[Account, ...]

    @cached_property
    def jobs_by_row(self) -> Floats:
        return np.bincount(self.row, np.nan_to_num(self.jobs), len(self.rows.time)).astype(float)


def read_counts(export: Export, keys: HistoryKeys, categories: list[str]) -> Counts:
    if keys.level_column or keys.is_log:
        return _by_row(export, keys, categories)
    return _by_column(export, keys, categories)


def _by_column(export: Export, keys: HistoryKeys, categories: list[str]) -> Counts:
    grid = export.grid
    remedy = (
        "List each level's columns in its demand_from, or set level_column if one column holds "
        "the categories"
    )
    positions = [need_column(grid, name, remedy) for name in categories]
    dates = find_dates(grid, keys.date_column, positions)
    for date in set(dates).intersection(positions):
        raise bad_input(grid.place, "given-twice.date-column", name=grid.header[date])
    filtered = [need_column(grid, name, "Use one of them in where") for name in keys.filtered]
    others = export.shared(count_columns(grid, [*dates, *positions, *filtered]))
    labels = _summed_over(export, keys, [*dates, *positions])
    rows = dated_rows(export, keys, dates, positions + others + labels)
    every_row = np.arange(len(rows.time))
    _check_repeats(rows, keys, every_row, np.zeros_like(every_row), [""])
    columns = [rows.column(position) for position in positions]
    decimal = _decimal_mark(grid, columns, dates)
    jobs = np.concatenate([numbers.read_amounts(c, decimal.mark, _COUNT_REMEDY) for c in columns])
    row, category = np.tile(every_row, len(columns)), np.arange(len(columns)).repeat(len(every_row))
    unused = {
        grid.header[position]: numbers.amounts_or_zero(rows.column(position), decimal.mark).sum()
        for position in others
    }
    accounts = (
        Account(decimal.notes, decimal.warnings),
        _counted_twice(doubles_among(categories, rows.time[row], category, jobs)),
        _totals_among_rows(rows, labels, row, jobs),
        _unused_columns(unused, float(np.nansum(jobs))),
    )
    return Counts(rows, row, category, jobs, "a column per category", accounts)


def _by_row(export: Export, keys: HistoryKeys, categories: list[str]) -> Counts:
    grid = export.grid
    named = {"level_column": keys.level_column, "count_column": keys.count_column}
    positions = [need_column(grid, n, f"Set {key} to one of them") for key, n in named.items() if n]
    dates = find_dates(grid, keys.date_column, positions)
    labels = _summed_over(export, keys, [*dates, *positions])
    is_open = keys.is_log and not keys.id_column
    ids = export.shared(id_columns(grid, [*dates, *positions])) if is_open else []
    rows = dated_rows(export, keys, dates, positions + labels, ids)
    if not positions:
        row = np.arange(len(rows.time))
        return Counts(rows, row, row * 0, np.ones(len(row)), "a row per job", (_ids(grid, rows),))
    # Sought in the whole file: a rare category may well have no job within the filters.
    whole, names = rows.table.columns[positions[0]], rows.column(positions[0]).as_names()
    listed_ones = [n for n, name in enumerate(categories) if name != THE_REST]
    remedy = "List each level's categories in its demand_from"
    found = matches(whole, [categories[n] for n in listed_ones], remedy)[rows.keep]
    category = np.array([*listed_ones, -1])[found]
    if THE_REST in categories:
        category[(category < 0) & ~names.where(is_total)] = categories.index(THE_REST)
    used = category >= 0
    row = np.flatnonzero(used)
    doubles: list[Double] = []
    if keys.is_log:
        shape, jobs = "a row per job", np.ones(len(used))
        accounts = [_ids(grid, rows, names.codes), _not_a_log(grid, rows, row, category[used])]
    else:
        span = rows.grain.noun if rows.grain and not rows.grain.is_part_of_day else "time"
        shape, column = f"a row per {span} and category", rows.column(positions[1])
        whose = [f" for {quoted(name)}" for name in names.texts]
        _check_repeats(rows, keys, row, names.codes[used], whose)
        in_use = column.only(used)
        decimal = _decimal_mark(grid, [in_use], dates, category[used])
        jobs = numbers.amounts_or_zero(column, decimal.mark)
        jobs[used] = numbers.read_amounts(in_use, decimal.mark, _COUNT_REMEDY)
        doubles = doubles_among(names.texts, rows.time, names.codes, jobs)
        mine = names.only(used)
        twice = (
            doubles
            if used.all()
            else doubles_among(mine.texts, rows.time[used], mine.codes, jobs[used])
        )
        accounts = [
            Account(decimal.notes, decimal.warnings),
            _counted_twice(twice),
            _totals_among_rows(rows, labels, row, jobs[used]),
        ]
    accounts.append(_unused_categories(names, used, jobs, doubles))
    return Counts(rows, row, category[used], jobs[used], shape, tuple(accounts))


def _summed_over(export: Export, keys: HistoryKeys, taken: list[int]) -> list[int]:
    return export.shared(label_columns(export.grid, taken)) if keys.repeated == "sum" else []


def _counted_twice(doubles: list[Double]) -> Account:
    if not doubles:
        return Account()
    names = [double.name for double in doubles]
    found = warning("categories-count-twice", doubles=described(doubles), names=names)
    return Account(warnings=(found,))


def filter_for(column: Column, doubles: Sequence[Double]) -> tuple[str, dict[str, list[str]]]:
    """The key and the value that leave out these values of a column."""
    twice = [double.name for double in doubles]
    rest = [name for name in column.texts if name not in twice]
    wholes = {double.others[0] for double in doubles if not double.is_total}
    if len(wholes) == 1 and len(rest) < len(twice):
        return "where", {column.name: rest}
    return "exclude", {column.name: twice}


def _totals_among_rows(rows: DatedRows, labels: list[int], row: Ints, jobs: Floats) -> Account:
    for column in (rows.column(position).as_names() for position in labels):
        if doubles := doubles_among(column.texts, rows.time[row], column.codes[row], jobs):
            key, value = filter_for(column, doubles)
            found = warning(
                "rows-count-twice",
                column=column.name,
                doubles=described(doubles),
                key=key,
                setting=toml_value(value),
            )
            return Account(warnings=(found,))
    return Account()


def _ids(grid: Grid, rows: DatedRows, *attributes: Ints) -> Account:
    for position, ids in rows.table.ids.items():
        name = grid.header[position]
        may_be = may_number_jobs(grid, position)
        if repeats := repeats_of_jobs(ids[rows.keep], rows.time, attributes, may_be=may_be):
            count, setting = len(rows.time), toml_value(name)
            found = warning(
                "ids-repeat", rows=count, jobs=count - repeats, column=name, setting=setting
            )
            return Account(warnings=(found,))
    return Account()


def _not_a_log(grid: Grid, rows: DatedRows, row: Ints, category: Ints) -> Account:
    """A long file without its count_column would read as one job a day in every category."""
    day = as_times(rows.time[row[:100_000]]).astype("datetime64[D]").astype(np.int64)
    if len(day) < 3 or first_repeat(day * (category.max() + 1) + category[: len(day)]):
        return Account()
    counts = count_columns(grid, [*rows.table.columns, *rows.table.ids])
    names = [grid.header[position] for position in counts]
    return Account(warnings=(warning("log-may-be-table", columns=names),)) if names else Account()


def _decimal_mark(
    grid: Grid, columns: list[Column], dates: Sequence[int], series: Ints | None = None
) -> DecimalMark:
    beside = (cell for i in range(len(grid.header)) if i not in dates for cell in grid.sample(i))
    return numbers.find_decimal_mark(columns, grid.form, grid.delimiter, beside, series)


def _check_repeats(
    rows: DatedRows, keys: HistoryKeys, row: Ints, category: Ints, whose: list[str]
) -> None:
    if keys.repeated == "sum" or keys.id_column:
        return
    grain, time = rows.grain or Period(1), rows.time[row]
    if grain.is_part_of_day:
        sure = ~at_clock_change(time)
        row, category, time = row[sure], category[sure], time[sure]
    if not (repeat := first_repeat(time * len(whose) + category)):
        return
    dates, (first, again) = rows.stamps.column.only(rows.keep), repeat
    when = Calendar(grain, as_times(time[[again]])[0]).stamp(0)
    noun = "time" if grain.is_part_of_day else grain.noun
    overlap = dates.files[row[first]] != dates.files[row[again]]
    raise dates.error(
        row[again],
        "given-twice.time",
        noun=noun,
        when=when,
        whose=whose[category[again]],
        row=dates.row(row[first]),
        overlap=", so the files overlap" if overlap else "",
    )
