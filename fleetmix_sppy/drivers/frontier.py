"""The frontier: what each step from the cheapest fleet to the safest costs, and what it buys."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.drivers.evaluate import Evaluation, Tester
from fleetmix_sppy.drivers.measures import hull
from fleetmix_sppy.drivers.measures.hull import Corner
from fleetmix_sppy.drivers.measures.shares import FEW_JOBS
from fleetmix_sppy.drivers.options import FrontierOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import beside
from fleetmix_sppy.drivers.target_frontier import TargetFrontier, trace_targets
from fleetmix_sppy.drivers.text import totals, wording
from fleetmix_sppy.drivers.text.frontier_points import (
    FrontierPoint,
    cash_words,
    points_table,
    priced,
    span_words,
)
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.risk import DEFAULT_ALPHA, Risk, checked_alpha, conditional_value_at_risk
from fleetmix_sppy.solver.search.cutting_planes import FleetSearch, least_mean
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS, gap_watch, relative_gap
from fleetmix_sppy.support import diagnostics, text
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.story import Narrated, Story
from fleetmix_sppy.support.text import Lines

if TYPE_CHECKING:
    import pandas as pd

_EXACT = 1e-8  # a gap that is only the solvers' rounding
_MANY_SOLVES = 200
_BLUR = 1.5
ROUGH_GAP = 5e-4


class _Unstated(float):
    """A default that can be told from the same number given: targets take no α unless asked."""


_USUAL_ALPHA = _Unstated(DEFAULT_ALPHA)


@dataclass(frozen=True, eq=False, repr=False)
class Frontier(Narrated):
    """The fleets that are best for some risk weight, cheapest first, as `frontier` returns them.

    At no weight is any fleet better than the best of these by more than the share `gap`. The
    status is "limit" if a solve stopped before it reached the gap that was asked for.

    Attributes:
        points: Each has a `plan`, its `mean` and `cvar`, its range of `weights`, and its `test`.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    alpha: float
    points: tuple[FrontierPoint[Evaluation], ...]
    gap: float
    status: Literal["optimal", "limit"]
    method: str
    warnings: tuple[str, ...]
    _run: Run
    _settings: Settings

    @property
    def exact(self) -> bool:
        return self.gap <= _EXACT

    def table(self) -> pd.DataFrame:
        """A row for each point: its costs, weights and prices."""
        import pandas as pd

        index = pd.RangeIndex(1, len(self.points) + 1, name="point")
        rows = [
            one._figures() | (one.shares.columns() if one.shares else {}) for one in self.points
        ]
        return pd.DataFrame(rows, index, dtype=float)

    def plans(self) -> pd.DataFrame:
        """A row for each point: the units of each level."""
        import pandas as pd

        index = pd.RangeIndex(1, len(self.points) + 1, name="point")
        return pd.DataFrame([p.plan for p in self.points], index).rename_axis(columns="level")

    def to_dict(self) -> dict[str, Any]:
        """What `frontier --json` prints."""
        chances = self._run.problem(Risk()).node_probability
        points = [
            {"plan": point.plan, **point._figures()}
            | {"people": point.test.people, "one_off": point.test.one_off}
            | {"shifts": point.test.shifts, "policy": records(point.test._policy, chances)}
            | ({"shares": point.shares.to_dict()} if point.shares else {})
            for point in self.points
        ]
        return {
            "alpha": self.alpha,
            "points": points,
            **{key: getattr(self, key) for key in ("exact", "gap", "status", "method")},
            "test": self._run.test.kind,
            "test_scenarios": len(self._run.test.scenarios),
            **diagnostics.as_json(self.warnings),
        }

    def _story(self) -> Story:
        run = self._run
        heading = (
            f"{run.instance.name}: mean cost against CVaR {self.alpha:g}, on "
            f"{text.counted(len(run.training), 'scenario')}, by {self.method}. "
            f"Fleets are costed {wording.test_words(run.test)}."
        )
        return {
            "heading": heading,
            "points": points_table(self.points),
            "span": Lines(_sentences(self)),
        }


@driver(FrontierOptions)
def frontier(
    instance: InstanceLike = None,
    *,
    alpha: float | None = _USUAL_ALPHA,
    targets: Iterable[float] | str | None = None,
    **options: Unpack[FrontierOptions],
) -> Frontier | TargetFrontier:
    """Find the best fleet for every risk weight or, with targets, for a ladder of them.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        alpha: CVaR is the mean of the worst `1 - alpha` of costs. If it is given, targets must hold
            in the worst `1 - alpha` of scenarios.
        targets: The shares on time to try, each for all levels that have a target. Default: some
            on each side of the instance's own.

    Returns:
        Those fleets, from the cheapest on average to the safest, or to the highest target.
    """
    alpha = None if alpha is None or isinstance(alpha, _Unstated) else checked_alpha(alpha)
    run = Run(instance, options, FrontierOptions)
    settings = run.settings
    if settings.method is None:
        settings = replace(settings, method="cuts" if settings.own_solver else "ef")
    if targets is not None and not run.service.queueing.is_promised.any():
        raise bad_input("--targets", "no-target-to-move")
    if run.service.queueing.has_targets:
        return trace_targets(run, alpha, targets, settings)
    return trace_frontier(run, DEFAULT_ALPHA if alpha is None else alpha, settings)


