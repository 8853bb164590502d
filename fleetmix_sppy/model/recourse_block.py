"""The block that holds a scenario's second stage, and knows whether anyone has changed it.

Building y, z and ω takes most of the time and memory of a solve, and the `fleetmix` solver does
not need them. So a block can be *deferred*: it is built when one of its components is first asked
for, or when the model's constraints or variables are listed. Until then it holds one constraint,
which stops whatever gets past that.

One listing does not build it: a plain `component_data_objects(Var)`, with no `sort` or `active`.
That is how Pyomo and mpi-sppy read values after every solve.
"""

import operator
from collections.abc import Callable, Collection, Iterator, Sequence
from itertools import chain
from typing import Any

import numpy as np
import pyomo.environ as pyo
from pyomo.core.base.block import ScalarBlock
from pyomo.core.expr.numeric_expr import NPV_UnaryFunctionExpression

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import Recourse, recourse_of
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import failure

VARIABLES = ("y", "z", "omega", "breach", "backlog")
_CONSTRAINTS = ("own_jobs", "service_level", "external_limits", "undone", "breach_limit")
_BUILT_ON_DEMAND = frozenset((*VARIABLES, *_CONSTRAINTS, "deadline", "least_cost"))

# The slots behind `bounds`, `domain` and `fixed`, which are too slow to read before every solve.
_variable_state = operator.attrgetter("_lb", "_ub", "_domain", "fixed")
_constraint_state = operator.attrgetter("expr", "active")


class RecourseBlock(ScalarBlock):
    """Its parent is the scenario's model: it ties `recourse_cost` to `x`."""

    def set_up(
        self,
        equations: Callable[[Any], None],
        problem: Problem,
        scenario: int,
        *,
        literal: bool,
        defer: bool,
    ) -> None:
        """`equations` adds the components to the block, now or when they are needed."""
        self._equations = equations
        self.problem, self.scenario, self.literal = problem, scenario, literal
        self.units = list(self.parent_block().x.values())  # by stage, level and shift
        self.threshold: list[Any] = []  # under CVaR, ξ
        self.deferred = defer and not literal
        if self.deferred:
            refusal = NPV_UnaryFunctionExpression((0,), "deferred_recourse", _refuse_solver)
            self.placeholder = pyo.Constraint(expr=self.output >= refusal)
        else:
            equations(self)
        self._as_built = self._state()

    @property
    def output(self) -> Any:
        return self.parent_block().recourse_cost

    def __getattr__(self, name: str) -> Any:
        if name in _BUILT_ON_DEMAND and self.__dict__.get("deferred"):
            self.build()
            return getattr(self, name)
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    # Pyomo's walks reach each block through these three.

    def component_map(self, ctype: Any = None, *args: Any, **kwargs: Any) -> Any:
        self._build_for(ctype)
        return super().component_map(ctype, *args, **kwargs)

    def _component_data_itervalues(self, ctype: Any, active: Any, sort: Any, *args: Any) -> Any:
        reads_values = ctype is pyo.Var and active is None and not sort
        if not reads_values:
            self._build_for(ctype)
        return super()._component_data_itervalues(ctype, active, sort, *args)

    def _component_data_iteritems(self, ctype: Any, *args: Any) -> Any:
        self._build_for(ctype)
        return super()._component_data_iteritems(ctype, *args)

    def _build_for(self, ctype: Any) -> None:
        if self.__dict__.get("deferred"):
            wanted = ctype if isinstance(ctype, Collection) else [ctype]
            if pyo.Var in wanted or pyo.Constraint in wanted:
                self.build()

    def build(self) -> None:
        """Build a deferred block. If x has values, y, z and ω get the least-cost ones."""
        if not self.deferred:
            return
        unchanged = self.is_unchanged()
        if not all(map(operator.is_, self._state(), self._as_built)) or len(self._state()) == 1:
            _refuse_solver()  # the model was transformed, and what we built would not be
        self.deferred = False
        self._ctypes: Any = self._ctypes.copy()  # `collect_ctypes` may be looping over it
        self.del_component("placeholder")
        self._equations(self)
        self._as_built = self._state() if unchanged else []
        if all(variable.value is not None for variable in self.units):
            units = np.array([variable.value for variable in self.units], dtype=float)
            if joint_recourse([self]).serves(self.problem.service.capacity(units)).all():
                for variable, value in least_cost_variables([self], units):
                    variable.set_value(value, skip_validation=True)

    def is_unchanged(self) -> bool:
        state = self._state()
        return len(state) == len(self._as_built) and all(map(operator.is_, state, self._as_built))

    def _state(self) -> list[object]:
        state: list[object] = [None]  # never empty, so that an empty `_as_built` matches nothing
        for component in super().component_map().values():
            state.append(component)
            if component.ctype is pyo.Var:
                state.extend(chain.from_iterable(map(_variable_state, component.values())))
            elif component.ctype is pyo.Constraint:
                state.extend(chain.from_iterable(map(_constraint_state, component.values())))
        return state


def recourse_blocks(model: Any) -> list[RecourseBlock]:
    """Those of a scenario, a bundle or an extensive form."""
    blocks = model.block_data_objects()
    return [block for block in blocks if isinstance(block, RecourseBlock)]


def first_recourse(model: Any) -> RecourseBlock:
    """That of its first scenario, with no walk through the others."""
    return next(block for block in model.block_data_objects() if isinstance(block, RecourseBlock))


def scenario_cost(model: Any) -> Any:
    """The expression whose risk the model measures."""
    return model.total_cost if model.component("with_cvar") is None else model.objective


def joint_recourse(blocks: Sequence[RecourseBlock]) -> Recourse:
    """For the scenarios of these blocks, which have one service."""
    demand = np.array([block.problem.scenarios.demand[block.scenario] for block in blocks])
    minimum = np.array([block.problem.scenarios.minimum[block.scenario] for block in blocks])
    return recourse_of(blocks[0].problem.service, demand, minimum)


def least_cost_values(blocks: Sequence[RecourseBlock], units: Floats) -> dict[str, Floats]:
    """For each of `VARIABLES`, a row of values a block, in the order of that variable's index."""
    service = blocks[0].problem.service
    work = joint_recourse(blocks).assignment(service.capacity(units))
    skills = service.skills
    # (11) has no idle time: capacity that is not used counts as assigned to a unit's main job.
    each = np.eye(len(service.names))
    y = work.own + work.idle[..., np.newaxis] * each[skills.main]
    z = work.bought + work.idle_bought[..., np.newaxis] * each
    values = (
        y[..., skills.can],
        z[..., skills.outside],
        work.undone,
        work.breached[:, np.isfinite(service.breach_cost)],
        work.backlog[:, service.waits.not_yet_due > 0],
    )
    return {name: v.reshape(len(blocks), -1) for name, v in zip(VARIABLES, values, strict=True)}


def least_cost_variables(
    blocks: Sequence[RecourseBlock], units: Floats
) -> Iterator[tuple[Any, float]]:
    """Each second-stage variable of these built blocks, with its least-cost value."""
    for name, rows in least_cost_values(blocks, units).items():
        for block, row in zip(blocks, rows.tolist(), strict=True):
            yield from zip(block.component(name).values(), row, strict=True)


def _refuse_solver(_: object = None) -> float:
    raise failure("recourse-left-unbuilt")
