"""The proposal for a wide or a long file: each job once, and no period lost to a rare category."""

import re
from collections import Counter

import numpy as np

from fleetmix_sppy.demand.history.counts import filter_for
from fleetmix_sppy.demand.history.doubles import (
    described,
    doubles_among,
    is_outcome,
)
from fleetmix_sppy.demand.history.grain import as_times, at_clock_change, distinct
from fleetmix_sppy.demand.history.keys import THE_REST
from fleetmix_sppy.demand.history.rows import DatedRows
from fleetmix_sppy.domain.calendar import DAY, Calendar
from fleetmix_sppy.instance.drafting import shape
from fleetmix_sppy.instance.drafting.levels import Levels, is_leftover, resolved
from fleetmix_sppy.instance.drafting.proposal import (
    Entries,
    Survey,
    choose_levels,
    name_level_column,
)
from fleetmix_sppy.reading import clock
from fleetmix_sppy.reading.cells import has_no_value, is_total, listed, quoted, words
from fleetmix_sppy.reading.column import Column, combined
from fleetmix_sppy.reading.numbers import amounts_or_zero
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Floats

_FEW_JOBS, _SMALL_SHARE, _OFTEN = 5, 0.05, 0.2  # when no row is likelier no jobs than no record


def survey_table(
    survey: Survey,
    rows: DatedRows,
    numbers: list[Column],
    candidates: list[Column],
    labels: list[Column],
    splitting: list[Column],
    wanted: Levels | None,
) -> None:
    """A wide or a long file."""
    every_row, level = np.arange(len(rows.time)), candidates[0] if candidates else None
    if level:
        count = min(numbers, key=lambda c: (not shape.says_jobs(c.name), is_outcome(c.name)))
        name_level_column(survey, candidates)
        survey.keys["count_column"] = count.name
        if rest := [quoted(column.name) for column in numbers if column is not count]:
            survey.doubt("count_column", f"Counts are also in {listed(rest)}.")
        entries = Entries(level.texts, every_row, level.codes, _jobs(count))
        found = [name for name in level.texts if not is_total(name)]
    else:
        names = [column.name for column in numbers]
        counting = [c.name for c in numbers if shape.says_jobs(c.name) or not shape.is_flag(c)]
        found = names if wanted else _likely_columns(survey, counting or names)
        entries = Entries(
            names,
            np.tile(every_row, len(numbers)),
            np.arange(len(numbers)).repeat(len(every_row)),
            np.concatenate([_jobs(column) for column in numbers]),
        )
    if wanted:
        survey.levels, survey.order = resolved(wanted, entries.names), "--levels"
        found = [name for names in survey.levels.values() for name in names]
        found = entries.names if THE_REST in found else found
    entries = entries.of(found)
    others = [c for c in (*splitting, *labels) if c is not level and varies_within(rows, c)]
    entries = _add_up(survey, rows, entries, list(dict.fromkeys(others)), level)
    if not wanted:
        time = rows.time[entries.row]
        if doubles := doubles_among(entries.names, time, entries.category, entries.jobs):
            survey.doubt("level", f"Left out, or jobs would count twice: {described(doubles)}.")
        found = [name for name in found if name not in {double.name for double in doubles}]
        choose_levels(survey, entries, found, level)
        if level and doubles and [THE_REST] in survey.levels.values():
            twice = {level.name: [double.name for double in doubles]}
            survey.keys["exclude"] = survey.keys.get("exclude", {}) | twice
    _find_sparse(survey, rows, entries)


def varies_within(rows: DatedRows, column: Column) -> bool:
    """Whether one time has several of its values, unlike a weekday or a season."""
    time = rows.time if rows.grain else rows.time // clock.DAY
    return len(combined([time, column.codes])[1]) > len(distinct(time))


