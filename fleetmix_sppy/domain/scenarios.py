"""A set of demand scenarios with their probabilities."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.support.arrays import Floats, Ints


@dataclass(frozen=True, eq=False)
class Scenarios:
    """Futures of demand, with their probabilities.

    `demand` (m) and `minimum` (d) are by scenario, period and level. Whoever makes one has checked
    the values: finite, 0 ≤ d ≤ m, and probabilities that are above 0 and sum to 1.
    """

    demand: Floats
    minimum: Floats
    probability: Floats
    labels: Sequence[str] | None = None  # None numbers the scenarios from 1
    is_table: bool = False  # the user gave them as all that can happen, so they hold no luck

    def __post_init__(self) -> None:
        for array in (self.demand, self.minimum, self.probability):
            array.flags.writeable = False

    @classmethod
    def equally_likely(
        cls, demand: Floats, minimum: Floats, labels: Sequence[str] | None = None
    ) -> Scenarios:
        return cls(demand, minimum, np.full(len(demand), 1 / len(demand)), labels)

    def __len__(self) -> int:
        return len(self.demand)

    @property
    def are_drawn(self) -> bool:
        """Whether they are a sample of a wider demand, of which another would differ."""
        return not self.is_table and bool(self.probability.min() == self.probability.max())

    def label(self, index: int) -> str:
        return str(index + 1) if self.labels is None else self.labels[index]

    def subset(self, indices: Ints | Sequence[int], weights: Floats | None = None) -> Scenarios:
        """Some of the scenarios. Their probabilities, or `weights`, are scaled to sum to 1."""
        chosen = np.asarray(indices)
        shares = self.probability[chosen] if weights is None else weights
        labels = [self.label(index) for index in chosen.tolist()]
        return Scenarios(self.demand[chosen], self.minimum[chosen], shares / shares.sum(), labels)

    def average(self, *, flat: bool = False) -> Scenarios:
        """The one mean scenario, unrounded: by period (EV), or `flat` over the periods (EV0)."""

        def mean(values: Floats) -> Floats:
            by_period = np.tensordot(self.probability, values, axes=1)
            if flat:
                by_period[:] = by_period.mean(axis=0)
            return by_period[np.newaxis]

        return Scenarios.equally_likely(mean(self.demand), mean(self.minimum), ["mean"])
