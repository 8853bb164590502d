"""Which columns say how long jobs waited, which gave up, and who did them?"""

import re
from collections.abc import Iterator, Sequence
from itertools import compress

import numpy as np

from fleetmix_sppy.domain.durations import written
from fleetmix_sppy.inputs.demand.history import lengths
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN, RECORD_KEYS
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.demand.history.stamps import Dated
from fleetmix_sppy.inputs.files.cells import has_no_value
from fleetmix_sppy.inputs.files.numbers import look_like_counts
from fleetmix_sppy.inputs.files.table import Table
from fleetmix_sppy.inputs.files.vocabulary import mentions, names_a_length, says_only
from fleetmix_sppy.inputs.instance.drafting import targets
from fleetmix_sppy.inputs.instance.drafting.arrival import clock_columns
from fleetmix_sppy.inputs.instance.drafting.draft import Draft
from fleetmix_sppy.inputs.instance.drafting.questions import (
    Choice,
    InitOptions,
    Question,
    columns_named,
    columns_shown,
)
from fleetmix_sppy.inputs.instance.levels import DOZEN
from fleetmix_sppy.support.text import percent, quoted

_ASKED = {
    "wait_column": "Which column says how long a job waited?",
    "in_time_column": "Which column counts the jobs that were started in time?",
    "gave_up": "Which jobs gave up before they were started?",
    "unit_column": "Which column says who did the jobs?",
}
_ALIKE = 0.8  # of the rows with a value have no work, and of the rows with none have such a value

# The value of the key, its column, what it gives, and whether that is plain enough to go unasked.
Candidate = tuple[str, int, str, bool]


def draft_outcomes(
    draft: Draft, rows: DatedRows, dates: Dated, options: InitOptions, *, is_live: bool
) -> None:
    """A column that is named for it settles a question. Unasked, only a target needs them."""
    table, keys, free = rows.table, draft.reading, draft.unread(rows.table, dates)
    found = _of_a_log(rows, free, dates) if keys.is_log else _of_a_report(rows, free, options)
    if not options.target:
        waits = found["wait_column" if keys.is_log else "in_time_column"]
        if options.target is None and rows.has_times and (shown := [one[1] for one in waits]):
            _offer_a_target(draft, table, shown, is_live)
        found = {}
    draft.keys |= options.given("wait_unit")
    for key in RECORD_KEYS:
        if (given := getattr(options, key)) is not None:
            if given != NO_COLUMN:
                draft.keys[key] = _in_full(rows, key, given)
        elif candidates := [*found.get(key, ())]:
            if len(plain := [one for one in candidates if one[3]]) != 1:
                likely = (plain or candidates)[:8]
                choices = [Choice(f"{quoted(v)}: {gives}", key, v) for v, _, gives, _ in likely]
                choices.append(Choice("none", key, NO_COLUMN))
                evidence = columns_shown(table, dict.fromkeys(one[1] for one in likely))
                raise Question(_ASKED[key], evidence, choices, "a column")
            draft.keys[key] = plain[0][0]
    if "in_time_column" in draft.keys and options.target:
        promised = targets.parse_targets(options.target)
        draft.keys["in_time_wait"] = written(min(targets.waits(promised)))


def _offer_a_target(draft: Draft, table: Table, waits: list[int], is_live: bool) -> None:
    """No file shows what was promised. A script that gives no target has its answer, though."""
    if is_live:
        asked = "The export shows how long jobs waited. Are they promised a wait?"
        no = Choice("no: plan for the work alone, with no queue", "target", "")
        raise Question(asked, columns_shown(table, waits), [no], 'a promise, such as "80% in 20s"')
    draft.note(
        "period",
        f"{quoted(table.header[waits[0]])} shows how long jobs waited. To plan for a promised "
        'wait, with a queue that is fitted to those, add a promise such as --target "80% in 20s".',
    )


def _in_full(rows: DatedRows, key: str, given: str) -> str:
    """A part of a name will do in a flag."""
    if given in rows.table.header:
        return given
    mark = "=" if key == "gave_up" else ".."
    first, between, rest = given.partition(mark)
    names = [
        rows.table.header[columns_named(rows.table, one, key)[-1]]
        for one in (first, *[rest] * (between == ".."))
    ]
    return between.join(names if between == ".." else [names[0], rest])


