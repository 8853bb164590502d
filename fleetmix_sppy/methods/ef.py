"""mpi-sppy's extensive form."""

import math
import time

import pyomo.environ as pyo

from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Attempt
from fleetmix_sppy.model.bounds import scale_money
from fleetmix_sppy.model.literal import check_literal
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.plugin import creators, decisions, solver_choice
from fleetmix_sppy.plugin.workarounds.sppy import sputils
from fleetmix_sppy.solver.punctual_highs import punctual
from fleetmix_sppy.solver.search.effort import gap_watch
from fleetmix_sppy.support.errors import failure
from fleetmix_sppy.support.text import Progress

_Ending = pyo.TerminationCondition
# At a gap or a time limit, glpk says "feasible", and cbc with no plan "intermediateNonInteger".
_ORDINARY_ENDINGS = (
    *(_Ending.optimal, _Ending.maxTimeLimit),
    *(_Ending.feasible, _Ending.intermediateNonInteger),
)


def run(problem: Problem, settings: Settings, progress: Progress) -> Attempt:
    started, name = time.time(), settings.solver_name
    solver = solver_choice.available_solver(name)
    if settings.literal:
        check_literal(problem)
    deadline = started + (settings.time_limit or math.inf)
    count = len(problem.scenarios)

    def scenario(scenario_name: str) -> object:
        if time.time() > deadline:
            raise TimeoutError
        progress(f"Building {scenario_name} of {count:,} for {problem.risk.label}")
        return creators.scenario_creator(
            scenario_name,
            problem=problem,
            literal=settings.literal,
            defer_recourse=solver_choice.is_ours(name),
        )

    # Not the class ExtensiveForm: inside an MPI job, it would give each rank only a part.
    try:
        model = sputils.create_EF(
            creators.scenario_names_creator(count), scenario, suppress_warnings=True
        )
    except TimeoutError:
        return Attempt(None, -math.inf)
    if not settings.own_solver:
        scale_money(model)
    progress(f"Waiting for {name} on {problem.risk.label}")
    stop = settings.stop()
    if stop.gap is not None:
        solver.options.update(solver_choice.gap_options(name, stop.gap))
    if settings.own_solver:
        solver.options["effort"] = stop.effort
        solver.watch = gap_watch(problem.risk.label, progress)
    limit = {}
    if settings.time_limit:
        seconds = max(deadline - time.time(), 1e-3)
        solver.options.update(native := solver_choice.time_options(name, seconds))
        limit = {} if native else {"timelimit": seconds}
    if sputils.is_persistent(solver):
        solver.set_instance(model)
    try:
        with punctual(solver, deadline) as salvage:
            results = solver.solve(model, load_solutions=False, **limit)
    except TimeoutError:
        bound = -math.inf if salvage.bound is None else salvage.bound
        if not salvage.values:
            return Attempt(None, bound)
        for variable, value in salvage.values:
            variable.set_value(value, skip_validation=True)
        return Attempt(decisions.policy(problem, decisions.fleet_values(model)), bound)

    ending = results.solver.termination_condition
    if ending not in _ORDINARY_ENDINGS:
        raise failure("solver-ended-badly", solver=name, ending=ending)
    if sputils.not_good_enough_results(results) or ending == _Ending.intermediateNonInteger:
        return Attempt(None, solver_choice.proven_bound(name, solver, results, None))
    results.solver.status = pyo.SolverStatus.ok  # or Pyomo logs the time limit as a warning
    if sputils.is_persistent(solver):
        solver.load_vars()
    else:
        model.solutions.load_from(results)
    bound = solver_choice.proven_bound(name, solver, results, pyo.value(model.EF_Obj))
    return Attempt(decisions.policy(problem, decisions.fleet_values(model)), bound)
