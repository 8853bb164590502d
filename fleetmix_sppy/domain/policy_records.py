"""A policy as plain data, which `solve --json` prints and `evaluate --plan` reads back."""

import math
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import Any

import numpy as np

from fleetmix_sppy.domain.blocks import whole_units
from fleetmix_sppy.domain.calendar import DAY, Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Likeness, Signal, Threshold, Tree, Trigger
from fleetmix_sppy.support import checks, text
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import InputError, bad_input, wrong_kind


def records(policy: Policy, probability: Floats) -> list[dict[str, Any]] | None:
    """One for each node; None where there are no reviews."""
    service, tree = policy.service, policy.tree
    if service.fleet.stages == 1:
        return None
    starts = service.fleet.stage_starts[tree.depth].tolist()
    known = service.fleet.known[tree.depth].tolist()
    return [
        {
            "node": tree.names[node],
            "parent": tree.names[parent] if node else None,
            "period": starts[node] + 1,
            "from": _start(service, starts[node]),
            "decide_by": _start(service, known[node]),
            "probability": float(probability[node]),
            "when": when(service, trigger) if node else "now",
            "plan": service.plan(policy.fleets[node]),
            "shifts": policy.shifts(node),
            "people": policy.people(node),
            "one_off": policy.one_off(node),
            "trigger": _trigger_record(service, trigger),
        }
        for node, (parent, trigger) in enumerate(zip(tree.parent, tree.triggers, strict=True))
    ]


def _dates(service: Service) -> Calendar | None:
    calendar = service.fleet.terms.calendar
    return calendar if calendar is not None and calendar.known == "date" else None


def _start(service: Service, number: int) -> str:
    dates = _dates(service)
    return dates.stamp(number) if dates else span(service, number, number + 1)


def span(service: Service, first: int, end: int) -> str:
    """Periods `first` to `end` − 1, counted from 0, as a planner would name them."""
    if dates := _dates(service):
        return dates.span(first, end)
    if end == first + 1:
        return f"{_noun(service)} {end}"
    return f"{_noun(service)}s {first + 1} to {end}"


def _noun(service: Service) -> str:
    """A day is only the default: with no dates, a period may be anything."""
    unknown = service.period == DAY and service.fleet.terms.calendar is None
    return "period" if unknown else service.period.noun


def when(service: Service, trigger: Trigger) -> str:
    if trigger is None:
        return "in any case"
    if isinstance(trigger, Likeness):
        seen = span(service, trigger.first, trigger.first + len(trigger.demand))
        jobs = trigger.demand.sum(axis=1).mean()
        return (
            f"if demand in {seen} is like that of scenario {trigger.scenario} "
            f"({jobs:,.6g} jobs a {_noun(service)})"
        )
    signal, names = trigger.signal, service.names
    limits = [("over", trigger.above), ("up to", trigger.up_to)]
    band = " and ".join(f"{word} {limit:,.15g}" for word, limit in limits if math.isfinite(limit))
    whose = "demand"
    if signal.level:
        whose = f"demand at {names[signal.level]}"
        if signal.level < len(names) - 1:
            whose += " and above"
    seen = span(service, signal.first, signal.end)
    return f"if {whose} in {seen} averages {band} jobs a {_noun(service)}"


def _trigger_record(service: Service, trigger: Trigger) -> dict[str, Any] | None:
    if trigger is None:
        return None
    if isinstance(trigger, Likeness):
        seen = {"demand": trigger.demand.tolist(), "minimum": trigger.minimum.tolist()}
        return {"first_period": trigger.first + 1, "scenario": trigger.scenario, **seen}
    return {
        "first_period": trigger.signal.first + 1,
        "last_period": trigger.signal.end,
        "levels": list(service.names[trigger.signal.level :]),
        "above": text.finite(trigger.above),
        "up_to": text.finite(trigger.up_to),
    }


