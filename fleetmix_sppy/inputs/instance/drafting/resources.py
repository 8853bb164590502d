"""Beds, desks and agents: numbers that stay nearly constant while demand moves."""

import numpy as np

from fleetmix_sppy.inputs.demand.history.doubles import GENERAL, is_outcome
from fleetmix_sppy.inputs.demand.history.grain import distinct
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import has_no_value
from fleetmix_sppy.inputs.files.vocabulary import beyond, mentions
from fleetmix_sppy.inputs.instance.drafting.levels import in_order
from fleetmix_sppy.inputs.instance.drafting.proposal import Entries
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Floats, Ints

_STEADY = 0.5  # of the variance that chance alone gives to counts of jobs
_SURE = 3.5  # standard errors
_FEWEST_STEPS = 6


def resources_among(entries: Entries, time: Ints, *, by_name: bool = True) -> list[str]:
    """Never all of them, nor one that a total needs, or whose name counts or grades jobs.

    With `by_name`, a name that says nothing but a resource, or says a measure, is enough.
    """
    names = [entries.names[category] for category in distinct(entries.category).tolist()]
    if not 1 < len(names) <= 4 * limits.MAX_LEVELS or in_order(names)[1]:
        return []
    times, slot = np.unique(time, return_inverse=True)

    def dispersion(name: str) -> tuple[float, float]:
        its = entries.of([name])
        its = its.only(~np.isnan(its.jobs))
        filled = distinct(slot[its.row])
        sums = np.bincount(slot[its.row], its.jobs).astype(float)
        return _dispersion(times[filled], sums[filled])

    by_chance = {name: dispersion(name) for name in names}
    any_moves = any(found >= least for found, least in by_chance.values())

    def is_resource(name: str) -> bool:
        found, least = by_chance[name]
        if mentions(name, "resource") and found < _STEADY:
            return True
        if has_no_value(name) or mentions(" ".join(beyond(name, "count")), "jobs", "leftover"):
            return False
        if by_name and mentions(name, "measure") and not is_outcome(name):
            return True
        if mentions(name, "resource"):
            return by_name and not beyond(name, "resource", "count", "total", "filler")
        return any_moves and found < least and bool(beyond(name, *GENERAL))

    found = [name for name in names if is_resource(name)]
    if not found or found == names:
        return []
    rest = entries.of([name for name in names if name not in found])
    return [] if _totals(entries, time) - _totals(rest, time) - set(found) else found


def _totals(entries: Entries, time: Ints) -> set[str]:
    return {double.name for double in entries.doubles(time) if double.is_total}


def _dispersion(times: Ints, values: Floats) -> tuple[float, float]:
    """How much it moves, as a share of what Poisson counts do, and the least that they would.

    It is compared with the time before, or with the week before, as a rota repeats.
    """
    _, now, week_before = np.intersect1d(times, times + 7 * clock.DAY, return_indices=True)
    found = [(np.inf, 0.0)]
    for steps in (np.diff(values), values[now] - values[week_before]):
        if len(steps) >= _FEWEST_STEPS and values.mean() >= 1:
            # The quantile of a chi-square over its 2n/3 degrees of freedom (Wilson and Hilferty).
            variance = 1 / (3 * len(steps))
            least = min(_STEADY, (1 - variance - _SURE * variance**0.5) ** 3)
            found.append(((steps**2).mean() / 2 / values.mean(), least))
    return min(found, key=lambda pair: (pair[0] >= pair[1], pair[0]))
