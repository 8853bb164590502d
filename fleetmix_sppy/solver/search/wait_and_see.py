"""Each scenario's least cost with a schedule of its own: what perfect information would give.

The scenarios' integer programs differ only in the heights of the layers of `recourse`, and in the
floors of hard service levels. So they are searched in batches. One that is too hard for that is
an ordinary problem of one scenario.
"""

import math
from collections.abc import Callable, Iterator
from itertools import repeat

import numpy as np

from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.decisions import Decisions
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import feasibility
from fleetmix_sppy.model.recourse.closed_form import ladder, open_jobs
from fleetmix_sppy.solver.search.batch_search import least_costs
from fleetmix_sppy.solver.search.batch_simplex import Batch, relaxed
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.solver.search.gaps import EXACT_GAP, relative_gap
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.threads import in_threads, slices

# Beyond these integers, or layers for each, a search of one scenario by cuts is the quicker.
_MOST_INTEGERS, _MOST_LAYERS = 40, 800
_BATCH_VALUES = 1_200_000
_BATCH_EFFORT = 200_000  # in integers cubed: a few seconds, so that progress shows and Ctrl-C acts
_PILOTS = 4  # the scenarios whose relaxations show the others where to start


def wait_and_see_costs(
    problem: Problem, unproved: Callable[[int, float], None] | None = None
) -> Iterator[float]:
    """The costs, one scenario after another. The problem must be feasible.

    Where a hard scenario's search leaves its bound below the cost,
    `unproved` is given the scenario and the difference.
    """
    schedule = Tree.chain(problem.service.fleet.stages)
    for scenario, cost in enumerate(_batched(problem)):
        if not math.isnan(cost):
            yield cost
            continue
        alone = Problem(problem.service, problem.scenarios.subset([scenario]), given_tree=schedule)
        units, outcome = FleetSearch(alone).solve(1, 0, Stop())
        found, bound = alone.objective(units), max(outcome.bound, 0)
        if unproved and relative_gap(bound, found) > EXACT_GAP:
            unproved(scenario, found - bound)
        yield found


