"""How near a fleet comes to its targets, on random numbers that stay the same for all fleets.

A *strain* is what was measured over what is allowed: a level's share of late jobs, or how busy
its units are. A fleet meets its targets if no strain is above 1.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cached_property, partial
from itertools import product

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.jobs import Jobs
from fleetmix_sppy.model.queue.outcomes import Estimate, Outcomes
from fleetmix_sppy.model.queue.runs import Purpose, Runs
from fleetmix_sppy.model.queue.simulation import cells
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.threads import in_threads

_JOBS = 600_000, 1_000_000  # the fewest and the most on which a fleet is judged
_SCREEN_SHARE = 0.15  # of those, for comparing neighbours; a tail needs twice as many
_SETTLE_SHARE = 6  # times as many, for the last word on a few fleets
_TREE_SAMPLES = 3  # the nodes of a tree share so many times as much
# Margins, in standard errors; and the least, as a share of the jobs that may be late.
_QUEUE_ERRORS, _SCENARIO_ERRORS, _LEAST_MARGIN = 1.0, 0.5, 0.025
_IN_DOUBT = 0.25  # a strain this near to 1 is settled on the larger sample
_EVEN_AT_100 = 0.002  # added to both sides of a strain, which a target of 1 would make infinite
_BUSY_POWER = 4  # a unit changes utilisation much less than lateness


class Sample:
    """Runs of one stage. Their jobs are kept, and so are the measures of each fleet tried."""

    def __init__(
        self, runs: Runs, risk: Risk, drawn: int, more: Callable[[], Runs] | None = None
    ) -> None:
        """They stand for `drawn` scenarios, or 0 of a table. `more` gives those for `settle`."""
        self._runs, self._risk, self._drawn, self._more = runs, risk, drawn, more
        self._known: dict[bytes, Floats] = {}
        self._settled: dict[bytes, Floats] = {}
        self._luck: list[
            Floats
        ] = []  # by how much these runs flattered each fleet that was settled
        self.work = 0  # the jobs simulated

    @cached_property
    def _jobs(self) -> list[Jobs]:
        return list(in_threads(self._runs.jobs, self._runs.chunks))

    def measures(self, fleets: Ints) -> Floats:
        """By fleet, kind and level: the share late with a margin and without, utilisation."""
        new = {key: one for one in fleets if (key := one.tobytes()) not in self._known}
        duties = [self._runs.timeline.on_duty(fleet) for fleet in new.values()]
        parts = in_threads(_totals, list(product(duties, self._jobs)) if new else [])
        for key in new:
            totals = np.concatenate([next(parts) for _ in self._jobs])
            self._known[key] = self._measured(self._runs.outcomes(totals))
            self.work += sum(len(one.arrival) for one in self._jobs)
        # Like fleets share much of their luck.
        # A fleet with no late job stays so, or no fleet could meet a target of 1.
        keys = [fleet.tobytes() for fleet in fleets]
        luck = np.mean(self._luck, axis=0) if self._luck else 0
        known = np.array([self._known[key] for key in keys])
        guessed = np.maximum(known + luck * (known > 0), 0)
        return np.array([self._settled.get(*pair) for pair in zip(keys, guessed, strict=True)])

    def settle(self, fleets: Ints) -> None:
        """Measure these anew on more runs, which had no part in choosing them and are not kept."""
        new = {key: one for one in fleets if (key := one.tobytes()) not in self._settled}
        if not new or self._more is None:
            return
        self.measures(fleets)
        runs = self._more()
        duties = [runs.timeline.on_duty(fleet) for fleet in new.values()]

        def of_chunk(chunk: slice) -> Floats:
            jobs = runs.jobs(chunk)
            return np.array([_totals((on_duty, jobs)) for on_duty in duties])

        by_fleet = np.concatenate([*in_threads(of_chunk, runs.chunks)], axis=1)
        for key, totals in zip(new, by_fleet, strict=True):
            self._settled[key] = self._measured(runs.outcomes(totals))
            self._luck.append(self._settled[key] - self._known[key])

    def _measured(self, runs: Outcomes) -> Floats:
        alpha = self._risk.alpha if self._risk.averse else None
        promised = runs.promised(alpha)
        guarded = np.max([1 - one.value + self._margin(runs, one) for one in promised], axis=0)
        late = np.max([1 - one.value for one in promised], axis=0)
        used = runs.utilisation.value + self._margin(runs, runs.utilisation)
        return np.nan_to_num([guarded, late, used])

    def _margin(self, runs: Outcomes, share: Estimate) -> Floats:
        """Against the luck of the queue, and against that of drawn scenarios."""
        luck = np.sqrt(runs.luck_of_scenarios(share, self._drawn)) if self._drawn > 1 else 0
        return np.maximum(_QUEUE_ERRORS * share.error, _SCENARIO_ERRORS * luck)


def _totals(task: tuple[Floats, Jobs]) -> Floats:
    on_duty, jobs = task
    return jobs.served(on_duty).totals


class NodeTrial:
    """For the fleet of one node, in each stage in which it is at work."""

    def __init__(self) -> None:
        self.stages: list[int] = []
        self.mean_demand: list[Floats] = []  # for each of those, by period and level
        self.full: list[Sample] = []
        self.screen: list[Sample] = []

    def strains(self, service: Service, fleets: Ints, *, full: bool) -> Floats:
        """By fleet, and by stage, kind of strain and level, flattened. 0 is no limit.

        The screen is too small for a margin, so only its differences mean much.
        """
        queueing, samples = service.queueing, self.full if full else self.screen
        measures = np.stack([sample.measures(fleets) for sample in samples], axis=1)
        guarded, late = measures[:, :, 0], measures[:, :, 1]
        if full:
            late = np.maximum(guarded, late + _LEAST_MARGIN * (1 - queueing.target))
        late = (late + _EVEN_AT_100) / (1 - queueing.target + _EVEN_AT_100)
        busy = (measures[:, :, 2] / queueing.max_utilisation) ** _BUSY_POWER
        kinds = np.where(queueing.target > 0, late, 0), busy * (queueing.max_utilisation < 1)
        return np.stack(kinds, axis=2).reshape(len(fleets), -1)

    def settled(self, service: Service, fleets: Ints) -> Floats:
        """Each fleet's largest strain, from the larger sample if that could change the verdict."""
        strain = self.strains(service, fleets, full=True).max(axis=1)
        for sample in self.full:
            sample.settle(fleets[np.abs(strain - 1) <= _IN_DOUBT])
        return self.strains(service, fleets, full=True).max(axis=1)

    @property
    def work(self) -> int:
        return sum(sample.work for sample in (*self.full, *self.screen))


