"""A fleet with its cost on the test scenarios, and a model's plan beside its forecast."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any, Generic, TypeVar

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures import statistics
from fleetmix_sppy.drivers.measures.breakdown import (
    Breakdown,
    Step,
    break_down,
    broken_names,
    unit_steps,
)
from fleetmix_sppy.drivers.measures.cash import Cash, CashChange
from fleetmix_sppy.drivers.measures.costing import (
    Costing,
    Saving,
    feasible_part,
    infeasible_share,
    paired_saving,
)
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.drivers.measures.statistics import ForecastErrors
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model import risk
from fleetmix_sppy.support.arrays import Floats, Ints

MEASURES = ("mean", "std", "min", "max", "var", "cvar")


@dataclass(frozen=True, eq=False, repr=False)
class Costed:
    """It holds no working arrays, so results stay small."""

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
    _policy: Policy
    _test: TestSet

    @staticmethod
    def of(
        costing: Costing, plan: Policy | Ints, alpha: float, warnings: tuple[str, ...] = ()
    ) -> Costed:
        policy = Policy.of(costing.service, plan)
        all_costs = costing.costs(policy)
        costs, probability = feasible_part(all_costs, costing.test)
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
        return Costed(
            plan=policy.plan,
            alpha=alpha,
            infeasible_share=infeasible_share(all_costs, costing.test),
            costs=all_costs,
            warnings=warnings,
            _policy=policy,
            _test=costing.test,
            **measures,
        )

    @property
    def _service(self) -> Service:
        return self._policy.service

    @property
    def shifts(self) -> dict[str, dict[str, int]] | None:
        """`plan` by level and shift."""
        return self._policy.shifts()

    @property
    def people(self) -> dict[str, float | None] | None:
        """The people that `plan` takes, by level and unrounded. None with no `hours_per_person`."""
        return self._policy.people()

    @property
    def one_off(self) -> float:
        """What the change from today's fleet to `plan` costs in hiring and releasing, in full."""
        return self._policy.one_off()

    @cached_property
    def policy(self) -> list[dict[str, Any]] | None:
        """With reviews, the fleet of each node, and the share of the test that reaches it."""
        tree, scenarios = self._policy.tree, self._test.scenarios
        return records(
            self._policy, tree.probability(tree.leaves(scenarios), scenarios.probability)
        )

    @property
    def _broken(self) -> tuple[str, ...]:
        return broken_names(self._policy)

    @property
    def in_sample(self) -> bool:
        return self._test.kind == "in-sample"

    @cached_property
    def mean_interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval of `mean`; None if there are too few scenarios."""
        test = self._test
        costs, probability = feasible_part(self.costs, test)
        has_one = len(costs) and self._service.is_priced
        return statistics.mean_interval(costs, probability, test) if has_one else None

    @cached_property
    def _breakdown(self) -> Breakdown | None:
        return break_down(self._policy, self._test, self.costs)

    @cached_property
    def _cash(self) -> Cash:
        return Cash.of(self._policy, self._test, self.alpha, self.costs, self._breakdown)

    @cached_property
    def _steps(self) -> tuple[Step, ...]:
        return unit_steps(Costing(self._service, self._test), self._policy, self.costs, self.alpha)

    @property
    def _queue(self) -> tuple[OnTime, OnTime | None] | None:
        """On the scenarios and on the log, if it was simulated."""
        return None

    @property
    def _miss(self) -> str:
        """What follows "misses", or nothing."""
        return ""

    def _same_as(self, other: Costed) -> bool:
        """Whether both have the same fleets at work in every test scenario."""
        ours, theirs = (one._policy.at_work(self._test.scenarios) for one in (self, other))
        return np.array_equal(ours, theirs)


def saving(before: Costed, after: Costed) -> Saving | None:
    """What changing fleets saves. Both must be costed on the same test set."""
    return paired_saving(before.costs, after.costs, after._test, after.alpha)


def cash_change(before: Costed, after: Costed) -> CashChange:
    """As `saving`, with the money that is paid apart from the value of service."""
    return CashChange.of(before._cash, after._cash)


Test = TypeVar("Test", bound=Costed, covariant=True)


@dataclass(frozen=True)
class ModelResult(Generic[Test]):
    """One model's plan, what it forecast (`objective`), and how it did on the test scenarios."""

    solution: Solution
    test: Test

    @property
    def plan(self) -> dict[str, int]:
        return self.solution.plan

    @property
    def objective(self) -> float:
        return self.solution.objective

    @cached_property
    def errors(self) -> ForecastErrors | None:
        """None if the forecast is 0 or no test scenario is served, and with no prices."""
        if not self.test._service.is_priced:
            return None
        return ForecastErrors.of(*feasible_part(self.test.costs, self.test._test), self.objective)
