"""A Pyomo model read into plain rows and columns, leaving out some blocks."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

OBJECTIVE = -1  # its number among the rows

_UNDERSTOOD = {
    pyo.Block,
    pyo.Constraint,
    pyo.Expression,
    pyo.Objective,
    pyo.Param,
    pyo.RangeSet,
    pyo.Set,
    pyo.Suffix,
    pyo.Var,
}


class UnsupportedModel(Exception):
    """It is not linear with a separable convex objective, or it leans on a block left out."""


class FlatModel:
    """Variables that the model declares equal, as an extensive form does, share one column.

    The model is read afresh for every solve, so nothing about it can go stale. `kept` variables
    get a column even while they are fixed, and the objective is one to minimise.
    """

    def __init__(self, blocks: Sequence[Any], left_out: Sequence[Any], kept: Sequence[Any]) -> None:
        self._left_out = {id(block) for block in left_out}
        self._variables: dict[int, Any] = {id(variable): variable for variable in kept}
        self._leader: dict[int, int] = {}
        self._terms: list[tuple[int, Any, float]] = []
        self.row_limits: list[tuple[float, float]] = []
        self._seen: dict[tuple[object, ...], int] = {}
        objectives = []
        with _unfixed(kept):
            for block in blocks:
                if id(block) not in self._left_out:
                    objectives += self._read_block(block)
            if len(objectives) != 1:
                raise UnsupportedModel
            self.sign = 1 if objectives[0].is_minimizing() else -1
            objective = self._read(objectives[0].expr, quadratic=True)
        self.offset = self.sign * objective.constant
        self._note(OBJECTIVE, objective, self.sign)
        for pair in objective.quadratic_vars:
            self._variables.update((id(variable), variable) for variable in pair)
        self._make_columns()
        self.squares: dict[int, float] = defaultdict(float)
        for pair, value in zip(objective.quadratic_vars, objective.quadratic_coefs, strict=True):
            if self.column(pair[0]) != self.column(pair[1]):
                raise UnsupportedModel
            self.squares[self.column(pair[0])] += self.sign * value
        if any(value < 0 for value in self.squares.values()):
            raise UnsupportedModel

    def column(self, variable: Any) -> int:
        return self._column[id(variable)]

    def _read_block(self, block: Any) -> list[Any]:
        """Take in the block's constraints, and return its objectives."""
        objectives = []
        for component in block.component_map(active=True).values():
            if component.ctype not in _UNDERSTOOD:
                raise UnsupportedModel
            if component.ctype is pyo.Objective:
                objectives += [data for data in component.values() if data.active]
            elif component.ctype is pyo.Constraint:
                for constraint in component.values():
                    if constraint.active:
                        self._read_constraint(constraint)
        return objectives

    def _read_constraint(self, constraint: Any) -> None:
        lower, body, upper = constraint.to_bounded_expression(evaluate_bounds=True)
        row = self._read(body, quadratic=False)
        lower = -math.inf if lower is None else lower - row.constant
        upper = math.inf if upper is None else upper - row.constant
        ties = lower == upper == 0 and len(row.linear_vars) == 2 and sum(row.linear_coefs) == 0
        if (
            ties
            and row.linear_vars[0].parent_component() is not row.linear_vars[1].parent_component()
        ):
            self._variables.update((id(variable), variable) for variable in row.linear_vars)
            one, other = (self._find(id(variable)) for variable in row.linear_vars)
            if one != other:
                self._leader[one] = other
        else:
            self._note(len(self.row_limits), row, 1)
            self.row_limits.append((lower, upper))

    @staticmethod
    def _read(expression: Any, *, quadratic: bool) -> Any:
        form = generate_standard_repn(expression, quadratic=quadratic)
        if form.nonlinear_expr is not None:
            raise UnsupportedModel
        return form

    def _note(self, row: int, form: Any, sign: int) -> None:
        for variable, value in zip(form.linear_vars, form.linear_coefs, strict=True):
            self._variables[id(variable)] = variable
            self._terms.append((row, variable, sign * value))

    def _find(self, key: int) -> int:
        leader = key
        while leader in self._leader:
            leader = self._leader[leader]
        while key != leader:  # shorten the path, or a long chain of equalities takes n² steps
            self._leader[key], key = leader, self._leader[key]
        return leader

    def _make_columns(self) -> None:
        numbers: dict[int, int] = {}
        self._column = {
            key: numbers.setdefault(self._find(key), len(numbers)) for key in self._variables
        }
        self.members: list[list[Any]] = [[] for _ in numbers]
        self.lower, self.upper = [-math.inf] * len(numbers), [math.inf] * len(numbers)
        self.integer = [False] * len(numbers)
        for key, variable in self._variables.items():
            if id(variable.parent_block()) in self._left_out:
                raise UnsupportedModel
            column = self._column[key]
            self.members[column].append(variable)
            lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
            if variable.fixed and lower is None:
                raise UnsupportedModel
            if not variable.fixed and not variable.is_continuous():
                if not variable.is_integer():
                    raise UnsupportedModel
                self.integer[column] = True
            if lower is not None:
                self.lower[column] = max(self.lower[column], lower)
            if upper is not None:
                self.upper[column] = min(self.upper[column], upper)
        rows: list[dict[int, float]] = [defaultdict(float) for _ in range(len(self.row_limits) + 1)]
        for row, variable, value in self._terms:
            rows[row][self._column[id(variable)]] += value
        self.entries: list[dict[int, float]] = [{} for _ in numbers]  # by row
        for column, value in rows.pop().items():
            if value:
                self.entries[column][OBJECTIVE] = value
        limits, self.row_limits = self.row_limits, []
        self.rows: list[dict[int, float]] = []  # by column
        for row_values, (lower, upper) in zip(rows, limits, strict=True):
            self.add_row(row_values, lower, upper)

    def add_row(self, values: Mapping[int, float], lower: float, upper: float) -> None:
        """A row that is there already is only tightened: scenarios repeat those of their nodes."""
        values = {column: value for column, value in values.items() if value}
        row = self._seen.setdefault(tuple(values.items()), len(self.rows))
        if row == len(self.rows):
            for column, value in values.items():
                self.entries[column][row] = value
            self.rows.append(values)
            self.row_limits.append((lower, upper))
        least, most = self.row_limits[row]
        self.row_limits[row] = max(least, lower), min(most, upper)

    def add_column(self, entries: dict[int, float]) -> int:
        """A continuous one from 0 up, which no variable of the model stands behind."""
        self.members.append([])
        self.lower.append(0)
        self.upper.append(math.inf)
        self.integer.append(False)
        self.entries.append(entries)
        return len(self.entries) - 1

    def drop_row(self, row: int) -> None:
        del self._seen[tuple(self.rows[row].items())]
        for column in self.rows[row]:
            del self.entries[column][row]
        self.rows[row], self.row_limits[row] = {}, (-math.inf, math.inf)

    def only_pushed_down(self, column: int, but: int | None = None) -> bool:
        """Whether lowering the column can harm neither the objective nor any row `but` one."""
        return all(
            value > 0 if row == OBJECTIVE else math.isinf(self.row_limits[row][value < 0])
            for row, value in self.entries[column].items()
            if row != but
        )


@contextmanager
def _unfixed(variables: Sequence[Any]) -> Iterator[None]:
    """Pyomo reads a fixed variable as a constant, which would hide that its copies are equal."""
    fixed = [variable for variable in variables if variable.fixed]
    for variable in fixed:
        variable.fixed = False
    try:
        yield
    finally:
        for variable in fixed:
            variable.fixed = True
