"""One scenario as a Pyomo model. Numbers in brackets are the paper's equations."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from fleetmix_sppy.domain.level import MAX_UNITS
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.fleet import add_fleet
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import RecourseBlock, recourse_blocks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import InputError

# Without max_units, a level's bound is this many times the most that any level could use.
_HEADROOM = 100


def build_scenario(
    problem: Problem,
    scenario: int,
    name: str,
    *,
    literal: bool = False,
    defer_recourse: bool = False,
    bounded: bool = True,
    risk_of_objective: bool = False,
) -> Any:
    """`bounded=False` is for a scenario that will be solved together with others unknown here.

    `risk_of_objective` is the convention of mpi-sppy's `--cvar`: `objective` is the scenario's
    cost, and is inactive. The active objective measures the risk of whatever it comes to hold.
    """
    service = problem.service
    most_units, most_cost = finite_bounds(problem) if bounded else (service.max_units, math.inf)
    if literal:  # Big grows with the bounds
        most_units = np.minimum(most_units, _by_level(problem, problem.most_units))

    model = pyo.ConcreteModel(name)
    add_fleet(model, service, most_units)
    model.recourse_cost = pyo.Var(within=pyo.NonNegativeReals)
    model.total_cost = pyo.Expression(expr=model.fleet_cost + model.recourse_cost)  # (17)
    if risk_of_objective:
        cost = pyo.Objective(expr=model.total_cost)
        cost.construct()
        model.with_cvar = pyo.Objective(expr=_measured(model, cost, problem, most_cost))
        model.objective = cost  # last, so that a transformation rewrites it after its users
        cost.deactivate()
    else:
        model.objective = pyo.Objective(expr=_measured(model, model.total_cost, problem, most_cost))

    model.recourse = RecourseBlock()
    model.recourse.set_up(problem, scenario, literal=literal, defer=defer_recourse)
    return model


def _measured(model: Any, cost: Any, problem: Problem, most_cost: float) -> Any:
    """The scenario's share of the objective. It follows later edits of the expression `cost`."""
    risk = problem.risk
    if not risk.averse:
        return risk.mean_weight * cost  # (9)
    model.xi_unit = xi_unit(problem.service)  # ξ in money is xi_unit * xi
    model.xi = pyo.Var(bounds=(-most_cost / model.xi_unit, most_cost / model.xi_unit))
    model.v = pyo.Var(within=pyo.NonNegativeReals)
    model.excess = pyo.Constraint(expr=cost - model.xi_unit * model.xi - model.v <= 0)  # (21)
    cvar = risk.cvar_weight * (model.xi_unit * model.xi + model.v / (1 - risk.alpha))  # (19)
    return cvar + risk.mean_weight * cost if risk.mean_weight else cvar


def scenario_cost(model: Any) -> Any:
    """The expression whose risk the model measures."""
    return model.total_cost if model.component("with_cvar") is None else model.objective


def widen_threshold(model: Any, *, free: bool) -> None:
    """Move the bounds that we gave ξ out by all that a user's costs could come to, or drop them."""
    for block in recourse_blocks(model):
        scenario, (most_units, most_cost) = block.parent_block(), finite_bounds(block.problem)
        for xi in block.threshold:
            if xi.bounds != (-most_cost / scenario.xi_unit, most_cost / scenario.xi_unit):
                continue  # they are the user's own
            form = generate_standard_repn(scenario_cost(scenario), quadratic=False)
            reach = most_cost + _HEADROOM * abs(form.constant)
            for variable, price in zip(form.linear_vars, form.linear_coefs, strict=True):
                size = max(abs(limit or 0) for limit in variable.bounds) or most_units.max()
                reach += abs(price) * (most_cost if variable is block.output else size)
            reach = math.inf if free else reach / scenario.xi_unit
            xi.bounds = -reach, reach


def xi_unit(service: Service) -> float:
    """About one unit's cost, so that a step in `xi` weighs like a step in `x` in a proximal term.

    It does not depend on the scenarios, so a saved `xi` keeps its meaning on other scenarios.
    """
    return float(service.horizon_cost.mean()) or 1.0


@lru_cache(maxsize=2)
def finite_bounds(problem: Problem) -> tuple[Floats, float]:
    """Bounds on x by level and on |ξ| in money, or PH's weights could leave no optimum.

    They are wide, so that a user's own constraints may force idle units or dearer recourse.
    """
    service = problem.service
    fleet, useful = service.fleet, _by_level(problem, problem.useful_units)
    needed = max(np.fmax(useful, fleet.current).max(), 1)
    for rule in fleet.terms.rules:  # it can ask for that many of one level for each of another
        weights = [abs(weight) for weight in rule.units.values() if weight]
        asked = max(rule.at_least, -rule.at_most, 0)
        needed = (needed * max(weights) + asked) / min(weights)
    wide = math.ceil(min(_HEADROOM * needed, MAX_UNITS))
    most_units = np.where(
        np.isfinite(service.max_units), service.max_units, max(wide, useful.max())
    )
    # The recourse cost falls as units are added, so no fleet has more than the empty one.
    most_recourse = problem.recourse.costs(service.capacity(np.zeros(fleet.size))).max()
    price = fleet.unit_price.reshape(-1, *fleet.shape).max(axis=2).sum(axis=0)
    price += fleet.stages * np.maximum(fleet.hire_cost, fleet.release_cost)
    most_useful = price @ np.fmax(useful, fleet.current) + most_recourse
    return most_units, float(price @ most_units + _HEADROOM * most_useful)


def _by_level(problem: Problem, bounds: Floats) -> Floats:
    return bounds[: problem.service.fleet.size : problem.service.fleet.shape[1]]


def check_literal(problem: Problem) -> None:
    """Whole y and z keep the optimum only on whole-number data."""
    service, scenarios = problem.service, problem.scenarios
    for key, values in (
        ("demand", scenarios.demand),
        ("minimum", scenarios.minimum),
        ("jobs_per_unit", service.jobs_per_unit),
        ("jobs_per_unit × availability × on", service.fleet.supply.transpose(0, 2, 1)),
        ("min_external", service.min_external),
        ("max_external", service.max_external),
    ):
        fractional = np.argwhere(values != np.rint(values))
        if len(fractional):
            first = tuple(fractional[0])
            raise InputError(
                "--literal",
                f"{key} is {values[first]:g} at level {service.names[first[-1]]!r}, and the "
                "paper's literal form needs whole numbers",
                "Leave --literal out, or round the data",
            )
