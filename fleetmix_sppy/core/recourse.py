"""The least cost of the second stage in closed form, for all scenarios and periods at once.

Own units of level k and above cover C_k = Σ_{i≥k} b_i x_i jobs. What they leave open of the
demand at level k and above is the gap at k. Each level offers up to three *options* for closing
it: externals, jobs left undone, and breaches. An option of level j closes the gaps at all k ≤ j.

Sort a period's options by price. Once all cheaper ones are used up, max(0, max_k gap_k) jobs are
still open, and each of them costs at least this option's price. So the period's cost is the sum,
over the options, of (its price − the price before) × (the jobs still open). Each such term is a
*layer*. It is convex in x, and the k that attains its maximum gives a subgradient.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from fleetmix_sppy.arrays import Floats, Ints
from fleetmix_sppy.service import Service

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


class Recourse:
    """The second-stage cost of any fleet, whole or fractional, in each of some scenarios.

    It does not look at hard service levels: `feasibility` does. Where a fleet fails them, the
    value is a convex continuation, which is good for cuts but is no cost.
    """

    def __init__(self, service: Service, demand: Floats, minimum: Floats, *, keep: bool = True):
        """`keep` holds the layers in memory, which pays when many fleets are costed."""
        self._service, self._demand, self._minimum = service, demand, minimum
        per_scenario = len(service.names) * ladder(service).option.size
        self._chunk = max(16, _CHUNK_VALUES // per_scenario)
        self._kept: dict[int, tuple[Floats, Floats]] = {}
        self._room_to_keep = _KEPT_VALUES if keep else 0

    def costs(self, units: Floats | Ints) -> Floats:
        costs = np.empty(len(self._demand))
        for part, rise, gaps in self._gaps(units):
            costs[part] = rise @ gaps.max(axis=0, initial=0)
        return costs + self._service.forced_cost

    def costs_and_slopes(self, units: Floats | Ints) -> tuple[Floats, Floats]:
        """The costs, and a subgradient of each in the units, by level and scenario."""
        costs = np.empty(len(self._demand))
        saving = np.empty((len(units), len(costs)))  # of one more job of C_k
        for part, rise, gaps in self._gaps(units):
            widest = gaps.max(axis=0, initial=0)
            costs[part] = rise @ widest
            unclaimed = widest > 0
            for level, gap in enumerate(gaps):
                attains = gap == widest
                attains &= unclaimed
                unclaimed ^= attains
                saving[level, part] = rise @ attains
        slopes = -self._service.jobs_per_unit[:, np.newaxis] * np.cumsum(saving, axis=0)
        return costs + self._service.forced_cost, slopes

    def _gaps(self, units: Floats | Ints) -> Iterator[tuple[slice, Floats, Floats]]:
        covered = from_the_top(self._service.jobs_per_unit * units)[:, np.newaxis, np.newaxis]
        for first in range(0, len(self._demand), self._chunk):
            part = slice(first, first + self._chunk)
            rise, layers = self._kept.get(first) or self._layers(part)
            yield part, rise, layers - covered

    def _layers(self, part: slice) -> tuple[Floats, Floats]:
        """Price rises by layer, and open jobs by level, layer and scenario."""
        gaps = open_jobs(self._service, self._demand[part], self._minimum[part])
        gaps = gaps.reshape(len(gaps), -1, gaps.shape[-1])
        rise = ladder(self._service).rise.ravel()
        matters = (rise > 0) & (gaps.max(axis=(0, 2)) > 0)
        layers = rise[matters], gaps if matters.all() else gaps.compress(matters, axis=1)
        if layers[1].size <= self._room_to_keep:
            self._room_to_keep -= layers[1].size
            self._kept[part.start] = layers
        return layers
