"""The periods that a history's rows fall into, and which are skipped for missing rows."""

from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.calendar import (
    DAY,
    MINUTES_A_DAY,
    MONTH,
    WEEK,
    WEEKDAYS,
    Calendar,
    Period,
    weekdays,
)
from fleetmix_sppy.inputs.demand.history.counts import Counts
from fleetmix_sppy.inputs.demand.history.empty_days import empty_days, public_holidays
from fleetmix_sppy.inputs.demand.history.grain import (
    as_seconds,
    as_times,
    at_clock_change,
    distinct,
)
from fleetmix_sppy.inputs.demand.history.keys import THE_REST, HistoryKeys
from fleetmix_sppy.inputs.demand.history.rows import DatedRows
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.dates import weekday
from fleetmix_sppy.inputs.files.toml import toml_value
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.checks import column_key, name_key
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import counted, listed, quoted, some

_USUALLY = 0.9  # of the days; opening hours that are shorter on one day a week stay below it
_NO_CHANCE = 5  # jobs: with fewer, an export may have left the rows out for being 0
_ROWS_FOR_A_MEAN = 7
_AT_THE_TOP = "at the top of the instance, with costs and capacities for that length"


@dataclass(frozen=True, eq=False)
class Periods:
    """The whole periods of a history, made of the `parts` for which each category needs a value.

    A part is a day, unless the rows or the periods are of another length.
    """

    calendar: Calendar
    count: int
    parts: Calendar
    period_of_part: Ints
    no_row: Flags  # by part, as are the next two
    closed: Flags
    lacks_rows: Flags  # though the service was open, and jobs were due
    notes: tuple[str, ...]

    def having(self, parts: Flags) -> Flags:
        """The periods with any of these parts."""
        return np.bincount(self.period_of_part[parts], minlength=self.count) > 0


