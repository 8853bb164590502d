"""A convex model of the promises near one staffing, as rows for the fleet's own program.

The failures in each bin fall exponentially with the units on duty while its jobs could be helped:
from when their queue began to form until they fall due. How fast they fall is measured with more
and fewer units of one type in all patterns at once, so two runs for each type give all slopes.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.solver.search.targets.trial import (
    GONE,
    LATE,
    LATE_IN_THE_WORST,
    Cell,
    Measured,
    excess,
)
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.highs import Program, Rows

_FALLS = np.array([0, 0.1, 0.25, 0.5, 0.9, 1.5, 2.5, 4])  # the exponents at which chords meet
_FAINT = 0.01  # of a bin's heaviest pattern; lighter ones would only fill the matrix
_LEAST_SLOPE = 0.02  # for a step: where all jobs are late none is seen, but more units must help
_TAIL_SLOPE = 2.0  # for two steps, where too few are late to see any: about that of Erlang C
_LEAST_ALLOWANCE = 0.002  # by which a row is scaled, for a target of 1 allows nothing


def step_of(staffing: Floats) -> Floats:
    """A queue's behaviour changes on the scale of the root of its units."""
    return np.maximum(np.rint(np.sqrt(staffing) / 2), 1)


def floor_weight(count: int) -> float:
    """Where not all can be kept: of one of so many promises for a period, beside one for all."""
    return 1 / (1 + count / 20)  # so that no hour is given up to lift the average a little


@dataclass(frozen=True, eq=False)
class Demands:
    """Rows that a staffing c should keep, each in multiples of what its promise allows:

    excess + linear @ (c − centre) + failures @ (exp(−slopes @ (c − centre)) − 1) ≤ 0
    """

    centre: Floats  # flattened, as c is
    excess: Floats
    allowance: Floats
    linear: sparse.csr_array
    failures: sparse.csr_array
    slopes: sparse.csr_array
    names: list[tuple[str, str]]  # of each row's promise: its key, and whose it is

    @property
    def weights(self) -> Floats:
        is_floor = np.array([key == "period_target" for key, _ in self.names], dtype=bool)
        return np.where(is_floor, 1.0, 1 / floor_weight(int(is_floor.sum())))


def cover(cell: Cell) -> Demands:
    """A start: the load of each pattern and its root, on the units that do it for the least."""
    service, patterns = cell.timeline.service, np.eye(len(cell.on))[cell.pattern]
    usable = service.skills.can & (service.max_units > 0)[:, np.newaxis]
    cheapest = np.where(usable, service.unit_cost[:, np.newaxis] * service.skills.time, np.inf)
    work = service.skills.time * (np.arange(len(usable))[:, np.newaxis] == cheapest.argmin(axis=0))
    time, working = patterns.T @ cell.time, patterns.T @ (cell.time * cell.available.T).T
    load = patterns.T @ cell.jobs @ work.T / time.clip(1e-12)[:, np.newaxis]
    wanted = (load + np.sqrt(load)) * time[:, np.newaxis] / np.where(working > 0, working, np.inf)
    wanted = (wanted * cell.on.any(axis=1, keepdims=True)).ravel()
    scale = wanted.max(initial=0) or 1
    linear = sparse.csr_array(-sparse.eye_array(len(wanted)) / scale)
    none = sparse.csr_array((len(wanted), 0)), sparse.csr_array((0, len(wanted)))
    names = [("", "")] * len(wanted)
    return Demands(0 * wanted, wanted / scale, np.ones(len(wanted)), linear, *none, names)


