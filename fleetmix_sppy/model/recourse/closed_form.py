"""The least cost of the second stage in closed form, for all scenarios and periods at once.

It knows nothing of units: it takes each level's own capacity c_i in each period. Level k and above
cover C_k = Σ_{i≥k} c_i jobs, and what that leaves of their demand is the gap at k.

Each level offers up to three *options* for closing gaps: externals, jobs left undone, and breaches.
An option of level j closes the gaps at all k ≤ j.

Sort a period's options by price. Once all cheaper ones are used up, max(0, max_k gap_k) jobs are
still open, and each of them costs at least this option's price. So the period's cost is the sum,
over the options, of (its price − the price before) × (the jobs still open). Each such term is a
*layer*. It is convex in capacity, and the k that attains its maximum gives capacity's price.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.threads import in_threads, slices

EXTERNAL, UNDONE, BREACH = range(3)

_CHUNK_VALUES = 100_000  # a chunk and its scratch copies stay in the processor's cache
_KEPT_VALUES = 50_000_000  # 400 MB; further chunks are laid out anew for each plan
_LEAST_KEPT_SHARE = 0.2
_MANY_CHUNKS = 24  # from here on, threads and folds pay
_CHUNKS_A_FOLD = 32
_LAYERS_TO_FOLD = 16
_KEPT_SHARE = 0.06  # of the cells, in a `Fold`


def from_the_top(values: Floats) -> Floats:
    """Σ_{i≥k} along the last axis, that of the levels."""
    return values[..., ::-1].cumsum(axis=-1)[..., ::-1]


@dataclass(frozen=True)
class Ladder:
    """Each period's options by rising price. An option's number is kind × levels + level."""

    price: Floats  # by period and option; infinite where it is not allowed
    option: Ints  # by rung and period
    rise: Floats  # by rung and period: this price less the one before


@lru_cache(maxsize=8)
def ladder(service: Service) -> Ladder:
    prices = np.hstack([service.external_cost, service.penalty, service.breach_cost]).T
    rungs = int(np.isfinite(prices).sum(axis=0).max())
    option = np.argsort(prices, axis=0, kind="stable")[:rungs]
    ranked = np.take_along_axis(prices, option, axis=0)
    allowed = np.isfinite(ranked)
    rise = np.diff(np.where(allowed, ranked, 0), axis=0, prepend=0)
    return Ladder(prices.T, option, np.where(allowed, rise, 0))


def option_room(service: Service, demand: Floats, minimum: Floats) -> Floats:
    """The most jobs that each option can take, by option, period and scenario."""
    jobs, required = demand.T, minimum.T
    room = np.empty((3, *jobs.shape))
    room[EXTERNAL] = (service.max_external - service.min_external).T[..., np.newaxis]
    room[BREACH] = required
    np.subtract(jobs, room[BREACH], out=room[UNDONE])
    room[BREACH][np.isinf(service.breach_cost).T] = 0
    return room.reshape(-1, *jobs.shape[1:])


def open_jobs(service: Service, demand: Floats, minimum: Floats) -> Floats:
    """The gaps that each rung faces with no own units, by level, rung, period and scenario."""
    steps = ladder(service)
    levels, periods = len(service.names), np.arange(service.periods)
    room = option_room(service, demand, minimum)
    gaps = np.empty((levels, len(steps.option), *room.shape[1:]))
    np.subtract(demand.T, service.min_external.T[..., np.newaxis], out=gaps[:, 0])
    for level in range(levels - 1, 0, -1):  # much quicker than cumsum along a short axis
        gaps[level - 1, 0] += gaps[level, 0]
    for rung, option in enumerate(steps.option[:-1]):
        closed, reach = room[option, periods], option % levels
        for level in range(levels):
            closed[reach == level - 1] = 0
            np.subtract(gaps[level, rung], closed, out=gaps[level, rung + 1])
    return gaps


class ClosedForm:
    """`costs` and `costs_and_prices` of `Recourse`, with a block for each group of periods.

    With very many scenarios, the layers are also folded (see `Fold`): around the first capacity
    that is priced, if all have the same, and anew wherever two in a row lie close together.
    """

    def __init__(self, service: Service, demand: Floats, minimum: Floats, *, keep: bool = True):
        """`keep` holds the layers in memory, which pays when many fleets are costed."""
        self._service, self._demand, self._minimum = service, demand, minimum
        per_scenario = len(service.names) * ladder(service).option.size
        self.values = values = per_scenario * len(demand)
        # Threads wait less for each other with larger chunks. Stages make more calls for each one.
        chunk = _CHUNK_VALUES * (2 if values > _KEPT_VALUES or service.fleet.stages > 1 else 1)
        self._chunks = slices(len(demand), max(16, chunk // per_scenario))
        self._kept: dict[int, Layers] = {}
        worth_keeping = keep and values * _LEAST_KEPT_SHARE <= _KEPT_VALUES
        self._room_to_keep = _KEPT_VALUES if worth_keeping else 0
        forced = (service.external_cost * service.min_external).sum(axis=1)
        self._forced = np.bincount(service.groups, forced)
        # A fold pays where a group of periods has many layers to add up.
        deep = ladder(service).option.size >= _LAYERS_TO_FOLD * len(self._forced)
        self._may_fold = keep and deep and len(self._chunks) >= _MANY_CHUNKS
        self._folds: list[tuple[slice, Fold]] = []
        self._centre = self._last = np.empty(0)
        self._reach = 0.0

    def costs(self, capacity: Floats) -> Floats:
        covered = _covered(capacity)
        if self._within_reach(covered):
            return self._costs_and_savings(covered)[0].sum(axis=0) + self._service.forced_cost

        def of(part: slice) -> Floats:
            rise, gaps, _ = self._layers(part).less(_of(covered, part))
            return rise @ gaps.max(axis=0, initial=0)

        costs = np.concatenate([*in_threads(of, self._chunks, _MANY_CHUNKS)])
        return costs + self._service.forced_cost

    def costs_and_prices(self, capacity: Floats) -> tuple[Floats, Floats]:
        covered = _covered(capacity)
        if self._may_fold:
            if not self._last.size:
                first = self._chunks[0]
                self._reach = self._layers(first).less(_of(covered, first)).reach()
                settled = covered.shape[2] == 1  # in a tree, some fleet is nearly always far off
            else:
                settled = spread(covered - self._last) < self._reach
            if settled and not self._within_reach(covered):
                self._fold(covered)
            self._last = covered
        costs, saving = self._costs_and_savings(covered)
        for level in range(1, saving.shape[1]):
            saving[:, level] += saving[:, level - 1]
        costs += self._forced[:, np.newaxis]
        return costs, saving

    def _costs_and_savings(self, covered: Floats) -> tuple[Floats, Floats]:
        levels, groups, count = *covered.shape[:2], len(self._demand)
        costs, saving = np.empty((groups, count)), np.empty((groups, levels, count))

        def from_layers(part: slice) -> None:
            layers = self._layers(part).less(_of(covered, part))
            costs[:, part], saving[..., part] = layers.costs_and_savings(groups)

        def from_fold(folded: tuple[slice, Fold]) -> None:
            part, fold = folded
            moved = _of(covered, part) - _of(self._centre, part)
            costs[:, part], saving[..., part] = fold.costs_and_savings(moved)

        if self._within_reach(covered):
            list(in_threads(from_fold, self._folds))
        else:
            list(in_threads(from_layers, self._chunks, _MANY_CHUNKS))
        return costs, saving

    def _within_reach(self, covered: Floats) -> bool:
        return bool(self._folds) and spread(covered - self._centre) < self._reach

    def _fold(self, covered: Floats) -> None:
        def gaps(part: slice) -> Layers:
            return self._layers(part).less(_of(covered, part))

        def folded(chunks: slice) -> tuple[slice, Fold]:
            parts = self._chunks[chunks]
            folds = [Fold.of(gaps(part), covered.shape[1], self._reach) for part in parts]
            return slice(parts[0].start, parts[-1].stop), Fold.joined(folds)

        self._folds, self._centre, self._reach = [], covered, gaps(self._chunks[0]).reach()
        self._folds = list(in_threads(folded, slices(len(self._chunks), _CHUNKS_A_FOLD)))

    def _layers(self, part: slice) -> Layers:
        """With no own capacity."""
        if known := self._kept.get(part.start):
            return known
        gaps = open_jobs(self._service, self._demand[part], self._minimum[part])
        gaps = gaps.reshape(len(gaps), -1, gaps.shape[-1])
        rise = ladder(self._service).rise.ravel()
        group = np.resize(self._service.groups, len(rise))
        kept = np.flatnonzero((rise > 0) & (gaps.max(axis=(0, 2)) > 0))
        kept = kept[np.argsort(group[kept], kind="stable")]
        layers = Layers(rise[kept], gaps.take(kept, axis=1), group[kept])
        if layers.gaps.size <= self._room_to_keep:
            self._room_to_keep -= layers.gaps.size
            self._kept[part.start] = layers
        return layers


def _covered(capacity: Floats) -> Floats:
    """C_k by level, group and scenario. The last axis is 1 long if all have the same."""
    covered = np.array(capacity.reshape(-1, *capacity.shape[-2:]).T, dtype=float, order="C")
    for level in range(len(covered) - 1, 0, -1):
        covered[level - 1] += covered[level]
    return covered


def _of(covered: Floats, part: slice) -> Floats:
    return covered if covered.shape[2] == 1 else covered[..., part]


class Layers(NamedTuple):
    rise: Floats  # by layer
    gaps: Floats  # by level, layer and scenario
    group: Ints  # by layer, in rising order

    def less(self, covered: Floats) -> Layers:
        """`covered` is C_k, by level, group and scenario; the last may be one for all."""
        if covered.shape[1] == 1 or covered.shape[2] == 1:
            here = covered if covered.shape[1] == 1 else covered.take(self.group, axis=1)
            return self._replace(gaps=self.gaps - here)
        here = covered.take(self.group, axis=1)
        return self._replace(gaps=np.subtract(self.gaps, here, out=here))

    def costs_and_savings(self, groups: int) -> tuple[Floats, Floats]:
        """By group and scenario; and what one more job of C_k saves, by group, k and scenario."""
        costs = np.empty((groups, self.gaps.shape[2]))
        saving = np.empty((groups, *self.gaps.shape[::2]))
        widest = self.gaps.max(axis=0, initial=0)
        attains, unclaimed = self.gaps == widest, widest > 0
        for at_level in attains:
            at_level &= unclaimed
            unclaimed ^= at_level
        ends = np.searchsorted(self.group, np.arange(groups + 1)).tolist()
        for group, its in enumerate(map(slice, ends, ends[1:])):
            costs[group] = self.rise[its] @ widest[its]
            saving[group] = self.rise[its] @ attains[:, its].astype(np.float64)
        return costs, saving

    def leads(self) -> Floats:
        """Of the highest piece over the next, by layer and scenario."""
        highest, second = np.maximum(self.gaps[0], 0), np.minimum(self.gaps[0], 0)
        for gap in self.gaps[1:]:
            np.maximum(second, np.minimum(gap, highest), out=second)
            np.maximum(highest, gap, out=highest)
        return highest - second

    def reach(self) -> float:
        """The lead below which a fold keeps a cell."""
        if not self.rise.size:
            return 0.0
        return float(np.quantile(self.leads(), _KEPT_SHARE, method="lower"))


def spread(moved: Floats) -> float:
    """The most that a piece gains on another when each C_k moves by so much."""
    return float((moved.max(axis=0, initial=0) - moved.min(axis=0, initial=0)).max())


@dataclass(frozen=True)
class Fold:
    """The layers folded around one capacity, to cost those near it quickly.

    In each scenario a layer is the highest of its *pieces*: 0, and the gap at each level. While the
    same piece stays highest, the layer is linear. So the sum of all layers is linear too, but for
    the few *cells* (a layer in a scenario) whose highest piece has a small lead. Only those are
    kept. It is exact while the `spread` from that capacity is below its reach.
    """

    costs: Floats  # there, as `Layers.costs_and_savings` gives them
    saving: Floats
    # By cell. Once `joined`, they are in the order of `lead`, as costing needs them.
    lead: Floats
    gaps: Floats  # by level and cell
    rise: Floats
    place: NDArray[np.int32]  # in `costs`, flattened

    @classmethod
    def of(cls, layers: Layers, groups: int, reach: float) -> Fold:
        leads, count = layers.leads().ravel(), layers.gaps.shape[2]
        cells = np.flatnonzero(leads < reach)
        layer, scenario = np.divmod(cells, count)
        gaps = layers.gaps.reshape(len(layers.gaps), -1).take(cells, axis=1)
        place = (layers.group[layer] * count + scenario).astype(np.int32)
        return cls(*layers.costs_and_savings(groups), leads[cells], gaps, layers.rise[layer], place)

    @classmethod
    def joined(cls, folds: list[Fold]) -> Fold:
        """One for all their scenarios, ready for use."""
        counts = [fold.costs.shape[1] for fold in folds]
        places = []
        for fold, count, first in zip(folds, counts, np.cumsum([0, *counts]), strict=False):
            group, scenario = np.divmod(fold.place, count)
            places.append(group * sum(counts) + int(first) + scenario)
        costs, saving, lead, gaps, rise, _ = (
            np.concatenate(parts, axis=-1)
            for parts in zip(*(vars(fold).values() for fold in folds), strict=True)
        )
        order = np.argsort(lead)
        place = np.concatenate(places)[order]
        return cls(costs, saving, lead[order], gaps.take(order, axis=1), rise[order], place)

    def costs_and_savings(self, moved: Floats) -> tuple[Floats, Floats]:
        """After each C_k has moved by so much, by level, group and scenario."""
        costs = self.costs - (self.saving * moved.swapaxes(0, 1)).sum(axis=1)
        saving = self.saving.copy()
        near = slice(np.searchsorted(self.lead, spread(moved), side="right"))
        rise, place, before = self.rise[near], self.place[near], self.gaps[:, near]
        flat = moved.reshape(len(moved), -1)
        if flat.shape[1] > 1:
            flat = flat.take(place if moved.shape[2] > 1 else place // costs.shape[1], axis=1)
        after = before - flat
        was, now = before.max(axis=0, initial=0), after.max(axis=0, initial=0)
        was_open, now_open = was > 0, now > 0

        def summed(values: Floats) -> Floats:
            sums = np.bincount(place, rise * values, costs.size)
            return np.asarray(sums, dtype=np.float64).reshape(costs.shape)

        unforeseen = now.copy()
        for level, (old, new) in enumerate(zip(before, after, strict=True)):
            had, has = was_open & (old == was), now_open & (new == now)
            was_open ^= had
            now_open ^= has
            unforeseen -= np.where(had, new, 0)
            saving[:, level] += summed(has.astype(np.float64) - had)
        return costs + summed(unforeseen), saving
