"""Linear programs as HiGHS is given them, and runs of it that hear Ctrl-C and a deadline."""

from __future__ import annotations

import copy
import math
import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import FleetmixError, of_kind
from fleetmix_sppy.support.limits import LIMIT_SLACK
from fleetmix_sppy.support.threads import BackgroundCall

_GRACE_SECONDS = 0.5  # after the deadline, for HiGHS to hand over what it has found


def run_in_thread(highs: Any, deadline: float) -> None:
    """Run one of HiGHS's own searches so that Ctrl-C and the `deadline` are heard at once.

    HiGHS looks at neither in its presolve, its heuristics or parts of its root, which can take
    minutes. So it runs in a thread, and one that does not stop is left to end by itself.
    Raises `TimeoutError` if it overruns the `deadline`, which is by `time.time`.
    """
    if (left := deadline - time.time()) <= 0:
        raise TimeoutError
    if math.isfinite(left):
        # A MIP's limit is for this run. An LP's is for all the runs of one `Highs` together.
        is_lp = set(highs.getLp().integrality_) <= {highspy.HighsVarType.kContinuous}
        highs.setOptionValue("time_limit", left + (highs.getRunTime() if is_lp else 0))
    highs.HandleUserInterrupt = True
    try:
        BackgroundCall(lambda: highspy.Highs.run(highs)).wait(left + _GRACE_SECONDS)
    except BaseException:
        highs.cancelSolve()
        raise


_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,  # the least allowed: a cut that loses a slope is no longer true
    "simplex_iteration_limit": 1000,  # at a time: in between, Ctrl-C and the deadline are heard
}
_LARGE_OPTIONS = {
    # Steepest edge works its weights out anew after each round of cuts; Devex (1) has no need.
    "simplex_dual_edge_weight_strategy": 1,
    # The costs of unlikely nodes are smaller than HiGHS's perturbation, which is slow to undo.
    "dual_simplex_cost_perturbation_multiplier": 0.0,
}
_MIP_OPTIONS: dict[str, object] = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "mip_improving_solution_save": True,
    "threads": 1,  # or its path could depend on the cores
    "mip_feasibility_tolerance": LIMIT_SLACK / 2,
}
_MIP_NODES = 1000
_MOST_ITERATIONS_A_ROW = 100  # beyond that, the simplex method is cycling
_FEASIBLE = 2  # HiGHS's kSolutionStatusFeasible
# When the simplex gives up, an old basis or the scaling of steep cuts is usually the trouble.
_RETRIES: tuple[dict[str, object], ...] = ({}, {"simplex_scale_strategy": 4}, {"presolve": "on"})


class RelaxationError(FleetmixError):
    """A relaxation is unbounded, or HiGHS could not solve it."""


@dataclass(frozen=True)
class Rows:
    """lower ≤ A x ≤ upper, with A as triplets in row order."""

    row: Ints
    column: Ints
    value: Floats
    lower: Floats
    upper: Floats

    @classmethod
    def dense(cls, matrix: Floats, lower: Floats, columns: Ints | None = None) -> Rows:
        """`matrix` @ x[columns] ≥ `lower`."""
        row, position = np.nonzero(matrix)
        column = position if columns is None else columns[position]
        return cls(row, column, matrix[row, position], lower, np.full(len(lower), np.inf))

    @classmethod
    def of(cls, columns: Ints, values: ArrayLike, lower: ArrayLike, upper: ArrayLike) -> Rows:
        """A row for each row of `columns`. The rest is broadcast."""
        matrix = np.broadcast_to(np.asarray(values, dtype=float), columns.shape)
        row, position = np.nonzero(matrix)
        low, high = (np.full(len(columns), limit, dtype=float) for limit in (lower, upper))
        return cls(row, columns[row, position], matrix[row, position], low, high)

    @classmethod
    def stacked(cls, parts: Sequence[Rows]) -> Rows:
        firsts = np.cumsum([0, *(len(part.lower) for part in parts)])
        moved = [
            replace(part, row=part.row + first) for part, first in zip(parts, firsts, strict=False)
        ]
        return cls(*map(np.concatenate, zip(*(vars(part).values() for part in moved), strict=True)))

    def hold_at(self, point: Floats, tolerance: float) -> bool:
        terms = self.value * point[self.column]
        activity = np.bincount(self.row, terms, len(self.lower))
        slack = tolerance + 1e-13 * np.bincount(self.row, np.abs(terms), len(self.lower))
        return bool(((activity >= self.lower - slack) & (activity <= self.upper + slack)).all())


@dataclass(frozen=True)
class Program:
    """Minimise offset + cost · x within the bounds and the rows."""

    cost: Floats
    lower: Floats
    upper: Floats
    integer: Flags
    rows: Rows
    offset: float = 0.0

    def with_rows(self, *rows: Rows) -> Program:
        return replace(self, rows=Rows.stacked([self.rows, *rows]))

    def extended(self, cost: Floats) -> Program:
        """With further continuous columns, from 0 up."""
        none = np.zeros(len(cost))
        return replace(
            self,
            cost=np.append(self.cost, cost),
            lower=np.append(self.lower, none),
            upper=np.append(self.upper, none + np.inf),
            integer=np.append(self.integer, none > 0),
        )


