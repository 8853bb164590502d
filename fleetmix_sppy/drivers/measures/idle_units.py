"""Units on a shift that is never on duty cost nothing, so a solve may leave any number there."""

import numpy as np

from fleetmix_sppy.domain.fleet import scale_of
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.highs import Rows, integer_optimum


def with_idle_units_settled(problem: Problem, units: Ints) -> Ints:
    """The same units on duty, at no more cost, with totals as near the current ones as may be.

    With no current fleet, or where change is free, they are as small as may be.
    """
    idle = _idle(problem)
    if not idle.any():
        return units
    decisions, fleet, nodes = problem.decisions, problem.service.fleet, len(problem.tree)
    program = decisions.program(np.zeros(nodes)).extended(np.ones(nodes * fleet.shape[0]))
    on_duty = np.flatnonzero(~idle)
    program.lower[on_duty] = program.upper[on_duty] = units[on_duty]

    by_level = decisions.unit_columns.reshape(-1, fleet.shape[1])
    columns = np.column_stack([by_level, len(decisions.price) + np.arange(len(by_level))])
    current = np.tile(np.where(fleet.resists_change, np.nan_to_num(fleet.current), 0), nodes)
    apart = [
        Rows.of(columns, [*[sign] * fleet.shape[1], 1], sign * current, np.inf) for sign in (1, -1)
    ]
    spent, spending = decisions.lineage_columns, problem.policy(units).spending()
    scale = scale_of(spending.max())
    no_dearer = Rows.of(spent, decisions.price[spent] / scale, -np.inf, spending / scale)
    point = integer_optimum(program.with_rows(*apart, no_dearer), 0)
    return units if point is None else np.rint(point[: len(units)]).astype(np.int64)


def _idle(problem: Problem) -> Flags:
    """By node, level and shift, flattened."""
    fleet, tree = problem.service.fleet, problem.tree
    duty = np.add.reduceat(fleet.on, fleet.stage_starts[: tree.lineages.shape[1]])[tree.depth]
    return np.tile(duty == 0, fleet.shape[0]).ravel()
