"""Closes the gap that the root leaves, by two branchings that take turns.

Ours cuts at every node, which HiGHS cannot: alone, HiGHS takes up to ten times the work on a few
integers. HiGHS's own has cuts from integrality, which settle hard service levels, budgets and few
scenarios: alone, ours leaves small trees unproved. Where the terms have few planes, HiGHS can be
given nearly all of them, and ours has only the first turn. Elsewhere that would widen the gaps.
"""

import heapq
import itertools
import math
from collections import defaultdict
from collections.abc import Callable, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.solver.search.effort import GOOD_GAP
from fleetmix_sppy.solver.search.relaxation import Search
from fleetmix_sppy.support.arrays import Floats, Ints

_MOST_FOR_HIGHS = 500  # integers; with more, its root alone takes more than the usual effort
_FIRST_TURN = 3e5  # of work
_LEADERS_GROWTH = 3  # the search with the better bound gets the longer turn

_INTEGRALITY = 1e-6
_DOWN, _UP = 0, 1
_TRIALS_A_NODE = 10  # integers whose pseudocosts are first found by solving both children
_PLUNGE_WITHIN = 0.25  # of the gap: a child this near the best bound is taken next
_WORTH_SOLVING_AGAIN = 0.05  # of a node's distance to the cutoff, which its new cuts may close
_NODES_A_CLEANUP = 10

_FIRST_NODES, _MOST_GROWTH = 20, 10
_PROBES = 64


def branch(search: Search, few: bool) -> bool:
    """Whether the search came to its end. With `few` integers, ours needs no help."""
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


class _Split(NamedTuple):
    """How a node came from its parent: `distance` is how far that moved the value."""

    direction: int
    position: int
    distance: float


class _Node(NamedTuple):
    bound: float
    order: int  # of equal bounds, the newest comes first
    lower: Floats
    upper: Floats
    split: _Split | None


class BranchAndBound:
    """Best-first branching with pseudocosts, and a round of cuts at each node.

    It branches on the integers, and on sums of them that the terms cannot tell apart.
    """

    def __init__(self, search: Search, sums: Sequence[Ints]) -> None:
        self._search, self._sums, program = search, sums, search.program
        self._relaxation = search.relaxation
        self._columns = np.append(search.integers, self._relaxation.add_sums(sums))
        free = np.full(len(sums), np.inf)
        lower = np.append(program.lower[search.integers], -free)
        upper = np.append(program.upper[search.integers], free)
        self._order = itertools.count(0, -1)
        self._open = [_Node(search.bound, next(self._order), lower, upper, None)]
        self._next: _Node | None = None  # being worked on, or the child to plunge into
        self._least_closed, self._explored = math.inf, 0
        self._gains, self._trials = np.zeros((2, 2, len(self._columns)))

    def advance(self, work_left: Callable[[], float]) -> bool:
        """Search while there is work left. Returns whether it has come to its end."""
        search = self._search
        search.relaxation = self._relaxation
        while True:
            search.record(self.bound)
            if search.closed or self._least_open >= search.cutoff:
                return True
            if work_left() <= 0:
                return False
            node, self._next = self._next or heapq.heappop(self._open), None
            self._explore(node)
            self._explored += 1
            if self._explored % _NODES_A_CLEANUP == 0:
                search.relaxation.drop_idle_cuts(among=100, idle_for=10)

    @property
    def bound(self) -> float:
        return min(self._least_closed, self._least_open)

    @property
    def _least_open(self) -> float:
        nodes = [*self._open[:1], *filter(None, [self._next])]
        return min((node.bound for node in nodes), default=math.inf)

    def _explore(self, node: _Node) -> None:
        bound, values = self._bounded(node)
        if values is None:
            self._least_closed = min(self._least_closed, bound)
            return
        position, first = self._chosen(node, bound, values)
        below = math.floor(values[position])
        upper, lower = node.upper.copy(), node.lower.copy()
        upper[position], lower[position] = below, below + 1
        over = float(values[position] - below)
        children = [
            _Node(bound, next(self._order), node.lower, upper, _Split(_DOWN, position, over)),
            _Node(bound, next(self._order), lower, node.upper, _Split(_UP, position, 1 - over)),
        ]
        heapq.heappush(self._open, children[1 - first])
        least = self._open[0].bound
        if bound - least <= _PLUNGE_WITHIN * (self._search.cutoff - least):
            self._next = children[first]
        else:
            heapq.heappush(self._open, children[first])

    def _bounded(self, node: _Node) -> tuple[float, Floats | None]:
        """The node's bound, and the values to split at, unless it is settled."""
        search = self._search
        search.relaxation.set_bounds(self._columns, node.lower, node.upper)
        may_cut, previous = bool(search.terms), None
        while (solved := search.solve()) is not None:
            bound, point = solved
            if previous is None and node.split:
                self._learn(node.split, bound - node.bound)
            if bound >= search.cutoff:
                return bound, None
            sums = [point[parts].sum() for parts in self._sums]
            values = np.clip(np.append(point[search.integers], sums), node.lower, node.upper)
            distance = np.abs(values - np.rint(values))[: len(search.integers)]
            stuck = previous is not None and np.array_equal(point, previous)
            previous = point
            if distance.max(initial=0) <= _INTEGRALITY:
                exact, cut_off = search.separate(search.rounded(point), point)
                search.offer(exact)
                if bound >= search.cutoff:
                    return bound, None
                if cut_off and not stuck:
                    continue
                if not distance.any():
                    if not search.feasible(exact):
                        # Beside steep rows, an old basis can leave a row broken by a hair.
                        search.relaxation.forget_basis()
                        search.settle(point)
                    return bound, None
            elif may_cut:
                may_cut = False
                exact, cut_off = search.separate(point, point)
                room = search.cutoff - bound if search.best is not None else 0
                if cut_off and abs(search.value(exact) - bound) > _WORTH_SOLVING_AGAIN * room:
                    continue
            return max(bound, node.bound), values
        return math.inf, None

    def _chosen(self, node: _Node, bound: float, values: Floats) -> tuple[int, int]:
        """The position to split at, and the direction that is likely to cost less."""
        distance = np.abs(values - np.rint(values))
        if distance.max() <= _INTEGRALITY:  # steep cuts can make even that much matter
            return int(distance[: len(self._search.integers)].argmax()), _DOWN
        over = values - np.floor(values)
        fractional = np.flatnonzero(distance > _INTEGRALITY)
        untried = fractional[self._trials[:, fractional].min(axis=0) == 0]
        for position in untried[np.argsort(-distance[untried])][:_TRIALS_A_NODE].tolist():
            self._try(node, bound, position, float(values[position]))
        gains = self._gains / np.maximum(self._trials, 1) * [over, 1 - over]
        floor = 1e-9 * abs(bound) or 1e-9  # so that a side with no gain does not hide the other's
        position = int(fractional[np.maximum(gains[:, fractional], floor).prod(axis=0).argmax()])
        return position, int(gains[:, position].argmin())

    def _try(self, node: _Node, bound: float, position: int, value: float) -> None:
        search, column, below = self._search, self._columns[[position]], math.floor(value)
        least, most = node.lower[position], node.upper[position]
        sides = {_DOWN: (least, below, value - below), _UP: (below + 1, most, below + 1 - value)}
        for direction, (lower, upper, distance) in sides.items():
            search.relaxation.set_bounds(column, np.array([lower]), np.array([upper]))
            solved = search.solve()
            reached = min(solved[0] if solved else math.inf, search.cutoff, bound + search.size)
            self._learn(_Split(direction, position, distance), reached - bound)
        search.relaxation.set_bounds(column, np.array([least]), np.array([most]))

    def _learn(self, split: _Split, gain: float) -> None:
        if split.distance > _INTEGRALITY and math.isfinite(gain):
            self._gains[split.direction, split.position] += max(gain, 0) / split.distance
            self._trials[split.direction, split.position] += 1


