"""Which column of labels holds the levels, going by its values and then by its name."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.inputs.demand.history.doubles import is_outcome
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, combined, has_no_value, is_total, words
from fleetmix_sppy.inputs.files.vocabulary import beyond, mentions
from fleetmix_sppy.inputs.instance.levels import in_order, is_leftover
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Ints

DOZEN = 12
BY_DATE, STATES = "given by the date", "outcomes or states"
_NEARLY_ALL = 0.95


@dataclass(frozen=True, eq=False)
class Candidate:
    column: Column
    flaw: str | None  # what its values are, if no levels
    is_ordered: bool

    @property
    def score(self) -> int:
        return 3 * self.is_ordered + by_name(self.column.name)


def by_name(name: str) -> int:
    """How much a column's name speaks for levels, from 0 to 3."""
    return next(
        (3 - n for n, t in enumerate(("priority", "grade", "kind")) if mentions(name, t)), 0
    )


def weighed(rows: DatedRows, labels: Collection[Column]) -> list[Candidate]:
    """The columns of a few labels, the likeliest first."""

    def weigh(column: Column) -> Candidate:
        names = [text for text in column.texts if not has_no_value(text) and not is_total(text)]
        is_ordered = len(names) < 2 * DOZEN and in_order(names, column.name)[1] is not None
        flaw = no_ladder(names, column.name)
        if len(names) < 2 or column.where(has_no_value).mean() > _NEARLY_ALL:
            flaw = None if len(column.texts) == 1 and by_name(column.name) else "nearly all alike"
        elif _follows_date(rows, column):
            flaw = BY_DATE
        return Candidate(column, flaw, is_ordered)

    def may_be(column: Column) -> bool:
        if by_name(column.name):
            return not all(map(has_no_value, column.texts))
        return len(column.texts) < min(len(column.codes), limits.MAX_LEVELS + 1)

    def rank(one: Candidate) -> tuple[int, ...]:
        size, name = len(one.column.texts), one.column.name
        return bool(one.flaw), size < 2, -one.score, -by_name(name), len(words(name)), size

    return sorted(map(weigh, filter(may_be, labels)), key=rank)


def no_ladder(names: Sequence[str], column: str = "") -> str | None:
    """What these categories are, if they are plainly no levels of skill."""
    if len(names) < 2 * DOZEN and in_order(names, column)[1]:
        return None
    if len(names) > DOZEN:
        return "too many"
    if not by_name(column) > 1 and (mentions(column, "place") or are_places(names)):
        return "places"
    is_flag = not any(beyond(name, "yes_or_no") for name in names)
    if is_flag or mentions(column, "state") or _most(names, is_outcome):
        return STATES
    return None


def are_places(names: Collection[str]) -> bool:
    return _most(names, lambda name: mentions(name, "place"))


def _most(names: Collection[str], test: Callable[[str], bool]) -> bool:
    named = [name for name in names if not is_leftover(name)]
    return 2 * sum(map(test, named)) > len(named)


def _follows_date(rows: DatedRows, column: Column) -> bool:
    """Whether a row's day, weekday or hour all but gives its label, as for a month or a shift."""
    day, second = np.divmod(rows.time, clock.DAY)
    return any(_gives(part, column.codes) for part in (day % 7, day, second // clock.HOUR))


def _gives(groups: Ints, codes: Ints) -> bool:
    pairs, firsts = combined([groups, codes])
    commonest = np.zeros(np.ptp(groups) + 1, dtype=np.int64)
    np.maximum.at(commonest, groups[firsts] - groups.min(), np.bincount(pairs))
    if 3 * np.count_nonzero(commonest) > len(codes):  # so few rows agree by chance
        return False
    return bool(len(codes) - commonest.sum() < 0.1 * (len(codes) - np.bincount(codes).max()))
