"""Finds a cheap fleet that keeps the promises in the queue, and hands it on as limits.

Each round measures a staffing, and solves the fleet's own program with a `local` model of the
promises there. The first rounds allow fractions of units, and settle where the model and the queue
agree. From there `moves` make whole fleets, and each of those is tried in the queue.
"""

from __future__ import annotations

import math
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fleetmix_sppy.model.problem import Problem, Searched
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.solver.search.targets import local
from fleetmix_sppy.solver.search.targets.costs import Costs
from fleetmix_sppy.solver.search.targets.local import Demands
from fleetmix_sppy.solver.search.targets.moves import Moves
from fleetmix_sppy.solver.search.targets.trial import Trial, excess
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import infeasible
from fleetmix_sppy.support.highs import Program
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS
from fleetmix_sppy.support.text import Progress, silent

_GAP = 2e-3  # of the cost: about what the queue's noise is worth, so less is not worth a round
_MOST_ROUNDS = 30  # of either kind; a move that doubles each time has then gone far enough
_TRIES = 12  # whole fleets that may miss, once one has been found
_PENALTY = 20  # times the cost of a fleet, for failing twice as many jobs as a promise allows
_NO_BETTER = 0.98  # times by how much another fleet misses
_HOPE = 1.5  # of what a promise allows: the model can be so far out, where single units count


def with_targets(
    problem: Problem,
    seed: int,
    *,
    trial: Trial | None = None,
    start: Ints | None = None,
    effort: float = 1.0,
    deadline: float = math.inf,
    progress: Progress = silent,
) -> Problem:
    """The problem with its `least_units`. Raises `InfeasibleError` if no fleet is found.

    `start` is the answer to a like problem, on the same tree. `effort` scales the tries for a
    cheaper fleet, and the `deadline` ends them; neither ends the search for a first one.
    """
    problem = replace(problem, least_units=None)
    problem.check_feasible()
    service, trial = problem.service, trial or Trial(problem, seed)
    endless = np.full(problem.size, MAX_QUEUE_JOBS)
    is_covered = all(cell.timeline.reachable[cell.jobs > 0].all() for cell in trial.cells)
    if not is_covered and not trial.meets(service, endless):
        raise infeasible("targets-need-shifts", shares=_missed(problem, trial, endless))
    units, searched = _Search(problem, trial, deadline, progress).best(start, effort)
    if trial.meets(service, units):
        return replace(problem, least_units=units, searched=searched)

    policy, budget = problem.policy(units), service.fleet.budget
    spent = text.money(float(policy.spending().max()))
    reached = f"{text.fleet(policy.plan)}, at {spent}: {_missed(problem, trial, units)}"
    if math.isinf(budget):
        raise infeasible("targets-beyond-limits", reached=reached)
    free = replace(problem, service=service.changed(replace(service.fleet.terms, budget=np.inf)))
    free = with_targets(
        free, seed, trial=trial, effort=effort, deadline=deadline, progress=progress
    )
    assert free.least_units is not None
    if problem.allows(free.least_units):
        return replace(free, service=service)
    needed = text.offered(float(free.policy(free.least_units).spending().max()), budget)
    raise infeasible("targets-beyond-budget", budget=budget, needed=needed, reached=reached)


def best_for_targets(problem: Problem, seed: int) -> Ints:
    """The cheapest fleet that keeps the promises, or else the one that comes nearest."""
    return _Search(problem, Trial(problem, seed), math.inf, silent).best(None, 1)[0]


class _Solved(NamedTuple):
    units: Floats
    broken: float  # the sum over the rows, by their weight
    prices: dict[tuple[str, str], float]  # of one more point, for each promise


class _Tried(NamedTuple):
    broken: float  # as `_Solved` has it, but in the queue
    cost: float
    units: tuple[int, ...]


