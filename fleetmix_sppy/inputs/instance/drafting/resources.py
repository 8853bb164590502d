"""Beds, desks and agents: numbers that stay nearly constant while demand moves."""

import numpy as np

from fleetmix_sppy.inputs.demand.history.doubles import doubles_among
from fleetmix_sppy.inputs.demand.history.grain import distinct
from fleetmix_sppy.inputs.files.cells import has_no_value
from fleetmix_sppy.inputs.files.vocabulary import mentions
from fleetmix_sppy.inputs.instance.drafting.levels import in_order
from fleetmix_sppy.inputs.instance.drafting.proposal import Entries
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Floats, Ints

_STEADY = 0.5  # of the variance that chance alone gives to counts of jobs
_SURE = 3.5  # standard errors
_FEWEST_TIMES = 7


def resources_among(entries: Entries, time: Ints) -> list[str]:
    """Never all of them, nor one that a total needs, or whose name counts or grades jobs."""
    names = [entries.names[category] for category in distinct(entries.category).tolist()]
    if not 1 < len(names) <= 4 * limits.MAX_LEVELS or in_order(names)[1]:
        return []
    slot = np.unique(time, return_inverse=True)[1][entries.row]

    def series(name: str) -> Floats:
        its = (entries.category == entries.names.index(name)) & ~np.isnan(entries.jobs)
        return np.bincount(slot[its], entries.jobs[its]).astype(float)[distinct(slot[its])]

    steady = [name for name in names if _is_steady(series(name))]
    found = [
        name
        for name in names
        if (mentions(name, "resource") or (name in steady and steady != names))
        and not mentions(name, "jobs", "one_job", "total", "leftover")
        and not has_no_value(name)
    ]
    if not found or found == names:
        return []
    rest = entries.of([name for name in names if name not in found])
    return [] if _totals(entries, time) - _totals(rest, time) - set(found) else found


def _totals(entries: Entries, time: Ints) -> set[str]:
    doubles = doubles_among(entries.names, time[entries.row], entries.category, entries.jobs)
    return {double.name for double in doubles if double.is_total}


def _is_steady(values: Floats) -> bool:
    """Whether it moves from one time to the next far less than a Poisson count would."""
    if len(values) < _FEWEST_TIMES or values.mean() < 1:
        return False
    dispersion = (np.diff(values) ** 2).mean() / 2 / values.mean()
    # The quantile of a chi-square over its 2n/3 degrees of freedom, by Wilson and Hilferty.
    variance = 1 / (3 * len(values))
    return bool(dispersion < min(_STEADY, (1 - variance - _SURE * variance**0.5) ** 3))
