"""Finite bounds on x and ξ, which PH needs, and money in units that suit solvers' tolerances."""

import math
from functools import lru_cache
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.repn import generate_standard_repn

from fleetmix_sppy.domain.blocks import MAX_UNITS
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import recourse_blocks, scenario_cost
from fleetmix_sppy.support.arrays import Floats

_ORDINARY_COST = 1e5  # of a unit over all periods


def scale_money(model: Any) -> Any:
    """Where costs are large, count `recourse_cost` and `v` in units' costs. It is done only once.

    The objective, x and xi keep their values, but the closed form no longer applies.
    """
    blocks = recourse_blocks(model)
    unit = blocks[0].problem.service.xi_unit
    if unit <= _ORDINARY_COST or hasattr(model, "component_scaling_factor_map"):
        return model
    model.del_component("scaling_factor")
    factor = model.scaling_factor = pyo.Suffix(direction=pyo.Suffix.EXPORT)
    for block in blocks:
        for variable in (block.output, *(block.parent_block().v for _ in block.threshold)):
            factor[variable] = 1 / unit
    for row in model.component_data_objects(pyo.Constraint, active=True):
        form = generate_standard_repn(row.body, quadratic=False)
        terms = zip(form.linear_coefs, form.linear_vars, strict=True)
        factor[row] = 1 / max((abs(value) / factor.get(v, 1) for value, v in terms), default=1)
    pyo.TransformationFactory("core.scale_model").apply_to(model, rename=False)
    model.del_component(factor)
    return model


# Without max_units, a level's bound is this many times the most that any level could use.
_HEADROOM = 100


def scenario_bounds(problem: Problem, *, bounded: bool, literal: bool) -> tuple[Floats, float]:
    """On x by level, and on |ξ| in money."""
    most_units, most_cost = problem.service.max_units, math.inf
    if bounded:
        most_units, most_cost = _finite_bounds(problem)
    if literal:  # Big grows with the bounds
        most_units = np.minimum(most_units, _by_level(problem, problem.most_units))
    return most_units, most_cost


def widen_threshold(model: Any, *, free: bool) -> None:
    """Move the bounds that we gave ξ out by all that a user's costs could come to, or drop them."""
    for block in recourse_blocks(model):
        scenario, (most_units, most_cost) = block.parent_block(), _finite_bounds(block.problem)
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


@lru_cache(maxsize=2)
def _finite_bounds(problem: Problem) -> tuple[Floats, float]:
    """They are wide, so that a user's own constraints may force idle units or dearer recourse."""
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
