"""Which column holds the levels, and whether they are a ladder, and in what order."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import pairwise, permutations

import numpy as np

from fleetmix_sppy.domain.arrivals import trained_jobs
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN, THE_REST
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files.cells import Column, has_no_value, is_total
from fleetmix_sppy.inputs.files.vocabulary import mentions, says_only
from fleetmix_sppy.inputs.instance.drafting.questions import (
    POOL,
    SEPARATE,
    Choice,
    InitOptions,
    Question,
    columns_named,
    columns_shown,
    on_one_line,
)
from fleetmix_sppy.inputs.instance.levels import (
    DOZEN,
    Levels,
    are_places,
    grade,
    in_order,
    levels_text,
    meant,
    names_text,
    resolved,
)
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Flags
from fleetmix_sppy.support.checks import natural_key
from fleetmix_sppy.support.text import counted, quoted, some

_ONE_LEVEL = "all"
_ENOUGH = 50  # of a unit's jobs, to show what it does
_NO_SKILL = ("state", "gave_up", "place", "other_calendar", "day", "week", "month", "year")


def by_name(name: str) -> int:
    """How much a column's name speaks for levels, from 0 to 3."""
    topics = enumerate(("priority", "grade", "kind"))
    return next((3 - n for n, topic in topics if mentions(name, topic)), 0)


def holding(labels: Mapping[int, Column], options: InitOptions, least: int) -> Column | None:
    """The column whose values --levels lists, if one has at least so many of them."""
    shorts = [one for its in options.listed_levels.values() for one in its if one != THE_REST]
    hits = {one: sum(bool(meant(short, one.texts)) for short in shorts) for one in labels.values()}
    best = max(hits, key=lambda column: (hits[column], by_name(column.name)), default=None)
    return best if best and hits[best] >= max(least, 1) else None


def level_column(
    rows: DatedRows, labels: Mapping[int, Column], options: InitOptions, counts: int
) -> Column | None:
    """None for one level of all jobs."""
    table = rows.table
    if options.level_column == NO_COLUMN or (options.only_level and not options.level_column):
        return None
    if options.level_column is not None:
        return rows.column(columns_named(table, options.level_column, "level_column")[0]).as_names()
    if options.listed_levels and ((listed := holding(labels, options, 0)) or counts):
        return listed
    values = {
        position: [text for text in column.texts if not has_no_value(text) and not is_total(text)]
        for position, column in labels.items()
    }
    ordered = [
        p
        for p, its in values.items()
        if len(its) < 2 * DOZEN
        and in_order(its, labels[p].name)[1]
        and (by_name(labels[p].name) or not mentions(labels[p].name, "state"))
    ]

    def may_be(position: int) -> bool:
        name, size = labels[position].name, len(values[position])
        if by_name(name) > 1:
            return 1 < size <= limits.MAX_LEVELS
        is_a_person = mentions(name, "who") and not mentions(name, "group")
        is_no_skill = is_a_person or mentions(name, *_NO_SKILL) or are_places(values[position])
        return 1 < size <= DOZEN and 2 * size <= len(rows.time) and not is_no_skill

    def rank(position: int) -> tuple[bool, int]:
        return position in ordered, by_name(labels[position].name)

    found = sorted({*ordered, *filter(may_be, labels)}, key=lambda p: (rank(p), -p), reverse=True)
    if not found:
        return None
    best, *others = found
    if best in ordered and all(
        rank(p) < rank(best) and rank(p)[1] <= max(rank(best)[1], 1) for p in others
    ):
        return labels[best]
    choices = [
        Choice(
            f"{quoted(labels[p].name)}: {counted(len(values[p]), 'level')}",
            "level_column",
            labels[p].name,
        )
        for p in found[:8]
    ]
    one_level = Choice("none: one level of all jobs", "level_column", NO_COLUMN)
    choices.insert(len(choices) if any(rank(best)) else 0, one_level)
    asked = "Which column says what skill a job needs?"
    raise Question(asked, columns_shown(table, found), choices, "a column")


