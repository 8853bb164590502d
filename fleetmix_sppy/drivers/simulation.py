"""How long a fleet's jobs wait, job by job, and which promises it breaks."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal, NamedTuple, Unpack

import numpy as np

from fleetmix_sppy.domain.calendar import DAY
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.log_gap import log_gap_warnings
from fleetmix_sppy.drivers.options import FleetOptions, driver
from fleetmix_sppy.drivers.plans import GivenPlan, broken_limits, is_observed, plan_argument
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.solution import FleetResult
from fleetmix_sppy.model.measures.cash import mean_fleets
from fleetmix_sppy.model.queue.outcomes import CAPACITY, LOAD, Verdict, whose_names
from fleetmix_sppy.model.queue.stats import (
    BESIDE_A_SOLVE,
    LevelFigures,
    QueueStats,
    Replay,
    Shares,
    UnitFigures,
    observed_figures,
    shares_on_log,
)
from fleetmix_sppy.model.queue.timeline import warm_up_laps
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.limits import SIMULATED_JOBS

if TYPE_CHECKING:
    import pandas as pd

_JOBS_A_STEP, _LOG_JOBS_A_STEP = 150_000, 60_000
_SMOOTH = 0.5  # variance over mean; counts of independent arrivals have 1, and real ones more
_HOUR = 3600
_MISSED = {
    "target": "target-missed",
    "period_target": "period-target-missed",
    "max_abandoned": "abandonment-exceeded",
    "max_utilisation": "utilisation-exceeded",
}


class Violation(NamedTuple):
    """A promise that a fleet does not keep, or a limit that it breaks."""

    kind: str  # the key of a promise, as `Verdict` has them; or "service level", or "limit"
    where: Literal["scenarios", "worst scenarios", "log", "fleet"]
    name: str  # of the level or the limit
    value: float
    limit: float


class TestedFleet(FleetResult):
    """A result that has tried its fleet on a `test_set`."""

    test_set: TestSet

    @property
    def test_kind(self) -> str:
        """`"independent"`, `"simulated"`, `"holdout"`, `"table"` or `"in-sample"`."""
        return self.test_set.kind

    @property
    def test_scenarios(self) -> int:
        """Their number."""
        return len(self.test_set.scenarios)


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(TestedFleet):
    """A fleet in the queue, as `simulate` returns it.

    Attributes:
        alpha: The targets are for the worst `1 - alpha` of scenarios. None is for all together.
        warnings: Where a target is missed, or the result may mislead. Each has a `code`.
    """

    fleet: Policy
    alpha: float | None
    test_set: TestSet
    on_scenarios: QueueStats
    on_log: QueueStats | None
    run: Run
    warnings: tuple[str, ...] = ()
    whose: Literal["given", "today", "TS", "observed"] = "given"

    COMMAND = "simulate"
    JSON = (
        *("levels", "units", "log", "observed", "replay?"),
        *("alpha", "worst_on_time", "meets_targets"),
        *("test=test_kind", "test_scenarios", "simulated_scenarios"),
    )
    JSON_ALONE = FleetResult.JSON

    @property
    def levels(self) -> dict[str, LevelFigures]:
        """Each kind of job's figures on the test scenarios."""
        return self.on_scenarios.levels

    @property
    def units(self) -> dict[str, UnitFigures]:
        """Each type of unit's figures there."""
        return self.on_scenarios.units

    @property
    def log(self) -> dict[str, LevelFigures] | None:
        """As `levels`, simulated on the history's own jobs. None unless those have times."""
        return self.on_log.levels if self.on_log else None

    @cached_property
    def observed(self) -> dict[str, LevelFigures] | None:
        """The same, as the history itself recorded them. None unless it says."""
        return observed_figures(self.run.observed) if self.run.observed else None

    @property
    def replay(self) -> Replay | None:
        """How well the queue matches the history. None unless that says who did the jobs."""
        return self.run.replay

    @property
    def unit_hours(self) -> dict[str, float]:
        """On duty in a horizon. With reviews, on average over the branches."""
        service, scenarios = self.fleet.service, self.test_set.scenarios
        units = mean_fleets(self.fleet, scenarios, scenarios.probability)[service.fleet.stage_of]
        hours = np.einsum("nju,nu->j", units, service.fleet.on) * service.period.seconds / _HOUR
        return dict(zip(self.plan, hours.tolist(), strict=True))

    @property
    def worst_on_time(self) -> dict[str, float | None] | None:
        """With `alpha`, each level's share on time in the worst scenarios."""
        return self.shares.worst_on_time

    @property
    def meets_targets(self) -> bool:
        """Whether every promise of the instance is kept on the scenarios, beyond noise."""
        return self.on_scenarios.meets_all(self.alpha)

    @property
    def simulated_scenarios(self) -> int:
        """How many of the test scenarios were run."""
        return len(np.unique(self.on_scenarios.runs.scenario))

    @cached_property
    def shares(self) -> Shares:
        return Shares.of(self.on_scenarios, log=self.on_log, alpha=self.alpha)

    @cached_property
    def violations(self) -> list[Violation]:
        """What a level misses overall is not named again for the worst scenarios or period."""
        overall, held = self.on_scenarios.verdict(), self.on_scenarios.verdict(self.alpha)
        found = [
            *self._violations("target", "scenarios", overall),
            *self._violations("target", "worst scenarios", held, ~overall.target.missed),
            *self._violations("period_target", "scenarios", held, ~overall.target.missed),
            *self._violations("max_abandoned", "scenarios", held),
            *self._violations("max_utilisation", "scenarios", held),
        ]
        return found + (
            self._violations("target", "log", self.on_log.verdict()) if self.on_log else []
        )

    def _violations(
        self, key: str, where: Any, verdict: Verdict, among: Flags | bool = True
    ) -> list[Violation]:
        check, names = getattr(verdict, key), whose_names(key, self.fleet.service)
        return [
            Violation(key, where, names[at], check.value[at], check.limit[at])
            for at in np.flatnonzero(check.missed & among)
        ]

    @property
    def near_misses(self) -> list[Violation]:
        """Shares that are below their target by no more than the noise. That is no pass."""
        names, check = self.fleet.service.names, self.on_scenarios.verdict().target
        return [
            Violation("target", "scenarios", names[at], check.value[at], check.limit[at])
            for at in np.flatnonzero((check.value.round(3) < check.limit) & ~check.missed)
        ]

    def _each(self) -> dict[tuple[str, str], LevelFigures]:
        sources = {"scenarios": self.levels, "log": self.log or {}, "observed": self.observed or {}}
        return {(on, name): one for on, levels in sources.items() for name, one in levels.items()}

    def table(self) -> pd.DataFrame:
        """The figures, with a row for each level on the scenarios and on the log."""
        import pandas as pd

        rows = {
            key: {name: getattr(one, name) for name in one.by_period}
            | dict(zip(("on_time_low", "on_time_high"), one.on_time_interval or (), strict=False))
            for key, one in self._each().items()
        }
        index = pd.MultiIndex.from_tuples(list(rows), names=["on", "level"])
        return pd.DataFrame(list(rows.values()), index, dtype=float)

    def by_period(self) -> pd.DataFrame:
        """The same by the period in which jobs come. The log's horizons lie over each other."""
        import pandas as pd

        periods = range(1, self.fleet.service.periods + 1)
        parts = {
            key: pd.DataFrame(one.by_period, periods, dtype=float)
            for key, one in self._each().items()
        }
        return pd.concat(parts, names=["on", "level", "period"])

    def arguments(self) -> dict[str, Any]:
        is_own = "plan" in self.run.options or self.whose != "given"
        return {"alpha": self.alpha} | ({} if is_own else {"plan": plan_argument(self.fleet)})

    def margins_nearby(self) -> Callable[[Policy], Floats]:
        """By how much a like fleet's levels are within their targets, on scenarios and log.

        Small runs on the same random numbers give only its difference from this fleet. A margin is
        below 0 only where `Verdict` would see a miss.
        """
        run, service = self.run, self.fleet.service

        def in_rows(stats: QueueStats, part: str, alpha: float | None = None) -> list[Floats]:
            checks = zip(Verdict._fields, stats.verdict(alpha), strict=True)
            return [service.in_rows(whose_names(k, service), getattr(c, part)) for k, c in checks]

        def rough(policy: Policy) -> Floats:
            run.progress("Simulating one unit more and fewer")
            tested = QueueStats.on_scenarios(policy, self.test_set, run.seed, (_JOBS_A_STEP,) * 2)
            rows = in_rows(tested, "margin", self.alpha)
            if run.past is not None:
                shares = shares_on_log(policy, run.past, run.seed, _LOG_JOBS_A_STEP)
                rows.append(service.in_rows(service.names, shares - service.queueing.target))
            return np.array(rows)

        known, doubt = (
            in_rows(self.on_scenarios, part, self.alpha)
            + (in_rows(self.on_log, part)[:1] if self.on_log else [])
            for part in ("margin", "benefit_of_doubt")
        )
        bias = np.nan_to_num(np.array(known) - rough(self.fleet))

        def margins(policy: Policy) -> Floats:
            found = rough(policy) + bias
            return np.fmin.reduce(np.where(found + doubt < 0, found, found.clip(0)))

        return margins


