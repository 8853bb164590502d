"""Cutting planes on the closed form, with no Pyomo model."""

from dataclasses import replace
from typing import Any

import numpy as np

from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Attempt, Bounds
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import recourse_of
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch, Oracle
from fleetmix_sppy.solver.search.effort import Stop, gap_watch
from fleetmix_sppy.support import job
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.text import Progress

_GRACE_SECONDS = 0.75  # after the time limit, for the ranks to stop by themselves


def run(problem: Problem, settings: Settings, progress: Progress) -> Attempt:
    stop = settings.stop()  # so the ranks' start counts too
    if (settings.ranks or job.size()) == 1:
        return _search(problem, stop, progress)
    from fleetmix_sppy.methods.ranks import launch

    try:
        last = stop.deadline + _GRACE_SECONDS
        return launch.on_ranks(_split_search, (problem, stop), settings.ranks, progress, last)
    except launch.MPIUnavailableError as error:
        attempt = _search(problem, stop, progress)
        found = warning("ran-in-one-process", method="cuts", reason=str(error))
        return replace(attempt, warnings=(found,))


def _search(
    problem: Problem, stop: Stop, progress: Progress, oracle: Oracle | None = None
) -> Attempt:
    risk, stop = problem.risk, replace(stop, watch=gap_watch(problem.risk.label, progress))
    units, result = FleetSearch(problem, oracle).solve(risk.mean_weight, risk.cvar_weight, stop)
    trace = tuple(Bounds(*moment) for moment in result.trace)
    return Attempt(units, result.bound, result.rounds, trace)


def _split_search(comm: Any, task: tuple[Problem, Stop], progress: Progress) -> Attempt | None:
    """The first rank searches. For each fleet that it tries, every rank costs its own scenarios."""
    problem, stop = task
    scenarios = problem.scenarios
    mine = slice(*(len(scenarios) * number // comm.size for number in (comm.rank, comm.rank + 1)))
    recourse = recourse_of(problem.service, scenarios.demand[mine], scenarios.minimum[mine])

    def my_share(capacity: Floats) -> tuple[Floats, Floats]:
        return recourse.costs_and_prices(capacity[mine] if capacity.ndim == 3 else capacity)

    if comm.rank > 0:
        while (capacity := comm.bcast(None)) is not None:
            comm.gather(my_share(capacity))
        return None

    def gathered(capacity: Floats) -> tuple[Floats, Floats]:
        comm.bcast(capacity)
        costs, prices = zip(*comm.gather(my_share(capacity)), strict=True)
        return np.concatenate(costs, axis=-1), np.concatenate(prices, axis=-1)

    attempt = _search(problem, stop, progress, gathered)
    comm.bcast(None)
    return replace(attempt, ranks=comm.size)
