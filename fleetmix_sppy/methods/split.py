"""How units are shared out over the shifts, where that was not given or makes no difference."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace

import numpy as np

from fleetmix_sppy.domain.fleet import scale_of
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import Rule
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.inputs.demand.source import DEFAULT_SEED
from fleetmix_sppy.model.decisions import Decisions
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.highs import Rows, integer_optimum

_LAST_RESORT = 100  # times the dearest price: a job short of a service level that no split meets


def best_split(
    service: Service, totals: Ints, rota: Mapping[str, list[int]], scenarios: Scenarios
) -> Ints:
    """That of least mean cost: within the rules, the service levels and the budget, if any is.

    With targets, it keeps them or comes nearest. The types of `rota` keep their split.
    """
    fixed = _held(service, totals, rota)
    if service.queueing.has_targets:
        return _best_for_targets(fixed, scenarios)
    prices = np.hstack([fixed.external_cost, fixed.penalty, fixed.breach_cost])
    dear = min(_LAST_RESORT * prices[np.isfinite(prices)].max(), 1e12)
    soft = fixed.changed(breach_cost=list(np.minimum(fixed.breach_cost, dear).T))
    thrifty = fixed.changed(replace(fixed.fleet.terms, budget=service.fleet.budget))
    for kept in (thrifty, fixed, soft):
        problem = Problem(kept, scenarios)
        with suppress(InfeasibleError):
            problem.check_feasible()
            break
    return FleetSearch(problem).solve(1, 0, Stop())[0]


def _held(service: Service, totals: Ints, rota: Mapping[str, list[int]]) -> Service:
    """The service with these units, and with each of its rules on shifts that they can keep."""
    terms, held, unlimited = service.fleet.terms, totals.tolist(), [None] * len(totals)

    def ruled(rules: list[Rule]) -> Service:
        named = tuple(replace(rule, name=str(number)) for number, rule in enumerate(rules))
        own = replace(terms, rules=named, budget=np.inf, reviews=(), branches=None, notice=0)
        return service.changed(
            own, min_units=held, max_units=held, max_hire=unlimited, max_release=unlimited
        )

    rules = [
        Rule("", {level: 1}, units, units, (shift,))
        for level, by_shift in rota.items()
        for shift, units in zip(service.fleet.shift_names, by_shift, strict=True)
        if units  # the total leaves none for the others
    ]
    nothing = np.zeros(service.fleet.size, dtype=np.int64)
    for rule in terms.rules:
        if rule.shifts and Decisions(ruled([*rules, rule]), Tree()).nearest(nothing) is not None:
            rules.append(rule)
    return ruled(rules)


def _best_for_targets(service: Service, scenarios: Scenarios) -> Ints:
    from fleetmix_sppy.solver.search.targets.search import best_for_targets

    # No hard service level may stop a unit on its way.
    unserved = replace(scenarios, minimum=np.zeros_like(scenarios.minimum))
    held = service.changed(service_level=[0] * len(service.names))
    return best_for_targets(Problem(held, unserved), DEFAULT_SEED)


def with_idle_units_settled(problem: Problem, units: Ints) -> Ints:
    """The same units on duty, at no more cost, with totals as near the current ones as may be.

    Units on a shift that is never on duty cost nothing, so a solve may leave any number there.
    With no current fleet, or where change is free, they are as small as may be.
    """
    idle = _idle(problem)
    if not idle.any():
        return units
    decisions, fleet, nodes = problem.decisions, problem.service.fleet, len(problem.tree)
    program = decisions.program(np.zeros(nodes)).extended(np.ones(nodes * fleet.shape[0]))
    on_duty = np.flatnonzero(~idle)
    program.lower[on_duty] = program.upper[on_duty] = units[on_duty]

    by_level = decisions.unit_columns.reshape(-1, fleet.shape[1])
    columns = np.column_stack([by_level, len(decisions.price) + np.arange(len(by_level))])
    current = np.tile(np.where(fleet.resists_change, np.nan_to_num(fleet.current), 0), nodes)
    apart = [
        Rows.of(columns, [*[sign] * fleet.shape[1], 1], sign * current, np.inf) for sign in (1, -1)
    ]
    spent, spending = decisions.lineage_columns, problem.policy(units).spending()
    scale = scale_of(spending.max())
    no_dearer = Rows.of(spent, decisions.price[spent] / scale, -np.inf, spending / scale)
    point = integer_optimum(program.with_rows(*apart, no_dearer), 0)
    return units if point is None else np.rint(point[: len(units)]).astype(np.int64)


def _idle(problem: Problem) -> Flags:
    """By node, level and shift, flattened."""
    fleet, tree = problem.service.fleet, problem.tree
    duty = np.add.reduceat(fleet.on, fleet.stage_starts[: tree.lineages.shape[1]])[tree.depth]
    return np.tile(duty == 0, fleet.shape[0]).ravel()
