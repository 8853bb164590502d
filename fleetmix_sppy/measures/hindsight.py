"""How plans made in the past did on the demand that followed."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from fleetmix_sppy.support import text

_ROUNDING = 1e-9  # of a cost


@dataclass(frozen=True)
class Outcome:
    """`forecast` and `var` are the plan's mean cost and VaR on its own scenarios.

    `cost` is that on what came, and infinite if the plan missed a hard service level.
    """

    plan: dict[str, int]
    forecast: float
    var: float
    cost: float
    shifts: dict[str, dict[str, int]] | None = None
    stages: list[dict[str, int]] | None = None  # with reviews: the units of each stage, as it went

    @property
    def over_var(self) -> bool:
        return not self.cost <= self.var * (1 + _ROUNDING)

    def to_dict(self) -> dict[str, Any]:
        costs = {key: text.finite(getattr(self, key)) for key in ("forecast", "var", "cost")}
        return {"plan": self.plan, **costs, "shifts": self.shifts, "stages": self.stages}


@dataclass(frozen=True)
class Hindsight:
    """The best plan for what came. It is None, at an infinite cost, if no fleet could serve it."""

    plan: dict[str, int] | None
    cost: float


@dataclass(frozen=True)
class Origin:
    """A method is None where it had no scenario to plan on, or no feasible plan for them."""

    start: str
    hindsight: Hindsight
    methods: dict[str, Outcome | None]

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
    service level. In `over_var` they count as over.
    """

    regret: float
    bias: float
    over_var: float
    infeasible_share: float
    origins: int

    @classmethod
    def of(cls, method: str, origins: Sequence[Origin]) -> Score:
        planned = [(one, at.hindsight) for at in origins if (one := at.methods[method])]
        served = [(one, best) for one, best in planned if math.isfinite(one.cost)]
        cost = math.fsum(one.cost for one, _ in served)
        return cls(
            regret=_ratio(cost, math.fsum(best.cost for _, best in served)) - 1,
            bias=_ratio(cost, math.fsum(one.forecast for one, _ in served)) - 1,
            over_var=_ratio(sum(one.over_var for one, _ in planned), len(planned)),
            infeasible_share=_ratio(len(planned) - len(served), len(planned)),
            origins=len(planned),
        )

    def to_dict(self) -> dict[str, Any]:
        shares = {key: text.finite(value) for key, value in vars(self).items()}
        return shares | {"origins": self.origins}


def _ratio(part: float, whole: float) -> float:
    return part / whole if whole else math.nan
