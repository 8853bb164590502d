"""The closed form of a stage's cost: for each rung of its prices, the best path round the circle.

With every way that is cheaper than a rung opened, some jobs are still open, and each costs at least
the rung's price. They are the largest value of a path whose state in a period is a set of levels.
A period gains the jobs of those levels, and loses the capacity of the lowest one and all above it.
A level that leaves the set loses its jobs that are not yet due. The best path is a pattern (see
`Circle`), and the capacity that it counts gives the slopes.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from fleetmix_sppy.model.recourse.backlog.circle import Circle, Load
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.compiled import compiled

_MOST_SETS = 128
_LANES = 32  # scenarios that go round side by side, for the processor's vector instructions
_STEP_NANOSECONDS = 1.0


class Sets(NamedTuple):
    """The states, the smallest first, and the steps between those that differ by one level."""

    holds: Flags  # by set and level
    lowest: Ints
    steps: Ints  # rows of the larger set, the smaller one and the level, by rising size

    @classmethod
    def of(cls, reach: Ints) -> Sets | None:
        """None if they are too many.

        A set that holds a level may as well hold each higher one whose deadlines are never later.
        """
        levels = reach.shape[1]
        sets = [frozenset[int]()]
        for level in reversed(range(levels)):
            above = range(level + 1, levels)
            implied = {other for other in above if (reach[:, other] <= reach[:, level]).all()}
            sets += [one | {level} for one in sets if implied <= one]
            if len(sets) > _MOST_SETS:
                return None
        number = {one: at for at, one in enumerate(sorted(sets, key=len))}
        steps = [
            (at, number[one - {level}], level)
            for one, at in number.items()
            for level in one
            if one - {level} in number
        ]
        holds = [[level in one for level in range(levels)] for one in number]
        lowest = [min(one, default=levels) for one in number]
        return cls(np.array(holds), np.array(lowest), np.array(steps))


class Paths:
    lanes = _LANES

    def __init__(self, circle: Circle, sets: Sets) -> None:
        self._circle, self._sets = circle, sets
        a_lap = circle.length * (2 * len(sets.steps) + len(sets.holds))
        self.work_a_rung = _STEP_NANOSECONDS * a_lap * (len(sets.holds) + 2)  # for one scenario

    def priced(self, load: Load) -> tuple[Floats, Floats]:
        """Costs beyond the forced one, and capacity's price by scenario, period and level."""
        circle, count = self._circle, len(load.demand)
        costs, prices = np.zeros(count), np.zeros((count, circle.length, circle.levels + 1))
        scenarios = np.arange(count)
        for price, rise in zip(circle.prices, np.diff(circle.prices, prepend=0), strict=True):
            if not rise:
                continue
            left = circle.penalty >= price, circle.breach_cost >= price
            bought = circle.external_cost < price
            outside = np.where(bought, circle.max_external, circle.min_external)
            jobs, patterns = self._open(load, scenarios, np.array(left), outside)
            costs[scenarios] += rise * jobs
            _add_rise(prices, scenarios, patterns, rise)
            if not len(scenarios := scenarios[jobs > 0]):
                break
        return costs, prices[..., :-1].cumsum(axis=2)

    def short(self, load: Load, lowest: int = 0) -> tuple[Floats, Ints]:
        """The hard jobs from that level up that cannot be done, and a pattern that shows it."""
        hard = self._circle.hard(lowest)
        left = np.array([np.zeros_like(hard), hard])
        return self._open(load, np.arange(len(load.demand)), left, self._circle.max_external)

    def _open(
        self, load: Load, scenarios: Ints, left: Flags, outside: Floats
    ) -> tuple[Floats, Ints]:
        """`left` says where the jobs beyond the minimum, and those within it, have no other way."""
        jobs = np.empty(len(scenarios))
        patterns = np.empty((len(scenarios), self._circle.length), dtype=np.int64)
        own = load.own + outside
        back, sets = self._circle.not_yet_due, self._sets
        _best_paths(load.demand, load.minimum, own, left, back, *sets, scenarios, jobs, patterns)
        return jobs, patterns


@compiled
def _add_rise(prices: Floats, scenarios: Ints, patterns: Ints, rise: float) -> None:
    for row in range(len(scenarios)):
        for n in range(patterns.shape[1]):
            prices[scenarios[row], n, patterns[row, n]] += rise


