"""One scenario as a Pyomo model. Numbers in brackets are the paper's equations.

t is a stage, n a period and u a shift. j is a type of unit and k a kind of job that it can do.
In the paper both are levels, k ≤ j, and every effort is 1.
"""

import math
from collections.abc import Callable
from itertools import product
from typing import Any

import numpy as np
import pyomo.environ as pyo

from fleetmix_sppy.domain.fleet import scale_of
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.bounds import scenario_bounds
from fleetmix_sppy.model.indices import fleet_index, recourse_indices, staged
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import RecourseBlock
from fleetmix_sppy.support.arrays import Floats


def build_scenario(
    problem: Problem,
    scenario: int,
    name: str,
    *,
    literal: bool = False,
    defer_recourse: bool = False,
    bounded: bool = True,
    risk_of_objective: bool = False,
) -> Any:
    """`bounded=False` is for a scenario that will be solved together with others unknown here.

    `risk_of_objective` is the convention of mpi-sppy's `--cvar`: `objective` is the scenario's
    cost, and is inactive. The active objective measures the risk of whatever it comes to hold.
    """
    most_units, most_cost = scenario_bounds(problem, bounded=bounded, literal=literal)
    model = pyo.ConcreteModel(name)
    _first_stage(model, problem.service, most_units)
    if problem.least_units is not None:
        by_node = problem.least_units.reshape(len(problem.tree), -1)
        least = by_node[problem.at_work[problem.leaves[scenario]]].ravel().tolist()
        _targets(model, least, pinned=problem.pins_units)

    model.recourse_cost = pyo.Var(within=pyo.NonNegativeReals)
    model.recourse = RecourseBlock()
    model.recourse.set_up(_second_stage, problem, scenario, literal=literal, defer=defer_recourse)

    model.total_cost = pyo.Expression(expr=model.fleet_cost + model.recourse_cost)  # (17)
    if risk_of_objective:
        cost = pyo.Objective(expr=model.total_cost)
        cost.construct()
        model.with_cvar = pyo.Objective(expr=_objective(model, cost, problem, most_cost))
        model.objective = cost  # last, so that a transformation rewrites it after its users
        cost.deactivate()
    else:
        goal = _objective(model, model.total_cost, problem, most_cost)
        model.objective = pyo.Objective(expr=goal)
    return model


# The first stage: the fleet


def _first_stage(model: Any, service: Service, most_units: Floats) -> None:
    """The units x, and what they cost. The block `terms` holds what the paper does not have."""
    fleet, (types, shifts) = service.fleet, service.fleet.shape
    least = service.min_units.tolist() if shifts == 1 else [0.0] * types
    most, unit_cost = most_units.tolist(), service.unit_cost.tolist()
    paid_periods = np.add.reduceat(fleet.on * fleet.cost_factor, fleet.stage_starts).tolist()
    index = {
        (t, j, u): fleet_index(service, t, j, u)
        for t, j, u in product(range(fleet.stages), range(types), range(shifts))
    }

    bounds = {at: (least[j], most[j]) for (_, j, _), at in index.items()}
    model.x = pyo.Var(list(bounds), within=pyo.NonNegativeIntegers, bounds=bounds)  # (10)
    x = dict(zip(index, model.x.values(), strict=True))
    costs = [unit_cost[j] * paid_periods[t][u] * x[t, j, u] for t, j, u in x]

    if shifts > 1 or fleet.terms.rules or fleet.resists_change or fleet.budget < math.inf:
        model.terms = pyo.Block()
        totals = [
            [sum(x[t, j, u] for u in range(shifts)) for j in range(types)]
            for t in range(fleet.stages)
        ]
        _sizes_and_rules(model.terms, service, totals, list(x.values()))
        costs += _hires_and_releases(model.terms, service, totals)
    model.fleet_cost = pyo.Expression(expr=sum(costs))
    if fleet.budget < math.inf:
        scale = scale_of(fleet.budget)
        model.terms.budget = pyo.Constraint(expr=model.fleet_cost / scale <= fleet.budget / scale)


def _targets(model: Any, least: list[int], *, pinned: bool) -> None:
    """The fewest units with which the queue was found to meet the targets."""
    pairs = zip(model.x.items(), least, strict=True)
    rows = {at: (units, x, units if pinned else None) for (at, x), units in pairs}
    model.targets = pyo.Constraint(list(rows), rule=rows)


