"""The columns that say how long a job took, and their cells in seconds."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.inputs.demand.history.columns import Dated, holding_dates, written_days
from fleetmix_sppy.inputs.demand.history.export import Export
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import has_no_value, words
from fleetmix_sppy.inputs.files.column import Column
from fleetmix_sppy.inputs.files.dates import NO_DATE
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.numbers import find_decimal_mark, parse_number
from fleetmix_sppy.inputs.files.stamps import read_stamps
from fleetmix_sppy.inputs.files.table import Table, need_column
from fleetmix_sppy.inputs.files.vocabulary import UNIT_TOPICS, beyond, means, mentions
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import column_key

UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0, "d": 86_400.0, "ms": 0.001}

_PARTS = ("talk", "hold", "wrap_up")
_CLOCK = re.compile(r"(-?)(?:(\d+) days?,? )?(\d+):(\d\d)(?::(\d\d(?:\.\d+)?))?")


@dataclass(frozen=True)
class Source:
    """Lengths of time, to be added up; or if it `is_span`, a start and an end."""

    positions: tuple[int, ...]
    is_span: bool = False

    def name(self, grid: Grid) -> str:
        """As --job-time-column takes it."""
        return (".." if self.is_span else "+").join(grid.header[p] for p in self.positions)


def named_source(grid: Grid, text: str, dates: Dated) -> Source:
    is_whole = column_key(text) in map(column_key, grid.header)
    is_span = ".." in text and not is_whole
    names = [text] if is_whole else text.split("..", 1) if is_span else text.split("+")
    remedy = "Give one of them as --job-time-column"
    positions = tuple(need_column(grid, name, remedy) for name in names)
    if not is_span and positions[0] in _moments(grid):
        return Source((dates[-1], positions[0]), is_span=True)
    return Source(positions, is_span)


def likely_sources(
    export: Export, dates: Dated, taken: Sequence[int], is_log: bool
) -> list[Source]:
    """The likeliest first. Names decide, since the cells of a wait look just the same."""
    grid, header = export.grid, export.grid.header
    free = [
        p
        for p in export.shared(range(len(header)))
        if p not in (*dates, *taken) and not mentions(header[p], "not_work")
    ]
    days = _moments(grid)
    timed = [p for p in free if any(clock.split_time(cell)[1] > 0 for cell in grid.sample(p))]
    ends = [p for p in timed if is_log and _names_moment(header[p], "job_end", p in days)]
    starts = [p for p in timed if _names_moment(header[p], "job_start", p in days)]
    start = next((p for p in starts if p not in ends), dates[-1])
    lengths = [p for p in free if p not in (*days, *ends, *starts) and _holds_lengths(grid, p)]

    def named(topic: str) -> list[int]:
        return [p for p in lengths if mentions(header[p], topic)]

    parts = [named(part) for part in _PARTS]
    whole = [p for p in named("handling") if not mentions(header[p], *_PARTS)]
    sources = [Source((p,)) for p in whole]
    if len(parts[0]) == 1:
        sources.append(Source(tuple(dict.fromkeys(its[0] for its in parts if its))))
    else:
        sources += [Source((p,)) for p in parts[0]]
    others = [p for p in (*named("duration"), *named("closing")) if p not in whole]
    sources += [Source((p,)) for p in others if not mentions(header[p], *_PARTS)]
    sources += [Source((start, end), is_span=True) for end in ends]
    return sorted(dict.fromkeys(sources), key=lambda one: mentions(one.name(grid), "closing"))


def _moments(grid: Grid) -> list[int]:
    """The columns of dates. A spreadsheet's 45719.38 is one only under a name that says so."""
    serials = holding_dates(grid, serials=True)
    named = [p for p in serials if mentions(grid.header[p], "job_start", "job_end")]
    return [*written_days(grid), *(p for p in named if not unit_named(grid.header[p]))]


def _names_moment(name: str, topic: str, has_days: bool) -> bool:
    """Without a day, 00:04:10 under "Time to close" is a length, and no time of day."""
    plain = ("time_of_day", "one_job", "handling", "filler")
    return mentions(name, topic) and (has_days or beyond(name, topic, *plain) <= {"at"})


