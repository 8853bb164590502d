"""Bundles of any size: extensive forms of a few scenarios, which a hub treats as one.

It can go when mpi-sppy's own need not divide the scenarios, nor hold whole second-stage nodes.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.plugin.workarounds.sppy import ScenarioNode, sputils

_SIZE = 25
_TAIL_SCENARIOS = 2.5  # a bundle with less than one scenario's worth of tail stalls PH on CVaR
_MOST_BUNDLES = 20  # beyond these, larger bundles give better bounds for the same work


def default_count(problem: Problem, ranks: int) -> int:
    """So many bundles that each of a cylinder's ranks has one, and PH at least two to reconcile."""
    count = len(problem.scenarios)
    if problem.tree.branches:  # the fewer nodes the bundles share, the less PH has to reconcile
        return min(max(min(len(problem.tree.children[0]), _MOST_BUNDLES), ranks, 2), count)
    size: float = _SIZE
    if problem.risk.averse:
        size = max(size, _TAIL_SCENARIOS / (1 - problem.risk.alpha))
    bundles = max(min(int(count / size + 1e-9), _MOST_BUNDLES), ranks, 2)
    return math.ceil(count / max(1, count // bundles))


class Bundle(NamedTuple):
    """A bundle's scenarios, and the last node that it shares with other bundles."""

    names: list[str]
    node: int


def partition(problem: Problem, names: Sequence[str], count: int) -> dict[str, Bundle]:
    """At least `count` bundles, in the order of the tree, that share as few stages as they can.

    A bundle takes whole subtrees, or at the last stage scenarios. They are sorted by cost and
    shared out in snake order, so that each bundle resembles the others under its node.
    """
    numbers = np.array([sputils.extract_num(name) for name in names])
    paths = np.column_stack([problem.tree.lineages[problem.leaves[numbers]], numbers])
    depth = next(d for d in range(1, paths.shape[1]) if len(np.unique(paths[:, d])) >= count)
    _, first, part = np.unique(paths[:, depth], return_index=True, return_inverse=True)
    cost = np.bincount(part, problem.costs(problem.first_plan())[numbers]) / np.bincount(part)
    bundles = []
    for node in np.unique(paths[:, depth - 1]).tolist():
        parts = np.flatnonzero(paths[first, depth - 1] == node)
        its_bundles = math.ceil(count * len(parts) / len(first))
        turn = np.arange(len(parts)) % (2 * its_bundles)
        bundle_of = np.minimum(turn, 2 * its_bundles - 1 - turn)
        by_cost = parts[np.argsort(-cost[parts], kind="stable")]
        for at in range(its_bundles):
            members = np.flatnonzero(np.isin(part, by_cost[bundle_of == at]))
            bundles.append(Bundle([names[member] for member in members.tolist()], node))
    return {f"Bundle{n}": bundle for n, bundle in enumerate(bundles)}


@dataclass(frozen=True)
class Bundler:
    """A scenario creator for bundles, on top of whichever one the run was given."""

    creator: Callable[..., Any]
    members: dict[str, list[str]]
    stages: int = 1  # those whose nodes the bundles share

    def __call__(self, name: str, **kwargs: Any) -> Any:
        members = self.members[name]
        total = sum(map(len, self.members.values()))
        bundle = sputils.create_EF(
            members, self.creator, kwargs, name, True, total_number_of_scenarios=total
        )
        if len(members) == 1:
            bundle = _around(bundle, name, members[0], total)
        scenario = bundle.component(members[0])
        bundle.same_decisions = pyo.ConstraintList()
        bundle._mpisppy_node_list = [
            ScenarioNode(
                *(node.name, node.cond_prob, node.stage, 0),
                [_own_copy(bundle, scenario, variable) for variable in node.nonant_vardata_list],
                bundle,
                parent_name=node.parent_name,
            )
            for node in scenario._mpisppy_node_list[: self.stages]
        ]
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


def _own_copy(bundle: Any, scenario: Any, variable: Any) -> Any:
    """The bundle's own x or xi, tied to its scenarios'.

    They have the same names in every bundle, which mpi-sppy and saved plans rely on.
    """
    original = variable.parent_component()
    name = original.getname(fully_qualified=True, relative_to=scenario)
    if bundle.component(name) is None:
        indexed = original.is_indexed()
        bundle.add_component(name, pyo.Var(list(original), dense=False) if indexed else pyo.Var())
    copy = bundle.component(name)[variable.index()]
    copy.domain, copy.bounds = variable.domain, variable.bounds
    bundle.same_decisions.add(copy == variable)
    return copy
