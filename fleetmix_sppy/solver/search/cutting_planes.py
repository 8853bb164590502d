"""The best fleets, by cutting planes on the closed form."""

import math
from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import suppress
from dataclasses import replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import BlockTerms
from fleetmix_sppy.model.risk import tail_weights, value_at_risk
from fleetmix_sppy.solver.search.branch_and_cut import SearchResult, Term, minimise
from fleetmix_sppy.solver.search.effort import (
    EXACT_GAP,
    FEW_INTEGERS,
    GOOD_GAP,
    MANY_INTEGERS,
    Stop,
    kept_apart,
    relative_gap,
)
from fleetmix_sppy.solver.search.large_trees import following_demand, least_cvar
from fleetmix_sppy.solver.search.relaxation import money_unit
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.highs import Program, Rows

Oracle = Callable[[Floats], tuple[Floats, Floats]]  # as `Recourse.costs_and_prices`
Extension = Callable[[Program, Floats], tuple[Program, Floats]]  # of a program and its start
Values = tuple[Floats, Floats]  # of a family of terms, and their slopes in their inputs
Family = tuple[Floats, Ints, Callable[[Floats], Values]]  # the terms' weights, inputs and function

_SAMPLE_FOR_START, _MOST_STRIDE = 1000, 40
_NEAR_FIRST, _NEAR_MOVES = 20_000, 3  # scenarios; and steps of one unit
_TIE_BREAKS = (1e-3, 1e-6)  # weights on the mean, beside 1 on CVaR
_TIE = 1e-10
_TIE_BREAK_EFFORT = 0.5
_MEAN_GAP = 1e-3  # in a large tree, a mean that would fall by no more is left as it is
_PILOT_GAP = 1e-3


