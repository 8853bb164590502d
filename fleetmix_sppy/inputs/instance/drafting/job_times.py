"""How long does a job take? Each level's `job_time`, from a column of lengths or two of moments."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property
from itertools import permutations

import numpy as np

from fleetmix_sppy.domain.durations import written
from fleetmix_sppy.domain.waiting import MOST_CV
from fleetmix_sppy.inputs.demand.history.counts import Counts, read_counts
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN
from fleetmix_sppy.inputs.demand.history.lengths import (
    UNITS,
    holds_lengths,
    moments,
    seconds_in,
    timed_dates,
    unit_named,
)
from fleetmix_sppy.inputs.demand.history.rows import Export
from fleetmix_sppy.inputs.demand.history.stamps import (
    Dated,
)
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import words
from fleetmix_sppy.inputs.files.numbers import (
    amounts_or_zero,
    look_like_counts,
)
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
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.checks import column_key
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, Undecided, bad_input
from fleetmix_sppy.support.text import counted, quoted, some

KEY = "job_time"

_PARTS = ("talk", "hold", "wrap_up")
_A_LONG_SHIFT = 12 * clock.HOUR  # a longer job runs over a night
_FEW, _FAR_OUT = 0.02, 20  # so few long jobs, this many times the median, were left open by mistake
_CALLS = 20, 2 * clock.HOUR  # a mean under "AHT" that is outside these is not in seconds
_USUAL = 600  # seconds: of several units, the likeliest gives a mean near this
_JOBS_FOR_A_SPREAD = 10
_LATEST_WEEKS = (8, 4, 2)
_MOVED, _SURE = 0.1, 3  # a change of this share, and of so many standard errors


@dataclass(frozen=True)
class Source:
    """Lengths of time, to be added up; or if it `is_span`, a start and an end.

    `per` is the column of the jobs that a row's lengths are the sum over.
    """

    positions: tuple[int, ...]
    is_span: bool = False
    per: int | None = None


@dataclass(frozen=True, eq=False)
class Times:
    """By entry of the history's counts: the seconds that each of so many `jobs` took."""

    seconds: Floats
    jobs: Floats
    used: Flags
    remarks: list[str]

    @property
    def mean(self) -> float:
        return float(np.average(self.seconds[self.used], weights=self.jobs[self.used]))

    @property
    def overnight(self) -> float:
        return float(
            np.average(self.seconds[self.used] > _A_LONG_SHIFT, weights=self.jobs[self.used])
        )


