"""One scenario as a Pyomo model. Numbers in brackets are the paper's equations."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.domain.service import Service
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
    if literal:
        most_units = problem.useful_units  # Big grows with it
    bounds = zip(service.min_units.tolist(), most_units.tolist(), strict=True)

    model = pyo.ConcreteModel(name)
    model.x = pyo.Var(  # (10)
        service.names,
        within=pyo.NonNegativeIntegers,
        bounds=dict(zip(service.names, bounds, strict=True)),
    )
    model.fleet_cost = pyo.Expression(
        expr=sum(
            c * x for c, x in zip(service.horizon_cost.tolist(), model.x.values(), strict=True)
        )
    )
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
    """Bounds on x and on |ξ| in money, without which PH's weights can make a subproblem unbounded.

    They are wide, so that a user's own constraints may force idle units or dearer recourse.
    """
    service = problem.service
    wide = _HEADROOM * max(problem.useful_units.max(), 1)
    most_units = np.where(np.isfinite(service.max_units), service.max_units, wide)
    # The recourse cost falls as units are added, so the smallest fleet has the largest.
    most_recourse = problem.recourse.costs(service.capacity(service.min_units)).max()
    most_useful = service.horizon_cost @ problem.useful_units + most_recourse
    return most_units, float(service.horizon_cost @ most_units + _HEADROOM * most_useful)


def check_literal(problem: Problem) -> None:
    """Whole y and z keep the optimum only on whole-number data."""
    service, scenarios = problem.service, problem.scenarios
    for key, values in (
        ("demand", scenarios.demand),
        ("minimum", scenarios.minimum),
        ("jobs_per_unit", service.jobs_per_unit),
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