def trace_frontier(
    run: Run, alpha: float, settings: Settings, known: Iterable[Ints] = ()
) -> Frontier:
    """`known` fleets are feasible ones to start from, such as the two ends."""
    tester = Tester(run.service, run.test, run=run)  # first, to refuse a bad test table at once
    solver = _WeightSolver(run, alpha, settings)
    corners = hull.search(solver.best_at, map(solver.corner, known), solver.settled)
    gap = solver.gap(corners)
    run.progress("Costing the frontier on the test scenarios")
    breaks = [0.0, *itertools.starmap(hull.tie_weight, itertools.pairwise(corners)), 1.0]
    points: list[FrontierPoint] = []
    warnings = [*run.warnings(alpha), *solver.warnings]
    for corner, weights in zip(corners, itertools.pairwise(breaks), strict=True):
        test = tester.evaluation(solver.problem.policy(np.array(corner.units)), alpha)
        point = FrontierPoint(test.plan, corner.mean, corner.cvar, weights, None, test, None)
        queue, found = beside(run, test._policy, jobs=FEW_JOBS)
        point = replace(point, shares=queue._shares if queue else None)
        warnings += found
        points.append(priced(point, points[-1]) if points else point)
    return Frontier(
        alpha=alpha,
        points=tuple(points),
        gap=gap,
        status="limit" if gap > solver.settings.target_gap + _EXACT else "optimal",
        method=str(settings.method),
        warnings=tuple(dict.fromkeys(warnings)),
        _run=run,
        _settings=settings,
    )


class _WeightSolver:
    """Solves one weight after another, and keeps their bounds."""

    def __init__(self, run: Run, alpha: float, settings: Settings) -> None:
        self.problem = run.problem(Risk(alpha))
        if self.problem.size > max(FEW_INTEGERS, len(run.service.names)):
            # With many integers from shifts or reviews, nearly every weight has its own plan.
            settings = replace(settings, rough_gap=ROUGH_GAP)
        elif settings.rough_gap is None and self.problem.size <= FEW_INTEGERS:
            settings = replace(settings, rough_gap=0)  # neighbours can differ by less than 1e-6
        self.run, self.alpha, self.settings = run, alpha, settings
        self.problem.check_feasible()
        here = settings.method == "cuts" and (settings.ranks or 1) == 1
        self.search = FleetSearch(self.problem) if here else None
        self.bounds: dict[float, float] = {}  # by each weight that was solved
        self._widest_gap = 0.0  # of the solves that missed their own
        self.warnings: list[str] = []

    def best_at(self, weight: float, near: Corner | None) -> Corner:
        done = len(self.bounds)
        hint = ". A larger --gap gives fewer fleets, sooner" if done > _MANY_SOLVES else ""
        self.run.progress(f"Frontier: solve {done + 1}, at a risk weight of {weight:.4f}{hint}")
        units, bound = self._solve(weight, near)
        self.bounds[weight], corner = max(bound, self.bounds.get(weight, 0)), self.corner(units)
        if (gap := relative_gap(bound, corner.value(weight))) > self.settings.target_gap + _EXACT:
            self._widest_gap = max(self._widest_gap, gap)
        return corner

    def corner(self, units: Ints) -> Corner:
        costs, probability = self.problem.costs(units), self.run.training.probability
        cvar = conditional_value_at_risk(costs, probability, self.alpha)
        return Corner(float(probability @ costs), cvar, tuple(units.tolist()))

    def settled(self, cheaper: Corner, safer: Corner) -> bool:
        """Whether a solve where they tie could only find what the others' own gaps would hide.

        Without this, solves that end short of their proof could turn up fleets without end.
        """
        weight = hull.tie_weight(cheaper, safer)
        gap = relative_gap(self._bound_at(weight), cheaper.value(weight))
        return self._widest_gap > 0 and gap <= _BLUR * self._widest_gap

    def gap(self, corners: list[Corner]) -> float:
        """It holds for every weight, as it does where the corners or the bounds have a kink."""
        ties = itertools.starmap(hull.tie_weight, itertools.pairwise(corners))
        return max(
            relative_gap(self._bound_at(weight), min(corner.value(weight) for corner in corners))
            for weight in (*self.bounds, *ties)
        )

    def _bound_at(self, weight: float) -> float:
        """The optimum is concave in the weight, so it lies above the chords between bounds."""
        solved = sorted(self.bounds)
        return float(np.interp(weight, solved, [self.bounds[at] for at in solved]))

    def _solve(self, weight: float, near: Corner | None) -> tuple[Ints, float]:
        if self.search is None:
            solution = self.run.solve(Risk(self.alpha, 1 - weight, weight), self.settings)
            self.warnings += solution.warnings
            return solution._policy.units, solution.bound
        watch = gap_watch(f"Frontier: solve {len(self.bounds) + 1}", self.run.progress)
        stop = replace(self.settings.stop(), watch=watch)
        start = None if near is None else np.array(near.units)
        units, outcome = self.search.solve(1 - weight, weight, stop, start=start)
        if weight == 1:
            averse = replace(self.problem, risk=Risk(self.alpha, 0, 1))
            units = least_mean(averse, units, outcome.bound, stop.deadline)
        return self.problem.repaired(units), outcome.bound


def _sentences(result: Frontier) -> list[str]:
    points, money = result.points, result._run.horizon.money
    sentences = [
        span_words(points, money, exact=result.exact),
        *totals.caveat(result._run.service),
        *cash_words(points[0].test, points[-1].test, money),
    ]
    if not result.exact:
        cause = (
            "A solve stopped at a limit" if result.status == "limit" else "The solves left a gap"
        )
        sentences.append(
            f"{cause}, so this frontier is not exact: at some weight, a fleet that is up to "
            f"{text.percent(result.gap, 2)} better may be missing."
        )
    return sentences
