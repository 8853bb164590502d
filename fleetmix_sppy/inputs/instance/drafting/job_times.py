"""Each level's `job_time`, from the columns that say how long a job took."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.durations import seconds_of, written
from fleetmix_sppy.domain.waiting import MOST_CV
from fleetmix_sppy.inputs.demand.history.columns import (
    Dated,
    find_dates,
    holding_dates,
    written_days,
)
from fleetmix_sppy.inputs.demand.history.counts import Counts, read_counts
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.history.rows import DatedRows, Export
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, has_no_value, words
from fleetmix_sppy.inputs.files.dates import NO_DATE
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.numbers import find_decimal_mark, parse_number
from fleetmix_sppy.inputs.files.stamps import read_stamps
from fleetmix_sppy.inputs.files.table import Table, need_column
from fleetmix_sppy.inputs.files.vocabulary import UNIT_TOPICS, beyond, means, mentions
from fleetmix_sppy.inputs.instance.drafting.proposal import Survey
from fleetmix_sppy.inputs.instance.drafting.questions import (
    NO_COLUMN,
    Choice,
    InitOptions,
    Question,
)
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.checks import column_key
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, Undecided, bad_input, undecided
from fleetmix_sppy.support.text import counted, quoted, some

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


KEY = "job_time"

_A_LONG_SHIFT = 12 * clock.HOUR  # a longer job runs over a night
_FEW, _FAR_OUT = 0.02, 20  # so few long jobs, this many times the median, were left open by mistake
_MOST_UNITS = 2000  # busy at once
_SHORTEST_CALLS = 20  # seconds; a lower mean under "AHT" may well be in minutes
_JOBS_FOR_A_SPREAD = 10
_ASKED = "How long does a unit work on a job?"


@dataclass(frozen=True, eq=False)
class _Times:
    """By entry of the history's counts: the seconds that each of its jobs took."""

    seconds: Floats
    used: Flags
    remarks: list[str]


def draft_job_times(
    survey: Survey, export: Export, keys: HistoryKeys, levels: dict[str, int], options: InitOptions
) -> None:
    """`levels` has the position of each category's level."""
    grid, given = export.grid, options.job_time_column
    if given == NO_COLUMN or grid.dates_across:
        return
    dates = find_dates(grid, keys.date_column)
    read = [keys.level_column, keys.count_column, keys.id_column] if keys.level_column else levels
    names = {column_key(name) for name in read if name}
    taken = [p for p, name in enumerate(grid.header) if column_key(name) in names]
    if given:
        sources = [named_source(grid, given, dates)]
    elif not (sources := likely_sources(export, dates, taken, keys.is_log)):
        if options.job_time_unit:
            raise bad_input("--job-time-unit", "needs-another.job-time-column")
        return
    counts = read_counts(export, keys, list(levels))
    is_wide = not keys.level_column and not keys.is_log
    own = [_own_source(grid, name, sources) if is_wide else sources[0] for name in levels]
    chosen = list(dict.fromkeys(own))
    name = ", ".join(source.name(grid) for source in chosen)
    try:
        times = _times(export, keys, counts, own, options.job_time_unit)
    except Undecided as error:
        survey.ask(Question.of(error))
        return
    except InputError as error:
        if given:
            raise
        survey.note(
            KEY, warning("job-times-unread", name=name, why=f"{error.place}: {error.problem}")
        )
        return

    def choice(source: Source) -> Choice:
        return Choice("use these", "job_time_column", source.name(grid))

    others = [choice(source) for source in sources if source not in chosen]
    neither = Choice("no job times", "job_time_column", NO_COLUMN)
    if doubt := _doubt(times, counts, name):
        if not given:
            choices = [neither, choice(chosen[0]), *others]
            survey.ask(Question(KEY, "Are these times at work?", doubt, choices))
            return
        survey.note(KEY, doubt)
    level = np.array(list(levels.values()))[counts.category]
    remarks = [
        *dict.fromkeys(times.remarks),
        *_set_means(survey, times, counts.jobs, level, keys.is_log),
    ]
    if is_wide and len(chosen) < len(survey.levels):
        remarks.append("Levels with no column of their own share it.")
    if len({its[KEY] for its in survey.level_keys.values()}) > 1:
        remarks.append("In the plan, a unit takes its own level's time on lower jobs too.")
    if chosen[0].is_span and chosen[0].positions[0] in dates:
        remarks.append("If a job waited between the two, its time is too long.")
    finding = warning(
        "job-times-drafted",
        name=name,
        rows=counted(int(np.count_nonzero(np.bincount(counts.row[times.used]))), "row"),
        means=some((f"{level} {its[KEY]}" for level, its in survey.level_keys.items()), 8),
        units=_busy(times, counts),
        remarks="".join(f" {remark}" for remark in remarks),
    )
    choices = [choice(chosen[0]), *others, neither]
    survey.ask(Question(KEY, _ASKED, finding, choices, is_close=False))


def _own_source(grid: Grid, category: str, sources: list[Source]) -> Source:
    """Of a column of jobs: "Tier 2 AHT" for "Tier 2 calls"."""
    return max(sources, key=lambda one: len({*words(category)} & {*words(one.name(grid))}))


