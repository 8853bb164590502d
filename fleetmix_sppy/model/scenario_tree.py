"""Grows the tree of decisions for a set of scenarios."""

import math
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Likeness, Signal, Threshold, Tree, Trigger, choice
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import bad_input

FEWEST_SCENARIOS = 10  # of a node that a threshold makes: a fleet for fewer fits their noise
MAX_NODES = 20_000

_LEEWAY = 0.02  # the share of a node's probability that may change sides for a rounder threshold
_WINDOWS = (1, 2, 3, 4, 5, 7, 14, 21, 28, 56, 91, 168, 182, 336, 364, 672)  # in periods


def grown_tree(service: Service, scenarios: Scenarios, branches: Sequence[int] = ()) -> Tree:
    """`branches`, one for each review, take the place of the instance's own."""
    fleet = service.fleet
    most = branches or [fleet.terms.branches or 0] * (fleet.stages - 1)
    starts = [*fleet.stage_starts.tolist(), service.periods]
    known = fleet.known.tolist()
    parents: list[int] = [-1]
    triggers: list[Trigger] = [None]
    nodes = {0: np.arange(len(scenarios))}
    for stage, count in enumerate(most):
        news, coming = range(*known[stage : stage + 2]), slice(*starts[stage + 1 : stage + 3])
        signal = None
        if count and news:
            signal = _best_signal(service, scenarios, list(nodes.values()), news, coming)
        below = {}
        for node, members in nodes.items():
            if signal is not None:
                split = _by_thresholds(signal, scenarios, members, count)
            else:  # with no news, all pasts are equal
                split = _by_equal_pasts(scenarios, members, news.start, news.stop)
            for trigger, taken in split:
                below[len(parents)] = taken
                parents.append(node)
                triggers.append(trigger if len(split) > 1 else None)
        nodes = below
        if len(parents) > MAX_NODES:
            raise bad_input("reviews", "too-large.tree", most=MAX_NODES)
    return Tree(tuple(parents), tuple(triggers))


def _by_equal_pasts(
    scenarios: Scenarios, members: Ints, first: int, end: int
) -> list[tuple[Trigger, Ints]]:
    demand, minimum = scenarios.demand[:, first:end], scenarios.minimum[:, first:end]
    alike: dict[bytes, list[int]] = {}
    for member in members.tolist():
        past = (demand[member] + 0.0).tobytes() + (minimum[member] + 0.0).tobytes()
        alike.setdefault(past, []).append(member)
    groups = sorted(alike.values(), key=lambda group: (demand[group[0]].sum(), group[0]))
    return [
        (Likeness(scenarios.label(one[0]), first, demand[one[0]], minimum[one[0]]), np.array(one))
        for one in groups
    ]


def _by_thresholds(
    signal: Signal, scenarios: Scenarios, members: Ints, most: int
) -> list[tuple[Trigger, Ints]]:
    values = signal.of(scenarios.demand[members])
    order = np.argsort(values, kind="stable")
    values, weights = values[order], scenarios.probability[members[order]]
    so_far = np.cumsum(weights) / weights.sum()
    count = min(most, len(members) // FEWEST_SCENARIOS)
    limits, below = [-math.inf], 0
    steps = np.flatnonzero(np.diff(values) > 1e-9 * values[1:])  # equal pasts are never split
    for share in np.arange(1, count) / max(count, 1):
        room = (steps + 1 >= below + FEWEST_SCENARIOS) & (steps < len(values) - FEWEST_SCENARIOS)
        if room.any():
            off = np.abs(so_far[steps[room]] - share)
            near = steps[room][off <= max(off.min(), _LEEWAY / count)]
            limits.append(_roundest(values[near[0]], values[near[-1] + 1]))
            below = int(np.searchsorted(values, limits[-1], side="right"))
    triggers = [Threshold(signal, *ends) for ends in pairwise([*limits, math.inf])]
    taken = choice(triggers, scenarios, members)
    return [(trigger, members[taken == at]) for at, trigger in enumerate(triggers)]


def _roundest(low: float, high: float) -> float:
    """The number with the fewest digits in the middle half of the way between the two."""
    middle, digits = float(low + high) / 2, -math.ceil(math.log10(high))
    while abs(round(middle, digits) - middle) > (high - low) / 4:
        digits += 1
    return round(middle, digits)


def _best_signal(
    service: Service, scenarios: Scenarios, nodes: list[Ints], news: range, coming: slice
) -> Signal:
    """Of those that a manager can follow, the one that best foretells the next stage's work.

    That is its demand, weighted by what own units cost for a job, and it is judged within nodes.
    `news` are the periods that have become known since the last choice.
    """
    demand, probability = scenarios.demand, scenarios.probability
    node = np.empty(len(demand), dtype=np.int64)
    for number, members in enumerate(nodes):
        node[members] = number

    def centred(values: Floats) -> Floats:
        means = np.bincount(node, probability * values) / np.bincount(node, probability)
        return values - means[node]

    a_job = service.unit_cost[service.skills.first_choice] / service.skills.usual_rate
    work = centred(demand[:, coming].sum(axis=1) @ a_job)

    def explained(signal: Signal) -> float:
        seen = signal.of(demand)
        values = centred(seen)
        spread = probability @ values**2
        if spread <= 1e-18 * (probability @ seen**2):
            return -1.0
        return float((probability @ (values * work)) ** 2 / spread)

    end = news.stop
    firsts = [news.start, 0, *(end - length for length in _WINDOWS[::-1] if length < end)]
    levels = range(len(service.names))
    signals = [Signal(start, end, level) for start in dict.fromkeys(firsts) for level in levels]
    return max(signals, key=explained)
