"""Exact minimisation of an integer program with convex terms known only through cuts.

HiGHS takes no lazy constraints. With a few integers it solves the relaxations, and the one search
tree is here. With many, its own search is the better one: see `outer_approximation`.
"""

import heapq
import itertools
import math
import time
from collections.abc import Callable, Sequence

import numpy as np

from fleetmix_sppy.core.gaps import FEW_INTEGERS
from fleetmix_sppy.core.linear import Program
from fleetmix_sppy.core.outer_approximation import OuterApproximation, Rounding
from fleetmix_sppy.core.search import STEP, Outcome, Search, Term
from fleetmix_sppy.support.arrays import Floats

_MOST_FOR_JOINT_TERMS = 64
_JOINT_TERMS = 2  # the mean and CVaR
_WHOLE = 1e-6
_ROOT_ROUNDS = 2000


def minimise(
    program: Program,
    terms: Sequence[Term],
    start: Floats,
    *,
    gap: float,
    absolute_gap: float = 0.0,
    time_limit: float | None = None,
    prepare: Callable[[Floats], None] | None = None,
    prove: bool = True,
) -> Outcome:
    """Solve to a relative `gap`. `start` is any point near the answer, feasible or not.

    `prepare` sees each whole point before the terms are asked for their values at it. With many
    integers and no `prove`, the search ends with a rounding of the relaxation's optimum.
    """
    deadline = math.inf if time_limit is None else time.perf_counter() + time_limit
    search: Search = _Search(program, terms, gap, absolute_gap, deadline, prepare)
    most = _MOST_FOR_JOINT_TERMS if prove and _all_joint(program, terms) else FEW_INTEGERS
    if program.integer.sum() > most:
        kind = OuterApproximation if prove else Rounding
        search = kind(program, terms, gap, absolute_gap, deadline, prepare)
    start = np.clip(start, program.lower, program.upper)
    while True:
        outcome = search.run(start)
        # A start that was far too dear set too coarse a unit of money for a true bound.
        if outcome.point is None or not outcome.finished or not search.too_coarse():
            return outcome
        start = outcome.point


def _all_joint(program: Program, terms: Sequence[Term]) -> bool:
    """As with many levels, and nothing else. HiGHS gains where terms and rows part the integers."""
    whole, rows = program.integer, program.rows
    joint = [term for term in terms if len(term.inputs) > 1]
    return (
        len(joint) <= _JOINT_TERMS
        and all(whole[term.inputs].sum() == whole.sum() for term in joint)
        and not (rows.lower == rows.upper).any()
    )


class _Search(Search):
    def _close(self, centre: Floats) -> Outcome:
        self._tighten_root(centre)
        return self.branch()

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
            for step in (STEP, 1.0):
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
        return self._outcome(finished=finished)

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
