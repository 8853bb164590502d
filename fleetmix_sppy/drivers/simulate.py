"""How long a fleet's jobs wait, job by job."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.given_plans import GivenPlan, broken_limits
from fleetmix_sppy.drivers.measures import log_gap, queue_warnings
from fleetmix_sppy.drivers.measures.on_time import LevelFigures, OnTime, shares_on_log
from fleetmix_sppy.drivers.measures.shares import Shares
from fleetmix_sppy.drivers.options import TestOptions, driver
from fleetmix_sppy.drivers.run import Run, low_alpha
from fleetmix_sppy.drivers.text import log_gap as gap_words
from fleetmix_sppy.drivers.text import on_time
from fleetmix_sppy.drivers.text.plan_tables import fleet_tables
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.model.risk import Risk, checked_alpha
from fleetmix_sppy.support import diagnostics, text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.limits import SIMULATED_JOBS
from fleetmix_sppy.support.story import Narrated, Story

if TYPE_CHECKING:
    import pandas as pd

GIVEN = "A fleet"
BESIDE_A_SOLVE = 500_000, 1_500_000  # jobs; the solve has taken long enough

_JOBS_A_STEP, _LOG_JOBS_A_STEP = 150_000, 60_000


@dataclass(frozen=True, eq=False, repr=False)
class Simulation(Narrated):
    """A fleet in the queue, as `simulate` returns it.

    Attributes:
        alpha: The targets are for the worst `1 - alpha` of scenarios. None is for all together.
        warnings: Where a target is missed, or the result may mislead. Each has a `code`.
    """

    alpha: float | None
    warnings: tuple[str, ...]
    _policy: Policy
    _test: TestSet
    _tested: OnTime
    _log: OnTime | None
    _run: Run
    _whose: str = GIVEN

    @property
    def plan(self) -> dict[str, int]:
        """The units of each level."""
        return self._policy.plan

    @property
    def shifts(self) -> dict[str, dict[str, int]] | None:
        """`plan` by level and shift."""
        return self._policy.shifts()

    @property
    def people(self) -> dict[str, float | None] | None:
        """The people that `plan` takes, by level and unrounded. None with no `hours_per_person`."""
        return self._policy.people()

    @property
    def levels(self) -> dict[str, LevelFigures]:
        """Each level's figures on the test scenarios, under the names that the JSON has."""
        return self._tested.levels

    @property
    def log(self) -> dict[str, LevelFigures] | None:
        """The same on the history as it happened. None unless its jobs have times."""
        return self._log.levels if self._log else None

    @property
    def worst_on_time(self) -> dict[str, float | None] | None:
        """With `alpha`, each level's share on time in the worst scenarios."""
        if self.alpha is None:
            return None
        return dict(zip(self.plan, map(text.finite, self._tested.held(self.alpha)), strict=True))

    @property
    def meets_targets(self) -> bool:
        """Whether no `target` or `max_utilisation` is missed on the scenarios, beyond noise."""
        return self._tested.meets_all(self.alpha)

    @property
    def _shares(self) -> Shares:
        return Shares.of(self._tested, self._log, self.alpha)

    def _each(self) -> dict[tuple[str, str], LevelFigures]:
        sources = {"scenarios": self.levels, "log": self.log or {}}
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

        periods = range(1, self._policy.service.periods + 1)
        parts = {
            key: pd.DataFrame(one.by_period, periods, dtype=float)
            for key, one in self._each().items()
        }
        return pd.concat(parts, names=["on", "level", "period"])

    def to_dict(self) -> dict[str, Any]:
        """What `simulate --json` prints."""
        return {
            "plan": self.plan,
            "shifts": self.shifts,
            "people": self.people,
            "one_off": self._policy.one_off(),
            **self._figures(),
            **diagnostics.as_json(self.warnings),
        }

    def _figures(self) -> dict[str, Any]:
        """Another result's key `simulation`."""
        return {
            "levels": self._tested.to_dict(),
            "log": self._log and self._log.to_dict(),
            "alpha": self.alpha,
            "worst_on_time": self.worst_on_time,
            "meets_targets": self.meets_targets,
            "test": self._test.kind,
            "test_scenarios": len(self._test.scenarios),
            "simulated_scenarios": len(set(self._tested.runs.scenario.tolist())),
        }

    def _margins_nearby(self) -> Callable[[Policy], Floats]:
        """By how much a like fleet's levels are within their targets, on scenarios and log.

        Small runs on the same random numbers give only its difference from this fleet. A margin is
        below 0 only where `Verdict` would see a miss.
        """
        run, target = self._run, self._policy.service.queueing.target

        def rough(policy: Policy) -> Floats:
            run.progress("Simulating one unit more and fewer")
            tested = OnTime.on_scenarios(policy, self._test, run.seed, (_JOBS_A_STEP,) * 2)
            rows = [*tested.verdict(self.alpha).margins]
            if run.past is not None:
                rows.append(shares_on_log(policy, run.past, run.seed, _LOG_JOBS_A_STEP) - target)
            return np.array(rows)

        own = self._tested.verdict(self.alpha)
        known, doubt = [*own.margins], [*own.benefit_of_doubt]
        if self._log:
            known.append(self._log.verdict().margins[0])
            doubt.append(self._log.verdict().benefit_of_doubt[0])
        bias = np.nan_to_num(np.array(known) - rough(self._policy))

        def margins(policy: Policy) -> Floats:
            found = rough(policy) + bias
            return np.fmin.reduce(np.where(found + doubt < 0, found, found.clip(0)))

        return margins

    def _brief(self) -> Story:
        """As it stands beside a fleet in another result."""
        run = self._run
        table = on_time.table(self._tested, self._log, run.horizon, self.alpha)
        notes = [*table.notes, on_time.basis(self._tested, self._log, self._test)]
        if self._log is None and run.has_log:
            notes.append(on_time.SCALED_LOG)
        return {"on_time": replace(table, notes=(" ".join(notes),))}

    def _story(self) -> Story:
        return {
            "heading": f"{self._whose} of {text.fleet(self.plan)}, in the queue.",
            **fleet_tables(self._policy, None),
            **self._brief(),
            "queue": on_time.details(self._tested, self._log, self._run.horizon),
        }


