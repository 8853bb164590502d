"""Bundles of any size: extensive forms of a few scenarios, which a hub treats as one.

It can go when mpi-sppy's own need not divide the scenarios, and give the L-shaped hub a true bound.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.plugin.workarounds.sppy import sputils

_SIZE = 25
_TAIL_SCENARIOS = 2.5  # a bundle with less than one scenario's worth of tail stalls PH on CVaR
_MOST_BUNDLES = 20  # beyond these, larger bundles give better bounds for the same work


def default_size(problem: Problem, ranks: int) -> int:
    """A size that gives each of a cylinder's ranks a bundle, and PH at least two to reconcile."""
    count = len(problem.scenarios)
    size = max(_SIZE, _TAIL_SCENARIOS / (1 - problem.risk.alpha) * problem.risk.averse)
    bundles = max(min(int(count / size + 1e-9), _MOST_BUNDLES), ranks, 2)
    return max(1, count // bundles)


def bundle_count(scenarios: int, size: int) -> int:
    return math.ceil(scenarios / size)


def dealt(problem: Problem, names: Sequence[str], bundles: int) -> dict[str, list[str]]:
    """Deal the scenarios out by cost, to and fro, so that each bundle resembles the whole set."""
    by_cost = np.argsort(-problem.costs(problem.first_plan()), kind="stable")
    turn = np.arange(len(names)) % (2 * bundles)
    seat = np.minimum(turn, 2 * bundles - 1 - turn)
    hands = [[names[index] for index in sorted(by_cost[seat == n])] for n in range(bundles)]
    return {f"Bundle{n}": hand for n, hand in enumerate(hands)}


@dataclass(frozen=True)
class Bundler:
    """A scenario creator for bundles, on top of whichever one the run was given."""

    creator: Callable[..., Any]
    members: dict[str, list[str]]

    def __call__(self, name: str, **kwargs: Any) -> Any:
        members = self.members[name]
        total = sum(map(len, self.members.values()))
        bundle = sputils.create_EF(
            members, self.creator, kwargs, name, True, total_number_of_scenarios=total
        )
        if len(members) == 1:
            bundle = _around(bundle, name, members[0], total)
        sputils.attach_root_node(bundle, 0, _own_first_stage(bundle, bundle.component(members[0])))
        return bundle


def _around(scenario: Any, name: str, scenario_name: str, total: int) -> Any:
    """`create_EF` returns a lone scenario as it is, but all bundles must be built alike."""
    bundle = pyo.ConcreteModel(name)
    bundle.add_component(scenario_name, scenario)
    scenario.EF_Obj.deactivate()
    bundle.EF_Obj = pyo.Objective(expr=scenario.EF_Obj.expr, sense=scenario.EF_Obj.sense)
    share = getattr(scenario, "_mpisppy_probability", "uniform")
    scenario._mpisppy_probability = 1 / total if share == "uniform" else share
    bundle._mpisppy_probability = scenario._mpisppy_probability
    return bundle


def _own_first_stage(bundle: Any, scenario: Any) -> list[Any]:
    """Give the bundle its own x and xi, tied to its scenarios'.

    They have the same names in every bundle, which mpi-sppy and saved plans rely on.
    """
    bundle.same_first_stage = pyo.ConstraintList()
    copies = []
    for variable in scenario._mpisppy_node_list[0].nonant_vardata_list:
        original = variable.parent_component()
        name = original.getname(fully_qualified=True, relative_to=scenario)
        if bundle.component(name) is None:
            index = [list(original.keys())] if original.is_indexed() else []
            bundle.add_component(name, pyo.Var(*index))
        copy = bundle.component(name)[variable.index()]
        copy.domain, copy.bounds = variable.domain, variable.bounds
        bundle.same_first_stage.add(copy == variable)
        copies.append(copy)
    return copies
