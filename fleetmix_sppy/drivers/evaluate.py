"""What a given fleet will cost."""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.given_plans import GivenPlan, broken_limits
from fleetmix_sppy.drivers.measures.breakdown import (
    COSTS,
    USES,
    Step,
    steps_dict,
    unit_steps,
    work_keys,
)
from fleetmix_sppy.drivers.measures.costed import MEASURES, Costed
from fleetmix_sppy.drivers.measures.costing import (
    Costing,
)
from fleetmix_sppy.drivers.measures.months import MONTHS_IN
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.drivers.options import TestOptions, driver
from fleetmix_sppy.drivers.run import Run, low_alpha
from fleetmix_sppy.drivers.simulate import Simulation, beside
from fleetmix_sppy.drivers.text import paid, targets, terms, wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.plan_tables import readable_tables
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.solution import meaning_of_done
from fleetmix_sppy.model import risk
from fleetmix_sppy.support import checks, diagnostics, text
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.story import Narrated, Story
from fleetmix_sppy.support.text import Part

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(Costed, Narrated):
    """A plan's cost over the test scenarios, as `evaluate` returns it.

    Where `infeasible_share` is above 0, the statistics and the tables cover only the scenarios in
    which the plan meets the service levels. With no such scenario they are NaN. With no
    prices, all but `mean` and the marginals are NaN too.

    Attributes:
        plan: The units of each level.
        mean: The mean cost. `std`, `min` and `max` are of the same costs.
        var: The value at risk at `alpha`.
        cvar: The mean of the worst `1 - alpha` of costs.
        infeasible_share: The probability that the plan misses a hard service level.
        costs: The cost in each test scenario, infinite where it misses one.
        warnings: Where the result may mislead. Each is a string with a `code`.
        simulation: The plan in the queue, if the instance has a job time, a target or a wait given
            as a duration.
    """

    _run: Run | None
    simulation: Simulation | None = None

    @property
    def _queue(self) -> tuple[OnTime, OnTime | None] | None:
        return (self.simulation._tested, self.simulation._log) if self.simulation else None

    @property
    def _miss(self) -> str:
        if (queue := self.simulation) is None:
            return ""
        if not queue.meets_targets:
            return "a target in the worst outcomes" if queue._tested.meets_all() else "a target"
        return "a target on the log" if queue._log and queue._log.misses().any() else ""

    @cached_property
    def _steps(self) -> tuple[Step, ...]:
        margins = None
        if self._service.queueing.has_targets:
            if self.simulation is None:  # then nothing could say which steps miss a target
                return ()
            margins = self.simulation._margins_nearby()
        costing = Costing(self._service, self._test)
        return unit_steps(costing, self._policy, self.costs, self.alpha, margins)

    def table(self) -> pd.DataFrame:
        """The probability and the cost of each test scenario."""
        import pandas as pd

        scenarios = self._test.scenarios
        labels = pd.Index([scenarios.label(n) for n in range(len(scenarios))], name="scenario")
        return pd.DataFrame({"probability": scenarios.probability, "cost": self.costs}, labels)

    def cost_split(self) -> pd.DataFrame:
        """The mean cost by level: own units, externals, penalties and breaches."""
        costs = self._breakdown.costs if self._breakdown else None
        return self._by_level(tuple(costs or COSTS), costs)

    def cash(self, by: str | None = None) -> pd.DataFrame:
        """The money that is paid out, and the units and people that it pays for, over time.

        Args:
            by: `"month"` or `"quarter"`. Default: months for up to a year.

        Returns:
            A row for each. `running` is the mean of `own_units` and `externals` together, and
            `cash` adds the one-off `changes`. `1 - alpha` of outcomes lie below `low`, and as many
            above `high`, with the mean `bad`; `running_low` and so on leave out the changes.
            `service_value` is the penalties and breaches, which are not cash.
        """
        import pandas as pd

        by = self._cash.usual_span if by is None else checks.choice(by, "by", MONTHS_IN)
        rows = self._cash.by_span(by)
        for row in rows:
            for kind in ("units", "people"):
                counts = row.pop(kind).items()
                row |= {f"{kind}: {level}": n for level, n in counts if not math.isnan(n)}
        return pd.DataFrame(rows).set_index("span").rename_axis(by)

    def levels(self) -> pd.DataFrame:
        """By level: the shares of capacity at work and lent, and of demand done in each way."""
        table = self._by_level(USES, self._breakdown.uses if self._breakdown else None)
        table.insert(0, "units", list(self.plan.values()))
        return table

    def work(self) -> pd.DataFrame:
        """Mean jobs by period and level: the demand, who does it, and the idle capacity.

        Where jobs may wait, `backlog` is what waits at the end of the period. Work then counts in
        the period in which it is done, and `undone` and `breached` in that of its arrival.
        """
        import pandas as pd

        periods = range(1, self._service.periods + 1)
        index = pd.MultiIndex.from_product([periods, list(self.plan)], names=["period", "level"])
        jobs = {k: v.ravel() for k, v in self._breakdown.work.items()} if self._breakdown else None
        return pd.DataFrame(jobs, index, work_keys(self._service), dtype=float)

    def waits(self) -> pd.DataFrame:
        """By level: the shares of all jobs that are `never_done`, or that wait so many periods.

        The columns `waited_0`, `waited_1` and so on go up to the longest wait.
        """
        if (breakdown := self._breakdown) is None:
            return self._by_level(("never_done", "waited_0"), None)
        shares = {"never_done": 1 - breakdown.uses["served"]}
        shares |= {f"waited_{periods}": own for periods, own in enumerate(breakdown.waited)}
        return self._by_level(tuple(shares), shares)

    def marginals(self) -> pd.DataFrame:
        """What one unit more (change 1) or fewer (-1) of each level adds to the mean and CVaR."""
        import pandas as pd

        rows = [{"level": one.level, "change": one.change, **one.figures()} for one in self._steps]
        table = pd.DataFrame(rows, columns=None if rows else ["level", "change", "mean", "cvar"])
        return table.astype({"mean": float, "cvar": float}).set_index(["level", "change"])

    def _by_level(self, keys: tuple[str, ...], values: dict[str, Floats] | None) -> pd.DataFrame:
        import pandas as pd

        return pd.DataFrame(values, pd.Index(list(self.plan), name="level"), keys, dtype=float)

    def to_dict(self, *, breakdown: bool = True) -> dict[str, Any]:
        """What `evaluate --json` prints. The `breakdown` takes longer than the costing did."""
        statistics = {
            "plan": self.plan,
            "shifts": self.shifts,
            "people": self.people,
            "one_off": self.one_off,
            "alpha": self.alpha,
            "infeasible_share": self.infeasible_share,
            **{measure: text.finite(getattr(self, measure)) for measure in MEASURES},
            "mean_interval": self.mean_interval and list(self.mean_interval),
            "test": self._test.kind,
            "test_scenarios": len(self.costs),
            "simulation": self.simulation and self.simulation._figures(),
        }
        if not breakdown:
            return statistics
        parts = self._breakdown.to_dict() if self._breakdown else {}
        return {
            **statistics,
            **{key: parts.get(key) for key in ("cost_split", "levels", "work", "waits")},
            "cash": self._cash.to_dict(),
            "policy": self.policy,
            "broken": list(self._broken),
            "marginals": steps_dict(self._steps),
            **diagnostics.as_json(self.warnings),
        }

    def _story(self) -> Story:
        costed = wording.test_words(self._test)
        heading = f"A fleet of {text.fleet(self.plan)}, costed {costed}."
        horizon = self._run.horizon if self._run else Horizon(self._service)
        tables = readable_tables(self, horizon)
        story: dict[str, Part] = {"heading": heading}
        if outlook := paid.outlook(self, horizon):
            story["outlook"] = outlook
        story |= self.simulation._brief() if self.simulation else {}
        story |= tables | meaning_of_done(self._service)
        if not self._service.is_priced:
            return story | {"unpriced": targets.UNPRICED}
        return story | {"terms": terms.of_risk(self.alpha)}


