"""The frontier: what each step from the cheapest fleet to the safest costs, and what it buys."""

from __future__ import annotations

import itertools
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Literal, Unpack

import numpy as np

from fleetmix_sppy import text
from fleetmix_sppy.analysis import hull, wording
from fleetmix_sppy.analysis.evaluation import Evaluation, Tester, marked, saving
from fleetmix_sppy.analysis.hull import Corner
from fleetmix_sppy.analysis.run import InstanceLike, Run, TestOptions
from fleetmix_sppy.analysis.wording import Table
from fleetmix_sppy.arrays import Ints
from fleetmix_sppy.core.cutting_planes import FleetSearch
from fleetmix_sppy.core.feasibility import check_feasible
from fleetmix_sppy.core.risk import DEFAULT_ALPHA, Risk, checked_alpha, conditional_value_at_risk
from fleetmix_sppy.methods.settings import DEFAULT_SOLVER, HUBS, Settings
from fleetmix_sppy.methods.solution import relative_gap

if TYPE_CHECKING:
    import pandas as pd

_EXACT = 1e-8  # a gap that is only the solvers' rounding


class FrontierOptions(TestOptions, total=False):
    method: str | None
    solver: str | None
    ranks: int | None
    gap: float | None
    time_limit: float | None
    max_iterations: int | None


@dataclass(frozen=True)
class FrontierPoint:
    """A fleet with its in-sample `mean` and `cvar`, and the risk `weights` for which it is best.

    `price` is the extra mean cost for each unit of CVaR removed since the point before, and
    `test_price` the same on the test scenarios. That is None if no CVaR is removed there.
    """

    plan: dict[str, int]
    mean: float
    cvar: float
    weights: tuple[float, float]
    price: float | None
    test: Evaluation
    test_price: float | None

    def _figures(self) -> dict[str, float | None]:
        return {
            "mean": self.mean,
            "cvar": self.cvar,
            "weight_from": self.weights[0],
            "weight_to": self.weights[1],
            "price": self.price,
            "test_mean": text.finite(self.test.mean),
            "test_cvar": text.finite(self.test.cvar),
            "test_price": self.test_price,
            "test_infeasible_share": self.test.infeasible_share,
        }


@dataclass(frozen=True, eq=False, repr=False)
class Frontier:
    """The fleets that are best for some risk weight, cheapest first, as `frontier` returns them.

    At no weight is any fleet better than the best of these by more than the share `gap`. The
    status is "limit" if a solve stopped before it reached the gap that was asked for.
    """

    alpha: float
    points: tuple[FrontierPoint, ...]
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
        return pd.DataFrame([point._figures() for point in self.points], index, dtype=float)

    def plans(self) -> pd.DataFrame:
        """A row for each point: the units of each level."""
        import pandas as pd

        index = pd.RangeIndex(1, len(self.points) + 1, name="point")
        return pd.DataFrame([p.plan for p in self.points], index).rename_axis(columns="level")

    def to_dict(self) -> dict[str, Any]:
        """What `frontier --json` prints."""
        return {
            "alpha": self.alpha,
            "points": [{"plan": point.plan, **point._figures()} for point in self.points],
            **{key: getattr(self, key) for key in ("exact", "gap", "status", "method")},
            "test": self._run.test.kind,
            "test_scenarios": len(self._run.test.scenarios),
            "warnings": list(self.warnings),
        }

    def __repr__(self) -> str:
        run = self._run
        heading = (
            f"{run.instance.name}: mean cost against CVaR {self.alpha:g}, on "
            f"{text.counted(len(run.training), 'scenario')}, by {self.method}. "
            f"Fleets are costed {wording.test_words(run.test)}."
        )
        parts = [text.wrapped(heading), str(frontier_table(self))]
        return "\n\n".join([*parts, wording.paragraphs(frontier_sentences(self))])


def frontier(
    instance: InstanceLike = None,
    *,
    alpha: float = DEFAULT_ALPHA,
    **options: Unpack[FrontierOptions],
) -> Frontier:
    """Find the best fleet for every risk weight, from the cheapest on average to the safest."""
    alpha = checked_alpha(alpha)
    run = Run(instance, options, FrontierOptions)
    settings = run.settings
    if settings.method is None:
        own_solver = settings.solver_name == DEFAULT_SOLVER
        settings = replace(settings, method="cuts" if own_solver else "ef")
    return trace_frontier(run, alpha, settings)


def trace_frontier(
    run: Run, alpha: float, settings: Settings, known: Iterable[Ints] = ()
) -> Frontier:
    """`known` fleets are feasible ones to start from, such as the two ends."""
    tester = Tester(run.service, run.test, run=run)  # first, to refuse a bad test table at once
    solver = _WeightSolver(run, alpha, settings)
    corners = hull.search(solver.best_at, map(solver.corner, known))
    gap = solver.gap(corners)
    run.progress("Costing the frontier on the test scenarios")
    breaks = [0.0, *itertools.starmap(hull.tie_weight, itertools.pairwise(corners)), 1.0]
    points: list[FrontierPoint] = []
    for corner, weights in zip(corners, itertools.pairwise(breaks), strict=True):
        test = tester.evaluation(np.array(corner.units), alpha)
        point = FrontierPoint(test.plan, corner.mean, corner.cvar, weights, None, test, None)
        points.append(priced(point, points[-1]) if points else point)
    return Frontier(
        alpha=alpha,
        points=tuple(points),
        gap=gap,
        status="limit" if gap > solver.settings.target_gap + _EXACT else "optimal",
        method=str(settings.method),
        warnings=tuple(dict.fromkeys([*run.warnings(alpha), *solver.warnings])),
        _run=run,
        _settings=settings,
    )


