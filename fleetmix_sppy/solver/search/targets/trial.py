"""How near a fleet comes to its targets, on random numbers that stay the same for all fleets.

A *strain* is what was measured over what is allowed: a level's share of late jobs, or how busy its
units are. A fleet meets its targets if no strain is above 1.
"""

from __future__ import annotations

from functools import cached_property
from itertools import product

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.jobs import Jobs, Timeline
from fleetmix_sppy.model.queue.runs import Purpose, Runs
from fleetmix_sppy.model.queue.simulation import cells
from fleetmix_sppy.model.risk import Risk, value_at_risk
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.threads import in_threads

_JOBS = 600_000, 1_000_000  # the fewest and the most on which a fleet is judged
_SCREEN_SHARE = 0.15  # of those, for comparing neighbours; a tail needs twice as many
_TREE_SAMPLES = 3  # the nodes of a tree share so many times as much
# In standard errors. The best of many fleets has had luck, which fresh numbers undo.
_QUEUE_ERRORS, _SCENARIO_ERRORS = 1.5, 0.8
_EVEN_AT_100 = 0.002  # added to both sides of a strain, which a target of 1 would make infinite
_BUSY_POWER = 4  # a unit changes utilisation much less than lateness


class Sample:
    """Runs of one stage. Their jobs are kept, and so are the measures of each fleet tried."""

    def __init__(self, runs: Runs, risk: Risk) -> None:
        self._runs, self._risk = runs, risk
        self._known: dict[bytes, Floats] = {}
        self.work = 0  # the jobs simulated

    @cached_property
    def _jobs(self) -> list[Jobs]:
        return list(in_threads(self._runs.jobs, self._runs.chunks))

    def measures(self, fleets: Ints) -> Floats:
        """By fleet, kind and level: the share late, with a margin and without, and utilisation."""
        new = {key: one for one in fleets if (key := one.tobytes()) not in self._known}

        def totals(task: tuple[Floats, Jobs]) -> Floats:
            on_duty, jobs = task
            return jobs.totals(*jobs.served(on_duty))

        timeline = self._runs.timeline
        duties = [timeline.on_duty(fleet) for fleet in new.values()]
        parts = in_threads(totals, list(product(duties, self._jobs)) if new else [])
        for key, on_duty in zip(new, duties, strict=True):
            jobs, on_time, busy = np.concatenate([next(parts) for _ in self._jobs], axis=1)
            late, margin = self._late(jobs, jobs - on_time)
            working = on_duty[timeline.since : timeline.until].sum(axis=0)
            busy = busy / np.where(working > 0, working, np.inf)
            used = self._runs.weight @ busy
            used += self._margin(busy - used)
            self._known[key] = np.array([late + margin, late, used])
            self.work += sum(len(one.arrival) for one in self._jobs)
        return np.array([self._known[fleet.tobytes()] for fleet in fleets])

    def _late(self, jobs: Floats, late: Floats) -> tuple[Floats, Floats]:
        """The share and its margin, by level. Under CVaR, it is that of the worst runs."""
        weight, alpha = self._runs.weight, self._risk.alpha
        mean_jobs = np.maximum(weight @ jobs, 1e-300)
        share = weight @ late / mean_jobs
        margin = self._margin((late - share * jobs) / mean_jobs)
        if not self._risk.averse:
            return share, margin
        shares = late / np.maximum(jobs, 1)
        var = np.array([value_at_risk(own, weight, alpha) for own in shares.T])
        terms = var + np.maximum(shares - var, 0) / (1 - alpha)
        tail = weight @ terms
        return np.maximum(tail, share), np.where(tail > share, self._margin(terms - tail), margin)

    def _margin(self, deviations: Floats) -> Floats:
        """For their weighted sum: against the luck of the queue, and against that of the scenarios.

        The first shows in how each run differs from the next in the order of load.
        """
        weight, order = self._runs.weight, self._runs.order
        steps = np.diff(deviations[order], axis=0)
        of_queue = np.sqrt(np.minimum(weight[order[1:]], weight[order[:-1]]) ** 2 @ steps**2 / 2)
        of_all = np.sqrt(weight**2 @ deviations**2)
        return np.maximum(_QUEUE_ERRORS * of_queue, _SCENARIO_ERRORS * of_all)


class NodeTrial:
    """For the fleet of one node, in each stage in which it is at work."""

    def __init__(self) -> None:
        self.stages: list[int] = []
        self.mean_demand: list[Floats] = []  # for each of those, by period and level
        self.full: list[Sample] = []
        self.screen: list[Sample] = []

    def strains(self, service: Service, fleets: Ints, *, full: bool) -> Floats:
        """By fleet, and by stage, lateness or utilisation, and level, flattened. 0 is no limit.

        The screen is too small for a margin, so only its differences mean much.
        """
        queueing, samples = service.queueing, self.full if full else self.screen
        measures = np.stack([sample.measures(fleets) for sample in samples], axis=1)
        late = (measures[:, :, 0 if full else 1] + _EVEN_AT_100) / (
            1 - queueing.target + _EVEN_AT_100
        )
        busy = (measures[:, :, 2] / queueing.max_utilisation) ** _BUSY_POWER
        kinds = np.where(queueing.target > 0, late, 0), busy * (queueing.max_utilisation < 1)
        return np.stack(kinds, axis=2).reshape(len(fleets), -1)

    @property
    def work(self) -> int:
        return sum(sample.work for sample in (*self.full, *self.screen))


class Trial:
    """It serves any problem that differs from this one only in costs, limits or targets' size.

    `size` scales the jobs that are simulated. Fewer are quicker, and need a wider margin.
    """

    def __init__(self, problem: Problem, seed: int, size: float = 1.0) -> None:
        service, scenarios = problem.service, problem.scenarios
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
            for samples, purpose, share in (
                (trial.full, Purpose.SEARCH, size),
                (trial.screen, Purpose.SCREEN, size * _SCREEN_SHARE * (1 + problem.risk.averse)),
            ):
                jobs, key = (share * _JOBS[0], share * _JOBS[1]), (seed, purpose, number)
                samples.append(
                    Sample(Runs.of(timeline, scenarios, members, jobs, key), problem.risk)
                )
            weights = scenarios.probability[members]
            trial.stages.append(stage)
            trial.mean_demand.append(np.average(scenarios.demand[members, periods], 0, weights))

    def meets(self, service: Service, units: Ints) -> bool:
        """Whether these units, a fleet for each node, meet all targets with the margin."""
        fleets = np.reshape(units, (len(self.nodes), 1, -1)).astype(np.int64)
        return all(
            trial.strains(service, fleet, full=True).max() <= 1
            for trial, fleet in zip(self.nodes, fleets, strict=True)
            if trial.stages
        )
