"""Whether a history is wide, long or a log, and which column holds what."""

import re
from collections.abc import Collection, Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.inputs.demand.history.columns import count_columns
from fleetmix_sppy.inputs.demand.history.doubles import GENERAL, is_outcome
from fleetmix_sppy.inputs.demand.history.grain import distinct
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, combined, has_no_value, words
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.numbers import amounts_or_zero, parse_number
from fleetmix_sppy.inputs.files.vocabulary import beyond, is_on_a_scale, mentions
from fleetmix_sppy.inputs.instance.drafting.ladders import DOZEN, by_name
from fleetmix_sppy.support.arrays import Ints

_OF_CALENDAR = ("year", "month", "week", "day", "time_of_day", "other_calendar")
_NEARLY_ALL = 0.95  # a few repeated rows are slips, for the reader to report
_DENSE = 0.5  # of all times and labels have a row, in a table of counts


def job_columns(grid: Grid, taken: Sequence[int]) -> list[int]:
    """The columns of counts that do not plainly count something else. `taken` starts with dates."""
    dates = grid.sample(taken[0])
    has_a_row_each = len(set(dates)) >= _NEARLY_ALL * len(dates)

    def may_be_jobs(position: int) -> bool:
        name = grid.header[position]
        its = words(name)
        is_rate = re.search(r"per \d", " ".join(its)) is not None
        if is_rate or (mentions(name, "measure") and not is_outcome(name)):
            return False
        if mentions(name, "jobs") and {"id", "code"}.isdisjoint(its):
            return True
        if mentions(name, *_OF_CALENDAR) and "per" not in its:
            values = np.array([parse_number(cell, ".") or 0 for cell in grid.sample(position)])
            is_bare = not beyond(name, *_OF_CALENDAR, "filler", "id")
            ticks = is_bare or 4 * np.count_nonzero(np.abs(np.diff(values)) > 1) < len(values)
            return not mentions(name, "year") and (values.max(initial=0) > 53 or not ticks)
        if mentions(name, "marker"):
            return is_on_a_scale(name)  # as "Code red" is
        # "Zone" numbers a place. So does "Fire zone", but only where a time has several rows.
        return not mentions(name, "site") or (has_a_row_each and bool(beyond(name, "site", "id")))

    # A category that was brought in later has no value in the first rows.
    unfilled = {
        position
        for position, name in enumerate(grid.header)
        if name and position not in taken and all(map(has_no_value, grid.sample(position)))
    }
    found = sorted(unfilled.union(count_columns(grid, taken)))
    return [position for position in found if may_be_jobs(position)]


def holds_counts(column: Column) -> bool:
    filled = [text for text in column.texts[:200] if not has_no_value(text)]
    return 2 * sum(any(parse_number(t, mark) is not None for mark in ".,") for t in filled) > len(
        filled
    )


def numbers_jobs(rows: DatedRows, column: Column, *, is_named: bool) -> bool:
    """Whether a column of numbers holds ids, and no counts such as num_calls.

    Unless it `is_named` like an id, its numbers must be given out strictly in turn.
    """
    if any(word.endswith("s") for word in words(column.name)) and mentions(
        column.name, "id", "jobs"
    ):
        return False
    values, days = amounts_or_zero(column, "."), len(distinct(rows.time // clock.DAY))
    if len(values) < 1.5 * days or len(column.texts) < days or not np.ptp(values) or days < 2:
        return False
    if is_named:
        rises = abs(np.corrcoef(values.argsort().argsort(), rows.time)[0, 1]) > 0.9
        return bool(rises or len(column.texts) == len(values) >= 50)
    by_time = np.lexsort((values, rows.time))
    numbers, firsts = np.unique(values[by_time], return_index=True)
    is_dense = len(numbers) >= max(1.5 * days, np.ptp(numbers) / 10)
    return bool(is_dense and (np.diff(firsts) > 0).mean() > _NEARLY_ALL)


def is_flag(column: Column) -> bool:
    """Only 0 and 1, and 1 so often that a count would sometimes be 2."""
    if {text.strip().removesuffix(".0") for text in column.texts[:3]} != {"0", "1"}:
        return False
    share = column.where(lambda text: "1" in text).mean()
    return len(column.texts) == 2 and len(column.codes) * share**2 > 10


def graded_columns(grid: Grid, taken: Collection[int]) -> list[int]:
    """Columns of numbers that are named like a priority, and so are no counts."""
    return [
        position
        for position in count_columns(grid, taken)
        if by_name(name := grid.header[position])
        and not re.search(r"\d", name)
        and not mentions(" ".join(beyond(name, "one_job")), "jobs")
        and len(set(grid.sample(position))) <= DOZEN
    ]


def says_jobs(name: str) -> bool:
    return mentions(name, "jobs", "total", "value") and not is_outcome(name)


def says_only_jobs(name: str) -> bool:
    """As "calls" does, and "reopen_count" does not."""
    return not beyond(name, *GENERAL, "value")


@dataclass(frozen=True, eq=False)
class Split:
    """The columns that tell the rows of one time apart, and how full that table is."""

    columns: list[Column]
    is_dense: bool


def find_split(rows: DatedRows, labels: Collection[Column]) -> Split | None:
    """None where a time has several rows whatever the labels, as in a log."""
    time = rows.time if rows.grain else rows.time // clock.DAY
    times, size = len(distinct(time)), len(time)
    left = [column for column in labels if 1 < len(column.texts) <= max(size / 2, size / times)]
    chosen: list[Column] = []
    slots, firsts = combined([time])

    def told_apart(codes: Ints) -> int:
        return len(distinct(slots * (codes.max() + 1) + codes))

    while len(firsts) < size and left and len(chosen) < 4:
        best = max(left, key=lambda column: (told_apart(column.codes), -len(column.texts)))
        # A label that changed once, such as a name, splits nothing.
        if told_apart(best.codes) == len(firsts):
            break
        left.remove(best)
        chosen.append(best)
        slots, firsts = combined([slots, best.codes])
    if len(firsts) < _NEARLY_ALL * size:
        return None
    kinds = len(combined([column.codes for column in chosen])[1]) if chosen else 1
    if rows.grain and rows.grain.is_part_of_day:
        times = len(distinct(time // clock.DAY)) * len(distinct(time % clock.DAY))
    return Split(chosen, bool(size >= _DENSE * times * kinds))


def once_each(rows: DatedRows, column: Column) -> bool:
    """Whether this column alone tells the rows of a day, or a longer time, apart."""
    slots = rows.time // clock.DAY * len(column.texts) + column.codes
    return bool(len(np.unique(slots)) >= _NEARLY_ALL * len(slots))
