"""Where a simulated fleet falls short, and where the simulation flatters it."""

from collections.abc import Iterator

import numpy as np

from fleetmix_sppy.domain.calendar import DAY
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.queueing import capacity_to_settle
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.support.diagnostics import warning

_SMOOTH = 0.5  # variance over mean; counts of independent arrivals have 1, and real ones more
_NOT_QUITE_ALL = 0.999  # a miss must not read as 100.0%
_HOUR = 3600


def shortfalls(tested: OnTime, alpha: float | None = None) -> Iterator[str]:
    """On scenarios. With `alpha`, the targets are for the worst of them."""
    service, held = tested.service, tested.held(alpha)
    where = " in one stage and branch" if service.fleet.stages > 1 else ""
    where += "" if alpha is None else f" in the worst {100 * (1 - alpha):.6g}% of outcomes"
    for at in np.flatnonzero(tested.misses(alpha)):
        yield warning(
            "target-missed",
            level=service.names[at],
            share=min(held[at], _NOT_QUITE_ALL),
            target=service.queueing.target[at],
            where=where,
        )
    for at in np.flatnonzero(tested.overworked):
        yield warning(
            "utilisation-exceeded",
            level=service.names[at],
            share=tested.utilisation[at],
            most=service.queueing.max_utilisation[at],
        )


def overload(policy: Policy, scenarios: Scenarios, tested: OnTime | None = None) -> Iterator[str]:
    """The worst case of more jobs than a level and those above it can do, or of nearly as many.

    Of jobs that may leave, only those that were done on time when it was `tested` count.
    """
    from fleetmix_sppy.model.queue.simulation import cells

    service, found = policy.service, []
    stays = service.queueing.stays
    for node, stage, members in cells(policy, scenarios):
        periods, weight = service.waits.stages[stage], scenarios.probability[members]
        jobs = weight @ scenarios.demand[:, periods].sum(axis=1)[members] / weight.sum()
        done = jobs * np.where(stays, 0, np.nan_to_num(tested.share) if tested else 0)
        able = service.capacity(policy.fleets[node])[service.groups[periods]].sum(axis=0)
        for at in np.flatnonzero(jobs * stays):
            staying, others, capacity = jobs[at:] @ stays[at:], done[at:].sum(), able[at:].sum()
            # Halfway to what a plan keeps spare, so that other scenarios do not tip it over.
            if (staying + capacity_to_settle(staying)) / 2 + others > capacity:
                found.append((capacity / (staying + others), at, staying + others, capacity))
    if found:
        _, at, load, capacity = min(found)
        yield warning(
            "queue-grows" if load >= capacity else "queue-near-capacity",
            level=service.names[at],
            above=" and above" if at + 1 < len(service.names) else "",
            jobs=load,
            capacity=capacity,
        )


def overload_in_tail(policy: Policy, scenarios: Scenarios, alpha: float) -> Iterator[str]:
    """A target can hold in the worst scenarios only because their queue is cut short."""
    service = policy.service
    capacity = policy.capacity(policy.tree.leaves(scenarios))[..., service.groups, :].sum(axis=-2)
    jobs = scenarios.demand.sum(axis=1) * service.queueing.stays
    spare = (capacity - jobs)[:, ::-1].cumsum(axis=1).min(axis=1)
    if (share := scenarios.probability @ (spare < 0)) >= (1 - alpha) / 2:
        yield warning("queue-grows-in-bad-cases", share=share)


def hidden_peak(service: Service) -> Iterator[str]:
    waits, period = service.waits.seconds, service.period
    if period.seconds > _HOUR and (short := np.flatnonzero(waits < period.seconds)).size:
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
    from fleetmix_sppy.model.queue.jobs import warm_up_laps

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
