"""Foretells what a step would do to a node's strains, from a sample too small to judge by."""

from __future__ import annotations

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.solver.search.targets.trial import NodeTrial
from fleetmix_sppy.support.arrays import Floats, Ints

_POWER, _MISSED_WEIGHT = 4, 2
_LIKELIEST, _STALEST = 3, 2  # the steps that are measured again at each point
_FULL_WEIGHT = 5  # of a measurement on the full trial, against one on the screen
_MEMORY = 0.85  # the share of its weight that a measurement keeps from step to step

Edge = tuple[int, int]  # a level and shift, and the count from which it rises by one


class _Effect(NamedTuple):
    mean: Floats
    weight: float
    step: int


def badness(strains: Floats) -> Floats:
    """What is missed, and a norm in which the tight strains count most."""
    norm = (strains**_POWER).sum(axis=-1) ** (1 / _POWER)
    return norm + _MISSED_WEIGHT * np.maximum(strains - 1, 0).sum(axis=-1)


class Screen:
    def __init__(self, service: Service, trial: NodeTrial) -> None:
        self._service, self.trial = service, trial
        at_work = np.isin(service.fleet.group_stage, trial.stages)
        self.supply = service.fleet.supply[at_work].sum(axis=0).ravel()  # 0: it would never work
        self._effects: dict[Edge, _Effect] = {}
        self._step = 0

    def rough(self, fleets: Ints) -> Floats:
        return self.trial.strains(self._service, np.atleast_2d(fleets), full=False)

    def full(self, fleet: Ints) -> Floats:
        return self.trial.strains(self._service, fleet[np.newaxis], full=True)[0]

    def neighbours(self, fleet: Ints, near: Ints, price: Floats) -> Floats:
        """The strains one unit away. `price` is what each of those steps costs or saves.

        Effects change slowly and are measured with noise, so they are means of recent measurements.
        """
        self._step += 1
        strain, edges = self.full(fleet), [_edge(fleet, one) for one in near]

        def measure(which: Iterable[int]) -> Floats:
            chosen = near[list(which)]
            before, *after = self.rough(np.vstack([fleet, chosen]))
            for one, its in zip(chosen, after, strict=True):
                self._learn(fleet, one, its - before, 1)
            return np.maximum([strain + way * self._effects[at].mean for at, way in edges], 0)

        guessed = measure(at for at, (edge, _) in enumerate(edges) if edge not in self._effects)
        when = np.array([self._effects[edge].step for edge, _ in edges])
        likeliest = np.argsort((badness(guessed) - badness(strain)) / price)[:_LIKELIEST]
        again = np.union1d(likeliest, np.argsort(when, kind="stable")[:_STALEST])
        return measure(again[when[again] < self._step])

    def stepped(self, fleet: Ints, other: Ints) -> None:
        self._learn(fleet, other, self.full(other) - self.full(fleet), _FULL_WEIGHT)

    def _learn(self, fleet: Ints, other: Ints, difference: Floats, weight: float) -> None:
        edge, way = _edge(fleet, other)
        mean, held, step = self._effects.get(edge, _Effect(0 * difference, 0, 0))
        held *= _MEMORY ** (self._step - step)
        mean = (held * mean + weight * way * difference) / (held + weight)
        self._effects[edge] = _Effect(mean, held + weight, self._step)


def _edge(fleet: Ints, other: Ints) -> tuple[Edge, int]:
    """And the direction from the one to the other."""
    unit = int(np.abs(other - fleet).argmax())
    return (unit, int(min(fleet[unit], other[unit]))), int(other[unit] - fleet[unit])
