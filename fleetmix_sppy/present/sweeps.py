"""Frontiers and sensitivities in sentences and tables: a row for each fleet that was found."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from operator import attrgetter

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.evaluation import Change
from fleetmix_sppy.drivers.frontier import Frontier, Point, TargetFrontier
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.sensitivity import Case, Sensitivity
from fleetmix_sppy.model.queue.stats import Shares
from fleetmix_sppy.present.findings import in_cash
from fleetmix_sppy.present.parts import Cell, Finding, Item, Table, table
from fleetmix_sppy.present.tables import LEFT_OUT, ON_THE_LOG, marked
from fleetmix_sppy.present.words import Horizon, given_share, short_fleet
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import NONE, listed, money, percent

_NAMED = 3
_WORDS = {
    "unit_cost": "cost of a unit",
    "external_cost": "cost of outside help",
    "breach_cost": "cost of a breach",
    "hire_cost": "cost of hiring",
    "release_cost": "cost of letting go",
    "jobs_per_unit": "jobs a unit can do",
    "max_wait": "allowed wait",
}

_BEYOND = {
    "budget": "within the budget",
    "limits": "within the limits on the fleet",
    "shifts": "on these shifts, since jobs fall due while no unit is on duty",
}
_UNPROVED = "Each fleet is the cheapest that a search found. Nothing proves that none is cheaper."
ON_TIME_NOTE = (
    "On time is each level's share of jobs that start within its wait, in the queue. ! is a miss."
)


def share_columns(shares_of: Callable[[Item], Shares | None]) -> dict[str, Cell[Item]]:
    """Cells such as "91.2% / !94.0%"."""

    def column(key: str) -> Cell[Item]:
        def cell(item: Item) -> str:
            if (shares := shares_of(item)) is None or not (own := getattr(shares, key)):
                return NONE
            is_held = key == ("worst_on_time" if shares.worst_on_time else "on_time")
            missed = shares.log_missed if key == "log_on_time" else shares.missed if is_held else ()
            return " / ".join(
                marked("!", percent(one), name in missed) for name, one in own.items()
            )

        return cell

    return {
        "On time": column("on_time"),
        "In the worst": column("worst_on_time"),
        "Worst period": column("worst_period"),
        ON_THE_LOG: column("log_on_time"),
    }


def fleet_note(service: Service) -> str:
    names = " / ".join(service.unit_names)
    levels = names if len(names) <= text.WIDTH else "each type, in the order of the file"
    start = ", at the start" if service.fleet.stages > 1 else ""
    shares = service.queueing.is_timed and service.names != service.unit_names
    jobs = f" Shares on time are of {' / '.join(service.names)}." * shares
    return f"A fleet is the {Horizon(service).unit}s of {levels}{start}.{jobs}"


def targets_label(point: Point) -> str:
    each = [*map(given_share, (point.targets or {}).values())]
    return " / ".join(each[:1] if len(set(each)) == 1 else each) or NONE


def points_table(points: Sequence[Point], run: Run) -> Table:
    tests = [point.test for point in points if point.test]
    size, is_ladder = tests[0].mean, points[0].targets is not None
    fails, paid_once = any(one.infeasible_share for one in tests), any(one.one_off for one in tests)

    def fleet(point: Point) -> str:
        return short_fleet(point.plan) if point.plan else "out of reach"

    def price(value: float | None) -> str:
        return NONE if value is None else f"{value:,.{4 if abs(value) < 0.01 else 2}f}"

    def tested(key: str) -> Cell[Point]:
        return lambda one: marked(
            "*", money(getattr(one.test, key), size), one.test and one.test.infeasible_share
        )

    columns: dict[str, Cell[Point]] = {
        "Risk weight": lambda one: "{:.4f}-{:.4f}".format(*one.weights),
        "Mean": lambda one: money(one.mean, size),
        "CVaR": lambda one: money(one.cvar, size),
        "Price": lambda one: price(one.price),
    }
    if not tests[0].in_sample:
        columns |= {
            "Test mean": tested("mean"),
            "Test CVaR": tested("cvar"),
            "Test price": lambda one: price(one.test_price),
        }
    meaning = "Price is the extra mean cost for each unit of CVaR removed since the row above."
    if is_ladder:
        columns = {
            "Fleet": fleet,
            "Cost": lambda one: (
                money(one.objective, size) + (", over budget" if one.beyond == "budget" else "")
            ),
            "Step": lambda one: money(one.step, size, signed=True),
        }
        meaning = "Step is what its cost adds to the row above."
    columns["Missed in"] = lambda one: (
        percent(one.test.infeasible_share) if fails and one.test else NONE
    )
    columns["Paid once"] = lambda one: (
        money(one.test.one_off, size) if paid_once and one.test else NONE
    )
    labels = [
        targets_label(one) + " (yours)" * one.is_own if is_ladder else fleet(one) for one in points
    ]
    return table(
        "Target" if is_ladder else "Fleet",
        zip(labels, points, strict=True),
        columns | share_columns(attrgetter("shares")),
        f"{fleet_note(run.service)} {meaning}",
        any(0 < one.infeasible_share < 1 for one in tests) and not is_ladder and LEFT_OUT,
        any(one.shares for one in points) and ON_TIME_NOTE,
    )


def of_frontier(result: Frontier, horizon: Horizon) -> Iterator[Finding]:
    first, last = result.points[0], result.points[-1]
    assert first.test and last.test and first.mean is not None and result.alpha is not None
    tail = horizon.worst(result.alpha)
    if first is last:
        found = "" if result.exact else ", of those found"
        sentence = (
            f"One fleet, {horizon.fleet(first.test.plan)}, is both the cheapest on average and "
            f"the safest in {tail}{found}."
        )
        yield Finding("span", sentence)
    else:
        extra, removed = (horizon.money(abs(one), first.mean) for one in result.span)
        sentence = (
            f"From the cheapest of these {len(result.points)} fleets to the safest, the mean cost "
            f"rises by {extra}, and the cost in {tail} falls by {removed}, in sample."
        )
        if (half := result.points[result.halfway]) is not last:
            cost, protection = (percent(share, 0) for share in result.way[result.halfway])
            sentence += (
                f" The fleet {short_fleet(half.plan or {})} gives {protection} of that protection "
                f"for {cost} of the extra cost."
            )
        yield Finding("span", sentence)
        if horizon.service.values_service:
            words = in_cash(Change(first.test, last.test), horizon)
            yield Finding("cash", f"Against the cheapest, the safest {words}.")
    if not result.exact:
        cause = "A solve hit a limit" if result.status == "limit" else "The solves left a gap"
        yield Finding(
            "not-exact",
            f"{cause}, so this frontier is not exact: at some weight, a fleet that is up to "
            f"{percent(result.gap, 2)} better may be missing.",
        )


def of_targets(result: TargetFrontier, horizon: Horizon) -> Iterator[Finding]:
    """From the instance's own targets, or else the lowest, to their neighbours."""
    points = result.points
    costs = {at: one.objective for at, one in enumerate(points) if one.objective is not None}
    at = next((at for at in costs if points[at].is_own), min(costs))
    here, cost = points[at], costs[at]
    goal = f"{'Your target' if here.is_own else 'A target'} of {targets_label(here)}"
    goal = goal if here.targets else "Keeping to the limit on utilisation"
    goal += f" in {horizon.worst(result.alpha)}" if result.alpha else ""
    sentence = f"{goal} takes {horizon.fleet(here.plan or {})}, at {horizon.money(cost)}"
    yield Finding("own", f"{sentence} {horizon.per}.")
    for other in (one for one in (at + 1, at - 1) if one in costs):
        move = f"{'Raising' if other > at else 'Lowering'} it to {targets_label(points[other])}"
        saved = cost - costs[other]
        share = f", or {percent(abs(saved) / cost)}" if saved and cost else ""
        yield Finding("step", f"{move} costs {horizon.more_or_less(saved, cost)}{share}.")
    for beyond, cause in _BEYOND.items():
        if lowest := next((one for one in points if one.beyond == beyond), None):
            sentence = f"No fleet was found for {targets_label(lowest)} or more {cause}."
            yield Finding("beyond", sentence)
    yield Finding("unproved", _UNPROVED)


