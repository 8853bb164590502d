"""The fleets of a frontier: the price of each step between them, in figures and in words."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Generic

from fleetmix_sppy.drivers.measures.costed import Costed, Test, cash_change, saving
from fleetmix_sppy.drivers.measures.shares import Shares
from fleetmix_sppy.drivers.text import shares, totals, wording
from fleetmix_sppy.drivers.text.paid import and_once
from fleetmix_sppy.drivers.text.plan_tables import marked
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

Money = Callable[[float, float], str]


@dataclass(frozen=True)
class FrontierPoint(Generic[Test]):
    """A fleet with its in-sample `mean` and `cvar`, and the risk `weights` for which it is best.

    `price` is the extra mean cost for each unit of CVaR removed since the point before, and
    `test_price` the same on the test scenarios. That is None if no CVaR is removed there. `shares`
    on time are given where the instance speaks of time within a period.
    """

    plan: dict[str, int]
    mean: float
    cvar: float
    weights: tuple[float, float]
    price: float | None
    test: Test
    test_price: float | None
    shares: Shares | None = None

    def _figures(self) -> dict[str, float | None]:
        return {
            "mean": self.mean,
            "cvar": self.cvar,
            "weight_from": self.weights[0],
            "weight_to": self.weights[1],
            "price": self.price,
            "test_mean": text.finite(self.test.mean),
            "test_cvar": text.finite(self.test.cvar),
            "test_price": self.test_price,
            "test_infeasible_share": self.test.infeasible_share,
        }


def priced(point: FrontierPoint, cheaper: FrontierPoint) -> FrontierPoint:
    """`point` with the prices of the step to it from a `cheaper` one."""
    step, test_price = saving(cheaper.test, point.test), None
    if step and step.cvar.value > 0:
        test_price = -step.mean.value / step.cvar.value + 0.0
    price = (point.mean - cheaper.mean) / (cheaper.cvar - point.cvar)
    return replace(point, price=price, test_price=test_price)


def points_table(points: Sequence[FrontierPoint]) -> Table:
    size, tested = points[0].mean, not points[0].test.in_sample
    fails = any(point.test.infeasible_share > 0 for point in points)
    header = ["Fleet", "Risk weight", "Mean", "CVaR", "Price"]
    rows = [
        header
        + (["Test mean", "Test CVaR", "Test price"] if tested else [])
        + (["Missed in"] if fails else [])
    ]

    def price(value: float | None) -> str:
        if value is None:
            return text.NONE
        return f"{value:,.{4 if abs(value) < 0.01 else 2}f}"

    for point in points:
        failed = point.test.infeasible_share
        on_test = [marked(totals.cell(v, size), failed) for v in (point.test.mean, point.test.cvar)]
        rows.append(
            [
                wording.short_fleet(point.plan),
                "{:.4f}-{:.4f}".format(*point.weights),
                *(totals.cell(value, size) for value in (point.mean, point.cvar)),
                price(point.price),
                *([*on_test, price(point.test_price)] if tested else []),
                *([wording.share(failed)] if fails else []),
            ]
        )
    rows = totals.with_one_off(rows, [point.test.one_off for point in points])
    names = " / ".join(points[0].plan)
    levels = names if len(names) <= text.WIDTH else "each level, least qualified first"
    notes = [
        f"A fleet is the units of {levels}. Price is the extra mean "
        "cost for each unit of CVaR removed since the row above."
        + (" A test price is left out where the test shows no CVaR removed." if tested else "")
    ]
    if points[0].test.shifts or points[0].test.policy:
        notes.append(
            "It shows the totals of the first decision. Fleets that look the same differ in their "
            "shifts or at a review, which the JSON has."
        )
    starred = any(0 < point.test.infeasible_share < 1 for point in points)
    table = Table(rows, (*notes, *([wording.INFEASIBLE_NOTE] if starred else [])))
    return shares.beside(table, [point.shares for point in points])


def compromise(points: Sequence[FrontierPoint]) -> FrontierPoint:
    """The cheapest fleet that gives half of all the protection."""
    removed = points[0].cvar - points[-1].cvar
    return next(point for point in points if points[0].cvar - point.cvar >= removed / 2)


def span_words(points: Sequence[FrontierPoint], money: Money, *, exact: bool) -> str:
    """What the whole way costs and buys, and how cheaply half of that can be had."""
    first, last = points[0], points[-1]
    size, worst = first.mean, wording.worst(first.test.alpha)
    if first is last:
        return (
            f"One fleet, {wording.fleet(first.plan)}, is both the cheapest on average and the "
            f"safest in {worst}{'' if exact else ', of those found'}."
        )
    removed, extra = first.cvar - last.cvar, last.mean - first.mean
    words = (
        f"From the cheapest of these {len(points)} fleets to the safest, the mean cost rises by "
        f"{money(extra, size)}, and the cost in {worst} falls by "
        f"{money(removed, size)}, in sample."
    )
    half = compromise(points)
    if half is last:
        return words
    return (
        f"{words} The fleet {wording.short_fleet(half.plan)} gives "
        f"{text.percent((first.cvar - half.cvar) / removed, 0)} of that protection for "
        f"{text.percent((half.mean - first.mean) / extra, 0)} of the extra cost."
    )


def cash_words(cheapest: Costed, safest: Costed, money: Money) -> Iterator[str]:
    """The price of all the protection in money paid out, where a total holds more than that."""
    if cheapest is safest or not safest._service.values_service:
        return
    change = cash_change(cheapest, safest)
    paid, size = -change.running.mean.value, cheapest._cash.whole["own_units"]
    words = (
        f"In cash, the safest pays out {money(abs(paid), size)} {'less' if paid < 0 else 'more'} "
        "than the cheapest on average"
    )
    once = and_once(change, lambda amount: money(amount, size))
    if change.service_value is None:
        yield f"{words}, for own units alone{once}."
        return
    gain = change.service_value.mean.value
    service = f"{'worse' if gain < 0 else 'better'} by a value of {money(abs(gain), size)}"
    where = "" if safest.in_sample else ", on the test scenarios"
    yield f"{words}{where}{once}." + (f" Its service is {service}." if gain else "")
