"""The recourse for any skills, as linear programs: one for each period or, with waits, each stage.

Hard service levels take two steps. The first finds the fewest hard jobs that must go undone, and
its prices give the rows that a fleet must keep. The second may leave just those, so it always has a
solution, and its cuts hold wherever none must be left.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator
from functools import cached_property, lru_cache
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse import feasibility
from fleetmix_sppy.model.recourse.interface import (
    TOLERANCE,
    Assignment,
    Recourse,
    Requirements,
    added_up,
)
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import infeasible
from fleetmix_sppy.support.simplex import AFRESH_EVERY, Family
from fleetmix_sppy.support.threads import BRIEF, in_time, slices

_CHUNK_WORK = 1e7  # nanoseconds: worth a thread, and soon over for Ctrl-C
_TIE_BREAK = 1e-6  # of the lowest price


class _Layout:
    """A period's columns and rows, as slices. The backlog and its deadline come only with waits."""

    def __init__(self, service: Service) -> None:
        skills, (types, kinds) = service.skills, service.skills.can.shape
        self.own_pairs, self.outside_pairs = np.nonzero(skills.can), np.nonzero(skills.outside)
        waiting = kinds * service.waits.allowed
        sizes = len(self.own_pairs[0]), len(self.outside_pairs[0]), kinds, kinds, kinds, waiting
        columns = [*map(slice, np.cumsum([0, *sizes]), np.cumsum(sizes))]
        self.own, self.outside, self.beyond_least, self.undone, self.breached, self.backlog = (
            columns
        )
        sizes_of_rows = types, kinds, kinds, waiting
        rows = map(slice, np.cumsum([0, *sizes_of_rows]), np.cumsum(sizes_of_rows))
        self.capacity, self.least_external, self.demand, self.deadline = rows

        self.matrix = matrix = np.zeros((sum(sizes_of_rows), sum(sizes)))
        each, efforts = np.eye(kinds), skills.effort[self.own_pairs]
        matrix[self.capacity, self.own] = np.eye(types)[:, self.own_pairs[0]] * efforts
        matrix[self.least_external, self.outside] = each[:, self.outside_pairs[0]]
        matrix[self.least_external, self.beyond_least] = -each
        served = each[:, self.own_pairs[1]], each[:, self.outside_pairs[1]], 0 * each
        matrix[self.demand] = np.hstack([*served, each, each, each[:, :waiting]])
        matrix[self.deadline, self.backlog] = each[:waiting, :waiting]


class _Spans(NamedTuple):
    """Stretches of periods that are settled apart, by programs of one family for each purpose."""

    periods: Ints  # by span and place in it
    least_short: Family
    least_cost: Family
    least_cost_in_turn: Family  # of equal costs: the least waiting, and the first choice of unit


@lru_cache(maxsize=8)
def _programs(service: Service) -> tuple[_Layout, list[_Spans]]:
    layout, skills, is_hard = _Layout(service), service.skills, np.isinf(service.breach_cost)
    prices = np.hstack([service.external_cost, service.penalty, service.breach_cost])
    known = prices[np.isfinite(prices) & (prices > 0)]
    short, cost, turn = np.zeros((3, service.periods, layout.matrix.shape[1]))
    short[:, layout.breached] = is_hard
    cost[:, layout.beyond_least.start : layout.breached.stop] = prices.clip(0, known.max(initial=0))
    rank = [list(skills.choices[k]).index(j) for j, k in zip(*layout.own_pairs, strict=True)]
    turn[:, layout.own] = np.array(rank) / len(skills.can)
    turn[:, layout.outside] = 1 + np.subtract(*layout.outside_pairs) / len(skills.outside)
    turn[:, layout.undone], turn[:, layout.breached], turn[:, layout.backlog] = 3, 4, 2
    turn = cost + _TIE_BREAK * (known.min() if len(known) else 1) * turn

    every = np.arange(service.periods)
    if service.waits.allowed:
        alike = [every[np.newaxis, stage] for stage in service.waits.stages]
    else:
        marks = np.hstack([prices, np.isinf(service.max_external)])
        kind = np.unique(marks, axis=0, return_inverse=True)[1].ravel()
        alike = [every[kind == one, np.newaxis] for one in range(kind.max() + 1)]
    found = []
    for periods in alike:
        matrix = _linked(layout, service.waits.not_yet_due[periods[0]])
        is_equal = np.zeros((periods.shape[1], len(layout.matrix)), dtype=bool)
        is_equal[:, layout.demand] = True
        costs = (own[periods[0]].ravel() for own in (short, cost, turn))
        found.append(_Spans(periods, *(Family(matrix, is_equal.ravel(), own) for own in costs)))
    return layout, found


