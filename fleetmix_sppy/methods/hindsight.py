"""The run of fleets that costs least over several horizons whose demand is known.

Each horizon is a schedule with its own limits and budget. Its first fleet is a change from the
fleet then at work in the horizon before. The very first fleet is no change.
"""

import math
from collections.abc import Collection, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.decisions import Decisions
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import BlockTerms
from fleetmix_sppy.solver.search.branch_and_cut import minimise
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS, TIGHT_GAP, Stop, relative_gap
from fleetmix_sppy.solver.search.relaxation import Term
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.highs import Program, Rows, integer_optimum

# A proof over several horizons takes about the product of the branching that each takes alone.
_MOST_TO_PROVE = 24  # integers
_NEAR_ENOUGH = 1e-3  # a gap
_HORIZON_AS_VALUES = 150_000  # of the closed form: costing even a small horizon takes as long


@dataclass(frozen=True)
class Hindsight:
    """One origin's part of the best run of fleets. The plan is None, at an infinite cost, where
    that run cannot serve what came.

    With a `gap`, the run is not proved best, and `cost` is that share below the plan's own. With
    targets there is no such run, and the cost is NaN.
    """

    plan: dict[str, int] | None  # the first fleet
    cost: float  # on what came
    gap: float = 0.0

    JSON = ("plan", "cost")


@dataclass(frozen=True)
class PastHorizon:
    """A horizon from period `start`. Its problem has one scenario, a chain, and no current fleet.

    One that is not `costed` has fleets within the limits, but no cost and no demand to serve.
    """

    start: int
    problem: Problem
    costed: bool = True


def stage_handed_on(service: Service, periods_later: int) -> int:
    """The stage whose fleet is at work when the next horizon begins."""
    return int(service.fleet.stage_of[min(periods_later, service.periods) - 1])