class _Search:
    def __init__(self, problem: Problem, trial: Trial, deadline: float, progress: Progress) -> None:
        self.problem, self.cells, self.solver = problem, trial.cells, FleetSearch(problem)
        self.deadline, self.progress, self.rounds = deadline, progress, 0
        self.scale, self.costs = problem.service.xi_unit, Costs(problem)

    def best(self, start: Ints | None, effort: float) -> tuple[Ints, Searched]:
        problem = self.problem
        known = [start] if start is not None and problem.allows(start) else []
        units = (problem.first_plan() if start is None else problem.repaired(start)).astype(float)
        self.scale = max(self.scale, self.costs.exact(units))
        if start is None:
            covers = [local.cover(cell) for cell in self.cells]
            units = self._solved(covers, units, [np.inf] * len(self.cells)).units
        relaxed, is_settled = self._with_fractions(units)
        whole, is_done = self._with_whole_units(relaxed.units, known, math.ceil(effort * _TRIES))
        if not is_settled or relaxed.broken:
            return whole, Searched(None, {}, not (is_settled and is_done))
        prices: dict[str, dict[str, float]] = defaultdict(dict)
        for (key, name), price in relaxed.prices.items():
            prices[name][key] = price
        return whole, Searched(self.costs.exact(relaxed.units), dict(prices), not is_done)

    def _with_fractions(self, units: Floats) -> tuple[_Solved, bool]:
        """Each move's limit halves when it turns. It grows while it goes on, fast until then."""
        limits = [local.step_of(cell.staffing(units)) for cell in self.cells]
        before, growths = [0 * one for one in limits], [0 * one + 2 for one in limits]
        last, quiet, halfway = _Solved(units, math.inf, {}), 0, (time.time() + self.deadline) / 2
        seen = list[tuple[float, Floats]]()
        for _ in range(_MOST_ROUNDS):
            self.scale = max(self.scale, self.costs.exact(last.units))
            models = self._near(last.units)
            seen.append((sum(one.weights @ one.excess.clip(0) for one in models), last.units))
            found = self._solved(models, last.units, limits)
            for at, cell in enumerate(self.cells):
                move = cell.staffing(found.units) - cell.staffing(last.units)
                goes_on = (move * before[at] > 0) & (np.abs(move) > 0.99 * limits[at])
                turns, before[at] = move * before[at] < 0, move
                limits[at] *= np.where(goes_on, growths[at], np.where(turns, 0.5, 1))
                growths[at][turns] = 1.25
            change = abs(self.costs.exact(found.units) - self.costs.exact(last.units))
            is_still = change <= _GAP * self.costs.exact(found.units)
            quiet = quiet + 1 if is_still and found.broken > _NO_BETTER * last.broken - _GAP else 0
            last = found
            if quiet == 2:
                break
            if time.time() > halfway:
                return last, False
        if last.broken <= _GAP:
            return last._replace(broken=0), True
        # The duals of broken rows are only their penalties.
        least = min(broken for broken, _ in seen)
        return _Solved(_nearest(seen) if least else last.units, least, {}), True

    def _with_whole_units(self, near: Floats, known: list[Ints], tries: int) -> tuple[Ints, bool]:
        """The model is measured anew at each fleet that is tried, and one that misses is mended."""
        self.costs.mind_untidiness(near, units := self.problem.repaired(near))
        tried = [*map(self._tried, [*known, units])]

        def is_new(units: Ints) -> bool:
            """Once a fleet will do, none is tried that is only a part of one that missed."""
            is_found = any(not one.broken for one in tried)
            return not any(
                (units <= one.units).all() if one.broken and is_found else tuple(units) == one.units
                for one in tried
            )

        centre, has_missed = near, False
        for _ in range(_MOST_ROUNDS):
            best = min(tried)
            ceiling = math.inf if best.broken else best.cost * (1 - 1e-9)
            if not tries:
                break
            if self._is_late and not best.broken:
                return np.array(best.units), False
            models = self._near(centre)
            moves = Moves(self.problem, self.cells, models, centre, self.costs)
            units, worst = moves.best(units, ceiling, is_new, first=has_missed or self._is_late)
            if worst > 0 and best.broken:  # limits may bar each small move, and allow a larger one
                reach = [local.step_of(cell.staffing(centre)) for cell in self.cells]
                jumped = self.problem.repaired(
                    np.ceil(self._solved(models, centre, reach).units - 1e-6)
                )
                units = min(units, jumped, key=self._tried)
            if not is_new(units) or (worst > _HOPE and has_missed and not best.broken):
                break
            tried.append(last := self._tried(units))
            centre, has_missed = units.astype(float), bool(last.broken)
            tries -= worst > 0 and has_missed if best.broken else last >= best
        best = min(tried)
        return np.array(_nearest([t[::2] for t in tried]) if best.broken else best.units), True

    def _solved(
        self, models: Sequence[Demands], start: Floats, limits: Sequence[Floats | float]
    ) -> _Solved:
        """With fractions of units. `limits` are on the moves of each cell's staffing."""
        columns, breaks = self.problem.decisions.unit_columns, list[Ints]()
        penalties = [_PENALTY * self.scale * one.weights for one in models]

        def extended(program: Program, point: Floats) -> tuple[Program, Floats]:
            program = replace(program, integer=np.zeros_like(program.integer))
            for at, (cell, model) in enumerate(zip(self.cells, models, strict=True)):
                now = cell.staffing(start)
                box = (now - limits[at]).clip(0), now + limits[at]
                staffing = len(program.cost) + np.arange(now.size)
                program, point = local.with_staffing(program, point, cell.link(columns), *box)
                program, point = local.with_demands(program, point, model, staffing, penalties[at])
                breaks.append(len(point) + np.arange(-len(model.excess), 0))
            return program, point

        found = self.solver.with_more(extended, Stop(_GAP / 20, deadline=math.inf), start)
        if found.point is None:
            return _Solved(start, math.inf, {})
        at, penalty = np.concatenate(breaks), np.concatenate(penalties)
        prices: dict[tuple[str, str], float] = defaultdict(float)
        if found.reduced_costs is not None:
            allowance = np.concatenate([one.allowance for one in models])
            duals = (penalty - found.reduced_costs[at]).clip(0) / allowance / 100
            for name, dual in zip([n for one in models for n in one.names], duals, strict=True):
                prices[name] += float(dual)
        broken = float(found.point[at] @ penalty) / _PENALTY / self.scale
        return _Solved(found.point[: self.problem.size], broken, prices)

    def _near(self, units: Floats | Ints) -> list[Demands]:
        self.rounds += 1
        cost = text.money(self.costs.exact(units))
        self.progress(f"Meeting the targets: round {self.rounds} in the queue, at {cost}")
        return [local.near(cell, self.problem.service, cell.staffing(units)) for cell in self.cells]

    def _tried(self, units: Ints) -> _Tried:
        total = 0.0
        for cell in self.cells:
            for promise in cell.measured(cell.staffing(units)).promises:
                over = np.nan_to_num(excess(promise, self.problem.service))
                share = local.floor_weight(len(over)) if promise.key == "period_target" else 1
                total += share * over[over > 1e-12].sum()
        return _Tried(total, self.costs.whole(units), tuple(units.tolist()))

    @property
    def _is_late(self) -> bool:
        return time.time() > self.deadline