def _linked(layout: _Layout, not_yet_due: Ints) -> sparse.csc_array:
    """The matrix of a circle of periods. What waits comes to the next, and only if not yet due."""
    length, (rows, columns) = len(not_yet_due), layout.matrix.shape
    counts = not_yet_due.ravel()
    cell = np.arange(len(counts)).repeat(counts)
    now, kind = np.divmod(cell, not_yet_due.shape[1])
    came = (now - np.arange(len(cell)) + (counts.cumsum() - counts)[cell]) % length
    last, waits = np.nonzero(
        np.ones_like(not_yet_due)[:, : layout.backlog.stop - layout.backlog.start]
    )
    links = [
        (now, layout.deadline.start + kind, came, layout.undone.start + kind, 1.0),
        (now, layout.deadline.start + kind, came, layout.breached.start + kind, 1.0),
        (
            (last + 1) % length,
            layout.demand.start + waits,
            last,
            layout.backlog.start + waits,
            -1.0,
        ),
    ]
    matrix = sparse.kron(sparse.eye_array(length), sparse.csc_array(layout.matrix), format="csc")
    for period, row, other, column, value in links:
        places = period * rows + row, other * columns + column
        matrix = matrix + sparse.coo_array((np.full(len(row), value), places), matrix.shape)
    return sparse.csc_array(matrix)


class _Solved(NamedTuple):
    """By scenario and period. `values` lie in the first period of their span."""

    values: Floats
    prices: Floats  # and by type of unit
    columns: Floats  # and by those that were asked for


