"""Moves one or two units at a time, until the `local` model sees a fleet that is good and cheaper.

Each move drops the unit that is missed least for its price, and adds the one that helps most. A row
that stays broken counts for more and more, which leads out of a dead end. Costs and limits are the
problem's to judge: a unit's price only ranks the moves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence

import numpy as np
from scipy import sparse

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.targets.local import Demands
from fleetmix_sppy.solver.search.targets.trial import Cell
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

_MOVES = 150  # with no better fleet, after which one is unlikely
_CANDIDATES = 8  # of the best drops and adds, in case limits bar the first
_REST = 3  # moves, before one may be undone
_GROWTH = 1.2  # of a broken row's weight at each move
_DOUBT = 0.15  # of a slope. Taking the worse keeps a fleet near the one that was measured
_SLACK_WORTH = 0.01  # of a row that is kept, beside one that is broken: enough to settle ties


class Moves:
    def __init__(
        self, problem: Problem, cells: Sequence[Cell], models: Sequence[Demands], centre: Floats
    ) -> None:
        """`models` are by cell, and were measured at the units `centre`."""
        self._problem, self._centre = problem, centre
        self._links = sparse.vstack([cell.link(problem.decisions.unit_columns) for cell in cells])
        self._excess = np.concatenate([one.excess for one in models])
        self._weights = np.concatenate([one.weights for one in models])
        self._failures = sparse.block_diag([one.failures for one in models], "csr")
        self._slopes = sparse.block_diag([one.slopes for one in models], "csr")
        self._linear = sparse.block_diag([one.linear for one in models], "csr") @ self._links
        self._effects = {way: self._effects_of(way) for way in (1, -1)}
        # The recourse may be dear to work out, so moves see only its tangent at the centre.
        price = problem.decisions.program(problem.node_probability).cost[: problem.size]
        self._columns = problem.decisions.unit_columns[problem.at_work[problem.leaves]]
        self._columns, least = self._columns.reshape(len(problem.scenarios), -1), 1e-3 * price
        self._recourse = problem.costs_and_slopes(centre) if problem.service.is_priced else None
        if self._recourse:
            saved = self._recourse[1].T * problem.scenarios.probability[:, np.newaxis]
            price = price + np.bincount(self._columns.ravel(), saved.ravel(), len(price))
        self._price = np.maximum(price, least + 1e-9)

    def _cost(self, units: Ints) -> float:
        problem = self._problem
        if not problem.allows(units):
            return np.inf
        costs = problem.policy(units).spending()[problem.leaves]
        if self._recourse:
            moves = (units - self._centre)[self._columns]
            costs = costs + self._recourse[0] + (moves * self._recourse[1].T).sum(axis=1)
        return problem.risk.value(costs, problem.scenarios.probability)

    def _effects_of(self, way: int) -> tuple[Ints, Ints, sparse.csr_array]:
        """The rows and columns that bear on each other, and one move's change from the terms."""
        parts = sparse.hstack([self._failures, sparse.eye_array(len(self._excess))]).tocoo()
        growths = sparse.csr_array(-way * self._slopes @ self._links).expm1()
        each = sparse.vstack([growths, way * self._linear], "csr")[parts.col].tocoo()
        count, terms = len(self._centre), self._failures.shape[1]
        pairs, pair = np.unique(parts.row[each.row] * np.int64(count) + each.col, False, True)
        term = parts.col[each.row].clip(max=terms)  # one more, which is always 1
        entries = parts.data[each.row] * each.data, (pair, term)
        return pairs // count, pairs % count, sparse.csr_array(entries, (len(pairs), terms + 1))

    def best(
        self, units: Ints, ceiling: float, is_new: Callable[[Ints], bool], *, first: bool
    ) -> tuple[Ints, float]:
        """The cheapest new fleet below `ceiling` that keeps the rows, or the `first` such one.

        Failing that, the one that comes nearest, and its worst row; infinite if there is none.
        """
        weights, recent = np.ones(len(self._excess)), [units] * _REST
        found, least, left = (units, np.inf), np.inf, _MOVES
        cost = self._cost(units)
        while left := left - 1:
            rows = self._rows(units)[0]
            broken = self._weights @ rows.clip(0)
            if cost < ceiling and broken <= least and is_new(units):
                found, least = (units, rows.max(initial=0)), broken
                if not broken:
                    ceiling, left = cost * (1 - 1e-9), 1 if first else _MOVES
            weights[rows > 0] *= _GROWTH
            lately = units - recent[-_REST]
            recent.append(units)
            for moved in self._candidates(units, weights, ceiling - cost, lately):
                if (value := self._cost(moved)) < max(ceiling, cost * (1 - 1e-9)):
                    units, cost = moved, value
                    break
            else:
                left = left if lately.any() else 1
        return found

    def _rows(self, units: Ints) -> tuple[Floats, Floats]:
        """And each term of the failures, as a multiple of what was measured."""
        move = self._links @ (units - self._centre)
        terms = np.exp((self._slopes @ (_DOUBT * np.abs(move) - move)).clip(max=20))
        rows = self._excess + self._linear @ (units - self._centre) + self._failures @ (terms - 1)
        return rows, terms

    def _candidates(
        self, units: Ints, weights: Floats, room: float, lately: Ints
    ) -> Iterator[Ints]:
        column = np.arange(len(units))
        for add in self._ranked(units, weights, 1, (self._price < room) & (lately >= 0)):
            yield units + (column == add)
        for drop in self._ranked(units, weights, -1, (units > 0) & (lately <= 0)):
            fewer = units - (column == drop)
            fits = (self._price < room + self._price[drop]) & (column != drop) & (lately >= 0)
            for add in self._ranked(fewer, weights, 1, fits):
                yield fewer + (column == add)
            yield fewer

    def _ranked(self, units: Ints, weights: Floats, way: int, may: Flags) -> Ints:
        """The best columns to raise or to lower. Raising one must mend something."""
        if not may.any():
            return np.flatnonzero(may)
        (rows, terms), (row, column, effects) = self._rows(units), self._effects[way]
        change, before, weight = effects @ np.append(terms, 1), rows[row], weights[row]
        worse = np.maximum(before + change, 0) - np.maximum(before, 0)
        harm = np.bincount(column, weight * worse, len(units))
        may = may & ((harm < 0) | (way < 0))
        harm = harm + _SLACK_WORTH * np.bincount(column, weight * change, len(units))
        order = np.argsort(harm / self._price, kind="stable")
        return order[may[order]][:_CANDIDATES]