class Timing:
    """The ways in which a history's rows may say how long a job took."""

    def __init__(self, export: Export, draft: Draft, dates: Dated, unit: str | None) -> None:
        self.export, self.draft, self.dates, self.unit = export, draft, dates, unit
        self.keys, self.table = draft.reading, export.table
        self.free, self.days = draft.unread(self.table, dates), timed_dates(self.table)
        timed = {*self.days, *clock_columns(self.table)} if self.keys.is_log else set()
        self.moments = [position for position in self.free if position in timed]
        self.moment = cache(self._moment)

    @cached_property
    def counts(self) -> Counts:
        return read_counts(self.export, self.keys, [*self.draft.categories])

    def name(self, source: Source) -> str:
        """As --job-time-column takes it."""
        names = (self.table.header[position] for position in source.positions)
        per = "" if source.per is None else f" / {self.table.header[source.per]}"
        return (".." if source.is_span else "+").join(names) + per

    def named(self, text: str) -> Source:
        def found(names: str) -> list[int]:
            return columns_named(self.table, names.strip(), "job_time_column")

        if column_key(text) not in map(column_key, self.table.header):
            if ".." in text:
                return Source(tuple(found(one)[-1] for one in text.split("..", 1)), is_span=True)
            if " / " in text:
                lengths, _, per = text.rpartition(" / ")
                return Source(tuple(found(lengths)), per=found(per)[0])
        positions = tuple(found(text))
        is_end = positions[0] in self.days
        return Source((self.dates[-1], positions[0]), is_span=True) if is_end else Source(positions)

    def lengths(self) -> list[list[Source]]:
        """Those that are named as times at work, the surer kinds first, and then all others."""
        header = self.table.header
        every = [
            p
            for p in self.free
            if p not in (*self.moments, *self.days)
            and holds_lengths(self.table, p)
            and not mentions(header[p], "not_work", "job_start", "id")
            and words(header[p])[:1] != ["min"]  # the least, and not minutes
            and not self._is_a_wait(p)
        ]

        def named(topic: str) -> list[int]:
            return [p for p in every if names_a_length(header[p]) and mentions(header[p], topic)]

        whole = [p for p in named("handling") if not mentions(header[p], *_PARTS)]
        parts = [named(part) for part in _PARTS]
        summed = [tuple(dict.fromkeys(its[0] for its in parts if its))]
        kinds = [[(p,) for p in whole], summed if len(parts[0]) == 1 else [(p,) for p in parts[0]]]
        kinds += [[(p,) for p in named("duration")], [(p,) for p in every]]
        return [[*map(Source, kind)] for kind in kinds]

    def spans(self) -> list[Source]:
        """Those that go forward in time, the likeliest first."""
        header, came = self.table.header, self.dates[-1]

        def rank(pair: tuple[int, int]) -> tuple[bool, bool, bool, float]:
            start, end = (header[position] for position in pair)
            is_late = not mentions(start, "job_start")
            return not mentions(end, "job_end"), is_late, pair[0] == came, -self._usual(*pair)

        pairs = permutations([came, *self.moments], 2)
        forward = [pair for pair in pairs if pair[1] != came and self._usual(*pair) > 0]
        return [Source(pair, is_span=True) for pair in sorted(forward, key=rank)]

    def _usual(self, start: int, end: int) -> float:
        span = self.moment(end) - self.moment(start)
        return float(np.median(known)) if len(known := span[~np.isnan(span)]) else 0.0

    def equal_span(self, position: int) -> int | None:
        """The moment at which a column's length ends, if it starts when the job came."""
        came = self.moment(self.dates[-1]) if self.moments else 0
        for end in self.moments:
            usual = self._usual(self.dates[-1], end)
            for unit in ("s", "min", "h"):
                off = np.abs(self._seconds(position, unit) - (self.moment(end) - came))
                if usual > 0 and 2 * (off <= 0.1 * usual).sum() > (off >= 0).sum():
                    return end
        return None

    def _is_a_wait(self, position: int) -> bool:
        end = self.equal_span(position)
        if end is None or mentions(self.table.header[end], "job_end"):
            return False
        is_start = mentions(self.table.header[end], "job_start")
        return is_start or any(self._usual(end, later) > 0 for later in self.moments)

    def _moment(self, position: int) -> Floats:
        """By row, in seconds; NaN for a blank."""
        rows = self.counts.rows
        if position in self.dates:
            return rows.stamps.moments[rows.keep].astype(float)
        return moments(rows, position, self.keys.date_format, is_dated=position in self.days)

    def _seconds(self, position: int, unit: str) -> Floats:
        return seconds_in(self.counts.rows, position, unit)

    def _in_its_unit(self, position: int, remarks: list[str]) -> Floats:
        column = self.counts.rows.column(position)
        if unit := self.unit or unit_named(column.name):
            return self._seconds(position, unit)
        seconds = self._seconds(position, "s")
        in_doubt = (seconds > 0) & (seconds != self._seconds(position, "h"))
        if not in_doubt.any():
            return seconds
        example = column.text(int(in_doubt.argmax()))
        if (
            mentions(column.name, "in_seconds")
            and _CALLS[0] <= seconds[in_doubt].mean() <= _CALLS[1]
        ):
            read = written(seconds[in_doubt][0])
            remarks.append(f"As is usual for {quoted(column.name)}, {example} is read as {read}.")
            return seconds
        units = ["min", "h"] if ":" in example else [*UNITS]
        by_unit = {unit: float(self._seconds(position, unit)[in_doubt].mean()) for unit in units}
        units.sort(key=lambda unit: abs(math.log(by_unit[unit] / _USUAL)))
        choices = [
            Choice(f"{u}: a mean of {_rounded(by_unit[u])}", "job_time_unit", u) for u in units
        ]
        choices.append(Choice("these are no job times", "job_time_column", NO_COLUMN))
        asked = f"In what unit is {quoted(column.name)}?"
        raise Question(asked, columns_shown(self.table, [position]), choices)

    def divisors(self, position: int) -> list[int | None]:
        """If a row's length is a sum: the columns of counts that it may be over, or its jobs.

        A sum grows with them, so it varies less once it is divided.
        """
        name, rows = self.table.header[position], self.counts.rows
        if self.keys.is_log or mentions(name, "mean", "in_seconds"):
            return []
        jobs, lengths = self.counts.jobs_by_row, self._seconds(position, "s")
        counts = {
            p: amounts_or_zero(rows.column(p), ".")
            for p, own in enumerate(self.table.header)
            if p not in self.dates
            and not names_a_length(own)
            and look_like_counts(self.table.sample(p))
        }
        spread = {
            p: _spread(lengths, its)
            for p, its in counts.items()
            if jobs.sum() / 2 < its.sum() <= jobs.sum()
        }
        least = min([_spread(lengths, jobs), *spread.values()])
        if not mentions(name, "total") and _spread(lengths, 1) <= least:
            return []
        handled = [p for p in spread if mentions(self.table.header[p], "handled")]
        return [*sorted(handled or spread, key=spread.__getitem__)] or [None]

    def times(self, own: list[Source]) -> Times:
        """`own` has a source for each category."""
        counts, remarks = self.counts, list[str]()
        seconds, jobs = np.zeros(len(counts.row)), np.nan_to_num(counts.jobs)
        for source in dict.fromkeys(own):
            its = np.array([one == source for one in own])[counts.category] & (jobs > 0)
            row, (first, *others) = counts.row[its], source.positions
            if source.is_span:
                seconds[its] = (self.moment(others[0]) - self.moment(first))[row]
                continue
            came = np.bincount(row, jobs[its])[row]
            for position in source.positions:
                part, divisors = self._in_its_unit(position, remarks)[row], self.divisors(position)
                if source.per is not None and (divisors or not others):
                    divisors = [source.per]
                for per in divisors[:1]:
                    over = (
                        came if per is None else amounts_or_zero(counts.rows.column(per), ".")[row]
                    )
                    part /= np.where(over > 0, over, np.nan)
                    jobs[its] = counts.jobs[its] * over / came
                    name, jobs_name = (
                        p is not None and quoted(self.table.header[p]) for p in (position, per)
                    )
                    remarks.append(f"{name} is read as the sum over a row's {jobs_name or 'jobs'}.")
                # No hold is often a blank; no talk is a call that nobody took.
                seconds[its] += part if position == first else np.nan_to_num(part)
        # Between times cut to the minute, 0 is a short job. Elsewhere it is one never done.
        is_cut = own[0].is_span and not np.nansum(seconds % 60)
        faults = {
            "blank or no time": np.isnan(seconds),
            "negative": seconds < 0,
            "zero": (seconds == 0) & (not is_cut),
        }
        used = (jobs > 0) & ~np.any(list(faults.values()), axis=0)
        if not seconds[used].any():
            raise bad_input(self.table.place, "no-data.job-times", name=self.name(own[0]))
        long = used & (seconds > max(_A_LONG_SHIFT, _FAR_OUT * float(np.median(seconds[used]))))
        if long.sum() <= max(1, _FEW * used.sum()):
            faults["far too long, as if left open"], used = long, used & ~long
        sizes = {why: int((flags & (jobs > 0)).sum()) for why, flags in faults.items()}
        left_out = ", ".join(f"{counted(size, 'row')} {why}" for why, size in sizes.items() if size)
        remarks.append(
            f"Left out of the means: {left_out}." if left_out else "No row was left out."
        )
        return Times(seconds, jobs, used, remarks)


