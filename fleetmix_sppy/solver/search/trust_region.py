"""Cutting planes within a box round the best point, to start the root of a large search.

With few cuts, the relaxation's optimum lies far off, and the simplex method takes long to get
there. Within a box it is quick, and the cuts are made where they will be needed.
"""

import numpy as np

from fleetmix_sppy.solver.search.relaxation import Search
from fleetmix_sppy.support.arrays import Floats

_FIRST_RADIUS = 0.03  # a share of each integer, or of their mean if that is more
_STEP = 0.6  # how far a query moves from the best point towards the box's optimum
_WELL_FORETOLD = 0.8  # of the gain that the cuts promised
_GROWTH, _SHRINKAGE = 1.5, 0.7
_MOST_ROUNDS = 100


def descend(search: Search, centre: Floats, gap: float) -> Floats:
    """A point that is within `gap` of the best in its box, if `centre` is feasible."""
    integers = search.integers
    lower, upper = search.program.lower[integers], search.program.upper[integers]
    sizes = np.abs(centre[integers])
    radius = _FIRST_RADIUS * np.maximum(sizes, max(sizes.mean(), 1))
    for _ in range(_MOST_ROUNDS):
        if not search.feasible(centre):  # a lazy row can show that at any time
            break
        at, value = centre[integers], search.value(centre)
        search.relaxation.set_bounds(integers, *np.clip([at - radius, at + radius], lower, upper))
        if (solved := search.solve()) is None:
            break
        promised, point = value - solved[0], solved[1]
        if promised <= gap * abs(value):
            break
        # By convexity, n radii away the cuts promise at most n times as much.
        radii = max((np.maximum(upper - at, at - lower) / radius).max(), 1)
        search.record(value - radii * promised)
        search.relaxation.drop_idle_cuts(among=1000, idle_for=2)
        query, _ = search.separate(centre + _STEP * (point - centre), point)
        gained = value - search.value(query)
        if gained > 0 and search.feasible(query):
            search.fallback = centre = query
            if gained > _WELL_FORETOLD * _STEP * promised:
                radius *= _GROWTH
        else:
            radius *= _SHRINKAGE
    search.free_integers()
    return centre