class FleetSearch:
    """Minimises a weighted sum of mean and CVaR. The cuts of one solve serve later ones too.

    The mean is a term for each node and block of periods. CVaR is ξ and a term for each leaf; with
    only one leaf, ξ is minimised out, which leaves one convex function of the units. Scenarios that
    are `kept_apart` have a term each for each block instead, and CVaR is plain rows on those.
    """

    def __init__(self, problem: Problem, oracle: Oracle | None = None) -> None:
        self._problem, self._decisions = problem, problem.decisions
        self._oracle = oracle or problem.recourse.costs_and_prices
        self._last: tuple[bytes, Values] | None = None
        self._tail: Floats | None = None
        self._values: dict[str, Values] = {}
        self._cuts: dict[tuple[str, int], list[Floats]] = defaultdict(list)
        self._parts = BlockTerms(problem.recourse, problem.at_work)
        self._xi = len(self._decisions.price)  # its column, in a tree that branches
        self._xi_unit = problem.service.xi_unit

    def solve(
        self,
        mean_weight: float,
        cvar_weight: float,
        stop: Stop,
        *,
        start: Ints | None = None,
        without: Collection[str] = (),
        held: Ints | None = None,
    ) -> tuple[Ints, SearchResult]:
        """`without` names limits to leave out. The nodes in `held` keep the units of `start`."""
        first = self._start(mean_weight, cvar_weight, stop) if start is None else start
        search = partial(self._search, without=without, held=held)
        if not mean_weight and _large_tree(self._problem):
            return least_cvar(self._problem, search, cvar_weight, stop, first)
        near_first = start is None and len(self._problem.scenarios) >= _NEAR_FIRST
        return search(mean_weight, cvar_weight, stop, first, near_first=near_first)

    def with_more(self, more: Extension, stop: Stop, start: Floats | Ints) -> SearchResult:
        """The problem's own objective, with further columns at the end of its program."""
        risk = self._problem.risk
        weights = max(risk.mean_weight, _TIE_BREAKS[0]), risk.cvar_weight
        return self._search(*weights, stop, start, without=(), held=None, more=more)[1]

    def _search(
        self,
        mean_weight: float,
        cvar_weight: float,
        stop: Stop,
        first: Any,
        *,
        without: Collection[str],
        held: Ints | None,
        near_first: bool = False,
        more: Extension | None = None,
    ) -> tuple[Ints, SearchResult]:
        problem, decisions = self._problem, self._decisions
        apart = _apart(problem)
        needs_xi = cvar_weight > 0 and (apart or problem.tree.branches)
        # With ξ, CVaR's share of the spending is inside the excesses.
        weight = mean_weight if needs_xi else mean_weight + cvar_weight
        program = decisions.program(weight * problem.node_probability, problem.most_units, without)
        point = decisions.point(first)
        if held is not None:
            columns = decisions.unit_columns[held]
            program.lower[columns] = program.upper[columns] = point[columns]

        families: dict[str, Family] = {}
        if apart:
            shares = mean_weight * problem.scenarios.probability.repeat(problem.recourse.blocks)
            fleets = problem.at_work[problem.leaves].ravel()[self._each.fleet]
            families["each"] = shares, decisions.unit_columns[fleets], self._each_cost
        elif mean_weight > 0 and problem.service.is_priced:
            shares = mean_weight * problem.node_probability[self._parts.fleet]
            means = partial(self._means, problem.scenarios.probability)
            families["mean"] = shares, decisions.unit_columns[self._parts.fleet], means
        if needs_xi:
            program = program.extended(np.array([cvar_weight * self._xi_unit]))
            alpha, probability = problem.risk.alpha, problem.scenarios.probability
            costs = problem.costs(first)
            var = value_at_risk(costs, probability, alpha)
            point = np.append(point, var / self._xi_unit)
            if apart:
                program = program.extended(cvar_weight * self._xi_unit * probability / (1 - alpha))
                point = np.append(point, np.maximum(costs - var, 0) / self._xi_unit)
            else:
                lineages = decisions.lineage_columns
                shares = cvar_weight * problem.node_probability[-len(lineages) :] / (1 - alpha)
                inputs = np.column_stack([lineages, np.full(len(lineages), self._xi)])
                families["excess"] = shares, inputs, self._excesses
        elif cvar_weight > 0:
            inputs = decisions.unit_columns.reshape(1, -1)
            families["cvar"] = np.array([cvar_weight]), inputs, self._cvar
            if stop.effort and len(self._parts) > 1 and problem.size > FEW_INTEGERS and not more:
                rough = replace(stop.sooner(0.5), gap=GOOD_GAP, effort=0)
                first, done = self.solve(
                    mean_weight, cvar_weight, rough, start=first, without=without
                )
                stop = replace(stop, spent=done.work)
                point = decisions.point(first)
                families["tail"] = self._tail_at(point)

        terms = []
        for name, (shares, inputs, _) in families.items():
            terms += [
                Term(
                    len(program.cost) + at,
                    its,
                    partial(self._value, name, at),
                    self._cuts[name, at],
                    few_planes=apart,
                )
                for at, its in enumerate(inputs)
            ]
            program = program.extended(shares)

        if apart and needs_xi:
            program = program.with_rows(self._excess_rows())
        if "tail" in families:
            # The last columns are CVaR's term and the tail's, whose sum it is at least.
            columns = np.arange(len(program.cost))[np.newaxis, -len(self._parts) - 1 :]
            signs = np.append(1, -np.ones(len(self._parts)))
            money = money_unit(problem.costs(first).max())
            program = program.with_rows(Rows.of(columns, signs / money, 0, np.inf))

        def prepare(at: Floats) -> None:
            self._values = {name: family[2](at) for name, family in families.items()}

        point = np.append(point, np.zeros(len(terms)))
        if more:
            program, point = more(program, point)
        search = partial(
            minimise,
            terms=terms,
            prepare=prepare,
            values=problem.recourse.values,
            lazy_rows=lambda at: decisions.broken_rows(at[: problem.size], without),
        )
        if near_first and not problem.tree.branches:
            # Fleets near the first are quick to cost. Their cuts keep the search near.
            reach = np.where(program.integer, 1, np.inf)
            nearby = Stop(gap=0, effort=0, deadline=stop.deadline)
            for _ in range(_NEAR_MOVES):
                box = np.clip([point - reach, point + reach], program.lower, program.upper)
                near = replace(program, lower=box[0], upper=box[1])
                found = search(near, start=point, stop=nearby).point
                if found is None or np.array_equal(found[: problem.size], point[: problem.size]):
                    break
                point = found
        result = search(program, start=point, stop=stop)
        if result.point is None:
            return first, result
        return result.point[: problem.size].astype(np.int64), result

    def _start(self, mean_weight: float, cvar_weight: float, stop: Stop) -> Ints:
        """With very many scenarios, the answer for a sample saves most of the dear rounds.

        In a large tree, the answer for one fleet throughout does.
        """
        problem = self._problem
        stride = len(problem.scenarios) // _SAMPLE_FOR_START
        if _large_tree(problem) and problem.least_units is None:
            pilot = _sample(problem, min(_SAMPLE_FOR_START, len(problem.scenarios)), Tree())
            rough = Stop(_PILOT_GAP, effort=0, deadline=stop.sooner(0.5).deadline)
            with suppress(InfeasibleError):  # it may be that no one fleet keeps the limits
                return following_demand(problem, FleetSearch(pilot).solve(1, 0, rough)[0])
        if stride < 4 or problem.tree.branches:
            return problem.first_plan()
        count = max(_SAMPLE_FOR_START, len(problem.scenarios) // _MOST_STRIDE)
        sample = _sample(problem, count, problem.tree)
        gap = 100 / count**2 if problem.size <= FEW_INTEGERS else GOOD_GAP
        rough = Stop(gap, effort=0, deadline=stop.sooner(0.5).deadline)
        return problem.repaired(FleetSearch(sample).solve(mean_weight, cvar_weight, rough)[0])

    def _value(self, family: str, member: int, _: Floats) -> tuple[float, Floats]:
        values, slopes = self._values[family]
        return float(values[member]), slopes[member]

    def _priced(self, point: Floats) -> Values:
        units = point[: self._problem.size]
        if self._last is None or self._last[0] != units.tobytes():
            self._last = units.tobytes(), self._oracle(self._problem.capacity(units))
        return self._last[1]

    def _by_leaf(self, values: Floats, weights: Floats) -> Floats:
        """Weighted sums over each leaf's scenarios, which are the last axis."""
        problem = self._problem
        if not problem.tree.branches:
            return (values @ weights)[..., np.newaxis]
        count, rows = len(problem.tree.lineages), values.reshape(-1, len(weights))
        sums = [np.bincount(problem.leaves, row * weights, count) for row in rows]
        return np.reshape(sums, (*values.shape[:-1], count))

    def _tail_at(self, point: Floats) -> Family:
        """CVaR is at least the mean over any one tail, and that splits by block of periods.

        With the tail of a good fleet, those few terms say far more than many cuts on CVaR do.
        """
        problem = self._problem
        if self._tail is None:
            costs = self._priced(point)[0].sum(axis=0)
            self._tail = tail_weights(costs, problem.scenarios.probability, problem.risk.alpha)
        inputs = self._decisions.unit_columns[self._parts.fleet]
        return np.zeros(len(inputs)), inputs, partial(self._means, self._tail)

    def _means(self, weights: Floats, point: Floats) -> Values:
        costs, prices = (self._by_leaf(values, weights) for values in self._priced(point))
        return self._parts.means(costs, prices, self._problem.node_probability)

    @cached_property
    def _each(self) -> BlockTerms:
        """By scenario and block."""
        count, stages = len(self._problem.scenarios), self._problem.service.fleet.stages
        return BlockTerms(self._problem.recourse, np.arange(count * stages).reshape(count, stages))

    def _each_cost(self, point: Floats) -> Values:
        return self._each.means(*self._priced(point), np.ones(len(self._each)))

    def _excess_rows(self) -> Rows:
        """ξ + a scenario's excess ≥ its spending + its terms, whose columns follow ξ's."""
        count, spent = len(self._problem.scenarios), self._decisions.lineage_columns
        spent, excess = spent[self._problem.leaves], self._xi + 1 + np.arange(count)
        terms = excess[-1] + 1 + np.arange(len(self._each)).reshape(count, -1)
        columns = np.c_[np.full(count, self._xi), excess, spent, terms]
        money = np.c_[self._decisions.price[spent], np.ones(terms.shape)] / self._xi_unit
        return Rows.of(columns, np.c_[np.ones((count, 2)), -money], 0, np.inf)

    def _slopes(self, prices: Floats, weights: Floats) -> Floats:
        """Of the weighted recourse cost, by leaf, depth and unit."""
        by_stage = self._problem.service.fleet.slopes(self._by_leaf(prices, weights))
        depths = np.arange(self._problem.tree.lineages.shape[1])
        return np.add.reduceat(by_stage, depths).transpose(2, 0, 1)

    def _cvar(self, point: Floats) -> Values:
        by_block, prices = self._priced(point)
        costs = by_block.sum(axis=0)
        weights = tail_weights(costs, self._problem.scenarios.probability, self._problem.risk.alpha)
        return np.array([costs @ weights]), self._slopes(prices, weights).reshape(1, -1)

    def _excesses(self, point: Floats) -> Values:
        problem, (by_block, prices) = self._problem, self._priced(point)
        columns = self._decisions.columns[problem.tree.lineages]  # by leaf, depth and column
        price = self._decisions.price[columns]
        spending = (price * point[columns]).sum(axis=(1, 2))
        excess = by_block.sum(axis=0) + spending[problem.leaves] - self._xi_unit * point[self._xi]
        leaf_probability = problem.node_probability[-len(columns) :]
        weights = problem.scenarios.probability * (excess > 0) / leaf_probability[problem.leaves]
        values, shares = self._by_leaf(np.stack([excess, np.ones(len(excess))]), weights)
        slopes = shares[:, np.newaxis, np.newaxis] * price
        slopes[..., : problem.service.fleet.size] += self._slopes(prices, weights)
        return values, np.column_stack([slopes.reshape(len(shares), -1), -self._xi_unit * shares])


def _large_tree(problem: Problem) -> bool:
    return problem.tree.branches and problem.size > MANY_INTEGERS and not _apart(problem)


def _apart(problem: Problem) -> bool:
    service = problem.service
    return service.is_priced and kept_apart(len(problem.scenarios), service.periods, problem.size)


def _sample(problem: Problem, count: int, tree: Tree) -> Problem:
    # A fixed stride would meet the periods of the Halton sequence.
    chosen = np.random.default_rng(0).choice(len(problem.scenarios), count, False)
    return replace(problem, scenarios=problem.scenarios.subset(chosen), given_tree=tree, guess=None)


def has_ties(problem: Problem) -> bool:
    """Pure CVaR does not care what cheap branches own, or shifts that its tail does not need."""
    return not problem.risk.mean_weight and problem.size > len(problem.service.unit_names)


def least_mean(problem: Problem, units: Ints, bound: float, deadline: float = math.inf) -> Ints:
    """Of the policies as good as `units` under pure CVaR, one of least mean cost.

    Where `units` are not proved the best, as good also means within `GOOD_GAP` of `bound`.
    """
    if not has_ties(problem):
        return units
    probability, objective = problem.scenarios.probability, problem.objective(units)
    gap = relative_gap(bound, objective)
    exact = gap <= EXACT_GAP
    if not exact and not problem.tree.branches:  # the tail then meets every shift, so ties are rare
        return units
    search, leeway = FleetSearch(problem), 0 if exact else GOOD_GAP
    stop = Stop(gap=0, effort=_TIE_BREAK_EFFORT if exact else 0, deadline=deadline)

    def mean(one: Ints) -> float:
        return float(probability @ problem.costs(one))

    def as_good(other: Ints) -> bool:
        value = problem.objective(other)
        return value <= objective * (1 + _TIE) or relative_gap(bound, value) < leeway

    start = units
    if not exact and _large_tree(problem) and stop.seconds_left:
        # The nodes off the tail are quick to solve, and show whether the ties are already broken.
        tail = tail_weights(problem.costs(units), probability, problem.risk.alpha) > 0
        held = np.unique(problem.tree.lineages[problem.leaves[tail]])
        rough = replace(stop, gap=_TIE_BREAKS[0] * _MEAN_GAP)
        start, _ = search.solve(_TIE_BREAKS[0], 1, rough, start=units, held=held)
        before, after = mean(units), mean(start)
        settled = relative_gap(after, before) <= max(gap, _MEAN_GAP)
        if after < before and as_good(start):
            units = start
        if settled:
            return units
    # A finer weight only helps where rounding can come back to so small a gap.
    for weight in _TIE_BREAKS if gap <= GOOD_GAP else _TIE_BREAKS[:1]:
        if not stop.seconds_left:
            break
        other, _ = search.solve(weight, 1, stop, start=start)
        if as_good(other):
            return min(units, other, key=mean)
    return units
