"""The proposal for a wide or a long file: each job once, and no period lost to a rare category."""

import re
from collections import Counter
from collections.abc import Iterator

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, Calendar
from fleetmix_sppy.inputs.demand.history.counts import filter_for
from fleetmix_sppy.inputs.demand.history.doubles import (
    Double,
    described,
    doubles_among,
    is_outcome,
)
from fleetmix_sppy.inputs.demand.history.grain import as_times, at_clock_change, distinct
from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import has_no_value, is_total, words
from fleetmix_sppy.inputs.files.column import Column, combined
from fleetmix_sppy.inputs.files.numbers import amounts_or_zero
from fleetmix_sppy.inputs.files.vocabulary import mentions
from fleetmix_sppy.inputs.instance.drafting import blocks, ladders, shape
from fleetmix_sppy.inputs.instance.drafting.candidates import Candidate
from fleetmix_sppy.inputs.instance.drafting.levels import Levels, is_leftover, resolved
from fleetmix_sppy.inputs.instance.drafting.proposal import (
    Entries,
    Survey,
)
from fleetmix_sppy.inputs.instance.drafting.questions import (
    Question,
    Wishes,
    column_choice,
    ladder,
)
from fleetmix_sppy.inputs.instance.drafting.resources import resources_among
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.text import quoted, some

_FEW_JOBS, _SMALL_SHARE, _OFTEN = 5, 0.05, 0.2  # when no row is likelier no jobs than no record


def survey_table(
    survey: Survey,
    rows: DatedRows,
    numbers: list[Column],
    candidates: list[Candidate],
    labels: list[Column],
    splitting: list[Column],
    wishes: Wishes,
) -> None:
    """A wide or a long file."""
    wanted = None if wishes.only_level else wishes.levels
    level = ladders.level_column(survey, candidates, least_score=0)
    every_row = np.arange(len(rows.time))
    entries = Entries(
        [column.name for column in numbers],
        np.tile(every_row, len(numbers)),
        np.arange(len(numbers)).repeat(len(every_row)),
        np.concatenate([_jobs(column) for column in numbers]),
    )
    found = [c.name for c in numbers if shape.says_jobs(c.name) or not shape.is_flag(c)]
    found, by_name = found or entries.names, True
    if level:
        count = _count_column(survey, numbers, resources_among(entries.of(found), rows.time))
        entries = Entries(level.texts, every_row, level.codes, _jobs(count))
        found = [name for name in level.texts if not is_total(name)]
        by_name = not mentions(count.name, "jobs")  # else each category is one of jobs
    # Where --levels lists every column, the survey's notes on the others are not wanted.
    noting = Survey() if wanted and not any(THE_REST in its for its in wanted.values()) else survey
    idle = resources_among(entries.of(found), rows.time, by_name=by_name)
    found = [name for name in found if name not in idle]
    groups = {name: [name] for name in found}
    if not level:
        groups = blocks.added_up(noting, entries, rows.time, found)
        groups = {name: groups[name] for name in _likely_columns(noting, list(groups))}
    used = [name for names in groups.values() for name in names]
    if wanted:
        survey.levels = resolved(wanted, entries.names, groups)
        listed_ones = [name for names in survey.levels.values() for name in names]
        used = [*used, *listed_ones] if THE_REST in listed_ones else listed_ones
    others = [c for c in (*splitting, *labels) if c is not level and varies_within(rows, c)]
    entries = _add_up(survey, rows, entries.of(used), list(dict.fromkeys(others)))
    if noting is survey:
        kinds = entries.merged(groups)
        doubles = kinds.doubles(rows.time)
        twice = survey.leave_out(doubles)
        groups = {name: its for name, its in groups.items() if name not in twice}
        if not wanted:
            is_summed = any(candidate.flaw for candidate in candidates) and not level
            only = wishes.only_level or ("all" if is_summed and len(groups) == 1 else None)
            at = len(survey.questions)  # before the levels' order, which depends on the answers
            taken = ladders.choose_levels(survey, kinds, groups, level, only)
            survey.questions[at:at] = [*_of_resources(taken, idle), *_of_sections(taken, doubles)]
        _spell_out_the_rest(survey, groups, [*twice, *idle], level)
    _find_sparse(survey, rows, entries)


