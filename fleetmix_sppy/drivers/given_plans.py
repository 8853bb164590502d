"""A plan that the user gives, in any of its forms, and the limits that it breaks."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import fleet_from, policy_from
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import FleetTerms
from fleetmix_sppy.inputs.demand.source import DEFAULT_SEED
from fleetmix_sppy.inputs.files.encoding import find_encoding
from fleetmix_sppy.inputs.files.form import Form
from fleetmix_sppy.inputs.files.saved import plain_file, reading
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch
from fleetmix_sppy.solver.search.effort import Stop
from fleetmix_sppy.support import limits, text
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InfeasibleError, bad_input

GivenPlan = Mapping[str, Any] | Sequence[int] | Solution | str | os.PathLike[str]
StatedPlan = Policy | Ints  # as much as was given: all of it, or only the totals by level

_LAST_RESORT = 100  # times the dearest price: a job short of a service level that no split meets


def is_file(plan: object) -> bool:
    return isinstance(plan, os.PathLike) or (isinstance(plan, str) and os.path.exists(plan))


def stated_plan(service: Service, plan: Any, place: str) -> StatedPlan:
    if is_file(plan):
        place, plan = str(plan), _document(Path(plan))
    elif isinstance(plan, Solution):
        plan = plan.to_dict()
    if isinstance(plan, Mapping) and isinstance(plan.get("plan"), Mapping):
        if plan.get("policy"):
            return policy_from(service, plan["policy"], place)
        plan = plan.get("shifts") or plan["plan"]
    if isinstance(plan, Mapping) and any(isinstance(units, Mapping) for units in plan.values()):
        return Policy(service, fleet_from(service, plan, place))
    return service.units(plan, place)


def stated_totals(plan: StatedPlan) -> list[int]:
    return list(plan.plan.values()) if isinstance(plan, Policy) else plan.tolist()


def given_policy(service: Service, plan: StatedPlan, training: Callable[[], Scenarios]) -> Policy:
    """`training()` gives the scenarios on which bare totals are shared out over the shifts."""
    if isinstance(plan, Policy) or service.fleet.shape[1] == 1:
        return Policy.of(service, plan)
    return Policy(service, best_shifts(service, plan, training()))


def _document(path: Path) -> Any:
    saved = plain_file(path, limits.MAX_FILE_BYTES)
    with reading(path):
        content = path.read_text(find_encoding(saved, Form(setting=None)))
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or not isinstance(document.get("plan"), dict):
        raise bad_input(str(path), "not-a-plan-file")
    return document


def best_shifts(service: Service, totals: Ints, scenarios: Scenarios) -> Ints:
    """The split of least mean cost: within the budget and the service levels, if any is.

    With targets, it is the split that comes nearest to them.
    """
    terms, held, unlimited = service.fleet.terms, totals.tolist(), [None] * len(totals)
    free = FleetTerms(shifts=terms.shifts, calendar=terms.calendar)
    fixed = service.changed(
        free, min_units=held, max_units=held, max_hire=unlimited, max_release=unlimited
    )
    if service.queueing.has_targets:
        return _best_for_targets(fixed, totals, scenarios)
    prices = np.hstack([fixed.external_cost, fixed.penalty, fixed.breach_cost])
    dear = min(_LAST_RESORT * prices[np.isfinite(prices)].max(), 1e12)
    soft = fixed.changed(breach_cost=list(np.minimum(fixed.breach_cost, dear).T))
    for kept in (fixed.changed(replace(free, budget=terms.budget)), fixed, soft):
        problem = Problem(kept, scenarios)
        with suppress(InfeasibleError):
            problem.check_feasible()
            break
    return FleetSearch(problem).solve(1, 0, Stop())[0]


def _best_for_targets(service: Service, totals: Ints, scenarios: Scenarios) -> Ints:
    """From the split that follows the load, units move while that brings the targets nearer."""
    from fleetmix_sppy.solver.search.targets.search import best_for_targets

    on, none = service.fleet.on, [0] * len(totals)
    jobs = np.tensordot(scenarios.probability, scenarios.demand, 1).sum(axis=1)
    load = (jobs / np.maximum(on.sum(axis=1), 1)) @ on / np.maximum(on.sum(axis=0), 1)
    start = np.floor(np.outer(totals, load / (load.sum() or 1))).astype(np.int64)
    # No hard service level may stop a unit on its way.
    free = service.changed(min_units=none, service_level=none)
    unbound = Problem(free, replace(scenarios, minimum=np.zeros_like(scenarios.minimum)))
    units = best_for_targets(unbound, DEFAULT_SEED, start.ravel()).reshape(start.shape)
    units[:, load.argmax()] += totals - units.sum(axis=1)  # those that would never work
    return units.ravel()


def broken_limits(policy: Policy, *, today: bool = False) -> Iterator[str]:
    """A plan that breaks a limit can still be costed, but the user should know."""
    for reach in policy.reaches():
        if not reach.broken:
            continue
        limit, (allowed, value) = reach.limit, reach.pressed
        side = "below" if value < allowed else "above"
        if limit.on_size:
            level = policy.service.names[int(limit.weights.argmax())]
            yield warning(
                "fleet-outside-size",
                whose="Today: " if today else "",
                units=value,
                level=level,
                side=side,
                key=limit.key,
                allowed=allowed,
            )
        else:
            yield warning(
                "today-breaks-limit" if today else "fleet-breaks-limit",
                limit=limit.name,
                value=text.offered(value, allowed),
                side=side,
                allowed=allowed,
            )
