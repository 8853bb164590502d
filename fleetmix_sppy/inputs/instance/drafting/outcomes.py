"""Which columns say how long jobs waited, which gave up, and who did them?"""

from collections.abc import Iterator, Sequence

import numpy as np

from fleetmix_sppy.inputs.demand.history import lengths
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN, RECORD_KEYS
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.demand.history.stamps import Dated, mostly
from fleetmix_sppy.inputs.files.cells import has_no_value
from fleetmix_sppy.inputs.files.numbers import look_like_counts
from fleetmix_sppy.inputs.files.vocabulary import mentions, names_a_length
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
_ALIKE = 0.8  # of the rows with a value are blank elsewhere, and of those blanks have that value

# The value of the key, its column, what it gives, and whether that is plain enough to go unasked.
Candidate = tuple[str, int, str, bool]


def draft_outcomes(draft: Draft, rows: DatedRows, dates: Dated, options: InitOptions) -> None:
    """A column that is named for it settles a question. Unasked, only a target needs them."""
    table, keys = rows.table, draft.reading
    read = [keys.level_column, keys.count_column, keys.id_column, *draft.categories]
    free = [
        p for p, name in enumerate(table.header) if name and name not in read and p not in dates
    ]
    found = _of_a_log(rows, free, dates) if keys.is_log else _of_a_report(rows, free)
    draft.keys |= options.given("wait_unit")
    for key in RECORD_KEYS:
        if (given := getattr(options, key)) is not None:
            if given != NO_COLUMN:
                draft.keys[key] = _in_full(rows, key, given)
        elif options.target and (candidates := [*found.get(key, ())]):
            plain = [one for one in candidates if one[3]]
            if len(plain) != 1:
                choices = [
                    Choice(f"{quoted(v)}: {gives}", key, v)
                    for v, _, gives, _ in plain or candidates
                ]
                evidence = columns_shown(
                    table, dict.fromkeys(one[1] for one in plain or candidates)
                )
                raise Question(
                    _ASKED[key],
                    evidence,
                    [*choices[:8], Choice("none", key, NO_COLUMN)],
                    "a column",
                )
            draft.keys[key] = plain[0][0]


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
    moments = {*lengths.timed_dates(table), *clock_columns(table)}

    def waits() -> Iterator[Candidate]:
        for p in free:
            if (
                mentions(header[p], "waiting")
                and not mentions(header[p], "extreme")
                and p not in moments
            ):
                if mostly(
                    table, p, lambda cell: any(lengths.length(cell, m, 1) >= 0 for m in ".,")
                ):
                    yield header[p], p, "lengths of time", True
            elif p in moments and mentions(header[p], "job_start"):
                is_alone = not any(mentions(header[other], "waiting") for other in free)
                yield f"{header[dates[-1]]}..{header[p]}", p, "the time until then", is_alone

    def gave_up() -> Iterator[Candidate]:
        of_work = [p for p in free if names_a_length(header[p]) or mentions(header[p], "who")]
        blanks = [
            rows.column(p).where(lambda cell: has_no_value(cell) or cell == "0") for p in of_work
        ]
        for p in free:
            column = rows.column(p).as_names()
            for code, value in enumerate(column.texts if len(column.texts) <= 2 * DOZEN else ()):
                its = column.codes == code
                is_named = mentions(value, "gave_up") or (
                    mentions(header[p], "gave_up") and mentions(value, "yes")
                )
                is_idle = p not in of_work and any(
                    (its & b).sum() > _ALIKE * max(its.sum(), b.sum()) for b in blanks
                )
                if (is_named or is_idle) and not has_no_value(value) and not its.all():
                    yield f"{header[p]}={value}", p, f"{percent(its.mean())} of the jobs", is_named

    def units() -> Iterator[Candidate]:
        for p in free:
            if mentions(header[p], "who") and not names_a_length(header[p]) and p not in moments:
                count = len(rows.column(p).as_names().texts)
                if 1 < count <= len(rows.time) / 5:
                    yield (
                        header[p],
                        p,
                        f"{count:,} different ones",
                        not mentions(header[p], "group"),
                    )

    return {"wait_column": waits(), "gave_up": gave_up(), "unit_column": units()}


def _of_a_report(rows: DatedRows, free: Sequence[int]) -> dict[str, Iterator[Candidate]]:
    table = rows.table

    def counting(topic: str) -> Iterator[Candidate]:
        for p in free:
            name = table.header[p]
            is_share = (
                "%" in name
                or mentions(name, "share")
                or any("%" in cell for cell in table.sample(p))
            )
            is_count = look_like_counts(table.sample(p)) or topic == "who"
            is_time = names_a_length(name) and topic != "in_time"
            if mentions(name, topic) and is_count and not (is_share or is_time):
                values = np.array([lengths.length(cell, ".", 1) for cell in table.sample(p)])
                if (values > 0).any():
                    yield name, p, f"about {np.nanmean(values):,.1f} a row", True

    return {
        "in_time_column": counting("in_time"),
        "gave_up": counting("gave_up"),
        "unit_column": counting("who"),
    }
