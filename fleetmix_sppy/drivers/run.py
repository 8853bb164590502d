"""What the drivers share: their options, and the scenarios and solves that follow from them."""

import math
import os
import time
from dataclasses import fields, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.drivers.plans import (
    GivenPlan,
    StatedPlan,
    given_policy,
    is_file,
    is_observed,
    plan_argument,
    split_by_us,
    stated_plan,
    stated_today,
    stated_totals,
)
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.source import DEFAULT_SEED, DemandSource, Scaled, TestSet, unscaled
from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable
from fleetmix_sppy.inputs.instance import plausibility
from fleetmix_sppy.inputs.instance.loading import InstanceLike, instance_with, load_test_set
from fleetmix_sppy.inputs.instance.plausibility import enforced_levels
from fleetmix_sppy.methods.binding import binding_limits
from fleetmix_sppy.methods.dispatch import solve_problem, with_tidy_rota
from fleetmix_sppy.methods.planner import Planner
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.stats import Replay
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.model.scenario_tree import FEWEST_SCENARIOS, grown_tree
from fleetmix_sppy.solver.search.effort import FEW_INTEGERS, GOOD_GAP, gap_watch
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import Diagnostic, warning
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.text import Progress, silent

if TYPE_CHECKING:
    from fleetmix_sppy.model.queue.observed import Observed
    from fleetmix_sppy.model.queue.simulation import Past

_LOW_ALPHA = 0.5
_LEAST_FOR_BINDING = 0.5  # seconds


def low_alpha(alpha: float | None) -> list[str]:
    if alpha is None or alpha >= _LOW_ALPHA:
        return []
    return [warning("low-alpha", alpha=alpha, rest=1 - alpha, percent=100 * alpha)]


