"""The frontier of an instance with targets: what each step up a ladder of them costs."""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures import queue_warnings
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.measures.costing import Costing
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import BESIDE_A_SOLVE, simulated
from fleetmix_sppy.drivers.target_search import TargetSearch
from fleetmix_sppy.drivers.text import target_points as explain
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.target_points import TargetPoint
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import DEFAULT_ALPHA, Risk
from fleetmix_sppy.support import checks, diagnostics, pool, text
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import InfeasibleError, bad_input
from fleetmix_sppy.support.story import Narrated, Story
from fleetmix_sppy.support.text import Lines

if TYPE_CHECKING:
    import pandas as pd

_LADDER = (0.5, 0.6, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.99, 0.995, 0.999)
_BELOW, _ABOVE = 2, 3  # rungs on each side of the instance's own
_EFFORT = 0.4  # for all but the first rung, which is searched as `solve` would

Targets = dict[str, float]


@dataclass(frozen=True, eq=False, repr=False)
class TargetFrontier(Narrated):
    """The fleets for a ladder of targets, as `frontier` returns them where the instance has any.

    Attributes:
        alpha: The targets are for the worst `1 - alpha` of scenarios. None is for all together.
        points: From the lowest targets up. Each has its `targets`, its `plan`, its cost as
            `objective`, the `step` from the last, and its `shares` on time. `beyond` is None, or
            what keeps it out of reach: `"budget"`, `"limits"` or `"shifts"`.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    alpha: float | None
    points: tuple[TargetPoint, ...]
    method: str
    warnings: tuple[str, ...]
    _run: Run

    exact: ClassVar[bool] = False
    gap: ClassVar[float] = math.nan
    status: ClassVar[str] = "feasible"

    def table(self) -> pd.DataFrame:
        """A row for each point: its targets, its costs and its shares on time."""
        rows = [
            {f"target: {level}": target for level, target in point.targets.items()}
            | point._figures()
            | (point.shares.columns() if point.shares else {})
            for point in self.points
        ]
        return _by_point(rows).dropna(axis=1, how="all")

    def plans(self) -> pd.DataFrame:
        """A row for each point: the units of each level."""
        plans = _by_point([point.plan or {} for point in self.points])
        return plans.astype("Int64").rename_axis(columns="level")

    def to_dict(self) -> dict[str, Any]:
        """What `frontier --json` prints."""
        chances = self._run.problem(Risk()).node_probability
        points = [
            {"targets": point.targets, "plan": point.plan, **point._figures()}
            | {"shifts": point.test and point.test.shifts}
            | {"people": point.test and point.test.people}
            | {"one_off": point.test and point.test.one_off}
            | {"policy": point.test and records(point.test._policy, chances)}
            | {"shares": point.shares and point.shares.to_dict()}
            for point in self.points
        ]
        return {
            **{key: getattr(self, key) for key in ("alpha", "exact", "status", "method")},
            "gap": None,
            "points": points,
            "test": self._run.test.kind,
            "test_scenarios": len(self._run.test.scenarios),
            **diagnostics.as_json(self.warnings),
        }

    def _story(self) -> Story:
        run = self._run
        worst = "" if self.alpha is None else f" in {wording.worst(self.alpha, 'scenarios')}"
        heading = (
            f"{run.instance.name}: cost against the share of jobs to start on time{worst}, on "
            f"{text.counted(len(run.training), 'scenario')}. Fleets are simulated "
            f"{wording.test_words(run.test)}."
        )
        return {
            "heading": heading,
            "points": explain.points_table(self.points, self.alpha),
            "span": Lines(list(explain.sentences(self.points, run.horizon.money))),
        }


def _by_point(rows: list[dict[str, Any]]) -> pd.DataFrame:
    import pandas as pd

    return pd.DataFrame(rows, pd.RangeIndex(1, len(rows) + 1, name="point"))


def trace_targets(
    run: Run, alpha: float | None, targets: Iterable[float] | str | None, settings: Settings
) -> TargetFrontier:
    service, costing = run.service, Costing(run.service, run.test)
    own = {one.name: float(one.target) for one in service.levels if one.target is not None}
    given = None if targets is None else _checked(targets)
    run.record(alpha=alpha, targets=given)
    rungs = _rungs(own, given)
    ladder = _Ladder(run.problem(Risk.from_options(alpha, None)), settings, rungs)
    first = rungs.index(own) if own in rungs else 0
    for done, at in enumerate([*range(first, -1, -1), *range(first + 1, len(rungs))]):
        ladder.search(at, partial(pool.tell, run.progress, "Frontier", done, len(rungs), "targets"))
    if not ladder.found:
        raise ladder.errors[first]

    points: list[TargetPoint] = []
    warnings = [*run.warnings(alpha), *ladder.warnings]
    for at, rung in enumerate(rungs):
        problem, units = ladder.problem(at), ladder.best(at)
        if units is None:
            beyond = "shifts" if ladder.errors[at].code == "targets-need-shifts" else "limits"
            points.append(TargetPoint(rung, rung == own, beyond))
            continue
        policy, costs = problem.policy(units), problem.costs(units)
        queue = simulated(run, policy, run.test, alpha, jobs=BESIDE_A_SOLVE, explain=rung == own)
        warnings += queue.warnings if rung == own else ()  # the table marks the others' misses
        objective = problem.risk.value(costs, problem.scenarios.probability)
        objective = float(f"{objective:.12g}")  # or fleets of one cost would differ by a rounding
        last = points[-1].objective if points else None
        point = TargetPoint(
            rung,
            is_own=rung == own,
            beyond=None if policy.within_limits else "budget",
            plan=policy.plan,
            objective=objective,
            mean=float(problem.scenarios.probability @ costs),
            cvar=None if alpha is None else objective,
            step=None if last is None else objective - last,
            test=Costed.of(costing, policy, alpha or DEFAULT_ALPHA),
            shares=queue._shares,
        )
        points.append(point)
    warnings += queue_warnings.flattery(service, run.test.scenarios)
    unique = tuple(dict.fromkeys(warnings))
    return TargetFrontier(alpha, tuple(points), str(settings.method), unique, run)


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
            raise bad_input("--targets", "target-out-of-range", value=share)
        shares.add(share)
    if not shares:
        raise bad_input("--targets", "empty-list", choices=["0.8", "0.9", "0.95"])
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


class _Ladder:
    """Searches one rung after another, and keeps what each came to."""

    def __init__(self, problem: Problem, settings: Settings, rungs: list[Targets]) -> None:
        problem.check_feasible()
        self._problem, self._rungs, self._search = problem, rungs, TargetSearch(problem, settings)
        self.found: dict[int, Ints] = {}
        self.errors: dict[int, InfeasibleError] = {}
        self.warnings: list[str] = []

    def problem(self, at: int, *, has_budget: bool = True) -> Problem:
        service: Service = self._problem.service
        terms = None if has_budget else replace(service.fleet.terms, budget=np.inf)
        targets = [self._rungs[at].get(name) for name in service.names]
        return replace(self._problem, service=service.changed(terms, target=targets))

    def search(self, at: int, progress: text.Progress) -> None:
        """What stops a lower rung stops this one too. Past the budget, it goes on without it."""
        progress("")
        lower = self.errors.get(at - 1)
        if lower is None:
            self._try(at, self.problem(at), progress)
        else:
            self.errors[at] = lower
        if at in self.errors and self.errors[at].code == "targets-beyond-budget":
            self._try(at, self.problem(at, has_budget=False), progress)

    def _try(self, at: int, problem: Problem, progress: text.Progress) -> None:
        start = self.found.get(at - 1, self.found.get(at + 1))
        try:
            solution = self._search.solve(problem, progress, start, 1 if start is None else _EFFORT)
        except InfeasibleError as error:
            self.errors[at] = error
            return
        self.found[at] = solution._policy.units
        self.warnings += solution.warnings

    def best(self, at: int) -> Ints | None:
        """Of all fleets found, so that no luck of the search makes a higher target cheaper."""
        problem, free = self.problem(at), self.problem(at, has_budget=False)
        able = [
            units
            for other, units in self.found.items()
            if other >= at or self._search.meets(problem.service, units)
        ]
        return min(
            able, key=lambda one: (not problem.allows(one), free.objective(one)), default=None
        )
