"""Signs that a fleet is stretched, which neither the terminal nor the page may leave out."""

from collections.abc import Collection, Iterator

import numpy as np

from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.text.wording import share
from fleetmix_sppy.support import text

_TOO_BUSY = 0.9
_NOTABLE = 0.005  # a fall in the share of jobs served
_UNSEEN = 0.0005  # of a share that is printed to a tenth of a percent
_ROUNDING = 1e-9


def of_fleet(fleet: Costed, today: Costed | None) -> list[str]:
    return [*near_misses(fleet), *less_served(fleet, today), *breaches(fleet), *overwork(fleet)]


def near_misses(fleet: Costed) -> Iterator[str]:
    """A share below its target is called a miss only beyond noise. Short of that, it is no pass."""
    if fleet._queue is None:
        return
    tested, target = fleet._queue[0], fleet._service.queueing.target
    held = tested.held()
    said = [
        f"{fleet._service.names[at]} {share(held[at])} against {share(target[at])}"
        for at in np.flatnonzero((held < target - _UNSEEN) & ~tested.misses())
    ]
    if said:
        yield f"A target may be missed, though by no more than the noise: {text.listed(said)}."


def less_served(fleet: Costed, today: Costed | None) -> Iterator[str]:
    """A saving may come from jobs that are no longer done."""
    if today is None or today._breakdown is None or fleet._breakdown is None:
        return
    served = fleet._breakdown.uses["served"], today._breakdown.uses["served"]
    shares = zip(fleet.plan, *served, strict=True)
    said = [
        f"{name} {share(new)} against {share(old)}"
        for name, new, old in shares
        if new < old - _NOTABLE
    ]
    if said:
        yield f"This fleet serves fewer jobs than today's: {text.listed(said)}."


def breaches(fleet: Costed) -> Iterator[str]:
    """Of service levels that have a price."""
    if breakdown := fleet._breakdown:
        short, jobs = (breakdown.work[key].sum(axis=0) for key in ("breached", "demand"))
        said = [
            f"{share(short[at] / jobs[at])} of the jobs of {breakdown.names[at]}"
            for at in np.flatnonzero(short > _ROUNDING * jobs)
        ]
        if said:
            yield f"The fleet falls short of a service level by {text.listed(said)}, on average."


def overwork(fleet: Costed, told: Collection[str] = ()) -> Iterator[str]:
    """In the queue, where that was simulated: it knows how long jobs take.

    The levels in `told` are left out.
    """
    if fleet._queue:
        busy = np.fmax.reduce([one.utilisation for one in fleet._queue if one is not None])
    elif fleet._breakdown:
        busy = fleet._breakdown.uses["utilisation"]
    else:
        return
    said = [
        f"{name} {share(own)}"
        for name, own in zip(fleet.plan, busy, strict=True)
        if own > _TOO_BUSY + _ROUNDING and name not in told
    ]
    if said:
        yield f"Utilisation is over {_TOO_BUSY:.0%}, with little slack: {text.listed(said)}."