@compiled
def _best_paths(
    demand: Floats,
    minimum: Floats,
    capacity: Floats,
    left: Flags,
    not_yet_due: Ints,
    holds: Flags,
    lowest: Ints,
    steps: Ints,
    scenarios: Ints,
    open_jobs: Floats,
    patterns: Ints,
) -> None:
    """Fills the last two, a row for each of `scenarios`."""
    periods, levels, sets = demand.shape[1], demand.shape[2], len(lowest)
    width = min(_LANES, len(scenarios))
    jobs, covered = np.zeros((levels, width)), np.zeros((levels + 1, width))
    so_far = np.zeros((periods + 1, levels, width))
    gain, loss = np.zeros((periods, sets, width)), np.zeros((periods, levels, width))
    value, came_from = np.zeros((sets, width)), np.zeros((periods, sets, width))
    best, start = np.zeros(width), np.zeros(width)
    for first in range(0, len(scenarios), _LANES):
        lanes = min(width, len(scenarios) - first)
        for n in range(periods):
            for lane in range(lanes):
                s = scenarios[first + lane]
                for k in range(levels - 1, -1, -1):
                    beyond = demand[s, n, k] - minimum[s, n, k]
                    jobs[k, lane] = left[0, n, k] * beyond + left[1, n, k] * minimum[s, n, k]
                    so_far[n + 1, k, lane] = so_far[n, k, lane] + jobs[k, lane]
                    own = capacity[min(s, len(capacity) - 1), n, k]
                    covered[k, lane] = covered[k + 1, lane] + own
            for one in range(1, sets):
                for lane in range(lanes):
                    gain[n, one, lane] = -covered[lowest[one], lane]
                for k in range(levels):
                    if holds[one, k]:
                        for lane in range(lanes):
                            gain[n, one, lane] += jobs[k, lane]
        for n in range(periods):
            for k in range(levels):
                since = n + 1 - not_yet_due[n, k]
                laps, since = (1.0, since + periods) if since < 0 else (0.0, since)
                for lane in range(lanes):
                    before = so_far[since, k, lane] - laps * so_far[periods, k, lane]
                    loss[n, k, lane] = so_far[n + 1, k, lane] - before

        # A path must end where it began. Try each beginning, and go round again from the best.
        for trial in range(sets + 1):
            for one in range(sets):
                for lane in range(lanes):
                    begins = trial if trial < sets else start[lane]
                    value[one, lane] = 0.0 if one == begins else -np.inf
            _lap(value, gain, loss, steps, lanes, came_from, trial == sets)
            for lane in range(lanes):
                if trial == 0 or (trial < sets and value[trial, lane] > best[lane]):
                    best[lane], start[lane] = value[trial, lane], trial
        for lane in range(lanes):
            open_jobs[first + lane], one = best[lane], int(start[lane])
            for n in range(periods - 1, -1, -1):
                one = int(came_from[n, one, lane])
                patterns[first + lane, n] = lowest[one]


@compiled
def _lap(
    value: Floats,
    gain: Floats,
    loss: Floats,
    steps: Ints,
    lanes: int,
    came_from: Floats,
    is_traced: bool,
) -> None:
    """After each period's gain, levels leave a set one at a time, and then others join it."""
    for n in range(len(gain)):
        for one in range(len(value)):
            for lane in range(lanes):
                value[one, lane] += gain[n, one, lane]
            if is_traced:
                for lane in range(lanes):
                    came_from[n, one, lane] = one
        for turn in range(2 * len(steps)):
            leaves = turn < len(steps)
            step = len(steps) - 1 - turn if leaves else turn - len(steps)
            old, new = steps[step, 0 if leaves else 1], steps[step, 1 if leaves else 0]
            level, share = steps[step, 2], 1.0 if leaves else 0.0
            if is_traced:
                for lane in range(lanes):
                    better = value[old, lane] - share * loss[n, level, lane] > value[new, lane]
                    theirs, ours = came_from[n, old, lane], came_from[n, new, lane]
                    came_from[n, new, lane] = theirs if better else ours
            for lane in range(lanes):
                moved, held = value[old, lane] - share * loss[n, level, lane], value[new, lane]
                value[new, lane] = moved if moved > held else held
