"""The proposal for a wide or a long file: each job once, and no column that counts no jobs."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, Calendar
from fleetmix_sppy.inputs.demand.history.counts import filter_for
from fleetmix_sppy.inputs.demand.history.doubles import (
    GENERAL,
    Double,
    described,
    doubles_among,
    is_outcome,
)
from fleetmix_sppy.inputs.demand.history.grain import as_times, at_clock_change, distinct
from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, combined, has_no_value, is_total, words
from fleetmix_sppy.inputs.files.numbers import amounts_or_zero
from fleetmix_sppy.inputs.files.vocabulary import beyond, mentions
from fleetmix_sppy.inputs.instance.drafting import ladders, shape
from fleetmix_sppy.inputs.instance.drafting.ladders import Candidate, are_places
from fleetmix_sppy.inputs.instance.drafting.proposal import Entries, Survey
from fleetmix_sppy.inputs.instance.drafting.questions import (
    InitOptions,
    Question,
    column_choice,
    ladder,
)
from fleetmix_sppy.inputs.instance.levels import Levels, in_order, is_leftover, resolved
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.text import quoted, some

Halves = dict[str, tuple[str, str]]


def halves(names: Sequence[str]) -> Halves:
    """Each name as a start and an end that others share. Empty unless most names are such."""
    cuts = {
        name: [
            (name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[\s_:/|.-]+", name)
        ]
        for name in names
    }
    starts, ends = (Counter(cut[n] for its in cuts.values() for cut in its) for n in (0, 1))

    def fit(cut: tuple[str, str]) -> tuple[int, bool, int]:
        return starts[cut[0]] * ends[cut[1]], not cut[1][0].isdigit(), len(cut[0])

    found = {}
    for name, its in cuts.items():
        if shared := [cut for cut in its if all(cut) and min(starts[cut[0]], ends[cut[1]]) > 1]:
            found[name] = max(shared, key=fit)
    return found if len(found) > max(3, len(names) / 2) else {}


def added_up(survey: Survey, entries: Entries, time: Ints, found: list[str]) -> Levels:
    """The columns of each category. Without blocks, each column is its own."""
    split = halves(found)
    if split and len(split) < len(found):  # the others may be totals, and some blocks their parts
        doubles = [
            double
            for double in entries.of(found).doubles(time)
            if double.name not in split or not (double.is_total or double.others[0] in split)
        ]
        twice = survey.leave_out(doubles)
        found = [name for name in found if name not in twice]
        split = {name: parts for name, parts in split.items() if name in found}
    others = {name: [name] for name in found if name not in split}
    for side in (0, 1) if split else ():
        twice = survey.leave_out(entries.merged(_by(split, side)).doubles(time))
        split = {name: parts for name, parts in split.items() if parts[side] not in twice}

    def are_levels(names: Levels) -> tuple[bool, bool]:
        return in_order(names)[1] is not None, not are_places(names)

    starts, ends = _by(split, 0), _by(split, 1)
    if min(len(starts), len(ends)) < 2:
        return {name: [name] for name in found if name in split or name in others}
    sites, kinds = (ends, starts) if are_levels(starts) > are_levels(ends) else (starts, ends)
    survey.note(
        "level",
        f"The columns come in blocks, which are added up: {some(map(quoted, sites), 5)}. "
        "To plan for one site, or if they are sections that overlap, edit demand_from.",
    )
    # A column that is named as a category alone is the sum of its sites, or one more site.
    for name in [name for name in others if name in kinds]:
        own, parts = (np.nansum(entries.of(names).jobs) for names in ([name], kinds[name]))
        if abs(own - parts) <= 0.05 * parts:
            survey.note("level", f"Left out: {quoted(name)} is the total of its sites.")
        else:
            kinds[name].append(name)
        del others[name]
    return kinds | others


def _by(split: Halves, side: int) -> Levels:
    groups: Levels = {}
    for name, parts in split.items():
        groups.setdefault(parts[side], []).append(name)
    return groups


_STEADY = 0.5  # of the variance that chance alone gives to counts of jobs
_SURE = 3.5  # standard errors
_FEWEST_STEPS = 6


def resources_among(entries: Entries, time: Ints, *, by_name: bool = True) -> list[str]:
    """Never all of them, nor one that a total needs, or whose name counts or grades jobs.

    With `by_name`, a name that says nothing but a resource, or says a measure, is enough.
    """
    names = [entries.names[category] for category in distinct(entries.category).tolist()]
    if not 1 < len(names) <= 4 * limits.MAX_LEVELS or in_order(names)[1]:
        return []
    times, slot = np.unique(time, return_inverse=True)

    def dispersion(name: str) -> tuple[float, float]:
        its = entries.of([name])
        its = its.only(~np.isnan(its.jobs))
        filled = distinct(slot[its.row])
        sums = np.bincount(slot[its.row], its.jobs).astype(float)
        return _dispersion(times[filled], sums[filled])

    by_chance = {name: dispersion(name) for name in names}
    any_moves = any(found >= least for found, least in by_chance.values())

    def is_resource(name: str) -> bool:
        found, least = by_chance[name]
        if mentions(name, "resource") and found < _STEADY:
            return True
        if has_no_value(name) or mentions(" ".join(beyond(name, "count")), "jobs", "leftover"):
            return False
        if by_name and mentions(name, "measure") and not is_outcome(name):
            return True
        if mentions(name, "resource"):
            return by_name and not beyond(name, "resource", "count", "total", "filler")
        return any_moves and found < least and bool(beyond(name, *GENERAL))

    found = [name for name in names if is_resource(name)]
    if not found or found == names:
        return []
    rest = entries.of([name for name in names if name not in found])
    return [] if _totals(entries, time) - _totals(rest, time) - set(found) else found


def _totals(entries: Entries, time: Ints) -> set[str]:
    return {double.name for double in entries.doubles(time) if double.is_total}


def _dispersion(times: Ints, values: Floats) -> tuple[float, float]:
    """How much it moves, as a share of what Poisson counts do, and the least that they would.

    It is compared with the time before, or with the week before, as a rota repeats.
    """
    _, now, week_before = np.intersect1d(times, times + 7 * clock.DAY, return_indices=True)
    found = [(np.inf, 0.0)]
    for steps in (np.diff(values), values[now] - values[week_before]):
        if len(steps) >= _FEWEST_STEPS and values.mean() >= 1:
            # The quantile of a chi-square over its 2n/3 degrees of freedom (Wilson and Hilferty).
            variance = 1 / (3 * len(steps))
            least = min(_STEADY, (1 - variance - _SURE * variance**0.5) ** 3)
            found.append(((steps**2).mean() / 2 / values.mean(), least))
    return min(found, key=lambda pair: (pair[0] >= pair[1], pair[0]))


_FEW_JOBS, _SMALL_SHARE, _OFTEN = 5, 0.05, 0.2  # when no row is likelier no jobs than no record


def survey_table(
    survey: Survey,
    rows: DatedRows,
    numbers: list[Column],
    candidates: list[Candidate],
    labels: list[Column],
    splitting: list[Column],
    options: InitOptions,
) -> None:
    """A wide or a long file."""
    wanted = None if options.only_level else options.levels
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
        groups = added_up(noting, entries, rows.time, found)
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
            only = options.only_level or ("all" if is_summed and len(groups) == 1 else None)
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