def _sizes_and_rules(terms: Any, service: Service, totals: list[list[Any]], x: list[Any]) -> None:
    fleet, sizes, rules = service.fleet, {}, {}
    for t, total in enumerate(totals):
        for j, limits in enumerate(zip(service.min_units, service.max_units, strict=True)):
            if fleet.shape[1] > 1 and limits != (0, math.inf):  # else x's bounds say it
                sizes[fleet_index(service, t, j)] = _between(limits[0], total[j], limits[1])
        units = x[t * fleet.size : (t + 1) * fleet.size]
        for rule, limit in zip(fleet.terms.rules, fleet.rules, strict=True):
            weights = limit.unit_weights(fleet.shape[1]).tolist()
            count = sum(w * unit for w, unit in zip(weights, units, strict=True) if w)
            rules[staged(service, t, rule.name)] = _between(rule.at_least, count, rule.at_most)
    terms.total = pyo.Constraint(list(sizes), rule=sizes)
    terms.rules = pyo.Constraint(list(rules), rule=rules)


def _hires_and_releases(terms: Any, service: Service, totals: list[list[Any]]) -> list[Any]:
    """Returns their costs. With no `current_units`, a type's first decision is no change."""
    fleet = service.fleet
    before = [fleet.current.tolist(), *totals]
    changing = {
        fleet_index(service, t, j): (t, j)
        for t, j in np.ndindex(fleet.stages, len(service.unit_names))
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
    costs = []
    for at, (_, j) in changing.items():
        costs.append(float(fleet.hire_cost[j]) * terms.hired[at])
        costs.append(float(fleet.release_cost[j]) * terms.released[at])
    return costs


# The second stage: who does the jobs


def _second_stage(block: RecourseBlock) -> None:
    """Jobs done by own units (y), bought (z), left undone (ω) or waiting (B), and their cost."""
    service, scenarios = block.problem.service, block.problem.scenarios
    skills, kinds, types = service.skills, service.names, service.unit_names
    by_own, by_outside, cells, soft, waiting = recourse_indices(service).values()
    posts = list(product(range(1, service.periods + 1), types))
    effort = dict(zip(product(types, kinds), skills.effort.ravel().tolist(), strict=True))

    def by_cell(values: Floats) -> dict[tuple[int, str], float]:
        return dict(zip(cells, values.ravel().tolist(), strict=True))

    m, d = by_cell(scenarios.demand[block.scenario]), by_cell(scenarios.minimum[block.scenario])
    g, h = by_cell(service.min_external), by_cell(service.max_external)
    cz, cw, cb = map(by_cell, (service.external_cost, service.penalty, service.breach_cost))
    limited = [cell for cell in cells if g[cell] > 0 or math.isfinite(h[cell])]

    jobs = pyo.NonNegativeIntegers if block.literal else pyo.NonNegativeReals
    y = block.y = pyo.Var(by_own, within=jobs)  # (16)
    z = block.z = pyo.Var(by_outside, within=jobs)  # (16)
    omega = block.omega = pyo.Var(cells, within=pyo.NonNegativeReals)  # (18)
    breach = block.breach = pyo.Var(soft, within=pyo.NonNegativeReals)  # not in the paper
    backlog = block.backlog = pyo.Var(waiting, within=pyo.NonNegativeReals)  # nor is this

    capacity = dict(zip(posts, _own_capacity(service, block.units), strict=True))
    own, bought, settled = (dict[Any, Any].fromkeys(index, 0) for index in (posts, cells, cells))
    for n, j, k in by_own:
        own[n, j] += effort[j, k] * y[n, j, k]
        settled[n, k] += y[n, j, k]
    for n, j, k in by_outside:
        bought[n, j] += z[n, j, k]
        settled[n, k] += z[n, j, k]
    for cell in soft:
        settled[cell] = settled[cell] + breach[cell]
    for n, k in waiting:
        after = _round_the_stage(service, n, 1)
        settled[n, k] = settled[n, k] + backlog[n, k]
        settled[after, k] = settled[after, k] - backlog[n, k]

    breached = dict(breach.items())

    def not_yet_due(n: int, k: str) -> Any:
        latest = range(service.waits.not_yet_due[n - 1, kinds.index(k)])
        came = [(_round_the_stage(service, n, -back), k) for back in latest]
        return sum(m[at] - omega[at] - breached.get(at, 0) for at in came)

    block.own_jobs = _for_each(posts, lambda at: own[at] == capacity[at])  # (11)
    block.service_level = _for_each(cells, lambda at: settled[at] >= d[at])  # (12)
    block.external_limits = _for_each(  # (13)
        limited, lambda at: _between(g[at], bought[at], h[at])
    )
    block.undone = _for_each(cells, lambda at: omega[at] + settled[at] >= m[at])  # (14), (18)
    block.breach_limit = _for_each(soft, lambda at: breach[at] <= d[at])
    block.deadline = _for_each(waiting, lambda at: backlog[at] <= not_yet_due(*at))

    costs = [cz[n, j] * z[n, j, k] for n, j, k in by_outside]
    costs += [cw[cell] * omega[cell] for cell in cells]
    costs += [cb[cell] * breach[cell] for cell in soft]
    block.least_cost = pyo.Constraint(expr=block.output >= pyo.quicksum(costs))  # (17)

    if block.literal:
        # R is at most m. It is least when all capacity stands idle, at each unit's main job.
        most = np.reshape(_own_capacity(service, [x.ub for x in block.units]), (-1, len(types)))
        idle = by_cell(most @ np.eye(len(kinds))[skills.main])
        big = max(max(m[at], idle[at] + g[at]) for at in cells)
        _section_4(block, {cell: m[cell] - settled[cell] for cell in cells}, big)


def _round_the_stage(service: Service, n: int, steps: int) -> int:
    """The period so many steps from n. A stage is a circle: its first period follows its last."""
    stage = service.waits.stages[service.fleet.stage_of[n - 1]]
    return stage.start + (n - 1 - stage.start + steps) % (stage.stop - stage.start) + 1


def _own_capacity(service: Service, units: list[Any]) -> list[Any]:
    """The jobs that own units can do, by period and type, flattened. It is b · x in (11)."""
    fleet = service.fleet
    x = np.array(units, dtype=object).reshape(fleet.stages, *fleet.shape)
    able = (service.jobs_per_unit * fleet.availability).tolist()
    return [
        sum(
            able[n][j] * on * unit
            for on, unit in zip(fleet.on[n].tolist(), x[fleet.stage_of[n], j], strict=True)
            if able[n][j] * on
        )
        for n, j in product(range(service.periods), range(len(service.unit_names)))
    ]


def _section_4(block: Any, remaining: dict[tuple[int, str], Any], big: float) -> None:
    """ω = max(0, R) by binaries δ. They change no optimum, since (18) is enough."""
    cells, omega = list(remaining), block.omega
    delta = block.delta = pyo.Var(cells, within=pyo.Binary)
    block.surplus = _for_each(cells, lambda at: -big * delta[at] <= remaining[at])
    block.shortage = _for_each(cells, lambda at: remaining[at] <= big * (1 - delta[at]))
    block.undone_if_short = _for_each(
        cells, lambda at: omega[at] <= remaining[at] + big * delta[at]
    )
    block.none_if_surplus = _for_each(cells, lambda at: omega[at] <= big * (1 - delta[at]))


# The objective: the mean, and CVaR


def _objective(model: Any, cost: Any, problem: Problem, most_cost: float) -> Any:
    """The scenario's share of it. It follows later edits of the expression `cost`."""
    risk = problem.risk
    if not risk.averse:
        return risk.mean_weight * cost  # (9)
    model.xi_unit = problem.service.xi_unit  # ξ in money is xi_unit * xi
    model.xi = pyo.Var(bounds=(-most_cost / model.xi_unit, most_cost / model.xi_unit))
    model.v = pyo.Var(within=pyo.NonNegativeReals)
    model.recourse.threshold = [model.xi]
    model.excess = pyo.Constraint(expr=cost - model.xi_unit * model.xi - model.v <= 0)  # (21)
    cvar = risk.cvar_weight * (model.xi_unit * model.xi + model.v / (1 - risk.alpha))  # (19)
    return cvar + risk.mean_weight * cost if risk.mean_weight else cvar


# Pyomo's forms of a constraint


def _for_each(index: list[Any], rule: Callable[[Any], Any]) -> Any:
    """Pyomo would keep a rule itself, and then the model could not be pickled."""
    return pyo.Constraint(index, rule={at: rule(at) for at in index})


def _between(least: float, value: Any, most: float) -> tuple[float | None, Any, float | None]:
    return (
        float(least) if least > -math.inf else None,
        value,
        float(most) if most < math.inf else None,
    )
