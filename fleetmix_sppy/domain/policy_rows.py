"""A plan's units, people and policy as rows of text, the header first, and its one-off costs."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fleetmix_sppy.domain.fleet import Fleet
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.support import text

_MOST_NODES = 45


def shift_rows(shifts: Mapping[str, Mapping[str, int]]) -> list[list[str]]:
    by_level = list(shifts.values())
    rows = [[f"  {shift}", *(f"{units[shift]:,}" for units in by_level)] for shift in by_level[0]]
    totals = ["All shifts", *(f"{sum(units.values()):,}" for units in by_level)]
    return [["Units by shift", *shifts], *rows, totals]


def unit_rows(policy: Policy, today: Policy | None = None) -> list[list[str]]:
    """The first fleet, with a column for each level. Shifts and people are there where known."""
    units = list(policy.plan.values())
    if shifts := policy.shifts():
        rows = shift_rows(shifts)
    else:
        rows = [["", *policy.plan], ["Units", *_counts(units)]]
    if today is not None:
        rows.append(["  against today", *_changes(units, list(today.plan.values()))])
    if people := whole_people(policy):
        label = "People" if shifts else f"People, for {duty(policy.service.fleet)}"
        rows.append([label, *_counts(people)])
        if today is not None:
            rows.append(["  to hire (+) or release (-)", *_changes(people, whole_people(today))])
    return rows


def duty(fleet: Fleet) -> str:
    """Of the levels whose people are counted, with no shifts: "8-hour duty"."""
    hours = fleet.duty_hours[~np.isnan(fleet.hours_per_person)]
    return " to ".join(f"{end:g}" for end in sorted({hours.min(), hours.max()})) + "-hour duty"


def one_off_notes(fleet: Fleet, first: Policy | None = None) -> list[str]:
    """What the change to the `first` fleet costs, and how much of any change a total holds."""
    if not fleet.prices_change:
        return []
    counted = (
        "all of the one-off costs of hiring and letting go, as no payback spreads them further"
    )
    if fleet.change_share < 1:
        counted = (
            f"{text.percent(fleet.change_share)} of the one-off costs of hiring and letting go, "
            f"which are spread over a payback of {fleet.terms.payback}"
        )
    once = first.one_off() if first else 0
    paid = [f"The change from today's fleet costs {text.money(once)} once."] if once else []
    return [*paid, f"Total costs include {counted}."]


def whole_people(policy: Policy) -> list[int | None]:
    """By level, rounded up. Empty if no level has `hours_per_person`."""
    people = (policy.people() or {}).values()
    return [None if count is None else rounded_up(count) for count in people]


def rounded_up(people: float) -> int:
    """12.0000000001 is no thirteenth person."""
    return math.ceil(round(people, 6))


def _counts(counts: Sequence[int | None]) -> list[str]:
    return [text.NONE if count is None else f"{count:,}" for count in counts]


def _changes(new: Sequence[int | None], old: Sequence[int | None]) -> list[str]:
    def change(after: int | None, before: int | None) -> str:
        if after is None or before is None:
            return text.NONE
        return "0" if after == before else f"{after - before:+,}"

    return [change(*pair) for pair in zip(new, old, strict=True)]


def shown_nodes(nodes: Sequence[Mapping[str, Any]]) -> list[Mapping[str, Any]]:
    """Each node before those that follow from it. Of a large tree, only the first reviews."""
    beyond = nodes[_MOST_NODES]["period"] if len(nodes) > _MOST_NODES else float("inf")
    shown = [node for node in nodes if node["period"] < beyond]
    return sorted(shown, key=lambda node: list(map(int, node["node"].split("_")[1:])))


def policy_rows(nodes: Sequence[Mapping[str, Any]]) -> list[list[str]]:
    rows = [["Units to own", "Chance", *nodes[0]["plan"]]]
    for node in (shown := shown_nodes(nodes)):
        depth = node["node"].count("_")
        label = f"{'  ' * depth}From {node['from']}, {node['when']}" if depth else "Now"
        units = [f"{count:,}" for count in node["plan"].values()]
        if node["shifts"]:
            for at, level in enumerate(node["plan"]):
                units[at] += f" ({by_shift(node['shifts'], level)})"
        rows.append([label, text.percent(node["probability"], 0), *units])
    if shifts := nodes[0]["shifts"]:
        rows.append([f"In brackets, by shift: {'/'.join(next(iter(shifts.values())))}."])
    if len(shown) < len(nodes):
        rows.append([f"The JSON has {text.counted(len(nodes) - len(shown), 'later fleet')} too."])
    return rows


def by_shift(shifts: Mapping[str, Mapping[str, int]] | None, level: str) -> str:
    return "/".join(map(str, shifts[level].values())) if shifts else ""
