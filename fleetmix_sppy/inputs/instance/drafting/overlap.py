"""Which of several columns, or of a column's categories, count each job once.

Sizes cannot show a subset: urgent jobs are fewer than routine ones every day. So only names show
that counts are apart, and only sums that they are not. All else is for the user to say.
"""

import re
from collections.abc import Collection, Iterator
from itertools import islice, permutations, starmap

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
_MOST_SETS = 7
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
    graded = [name for name in names if name and not is_leftover(name)]
    stems = {tuple(word for word in words(n) if word not in words(grade(n))) for n in graded}
    if in_order(graded, column)[1] and (column or len(stems) == 1):
        return None if any(map(_says_other, names)) else names
    sums = np.array([series[name].sum() for name in names])
    is_small = sums.max() < _LARGE * sums.sum() or len(names) == 2
    if not column:
        return names if is_small and are_places(names, only=True) else None
    is_named = mentions(column, "priority", "grade", "kind") and not any(map(_says_other, names))
    is_spread = mentions(column, "place") or are_places(names) or len(names) > DOZEN
    return names if is_named or (is_spread and is_small) else None


def likely_sets(series: Series) -> list[list[str]]:
    """The likeliest first, each in the order of `series`. None has a whole beside its part."""
    totals = totals_among(series)

    def is_within(part: str, whole: str) -> bool:
        is_summed = any(one.name == whole and part in one.parts for one in totals)
        is_named = mentions(whole, "total") or words(part)[: len(words(whole))] == words(whole)
        return is_summed or bool(is_named and whole and (series[part] <= series[whole]).all())

    sets = dict.fromkeys(tuple(n for n in series if n in one) for one in _sets(series, totals))
    apart = (one for one in sets if one and not any(starmap(is_within, permutations(one[:50], 2))))
    return [*map(list, islice(apart, _MOST_SETS))]


def _sets(series: Series, totals: list[Total]) -> Iterator[Collection[str]]:
    by_size = sorted(series, key=lambda name: -series[name].sum())
    wholes = [*(one.name for one in totals), *filter(says_only_jobs, by_size[:1])]
    wholes = [name for name in by_size if name in wholes or mentions(name, "total")]
    parts = [name for name in by_size if name not in wholes and not _says_other(name)]
    families: dict[str, list[str]] = {}
    for name in filter(grade, parts):
        kind = "scale" if is_on_a_scale(name) else re.sub(r"\d+", "", grade(name))
        families.setdefault(kind, []).append(name)
    yield from (names for names in families.values() if in_order(set(map(grade, names)))[1])
    jobs = [name for name in parts if _moves(series[name])]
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