def near(cell: Cell, service: Service, staffing: Floats) -> Demands:
    here, (patterns, types) = cell.measured(staffing), staffing.shape
    step, kind = step_of(staffing) * cell.on.any(axis=1, keepdims=True), cell.bins.kind
    up, down = step, np.minimum(step, staffing)
    each = np.eye(types)
    runs = cell.roughly([staffing + move * own for move in (up, -down) for own in each])
    more, fewer = runs[:types], runs[types:]

    helps, half_a_job = _helping(cell, here), cell.one_job / 2
    logs = np.log([[one.failures + half_a_job for one in side] for side in (fewer, more)])
    falls = (logs[0] - logs[1]).transpose(1, 2, 0)  # by measure, bin and type
    unseen = (half_a_job / np.exp(logs[0])).transpose(1, 2, 0)  # 1 where no job failed
    falls = np.maximum(falls, (_LEAST_SLOPE + _TAIL_SLOPE * unseen) * service.skills.can.T[kind])
    steps = helps @ (up + down)
    by_unit = falls / np.where(steps > 0, steps, np.inf)
    slopes = [
        sparse.kron(helps, np.ones((1, types)), "csr").multiply(np.tile(own, patterns))
        for own in by_unit
    ]

    failures, linear, names, beyond, allowed = [], [], list[tuple[str, str]](), [], []
    of_kind = sparse.csr_array(np.arange(len(service.names))[:, np.newaxis] == kind)
    for promise in here.promises:
        limit, over = promise.limit(service.queueing), excess(promise, service)
        counted: Any = sparse.csr_array((len(limit), len(kind)))  # by row and bin
        rows = np.zeros((len(limit), up.size))
        measure = GONE if promise.key == "max_abandoned" else LATE
        if promise.key == "max_utilisation":
            over, rows = _of_utilisation(cell, staffing, limit, over, (more, fewer), up + down)
        elif promise.key == "period_target":
            counted = (
                cell.in_window / np.asarray(cell.in_window @ here.jobs).clip(1e-300)[:, np.newaxis]
            )
        else:
            counted, measure = of_kind, LATE_IN_THE_WORST if promise.alpha else measure
        held = np.flatnonzero(~np.isnan(over))
        may_fail, over = (1 - limit if promise.way > 0 else limit)[held], over[held]
        allowance, counted = np.maximum(may_fail, _LEAST_ALLOWANCE), sparse.csr_array(counted)[held]
        # The margin falls with the failures. A few are made up, so that all bins have some.
        seen, made_up = counted @ here.failures[measure], counted @ half_a_job / 8
        scale = np.maximum((may_fail + over + made_up) / (seen + made_up).clip(1e-300), 1)
        counted = counted.multiply(here.failures[measure] + half_a_job / 8)
        counted = counted.multiply((scale.clip(max=1e6) / allowance)[:, np.newaxis])
        failures.append(sparse.kron(np.eye(3)[[measure]], counted))
        linear.append(sparse.csr_array(rows[held] / allowance[:, np.newaxis]))
        names += [(promise.key, name) for name in np.take(promise.names(service), held).tolist()]
        # A target of 1 that is kept shows no slack, so there those may double.
        beyond.append((over - np.where(np.abs(over) < 1e-12, made_up, 0)) / allowance)
        allowed.append(allowance)
    weights, exponents = sparse.vstack(failures, "csr"), sparse.vstack(slopes, "csr")
    used = np.flatnonzero((weights.sum(axis=0) > 0) & (exponents.sum(axis=1) > 0))
    return Demands(
        staffing.ravel(),
        np.concatenate(beyond),
        np.concatenate(allowed),
        sparse.vstack(linear, "csr"),
        weights[:, used],
        exponents[used],
        names,
    )


def _helping(cell: Cell, here: Measured) -> sparse.csr_array:
    """By bin and pattern: the share of the time in which one more unit could help its late jobs."""
    timeline, edges = cell.timeline, cell.timeline.edges
    on = np.eye(len(cell.on))[cell.pattern] * cell.on.any(axis=1)
    so_far = np.vstack([0 * on[0], (on.T * np.diff(edges)).T.cumsum(axis=0)])

    def until(moments: Floats) -> Floats:
        at = (np.searchsorted(edges, moments, "right") - 1).clip(0, len(on) - 1)
        return so_far[at] + on[at] * (moments.clip(0, edges[-1]) - edges[at])[:, np.newaxis]

    helps = np.zeros((len(cell.bins.kind), len(cell.on)))
    for kind, rate in enumerate(timeline.service.skills.usual_rate):
        slot = np.flatnonzero(cell.jobs[:, kind])
        own = cell.bins.of_slot[slot, kind]
        for part in (0.125, 0.375, 0.625, 0.875):
            came = edges[slot] + part * np.diff(edges)[slot]
            # A unit that was there sooner has taken one of the jobs in hand, half done on average.
            time = until(timeline.deadlines(came, kind)) - until(
                came - here.queued[own] - 0.5 / rate
            )
            np.add.at(helps, own, cell.jobs[slot, kind, np.newaxis] * time)
    helps[helps < _FAINT * helps.max(axis=1, keepdims=True)] = 0
    return sparse.csr_array(helps / helps.sum(axis=1, keepdims=True).clip(1e-300))


