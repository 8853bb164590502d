"""Which of several columns, or of a column's categories, count each job once.

Sizes cannot show a subset: urgent jobs are fewer than routine ones every day. So only names show
that counts are apart, and only sums that they are not. All else is for the user to say.
"""

import re
from collections.abc import Collection, Iterator
from itertools import permutations

import numpy as np

from fleetmix_sppy.inputs.demand.history.doubles import Total, totals_among
from fleetmix_sppy.inputs.files.cells import words
from fleetmix_sppy.inputs.files.vocabulary import beyond, is_on_a_scale, mentions
from fleetmix_sppy.inputs.instance.levels import DOZEN, are_places, grade, in_order, is_leftover
from fleetmix_sppy.support.arrays import Floats

Series = dict[str, Floats]

_GENERAL = (
    "total",
    "jobs",
    "filler",
    "value",
)  # the topics of words that single out no kind of job
_MOST_SETS, _MOST_COMPARED = 7, 50
_STEADY = 0.3  # of the variance that chance alone gives to counts of jobs
_LARGE = 0.4  # of all: among many, one that is smaller holds no large part of the rest


def says_jobs(name: str) -> bool:
    return mentions(name, "jobs", "total", "value") and not _says_other(name)


def says_only_jobs(name: str) -> bool:
    """As "calls" does, and "reopen_count" does not."""
    return bool(words(name)) and not beyond(name, *_GENERAL)


def _says_other(name: str) -> bool:
    """Whether it names a measure, a resource, or what became of some of the jobs."""
    return mentions(name, "measure", "resource", "outcome")


def plainly_apart(series: Series, column: str = "") -> list[str] | None:
    """All that count jobs, if one plain thing shows that none holds another.

    They are the categories of a `column`, or else columns.
    """
    totals = totals_among(series)
    half = np.sum([*series.values()], axis=0) / 2
    summed = {one.name for one in totals} | {n for n in series if np.allclose(series[n], half)}
    named = {name for name in summed if mentions(name, "total") and says_only_jobs(name)}
    names = [name for name in series if name not in named]
    if len(names) == 1 and not named:
        return names if column or not _says_other(names[0]) else None
    if {one.name for one in totals} - named or any(mentions(name, "total") for name in names):
        return None
    if any(_extends(series, *pair) for pair in permutations(names[:_MOST_COMPARED], 2)):
        return None
    graded = [name for name in names if name and not is_leftover(name)]
    stems = {tuple(word for word in words(n) if word not in words(grade(n))) for n in graded}
    if in_order(graded, column)[1] and (column or len(stems) == 1):
        return None if any(map(_says_other, names)) else names
    sums = np.array([series[name].sum() for name in names])
    is_spread = sums.max() < _LARGE * sums.sum() and (
        mentions(column, "place") or are_places(names)
    )
    is_named = mentions(column, "priority", "grade", "kind") and not any(map(_says_other, names))
    return names if is_named or are_places(names, only=True) or (column and is_spread) else None


def _extends(series: Series, part: str, whole: str) -> bool:
    """As "C1T" does "C1", or "calls_112" does "calls", with never more jobs."""
    is_longer = whole and re.match(rf"{re.escape(whole)}(?!\d)", part, re.IGNORECASE)
    return bool(is_longer and (series[part] <= series[whole]).all())


def likely_sets(series: Series) -> list[list[str]]:
    """The likeliest first, each in the order of `series`. None has a part beside its whole."""
    totals = totals_among(series)

    def is_within(part: str, whole: str) -> bool:
        is_summed = any(one.name == whole and part in one.parts for one in totals)
        is_named = mentions(whole, "total") and series[part].sum() < series[whole].sum()
        return is_summed or is_named or _extends(series, part, whole)

    def apart(names: Collection[str]) -> tuple[str, ...]:
        own = [name for name in series if name in names]
        parts = {pair[0] for pair in permutations(own[:_MOST_COMPARED], 2) if is_within(*pair)}
        return tuple(name for name in own if name not in parts)

    return [list(one) for one in dict.fromkeys(map(apart, _sets(series, totals))) if one][
        :_MOST_SETS
    ]


def _sets(series: Series, totals: list[Total]) -> Iterator[Collection[str]]:
    by_size = sorted(series, key=lambda name: -series[name].sum())
    wholes = [
        *(one.name for one in totals),
        *(n for n in by_size[:1] if n[1:] and says_only_jobs(n)),
    ]
    wholes = [name for name in by_size if name in wholes or mentions(name, "total")]
    parts = [name for name in by_size if name not in wholes and not _says_other(name)]
    families: dict[str, list[str]] = {}
    for name in filter(grade, parts):
        kind = "scale" if is_on_a_scale(name) else re.split(r"\d", grade(name))[0]
        families.setdefault(kind, []).append(name)
    yield from (names for names in families.values() if in_order(set(map(grade, names)))[1])
    jobs = [name for name in parts if _moves(series[name])] or parts
    largest, *rest = jobs or by_size
    yield from (
        [name] for name in wholes[:1] if series[name].sum() > series[largest].sum() or totals
    )
    if rest[1:] and (series[largest] >= sum(series[name] for name in rest)).all():
        yield [largest]
    yield from (one.parts for one in totals[:2])
    yield from (jobs, [largest], parts, [*series])
    yield from ([name] for name in (*wholes[:2], *by_size[:2], *jobs[:3], *list(series)[:1]))
    yield from (list(series)[:count] for count in range(min(len(series), DOZEN), 1, -1))


def _moves(values: Floats) -> bool:
    """As counts of jobs do, and the number of beds or desks does not."""
    return len(values) < 14 or bool((np.diff(values) ** 2).mean() >= 2 * _STEADY * values.mean())
