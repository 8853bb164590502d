"""The fleets that are best for some weight on CVaR, by Aneja and Nair's dichotomic search.

The best value of (1 − w) · mean + w · CVaR is at a corner of the lower left convex hull of all
fleets' (mean, CVaR). Two neighbouring corners tie at one weight. A solve at that weight either
finds a corner between them, or proves that there is none.
"""

import itertools
from collections.abc import Callable, Iterable
from typing import NamedTuple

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


def search(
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