class OuterApproximation:
    """HiGHS's own search on the cuts so far, pass after pass.

    Each integer point that it finds is costed truly, which gives new cuts. Its bound is a true one,
    since the cuts lie below the terms.
    """

    def __init__(self, search: Search, sums: Sequence[Ints]) -> None:
        self._search, self._relaxation = search, search.copy_of_relaxation()
        self._integers = np.append(search.integers, self._relaxation.add_sums(sums))
        self._presolve = not sums  # it would take them out again
        self._seen: set[bytes] = set()
        self._planes: set[tuple[int, bytes]] = set()
        self._random = np.random.default_rng(0)
        self._work_a_node, self._nodes = math.inf, 0
        self.bound = -math.inf

    def advance(self, work_left: Callable[[], float]) -> bool:
        """Search while there is work left. Returns whether it has come to its end."""
        search = self._search
        search.relaxation = self._relaxation
        while not search.closed and (left := work_left()) > 0:
            if search.best is not None and self._settle_if_new(search.best):
                self._probe(search.best)
            # HiGHS cannot be given an effort, so its nodes follow from what the last pass took.
            nodes = max(min(left / self._work_a_node, _MOST_GROWTH * self._nodes), _FIRST_NODES)
            before, near = search.work, search.bound if search.best is None else search.objective
            found = self._relaxation.solve_mip(
                self._integers,
                absolute_gap=0.5 * search.tolerance(near),
                nodes=int(nodes),
                start=search.best,
                presolve=self._presolve,
            )
            self._work_a_node = (search.work - before) / max(found.nodes, 1)
            self._nodes = max(self._nodes, found.nodes)
            new = [self._settle_if_new(point) for point in found.points]
            self.bound = max(self.bound, found.bound + search.program.offset)
            search.record(self.bound)
            if found.finished and any(new) and not search.closed:
                self._probe(found.points[-1])
            if not any(new):  # another pass would see the same cuts
                if found.finished:
                    return True
                if left < 2 * (search.work - before):
                    break
        return search.closed

    def _probe(self, point: Floats) -> None:
        """Cut near it and far from it. HiGHS goes wherever a plane is missing, a pass for each."""
        search, integers = self._search, self._search.integers
        if not search.few_planes:
            return
        for reach in np.geomspace(1, 1 + np.abs(point[integers]).max(), _PROBES):
            query = point.copy()
            query[integers] += reach * self._random.standard_normal(len(integers))
            search.probe(np.clip(query, search.program.lower, search.program.upper), self._planes)

    def _settle_if_new(self, point: Floats) -> bool:
        key = np.rint(point[self._search.integers]).astype(np.int64).tobytes()
        if key in self._seen:
            return False
        self._seen.add(key)
        self._search.settle(point)
        return True
