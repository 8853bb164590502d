"""Bundles of any size: extensive forms of a few scenarios, which a hub treats as one.

It can go when mpi-sppy's own need not divide the scenarios, nor hold whole second-stage nodes.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import pyomo.environ as pyo

from fleetmix_sppy.plugin.workarounds.sppy import ScenarioNode, sputils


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
        if len(members) > 1:  # mpi-sppy takes each of `ref_vars` for a variable that bundles share
            shared = {node.name for node in bundle._mpisppy_node_list}
            bundle.ref_vars = {at: v for at, v in bundle.ref_vars.items() if at[0] in shared}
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
