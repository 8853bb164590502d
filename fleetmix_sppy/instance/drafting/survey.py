"""A proposal for how to read a history, with every choice that the user should check."""

import re
from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from fleetmix_sppy.demand.history.reader import count_columns
from fleetmix_sppy.demand.history.rows import date_columns, find_date_column
from fleetmix_sppy.reading import cells
from fleetmix_sppy.reading.cells import listed, quoted
from fleetmix_sppy.reading.column import Column
from fleetmix_sppy.reading.dates import NO_DATE, looks_like_date, read_days
from fleetmix_sppy.reading.form import Form
from fleetmix_sppy.reading.grid import Grid, open_grid
from fleetmix_sppy.reading.numbers import amounts_or_zero
from fleetmix_sppy.reading.table import header_place, need_column, read_table
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import name_key, natural_key
from fleetmix_sppy.support.text import counted

# Words in a column's name, the likeliest first.
_LEVEL_WORDS = "level priorit severity tier skill grade triage urgency categor kategorie class type"
_COUNT_WORDS = "count demand jobs calls incidents tickets missions volume anzahl quantity qty n"
_NOT_DEMAND = "id index no nr year month week weekday day hour quarter holiday all total sum"
_NEARLY_ALL = 0.95  # a few repeated rows are slips, for the reader to report


@dataclass
class Survey:
    """`keys` go under `[demand]`. `doubts` are by key, with "level" for the level blocks."""

    keys: dict[str, str] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    categories: dict[str, float] = field(default_factory=dict)  # with their jobs a day
    days: int = 0
    has_gaps: bool = False


def survey_history(path: Path, form: Form, level_column: str | None = None) -> Survey:
    grid = open_grid(path, form, [level_column] if level_column else [])
    header, survey = grid.header, Survey()
    dated = date_columns(grid) or [_undated(grid)]
    date = dated[0]
    if header[date]:
        survey.keys["date_column"] = header[date]
    if len(dated) > 1:
        survey.doubts["date_column"] = f"Dates are also in {_names(grid, dated[1:])}."
    counts = [p for p in count_columns(grid, dated) if not _has_word(header[p], _NOT_DEMAND)]
    counts = counts or [p for p in count_columns(grid, dated) if cells.is_total(header[p])]
    if level_column:
        possible = [need_column(grid, level_column, "Give one of them as --level-column")]
    else:
        possible = [p for p in range(len(header)) if p not in dated and _may_be_level(grid, p)]
    table = read_table(grid, [*counts, *possible], (date,), timed=date)
    days = _days(table.columns[date], survey)
    columns = {position: column.only(days != NO_DATE) for position, column in table.columns.items()}
    days = days[days != NO_DATE]
    if not len(days):
        raise table.columns[date].error(0, "no row has a date", "Fill in the dates")
    survey.days = len(np.unique(days))
    survey.has_gaps = survey.days < _NEARLY_ALL * (np.ptp(days) + 1)

    candidates = {position: columns[position].as_names() for position in possible}
    one_row_a_day = survey.days >= _NEARLY_ALL * len(days)
    if candidates and (level_column or not (one_row_a_day and counts)):
        level = min(candidates, key=lambda p: _rank(candidates[p], days))
        counts = [position for position in counts if position != level]
        is_named = level_column or _level_rank(header[level]) is not None
        if is_named or len(counts) < 2 or not _once_a_day(days, candidates[level]):
            _by_row(survey, days, candidates, level, [columns[position] for position in counts])
            return survey
        _add_up(survey, candidates[level])
    if not counts:
        raise InputError(
            header_place(grid),
            f"none of {_names(grid, list(range(len(header))))} holds counts or a few categories",
            "Give a file with a column of counts per category, or name the column of categories "
            "with --level-column",
        )
    _by_column(survey, [columns[position] for position in counts])
    return survey


def _undated(grid: Grid) -> int:
    """The reader's own remedy is a key, but there is no instance yet to put it in."""
    try:
        return find_date_column(grid, None)
    except InputError as error:
        raise InputError(
            error.place,
            error.problem,
            "Give a history with a column of dates, such as 2024-12-31. For a scenario table, run "
            "init without --history and set scenarios in the instance",
        ) from None


def _days(dates: Column, survey: Survey) -> Ints:
    try:
        return read_days(dates, None)
    except InputError as error:
        if "day_first" not in error.remedy or "mixture" in error.remedy:
            raise
    # Either order tells the shape of the file. The key stays unset, so that nothing runs on it.
    survey.doubts["day_first"] = "The dates read both ways: set this to true or false."
    try:
        return read_days(dates, True)
    except InputError:
        return read_days(dates, False)


