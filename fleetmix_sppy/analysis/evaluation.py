"""What a given fleet will cost."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

import numpy as np

from fleetmix_sppy import text
from fleetmix_sppy.analysis import plan_tables, statistics, wording
from fleetmix_sppy.analysis.breakdown import (
    COSTS,
    USES,
    WORK,
    Breakdown,
    Step,
    break_down,
    steps_dict,
    unit_steps,
)
from fleetmix_sppy.analysis.costing import (
    Costing,
    Saving,
    feasible_part,
    infeasible_share,
    paired_saving,
)
from fleetmix_sppy.analysis.run import InstanceLike, Run, TestOptions
from fleetmix_sppy.analysis.wording import Table
from fleetmix_sppy.arrays import Floats, Ints
from fleetmix_sppy.core import risk
from fleetmix_sppy.demand.source import TestSet
from fleetmix_sppy.service import Plan, Service

if TYPE_CHECKING:
    import pandas as pd

MEASURES = ("mean", "std", "min", "max", "var", "cvar")


class Basis(NamedTuple):
    """What an evaluation was made from. It holds no working arrays, so results stay small."""

    service: Service
    test: TestSet
    run: Run | None


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation:
    """A plan's cost over the test scenarios, as `evaluate` returns it.

    Where `infeasible_share` is above 0, the statistics and the tables cover only the scenarios in
    which the plan meets the service levels. With no such scenario they are NaN.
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
    warnings: tuple[str, ...]
    _basis: Basis

    @property
    def in_sample(self) -> bool:
        return self._basis.test.kind == "in-sample"

    @cached_property
    def mean_interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval of `mean`; None if there are too few scenarios."""
        test = self._basis.test
        costs, probability = feasible_part(self.costs, test)
        return statistics.mean_interval(costs, probability, test) if len(costs) else None

    @cached_property
    def _breakdown(self) -> Breakdown | None:
        service, test, _ = self._basis
        return break_down(service, test, service.units(self.plan), self.costs)

    @cached_property
    def _steps(self) -> tuple[Step, ...]:
        service, test, _ = self._basis
        return unit_steps(Costing(service, test), service.units(self.plan), self.costs, self.alpha)

    def table(self) -> pd.DataFrame:
        """The probability and the cost of each test scenario."""
        import pandas as pd

        scenarios = self._basis.test.scenarios
        labels = pd.Index([scenarios.label(n) for n in range(len(scenarios))], name="scenario")
        return pd.DataFrame({"probability": scenarios.probability, "cost": self.costs}, labels)

    def cost_split(self) -> pd.DataFrame:
        """The mean cost by level: own units, externals, penalties and breaches."""
        return self._by_level(COSTS, self._breakdown.costs if self._breakdown else None)

    def levels(self) -> pd.DataFrame:
        """By level: the shares of capacity at work and lent, and of demand done in each way."""
        table = self._by_level(USES, self._breakdown.uses if self._breakdown else None)
        table.insert(0, "units", list(self.plan.values()))
        return table

    def work(self) -> pd.DataFrame:
        """Mean jobs by period and level: the demand, who does it, and the idle capacity."""
        import pandas as pd

        periods = range(1, self._basis.service.periods + 1)
        index = pd.MultiIndex.from_product([periods, list(self.plan)], names=["period", "level"])
        jobs = {k: v.ravel() for k, v in self._breakdown.work.items()} if self._breakdown else None
        return pd.DataFrame(jobs, index, ["demand", *WORK], dtype=float)

    def marginals(self) -> pd.DataFrame:
        """What one unit more (change 1) or fewer (-1) of each level adds to the mean and CVaR."""
        import pandas as pd

        table = pd.DataFrame([asdict(step) for step in self._steps])
        return table.astype({"mean": float, "cvar": float}).set_index(["level", "change"])

    def _by_level(self, keys: tuple[str, ...], values: dict[str, Floats] | None) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, pd.Index(list(self.plan), name="level"), keys, dtype=float)

    def to_dict(self, *, breakdown: bool = True) -> dict[str, Any]:
        """What `evaluate --json` prints. The `breakdown` takes longer than the costing did."""
        statistics = {
            "plan": self.plan,
            "alpha": self.alpha,
            "infeasible_share": self.infeasible_share,
            **{measure: text.finite(getattr(self, measure)) for measure in MEASURES},
            "mean_interval": self.mean_interval and list(self.mean_interval),
            "test": self._basis.test.kind,
            "test_scenarios": len(self.costs),
        }
        if not breakdown:
            return statistics
        parts = self._breakdown.to_dict() if self._breakdown else {}
        return {
            **statistics,
            **{key: parts.get(key) for key in ("cost_split", "levels", "work")},
            "marginals": steps_dict(self._steps),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        costed = wording.test_words(self._basis.test)
        heading = text.wrapped(f"A fleet of {text.fleet(self.plan)}, costed {costed}.")
        return "\n\n".join([heading, *map(str, readable_tables(self).values())])


def readable_tables(evaluation: Evaluation) -> dict[str, Table]:
    """The statistics, and as much of the breakdown as there is."""
    notes: tuple[str, ...] = ()
    if evaluation.infeasible_share == 1:
        notes = ("The fleet misses a service level in every scenario, so it has no cost to show.",)
    elif evaluation.infeasible_share > 0:
        notes = (f"{wording.INFEASIBLE_NOTE} So do the tables of its costs and its work.",)
    tables = {"statistics": Table([["", "Cost"], *cost_rows([evaluation])], notes)}
    if breakdown := evaluation._breakdown:
        tables["split"] = plan_tables.split_table(breakdown)
        tables["use"] = plan_tables.use_table(breakdown)
        tables["work"] = plan_tables.work_table(breakdown)
    tables["steps"] = plan_tables.step_table(
        evaluation._steps, evaluation.infeasible_share, evaluation.mean
    )
    return tables


def cost_rows(evaluations: list[Evaluation]) -> list[list[str]]:
    """Text rows of the statistics, with a column for each evaluation."""
    size = max((item.mean for item in evaluations if not math.isnan(item.mean)), default=0)
    alpha = evaluations[0].alpha

    def row(label: str, values: list[float | None]) -> list[str]:
        cells = zip(values, evaluations, strict=True)
        return [label, *(marked(text.money(v, size), item.infeasible_share) for v, item in cells)]

    labels = ("Mean", "Deviation", "Minimum", "Maximum", f"VaR {alpha:g}", f"CVaR {alpha:g}")
    rows = [
        row(f"  {label}", [getattr(item, measure) for item in evaluations])
        for label, measure in zip(labels, MEASURES, strict=True)
    ]
    if evaluations[0]._basis.test.is_sample:
        intervals = [item.mean_interval for item in evaluations]
        rows.insert(1, row("    ± (95% confidence)", [i and (i[1] - i[0]) / 2 for i in intervals]))
    if any(item.infeasible_share > 0 for item in evaluations):
        shares = [wording.share(item.infeasible_share) for item in evaluations]
        rows.append(["  Service level missed in", *shares])
    return rows


def marked(figure: str, left_out: float) -> str:
    """A figure, starred if it leaves out scenarios. The star leads, so that digits line up."""
    return f"*{figure}" if left_out > 0 and figure != text.NONE else figure


def saving(before: Evaluation, after: Evaluation) -> Saving | None:
    """What changing fleets saves. Both must be costed on the same test set."""
    return paired_saving(before.costs, after.costs, after._basis.test, after.alpha)


class Tester(Costing):
    """Evaluates plans on one test set. With a `run`, its evaluations can be written as reports."""

    __test__ = False  # pytest would collect a class of this name

    def __init__(
        self, service: Service, test: TestSet, *, many_plans: bool = True, run: Run | None = None
    ) -> None:
        super().__init__(service, test, many_plans=many_plans)
        self._basis = Basis(service, test, run)

    def evaluation(self, units: Ints, alpha: float, warnings: tuple[str, ...] = ()) -> Evaluation:
        all_costs = self.costs(units)
        costs, probability = feasible_part(all_costs, self.test)
        measures = dict.fromkeys(MEASURES, math.nan)
        if len(costs):
            measures = {
                "mean": float(probability @ costs),
                "std": statistics.deviation(costs, probability),
                "min": float(np.min(costs)),
                "max": float(np.max(costs)),
                "var": risk.value_at_risk(costs, probability, alpha),
                "cvar": risk.conditional_value_at_risk(costs, probability, alpha),
            }
        return Evaluation(
            plan=self.service.plan(units),
            alpha=alpha,
            infeasible_share=infeasible_share(all_costs, self.test),
            costs=all_costs,
            warnings=warnings,
            _basis=self._basis,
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
    tester = Tester(run.service, run.test, many_plans=False, run=run)
    return tester.evaluation(units, alpha, warnings)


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
