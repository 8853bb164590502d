"""The recourse when jobs may wait. It ties all periods of a stage together, so that is a block."""

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache, partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from fleetmix_sppy.domain.policy_records import span
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse import feasibility
from fleetmix_sppy.model.recourse.backlog.circle import Circle, Load
from fleetmix_sppy.model.recourse.backlog.flows import Flows, QuickSchedule
from fleetmix_sppy.model.recourse.backlog.paths import Paths, Sets
from fleetmix_sppy.model.recourse.interface import (
    TOLERANCE,
    Assignment,
    Recourse,
    Requirements,
    added_up,
)
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.threads import in_time, slices

Answer = TypeVar("Answer")

_CHUNK_WORK = 4e6  # nanoseconds: worth a thread, and soon over for Ctrl-C
_QUICKER = 50  # than the best schedule, a quick one is found
_CUTS_A_LEVEL = 6  # over all fleets; but each fleet that is short gets one


class _Stage(NamedTuple):
    """A circle, with the quicker way to cost it, and to find where it is short."""

    circle: Circle
    flows: Flows
    pricing: Paths | Flows
    checking: Paths | Flows
    work: float  # of costing one scenario


@lru_cache(maxsize=8)
def _stages(service: Service) -> list[_Stage]:
    stages = []
    for periods in service.waits.stages:
        circle = Circle(service, periods)
        flows, sets = Flows(circle), Sets.of(circle.reach)
        stage = _Stage(circle, flows, flows, flows, flows.work)
        if sets and (paths := Paths(circle, sets)).work_a_rung <= flows.work:
            stage = stage._replace(checking=paths)
            if (work := paths.work_a_rung * len(circle.prices)) <= flows.work:
                stage = stage._replace(pricing=paths, work=work)
        stages.append(stage)
    return stages