@driver(FleetOptions)
def simulate(
    instance: InstanceLike = None, plan: GivenPlan | None = None, **options: Unpack[FleetOptions]
) -> Simulation:
    """Run a fleet's queue job by job, on the test scenarios and on the log's own jobs.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        plan: A fleet, as `evaluate` takes it. Default: `current_units`, or else the TS plan.
            `"observed"` is the log's own staffing, and on the scenarios its mean.

    Returns:
        The shares on time and the waits, by level and period.
    """
    run = Run(instance, options, FleetOptions)
    test, of_solve = run.test, tuple[str, ...]()
    whose: Any
    if is_observed(plan):
        observed = run.staffed("--plan")
        fleet, run.options["plan"] = observed.as_a_fleet(), plan
        run.service, run.past = fleet.service, replace(observed.past, staffing=observed.staffing)
        result = simulated(run, fleet, test, run.alpha)
        return replace(result, warnings=(*result.warnings, *run.warnings()), whose="observed")
    if plan is not None:
        whose, fleet = "given", run.given(plan, "--plan")
    elif (today := run.today(None)) is not None:
        whose, fleet = "today", today
    else:
        solution = run.solve(Risk())
        whose, fleet, of_solve = "TS", solution.fleet, solution.warnings
    result = explained(simulated(run, fleet, test, run.alpha))
    found = (*result.warnings, *broken_limits(fleet), *run.warnings(), *of_solve)
    return replace(result, warnings=found, whose=whose)


