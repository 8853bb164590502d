"""The search for targets sees only the instance. Its fleet must keep a user's limits on x too."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.expr import identify_variables, replace_expressions

from fleetmix_sppy.plugin import decisions, options
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.limits import LIMIT_SLACK


def check(arguments: Mapping[str, Any], cfg: Any) -> None:
    """On a scenario of each leaf. `arguments` are those that mpi-sppy creates its scenarios by."""
    problem = options.state_of(cfg).problem
    if problem.least_units is None:
        return
    fleets = problem.least_units.reshape(len(problem.tree), -1).tolist()
    found = dict(zip(problem.tree.names, fleets, strict=True))
    for number in np.unique(problem.leaves, return_index=True)[1]:
        model = arguments["scenario_creator"](
            f"scen{number}", **arguments["scenario_creator_kwargs"]
        )
        for name, low, value, high in _limits(model, found):
            too_low = low is not None and value < low - LIMIT_SLACK
            if too_low or (high is not None and value > high + LIMIT_SLACK):
                with options.one_message(cfg):
                    raise bad_input(name, "does-not-apply.own-constraint")


def _limits(model: Any, found: Mapping[str, list[int]]) -> Iterator[tuple[str, Any, float, Any]]:
    """Each bound and each row that has only units, with its value at the fleets `found`."""
    counts = {}
    for node, units in decisions.fleets(model).items():
        for x, count in zip(units, found[node], strict=True):
            counts[id(x)] = count
            yield (x.name, x.value, count, x.value) if x.fixed else (x.name, x.lb, count, x.ub)
    for row in model.component_data_objects(pyo.Constraint, True, descend_into=False):
        if all(id(x) in counts for x in identify_variables(row.body, include_fixed=False)):
            yield row.name, row.lb, pyo.value(replace_expressions(row.body, counts)), row.ub