def _of_utilisation(
    cell: Cell,
    staffing: Floats,
    limit: Floats,
    over: Floats,
    runs: tuple[Sequence[Measured], Sequence[Measured]],
    steps: Floats,
) -> tuple[Floats, Floats]:
    """Time busy less what is allowed, which is linear, and holds for a type with no units too."""
    patterns = np.eye(len(cell.on))[cell.pattern].T
    working, jobs = patterns @ (cell.time * cell.available.T).T, patterns @ cell.jobs.sum(axis=1)
    more, fewer = (np.transpose([one.busy for one in side]) for side in runs)
    rows = ((more - fewer) / (jobs @ steps).clip(1e-300))[:, np.newaxis] * jobs[:, np.newaxis]
    rows -= np.nan_to_num(limit * np.eye(len(limit)))[:, np.newaxis] * working
    own = (working * staffing).sum(axis=0)
    scale = np.maximum(own, working.max(axis=0)).clip(1e-300)
    over = np.where(np.isnan(limit), np.nan, np.nan_to_num(over) * own / scale)
    return over, rows.reshape(len(limit), -1) / scale[:, np.newaxis]


def with_staffing(
    program: Program, start: Floats, link: sparse.csr_array, lower: Floats, upper: Floats
) -> tuple[Program, Floats]:
    """A column for each pattern and type, which follows the units by `Cell.link`."""
    first, units = len(program.cost), np.arange(link.shape[1])
    matrix = sparse.hstack([link, -sparse.eye_array(lower.size)])
    rows = _rows(matrix, np.append(units, first + np.arange(lower.size)), 0, 0)
    program = program.extended(np.zeros(lower.size)).with_rows(rows)
    program.lower[first:], program.upper[first:] = lower.ravel(), upper.ravel()
    return program, np.append(start, link @ start[units])


def with_demands(
    program: Program, start: Floats, demands: Demands, staffing: Ints, penalty: Floats
) -> tuple[Program, Floats]:
    """The last columns are by how much each row is broken, so that no limit can trap a search.

    Before them, each exponent is cut into pieces, in each of which its term follows a chord.
    """
    first, slopes, count = len(program.cost), demands.slopes, len(demands.excess)
    ends = np.array([program.upper[staffing], program.lower[staffing]]) - demands.centre
    reach = np.abs(slopes @ ends.T)  # by term, and by a rise or a fall of the units
    term, side, piece = np.nonzero(reach[..., np.newaxis] > _FALLS[:-1])
    sign, lengths = 1 - 2 * side, np.diff(_FALLS)[piece]
    chords = (np.exp(-sign * _FALLS[piece + 1]) - np.exp(-sign * _FALLS[piece])) / lengths
    pieces = sparse.csr_array((sign, (term, np.arange(len(term)))), (len(reach), len(term)))
    blocks: Any = [
        [-slopes, pieces, None],
        [demands.linear, demands.failures[:, term].multiply(chords), -sparse.eye_array(count)],
    ]
    limit = np.append(-slopes @ demands.centre, demands.linear @ demands.centre - demands.excess)
    columns = np.append(staffing, first + np.arange(len(term) + count))
    program = program.extended(np.append(np.zeros(len(term)), penalty))
    program.upper[first : first + len(term)] = np.where(
        side & (piece == len(_FALLS) - 2), np.inf, lengths
    )
    broken = demands.excess + demands.linear @ (start[staffing] - demands.centre)
    start = np.concatenate([start, np.zeros(len(term)), broken.clip(0)])
    return program.with_rows(_rows(sparse.block_array(blocks), columns, -np.inf, limit)), start


def _rows(matrix: Any, columns: Ints, lower: float, upper: Floats | float) -> Rows:
    entries = sparse.csr_array(matrix).tocoo()
    limits = (np.full(entries.shape[0], limit, dtype=float) for limit in (lower, upper))
    return Rows(entries.row.astype(np.int64), columns[entries.col], entries.data, *limits)