def draft_job_times(draft: Draft, export: Export, dates: Dated, options: InitOptions) -> None:
    if options.job_time_column == NO_COLUMN or export.table.dates_across:
        return
    timing = Timing(export, draft, dates, options.job_time_unit)
    if options.job_time_column:
        own = [timing.named(options.job_time_column)] * len(draft.categories)
    elif not (own := _settled(timing, is_needed=bool(options.target or options.job_time_unit))):
        if options.job_time_unit:
            raise bad_input("--job-time-unit", "needs-another.job-time-column")
        return
    divisors = [] if own[0].is_span else max(map(timing.divisors, own[0].positions), key=len)
    if divisors[1:] and own[0].per is None and len(set(own)) == 1:
        sources = [replace(own[0], per=per) for per in divisors]
        raise _question(timing, sources, "Over which jobs is this time summed?", is_needed=True)
    times, counts = timing.times(own), timing.counts
    name = ", ".join(map(timing.name, dict.fromkeys(own)))
    if times.overnight > _FEW:
        draft.note(KEY, _time_to_close(name, times))
    level = np.array([*draft.categories.values()])[counts.category]
    remarks = [*times.remarks, *_set_means(draft, times, level, counts.rows.time[counts.row])]
    if own[0].is_span and own[0].positions[0] in dates:
        remarks.append("If a job waited between the two, its time is too long.")
    finding = warning(
        "job-times-drafted",
        name=name,
        rows=counted(int(np.count_nonzero(np.bincount(counts.row[times.used]))), "row"),
        means=some((f"{level} {its[KEY]}" for level, its in draft.level_keys.items()), 8),
        units=times.mean * np.nansum(counts.jobs) / np.ptp(counts.rows.span),
        remarks="".join(f" {remark}" for remark in dict.fromkeys(remarks)),
    )
    draft.note(KEY, finding)


