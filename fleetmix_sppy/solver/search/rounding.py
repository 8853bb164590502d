"""The root of a search over many integers: cut the relaxation tight, and round its optimum."""

import math

import numpy as np

from fleetmix_sppy.solver.search.effort import GOOD_GAP
from fleetmix_sppy.solver.search.relaxation import ROOT_ROUNDS, STEP, Search
from fleetmix_sppy.solver.search.trust_region import descend
from fleetmix_sppy.support.arrays import Floats

_ROOT_GAP = 1e-7
_ROOT_SHARE, _HOPEFUL_SHARE = 0.1, 0.5  # of the gap; the rest is for what rounding costs
_SETTLING_ROUNDS = 50
_NEAR_INTEGRALITY = 1e-6


def round_the_relaxation(search: Search, centre: Floats) -> None:
    """Offer the nearest integer point, and then the best that HiGHS finds in the cube around."""
    gap = GOOD_GAP if search.stop.gap is None else search.stop.gap
    shares = [_ROOT_SHARE]
    if search.large:
        if gap > GOOD_GAP:  # the last rounds are the dearest, and rounding may not need them
            shares.insert(0, _HOPEFUL_SHARE)
        centre = descend(search, centre, max(shares[0] * gap, _ROOT_GAP))
    for share in shares:
        point = _tight_root(search, centre, max(share * gap, _ROOT_GAP))
        if point is None or search.closed:
            return
        settle(search, point)
        if search.closed or (search.large and search.gap <= gap):
            return
        centre = centre if search.fallback is None else search.fallback
    assert point is not None
    values = point[search.integers]
    cube = np.floor(values + _NEAR_INTEGRALITY), np.ceil(values - _NEAR_INTEGRALITY)
    for _ in range(_SETTLING_ROUNDS):
        search.relaxation.set_bounds(search.integers, *cube)
        found = search.relaxation.solve_mip(search.integers, gap=max(gap / 2, 1e-6), nodes=1)
        search.free_integers()
        if not found.points:
            return
        if not search.tighten(search.rounded(found.points[-1])):
            settle(search, found.points[-1])
            return


def _tight_root(search: Search, centre: Floats, gap: float) -> Floats | None:
    """In-out separation: cut between the best point and the relaxation's, which zigzags."""
    centre_value = search.value(centre) if search.feasible(centre) else math.inf
    for _ in range(ROOT_ROUNDS):
        if (solved := search.solve()) is None:
            search.record(math.inf)
            return None
        bound, point = solved
        if bound > search.bound:  # only then, or the same cuts could come and go for ever
            search.relaxation.drop_idle_cuts(among=1000, idle_for=4)
        search.record(bound)
        if search.closed:
            return None
        if not search.feasible(centre):  # a lazy row has shown that
            centre_value = math.inf
        if centre_value - bound <= gap * abs(bound) and not search.tighten(centre):
            return centre
        for step in (STEP, 1.0) if math.isfinite(centre_value) else (1.0,):
            query, cut_off = search.separate(centre + step * (point - centre), point)
            if search.value(query) < centre_value and search.feasible(query):
                centre, centre_value = query, search.value(query)
                search.fallback = centre
            if cut_off:
                break
        else:
            break
    return point


def settle(search: Search, near: Floats) -> None:
    """Offer the best point with these integers, rounded, if there is one."""
    rounded = np.rint(near[search.integers])
    search.relaxation.set_bounds(search.integers, rounded, rounded)
    for _ in range(_SETTLING_ROUNDS):
        if (solved := search.solve()) is None:
            break
        exact, cut_off = search.separate(search.rounded(solved[1]), solved[1])
        search.offer(exact)
        if not cut_off or solved[0] >= search.objective:
            break
    search.free_integers()
