"""Mends each plan that an incumbent spoke is about to cost.

A plan from one scenario, or a rounded mean, can fail the service levels of others, and its ξ is
seldom that fleet's VaR. Every subproblem gets the same mended plan and then costs it as usual, so
the incumbent is true whatever the model holds.
"""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.core.risk import value_at_risk
from fleetmix_sppy.model.recourse_block import recourse_blocks
from fleetmix_sppy.model.scenario import scenario_cost, xi_unit
from fleetmix_sppy.plugin import decisions
from fleetmix_sppy.plugin.creators import first_stage
from fleetmix_sppy.plugin.workarounds.sppy import load, sputils
from fleetmix_sppy.support.arrays import Floats

OWN_MODEL = "fleetmix_own_model"  # a key of the cylinder's options: no user has edited the model


class MendedCandidates(load("utils.xhat_eval").Xhat_Eval):  # type: ignore[misc]
    """`solve_loop` is the one place where all ranks of any such spoke meet with a fixed plan."""

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._first = first = next(iter(self.local_scenarios.values()))
        block = recourse_blocks(first)[0]
        self._problem = block.problem
        self._units = decisions.positions(first, block.units)
        self._xi = decisions.positions(first, block.threshold)
        # Solvers ignore the bounds of a fixed variable, so the mended plan must keep them itself.
        limits = np.array(
            self._from_all_ranks(map(decisions.limits, self.local_scenarios.values()))
        )
        self._limits = limits[:, 0].max(axis=0), limits[:, 1].min(axis=0)

    def solve_loop(self, *args: Any, **kwargs: Any) -> None:
        solve = partial(super().solve_loop, *args, **kwargs)
        variables = decisions.shared(self._first)
        if not all(variable.fixed for variable in variables):
            return solve()
        given = np.clip([variable.value for variable in variables], *self._limits)
        mended = given.copy()
        units = self._problem.repaired(given[self._units])
        if self.options[OWN_MODEL]:
            mended[self._units + self._xi] = first_stage(self._problem, units)
            self._try(mended, solve)
            return None
        # The instance no longer says what is feasible or what it costs. Only the model can.
        plan, cost = given, self._try(given, solve)
        for more in (0, 1):  # one more of each gets past a user's row that rounding has broken
            mended[self._units] = units + more
            if math.isinf(cost) and not np.array_equal(plan, mended):
                plan, cost = mended.copy(), self._try(mended, solve)
        if self._xi and math.isfinite(cost):
            at_var = plan.copy()
            at_var[self._xi] = self._value_at_risk() / xi_unit(self._problem.service)
            if not np.allclose(at_var, plan, rtol=1e-12) and self._try(at_var, solve) > cost:
                self._try(plan, solve)
        return None

    def _try(self, plan: Floats, solve: Callable[[], None]) -> float:
        """The plan's objective, as one to minimise."""
        values = np.clip(plan, *self._limits).tolist()
        for model in self.local_scenarios.values():
            for variable, value in zip(decisions.shared(model), values, strict=True):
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
