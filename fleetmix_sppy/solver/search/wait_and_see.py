"""Each scenario's least cost with a schedule of its own: what perfect information would give.

Where the recourse can be written out in pieces, the scenarios' integer programs differ only in
their heights, and in the floors of hard service levels. So they are searched in batches. Any other
scenario, or one that is too hard for that, is an ordinary problem of one scenario.
"""

import math
from collections.abc import Callable, Iterator
from itertools import repeat

import numpy as np

from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.decisions import Decisions
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import TOLERANCE, recourse_of
from fleetmix_sppy.solver.search.batch_search import least_costs
from fleetmix_sppy.solver.search.batch_simplex import Batch, relaxed
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.solver.search.gaps import EXACT_GAP, relative_gap
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.threads import in_threads, slices

# Beyond these integers, or layers for each, a search of one scenario by cuts is the quicker.
_MOST_INTEGERS, _MOST_LAYERS = 40, 800
_BATCH_VALUES = 1_200_000
_BATCH_EFFORT = 200_000  # in integers cubed: a few seconds, so that progress shows and Ctrl-C acts
_EASY_LEVELS = 20
_SHARED_EFFORT = 2  # times that of one solve
_PILOTS = 4  # the scenarios whose relaxations show the others where to start


def is_out_of_reach(problem: Problem) -> bool:
    """Whether its scenarios mostly cannot be proved: by its size, or else by trying a few."""
    fleet = problem.service.fleet
    if fleet.stages * fleet.size > _MOST_INTEGERS:
        return True
    if fleet.shape[0] <= _EASY_LEVELS or not _fits_batches(problem):
        return False
    tried = _Programs(problem).least_costs(slice(_PILOTS))
    return bool(np.isnan(tried).mean() >= 0.5)


def wait_and_see_costs(
    problem: Problem, unproved: Callable[[int, float], None] | None = None, *, rough: bool = False
) -> Iterator[float]:
    """The costs, one scenario after another. The problem must be feasible.

    Where a hard scenario's search leaves its bound below the cost,
    `unproved` is given the scenario and the difference. If `rough`, all share one effort.
    """
    schedule = Tree.chain(problem.service.fleet.stages)
    count = len(problem.scenarios)
    stop = Stop(effort=min(_SHARED_EFFORT / count, 1)) if rough else Stop()
    is_batched = not rough and _fits_batches(problem)
    for scenario, cost in enumerate(_batched(problem) if is_batched else repeat(math.nan, count)):
        if not math.isnan(cost):
            yield cost
            continue
        alone = Problem(problem.service, problem.scenarios.subset([scenario]), given_tree=schedule)
        units, result = FleetSearch(alone).solve(1, 0, stop)
        found, bound = alone.objective(units), max(result.bound, 0)
        if unproved and relative_gap(bound, found) > EXACT_GAP:
            unproved(scenario, found - bound)
        yield found


def _fits_batches(problem: Problem) -> bool:
    fleet, shape = problem.service.fleet, problem.recourse.piece_shape()
    integers = fleet.stages * fleet.size
    return shape is not None and integers <= _MOST_INTEGERS and shape[1] <= _MOST_LAYERS * integers


