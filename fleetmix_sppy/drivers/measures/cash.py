"""The money that is paid out, apart from penalties and breaches, which nobody is paid.

Those are the *value of service*: the price that the planner put on jobs left undone.
Cash is *running*, which comes again in each horizon, or is for changes, which are paid once.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.measures.breakdown import Breakdown
from fleetmix_sppy.drivers.measures.costing import MOST_LEFT_OUT, Saving, paired_saving
from fleetmix_sppy.drivers.measures.months import Spans
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model import risk
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Flags, Floats

RUNNING = ("own_units", "externals")

_MOST_MONTHS = 13  # a year that starts within a month has so many


@dataclass(frozen=True, eq=False)
class Cash:
    """Its figures are over the scenarios in which the fleet meets the service levels.

    With no such scenario, only the cost of the units and the changes is known.
    """

    policy: Policy
    test: TestSet
    alpha: float
    served: Flags
    parts: dict[str, Floats]  # `RUNNING`, "changes" and "service_value", by scenario and month

    @classmethod
    def of(
        cls, policy: Policy, test: TestSet, alpha: float, costs: Floats, work: Breakdown | None
    ) -> Cash:
        """`costs` are the fleet's by scenario, and `work` is its breakdown."""
        service, tree = policy.service, policy.tree
        fleet, months = service.fleet, Spans.of(service)
        a_period = np.einsum(
            "nju,j,u->nu", policy.fleets, service.unit_cost, fleet.cost_factor
        )  # by node and shift
        paid = (a_period[tree.in_force(fleet.stages)[:, fleet.stage_of]] * fleet.on).sum(axis=2)
        when = months.starting(fleet.stage_starts[: tree.lineages.shape[1]])
        changes = (
            policy.change_costs().sum(axis=1)[tree.lineages] @ np.eye(len(months.labels))[when]
        )
        leaves, served = tree.leaves(test.scenarios), np.isfinite(costs)
        parts = {"own_units": (paid @ months.shares)[leaves], "changes": changes[leaves]}
        for key in ("externals", "service_value"):
            parts[key] = np.zeros_like(parts["changes"])
            parts[key][served] = work.by_month[key] if work else 0
            parts[key][~served] = np.nan
        return cls(policy, test, alpha, served, parts)

    def totals(self, *keys: str) -> Floats:
        """By scenario, over the horizon. Infinite where unknown."""
        total = np.sum([self.parts[key].sum(axis=1) for key in keys], axis=0)
        return np.where(np.isnan(total), np.inf, total)

    @cached_property
    def whole(self) -> dict[str, float]:
        """`cash` is the mean of all that is paid. It lies between `low` and `high` but for
        1 − α of outcomes on each side, and `bad` is the mean of the highest 1 − α. So for
        `running`, with `running_low` and so on."""
        return self._figures({key: part.sum(axis=1) for key, part in self.parts.items()})

    @property
    def usual_span(self) -> str:
        return "month" if self.parts["changes"].shape[1] <= _MOST_MONTHS else "quarter"

    def by_span(self, by: str) -> list[dict[str, Any]]:
        """For each month or quarter, `whole`'s figures and the mean `units` and `people`."""
        policy, spans = self.policy, Spans.of(self.policy.service, by)
        fleet, names, tree = policy.service.fleet, policy.service.names, policy.tree
        chance = np.bincount(tree.leaves(self.test.scenarios), self._weights, len(tree.lineages))
        by_stage = np.tensordot(chance, policy.fleets[tree.in_force(fleet.stages)], 1)
        duration = spans.shares / spans.shares.sum(axis=0)
        at_work = np.tensordot(duration.T, by_stage[fleet.stage_of], 1)  # by span, level and shift
        rows = []
        for at, (label, units) in enumerate(zip(spans.labels, at_work, strict=True)):
            parts = {key: part[:, spans.months == at].sum(1) for key, part in self.parts.items()}
            counts = {"units": units, "people": units * fleet.people_a_unit}
            by_level = {
                key: dict(zip(names, count.sum(axis=1).round(9).tolist(), strict=True))
                for key, count in counts.items()
            }
            rows.append({"span": label, **self._figures(parts), **by_level})
        return rows

    def to_dict(self) -> dict[str, Any]:
        by = self.usual_span
        return _finite({**self.whole, "by": by, "spans": self.by_span(by)})

    @cached_property
    def _weights(self) -> Floats:
        probability = self.test.scenarios.probability
        weights = probability * self.served if self.served.any() else probability
        return weights / weights.sum()

    def _figures(self, parts: dict[str, Floats]) -> dict[str, float]:
        counted = self._weights > 0
        weights, parts = self._weights[counted], {key: v[counted] for key, v in parts.items()}
        figures = {}
        running = np.sum([parts[key] for key in RUNNING], axis=0)
        cash = running + parts["changes"]
        for name, prefix, paid in (("cash", "", cash), ("running", "running_", running)):
            spread = dict.fromkeys(("low", "high", "bad"), np.nan)
            if self.served.any():
                spread = {
                    "low": -risk.value_at_risk(-paid, weights, self.alpha) + 0.0,
                    "high": risk.value_at_risk(paid, weights, self.alpha),
                    "bad": risk.conditional_value_at_risk(paid, weights, self.alpha),
                }
            figures[name] = float(weights @ paid)
            figures |= {prefix + key: value for key, value in spread.items()}
        return figures | {key: float(weights @ values) for key, values in parts.items()}


@dataclass(frozen=True)
class CashChange:
    """What a fleet saves against another, in money paid and in the value of service, never netted.

    `cash` is `running` and `changes` together. Where one of the fleets often misses a service
    level, its externals are unknown there. `running` is then of own units alone, and there is no
    `service_value`.
    """

    cash: Saving
    running: Saving
    changes: Saving
    service_value: Saving | None

    @classmethod
    def of(cls, before: Cash, after: Cash) -> CashChange:
        fails = ~(before.served & after.served)
        is_fair = after.test.scenarios.probability[fails].sum() <= MOST_LEFT_OUT + 1e-12

        def saving(*keys: str) -> Saving:
            old, new = (
                np.where(fails & is_fair, np.inf, one.totals(*keys)) for one in (before, after)
            )
            found = paired_saving(old, new, after.test, after.alpha)
            assert found is not None
            return found

        running = RUNNING if is_fair else ("own_units",)
        service = saving("service_value") if is_fair else None
        return cls(saving(*running, "changes"), saving(*running), saving("changes"), service)

    @property
    def own_units_only(self) -> bool:
        return self.service_value is None

    def to_dict(self) -> dict[str, Any]:
        return {
            **{key: getattr(self, key).to_dict() for key in ("cash", "running", "changes")},
            "service_value": self.service_value and self.service_value.to_dict(),
            "own_units_only": self.own_units_only,
        }


def _finite(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _finite(one) for key, one in value.items()}
    if isinstance(value, list):
        return [_finite(one) for one in value]
    return text.finite(value) if isinstance(value, float) else value