def guess_words(guess: str) -> str:
    level, _, key = guess.rpartition(".")
    words = _WORDS.get(key, key.replace("_", " "))
    if not level:
        return f"the {words}"
    if "a unit" in words:
        return f"the {words.replace('a unit', f'each {level} unit')}"
    return f"the {words} {'of' if ' of ' not in words and key != 'penalty' else 'for'} {level}"


def guess_label(guess: str) -> str:
    """For a row of a table or a chart: "van: cost of a unit"."""
    level, _, key = guess.rpartition(".")
    words = guess_words(key).removeprefix("the ")
    return f"{level}: {words}" if level else words


def _moved_to(case: Case, horizon: Horizon) -> str:
    if case.value is None:
        return f"{abs(case.percent):g}% {'higher' if case.percent > 0 else 'lower'}"
    if case.key == "target":
        return f"at {given_share(float(case.value))}"
    is_periods = case.value and isinstance(case.value, int)
    return f"at {horizon.duration(int(case.value)) if is_periods else case.value}"


def cases_table(result: Sensitivity, horizon: Horizon) -> Table:
    size = result.base.objective
    cases = [
        one for own in result.by_guess.values() for one in sorted(own, key=lambda one: one.percent)
    ]
    paid_once = any(case.one_off for case in cases)

    def regret(case: Case) -> str:
        if case.plan and math.isinf(case.regret):
            return "misses" if case.misses_target else "fails"
        return money(case.regret, size) if case.plan else NONE

    return table(
        "Change",
        ((f"{guess_label(case.guess)} {_moved_to(case, horizon)}", case) for case in cases),
        {
            "Best fleet": lambda case: short_fleet(case.plan) if case.plan else "none",
            "Change in cost": lambda case: (
                money(case.objective - size, size, signed=True) if case.plan else NONE
            ),
            "Regret": regret,
            "Paid once": lambda case: money(case.one_off, size) if paid_once else NONE,
            **share_columns(lambda case: case.shares),
        },
        f"{fleet_note(horizon.service)} Regret is what it would cost to keep the first fleet, "
        "over changing to that row's.",
        any(case.plan and math.isinf(case.regret) for case in cases)
        and 'The first fleet "fails" a limit or a service level, or "misses" a target.',
        any(case.shares for case in cases) and ON_TIME_NOTE,
        not result.base.has_bound and _UNPROVED,
    )


