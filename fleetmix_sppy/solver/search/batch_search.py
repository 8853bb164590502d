"""Branch and bound on all the programs of a `Batch` at once."""

import numpy as np

from fleetmix_sppy.model.recourse import TOLERANCE
from fleetmix_sppy.solver.search.batch_simplex import Batch, Vertices, folded, slowest_rises, solve
from fleetmix_sppy.solver.search.gaps import TIGHT_GAP
from fleetmix_sppy.support.arrays import Floats, Ints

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
