"""A few scenarios that stand for all: chosen ones for `--reduce`, and averaged ones for a bound.

Distance between demands says little in periods × levels dimensions. So `reduced` groups scenarios
by what they do to the objective: by their slopes, and under CVaR their costs, near a pilot plan.
Each group is stood for by its most central member, with the whole group's probability. Pilot
plans come from problems of the reduced size, so the full problem is never solved.

`on_averages` is for when there is no time to cost all scenarios often. Cost is convex in demand. So
with each group of scenarios put at its mean, no plan costs more, and a bound on that problem is one
on the whole (Jensen's inequality).
"""

import heapq
import math
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import TOLERANCE
from fleetmix_sppy.model.risk import tail_weights
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import GOOD_GAP, Stop
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.deadline import until
from fleetmix_sppy.support.errors import InfeasibleError, bad_input

_PASSES = 2  # the first pilot plan comes from a random sample, whose tail is thin
_PILOT_GAP = 1e-3
_REACH = 0.1  # fleets this much smaller and larger than the pilot are looked at too
_TAIL_MARGIN = 1.5  # the tail shifts with the fleet, so a wider one is kept
_BODY_IMPORTANCE = 0.2  # pure CVaR ignores the other scenarios, but only near the pilot

_AVERAGES_EFFORT = 0.1
_RAISE, _MOST_RAISES = 1.1, 10
_GROWTH = 4
_MOST_GROUPS = 1000


def reduced(problem: Problem, count: int, seed: int) -> Scenarios:
    """At most `count` of the scenarios, with weights. They keep the problem's `floors`."""
    count = checks.whole(count, "--reduce", least=1)
    scenarios = problem.scenarios
    if count >= len(scenarios):
        return scenarios
    if problem.service.fleet.stages > 1:
        raise bad_input("--reduce", "option-with-reviews.reduce")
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


def on_averages(problem: Problem, deadline: float) -> tuple[Ints | None, float]:
    """A plan and a bound, from ever more groups. The plan may fail a hard service level."""
    risk, stop = problem.risk, Stop(GOOD_GAP, effort=_AVERAGES_EFFORT, deadline=deadline)
    units, bound, groups = None, -math.inf, 1
    most = min(len(problem.scenarios) / _GROWTH, _MOST_GROUPS) / len(problem.tree.lineages)
    # If these are infeasible then so is the whole, whose error names a real scenario.
    with suppress(InfeasibleError, TimeoutError), until(deadline):
        while stop.seconds_left and groups <= most:
            if (few := averaged(problem, groups)) is not None:
                search = FleetSearch(replace(few, guess=units))
                units, found = search.solve(risk.mean_weight, risk.cvar_weight, stop)
                bound = max(bound, found.bound)
            groups *= _GROWTH
    return units, bound


def with_room(problem: Problem, units: Ints) -> Ints:
    """So many more that a quick test shows them to keep the hard service levels, if limits allow.

    Finding the least repair takes many exact tests, each as slow as a costing.
    """
    more = units.reshape(-1, *problem.service.fleet.shape).copy()
    for _ in range(_MOST_RAISES):
        doubtful = problem.recourse.doubtful_levels(problem.capacity(more.ravel()))
        if not doubtful.any():
            return more.ravel()
        more[:, doubtful] = more[:, doubtful] * _RAISE + 1
        if not problem.policy(more.ravel()).within_limits:
            break
    return units


def averaged(problem: Problem, groups: int) -> Problem | None:
    """Each leaf's scenarios in so many groups, by their total demand.

    None if rounding takes a mean across the edge of its leaf.
    """
    scenarios, leaves = problem.scenarios, problem.leaves
    by_total = np.argsort(scenarios.demand.sum(axis=(1, 2)), kind="stable")
    by_leaf = (by_total[leaves[by_total] == leaf] for leaf in np.unique(leaves))
    parts = [part for its in by_leaf for part in np.array_split(its, min(groups, len(its)))]
    chance = scenarios.probability

    def means(values: Floats) -> Floats:
        return np.array([np.average(values[part], 0, chance[part]) for part in parts])

    probability = np.array([chance[part].sum() for part in parts])
    few = Scenarios(means(scenarios.demand), means(scenarios.minimum), probability)
    found = replace(problem, scenarios=few, given_tree=problem.tree)
    return found if np.array_equal(found.leaves, leaves[[part[0] for part in parts]]) else None
