"""How plans made in the past did on the demand that followed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fleetmix_sppy.drivers.measures.replayed import Replay, Replayed
from fleetmix_sppy.support import text

_ROUNDING = 1e-9  # of a cost


@dataclass(frozen=True)
class Hindsight:
    """One origin's part of the best run of fleets. The plan is None, at an infinite cost, where
    that run cannot serve what came.

    With a `gap`, the run is not proved best, and `cost` is that share below the plan's own. With
    targets there is no such run, and the cost is NaN.
    """

    plan: dict[str, int] | None
    cost: float
    gap: float = 0.0


@dataclass(frozen=True)
class OriginScore:
    """`forecast` and `var` are the plan's mean cost and VaR on its own scenarios.

    `cost` is that on what came, and infinite if the plan missed a hard service level. Where it
    is finite, `hindsight` is of the best run over the origins that this method served, without
    the limits that the method has `broken`. `forecast` and `var` are NaN where the cost is certain.
    """

    plan: dict[str, int]
    forecast: float
    var: float
    cost: float
    shifts: dict[str, dict[str, int]] | None = None
    stages: list[dict[str, int]] | None = None  # with reviews: the units of each stage, as it went
    broken: tuple[str, ...] = ()
    hindsight: Hindsight = Hindsight(None, math.inf)
    replay: Replay | None = None  # where the instance speaks of time within a period
    cash: float = math.nan  # the running cash in `cost`, where it is set against today's
    one_off: float = 0.0  # all that was paid for changes, of which `cost` has its share

    @property
    def queue(self) -> Replayed | None:
        return Replayed.of([self.replay]) if self.replay else None

    @property
    def over_var(self) -> bool:
        return not self.cost <= self.var * (1 + _ROUNDING)

    def to_dict(self) -> dict[str, Any]:
        costs = {key: text.finite(getattr(self, key)) for key in ("forecast", "var", "cost")}
        return {
            "plan": self.plan,
            **costs,
            "shifts": self.shifts,
            "stages": self.stages,
            "one_off": self.one_off,
            "broken": list(self.broken),
            "hindsight": text.finite(self.hindsight.cost),
            **({"queue": queue.to_dict()} if (queue := self.queue) else {}),
        }


@dataclass(frozen=True)
class Origin:
    """A method is None where it had no scenario to plan on, or no feasible plan for them."""

    start: str
    hindsight: Hindsight
    methods: dict[str, OriginScore | None]

    def to_dict(self) -> dict[str, Any]:
        return {
            "start": self.start,
            "hindsight": {"plan": self.hindsight.plan, "cost": text.finite(self.hindsight.cost)},
            "methods": {name: one and one.to_dict() for name, one in self.methods.items()},
        }


@dataclass(frozen=True)
class Score:
    """A method over the `origins` at which it had a plan. What is undefined is NaN.

    `regret` and `bias` leave out the `infeasible_share` of those at which the plan missed a hard
    service level. So does `cost`, the mean. In `over_var` they count as over.
    """

    regret: float
    bias: float
    over_var: float
    infeasible_share: float
    origins: int
    cost: float = math.nan
    queue: Replayed | None = None

    @classmethod
    def of(cls, method: str, origins: Sequence[Origin]) -> Score:
        planned = [one for at in origins if (one := at.methods[method])]
        served = [one for one in planned if math.isfinite(one.cost)]
        costs = [one.cost for one in served]
        uncertain = [one for one in planned if not math.isnan(one.var)]
        replays = [one.replay for one in planned if one.replay]
        return cls(
            regret=excess(costs, [one.hindsight.cost for one in served]),
            bias=excess(costs, [one.forecast for one in served]),
            over_var=_ratio(sum(one.over_var for one in uncertain), len(uncertain)),
            infeasible_share=_ratio(len(planned) - len(served), len(planned)),
            origins=len(planned),
            cost=_ratio(math.fsum(costs), len(costs)),
            queue=Replayed.of(replays) if replays else None,
        )

    def to_dict(self) -> dict[str, Any]:
        figures = self.figures()
        result: dict[str, Any] = {key: text.finite(value) for key, value in figures.items()}
        result["origins"] = self.origins
        return result | ({"queue": self.queue.to_dict()} if self.queue else {})

    def figures(self) -> dict[str, float]:
        keys = ("regret", "bias", "over_var", "infeasible_share", "origins")
        return {key: getattr(self, key) for key in (*keys, *(["cost"] if self.queue else []))}


def excess(costs: Sequence[float], others: Sequence[float]) -> float:
    """Σ costs / Σ others − 1. It is NaN with no costs, or as a share of nothing or of infinity."""
    cost, other = math.fsum(costs), math.fsum(others)
    if not costs or not math.isfinite(other):
        return math.nan
    return 0.0 if math.isclose(cost, other, rel_tol=_ROUNDING) else _ratio(cost, other) - 1


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
