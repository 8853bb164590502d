"""The dual simplex method for thousands of small programs at once, each pivot a few NumPy calls.

A call to HiGHS costs more than such a program takes here. Each has the form

    minimise    offset + cost · x + Σ_layers rise · max_pieces (height − slope · x)
    subject to  rows @ x ≥ floors

One piece of each layer, its *key*, is taken to be the highest. That leaves a basis only as large
as x: each member is a row that is tight, or a piece that ties with its key. Dual weights share out
a layer's rise among its key and those pieces, so every vertex on the way gives a true bound.
"""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.threads import slices

_ROW, _STAND_IN = -1, -2  # in place of a layer, for members of the basis that are no pieces
_CHUNK_VALUES = 60_000  # with its scratch copies, a chunk stays in the processor's cache
_VIOLATION, _ROUNDING = 1e-8, 1e-13  # what is overlooked: outright, and as a share of the heights
_LEAST_PIVOT = 1e-9
_SAFE_PIVOT = 1e-6
_TINY = 1e-100  # for a weight of 0, so that of equal steps the largest pivot is taken


@dataclass(frozen=True)
class Batch:
    """The layers come in groups of one size, and those of a group have the same slopes.

    `rows` begin in pairs, r @ x ≥ lower and −r @ x ≥ −upper: first one for each column, with a
    finite lower bound, and then any others.
    """

    offset: Floats  # by program
    cost: Floats  # by program and column
    rise: Floats  # by program, group and layer
    heights: Floats  # by program, piece, group and layer
    floors: Floats  # by program and row
    slopes: Floats  # by piece, group and column
    rows: Floats  # by row and column

    def pieces(self, program: Ints, point: Floats) -> Floats:
        """Their values, by point, piece, group and layer."""
        values = self.heights[program]
        values -= self.falls(point)[..., np.newaxis]
        return values

    def falls(self, point: Floats) -> Floats:
        """slope · x, by point, piece and group."""
        flat = point @ self.slopes.reshape(-1, point.shape[1]).T
        return flat.reshape(len(point), *self.slopes.shape[:2])

    def chunks(self, count: int) -> list[slice]:
        return slices(count, max(1, _CHUNK_VALUES // self.heights[0].size))

    def keyed_slope(self, rise: Floats, key: Ints) -> Floats:
        """Σ rise · the key's slope, by program and column."""
        by_piece = [(rise * (key == piece)).sum(axis=2) for piece in range(len(self.slopes))]
        return np.hstack(by_piece) @ self.slopes.reshape(-1, self.cost.shape[1])


@dataclass
class Vertices:
    """A basis with dual weights that are not negative, for each of many programs or subprograms."""

    program: Ints
    floors: Floats
    bound: Floats  # infinite if there is no point; NaN if the method gave up
    point: Floats
    trail: Floats  # a point at which the keys are the highest pieces; it follows `point`
    key: Ints  # by group and layer
    inverse: Floats  # by column and member of the basis
    weight: Floats  # by member
    layer: Ints  # by member, counted through all groups
    piece: Ints  # by member

    def __len__(self) -> int:
        return len(self.program)

    def __getitem__(self, chosen: Ints | Flags) -> Vertices:
        return Vertices(*(values[chosen] for values in vars(self).values()))

    def __add__(self, other: Vertices) -> Vertices:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Vertices(*map(np.concatenate, pairs))


def relaxed(batch: Batch, near: Floats, far: float) -> Vertices:
    """Solve every program, each from its point `near`. `far` stands in for an infinite bound."""
    count, columns = batch.cost.shape
    program, trail = np.arange(count), np.broadcast_to(near, (count, columns)).copy()
    key = batch.pieces(program, trail).argmax(axis=1)
    gradient = batch.cost - batch.keyed_slope(batch.rise, key)
    lower, upper = batch.floors[:, : 2 * columns : 2], -batch.floors[:, 1 : 2 * columns : 2]
    up = gradient < 0
    vertices = Vertices(
        program=program,
        floors=batch.floors,
        bound=np.full(count, -np.inf),
        point=np.where(up, np.where(np.isinf(upper), far, upper), lower),
        trail=trail,
        key=key,
        inverse=np.where(up, -1.0, 1.0)[..., np.newaxis] * np.eye(columns),
        weight=np.abs(gradient),
        layer=np.where(up & np.isinf(upper), _STAND_IN, _ROW),
        piece=np.zeros((count, columns), dtype=np.int64),
    )
    solve(batch, vertices, np.full(count, np.inf))
    vertices.bound[(vertices.layer == _STAND_IN).any(axis=1)] = np.nan
    return vertices


def folded(batch: Batch, vertices: Vertices, width: int) -> tuple[Batch, Vertices]:
    """Keep the `width` layers of each group that are nearest to a kink at each program's vertex.

    The others become their keys, which are linear. So the new programs lie below the old ones, and
    agree with them near the vertices.
    """
    count, groups, layers = batch.rise.shape
    if width >= layers:
        return batch, vertices
    pieces, key = batch.pieces(vertices.program, vertices.point), vertices.key[:, np.newaxis]
    lead = np.take_along_axis(pieces, key, axis=1)[:, 0]
    np.put_along_axis(pieces, key, -np.inf, axis=1)
    lead -= pieces.max(axis=1)
    tied, member = np.nonzero(vertices.layer >= 0)
    group, layer = np.divmod(vertices.layer[tied, member], layers)
    lead[tied, group, layer] = -np.inf
    kept = np.argpartition(lead, width - 1, axis=2)[..., :width]

    linear, renumbered = batch.rise.copy(), vertices.layer.copy()
    np.put_along_axis(linear, kept, 0, axis=2)
    place = (kept[tied, group] == layer[:, np.newaxis]).argmax(axis=1)
    renumbered[tied, member] = group * width + place
    constant = linear * np.take_along_axis(batch.heights, key, axis=1)[:, 0]
    smaller = replace(
        batch,
        offset=batch.offset + constant.reshape(count, groups * layers).sum(axis=1),
        cost=batch.cost - batch.keyed_slope(linear, vertices.key),
        rise=np.take_along_axis(batch.rise, kept, axis=2),
        heights=np.take_along_axis(batch.heights, kept[:, np.newaxis], axis=3),
    )
    keys = np.take_along_axis(vertices.key, kept, axis=2)
    return smaller, replace(vertices, key=keys, layer=renumbered)


def solve(batch: Batch, vertices: Vertices, cutoff: Floats) -> None:
    """Pivot each vertex until it is optimal, or its bound reaches its program's `cutoff`."""
    tolerance = _VIOLATION + _ROUNDING * batch.heights.max()
    going = np.arange(len(vertices))
    for _ in range(2 * batch.rise[0].size + 20 * batch.cost.shape[1]):
        if not len(going):
            return
        entering, violation = _priced(batch, vertices, going, tolerance)
        more = (violation > tolerance) & (vertices.bound[going] < cutoff[vertices.program[going]])
        going = _pivot(batch, vertices, going[more], entering[more], violation[more])
    vertices.bound[going] = np.nan  # they may be cycling


def slowest_rises(batch: Batch, vertices: Vertices, rows: Floats) -> tuple[Floats, Floats]:
    """The least that the optimum rises as each of rows @ x is pushed up by 1, and down by 1."""
    alike, weights = _weights(batch, vertices.program, vertices.layer, vertices.weight)
    rate = rows @ vertices.inverse
    falls = np.dstack([rate, -rate @ alike]) / weights[:, np.newaxis]
    up, down = (1 / np.maximum(fall.max(axis=2), _TINY) for fall in (falls, -falls))
    return up, down


def _weights(batch: Batch, program: Ints, layer: Ints, weight: Floats) -> tuple[Floats, Floats]:
    """Which members share a layer; and their weights, followed by those of their layers' keys."""
    alike = (layer[..., np.newaxis] == layer[:, np.newaxis]).astype(np.float64)
    rise = batch.rise.reshape(len(batch.rise), -1)[program[:, np.newaxis], np.maximum(layer, 0)]
    left = np.where(layer >= 0, rise - np.einsum("nab,nb->na", alike, weight), np.inf)
    return alike, np.maximum(np.hstack([weight, left]), _TINY)


def _priced(batch: Batch, vertices: Vertices, going: Ints, tolerance: float) -> tuple[Ints, Floats]:
    """Set the bounds, and find the piece or row to enter: the first broken from trail to point.

    The most broken one would sort the layers from the far end, in several times as many pivots.
    Pieces are numbered as in `heights`, and rows follow.
    """
    program, point = vertices.program[going], vertices.point[going]
    way = point - vertices.trail[going]
    count, (pieces, groups, layers) = len(going), batch.heights.shape[1:]
    bound = batch.offset[program] + np.einsum("nc,nc->n", batch.cost[program], point)
    entering, violation, share = np.empty(count, dtype=np.int64), np.empty(count), np.empty(count)
    falls = batch.falls(way)
    for part in batch.chunks(count):
        values, key = batch.pieces(program[part], point[part]), vertices.key[going[part]]
        each = np.arange(len(key))
        cell = (each[:, np.newaxis, np.newaxis] * pieces + key) * groups
        cell += np.arange(groups)[:, np.newaxis]
        keyed = values.take(cell * layers + np.arange(layers))
        bound[part] += np.einsum("ngl,ngl->n", batch.rise[program[part]], keyed)
        values -= keyed[:, np.newaxis] + tolerance
        growth = falls[part].take(cell)[:, np.newaxis] - falls[part, ..., np.newaxis]
        entering[part], violation[part], share[part] = _first_broken(values, growth)
    short = vertices.floors[going] - point @ batch.rows.T - tolerance
    row, row_violation, row_share = _first_broken(short, way @ -batch.rows.T)
    on_row = row_share > share
    vertices.bound[going] = bound
    behind = np.clip(np.maximum(share, row_share), 0, 1)
    vertices.trail[going] = point - behind[:, np.newaxis] * way
    entering = np.where(on_row, batch.heights[0].size + row, entering)
    return entering, np.where(on_row, row_violation, violation) + tolerance


def _first_broken(violation: Floats, growth: Floats) -> tuple[Ints, Floats, Floats]:
    """Its position, its violation, and the share of the way on which it is broken."""
    each = np.arange(len(violation))
    np.maximum(growth, _VIOLATION, out=growth)
    shares = np.divide(violation, growth, out=growth).reshape(len(each), -1)
    first = shares.argmax(axis=1)
    return first, violation.reshape(len(each), -1)[each, first], shares[each, first]


def _pivot(
    batch: Batch, vertices: Vertices, going: Ints, entering: Ints, violation: Floats
) -> Ints:
    """Raise the weight of what enters until another falls to 0. Returns those that go on."""
    each, program = np.arange(len(going)), vertices.program[going]
    columns, width = batch.cost.shape[1], batch.rise.shape[2]
    rise, keys = batch.rise.reshape(len(batch.rise), -1), vertices.key.reshape(len(vertices), -1)
    row = entering - batch.heights[0].size
    piece, layer = np.divmod(np.where(row < 0, entering, 0), rise.shape[1])
    normal = batch.slopes[piece, layer // width] - batch.slopes[keys[going, layer], layer // width]
    normal[row >= 0], layer[row >= 0] = batch.rows[row[row >= 0]], _ROW

    inverse, weight, member = vertices.inverse[going], vertices.weight[going], vertices.layer[going]
    rate = np.einsum("nc,ncm->nm", normal, inverse)
    alike, weights = _weights(batch, program, member, weight)
    beside = member == layer[:, np.newaxis]
    key_rate = beside - np.einsum("nab,nb->na", alike, rate)
    # What can leave: a member, the key of a member's layer, or a lone key of the entering layer.
    lone = np.where((layer >= 0) & ~beside.any(axis=1), rise[program, layer], np.inf)
    rates = np.column_stack([rate, key_rate, np.ones(len(each))])
    left = np.column_stack([weights, lone])
    steps = np.where(rates > _LEAST_PIVOT, left / np.maximum(rates, _LEAST_PIVOT), np.inf)
    leaving = steps.argmin(axis=1)
    step, pivot = steps[each, leaving], rates[each, leaving]
    vertices.bound[going[pivot < _SAFE_PIVOT]] = np.nan
    vertices.bound[going[np.isinf(step)]] = np.inf
    sound = np.isfinite(step) & (pivot >= _SAFE_PIVOT)
    weight -= np.where(sound, step, 0)[:, np.newaxis] * rate

    flips = sound & (leaving == 2 * columns)
    keys[going[flips], layer[flips]] = piece[flips]
    # A key that leaves first changes places with a member of its layer.
    slot = leaving % columns
    swaps = np.flatnonzero(sound & (leaving // columns == 1))
    its = slot[swaps]
    keys[going[swaps], member[swaps, its]] = vertices.piece[going[swaps], its]
    inverse[swaps, :, its] = -(inverse[swaps] * alike[swaps, np.newaxis, its]).sum(axis=2)
    rate[swaps, its] = pivot[swaps]

    moves = np.flatnonzero(sound & ~flips)
    its, moved = slot[moves], going[moves]
    edge = np.zeros_like(rate)
    edge[moves] = inverse[moves, :, its] / pivot[moves, np.newaxis]
    rate[moves, its] -= 1
    inverse -= edge[..., np.newaxis] * rate[:, np.newaxis]
    weight[moves, its] = step[moves]
    vertices.inverse[going], vertices.weight[going] = inverse, weight
    vertices.point[going] += edge * violation[:, np.newaxis]
    vertices.layer[moved, its], vertices.piece[moved, its] = layer[moves], piece[moves]
    return going[sound]
