"""What a log says really happened, and what the queue makes of the same jobs and staffing."""

from __future__ import annotations

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.arrivals import Record, trained_jobs
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import Shift
from fleetmix_sppy.model.queue import tally
from fleetmix_sppy.model.queue.simulation import Past, on_log
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support.arrays import Flags, Floats, Ints, ratio

_MOST_BLANK = 0.2  # of a day's jobs that were done. With more, whole units may be missing
_MOST_UNTIMED = 0.05  # of the jobs that were done. More may well be all those that had no wait
_REPLAYED_JOBS = 300_000


@dataclass(frozen=True, eq=False)
class Observed:
    """Arrays are by job of the log, or by its period. What was not recorded is NaN."""

    service: Service
    past: Past
    record: Record
    usable: Flags

    @cached_property
    def period(self) -> Ints:
        return self.past.log.time.astype(np.int64)

    @cached_property
    def gave_up(self) -> Floats:
        return (
            np.full(len(self.period), np.nan)
            if self.record.gave_up is None
            else self.record.gave_up
        )

    @property
    def untimed(self) -> float:
        """The share of the jobs that were done whose wait is blank."""
        wait, done = self.record.wait, self.gave_up != 1
        return 0.0 if wait is None else float(np.isnan(wait)[done].sum() / (done.sum() or 1))

    @cached_property
    def unnamed(self) -> Floats:
        """By period: the share of its day's jobs that were done by nobody who is named."""
        days = self.past.calendar.days(len(self.usable))
        day, done = (days - days[0]).astype(np.int64), self.gave_up != 1
        blank = done & (self.record.unit is not None and self.record.unit < 0)
        sums = (np.bincount(day[self.period], own, day[-1] + 1) for own in (blank, done))
        return (next(sums) / next(sums).clip(1))[day]

    @cached_property
    def staffed(self) -> Flags:
        """The periods whose staffing is known, and in which the replay therefore counts."""
        has_jobs = np.bincount(self.period, minlength=len(self.usable)) > 0
        is_blank = np.isnan(self._counted).any(axis=1) & has_jobs
        return self.usable & (self.unnamed <= _MOST_BLANK) & ~is_blank

    @cached_property
    def staffing(self) -> Floats | None:
        """By period and type. None unless it is known for most of the jobs."""
        is_known = 2 * self.staffed[self.period].sum() > len(self.period)
        return np.nan_to_num(self._counted) if is_known else None

    @cached_property
    def on_time(self) -> Floats:
        log, wait, service = self.past.log, self.record.wait, self.service
        if wait is None or self.untimed > _MOST_UNTIMED:
            counted = np.nan if self.record.in_time is None else self.record.in_time
            return np.where(service.waits.seconds[log.level] == self.record.within, counted, np.nan)
        number = np.arange(len(self.usable) + service.periods)
        own = (self.past.offset + number) % service.periods
        timeline, allowed = Timeline(service, self.past.calendar, number, own, 0, 1), 0 * wait
        for kind in range(len(service.names)):
            came = log.time[log.level == kind]
            allowed[log.level == kind] = timeline.deadlines(came, kind) - came
        in_time = np.where(
            np.isnan(wait), np.nan, wait <= (allowed * service.period.seconds).round(3)
        )
        return np.where(self.gave_up == 1, 0, in_time)

    def by_period(self, values: Floats) -> Floats:
        """The jobs for which they are known, and their sum; each by period and kind."""
        kinds, known = len(self.service.names), ~np.isnan(values)
        cell = (self.period * kinds + self.past.log.level)[known]
        sums = [np.bincount(cell, own, len(self.usable) * kinds) for own in (None, values[known])]
        return np.reshape(sums, (2, -1, kinds)).astype(np.float64)

    def folded(self, by_period: Floats) -> Floats:
        """Summed by the period of the plan."""
        sums = np.zeros((self.service.periods, *by_period.shape[1:]))
        np.add.at(sums, (self.past.offset + np.arange(len(by_period))) % len(sums), by_period)
        return sums

    @property
    def figures(self) -> tuple[dict[str, Floats], dict[str, Floats]]:
        """As `LevelFigures` names them: by kind, and by the plan's period and kind."""
        wait = self.gave_up * np.nan if self.record.wait is None else self.record.wait
        wait = np.where(self.gave_up == 1, np.nan, wait)
        each = {"on_time": self.on_time, "abandoned": self.gave_up, "mean_wait_minutes": wait / 60}
        sums = {key: [*map(self.folded, self.by_period(own))] for key, own in each.items()}
        jobs, known = self.folded(self.by_period(np.ones(len(wait)))[0]), ~np.isnan(wait)
        bins = np.zeros((*jobs.shape, len(tally.WAIT_EDGES) - 1))
        at = np.searchsorted(tally.WAIT_EDGES[1:-1], wait[known])
        period = (self.past.offset + self.period[known]) % len(jobs)
        np.add.at(bins, (period, self.past.log.level[known], at), 1)

        def summed(axis: int | tuple[()]) -> dict[str, Floats]:
            found = {
                key: ratio(part.sum(axis), whole.sum(axis)) for key, (whole, part) in sums.items()
            }
            found |= dict.fromkeys(("handed_off", "utilisation"), jobs.sum(axis) * np.nan)
            longest = tally.quantile(bins.sum(axis), 0.95) / 60
            return found | {"jobs": jobs.sum(axis), "wait_95_minutes": longest}

        return summed(0), summed(())

    @cached_property
    def _counted(self) -> Floats:
        """By period and type: the different units that started a job in its hour."""
        service, record, log = self.service, self.record, self.past.log
        shape = len(self.usable), len(service.unit_names)
        if service.period.seconds > 3600:
            return np.full(shape, np.nan)
        if record.agents is not None:
            period, level, agents = record.agents
            sums, its = np.zeros(shape), (period >= 0) & (period < shape[0])
            np.add.at(sums, (period[its], service.skills.first_choice[level[its]]), agents[its])
            return sums * min(log.resolution, 1)  # rows may be shorter than a period
        if record.unit is None or not (known := (record.unit >= 0) & (self.gave_up != 1)).any():
            return np.full(shape, np.nan)
        edges, unit = self.past.calendar.minutes(shape[0]), record.unit[known]
        waited = 0 if record.wait is None else np.nan_to_num(record.wait[known]) / 60
        started = edges[0] + log.time[known] * service.period.seconds / 60 + waited
        hours = (edges[:-1] + edges[1:]) // 120 - edges[0] // 60
        hour = ((started + 1e-6) // 60 - edges[0] // 60).astype(np.int64)
        hour, who = np.divmod(np.unique(hour * (unit.max() + 1) + unit), unit.max() + 1)
        by_hour = np.zeros((max(hour.max(), hours.max()) + 1, shape[1]))
        np.add.at(by_hour, (hour, self._types(unit, log.level[known])[who]), 1)
        return by_hour[hours]

    def _types(self, unit: Ints, level: Ints) -> Ints:
        """For each unit, the type with the fewest skills that can do what it did."""
        can = self.service.skills.can
        covered = trained_jobs(unit, level, can.shape[1]) @ can.T
        fits = covered == covered.max(axis=1, keepdims=True)
        return np.where(fits, can.sum(axis=1), np.inf).argmin(axis=1)

    @property
    def mean_staffing(self) -> Floats:
        """By the plan's period and type."""
        assert self.staffing is not None
        weight = self.staffed[:, np.newaxis].astype(np.float64)
        return self.folded(self.staffing * weight) / self.folded(weight).clip(1)

    def as_a_fleet(self) -> Policy:
        """On a service of its own, in which each type has a shift that follows `mean_staffing`."""
        mean, service = self.mean_staffing.T, self.service
        peaks = np.ceil(mean.max(axis=1).round(9))
        shifts = tuple(
            Shift(f"{name} as observed", (own / max(peak, 1)).clip(max=1).tolist())
            for name, own, peak in zip(service.unit_names, mean, peaks, strict=True)
        )
        terms = replace(service.fleet.terms, shifts=shifts, rules=())
        own = service.changed(terms, current_units=[None] * len(peaks))
        return Policy(own, np.diag(peaks).astype(np.int64).ravel())

    def replayed(self, seed: int, service: Service | None = None) -> Floats:
        """With the log's own staffing: the jobs, those on time and those that give up.

        Each is by period and kind.
        """
        service = service or self.service
        nobody = Policy(service, np.zeros(service.fleet.size))
        past = replace(self.past, staffing=self.staffing)
        found = on_log(nobody, past, seed, roughly=_REPLAYED_JOBS).by_period
        assert found is not None
        return np.pad(found, [(0, 0), (len(self.usable) - found.shape[1], 0), (0, 0)])
