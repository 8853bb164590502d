"""Cutting planes on the closed form, with no Pyomo model."""

from __future__ import annotations

import time

from fleetmix_sppy.core.cutting_planes import FleetSearch, Oracle
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Attempt, Bounds
from fleetmix_sppy.text import Progress


def run(problem: Problem, settings: Settings, progress: Progress) -> Attempt:
    return search(problem, settings)


def search(problem: Problem, settings: Settings, oracle: Oracle | None = None) -> Attempt:
    units, outcome = FleetSearch(problem, oracle).solve(
        problem.risk.mean_weight,
        problem.risk.cvar_weight,
        gap=settings.target_gap,
        time_limit=settings.time_limit,
    )
    epoch = time.time() - time.perf_counter()
    trace = tuple(Bounds(epoch + at, low, high) for at, low, high in outcome.trace)
    return Attempt(units, outcome.bound, outcome.rounds, trace)
