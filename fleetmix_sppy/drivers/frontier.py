"""The frontier: what each step to a safer fleet, or to a higher target, costs and buys."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise, starmap
from typing import TYPE_CHECKING, Any, ClassVar, Literal, Unpack

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.evaluation import Change, Evaluation
from fleetmix_sppy.drivers.options import FrontierOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulation import (
    Simulation,
    explained,
    optimism,
    simulated,
    simulated_if_timed,
)
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.hull import Corner, WeightBounds, lower_hull, tie_weight
from fleetmix_sppy.methods.planner import Found, Planner, Sweep, found_in
from fleetmix_sppy.methods.settings import HUB_OPTIONS, Settings
from fleetmix_sppy.methods.solution import FleetResult
from fleetmix_sppy.model.measures.costs import Costing, CostStats
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.stats import BESIDE_A_SOLVE, ONE_OF_MANY, Shares, columns
from fleetmix_sppy.model.risk import Risk, conditional_value_at_risk
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.result import Keys, Result, plain, within

if TYPE_CHECKING:
    import pandas as pd

_EXACT = 1e-8  # a gap that is only the solvers' rounding
ROUGH_GAP = 5e-4
_LADDER = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
_BELOW, _ABOVE = 2, 3  # rungs on each side of the instance's own
_EFFORT = 0.4  # for all but the first rung, which is searched as `solve` would
Targets = dict[str, float]


@dataclass(frozen=True)
class Point:
    """One fleet of a frontier. What has no meaning for it is None.

    Attributes:
        test: The fleet on the test scenarios. None where none was found.
        mean: Its mean cost, in sample.
        cvar: Its CVaR, in sample. With targets, only where `alpha` is given.
        shares: In the queue, if the instance is timed.
        weight_from: The lowest risk weight for which it is the best.
        weight_to: The highest.
        price: The extra mean cost for each unit of CVaR removed since the point before.
        test_price: The same on the test scenarios, if CVaR is removed there.
        targets: Those that it was planned for, by level.
        is_own: Whether they are the instance's.
        objective: What it costs: `cvar`, or else `mean`.
        step: What that adds to the point before.
        beyond: What keeps it out of reach: `"budget"`, where it has the fleet that a larger one
            would buy; `"limits"`; or `"shifts"`.
        policy: With reviews, as for `solve`.
    """

    test: Evaluation | None = None
    mean: float | None = None
    cvar: float | None = None
    shares: Shares | None = None
    policy: list[dict[str, Any]] | None = None
    weight_from: float | None = None
    weight_to: float | None = None
    price: float | None = None
    test_price: float | None = None
    targets: Targets | None = None
    is_own: bool = False
    objective: float | None = None
    step: float | None = None
    beyond: str | None = None

    FIGURES = (
        *("mean", "cvar", "weight_from", "weight_to", "price", "test_mean=test.mean", "test_cvar"),
        *("test_price", "test_infeasible_share=test.infeasible_share"),
    )
    JSON = (*within("test", FleetResult.JSON), *FIGURES, "policy", "shares?")

    @property
    def plan(self) -> dict[str, int] | None:
        return self.test.plan if self.test else None

    @property
    def costs(self) -> Floats:
        return np.array([self.mean, self.cvar], dtype=float)

    @property
    def weights(self) -> tuple[float | None, float | None]:
        return self.weight_from, self.weight_to

    @property
    def test_cvar(self) -> float | None:
        """On the test scenarios."""
        if (test := self.test) is None or self.cvar is None:
            return None
        return CostStats.of(test.costs, test.test_set, test.alpha).cvar

    def after(self, cheaper: Point) -> Point:
        """With the prices of the step to it from a `cheaper` one."""
        assert self.test and cheaper.test
        step, test_price = Change(cheaper.test, self.test).total, None
        if step and step.cvar.value > 0:
            test_price = -step.mean.value / step.cvar.value + 0.0
        added, changed = self.costs - cheaper.costs
        return replace(self, price=float(-added / changed), test_price=test_price)


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Result):
    """The fleets that are best for some risk weight, cheapest first, as `frontier` returns them.

    Attributes:
        alpha: That of CVaR.
        points: Each has a `plan`, its `mean` and `cvar`, its range of `weights`, and its `test`.
        gap: At no weight is any fleet better than the best of these by more than this share.
        status: `"limit"` if a solve stopped short of the gap that was asked for, else `"optimal"`.
            With targets it is `"feasible"`.
        method: That of the solves.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    alpha: float | None
    points: tuple[Point, ...]
    gap: float
    status: Literal["optimal", "limit", "feasible"]
    method: str
    warnings: tuple[str, ...]
    run: Run

    COMMAND = "frontier"
    JSON: ClassVar[Keys] = (
        "alpha",
        "exact",
        "gap",
        "status",
        "method",
        "test",
        "test_scenarios",
        "points",
    )

    @property
    def exact(self) -> bool:
        """Whether no fleet is missing."""
        return self.gap <= _EXACT

    @property
    def test(self) -> str:
        """The kind of test, as for `evaluate`."""
        return self.run.test.kind

    @property
    def test_scenarios(self) -> int:
        """Their number."""
        return len(self.run.test.scenarios)

    @property
    def span(self) -> Floats:
        """What the mean and CVaR change by, from the first point to the last."""
        return self.points[-1].costs - self.points[0].costs

    @property
    def way(self) -> Floats:
        """By point, its shares of the whole way: of the extra mean cost, and of the protection."""
        return np.array([one.costs - self.points[0].costs for one in self.points]) / self.span

    def landmarks(self, count: int, plan: Mapping[str, int] | None = None) -> list[Point]:
        """About so many at even steps of protection, with the first to give half, and a `plan`."""
        protection = self.way[:, 1]
        chosen = {int(np.abs(protection - share).argmin()) for share in np.linspace(0, 1, count)}
        chosen.add(self.halfway)
        chosen.update([at for at, point in enumerate(self.points) if point.plan == plan][:1])
        first, *rest = (self.points[at] for at in sorted(chosen))
        return [first, *(after.after(before) for before, after in pairwise([first, *rest]))]

    @property
    def halfway(self) -> int:
        """The number of the cheapest point that gives half of all the protection."""
        return int((self.way[:, 1] >= 0.5).argmax())

    def table(self) -> pd.DataFrame:
        """A row for each point: its costs, weights and prices."""
        rows = [plain(one, Point.FIGURES) | columns(one.shares) for one in self.points]
        return _by_point(rows).astype(float)

    def plans(self) -> pd.DataFrame:
        """A row for each point: the units of each level."""
        plans = _by_point([point.plan or {} for point in self.points]).rename_axis(columns="level")
        return plans if all(point.plan for point in self.points) else plans.astype("Int64")

    def arguments(self) -> dict[str, Any]:
        has_solver = self.method != "cuts"
        others = {} if has_solver else dict.fromkeys(("solver", *HUB_OPTIONS))
        return {"alpha": self.alpha, "method": self.method, **others}


