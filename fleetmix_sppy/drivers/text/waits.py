"""How long a fleet lets jobs wait, in a few bins that a planner can read."""

import numpy as np

from fleetmix_sppy.drivers.measures.breakdown import Breakdown
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.wording import share
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.text import Table

MOST_BINS = 4  # beside those of no wait and of jobs never done
_ROUND_HOURS = (0.25, 0.5, 1, 2, 4, 8, 24, 48, 72, 168, 336)


def binned(breakdown: Breakdown, horizon: Horizon) -> dict[str, Floats]:
    """Shares by level, under each bin's label. They sum to 1."""
    waited, first = breakdown.waited, 1
    bins = {"No wait": waited[0]}
    for last in _bin_ends(waited, horizon):
        low, high = horizon.duration(first), horizon.duration(last)
        count, unit = low.split()
        low = count if high.split()[1].startswith(unit) else low
        bins[high if first == last else f"{low} to {high}"] = waited[first : last + 1].sum(axis=0)
        first = last + 1
    return bins | {"Never done": 1 - breakdown.uses["served"]}


def _bin_ends(waited: Floats, horizon: Horizon) -> list[int]:
    """Each level's longest wait ends a bin, so that none seems to wait longer than it does."""
    longest = {int(np.flatnonzero(own > 0).max(initial=0)) for own in waited.T} - {0}
    ends, period = sorted(longest)[-MOST_BINS:], horizon.service.period
    lengths = [2.0**power for power in range(14)]
    if horizon.timed and period.days <= 1:
        lengths = [3600 * hours / period.seconds for hours in _ROUND_HOURS]
    whole = {1, 2, 3, *(int(length) for length in lengths if length.is_integer())}
    others = sorted(end for end in whole - longest if end < len(waited))
    while others and len(ends) < MOST_BINS:
        # The one furthest from any end so far, by ratio, since long waits need less detail.
        apart = np.abs(np.subtract.outer(np.log1p(others), np.log1p(ends))).min(axis=1)
        ends.append(others.pop(int(apart.argmax())))
    return sorted(ends)


def tables(fleet: Costed, horizon: Horizon) -> dict[str, Table]:
    """The table "waits", where jobs may wait."""
    waits = horizon.service.waits
    if not waits.allowed or (breakdown := fleet._breakdown) is None:
        return {}
    bins = binned(breakdown, horizon)
    rows = [
        [f"  {name}", *(share(shares[level]) for shares in bins.values())]
        for level, name in enumerate(breakdown.names)
    ]
    closed = ", in business hours or not," if (waits.open == 0).any() else ""
    stage = "each stage between reviews" if len(waits.stages) > 1 else "the whole plan"
    notes = [
        f"Shares are of all of a level's jobs, and the oldest is done first. Waits count whole "
        f"{horizon.noun}s{closed} and assume that the demand of {stage} is known, which flatters "
        "them a little."
    ]
    if fleet.infeasible_share:
        notes.append(
            f"They leave out the {share(fleet.infeasible_share)} of scenarios in which the fleet "
            "misses a service level."
        )
    if (backlog := breakdown.work["backlog"].sum(axis=1)).any():
        peak = f"{backlog.max():,.1f}" if backlog.max() >= 1 else f"{backlog.max():.2g}"
        when = horizon.name(int(backlog.argmax()))
        notes.append(f"The mean backlog peaks at {peak} jobs, after {when}.")
    if carried := sum(backlog[one.stop - 1] for one in waits.stages):
        notes.append(
            f"What still waits at the end of {stage}, {carried:,.1f} jobs on average, is done at "
            "its start, as if it repeated."
        )
    return {"waits": Table([["Jobs by wait", *bins], *rows], (" ".join(notes),))}


def in_brief(fleet: Costed, horizon: Horizon) -> str | None:
    """Of all levels together."""
    if not horizon.service.waits.allowed or (breakdown := fleet._breakdown) is None:
        return None
    jobs = breakdown.work["demand"].sum(axis=0)
    if len(breakdown.waited) == 1:
        return "Jobs may wait, but with this fleet none does."
    shares = np.nan_to_num(breakdown.waited) @ jobs / jobs.sum()
    never = np.nan_to_num(1 - breakdown.uses["served"]) @ jobs / jobs.sum()
    return (
        f"Of all jobs, {share(shares[0])} are done with no wait, {share(shares[1:].sum())} wait "
        f"for up to {horizon.duration(len(shares) - 1)}, and {share(never)} are never done."
    )