def _nearest(fleets: Sequence[tuple[float, Any]]) -> Any:
    """The first that misses by about the least. Later ones may have bought units for noise."""
    least = min(broken for broken, _ in fleets)
    return next(units for broken, units in fleets if broken * _NO_BETTER <= least)


_SHORT_OF = {
    "target": "{name} starts {share} on time",
    "period_target": "{name} starts {share} on time in its worst period",
    "max_abandoned": "{share} of {name} give up",
    "max_utilisation": "{name} is {share} busy",
}


def _missed(problem: Problem, trial: Trial, units: Ints) -> str:
    """Each promise that is not kept, where it does worst. The shares have their margin."""
    service, worst = problem.service, dict[tuple[str, int], tuple[float, str]]()
    for cell in trial.cells:
        for promise in cell.measured(cell.staffing(units)).promises:
            over, limit = excess(promise, service), promise.limit(service.queueing)
            tail = f" in the worst {100 * (1 - promise.alpha):.10g}%" if promise.alpha else ""
            for at in np.flatnonzero(over > 0):
                name, share = promise.names(service)[at], text.percent(promise.share[at])
                words = _SHORT_OF[promise.key].format(name=name, share=share)
                said = over[at], f"{words}{tail} ({promise.key} {100 * limit[at]:.10g}%)"
                key = promise.key, promise.whose[at]
                worst[key] = max(said, worst.get(key, said))
    return text.listed([words for _, words in worst.values()])
