"""Whether a history is wide, long or a log, and which column holds what."""

import re
from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.demand.history.columns import MEASURES, count_columns
from fleetmix_sppy.demand.history.doubles import JOB_WORDS, is_outcome
from fleetmix_sppy.demand.history.grain import distinct
from fleetmix_sppy.demand.history.rows import DatedRows
from fleetmix_sppy.reading import clock
from fleetmix_sppy.reading.cells import has_no_value, has_word, words
from fleetmix_sppy.reading.column import Column, combined
from fleetmix_sppy.reading.grid import Grid
from fleetmix_sppy.reading.numbers import amounts_or_zero, parse_number
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.names import name_key

# Words in a column's name, the likeliest first.
_LEVEL_WORDS = (
    "priorit severity triage acuity level tier skill grade urgency "
    "categor kategorie class type kind"
)
_STATE_WORDS = "status state flag is has active confirmation disposition outcome result resolution"
_FLAG_VALUES = {"true", "false", "yes", "no", "y", "n", "t", "f", "ja", "nein"}
_NOT_JOBS = (
    "id index no nr code zip holiday flag is zone district station unnamed break vacation season"
)
_OF_CALENDAR = "year month week weekday weekend day dow hour quarter"
_NEARLY_ALL = 0.95  # a few repeated rows are slips, for the reader to report
_DENSE = 0.5  # of all times and labels have a row, in a table of counts


def job_columns(grid: Grid, taken: Collection[int]) -> list[int]:
    """The columns of counts whose names do not say that they count something else."""

    def may_be_jobs(position: int) -> bool:
        name = grid.header[position]
        is_rate = re.search(r"per \d", " ".join(words(name))) is not None
        if is_rate or (has_word(name, MEASURES) and not is_outcome(name)):
            return False
        if has_word(name, JOB_WORDS) and not has_word(name, "id code"):
            return True
        if has_word(name, _OF_CALENDAR) and not has_word(name, "per"):
            values = [parse_number(cell, ".") or 0 for cell in grid.sample(position)]
            return max(values, default=0) > 53 and not has_word(name, "year")
        return not has_word(name, _NOT_JOBS)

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


def numbers_jobs(rows: DatedRows, column: Column) -> bool:
    """Whether a column that is named like an id is one, and no count such as num_calls."""
    if any(word.endswith("s") for word in words(column.name)):
        return False
    values, days = amounts_or_zero(column, "."), len(distinct(rows.time // clock.DAY))
    if len(values) < 1.5 * days or len(column.texts) < days or not np.ptp(values):
        return False
    rises = days > 1 and abs(np.corrcoef(values.argsort().argsort(), rows.time)[0, 1]) > 0.9
    return bool(rises or len(column.texts) == len(values) >= 50)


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
        if level_rank(name := grid.header[position]) is not None
        and not re.search(r"\d", name)
        and not has_word(name, JOB_WORDS.replace("call ", "").replace("incident ", ""))
        and len(set(grid.sample(position))) <= 12
    ]


def level_rank(name: str) -> int | None:
    return next((i for i, word in enumerate(_LEVEL_WORDS.split()) if word in name_key(name)), None)


def says_jobs(name: str) -> bool:
    return has_word(name, f"{JOB_WORDS} total value") and not is_outcome(name)


def says_only_jobs(name: str) -> bool:
    """As "calls" does, and "reopen_count" does not."""
    return set(words(name)) <= {*JOB_WORDS.split(), "total", "value", "number", "num", "no", "of"}


def ranked_levels(labels: Collection[Column]) -> list[Column]:
    """The columns that could hold the levels, the likeliest first."""

    def rank(column: Column) -> tuple[bool, bool, bool, bool, int, int, int]:
        values = {name_key(text) for text in column.texts if not has_no_value(text)}
        is_state = values <= _FLAG_VALUES or has_word(column.name, _STATE_WORDS)
        by_name, is_blank = level_rank(column.name), column.where(has_no_value).mean() > _NEARLY_ALL
        return (
            len(values) < 2 or is_blank,
            is_state,
            by_name is None,
            len(values) > limits.MAX_LEVELS,
            by_name or 0,
            len(words(column.name)),
            len(values),
        )

    def may_be(column: Column) -> bool:
        if level_rank(column.name) is not None:
            return not all(map(has_no_value, column.texts))
        return len(column.texts) < min(len(column.codes), limits.MAX_LEVELS + 1)

    return sorted(filter(may_be, labels), key=rank)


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
