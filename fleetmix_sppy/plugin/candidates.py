"""Repairs each plan that an incumbent spoke is about to cost.

A plan from one scenario, or a rounded mean, can fail others' service levels or a limit, and its ξ
is seldom that fleet's VaR. Every subproblem gets the same repaired plan and then costs it as
usual, so the incumbent is true whatever the model holds.
"""

import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.model.recourse_block import first_recourse, scenario_cost
from fleetmix_sppy.model.risk import value_at_risk
from fleetmix_sppy.plugin import decisions, writers
from fleetmix_sppy.plugin.creators import by_node
from fleetmix_sppy.plugin.workarounds.sppy import load, sputils
from fleetmix_sppy.support.arrays import Floats, Ints

OWN_MODEL = "fleetmix_own_model"  # a key of the cylinder's options: no user has edited the model


class _Node(NamedTuple):
    name: str
    limits: Floats
    units: list[int]  # their places among its variables


def _nodes(model: Any) -> Iterator[_Node]:
    limits, first = decisions.limits(model), 0
    fleets = decisions.fleets(first_recourse(model).parent_block())
    for node in model._mpisppy_node_list:
        end = first + len(node.nonant_vardata_list)
        units = [at - first for at in decisions.positions(model, fleets[node.name])]
        yield _Node(node.name, limits[:, first:end], units)
        first = end


class RepairedCandidates(load("utils.xhat_eval").Xhat_Eval):  # type: ignore[misc]
    """Repairs each plan before an incumbent spoke costs it.

    `solve_loop` is the one place where all ranks of any such spoke meet with a fixed plan.
    """

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        """A plan here is one vector: the variables of each shared node, on whichever rank."""
        super().__init__(*args, **kwargs)
        models = list(self.local_scenarios.values())
        self._problem = problem = first_recourse(models[0]).problem
        nodes = self._from_all_ranks(node for model in models for node in _nodes(model))
        self._span: dict[str, Ints] = {}
        self._units: dict[str, Ints] = {}
        count = 0
        for node in nodes:
            if node.name not in self._span:
                self._span[node.name] = count + np.arange(node.limits.shape[1])
                count += node.limits.shape[1]
                self._units[node.name] = self._span[node.name][node.units]
        self._xi = decisions.positions(models[0], first_recourse(models[0]).threshold)
        # Solvers ignore the bounds of a fixed variable, so a repaired plan must keep them itself.
        self._limits = np.full(count, -np.inf), np.full(count, np.inf)
        for node in nodes:
            np.maximum.at(self._limits[0], self._span[node.name], node.limits[0])
            np.minimum.at(self._limits[1], self._span[node.name], node.limits[1])
        # Bundles of whole subtrees choose the later fleets themselves.
        self._known = self.options[OWN_MODEL] and len(self._span) == len(problem.tree)

    def solve_loop(self, *args: Any, **kwargs: Any) -> None:
        solve = partial(super().solve_loop, *args, **kwargs)
        models = self.local_scenarios.values()
        if not all(variable.fixed for model in models for variable in decisions.shared(model)):
            solve()
            return
        given = np.empty(len(self._limits[0]))
        for name, values in self._from_all_ranks(
            (node.name, [variable.value for variable in node.nonant_vardata_list])
            for model in models
            for node in model._mpisppy_node_list
        ):
            given[self._span[name]] = values
        given = np.clip(given, *self._limits)
        if self._known:
            self._try(self._repaired(given), solve)
        else:
            self._try_in_turn(given, solve)

    def write_first_stage_solution(
        self, file_name: str, first_stage_solution_writer: Any = writers.first_stage_solution_writer
    ) -> None:
        """For the file of each better incumbent, mpi-sppy does not ask the module for a writer."""
        super().write_first_stage_solution(file_name, first_stage_solution_writer)

    def _repaired(self, plan: Floats) -> Floats:
        """The nearest plan that the instance allows, with the ξ that the instance gives it."""
        problem, repaired = self._problem, plan.copy()
        units = decisions.policy(problem, {name: plan[at] for name, at in self._units.items()})
        vectors = by_node(problem, problem.repaired(units))
        for name, at in self._units.items():
            repaired[[*at, *(self._xi if name == "ROOT" else [])]] = vectors[name]
        return repaired

    def _try_in_turn(self, given: Floats, solve: Callable[[], None]) -> None:
        """Only the subproblems can say whether this plan is feasible, and what it costs."""
        plan, cost = given, self._try(given, solve)
        if math.isinf(cost):
            plan = self._repaired(given)
            plan[self._xi] = given[self._xi]
            cost = self._try(plan, solve)
        if math.isinf(cost):  # one more of each gets past a user's row that rounding has broken
            plan[np.concatenate(list(self._units.values()))] += 1
            cost = self._try(plan, solve)
        if self._xi and math.isfinite(cost):
            at_var = plan.copy()
            at_var[self._xi] = self._value_at_risk() / self._problem.service.xi_unit
            if not np.allclose(at_var, plan, rtol=1e-12) and self._try(at_var, solve) > cost:
                self._try(plan, solve)

    def _try(self, plan: Floats, solve: Callable[[], None]) -> float:
        """The plan's objective, as one to minimise."""
        plan = np.clip(plan, *self._limits)
        for model in self.local_scenarios.values():
            values = np.concatenate([plan[self._span[n.name]] for n in model._mpisppy_node_list])
            for variable, value in zip(decisions.shared(model), values.tolist(), strict=True):
                variable.fix(value, skip_validation=True)
                if sputils.is_persistent(model._solver_plugin):
                    model._solver_plugin.update_var(variable)
        solve()
        if self.no_incumbent_prob():
            return math.inf
        return self.Eobjective() * (1 if self.is_minimizing else -1)

    def _value_at_risk(self) -> float:
        """Of the costs that the subproblems have just been solved to."""
        pairs = [
            (pyo.value(scenario_cost(scenario)), scenario._mpisppy_probability)
            for model in self.local_scenarios.values()
            for scenario in decisions.scenarios_of(model)
        ]
        costs, probability = np.array(self._from_all_ranks(pairs)).T
        return value_at_risk(costs, probability / probability.sum(), self._problem.risk.alpha)

    def _from_all_ranks(self, items: Any) -> list[Any]:
        return [item for share in self.mpicomm.allgather(list(items)) for item in share]
