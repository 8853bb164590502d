"""Where a simulated fleet falls short, and where the simulation flatters it."""

from collections.abc import Iterator

import numpy as np

from fleetmix_sppy.domain.calendar import DAY
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.model.queue.outcomes import CAPACITY, LOAD
from fleetmix_sppy.model.queue.timeline import warm_up_laps
from fleetmix_sppy.support.diagnostics import warning

_SMOOTH = 0.5  # variance over mean; counts of independent arrivals have 1, and real ones more
_NOT_QUITE_ALL = 0.999  # a miss must not read as 100.0%
_HOUR = 3600


def shortfalls(tested: OnTime, alpha: float | None = None) -> Iterator[str]:
    """On scenarios. With `alpha`, the targets are for the worst of them."""
    service, verdict = tested.service, tested.verdict(alpha)
    where = " in one stage and branch" if service.fleet.stages > 1 else ""
    where += "" if alpha is None else f" in the worst {100 * (1 - alpha):.6g}% of outcomes"
    for at in np.flatnonzero(verdict.late):
        yield warning(
            "target-missed",
            level=service.names[at],
            share=min(verdict.share[at], _NOT_QUITE_ALL),
            target=service.queueing.target[at],
            where=where,
        )
        yield from _overload(tested, int(at))
    for at in np.flatnonzero(verdict.overworked):
        yield warning(
            "utilisation-exceeded",
            level=service.names[at],
            share=verdict.utilisation[at],
            most=service.queueing.max_utilisation[at],
        )


def _overload(tested: OnTime, level: int) -> Iterator[str]:
    """Why jobs count as late though the waits shown are short."""
    service, runs = tested.service, tested.runs
    load, capacity = runs.totals[:, [LOAD, CAPACITY], level].T
    weight = runs.weight * (load >= capacity)
    if service.queueing.stays[level] and weight.any():
        yield warning(
            "queue-grows",
            level=service.names[level],
            above=" and above" if level + 1 < len(service.names) else "",
            share=weight.sum() / runs.weight.sum(),
            jobs=round(np.average(load, weights=weight), 6),
            capacity=round(np.average(capacity, weights=weight), 6),
        )


def hidden_peak(service: Service) -> Iterator[str]:
    """Where no history says at what hour its jobs come."""
    waits, period = service.waits.seconds, service.period
    even = 60 * service.arrivals.resolution if service.arrivals else period.seconds
    if round(even) > _HOUR and (short := np.flatnonzero(waits < even)).size:
        at = short[waits[short].argmin()]
        yield warning(
            "period-hides-peak",
            level=service.names[at],
            wait=service.levels[at].max_wait,
            noun=period.noun,
            period="1h" if waits[at] < DAY.seconds else "day",
        )


def flattery(service: Service, scenarios: Scenarios) -> Iterator[str]:
    """What makes any fleet look other than it is on these scenarios, and mostly better."""
    yield from hidden_peak(service)
    if (
        laps := warm_up_laps(service, min(one.stop - one.start for one in service.waits.stages))
    ) > 1:
        yield warning("horizon-short-for-queue", laps=laps)
    names = []
    for name, jobs in zip(service.names, np.moveaxis(scenarios.demand, 2, 0), strict=True):
        mean, fraction = scenarios.probability @ jobs, jobs - np.floor(jobs)
        # The queue rounds fractions at random, which is all the variance that rare jobs need.
        variance = scenarios.probability @ ((jobs - mean) ** 2 + fraction * (1 - fraction))
        if variance.sum() < _SMOOTH * mean.sum():
            names.append(name)
    if names:
        yield warning("smooth-scenarios", levels=names)
