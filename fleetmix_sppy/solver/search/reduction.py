"""A few weighted scenarios that lead to nearly the same fleet as all of them.

Distance between demands says little in periods × levels dimensions. Scenarios are grouped by what
they do to the objective instead: by their slopes, and under CVaR their costs, near a pilot plan.
Each group is stood for by its most central member, with the whole group's probability. Pilot
plans come from problems of the reduced size, so the full problem is never solved.
"""

import heapq

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import TOLERANCE
from fleetmix_sppy.model.risk import tail_weights
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import bad_input

_PASSES = 2  # the first pilot plan comes from a random sample, whose tail is thin
_PILOT_GAP = 1e-3
_REACH = 0.1  # fleets this much smaller and larger than the pilot are looked at too
_TAIL_MARGIN = 1.5  # the tail shifts with the fleet, so a wider one is kept
_BODY_IMPORTANCE = 0.2  # pure CVaR ignores the other scenarios, but only near the pilot


def reduced(problem: Problem, count: int, seed: int) -> Scenarios:
    """At most `count` of the scenarios, with weights. They keep the problem's `floors`."""
    count = checks.whole(count, "--reduce", least=1)
    scenarios = problem.scenarios
    if count >= len(scenarios):
        return scenarios
    if problem.service.fleet.stages > 1:
        raise bad_input("--reduce", "reduce-with-reviews")
    problem.check_feasible()
    deciding = _deciding(problem)
    while True:
        kept = _beside(problem, deciding, count, seed)
        if problem.recourse.requirements_suffice:
            return kept
        # Which scenarios set the other rows shows only once a plan has failed them.
        short = problem.recourse.shortfall(problem.capacity(_pilot_plan(problem, kept))).max(axis=1)
        if short.max() <= TOLERANCE or short.argmax() in deciding:
            return kept
        deciding = np.union1d(deciding, short.argmax())


def _beside(problem: Problem, deciding: Ints, count: int, seed: int) -> Scenarios:
    """The `deciding` scenarios, and others that stand for the rest."""
    scenarios = problem.scenarios
    if count < len(deciding):
        raise bad_input("--reduce", "reduced-too-far", count=count, least=len(deciding))
    room = count - len(deciding)
    if room == 0:
        return scenarios.subset(deciding)

    others = np.setdiff1d(np.arange(len(scenarios)), deciding)
    probability = scenarios.probability

    def beside_deciding(chosen: Ints, weights: Floats) -> Scenarios:
        indices, shares = np.append(deciding, chosen), np.append(probability[deciding], weights)
        order = np.argsort(indices)
        return scenarios.subset(indices[order], shares[order])

    rest = probability[others].sum()
    drawn = np.random.default_rng(seed).choice(others, room, p=probability[others] / rest)
    sample, times = np.unique(drawn, return_counts=True)
    kept = beside_deciding(sample, rest * times / room)
    for _ in range(_PASSES):
        effects, in_tail = _effects(problem, _pilot_plan(problem, kept))
        groups = _groups(problem, others, effects, in_tail, room)
        kept = beside_deciding(
            np.array([_most_central(group, effects, probability) for group in groups]),
            np.array([probability[group].sum() for group in groups]),
        )
    return kept


def _deciding(problem: Problem) -> Ints:
    """Scenarios that between them set every feasibility floor."""
    jobs = problem.recourse.requirements().jobs
    sets_floor = (jobs == jobs.max(axis=0)) & (jobs > 0)
    chosen = []
    while sets_floor.any():
        chosen.append(int(sets_floor.sum(axis=1).argmax()))
        sets_floor = sets_floor & ~sets_floor[chosen[-1]]
    return np.array(sorted(chosen), dtype=np.int64)


def _pilot_plan(problem: Problem, few: Scenarios) -> Ints:
    risk = problem.risk
    search = FleetSearch(Problem(problem.service, few, risk))
    return search.solve(risk.mean_weight, risk.cvar_weight, Stop(_PILOT_GAP))[0]


def _effects(problem: Problem, pilot: Ints) -> tuple[Floats, Flags]:
    """What each scenario does to the objective near `pilot`, in money, and which are dear."""
    risk, probability = problem.risk, problem.scenarios.probability
    step = np.maximum(_REACH * np.maximum(pilot, problem.first_plan()), 1)
    wide_alpha = max(1 - _TAIL_MARGIN * (1 - risk.alpha), 0)
    effects, in_tail = [], np.zeros(len(probability), dtype=bool)
    for direction in (-1, 0, 1):
        costs, slopes = problem.costs_and_slopes(np.maximum(pilot + direction * step, 0))
        effects.append(slopes * step[:, np.newaxis])
        if risk.averse:
            # A scenario's cost moves the best fleet only by deciding whether it is in the tail.
            effects.append(_REACH * costs[np.newaxis])
            in_tail |= tail_weights(costs, probability, wide_alpha) > 0
    return np.vstack(effects).T, in_tail


def _groups(
    problem: Problem, members: Ints, effects: Floats, in_tail: Flags, count: int
) -> list[Ints]:
    """Part the tail from the rest, then keep halving the group that one member stands for worst."""
    risk, probability = problem.risk, problem.scenarios.probability
    tail_share = np.where(in_tail, 1 / (1 - risk.alpha), _BODY_IMPORTANCE)
    influence = probability * (risk.mean_weight + risk.cvar_weight * tail_share)

    def entry(group: Ints) -> tuple[float, int, Ints]:
        spread = influence[group] @ np.square(_centred(group, effects, probability)).sum(axis=1)
        error = influence[group].sum() * spread if len(group) > 1 else 0
        return -float(error), int(group[0]), group

    parts = [members[in_tail[members]], members[~in_tail[members]]] if count > 1 else [members]
    worst_first = [entry(part) for part in parts if len(part)]
    heapq.heapify(worst_first)
    while len(worst_first) < count and worst_first[0][0] < 0:
        group = heapq.heappop(worst_first)[2]
        for half in _halves(group, effects, probability):
            heapq.heappush(worst_first, entry(half))
    return [group for _, _, group in worst_first]


def _halves(group: Ints, effects: Floats, probability: Floats) -> tuple[Ints, Ints]:
    """The group cut at its mean, across its widest direction."""
    centred = _centred(group, effects, probability)
    widest = np.linalg.eigh(centred.T * probability[group] @ centred)[1][:, -1]
    position = centred @ widest
    order = np.argsort(position, kind="stable")
    cut = np.clip(np.count_nonzero(position < 0), 1, len(group) - 1)
    return group[order[:cut]], group[order[cut:]]


def _most_central(group: Ints, effects: Floats, probability: Floats) -> int:
    return int(group[np.square(_centred(group, effects, probability)).sum(axis=1).argmin()])


def _centred(group: Ints, effects: Floats, probability: Floats) -> Floats:
    return effects[group] - np.average(effects[group], axis=0, weights=probability[group])