class Trial:
    """It serves any problem that differs from this one only in costs, limits or targets' size.

    `size` scales the jobs that are simulated. Fewer are quicker, and need a wider margin.
    """

    def __init__(self, problem: Problem, seed: int, size: float = 1.0) -> None:
        service, scenarios, self.size = problem.service, problem.scenarios, size
        self.nodes = [NodeTrial() for _ in range(len(problem.tree))]
        places = list(cells(problem.policy(np.zeros(problem.size)), scenarios))
        size *= min(_TREE_SAMPLES / len(places), 1)
        for number, (node, stage, members) in enumerate(places):
            periods, trial = service.waits.stages[stage], self.nodes[node]
            # No job is on time after its deadline, so the third lap can end there.
            whole = Timeline.circle(service, stage)
            last = np.array([whole.until - 1e-9])
            due = max(whole.deadlines(last, level)[0] for level in range(len(service.names)))
            timeline = Timeline.circle(service, stage, int(due) + 1 - whole.until)
            runs = partial(_runs, timeline, scenarios, members, seed, number)
            settling = partial(runs, Purpose.SETTLE, size * _SETTLE_SHARE)
            drawn = len(members) * scenarios.are_drawn
            trial.full.append(Sample(runs(Purpose.SEARCH, size), problem.risk, drawn, settling))
            share = _SCREEN_SHARE * (1 + problem.risk.averse)
            trial.screen.append(Sample(runs(Purpose.SCREEN, size * share), problem.risk, drawn))
            weights = scenarios.probability[members]
            trial.stages.append(stage)
            trial.mean_demand.append(np.average(scenarios.demand[members, periods], 0, weights))

    def meets(self, service: Service, units: Ints) -> bool:
        """Whether these units, a fleet for each node, meet all targets with the margin."""
        fleets = np.reshape(units, (len(self.nodes), 1, -1)).astype(np.int64)
        return all(
            trial.settled(service, fleet)[0] <= 1
            for trial, fleet in zip(self.nodes, fleets, strict=True)
            if trial.stages
        )


def _runs(
    timeline: Timeline,
    scenarios: Scenarios,
    members: Ints,
    seed: int,
    number: int,
    purpose: Purpose,
    size: float,
) -> Runs:
    jobs = size * _JOBS[0], size * _JOBS[1]
    return Runs.of(timeline, scenarios, members, jobs, (seed, purpose, number))