@dataclass(frozen=True, eq=False, repr=False)
class TargetFrontier(Frontier):
    """The fleets for a ladder of targets, as `frontier` returns them where the instance has any.

    Attributes:
        alpha: The targets are for the worst `1 - alpha` of scenarios. None is for all together.
        points: From the lowest targets up. Each has its `targets`, its `plan`, its cost as
            `objective`, the `step` from the last, and its `shares` on time. `beyond` is None, or
            what keeps it out of reach: `"budget"`, `"limits"` or `"shifts"`.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    JSON = (
        *Frontier.JSON[:-1],
        (
            "points",
            ("targets", *Point.JSON[:-1], "shares", "objective", "step", "is_own", "beyond"),
        ),
    )

    def table(self) -> pd.DataFrame:
        """A row for each point: its targets, its costs and its shares on time."""
        rows = [
            {f"target: {level}": target for level, target in (point.targets or {}).items()}
            | plain(point, ("objective", "step", *Point.FIGURES, "is_own", "beyond"))
            | columns(point.shares)
            for point in self.points
        ]
        return _by_point(rows).dropna(axis=1, how="all")


def _by_point(rows: list[dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="point"))


@driver(FrontierOptions)
def frontier(instance: InstanceLike = None, **options: Unpack[FrontierOptions]) -> Frontier:
    """Find the best fleet for every risk weight or, with targets, for a ladder of them.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.

    Returns:
        Those fleets, from the cheapest on average to the safest, or to the highest target.
    """
    run = Run(instance, options, FrontierOptions)
    settings = run.settings
    if settings.method is None:
        settings = replace(settings, method="cuts" if settings.own_solver else "ef")
    if "targets" in run.options:
        if not run.service.queueing.is_promised.any():
            raise bad_input("--targets", "needs-another.target-to-move")
        run.options["targets"] = _checked(run.options["targets"])
    return risk_frontier(run, settings) if run.planner.proves else _target_frontier(run, settings)


def risk_frontier(run: Run, settings: Settings, known: Iterable[Policy] = ()) -> Frontier:
    """`known` fleets are feasible ones to start from, such as the two ends."""
    costing = Costing(run.service, run.test)  # first, to refuse a bad test table at once
    problem = run.problem(Risk(alpha := run.risk.alpha))
    problem.check_feasible()
    if problem.size > max(FEW_INTEGERS, len(run.service.unit_names)):
        # With many integers from shifts or reviews, nearly every weight has its own plan.
        settings = replace(settings, rough_gap=ROUGH_GAP)
    elif settings.rough_gap is None and problem.size <= FEW_INTEGERS:
        settings = replace(settings, rough_gap=0)  # neighbours can differ by less than 1e-6
    planner, bounds = Planner.of(run.service, settings), WeightBounds(settings.target_gap)
    sweep = Sweep("Frontier", "risk weights", run.progress)

    def corner(fleet: Policy) -> Corner:
        costs, probability = problem.costs(fleet.units), run.training.probability
        cvar = conditional_value_at_risk(costs, probability, alpha)
        return Corner(float(probability @ costs), cvar, tuple(fleet.units.tolist()))

    def best_at(weight: float, near: Corner | None) -> Corner:
        start = None if near is None else np.array(near.units)
        found = sweep.solve(weight, partial(planner.reweighed, problem, weight, start=start))
        if found is None:
            raise sweep.errors[weight]
        bounds.add(weight, found.bound, best := corner(found.fleet))
        return best

    corners = lower_hull(best_at, map(corner, known), bounds.settled)
    run.progress("Costing the frontier on the test scenarios")
    weights = [0.0, *starmap(tie_weight, pairwise(corners)), 1.0]
    points, warnings = list[Point](), [*run.warnings(alpha), *sweep.warnings]
    for one, (low, high) in zip(corners, pairwise(weights), strict=True):
        fleet = problem.policy(np.array(one.units))
        queue, found = simulated_if_timed(run, fleet, None, ONE_OF_MANY)
        warnings += found
        point = _point(run, costing, problem, fleet, queue, one.mean, one.cvar)
        point = replace(point, weight_from=low, weight_to=high)
        points.append(point.after(points[-1]) if points else point)
    gap, unique = bounds.gap(corners), tuple(dict.fromkeys(warnings))
    status: Any = "limit" if bounds.misses(gap) else "optimal"
    return Frontier(alpha, tuple(points), gap, status, str(settings.method), unique, run)


def _target_frontier(run: Run, settings: Settings) -> TargetFrontier:
    service, costing = run.service, Costing(run.service, run.test)
    own = {one.name: float(one.target) for one in service.jobs if one.target is not None}
    rungs, first = _rungs(own, run.options.get("targets")), run.problem(run.risk)
    first.check_feasible()
    planner = Planner.of(service, settings)
    sweep = Sweep("Frontier", "targets", run.progress, len(rungs))

    def problem(at: int, budget: float = service.fleet.budget) -> Problem:
        terms = replace(service.fleet.terms, budget=budget)
        targets = [rungs[at].get(name) for name in service.names]
        return replace(first, service=service.changed(terms, target=targets))

    def search(at: int, budget: float) -> None:
        near = (one.fleet for other in (at - 1, at + 1) for one in sweep.found.get(other, ()))
        start = next((fleet.units for fleet in near), None)
        effort = 1 if start is None else _EFFORT
        sweep.solve(
            at, lambda tell: found_in(planner.solve(problem(at, budget), tell, start, effort))
        )

    def suits(at: int, asking: Service, other: int, found: Found) -> bool:
        return other >= at or planner.meets(asking, found.fleet.units)

    middle = rungs.index(own) if own in rungs else 0
    for at in [*range(middle, -1, -1), *range(middle + 1, len(rungs))]:
        if at - 1 in sweep.errors:  # what stops a lower rung stops this one too
            sweep.errors[at] = sweep.errors[at - 1]
        else:
            search(at, service.fleet.budget)
        if at in sweep.errors and sweep.errors[at].code == "targets-beyond-budget":
            search(at, math.inf)
    if not sweep.fleets():
        raise sweep.errors[middle]

    points, warnings = list[Point](), [*run.warnings(run.alpha), *sweep.warnings]
    for at, rung in enumerate(rungs):
        asked, free = problem(at), problem(at, math.inf)
        able = sweep.fleets(partial(suits, at, asked.service))
        if not able:
            beyond = "shifts" if sweep.errors[at].code == "targets-need-shifts" else "limits"
            points.append(Point(targets=rung, is_own=rung == own, beyond=beyond))
            continue
        ranks = [
            (not asked.allows(one.fleet.units), free.objective(one.fleet.units)) for one in able
        ]
        units = able[ranks.index(min(ranks))].fleet.units
        fleet = asked.policy(units)
        costs = asked.costs(units)
        probability = run.training.probability
        queue = simulated(run, fleet, run.test, run.alpha, BESIDE_A_SOLVE)
        warnings += explained(queue).warnings if rung == own else ()  # the table marks the others
        # Rounded, or fleets of one cost would differ.
        objective = float(f"{asked.risk.value(costs, probability):.12g}")
        cvar, last = run.alpha and objective, points[-1].objective if points else None
        point = replace(
            _point(run, costing, asked, fleet, queue, float(probability @ costs), cvar),
            targets=rung,
            is_own=rung == own,
            objective=objective,
            step=None if last is None else objective - last,
            beyond=None if fleet.within_limits else "budget",
        )
        points.append(point)
    unique = tuple(dict.fromkeys([*warnings, *optimism(service, run.test.scenarios)]))
    return TargetFrontier(
        run.alpha, tuple(points), math.nan, "feasible", str(settings.method), unique, run
    )


def _point(
    run: Run,
    costing: Costing,
    problem: Problem,
    fleet: Policy,
    queue: Simulation | None,
    mean: float,
    cvar: float | None,
) -> Point:
    test = Evaluation.of(costing, fleet, problem.risk.alpha, run=run)
    nodes = records(fleet, problem.node_probability)
    return Point(test, mean, cvar, queue.shares if queue else None, nodes)


def _checked(targets: Iterable[float] | str) -> list[float]:
    listed: Any = targets.split(",") if isinstance(targets, str) else targets
    shares = set()
    for given in listed if isinstance(listed, Iterable) else [listed]:
        share = given
        if isinstance(given, str):
            with suppress(ValueError):
                number = given.strip()
                share = float(f"{number[:-1]}e-2" if number.endswith("%") else number)
        if not 0 <= (share := checks.number(share, "--targets", least=-math.inf)) <= 1:
            raise bad_input("--targets", "out-of-range.target", value=share)
        shares.add(share)
    if not shares:
        raise bad_input("--targets", "counts-nothing.list", choices=["0.8", "0.9", "0.95"])
    return sorted(shares)


def _rungs(own: Targets, given: Sequence[float] | None) -> list[Targets]:
    """Each is one target for all levels, or the instance's own. None asks less than the last."""
    if not own:
        return [own]
    low, high = min(own.values()), max(own.values())
    if given is None:
        below = [one for one in _LADDER if one <= low and one < high]
        above = [one for one in _LADDER if one >= high and one > low]
        given = [*below[-_BELOW:], *above[:_ABOVE]]
    rungs = [dict.fromkeys(own, target) for target in given]
    if own not in rungs and not any(low < target < high for target in given):
        rungs.append(own)
    return sorted(rungs, key=lambda rung: sum(rung.values()))
