"""Best-first branching with pseudocosts, and a round of cuts at each node."""

import heapq
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.solver.search.relaxation import Search
from fleetmix_sppy.solver.search.rounding import settle
from fleetmix_sppy.support.arrays import Floats, Ints

_INTEGRALITY = 1e-6
_DOWN, _UP = 0, 1
_TRIALS_A_NODE = 10  # integers whose pseudocosts are first found by solving both children
_PLUNGE_WITHIN = 0.25  # of the gap: a child this near the best bound is taken next
_WORTH_SOLVING_AGAIN = 0.05  # of a node's distance to the cutoff, which its new cuts may close
_NODES_A_CLEANUP = 10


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
    """It branches on the integers, and on sums of them that the terms cannot tell apart."""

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
                        settle(search, point)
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
