"""A plan that the user gives, in any of its forms, and the limits that it breaks."""

import json
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import fleet_from, policy_from, records
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.files.saved import Form, plain_file
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.methods.split import best_split
from fleetmix_sppy.support import limits, text
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.diagnostics import Diagnostic, warning
from fleetmix_sppy.support.errors import bad_input

GivenPlan = Mapping[str, Any] | Sequence[int] | Solution | str | os.PathLike[str]


class Totals(NamedTuple):
    """Units by level, and the split over the shifts of those levels for which it is known."""

    units: Ints
    rota: Mapping[str, list[int]]


StatedPlan = Policy | Totals  # as much as was given


def stated_today(service: Service) -> StatedPlan | None:
    """From the levels' `current_units`, if all have them."""
    if np.isnan(units := service.fleet.current).any():
        return None
    if len(rota := service.rota_today()) == len(units) and service.fleet.shift_names:
        return Policy(service, np.ravel(list(rota.values())))
    return Totals(units.astype(np.int64), rota)


def is_observed(plan: object) -> bool:
    """Whether it asks for the log's own staffing."""
    return isinstance(plan, str) and plan == "observed"


def is_file(plan: object) -> bool:
    return isinstance(plan, os.PathLike) or (isinstance(plan, str) and os.path.exists(plan))


def stated_plan(service: Service, plan: Any, place: str) -> StatedPlan:
    if is_observed(plan):
        raise bad_input(place, "does-not-apply.observed")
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
    return Totals(service.units(plan, place), {})


def stated_totals(plan: StatedPlan) -> list[int]:
    return list(plan.plan.values()) if isinstance(plan, Policy) else plan.units.tolist()


def given_policy(service: Service, plan: StatedPlan, training: Callable[[], Scenarios]) -> Policy:
    """`training()` gives the scenarios on which bare totals are shared out over the shifts."""
    if isinstance(plan, Policy):
        return Policy.of(service, plan)
    if service.fleet.shape[1] == 1:
        return Policy(service, plan.units)
    return Policy(service, best_split(service, plan.units, plan.rota, training()))


def _document(path: Path) -> Any:
    content, _ = plain_file(path, limits.MAX_FILE_BYTES).decoded(Form(setting=None))
    try:
        document = json.loads(content)
    except (ValueError, RecursionError):
        document = None
    if not isinstance(document, dict) or not isinstance(document.get("plan"), dict):
        raise bad_input(str(path), "wrong-kind.plan-file")
    return document


def broken_limits(policy: Policy, *, today: bool = False) -> Iterator[str]:
    """A plan that breaks a limit can still be costed, but the user should know."""
    for reach in policy.reaches():
        if not reach.broken:
            continue
        limit, (allowed, value) = reach.limit, reach.pressed
        side = "below" if value < allowed else "above"
        if limit.on_size:
            level = policy.service.unit_names[int(limit.weights.argmax())]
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


_RULED = ", or better if it breaks a rule on shifts, which our split keeps where it can"


def split_by_us(service: Service, plan: StatedPlan, *, today: bool) -> Iterator[Diagnostic]:
    """The best split flatters a fleet whose real rota is another, so the user should know."""
    if isinstance(plan, Totals) and service.fleet.shape[1] > 1:
        owned = zip(service.unit_names, plan.units, strict=True)
        if levels := [name for name, units in owned if units and name not in plan.rota]:
            unless = _RULED if any(rule.shifts for rule in service.fleet.terms.rules) else ""
            yield warning(
                "today-split-by-us" if today else "plan-split-by-us", levels=levels, unless=unless
            )


def plan_argument(fleet: Policy) -> list[int] | dict[str, Any]:
    """As a driver takes it back."""
    if len(fleet.units) == len(fleet.plan):
        return list(fleet.plan.values())
    whole = records(fleet, np.zeros(len(fleet.tree)))
    return {"plan": fleet.plan, "shifts": fleet.shifts(), "policy": whole}
