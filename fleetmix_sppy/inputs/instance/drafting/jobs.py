"""Which rows are one job, and which columns or categories count the jobs."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, Calendar
from fleetmix_sppy.inputs.demand.history.doubles import (
    WHOLE_ROW,
    Ids,
    later_rows,
    repeating_ids,
    series_of,
    whole_rows,
)
from fleetmix_sppy.inputs.demand.history.grain import as_times, at_clock_change, distinct
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN, THE_REST
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.demand.history.stamps import has_times, holds_part, mostly
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import SAMPLE, Column, has_no_value, is_total, words
from fleetmix_sppy.inputs.files.numbers import amounts_or_zero, look_like_counts, parse_number
from fleetmix_sppy.inputs.files.table import combined
from fleetmix_sppy.inputs.files.vocabulary import beyond, is_on_a_scale, mentions, names_a_length
from fleetmix_sppy.inputs.instance.drafting import ladders, overlap
from fleetmix_sppy.inputs.instance.drafting.arrival import keeps_rising
from fleetmix_sppy.inputs.instance.drafting.draft import Draft
from fleetmix_sppy.inputs.instance.drafting.questions import (
    Choice,
    InitOptions,
    Question,
    columns_named,
    columns_shown,
)
from fleetmix_sppy.inputs.instance.levels import DOZEN, meant, names_text
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.text import counted, quoted, some

_OF_CALENDAR = ("year", "month", "week", "day", "time_of_day", "other_calendar")
_MOST_LABELS = 5000  # in a column of categories or places
_NEARLY_ALL = 0.95  # a few repeated rows are slips
_DENSE = 0.5  # of all times and labels have a row, in a table of counts
_A_BLOCK = 10  # rows that come again in their order were pasted twice
_FEW_JOBS, _OFTEN = 5, 0.2  # when no row is likelier no jobs than no record


@dataclass(frozen=True, eq=False)
class Layout:
    """What the columns beside the dates hold, by position.

    `splitting` tell the rows of one time apart. They are None where nothing does, as in a log.
    """

    rows: DatedRows
    numbers: list[int]
    labels: dict[int, Column]
    splitting: list[int] | None
    is_table: bool

    def name(self, position: int) -> str:
        return self.rows.table.header[position]

    def a_day(self, jobs: float) -> str:
        return f"{jobs * clock.DAY / np.ptp(self.rows.span):,.1f} jobs a day"

    def jobs(self, position: int) -> Floats:
        """Roughly: counts are whole, so the mark that gives more is the right one."""
        column = self.rows.column(position)
        by_mark = [amounts_or_zero(column, mark) for mark in ".,"]
        return np.where(column.where(has_no_value), np.nan, np.maximum(*by_mark))

    def series(self, positions: Sequence[int]) -> overlap.Series:
        time, which = np.tile(self.rows.time, len(positions)), np.arange(len(positions))
        jobs = np.concatenate([self.jobs(position) for position in positions])
        return series_of(
            [*map(self.name, positions)], time, which.repeat(len(self.rows.time)), jobs
        )


def layout_of(rows: DatedRows, taken: Collection[int]) -> Layout:
    table, size = rows.table, len(rows.time)
    free = [p for p, name in enumerate(table.header) if name and p not in taken]
    numbers = [p for p in free if mostly(table, p, _is_number)]
    times = len(distinct(rows.time))
    labels = {}
    for position in free:
        # Numbers are labels if they are few: the rows of a time, or the steps of a priority.
        is_graded = ladders.by_name(table.header[position])
        most = max(size / times + 1, DOZEN * is_graded) if position in numbers else _MOST_LABELS
        is_varied = len(set(table.sample(position))) > min(most, _NEARLY_ALL * SAMPLE)
        if not is_varied and len(table.column(position).texts) <= most:
            labels[position] = rows.column(position).as_names()
    on_the_clock = rows.grain and (
        rows.grain.is_part_of_day or len(distinct(rows.stamps.seconds)) < 4
    )
    splitting = _splitting(rows.time, labels, numbers) if on_the_clock else None
    is_table = table.dates_across
    if splitting is not None and not is_table:
        kinds = len(combined([rows.time * 0, *(labels[p].codes for p in splitting)])[1])
        if rows.grain and rows.grain.is_part_of_day:
            times = len(distinct(rows.time // clock.DAY)) * len(distinct(rows.time % clock.DAY))
        is_table = size >= _DENSE * times * kinds
    return Layout(
        rows, [p for p in numbers if p not in (splitting or ())], labels, splitting, is_table
    )


def _is_number(text: str) -> bool:
    return any(parse_number(text, mark) is not None for mark in ".,")


def _splitting(time: Ints, labels: dict[int, Column], numbers: list[int]) -> list[int] | None:
    """The fewest labels that give each row a place of its own."""
    chosen: list[int] = []
    slots, firsts = combined([time])
    left = [p for p in labels if p not in numbers or not overlap.says_jobs(labels[p].name)]
    while len(firsts) < len(time) and left:
        splits = {p: combined([slots, labels[p].codes]) for p in left}
        best = max(left, key=lambda p: (len(splits[p][1]), p not in numbers, -len(labels[p].texts)))
        # A label that changed once, such as a name, splits nothing.
        if len(splits[best][1]) == len(firsts):
            break
        left.remove(best)
        chosen.append(best)
        slots, firsts = splits[best]
    return chosen if len(firsts) >= _NEARLY_ALL * len(time) else None


def count_columns(layout: Layout, options: InitOptions) -> list[int]:
    """None for a log."""
    rows, table = layout.rows, layout.rows.table
    if options.count_column is not None:
        is_log = options.count_column == NO_COLUMN and NO_COLUMN not in table.header
        return [] if is_log else columns_named(table, options.count_column, "count_column")
    shorts = [short for shorts in options.listed_levels.values() for short in shorts]
    by_name = {layout.name(position): position for position in layout.numbers}
    listed = [meant(short, by_name) for short in shorts]
    is_each_named = THE_REST not in shorts and {*map(len, listed)} == {1}
    if is_each_named and not ladders.holding(layout.labels, options, len(listed)):
        return [by_name[name] for (name,) in listed]
    if options.id_column not in (None, NO_COLUMN, WHOLE_ROW):
        return []
    possible = [position for position in layout.numbers if _may_count(layout, position)]
    # Ids and running totals keep rising. So may demand, where there is nothing else.
    rising = [p for p in possible if keeps_rising(table, p, DOZEN)]
    possible = [p for p in possible if p not in rising] or rising * layout.is_table
    if layout.splitting is None and _has_own_id(rows):
        possible = [p for p in possible if overlap.says_only_jobs(layout.name(p))]
    if not possible and layout.splitting != []:
        return []
    # Fractions are mostly means, though a level's demand may have them too.
    whole = [
        p for p in possible if look_like_counts(table.sample(p)) or is_on_a_scale(layout.name(p))
    ]
    position = {layout.name(p): p for p in whole or possible}
    series = layout.series([*position.values()]) if position else {}
    is_alone = (
        len(series) > 1 or len(possible) == len(whole) == 1 or all(map(overlap.says_jobs, series))
    )
    if (
        layout.is_table
        and series
        and is_alone
        and possible != rising
        and (names := overlap.plainly_apart(series))
    ):
        return [position[name] for name in names]

    def choice(names: list[str]) -> Choice:
        jobs = sum(np.nansum(layout.jobs(position[name])) for name in names)
        shown = f"{some(map(quoted, names), 5)}: {layout.a_day(jobs)}"
        return Choice(shown, "count_column", names_text(names))

    choices = [*map(choice, overlap.likely_sets(series) if series else ())]
    each = Choice(
        f"none, for each row is a job: {layout.a_day(len(rows.time))}", "count_column", NO_COLUMN
    )
    says = overlap.says_only_jobs if layout.splitting is None else overlap.says_jobs
    is_likely = layout.is_table or (any(map(says, series)) and not _has_own_id(rows))
    choices.insert(len(choices) if is_likely else 0, each)
    shown = columns_shown(table, [*position.values()] or layout.numbers or layout.labels)
    shown += ["They keep rising. A running total cannot be read as counts."] * (
        possible == rising != []
    )
    typed = 'any columns, such as "A+B"'
    raise Question("Which columns count the jobs, each job once?", shown, choices, typed)


def _may_count(layout: Layout, position: int) -> bool:
    """Unless it plainly holds a time, a part of the date, an id, a running total or a priority."""
    name, table = layout.name(position), layout.rows.table
    is_calendar = holds_part(table, position) or mentions(name, "other_calendar")
    is_calendar = is_calendar and not beyond(name, *_OF_CALENDAR, "filler", "id")
    if is_calendar or names_a_length(name):
        return False
    is_id = mentions(name, "id") and (mentions(name, "one_job") or len(words(name)) == 1)
    is_other = is_id or mentions(name, "place", "measure", "gave_up") or ladders.by_name(name)
    return layout.is_table or not is_other


def _has_own_id(rows: DatedRows) -> bool:
    named = (p for p, name in enumerate(rows.table.header) if mentions(name, "id"))
    return any(len(rows.table.column(p).texts) == len(rows.table.rows) for p in named)


def check_repeats(
    layout: Layout, counts: list[int], taken: list[int], options: InitOptions
) -> None:
    """Ask, unless no row is seen to be another's job again."""
    if options.id_column is not None:
        return
    rows, table = layout.rows, layout.rows.table
    every = Choice(f"every row counts: {counted(len(rows.time), 'row')}", "id_column", NO_COLUMN)
    ids = [] if counts else [*repeating_ids(table, rows.keep, rows.time, taken)]
    if not counts and not ids and not _has_own_id(rows):
        ids += _shared_moments(rows)
    by_id = {
        one: Choice(
            f"one for each {quoted(one.name)}: {layout.a_day(one.jobs)}", "id_column", one.name
        )
        for one in ids
    }
    if not counts:
        every = every._replace(shown=f"each row is a job: {layout.a_day(len(rows.time))}")
    choices = [*(by_id[one] for one in ids if one.is_likely), every, *by_id.values()]
    evidence = columns_shown(table, [table.header.index(one.name) for one in ids])
    evidence += [
        one for one in rows.account.warnings if getattr(one, "code", "") == "files-overlap"
    ]
    is_slip = (
        bool(counts)
        and layout.is_table
        and _repeats(rows, [layout.labels[p] for p in layout.splitting or ()])
    )
    if not _has_own_id(rows) or is_slip:
        content = whole_rows(table)[rows.keep]
        copies = later_rows(content, rows.time)
        if copies.any() and (
            is_slip or _are_pasted(content, copies, bool(counts) or not rows.grain)
        ):
            evidence.append(f"{rows.column(0).row(int(copies.argmax()))} repeats an earlier row.")
            shown = f"identical rows count once: {counted(int((~copies).sum()), 'row')}"
            choices.insert(0, Choice(shown, "id_column", WHOLE_ROW))
        elif is_slip:
            evidence.append("Some times have further rows, and no column tells those apart.")
    if evidence:
        raise Question(
            "Which rows are one job, or the same jobs again?", evidence, choices, "a column"
        )


