"""Moves one or two units at a time, until the `local` model sees a fleet that is good and cheaper.

Each move drops the unit that is missed least for its price, and adds the one that helps most. A row
that stays broken counts for more and more, which leads out of a dead end. Costs and limits are the
problem's to judge: a unit's price only ranks the moves.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from functools import partial

import numpy as np
from scipy import sparse

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.targets.costs import Costs
from fleetmix_sppy.solver.search.targets.local import Demands, step_of
from fleetmix_sppy.solver.search.targets.trial import Cell
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.limits import LIMIT_SLACK

_MOVES = 150  # with no better fleet, after which one is unlikely
_CANDIDATES = 8  # of the best drops and adds, in case limits bar the first
_REST = 3  # moves, before one may be undone
_GROWTH = 1.2  # of a broken row's weight at each move
_DOUBT = 0.15  # of a slope. Taking the worse keeps a fleet near the one that was measured
_SLACK_WORTH = 0.01  # of a row that is kept, beside one that is broken: enough to settle ties


class Moves:
    def __init__(
        self,
        problem: Problem,
        cells: Sequence[Cell],
        models: Sequence[Demands],
        centre: Floats,
        costs: Costs,
    ) -> None:
        """`models` are by cell, and were measured at `centre`."""
        self._problem, self._centre, self._costs = problem, centre, costs
        self._links = sparse.vstack([cell.link(problem.decisions.unit_columns) for cell in cells])
        self._excess = np.concatenate([one.excess for one in models])
        self._weights = np.concatenate([one.weights for one in models])
        self._failures = sparse.block_diag([one.failures for one in models], "csr")
        self._slopes = sparse.block_diag([one.slopes for one in models], "csr")
        self._linear = sparse.block_diag([one.linear for one in models], "csr") @ self._links
        self._reach = np.concatenate([step_of(one.centre) + 1 for one in models])  # of the model
        self._effects = {way: self._effects_of(way) for way in (1, -1)}

    def _cost(self, units: Ints) -> float:
        if not self._problem.allows(units):
            return np.inf
        return self._costs.at_least(units)[0] + self._costs.untidy(units).sum()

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
        cost, is_repair = self._cost(units), ceiling == np.inf
        while left := left - 1:
            rows = self._rows(units)[0]
            broken = self._weights @ rows.clip(0)
            is_near = (np.abs(self._links @ (units - self._centre)) <= self._reach).all()
            is_better = (
                cost < ceiling and broken <= least and (is_near or is_repair) and is_new(units)
            )
            if is_better and not broken:
                cost = self._costs.whole(units)
            if is_better and cost < ceiling:
                found, least = (units, rows.max(initial=0)), broken
                if not broken:
                    ceiling, left = cost * (1 - 1e-9), 1 if first else _MOVES
            weights[rows > 0] *= _GROWTH
            weights = (weights / weights.max()).clip(1e-12)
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
        column, untidy = np.arange(len(units)), self._costs.untidy(units)
        price = self._costs.at_least(units)[1]
        up, down = (price + way * (self._costs.untidy(units + way) - untidy) for way in (1, -1))
        # A unit may pay for itself, but the next one may not.
        ranked = partial(
            self._ranked, weights, np.maximum(price, self._costs.list_price / 4) + 1e-9
        )
        pays = np.flatnonzero((up < min(room, 0)) & (lately >= 0))
        for add in (*pays[up[pays].argsort()[:1]], *ranked(units, 1, (up < room) & (lately >= 0))):
            yield units + (column == add)
        for drop in ranked(units, -1, (units > 0) & (lately <= 0)):
            fewer = units - (column == drop)
            for add in ranked(
                fewer, 1, (up < room + down[drop]) & (column != drop) & (lately >= 0)
            ):
                yield fewer + (column == add)
            yield fewer

    def _ranked(self, weights: Floats, price: Floats, units: Ints, way: int, may: Flags) -> Ints:
        """The best columns to raise or to lower. Raising one must mend something."""
        may = may & self._has_room(units) if way > 0 else may
        if not may.any():
            return np.flatnonzero(may)
        (rows, terms), (row, column, effects) = self._rows(units), self._effects[way]
        change, before, weight = effects @ np.append(terms, 1), rows[row], weights[row]
        worse = np.maximum(before + change, 0) - np.maximum(before, 0)
        harm = np.bincount(column, weight * worse, len(units))
        may = may & ((harm < 0) | (way < 0))
        harm = harm + _SLACK_WORTH * np.bincount(column, weight * change, len(units))
        order = np.argsort(harm / price, kind="stable")
        return order[may[order]][:_CANDIDATES]

    def _has_room(self, units: Ints) -> Flags:
        """Where one more keeps the rules. Else all the best adds could be those that one bars."""
        fleet, fits = self._problem.service.fleet, np.ones(len(units), dtype=bool)
        for limit in (one for one in fleet.limits if not one.on_change):
            weights = limit.unit_weights(fleet.shape[1])
            sums = np.add.outer(units.reshape(-1, fleet.size) @ weights, weights).ravel()
            fits &= (sums >= limit.least - LIMIT_SLACK) & (sums <= limit.most + LIMIT_SLACK)
        return fits
