"""What a fleet costs on test scenarios, and how it differs from another. Every driver ends here."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.options import FleetOptions, driver
from fleetmix_sppy.drivers.plans import GivenPlan, broken_limits, plan_argument
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulation import Simulation, TestedFleet, Violation, simulated_if_timed
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.solution import FleetResult, Solution
from fleetmix_sppy.model.measures.breakdown import COSTS, USES, Breakdown, break_down, work_keys
from fleetmix_sppy.model.measures.cash import MONTHS_IN, RUNNING, Cash
from fleetmix_sppy.model.measures.costs import (
    Costing,
    CostStats,
    Saving,
    feasible_part,
    infeasible_share,
    mean_interval,
    paired_saving,
)
from fleetmix_sppy.model.measures.sizing import Shortage, Step, set_by_service, shortage, unit_steps
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.limits import SIMULATED_JOBS
from fleetmix_sppy.support.result import plain, within

if TYPE_CHECKING:
    import pandas as pd

_TOO_BUSY = 0.9
_NOTABLE = 0.005  # a fall in the share of jobs served
_ROUNDING = 1e-9

STATISTICS = (
    *FleetResult.JSON,
    *("alpha", "infeasible_share", *CostStats._fields, "mean_interval"),
    *("test=test_kind", "test_scenarios", "simulation"),
)
BREAKDOWN = (
    *within("breakdown", ("cost_split", "levels", "units", "work=work_by_level", "waits")),
    *("cash=payments", "broken", "marginals=steps_by_level"),
)


@dataclass(frozen=True, eq=False, repr=False)
class Evaluation(TestedFleet):
    """A plan's cost over the test scenarios, as `evaluate` returns it.

    Where `infeasible_share` is above 0, the statistics and the tables cover only the scenarios in
    which the plan meets the service levels. With no such scenario they are NaN. With no
    prices, all but `mean` and the marginals are NaN too.

    Attributes:
        alpha: That of `var` and `cvar`.
        mean: The mean cost.
        std: Its deviation.
        min: The lowest.
        max: The highest.
        var: The value at risk at `alpha`.
        cvar: The mean of the worst `1 - alpha` of costs.
        infeasible_share: The probability that the plan misses a hard service level.
        costs: The cost in each test scenario, infinite where it misses one.
        warnings: Where the result may mislead. Each is a string with a `code`.
        simulation: The plan in the queue, if the instance has a job time, a target or a wait given
            as a duration.
    """

    fleet: Policy
    test_set: TestSet
    alpha: float
    costs: Floats
    infeasible_share: float
    mean: float
    std: float
    min: float
    max: float
    var: float
    cvar: float
    run: Run | None = None
    simulation: Simulation | None = None
    warnings: tuple[str, ...] = ()

    COMMAND = "evaluate"
    JSON = STATISTICS
    JSON_ALONE = (*BREAKDOWN, "policy")

    @classmethod
    def of(cls, costing: Costing, plan: Policy | Ints, alpha: float, **others: Any) -> Evaluation:
        """It holds no working arrays, so results stay small."""
        fleet, test = Policy.of(costing.service, plan), costing.test
        costs = costing.costs(fleet)
        stats = CostStats.of(costs, test, alpha)
        stats = stats if fleet.service.is_priced else CostStats(stats.mean)
        return cls(fleet, test, alpha, costs, infeasible_share(costs, test), *stats, **others)

    @classmethod
    def alone(cls, fleet: Policy, test: TestSet, alpha: float, **others: Any) -> Evaluation:
        """Where no other fleet is costed on that test."""
        return cls.of(Costing(fleet.service, test, many_plans=False), fleet, alpha, **others)

    @property
    def service(self) -> Service:
        return self.fleet.service

    @property
    def in_sample(self) -> bool:
        return self.test_kind == "in-sample"

    @property
    def broken(self) -> tuple[str, ...]:
        """The names of the limits that the plan breaks."""
        return self.fleet.broken

    @property
    def misses_target(self) -> bool:
        return bool(self.simulation and self.simulation.violations)

    @cached_property
    def violations(self) -> list[Violation]:
        found = [*self.simulation.violations] if self.simulation else []
        if self.infeasible_share:
            found.append(Violation("service level", "scenarios", "", self.infeasible_share, 0))
        broken = (reach for reach in self.fleet.reaches() if reach.broken)
        return found + [
            Violation("limit", "fleet", one.limit.name, *one.pressed[::-1]) for one in broken
        ]

    @cached_property
    def policy(self) -> list[dict[str, Any]] | None:
        """With reviews, as for `solve`, with the share of the test that reaches each node."""
        tree, scenarios = self.fleet.tree, self.test_set.scenarios
        return records(self.fleet, tree.probability(tree.leaves(scenarios), scenarios.probability))

    @cached_property
    def mean_interval(self) -> tuple[float, float] | None:
        """The 95% confidence interval of `mean`; None if there are too few scenarios."""
        costs, probability = feasible_part(self.costs, self.test_set)
        has_one = len(costs) and self.service.is_priced
        return mean_interval(costs, probability, self.test_set) if has_one else None

    @cached_property
    def breakdown(self) -> Breakdown | None:
        return break_down(self.fleet, self.test_set, self.costs)

    @cached_property
    def payments(self) -> Cash:
        """The money that is paid out, apart from the value of service."""
        by_month = self.breakdown.by_month if self.breakdown else {}
        return Cash.of(self.fleet, self.test_set, self.alpha, self.costs, by_month)

    @cached_property
    def steps(self) -> tuple[Step, ...]:
        margins = None
        if self.run and not self.run.planner.proves:  # then a step may save by missing a target
            if self.simulation is None:
                return ()
            margins = self.simulation.margins_nearby()
        costing = Costing(self.service, self.test_set)
        return unit_steps(costing, self.fleet, self.costs, self.alpha, margins)

    @property
    def steps_by_level(self) -> dict[str, dict[str, Step | None]]:
        """By level, `one_more` and `one_fewer` unit. None for a step below 0 units."""
        steps = {(step.level, step.change): step for step in self.steps}
        return {
            level: {"one_more": steps[level, 1], "one_fewer": steps.get((level, -1))}
            for level, _ in steps
        }

    @property
    def units_at_work(self) -> dict[str, Any]:
        """Who does what: in the queue, if that was run."""
        source = self.simulation or self.breakdown
        return source.units if source else {}

    @property
    def overworked(self) -> dict[str, float]:
        """The levels with little slack, and their utilisation: in the queue, if that was run."""
        if queue := self.simulation:
            each = [queue.on_scenarios, queue.on_log or queue.on_scenarios]
            busy = {n: max(one.units[n].utilisation or 0 for one in each) for n in self.plan}
        else:
            busy = {name: own["utilisation"] for name, own in self.units_at_work.items()}
        return {name: own for name, own in busy.items() if own > _TOO_BUSY + _ROUNDING}

    @property
    def breached(self) -> dict[str, float]:
        """The share of a level's jobs by which it falls short of a service level with a price."""
        if self.breakdown is None:
            return {}
        short, jobs = (self.breakdown.work[key].sum(axis=0) for key in ("breached", "demand"))
        levels = np.flatnonzero(short > _ROUNDING * jobs)
        return {self.service.names[at]: short[at] / jobs[at] for at in levels}

    @cached_property
    def as_planned(self) -> Evaluation:
        """On the scenarios used for planning, where costs decided and those can be had."""
        if self.run and self.run.planner.proves and not self.in_sample:
            with suppress(InputError):  # over the size limit, and `evaluate` cannot ask for fewer
                planning = TestSet(self.run.training, "in-sample")
                return Evaluation.alone(self.fleet, planning, self.alpha)
        return self

    @cached_property
    def shortage(self) -> Shortage | None:
        """When it misses a hard service level."""
        return shortage(self.fleet, self.test_set.scenarios) if self.infeasible_share else None

    @cached_property
    def set_by_service(self) -> dict[str, Shortage]:
        return {} if self.infeasible_share else set_by_service(self.fleet, self.test_set.scenarios)

    def table(self) -> pd.DataFrame:
        """The probability and the cost of each test scenario."""
        import pandas as pd

        scenarios = self.test_set.scenarios
        labels = pd.Index([scenarios.label(n) for n in range(len(scenarios))], name="scenario")
        return pd.DataFrame({"probability": scenarios.probability, "cost": self.costs}, labels)

    def cost_split(self) -> pd.DataFrame:
        """The mean cost by level: own units, externals, penalties and breaches."""
        costs = self.breakdown.costs if self.breakdown else None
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

        rows = []
        for span in self.payments.spans(by and checks.choice(by, "by", MONTHS_IN)):
            row = {"span": span.span, **asdict(span.amounts)}
            for kind, counts in (("units", span.units), ("people", span.people)):
                row |= {f"{kind}: {level}": n for level, n in counts.items() if not math.isnan(n)}
            rows.append(row)
        return pd.DataFrame(rows).set_index("span").rename_axis(by or self.payments.by)

    def levels(self) -> pd.DataFrame:
        """By level: the shares of capacity at work and lent, and of demand done in each way."""
        table = self._by_level(USES, self.breakdown.uses if self.breakdown else None)
        table.insert(0, "units", [self.plan.get(name) for name in table.index])
        return table

    def work(self) -> pd.DataFrame:
        """Mean jobs by period and level: the demand, who does it, and the idle capacity.

        Where jobs may wait, `backlog` is what waits at the end of the period. Work then counts in
        the period in which it is done, and `undone` and `breached` in that of its arrival.
        """
        import pandas as pd

        periods = range(1, self.service.periods + 1)
        index = pd.MultiIndex.from_product(
            [periods, self.service.all_names], names=["period", "level"]
        )
        jobs = {k: v.ravel() for k, v in self.breakdown.work.items()} if self.breakdown else None
        return pd.DataFrame(jobs, index, work_keys(self.service), dtype=float)

    def waits(self) -> pd.DataFrame:
        """By level: the shares of all jobs that are `never_done`, or that wait so many periods.

        The columns `waited_0`, `waited_1` and so on go up to the longest wait.
        """
        if (breakdown := self.breakdown) is None:
            return self._by_level(("never_done", "waited_0"), None)
        shares = {"never_done": breakdown.never_done}
        shares |= {f"waited_{periods}": own for periods, own in enumerate(breakdown.waited)}
        return self._by_level(tuple(shares), shares)

    def marginals(self) -> pd.DataFrame:
        """What one unit more (change 1) or fewer (-1) of each level adds to the mean and CVaR."""
        import pandas as pd

        rows = [{"level": one.level, "change": one.change, **plain(one)} for one in self.steps]
        table = pd.DataFrame(rows, columns=None if rows else ["level", "change", "mean", "cvar"])
        return table.astype({"mean": float, "cvar": float}).set_index(["level", "change"])

    def _by_level(self, keys: tuple[str, ...], values: dict[str, Floats] | None) -> pd.DataFrame:
        import pandas as pd

        names = self.service.names if "never_done" in keys else self.service.all_names
        return pd.DataFrame(values, pd.Index(names, name="level"), keys, dtype=float)

    def to_dict(self, *, breakdown: bool = True) -> dict[str, Any]:
        """What `evaluate --json` prints. The `breakdown` takes longer than the costing did."""
        return super().to_dict() if breakdown else plain(self)

    def arguments(self) -> dict[str, Any]:
        assert self.run is not None
        # An α that is given holds targets against the worst scenarios.
        held_at = self.simulation.alpha if self.simulation else None
        plan = self.run.options.get("plan") or plan_argument(self.fleet)
        return {"plan": plan, "alpha": self.alpha if self.run.planner.proves else held_at}