def _likely_columns(survey: Survey, names: list[str]) -> list[str]:
    """Numbered columns (rd1, rd2, ...) are likely the categories, and the rest sums of them."""

    def stem(name: str) -> str:
        found = re.search(r"(\S* )?\d+", " ".join(words(name)))
        return "" if not found or is_outcome(name) else re.sub(r"\d+", "#", found[0])

    common, size = Counter(map(stem, names)).most_common(1)[0]
    if not common:
        common, size = (Counter(filter(None, map(stem, names))).most_common(1) or [("", 0)])[0]
    chosen = [name for name in names if size < 2 or stem(name) == common or is_leftover(name)]
    if len(chosen) > limits.MAX_LEVELS:
        chosen = chosen[:1]
        survey.doubt(
            "level",
            f"{len(names):,} columns hold numbers, and nothing shows which count jobs. Only the "
            'first is used: choose with --levels "NAME=COLUMN+COLUMN,NAME=COLUMN".',
        )
    elif others := [quoted(name) for name in names if name not in chosen]:
        survey.doubt("level", f"Other columns of counts, not used: {listed(others)}.")
    return chosen


def _add_up(
    survey: Survey, rows: DatedRows, entries: Entries, labels: list[Column], level: Column | None
) -> Entries:
    """Sum over the labels that split a time, without those rows that are totals of others."""
    for column in labels:
        time, which = rows.time[entries.row], column.codes[entries.row]
        if doubles := doubles_among(column.texts, time, which, entries.jobs):
            key, value = filter_for(column, doubles)
            survey.keys[key] = survey.keys.get(key, {}) | value
            survey.doubt(key, f"In {quoted(column.name)}, {described(doubles)}: it counts once.")
            twice = np.isin(column.texts, [double.name for double in doubles])
            entries = entries.only(~twice[which])
    time = rows.time[entries.row]
    sure = (
        entries.only(~at_clock_change(time)) if not rows.grain or rows.grain.days < 1 else entries
    )
    parts = [rows.time[sure.row], sure.category]
    slots = len(combined(parts)[1]) if len(sure.row) else 0
    if slots == len(sure.row):
        return entries
    split_by = [c for c in labels if len(combined([*parts, c.codes[sure.row]])[1]) > slots]
    files = rows.stamps.column.files[rows.keep][sure.row]
    if split_by:
        values = listed(
            map(quoted, split_by[0].only(np.isin(np.arange(len(rows.time)), sure.row)).texts), 5
        )
        text = f"The rows of each {quoted(split_by[0].name)} ({values}) are added up."
        text += " To plan for one of them, use where."
    elif slots < len(sure.row) / 2 and len(combined([*parts, files])[1]) == slots:
        text = "A time has several rows, and they are added up."
    else:  # slips, or files that overlap: the reader will name them
        return entries
    survey.keys["repeated"] = "sum"
    survey.doubt("repeated", text)
    return entries


def _find_sparse(survey: Survey, rows: DatedRows, entries: Entries) -> None:
    """Categories whose gaps would cost the others their periods, and likely mean no jobs."""
    length = survey.period if survey.period.is_part_of_day else DAY
    times = as_times(rows.time[entries.row])
    part = Calendar(length, as_times(rows.time).min().astype("datetime64[D]")).numbers(times)
    has_value = ~np.isnan(entries.jobs)
    parts, whole = distinct(part[has_value]), np.nansum(entries.jobs)
    sparse = []
    if len(distinct(entries.category)) == 1 and "repeated" not in survey.keys:
        return
    for name in (name for names in survey.levels.values() for name in names if name != THE_REST):
        its = entries.category == entries.names.index(name)
        filled = np.setdiff1d(part[its & has_value], part[its & ~has_value])
        jobs = np.nansum(entries.jobs[its])
        is_small = jobs < max(_FEW_JOBS * len(filled), _SMALL_SHARE * whole)
        if len(filled) < len(parts) * (1 if is_small else 1 - _OFTEN):
            sparse.append(name)
    if sparse:
        survey.keys["sparse"] = sparse
        survey.doubt(
            "sparse",
            f"Where {listed(map(quoted, sparse), 5)} has no value and others have, it counts as no "
            "jobs. If the record is missing instead, remove this key.",
        )


def _jobs(column: Column) -> Floats:
    """Roughly: counts are whole, so the mark that gives more is the right one."""
    by_mark = [amounts_or_zero(column, mark) for mark in ".,"]
    return np.where(column.where(has_no_value), np.nan, np.maximum(*by_mark))