class MipResult(NamedTuple):
    """`points` are those that HiGHS found, the best last."""

    bound: float
    points: list[Floats]
    finished: bool
    nodes: int


def integer_optimum(program: Program, gap: float) -> Floats | None:
    """The best integer point that HiGHS finds in a bounded search; None only if there is none."""
    relaxation = Relaxation(program, 1.0, np.empty(0, dtype=np.int64))
    integers = np.flatnonzero(program.integer)
    found = relaxation.solve_mip(integers, gap=gap, nodes=_MIP_NODES)
    if not (found.points or found.finished):
        found = relaxation.solve_mip(integers, gap=gap, nodes=None)
    return found.points[-1] if found.points else None


def magnification(program: Program) -> Floats:
    """How much an error in each column grows in the objective; at least 1."""
    return np.maximum(np.abs(program.cost), 1)


@lru_cache(maxsize=1)
def use_threads(count: int) -> None:
    """HiGHS fixes its threads at a process's first solve, and fails any that asks for others."""
    highspy.Highs.resetGlobalScheduler(True)
    highs = highspy.Highs()
    highs.setOptionValue("output_flag", False)
    highs.setOptionValue("threads", count)
    highs.run()


class Relaxation:
    """A program without its integrality or offset, re-solved from the last basis as it changes.

    HiGHS's tolerances are absolute, so it is shown the objective and the `in_money` columns in
    multiples of `money`. Callers see plain values.

    A column that the objective magnifies, as CVaR does its excess by 1 / (1 − α), gets a unit
    that much finer, and so do the cuts on it. Otherwise the tolerances would be magnified too.
    """

    def __init__(
        self, program: Program, money: float, in_money: Ints, deadline: float = math.inf
    ) -> None:
        """Past the `deadline`, which is by `time.time`, a solve raises `TimeoutError`."""
        self._money, self._deadline, self._count = money, deadline, len(program.cost)
        self.work = 0.0  # see `effort`
        self._sums: list[Ints] = []
        self._unit = np.ones(len(program.cost))
        self._unit[in_money] = money / magnification(program)[in_money]
        self._highs = highspy.Highs()
        _set(self._highs, _OPTIONS)
        count, empty = len(program.cost), np.empty(0, dtype=np.int32)
        cost = program.cost * self._unit / money
        lower, upper = program.lower / self._unit, program.upper / self._unit
        self._check(self._highs.addCols(count, cost, lower, upper, 0, empty, empty, np.empty(0)))
        self._idle = np.empty(0)  # by row; only cuts ever age
        self.add_rows(program.rows)

    def add_rows(self, rows: Rows, *, cuts_on: int | Ints | None = None) -> None:
        scale, count = 1 if cuts_on is None else self._unit[cuts_on], len(rows.lower)
        if cuts_on is None:
            self._idle = np.append(self._idle_by_row(), np.full(count, -np.inf))
        starts = np.searchsorted(rows.row, np.arange(count))
        values = rows.value * self._unit[rows.column] / np.full(count, scale)[rows.row]
        lower, upper = rows.lower / scale, rows.upper / scale
        self._check(
            self._highs.addRows(count, lower, upper, len(values), starts, rows.column, values)
        )

    def add_cut(self, columns: Ints, values: Floats, lower: float) -> None:
        """A cut on the first of `columns`."""
        scale = self._unit[columns[0]]
        scaled = values * self._unit[columns] / scale
        self._check(self._highs.addRow(lower / scale, np.inf, len(columns), columns, scaled))

    def add_sums(self, sums: Sequence[Ints]) -> Ints:
        """A column for each sum of columns, for `set_bounds`. Points leave them out."""
        first, self._idle = len(self._unit), self._idle_by_row()
        for total, parts in enumerate(sums, first):
            self._highs.addVar(-np.inf, np.inf)
            values = np.append(self._unit[parts], -1)
            self._highs.addRow(0, 0, len(values), np.append(parts, total), values)
        self._sums = [*self._sums, *sums]
        self._unit = np.append(self._unit, np.ones(len(sums)))
        self._idle = np.append(self._idle, np.full(len(sums), -np.inf))
        return first + np.arange(len(sums))

    def drop_idle_cuts(self, *, among: int, idle_for: int) -> None:
        """`among` so many cuts or more, forget those that were slack at so many calls in a row."""
        idle = self._idle_by_row()
        if np.isfinite(idle).sum() < among or not (basis := self._highs.getBasis()).valid:
            return
        slack = np.array([one == highspy.HighsBasisStatus.kBasic for one in basis.row_status])
        idle = np.where(slack, idle + 1, np.minimum(idle, 0))
        if len(dropped := np.flatnonzero(idle > idle_for)):
            self._check(self._highs.deleteRows(len(dropped), dropped))
        self._idle = idle[idle <= idle_for]

    def _idle_by_row(self) -> Floats:
        return np.append(self._idle, np.zeros(self._highs.getNumRow() - len(self._idle)))

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        unit = self._unit[columns]
        self._check(self._highs.changeColsBounds(len(columns), columns, lower / unit, upper / unit))

    def solve(self) -> tuple[float, Floats] | None:
        """The least objective and its point, or None if there is no point."""
        status = self._run()
        for options in _RETRIES:
            if status in (_Status.kOptimal, _Status.kInfeasible):
                break
            status = self._run_afresh(options)
        if status == _Status.kInfeasible:
            return None
        if status != _Status.kOptimal:
            raise of_kind(
                RelaxationError,
                ("solver-ended-badly.relaxation"),
                status=self._highs.modelStatusToString(status),
            )
        point = (self._unit * self._highs.getSolution().col_value)[: self._count]
        return self._highs.getObjectiveValue() * self._money, point

    def reduced_costs(self) -> Floats:
        return np.array(self._highs.getSolution().col_dual) * self._money / self._unit

    def solve_mip(
        self,
        integers: Ints,
        *,
        nodes: int | None,
        gap: float = 0.0,
        absolute_gap: float = 0.0,
        start: Floats | None = None,
        presolve: bool = True,
    ) -> MipResult:
        """Solve a copy in which these columns are integer variables.

        Without a number of `nodes`, it ends at the first such point.
        """
        highs = highspy.Highs()
        options = _MIP_OPTIONS | {
            "mip_rel_gap": float(gap),
            "mip_abs_gap": absolute_gap / self._money,
            "presolve": "choose" if presolve else "off",
            **({"mip_max_nodes": nodes} if nodes else {"mip_max_improving_sols": 1}),
        }
        _set(highs, options)
        highs.passModel(self._highs.getLp())
        kinds = np.full(len(integers), highspy.HighsVarType.kInteger)
        self._check(highs.changeColsIntegrality(len(integers), integers, kinds))
        if start is not None:
            values = np.append(start, [start[parts].sum() for parts in self._sums]) / self._unit
            highs.setSolution(len(values), np.arange(len(values)), values)
        run_in_thread(highs, self._deadline)
        status, info = highs.getModelStatus(), highs.getInfo()
        nodes = max(info.mip_node_count, 0)
        iterations = max(info.simplex_iteration_count, 0)
        self.work += _search_work(len(integers), highs.getNumNz(), iterations, nodes)
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return MipResult(np.inf, [], True, nodes)
        if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit):
            raise of_kind(
                RelaxationError,
                ("solver-ended-badly.mip"),
                status=highs.modelStatusToString(status),
            )
        found = [*highs.getSavedMipSolutions()[:-1]]
        if info.primal_solution_status == _FEASIBLE:
            found.append(highs.getSolution())
        points = [(self._unit * one.col_value)[: self._count] for one in found]
        bound = info.mip_dual_bound * self._money
        return MipResult(bound, points, status == _Status.kOptimal, nodes)

    def forget_basis(self) -> None:
        self._highs.clearSolver()

    def copy(self) -> Relaxation:
        """With the cuts so far, and no work done."""
        other = copy.copy(self)
        other.detach()
        return other

    def detach(self) -> None:
        """Go on in a HiGHS of its own, with the usual options and no work done."""
        model, self._highs, self.work = self._highs.getLp(), highspy.Highs(), 0.0
        _set(self._highs, _OPTIONS)
        self._highs.passModel(model)

    def tune_for_size(self) -> None:
        """Options that suit a large program. The retry of a failed solve drops them."""
        _set(self._highs, _LARGE_OPTIONS)

    def _run(self) -> object:
        rows = self._highs.getNumRow()
        done, most = 0, _MOST_ITERATIONS_A_ROW * (rows + self._count)
        while True:
            if time.time() > self._deadline:
                raise TimeoutError
            self._highs.run()
            iterations = max(self._highs.getInfoValue("simplex_iteration_count")[1], 0)
            self.work += _relaxation_work(rows, self._highs.getNumNz(), iterations)
            status, done = self._highs.getModelStatus(), done + iterations
            if status != _Status.kIterationLimit or done > most:
                return status

    def _run_afresh(self, options: Mapping[str, object]) -> object:
        self.forget_basis()
        _set(self._highs, options)
        status = self._run()
        self._highs.resetOptions()
        _set(self._highs, _OPTIONS)
        return status

    @staticmethod
    def _check(status: object) -> None:
        if status == highspy.HighsStatus.kError:
            raise of_kind(RelaxationError, "coefficient-too-large")


def _set(highs: Any, options: Mapping[str, object]) -> None:
    for name, value in options.items():
        highs.setOptionValue(name, value)


# Work is in units of about a microsecond on one core. The weights were fitted to timings.


def _relaxation_work(rows: int, entries: int, iterations: int) -> float:
    """Of one solve of a linear program, from the basis of the last."""
    return 150 + 0.1 * entries + iterations * (5 + 0.1 * rows)


def _search_work(integers: int, entries: int, iterations: int, nodes: int) -> float:
    """Of one of HiGHS's own searches."""
    return 2000 * integers + 10 * entries + 300 * nodes + iterations * (100 + 0.005 * entries)