@dataclass(frozen=True, eq=False)
class Change:
    """From one fleet to another, on the same test. Savings are negative where `after` is dearer.

    Money that is paid and the value of service are never netted, except in the `total`.
    """

    before: Evaluation
    after: Evaluation

    JSON = ("cash", "running", "changes", "service_value", "own_units_only")

    @cached_property
    def is_none(self) -> bool:
        """Whether both have the same fleets at work in every test scenario."""
        before = self.before.fleet
        after = self.after.fleet
        scenarios = self.after.test_set.scenarios
        return np.array_equal(before.at_work(scenarios), after.at_work(scenarios))

    @cached_property
    def total(self) -> Saving | None:
        """None with no scenario that both serve."""
        after = self.after
        return paired_saving(self.before.costs, after.costs, after.test_set, after.alpha)

    @property
    def own_units_only(self) -> bool:
        """Whether a fleet misses service levels so often that outside help cannot be compared."""
        return not (self.total and self.total.is_fair)

    @cached_property
    def cash(self) -> Saving:
        """`running` and `changes` together."""
        return self._saving(*self._running, "changes")

    @cached_property
    def running(self) -> Saving:
        """In what is paid again in each horizon."""
        return self._saving(*self._running)

    @cached_property
    def changes(self) -> Saving:
        """In what is paid once."""
        return self._saving("changes")

    @cached_property
    def service_value(self) -> Saving | None:
        """In penalties and breaches. None with `own_units_only`."""
        return None if self.own_units_only else self._saving("service_value")

    @property
    def less_served(self) -> dict[str, tuple[float, float]]:
        """The levels of which notably fewer jobs are done, with the shares before and after."""
        if not (self.before.breakdown and self.after.breakdown):
            return {}
        served = self.before.breakdown.uses["served"], self.after.breakdown.uses["served"]
        each = zip(self.after.service.all_names, *served, strict=True)
        return {name: (old, new) for name, old, new in each if new < old - _NOTABLE}

    @property
    def hired(self) -> dict[str, int]:
        """Whole people by level, now. Negative for those released."""
        old, new = self.before.fleet.whole_people(), self.after.fleet.whole_people()
        return {level: count - old[level] for level, count in new.items()}

    @property
    def moves(self) -> dict[str, dict[str, int]]:
        """The units that each shift gains now, for the levels whose rota before was given."""
        gains = np.rint(self.after.fleet.fleets[0] - self.before.fleet.fleets[0]).astype(int)
        shifts = self.after.service.fleet.shift_names
        return {
            level: {shifts[at]: int(own[at]) for at in np.flatnonzero(own)}
            for level, own in zip(self.after.plan, gains, strict=True)
            if shifts and own.any() and level not in self.split_by_us
        }

    @property
    def split_by_us(self) -> list[str]:
        """The levels whose units before were given only in all, and not by shift."""
        warnings = self.after.run.split_warnings if self.after.run else []
        guessed = (one for one in warnings if one.code == "today-split-by-us")
        return [level for one in guessed for level in one.values["levels"]]

    @property
    def _running(self) -> tuple[str, ...]:
        return ("own_units",) if self.own_units_only else RUNNING

    def _saving(self, *keys: str) -> Saving:
        left_out = np.isinf(self.before.costs + self.after.costs) & (not self.own_units_only)
        old, new = (
            np.where(left_out, np.inf, one.payments.totals(*keys))
            for one in (self.before, self.after)
        )
        found = paired_saving(old, new, self.after.test_set, self.after.alpha)
        assert found is not None
        return found