def lay_out(
    rows: DatedRows, period: Period, keys: HistoryKeys, jobs: Floats, region: str | None
) -> Periods:
    """`jobs` are by row, and `region` is that of the public holidays."""
    _check_fit(rows, period, keys)
    grain, (begin, end) = rows.grain, rows.span
    absent, their_jobs = _absent_slots(rows, jobs)
    if grain and grain.is_part_of_day:
        first, after = rows.time.min(), rows.time.max() + 60 * (grain.minutes or 0)
        begin = first if (absent < first).any() else begin
        end = after if (absent >= after).any() or (keys.end is None and after > end) else end
    origin = begin if grain == WEEK else (1 + (keys.first_weekday or 0)) * clock.DAY
    start = as_times(np.array([origin + 60 * keys.day_starts]))[0]
    endless = Calendar(period, start, day_starts=keys.day_starts)
    before, last = endless.numbers(as_times(np.array([begin - 1, end]))).tolist()
    calendar, count = endless.shifted(before + 1), last - before - 1
    if not 0 < count <= limits.MAX_SCENARIOS:
        raise bad_input(
            rows.stamps.column.source,
            "history-length",
            count=counted(max(count, 0), f"whole {period.noun}"),
            remedy="Give a longer history, or set a shorter period"
            if count < 1
            else f"Set start or end, or a longer period, for at most {limits.MAX_SCENARIOS:,}",
        )
    is_whole = period.is_part_of_day or grain == period
    parts = Calendar(period if is_whole else DAY, calendar.start, day_starts=keys.day_starts)
    size = int(parts.numbers(calendar.starts(1, count))[0])
    part = parts.numbers(as_times(rows.time))
    within = (part >= 0) & (part < size)
    is_empty = np.bincount(part[within], minlength=size) == 0
    no_row = is_empty.copy()
    if period.is_part_of_day:  # hours with no row are quiet or closed, on a day that has rows
        days = rows.time // clock.DAY
        for edge in (as_seconds(parts.starts(size)), as_seconds(parts.starts(size, 1)) - 1):
            no_row &= ~np.isin(edge // clock.DAY, days)
    # A record may be lost by the date, or by the service's own day.
    found = [_days_with_no_row(rows, jobs, 60 * shift, region) for shift in {0, keys.day_starts}]
    closed_days, missing_days = (np.sort(np.concatenate(days)) for days in zip(*found, strict=True))
    missing = _overlap(parts, size, missing_days)
    closed = _overlap(parts, size, closed_days) & is_empty & ~missing
    lacking = parts.numbers(as_times(absent))
    counts = (lacking >= 0) & (lacking < size) & ~at_clock_change(absent)
    counts &= ~np.isin(absent - absent % clock.DAY, closed_days)
    lost = np.bincount(lacking[counts], their_jobs[counts], minlength=size) >= _NO_CHANCE
    lost |= missing if _has_no_zeros(rows, jobs) else no_row & ~closed
    notes = []
    if not within.all():
        notes.append(
            f"Left out, as the history covers only a part of their {period.noun}: "
            f"{counted(int((~within).sum()), 'row')} at its start or end."
        )
    period_of_part = calendar.numbers(parts.starts(size))
    return Periods(calendar, count, parts, period_of_part, no_row, closed, lost, (*notes,))


def _days_with_no_row(
    rows: DatedRows, jobs: Floats, shift: int, region: str | None
) -> tuple[Ints, Ints]:
    """When the closed days begin, and the missing ones, if a day begins `shift` after midnight."""
    if rows.grain and rows.grain.days > 1:
        return rows.time[:0], rows.time[:0]
    day = (rows.time - shift) // clock.DAY
    first = day.min()
    count = np.bincount(day - first)
    starts = (first + np.arange(len(count))) * clock.DAY
    dates = as_times(starts).astype("datetime64[D]")
    holidays = public_holidays(region, range(dates[0].item().year, dates[-1].item().year + 1))
    totals = np.bincount(day - first, None if rows.is_log else jobs).astype(np.float64)
    found = empty_days(dates, totals, count == 0, holidays)
    return starts[found.closed] + shift, starts[found.missing] + shift


def _overlap(parts: Calendar, size: int, days: Ints) -> Flags:
    """Which parts lie at least partly in the days that begin at these times."""
    edges = as_seconds(parts.starts(size + 1))
    return np.searchsorted(days, edges[1:]) > np.searchsorted(days + clock.DAY, edges[:-1], "right")


def _has_no_zeros(rows: DatedRows, jobs: Floats) -> bool:
    """Whether a day with no jobs gets no row: in a log, and in small counts that never reach 0."""
    if rows.is_log or (rows.grain and rows.grain.days > 1):
        return rows.is_log
    day = rows.time // clock.DAY - rows.time.min() // clock.DAY
    totals, has_row = np.bincount(day, jobs), np.bincount(day) > 0
    often = max(_NO_CHANCE, (1 - _USUALLY) * has_row.sum())
    return bool(totals[has_row].all() and min((totals == 1).sum(), (~has_row).sum()) >= often)


def _absent_slots(rows: DatedRows, jobs: Floats) -> tuple[Ints, Floats]:
    """The times that have no row, though they have on most days; and their usual jobs."""
    if not rows.grain or not rows.grain.is_part_of_day:
        return np.zeros(0, dtype=np.int64), np.zeros(0)
    days, day = np.unique(rows.time // clock.DAY, return_inverse=True)
    times, slot = np.unique(rows.time % clock.DAY, return_inverse=True)
    has_row = np.zeros((len(days), len(times)), dtype=bool)
    has_row[day, slot] = True
    inner = has_row[1:-1] if len(days) > 2 else has_row
    is_usual = inner.sum(axis=0) >= min(_USUALLY * len(inner), max(len(inner) - 1, 2))
    # A date with no row at all takes hours from any period that runs over its midnights.
    empty = np.setdiff1d(np.concatenate([days[:-1] + 1, days[1:] - 1]), days)
    no_row = np.vstack([~has_row, np.ones((len(empty), len(times)), dtype=bool)])
    at_day, at_slot = np.nonzero(no_row & is_usual)
    dates = np.append(days, empty)[at_day]
    # By the rows until then, or later demand would decide what a backtest's origin plans from.
    rows_so_far = has_row.cumsum(axis=0)
    jobs_so_far = np.bincount(day * len(times) + slot, jobs, has_row.size)
    jobs_so_far = jobs_so_far.reshape(has_row.shape).cumsum(axis=0)
    enough = (rows_so_far >= np.minimum(rows_so_far[-1], _ROWS_FOR_A_MEAN)).argmax(axis=0)
    until = np.maximum(np.searchsorted(days, dates, side="right") - 1, enough[at_slot]), at_slot
    return dates * clock.DAY + times[at_slot], jobs_so_far[until] / rows_so_far[until]


def _check_fit(rows: DatedRows, period: Period, keys: HistoryKeys) -> None:
    """Each row must lie within one period."""
    grain, dates = rows.grain, rows.stamps.column
    place = dates.heading
    if grain and (grain.days > period.days or (grain, period) == (WEEK, MONTH)):
        what = f"cover {grain}" if grain.is_part_of_day else f"are {grain}s"
        remedy = f'Set period = "{grain}" {_AT_THE_TOP}'
        if grain == DAY:
            remedy += ', or add a column of times, as in date_column = ["date", "time"]'
        raise bad_input(place, "off-period.longer", what=what, period=period, remedy=remedy)
    if keys.day_starts and (period.days > 1 or grain == DAY):
        reason = "the rows have no times" if grain == DAY else f"a period is a {period}"
        raise bad_input(place, "does-not-apply", key="day_starts", reason=reason)
    first = int(rows.time[0])
    if grain == WEEK and keys.first_weekday not in (None, own := weekday(first // clock.DAY)):
        reason = f"the rows are weeks that start on a {WEEKDAYS[own]}"
        raise bad_input(place, "does-not-apply", key="first_weekday", reason=reason)
    if not period.is_part_of_day or rows.is_log:
        return
    length, step = period.minutes or 0, (grain.minutes or 0) if grain else 1
    if length % step or (grain and (first // 60 - keys.day_starts) % step):
        start = first // 60 % MINUTES_A_DAY % step
        start_at = f"{start // 60:02}:{start % 60:02}"
        raise bad_input(place, "off-period.rows", grain=grain, start=start_at)
    if not grain and (gap := np.diff(distinct(rows.time)).min() // 60) > length:
        problem = f'the rows are at least {gap} minutes apart, but period is "{period}"'
        raise bad_input(place, "off-period.times", problem=problem)


_NOTABLE_SHARE = 0.1


def find_gaps(
    counts: Counts, periods: Periods, categories: list[str], keys: HistoryKeys, skip_closed: bool
) -> tuple[Account, Flags]:
    """What to say of closed days and of what is missing, and the periods that are skipped."""
    lacks, shut, blanks = _lacking_values(counts, periods, categories, keys)
    closed = periods.closed | shut.all(axis=1)
    if not skip_closed:
        lacks &= ~shut
    lacking = lacks.any(axis=1) | periods.lacks_rows
    lacking |= periods.no_row & ~closed & (keys.missing == "skip")
    share = np.bincount(periods.period_of_part, lacking) / np.bincount(periods.period_of_part)
    # A log's month is not lost for a day or two, which may well have been holidays.
    has_gap = share > _NOTABLE_SHARE * (keys.is_log and not keys.missing)
    skipped = has_gap & (keys.missing != "zero")
    skipped |= periods.having(closed & periods.no_row) & skip_closed
    lines = _closed_days(periods.parts, closed, "skipped" if skip_closed else "counted as 0")
    noun = periods.calendar.period.noun
    if not has_gap.any():
        return Account((*lines, f"No {noun} is missing.")), skipped

    def stamped(flags: Flags, what: str) -> list[str]:
        numbers = np.flatnonzero(flags).tolist()
        first = [periods.calendar.stamp(number) for number in numbers[:3]]
        stamps = some(first + [""] * (len(numbers) - 3), 3)
        return [f"{counted(len(numbers), noun)} {what} ({stamps})"] if numbers else []

    no_row = has_gap & ~periods.having(~periods.no_row)
    kinds = stamped(no_row, "with no row")
    kinds += stamped(has_gap & ~no_row, "with a row or value missing")
    cells = f", with {counted(blanks, 'blank or N/A cell')}" if blanks else ""
    text = warning(
        "periods-missing",
        missing=" and ".join(kinds) + cells,
        fate=f"Such {noun}s are skipped" if skipped.any() else "What is missing counts as 0",
        setting=f' (missing = "{keys.missing}")' if keys.missing else "",
        sparse=_sparse_advice(lacks, periods, categories, keys) if skipped.any() else "",
    )
    is_meant = (keys.is_log and keys.missing) or not (skipped | no_row).any()
    if has_gap.mean() > _NOTABLE_SHARE and not is_meant:
        return Account(lines, (text,)), skipped
    return Account((*lines, text)), skipped


def sparse_flags(keys: HistoryKeys, categories: list[str]) -> Flags:
    key = name_key if keys.level_column else column_key
    known = [key(name) for name in categories]
    return np.isin(known, [THE_REST, *map(key, keys.sparse)])


def _lacking_values(
    counts: Counts, periods: Periods, categories: list[str], keys: HistoryKeys
) -> tuple[Flags, Flags, int]:
    """By part with rows and category: which lack a value, and which of those are closed.

    A category is closed at a time of the week at which it never has a value. The number is that of
    the blank cells.
    """
    size = len(periods.period_of_part)
    lacks, filled = np.zeros((2, size, len(categories)), dtype=bool)
    if keys.is_log:
        return lacks, filled, 0
    row_part = periods.parts.numbers(as_times(counts.rows.time))
    inside = (row_part >= 0) & (row_part < size)
    within = inside[counts.row]
    part, category = row_part[counts.row][within], counts.category[within]
    blank = np.isnan(counts.jobs[within])
    filled[part[~blank], category[~blank]] = True
    lacks[row_part[inside]] = True
    lacks &= ~filled
    lacks[part[blank], category[blank]] = True

    place = np.arange(size) % periods.parts.period.per_week
    times, values = np.zeros((2, place.max() + 1, len(categories)))
    np.add.at(times, place, lacks)
    np.add.at(values, place, filled)
    shut = lacks & ((times > 1) & (values == 0))[place]
    all_blank = (np.bincount(part, minlength=size) > 0) & ~filled.any(axis=1)
    lacks[np.ix_(~all_blank, sparse_flags(keys, categories))] = False
    return lacks, shut, int(blank.sum())


def _sparse_advice(lacks: Flags, periods: Periods, categories: list[str], keys: HistoryKeys) -> str:
    own, noun = lacks & ~lacks.all(axis=1, keepdims=True), periods.calendar.period.noun
    costs = {name: int(periods.having(own[:, n]).sum()) for n, name in enumerate(categories)}
    if not (culprits := sorted(filter(costs.__getitem__, costs), key=lambda name: -costs[name])):
        return ""
    sizes = some((f"{quoted(n)} in {counted(costs[n], noun)}" for n in culprits), 3)
    return (
        f" Others have a value, but not {sizes}. If that means no jobs, set "
        f"sparse = {toml_value([*keys.sparse, *culprits])} under [demand]."
    )


def _closed_days(parts: Calendar, closed: Flags, fate: str) -> tuple[str, ...]:
    """The weekdays on which the service is mostly closed, and then the other dates."""
    days, day = np.unique(parts.days(len(closed)), return_inverse=True)
    all_day, weekday = np.bincount(day, ~closed) == 0, weekdays(days)
    weekly = 2 * np.bincount(weekday, all_day, 7) > np.bincount(weekday, minlength=7)
    named = [f"{WEEKDAYS[one]}s" for one in np.flatnonzero(weekly)]
    if len(dates := days[all_day & ~weekly[weekday]]):
        named.append(f"{counted(len(dates), 'date')} ({some(map(str, dates), 3)})")
    return (f"Taken as closed, and {fate}: {listed(named)}.",) if named else ()
