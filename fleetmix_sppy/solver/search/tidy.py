"""Of rotas that cost about the same, one with fewer different shifts, and nearer today's."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import MANY_INTEGERS, Stop
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.highs import Program, Rows

ABOUT_THE_SAME = 1e-3  # of the cost, for all of a rota's untidiness
_EFFORT = 0.2


class Untidiness:
    """The first fleet's shifts in use, and its units that are not on today's, for each type."""

    def __init__(self, problem: Problem) -> None:
        service, rota = problem.service, problem.service.rota_today()
        unknown = [np.nan] * service.fleet.shape[1]
        self.today = np.ravel([rota.get(name, unknown) for name in service.unit_names])
        # Shifts that never meet cannot stand in for each other.
        self.matters = bool(((service.fleet.on > 0).sum(axis=1) > 1).any())

    def by_column(self, units: Ints) -> Floats:
        found, first = np.zeros(len(units)), units[: len(self.today)]
        found[: len(first)] = (first > 0) + np.nan_to_num(np.abs(first - self.today))
        return self.matters * found


def tidied(problem: Problem, units: Ints, most: float, deadline: float) -> Ints:
    """Its objective is at `most` that. Of many shifts, it takes those in use now or today."""
    mess = Untidiness(problem)
    if not mess.matters or not (before := mess.by_column(units).sum()):
        return units
    size, objective = len(mess.today), problem.objective(units)
    price = max(most - objective, 1e-5 * objective) / before
    is_open = (units[:size] > 0) | (mess.today > 0) | (size <= MANY_INTEGERS / 4)
    free, known = np.flatnonzero(is_open), np.flatnonzero(is_open & ~np.isnan(mess.today))
    room = np.maximum(2 * units[:size].max(), np.nan_to_num(mess.today[free]))

    def extended(program: Program, point: Floats) -> tuple[Program, Floats]:
        first, today = len(program.cost), mess.today[known]
        program = program.extended(np.full(len(free) + len(known), price))
        held = np.setdiff1d(np.arange(problem.size), free)
        program.lower[held] = program.upper[held] = units[held]
        used, away = np.split(first + np.arange(len(free) + len(known)), [len(free)])
        program.upper[used], program.integer[used] = 1, True
        rows = [Rows.of(np.c_[used, free], np.c_[room, -np.ones(len(free))], 0, np.inf)]
        rows += [Rows.of(np.c_[away, known], [1, way], way * today, np.inf) for way in (1, -1)]
        start = np.concatenate([point, 1.0 * (units[free] > 0), np.abs(units[known] - today)])
        return program.with_rows(*rows), start.astype(np.float64)

    stop = Stop(gap=0, absolute_gap=price / 2, effort=_EFFORT, deadline=deadline)
    point = FleetSearch(replace(problem)).with_more(extended, stop, units).point
    other = units if point is None else np.rint(point[: problem.size]).astype(np.int64)
    is_better = mess.by_column(other).sum() < before and problem.objective(other) <= most
    return other if is_better else units
