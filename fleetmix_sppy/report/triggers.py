"""A policy as a manager follows it: at each review, what to look at, and what to own then."""

from collections.abc import Iterator, Mapping, Sequence
from string import ascii_uppercase
from typing import Any, NamedTuple

from fleetmix_sppy.domain.policy_rows import by_shift, shown_nodes
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.report import people
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

Node = Mapping[str, Any]  # a record of `Solution.policy`


class Review(NamedTuple):
    heading: str
    question: str
    table: Table


def branch_names(nodes: Sequence[Node]) -> dict[str, str]:
    """A, B, C at the first review, and AA, AB after A. Numbers, where the letters run out."""
    paths = {node["node"]: list(map(int, node["node"].split("_")[1:])) for node in nodes}
    if any(turn >= len(ascii_uppercase) for path in paths.values() for turn in path):
        return {name: "-".join(str(turn + 1) for turn in path) for name, path in paths.items()}
    return {name: "".join(ascii_uppercase[turn] for turn in path) for name, path in paths.items()}


def reviews(nodes: Sequence[Node], horizon: Horizon) -> Iterator[Review]:
    """Of a large tree, only the first ones."""
    names, by_name = branch_names(nodes), {node["node"]: node for node in nodes}
    shown = shown_nodes(nodes)[1:]
    for number, period in enumerate(sorted({node["period"] for node in shown}), 1):
        choices = [node for node in shown if node["period"] == period]
        signals = {_signal(node["trigger"], horizon) for node in choices if node["trigger"]}
        shared = signals.pop() if len(signals) == 1 else None
        rows, before = [["Branch", "Chance", *nodes[0]["plan"]]], nodes[0]
        for node in choices:
            if (parent := by_name[node["parent"]]) is not before:
                rows.append([f"After {names[node['parent']]}"])
                before = parent
            case = _case(node["trigger"], horizon, alone=shared is None)
            chance = text.percent(node["probability"], 0)
            cells = (_units(node, parent, level) for level in node["plan"])
            rows.append([f"  {names[node['node']]}: {case}", chance, *cells])
        question = f"Take {shared}, and own the units of its row." if shared else ""
        heading = f"Review {number}: at the start of {horizon.name(period - 1)}"
        if (fleet := horizon.service.fleet).notice:
            known = int(fleet.known[number])
            heading += (
                f", chosen by the start of {horizon.name(known)}" if known else ", chosen now"
            )
        yield Review(heading, question, Table(rows))


def outlook(nodes: Sequence[Node], horizon: Horizon) -> Table:
    """A row for each review, with the range over all of its branches."""
    by_name, known = {node["node"]: node for node in nodes}, horizon.service.fleet.known
    rows = [["From the start of", "Decide before", *nodes[0]["plan"]]]
    for number, period in enumerate(sorted({node["period"] for node in nodes[1:]}), 1):
        steps = [(by_name[one["parent"]], one) for one in nodes[1:] if one["period"] == period]
        cells = []
        for level in nodes[0]["plan"]:
            units = [node["plan"][level] for _, node in steps]
            cell = f"{text.between(units)} {'unit' if set(units) == {1} else 'units'}"
            if level in people.whole(nodes[0]["people"]):
                hired = [people.hired(old["people"], new["people"])[level] for old, new in steps]
                cell += f"; {people.moves(min(hired), max(hired))}"
            cells.append(cell)
        decide = horizon.name(int(known[number])) if known[number] else "the plan starts"
        rows.append([horizon.name(period - 1), decide, *cells])
    return Table(rows)


def notes(nodes: Sequence[Node]) -> Iterator[str]:
    yield "In brackets is the change at that review. The chance is as seen from today."
    if shifts := nodes[0]["shifts"]:
        yield f"With slashes are the units by shift: {'/'.join(next(iter(shifts.values())))}."
    if hidden := len(nodes) - len(shown_nodes(nodes)):
        yield f"The {hidden:,} later branches are too many for a page: policy.csv has them all."


def _signal(trigger: Mapping[str, Any], horizon: Horizon) -> str:
    first = trigger["first_period"] - 1
    if "scenario" in trigger:
        seen = horizon.span(first, first + len(trigger["demand"]) - 1)
        return f"the outlook that is nearest to the demand of {seen}"
    levels = trigger["levels"]
    whose = "all levels" if len(levels) == len(horizon.service.names) else text.listed(levels)
    whose = f", counting {whose}" if len(horizon.service.names) > 1 else ""
    seen = horizon.span(first, trigger["last_period"] - 1)
    return f"the average number of jobs {horizon.each} over {seen}{whose}"


def _case(trigger: Mapping[str, Any] | None, horizon: Horizon, *, alone: bool) -> str:
    """`alone`, it must say what is measured too."""
    if trigger is None:
        return "in any case"
    if "scenario" in trigger:
        jobs = sum(map(sum, trigger["demand"])) / len(trigger["demand"])
        case = f"like {trigger['scenario']} ({jobs:,.6g} jobs {horizon.each})"
    else:
        ends = (("over", trigger["above"]), ("up to", trigger["up_to"]))
        case = ", ".join(f"{word} {end:,.15g}" for word, end in ends if end is not None)
    return f"if {_signal(trigger, horizon)} is {case}" if alone else case


def _units(node: Node, parent: Node, level: str) -> str:
    units, change = node["plan"][level], node["plan"][level] - parent["plan"][level]
    moved = f" ({change:+,})".replace("-", "\N{MINUS SIGN}") if change else ""
    cell = f"{units:,}{moved}: {by_shift(node['shifts'], level)}".removesuffix(": ")
    if hired := people.hired(parent["people"], node["people"]).get(level):
        cell += f"; {people.moves(hired, hired)}"
    return cell