def _batched(problem: Problem) -> Iterator[float]:
    """NaN for those that are left to a search of their own."""
    service, count = problem.service, len(problem.scenarios)
    whole = service.fleet.stages * service.fleet.size
    sizes = np.bincount(service.groups)
    layers = len(sizes) * int(sizes.max()) * len(ladder(service).rise)
    if whole > _MOST_INTEGERS or layers > _MOST_LAYERS * whole:
        yield from repeat(math.nan, count)
        return
    pieces = layers * (1 + len(service.names))
    size = max(1, min(_BATCH_VALUES // pieces, _BATCH_EFFORT // whole**3))
    for costs in in_threads(_Programs(problem).least_costs, slices(count, size)):
        yield from costs.tolist()


class _Programs:
    """What the programs of all scenarios share. The columns are those of `Decisions`."""

    def __init__(self, problem: Problem) -> None:
        self._service = service = problem.service
        self._scenarios, fleet = problem.scenarios, service.fleet
        # No floors: each scenario brings its own.
        decisions = Decisions(service, Tree.chain(fleet.stages), np.zeros((fleet.stages, 0)))
        most = np.tile(problem.most_units[: fleet.size], fleet.stages)
        program = decisions.program(np.ones(fleet.stages), most)
        self._whole, self._cost, columns = decisions.unit_count, program.cost, len(program.cost)

        groups, levels = fleet.supply.shape[:2]
        self._slopes = np.zeros((1 + levels, groups, columns))  # the first piece is 0
        at_work = decisions.unit_columns[np.newaxis, fleet.group_stage]
        cover = feasibility.cover(service).reshape(groups, levels, -1).swapaxes(0, 1)
        np.put_along_axis(self._slopes[1:], at_work, cover, axis=2)

        sums, limits = _sums_on_duty(self._slopes[1:]), program.rows
        matrix, free = np.zeros((len(limits.lower), columns)), np.full(len(sums), np.inf)
        np.add.at(matrix, (limits.row, limits.column), limits.value)
        rows = np.vstack([np.eye(columns), sums, matrix])
        lower = np.concatenate([program.lower, -free, limits.lower])
        upper = np.concatenate([program.upper, free, limits.upper])
        self._rows = np.hstack([rows, -rows]).reshape(-1, columns)
        self._floors = np.column_stack([lower, -upper]).ravel()
        self._counts = np.append(np.arange(self._whole), columns + np.arange(len(sums)))

        by_group = [np.flatnonzero(service.groups == group) for group in range(groups)]
        self._periods = np.full((groups, max(map(len, by_group))), -1)  # −1 fills a short group
        for row, periods in zip(self._periods, by_group, strict=True):
            row[: len(periods)] = periods

        first = problem.first_plan()[: fleet.size]
        self._far = 2 * max(problem.useful_units.max(), first.max()) + 1
        pilots, near = slice(_PILOTS), np.tile(first, fleet.stages)
        points = relaxed(self._batch(pilots), decisions.point(near), self._far).point
        self._near_a_job = points.sum(axis=0) / self._load(pilots).sum(axis=0)

    def least_costs(self, part: slice) -> Floats:
        batch = self._batch(part)
        roots = relaxed(batch, self._near_a_job * self._load(part), self._far)
        return least_costs(batch, roots, self._whole, self._counts)

    def _load(self, part: slice) -> Floats:
        """What a column is likely to grow with, by scenario: the jobs of its stage and level."""
        fleet = self._service.fleet
        jobs = np.add.reduceat(self._scenarios.demand[part], fleet.stage_starts, axis=1)
        load = np.ones((len(jobs), len(self._cost)))
        load[:, : self._whole] += jobs.repeat(fleet.shape[1], axis=2).reshape(len(jobs), -1)
        return load

    def _batch(self, part: slice) -> Batch:
        service, periods = self._service, self._periods
        demand, minimum = self._scenarios.demand[part], self._scenarios.minimum[part]
        count, (pieces, groups, _) = len(demand), self._slopes.shape
        gaps = open_jobs(service, demand, minimum)
        rise = ladder(service).rise * (gaps.max(axis=(0, 3)) > 0)
        rungs = np.flatnonzero(rise.any(axis=1)).tolist() or [0]
        rise = (rise[rungs][:, periods] * (periods >= 0)).swapaxes(0, 1).reshape(groups, -1)
        heights = np.zeros((count, pieces, *rise.shape))
        gaps = gaps[:, rungs][:, :, periods].transpose(4, 0, 2, 1, 3)
        heights[:, 1:] = gaps.reshape(count, pieces - 1, groups, -1)
        heights[:, 1:, rise == 0] = -np.inf

        need = feasibility.own_need(service, minimum).swapaxes(1, 2)
        needed = need.max(axis=0) > feasibility.TOLERANCE
        return Batch(
            offset=np.full(count, service.forced_cost),
            cost=np.tile(self._cost, (count, 1)),
            rise=np.tile(rise, (count, 1, 1)),
            heights=heights,
            floors=np.hstack([np.tile(self._floors, (count, 1)), need[:, needed]]),
            slopes=self._slopes,
            rows=np.vstack([self._rows, self._slopes[1:][needed]]),
        )


def _sums_on_duty(cover: Floats) -> Floats:
    """Rows that count the units at work in a group: of one level, and of that level and above.

    A split on one unit mostly moves the fraction to a neighbouring level or shift, at no cost.
    """
    and_above = cover > 0
    own = and_above.copy()
    own[:-1] &= ~and_above[1:]
    sums = np.unique(np.vstack([and_above, own]).reshape(-1, cover.shape[2]), axis=0)
    return sums[sums.sum(axis=1) > 1].astype(float)
