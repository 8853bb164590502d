"""The spells in which one level's demand lay far from that of the weeks around them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.inputs.demand.forecast.pattern import Noise, lively
from fleetmix_sppy.support.arrays import Floats

_AROUND = 28  # days on each side that show the usual demand
_SHORTEST = 3  # days; a briefer spell, or one of a single step, is an outlier
_LONGEST = 70  # days
_UNUSUAL = 4  # deviations
_DRIFT = 0.03  # of demand: what it moves by in any few weeks


@dataclass(frozen=True)
class Spell:
    """Steps `first` to `end - 1` of the past. Demand came back after them, unless they end it."""

    first: int
    end: int
    up: bool


def find_spells(jobs: Floats, exposure: Floats, noise: Noise, days: float) -> list[Spell]:
    """In their order. The arrays are by step of so many `days`, with no `exposure` if unseen."""
    left, spells = np.flatnonzero(lively(exposure)), []
    while clearest := _clearest(jobs[left], exposure[left], noise, days):
        steps = left[clearest.first : clearest.end]
        end = len(jobs) if clearest.end == len(left) else int(steps[-1]) + 1
        if len(steps) >= max(2, _SHORTEST / days) and (end - steps[0]) * days < _LONGEST:
            spells.append(Spell(int(steps[0]), end, clearest.up))
        left = np.setdiff1d(left, steps)  # so that it is not the usual demand of its neighbours
    return sorted(spells, key=lambda spell: spell.first)


def _clearest(jobs: Floats, exposure: Floats, noise: Noise, days: float) -> Spell | None:
    """Every run of steps is tried. The arrays below are by its first step and its length."""
    count, around = len(jobs), round(_AROUND / days)
    first = np.arange(around // 2, count)[:, np.newaxis]
    if not len(first):
        return None
    end = np.minimum(first + np.arange(1, round(_LONGEST / days) + 1), count)
    totals = np.pad(np.cumsum([jobs, exposure, exposure**2], axis=1), ((0, 0), (1, 0)))
    before = totals[:, first] - totals[:, np.maximum(first - around, 0)]
    inside = totals[:, end] - totals[:, first]
    after = totals[:, np.minimum(end + around, count)] - totals[:, end]
    outside = before + after
    pooled = (inside[0] + outside[0]) / (inside[1] + outside[1])

    def rate(part: Floats) -> Floats:
        return part[0] / np.where(part[1] > 0, part[1], np.nan)

    def variance(part: Floats) -> Floats:
        # The extra job keeps the rare jobs of a quiet level from making a spell.
        counting = noise.counting * (pooled * part[1] + 1)
        return (counting + noise.relative * pooled**2 * part[2]) / part[1] ** 2

    change, chance = rate(inside) - rate(outside), variance(inside) + variance(outside)
    unusual = change**2 > _UNUSUAL**2 * (chance + (_DRIFT * pooled) ** 2)
    # At the edge of a lasting shift, the two sides differ by more than the run does from one.
    nearer = np.minimum(np.abs(rate(inside) - rate(before)), np.abs(rate(inside) - rate(after)))
    came_back = np.abs(rate(after) - rate(before)) < nearer
    scores = np.where(unusual & (came_back | (end == count)), change**2 / chance, 0)
    if not scores.any():
        return None
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return Spell(int(first[row, 0]), int(end[row, column]), bool(change[row, column] > 0))
