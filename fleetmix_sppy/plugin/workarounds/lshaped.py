"""mpi-sppy's L-shaped method and hub, with a root and cuts that are true for any linear model.

Its own root takes one scenario's first-stage cost for everyone's, counts the objective's constant
once for each subproblem, and loses fixed variables. Its cuts weigh money against units, which at
large costs gives false bounds. Its hub has no time limit, and no last word for the incumbent spoke.
Each class can go when those are fixed.
"""

import math
import time
from collections.abc import Iterator
from itertools import compress
from typing import Any
from unittest import mock

import numpy as np
import pyomo.environ as pyo
from pyomo.contrib.solver.common.util import NoFeasibleSolutionError
from pyomo.core.expr import identify_variables, replace_expressions

from fleetmix_sppy.model.recourse_block import first_recourse
from fleetmix_sppy.plugin import decisions
from fleetmix_sppy.plugin.workarounds.lshaped_cuts import Subproblem
from fleetmix_sppy.plugin.workarounds.sppy import load
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS
from fleetmix_sppy.solver.search.relaxation import money_unit
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import infeasible
from fleetmix_sppy.support.highs import use_threads

_LEAST_WAIT_SECONDS = 3.0
# These two are in the root's money, of which the objective is about 100,000.
_VIOLATED, _RELAXED_ENOUGH = 1e-5, 20
_STEEPEST = 1e5
_STEP = 0.1  # from the best plan towards the root's

_theirs = load("opt.lshaped")


