"""Turns targets into limits on the fleet, by cutting planes on the queue and then a polish.

The method is that of Atlason, Epelman and Henderson (2008), and of Cezik and L'Ecuyer (2008). Its
cuts are not always valid, and fleets that tie under them need not all meet the targets. So the
limits that it hands on are the polished fleet itself, as the fewest units of each level and shift.
See `Problem.pins_units` for when they are also the most.
"""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import replace
from functools import partial

import numpy as np

from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.model.decisions import Floors
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.solver.search.targets import loads
from fleetmix_sppy.solver.search.targets.screen import Screen
from fleetmix_sppy.solver.search.targets.trial import Trial
from fleetmix_sppy.solver.search.targets.walk import Walk, cost_of, promise, weights_of
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError, infeasible
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS
from fleetmix_sppy.support.text import Progress, silent

_CUT, _GUESS, _STABLE = "cuts", "first guesses", "mean load"  # names of rows
_FREE_ROUNDS, _MOST_ROUNDS = 10, 60  # after the first, no unit is taken away again
_LONGEST_STEP, _USUAL_STEP = 0.5, 20  # that a cut may ask for: a share of the fleet, or units
_FLAT_GROWTH = 10  # one unit more for so many
_PATIENCE = 2  # steps without a gain, for each level and shift
_NEAR = 1.3  # a strain on the screen, up to which the full trial is asked
_POLISH_WORK = 1.3e9  # jobs simulated; at most about 25 s on two cores
_MASTER_GAP, _MASTER_EFFORT = 2e-3, 0.02


def with_targets(
    problem: Problem,
    seed: int,
    *,
    trial: Trial | None = None,
    start: Ints | None = None,
    effort: float = 1.0,
    deadline: float = math.inf,
    progress: Progress = silent,
) -> Problem:
    """The problem with its `least_units`. Raises `InfeasibleError` if no fleet is found.

    `start` is the answer to a like problem, on the same tree. `effort` scales the polish, and the
    `deadline` ends it; neither ends the search for a first fleet that meets the targets.
    """
    problem = replace(problem, least_units=None)
    problem.check_feasible()
    search = _Search(problem, trial or Trial(problem, seed), effort, deadline, progress)
    units = search.cheapest(start)
    if start is None and len(problem.tree) > 1 and problem.service.fleet.prices_change:
        # The polish moves one node at a time, and the cost of change ties each to the next.
        fixed = replace(problem, given_tree=Tree())
        with suppress(InfeasibleError):
            trial = Trial(fixed, seed, search.trial.size / 2)
            one = _Search(fixed, trial, effort / 2, deadline, progress).cheapest(None)
            if (other := search.polished(np.tile(one, len(problem.tree)))) is not None:
                units = min(units, other, key=partial(cost_of, problem))
    return replace(problem, least_units=units)


def best_for_targets(problem: Problem, seed: int, start: Ints) -> Ints:
    """The fleet that comes nearest to the targets, of those that use up the limits."""
    return _Search(problem, Trial(problem, seed), 1, math.inf, silent).fullest(start)


