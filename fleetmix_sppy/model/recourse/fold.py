"""The layers of `closed_form`, folded around one capacity, to cost those near it quickly.

In each scenario a layer is the highest of its *pieces*: 0, and the gap at each level. While the
same piece stays highest, the layer is linear. So the sum of all layers is linear too, but for the
few *cells* (a layer in a scenario) whose highest piece has a small lead. Only those are kept.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fleetmix_sppy.support.arrays import Floats, Ints

_KEPT_SHARE = 0.06  # of the cells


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
    """Exact while the `spread` from the capacity at which it was made is below its reach."""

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