def fleet_from(service: Service, by_level: Any, place: str) -> Ints:
    """One fleet from {level: {shift: units}}. A shift that is left out has no units."""
    shifts = service.fleet.shift_names
    if not shifts:
        raise bad_input(place, "policy-does-not-fit.shifts")
    if not isinstance(by_level, Mapping) or not all(
        isinstance(v, Mapping) for v in by_level.values()
    ):
        raise wrong_kind(place, by_level, "a plan", "{level: {shift: units}}")
    service.units(dict.fromkeys(by_level, 0), place)
    units = np.zeros(service.fleet.shape, dtype=np.int64)
    for unit, row in zip(service.unit_types, units, strict=True):
        for shift, count in by_level[unit.name].items():
            where = f"{place}, {unit.place()}"
            row[shifts.index(checks.choice(shift, where, shifts))] = whole_units(count, where)
    return units.ravel()


def policy_from(service: Service, nodes: Sequence[Mapping[str, Any]], place: str) -> Policy:
    """The reverse of `records`. Nothing in it may look ahead, or leave a path with no fleet."""
    try:
        number = {node["node"]: at for at, node in enumerate(nodes)}
        parents = (-1, *(number[node["parent"]] for node in nodes[1:]))
        if len(number) < len(nodes) or list(parents) != sorted(parents):
            raise ValueError("its nodes are not listed once each, review by review")
        depths = [0]
        for parent in parents[1:]:
            depths.append(depths[parent] + 1)
        starts = service.fleet.stage_starts.tolist()
        if [starts[depth] + 1 for depth in depths] != [node["period"] for node in nodes]:
            raise ValueError("its periods are not this instance's reviews")
        triggers = [
            _trigger_from(service, node["trigger"], service.fleet.known[depth])
            for node, depth in zip(nodes, depths, strict=True)
        ]
        tree = Tree(parents, tuple(triggers))
        for depth, children in zip(depths, tree.children, strict=True):
            if not children and depth < depths[-1]:
                raise ValueError("a branch ends before the last review")
            _check_siblings([triggers[child] for child in children])
        fleets = [
            fleet_from(service, node["shifts"], f"{place}, {node['node']}")
            if node.get("shifts") or service.fleet.shift_names
            else service.units(node["plan"], f"{place}, {node['node']}")
            for node in nodes
        ]
        return Policy(service, np.concatenate(fleets), tree)
    except InputError:
        raise
    except (KeyError, IndexError, TypeError, ValueError) as error:
        fault: dict[type, str] = {KeyError: f"it lacks {error}", IndexError: "it has other reviews"}
        raise bad_input(place, "policy-does-not-fit", fault=fault.get(type(error), error)) from None


def _trigger_from(service: Service, record: Mapping[str, Any] | None, known: int) -> Trigger:
    if record is None:
        return None
    first = checks.whole(record["first_period"], "first_period", least=1) - 1
    trigger: Trigger
    if "demand" in record:
        demand, minimum = (np.array(record[key], dtype=float) for key in ("demand", "minimum"))
        if demand.shape != minimum.shape or demand.shape[1:] != (len(service.names),):
            raise ValueError("a trigger's demand is not by period and level")
        trigger = Likeness(str(record["scenario"]), first, demand, minimum)
        end = first + len(demand)
    else:
        level = len(service.names) - len(record["levels"])
        if not record["levels"] or tuple(record["levels"]) != service.names[level:]:
            raise ValueError("a trigger's levels are not one level and all above it")
        end = checks.whole(record["last_period"], "last_period", least=first + 1)
        above = -math.inf if record["above"] is None else float(record["above"])
        up_to = math.inf if record["up_to"] is None else float(record["up_to"])
        trigger = Threshold(Signal(first, end, level), above, up_to)
    if end > known:
        last = "the notice of its review" if service.fleet.notice else "its review"
        raise ValueError(f"a trigger looks at demand after {last}")
    return trigger


def _check_siblings(triggers: list[Trigger]) -> None:
    if triggers == [None] or all(isinstance(trigger, Likeness) for trigger in triggers):
        return
    bands = [trigger for trigger in triggers if isinstance(trigger, Threshold)]
    joined = all(
        low.above < low.up_to == high.above and low.signal == high.signal
        for low, high in pairwise(bands)
    )
    if (
        len(bands) < len(triggers)
        or not joined
        or (bands[0].above, bands[-1].up_to) != (-math.inf, math.inf)
    ):
        raise ValueError("the thresholds of a review do not cover all demand once")
