"""VaR, CVaR, and objectives that blend CVaR with the mean."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import bad_input

DEFAULT_ALPHA = 0.95
LEAST_TAIL = 5  # scenarios' worth beyond VaR, below which CVaR gets no interval
_SUM_ROUNDING = 1e-10  # nineteen 0.05s must count as reaching 0.95
_MANY = 20_000  # scenarios


def checked_alpha(alpha: object, place: str = "--alpha") -> float:
    value = checks.number(alpha, place, least=-np.inf, most=np.inf)
    if not 0 < value < 1:
        raise bad_input(place, "out-of-range.alpha", value=value)
    return value


def value_at_risk(costs: Floats, probability: Floats, alpha: float) -> float:
    """The least c with P(cost ≤ c) ≥ α."""
    order = np.argsort(costs)
    slack = min(_SUM_ROUNDING, 1e-6 * (1 - alpha))
    position = int(np.searchsorted(np.cumsum(probability[order]), alpha - slack))
    return float(costs[order[min(position, len(costs) - 1)]])


def tail_terms(costs: Floats, probability: Floats, alpha: float) -> Floats:
    """By scenario, for each column if there are several. Their mean is CVaR.

    An error in VaR moves that mean only to second order, so their spread gives its own error.
    """
    var = np.apply_along_axis(value_at_risk, 0, costs, probability, alpha)
    return var + np.maximum(costs - var, 0) / (1 - alpha)


def tail_weights(costs: Floats, probability: Floats, alpha: float) -> Floats:
    """The distribution of the worst 1 − α of the outcomes. CVaR is the mean cost under it."""
    tail = _holding_the_tail(costs, probability, alpha)
    worst_first = tail[np.argsort(costs[tail])[::-1]]
    covered = np.minimum(np.cumsum(probability[worst_first]), 1 - alpha)
    weights = np.zeros_like(probability)
    weights[worst_first] = np.diff(covered, prepend=0) / (1 - alpha)
    return weights


def _holding_the_tail(costs: Floats, probability: Floats, alpha: float) -> Ints:
    """Of very many scenarios, only the dearest need sorting."""
    if len(costs) >= _MANY:
        cheap = int((len(costs) - 1) * max(1 - 1.1 * (1 - alpha), 0))
        dearest = np.flatnonzero(costs >= np.partition(costs, cheap)[cheap])
        if probability[dearest].sum() >= 1 - alpha:
            return dearest
    return np.arange(len(costs))


def conditional_value_at_risk(costs: Floats, probability: Floats, alpha: float) -> float:
    return float(tail_weights(costs, probability, alpha) @ costs)


@dataclass(frozen=True)
class Risk:
    """The objective mean_weight · E[cost] + cvar_weight · CVaR_α. The default is TS."""

    alpha: float = DEFAULT_ALPHA
    mean_weight: float = 1.0
    cvar_weight: float = 0.0

    @classmethod
    def from_options(cls, alpha: float | None, risk_weight: float | None = None) -> Risk:
        """TS with no α; else CVaR, pure unless a `risk_weight` below 1 blends in the mean."""
        if alpha is None:
            if risk_weight is not None:
                raise bad_input("--risk-weight", "needs-another.alpha", risk_weight=risk_weight)
            return cls()
        weight = 1.0 if risk_weight is None else checks.number(risk_weight, "--risk-weight", most=1)
        return cls(checked_alpha(alpha), 1 - weight, weight)

    @property
    def averse(self) -> bool:
        return self.cvar_weight > 0

    @property
    def held_at(self) -> float | None:
        """The α for whose worst scenarios a plan must meet its targets."""
        return self.alpha if self.averse else None

    @property
    def label(self) -> str:
        if not self.averse:
            return "TS"
        tail = f"CVaR {self.alpha:g}"
        if (self.mean_weight, self.cvar_weight) == (0, 1):
            return tail
        return f"{self.mean_weight:g} × mean + {self.cvar_weight:g} × {tail}"

    def weights(self, costs: Floats, probability: Floats) -> Floats:
        """Scenario weights under which the objective is a plain weighted sum of these costs."""
        weights = self.mean_weight * probability
        if self.averse:
            weights = weights + self.cvar_weight * tail_weights(costs, probability, self.alpha)
        return weights

    def value(self, costs: Floats, probability: Floats) -> float:
        return float(self.weights(costs, probability) @ costs)