def priced(point: FrontierPoint, cheaper: FrontierPoint) -> FrontierPoint:
    """`point` with the prices of the step to it from a `cheaper` one."""
    step, test_price = saving(cheaper.test, point.test), None
    if step and step.cvar.value > 0:
        test_price = -step.mean.value / step.cvar.value + 0.0
    price = (point.mean - cheaper.mean) / (cheaper.cvar - point.cvar)
    return replace(point, price=price, test_price=test_price)


class _WeightSolver:
    """Solves one weight after another, and keeps their bounds."""

    def __init__(self, run: Run, alpha: float, settings: Settings) -> None:
        # Neighbouring fleets can differ by less than the usual gap of 1e-6.
        if settings.gap is None and settings.method not in HUBS:
            settings = replace(settings, gap=0)
        self.run, self.alpha, self.settings = run, alpha, settings
        self.problem = run.problem(Risk(alpha))
        check_feasible(run.service, run.training)
        here = settings.method == "cuts" and (settings.ranks or 1) == 1
        self.search = FleetSearch(self.problem) if here else None
        self.bounds: list[tuple[float, float]] = []  # each weight solved, and its bound
        self.warnings: list[str] = []

    def best_at(self, weight: float, near: Corner | None) -> Corner:
        self.run.progress(
            f"Frontier: solve {len(self.bounds) + 1}, at a risk weight of {weight:.4f}"
        )
        units, bound = self._solve(weight, near)
        self.bounds.append((weight, max(bound, 0)))
        return self.corner(units)

    def corner(self, units: Ints) -> Corner:
        costs, probability = self.problem.costs(units), self.run.training.probability
        cvar = conditional_value_at_risk(costs, probability, self.alpha)
        return Corner(float(probability @ costs), cvar, tuple(units.tolist()))

    def gap(self, corners: list[Corner]) -> float:
        """It holds for every weight: the optimum is concave in it, and all ties were solved."""
        return max(
            relative_gap(bound, min(corner.value(weight) for corner in corners))
            for weight, bound in self.bounds
        )

    def _solve(self, weight: float, near: Corner | None) -> tuple[Ints, float]:
        if self.search is None:
            solution = self.run.solve(Risk(self.alpha, 1 - weight, weight), self.settings)
            self.warnings += solution.warnings
            return self.run.service.units(solution.plan), solution.bound
        units, outcome = self.search.solve(
            1 - weight,
            weight,
            gap=self.settings.target_gap,
            time_limit=self.settings.time_limit,
            start=None if near is None else np.array(near.units),
        )
        return self.problem.repaired(units), outcome.bound


def frontier_table(result: Frontier) -> Table:
    size, tested = result.points[0].mean, not result.points[0].test.in_sample
    fails = any(point.test.infeasible_share > 0 for point in result.points)
    header = ["Fleet", "Risk weight", "Mean", "CVaR", "Price"]
    rows = [header + ["Test mean", "Test CVaR", "Test price"] * tested + ["Missed in"] * fails]

    def price(value: float | None) -> str:
        if value is None:
            return text.NONE
        return f"{value:,.{4 if abs(value) < 0.01 else 2}f}"

    for point in result.points:
        failed = point.test.infeasible_share
        on_test = [marked(text.money(v, size), failed) for v in (point.test.mean, point.test.cvar)]
        rows.append(
            [
                wording.short_fleet(point.plan),
                "{:.4f}-{:.4f}".format(*point.weights),
                *(text.money(value, size) for value in (point.mean, point.cvar)),
                price(point.price),
                *[*on_test, price(point.test_price)] * tested,
                *[wording.share(failed)] * fails,
            ]
        )
    notes = [
        f"A fleet is the units of {' / '.join(result.points[0].plan)}. Price is the extra mean "
        "cost for each unit of CVaR removed since the row above."
        + " A test price is left out where the test shows no CVaR removed."
        * tested
    ]
    starred = any(0 < point.test.infeasible_share < 1 for point in result.points)
    return Table(rows, (*notes, *[wording.INFEASIBLE_NOTE] * starred))


def frontier_sentences(result: Frontier) -> list[str]:
    first, last = result.points[0], result.points[-1]
    size, worst = first.mean, wording.worst(result.alpha)
    if first is last:
        sentences = [
            f"One fleet, {text.fleet(first.plan)}, is both the cheapest on average and the safest "
            f"in {worst}{'' if result.exact else ', of those found'}."
        ]
    else:
        removed, extra = first.cvar - last.cvar, last.mean - first.mean
        sentences = [
            f"From the cheapest of these {len(result.points)} fleets to the safest, the mean cost "
            f"rises by {text.money(extra, size)}, and the cost in {worst} falls by "
            f"{text.money(removed, size)}, in sample."
        ]
        half = next(point for point in result.points if first.cvar - point.cvar >= removed / 2)
        if half is not last:
            sentences[0] += (
                f" The fleet {wording.short_fleet(half.plan)} gives "
                f"{text.percent((first.cvar - half.cvar) / removed, 0)} of that protection for "
                f"{text.percent((half.mean - first.mean) / extra, 0)} of the extra cost."
            )
    if not result.exact:
        cause = (
            "A solve stopped at a limit" if result.status == "limit" else "The solves left a gap"
        )
        sentences.append(
            f"{cause}, so this frontier is not exact: at some weight, a fleet that is up to "
            f"{text.percent(result.gap, 2)} better may be missing."
        )
    return sentences
