"""Which scenarios the queue runs, and how often: enough jobs to be sure, and no more than fit."""

from __future__ import annotations

import math
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.queue.jobs import Jobs, Timeline
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS
from fleetmix_sppy.support.threads import slices

_CHUNK_JOBS = 30_000  # with its warm-up, a chunk's arrays stay in the processor's cache
_FEWEST_RUNS = 8
_SMALLEST_RUN = 30  # jobs; the totals of millions of tiny runs would fill the memory


class Purpose(IntEnum):
    """Each has random numbers of its own. They follow the streams that draw demand."""

    SEARCH = 10
    SCREEN = 11
    TEST = 12
    LOG = 13
    SETTLE = 14


def generator(seed: int, purpose: Purpose, *which: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *which)))


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of one stage. They are drawn in chunks that do not depend on the cores."""

    timeline: Timeline
    scenarios: Scenarios
    scenario: Ints  # by run
    weight: Floats  # by run; they sum to 1
    chunks: list[slice]
    key: tuple[int, Purpose, int]

    @classmethod
    def of(
        cls,
        timeline: Timeline,
        scenarios: Scenarios,
        members: Ints,
        jobs: tuple[float, float],
        key: tuple[int, Purpose, int],
    ) -> Runs:
        """Of the scenarios `members`, with about as many jobs as lie between the two of `jobs`.

        Too few scenarios are each run several times. Of too many, a sample is taken at even steps
        from the quietest to the busiest. `key` is the seed, the purpose and a number.
        """
        totals = _totals(timeline, scenarios)[members]
        length = timeline.until - timeline.since
        laps = timeline.until / length / 2  # as multiples of the usual two
        if totals.max() > (most := int(MAX_QUEUE_JOBS / laps)):
            raise bad_input("periods", "too-many-jobs", jobs=totals.max(), most=most)
        size = max(totals.mean() + length, _SMALLEST_RUN) * laps  # a period takes as long as a job
        weight = scenarios.probability[members] / scenarios.probability[members].sum()
        if len(members) > (most := max(round(jobs[1] / size), _FEWEST_RUNS)):
            order, steps = np.argsort(totals, kind="stable"), (np.arange(most) + 0.5) / most
            members = members[order[np.searchsorted(weight[order].cumsum(), steps)]]
            weight = np.full(most, 1 / most)
        times = math.ceil(max(jobs[0] / size, _FEWEST_RUNS) / len(members))
        chunks = slices(len(members) * times, max(round(_CHUNK_JOBS / size), 1))
        return cls(
            timeline,
            scenarios,
            np.tile(members, times),
            np.tile(weight, times) / times,
            chunks,
            key,
        )

    @cached_property
    def order(self) -> Ints:
        """The runs from the quietest scenario's to the busiest's."""
        totals = _totals(self.timeline, self.scenarios)[self.scenario]
        return np.lexsort((self.scenario, totals))

    def jobs(self, chunk: slice) -> Jobs:
        demand = self.scenarios.demand[self.scenario[chunk]]
        return Jobs.uniform(self.timeline, demand, generator(*self.key, chunk.start))


def _totals(timeline: Timeline, scenarios: Scenarios) -> Floats:
    first = timeline.period[0]
    return scenarios.demand[:, first : first + timeline.until - timeline.since].sum(axis=(1, 2))
