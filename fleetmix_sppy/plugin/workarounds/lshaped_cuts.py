"""The subproblems of `lshaped`: at a plan, each gives a cut on its cost or on its feasibility."""

from collections.abc import Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.model.bounds import scale_money
from fleetmix_sppy.model.recourse_block import first_recourse
from fleetmix_sppy.plugin import decisions, solver_choice
from fleetmix_sppy.plugin.workarounds.sppy import sputils
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import failure

_OUTSIDE = 1e-7  # units; a plan nearer than this to a feasible one gives no useful cut


class Cut(NamedTuple):
    """`value` is the cost at the plan if that is `feasible`, else how far it is from being so."""

    feasible: bool
    value: float
    slopes: Floats


class Subproblem:
    """Gives the L-shaped method one scenario's or bundle's cuts.

    It takes the model over. Integer variables are relaxed, which keeps every cut true.
    """

    def __init__(self, model: Any, solver_name: str, options: Mapping[str, Any]) -> None:
        self._model, self._solver = model, (solver_name.replace("_persistent", "_direct"), options)
        self._variables = decisions.shared(model)
        for variable, *bounds in zip(self._variables, *decisions.limits(model), strict=True):
            variable.fixed, variable.bounds = False, tuple(map(float, bounds))
        objective = sputils.find_active_objective(model)
        objective.deactivate()
        block = model.lshaped_cost = pyo.Block()
        block.objective = pyo.Objective(expr=int(objective.sense) * objective.expr)
        money = first_recourse(model).problem.service.xi_unit
        self._cost = self._function(block, self._variables, money)

    def least(self) -> tuple[float, Floats] | None:
        """A bound on its cost under any plan, and a plan near its own best."""
        return self._cost.least()

    def cut(self, plan: Floats) -> Cut | None:
        if (cost := self._cost.at(plan)) is not None:
            return Cut(True, *cost)
        distance = self._distance.at(plan)
        return Cut(False, *distance) if distance is not None and distance[0] > _OUTSIDE else None

    @cached_property
    def _distance(self) -> Any:
        block = self._model.lshaped_distance = pyo.Block()
        index = range(len(self._variables))
        block.plan, block.apart = pyo.Var(index), pyo.Var(index, within=pyo.NonNegativeReals)
        block.rows = pyo.ConstraintList()
        for at, variable in enumerate(self._variables):
            block.rows.add(block.apart[at] >= variable - block.plan[at])
            block.rows.add(block.apart[at] >= block.plan[at] - variable)
        block.objective = pyo.Objective(expr=sum(block.apart.values()))
        return self._function(block, list(block.plan.values()), 1)

    def _function(self, block: Any, parameters: Sequence[Any], unit: float) -> Any:
        """The least of the block's objective, as a function of the parameters."""
        name, options = self._solver
        solver = pyo.SolverFactory(name)
        solver.options.update(options)
        ours = solver_choice.is_ours(name)
        function = solver.value_function(self._model, parameters) if ours else None
        block.deactivate()
        return function or _FromDuals(self._model, block, parameters, unit, solver)


class _FromDuals:
    """As the `fleetmix` solver's value function, from any solver that gives duals."""

    def __init__(
        self, model: Any, block: Any, parameters: Sequence[Any], unit: float, solver: Any
    ) -> None:
        self._model, self._block, self._parameters = model, block, parameters
        self._unit, self._solver = unit, solver
        for variable in model.component_data_objects(pyo.Var):
            if variable.is_integer():
                variable.bounds, variable.domain = variable.bounds, pyo.Reals
        block.objective.expr /= unit
        scale_money(model)
        index = range(len(parameters))
        block.plan_values = pyo.Param(index, mutable=True, initialize=0)
        block.pins = pyo.Constraint(
            index, rule=lambda _, at: parameters[at] == block.plan_values[at]
        )
        if model.component("dual") is None:
            model.dual = pyo.Suffix(direction=pyo.Suffix.IMPORT)

    def least(self) -> tuple[float, Floats] | None:
        value = self._solve(pinned=False)
        plan = np.array([variable.value or 0 for variable in self._parameters], dtype=float)
        return None if value is None else (value, plan)

    def at(self, values: Floats) -> tuple[float, Floats] | None:
        self._block.plan_values.store_values(dict(enumerate(values.tolist())))
        if (value := self._solve(pinned=True)) is None:
            return None
        duals = [self._model.dual.get(pin) for pin in self._block.pins.values()]
        if None in duals:
            raise failure("solver-ended-badly.duals")
        return value, self._unit * np.array(duals)

    def _solve(self, *, pinned: bool) -> float | None:
        self._block.activate()
        if pinned:
            self._block.pins.activate()
        else:
            self._block.pins.deactivate()
        try:
            results = self._solver.solve(self._model, load_solutions=False)
        except NotImplementedError as error:
            raise failure("solver-ended-badly.duals") from error
        ending = results.solver.termination_condition
        if ending == pyo.TerminationCondition.optimal:
            self._model.solutions.load_from(results)
        self._block.deactivate()
        if ending == pyo.TerminationCondition.optimal:
            return self._unit * pyo.value(self._block.objective)
        if pinned or ending == pyo.TerminationCondition.infeasible:
            return None
        raise failure("solver-ended-badly.subproblem", ending=ending)