class Run:
    """One call of a driver. All options are checked here, before any work starts."""

    def __init__(
        self, instance: InstanceLike, options: Any, accepted: Any, **defaults: Any
    ) -> None:
        """`options` are the keyword arguments given, and `accepted` is their TypedDict."""
        for name in options:
            checks.choice(name, "option", sorted(accepted.__optional_keys__))
        given = defaults | {name: value for name, value in options.items() if value is not None}
        self.progress: Progress = given.pop("progress", silent)
        self.options: dict[str, Any] = given  # in a form that repeats the run
        self.alpha: float | None = given.get("alpha")
        self.risk = Risk.from_options(self.alpha, given.get("risk_weight"))
        self.seed = checks.whole(given.get("seed", DEFAULT_SEED), "--seed")
        self.num_scens = self._count("num_scens")
        self.test_scens = self._count("test_scens")
        self.evpi_scens = self._count("evpi_scens", least=2)
        self.test_demand = given.get("test_demand")
        if isinstance(self.test_demand, str | os.PathLike):
            self.test_demand = Path(self.test_demand)
        if self.test_demand is not None and self.test_scens is not None:
            raise bad_input("--test-scens", "keys-clash.test-demand", count=self.test_scens)
        names = [field.name for field in fields(Settings)]
        self.settings = Settings(**{name: given[name] for name in names if name in given})
        self.instance = instance_with(instance, given.pop("set", None))
        self.service = self.instance.service
        self._plan_files: tuple[Path, ...] = ()
        self.split_warnings: list[Diagnostic] = []

    def today(self, current: Any) -> Policy | None:
        """Today's fleet, on the shifts that suit the training scenarios if it names none."""
        owned = self.stated_today(current)
        return None if owned is None else given_policy(self.service, owned, lambda: self.training)

    def stated_today(self, current: Any) -> StatedPlan | None:
        """`current`, which then also takes the place of `current_units`; or else those."""
        if is_observed(current):  # it is no plan by shifts, and every result is set beside it
            self.staffed("--current")
            self.service = self.service.changed(current_units=[None] * len(self.service.unit_names))
            return None
        if current is None:
            owned = stated_today(self.service)
        else:
            owned = self._stated(current, "--current")
            rota = owned.shifts() if isinstance(owned, Policy) else None
            units = rota.values() if rota else stated_totals(owned)
            self.service = self.service.changed(current_units=units)
        if owned is not None:
            self.split_warnings += split_by_us(self.service, owned, today=True)
        return owned

    def given(self, plan: GivenPlan, flag: str) -> Policy:
        stated = self._stated(plan, flag)
        self.split_warnings += split_by_us(self.service, stated, today=False)
        return given_policy(self.service, stated, lambda: self.training)

    def _stated(self, plan: GivenPlan, flag: str) -> StatedPlan:
        """The plan of a flag, which is recorded in a form that repeats the run."""
        stated = stated_plan(self.service, plan, flag)
        recorded: Any = stated_totals(stated)
        if is_file(plan):
            recorded = Path(plan).resolve()  # type: ignore[arg-type]
            self._plan_files += (recorded,)
        elif isinstance(stated, Policy):
            recorded = plan_argument(stated)
        self.options[flag.lstrip("-")] = recorded
        return stated

    def _count(self, name: str, least: int = 1) -> int | None:
        value = self.options.get(name)
        return None if value is None else checks.whole(value, checks.flag(name), least=least)

    @property
    def planner(self) -> Planner:
        """A new one, with nothing learnt yet."""
        return Planner.of(self.service, self.settings)

    @property
    def source(self) -> DemandSource:
        """Of the demand, as it was before any what-if scaled it."""
        return unscaled(self.instance.demand)

    @property
    def inputs(self) -> tuple[Path, ...]:
        """The files that were read, which no output may replace."""
        tested_on = [self.test_demand] if isinstance(self.test_demand, Path) else []
        return (*self.instance.files, *tested_on, *self._plan_files)

    @cached_property
    def training(self) -> Scenarios:
        self.progress("Making the scenarios")
        return self.instance.demand.training(self.num_scens, self.seed)

    @cached_property
    def test(self) -> TestSet:
        if self.test_demand is not None:
            test, demand = load_test_set(self.test_demand, self.service), self.instance.demand
            scale = demand.scaled if isinstance(demand, Scaled) else replace
            return replace(test, scenarios=scale(test.scenarios))
        held_back = self.instance.demand.testing(self.test_scens, self.seed)
        return held_back or TestSet(self.training, "in-sample")

    @property
    def test_at_hand(self) -> TestSet:
        """For `solve`, which cannot ask for fewer where the usual 5,000 are over the size limit."""
        try:
            return self.test
        except InputError:
            return TestSet(self.training, "in-sample")

    @property
    def series(self) -> Series | None:
        """The history as it was read, if there is one."""
        return getattr(self.source, "series", None)

    @property
    def service_levels(self) -> Floats:
        """Those that the scenarios really ask for: a table may have a minimum of its own."""
        if isinstance(self.source, ScenarioTable):
            return enforced_levels(self.service, self.training)
        return self.service.service_level

    @cached_property
    def past(self) -> "Past | None":
        """The history's jobs as they came. None without times, or if a what-if scaled them."""
        from fleetmix_sppy.model.queue.simulation import Past

        source, series = self.instance.demand, self.series
        if not (series and series.log and source.calendar) or isinstance(source, Scaled):
            return None
        first = int(series.calendar.numbers(source.calendar.starts(1))[0])
        return Past(series.log, series.demand, series.calendar, -first % self.service.periods)

    @cached_property
    def observed(self) -> "Observed | None":
        """What the history recorded of those jobs."""
        if not (self.series and self.series.record and self.past):
            return None
        from fleetmix_sppy.model.queue.observed import Observed

        return Observed(self.service, self.past, self.series.record, self.series.usable)

    @cached_property
    def replay(self) -> Replay | None:
        if self.observed is None or self.observed.staffing is None:
            return None
        self.progress("Replaying the log with its own staffing")
        return Replay.of(self.observed, self.seed)

    def staffed(self, flag: str) -> "Observed":
        if self.observed is None or self.observed.staffing is None:
            raise bad_input(flag, "needs-another.staffing")
        return self.observed

    def instance_warnings(self) -> list[str]:
        """`--current` may have settled one of them."""
        settled = {*plausibility.idle_changes(self.instance.service)} - {
            *plausibility.idle_changes(self.service)
        }
        found = [one for one in self.instance.warnings if one not in settled]
        return [*found, *dict.fromkeys(self.split_warnings)]

    def warnings(self, alpha: float | None = None) -> tuple[str, ...]:
        """Where the data may mislead. `alpha` is that for which fleets are planned, if any."""
        found = self.instance_warnings()
        too_short = getattr(self.source, "alpha_warning", None)
        if alpha is not None and too_short and (short := too_short(alpha, self.num_scens)):
            found.append(short)
        if self.test_scens is not None and self.test.kind == "in-sample":
            found.append(warning("test-scens-unused"))
        found += low_alpha(self.alpha)
        if self.service.waits.allowed:
            found += plausibility.of_growth(self.service, self.training)
        if self.test_demand is not None:
            found += plausibility.of_table(self.service, self.test.scenarios, "The test table's")
        terms = self.service.fleet.terms
        other_paths = self.test_demand is not None or isinstance(self.instance.demand, Scaled)
        if terms.reviews and terms.branches is None and other_paths:
            found.append(warning("nearest-branch"))
        wanted = (terms.branches or 1) ** int(np.count_nonzero(self.service.fleet.known))
        if wanted > 1 and (count := len(self.training)) < FEWEST_SCENARIOS * wanted:
            leaves = len(self.tree.lineages)
            found.append(
                warning(
                    "few-leaves",
                    scenarios=count,
                    leaves=leaves,
                    wanted=wanted,
                    each=FEWEST_SCENARIOS,
                )
            )
        return tuple(found)

    @cached_property
    def tree(self) -> Tree:
        return grown_tree(self.service, self.training)

    @property
    def quick_settings(self) -> Settings:
        """For dozens of solves: the quickest method, and with shifts or reviews a wider gap."""
        settings, fleet = self.settings, self.service.fleet
        if settings.method is None and settings.solver is None:
            settings = replace(settings, method="cuts")
        many = fleet.size * fleet.stages**2 > max(FEW_INTEGERS, len(self.service.unit_names))
        return replace(settings, rough_gap=GOOD_GAP) if many else settings

    def problem(self, risk: Risk) -> Problem:
        return Problem(self.service, self.training, risk, self.tree)

    def solve(self, risk: Risk, settings: Settings | None = None) -> Solution:
        """For a fleet that someone is to staff, and so with a tidy rota."""
        problem, settings = self.problem(risk), settings or self.settings
        return with_tidy_rota(problem, solve_problem(problem, settings, self.progress), settings)

    def with_binding(self, risk: Risk, solution: Solution) -> Solution:
        """With the limits that cost money. They share the solve's time limit."""
        if not solution.has_bound:  # a saving would take a search of its own
            return solution
        left = (self.settings.time_limit or math.inf) - solution.seconds
        deadline = time.time() + max(left, _LEAST_FOR_BINDING)
        watch = gap_watch("Trying looser limits", self.progress)
        binding = tuple(binding_limits(self.problem(risk), solution, deadline, watch))
        late = (warning("limits-cut-short"),) if time.time() > deadline else ()
        return replace(solution, binding=binding, warnings=solution.warnings + late)