def _times(
    export: Export, keys: HistoryKeys, counts: Counts, own: list[Source], unit: str | None
) -> _Times:
    grid, rows, remarks = export.grid, counts.rows, list[str]()
    dates = find_dates(grid, keys.date_column)
    table = read_columns(export, own, dates)
    seconds, jobs = np.zeros(len(counts.row)), np.nan_to_num(counts.jobs)
    for source in dict.fromkeys(own):
        its = np.array([one == source for one in own])[counts.category] & (jobs > 0)
        row = counts.row[its]
        if source.is_span:
            seconds[its] = spans(grid, table, source, rows, dates, keys.day_first)[row]
            continue
        for position in source.positions:
            column = table.columns[position].only(rows.keep)
            part = _in_seconds(grid, column, unit, remarks)[row]
            if not keys.is_log and not mentions(column.name, "mean", "in_seconds"):
                each = part / np.bincount(row, jobs[its])[row]
                is_sum = mentions(column.name, "total") or _spread(each) < _spread(part)
                part, what = (each, "sum") if is_sum else (part, "mean")
                remarks.append(f"{quoted(column.name)} is read as the {what} of a row's jobs.")
            # No hold is often a blank; no talk is a call that nobody took.
            seconds[its] += part if position == source.positions[0] else np.nan_to_num(part)

    # Between times that are cut to the minute, 0 is a short job. Elsewhere it is one never done.
    is_cut = own[0].is_span and not np.nansum(seconds % 60)
    faults = {
        "blank or no time": np.isnan(seconds),
        "negative": seconds < 0,
        "zero": (seconds == 0) & (not is_cut),
    }
    used = (jobs > 0) & ~np.any(list(faults.values()), axis=0)
    if not seconds[used].any():
        raise bad_input(export.place, "no-data.job-times", name=own[0].name(grid))
    long = used & (seconds > max(_A_LONG_SHIFT, _FAR_OUT * float(np.median(seconds[used]))))
    if long.sum() <= max(1, _FEW * used.sum()):
        faults["far too long, as if left open"], used = long, used & ~long
    sizes = {why: int((flags & (jobs > 0)).sum()) for why, flags in faults.items()}
    left_out = ", ".join(f"{counted(size, 'row')} {why}" for why, size in sizes.items() if size)
    remarks.append(f"Left out of the means: {left_out}." if left_out else "No row was left out.")
    return _Times(seconds, used, remarks)


def _spread(seconds: Floats) -> float:
    """A sum grows with a row's jobs, so it varies less once it is divided by them."""
    known = seconds[seconds > 0]
    return float(np.log(known).std()) if len(known) else 0.0


def _in_seconds(grid: Grid, column: Column, given: str | None, remarks: list[str]) -> Floats:
    if unit := given or unit_named(column.name):
        return lengths(grid, column, unit)
    seconds, as_hours = (lengths(grid, column, unit) for unit in ("s", "h"))
    in_doubt = (seconds > 0) & (seconds != as_hours)
    if not in_doubt.any():
        return seconds
    example = column.text(int(in_doubt.argmax()))
    if mentions(column.name, "in_seconds") and seconds[in_doubt].mean() >= _SHORTEST_CALLS:
        read = written(seconds[in_doubt][0])
        remarks.append(f"As is usual for {quoted(column.name)}, {example} is read as {read}.")
        return seconds
    choices = {"min": "minutes and seconds", "h": "hours and minutes"}
    if ":" not in example:
        choices = {"s": "seconds", "min": "minutes", "h": "hours"}
    place = column.heading
    raise undecided(place, "undecided.unit", example=example).between("job_time_unit", choices)


def _busy(times: _Times, counts: Counts) -> float:
    """The units that the jobs would keep at work, on average round the clock."""
    mean = np.average(times.seconds[times.used], weights=counts.jobs[times.used])
    return float(mean * np.nansum(counts.jobs) / np.ptp(counts.rows.span))


def _doubt(times: _Times, counts: Counts, name: str) -> str | None:
    """The warning, if these look like the times for which jobs were open."""
    seconds, jobs = times.seconds[times.used], counts.jobs[times.used]
    mean, units = float(np.average(seconds, weights=jobs)), _busy(times, counts)
    overnight = float(np.average(seconds > _A_LONG_SHIFT, weights=jobs))
    is_named_so = mentions(name, "closing") and mean > clock.HOUR
    if overnight <= _FEW and units <= _MOST_UNITS and not is_named_so:
        return None
    return warning(
        "time-to-close", name=name, mean=_rounded(mean), overnight=overnight, units=units
    )


def _set_means(survey: Survey, times: _Times, jobs: Floats, level: Ints, is_log: bool) -> list[str]:
    """Gives what there is to remark."""
    lacking = []
    for position, name in enumerate(survey.levels):
        its = times.used & (level == position)
        if not times.seconds[its].any():
            lacking.append(quoted(name))
            its = times.used
        mean = float(np.average(times.seconds[its], weights=jobs[its]))
        keys = survey.level_keys[name] = dict[str, str | float]({KEY: _rounded(mean)})
        # The means of rows that count several jobs hide how much single jobs vary.
        if is_log and its.sum() >= _JOBS_FOR_A_SPREAD:
            spread = float(times.seconds[its].std(ddof=1)) / mean
            keys["job_time_cv"] = min(round(spread, 2), MOST_CV)
    return [f"With no times, {some(lacking)} got the mean of all."] if lacking else []


def _rounded(seconds: float) -> str:
    unit = "s" if seconds < 120 else "min" if seconds < 4 * clock.HOUR else "h"
    return f"{max(round(seconds / UNITS[unit], 2), 0.01):.12g}{unit}"
