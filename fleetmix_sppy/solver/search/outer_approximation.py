"""HiGHS's own search on the cuts so far, pass after pass.

Each integer point that it finds is costed truly, which gives new cuts. Its bound is a true one,
since the cuts lie below the terms.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from fleetmix_sppy.solver.search.relaxation import Search
from fleetmix_sppy.solver.search.rounding import settle
from fleetmix_sppy.support.arrays import Floats, Ints

_FIRST_NODES, _MOST_GROWTH = 20, 10
_PROBES = 64


class OuterApproximation:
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
        settle(self._search, point)
        return True
