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
from fleetmix_sppy.solver.search.batch_simplex import (
    Batch,
    Vertices,
    folded,
    relaxed,
    slowest_rises,
    solve,
)
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import EXACT_GAP, TIGHT_GAP, Stop, relative_gap
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.threads import in_threads, slices

_INTEGRALITY = 1e-7
_TIE_BREAK = 1e-10
_LAYERS_AN_INTEGER, _WIDENING = 12, 3
_MOST_NODES = 20_000  # of one program
_OPEN_VALUES = 10_000_000  # in the open nodes of all programs
# A wave splits the best of each program's open nodes. A small one costs as much as this many.
_SHARE_A_WAVE, _LEAST_WAVE = 0.2, 200


def least_costs(batch: Batch, roots: Vertices, integers: int, counts: Ints) -> Floats:
    """Each program's optimum, or NaN where that is too hard. The `integers` columns come first.

    `counts` are the pairs of rows to branch on: those columns, and any sums of them.
    """
    count, groups, layers = batch.rise.shape
    best, bound = np.full(count, np.inf), np.where(np.isfinite(roots.bound), -np.inf, np.nan)
    # A group keeps at least the layers that are in the basis.
    width = max(batch.cost.shape[1], _LAYERS_AN_INTEGER * integers // groups)
    while (unproved := bound < _cutoff(best)).any():
        small, vertices = folded(batch, roots, width)
        bounds = _search(batch, small, vertices[unproved], integers, counts, best)
        bound[unproved] = bounds[unproved]
        if width >= layers:
            break
        width *= _WIDENING
    return np.where((bound >= _cutoff(best)) & np.isfinite(best), best, np.nan)


def _search(
    batch: Batch, small: Batch, new: Vertices, integers: int, counts: Ints, best: Floats
) -> Floats:
    """Search `small`, which lies below `batch`, and lower `best` to the true costs found.

    Returns each program's least bound at an integer point, or NaN if its search was given up.
    """
    leaves, nodes = np.full(len(best), np.inf), np.zeros(len(best), dtype=np.int64)
    given_up, waiting = np.zeros(len(best), dtype=bool), new[np.empty(0, dtype=np.int64)]
    room = _OPEN_VALUES // sum(values[0].size for values in vars(new).values())
    while len(new):
        nodes += np.bincount(new.program, minlength=len(best))
        given_up[new.program[np.isnan(new.bound)]] = True
        promising = new.bound < _cutoff(best)[new.program]
        rounded = new.point.copy()
        rounded[:, :integers] = np.rint(rounded[:, :integers])
        hopeful = promising.copy()
        for model in (small, batch):
            program = new.program[hopeful]
            costs = _costs(model, program, rounded[hopeful])
            hopeful[hopeful] = costs < best[program]
        np.minimum.at(best, program, costs)
        settled = promising & (np.abs(rounded - new.point).max(axis=1) <= _INTEGRALITY)
        np.minimum.at(leaves, new.program[settled], new.bound[settled])

        waiting, cutoff = waiting + new[promising & ~settled], _cutoff(best)
        held = np.bincount(waiting.program, minlength=len(best))
        given_up |= (nodes > _MOST_NODES) | ((len(waiting) > room) & (held == held.max()))
        alive = (waiting.bound < cutoff[waiting.program]) & ~given_up[waiting.program]
        now, later = _wave(waiting, np.flatnonzero(alive))
        new, waiting = _children(small, waiting[now], counts), waiting[later]
        solve(small, new, cutoff)
    return np.where(given_up, np.nan, leaves)


def _wave(nodes: Vertices, alive: Ints) -> tuple[Ints, Ints]:
    """Those to split now, and those that wait."""
    order = alive[np.lexsort((nodes.bound[alive], nodes.program[alive]))]
    program = nodes.program[order]
    rank = np.arange(len(order)) - np.searchsorted(program, program)
    share = max(_SHARE_A_WAVE, _LEAST_WAVE / max(len(order), 1))
    now = rank <= share * np.bincount(program)[program]
    return order[now], order[~now]


def _children(batch: Batch, parents: Vertices, counts: Ints) -> Vertices:
    """Split each on the count whose rounding, up or down, is surest to raise the bound."""
    rows = batch.rows[2 * counts]
    values = parents.point @ rows.T
    below = np.floor(values)
    over = values - below
    up, down = slowest_rises(batch, parents, rows)
    sure = np.minimum(up * (1 - over), down * over)
    distance = np.minimum(over, 1 - over)
    # Often nothing is sure. The longest sums then settle the most.
    sure += _TIE_BREAK * np.abs(parents.bound)[:, np.newaxis] * distance * rows.sum(axis=1)
    chosen = np.where(distance > _INTEGRALITY, sure, -1).argmax(axis=1)
    each = np.arange(len(parents))
    children = parents[each.repeat(2)]
    children.floors[2 * each, 2 * counts[chosen]] = below[each, chosen] + 1
    children.floors[2 * each + 1, 2 * counts[chosen] + 1] = -below[each, chosen]
    children.trail = children.point.copy()
    return children


def _costs(batch: Batch, program: Ints, point: Floats) -> Floats:
    costs = batch.offset[program] + (batch.cost[program] * point).sum(axis=1)
    for part in batch.chunks(len(program)):
        highest = batch.pieces(program[part], point[part]).max(axis=1)
        costs[part] += np.einsum("ngl,ngl->n", batch.rise[program[part]], highest)
    short = (batch.floors[program] - point @ batch.rows.T).max(axis=1)
    return np.where(short <= TOLERANCE, costs, np.inf)


def _cutoff(best: Floats) -> Floats:
    return best * (1 - TIGHT_GAP)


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
