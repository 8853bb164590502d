"""The jobs in the rows of a wide file, a long file or a log, and what no level uses."""

import difflib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import islice

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.inputs.demand.history.doubles import (
    WHOLE_ROW,
    Total,
    repeating_ids,
    series_of,
    totals_among,
    whole_rows,
)
from fleetmix_sppy.inputs.demand.history.grain import as_times, at_clock_change
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN, THE_REST, HistoryKeys
from fleetmix_sppy.inputs.demand.history.rows import DatedRows, Export, dated_rows, matches
from fleetmix_sppy.inputs.demand.history.stamps import find_dates, mostly
from fleetmix_sppy.inputs.demand.source import Account, Omission
from fleetmix_sppy.inputs.files import numbers
from fleetmix_sppy.inputs.files.cells import Column, first_repeat, is_total
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.dates import looks_like_date
from fleetmix_sppy.inputs.files.numbers import DecimalMark
from fleetmix_sppy.inputs.files.table import Table
from fleetmix_sppy.inputs.files.toml import toml_value
from fleetmix_sppy.inputs.files.vocabulary import mentions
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


def _unused_categories(names: Column, used: Flags, jobs: Floats, among: Sequence[Total]) -> Account:
    in_use, others = names.only(used).texts, names.only(~used)
    sums = np.bincount(others.codes, weights=jobs[~used], minlength=len(others.texts))
    totals = {name or "(blank)": total for name, total in zip(others.texts, sums, strict=True)}
    # Totals, and parts of what is used, repeat the jobs of other rows.
    again = {name for one in among for name in (one.parts if one.name in in_use else [one.name])}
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
    table = export.table
    remedy = (
        "List each level's columns in its demand_from, or set level_column if one column holds "
        "the categories"
    )
    positions = [table.need(name, remedy) for name in categories]
    dates = find_dates(table, keys.date_column, positions)
    for date in set(dates).intersection(positions):
        raise bad_input(table.place, "given-twice.date-column", name=table.header[date])
    filtered = [table.need(name, "Use one of them in where") for name in keys.filtered]
    others = _count_columns(table, [*dates, *positions, *filtered])
    labels = _summed_over(table, keys, [*dates, *positions])
    rows = dated_rows(export, keys, dates, positions + others + labels)
    every_row = np.arange(len(rows.time))
    _check_repeats(rows, keys, every_row, np.zeros_like(every_row), [""])
    columns = [rows.column(position) for position in positions]
    decimal = decimal_mark(table, columns, dates)
    jobs = np.concatenate([numbers.read_amounts(c, decimal.mark, _COUNT_REMEDY) for c in columns])
    row, category = np.tile(every_row, len(columns)), np.arange(len(columns)).repeat(len(every_row))
    unused = {
        table.header[position]: numbers.amounts_or_zero(rows.column(position), decimal.mark).sum()
        for position in others
    }
    accounts = (
        Account(decimal.notes, decimal.warnings),
        _counted_twice(totals_among(series_of(categories, rows.time[row], category, jobs))),
        _twice_among_rows(rows, keys, labels, row, jobs),
        _unused_columns(unused, float(np.nansum(jobs))),
    )
    return Counts(rows, row, category, jobs, "a column per category", accounts)


def _by_row(export: Export, keys: HistoryKeys, categories: list[str]) -> Counts:
    table = export.table
    named = {"level_column": keys.level_column, "count_column": keys.count_column}
    positions = [table.need(n, f"Set {key} to one of them") for key, n in named.items() if n]
    dates = find_dates(table, keys.date_column, positions)
    taken = [*dates, *positions]
    labels = _summed_over(table, keys, taken)
    rows = dated_rows(export, keys, dates, positions + labels)
    accounts = [_ids(rows, taken)] if keys.is_log and not keys.id_column else []
    if not positions:
        row = np.arange(len(rows.time))
        return Counts(rows, row, row * 0, np.ones(len(row)), "a row per job", tuple(accounts))
    # Sought in the whole file: a rare category may well have no job within the filters.
    whole, names = rows.table.column(positions[0]), rows.column(positions[0]).as_names()
    listed_ones = [n for n, name in enumerate(categories) if name != THE_REST]
    remedy = "List each level's categories in its demand_from"
    found = matches(whole, [categories[n] for n in listed_ones], remedy)[rows.keep]
    category = np.array([*listed_ones, -1])[found]
    if THE_REST in categories:
        category[(category < 0) & ~names.where(is_total)] = categories.index(THE_REST)
    used = category >= 0
    row = np.flatnonzero(used)
    totals: list[Total] = []
    if keys.is_log:
        shape, jobs = "a row per job", np.ones(len(used))
        accounts.append(_not_a_log(rows, row, category[used], taken))
    else:
        span = rows.grain.noun if rows.grain and not rows.grain.is_part_of_day else "time"
        shape, column = f"a row per {span} and category", rows.column(positions[1])
        whose = [f" for {quoted(name)}" for name in names.texts]
        _check_repeats(rows, keys, row, names.codes[used], whose)
        in_use = column.only(used)
        decimal = decimal_mark(table, [in_use], dates, category[used])
        jobs = numbers.amounts_or_zero(column, decimal.mark)
        jobs[used] = numbers.read_amounts(in_use, decimal.mark, _COUNT_REMEDY)
        series = series_of(names.texts, rows.time, names.codes, jobs)
        totals = totals_among(series)
        accounts += [
            Account(decimal.notes, decimal.warnings),
            _counted_twice(totals_among({name: series[name] for name in names.only(used).texts})),
            _twice_among_rows(rows, keys, labels, row, jobs[used]),
        ]
    accounts.append(_unused_categories(names, used, jobs, totals))
    return Counts(rows, row, category[used], jobs[used], shape, tuple(accounts))


