"""The warnings of a fleet that misses on the log the targets that it meets on scenarios."""

import math
from collections.abc import Iterator

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.measures.breakdown import broken_names
from fleetmix_sppy.drivers.measures.log_gap import Gap
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.wording import share
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning

_STANDS_OUT = 0.25  # of the late jobs, in one horizon
_MOST_PERCENT = 1000  # beyond it, the plan has next to none of the level's jobs to scale
_SHORTER = {"month": "day", "week": "day", "day": "1h"}


def miss(gap: Gap, replayed: OnTime, calendar: Calendar, horizon: Horizon, planned: Floats) -> str:
    """`calendar` is the log's. `planned` are the jobs of a mean training scenario, by level."""
    service, noun = horizon.service, horizon.noun
    name, change = service.names[gap.level], f"from {share(gap.before)} to {share(gap.after)}"
    if gap.cause == "volume":
        why = (
            f"The log is busier than the test: {gap.log_jobs:,.0f} such jobs against "
            f"{gap.scenario_jobs:,.0f} {horizon.per}. At that volume the share goes {change}."
        )
        more = math.ceil(100 * (gap.log_jobs / max(planned[gap.level], 1e-9) - 1))
        cure = f"If that volume may return, plan for it with --set demand=+{more}%."
        cure = cure if 0 < more < _MOST_PERCENT else "To make up for it, raise the target."
    elif gap.cause == "bunching":
        why = (
            f"Real jobs bunch within a {noun}, and simulated ones do not. Spreading them over "
            f"their usual times lifts the share {change}."
        )
        shorter = _SHORTER.get(service.period.noun)
        cure = f'Plan with period = "{shorter}".' if shorter else "Plan with a shorter period."
    elif gap.cause == "spells":
        why = (
            "The cause is bursts that the test lacks. At the test's volume the "
            f"share is {share(gap.before)}, and with the bursts spread out, {share(gap.after)}."
        )
        cure = "To allow for bursts, plan on the history with no forecast, or raise the target."
    else:
        why = (
            "Its jobs come at other times than the test's: at the test's volume, and with no "
            f"bursts, the share is still {share(gap.before)}."
        )
        cure = "Plan on the history itself with no forecast, or on a part of it that is like today."
    if gap.worst_share >= max(_STANDS_OUT, 2 / replayed.runs.weight.sum()):
        why += (
            f" Of the late jobs, {gap.worst_share:.0%} came in {horizon.length} from "
            f"{calendar.stamp(max(gap.worst, 0))}, which had {gap.worst_jobs:,.0f} such jobs "
            f"against {gap.scenario_jobs:,.0f} in the test."
        )
    return warning(
        "log-misses-target",
        level=name,
        share=replayed.share[gap.level],
        target=service.queueing.target[gap.level],
        cause=gap.cause,
        why=why,
        remedy=cure,
    )


def units_to_add(policy: Policy, enough: Policy | None, horizon: Horizon) -> Iterator[str]:
    if enough is None:
        return
    service, added = policy.service, (enough.fleets - policy.fleets)[0].astype(np.int64)
    shifts = [f" on {shift!r}" for shift in service.fleet.shift_names] or [""]
    units = [
        f"{text.counted(added[level, shift], 'unit')} of {service.names[level]!r}{shifts[shift]}"
        for level, shift in np.argwhere(added)
    ]
    before, after = (
        float(one.spending_by_level()[0].sum(axis=1).max()) for one in (policy, enough)
    )
    amount = f"{horizon.money(after - before, before)} more {horizon.per}"
    if once := enough.one_off() - policy.one_off():
        amount += f", and {horizon.money(abs(once))} {'less' if once < 0 else 'more'} once"
    broken = [name for name in broken_names(enough) if name not in broken_names(policy)]
    yield warning(
        "units-for-log",
        units=text.listed(units),
        added=added.tolist(),
        cost=after - before,
        amount=amount,
        breaks=f", and breaks {wording.limits(broken)}" if broken else "",
    )