def _settled(timing: Timing, *, is_needed: bool) -> list[Source]:
    """A source for each category, or none. Without a target, only a likely one is asked about."""
    header, categories = timing.table.header, timing.draft.categories
    *named, unnamed = timing.lengths()
    best, spans = next(filter(None, named), []), timing.spans()
    own = []
    if len(best) == 1:
        end = timing.equal_span(best[0].positions[0])  # then it has any wait in it
        own = best * len(categories) * (end is None or timing.moments == [end])
    elif best and not timing.keys.level_column:  # "Tier 2 AHT" for "Tier 2 calls"
        own = [
            max(best, key=lambda s: len({*words(c)} & {*words(timing.name(s))})) for c in categories
        ]
        own *= len(set(own)) == len(own) > 1
    elif len(spans) == 1:
        start, end_name = (header[position] for position in spans[0].positions)
        own = (
            spans
            * len(categories)
            * (mentions(start, "job_start") and mentions(end_name, "job_end"))
        )
    sources = [*dict.fromkeys([*(one for kind in named for one in kind), *spans[:5]])]
    at_work = [one for one in sources if not _may_be_open(timing, one)]
    if own and own[0] in at_work:
        return own
    if not is_needed and not at_work:
        return []
    if sources := [*dict.fromkeys([*at_work, *sources, *unnamed * is_needed])]:
        raise _question(timing, sources, "How long does a unit work on a job?", is_needed=is_needed)
    return []


def _may_be_open(timing: Timing, source: Source) -> bool:
    """Whether it is no time at all, or looks like the time until a ticket was closed."""
    try:
        return timing.times([source] * len(timing.draft.categories)).overnight > _FEW
    except (InputError, Question) as error:
        return not isinstance(error, Question | Undecided)


def _question(timing: Timing, sources: list[Source], asked: str, *, is_needed: bool) -> Question:
    def choices() -> Iterator[Choice]:
        for source in sources[:8]:
            name = timing.name(source)
            try:
                times = timing.times([source] * len(timing.draft.categories))
                gives = f"a mean of {_rounded(times.mean)}"
                gives += f", and {times.overnight:.0%} last over 12 hours" * (
                    times.overnight > _FEW
                )
            except (Question, Undecided):
                gives = "its unit is asked next"
            except InputError:
                continue
            yield Choice(f"{quoted(name)}: {gives}", "job_time_column", name)
        if not is_needed:
            yield Choice("draft no job times", "job_time_column", NO_COLUMN)

    positions = {p for one in sources[:8] for p in (*one.positions, one.per) if p is not None}
    typed = 'a column, "Talk+Wrap" or "Start..End"'
    return Question(asked, columns_shown(timing.table, sorted(positions)), choices(), typed)


def _time_to_close(name: str, times: Times) -> str:
    return warning("time-to-close", name=name, mean=_rounded(times.mean), overnight=times.overnight)


def _spread(lengths: Floats, jobs: Floats | int) -> float:
    known = (lengths > 0) & (np.asarray(jobs) > 0)
    return float(np.log((lengths / np.maximum(jobs, 1))[known]).std()) if known.any() else 0.0


def _set_means(draft: Draft, times: Times, level: Ints, came: Ints) -> Iterator[str]:
    """Gives what there is to remark."""
    for position, name in enumerate(draft.levels):
        its = times.used & (level == position)
        if not times.seconds[its].any():
            yield f"With no times, {quoted(name)} got the mean of all."
            its = times.used
        mean, before, weeks = _mean(times, its)[0], None, 0
        for span in _LATEST_WEEKS:
            is_late = came >= (came.max() // clock.DAY + 1 - 7 * span) * clock.DAY
            new, its_error = _mean(times, its & is_late)
            old, error = _mean(times, its & ~is_late)
            if abs(new - old) > max(_MOVED * old, _SURE * math.hypot(error, its_error)):
                its, mean, before, weeks = its & is_late, new, old, span
        if before:
            yield f"{quoted(name)} is of the latest {weeks} weeks, and was {_rounded(before)}."
        keys = draft.level_keys[name] = dict[str, str | float]({KEY: _rounded(mean)})
        # The means of rows that count several jobs hide how much single jobs vary.
        if draft.reading.is_log and its.sum() >= _JOBS_FOR_A_SPREAD:
            spread = float(times.seconds[its].std(ddof=1)) / mean
            keys["job_time_cv"] = min(round(spread, 2), MOST_CV)


def _mean(times: Times, which: Flags) -> tuple[float, float]:
    """With its standard error, which is endless for a few rows."""
    seconds, weights = times.seconds[which], times.jobs[which] / (times.jobs[which].sum() or 1)
    mean = float(weights @ seconds)
    error = float(np.linalg.norm(weights * (seconds - mean)))
    return mean, error if len(seconds) >= _JOBS_FOR_A_SPREAD else math.inf


def _rounded(seconds: float) -> str:
    unit = "s" if seconds < 120 else "min" if seconds < 4 * clock.HOUR else "h"
    return f"{max(round(seconds / UNITS[unit], 2), 0.01):.12g}{unit}"
