"""The fleets that are best for some weight on CVaR, by Aneja and Nair's dichotomic search.

The best value of (1 − w) · mean + w · CVaR is at a corner of the lower left convex hull of all
fleets' (mean, CVaR). Two neighbouring corners tie at one weight. A solve at that weight either
finds a corner between them, or proves that there is none.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.solver.search.effort import relative_gap

_TIE = 1e-11  # of the cost: differences that are only rounding


class Corner(NamedTuple):
    mean: float
    cvar: float
    units: tuple[int, ...]

    def value(self, weight: float) -> float:
        return (1 - weight) * self.mean + weight * self.cvar


def tie_weight(cheaper: Corner, safer: Corner) -> float:
    extra, removed = safer.mean - cheaper.mean, cheaper.cvar - safer.cvar
    return extra / (extra + removed)


def lower_hull(
    best_at: Callable[[float, Corner | None], Corner],
    known: Iterable[Corner] = (),
    settled: Callable[[Corner, Corner], bool] = lambda *_: False,
) -> list[Corner]:
    """The corners, cheapest first. `best_at` takes a weight and a fleet to start from.

    No fleet is sought between two neighbours that are `settled`.
    The hull is made anew from all fleets found. So a tie at either end is broken by the other
    measure, and a solve that stopped early cannot leave a dominated fleet in the list.
    """
    found = list(known)
    found.append(best_at(0.0, min(found, default=None)))
    found.append(best_at(1.0, min(found, key=lambda fleet: fleet.cvar)))
    tried: set[tuple[Corner, Corner]] = set()
    while True:
        hull = corners(found)
        edge = next((pair for pair in itertools.pairwise(hull) if pair not in tried), None)
        if edge is None:
            return hull
        tried.add(edge)
        if settled(*edge):
            continue
        fleet = best_at(tie_weight(*edge), edge[0])
        if fleet not in found:
            found.append(fleet)


def corners(fleets: Iterable[Corner]) -> list[Corner]:
    hull: list[Corner] = []
    for fleet in sorted(fleets):
        tie = _TIE * fleet.cvar
        if hull and fleet.cvar >= hull[-1].cvar - tie:
            continue
        while hull and fleet.mean <= hull[-1].mean + tie:
            hull.pop()
        while len(hull) > 1:
            weight = tie_weight(hull[-2], fleet)
            if hull[-1].value(weight) < fleet.value(weight) - tie:
                break
            hull.pop()
        hull.append(fleet)
    return hull


_ROUNDING = 1e-8  # a gap that is only the solvers' own
_BLUR = 1.5


class WeightBounds:
    """The bound at each weight that was solved. The optimum is concave, so above their chords."""

    def __init__(self, target_gap: float) -> None:
        self._target_gap, self._bounds = target_gap, dict[float, float]()
        self._widest_gap = 0.0  # of the solves that missed their own

    def add(self, weight: float, bound: float, corner: Corner) -> None:
        self._bounds[weight] = max(bound, self._bounds.get(weight, 0))
        if self.misses(gap := relative_gap(bound, corner.value(weight))):
            self._widest_gap = max(self._widest_gap, gap)

    def misses(self, gap: float) -> bool:
        return gap > self._target_gap + _ROUNDING

    def settled(self, cheaper: Corner, safer: Corner) -> bool:
        """Whether a solve where they tie could only find what the others' own gaps would hide.

        Without this, solves that end short of their proof could turn up fleets without end.
        """
        weight = tie_weight(cheaper, safer)
        gap = relative_gap(self._at(weight), cheaper.value(weight))
        return self._widest_gap > 0 and gap <= _BLUR * self._widest_gap

    def gap(self, corners: list[Corner]) -> float:
        """It holds for every weight, as it does where the corners or the bounds have a kink."""
        ties = itertools.starmap(tie_weight, itertools.pairwise(corners))
        return max(
            relative_gap(self._at(weight), min(corner.value(weight) for corner in corners))
            for weight in (*self._bounds, *ties)
        )

    def _at(self, weight: float) -> float:
        solved = sorted(self._bounds)
        return float(np.interp(weight, solved, [self._bounds[at] for at in solved]))
