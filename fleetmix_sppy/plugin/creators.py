"""mpi-sppy's hooks that name and create scenarios."""

import os
from functools import cache
from typing import Any

import numpy as np

from fleetmix_sppy.core.feasibility import check_feasible
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.risk import Risk, value_at_risk
from fleetmix_sppy.demand.distribution import DEFAULT_SCENARIOS
from fleetmix_sppy.demand.source import DEFAULT_SEED
from fleetmix_sppy.instance.instance import Instance
from fleetmix_sppy.instance.loading import load_instance
from fleetmix_sppy.model.scenario import build_scenario, check_literal, xi_unit
from fleetmix_sppy.plugin import solver_choice
from fleetmix_sppy.plugin.confidence import FreshScenarios
from fleetmix_sppy.plugin.workarounds.sppy import sputils
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import InputError


def scenario_names_creator(num_scens: int | None, start: int | None = None) -> list[str]:
    count = DEFAULT_SCENARIOS if num_scens is None else num_scens
    return [f"scen{number}" for number in range(start or 0, (start or 0) + count)]


def scenario_creator(
    scenario_name: str,
    problem: Problem | None = None,
    literal: bool = False,
    defer_recourse: bool = False,
    fresh: FreshScenarios | None = None,
    risk_of_objective: bool = False,
) -> Any:
    """The Pyomo model of one scenario. `kw_creator` or `scenario_setup` gives the arguments.

    With `fresh`, the scenario is a new draw for a confidence interval.
    """
    problem = problem or _builtin_problem()
    number = sputils.extract_num(scenario_name)
    how = {"defer_recourse": defer_recourse, "risk_of_objective": risk_of_objective}
    if fresh is not None:
        alone = Problem(problem.service, fresh.draw(number), problem.risk)
        model = _scenario(alone, 0, scenario_name, bounded=False, **how)
        model._mpisppy_probability = "uniform"
        return model
    if number >= len(problem.scenarios):
        raise InputError(
            scenario_name,
            f"there are only {len(problem.scenarios):,} scenarios, numbered from 0",
            "Raise --num-scens",
        )
    return _scenario(problem, number, scenario_name, literal=literal, **how)


def _scenario(problem: Problem, number: int, name: str, **how: bool) -> Any:
    model = build_scenario(problem, number, name, **how)
    model._mpisppy_probability = float(problem.scenarios.probability[number])
    # As a list: given `model.x`, mpi-sppy would sort by name.
    nonanticipative = [*model.recourse.units, *model.recourse.threshold]
    sputils.attach_root_node(model, model.fleet_cost, nonanticipative)
    return model


def average_scenario_creator(
    scenario_name: str, problem: Problem | None = None, defer_recourse: bool = False, **_: object
) -> Any:
    """The EV scenario. The recourse cost is convex in demand, so its optimum is a lower bound."""
    problem = problem or _builtin_problem()
    average = Problem(problem.service, problem.scenarios.average(), problem.risk)
    return _scenario(average, 0, scenario_name, defer_recourse=defer_recourse)


def feasible_xhat_creator(*, problem: Problem | None = None, **_: object) -> dict[str, Floats]:
    """A first plan that serves every scenario."""
    problem = problem or _builtin_problem()
    return {"ROOT": first_stage(problem, problem.first_plan())}


def scenario_denouement(rank: int, scenario_name: str, scenario: Any) -> None:
    """mpi-sppy requires this hook. There is nothing to report for a single scenario."""


def first_stage(problem: Problem, units: Floats | Ints) -> Floats:
    """A fleet as mpi-sppy's vector. Under CVaR it ends with the best `xi`: the fleet's VaR."""
    if not problem.risk.averse:
        return units.astype(float)
    var = value_at_risk(problem.costs(units), problem.scenarios.probability, problem.risk.alpha)
    return np.append(units, var / xi_unit(problem.service))


def scenario_setup(
    instance: Instance | str | os.PathLike[str] | None = None,
    *,
    alpha: float | None = None,
    risk_weight: float | None = None,
    num_scens: int | None = None,
    seed: int | None = None,
    solver: str | None = None,
    literal: bool = False,
) -> tuple[list[str], dict[str, Any]]:
    """The scenario names and `scenario_creator_kwargs`, for a script that drives mpi-sppy itself.

    With `solver="fleetmix"`, the models leave y, z and ω unbuilt until something asks for them.
    """
    risk = Risk.from_options(alpha, risk_weight)
    instance = instance if isinstance(instance, Instance) else load_instance(instance)
    problem = checked_problem(instance, risk, num_scens, seed, literal)
    kwargs = {
        "problem": problem,
        "literal": literal,
        "defer_recourse": solver_choice.is_ours(solver),
    }
    return scenario_names_creator(len(problem.scenarios)), kwargs


def checked_problem(
    instance: Instance, risk: Risk, num_scens: int | None, seed: int | None, literal: bool
) -> Problem:
    count = None if num_scens is None else checks.whole(num_scens, "--num-scens", least=1)
    seed = DEFAULT_SEED if seed is None else checks.whole(seed, "--seed")
    problem = Problem(instance.service, instance.demand.training(count, seed), risk)
    check_feasible(problem.service, problem.scenarios)
    if literal:
        check_literal(problem)
    return problem


@cache
def _builtin_problem() -> Problem:
    return checked_problem(load_instance(), Risk(), None, None, literal=False)
