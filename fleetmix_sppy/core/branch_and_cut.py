"""Exact minimisation of a small integer program with convex terms known only through cuts.

HiGHS takes no lazy constraints, so it solves the relaxations, and the one search tree is here.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetmix_sppy.core.linear import Program, Relaxation, Rows, magnification
from fleetmix_sppy.support.arrays import Floats, Ints

FINEST_GAP = 1e-10  # of the objective's size; the relaxations resolve no more

_OBJECTIVE_IN_UNITS = 1e5  # the size at which HiGHS is shown the objective
_RESCALE_BELOW = 1e-2
_WHOLE = 1e-6
_ROW_TOLERANCE = 5e-7
_STEP = 0.3  # how far a root query moves from the best point towards the relaxation's
_ROOT_ROUNDS = 2000
_FEW_TERMS = 4
_CUTS_RELOADED = 12  # for each input of a term, and one more


@dataclass
class Term:
    """x[column] ≥ function(x[inputs]), for a convex function that gives a value and a slope.

    `cuts` holds (constant, *slope) for each plane found. It grows, and can be kept between solves.
    """

    column: int
    inputs: Ints
    function: Callable[[Floats], tuple[float, Floats]]
    cuts: list[Floats] = field(default_factory=list)


@dataclass(frozen=True)
class Outcome:
    """With no `point` and `finished`, the program is infeasible."""

    point: Floats | None
    objective: float
    bound: float
    finished: bool
    rounds: int
    trace: tuple[tuple[float, float, float], ...]  # perf_counter, bound, objective


def minimise(
    program: Program,
    terms: Sequence[Term],
    start: Floats,
    *,
    gap: float,
    absolute_gap: float = 0.0,
    time_limit: float | None = None,
) -> Outcome:
    """Solve to a relative `gap`. `start` is any point near the answer, feasible or not."""
    deadline = math.inf if time_limit is None else time.perf_counter() + time_limit
    search = _Search(program, terms, gap, absolute_gap, deadline)
    start = np.clip(start, program.lower, program.upper)
    while True:
        outcome = search.run(start)
        # A start that was far too dear set too coarse a unit of money for a true bound.
        if outcome.point is None or not outcome.finished or not search.too_coarse():
            return outcome
        start = outcome.point


def minimise_linear(program: Program, relaxation: Relaxation, gap: float) -> Outcome:
    """Solve a program with no convex terms, on a relaxation of it that the caller reuses."""
    search = _Search(program, (), gap, 0.0, math.inf)
    search.relaxation = relaxation
    return search.branch()


def money_unit(objective_size: float) -> float:
    return 2.0 ** round(math.log2(objective_size / _OBJECTIVE_IN_UNITS)) if objective_size else 1.0


class _Search:
    relaxation: Relaxation

    def __init__(
        self,
        program: Program,
        terms: Sequence[Term],
        gap: float,
        absolute_gap: float,
        deadline: float,
    ) -> None:
        self.program, self.terms, self.deadline = program, terms, deadline
        self.gap, self.absolute_gap = gap, absolute_gap
        self.whole = np.flatnonzero(program.integer)
        # Splitting on dear units first moves the bound most.
        prices = np.abs(program.cost[self.whole])
        self.stakes = prices + (0.01 * prices.max(initial=0) or 1)
        self.outputs = np.array([term.column for term in terms], dtype=np.int64)
        self.cut_columns = [np.append(term.column, term.inputs) for term in terms]
        self.magnification = magnification(program)
        self.best: Floats | None = None
        self.objective = self.cutoff = math.inf
        self.bound = -math.inf
        self.size = 0.0
        self.rounds = 0
        self.trace: list[tuple[float, float, float]] = []

    def run(self, start: Floats) -> Outcome:
        start = self._rounded(start)
        start[self.outputs] = self.program.lower[self.outputs]
        centre, _ = self._evaluate(start)
        self._offer(centre)
        self.size = self._size(centre)
        self.bound = -math.inf
        self.trace.clear()
        self.relaxation = Relaxation(self.program, money_unit(self.size), self.outputs)
        for term, columns in zip(self.terms, self.cut_columns, strict=True):
            self._load_cuts(term, columns, start)
        self._tighten_root(centre)
        return self.branch()

    def too_coarse(self) -> bool:
        if self.best is None or not (size := self._size(self.best)):
            return False
        return size < _RESCALE_BELOW * self.size or not self.size

    def _load_cuts(self, term: Term, columns: Ints, start: Floats) -> None:
        """Earlier cuts, but only the tightest at the start: a small relaxation is a quick one."""
        cuts = np.array(term.cuts)
        height = cuts[:, 0] + cuts[:, 1:] @ start[term.inputs]
        tightest = cuts[np.argsort(-height)[: _CUTS_RELOADED * len(columns)]]
        matrix = np.column_stack([np.ones(len(tightest)), -tightest[:, 1:]])
        self.relaxation.add_rows(Rows.dense(matrix, tightest[:, 0], columns), cuts_on=term.column)

    def _tighten_root(self, centre: Floats) -> None:
        """In-out separation: cut between the best point and the relaxation's, which zigzags."""
        centre_value = self._value(centre)
        rounded_before = None
        for _ in range(_ROOT_ROUNDS):
            solved = self._solve()
            if solved is None:
                return
            bound, point = solved
            self._record(bound)
            if bound >= self.cutoff or time.perf_counter() > self.deadline:
                return
            # Closing the root much further than rounding costs is wasted on the tree.
            if centre_value - bound <= max(self._tolerance(bound), 0.3 * self._rounding(centre)):
                rounded = self._rounded(centre)
                if np.array_equal(rounded[self.whole], rounded_before):  # type: ignore[arg-type]
                    return
                rounded_before = rounded[self.whole]
                self._offer(self._separate(rounded, point)[0])
                continue
            for step in (_STEP, 1.0):
                query, cut_off = self._separate(centre + step * (point - centre), point)
                if self._value(query) < centre_value:
                    centre, centre_value = query, self._value(query)
                if cut_off:
                    break
            else:
                return

    def _rounding(self, centre: Floats) -> float:
        """What whole units cost over fractional ones, as far as is known."""
        return self.objective - self._value(centre) if self.best is not None else 0.0

    def branch(self) -> Outcome:
        """Best-first search. The bound is the least over all leaves, open or closed."""
        order = itertools.count()
        lower, upper = self.program.lower[self.whole], self.program.upper[self.whole]
        open_nodes = [(self.bound, next(order), lower, upper)]
        closed = math.inf
        while open_nodes and open_nodes[0][0] < self.cutoff:
            if time.perf_counter() > self.deadline:
                break
            bound, _, lower, upper = heapq.heappop(open_nodes)
            self.relaxation.set_bounds(self.whole, lower, upper)
            bound, split = self._explore(bound, lower, upper)
            if split is None:
                closed = min(closed, bound)
                continue
            position, value = split
            left, right = upper.copy(), lower.copy()
            left[position], right[position] = math.floor(value), math.floor(value) + 1
            heapq.heappush(open_nodes, (bound, next(order), lower, left))
            heapq.heappush(open_nodes, (bound, next(order), right, upper))
        still_open = open_nodes[0][0] if open_nodes else math.inf
        self._record(min(closed, still_open))
        finished = min(closed, still_open) >= self.cutoff or time.perf_counter() <= self.deadline
        trace = tuple(self.trace)
        return Outcome(self.best, self.objective, self.bound, finished, self.rounds, trace)

    def _explore(
        self, bound: float, lower: Floats, upper: Floats
    ) -> tuple[float, tuple[int, float] | None]:
        """A node's bound, and the position and value to split at, if it is not settled."""
        cut_fractional = bool(self.terms)
        previous = None
        while time.perf_counter() <= self.deadline:
            solved = self._solve()
            if solved is None:
                return math.inf, None
            bound, point = solved
            if bound >= self.cutoff:
                break
            values = np.clip(point[self.whole], lower, upper)
            distance = np.abs(values - np.rint(values))
            stuck = previous is not None and np.array_equal(point, previous)
            previous = point
            if distance.max(initial=0) <= _WHOLE:
                exact, cut_off = self._separate(self._rounded(point), point)
                self._offer(exact)
                if bound >= self.cutoff:
                    break
                if cut_off and not stuck:
                    continue
                if not distance.any():
                    break
            elif cut_fractional:
                cut_fractional = False
                if self._separate(point, point)[1]:
                    continue
            position = int((distance * self.stakes).argmax())
            return bound, (position, float(values[position]))
        return bound, None

    def _solve(self) -> tuple[float, Floats] | None:
        solved = self.relaxation.solve()
        return None if solved is None else (solved[0] + self.program.offset, solved[1])

    def _evaluate(self, point: Floats) -> tuple[Floats, list[Floats]]:
        """The point with each term at its true value, and the terms' cuts there."""
        exact, cuts = point.copy(), []
        for term in self.terms:
            at = point[term.inputs]
            value, slope = term.function(at)
            exact[term.column] = max(value, self.program.lower[term.column])
            cuts.append(np.append(value - slope @ at, slope))
            term.cuts.append(cuts[-1])
        self.rounds += 1
        return exact, cuts

    def _separate(self, query: Floats, point: Floats) -> tuple[Floats, bool]:
        """Add the cuts at `query`. Returns it with true values, and whether `point` is cut off."""
        exact, cuts = self._evaluate(query)
        noise = 0.01 * FINEST_GAP * self.size
        cut_off = False
        for term, columns, cut in zip(self.terms, self.cut_columns, cuts, strict=True):
            shortfall = cut[0] + cut[1:] @ point[term.inputs] - point[term.column]
            violated = shortfall * self.magnification[term.column] > noise
            # A cut that is not violated yet often will be, unless there are too many to keep.
            if violated or len(self.terms) <= _FEW_TERMS:
                self.relaxation.add_cut(columns, np.append(1, -cut[1:]), cut[0])
            cut_off |= violated
        # Where rows or the objective push a term above its function, that is allowed.
        pushed = self.outputs[query[self.outputs] > exact[self.outputs]]
        if query is not point and len(pushed) and not self._feasible(exact):
            exact[pushed] = query[pushed]
        return exact, cut_off

    def _offer(self, point: Floats) -> None:
        value = self._value(point)
        if value < self.objective and self._feasible(point):
            self.best, self.objective = point, value
            self.cutoff = value - self._tolerance(value)
            self._record(self.bound)

    def _feasible(self, point: Floats) -> bool:
        within = (point >= self.program.lower - _ROW_TOLERANCE) & (
            point <= self.program.upper + _ROW_TOLERANCE
        )
        return bool(within.all()) and self.program.rows.hold_at(point, _ROW_TOLERANCE)

    def _record(self, bound: float) -> None:
        self.bound = min(max(self.bound, bound), self.objective)
        self.trace.append((time.perf_counter(), self.bound, self.objective))

    def _tolerance(self, value: float) -> float:
        return max(max(self.gap, FINEST_GAP) * abs(value), self.absolute_gap)

    def _value(self, point: Floats) -> float:
        return float(self.program.cost @ point) + self.program.offset

    def _size(self, point: Floats) -> float:
        return float(np.abs(self.program.cost) @ np.abs(point))

    def _rounded(self, point: Floats) -> Floats:
        return np.where(self.program.integer, np.rint(point), point)
