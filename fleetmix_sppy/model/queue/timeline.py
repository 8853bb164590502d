"""The queue's clock. Time is in periods from the start of a run.

A period is cut into slots wherever a shift or business hours begin or end. Where it is left to
chance who is at work, it is cut at every hour too.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.arrivals import Recurring
from fleetmix_sppy.domain.calendar import MINUTES_A_WEEK, Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import Shift
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

_A_MOMENT = 1e-9  # of a period
_TIMES_TO_FILL, _MOST_LAPS = 4, 50
_TIMES_TO_FORGET = 10  # after so many mean stays, all but 0.005% of the jobs are gone


def warm_up_laps(service: Service, length: int) -> int:
    """Of a circle of so many periods."""
    queueing = service.queueing
    patience = queueing.patience[queueing.is_promised & np.isfinite(queueing.patience)]
    slowest = max(service.skills.time.max(), patience.max(initial=0))
    return min(math.ceil(_TIMES_TO_FILL * slowest / length), _MOST_LAPS)


def _memory(service: Service) -> float:
    """The periods after which the queue has forgotten its past. Infinite if some jobs stay."""
    queueing = service.queueing
    handed_off = np.where(queueing.is_promised, np.inf, service.waits.reach.max(axis=0) + 2)
    waiting = np.minimum(_TIMES_TO_FORGET * queueing.patience, handed_off)
    return waiting.max() + _TIMES_TO_FORGET * (service.skills.time * (1 + queueing.cv**2)).max()


@dataclass(frozen=True, eq=False)
class Timeline:
    """The periods of a run. Only the jobs that come from `since` up to `until` count."""

    service: Service
    calendar: Calendar
    number: Ints  # in the calendar, of each of the run's periods
    period: Ints  # and in the service's horizon
    since: int
    until: int

    @classmethod
    def circle(cls, service: Service, stage: int, after: int | None = None) -> Timeline:
        lap = np.arange(service.periods)[service.waits.stages[stage]]
        return cls.round(service, service.calendar, lap, after)

    @classmethod
    def round(
        cls,
        service: Service,
        calendar: Calendar,
        lap: Ints,
        after: int | None = None,
        most_laps: int = _MOST_LAPS,
    ) -> Timeline:
        """One lap warms up, the next counts, and its jobs are followed for a third.

        Long jobs, or long patience, take more laps to fill the queue, and one that soon forgets
        needs only a part of the first and the last. `after` shortens the last to so many periods.
        """
        length, memory = len(lap), _memory(service) + 1
        before = int(min(memory, length * min(warm_up_laps(service, length), most_laps)))
        after = int(min(memory, length if after is None else after))
        period = lap.take(np.arange(-before, length + after), mode="wrap")
        return cls(service, calendar, period, period, before, before + length)

    @cached_property
    def minutes(self) -> tuple[Ints, Ints]:
        """When each period begins and ends by the clock, from a Monday's midnight."""
        edges = self.calendar.minutes(self.number.max() + 1)
        return edges[self.number], edges[self.number + 1]

    @cached_property
    def _slots(self) -> tuple[Ints, Ints]:
        """The run's period in which each lies, and the minute at which it begins."""
        fleet, marks = self.service.fleet, np.zeros(MINUTES_A_WEEK, dtype=bool)
        by_chance = fleet.availability % 1, fleet.on[:, [not s.is_by_clock for s in self._shifts]]
        is_hourly = self.service.period.seconds > 3600 and any((s % 1).any() for s in by_chance)
        marks[:: 60 if is_hourly else MINUTES_A_WEEK] = True
        for hours in (*self._shifts, *self.service.waits.hours):
            week = self.calendar.week(hours.days, hours.hours)
            marks |= week != np.roll(week, 1)
        cuts, (begins, ends) = Recurring.of(np.flatnonzero(marks), MINUTES_A_WEEK), self.minutes
        first = cuts.first_from(begins + 1)
        counts = cuts.first_from(ends) - first + 1
        within = np.arange(len(counts)).repeat(counts)
        nth = np.arange(len(within)) - (counts.cumsum() - counts)[within]
        return within, np.where(nth, cuts.at(first[within] + nth - 1), begins[within]).astype(int)

    @property
    def _shifts(self) -> tuple[Shift, ...]:
        return self.service.fleet.terms.shifts or (Shift("always"),)

    @property
    def within(self) -> Ints:
        """The run's period in which each slot lies."""
        return self._slots[0]

    @cached_property
    def edges(self) -> Floats:
        """When each slot begins, and the last ends."""
        (within, minute), (begins, ends) = self._slots, self.minutes
        return np.append(within + (minute - begins[within]) / (ends - begins)[within], len(ends))

    def by_period(self, by_slot: Floats) -> Floats:
        """The time in each period that counts, of something by slot and level."""
        firsts = np.searchsorted(self.within, np.arange(len(self.period)))
        times = np.add.reduceat(by_slot * np.diff(self.edges)[:, np.newaxis], firsts, axis=-2)
        return times[..., self.since : self.until, :]

    @cached_property
    def part_starts(self) -> Ints:
        """Where each horizon begins, among the periods that count. A circle has just one."""
        return np.union1d(0, np.flatnonzero(self.period[self.since : self.until] == 0))

    @cached_property
    def part(self) -> Ints:
        """Which of those horizons each period lies in. -1 if it does not count."""
        since = np.arange(len(self.period)) - self.since
        part = np.searchsorted(self.part_starts, since, side="right") - 1
        return np.where(since < self.until - self.since, part, -1)

    @cached_property
    def on(self) -> Floats:
        """The share of each slot in which each shift is on duty."""
        return self._by_slot(self._shifts, self.service.fleet.on)

    @cached_property
    def reachable(self) -> Flags:
        """By slot and kind: whether a shift that could do its jobs is on before they fall due."""
        service, begins = self.service, self.edges[:-1]
        able = (service.fleet.availability[self.period[self.within]] > 0) & (service.max_units > 0)
        staffed = (able & self.on.any(axis=1, keepdims=True)) @ service.skills.can
        soonest = np.minimum.accumulate(np.where(staffed, begins[:, np.newaxis], np.inf)[::-1])[
            ::-1
        ]
        due = [self.deadlines(begins, kind) for kind in range(len(service.names))]
        return soonest <= np.transpose(due) + _A_MOMENT / 2

    @cached_property
    def _open(self) -> Floats:
        return self._by_slot(self.service.waits.hours, self.service.waits.open)

    def _by_slot(self, each: tuple[Shift, ...], by_period: Floats) -> Floats:
        """Hours and days follow the calendar. Lists by period repeat with the horizon."""
        within, minute = self._slots
        shares = by_period[self.period[within]]
        for at, one in enumerate(each):
            if one.is_by_clock:
                shares[:, at] = self.calendar.week(one.days, one.hours)[minute % MINUTES_A_WEEK]
        return shares

    def on_duty(self, fleet: Floats | Ints) -> Floats:
        """The mean units at work by slot and type, of one fleet or of one for each period."""
        by_shift = np.reshape(fleet, (-1, *self.service.fleet.shape))
        by_shift = by_shift[self.within] if len(by_shift) > 1 else by_shift
        units = (self.on[:, np.newaxis] * by_shift).sum(axis=2)
        return (units * self.service.fleet.availability[self.period[self.within]]).round(9)

    def deadlines(self, arrival: Floats, level: int) -> Floats:
        """None is later than the end of the run."""
        waits, shares, end = self.service.waits, self._open[:, level], len(self.period)
        wait = waits.seconds[level] / self.service.period.seconds
        if np.isnan(wait):
            last = np.append(np.unique(self.within[shares > 0]), end - 1)
            position = np.searchsorted(last, np.arange(end)) + waits.periods[level]
            return (last.take(position, mode="clip") + 1 - _A_MOMENT)[arrival.astype(np.int64)]
        if shares.min() == 1:
            return np.minimum(arrival + wait, end)
        clock = np.append(0, np.cumsum(shares * np.diff(self.edges)))
        due = np.interp(arrival, self.edges, clock) + wait
        slot = np.searchsorted(clock, due, side="right") - 1
        return self.edges[slot] + (due - clock[slot]) / np.append(shares, np.inf)[slot]

    @cached_property
    def allowed_waits(self) -> Floats:
        """By level, on the wall clock: the mean over the periods that count."""
        came, levels = np.arange(self.since + 0.5, self.until), range(len(self.service.names))
        return np.array([np.mean(self.deadlines(came, level) - came) for level in levels])


def most_on_duty(policy: Policy) -> dict[str, int]:
    """At any one time, by type, in the first fleet. Shifts that never meet do not add up.

    Those that are on for a part of a period, at hours that are not given, may meet.
    """
    service = policy.service
    lap = np.arange(service.periods)[service.waits.stages[0]]
    on = Timeline(service, service.calendar, lap, lap, 0, len(lap)).on
    most = (policy.fleets[0] @ (on.round(9) > 0).T).max(axis=1).astype(int)
    return dict(zip(service.unit_names, most.tolist(), strict=True))
