"""Minimises an integer program with convex terms that are known only through cuts.

After the root, two searches take turns. Ours cuts at every node, which HiGHS cannot. HiGHS's own
has cuts from integrality, which settle hard service levels and budgets. Where the terms have few
planes, HiGHS can be given nearly all of them, and ours has only the first turn.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from contextlib import suppress
from functools import partial

import numpy as np

from fleetmix_sppy.solver.search.branch_and_bound import BranchAndBound
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS, GOOD_GAP, Stop
from fleetmix_sppy.solver.search.outer_approximation import OuterApproximation
from fleetmix_sppy.solver.search.relaxation import (
    ROOT_ROUNDS,
    STEP,
    LazyRows,
    Search,
    SearchResult,
    Term,
)
from fleetmix_sppy.solver.search.rounding import round_the_relaxation
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.deadline import until
from fleetmix_sppy.support.highs import Program

_MOST_FOR_HIGHS = 500  # integers; with more, its root alone takes more than the usual effort
_FIRST_TURN = 3e5  # of work
_LEADERS_GROWTH = 3  # the search with the better bound gets the longer turn
_JOINT_TERMS = 2  # the mean and CVaR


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
        _loose_root(search, centre)
    else:
        round_the_relaxation(search, centre)
    if search.closed or (not few and not search.stop.effort and search.best is not None):
        return search.closed
    left = search.stop.work_left(search.gap, len(search.integers), search.work, 0, 0)
    if search.large and search.best is not None and left <= 0:  # setting up takes a while
        return False
    return _branch(search, few)


def _branch(search: Search, few: bool) -> bool:
    sums = [] if few else _sums(search)
    ways: list[OuterApproximation | BranchAndBound] = []
    if not few and (search.few_planes or len(search.integers) <= _MOST_FOR_HIGHS):
        ways.append(OuterApproximation(search, sums))
    ways.insert(0, BranchAndBound(search, sums))
    root = good_at = search.work
    hardness = 0 if search.few_planes else len(search.integers)  # of the proof

    def work_left(until: float = math.inf) -> float:
        nonlocal good_at
        work, gap = search.work, search.gap
        if gap > GOOD_GAP:
            good_at = work
        left = search.stop.work_left(gap, hardness, root, good_at - root, work - good_at)
        return min(math.inf if search.best is None else left, until - work)

    turns = [min(_FIRST_TURN, work_left() / 3)] * len(ways)
    if search.few_planes:
        return ways[0].advance(partial(work_left, root + turns[0])) or ways[-1].advance(work_left)
    while work_left() > 0:
        for way, turn in zip(ways, turns, strict=True):
            if way.advance(partial(work_left, search.work + turn)):
                return True
        longest, best = max(turns), max(way.bound for way in ways)
        turns = [longest * (_LEADERS_GROWTH if way.bound == best else 1) for way in ways]
    return search.closed


def _sums(search: Search) -> list[Ints]:
    """Integers that a term's cuts see only in their sum: the shifts on duty in a period.

    Where shifts overlap, a great many splits give the same sums. Branching on the sums
    disposes of them all at once.
    """
    found = set()
    for term in search.terms:
        alike = defaultdict(list)
        for column, slopes in zip(term.inputs.tolist(), np.array(term.cuts).T[1:], strict=True):
            if search.program.integer[column] and slopes.any():
                alike[slopes.tobytes()].append(column)
        found |= {tuple(columns) for columns in alike.values() if len(columns) > 1}
    return [np.array(columns) for columns in sorted(found)]


def _all_joint(program: Program, terms: Sequence[Term]) -> bool:
    """As with many levels, and nothing else. Then a tight root takes very many rounds."""
    integers, rows = program.integer, program.rows
    joint = [term for term in terms if len(term.inputs) > 1]
    return (
        len(joint) <= _JOINT_TERMS
        and all(integers[term.inputs].sum() == integers.sum() for term in joint)
        and not (rows.lower == rows.upper).any()
    )


def _loose_root(search: Search, centre: Floats) -> None:
    """In-out separation: cut between the best point and the relaxation's, which zigzags."""
    centre_value = search.value(centre)
    rounded_before = np.empty(0)
    for _ in range(ROOT_ROUNDS):
        if (solved := search.solve()) is None:
            return
        bound, point = solved
        search.record(bound)
        if search.closed:
            return
        # Closing the root much further than rounding costs is wasted on the tree.
        rounding = search.objective - centre_value if search.best is not None else 0.0
        if centre_value - bound <= max(search.tolerance(bound), 0.3 * rounding):
            rounded = search.rounded(centre)
            if np.array_equal(rounded[search.integers], rounded_before):
                return
            rounded_before = rounded[search.integers]
            search.offer(search.separate(rounded, point)[0])
            continue
        for step in (STEP, 1.0):
            query, cut_off = search.separate(centre + step * (point - centre), point)
            if search.value(query) < centre_value:
                centre, centre_value = query, search.value(query)
                search.fallback = centre
            if cut_off:
                break
        else:
            return
