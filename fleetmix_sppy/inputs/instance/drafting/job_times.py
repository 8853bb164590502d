"""Each level's `job_time`, from the rows that the draft reads as its jobs."""

from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.durations import written
from fleetmix_sppy.inputs.demand.history.columns import find_dates
from fleetmix_sppy.inputs.demand.history.counts import Counts, read_counts
from fleetmix_sppy.inputs.demand.history.export import Export
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import words
from fleetmix_sppy.inputs.files.column import Column
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.vocabulary import mentions
from fleetmix_sppy.inputs.instance.drafting import time_columns
from fleetmix_sppy.inputs.instance.drafting.proposal import Survey
from fleetmix_sppy.inputs.instance.drafting.questions import NO_COLUMN, Choice, Question, Wishes
from fleetmix_sppy.inputs.instance.drafting.time_columns import Source
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, Undecided, bad_input, undecided
from fleetmix_sppy.support.names import column_key
from fleetmix_sppy.support.text import counted, quoted, some

KEY = "job_time"

_A_LONG_SHIFT = 12 * clock.HOUR  # a longer job runs over a night
_FEW, _FAR_OUT = 0.02, 20  # so few long jobs, this many times the median, were left open by mistake
_MOST_UNITS = 2000  # busy at once
_SHORTEST_CALLS = 20  # seconds; a lower mean under "AHT" may well be in minutes
_JOBS_FOR_A_SPREAD = 10
_MOST_CV = 10
_ASKED = "How long does a unit work on a job?"


@dataclass(frozen=True, eq=False)
class _Times:
    """By entry of the history's counts: the seconds that each of its jobs took."""

    seconds: Floats
    used: Flags
    remarks: list[str]


def draft_job_times(
    survey: Survey, export: Export, keys: HistoryKeys, levels: dict[str, int], wishes: Wishes
) -> None:
    """`levels` has the position of each category's level."""
    grid, wish = export.grid, wishes.job_time_column
    if wish == NO_COLUMN or grid.dates_across:
        return
    dates = find_dates(grid, keys.date_column)
    read = [keys.level_column, keys.count_column, keys.id_column] if keys.level_column else levels
    names = {column_key(name) for name in read if name}
    taken = [p for p, name in enumerate(grid.header) if column_key(name) in names]
    if wish:
        sources = [time_columns.named_source(grid, wish, dates)]
    elif not (sources := time_columns.likely_sources(export, dates, taken, keys.is_log)):
        if wishes.job_time_unit:
            raise bad_input("--job-time-unit", "unit-without-job-times")
        return
    counts = read_counts(export, keys, list(levels))
    is_wide = not keys.level_column and not keys.is_log
    own = [_own_source(grid, name, sources) if is_wide else sources[0] for name in levels]
    chosen = list(dict.fromkeys(own))
    name = ", ".join(source.name(grid) for source in chosen)
    try:
        times = _times(export, keys, counts, own, wishes.job_time_unit)
    except Undecided as error:
        survey.ask(Question.of(error))
        return
    except InputError as error:
        if wish:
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
        if not wish:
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
    table = time_columns.read_columns(export, own, dates)
    seconds, jobs = np.zeros(len(counts.row)), np.nan_to_num(counts.jobs)
    for source in dict.fromkeys(own):
        its = np.array([one == source for one in own])[counts.category] & (jobs > 0)
        row = counts.row[its]
        if source.is_span:
            seconds[its] = time_columns.spans(grid, table, source, rows, dates, keys.day_first)[row]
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
        raise bad_input(export.place, "no-job-times-in-column", name=own[0].name(grid))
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
    if unit := given or time_columns.unit_named(column.name):
        return time_columns.lengths(grid, column, unit)
    seconds, as_hours = (time_columns.lengths(grid, column, unit) for unit in ("s", "h"))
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
    place = f"{column.source}, column {column.name!r}"
    raise undecided(place, "job-time-unit-undecided", example=example).between(
        "job_time_unit", choices
    )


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
            keys["job_time_cv"] = min(round(spread, 2), _MOST_CV)
    return [f"With no times, {some(lacking)} got the mean of all."] if lacking else []


def _rounded(seconds: float) -> str:
    unit = "s" if seconds < 120 else "min" if seconds < 4 * clock.HOUR else "h"
    return f"{max(round(seconds / time_columns.UNITS[unit], 2), 0.01):.12g}{unit}"
