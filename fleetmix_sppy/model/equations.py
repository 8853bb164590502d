"""The second stage as Pyomo constraints. Numbers in brackets are the paper's equations.

n is a period, from 1. j is the level of a unit and k that of a job, by name, with k ≤ j.
"""

import math
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.fleet import own_capacity
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.support.arrays import Floats


def indices(service: Service) -> dict[str, list[Any]]:
    """The index of each second-stage variable."""
    levels = service.names
    cells = [(n, k) for n in range(1, service.periods + 1) for k in levels]
    assignments = [(n, j, k) for n, j in cells for k in levels[: levels.index(j) + 1]]
    soft = list(compress(cells, np.isfinite(service.breach_cost).ravel()))
    return {"y": assignments, "z": assignments, "omega": cells, "breach": soft}


def add_recourse(block: Any, model: Any, problem: Problem, scenario: int, literal: bool) -> None:
    """Add one scenario's y, z and ω to `block`, and tie them to the variables of `model`."""
    service = problem.service
    levels = service.names
    assignments, _, cells, soft = indices(service).values()
    can_do = {j: levels[: position + 1] for position, j in enumerate(levels)}
    can_serve = {k: levels[position:] for position, k in enumerate(levels)}

    def by_cell(values: Floats) -> dict[tuple[int, str], float]:
        return dict(zip(cells, values.ravel().tolist(), strict=True))

    m, d = by_cell(problem.scenarios.demand[scenario]), by_cell(problem.scenarios.minimum[scenario])
    g, h = by_cell(service.min_external), by_cell(service.max_external)
    cz, cw, cb = map(by_cell, (service.external_cost, service.penalty, service.breach_cost))
    own = dict(zip(cells, own_capacity(service, block.units), strict=True))
    limited = [cell for cell in cells if g[cell] > 0 or math.isfinite(h[cell])]

    jobs = pyo.NonNegativeIntegers if literal else pyo.NonNegativeReals
    y = block.y = pyo.Var(assignments, within=jobs)  # (16)
    z = block.z = pyo.Var(assignments, within=jobs)  # (16)
    omega = block.omega = pyo.Var(cells, within=pyo.NonNegativeReals)  # (18)
    breach = block.breach = pyo.Var(soft, within=pyo.NonNegativeReals)  # not in the paper

    bought = {(n, j): sum(z[n, j, k] for k in can_do[j]) for n, j in cells}
    settled = {(n, k): sum(y[n, j, k] + z[n, j, k] for j in can_serve[k]) for n, k in cells}
    for cell in soft:
        settled[cell] = settled[cell] + breach[cell]
    cost = pyo.quicksum(
        [
            *(cz[n, j] * z[n, j, k] for n, j, k in assignments),
            *(cw[cell] * omega[cell] for cell in cells),
            *(cb[cell] * breach[cell] for cell in soft),
        ]
    )

    block.own_jobs = _for_each(  # (11)
        cells, lambda n, j: sum(y[n, j, k] for k in can_do[j]) == own[n, j]
    )
    block.service_level = _for_each(cells, lambda *at: settled[at] >= d[at])  # (12)
    block.external_limits = _for_each(  # (13), with g ≤ h
        limited, lambda *at: (g[at], bought[at], h[at] if math.isfinite(h[at]) else None)
    )
    block.undone = _for_each(  # (14) and (18)
        cells, lambda *at: omega[at] + settled[at] >= m[at]
    )
    block.breach_limit = _for_each(soft, lambda *at: breach[at] <= d[at])
    block.least_cost = pyo.Constraint(expr=model.recourse_cost >= cost)  # (17)
    if literal:
        # R is at most m. It is least when a level's whole capacity stands idle at that level.
        most = dict(zip(cells, own_capacity(service, [x.ub for x in block.units]), strict=True))
        big = max(max(m[at], most[at] + g[at]) for at in cells)
        _add_section_4(block, {cell: m[cell] - settled[cell] for cell in cells}, big)


def _for_each(index: list[Any], rule: Callable[..., Any]) -> Any:
    """Pyomo would keep a rule itself, and then the model could not be pickled."""
    return pyo.Constraint(index, rule={at: rule(*at) for at in index})


def _add_section_4(block: Any, remaining: dict[tuple[int, str], Any], big: float) -> None:
    """ω = max(0, R) by binaries δ. They change no optimum, since (18) is enough."""
    cells, omega = list(remaining), block.omega
    delta = block.delta = pyo.Var(cells, within=pyo.Binary)
    block.surplus = _for_each(cells, lambda *at: -big * delta[at] <= remaining[at])
    block.shortage = _for_each(cells, lambda *at: remaining[at] <= big * (1 - delta[at]))
    block.undone_if_short = _for_each(
        cells, lambda *at: omega[at] <= remaining[at] + big * delta[at]
    )
    block.none_if_surplus = _for_each(cells, lambda *at: omega[at] <= big * (1 - delta[at]))
