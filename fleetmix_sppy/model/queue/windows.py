"""The stretches of time in which `period_target` is judged: a period, or a few quiet ones."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support.arrays import Flags, Floats, Ints

# Of a stage's jobs. A search then sees about a thousand in each, and knows their share to 2 points.
_LEAST_SHARE = 1 / 2000


@dataclass(frozen=True, eq=False)
class Windows:
    number: Ints  # by period and kind of job; -1 for one in which no job counts
    kind: Ints  # by window
    exempt: Flags  # by period and kind: jobs come, and no shift could do them in time

    @classmethod
    def of(cls, service: Service, scenarios: Scenarios) -> Windows:
        mean = np.tensordot(scenarios.probability, scenarios.demand, 1)
        number, kinds, counted = np.full(mean.shape, -1), list[int](), mean.copy()
        for stage, periods in enumerate(service.waits.stages):
            timeline = Timeline.circle(service, stage)
            counted[periods] *= timeline.by_period(timeline.reachable.astype(float))
            for kind, jobs in enumerate(counted[periods].T):
                busy = np.flatnonzero(jobs)
                for members in _joined(jobs[busy], _LEAST_SHARE * mean[periods].sum()):
                    number[periods.start + busy[members], kind] = len(kinds)
                    kinds.append(kind)
        return cls(number, np.array(kinds, dtype=np.int64), (mean > 0) & (counted == 0))

    def of_slots(self, timeline: Timeline) -> Ints:
        """By slot and kind."""
        return np.where(timeline.reachable, self.number[timeline.period[timeline.within]], -1)

    def periods(self, window: int) -> tuple[int, int]:
        """Its first and its last, from 1."""
        own = np.flatnonzero(self.number[:, self.kind[window]] == window) + 1
        return int(own[0]), int(own[-1])

    def exempt_periods(self, kind: int) -> tuple[int, ...]:
        return tuple((np.flatnonzero(self.exempt[:, kind]) + 1).tolist())


def _joined(jobs: Floats, least: float) -> Iterator[list[int]]:
    """A quiet spell is cut into even parts. One with too few jobs joins a period beside it."""
    groups, waiting = list[list[int]](), list[int]()
    for is_busy, each in groupby(range(len(jobs)), lambda at: jobs[at] >= least):
        spell = [*each]
        if is_busy:
            groups += [[*waiting, spell[0]], *([at] for at in spell[1:])]
            waiting = []
        elif parts := int(jobs[spell].sum() / least):
            middles = (jobs[spell].cumsum() - jobs[spell] / 2) / jobs[spell].sum()
            part = dict(zip(spell, (parts * middles).astype(int), strict=True))
            groups += [[*own] for _, own in groupby(spell, part.get)]
        elif groups:
            groups[-1] += spell
        else:
            waiting = spell
    return filter(None, [*groups, waiting])