class ProgramRecourse(Recourse):
    def __init__(self, service: Service, demand: Floats, minimum: Floats) -> None:
        self._layout, self._spans = _programs(service)
        self._is_hard = np.isinf(service.breach_cost)
        self.requirements_suffice = not (self._is_hard & minimum.any(axis=0)).any()
        work = sum(len(one.periods) * one.least_cost.nanoseconds for one in self._spans)
        work *= len(demand) * (service.is_priced + (not self.requirements_suffice))
        groups = service.fleet.group_stage
        block_of = groups if service.waits.allowed else np.arange(len(groups))
        super().__init__(service, demand, minimum, block_of, round(work))
        self._last_short: tuple[bytes, _Solved] | None = None
        self._bases: dict[tuple[Family, int], list[Any]] = {}

    def costs(self, capacity: Floats) -> Floats:
        return self.costs_and_prices(capacity)[0].sum(axis=0)

    def costs_and_prices(self, capacity: Floats) -> tuple[Floats, Floats]:
        service, count = self.service, len(self.demand)
        if not service.is_priced:
            return np.zeros((self.blocks, count)), np.zeros((*capacity.shape[-2:], count))
        found = self._solved("least_cost", capacity, self._left(capacity), slice(0))
        forced = (service.external_cost * service.min_external).sum(axis=1)
        costs = added_up(found.values + forced, self.block_of[service.groups])
        return costs.T, added_up(found.prices, service.groups).transpose(1, 2, 0)

    def ceiling(self, capacity: Floats) -> Floats:
        if self.values <= BRIEF:
            return self.costs(capacity)
        dearest = max(one.least_cost.cost.max() for one in self._spans)
        return dearest * self.demand.sum(axis=(1, 2)) + self.service.forced_cost

    def assignment(self, capacity: Floats) -> Assignment:
        service, layout = self.service, self._layout
        jobs = self._solved(
            "least_cost_in_turn", capacity, self._left(capacity), slice(None)
        ).columns
        own = np.zeros((*jobs.shape[:2], *service.skills.can.shape))
        bought = np.zeros((*jobs.shape[:2], *service.skills.outside.shape))
        (unit, job), (source, kind) = layout.own_pairs, layout.outside_pairs
        own[:, :, unit, job] = jobs[..., layout.own]
        bought[:, :, source, kind] = jobs[..., layout.outside]
        idle = capacity[..., service.groups, :] - (own * service.skills.effort).sum(axis=3)
        return Assignment(
            own,
            bought,
            idle.clip(0),
            (service.min_external - bought.sum(axis=3)).clip(0),
            jobs[..., layout.undone],
            jobs[..., layout.breached],
            jobs[..., layout.backlog] if service.waits.allowed else np.zeros(self.demand.shape),
        )

    # Feasibility

    def serves(self, capacity: Floats) -> Flags:
        return self.shortfall(capacity).max(axis=1) <= TOLERANCE

    def shortfall(self, capacity: Floats) -> Floats:
        if self.requirements_suffice:
            return np.zeros(self.demand.shape[:2])
        found, short = self._short(capacity), np.zeros(self.demand.shape[:2])
        if not self.service.waits.allowed:
            return found.values
        for stage in self.service.waits.stages:  # all in the period that is the shortest
            worst = stage.start + self._left(capacity)[:, stage].sum(axis=2).argmax(axis=1)
            short[np.arange(len(short)), worst] = found.values[:, stage.start]
        return short

    def requirements(self) -> Requirements:
        """None is known beforehand."""
        none, size = np.empty(0, dtype=np.int64), self.service.fleet.size
        return Requirements(none, none, np.empty((0, size)), np.empty((len(self.demand), 0)))

    def feasibility_cuts(self, capacity: Floats) -> Requirements | None:
        if self.requirements_suffice or not (rows := [*self._cuts(capacity)]):
            return None
        stage, kind, weights, scenario, needed = map(np.array, zip(*rows, strict=True))
        jobs = np.zeros((len(self.demand), len(rows)))
        jobs[scenario, np.arange(len(rows))] = needed
        return Requirements(stage, kind, weights, jobs)

    def _cuts(self, capacity: Floats) -> Iterator[tuple[int, int, Floats, int, float]]:
        """For each block and fleet, from the span that is the shortest."""
        service, found = self.service, self._short(capacity)
        scenario, first = np.nonzero(found.values > TOLERANCE)
        order = np.argsort(-found.values[scenario, first], kind="stable")
        scenario, first = scenario[order], first[order]
        own = np.broadcast_to(capacity, (len(self.demand), *capacity.shape[-2:]))
        block = self.block_of[service.groups[first]]
        marks = np.column_stack([block, own[scenario].reshape(len(block), own[0].size)])
        for at in np.unique(marks, axis=0, return_index=True)[1].tolist():
            one, stage = scenario[at], service.fleet.stage_of[first[at]]
            span = service.waits.stages[stage] if service.waits.allowed else first[[at]]
            prices, groups = found.prices[one, span].clip(0), service.groups[span]
            yield (
                stage,
                self._left(capacity)[one, span].sum(axis=0).argmax(),
                np.einsum("nj,nju->ju", prices, service.fleet.supply[groups]).ravel(),
                one,
                found.values[one, first[at]] + (prices * own[one, groups]).sum(),
            )

    def check_feasible(self, label: Callable[[int], str]) -> None:
        most = feasibility.most_capacity(self.service)
        enough = (self.demand.sum(axis=1) @ self.service.skills.effort.T).max(axis=0)
        short = self.shortfall(most := np.minimum(most, enough))
        if (failing := short.max(axis=1) > TOLERANCE).any():
            raise infeasible(
                "level-cannot-be-served.skills",
                where=self.stretch_short(most, label),
                failing=failing.sum(),
                count=len(failing),
            )

    def stretch_short(self, capacity: Floats, label: Callable[[int], str]) -> str:
        short = self.shortfall(capacity)
        scenario, period = np.unravel_index(short.argmax(), short.shape)
        job = self.service.jobs[self._left(capacity)[scenario, period].argmax()]
        return (
            f"{short.max():,.10g} jobs cannot be done in scenario {label(int(scenario))!r}, most "
            f"of them of {job.place()} in period {period + 1}"
        )

    def _left(self, capacity: Floats) -> Floats:
        """The hard jobs that must go undone, by scenario, period and kind."""
        if self.requirements_suffice:
            return np.broadcast_to(0.0, self.demand.shape)
        return self._short(capacity).columns * self._is_hard

    def _short(self, capacity: Floats) -> _Solved:
        if self._last_short is None or self._last_short[0] != capacity.tobytes():
            found = self._solved("least_short", capacity, self.minimum, self._layout.breached)
            self._last_short = capacity.tobytes(), found
        return self._last_short[1]

    def _solved(self, purpose: str, capacity: Floats, left: Floats, wanted: slice) -> _Solved:
        """At most `left` of the hard jobs go undone."""
        service, layout, cells = self.service, self._layout, self.demand.shape[:2]
        rows, columns = layout.matrix.shape
        own = np.broadcast_to(capacity, (len(self.demand), *capacity.shape[-2:]))
        found = _Solved(
            np.zeros(cells),
            np.empty((*cells, own.shape[2])),
            np.empty((*cells, len(range(columns)[wanted]))),
        )

        def solve(task: tuple[_Spans, slice]) -> None:
            spans, part = task
            family: Family = getattr(spans, purpose)
            span, scenario = np.divmod(range(len(spans.periods) * cells[0])[part], cells[0])
            period, count = spans.periods[span], len(span)
            at = scenario[:, np.newaxis], period
            limit = np.empty((*period.shape, rows))
            limit[..., layout.capacity] = own[at[0], service.groups[period]].clip(0)
            limit[..., layout.least_external] = service.min_external[period]
            limit[..., layout.demand] = self.demand[at]
            if service.waits.allowed:
                limit[..., layout.deadline] = self._not_yet_due[at]
            upper = np.full((*period.shape, columns), np.inf)
            upper[..., layout.beyond_least] = (service.max_external - service.min_external)[period]
            upper[..., layout.undone] = self.demand[at] - self.minimum[at]
            upper[..., layout.breached] = np.where(
                self._is_hard[period], left[at], self.minimum[at]
            )
            bases = None
            if not family.is_small:
                bases = self._bases.setdefault((family, part.start), [None] * count)
            points, prices = family.optima(
                limit.reshape(count, -1), upper.reshape(count, -1), bases
            )
            found.values[scenario, period[:, 0]] = points @ family.cost
            found.prices[at] = prices.reshape(limit.shape)[..., layout.capacity]
            found.columns[at] = points.reshape(upper.shape)[..., wanted]

        in_time(solve, self._tasks, self.values)
        return found

    @cached_property
    def _tasks(self) -> list[tuple[_Spans, slice]]:
        """A span's scenarios lie together, since their optima are much alike."""
        tasks = []
        for spans in self._spans:
            least = AFRESH_EVERY if spans.least_cost.is_small else 4  # a first solve is slow
            size = least * max(round(_CHUNK_WORK / spans.least_cost.nanoseconds / least), 1)
            tasks += [(spans, one) for one in slices(len(spans.periods) * len(self.demand), size)]
        return tasks

    @cached_property
    def _not_yet_due(self) -> Floats:
        return self.service.waits.may_wait(self.demand)
