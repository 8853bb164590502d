"""What a given fleet will cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from fleetmix_sppy import text
from fleetmix_sppy.analysis import statistics
from fleetmix_sppy.analysis.run import InstanceLike, Run, TestOptions
from fleetmix_sppy.arrays import Floats, Ints
from fleetmix_sppy.core import feasibility, risk
from fleetmix_sppy.core.recourse import Recourse
from fleetmix_sppy.demand.source import TestSet
from fleetmix_sppy.service import Plan, Service

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("mean", "std", "min", "max", "var", "cvar")
_TEST_WORDS = {
    "independent": "out of sample, on {count} drawn independently",
    "holdout": "out of sample, on {count} from the latest days, which training did not see",
    "table": "out of sample, on the {count} of the test table",
    "in-sample": "in-sample, on the {count} that plans are made from",
}


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A plan's cost over the test scenarios.

    Where `infeasible_share` is above 0, the statistics cover only the scenarios in which the plan
    meets the service levels. With no such scenario they are NaN.
    """

    plan: dict[str, int]
    alpha: float
    mean: float
    std: float
    min: float
    max: float
    var: float
    cvar: float
    infeasible_share: float
    costs: Floats  # by scenario; infinite where the plan fails
    _service: Service
    _test: TestSet
    warnings: tuple[str, ...] = ()

    @property
    def in_sample(self) -> bool:
        return self._test.kind == "in-sample"

    @cached_property
    def mean_interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval of `mean`; None if there are too few scenarios."""
        costs, probability = feasible_part(self.costs, self._test)
        return (
            statistics.mean_interval(costs, probability, self._test.overlap) if len(costs) else None
        )

    def table(self) -> pd.DataFrame:
        """The probability and the cost of each test scenario."""
        import pandas as pd

        scenarios = self._test.scenarios
        labels = pd.Index([scenarios.label(n) for n in range(len(scenarios))], name="scenario")
        return pd.DataFrame({"probability": scenarios.probability, "cost": self.costs}, labels)

    def to_dict(self) -> dict[str, Any]:
        """What `evaluate --json` prints."""
        return {
            "plan": self.plan,
            "alpha": self.alpha,
            "infeasible_share": self.infeasible_share,
            **{measure: text.finite(getattr(self, measure)) for measure in MEASURES},
            "mean_interval": self.mean_interval and list(self.mean_interval),
            "test": self._test.kind,
            "test_scenarios": len(self.costs),
        }

    def __repr__(self) -> str:
        heading = f"A fleet of {text.fleet(self.plan)}, costed {test_words(self._test)}."
        parts = [text.wrapped(heading), text.table([["", "Cost"], *cost_rows([self])])]
        if self.infeasible_share > 0:
            parts.append(text.wrapped(INFEASIBLE_NOTE))
        return "\n\n".join(parts)


INFEASIBLE_NOTE = (
    "* The fleet cannot meet the service levels in some scenarios. Figures marked * cover only the "
    "others, so they understate its cost."
)


def test_words(test: TestSet) -> str:
    return _TEST_WORDS[test.kind].format(count=text.counted(len(test.scenarios), "scenario"))


def cost_rows(evaluations: list[Evaluation]) -> list[list[str]]:
    """Text rows of the statistics, with a column for each evaluation."""
    size = max((item.mean for item in evaluations if not math.isnan(item.mean)), default=0)
    alpha = evaluations[0].alpha
    any_fails = any(item.infeasible_share > 0 for item in evaluations)

    def row(label: str, values: list[float | None]) -> list[str]:
        marks = ["*" if item.infeasible_share > 0 else " " * any_fails for item in evaluations]
        return [label, *(text.money(v, size) + mark for v, mark in zip(values, marks, strict=True))]

    intervals = [item.mean_interval for item in evaluations]
    labels = ("Mean", "Deviation", "Minimum", "Maximum", f"VaR {alpha:g}", f"CVaR {alpha:g}")
    rows = [
        row(f"  {label}", [getattr(item, measure) for item in evaluations])
        for label, measure in zip(labels, MEASURES, strict=True)
    ]
    rows.insert(1, row("    ± (95% confidence)", [i and (i[1] - i[0]) / 2 for i in intervals]))
    if any_fails:
        shares = [text.percent(item.infeasible_share) + " " for item in evaluations]
        rows.append(["  Service level missed in", *shares])
    return rows


def feasible_part(costs: Floats, test: TestSet) -> tuple[Floats, Floats]:
    """The finite costs, and their probabilities scaled to sum to 1."""
    served = np.isfinite(costs)
    probability = test.scenarios.probability[served]
    return costs[served], probability / (probability.sum() or 1)


class Tester:
    """Costs plans on one test set."""

    def __init__(self, service: Service, test: TestSet, *, many_plans: bool = True) -> None:
        self.service, self.test = service, test
        scenarios = test.scenarios
        self._recourse = Recourse(service, scenarios.demand, scenarios.minimum, keep=many_plans)
        self._need = feasibility.own_need(service, scenarios.minimum).max(axis=1, keepdims=True)

    def costs(self, units: Ints) -> Floats:
        """The cost in each scenario; infinite where the fleet fails a service level."""
        costs = self.service.horizon_cost @ units + self._recourse.costs(units)
        return np.where(feasibility.serves(self.service, self._need, units), costs, np.inf)

    def evaluation(self, units: Ints, alpha: float, warnings: tuple[str, ...] = ()) -> Evaluation:
        all_costs = self.costs(units)
        costs, probability = feasible_part(all_costs, self.test)
        measures, failed = dict.fromkeys(MEASURES, math.nan), 1.0
        if len(costs):
            failed = math.fsum(self.test.scenarios.probability[np.isinf(all_costs)])
            measures = {
                "mean": float(probability @ costs),
                "std": statistics.deviation(costs, probability),
                "min": float(costs.min()),
                "max": float(costs.max()),
                "var": risk.value_at_risk(costs, probability, alpha),
                "cvar": risk.conditional_value_at_risk(costs, probability, alpha),
            }
        return Evaluation(
            plan=self.service.plan(units),
            alpha=alpha,
            infeasible_share=failed,
            costs=all_costs,
            _service=self.service,
            _test=self.test,
            warnings=warnings,
            **measures,
        )


def evaluate(
    instance: InstanceLike,
    plan: Plan,
    *,
    alpha: float = risk.DEFAULT_ALPHA,
    **options: Unpack[TestOptions],
) -> Evaluation:
    """Cost `plan` (units by level name, or in level order) on the instance's test scenarios."""
    alpha = risk.checked_alpha(alpha)
    run = Run(instance, options, TestOptions)
    units = run.service.units(plan, "--plan")
    warnings = run.warnings(None) + outside_limits(run.service, units)
    return Tester(run.service, run.test, many_plans=False).evaluation(units, alpha, warnings)


def outside_limits(service: Service, units: Ints) -> tuple[str, ...]:
    """A fleet outside min_units and max_units can still be costed, but the user should know."""
    return tuple(
        f"{count:,} units of {name!r} is {'below min' if count < least else 'above max'}_units "
        f"({least if count < least else most:,.0f}), so no model would choose this fleet."
        for name, count, least, most in zip(
            service.names, units, service.min_units, service.max_units, strict=True
        )
        if not least <= count <= most
    )