def of_sensitivity(result: Sensitivity, horizon: Horizon) -> Iterator[Finding]:
    size, hung_on = result.base.objective, result.hung_on

    def outcome(case: Case) -> str:
        if case.plan is None:
            return "no fleet was found that keeps all limits and promises"
        loss = f"cost {horizon.more_or_less(-case.regret, size)}"
        if math.isinf(case.regret):
            missed = case.kept_shares.missed if case.kept_shares else ()
            broken = f"a promise to {listed(missed)}" if missed else "a limit or a service level"
            loss = f"break {broken}"
        return f"the best fleet is {horizon.fleet(case.plan)}; the first would {loss}"

    def worth(case: Case) -> str:
        saved = 0 if math.isclose(size, case.objective) else size - case.objective
        costs = f"costs {horizon.more_or_less(saved, size)}" if case.plan else "leaves no fleet"
        return f"{_moved_to(case, horizon)}, it {costs}"

    if hung_on:
        yield Finding("hangs-on", f"The fleet hangs on {listed([*map(guess_words, hung_on)])}.")
    for guess in hung_on[:_NAMED]:
        case = result.by_guess[guess][0]
        sentence = f"With {guess_words(guess)} {_moved_to(case, horizon)}, {outcome(case)}."
        yield Finding("case", sentence)
    if light := [own[0] for guess, own in result.by_guess.items() if guess not in hung_on]:
        keeping = "the first fleet is still the best"
        if most := light[0].regret:
            keeping = (
                f"keeping the first fleet costs at most {percent(most / (size or 1), 2)} more "
                "than changing it"
            )
        which = "any other guess" if hung_on else "any one guess"
        yield Finding("others", f"If {which} moves as in the table, {keeping}.")
    for guess, own in result.by_guess.items():
        if own[0].key in ("max_wait", "target"):
            each = (worth(case) for case in sorted(own, key=lambda case: case.percent))
            yield Finding("promise", f"As for {guess_words(guess)}: {'; '.join(each)}.")