def _count_column(survey: Survey, numbers: list[Column], idle: list[str]) -> Column:
    def rank(column: Column) -> tuple[bool, bool, bool]:
        return column.name in idle, not shape.says_jobs(column.name), is_outcome(column.name)

    count, *others = ranked = sorted(numbers, key=rank)
    survey.keys["count_column"] = count.name
    if others:
        choices = [column_choice("count_column", c.name, c.texts[:3]) for c in ranked]
        finding = f"The jobs are counted in {quoted(count.name)}."
        is_close = rank(count) == rank(others[0])
        survey.ask(
            Question("count_column", "Which column counts jobs?", finding, choices, is_close)
        )
    return count


def _of_sections(taken: Levels, doubles: list[Double]) -> Iterator[Question]:
    """Two totals with no total of both: one section may count some of the other's jobs again."""
    twice = {double.name for double in doubles}
    totals = [double for double in doubles if double.is_total]
    if len(totals) > 1 and all(d.others[1:] and twice.isdisjoint(d.others) for d in totals):
        finding = (
            f"The file has sections, with the totals {some((quoted(d.name) for d in totals), 4)}"
            ". All are added up, which is too much if they overlap."
        )
        choices = [ladder(ladders.a_level_each(d.others), f"only {quoted(d.name)}") for d in totals]
        choices.insert(0, ladder(taken, "all sections"))
        yield Question("level", "Which sections count jobs?", finding, choices)


def _of_resources(taken: Levels, idle: list[str]) -> Iterator[Question]:
    if idle:
        finding = f"Left out, as measures or resources like beds: {some(map(quoted, idle), 6)}."
        choices = [
            ladder(taken, "no jobs"),
            ladder(ladders.a_level_each(idle) | taken, "jobs, of the lowest levels"),
        ]
        yield Question("level", "What do these count?", finding, choices)


def _spell_out_the_rest(
    survey: Survey, groups: Levels, no_jobs: list[str], level: Column | None
) -> None:
    """The reader's "*" takes every other row, and no columns."""
    listed_ones = {name for names in survey.levels.values() for name in names}
    if THE_REST not in listed_ones:
        return
    if not level:
        rest = [name for names in groups.values() for name in names if name not in listed_ones]
        for name, its in survey.levels.items():
            survey.levels[name] = [n for one in its for n in (rest if one == THE_REST else [one])]
    elif left := [name for name in no_jobs if name not in listed_ones]:
        survey.keys["exclude"] = survey.keys.get("exclude", {}) | {level.name: left}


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
        survey.note(
            "level",
            f"{len(names):,} columns hold numbers, and nothing shows which count jobs. Only the "
            'first is used: choose with --levels "NAME=COLUMN+COLUMN,NAME=COLUMN".',
        )
    elif others := [quoted(name) for name in names if name not in chosen]:
        survey.note("level", f"Other columns of counts, not used: {some(others)}.")
    return chosen


def _add_up(survey: Survey, rows: DatedRows, entries: Entries, labels: list[Column]) -> Entries:
    """Sum over the labels that split a time, without those rows that are totals of others."""
    for column in labels:
        time, which = rows.time[entries.row], column.codes[entries.row]
        if doubles := doubles_among(column.texts, time, which, entries.jobs):
            key, value = filter_for(column, doubles)
            survey.keys[key] = survey.keys.get(key, {}) | value
            survey.note(key, f"In {quoted(column.name)}, {described(doubles)}: it counts once.")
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
        values = some(
            map(quoted, split_by[0].only(np.isin(np.arange(len(rows.time)), sure.row)).texts), 5
        )
        text = f"The rows of each {quoted(split_by[0].name)} ({values}) are added up."
        text += " To plan for one of them, use where."
    elif slots < len(sure.row) / 2 and len(combined([*parts, files])[1]) == slots:
        text = "A time has several rows, and they are added up."
    else:  # slips, or files that overlap: the reader will name them
        return entries
    survey.keys["repeated"] = "sum"
    survey.note("repeated", text)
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
        survey.note(
            "sparse",
            f"Where {some(map(quoted, sparse), 5)} has no value and others have, it counts as no "
            "jobs. If the record is missing instead, remove this key.",
        )


def _jobs(column: Column) -> Floats:
    """Roughly: counts are whole, so the mark that gives more is the right one."""
    by_mark = [amounts_or_zero(column, mark) for mark in ".,"]
    return np.where(column.where(has_no_value), np.nan, np.maximum(*by_mark))