def levels_of(
    sizes: dict[str, float],
    level: Column | None,
    labels: Iterable[Column],
    options: InitOptions,
    a_day: Callable[[float], str],
) -> Levels:
    """From the jobs of each category of the `level` column, or of each column of counts."""
    grades = {} if level else _grouped(sizes, grade)
    if options.listed_levels:
        levels = resolved(options.listed_levels, level.texts if level else sizes, grades)
        listed = {name for names in levels.values() for name in names}
        others = [THE_REST] if level else [name for name in sizes if name not in listed]
        marked = {names_text([name]).strip(): on_one_line(name) for name in sizes}
        return {
            marked.get(k, k): [n for one in its for n in (others if one == THE_REST else [one])]
            for k, its in levels.items()
        }
    if options.only_level or not sizes or (not level and are_places(sizes, only=True)):
        return {options.only_level or _ONE_LEVEL: [THE_REST] if level or not sizes else [*sizes]}
    named = [name for name in sizes if not level or not has_no_value(name)]
    if level and not named:
        raise level.error(0, "no-data.levels")
    if len(named) >= limits.MAX_LEVELS:
        named = sorted(named, key=lambda name: -sizes[name])[: DOZEN - 1]
    # Blank and rare categories are jobs too.
    taken, others = {natural_key(name)[1] for name in named}, [n for n in sizes if n not in named]
    spare = next(name for name in ("other", "the rest", THE_REST) if name not in taken)
    rest = {spare: [THE_REST] if level else others} if any(map(sizes.get, others)) else {}
    groups = grades or {n: [n] for n in (sorted(named, key=natural_key) if level else named)}
    order, reason = in_order(groups, level.name if level else "")
    if len(groups) == 1 or reason or options.skills in (SEPARATE, POOL):
        return rest | {on_one_line(name): groups[name] for name in order}

    def choice(levels: Levels) -> Choice:
        jobs = {name: sum(sizes[one] for one in its) for name, its in levels.items()}
        shown = some((f"{quoted(name)} ({a_day(size)})" for name, size in jobs.items()), 6)
        return Choice(
            f"a ladder: {shown}",
            "levels",
            levels_text({name: [THE_REST] for name in rest} | levels),
        )

    choices = [*map(choice, _ladders(groups, order, sizes))][: 8 * (len(groups) <= DOZEN) or 1]
    one = Choice(f"one level: {a_day(sum(sizes.values()))}", "levels", f"{_ONE_LEVEL}={THE_REST}")
    apart = [
        Choice("separate skills: a type of unit for each", "skills", SEPARATE),
        Choice("one pool: any unit does any of them, each in its own time", "skills", POOL),
    ]
    at = min(len(choices), 2) * (len(groups) <= DOZEN)
    choices[at:at] = [one, *(() if options.skills else apart)]
    who = [column for column in labels if says_only(column.name, "who") and column is not level]
    evidence = []
    if level and len(who) == 1 and len(does := _skills_shown(level, who[0], order)):
        sets, several = sorted(np.unique(does, axis=0), key=np.sum), (does.sum(axis=1) > 1).sum()
        likeliest = apart[bool(several)]
        if len(sets) > 1 and all((one <= next_up).all() for one, next_up in pairwise(sets)):
            likeliest = choice({order[at]: groups[order[at]] for at in (-does.sum(0)).argsort()})
        if not (options.skills and likeliest in apart):
            choices.insert(0, likeliest)
        units = counted(len(does), "unit")
        evidence.append(f"By {quoted(who[0].name)}, {several:,} of {units} did several kinds.")
    asked = (
        "Who does these jobs? In a ladder, which is listed least qualified first, a unit can also "
        "do the jobs of those before it."
    )
    raise Question(asked, evidence, choices, 'the levels, such as "basic=A+B,urgent=C"', "levels")


def _skills_shown(level: Column, who: Column, kinds: list[str]) -> Flags:
    """By unit and kind: whether it did such jobs."""
    named = ~who.where(has_no_value)
    done = trained_jobs(who.codes[named], level.codes[named], len(level.texts))
    done = done[:, [*map(level.texts.index, kinds)]]
    return done[done.sum(axis=1) >= _ENOUGH] > 0


def _grouped(names: Iterable[str], key: Callable[[str], str]) -> Levels:
    """Columns that come in blocks, as of several sites, by what they have in common; or none."""
    groups: Levels = {}
    for name in names:
        groups.setdefault(key(name), []).append(name)
    is_blocks = len(groups) > 1 and "" not in groups and min(map(len, groups.values())) > 1
    return groups if is_blocks else {}


def _ladders(groups: Levels, order: list[str], sizes: dict[str, float]) -> Iterator[Levels]:
    """The commonest jobs are mostly the simplest."""
    ends = (lambda name: re.split(r"[\W_]+", name)[-1], lambda name: re.split(r"[\W_]+", name)[0])
    yield from filter(None, (_grouped(sizes, end) for end in ends))
    by_size = sorted(groups, key=lambda name: -sum(sizes[one] for one in groups[name]))
    more = permutations(by_size) if len(groups) == 3 else ()
    for names in dict.fromkeys(map(tuple, (by_size, by_size[::-1], order, order[::-1], *more))):
        yield {name: groups[name] for name in names}
