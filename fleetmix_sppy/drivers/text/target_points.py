"""The fleets for a ladder of targets: what each step up costs, in figures and in words."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.measures.shares import Shares
from fleetmix_sppy.drivers.text import shares, totals, wording
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table


@dataclass(frozen=True)
class TargetPoint:
    """The cheapest fleet found for `targets`, which are by level.

    `objective` is its cost in sample: `mean`, or `cvar` where there is an α. `step` is what that
    adds to the point before. A point that is `beyond` the "budget" has the fleet that a larger one
    would buy. One beyond the "limits" or the "shifts" has none.
    """

    targets: dict[str, float]
    is_own: bool  # whether they are the instance's
    beyond: str | None = None
    plan: dict[str, int] | None = None
    objective: float | None = None
    mean: float | None = None
    cvar: float | None = None
    step: float | None = None
    test: Costed | None = None
    shares: Shares | None = None

    @property
    def label(self) -> str:
        return target_words(self.targets)

    def _figures(self) -> dict[str, Any]:
        """Those of a risk weight are kept for the programs that read any frontier."""
        test = self.test
        return {
            **{key: getattr(self, key) for key in ("objective", "step", "mean", "cvar")},
            "test_mean": test and text.finite(test.mean),
            "test_cvar": None if self.cvar is None else test and text.finite(test.cvar),
            "test_infeasible_share": test and test.infeasible_share,
            **dict.fromkeys(("weight_from", "weight_to", "price", "test_price")),
            "is_own": self.is_own,
            "beyond": self.beyond,
        }


def target_words(targets: Mapping[str, float]) -> str:
    each = [f"{100 * target:.6g}%" for target in targets.values()]
    return " / ".join(each[:1] if len(set(each)) == 1 else each) or text.NONE


def points_table(points: Sequence[TargetPoint], alpha: float | None) -> Table:
    first = next(point for point in points if point.test)
    assert first.test is not None and first.objective is not None
    rows = [["Target", "Fleet", "Cost", "Step"]]
    for point in points:
        fleet = wording.short_fleet(point.plan) if point.plan else "out of reach"
        cost = totals.cell(point.objective, first.objective)
        rows.append(
            [
                point.label + (" (yours)" if point.is_own else ""),
                fleet,
                f"{cost}*" if point.beyond == "budget" else cost,
                totals.signed(point.step, first.objective),
            ]
        )
    rows = totals.with_one_off(rows, [one.test.one_off if one.test else None for one in points])
    measure = "mean cost" if alpha is None else f"mean cost in {wording.worst(alpha)}"
    notes = [
        f"A fleet is the units of {' / '.join(first.test.plan)}. Cost is its {measure}, and step "
        "is what that adds to the row above."
    ]
    if first.test.shifts or first.test.policy:
        notes[0] += " The JSON has its shifts and reviews."
    if any(point.beyond == "budget" for point in points):
        notes.append("* is over the budget.")
    return shares.beside(Table(rows, tuple(notes)), [point.shares for point in points])


def sentences(
    points: Sequence[TargetPoint], money: Callable[[float, float], str] = text.money
) -> Iterator[str]:
    """From the instance's own targets, or else the lowest, to their neighbours."""
    costs = {at: one.objective for at, one in enumerate(points) if one.objective is not None}
    at = next((at for at in costs if points[at].is_own), min(costs))
    here, cost = points[at], costs[at]
    whose = "Your target" if here.is_own else "A target"
    goal = f"{whose} of {here.label}" if here.targets else "Keeping to the limit on utilisation"
    yield f"{goal} takes {wording.fleet(here.plan or {})}, at {money(cost, cost)}."
    for other in (one for one in (at + 1, at - 1) if one in costs):
        move = f"{'Raising' if other > at else 'Lowering'} it to {points[other].label}"
        added = costs[other] - cost
        if abs(added) <= 1e-9 * cost:
            yield f"{move} costs the same."
            continue
        amount = money(abs(added), cost)
        outcome = f"costs {amount} more" if added > 0 else f"costs {amount} less"
        yield f"{move} {outcome}" + (f", or {text.percent(abs(added) / cost)}." if cost else ".")
    causes = {
        "budget": "within the budget",
        "limits": "within the limits on the fleet",
        "shifts": "on these shifts, since jobs fall due while no unit is on duty",
    }
    for beyond, cause in causes.items():
        if lowest := next((one for one in points if one.beyond == beyond), None):
            yield f"No fleet was found for {lowest.label} or more {cause}."
    yield from totals.caveat(here.test._service, here.test._policy) if here.test else ()
    yield "Each fleet is the cheapest that a search found. Nothing proves that none is cheaper."