class LShaped(_theirs.LShapedMethod):  # type: ignore[name-defined]
    """A subproblem keeps its whole objective. The root minimises their mean, in `money`s."""

    @property
    def _LShaped_bound(self) -> float:
        return self._root_bound * self.money

    @_LShaped_bound.setter
    def _LShaped_bound(self, bound: float) -> None:
        self._root_bound = bound

    def lshaped_algorithm(self, converger: Any = None) -> Any:
        with mock.patch.object(_theirs, "LShapedCutGenerator", lambda: _Generator(self)):
            try:
                return super().lshaped_algorithm(converger)
            except NoFeasibleSolutionError:
                raise infeasible("limits-conflict.constraints") from None

    def create_root(self) -> None:
        if self.options.get("threads"):
            use_threads(int(self.options["threads"]))
        models = self.local_scenarios
        self.root = root = pyo.ConcreteModel()
        self._add_root_variables()
        self._subproblems = {
            name: Subproblem(model, self.options["sp_solver"], self.options["sp_solver_options"])
            for name, model in models.items()
        }
        share = self._gathered({name: m._mpisppy_probability for name, m in models.items()})
        alone = self._gathered({name: part.least() for name, part in self._subproblems.items()})
        if None in alone.values():
            raise infeasible("limits-conflict.constraints")
        self.money = money_unit(sum(share[name] * abs(least[0]) for name, least in alone.items()))
        root.eta = pyo.Var(
            self.all_scenario_names, bounds=lambda _, name: (alone[name][0] / self.money, None)
        )
        root.obj = pyo.Objective(expr=sum(share[name] * eta for name, eta in root.eta.items()))
        root.cuts = pyo.ConstraintList()
        self.compute_eta_bound, self._last_plan = False, np.empty(0)
        self._share, self._best = share, (math.inf, np.empty(0))
        self.add_cuts(np.sum([share[name] * least[1] for name, least in alone.items()], axis=0))

    def _add_root_variables(self) -> None:
        """With the first scenario's rows on them alone, which cuts would find only slowly."""
        root, models = self.root, list(self.local_scenarios.values())
        originals = decisions.shared(models[0])
        local = {name: decisions.limits(model) for name, model in self.local_scenarios.items()}
        limits = np.array(list(self._gathered(local).values()))
        self._limits = limits[:, 0].max(axis=0), limits[:, 1].min(axis=0)
        self._integer = np.array([variable.is_integer() for variable in originals])
        # With many integer variables the root is dear, so the first cuts come from its relaxation.
        self._relaxed = self._integer.sum() > FEW_INTEGERS
        root.x = pyo.Var(range(len(originals)))
        self.root_vars = list(root.x.values())
        for x, integer, *bounds in zip(self.root_vars, self._integer, *self._limits, strict=True):
            x.domain = pyo.Integers if integer and not self._relaxed else pyo.Reals
            x.bounds = tuple(map(float, bounds))
        for model in models:
            pairs = zip(decisions.shared(model), self.root_vars, strict=True)
            model._mpisppy_model.subproblem_to_root_vars_map = pyo.ComponentMap(pairs)
        root.rows = pyo.ConstraintList()
        for part in dict.fromkeys([models[0], first_recourse(models[0]).parent_block()]):
            in_root = dict(zip(map(id, decisions.shared(part)), self.root_vars, strict=True))
            for row in _rows_outside_recourse(part):
                used = set(map(id, identify_variables(row.body)))
                if used and used <= set(in_root) and row.body.polynomial_degree() == 1:
                    root.rows.add(replace_expressions(row.expr, in_root))

    def next_cuts(self) -> list[Any]:
        """What changes in the root after a solve. With nothing, the method has ended."""
        plan = np.array([x.value for x in self.root_vars])
        if self._relaxed:  # the root's plans zigzag, so cut near the best one while that will do
            near = self.add_cuts(self._best[1] + _STEP * (plan - self._best[1]), plan)
            if near and self._shortfall >= _RELAXED_ENOUGH:
                return near
        added = self.add_cuts(plan, plan)
        if self._relaxed and (not added or self._shortfall < _RELAXED_ENOUGH):
            self._relaxed, integers = False, list(compress(self.root_vars, self._integer))
            for x in integers:
                x.domain = pyo.Integers
            return [*added, *integers]
        return added

    def add_cuts(self, plan: Floats, roots_plan: Floats | None = None) -> list[Any]:
        """Those of the cuts at `plan` that the root's last solution violates."""
        if not self._relaxed:
            plan = np.where(self._integer, np.rint(plan), plan)
        plan, self._shortfall = np.clip(plan, *self._limits), 0.0
        root = self.root
        if np.array_equal(plan, self._last_plan):  # it has its cuts: the rest is rounding
            return []
        self._last_plan, added = plan, []
        cuts = self._gathered({name: part.cut(plan) for name, part in self._subproblems.items()})
        costs = [
            self._share[name] * cut.value if cut and cut.feasible else math.inf
            for name, cut in cuts.items()
        ]
        if sum(costs) <= self._best[0]:
            self._best = sum(costs), plan
        for name, cut in cuts.items():
            if cut is None:
                continue
            eta, unit = (root.eta[name], self.money) if cut.feasible else (0, 1)
            short = math.inf
            if roots_plan is not None and cut.feasible:
                short = (cut.value + cut.slopes @ (roots_plan - plan)) / unit - pyo.value(eta)
            self._shortfall = max(self._shortfall, short)
            if short > _VIOLATED:
                # A far tail's cuts are steep, and the solver's tolerances are absolute.
                scale = max(float(abs(cut.slopes).max()) / unit / _STEEPEST, 1)
                unit *= scale
                slopes = zip((cut.slopes / unit).tolist(), self.root_vars, strict=True)
                constant = float(cut.value - cut.slopes @ plan) / unit
                added.append(
                    root.cuts.add(sum(s * x for s, x in slopes) - eta / scale <= -constant)
                )
        return added

    def _gathered(self, local: dict[str, Any]) -> dict[str, Any]:
        return {name: item for rank in self.mpicomm.allgather(local) for name, item in rank.items()}


def _rows_outside_recourse(model: Any) -> Iterator[Any]:
    for block in (model, model.component("terms")):
        if block is not None:
            yield from block.component_data_objects(pyo.Constraint, True, descend_into=False)


class _Generator:
    """What mpi-sppy's loop asks of its cut generator."""

    def __init__(self, method: LShaped) -> None:
        self.generate_cut = method.next_cuts
        self.set_input = self.set_ls = self.add_subproblem = lambda *_, **__: None


class LShapedHub(load("cylinders.hub").LShapedHub):  # type: ignore[misc]
    def is_converged(self) -> bool:
        late = time.perf_counter() - self.opt.start_time > (self.options["time_limit"] or math.inf)
        return super().is_converged() or self.opt.allreduce_or(late)

    def main(self) -> None:
        """When no cut is left, the hub ends at once, before its last plan has been costed."""
        started = time.perf_counter()
        super().main()
        if len(self.communicators) == 1:
            return
        one_round = (time.perf_counter() - started) / (self.opt.iter + 1)
        deadline = time.perf_counter() + max(_LEAST_WAIT_SECONDS, 3 * one_round)
        if self.options["time_limit"]:
            deadline = min(deadline, self.opt.start_time + self.options["time_limit"])
        while self.compute_gaps()[1] > self.options["rel_gap"]:
            if self.opt.allreduce_or(time.perf_counter() > deadline):
                return
            time.sleep(0.02)
            self.sync_bounds()