def _batched(problem: Problem) -> Iterator[float]:
    """NaN for those that are left to a search of their own."""
    fleet, count = problem.service.fleet, len(problem.scenarios)
    integers, shape = fleet.stages * fleet.size, problem.recourse.piece_shape()
    assert shape is not None
    size = max(1, min(_BATCH_VALUES // math.prod(shape), _BATCH_EFFORT // integers**3))
    for costs in in_threads(_Programs(problem).least_costs, slices(count, size)):
        yield from costs.tolist()


class _Programs:
    """What the programs of all scenarios share. The columns are those of `Decisions`."""

    def __init__(self, problem: Problem) -> None:
        self._service = service = problem.service
        self._scenarios, fleet = problem.scenarios, service.fleet
        decisions = Decisions(service, Tree.chain(fleet.stages))  # each scenario brings its floors
        most = np.tile(problem.most_units[: fleet.size], fleet.stages)
        program = decisions.program(np.ones(fleet.stages), most)
        self._integers, self._cost, columns = decisions.unit_count, program.cost, len(program.cost)

        self._unit_columns = decisions.unit_columns

        sums, limits = self._sums_on_duty(), program.rows
        matrix, free = np.zeros((len(limits.lower), columns)), np.full(len(sums), np.inf)
        np.add.at(matrix, (limits.row, limits.column), limits.value)
        rows = np.vstack([np.eye(columns), sums, matrix])
        lower = np.concatenate([program.lower, -free, limits.lower])
        upper = np.concatenate([program.upper, free, limits.upper])
        self._rows = np.hstack([rows, -rows]).reshape(-1, columns)
        self._floors = np.column_stack([lower, -upper]).ravel()
        self._counts = np.append(np.arange(self._integers), columns + np.arange(len(sums)))

        first = problem.first_plan()[: fleet.size]
        self._far = 2 * max(problem.useful_units.max(), first.max()) + 1
        pilots, near = slice(_PILOTS), np.tile(first, fleet.stages)
        points = relaxed(self._batch(pilots), decisions.point(near), self._far).point
        self._near_a_job = points.sum(axis=0) / self._load(pilots).sum(axis=0)

    def least_costs(self, part: slice) -> Floats:
        batch = self._batch(part)
        roots = relaxed(batch, self._near_a_job * self._load(part), self._far)
        return least_costs(batch, roots, self._integers, self._counts)

    def _load(self, part: slice) -> Floats:
        """What a column is likely to grow with, by scenario: the jobs of its stage and level."""
        fleet = self._service.fleet
        jobs = np.add.reduceat(self._scenarios.demand[part], fleet.stage_starts, axis=1)
        load = np.ones((len(jobs), len(self._cost)))
        load[:, : self._integers] += jobs.repeat(fleet.shape[1], axis=2).reshape(len(jobs), -1)
        return load

    def _batch(self, part: slice) -> Batch:
        demand, minimum = self._scenarios.demand[part], self._scenarios.minimum[part]
        recourse, count = recourse_of(self._service, demand, minimum, keep=False), len(demand)
        pieces, rows = recourse.pieces(), recourse.requirements()
        needed = np.flatnonzero(rows.jobs.max(axis=0) > TOLERANCE)
        needed = needed[np.argsort(rows.level[needed], kind="stable")]
        needs = self._in_columns(rows.weights[needed], rows.stage[needed])
        return Batch(
            offset=np.full(count, pieces.offset),
            cost=np.tile(self._cost, (count, 1)),
            rise=np.tile(pieces.rise, (count, 1, 1)),
            heights=pieces.heights,
            floors=np.hstack([np.tile(self._floors, (count, 1)), rows.jobs[:, needed]]),
            slopes=self._in_columns(pieces.slopes, recourse.block_stage),
            rows=np.vstack([self._rows, needs]),
        )

    def _in_columns(self, weights: Floats, stage: Ints) -> Floats:
        """Rows on the units of one stage's fleet, as rows on all columns."""
        rows = np.zeros((*weights.shape[:-1], len(self._cost)))
        rows[..., np.arange(len(stage))[:, np.newaxis], self._unit_columns[stage]] = weights
        return rows

    def _sums_on_duty(self) -> Floats:
        """Rows that count the units at work together: of one level, and of that level and above.

        A split on one unit mostly moves the fraction to a neighbouring level or shift, at no cost.
        """
        fleet = self._service.fleet
        levels, shifts = fleet.shape
        counted = np.vstack([np.triu(np.ones((levels, levels))), np.eye(levels)]).repeat(shifts, 1)
        on_duty = fleet.supply.reshape(-1, fleet.size) > 0
        rows = self._in_columns(counted[:, np.newaxis] * on_duty, fleet.group_stage)
        sums = np.unique(rows.reshape(-1, len(self._cost)), axis=0)
        return sums[sums.sum(axis=1) > 1]
