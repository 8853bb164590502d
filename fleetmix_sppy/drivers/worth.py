"""The simpler models, and what information, the scenarios and reviews are worth beside them."""

import math
from contextlib import suppress
from functools import partial
from typing import Any

from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.drivers.information import information
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.methods.dispatch import exact_settings, solve_problem
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support import text
from fleetmix_sppy.support.errors import InfeasibleError

VALUES = ("evpi", "vss_ev", "vss_ev0", "evpi_cvar", "vss_ev_cvar")
OF_REVIEWS = {"Fixed": "value_of_reviews", "Schedule": "value_of_adapting"}


def worth(run: Run, solutions: dict[str, Solution], caution: Risk) -> dict[str, Any]:
    """As fields of `Analysis`."""
    if run.service.queueing.has_targets:
        return dict.fromkeys(VALUES, math.nan)
    neutral, averse = run.problem(Risk()), run.problem(caution)
    known = information(run, solutions["TS"], solutions["CVaR"], caution)

    def regret(model: str, problem: Problem, best: str) -> float:
        if model not in solutions:
            return math.inf
        return problem.value_of(solutions[model]._policy) - solutions[best].objective

    reviewed = OF_REVIEWS.items() if run.service.fleet.stages > 1 else ()
    return {
        "evpi": known.evpi,
        "vss_ev": regret("EV", neutral, "TS"),
        "vss_ev0": regret("EV0", neutral, "TS"),
        "evpi_cvar": known.evpi_cvar,
        "vss_ev_cvar": regret("EV", averse, "CVaR"),
        "evpi_scenarios": known.scenarios,
        "evpi_interval": known.interval,
        "warnings": known.warnings,
        **{key: max(regret(model, neutral, "TS"), 0.0) for model, key in reviewed},
    }


def simpler_models(run: Run) -> dict[str, Solution]:
    """Those that have a feasible plan. `cuts` solves them, whatever the method.

    Mean demand often leaves fleets tied, and one way of solving keeps the VSS the same.
    """
    service, training, stages = run.service, run.training, run.service.fleet.stages
    problems = {
        "EV": Problem(service, training.average()),
        "EV0": Problem(service, training.average(flat=True)),
    }
    if stages > 1:
        problems["Fixed"] = Problem(service, training, given_tree=Tree())
        problems["Schedule"] = Problem(service, training, given_tree=Tree.chain(stages))
    solutions = {}
    for name, problem in problems.items():
        limit = run.settings.time_limit if name in OF_REVIEWS else None
        with suppress(InfeasibleError):  # the advice says which is left out
            progress = partial(_on_behalf_of, name, run.progress)
            solutions[name] = solve_problem(problem, exact_settings(limit), progress)
    return solutions


def _on_behalf_of(model: str, progress: text.Progress, message: str) -> None:
    progress(f"The {model} model ({message})")
