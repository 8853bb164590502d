"""Which column of labels holds the levels, and their order. One level is safer than a wrong one."""

from collections.abc import Callable, Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.inputs.demand.history.doubles import is_outcome
from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, combined, has_no_value, is_total, words
from fleetmix_sppy.inputs.files.vocabulary import beyond, mentions
from fleetmix_sppy.inputs.instance.drafting.proposal import Entries, Survey
from fleetmix_sppy.inputs.instance.drafting.questions import (
    Question,
    column_choice,
    ladder,
    on_one_line,
    one_level,
)
from fleetmix_sppy.inputs.instance.levels import Levels, in_order, is_leftover
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.checks import natural_key
from fleetmix_sppy.support.text import quoted, some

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


_ORDER = "What are the levels, least qualified first?"


def level_column(survey: Survey, candidates: list[Candidate], least_score: int) -> Column | None:
    """The best of the candidates, if it is good enough."""
    sound = [one for one in candidates if not one.flaw]
    best = next((one for one in sound if one.score >= least_score), None)
    choices = [column_choice("level_column", c.column.name, c.column.texts) for c in candidates]
    if best:
        survey.keys["level_column"] = best.column.name
        finding = f"The levels are taken from {quoted(best.column.name)}."
        is_close = any(
            one.is_ordered >= best.is_ordered
            or by_name(one.column.name) > by_name(best.column.name)
            for one in sound[1:]
        )
        choices.append(one_level())
    else:
        flaws = (f"of {quoted(c.column.name)} are {c.flaw or 'in no order'}" for c in candidates)
        finding = f"No column shows levels of skill: the values {some(flaws, 4)}."
        is_close = bool(sound)
        choices.insert(0, one_level())
    if len(candidates) > bool(best):
        survey.ask(
            Question("level_column", "Which column has the levels?", finding, choices, is_close)
        )
    return best.column if best else None


def a_level_each(names: Iterable[str]) -> Levels:
    return {on_one_line(name): [name] for name in names}


def choose_levels(
    survey: Survey, entries: Entries, groups: Levels, level: Column | None, only: str | None
) -> Levels:
    """A level for each of the `groups`, unless they are no ladder or `only` is to take them all.

    Gives them as --levels would.
    """
    sums = np.bincount(entries.category, np.nan_to_num(entries.jobs), len(entries.names))
    jobs = dict(zip(entries.names, sums.tolist(), strict=True))
    named = [name for name in groups if not level or not has_no_value(name)]
    if level and not named:
        raise level.error(0, "no-data.levels")
    flaw = no_ladder(named) if not level and len(named) > 1 else None
    if len(groups) > limits.MAX_LEVELS:
        named = sorted(named, key=lambda name: -jobs[name])[: DOZEN - 1]
    ordered, reason = in_order(
        sorted(named, key=natural_key) if level else named, level.name if level else ""
    )
    levels = a_level_each(ordered)
    if only or flaw:
        survey.levels = {only or "all": [THE_REST]}
        if not only:
            finding = (
                f"{some(map(quoted, named), 5)} are {flaw}, and no levels of skill, so they are "
                "added up as one level."
            )
            choices = [one_level(), ladder(levels, "a level each")][: 1 + (len(named) <= DOZEN)]
            survey.ask(Question("level", _ORDER, finding, choices, is_close=False))
        return dict(survey.levels)
    if rest := [name for name in groups if name not in named and jobs[name]]:
        taken = {natural_key(name)[1] for name in named}
        name = next(n for n in ("other", "the rest", THE_REST) if n not in taken)
        survey.levels[name] = [THE_REST]
        survey.note(
            "level",
            f"The level {quoted(name)} has the {sum(jobs[n] for n in rest):,.0f} jobs of all other "
            f"categories: {some((quoted(n or '(blank)') for n in rest), 3)}.",
        )
    turned = survey.levels | dict(reversed(levels.items()))
    as_flag = survey.levels | levels
    survey.levels |= {name: groups[its[0]] for name, its in levels.items()}
    if len(levels) > 1:
        finding = (
            f"The order of the levels follows {reason}."
            if reason
            else "Nothing shows which level is the most urgent, so their order is arbitrary. If "
            "they are places, or any unit can do them all, use one level."
        )
        finding += f" Least qualified first, it is {some(survey.levels)}."
        choices = [ladder(as_flag), ladder(turned, "the reverse"), one_level()]
        survey.ask(Question("level", _ORDER, finding, choices, is_close=not reason))
    return as_flag
