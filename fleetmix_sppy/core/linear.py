"""Linear programs, and the one place that talks to highspy."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import NamedTuple

import highspy
import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import FleetmixError

_Status = highspy.HighsModelStatus
_OPTIONS = {
    "output_flag": False,
    "presolve": "off",
    "dual_feasibility_tolerance": 1e-9,
    "small_matrix_value": 1e-12,  # the least allowed: a cut that loses a slope is no longer true
}
_WHOLE_OPTIONS: dict[str, object] = {
    "output_flag": False,
    "small_matrix_value": 1e-12,
    "mip_improving_solution_save": True,
}
_MANY_CUTS, _IDLE_SOLVES = 1000, 4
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


class WholeSolve(NamedTuple):
    """`points` are those that HiGHS found, the best last."""

    bound: float
    points: list[Floats]
    finished: bool


def whole_optimum(program: Program, gap: float) -> Floats | None:
    """The best whole point, by HiGHS's own search; None if there is none."""
    relaxation = Relaxation(program, 1.0, np.empty(0, dtype=np.int64))
    points = relaxation.solve_whole(np.flatnonzero(program.integer), gap=gap).points
    return points[-1] if points else None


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

    def __init__(self, program: Program, money: float, in_money: Ints) -> None:
        self._money = money
        self._unit = np.ones(len(program.cost))
        self._unit[in_money] = money / magnification(program)[in_money]
        self._highs = highspy.Highs()
        self._set(_OPTIONS)
        count, empty = len(program.cost), np.empty(0, dtype=np.int32)
        cost = program.cost * self._unit / money
        lower, upper = program.lower / self._unit, program.upper / self._unit
        self._check(self._highs.addCols(count, cost, lower, upper, 0, empty, empty, np.empty(0)))
        self.add_rows(program.rows)
        self._own_rows, self._idle = len(program.rows.lower), np.zeros(0, dtype=np.int64)

    def add_rows(self, rows: Rows, *, cuts_on: int | None = None) -> None:
        scale, count = 1 if cuts_on is None else self._unit[cuts_on], len(rows.lower)
        starts = np.searchsorted(rows.row, np.arange(count))
        values = rows.value * self._unit[rows.column] / scale
        lower, upper = rows.lower / scale, rows.upper / scale
        self._check(
            self._highs.addRows(count, lower, upper, len(values), starts, rows.column, values)
        )

    def add_cut(self, columns: Ints, values: Floats, lower: float) -> None:
        """A cut on the first of `columns`."""
        scale = self._unit[columns[0]]
        scaled = values * self._unit[columns] / scale
        self._check(self._highs.addRow(lower / scale, np.inf, len(columns), columns, scaled))

    def drop_idle_cuts(self) -> None:
        """After a solve of a large relaxation, forget the cuts that have long been slack."""
        if self._highs.getNumRow() - self._own_rows < _MANY_CUTS:
            return
        status = self._highs.getBasis().row_status[self._own_rows :]
        slack = np.array([one == highspy.HighsBasisStatus.kBasic for one in status])
        idle = (np.append(self._idle, np.zeros(len(slack) - len(self._idle), int)) + 1) * slack
        dropped = self._own_rows + np.flatnonzero(idle > _IDLE_SOLVES)
        self._check(self._highs.deleteRows(len(dropped), dropped))
        self._idle = idle[idle <= _IDLE_SOLVES]

    def set_bounds(self, columns: Ints, lower: Floats, upper: Floats) -> None:
        unit = self._unit[columns]
        self._check(self._highs.changeColsBounds(len(columns), columns, lower / unit, upper / unit))

    def solve(self) -> tuple[float, Floats] | None:
        """The least objective and its point, or None if there is no point."""
        self._highs.run()
        status = self._highs.getModelStatus()
        for options in _RETRIES:
            if status in (_Status.kOptimal, _Status.kInfeasible):
                break
            status = self._run_afresh(options)
        if status == _Status.kInfeasible:
            return None
        if status != _Status.kOptimal:
            raise RelaxationError(
                f"HiGHS ended a relaxation with {self._highs.modelStatusToString(status)!r}. "
                "Costs that differ by many orders of magnitude can cause this; try --solver highs."
            )
        point = self._unit * self._highs.getSolution().col_value
        return self._highs.getObjectiveValue() * self._money, point

    def solve_whole(
        self,
        whole: Ints,
        sums: Sequence[Ints] = (),
        *,
        gap: float = 0.0,
        absolute_gap: float = 0.0,
        start: Floats | None = None,
        seconds: float = np.inf,
        nodes: int | None = None,
    ) -> WholeSolve:
        """Solve a copy in which the columns `whole` are whole numbers.

        HiGHS may also branch on `sums` of those, which its presolve would take out again.
        """
        highs = highspy.Highs()
        options = _WHOLE_OPTIONS | {
            "mip_rel_gap": float(gap),
            "mip_abs_gap": absolute_gap / self._money,
            "time_limit": float(seconds),
            "mip_max_nodes": nodes,
            "presolve": "off" if sums else None,
        }
        for name, value in options.items():
            if value is not None:
                highs.setOptionValue(name, value)
        highs.passModel(self._highs.getLp())
        count = len(self._unit)
        for total, parts in enumerate(sums, count):
            highs.addVar(-np.inf, np.inf)
            highs.addRow(0, 0, len(parts) + 1, np.append(parts, total), [*[1] * len(parts), -1])
        whole = np.append(whole, count + np.arange(len(sums)))
        kinds = np.full(len(whole), highspy.HighsVarType.kInteger)
        self._check(highs.changeColsIntegrality(len(whole), whole, kinds))
        if start is not None:
            values = np.append(start / self._unit, [start[parts].sum() for parts in sums])
            highs.setSolution(len(values), np.arange(len(values)), values)
        highs.run()
        status, info = highs.getModelStatus(), highs.getInfo()
        if status in (_Status.kInfeasible, _Status.kUnboundedOrInfeasible):
            return WholeSolve(np.inf, [], True)
        if status not in (_Status.kOptimal, _Status.kTimeLimit, _Status.kSolutionLimit):
            raise RelaxationError(
                f"HiGHS ended a search with {highs.modelStatusToString(status)!r}. "
                "Costs that differ by many orders of magnitude can cause this; try --solver highs."
            )
        found = [*highs.getSavedMipSolutions()[:-1]]
        found += [highs.getSolution()] * (info.primal_solution_status == _FEASIBLE)
        points = [self._unit * one.col_value[:count] for one in found]
        return WholeSolve(info.mip_dual_bound * self._money, points, status == _Status.kOptimal)

    def _run_afresh(self, options: Mapping[str, object]) -> object:
        self._highs.clearSolver()
        self._set(options)
        self._highs.run()
        status = self._highs.getModelStatus()
        self._highs.resetOptions()
        self._set(_OPTIONS)
        return status

    def _set(self, options: Mapping[str, object]) -> None:
        for name, value in options.items():
            self._highs.setOptionValue(name, value)

    @staticmethod
    def _check(status: object) -> None:
        if status == highspy.HighsStatus.kError:
            raise RelaxationError("HiGHS refused a coefficient as too large; try --solver highs.")
