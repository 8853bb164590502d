"""The first question: when did a job come?"""

import re

import numpy as np

from fleetmix_sppy.inputs.demand.history import stamps
from fleetmix_sppy.inputs.demand.history.rows import Export
from fleetmix_sppy.inputs.demand.history.stamps import Dated, mostly
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import SAMPLE
from fleetmix_sppy.inputs.files.dates import NO_DATE, iso, lacks_year, looks_like_date
from fleetmix_sppy.inputs.files.numbers import parse_number
from fleetmix_sppy.inputs.files.table import Table
from fleetmix_sppy.inputs.files.vocabulary import mentions, names_a_length
from fleetmix_sppy.inputs.instance.drafting.questions import (
    Choice,
    InitOptions,
    Question,
    columns_named,
    columns_shown,
)
from fleetmix_sppy.inputs.instance.levels import names_text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import InputError, Undecided
from fleetmix_sppy.support.text import quoted

_CLOCK = re.compile(r"(?i)\s*(\d\d?:\d\d(:\d\d(\.\d+)?)?\s*([ap]m)?(\s*-.*)?|0[.,]\d{5,})\s*")
_NUMBERED = re.compile(r"\s*(([01]?\d|2[0-4])(\.?[0-5]\d)?|[0-5]\d)\s*")
_SELDOM = 0.15  # of the steps: hours start again each day
_NEARLY_ALL = 0.95
_A_JOBS_LIFE = 365 * clock.DAY  # a date long before a job's others may be a birth or a sale


def clock_columns(table: Table) -> list[int]:
    """Those that hold times of day, as 13:05 or as a spreadsheet's 0.545138."""
    every = enumerate(table.header)
    return [
        p for p, name in every if not names_a_length(name) and mostly(table, p, _CLOCK.fullmatch)
    ]


def _may_be_times(table: Table, position: int) -> bool:
    """Numbers such as 13, 13.05 or 1305, that rise through each day."""
    cells = table.sample(position)
    is_time = all(map(_NUMBERED.fullmatch, cells)) and not stamps.holds_part(table, position)
    return is_time and len(set(cells)) < len(cells) and keeps_rising(table, position, 5)


def keeps_rising(table: Table, position: int, fewest: int) -> bool:
    """Whether its first numbers seldom fall, or seldom rise, over more than so few values."""
    cells = table.cells.iloc[:SAMPLE, position]
    values = np.array([n for cell in cells if (n := parse_number(cell, ".")) is not None])
    steps = np.diff(values)
    turns = min((steps > 0).sum(), (steps < 0).sum())
    return (
        len(set(values)) > fewest
        and len(steps) > 2 * fewest + 10
        and bool(turns < _SELDOM * np.count_nonzero(steps))
    )


def find_arrival(export: Export, options: InitOptions) -> Dated:
    table = export.table
    if options.date_column is not None:
        return _with_time(table, tuple(columns_named(table, options.date_column, "date_column")))
    ways, every = [], range(len(table.header))
    times = [*clock_columns(table), *(p for p in every if _may_be_times(table, p))]
    for dated in stamps.date_columns(table) or [stamps.find_dates(table, None)]:
        timed = _with_time(table, dated)
        has_time = timed != dated or stamps.has_times(table, dated[0])
        ways += [timed] if has_time else [*((*dated, p) for p in times if p not in dated), dated]
    few = Export(table.only(np.arange(len(table.rows)) % (len(table.rows) // SAMPLE + 1) == 0))
    moments = {dated: _roughly(few, dated) for dated in ways}

    def leads(one: Dated, other: Dated) -> bool:
        """Whether it is earlier, and is there, in nearly every row that has the other."""
        lead = (moments[other] - moments[one])[~np.isnan(moments[other])]
        return bool(((lead >= 0) & (lead < _A_JOBS_LIFE)).sum() >= _NEARLY_ALL * len(lead))

    def is_named(dated: Dated, topic: str) -> bool:
        return mentions(" ".join(table.header[position] for position in dated), topic)

    def rank(one: Dated) -> tuple[int, ...]:
        is_bare = any(other[:-1] == one for other in ways)
        is_timed = len(one) == 2 or stamps.has_times(table, one[0])
        by_rows = -sum(leads(one, other) for other in ways), int(np.isnan(moments[one]).sum())
        by_name = not is_named(one, "first_event")
        return is_bare, is_named(one, "other_event"), not is_timed, by_rows[0], by_name, by_rows[1]

    best, *others = ways = sorted(ways, key=rank)
    if others:
        is_plain = is_named(best, "first_event") and not is_named(best, "other_event")
        is_plain &= all(leads(best, other) and other[0] != best[0] for other in others)
    else:  # a column of numbers may only happen to read as dates
        is_written = mostly(table, best[0], lambda cell: looks_like_date(cell) or lacks_year(cell))
        is_plain = is_written or best == (0,) or stamps.says_date(table.header[best[0]])
    if is_plain:
        return best
    shown = columns_shown(table, sorted({position for dated in ways for position in dated}))
    choices = (_choice(export, dated, options) for dated in ways[:8])
    raise Question("When did a job come?", shown, choices, 'columns, such as "Date+Time"')


def _with_time(table: Table, dated: Dated) -> Dated:
    has_time = len(dated) > 1 and stamps.holds_part(table, dated[-1]) in (None, "time")
    return dated if has_time else stamps.with_time(table, dated)


def _roughly(export: Export, dated: Dated) -> Floats:
    """Each row's moment, or NaN. Either order of day and month shows which comes first."""
    for day_first in (None, True):
        try:
            table, found = export.dated(dated, day_first, None)
        except InputError:
            continue
        moments = np.full(len(export.table.rows), np.nan)
        known = np.where(found.days == NO_DATE, np.nan, found.moments)
        moments[np.isin(export.table.rows, table.rows)] = known
        return moments
    return np.full(len(export.table.rows), np.nan)


def _choice(export: Export, dated: Dated, options: InitOptions) -> Choice:
    names = [export.table.header[position] for position in dated]
    try:
        found = export.dated(dated, options.day_first, options.date_format)[1]
        days, hours = found.days[found.days != NO_DATE], found.seconds // clock.HOUR
        first, last = int(days.min(initial=days.max(initial=1))), int(days.max(initial=1))
        gives = f"{len(days) / (last - first + 1):,.1f} rows a day, {iso(first)} to {iso(last)}"
        gives += f", most from {np.bincount(hours).argmax():02}:00" if hours.any() else ""
    except InputError as error:
        gives = "its form is asked next" if isinstance(error, Undecided) else error.problem
    return Choice(f"{' with '.join(map(quoted, names))}: {gives}", "date_column", names_text(names))