def _by_column(survey: Survey, columns: list[Column]) -> None:
    """Numbered columns (rd1, rd2, ...) are likely the categories, and the rest sums of them."""
    stems = [re.sub(r"\d+", "#", name_key(column.name)) for column in columns]
    stem, size = Counter(stems).most_common(1)[0]
    family = [c for c, its_stem in zip(columns, stems, strict=True) if size < 2 or its_stem == stem]
    chosen = family[: limits.MAX_LEVELS]
    survey.categories = {column.name: _jobs(column).sum() / survey.days for column in chosen}
    if others := [quoted(column.name) for column in columns if column not in chosen]:
        survey.doubts["level"] = f"Other columns of counts, not used: {listed(others)}."


def _by_row(
    survey: Survey, days: Ints, candidates: dict[int, Column], level: int, counts: list[Column]
) -> None:
    names = candidates[level]
    others = [column for position, column in candidates.items() if position != level]
    survey.keys["level_column"] = names.name
    if others:
        choices = listed(f"{quoted(c.name)} ({counted(len(c.texts), 'value')})" for c in others)
        survey.doubts["level_column"] = (
            f"The levels are taken from {quoted(names.name)}; they could also be in {choices}. "
            "To change it, run init again with --level-column NAME."
        )
    once_a_day = _once_a_day(days, names)
    called_count = [column for column in counts if _has_word(column.name, _COUNT_WORDS)]
    splitting = [column for column in others if _once_a_day(days, names, column)]
    jobs, day_count = np.ones(len(days)), survey.days
    if counts and (once_a_day or (called_count and splitting)):
        count = (called_count or counts)[0]
        survey.keys["count_column"], jobs = count.name, _jobs(count)
        if rest := [quoted(column.name) for column in counts if column is not count]:
            survey.doubts["count_column"] = f"Counts are also in {listed(rest)}."
        if not once_a_day:
            _add_up(survey, splitting[0])
    else:
        # In a log, a day with no row is a day with no job.
        survey.has_gaps, day_count = False, int(np.ptp(days)) + 1
        if counts:
            survey.doubts["count_column"] = (
                "Each row is counted as one job. If the number of jobs is in "
                f'{listed(quoted(c.name) for c in counts)}, set count_column and repeated = "sum".'
            )
    totals = np.bincount(names.codes, weights=jobs, minlength=len(names.texts)) / day_count
    found = {
        name: float(total)
        for name, total in zip(names.texts, totals, strict=True)
        if not cells.has_no_value(name) and not cells.is_total(name)
    }
    if not found:
        raise names.error(0, "the column names no category", "Name another with --level-column")
    largest = sorted(found, key=lambda name: -found[name])[: limits.MAX_LEVELS]
    survey.categories = {name: found[name] for name in sorted(largest, key=natural_key)}
    if len(found) > len(largest):
        survey.doubts["level"] = (
            f"These are the {len(largest)} largest of {len(found):,} categories."
        )


def _add_up(survey: Survey, splitting: Column) -> None:
    survey.keys["repeated"] = "sum"
    values = listed(map(quoted, splitting.texts), 5)
    survey.doubts["repeated"] = (
        f"A day has a row for each {quoted(splitting.name)} ({values}), and they are added up. "
        "To plan for one of them, use where."
    )


def _may_be_level(grid: Grid, position: int) -> bool:
    """Text with few values. Numbers are counts, unless named like a priority."""
    name = grid.header[position]
    filled = [cell for cell in grid.sample(position) if not cells.has_no_value(cell)]
    values = set(map(name_key, filled))
    if not name or not 0 < len(values) <= limits.MAX_LEVELS or any(map(looks_like_date, values)):
        return False
    if all(re.fullmatch(r"[\d\s.,+'-]+", value) for value in values):
        return _level_rank(name) is not None and not re.search(r"\d", name) and len(values) <= 12
    return len(values) < len(filled) or _level_rank(name) is not None


def _rank(column: Column, days: Ints) -> tuple[bool, int, bool, int]:
    """Lowest for the likeliest column of levels."""
    by_name, size = _level_rank(column.name), len(column.texts)
    unfit = not 1 < size <= limits.MAX_LEVELS
    return unfit, 99 if by_name is None else by_name, not _once_a_day(days, column), size


def _level_rank(name: str) -> int | None:
    return next((i for i, word in enumerate(_LEVEL_WORDS.split()) if word in name_key(name)), None)


def _has_word(name: str, words: str) -> bool:
    return not set(words.split()).isdisjoint(re.split(r"[\W_]+", name_key(name)))


def _once_a_day(days: Ints, *columns: Column) -> bool:
    slots = days
    for column in columns:
        slots = slots * len(column.texts) + column.codes
    return len(np.unique(slots)) >= _NEARLY_ALL * len(slots)


def _jobs(column: Column) -> np.ndarray:
    """Roughly, for a comment: counts are whole, so the mark that gives more is the right one."""
    return np.maximum(amounts_or_zero(column, "."), amounts_or_zero(column, ","))


def _names(grid: Grid, positions: list[int]) -> str:
    return listed(quoted(grid.header[position]) for position in positions)
