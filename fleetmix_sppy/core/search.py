"""An integer program with convex terms that are known only through cuts, and its relaxation."""

import math
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetmix_sppy.core.linear import Program, Relaxation, Rows, magnification
from fleetmix_sppy.support.arrays import Floats, Ints

FINEST_GAP = 1e-10  # of the objective's size; the relaxations resolve no more

_OBJECTIVE_IN_UNITS = 1e5  # the size at which HiGHS is shown the objective
_ROUNDING = 1e-15
_RESCALE_BELOW = 1e-2
_ROW_TOLERANCE = 5e-7
STEP = 0.3  # how far a root query moves from the best point towards the relaxation's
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


def money_unit(objective_size: float) -> float:
    return 2.0 ** round(math.log2(objective_size / _OBJECTIVE_IN_UNITS)) if objective_size else 1.0


class Search(ABC):
    """What every search shares: the relaxation with its cuts, the best point, and the bound."""

    relaxation: Relaxation

    def __init__(
        self,
        program: Program,
        terms: Sequence[Term],
        gap: float,
        absolute_gap: float,
        deadline: float,
        prepare: Callable[[Floats], None] | None = None,
    ) -> None:
        self.prepare = prepare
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
        return self._close(centre)

    @abstractmethod
    def _close(self, centre: Floats) -> Outcome:
        """Close the gap, from a first point with its true values."""

    def _outcome(self, *, finished: bool) -> Outcome:
        trace = tuple(self.trace)
        return Outcome(self.best, self.objective, self.bound, finished, self.rounds, trace)

    def too_coarse(self) -> bool:
        if self.best is None or (size := self._size(self.best)) <= _ROUNDING * self.size:
            return False  # it costs nothing, to within rounding
        return size < _RESCALE_BELOW * self.size or not self.size

    def _load_cuts(self, term: Term, columns: Ints, start: Floats) -> None:
        """Earlier cuts, but only the tightest at the start: a small relaxation is a quick one."""
        cuts = np.array(term.cuts)
        height = cuts[:, 0] + cuts[:, 1:] @ start[term.inputs]
        tightest = cuts[np.argsort(-height)[: _CUTS_RELOADED * len(columns)]]
        matrix = np.column_stack([np.ones(len(tightest)), -tightest[:, 1:]])
        self.relaxation.add_rows(Rows.dense(matrix, tightest[:, 0], columns), cuts_on=term.column)

    def _solve(self) -> tuple[float, Floats] | None:
        solved = self.relaxation.solve()
        return None if solved is None else (solved[0] + self.program.offset, solved[1])

    def _evaluate(self, point: Floats) -> tuple[Floats, list[Floats]]:
        """The point with each term at its true value, and the terms' cuts there."""
        exact, cuts = point.copy(), []
        if self.prepare:
            self.prepare(point)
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
