"""A tree of decisions, and how any path of demand finds its way through it without foresight."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.support.arrays import Floats, Ints


@dataclass(frozen=True)
class Signal:
    """The mean jobs a period at `level` and above, in periods `first` to `end` − 1 (from 0)."""

    first: int
    end: int
    level: int

    def of(self, demand: Floats) -> Floats:
        seen = demand[:, self.first : self.end, self.level :].reshape(len(demand), -1)
        return np.ascontiguousarray(seen).sum(axis=1) / (self.end - self.first)


@dataclass(frozen=True)
class Threshold:
    """A node is taken when above < its signal ≤ up_to."""

    signal: Signal
    above: float
    up_to: float


@dataclass(frozen=True, eq=False)
class Likeness:
    """A node is taken when demand from period `first` on is nearest to that of its scenario."""

    scenario: str
    first: int
    demand: Floats  # by period and level
    minimum: Floats

    def distance(self, demand: Floats, minimum: Floats) -> Floats:
        seen = slice(self.first, self.first + len(self.demand))
        apart = np.square(demand[:, seen] - self.demand) + np.square(
            minimum[:, seen] - self.minimum
        )
        return apart.sum(axis=(1, 2))


Trigger = Threshold | Likeness | None  # None for the root and for an only child


@dataclass(frozen=True, eq=False)
class Tree:
    """The decisions of a policy, with the demand that leads to each.

    Nodes are numbered depth by depth, and siblings in a row. The root's parent is -1. A node at
    depth d holds the fleet of stage d. All leaves are equally deep, and their fleets last to the
    end: so a tree of one node is a fixed fleet, and a chain is a schedule.
    """

    parent: tuple[int, ...] = (-1,)
    triggers: tuple[Trigger, ...] = (None,)

    @classmethod
    def chain(cls, stages: int) -> Tree:
        return cls(tuple(range(-1, stages - 1)), (None,) * stages)

    def __len__(self) -> int:
        return len(self.parent)

    @cached_property
    def children(self) -> list[list[int]]:
        children: list[list[int]] = [[] for _ in self.parent]
        for node, parent in enumerate(self.parent[1:], 1):
            children[parent].append(node)
        return children

    @cached_property
    def lineages(self) -> Ints:
        """The nodes from the root to each leaf, by leaf and depth. Leaves are the last nodes."""
        parent = np.array(self.parent)
        nodes = [np.array([node for node, below in enumerate(self.children) if not below])]
        while nodes[-1][0] > 0:
            nodes.append(parent[nodes[-1]])
        return np.column_stack(nodes[::-1])

    @cached_property
    def depth(self) -> Ints:
        depth = np.empty(len(self), dtype=np.int64)
        depth[self.lineages] = np.arange(self.lineages.shape[1])
        return depth

    @property
    def branches(self) -> bool:
        return len(self.lineages) > 1

    @cached_property
    def names(self) -> list[str]:
        """As mpi-sppy names nodes: ROOT, ROOT_0, ROOT_0_1."""
        names = ["ROOT"]
        for node, parent in enumerate(self.parent[1:], 1):
            names.append(f"{names[parent]}_{node - self.children[parent][0]}")
        return names

    def in_force(self, stages: int) -> Ints:
        """The node whose fleet is at work, by leaf and stage."""
        return self.lineages[:, np.minimum(np.arange(stages), self.lineages.shape[1] - 1)]

    def probability(self, leaves: Ints, weights: Floats) -> Floats:
        """Of each node, from the leaves that scenarios reach and the scenarios' probabilities."""
        by_leaf = np.bincount(leaves, weights, len(self.lineages))
        shares = (by_leaf / by_leaf.sum()).repeat(self.lineages.shape[1])
        return np.bincount(self.lineages.ravel(), shares).astype(float)

    def leaves(self, scenarios: Scenarios) -> Ints:
        """The leaf that each scenario reaches, as a row of `lineages`."""
        leaves = np.zeros(len(scenarios), dtype=np.int64)
        if not self.branches:
            return leaves
        members = {0: np.arange(len(scenarios))}
        for node, children in enumerate(self.children):
            here = members.pop(node)
            if not children:
                leaves[here] = node - self.lineages[0, -1]
                continue
            taken = choice([self.triggers[child] for child in children], scenarios, here)
            members |= {child: here[taken == at] for at, child in enumerate(children)}
        return leaves


def choice(triggers: Sequence[Trigger], scenarios: Scenarios, members: Ints) -> Ints:
    """Which of some siblings each of these scenarios goes to."""
    if len(triggers) == 1 or not len(members):
        return np.zeros(len(members), dtype=np.int64)
    demand = scenarios.demand[members]
    if thresholds := [trigger for trigger in triggers if isinstance(trigger, Threshold)]:
        limits = [threshold.up_to for threshold in thresholds[:-1]]
        return np.searchsorted(limits, thresholds[0].signal.of(demand))
    minimum = scenarios.minimum[members]
    return np.argmin([t.distance(demand, minimum) for t in triggers if isinstance(t, Likeness)], 0)
