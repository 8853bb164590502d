"""From a history's keys and files to the demand of each period and level."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any

import numpy as np

from fleetmix_sppy.domain.arrivals import Arrivals, Log
from fleetmix_sppy.domain.calendar import DAY, WEEK, Period
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.history.counts import Counts, read_counts
from fleetmix_sppy.inputs.demand.history.empty_days import checked_region
from fleetmix_sppy.inputs.demand.history.grain import as_seconds, as_times, distinct, ends_its_week
from fleetmix_sppy.inputs.demand.history.keys import (
    RECORD_KEYS,
    THE_REST,
    HistoryKeys,
    history_keys,
    level_categories,
)
from fleetmix_sppy.inputs.demand.history.periods import Periods, find_gaps, lay_out, sparse_flags
from fleetmix_sppy.inputs.demand.history.recorded import read_record
from fleetmix_sppy.inputs.demand.history.rows import Export
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.dates import iso
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.table import Table, open_tables
from fleetmix_sppy.inputs.files.toml import files_beside
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.checks import checked, name_key
from fleetmix_sppy.support.diagnostics import Diagnostic, warning
from fleetmix_sppy.support.errors import bad_input, inside
from fleetmix_sppy.support.text import counted, quoted

_MANY_JOBS = 20
_MOST_LOGGED, _PATTERN_JOBS = 50_000_000, 1_000_000
_COARSEST_STAMP = 3600  # seconds
_LONG_GAP = 90  # days


def read_history(
    export: Export,
    keys: HistoryKeys,
    period: Period,
    levels: Mapping[str, int],
    level_count: int,
    region: str | None = None,
    skip_closed: bool = False,
) -> Series:
    """`levels` gives the position of the level that each category is summed into.

    `region` is that of the public holidays, on which the service may close.
    """
    categories, table = list(levels), export.table
    keys = _for_dates_across(table, keys, categories)
    counts = read_counts(export, keys, categories)
    rows, jobs_by_row = counts.rows, counts.jobs_by_row
    periods = lay_out(rows, period, keys, jobs_by_row, region)
    part = periods.parts.numbers(as_times(rows.time))[counts.row]
    within = (part >= 0) & (part < len(periods.period_of_part))
    level = np.array(list(levels.values()))[counts.category[within]]
    cells = periods.period_of_part[part[within]] * level_count + level
    sums = np.bincount(cells, np.nan_to_num(counts.jobs[within]), periods.count * level_count)
    demand = sums.astype(np.float64).reshape(periods.count, level_count)

    if keys.missing != "zero" and not keys.is_log:
        _check_values(counts, categories, keys, table.place)
    gaps, skipped = find_gaps(counts, periods, categories, keys, skip_closed)
    usable = ~skipped
    demand[~usable] = 0
    calendar, by_hour = periods.calendar, _by_hour(counts, period)
    span = calendar.span(0, periods.count)
    lines = (
        f"Read {counted(len(rows.table.rows), 'row')} of {table.name} ({counts.shape}), "
        f"dated by {quoted(rows.stamps.column.name)}.",
        *rows.table.notes,
        *rows.account.lines,
        *_grain_lines(counts, period),
        *periods.notes,
        f"The history runs from {span}: {counted(int(usable.sum()), period.noun)} used, "
        f"with {demand.sum():,.0f} jobs.",
    )
    trims = (*_strays(counts, keys), *_cut_short(counts, period))
    accounts = (
        Account(lines, rows.account.warnings),
        gaps,
        Account(warnings=trims),
        *counts.accounts,
    )
    account = Account(
        (*(line for one in accounts for line in one.lines), *_unevenness(by_hour, demand.sum())),
        tuple(found for one in accounts for found in one.warnings),
    )
    given = [key for key in RECORD_KEYS if getattr(keys, key)]
    times, entries, is_log = _times(counts, within, level, periods, usable, bool(given))
    arrivals, record = Arrivals(times, calendar) if times else None, None
    if given:
        if times is None or len(entries) < round(demand.sum()) - periods.count:
            reason = "the rows have no times within a period, or count too many jobs to replay"
            raise bad_input(given[0], "does-not-apply", key=given[0], reason=reason)
        period_of = np.where(within, periods.period_of_part[np.where(within, part, 0)], -1)
        level_of = np.array(list(levels.values()))[counts.category]
        record = read_record(counts, keys, entries, period_of, level_of)
    log = times if is_log or record else None
    return Series(table.place, calendar, demand, usable, account, by_hour, log, arrivals, record)


def _times(
    counts: Counts, within: Flags, level: Ints, periods: Periods, usable: Flags, is_recorded: bool
) -> tuple[Log | None, Ints, bool]:
    """When in their periods the jobs came, if the rows say, and the entry of each.

    Unless each has its own time, which is the flag, they may be thinned. `level` is of the counts
    that are `within`.
    """
    rows, jobs = counts.rows, np.nan_to_num(counts.jobs[within])
    length = periods.calendar.period.seconds
    is_replayed = is_recorded and rows.grain == periods.calendar.period and length <= clock.HOUR
    is_finer = rows.grain.seconds < length if rows.grain else np.ptp(rows.time % clock.DAY)
    if not (is_finer or is_replayed):
        return None, level[:0], False
    is_log = rows.is_log and not (rows.grain or (jobs % 1).any() or jobs.sum() > _MOST_LOGGED)
    if not is_log:
        so_far = jobs.cumsum() * min(_PATTERN_JOBS / max(jobs.sum(), 1), 1)
        jobs = np.diff(so_far.round(), prepend=0)
    time = rows.time[counts.row[within]]
    edges = as_seconds(periods.calendar.starts(periods.count + 1))
    period = np.searchsorted(edges, time, side="right") - 1
    exact = period + (time - edges[period]) / np.diff(edges)[period]
    times = (jobs * usable[period]).astype(np.int64)
    step = rows.grain.seconds if rows.grain else np.gcd.reduce(time, initial=_COARSEST_STAMP)
    log = Log(exact.repeat(times), level.repeat(times), step / length)
    return log, np.flatnonzero(within).repeat(times), is_log


def _for_dates_across(table: Table, keys: HistoryKeys, categories: list[str]) -> HistoryKeys:
    """Such a table is read as a long one, whose columns the user cannot see."""
    if not table.dates_across:
        return keys
    *labels, _, count = table.header
    wanted = {name_key(name) for name in categories}
    hits = [len(wanted & set(map(name_key, table.sample(p)))) for p in range(len(labels))]
    if not keys.level_column and (not labels or wanted & {count, THE_REST} == wanted):
        return replace(keys, is_log=False)
    level = keys.level_column or labels[hits.index(max(hits))]
    return replace(keys, level_column=level, count_column=count, is_log=False)


def _check_values(counts: Counts, categories: list[str], keys: HistoryKeys, place: str) -> None:
    """One category with no value at all would have every period skipped."""
    filled = np.bincount(counts.category[~np.isnan(counts.jobs)], minlength=len(categories)) > 0
    filled |= sparse_flags(keys, categories)
    if not filled.all():
        raise bad_input(place, "no-data.category", category=categories[int(np.argmin(filled))])


def _grain_lines(counts: Counts, period: Period) -> list[str]:
    grain, stamps = counts.rows.grain, counts.rows.stamps
    if grain == WEEK and not stamps.spelt:
        edge = "ends" if ends_its_week(stamps) else "starts"
        return [f"Each row is a week, taken as the one that {edge} on its date."]
    if grain is None or grain == period == DAY:
        return []
    summed = "" if grain == period else f", and is summed into its {period.noun}"
    return [f"Each row covers {'' if grain.is_part_of_day else 'a '}{grain}{summed}."]


def _strays(counts: Counts, keys: HistoryKeys) -> list[Diagnostic]:
    """One date of 1970 would add decades with no jobs."""
    if keys.missing == "skip" or not (keys.missing or keys.is_log):
        return []
    dated = counts.rows.time // clock.DAY
    days = np.flatnonzero(np.bincount(dated - dated.min())) + dated.min()
    gaps = np.diff(days)
    if len(gaps) < 2 or gaps.max() < max(_LONG_GAP, gaps.sum() / 4):
        return []
    before, after = days[gaps.argmax() :][:2].tolist()
    is_early = 2 * np.count_nonzero(dated <= before) < len(dated)
    key, edge = ("start", after) if is_early else ("end", before)
    day = date.fromordinal(edge)
    return [warning("stray-date", before=iso(before), after=iso(after), key=key, day=day)]


def _cut_short(counts: Counts, period: Period) -> list[Diagnostic]:
    """A log that was exported at noon ends on a day that only seems quiet."""
    rows = counts.rows
    if not rows.is_log or rows.grain or period.days > 1 or np.ptp(rows.time) < 3 * clock.DAY:
        return []
    first, last, trims = int(rows.time.min()) // clock.DAY, int(rows.time.max()) // clock.DAY, []
    near = (rows.time < (first + 29) * clock.DAY) | (rows.time >= (last - 28) * clock.DAY)
    day, time = np.divmod(rows.time[near], clock.DAY)
    edges = (
        ("start", first, time < time[day == first].min(), first + 1),
        ("end", last, time > time[day == last].max(), last - 1),
    )
    for key, edge, beyond, whole_day in edges:
        alike = (day - edge) % 7 == 0 if last - first > 14 else day > 0
        alike &= (day != edge) & (np.abs(day - edge) <= 28)
        usual = (beyond & alike).sum() / max(1, len(distinct(day[alike])))
        is_edge = edge * clock.DAY in (rows.span[0], rows.span[1] - clock.DAY)
        if is_edge and usual >= _MANY_JOBS and beyond[alike].mean() > 1 / 3:
            kept = date.fromordinal(whole_day)
            trims.append(warning("day-cut-short", key=key, edge=iso(edge), jobs=usual, day=kept))
    return trims


def _by_hour(counts: Counts, period: Period) -> Floats | None:
    grain, jobs = counts.rows.grain, counts.jobs_by_row
    if period.is_part_of_day or (grain and not grain.is_part_of_day) or not jobs.any():
        return None
    minute = counts.rows.time % clock.DAY // 60
    if not np.ptp(minute):
        return None
    by_minute = np.bincount(minute, jobs, 24 * 60)
    length = (grain.minutes or 1) if grain else 1  # a row's jobs are spread over its time
    spread = np.mean([np.roll(by_minute, shift) for shift in range(length)], axis=0)
    return spread.reshape(24, 60).sum(axis=1) / jobs.sum()


def reach(by_hour: Floats) -> float:
    """The share of the jobs that units for the mean, always on duty, could do in their hour."""
    return float(np.minimum(by_hour, 1 / 24).sum())


def is_uneven(by_hour: Floats | None, jobs: float) -> bool:
    """By more than chance, which alone puts about 2 / √jobs of them out of reach."""
    return by_hour is not None and 1 - reach(by_hour) > max(0.1, 4 / max(jobs, 1) ** 0.5)


def _unevenness(by_hour: Floats | None, jobs: float) -> list[str]:
    """A line and not a warning, since nothing is wrong with the file."""
    if by_hour is None or not is_uneven(by_hour, jobs):
        return []
    peak = int(by_hour.argmax())
    return [
        f"Demand is uneven over the day: the hour from {peak:02}:00 has {24 * by_hour[peak]:.1f} "
        f"times the mean. Units that just match the total, spread evenly round the clock, reach "
        f"only {reach(by_hour):.0%} of the jobs within their hour. If jobs cannot wait, plan by "
        'parts of a day (period = "8h" or "1h"), with [[shift]] blocks.'
    ]


def load_series(
    file: Path,
    service: Service,
    block: Mapping[str, Any],
    levels: Sequence[Mapping[str, Any]],
) -> tuple[Series, HistoryKeys, list[Path]]:
    """`block` and `levels` are as the instance `file` has them. Gives the files read, too."""
    with inside(f"{file}, [demand]"):
        keys, form = history_keys(block, levels), checked(Form, block)
        region = checked_region(block["holidays"], "holidays") if "holidays" in block else None
        data = [path for name in keys.history for path in files_beside(file, name, "history")]
    with inside(file):
        categories = level_categories(levels, wide=keys.level_column is None)
    # Counts replayed for less than a week are a plan for working days, which no closed day joins.
    is_short = not (keys.missing or keys.is_log) and service.periods < service.period.per_week
    skip_closed = not block.get("forecast") and (keys.missing == "skip" or is_short)
    named = [*(keys.date_column or ()), keys.level_column, keys.count_column, keys.id_column]
    expected = [*filter(None, named), *keys.filtered, *([] if keys.level_column else categories)]
    export, size = Export(open_tables(data, form, expected)), len(service.names)
    series = read_history(export, keys, service.period, categories, size, region, skip_closed)
    return series, keys, data
