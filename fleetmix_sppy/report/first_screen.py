"""The manager's part of a fleet's page: the units, the people, the cash and the service."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

from fleetmix_sppy.domain.policy_rows import duty, unit_rows
from fleetmix_sppy.drivers.evaluate import Evaluation, Tester
from fleetmix_sppy.drivers.given_plans import given_policy, split_by_us, stated_today
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import BESIDE_A_SOLVE, beside
from fleetmix_sppy.drivers.text import on_time, strain, waits
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.wording import share
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.report import brief, people, stops, triggers
from fleetmix_sppy.support import text
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.text import Table

_PRINTED_ROWS = 10  # a longer table of branches is folded, to keep to two pages


class Card(NamedTuple):
    level: str
    units: int
    change: str | None
    people: str | None
    service: list[str]


def of_fleet(
    fleet: Evaluation,
    run: Run,
    today: Costed | None,
    warnings: Sequence[str],
    solution: Solution | None = None,
    planned: Costed | None = None,
) -> dict[str, Any]:
    """`solution` gave the fleet, and `planned` is the fleet on the scenarios used for planning."""
    horizon, nodes = run.horizon, (solution or fleet).policy or []
    # A model's fleet has no warnings of its own, and may be written without its analysis.
    warnings = [*warnings, *run.instance_warnings()]
    warnings += fleet.simulation.warnings if fleet.simulation else ()
    hired = people.hired(today.people if today else None, fleet.people)
    splits = [one for one in warnings if getattr(one, "code", "") == "today-split-by-us"]
    return {
        "stops": stops.stops(fleet, planned, warnings, horizon),
        "fails": fleet.infeasible_share == 1 or fleet._miss == "a target",
        "cards": list(_cards(fleet, hired, horizon)),
        "figures": list(brief.figures(fleet, today, horizon)),
        "to_do": _to_do(fleet, hired, horizon),
        "today": " ".join([*_today(fleet, today, horizon), *brief.plain_warnings(splits)]),
        "waiting": waits.in_brief(fleet, horizon),
        "limits": list(brief.limits(solution, fleet, horizon)) if solution else [],
        "notes": brief.plain_warnings(one for one in stops.lesser(warnings) if one not in splits),
        "spending": brief.spending(fleet, horizon),
        "cash_table": brief.cash_table(fleet, horizon),
        "cash_span": fleet._cash.usual_span if horizon.timed else None,
        "rota": fleet.shifts and Table(unit_rows(fleet._policy)),
        "duty": fleet.people and not fleet.shifts and duty(fleet._service.fleet),
        "policy": _policy(nodes, horizon) if nodes[1:] else None,
        "within_limits": not fleet._broken,
    }


def today_beside(fleet: Evaluation, run: Run) -> tuple[Costed | None, list[str]]:
    """Today's fleet on the same test, and the warning if its split over the shifts is ours."""
    if (stated := stated_today(run.service)) is None:
        return None, []
    try:
        owned = given_policy(run.service, stated, lambda: run.training)
    except InputError as error:  # a split needs scenarios, which may be over the size limit
        return None, [f"Today's fleet is not costed: {error}"]
    tester = Tester(run.service, fleet._test, many_plans=False)
    today = tester.evaluation(owned, fleet.alpha)
    if not today._same_as(fleet):
        simulation = beside(run, owned, jobs=BESIDE_A_SOLVE, explain=False)[0]
        today = replace(today, simulation=simulation)
    return today, [*split_by_us(run.service, stated, today=True)]


def _cards(fleet: Evaluation, hired: dict[str, int], horizon: Horizon) -> Iterator[Card]:
    counts = people.whole(fleet.people)
    for at, (level, units) in enumerate(fleet.plan.items()):
        change, staff = None, None
        if not math.isnan(today := fleet._service.fleet.current[at]):
            way = "more" if units > today else "fewer"
            change = "as today" if units == today else f"{abs(units - today):,.0f} {way} than today"
        if level in counts:
            staff = people.counted(counts[level])
            if more := hired.get(level):
                staff += f": {'hire' if more > 0 else 'release'} {abs(more):,}"
        yield Card(level, units, change, staff, list(_service(fleet, at, horizon)))


def _service(fleet: Evaluation, level: int, horizon: Horizon) -> Iterator[str]:
    if fleet._queue:
        yield from on_time.in_brief(*fleet._queue, horizon, level)
    if (work := fleet._breakdown) and not math.isnan(served := work.uses["served"][level]):
        bought, part = work.uses["bought"][level], f"{share(served)} of"
        if served >= 0.9995:
            part = "all" if served >= 1 - 1e-12 else f"all but {share(1 - served)} of"
        outside = f" ({share(bought)} by outside help)" if bought >= 0.0005 else ""
        yield f"{part} jobs served{outside}"


def _to_do(fleet: Evaluation, hired: dict[str, int], horizon: Horizon) -> str:
    """The people to hire and release before the plan starts."""
    moves = []
    for verb, word, sign in (("hire", "for", 1), ("release", "from", -1)):
        if own := {level: sign * count for level, count in hired.items() if sign * count > 0}:
            parts = [f"{people.counted(count)} {word} {level}" for level, count in own.items()]
            moves.append(f"{verb} {text.listed(parts)}")
    start = f"the start of {horizon.name(0)}" if horizon.dated else "the plan's start"
    if moves:
        return f"By {start}, {'; '.join(moves)}."
    if hired:
        return "Nobody need be hired or released."
    total = sum(people.whole(fleet.people).values())
    return f"Have {people.counted(total)} in post by {start}." if total else ""


def _today(fleet: Evaluation, today: Costed | None, horizon: Horizon) -> Iterator[str]:
    if today is None:
        return
    if today._same_as(fleet):
        yield "This is today's fleet."
        return
    faults = [f"breaks {limit}" for limit in stops.broken(today._policy, horizon)]
    if today._miss:
        faults.append(f"misses {today._miss}")
    if missed := today.infeasible_share:
        faults.append(f"misses a service level in {share(missed)} of {horizon.cases}")
    if faults:
        yield f"Today's fleet {text.listed(faults)}."
    yield from strain.less_served(fleet, today)


def _policy(nodes: Sequence[triggers.Node], horizon: Horizon) -> dict[str, Any]:
    reviews = list(triggers.reviews(nodes, horizon))
    shown = sum(len(first.table.rows) <= _PRINTED_ROWS for first in reviews[:1])
    return {
        "until": horizon.name(nodes[1]["period"] - 1),
        "outlook": triggers.outlook(nodes, horizon),
        "next": reviews[:shown],
        "later": reviews[shown:],
        "notes": " ".join(triggers.notes(nodes)),
    }