class BacklogRecourse(Recourse):
    def __init__(self, service: Service, demand: Floats, minimum: Floats) -> None:
        self._stages = _stages(service)
        work = round(len(demand) * sum(stage.work for stage in self._stages))
        super().__init__(service, demand, minimum, service.fleet.group_stage, work)

    def costs(self, capacity: Floats) -> Floats:
        def of(stage: _Stage, load: Load) -> Floats:
            return stage.pricing.priced(load)[0]

        by_stage = [np.concatenate(self._each(stage, capacity, of)) for stage in self._stages]
        return np.sum(by_stage, axis=0) + self.service.forced_cost

    def ceiling(self, capacity: Floats) -> Floats:
        return self._quickly(capacity, QuickSchedule.costs).sum(axis=0) + self.service.forced_cost

    def costs_and_prices(self, capacity: Floats) -> tuple[Floats, Floats]:
        def of(stage: _Stage, load: Load) -> tuple[Floats, Floats]:
            costs, prices = stage.pricing.priced(load)
            by_group = added_up(prices, stage.circle.groups)
            return costs + stage.circle.forced_cost, by_group.transpose(1, 2, 0)

        costs, prices = [], []
        for stage in self._stages:
            its_costs, its_prices = zip(*self._each(stage, capacity, of), strict=True)
            costs.append(np.concatenate(its_costs))
            prices.append(np.concatenate(its_prices, axis=-1))
        return np.array(costs), np.concatenate(prices)

    def assignment(self, capacity: Floats) -> Assignment:
        def of(stage: _Stage, load: Load) -> Assignment:
            return stage.flows.assignment(load)

        def joined(parts: list[Assignment], axis: int) -> Assignment:
            by_kind = zip(*(vars(part).values() for part in parts), strict=True)
            return Assignment(*(np.concatenate(kind, axis) for kind in by_kind))

        slow = [
            stage._replace(pricing=stage.flows, work=stage.flows.work) for stage in self._stages
        ]
        return joined([joined(self._each(stage, capacity, of), 0) for stage in slow], 1)

    # Feasibility

    @cached_property
    def requirements_suffice(self) -> bool:  # type: ignore[override]
        """They do if the hard service levels need no own units at all."""
        empty = np.zeros(self.service.fleet.supply.shape[:2])
        hard = np.isinf(self.service.breach_cost) & self.minimum.any(axis=0)
        if not hard.any():
            return True
        return bool((self.requirements().jobs <= TOLERANCE).all()) and all(  # the quick test first
            (self._short(stage, empty)[0] <= TOLERANCE).all() for stage in self._stages
        )

    def serves(self, capacity: Floats) -> Flags:
        if self.requirements_suffice:
            return np.ones(len(self.demand), dtype=bool)
        return np.max([self._short(stage, capacity)[0] for stage in self._stages], 0) <= TOLERANCE

    def doubtful_levels(self, capacity: Floats) -> Flags:
        if self.requirements_suffice:
            return super().doubtful_levels(capacity)
        return self._quickly(capacity, QuickSchedule.fails).any(axis=(0, 1))

    def shortfall(self, capacity: Floats) -> Floats:
        return np.hstack(
            [
                stage.circle.short_by_stretch(
                    self._load(stage, capacity), self._short(stage, capacity)[1]
                )
                for stage in self._stages
            ]
        )

    def requirements(self) -> Requirements:
        """For each stage and level, that of the whole circle."""
        levels = np.arange(len(self.service.names))[:, np.newaxis]
        return _joined(
            [self._rows(s.circle, levels.repeat(s.circle.length, axis=1)) for s in self._stages]
        )

    def feasibility_cuts(self, capacity: Floats) -> Requirements | None:
        if self.requirements_suffice:
            return None
        found = []
        for stage in self._stages:
            if not (patterns := list(self._worst_stretches(stage, capacity))):
                continue
            circle, distinct = stage.circle, np.unique(patterns, axis=0)
            rows, own = self._rows(circle, distinct), self._load(stage, capacity).own
            have = np.tensordot(own, circle.counted(distinct)[0], ([1, 2], [1, 2]))
            # Of a tree's many fleets, only those that break a row are given it.
            found.append(rows._replace(jobs=np.where(rows.jobs > have, rows.jobs, 0)))
        return _joined(found) if found else None

    def check_feasible(self, label: Callable[[int], str]) -> None:
        most = feasibility.most_capacity(self.service)
        if (failing := ~self.serves(most)).any():
            raise self._unserved(most, failing, label)

    def stretch_short(self, capacity: Floats, label: Callable[[int], str]) -> str | None:
        found = self._unserved(capacity, ~self.serves(capacity), label).values
        return (
            f"level {found['level']!r} is {found['shortfall']:,.10g} jobs short in {found['when']} "
            f"of scenario {found['scenario']!r}"
        )

    def _unserved(
        self, most: Floats, failing: Flags, label: Callable[[int], str]
    ) -> InfeasibleError:
        service = self.service
        short = self.shortfall(most)
        scenario, last = map(int, np.unravel_index(short.argmax(), short.shape))
        stage = self._stages[service.fleet.stage_of[last]]
        circle, load = stage.circle, self._load(stage, most)(slice(scenario, scenario + 1))
        first_period, end = circle.periods.start, last - circle.periods.start
        # Of equal shortfalls, the highest level is the cause: those below only inherit it.
        for level in reversed(range(circle.levels)):
            pattern = np.maximum(stage.checking.short(load)[1], level)
            if circle.short_by_stretch(load, pattern)[0, end] >= short.max() - TOLERANCE:
                break
        inside = (circle.stretch_ends(pattern) == end) & (pattern < circle.levels)
        capacity, jobs = circle.counted(np.where(inside, pattern, circle.levels))
        begin = last + 1 - int(inside.sum())
        when = span(service, max(begin, first_period), last + 1)
        if begin < first_period:  # it goes round the end of the stage
            when = f"{span(service, begin + circle.length, circle.periods.stop)} and {when}"
        return feasibility.unserved(
            service,
            level,
            when=when,
            scenario=label(scenario),
            need=float(load.minimum[jobs & circle.hard()].sum()),
            own=float(load.own[capacity].sum()),
            outside=float(circle.max_external[capacity[0]].sum()),
            on_duty=bool(service.fleet.supply[circle.groups].any(axis=2)[capacity[0]].any()),
            failing=failing,
            period=last + 1,
            waiting_helps=not inside.all(),
        )

    def _worst_stretches(self, stage: _Stage, capacity: Floats) -> Iterator[Ints]:
        """Patterns of one stretch each: for each level and fleet, those most short a period."""
        circle, load = stage.circle, self._load(stage, capacity)
        for level in range(circle.levels):
            jobs, patterns = self._in_chunks(stage, load, level)
            if not (short := np.flatnonzero(jobs > TOLERANCE)).size:
                return
            load, patterns = load(short), np.maximum(patterns[short], level)
            ends = np.where(patterns < circle.levels, circle.stretch_ends(patterns), -1)
            by_end = circle.short_by_stretch(load, patterns)
            lengths = np.zeros(by_end.shape)
            np.add.at(lengths, (np.arange(len(ends))[:, np.newaxis], ends), ends >= 0)
            # Many stretches that are each short by a hair can add up to more than the tolerance.
            depth = np.where(by_end > TOLERANCE, by_end / np.maximum(lengths, 1), 0)
            worst = depth.argmax(axis=1)
            alone = (ends == worst[:, np.newaxis]) | ~depth.any(axis=1, keepdims=True)
            patterns = np.where(alone, patterns, circle.levels)
            own = load.own.reshape(len(load.own), -1)
            fleet = np.resize(np.unique(own, axis=0, return_inverse=True)[1], len(short))
            order = np.argsort(-depth.max(axis=1), kind="stable")
            for one in range(fleets := fleet.max() + 1):
                yield from patterns[order[fleet[order] == one][: max(_CUTS_A_LEVEL // fleets, 1)]]

    def _rows(self, circle: Circle, patterns: Ints) -> Requirements:
        fleet, (capacity, jobs) = self.service.fleet, circle.counted(patterns)
        weights = np.einsum("rnj,nju->rju", capacity, fleet.supply[circle.groups])
        hard = np.tensordot(self.minimum[:, circle.periods], jobs & circle.hard(), ([1, 2], [1, 2]))
        outside = np.where(capacity, circle.max_external, 0).sum(axis=(1, 2))
        stage = np.full(len(patterns), fleet.stage_of[circle.periods.start])
        return Requirements(
            stage, patterns.min(axis=1), weights.reshape(len(patterns), -1), hard - outside
        )

    def _short(self, stage: _Stage, capacity: Floats) -> tuple[Floats, Ints]:
        return self._in_chunks(stage, self._load(stage, capacity), 0)

    def _in_chunks(self, stage: _Stage, load: Load, lowest: int) -> tuple[Floats, Ints]:
        short = partial(stage.checking.short, lowest=lowest)
        parts = self._chunked(short, load, stage.work, stage.checking.lanes)
        jobs, patterns = map(np.concatenate, zip(*parts, strict=True))
        return jobs, patterns

    def _each(
        self, stage: _Stage, capacity: Floats, function: Callable[[_Stage, Load], Answer]
    ) -> list[Answer]:
        load = self._load(stage, capacity)
        return self._chunked(partial(function, stage), load, stage.work, stage.pricing.lanes)

    def _quickly(self, capacity: Floats, of: Callable[[QuickSchedule, Load], Any]) -> Any:
        """By stage and scenario."""
        by_stage = []
        for stage in self._stages:
            load, work = self._load(stage, capacity), stage.flows.work / _QUICKER
            parts = self._chunked(partial(of, stage.flows.quick), load, work, 1)
            by_stage.append(np.concatenate(parts))
        return np.array(by_stage)

    def _chunked(
        self, function: Callable[[Load], Answer], load: Load, work: float, lanes: int
    ) -> list[Answer]:
        parts = slices(max(len(load.demand), 1), lanes * max(round(_CHUNK_WORK / work / lanes), 1))
        return in_time(lambda part: function(load(part)), parts, self.values)

    def _load(self, stage: _Stage, capacity: Floats) -> Load:
        own = capacity[..., stage.circle.groups, :].reshape(-1, *stage.circle.reach.shape)
        demand, minimum = self._jobs[stage.circle]
        return Load(demand, minimum, np.ascontiguousarray(own, dtype=np.float64))

    @cached_property
    def _jobs(self) -> dict[Circle, tuple[Floats, ...]]:
        """Copies of one layout, since the compiler would make a version for each."""
        return {
            circle: tuple(
                np.array(jobs[:, circle.periods], dtype=np.float64, order="C")
                for jobs in (self.demand, self.minimum)
            )
            for circle, *_ in self._stages
        }


def _joined(parts: list[Requirements]) -> Requirements:
    *by_row, jobs = zip(*parts, strict=True)
    stage, level, weights = map(np.concatenate, by_row)
    return Requirements(stage, level, weights, np.hstack(jobs))