@driver(FleetOptions)
def evaluate(
    instance: InstanceLike, plan: GivenPlan, **options: Unpack[FleetOptions]
) -> Evaluation:
    """Cost a plan on the instance's test scenarios.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        plan: Units by level name or in level order, `{level: {shift: units}}`, what `solve`
            returned, or a file with what `solve --json` printed. Bare totals get their best split
            over the shifts.

    Returns:
        Its costs, and who does the work.
    """
    run = Run(instance, options, FleetOptions)
    fleet, costing = run.given(plan, "--plan"), Costing(run.service, run.test, many_plans=False)
    queue, found = simulated_if_timed(run, fleet, run.planner.held_at(run.alpha), SIMULATED_JOBS)
    warnings = (*found, *run.warnings(), *broken_limits(fleet))
    result = Evaluation.of(
        costing, fleet, run.risk.alpha, run=run, simulation=queue, warnings=warnings
    )
    if queue:
        _ = result.steps  # they may take seconds, so now, while progress still shows
    return result


def evaluation_of(result: Solution | Simulation | Evaluation) -> Evaluation:
    """For a page, which shows every fleet with its cash."""
    if isinstance(result, Evaluation):
        return result
    run, queue = result.run, result if isinstance(result, Simulation) else result.simulation
    fleet = Policy.of(run.service, result.fleet)
    return Evaluation.alone(fleet, run.test_at_hand, run.risk.alpha, run=run, simulation=queue)


def beside(other: Evaluation, fleet: Policy) -> Evaluation:
    """A fleet on the test that `other` had."""
    return Evaluation.alone(
        Policy.of(other.service, fleet), other.test_set, other.alpha, run=other.run
    )


def from_today(fleet: Evaluation) -> Change | None:
    """None unless the instance gives today's fleet."""
    run = fleet.run
    assert run is not None
    try:
        owned = run.today(None)
    except InputError:  # a split over the shifts needs scenarios, which may be over the size limit
        return None
    if owned is None:
        return None
    change = Change(beside(fleet, owned), fleet)
    queue = fleet.simulation if change.is_none else simulated_if_timed(run, owned, explain=False)[0]
    return Change(replace(change.before, simulation=queue), fleet)
