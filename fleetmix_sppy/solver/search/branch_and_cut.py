"""Minimises an integer program with convex terms that are known only through cuts.

The root's relaxation is cut and rounded here. `branching` closes the gap that is left.
"""

import math
from collections.abc import Callable, Sequence
from contextlib import suppress

import numpy as np

from fleetmix_sppy.solver.search.branching import branch
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS, GOOD_GAP, Stop
from fleetmix_sppy.solver.search.relaxation import (
    SETTLING_ROUNDS,
    LazyRows,
    Search,
    SearchResult,
    Term,
)
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.deadline import until
from fleetmix_sppy.support.highs import Program

_JOINT_TERMS = 2  # the mean and CVaR
_ROOT_ROUNDS = 2000
_ROOT_GAP = 1e-7
_ROOT_SHARE, _HOPEFUL_SHARE = 0.1, 0.5  # of the gap; the rest is for what rounding costs
_SHARE_OF_ROUNDING = 0.3  # of its cost: closing the root further is wasted on the tree
_STEP = 0.3  # how far a query moves from the best point towards the relaxation's
_NEAR_INTEGRALITY = 1e-6

_FIRST_RADIUS = 0.03  # a share of each integer, or of their mean if that is more
_BOX_STEP = 0.6  # how far a query moves from the best point towards the box's optimum
_WELL_FORETOLD = 0.8  # of the gain that the cuts promised
_GROWTH, _SHRINKAGE = 1.5, 0.7
_BOX_ROUNDS = 100


def minimise(
    program: Program,
    terms: Sequence[Term],
    start: Floats,
    stop: Stop,
    prepare: Callable[[Floats], None] | None = None,
    values: int = 0,
    lazy_rows: LazyRows | None = None,
) -> SearchResult:
    """`start` is any point near the answer, feasible or not.

    `prepare` sees all columns of each point before the terms are asked for their values at it.
    Working those out goes through so many `values`, which counts as effort.
    """
    search = Search(program, terms, stop, prepare, values, lazy_rows)
    start = np.clip(start, program.lower, program.upper)
    while True:
        finished = False
        with suppress(TimeoutError), until(stop.deadline):
            finished = _close(search, search.begin(start))
        if not finished:
            with suppress(TimeoutError):
                search.offer_fallback()
        # A start that was far too dear set too coarse a unit of money for a true bound.
        if search.best is None or not search.too_coarse() or not stop.seconds_left:
            return search.result(finished=finished)
        start = search.best


def _close(search: Search, centre: Floats) -> bool:
    """Whether the search came to its end."""
    few = len(search.integers) <= FEW_INTEGERS
    if few or (search.stop.effort and _all_joint(search.program, search.terms)):
        _cut_root(search, centre, gap=None)
    else:
        _round_the_relaxation(search, centre)
    if search.closed or (not few and not search.stop.effort and search.best is not None):
        return search.closed
    left = search.stop.work_left(search.gap, len(search.integers), search.work, 0, 0)
    if search.large and search.best is not None and left <= 0:  # setting up takes a while
        return False
    return branch(search, few)


def _all_joint(program: Program, terms: Sequence[Term]) -> bool:
    """As with many levels, and nothing else. Then a tight root takes very many rounds."""
    integers, rows = program.integer, program.rows
    joint = [term for term in terms if len(term.inputs) > 1]
    return (
        len(joint) <= _JOINT_TERMS
        and all(integers[term.inputs].sum() == integers.sum() for term in joint)
        and not (rows.lower == rows.upper).any()
    )


def _cut_root(search: Search, centre: Floats, gap: float | None) -> Floats | None:
    """In-out separation: cut between the best point and the relaxation's, which zigzags.

    Returns a point within `gap` of the relaxation's optimum, or None if the search is over. With no
    `gap` it rounds as it goes, and ends once the rounding stays the same.
    """
    centre_value = search.value(centre)
    rounded_before = np.empty(0)
    for _ in range(_ROOT_ROUNDS):
        if (solved := search.solve()) is None:
            search.record(math.inf)
            return None
        bound, point = solved
        if bound > search.bound:  # only then, or the same cuts could come and go for ever
            search.relaxation.drop_idle_cuts(among=1000, idle_for=4)
        search.record(bound)
        if search.closed:
            return None
        if not search.feasible(centre):  # a lazy row can show that at any time
            centre_value = math.inf
        if gap is None:
            rounding = search.objective - centre_value if search.best is not None else 0.0
            if centre_value - bound <= max(search.tolerance(bound), _SHARE_OF_ROUNDING * rounding):
                rounded = search.rounded(centre)
                if np.array_equal(rounded[search.integers], rounded_before):
                    return centre
                rounded_before = rounded[search.integers]
                search.offer(search.separate(rounded, point)[0])
                continue
        elif centre_value - bound <= gap * abs(bound) and not search.tighten(centre):
            return centre
        for step in (_STEP, 1.0) if math.isfinite(centre_value) else (1.0,):
            query, cut_off = search.separate(centre + step * (point - centre), point)
            if search.value(query) < centre_value and search.feasible(query):
                centre, centre_value = query, search.value(query)
                search.fallback = centre
            if cut_off:
                break
        else:
            break
    return point


def _round_the_relaxation(search: Search, centre: Floats) -> None:
    """Offer the nearest integer point, and then the best that HiGHS finds in the cube around."""
    gap = search.stop.good_gap
    shares = [_ROOT_SHARE]
    if search.large:
        if gap > GOOD_GAP:  # the last rounds are the dearest, and rounding may not need them
            shares.insert(0, _HOPEFUL_SHARE)
        centre = _descend(search, centre, max(shares[0] * gap, _ROOT_GAP))
    for share in shares:
        point = _cut_root(search, centre, max(share * gap, _ROOT_GAP))
        if point is None or search.closed:
            return
        search.settle(point)
        if search.closed or (search.large and search.gap <= gap):
            return
        centre = centre if search.fallback is None else search.fallback
    assert point is not None
    values = point[search.integers]
    cube = np.floor(values + _NEAR_INTEGRALITY), np.ceil(values - _NEAR_INTEGRALITY)
    for _ in range(SETTLING_ROUNDS):
        search.relaxation.set_bounds(search.integers, *cube)
        found = search.relaxation.solve_mip(search.integers, gap=max(gap / 2, 1e-6), nodes=1)
        search.free_integers()
        if not found.points:
            return
        if not search.tighten(search.rounded(found.points[-1])):
            search.settle(found.points[-1])
            return


def _descend(search: Search, centre: Floats, gap: float) -> Floats:
    """A point within `gap` of the best in a box round it (a trust region), if `centre` is feasible.

    With few cuts, a large relaxation's optimum lies far off, and the simplex method takes long to
    get there. Within a box it is quick, and the cuts are made where they will be needed.
    """
    integers = search.integers
    lower, upper = search.program.lower[integers], search.program.upper[integers]
    sizes = np.abs(centre[integers])
    radius = _FIRST_RADIUS * np.maximum(sizes, max(sizes.mean(), 1))
    for _ in range(_BOX_ROUNDS):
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
        query, _ = search.separate(centre + _BOX_STEP * (point - centre), point)
        gained = value - search.value(query)
        if gained > 0 and search.feasible(query):
            search.fallback = centre = query
            if gained > _WELL_FORETOLD * _BOX_STEP * promised:
                radius *= _GROWTH
        else:
            radius *= _SHRINKAGE
    search.free_integers()
    return centre
