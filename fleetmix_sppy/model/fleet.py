"""The fleet as Pyomo variables and constraints: what it gives, what it costs, and its limits.

t is a stage, j a level and u a shift, by position, and n is a period, from 0. A variable has only
the axes that the instance has: x[level], x[level, shift], x[period, level] or all three, where the
period is the first of a stage, from 1.
"""

import math
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.domain.fleet import scale_of
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Floats


def add_fleet(model: Any, service: Service, most_units: Floats) -> None:
    """Add `x`, `fleet_cost` and the block `terms`. `most_units` bounds x, by level."""
    fleet = service.fleet
    least_units = service.min_units if fleet.shape[1] == 1 else np.zeros(len(service.names))
    bounds = {
        _index(service, t, j, u): (float(least_units[j]), float(most_units[j]))
        for t, j, u in np.ndindex(fleet.stages, *fleet.shape)
    }
    model.x = pyo.Var(list(bounds), within=pyo.NonNegativeIntegers, bounds=bounds)  # (10)
    x = np.array(list(model.x.values()), dtype=object).reshape(fleet.stages, *fleet.shape)
    paid_periods = np.add.reduceat(fleet.on * fleet.cost_factor, fleet.stage_starts)
    costs = [
        float(service.unit_cost[j] * paid_periods[t, u]) * x[t, j, u]
        for t, j, u in np.ndindex(x.shape)
    ]
    if fleet.shape[1] > 1 or fleet.terms.rules or fleet.resists_change or fleet.budget < math.inf:
        model.terms = pyo.Block()
        totals = [[sum(shifts) for shifts in stage] for stage in x.tolist()]
        _add_limits(model.terms, service, totals)
        costs += _add_changes(model.terms, service, totals)
    model.fleet_cost = pyo.Expression(expr=sum(costs))
    if fleet.budget < math.inf:
        scale = scale_of(fleet.budget)
        model.terms.budget = pyo.Constraint(expr=model.fleet_cost / scale <= fleet.budget / scale)


def own_capacity(service: Service, units: list[Any]) -> list[Any]:
    """The jobs that own units can do, by period and level, flattened. It is b · x in (11)."""
    fleet = service.fleet
    x = np.array(units, dtype=object).reshape(fleet.stages, *fleet.shape)
    able = (service.jobs_per_unit * fleet.availability).tolist()
    return [
        sum(
            able[n][j] * on * unit
            for on, unit in zip(fleet.on[n].tolist(), x[fleet.stage_of[n], j], strict=True)
            if able[n][j] * on
        )
        for n, j in product(range(service.periods), range(len(service.names)))
    ]


def changes(model: Any, service: Service, stage: int) -> list[Any]:
    """The variables that follow from a stage's units and those before: its hires and releases."""
    if not service.fleet.resists_change:
        return []
    index = [_index(service, stage, j) for j in range(len(service.names))]
    both = (model.terms.hired, model.terms.released)
    return [variable[at] for variable in both for at in index if at in variable]


def _add_limits(terms: Any, service: Service, totals: list[list[Any]]) -> None:
    fleet, sizes, rules = service.fleet, {}, {}
    for t, total in enumerate(totals):
        for j, limits in enumerate(zip(service.min_units, service.max_units, strict=True)):
            if fleet.shape[1] > 1 and limits != (0, math.inf):  # else x's bounds say it
                sizes[_index(service, t, j)] = _between(limits[0], total[j], limits[1])
        for rule in fleet.terms.rules:
            count = sum(w * total[service.names.index(name)] for name, w in rule.units.items())
            at = (_period(service, t), rule.name) if fleet.stages > 1 else rule.name
            rules[at] = _between(rule.at_least, count, rule.at_most)
    terms.total = pyo.Constraint(list(sizes), rule=sizes)
    terms.rules = pyo.Constraint(list(rules), rule=rules)


def _add_changes(terms: Any, service: Service, totals: list[list[Any]]) -> list[Any]:
    """Returns their costs. With no `current_units`, a level's first decision is no change."""
    fleet = service.fleet
    before = [fleet.current.tolist(), *totals]
    changing = {
        _index(service, t, j): (t, j)
        for t, j in np.ndindex(fleet.stages, len(service.names))
        if fleet.resists_change and (t or not math.isnan(fleet.current[j]))
    }

    def up_to(most: Floats) -> Any:
        bounds = {at: (0, float(most[j])) for at, (_, j) in changing.items()}
        return pyo.Var(list(changing), bounds=bounds)

    terms.hired, terms.released = up_to(fleet.max_hire), up_to(fleet.max_release)
    rows = {
        at: terms.hired[at] - terms.released[at] == totals[t][j] - before[t][j]
        for at, (t, j) in changing.items()
    }
    terms.change = pyo.Constraint(list(rows), rule=rows)
    return [
        float(price[j]) * variable[at]
        for at, (_, j) in changing.items()
        for price, variable in (
            (fleet.hire_cost, terms.hired),
            (fleet.release_cost, terms.released),
        )
    ]


def _between(least: float, value: Any, most: float) -> tuple[float | None, Any, float | None]:
    return (
        float(least) if least > -math.inf else None,
        value,
        float(most) if most < math.inf else None,
    )


def _period(service: Service, stage: int) -> int:
    return int(service.fleet.stage_starts[stage]) + 1


def _index(service: Service, stage: int, level: int, shift: int | None = None) -> Any:
    fleet = service.fleet
    parts = [
        *([_period(service, stage)] if fleet.stages > 1 else []),
        service.names[level],
        *([fleet.shift_names[shift]] if fleet.shift_names and shift is not None else []),
    ]
    return parts[0] if len(parts) == 1 else tuple(parts)
