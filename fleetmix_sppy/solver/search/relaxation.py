"""An integer program with convex terms that are known only through cuts, and its relaxation."""

import math
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fleetmix_sppy.solver.search.effort import MANY_INTEGERS, Stop, round_work
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.highs import Program, Relaxation, Rows, magnification
from fleetmix_sppy.support.limits import LIMIT_SLACK

FINEST_GAP = 1e-10  # of the objective's size; the relaxations resolve no more

_OBJECTIVE_IN_UNITS = 1e5  # the size at which HiGHS is shown the objective
_ROUNDING = 1e-15
_RESCALE_BELOW = 1e-2
SETTLING_ROUNDS = 50
_FEW_TERMS = 4
_CUTS_RELOADED = 12  # for each input of a term, and one more

LazyRows = Callable[[Floats], Sequence[Rows]]  # those that a point breaks, of too many to list


@dataclass
class Term:
    """x[column] ≥ function(x[inputs]), for a convex function that gives a value and a slope.

    `cuts` holds (constant, *slope) for each plane found. It grows, and can be kept between solves.
    One scenario's cost has so `few_planes` that it pays to look for them all.
    """

    column: int
    inputs: Ints
    function: Callable[[Floats], tuple[float, Floats]]
    cuts: list[Floats] = field(default_factory=list)
    few_planes: bool = False


@dataclass(frozen=True)
class SearchResult:
    """With no `point` and `finished`, the program is infeasible."""

    point: Floats | None
    objective: float
    bound: float
    finished: bool
    rounds: int
    trace: tuple[tuple[float, float, float], ...]  # `time.time`, bound, objective
    work: float
    reduced_costs: Floats | None = None  # of a program with no integers


def money_unit(objective_size: float) -> float:
    return 2.0 ** round(math.log2(objective_size / _OBJECTIVE_IN_UNITS)) if objective_size else 1.0