def simulated(
    run: Run,
    policy: Policy,
    test: TestSet,
    alpha: float | None = None,
    *,
    jobs: tuple[float, float] = SIMULATED_JOBS,
    explain: bool = True,
) -> Simulation:
    """Its warnings are only those of the queue. `explain` looks into a miss on the log alone."""
    run.progress("Simulating the queue on the test scenarios")
    tested, log = OnTime.on_scenarios(policy, test, run.seed, jobs), None
    warnings = [*queue_warnings.shortfalls(tested, alpha)]
    if run.past is not None:
        run.progress("Replaying the log")
        log = OnTime.on_log(policy, run.past, run.seed)
    warnings += queue_warnings.flattery(policy.service, test.scenarios)
    result = Simulation(alpha, tuple(warnings), policy, test, tested, log, run)
    return explained(result) if explain else result


def explained(result: Simulation) -> Simulation:
    """With the warnings of targets that only the log misses: why, and what would meet them."""
    run, policy, tested, log = result._run, result._policy, result._tested, result._log
    if not (log and run.past and run.series and (log.misses() & ~tested.misses()).any()):
        return result
    run.progress("Finding why the log misses a target")
    past, usable = run.past, run.series.usable
    gaps = log_gap.gaps(policy, past, usable, result._test.scenarios, run.seed, (tested, log))
    planned = run.training.average().demand[0].sum(axis=0)
    found = [gap_words.miss(gap, log, past.calendar, run.horizon, planned) for gap in gaps]
    enough = log_gap.enough_for_log(policy, past, run.seed, log)
    found += gap_words.units_to_add(policy, enough, run.horizon)
    return replace(result, warnings=(*found, *result.warnings))


def held_at(risk: Risk) -> float | None:
    """The α at which a plan for this risk must meet its targets."""
    return risk.alpha if risk.averse else None


def beside(
    run: Run, policy: Policy, alpha: float | None = None, **how: Any
) -> tuple[Simulation | None, tuple[str, ...]]:
    """For another result: none unless the instance is timed, and a warning if it cannot run."""
    if not run.service.queueing.is_timed:
        return None, ()
    try:
        result = simulated(run, policy, run.test_at_hand, alpha, **how)
    except InputError as error:
        if error.code != "too-many-jobs":
            raise
        return None, (warning("not-simulated", problem=error.problem, remedy=error.remedy),)
    return result, result.warnings


@driver(TestOptions)
def simulate(
    instance: InstanceLike = None,
    plan: GivenPlan | None = None,
    *,
    alpha: float | None = None,
    **options: Unpack[TestOptions],
) -> Simulation:
    """Run a fleet's queue job by job, on the test scenarios and on the log as it happened.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        plan: A fleet, as `evaluate` takes it. Default: `current_units`, or else the TS plan.
        alpha: Hold the targets against the worst `1 - alpha` of scenarios.

    Returns:
        The shares on time and the waits, by level and period.
    """
    alpha = None if alpha is None else checked_alpha(alpha)
    run = Run(instance, options, TestOptions)
    run.record(alpha=alpha)
    test, of_solve = run.test, tuple[str, ...]()
    if plan is not None:
        whose, policy = GIVEN, run.given(plan, "--plan")
    elif (today := run.today(None)) is not None:
        whose, policy = "Today's fleet", today
    else:
        solution = run.solve(Risk())
        whose, policy = "The TS fleet", solution._policy
        of_solve = solution.warnings
    result = simulated(run, policy, test, alpha)
    found = (
        *result.warnings,
        *broken_limits(policy),
        *run.warnings(None),
        *low_alpha(alpha),
        *of_solve,
    )
    return replace(result, warnings=found, _whose=whose)