class Tester(Costing):
    """Evaluates plans on one test set. With a `run`, its evaluations can be written as reports."""

    __test__ = False  # pytest would collect a class of this name

    def __init__(
        self, service: Service, test: TestSet, *, many_plans: bool = True, run: Run | None = None
    ) -> None:
        super().__init__(service, test, many_plans=many_plans)
        self._run = run

    def evaluation(
        self,
        plan: Policy | Ints,
        alpha: float,
        warnings: tuple[str, ...] = (),
        simulation: Simulation | None = None,
    ) -> Evaluation:
        figures = vars(Costed.of(self, plan, alpha, warnings))
        if not self.service.is_priced:
            figures = figures | dict.fromkeys(MEASURES[1:], math.nan)
        return Evaluation(**figures, _run=self._run, simulation=simulation)


@driver(TestOptions)
def evaluate(
    instance: InstanceLike,
    plan: GivenPlan,
    *,
    alpha: float | None = None,
    **options: Unpack[TestOptions],
) -> Evaluation:
    """Cost a plan on the instance's test scenarios.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        plan: Units by level name or in level order, `{level: {shift: units}}`, what `solve`
            returned, or a file with what `solve --json` printed. Bare totals get their best split
            over the shifts.
        alpha: CVaR is the mean of the worst `1 - alpha` of costs; default 0.95. If it is given,
            targets must hold in the worst scenarios too, as in `solve` and `simulate`.

    Returns:
        Its costs, and who does the work.
    """
    given = None if alpha is None else risk.checked_alpha(alpha)
    alpha = given or risk.DEFAULT_ALPHA
    run = Run(instance, options, TestOptions)
    run.record(alpha=given)
    policy = run.given(plan, "--plan")
    tester = Tester(run.service, run.test, many_plans=False, run=run)
    simulation, found = beside(run, policy, given if run.service.queueing.has_targets else None)
    warnings = (*found, *run.warnings(None), *low_alpha(alpha), *broken_limits(policy))
    evaluation = tester.evaluation(policy, alpha, warnings, simulation)
    if run.service.queueing.has_targets:
        _ = evaluation._steps  # they take seconds, so now, while progress still shows
    return evaluation
