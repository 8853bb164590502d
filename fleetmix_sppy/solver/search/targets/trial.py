"""How near a staffing comes to its promises, on random numbers that stay the same for all.

The queue sees no shifts, only the units on duty. A *pattern* is the slots in which the same shifts
are on, and a *staffing* is the units on duty by pattern and type. It need not be whole, nor come
from any fleet. A *bin* is the jobs of one kind that come in one window and pattern.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.jobs import Bins, Jobs
from fleetmix_sppy.model.queue.outcomes import (
    GAVE_UP,
    JOBS,
    ON_TIME,
    QUEUED,
    Outcomes,
    Promise,
    Totals,
)
from fleetmix_sppy.model.queue.runs import Purpose, Runs
from fleetmix_sppy.model.queue.simulation import cells
from fleetmix_sppy.model.queue.timeline import Timeline
from fleetmix_sppy.model.queue.windows import Windows
from fleetmix_sppy.model.risk import tail_weights
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.threads import in_threads

_JOBS = 2_000_000  # on which a fleet is judged; they take about 150 MB
_ROUGH_SHARE = 0.12  # of those, for slopes, whose errors cost only to the second order
_TREE_SAMPLES = 2  # the nodes of a tree share so many times as much
# Margins, in standard errors. Drawn scenarios are spread evenly, so they have less luck than that.
_QUEUE_ERRORS, _SCENARIO_ERRORS = 2.0, 0.5

LATE, LATE_IN_THE_WORST, GONE = range(3)


class Measured(NamedTuple):
    """By bin, as shares of all the jobs of its kind."""

    promises: list[Promise[Floats]]  # each share with its margin taken off
    failures: Floats  # by LATE, LATE_IN_THE_WORST and GONE, and then by bin
    jobs: Floats
    queued: Floats  # how long there had been a queue when a late job came, on average
    busy: Floats  # by type: the mean time in a run


class Cell:
    """A node of the tree in one stage. The promises must hold in each."""

    def __init__(
        self, problem: Problem, windows: Windows, place: tuple[int, int, Ints], key: tuple[int, int]
    ) -> None:
        """`place` is the node, the stage and its scenarios. `key` is the seed and a number."""
        service, scenarios = problem.service, problem.scenarios
        (self.node, stage, self._members), self._key = place, key
        self._scenarios, self._alpha = scenarios, problem.risk.held_at
        # No job is on time after its deadline, so the third lap can end there.
        whole = Timeline.circle(service, stage)
        last = np.array([whole.until - 1e-9])
        due = max(whole.deadlines(last, kind)[0] for kind in range(len(service.names)))
        after = None if (service.queueing.max_abandoned < 1).any() else int(due) + 1 - whole.until
        self.timeline = timeline = Timeline.circle(service, stage, after)
        self.on, pattern = np.unique(timeline.on, axis=0, return_inverse=True)
        self.pattern: Ints = pattern.ravel()  # by slot
        period = timeline.period[timeline.within]
        self.available = service.fleet.availability[period]  # by slot and type
        # The time of each slot that counts, and its mean jobs by kind.
        self.time = np.diff(timeline.edges) * (timeline.part[timeline.within] >= 0)
        mean = np.average(scenarios.demand[self._members], 0, scenarios.probability[self._members])
        self.jobs = self.time[:, np.newaxis] * mean[period]

        slot, kind = np.nonzero(self.jobs)
        marks = np.column_stack([kind, windows.of_slots(timeline)[slot, kind], self.pattern[slot]])
        marks, number = np.unique(marks, axis=0, return_inverse=True)
        self.bins = Bins(np.full(self.jobs.shape, -1), marks[:, 0])
        self.bins.of_slot[slot, kind] = number.ravel()
        judged = np.flatnonzero(marks[:, 1] >= 0)
        own, window = np.unique(marks[judged, 1], return_inverse=True)
        self.window_kind = windows.kind[own]
        self.in_window = csr_array((np.ones(len(judged)), (window, judged)), (len(own), len(marks)))
        self._samples: dict[Purpose, tuple[Runs, list[Jobs]]] = {}
        self._known: dict[bytes, Measured] = {}
        self.size = 1.0

    def staffing(self, units: Floats | Ints) -> Floats:
        """Of this node's fleet, among the `units` of all."""
        shape = self.timeline.service.fleet.shape
        return (self.on @ np.reshape(units, (-1, *shape))[self.node].T).round(9).clip(0)

    def link(self, columns: Ints) -> csr_array:
        """The flattened `staffing` as a matrix on all units, whose `columns` are by node."""
        own = columns[self.node].reshape(self.timeline.service.fleet.shape)
        chosen = eye_array(columns.size, format="csr")[own.T.ravel()]
        return csr_array(kron(csr_array(self.on), eye_array(len(own))) @ chosen)

    def measured(self, staffing: Floats) -> Measured:
        if (key := staffing.tobytes()) not in self._known:
            totals = next(self._totals([staffing], Purpose.SEARCH))
            runs = self._outcomes(totals, Purpose.SEARCH)
            self._known[key] = self._by_bin(totals, runs)._replace(promises=[*self._guarded(runs)])
        return self._known[key]

    def roughly(self, staffings: Sequence[Floats]) -> list[Measured]:
        """On too few jobs to judge by, and so with no `promises`."""
        each = self._totals(staffings, Purpose.SCREEN)
        return [self._by_bin(one, self._outcomes(one, Purpose.SCREEN)) for one in each]

    def _sample(self, purpose: Purpose) -> tuple[Runs, list[Jobs]]:
        if purpose not in self._samples:
            # A tail has only a part of the jobs.
            share = _ROUGH_SHARE * (2 if self._alpha else 1) if purpose is Purpose.SCREEN else 1
            jobs, (seed, number) = (self.size * share * _JOBS,) * 2, self._key
            runs = Runs.of(
                self.timeline, self._scenarios, self._members, jobs, (seed, purpose, number)
            )
            self._samples[purpose] = runs, [*in_threads(runs.jobs, runs.chunks)]
        return self._samples[purpose]

    def _totals(self, staffings: Sequence[Floats], purpose: Purpose) -> Iterator[Totals]:
        chunks = self._sample(purpose)[1]
        duties = [(one[self.pattern] * self.available).round(9) for one in staffings]
        tasks = [(jobs, on_duty) for on_duty in duties for jobs in chunks]
        parts = in_threads(lambda task: task[0].served(task[1], self.bins).totals, tasks)
        return (Totals.joined([next(parts) for _ in chunks]) for _ in staffings)

    def _outcomes(self, totals: Totals, purpose: Purpose) -> Outcomes:
        by_window = np.empty((len(totals.by_bin), 2, 0))
        if purpose is Purpose.SEARCH:
            each: list[Any] = [totals.by_bin[:, at] @ self.in_window.T for at in (JOBS, ON_TIME)]
            by_window = np.stack(each, 1)
        return self._sample(purpose)[0].outcomes(totals._replace(by_bin=by_window))

    def _by_bin(self, totals: Totals, runs: Outcomes) -> Measured:
        sums, kind = np.tensordot(runs.weight, totals.by_bin, 1), self.bins.kind
        late, in_the_worst = (sums[JOBS] - sums[ON_TIME]).clip(0), np.zeros(len(kind))
        if self._alpha is not None:
            tails = [tail_weights(own, runs.weight, self._alpha) for own in runs.late.T]
            weights = (np.transpose(tails) / runs.totals[:, JOBS].clip(1))[:, kind]
            by_run = totals.by_bin[:, JOBS] - totals.by_bin[:, ON_TIME]
            in_the_worst = np.einsum("rb,rb->b", weights, by_run).clip(0)
        whole = runs.sums[JOBS, kind].clip(1e-300)
        failures = np.array([late / whole, in_the_worst, sums[GAVE_UP] / whole])
        busy = runs.weight @ runs.by_unit[:, 0]
        return Measured([], failures, sums[JOBS] / whole, sums[QUEUED] / late.clip(1e-300), busy)

    def _guarded(self, runs: Outcomes) -> Iterator[Promise[Floats]]:
        """Against the luck of the queue, and against that of drawn scenarios."""
        drawn = len(self._members) * self._scenarios.are_drawn
        for promise in runs.promises(self.window_kind, self._alpha):
            share = promise.share
            luck = np.sqrt(runs.luck_of_scenarios(share, drawn)) if drawn > 1 else 0
            margin = np.maximum(_QUEUE_ERRORS * share.error, _SCENARIO_ERRORS * luck)
            guarded = (share.value - promise.way * margin).clip(0, 1)
            yield Promise(promise.key, guarded, promise.whose, promise.alpha)

    @cached_property
    def one_job(self) -> Floats:
        """By bin: a job of the rough sample, as a share of its kind."""
        runs = self._sample(Purpose.SCREEN)[0]
        return 1 / (len(runs.weight) * self.jobs.sum(axis=0)[self.bins.kind]).clip(1)


def excess(promise: Promise[Floats], service: Service) -> Floats:
    """By how much each share is beyond its limit. NaN with no limit, or with no share."""
    return promise.way * (promise.limit(service.queueing) - promise.share)


class Trial:
    """It serves any problem that differs from this one only in costs, limits or targets' size.

    `size` scales the jobs that are simulated. Fewer are quicker, and need a wider margin.
    """

    def __init__(self, problem: Problem, seed: int, size: float = 1.0) -> None:
        windows = Windows.of(problem.service, problem.scenarios)
        places = cells(problem.policy(np.zeros(problem.size)), problem.scenarios)
        self.cells = [Cell(problem, windows, one, (seed, at)) for at, one in enumerate(places)]
        for cell in self.cells:
            cell.size = size * min(_TREE_SAMPLES / len(self.cells), 1)

    def meets(self, service: Service, units: Ints) -> bool:
        """Whether these units, a fleet for each node, keep all promises with the margin."""
        return not any(
            (excess(promise, service) > 1e-12).any()
            for cell in self.cells
            for promise in cell.measured(cell.staffing(units)).promises
        )