class Search:
    """The state of a search: the relaxation with its cuts, the best point, and the bound.

    Past the deadline, solving the relaxation raises `TimeoutError`.
    """

    relaxation: Relaxation

    def __init__(
        self,
        program: Program,
        terms: Sequence[Term],
        stop: Stop,
        prepare: Callable[[Floats], None] | None,
        values: int,
        lazy_rows: LazyRows | None = None,
    ) -> None:
        self._lazy_rows, self._rows_seen = lazy_rows, set[bytes]()
        self.program, self.terms, self.stop, self.prepare = program, terms, stop, prepare
        self.integers = np.flatnonzero(program.integer)
        self.large = len(self.integers) > MANY_INTEGERS
        self.few_planes = any(term.few_planes for term in terms)
        self.outputs = np.array([term.column for term in terms], dtype=np.int64)
        # A round's cuts lie end to end, each with its term's column and then its inputs.
        lengths = np.array([1 + len(term.inputs) for term in terms], dtype=np.int64)
        self._firsts = np.cumsum(lengths) - lengths
        self._spans = list(map(slice, self._firsts.tolist(), np.cumsum(lengths).tolist()))
        self._term_of = np.arange(len(terms)).repeat(lengths)
        columns = [column for term in terms for column in (term.column, *term.inputs.tolist())]
        self._columns = np.array(columns, dtype=np.int64)
        self.magnification = magnification(program)
        self.best: Floats | None = None
        self.fallback: Floats | None = None  # a good point that is fractional
        self.objective = self.cutoff = math.inf
        self.bound = -math.inf
        self.size = 0.0
        self.rounds = 0
        self.trace: list[tuple[float, float, float]] = []
        self._relaxations: list[Relaxation] = []
        self._round_work = round_work(len(terms), values)

    def begin(self, start: Floats) -> Floats:
        """Make the relaxation anew. Returns `start`, rounded and with its true values."""
        centre = self._offer_rounded(start)
        self.size = self._size(centre)
        self.bound = -math.inf
        self.trace.clear()
        money = money_unit(self.size)
        self.relaxation = Relaxation(self.program, money, self.outputs, self.stop.deadline)
        if self.large:
            self.relaxation.tune_for_size()
        self._relaxations = [self.relaxation]
        if self.terms:
            self._load_cuts(centre)
        return centre

    def offer_fallback(self) -> None:
        """A search that is stopped at its root has often got much further than its start."""
        if self.fallback is not None:
            self._offer_rounded(self.fallback)

    def _offer_rounded(self, point: Floats) -> Floats:
        rounded = self.rounded(point)
        rounded[self.outputs] = self.program.lower[self.outputs]
        exact, _ = self._evaluate(rounded)
        self.offer(exact)
        return exact

    def result(self, *, finished: bool) -> SearchResult:
        sure = finished or not self.too_coarse()
        bound = self.bound if sure else -math.inf
        trace = tuple(self.trace)
        reduced = self.relaxation.reduced_costs() if finished and not len(self.integers) else None
        return SearchResult(
            self.best, self.objective, bound, finished, self.rounds, trace, self.work, reduced
        )

    @property
    def closed(self) -> bool:
        return self.bound >= self.cutoff

    @property
    def gap(self) -> float:
        """Of the objective's size, whatever its sign."""
        if self.best is None:
            return math.inf
        return (self.objective - self.bound) / (abs(self.objective) or 1)

    @property
    def work(self) -> float:
        return self.rounds * self._round_work + sum(one.work for one in self._relaxations)

    def copy_of_relaxation(self) -> Relaxation:
        """For one way of searching, which makes it the `relaxation` while it has its turn."""
        self._relaxations.append(self.relaxation.copy())
        return self._relaxations[-1]

    def free_integers(self) -> None:
        integers = self.integers
        self.relaxation.set_bounds(
            integers, self.program.lower[integers], self.program.upper[integers]
        )

    def too_coarse(self) -> bool:
        if self.best is None or (size := self._size(self.best)) <= _ROUNDING * self.size:
            return False  # it costs nothing, to within rounding
        return size < _RESCALE_BELOW * self.size or not self.size

    def _load_cuts(self, start: Floats) -> None:
        """Earlier cuts, but only the tightest at the start: a small relaxation is a quick one."""
        parts = []
        for term, span in zip(self.terms, self._spans, strict=True):
            cuts, columns = np.array(term.cuts), self._columns[span]
            height = cuts[:, 0] + cuts[:, 1:] @ start[term.inputs]
            tightest = cuts[np.argsort(-height)[: _CUTS_RELOADED * len(columns)]]
            matrix = -tightest
            matrix[:, 0] = 1
            parts.append(Rows.dense(matrix, tightest[:, 0], columns))
        cuts_on = self.outputs.repeat([len(part.lower) for part in parts])
        self.relaxation.add_rows(Rows.stacked(parts), cuts_on=cuts_on)

    def solve(self) -> tuple[float, Floats] | None:
        solved = self.relaxation.solve()
        return None if solved is None else (solved[0] + self.program.offset, solved[1])

    def _evaluate(self, point: Floats) -> tuple[Floats, Floats]:
        """The point with each term at its true value, and the terms' cuts there, end to end."""
        if self.prepare:
            self.prepare(point)
        exact, cuts = point.copy(), np.zeros(len(self._columns))
        values = np.empty(len(self.terms))
        for at, (term, span) in enumerate(zip(self.terms, self._spans, strict=True)):
            cut, inputs = cuts[span], point[term.inputs]
            value, slope = term.function(inputs)
            values[at], cut[0], cut[1:] = value, value - slope @ inputs, slope
            term.cuts.append(cut)
        exact[self.outputs] = np.maximum(values, self.program.lower[self.outputs])
        self.rounds += 1
        return exact, cuts

    def separate(self, query: Floats, point: Floats) -> tuple[Floats, bool]:
        """Add the cuts at `query`. Returns it with true values, and whether `point` is cut off."""
        exact, cuts = self._evaluate(query)
        noise = 0.01 * FINEST_GAP * self.size
        cut_off = self.tighten(point)
        constants, entries = self._as_rows(cuts)
        shortfall = constants - np.add.reduceat(entries * point[self._columns], self._firsts)
        violated = shortfall * self.magnification[self.outputs] > noise
        cut_off |= bool(violated.any())
        # A cut that is not violated yet often will be, unless there are too many to keep.
        self._add(cuts, violated | (len(self.terms) <= _FEW_TERMS))
        # Where rows or the objective push a term above its function, that is allowed.
        pushed = self.outputs[query[self.outputs] > exact[self.outputs]]
        if query is not point and len(pushed) and not self.feasible(exact):
            exact[pushed] = query[pushed]
        return exact, cut_off

    def probe(self, query: Floats, known: set[tuple[int, bytes]]) -> None:
        """Add the cuts at `query` on terms of few planes, unless their slopes are `known`."""
        cuts, new = self._evaluate(query)[1], np.zeros(len(self.terms), dtype=bool)
        slopes = cuts.astype(np.float32)  # equal but for rounding is equal
        for at, span in enumerate(self._spans):
            key = at, slopes[span][1:].tobytes()
            new[at] = self.terms[at].few_planes and key not in known
            known.add(key)
        self._add(cuts, new)

    def _as_rows(self, cuts: Floats) -> tuple[Floats, Floats]:
        """Their lower limits, and their entries end to end."""
        entries = -cuts
        entries[self._firsts] = 1
        return cuts[self._firsts], entries

    def _add(self, cuts: Floats, added: Flags) -> None:
        if added.any():
            constants, entries = self._as_rows(cuts)
            kept = added[self._term_of] & (entries != 0)
            row, lower = (np.cumsum(added) - 1)[self._term_of[kept]], constants[added]
            rows = Rows(row, self._columns[kept], entries[kept], lower, lower + np.inf)
            self.relaxation.add_rows(rows, cuts_on=self.outputs[added])

    def tighten(self, point: Floats) -> bool:
        """Add the lazy rows that `point` breaks. Says whether any were new.

        A solver's tolerance can leave a row that it has just broken.
        """
        added = False
        for rows in self._lazy_rows(point) if self._lazy_rows else ():
            key = b"".join(part.tobytes() for part in vars(rows).values())
            if key not in self._rows_seen:
                self._rows_seen.add(key)
                self.program, added = self.program.with_rows(rows), True
                for relaxation in self._relaxations:
                    relaxation.add_rows(rows)
        return added

    def offer(self, point: Floats) -> None:
        value = self.value(point)
        if value < self.objective and self.feasible(point) and not self.tighten(point):
            self.best, self.objective = point, value
            self.cutoff = value - self.tolerance(value)
            self.record(self.bound)

    def settle(self, near: Floats) -> None:
        """Offer the best point with these integers, rounded, if there is one."""
        rounded = np.rint(near[self.integers])
        self.relaxation.set_bounds(self.integers, rounded, rounded)
        for _ in range(SETTLING_ROUNDS):
            if (solved := self.solve()) is None:
                break
            exact, cut_off = self.separate(self.rounded(solved[1]), solved[1])
            self.offer(exact)
            if not cut_off or solved[0] >= self.objective:
                break
        self.free_integers()

    def feasible(self, point: Floats) -> bool:
        within = (point >= self.program.lower - LIMIT_SLACK) & (
            point <= self.program.upper + LIMIT_SLACK
        )
        return bool(within.all()) and self.program.rows.hold_at(point, LIMIT_SLACK)

    def record(self, bound: float) -> None:
        self.bound = min(max(self.bound, bound), self.objective)
        if not self.trace or self.trace[-1][1:] != (self.bound, self.objective):
            self.trace.append((time.time(), self.bound, self.objective))
        if self.stop.watch:
            self.stop.watch(self.bound, self.objective)

    def tolerance(self, value: float) -> float:
        return max(max(self.stop.target, FINEST_GAP) * abs(value), self.stop.absolute_gap)

    def value(self, point: Floats) -> float:
        return float(self.program.cost @ point) + self.program.offset

    def _size(self, point: Floats) -> float:
        return float(np.abs(self.program.cost) @ np.abs(point))

    def rounded(self, point: Floats) -> Floats:
        return np.where(self.program.integer, np.rint(point), point)