class _Search:
    def __init__(
        self, problem: Problem, trial: Trial, effort: float, deadline: float, progress: Progress
    ) -> None:
        self.problem, self.trial, self.progress = problem, trial, progress
        self.effort, self.deadline = effort, deadline
        self.screens = {
            n: Screen(problem.service, its) for n, its in enumerate(trial.nodes) if its.stages
        }
        self.stable = loads.stable(problem.service, trial)
        self.tried = 0

    def cheapest(self, start: Ints | None) -> Ints:
        problem, service = self.problem, self.problem.service
        self._check_reach()
        starts, is_best = self._by_cuts(start)
        if is_best:
            return starts[0]
        for units in starts:
            if (polished := self.polished(units)) is not None:
                return polished
        if math.isinf(service.fleet.budget):
            if start is not None:  # it was too far off for a walk
                return self.cheapest(None)
            raise infeasible("targets-beyond-limits", reached=self._reached(self.fullest(units)))
        free = replace(
            problem, service=service.changed(replace(service.fleet.terms, budget=np.inf))
        )
        units = _Search(free, self.trial, self.effort, self.deadline, self.progress).cheapest(None)
        needed = float(free.policy(units).spending().max())
        within = problem.repaired(np.floor(units * min(service.fleet.budget / needed, 1)))
        if (polished := self.polished(within)) is not None:
            return polished
        raise infeasible(
            "targets-beyond-budget",
            budget=service.fleet.budget,
            needed=text.offered(needed, service.fleet.budget),
            reached=self._reached(self.fullest(within)),
        )

    def fullest(self, units: Ints) -> Ints:
        for node in self.screens:
            units = self._walk(node).fullest(units)
        return units

    def polished(self, units: Ints) -> Ints | None:
        """Where changes or a budget tie the nodes together, one may have to wait for another."""
        waiting = list(self.screens)
        for _ in range(2):
            nodes, waiting = waiting, []
            for node in nodes:
                if (found := self._walk(node).cheapest(units)) is None:
                    waiting.append(node)
                else:
                    units = found
            if len(waiting) in (0, len(nodes)):
                break
        return None if waiting else units

    def _walk(self, node: int) -> Walk:
        screen, share = self.screens[node], self.effort / len(self.screens)
        patience = math.ceil((_PATIENCE * np.count_nonzero(screen.supply) + 6) * math.sqrt(share))
        work = share * _POLISH_WORK
        return Walk(
            self.problem, node, screen, self.stable, patience, work, self.deadline, self._tell
        )

    def _tell(self) -> None:
        self.tried += 1
        self.progress(f"Meeting the targets: step {self.tried:,} in the queue")

    def _by_cuts(self, start: Ints | None) -> tuple[list[Ints], bool]:
        """Fleets to polish: the most promising, and the last. And whether none needs polishing.

        The last misses the targets only where cuts, which may be wrong, clash with the limits.
        """
        master = replace(self.problem)  # with rows of its own
        search, units = FleetSearch(master), master.first_plan()
        master.decisions.require(_STABLE, self.stable)
        stop, without = Stop(_MASTER_GAP, effort=_MASTER_EFFORT), list[str]()
        promises = []
        for done in range(_MOST_ROUNDS):
            found, result = search.solve(*weights_of(master), stop, start=units, without=without)
            if result.point is None and not without:
                without = [_GUESS]
                continue
            if result.point is None:
                break
            self._tell()
            units = found
            if not done:
                if self._meets(units):
                    return [units], True
                if start is not None and math.isfinite(cost_of(self.problem, start)):
                    return [start.astype(np.int64)], False
                master.decisions.require(_GUESS, loads.in_time(master.service, self.trial))
                continue
            fleets = units.reshape(len(self.trial.nodes), -1)
            cuts = [cut for node in self.screens if (cut := self._cuts(node, fleets[node]))]
            promises.append((self._promise(units), done, units))
            if not cuts:
                break
            for cut in cuts:
                master.decisions.require(_CUT, cut)
            if done >= _FREE_ROUNDS:
                master.decisions.require(_GUESS, Floors.at_least(master.service, units))
        return [*(best for *_, best in sorted(promises)[:1] if best is not units), units], False

    def _promise(self, units: Ints) -> float:
        """Roughly what the fleet would cost once it had been made to meet the targets."""
        fleets = units.reshape(len(self.trial.nodes), 1, -1)
        strains = [max(one.rough(fleets[node]).max(), 1) for node, one in self.screens.items()]
        return float(promise(cost_of(self.problem, units), float(np.mean(strains))))

    def _meets(self, units: Ints) -> bool:
        fleets = units.reshape(len(self.trial.nodes), 1, -1)
        likely = all(one.rough(fleets[node]).max() <= _NEAR for node, one in self.screens.items())
        return likely and self.trial.meets(self.problem.service, units)

    def _cuts(self, node: int, fleet: Ints) -> Floors | None:
        """For each strain above 1, from what one more unit of each level and shift would do."""
        screen = self.screens[node]
        strain = rough = screen.rough(fleet)[0]
        if strain.max() <= _NEAR and (strain := screen.full(fleet)).max() <= 1:
            return None
        service, missed = self.problem.service, np.flatnonzero(strain > 1)
        useful, level = np.flatnonzero(screen.supply), missed % len(service.names)
        more = fleet + np.eye(len(fleet), dtype=np.int64)[useful]
        gains, excess = np.zeros((len(missed), len(fleet))), strain[missed] - 1
        gains[:, useful] = np.maximum(rough - screen.rough(more), 0).T[missed]
        best = gains.max(axis=1)
        steep = best * max(_LONGEST_STEP * fleet.sum(), _USUAL_STEP) >= excess
        weights = (gains[steep] / best[steep, np.newaxis]).round(6)
        jobs = weights @ fleet + np.maximum(excess[steep] / best[steep], 1e-2)
        # Where it is flat, a cut would send the fleet far off in a direction that noise chose.
        grows = np.isin(np.arange(len(fleet)) // service.fleet.shape[1], level[~steep])
        grown = np.zeros((len(self.trial.nodes), len(fleet)), dtype=np.int64)
        grown[node] = np.where(grows & (screen.supply > 0), fleet + 1 + fleet // _FLAT_GROWTH, 0)
        cuts = Floors(np.full(len(jobs), node), level[steep], weights, jobs)
        return cuts + Floors.at_least(service, grown.ravel())

    def _check_reach(self) -> None:
        """No number of units helps jobs that fall due while no shift is on duty."""
        service = self.problem.service
        if (service.fleet.supply.sum(axis=2).max(axis=1) > 0).all():
            return
        endless = np.full(service.fleet.size, MAX_QUEUE_JOBS)
        for screen in self.screens.values():
            if screen.rough(endless).max() > 1 and screen.full(endless).max() > 1:
                units = np.tile(endless, len(self.trial.nodes))
                raise infeasible("targets-need-shifts", shares=self._shares(units))

    def _reached(self, units: Ints) -> str:
        policy = self.problem.policy(units)
        return (
            f"{text.fleet(policy.plan)}, at {text.money(float(policy.spending().max()))}: "
            f"{self._shares(units)}"
        )

    def _shares(self, units: Ints) -> str:
        """Each level's worst, over the nodes and stages."""
        fleets, queueing = (
            units.reshape(len(self.trial.nodes), 1, -1),
            self.problem.service.queueing,
        )
        _, late, busy = np.max(
            [
                sample.measures(fleets[node])[0]
                for node, screen in self.screens.items()
                for sample in screen.trial.full
            ],
            axis=0,
        )
        parts = []
        for at, name in enumerate(self.problem.service.names):
            if queueing.is_promised[at]:
                parts.append(
                    _against(f"{name} starts", 1 - late[at], "on time", queueing.target, at)
                )
            if queueing.max_utilisation[at] < 1:
                limit = queueing.max_utilisation
                parts.append(_against(f"{name} is", min(busy[at], 1), "busy", limit, at))
        risk = self.problem.risk
        worst = f" in the worst {100 * (1 - risk.alpha):.10g}% of outcomes" if risk.averse else ""
        return text.listed(parts) + worst


def _against(who: str, share: float, what: str, limits: Floats, level: int) -> str:
    return f"{who} {text.percent(share)} {what} (against {100 * limits[level]:.10g}%)"
