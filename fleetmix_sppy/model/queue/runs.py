"""Which scenarios the queue runs, and how often: enough jobs to be sure, and no more than fit."""

from __future__ import annotations

import heapq
import math
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.queue.jobs import Jobs, TimesOfDay
from fleetmix_sppy.model.queue.outcomes import Outcomes, Totals
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.compiled import compiled
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS
from fleetmix_sppy.support.threads import slices

# Groups scenarios that any fleet would serve about as well, so that a few can stand for the rest.
# A surge, even in a few periods of one level, comes to stand apart, and so it is always simulated.
# No fleet has a say, so all fleets can be tried on the same runs.

# Fleets of every size that might be tried: each period's mean load, and so many roots of it.
_SPARE = np.array([-1.0, 0, 1, 2, 4, 8, 16, 32, 64])
_NEXT_TO_NONE = 1e-3  # a share of the jobs


def strata(demand: Floats, probability: Floats, rate: Floats, most: int) -> list[Ints]:
    """`demand` is by scenario, period and level, and `rate` is a unit's jobs in a period."""
    mean = np.tensordot(probability, demand, 1)
    late = _late(demand, mean, np.sqrt(rate * np.maximum(mean, rate)), _SPARE)
    late = late / np.maximum(mean.sum(axis=0), 1e-300)[:, np.newaxis]
    late = late.reshape(len(demand), -1)
    # The smaller a share is, the more closely it is wanted, as a count of late jobs would give it.
    late /= np.sqrt(probability @ late + _NEXT_TO_NONE)

    groups = [_with_best_split(np.arange(len(demand)), late, probability)]
    while len(groups) < most and groups[0][0] < 0:
        _, _, members, cut = heapq.heappop(groups)
        for part in np.split(members, [cut]):
            heapq.heappush(groups, _with_best_split(part, late, probability))
    return [members for _, _, members, _ in groups]


def _with_best_split(
    members: Ints, late: Floats, probability: Floats
) -> tuple[float, int, Ints, int]:
    """For a heap: minus the variance that a split removes, a tie-break, their order and the cut."""
    if len(members) == 1:
        return 0, members[0], members, 0
    weight = probability[members]
    apart = late[members] - np.average(late[members], 0, weight)
    order = np.argsort(apart[:, (weight @ apart**2).argmax()], kind="stable")
    weight, apart = weight[order], apart[order]
    below, above = weight.cumsum()[:-1], weight[::-1].cumsum()[-2::-1]
    sums = (weight[:, np.newaxis] * apart).cumsum(axis=0)[:-1]
    gains = (sums**2).sum(axis=1) * (1 / below + 1 / above)
    return -gains.max(), members.min(), members[order], int(gains.argmax()) + 1


@compiled
def _late(demand: Floats, mean: Floats, scale: Floats, spare: Floats) -> Floats:
    """Roughly the late jobs by scenario, level and fleet: none well below capacity, all above."""
    late = np.zeros((len(demand), mean.shape[1], len(spare)))
    for scenario, period, level in np.ndindex(demand.shape):
        jobs = demand[scenario, period, level]
        over = (jobs - mean[period, level]) / scale[period, level]
        for fleet in range(len(spare)):
            late[scenario, level, fleet] += jobs * min(max(0.5 + (over - spare[fleet]) / 4, 0), 1)
    return late


_CHUNK_JOBS = 30_000  # with its warm-up, a chunk's arrays stay in the processor's cache
_FEWEST_RUNS = 8
_SMALLEST_RUN = 30  # jobs; the totals of millions of tiny runs would fill the memory
_RUNS_A_STRATUM = 2.5  # two each, and some more for the large ones
_MOST_STRATA = 100  # more take longer to find than their runs take


class Purpose(IntEnum):
    """Each has random numbers of its own. They follow the streams that draw demand."""

    SEARCH = 10
    SCREEN = 11
    TEST = 12
    LOG = 13


def generator(seed: int, purpose: Purpose, *which: int) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(purpose), *which)))


@dataclass(frozen=True, eq=False)
class Runs:
    """Runs of one stage. They are drawn in chunks that do not depend on the cores."""

    timeline: Timeline
    times: TimesOfDay
    scenarios: Scenarios
    scenario: Ints  # by run
    weight: Floats  # by run; they sum to 1
    stratum: Ints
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

        Each stratum has two runs or more, whose difference shows the noise. Where the jobs allow,
        each scenario is a stratum. `key` is the seed, the purpose and a number.
        """
        first, length = timeline.period[timeline.since], timeline.until - timeline.since
        demand = scenarios.demand[:, first : first + length]
        demand = demand[members] if len(members) < len(demand) else demand
        totals, laps = demand.sum(axis=(1, 2)), timeline.until / length / 2  # 1 for the usual two
        if totals.max() > (limit := int(MAX_QUEUE_JOBS / max(laps, 1))):
            raise bad_input("periods", "too-many-jobs", jobs=totals.max(), most=limit)
        slots = np.count_nonzero(timeline.part[timeline.within] == 0)  # each as slow as a job
        size = max(totals.mean() + slots, _SMALLEST_RUN) * laps
        # However large the scenarios are, a finer answer needs more of them. A test is run once,
        # and a search's trial for every fleet.
        fewest = math.sqrt(jobs[1]) / (20 if key[1] is Purpose.TEST else 50)
        most = max(jobs[1] / size, fewest, _FEWEST_RUNS)
        probability = scenarios.probability[members] / scenarios.probability[members].sum()
        if 2 * len(members) <= most:
            chosen, wanted = np.arange(len(members)), max(jobs[0] / size, _FEWEST_RUNS)
            counts = _shared_out(wanted, chance := probability)
            chosen = chosen.repeat(counts)
        else:
            rate, rng = timeline.service.skills.usual_rate, generator(*key)
            groups = strata(
                demand, probability, rate, min(int(most / _RUNS_A_STRATUM), _MOST_STRATA)
            )
            counts = _shared_out(most, chance := np.array([probability[g].sum() for g in groups]))
            chosen = np.concatenate(
                [_some(*pair, probability, rng) for pair in zip(groups, counts, strict=True)]
            )
        return cls(
            timeline,
            TimesOfDay.of(timeline),
            scenarios,
            members[chosen],
            (chance / counts).repeat(counts),
            np.arange(len(counts)).repeat(counts),
            slices(len(chosen), max(round(_CHUNK_JOBS / size), 1)),
            key,
        )

    def jobs(self, chunk: slice) -> Jobs:
        demand = self.scenarios.demand[self.scenario[chunk]]
        return Jobs.drawn(self.timeline, self.times, demand, generator(*self.key, chunk.start))

    def outcomes(self, totals: Totals, chance: float = 1) -> Outcomes:
        cell = np.full(len(self.weight), self.key[2])
        return Outcomes(*totals, chance * self.weight, self.stratum, self.scenario, cell)


def _shared_out(runs: float, chance: Floats) -> Ints:
    """Two to each stratum, and the rest by the root of its chance, which favours the rare ones."""
    roots = np.sqrt(chance)
    return 2 + np.rint(max(runs - 2 * len(chance), 0) * roots / roots.sum()).astype(np.int64)


def _some(group: Ints, count: int, probability: Floats, rng: np.random.Generator) -> Ints:
    """Each is expected as often as its probability says, and comes no more often than it must."""
    group = rng.permutation(group)
    so_far = probability[group].cumsum()
    steps = (np.arange(count) + rng.random()) / count * so_far[-1]
    return group.take(np.searchsorted(so_far, steps), mode="clip")