def _of_a_log(rows: DatedRows, free: Sequence[int], dates: Dated) -> dict[str, Iterator[Candidate]]:
    table, header = rows.table, rows.table.header
    dated = lengths.timed_dates(table)
    moments = {*dated, *clock_columns(table)}

    def is_a_wait(p: int) -> bool:
        name = header[p]
        is_named = mentions(name, "waiting") and not mentions(name, "extreme", "id")
        return is_named and p not in dated and lengths.holds_lengths(table, p)

    def waits() -> Iterator[Candidate]:
        named = [*filter(is_a_wait, free)]
        for p in named:
            yield header[p], p, "lengths of time", says_only(header[p], "waiting")
        for p in free:
            if p in moments and mentions(header[p], "job_start"):
                yield f"{header[dates[-1]]}..{header[p]}", p, "the time until then", not named

    def gave_up() -> Iterator[Candidate]:
        """Nobody works on such jobs, so a name counts only where the other columns bear it out."""
        of_work = [
            p
            for p in free
            if (names_a_length(header[p]) and not is_a_wait(p)) or says_only(header[p], "who")
        ]
        blanks = (rows.column(p).where(_is_nothing) for p in of_work)
        idle = np.any([np.zeros(len(rows.time), bool), *(b for b in blanks if not b.all())], axis=0)
        for p in (p for p in free if p not in of_work or not names_a_length(header[p])):
            column, is_flag = rows.column(p).as_names(), mentions(header[p], "gave_up")
            values = column.texts if len(column.texts) <= 2 * DOZEN or p in of_work else []
            named = [
                v for v in values if mentions(v, "gave_up") or (is_flag and mentions(v, "yes"))
            ]
            shares = np.bincount(column.codes, idle) / np.bincount(column.codes).clip(1)
            listed = [*compress(values, shares > _ALIKE)] if idle.any() else named
            listed = [v for v in listed if not has_no_value(v) and "+" not in v]
            its = column.where(listed.__contains__)
            is_named = bool(named) and set(named) <= set(listed)
            if its.any() and not its.all() and (is_named or its[idle].mean() > _ALIKE):
                value = f"{header[p]}={'+'.join(listed)}"
                yield value, p, f"{percent(its.mean())} of the jobs", listed == named

    def units() -> Iterator[Candidate]:
        for p in free:
            if mentions(header[p], "who") and not names_a_length(header[p]) and p not in moments:
                count = len(rows.column(p).as_names().texts)
                if 1 < count <= len(rows.time) / 5:
                    yield header[p], p, f"{count:,} different ones", says_only(header[p], "who")

    return {"wait_column": waits(), "gave_up": gave_up(), "unit_column": units()}


def _is_nothing(cell: str) -> bool:
    return has_no_value(cell) or any(lengths.length(cell, mark, 1) == 0 for mark in ".,")


def _of_a_report(
    rows: DatedRows, free: Sequence[int], options: InitOptions
) -> dict[str, Iterator[Candidate]]:
    promised = targets.parse_targets(options.target) if options.target else {}
    table, wait = rows.table, {f"{one:g}" for one in targets.waits(promised)}

    def counting(topic: str) -> Iterator[Candidate]:
        for p in free:
            name, cells = table.header[p], table.sample(p)
            is_share = mentions(name, "share") or any("%" in cell for cell in (name, *cells))
            is_count = look_like_counts(cells) or topic == "who"
            is_other = mentions(name, "gave_up") if topic == "in_time" else names_a_length(name)
            values = np.array([lengths.length(cell, ".", 1) for cell in cells])
            if (
                mentions(name, topic)
                and is_count
                and not (is_share or is_other)
                and (values > 0).any()
            ):
                is_plain = says_only(re.sub(r"(?i)\bcalls\b", "", name), topic)
                if topic == "in_time":  # any seconds in its name must be the target's
                    is_plain = set(re.findall(r"\d+", name)) <= wait
                yield name, p, f"about {np.nanmean(values):,.1f} a row", is_plain

    topics = {"in_time_column": "in_time", "gave_up": "gave_up", "unit_column": "who"}
    return {key: counting(topic) for key, topic in topics.items()}