def _shared_moments(rows: DatedRows) -> list[Ids]:
    """The column of moments, if far more rows share one than chance would have in their hours."""
    step, name = int(np.gcd.reduce(rows.time)), rows.stamps.column.name
    by_chance = (np.bincount(combined([rows.time // clock.HOUR])[0]) ** 2).sum() * step / clock.HOUR
    jobs = len(distinct(rows.time))
    is_many = len(rows.time) - jobs > max(_A_BLOCK, 2 * by_chance)
    is_whole = name in rows.table.header and has_times(rows.table, rows.table.header.index(name))
    return [Ids(name, jobs, is_likely=True)] if is_many and is_whole else []


def _repeats(rows: DatedRows, labels: Sequence[Column]) -> bool:
    """Whether a time has several rows with the same labels, but for a change of the clock."""
    sure = ~at_clock_change(rows.time) | bool(rows.grain and rows.grain.days >= 1)
    parts = [rows.time[sure], *(label.codes[sure] for label in labels)]
    return bool(sure.any()) and len(combined(parts)[1]) < sure.sum()


def _are_pasted(content: Ints, copies: Flags, are_telling: bool) -> bool:
    """Whether many rows that differ from each other come again, in the same order."""
    follows = np.append(0, np.diff(content) == 1) * copies  # each new row got the next number
    return are_telling and np.convolve(follows, np.ones(_A_BLOCK)).max() >= _A_BLOCK


def draft_levels(draft: Draft, layout: Layout, counts: list[int], options: InitOptions) -> None:
    """With the keys that say which rows and columns make them."""
    rows = layout.rows
    labels = {p: column for p, column in layout.labels.items() if p not in counts}
    jobs = (
        np.nansum([layout.jobs(p) for p in counts], axis=0) if counts else np.ones(len(rows.time))
    )
    # A weekday or a season says nothing that the date does not.
    slot, firsts = combined([rows.time if counts else rows.time // clock.DAY])
    if counts or 2 * len(firsts) < len(slot):
        labels = {p: c for p, c in labels.items() if (c.codes != c.codes[firsts][slot]).any()}
    level = None
    if options.level_column is not None or len(counts) < 2:
        level = ladders.level_column(rows, labels, options, len(counts))
    for position in layout.splitting or () if counts else ():
        _check_apart(layout, labels[position], jobs, options)
    if level:
        draft.keys["level_column"] = level.name
        draft.keys |= {"count_column": layout.name(counts[0])} if counts else {}
        sums = dict(zip(level.texts, np.bincount(level.codes, jobs).tolist(), strict=True))
        sizes = {name: size for name, size in sums.items() if not is_total(name)}
    else:
        sizes = {layout.name(p): float(np.nansum(layout.jobs(p))) for p in counts}
    draft.levels = ladders.levels_of(sizes, level, labels.values(), options, layout.a_day)
    if counts and _repeats(rows, [level] if level else []):
        draft.keys["repeated"] = "sum"
        added = [quoted(labels[p].name) for p in layout.splitting or () if labels[p] is not level]
        each = f"The rows of each {' and '.join(added)}" if added else "The rows of a time"
        draft.note("repeated", f"{each} are added up. To plan for some of them, use where.")
    if counts and not layout.is_table:
        draft.keys["missing"] = "zero"
    elif counts:
        _find_sparse(draft, layout, counts, level)


def _check_apart(layout: Layout, label: Column, jobs: Floats, options: InitOptions) -> None:
    """Leave out a category that is plainly a total, and ask if one may hold another."""
    name = label.name
    answered = (one.partition("=")[0] for one in (*options.where, *options.exclude))
    is_listed = ladders.holding({0: label}, options, 0) and THE_REST not in (options.levels or "")
    if is_listed or any(meant(short, [name]) for short in answered):
        return
    series = series_of(label.texts, layout.rows.time, label.codes, jobs)
    sums = dict(zip(label.texts, np.bincount(label.codes, jobs), strict=True))
    if (kept := overlap.plainly_apart(series, name)) == [*series]:
        return

    def choice(names: list[str]) -> Choice:
        others = [one for one in series if one not in names]
        option = "where"
        listed = names if others else [THE_REST]
        shown = some(map(quoted, names), 5)
        if others and all(others) and (len(others) < len(names) or "" in names):
            option, listed, shown = "exclude", others, f"all but {some(map(quoted, others), 5)}"
        gives = layout.a_day(sum(sums[one] for one in names))
        return Choice(
            f"{shown if others else 'all of them'}: {gives}",
            option,
            f"{names_text([name])}={names_text(listed)}",
        )

    largest = sorted(sums, key=lambda one: -sums[one])[:DOZEN]
    shown = [f"{one or '(blank)'}: {layout.a_day(sums[one])}" for one in largest]
    sets = [kept] if kept else [*overlap.likely_sets(series), [*series]]
    choices = [choice(names) for names in sets if names != [""]]
    asked = f"Which rows of {quoted(name)} count the jobs, each job once?"
    raise Question(
        asked, shown, choices, f'any of them, such as "{name}=A+B"', "where", is_open=not kept
    )


def _find_sparse(draft: Draft, layout: Layout, counts: list[int], level: Column | None) -> None:
    """Categories whose gaps would cost the others their periods, and likely mean no jobs."""
    rows, sparse = layout.rows, []
    length = draft.period if draft.period.is_part_of_day else DAY
    times = as_times(rows.time)
    part = Calendar(length, times.min().astype("datetime64[D]")).numbers(times)
    by_name = {layout.name(position): layout.jobs(position) for position in counts}
    parts = len(distinct(part[~np.isnan([*by_name.values()]).all(axis=0)]))
    for name in (name for names in draft.levels.values() for name in names if name != THE_REST):
        its = level.codes == level.texts.index(name) if level else np.ones(len(part), dtype=bool)
        jobs = by_name[layout.name(counts[0]) if level else name][its]
        filled = np.setdiff1d(part[its][~np.isnan(jobs)], part[its][np.isnan(jobs)])
        is_small = np.nanmin(jobs, initial=np.inf) < _FEW_JOBS
        if len(filled) < parts * (1 if is_small else 1 - _OFTEN):
            sparse.append(name)
    if sparse:
        draft.keys["sparse"] = sparse
        draft.note(
            "sparse",
            f"Where {some(map(quoted, sparse), 5)} has no value and others have, it counts as no "
            "jobs. If the record is missing instead, remove this key.",
        )
