"""The patience and the availability with which the queue gives what a log recorded."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.queue.observed import Observed
from fleetmix_sppy.model.queue.outcomes import GAVE_UP, JOBS, ON_TIME
from fleetmix_sppy.support.arrays import Flags, Floats

LEAST_AVAILABILITY = 0.2
_ENOUGH_GAVE_UP = 20  # for a kind's own patience, which is then good to about a quarter
_PATIENCES = 10.0, 36_000.0  # seconds
_HALVINGS = 8
_NEAR = 0.02  # of the share on time: noise, and what the rounding of an availability can do


class Fit(NamedTuple):
    """None is what the log does not show. Patience is in seconds, by kind of job."""

    patience: Floats | None
    availability: float | None = None

    def of(self, service: Service) -> Service:
        keys: dict[str, list[object]] = {}
        if self.patience is not None:
            keys["patience"] = [f"{own:.1f}s" for own in self.patience]
        if self.availability is not None:
            keys["availability"] = [self.availability] * len(service.unit_names)
        return service.changed(**keys)  # type: ignore[arg-type]


class Shares(NamedTuple):
    on_time: float
    gave_up: float


def observed_in(observed: Observed, periods: Flags) -> Shares:
    sums = (observed.by_period(own)[:, periods] for own in (observed.on_time, observed.gave_up))
    return Shares(*(part.sum() / (jobs.sum() or np.nan) for jobs, part in sums))


def simulated_in(observed: Observed, periods: Flags, fit: Fit) -> Shares:
    sums = observed.replayed(0, fit.of(observed.service))[:, periods].sum(axis=(1, 2))
    return Shares(*sums[[ON_TIME, GAVE_UP]] / (sums[JOBS] or np.nan))


def fitted(observed: Observed, periods: Flags) -> Fit:
    """On those periods of the log."""
    fit, kinds = Fit(_patience(observed, periods)), len(observed.service.names)
    seen = observed_in(observed, periods := periods & observed.staffed)
    if observed.staffing is None or np.isnan(seen.on_time):
        return fit

    def with_availability(patience: Floats | None) -> Fit:
        def on_time(availability: float) -> float:
            return simulated_in(observed, periods, Fit(patience, availability)).on_time

        return Fit(patience, round(_where(on_time, seen.on_time, LEAST_AVAILABILITY, 1), 2))

    def stayed(log_patience: float) -> float:
        tried = with_availability(np.full(kinds, np.exp(log_patience)))
        return -simulated_in(observed, periods, tried).gave_up

    patience = fit.patience
    if patience is None and seen.gave_up > 0:  # with no waits, their share must show it
        patience = np.full(kinds, np.exp(_where(stayed, -seen.gave_up, *np.log(_PATIENCES))))
    found = with_availability(patience)
    misses = np.abs(np.subtract(simulated_in(observed, periods, found), seen))
    is_reached = (misses[: 1 if patience is fit.patience else 2] <= _NEAR).all()
    return found if is_reached and found.availability != LEAST_AVAILABILITY else fit


def _patience(observed: Observed, periods: Flags) -> Floats | None:
    """All the waiting, over the jobs that gave up. Those served would have waited longer."""
    if (wait := observed.record.wait) is None or np.isnan(observed.on_time).all():
        return None
    gave_up = observed.by_period(np.where(np.isnan(wait), np.nan, observed.gave_up))[
        1, periods
    ].sum(0)
    waited = observed.by_period(wait)[1, periods].sum(axis=0)
    if not (gave_up.any() and waited.any()):
        return None
    is_own = (gave_up >= _ENOUGH_GAVE_UP) & (waited > 0)
    return np.where(is_own, waited / gave_up.clip(1), waited.sum() / gave_up.sum())


def _where(rising: Callable[[float], float], value: float, low: float, high: float) -> float:
    """By halving, which noise cannot lead astray. An end, if the value is out of reach."""
    for _ in range(_HALVINGS):
        middle = (low + high) / 2
        low, high = (middle, high) if rising(middle) < value else (low, middle)
    return (low + high) / 2
