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

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Floats, Ints

EXTERNAL, UNDONE, BREACH = range(3)

_CHUNK_VALUES = 100_000  # a chunk and its scratch copies stay in the processor's cache
_KEPT_VALUES = 50_000_000  # 400 MB; further chunks are laid out anew for each plan


def from_the_top(values: Floats, axis: int = -1) -> Floats:
    """Σ_{i≥k} along the axis of levels."""
    return np.flip(np.cumsum(np.flip(values, axis), axis), axis)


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
    room[UNDONE] = jobs - required
    room[BREACH] = np.where(np.isfinite(service.breach_cost).T[..., np.newaxis], required, 0)
    return room.reshape(-1, *jobs.shape[1:])


def open_jobs(service: Service, demand: Floats, minimum: Floats) -> Floats:
    """The gaps that each rung faces with no own units, by level, rung, period and scenario."""
    steps = ladder(service)
    levels, periods = len(service.names), np.arange(service.periods)
    room = option_room(service, demand, minimum)
    gaps = np.empty((levels, len(steps.option), *room.shape[1:]))
    gaps[:, 0] = from_the_top(demand.T - service.min_external.T[..., np.newaxis], axis=0)
    for rung, option in enumerate(steps.option[:-1]):
        reaches = np.arange(levels)[:, np.newaxis] <= option % levels
        closed = np.where(reaches[..., np.newaxis], room[option, periods], 0)
        np.subtract(gaps[:, rung], closed, out=gaps[:, rung + 1])
    return gaps


class _Layers(NamedTuple):
    rise: Floats  # by layer
    gaps: Floats  # with no own capacity, by level, layer and scenario
    group: Ints  # by layer, in rising order


class Recourse:
    """The second-stage cost of any capacity in each of some scenarios.

    Periods that always have the same capacity form a group (`Service.groups`), and are given and
    priced once. So `capacity` is by group and level, or by scenario, group and level.

    It does not look at hard service levels: `feasibility` does. Where capacity fails them, the
    value is a convex continuation, which is good for cuts but is no cost.
    """

    def __init__(self, service: Service, demand: Floats, minimum: Floats, *, keep: bool = True):
        """`keep` holds the layers in memory, which pays when many fleets are costed."""
        self._service, self._demand, self._minimum = service, demand, minimum
        per_scenario = len(service.names) * ladder(service).option.size
        self._chunk = max(16, _CHUNK_VALUES // per_scenario)
        self._kept: dict[int, _Layers] = {}
        self._room_to_keep = _KEPT_VALUES if keep else 0
        forced = (service.external_cost * service.min_external).sum(axis=1)
        self._forced = np.bincount(service.groups, forced)

    def costs(self, capacity: Floats) -> Floats:
        """By scenario."""
        costs = np.empty(len(self._demand))
        for part, (rise, gaps, _) in self._gaps(capacity):
            costs[part] = rise @ gaps.max(axis=0, initial=0)
        return costs + self._service.forced_cost

    def costs_and_prices(self, capacity: Floats) -> tuple[Floats, Floats]:
        """The costs by group and scenario, and capacity's price by group, level and scenario.

        The price is what one more job of capacity, in each period of the group, saves.
        """
        groups, levels = capacity.shape[-2:]
        costs = np.empty((groups, len(self._demand)))
        saving = np.empty((groups, levels, len(self._demand)))  # of one more job of C_k
        for part, (rise, gaps, group_of) in self._gaps(capacity):
            widest = gaps.max(axis=0, initial=0)
            attains, unclaimed = gaps == widest, widest > 0
            for at_level in attains:
                at_level &= unclaimed
                unclaimed ^= at_level
            ends = np.searchsorted(group_of, np.arange(groups + 1)).tolist()
            for group, its in enumerate(map(slice, ends, ends[1:])):
                costs[group, part] = rise[its] @ widest[its]
                saving[group, :, part] = rise[its] @ attains[:, its].astype(np.float64)
        for level in range(1, levels):  # much quicker than cumsum along a short axis
            saving[:, level] += saving[:, level - 1]
        return costs + self._forced[:, np.newaxis], saving

    def _gaps(self, capacity: Floats) -> Iterator[tuple[slice, _Layers]]:
        covered = from_the_top(capacity).reshape(-1, *capacity.shape[-2:]).T
        for first in range(0, len(self._demand), self._chunk):
            part = slice(first, first + self._chunk)
            rise, gaps, group = self._kept.get(first) or self._layers(part)
            here = covered if covered.shape[2] == 1 else covered[..., part]
            here = here if here.shape[1] == 1 else here.take(group, axis=1)
            yield part, _Layers(rise, gaps - here, group)

    def _layers(self, part: slice) -> _Layers:
        gaps = open_jobs(self._service, self._demand[part], self._minimum[part])
        gaps = gaps.reshape(len(gaps), -1, gaps.shape[-1])
        rise = ladder(self._service).rise.ravel()
        group = np.resize(self._service.groups, len(rise))
        kept = np.flatnonzero((rise > 0) & (gaps.max(axis=(0, 2)) > 0))
        kept = kept[np.argsort(group[kept], kind="stable")]
        layers = _Layers(rise[kept], gaps.take(kept, axis=1), group[kept])
        if layers.gaps.size <= self._room_to_keep:
            self._room_to_keep -= layers.gaps.size
            self._kept[part.start] = layers
        return layers