def simulated(
    run: Run,
    fleet: Policy,
    test: TestSet,
    alpha: float | None = None,
    jobs: tuple[float, float] = SIMULATED_JOBS,
) -> Simulation:
    """Its warnings are only those of the queue."""
    run.progress("Simulating the queue on the test scenarios")
    stats, log = QueueStats.on_scenarios(fleet, test, run.seed, jobs), None
    if run.past is not None:
        run.progress("Replaying the log")
        log = QueueStats.on_log(fleet, run.past, run.seed)
    found = Simulation(fleet, alpha, test, stats, log, run)
    return replace(found, warnings=(*_shortfalls(found), *optimism(fleet.service, test.scenarios)))


def explained(result: Simulation) -> Simulation:
    """With the warnings of targets that only the log misses: why, and what would meet them."""
    if result.on_log is None:
        return result
    measured = result.on_scenarios, result.on_log
    found = log_gap_warnings(result.run, result.fleet, result.test_set.scenarios, *measured)
    return replace(result, warnings=(*found, *result.warnings))


def simulated_if_timed(
    run: Run,
    fleet: Policy,
    alpha: float | None = None,
    jobs: tuple[float, float] = BESIDE_A_SOLVE,
    *,
    explain: bool = True,
) -> tuple[Simulation | None, tuple[str, ...]]:
    """For another result, with the queue's warnings. Too many jobs only leave the queue out."""
    if not run.service.queueing.is_timed:
        return None, ()
    try:
        result = simulated(run, fleet, run.test_at_hand, alpha, jobs)
    except InputError as error:
        if error.code != "too-many-jobs":
            raise
        return None, (warning("not-simulated", problem=error.problem, remedy=error.remedy),)
    result = explained(result) if explain else result
    return result, result.warnings


def _shortfalls(result: Simulation) -> Iterator[str]:
    """Those on scenarios. `explained` adds the log's."""
    service = result.fleet.service
    cell = " in one stage and branch" if service.fleet.stages > 1 else ""
    tail = f" in the worst {100 * (1 - (result.alpha or 0)):.6g}% of outcomes"
    for kind, where, name, share, limit in result.violations:
        if where != "log":
            place = cell + tail * (where == "worst scenarios")
            yield warning(_MISSED[kind], level=name, share=share, limit=limit, where=place)
            if kind == "target":
                yield from _overload(result.on_scenarios, service.names.index(name))


def _overload(tested: QueueStats, level: int) -> Iterator[str]:
    """Why jobs count as late though the waits shown are short."""
    service, runs = tested.service, tested.runs
    load, capacity = runs.totals[:, [LOAD, CAPACITY], level].T
    weight = runs.weight * (load >= capacity)
    if service.queueing.stays[level] and weight.any():
        yield warning(
            "queue-grows",
            level=service.names[level],
            share=weight.sum() / runs.weight.sum(),
            jobs=round(np.average(load, weights=weight), 6),
            capacity=round(np.average(capacity.clip(0), weights=weight), 6),
        )


def hidden_peak(service: Service) -> Iterator[str]:
    """Where no history says at what hour its jobs come."""
    waits, period = service.waits.seconds, service.period
    even = 60 * service.arrivals.resolution if service.arrivals else period.seconds
    if round(even) > _HOUR and (short := np.flatnonzero(waits < even)).size:
        at = short[waits[short].argmin()]
        yield warning(
            "period-hides-peak",
            level=service.names[at],
            wait=service.jobs[at].max_wait,
            noun=period.noun,
            period="1h" if waits[at] < DAY.seconds else "day",
        )


def optimism(service: Service, scenarios: Scenarios) -> Iterator[str]:
    """What makes any fleet look other than it is on these scenarios, and mostly better."""
    yield from hidden_peak(service)
    if (
        laps := warm_up_laps(service, min(one.stop - one.start for one in service.waits.stages))
    ) > 1:
        yield warning("horizon-short-for-queue", laps=laps)
    names = []
    for name, jobs in zip(service.names, np.moveaxis(scenarios.demand, 2, 0), strict=True):
        mean, fraction = scenarios.probability @ jobs, jobs - np.floor(jobs)
        # The queue rounds fractions at random, which is all the variance that rare jobs need.
        variance = scenarios.probability @ ((jobs - mean) ** 2 + fraction * (1 - fraction))
        if variance.sum() < _SMOOTH * mean.sum():
            names.append(name)
    if names:
        yield warning("smooth-scenarios", levels=names)
