"""Which scenarios a hub solves together. A bundle is an extensive form that it treats as one."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support import text

_SIZE = 25
_TAIL_SCENARIOS = 6  # with a thinner tail, a bundle bounds CVaR badly; with under one, PH stalls
_MOST_BUNDLES = 20  # beyond these, larger bundles give better bounds for the same work


def bundle_count(problem: Problem, ranks: int, size: int | None = None) -> int:
    """For bundles of `size`. By default each of `ranks` has one, and there are two or more."""
    count = len(problem.scenarios)
    if size is not None:
        return math.ceil(count / size)
    if problem.tree.branches:  # the fewer nodes the bundles share, the less PH has to reconcile
        return min(max(min(len(problem.tree.children[0]), _MOST_BUNDLES), ranks, 2), count)
    least: float = _SIZE
    if problem.risk.averse:
        least = max(least, _TAIL_SCENARIOS / (1 - problem.risk.alpha))
    bundles = max(min(int(count / least + 1e-9), _MOST_BUNDLES), ranks, 2)
    return math.ceil(count / max(1, count // bundles))


class Bundle(NamedTuple):
    """A bundle's scenarios, and the last node that it shares with other bundles."""

    scenarios: list[int]
    node: int


def partition(problem: Problem, scenarios: Sequence[int], count: int) -> list[Bundle]:
    """At least `count` bundles, in the order of the tree, that share as few stages as they can.

    A bundle takes whole subtrees, or at the last stage scenarios. They are sorted by cost and
    shared out in snake order, so that each bundle resembles the others under its node.
    """
    numbers = np.array(scenarios)
    paths = np.column_stack([problem.tree.lineages[problem.leaves[numbers]], numbers])
    depth = next(d for d in range(1, paths.shape[1]) if len(np.unique(paths[:, d])) >= count)
    _, first, part = np.unique(paths[:, depth], return_index=True, return_inverse=True)
    cost = np.bincount(part, problem.costs(problem.first_plan())[numbers]) / np.bincount(part)
    bundles = []
    for node in np.unique(paths[:, depth - 1]).tolist():
        parts = np.flatnonzero(paths[first, depth - 1] == node)
        its_bundles = math.ceil(count * len(parts) / len(first))
        turn = np.arange(len(parts)) % (2 * its_bundles)
        bundle_of = np.minimum(turn, 2 * its_bundles - 1 - turn)
        by_cost = parts[np.argsort(-cost[parts], kind="stable")]
        for at in range(its_bundles):
            members = np.isin(part, by_cost[bundle_of == at])
            bundles.append(Bundle(numbers[members].tolist(), node))
    return bundles


@dataclass(frozen=True)
class Bundling:
    """How many scenarios each subproblem of a hub has."""

    sizes: tuple[int, ...]
    first_count: int | None = None  # the bundles that the run began with, if it then merged some

    def sentence(self) -> str:
        scenarios = text.counted(sum(self.sizes), "scenario")
        if max(self.sizes) == 1:
            now = f"{scenarios}, not bundled: each is a subproblem."
        else:
            each = text.between(self.sizes)
            now = f"{scenarios} in {text.counted(len(self.sizes), 'bundle')} of {each}."
        if self.first_count in (None, len(self.sizes)):
            return now
        return f"{now} It began with {self.first_count:,}, on which the gap stalled."