def _holds_lengths(grid: Grid, position: int) -> bool:
    name = grid.header[position]
    is_least = words(name)[:1] == ["min"]  # and not minutes
    # "Answered after 20 s" and "Service level (20 s)" have a unit, and are no times.
    if is_least or mentions(name, "job_start") or "service level" in " ".join(words(name)):
        return False
    filled = [cell for cell in grid.sample(position) if not has_no_value(cell)]
    readable = sum(any(not math.isnan(_length(c, mark, 1)) for mark in ".,") for c in filled)
    says_time = mentions(name, "duration", "time", "in_seconds", *_PARTS, *UNIT_TOPICS)
    return 2 * readable > len(filled) and (says_time or all(":" in cell for cell in filled))


def read_columns(export: Export, sources: Sequence[Source], dates: Dated) -> Table:
    """With the same rows as the history's own table."""
    days = _moments(export.grid)
    positions = [position for source in sources for position in source.positions]
    return export.read(positions, dates, (), timed=[p for p in positions if p in days])


def spans(
    grid: Grid, table: Table, source: Source, rows: DatedRows, dates: Dated, day_first: bool | None
) -> Floats:
    """The seconds from start to end of each of the `rows`; NaN where either is blank."""
    came = (rows.stamps.days * clock.DAY + rows.stamps.seconds)[rows.keep].astype(float)

    def moments(position: int, after: Floats) -> Floats:
        if position in dates:
            return came
        if position not in table.cut_off:
            column = table.columns[position]
            times = np.array([*map(clock.time_alone, column.texts)])[column.codes][rows.keep]
            # A time of day alone may be past midnight. Just before the start, it is a slip.
            later = (times - after + clock.HOUR) % clock.DAY - clock.HOUR
            return np.where(times == clock.NO_TIME, np.nan, after + later)
        found, fault = [], None
        for order in (True, False) if day_first is None else (day_first,):
            try:
                its = read_stamps(table, [position], order, from_1904=grid.dates_from_1904)
            except InputError as error:
                fault = error
                continue
            moment = np.where(its.days == NO_DATE, np.nan, its.days * clock.DAY + its.seconds)
            found.append(moment[rows.keep])
        if fault and not found:
            raise fault
        # The right order of day and month is the one that keeps a job's dates together.
        return min(found, key=lambda moment: np.nansum(np.abs(moment - came)))

    start = moments(source.positions[0], came)
    return moments(source.positions[1], start) - start


def unit_named(name: str) -> str | None:
    """Of "Handle time (s)", or of the first part in "Duration (mm:ss)"."""
    its = words(name)
    if pattern := re.search(r"\b(h+|m+):(?:mm|ss)", name.lower()):
        return "h" if pattern[1][0] == "h" else "min"
    # A letter alone is a unit only at the end: "Agent's time" has an s.
    its = [word for word in its if len(word) > 1 or word == its[-1]]
    return next((u for word in its[::-1] for u in UNITS if means(word, f"unit_{u}")), None)


def lengths(grid: Grid, column: Column, unit: str) -> Floats:
    """In seconds; NaN for what is no length of time. Cells that have a unit keep their own."""
    mark = find_decimal_mark([column], grid.form, grid.delimiter).mark
    return np.array([_length(text, mark, UNITS[unit]) for text in column.texts])[column.codes]


def _length(text: str, decimal: str, unit: float) -> float:
    if (number := parse_number(text, decimal)) is not None:
        return number * unit if math.isfinite(number) else math.nan
    if found := _CLOCK.fullmatch(text.strip()):
        sign, days, first, second, third = found.groups()
        seconds = 60 * float(first) + float(second)
        if third or unit >= clock.HOUR:
            seconds = 60 * seconds + float(third or 0)
        return (seconds + float(days or 0) * clock.DAY) * (-1 if sign else 1)
    try:
        return seconds_of(re.sub(r"(?<=\d) ?m\b", "min", text), "")
    except InputError:
        return math.nan
