"""The variables that scenarios share: mpi-sppy's node lists, and where ours are in them."""

import math
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import first_recourse, recourse_blocks
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input


def add_decision(model: Any, variable: Any, period: int = 1) -> None:
    """Make a variable of your own a decision that scenarios share, as they share the fleet.

    Args:
        model: The model that `scenario_creator` gave.
        variable: A Pyomo variable of that model, indexed or not.
        period: It is chosen with the fleet that is at work in this period, from 1.

    Raises:
        InputError: The variable is not part of the model, or there is no such period.
    """
    if getattr(variable, "ctype", None) is not pyo.Var or variable.model() is not model:
        raise bad_input("add_decision", "wrong-kind.variable", variable=variable)
    service = first_recourse(model).problem.service
    period = checks.whole(period, "add_decision, period", least=1, most=service.periods)
    node = model._mpisppy_node_list[service.fleet.stage_of[period - 1]]
    known = set(map(id, node.nonant_vardata_list))
    members = variable.values() if variable.is_indexed() else [variable]
    new = [member for member in members if id(member) not in known]
    node.nonant_list = [*node.nonant_vardata_list, *new]
    node.nonant_vardata_list.extend(new)


def shared(model: Any) -> list[Any]:
    """The nonanticipative variables of a scenario or a bundle, node by node."""
    return [variable for node in model._mpisppy_node_list for variable in node.nonant_vardata_list]


def scenarios_of(model: Any) -> list[Any]:
    return [block.parent_block() for block in recourse_blocks(model)]


def positions(model: Any, variables: Iterable[Any]) -> list[int]:
    """Where these variables of its first scenario are in `shared(model)`, if they are there.

    A user's module may have put them in any order. A bundle keeps that of its scenarios.
    """
    order = shared(first_recourse(model).parent_block())[: len(shared(model))]
    position = {id(variable): at for at, variable in enumerate(order)}
    return [position[id(variable)] for variable in variables if id(variable) in position]


def fleets(model: Any) -> dict[str, list[Any]]:
    """The units of every node that a scenario or a bundle passes through, by the node's name."""
    found = {}
    for block in recourse_blocks(model):
        size = block.problem.service.fleet.size
        for stage, node in enumerate(block.parent_block()._mpisppy_node_list):
            found[node.name] = block.units[stage * size : (stage + 1) * size]
    return found


def fleet_values(model: Any) -> dict[str, list[float]]:
    return {node: [x.value for x in units] for node, units in fleets(model).items()}


def policy(problem: Problem, values: Mapping[str, Any]) -> Floats:
    """Fleets by node name as the problem's units. A node that has none keeps its parent's."""
    rows: list[Any] = []
    for name, parent in zip(problem.tree.names, problem.tree.parent, strict=True):
        rows.append(values[name] if name in values else rows[parent])
    return np.array(rows, dtype=float).ravel()


def limits(model: Any) -> Floats:
    """The lower and the upper limits of `shared(model)` that all its scenarios allow."""
    count = len(shared(model))
    ranges = np.array(
        [list(map(_range, shared(part)[:count])) for part in [model, *scenarios_of(model)]]
    )
    return np.array([ranges[..., 0].max(axis=0), ranges[..., 1].min(axis=0)])


def _range(variable: Any) -> tuple[float, float]:
    lower, upper = (variable.value,) * 2 if variable.fixed else variable.bounds
    lower, upper = -math.inf if lower is None else lower, math.inf if upper is None else upper
    if variable.is_integer():
        return np.ceil(lower - 1e-9), np.floor(upper + 1e-9)
    return lower, upper
