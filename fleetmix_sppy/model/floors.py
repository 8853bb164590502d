"""What hard service levels and targets ask of each fleet of a tree, as linear rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse import TOLERANCE, Requirements
from fleetmix_sppy.support.arrays import Flags, Floats, Ints


@dataclass(frozen=True)
class Floors:
    """For each row, weights · (the units of `node`) ≥ jobs. See `Requirements`."""

    node: Ints
    level: Ints
    weights: Floats
    jobs: Floats

    @classmethod
    def of(cls, rows: Requirements, at_work: Ints, leaves: Ints | None = None) -> Floors:
        """The most that any scenario asks. `at_work` is the node, by leaf and stage.

        `leaves` are the scenarios'. With only one leaf, they are not needed.
        """
        nodes, each = at_work[:, rows.stage], np.arange(len(rows.stage))
        most = np.zeros((at_work.max() + 1, len(each)))
        if len(at_work) > 1:
            np.maximum.at(most, (nodes[leaves], each), rows.jobs)
        else:
            most[nodes[0], each] = rows.jobs.max(axis=0, initial=0)
        node, row = np.nonzero(most > 0)
        return cls(node, rows.level[row], rows.weights[row], most[node, row])

    @classmethod
    def at_least(cls, service: Service, units: Ints) -> Floors:
        """A row for each count in `units`, which are a fleet for each node."""
        fleet = service.fleet
        node, unit = np.divmod(np.flatnonzero(units), fleet.size)
        counts = units[units > 0].astype(np.float64)
        return cls(node, unit // fleet.shape[1], np.eye(fleet.size)[unit], counts)

    @classmethod
    def at_most(cls, service: Service, units: Ints) -> Floors:
        each = cls.at_least(service, np.ones_like(units))
        return cls(each.node, each.level, -each.weights, -units.astype(np.float64))

    def __len__(self) -> int:
        return len(self.jobs)

    def __getitem__(self, rows: Flags | Ints) -> Floors:
        return Floors(self.node[rows], self.level[rows], self.weights[rows], self.jobs[rows])

    def __add__(self, other: Floors) -> Floors:
        pairs = zip(vars(self).values(), vars(other).values(), strict=True)
        return Floors(*map(np.concatenate, pairs))

    def beyond(self, known: Floors) -> Floors:
        """Those that are not `known`. A solver's tolerance can leave a known row just broken."""
        seen = set(known._keys())
        return self[np.array([key not in seen for key in self._keys()], dtype=bool)]

    def _keys(self) -> list[bytes]:
        return [row.tobytes() for row in np.column_stack([self.node, self.jobs, self.weights])]

    def missing(self, units: Floats | Ints) -> Floats:
        """The jobs by which these units, a fleet for each node, fall short of each row."""
        fleets = np.reshape(units, (-1, self.weights.shape[1]))
        return self.jobs - np.einsum("ru,ru->r", self.weights, fleets[self.node])

    def raised(self, service: Service, units: Ints) -> Ints:
        """The units, kept within each level's size, and raised towards the floors from the top.

        It looks at no other limit: `Problem.repaired` does.
        """
        fleets = units.astype(float).reshape(-1, *service.fleet.shape)
        np.minimum(fleets, service.max_units[:, np.newaxis], out=fleets)
        fleets[..., 0] += np.maximum(service.min_units - fleets.sum(axis=2), 0)
        short = np.flatnonzero(self.missing(fleets) > TOLERANCE)
        for row in short[np.argsort(-self.level[short], kind="stable")]:
            fleet, weights = fleets[self.node[row]], self.weights[row].reshape(service.fleet.shape)
            for donor in range(self.level[row], len(fleet)):
                shift = weights[donor].argmax()
                missing = self.jobs[row] - self.weights[row] @ fleet.ravel() - TOLERANCE
                if missing > 0 and weights[donor, shift] > 0:
                    room = max(service.max_units[donor] - fleet[donor].sum(), 0)
                    fleet[donor, shift] += min(np.ceil(missing / weights[donor, shift]), room)
        return fleets.astype(np.int64).ravel()
