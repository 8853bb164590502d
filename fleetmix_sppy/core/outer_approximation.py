"""The search for many integers: cut the relaxation tight, round it, and let HiGHS branch.

Each whole point that HiGHS finds under the cuts so far is costed truly, which gives new cuts. Its
bound is a true one, since the cuts lie below the terms.
"""

import math
import time
from collections import defaultdict

import numpy as np

from fleetmix_sppy.core.gaps import MOST_EXACT
from fleetmix_sppy.core.search import STEP, Outcome, Search
from fleetmix_sppy.support.arrays import Floats, Ints

_ROOT_ROUNDS = 2000
_ROOT_GAP = 1e-7
_SETTLING_ROUNDS = 50
_NEAR_WHOLE = 1e-6
# With no time limit, a problem too large to solve exactly gets this much effort. It is counted,
# not timed, so that the answer is the same on every machine.
_PASSES, _NODES, _MOST_TO_BRANCH_ON = 6, 200, 500


class Rounding(Search):
    """The relaxation's optimum, made whole."""

    def _close(self, centre: Floats) -> Outcome:
        self._round(centre)
        return self._outcome(finished=self.bound >= self.cutoff)

    def _round(self, centre: Floats) -> None:
        point = self._tighten_root(centre)
        if point is None or self.bound >= self.cutoff:
            return
        if self._settle(point) and self.bound >= self.cutoff:
            return
        values = point[self.whole]
        self.relaxation.set_bounds(
            self.whole, np.floor(values + _NEAR_WHOLE), np.ceil(values - _NEAR_WHOLE)
        )
        found = self.relaxation.solve_whole(
            self.whole, gap=max(self.gap / 2, 1e-6), seconds=self._seconds_left, nodes=1
        )
        self._free()
        if found.points:
            self._settle(found.points[-1])

    @property
    def _seconds_left(self) -> float:
        return max(self.deadline - time.perf_counter(), 0.0)

    def _tighten_root(self, centre: Floats) -> Floats | None:
        """In-out separation: cut between the best point and the relaxation's, which zigzags."""
        centre_value = self._value(centre) if self._feasible(centre) else math.inf
        for _ in range(_ROOT_ROUNDS):
            if (solved := self._solve()) is None:
                self._record(math.inf)
                return None
            bound, point = solved
            if bound > self.bound:  # only then, or the same cuts could come and go for ever
                self.relaxation.drop_idle_cuts()
            self._record(bound)
            if bound >= self.cutoff or not self._seconds_left:
                return None
            if centre_value - bound <= max(0.1 * self.gap, _ROOT_GAP) * abs(bound):
                return centre
            for step in (STEP, 1.0) if math.isfinite(centre_value) else (1.0,):
                query, cut_off = self._separate(centre + step * (point - centre), point)
                if self._value(query) < centre_value and self._feasible(query):
                    centre, centre_value = query, self._value(query)
                if cut_off:
                    break
            else:
                break
        return point

    def _settle(self, near: Floats) -> bool:
        """Offer the best point with these integers, rounded. Returns whether there is one."""
        whole = np.rint(near[self.whole])
        self.relaxation.set_bounds(self.whole, whole, whole)
        for _ in range(_SETTLING_ROUNDS):
            if (solved := self._solve()) is None:
                break
            exact, cut_off = self._separate(self._rounded(solved[1]), solved[1])
            self._offer(exact)
            if not cut_off or solved[0] >= self.objective or not self._seconds_left:
                break
        self._free()
        return solved is not None

    def _free(self) -> None:
        whole = self.whole
        self.relaxation.set_bounds(whole, self.program.lower[whole], self.program.upper[whole])


class OuterApproximation(Rounding):
    def _close(self, centre: Floats) -> Outcome:
        self._round(centre)
        rationed = len(self.whole) > MOST_EXACT and math.isinf(self.deadline)
        sums = self._sums()
        passes = _PASSES * (len(self.whole) <= _MOST_TO_BRANCH_ON) if rationed else math.inf
        seen = set()
        while self.bound < self.cutoff and self._seconds_left and (passes > 0 or self.best is None):
            passes -= 1
            known = self.best is not None
            found = self.relaxation.solve_whole(
                self.whole,
                sums,
                absolute_gap=0.5 * self._tolerance(self.objective if known else self.bound),
                start=self.best,
                seconds=self._seconds_left,
                nodes=_NODES if rationed and known else None,
            )
            new = [p for p in found.points if np.rint(p[self.whole] + 0.25).tobytes() not in seen]
            for point in new:
                seen.add(np.rint(point[self.whole] + 0.25).tobytes())
                self._settle(point)
            self._record(found.bound + self.program.offset)
            if not new:  # another pass would see the same cuts
                return self._outcome(finished=found.finished)
        return self._outcome(finished=self.bound >= self.cutoff)

    def _sums(self) -> list[Ints]:
        """Integers that a term's cuts see only in their sum: the shifts on duty in a period.

        Where shifts overlap, a great many splits give the same sums. Branching on the sums
        disposes of them all at once.
        """
        found = set()
        for term in self.terms:
            alike = defaultdict(list)
            for column, slopes in zip(term.inputs.tolist(), np.array(term.cuts).T[1:], strict=True):
                if self.program.integer[column] and slopes.any():
                    alike[slopes.tobytes()].append(column)
            found |= {tuple(columns) for columns in alike.values() if len(columns) > 1}
        return [np.array(columns) for columns in sorted(found)]
