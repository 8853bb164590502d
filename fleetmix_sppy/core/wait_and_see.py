"""Each scenario's least cost with a schedule of its own: what perfect information would give.

All scenarios share one small integer program, with an amount for each option of `recourse` in
each period. Only its limits differ, so each solve starts from the basis of the one before.
"""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace
from functools import partial

import numpy as np

from fleetmix_sppy.core.branch_and_cut import minimise_linear
from fleetmix_sppy.core.decisions import Decisions
from fleetmix_sppy.core.gaps import TIGHT_GAP
from fleetmix_sppy.core.linear import Program, Relaxation, RelaxationError, Rows
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.recourse import ladder, option_room
from fleetmix_sppy.core.search import money_unit
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.support import job
from fleetmix_sppy.support.arrays import Floats, Ints

_RESCALE_BEYOND = 100
_BATCH_VALUES = 3000
_MOST_THREADS = 8  # HiGHS lets other threads run, but the Python between its calls does not


def wait_and_see_costs(problem: Problem) -> Iterator[float]:
    """The costs, one scenario after another. The problem must be feasible."""
    demand, minimum = problem.scenarios.demand, problem.scenarios.minimum
    solve = partial(_costs, problem, *_template(problem), problem.objective(problem.first_plan()))
    batch = max(1, _BATCH_VALUES // demand[0].size)
    starts = range(0, len(demand), batch)
    pool = ThreadPoolExecutor(min(job.cores(), _MOST_THREADS))
    try:
        for costs in pool.map(
            lambda at: solve(demand[at : at + batch], minimum[at : at + batch]), starts
        ):
            yield from costs
    finally:
        pool.shutdown(cancel_futures=True)


def _costs(
    problem: Problem,
    template: Program,
    options: tuple[Ints, Ints],
    size: float,
    demands: Floats,
    minimums: Floats,
) -> list[float]:
    """`size` is a guess at the costs, which sets the unit of money."""
    service = problem.service
    amounts = len(template.cost) - len(options[0]) + np.arange(len(options[0]))
    costs, relaxation = [], None
    for demand, minimum in zip(demands, minimums, strict=True):
        room = option_room(service, demand[np.newaxis], minimum[np.newaxis])[..., 0].T[options]
        jobs = (demand - service.min_external).ravel()
        lower = np.append(jobs, template.rows.lower[len(jobs) :])
        program = replace(template, rows=replace(template.rows, lower=lower))
        while True:
            relaxation = relaxation or Relaxation(program, money_unit(size), amounts[:0])
            relaxation.set_bounds(amounts, np.zeros(len(room)), room)
            relaxation.set_row_floors(jobs)
            outcome = minimise_linear(program, relaxation, TIGHT_GAP)
            if outcome.point is None:
                raise RelaxationError("HiGHS found no fleet for a scenario that has one.")
            if not 0 < outcome.objective < size / _RESCALE_BEYOND:
                break
            size, relaxation = outcome.objective, None
        costs.append(outcome.objective)
    return costs


def _template(problem: Problem) -> tuple[Program, tuple[Ints, Ints]]:
    """The program, and the period and option of each of its last columns.

    There is a row for each period and level: own jobs, options and the jobs that the level above
    hands down, less those handed on, meet the demand.
    """
    service, fleet = problem.service, problem.service.fleet
    (levels, shifts), prices = fleet.shape, ladder(service).price
    decisions = Decisions(service, Tree.chain(fleet.stages), np.zeros((fleet.stages, 0)))
    most = np.tile(problem.most_units[: fleet.size], fleet.stages)
    program = decisions.program(np.ones(fleet.stages), most)
    period, option = np.nonzero(np.isfinite(prices))
    cells = np.arange(service.periods * levels)
    givers = cells[cells % levels > 0]
    handed_down = len(program.cost) + np.arange(len(givers))
    amounts = len(program.cost) + len(givers) + np.arange(len(period))
    units = decisions.unit_columns[fleet.stage_of].reshape(-1, shifts)
    own = Rows.of(units, fleet.supply[service.groups].reshape(-1, shifts), -np.inf, np.inf)
    row = np.concatenate([own.row, period * levels + option % levels, givers - 1, givers])
    column = np.concatenate([own.column, amounts, handed_down, handed_down])
    value = np.concatenate([own.value, np.ones(len(amounts) + len(givers)), -np.ones(len(givers))])
    order = np.argsort(row, kind="stable")
    served = Rows(row[order], column[order], value[order], own.lower, own.upper)
    program = program.extended(np.append(np.zeros(len(givers)), prices[period, option]))
    rows = Rows.stacked([served, program.rows])
    return replace(program, rows=rows, offset=service.forced_cost), (period, option)