def best_run(
    horizons: Sequence[PastHorizon], without: Collection[str] = ()
) -> dict[int, Hindsight]:
    """By start, for the costed horizons; empty if no run serves them. `without` names limits.

    The costs never add up to more than those of any run: where the search ends without a proof,
    they are scaled down to its bound.
    """
    if not any(horizon.costed for horizon in horizons):
        return {}
    run = _JointProgram(horizons, without)
    if (start := run.any_point()) is None:
        return {}
    size = horizons[0].problem.size
    point, bound = run.searched(
        start, prove=len(horizons) == 1 or len(horizons) * size <= _MOST_TO_PROVE
    )
    found = list(run.costed(point))
    total = math.fsum(cost for *_, cost in found)
    length = max(FEW_INTEGERS // size, 1)
    if len(horizons) > length and relative_gap(bound, total) > _NEAR_ENOUGH:
        # Short stretches that each start afresh give a bound too. For a small fleet it is much
        # the better one, since it has no fractions of a unit.
        stretches = (horizons[first : first + length] for first in range(0, len(horizons), length))
        parts = (one.cost for stretch in stretches for one in best_run(stretch, without).values())
        bound = max(bound, math.fsum(parts))
    gap = relative_gap(max(bound, 0), total)
    gap = gap if gap > TIGHT_GAP else 0.0
    return {start: Hindsight(plan, cost * (1 - gap), gap) for start, plan, cost in found}


def servable(
    horizons: Sequence[PastHorizon], before: Sequence[PastHorizon] = ()
) -> list[PastHorizon]:
    """`before`, and then as much of `horizons` as one run can serve, the earliest first."""
    if _JointProgram([*before, *horizons], ()).any_point() is not None:
        return [*before, *horizons]
    if half := len(horizons) // 2:
        return servable(horizons[half:], servable(horizons[:half], before))
    if horizons[0].costed:
        return servable([replace(horizons[0], costed=False)], before)
    return [*before]


class _JointProgram:
    """The columns of each horizon's `Decisions` in turn, each tied by rows to the last."""

    def __init__(self, horizons: Sequence[PastHorizon], without: Collection[str]) -> None:
        self._horizons, self._without = horizons, without
        self._decisions = [
            horizon.problem.decisions
            if horizon.costed
            else Decisions(horizon.problem.service, horizon.problem.tree)
            for horizon in horizons
        ]
        self._firsts = np.cumsum([0, *(len(one.price) for one in self._decisions)])[:-1]
        # For each horizon, by stage: the units, hires and releases.
        self._columns = [
            one.columns + first for one, first in zip(self._decisions, self._firsts, strict=True)
        ]
        self._program = self._joined()

    def _joined(self) -> Program:
        parts, rows = [], []
        for horizon, decisions, first in zip(
            self._horizons, self._decisions, self._firsts, strict=True
        ):
            weights = np.full(len(decisions.tree), float(horizon.costed))
            parts.append(part := decisions.program(weights, without=self._without))
            rows.append(replace(part.rows, column=part.rows.column + first))
        return Program(
            np.concatenate([part.cost for part in parts]),
            np.concatenate([part.lower for part in parts]),
            np.concatenate([part.upper for part in parts]),
            np.concatenate([part.integer for part in parts]),
            Rows.stacked([*rows, *self._handovers(self._without)]),
        )

    def _tighten(self, point: Floats) -> bool:
        """As `Decisions.tighten`, for all horizons."""
        added = [
            decisions.tighten(np.rint(point[self._units(at)].ravel()), self._without)
            for at, decisions in enumerate(self._decisions)
        ]
        if any(added):
            self._program = self._joined()
        return any(added)

    def any_point(self) -> Floats | None:
        while True:
            free = replace(self._program, cost=np.zeros_like(self._program.cost))
            if (point := integer_optimum(free, 0)) is None or not self._tighten(point):
                return point

    def searched(self, start: Floats, *, prove: bool) -> tuple[Floats, float]:
        """The best point found, and a bound. Each horizon has a term for each block of periods."""
        parts = {
            at: BlockTerms(horizon.problem.recourse, horizon.problem.at_work)
            for at, horizon in enumerate(self._horizons)
            if horizon.costed
        }
        priced: dict[int, tuple[Floats, Floats]] = {}

        def prepare(point: Floats) -> None:
            for at, its in parts.items():
                problem = self._horizons[at].problem
                capacity = problem.capacity(point[self._units(at)].ravel())
                costs, prices = problem.recourse.costs_and_prices(capacity)
                priced[at] = its.means(costs, prices, problem.node_probability)

        def value(at: int, part: int, _: Floats) -> tuple[float, Floats]:
            costs, slopes = priced[at]
            return float(costs[part]), slopes[part]

        terms: list[Term] = []
        for at, its in parts.items():
            for part, inputs in enumerate(self._units(at)[its.fleet]):
                terms.append(Term(len(start) + len(terms), inputs, partial(value, at, part)))
        start = np.append(start, np.zeros(len(terms)))
        stop, values = Stop(effort=float(prove)), _HORIZON_AS_VALUES * len(parts)
        program = self._program.extended(np.ones(len(terms)))
        result = minimise(program, terms, start, stop, prepare, values, self._broken_rows)
        return start if result.point is None else result.point, result.bound

    def _broken_rows(self, point: Floats) -> list[Rows]:
        return [
            replace(rows, column=rows.column + self._firsts[at])
            for at, decisions in enumerate(self._decisions)
            for rows in decisions.broken_rows(point[self._units(at)].ravel(), self._without)
        ]

    def costed(self, point: Floats) -> Iterator[tuple[int, dict[str, int], float]]:
        """Each costed horizon's start, first fleet and cost, worked out afresh from the units."""
        rounded = np.rint(point)
        for at, horizon in enumerate(self._horizons):
            if not horizon.costed:
                continue
            problem, units = horizon.problem, rounded[self._units(at)].ravel()
            if at:
                held = problem.service.plan(rounded[self._units_before(at)])
                service = problem.service.changed(current_units=list(held.values()))
                problem = replace(problem, service=service)
            yield horizon.start, problem.service.plan(units), float(problem.costs(units)[0])

    def _units(self, at: int) -> Ints:
        return self._columns[at][:, : self._horizons[at].problem.service.fleet.size]

    def _units_before(self, at: int) -> Ints:
        earlier, later = self._horizons[at - 1], self._horizons[at]
        stage = stage_handed_on(earlier.problem.service, later.start - earlier.start)
        return self._units(at - 1)[stage]

    def _handovers(self, without: Collection[str]) -> Iterator[Rows]:
        fleet = self._horizons[0].problem.service.fleet
        levels, shifts = fleet.shape
        totals = np.eye(levels).repeat(shifts, axis=1)
        change = np.hstack([-totals, totals])  # by level, from the units before and after
        limits = [limit for limit in fleet.limits if limit.on_change and limit.name not in without]
        for at in range(1, len(self._horizons)):
            columns = np.append(self._units_before(at), self._columns[at][0])
            for limit in limits:
                units = columns[np.newaxis, : 2 * fleet.size]
                yield Rows.of(units, limit.weights @ change, limit.least, limit.most)
            if fleet.prices_change:
                balance = np.hstack([change, -np.eye(levels), np.eye(levels)])
                yield Rows.of(np.tile(columns, (levels, 1)), balance, 0, 0)