def _count_columns(table: Table, taken: list[int]) -> list[int]:
    others = (p for p, name in enumerate(table.header) if name and p not in taken)
    return [position for position in others if numbers.look_like_counts(table.sample(position))]


def _summed_over(table: Table, keys: HistoryKeys, taken: list[int]) -> list[int]:
    """The other columns whose values recur, as a region's do."""
    others = (p for p, name in enumerate(table.header) if name and p not in taken)
    return [
        position
        for position in (others if keys.repeated == "sum" else ())
        if 2 * len(table.column(position).texts) <= len(table.rows)
        and not mostly(table, position, looks_like_date)
    ]


def _counted_twice(totals: list[Total]) -> Account:
    names, said = list(dict.fromkeys(one.name for one in totals)), "; ".join(map(str, totals[:4]))
    found = [warning("categories-count-twice", doubles=said, names=names)] if totals else []
    return Account(warnings=tuple(found))


def _twice_among_rows(
    rows: DatedRows, keys: HistoryKeys, labels: list[int], row: Ints, jobs: Floats
) -> Account:
    """Where the rows of a time are added up: one that is a total of others, or their copy."""
    for column in (rows.column(position).as_names() for position in labels):
        series = series_of(column.texts, rows.time[row], column.codes[row], jobs)
        if totals := totals_among(series):
            setting = toml_value({column.name: list(dict.fromkeys(one.name for one in totals))})
            said = f"in the column {quoted(column.name)}, {'; '.join(map(str, totals[:4]))}"
            found = warning("rows-count-twice", doubles=said, key="exclude", setting=setting)
            return Account(warnings=(found,))
    if (
        labels
        and not keys.id_column
        and (repeat := first_repeat(whole_rows(rows.table)[rows.keep]))
    ):
        first, again = map(rows.column(0).row, repeat)
        said, setting = f"{again} is identical to {first}", toml_value(WHOLE_ROW)
        found = warning("rows-count-twice", doubles=said, key="id_column", setting=setting)
        return Account(warnings=(found,))
    return Account()


def _ids(rows: DatedRows, taken: list[int]) -> Account:
    found = (
        warning("ids-repeat", rows=len(rows.time), jobs=jobs, column=name, setting=toml_value(name))
        for name, jobs, is_likely in repeating_ids(rows.table, rows.keep, rows.time, taken)
        if is_likely
    )
    return Account(warnings=tuple(islice(found, 1)))


def _not_a_log(rows: DatedRows, row: Ints, category: Ints, taken: list[int]) -> Account:
    """A long file without its count_column would read as one job a day in every category."""
    day = rows.time[row[:100_000]] // DAY
    if len(day) < 3 or first_repeat(day * (category.max() + 1) + category[: len(day)]):
        return Account()
    names = [rows.table.header[position] for position in _count_columns(rows.table, taken)]
    names = [name for name in names if not mentions(name, "id")]
    return Account(warnings=(warning("log-may-be-table", columns=names),)) if names else Account()


def decimal_mark(
    table: Table, columns: list[Column], dates: Sequence[int], series: Ints | None = None
) -> DecimalMark:
    beside = (cell for i in range(len(table.header)) if i not in dates for cell in table.sample(i))
    return numbers.find_decimal_mark(columns, table.form, table.delimiter, beside, series)


def _check_repeats(
    rows: DatedRows, keys: HistoryKeys, row: Ints, category: Ints, whose: list[str]
) -> None:
    if keys.repeated == "sum" or keys.id_column not in (None, NO_COLUMN, WHOLE_ROW):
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
