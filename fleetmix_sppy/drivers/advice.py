"""Which fleet to own: the first half of an analysis, which nothing that comes later changes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Literal

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.evaluation import BREAKDOWN, STATISTICS, Change, Evaluation
from fleetmix_sppy.drivers.options import AnalyzeOptions
from fleetmix_sppy.drivers.plans import broken_limits
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulation import explained, simulated_if_timed
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.dispatch import exact_settings, simpler_problems, solve_problem
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.measures.costs import (
    Costing,
    Difference,
    ForecastErrors,
    feasible_part,
    mean_interval,
)
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import DEFAULT_ALPHA, Risk
from fleetmix_sppy.support.diagnostics import Diagnostic, warning
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.result import Result, within
from fleetmix_sppy.support.text import Progress

MODELS = ("EV0", "EV", "Fixed", "Schedule", "TS", "CVaR")
OF_REVIEWS = ("Fixed", "Schedule")
SMALL_GAP = 1e-3  # no concern of a planner's
_TIE = 1e-9  # of an objective
FAILURES_THAT_MATTER = 0.01  # a difference in the share of failures that counts even if noisy

Ground = Literal["cost", "service", "free", "weight"]


@dataclass(frozen=True)
class ModelResult:
    """One model's plan, what it forecast (`objective`), and how it did on the test scenarios."""

    solution: Solution
    test: Evaluation

    JSON = (
        *within("solution", ("objective", "bound", "gap", "status", "method", "policy")),
        *within("test", STATISTICS),
        "errors",
    )

    @property
    def plan(self) -> dict[str, int]:
        return self.solution.plan

    @property
    def objective(self) -> float:
        return self.solution.objective

    @cached_property
    def errors(self) -> ForecastErrors | None:
        """How far the objective was off in the test. None with no prices, or no scenario served."""
        if not self.test.service.is_priced:
            return None
        return ForecastErrors.of(
            *feasible_part(self.test.costs, self.test.test_set), self.objective
        )


@dataclass(frozen=True, eq=False, repr=False)
class Advice(Result):
    """The recommended fleet. It prints as the sentences on why.

    Attributes:
        model: The name of the model that gave it.
    """

    model: str
    ground: Ground  # cheapest; more reliable; safer and no dearer; or best for the given weight
    cheap: str  # the model whose fleet is the best on average, and that for the worst outcomes
    safe: str
    is_proved: bool
    models: dict[str, ModelResult]
    today: Evaluation | None
    run: Run
    warnings: tuple[str, ...]

    JSON = (
        "model",
        *within("chosen.test", (*STATISTICS, *BREAKDOWN)),
        *within("chosen.solution", ("policy", "binding=priced_limits")),
    )

    @property
    def chosen(self) -> ModelResult:
        return self.models[self.model]

    @property
    def other(self) -> str:
        """The candidate that was passed over."""
        return self.safe if self.model == self.cheap else self.cheap

    @cached_property
    def from_today(self) -> Change | None:
        """What the recommended fleet saves against today's, in cash and in the value of service."""
        return Change(self.today, self.chosen.test) if self.today else None

    def instead(self, model: str) -> Change | None:
        """From the recommended fleet to that of another model, if it has one."""
        return Change(self.chosen.test, self.models[model].test) if model in self.models else None

    @property
    def today_may_stay(self) -> bool:
        """Whether the models could have chosen today's fleet."""
        if self.today is None or self.today.broken:
            return False
        return math.isfinite(self.run.problem(Risk()).value_of(self.today.fleet))

    @property
    def caveats(self) -> list[Diagnostic]:
        """Where the choice rests on less than it might."""
        test, first, found = self.run.test, self.models["TS"].solution, []
        if test.kind == "in-sample" and first.has_bound:
            found.append(warning("in-sample" if test.is_sample else "in-sample-table"))
        elif test.kind == "in-sample" and test.is_sample:
            found.append(warning("in-sample-queue"))
        if reduced := first.reduced_to:
            found.append(
                warning("solved-on-fewer-scenarios", reduced=reduced, scenarios=first.scenarios)
            )
        for name in dict.fromkeys(("TS", "CVaR" if "CVaR" in self.models else "TS")):
            found += gap_warning(self.models[name].solution)
        return found


def gap_warning(solution: Solution) -> Iterator[Diagnostic]:
    if solution.has_bound and not solution.is_proved:
        early = solution.status == "limit" and not solution.reduced_to
        yield warning(
            "gap" if early or solution.gap > SMALL_GAP else "small-gap",
            model=solution.model.split()[0],
            ending="stopped at a limit" if early else "ended",
            gap=solution.gap,
            amount=solution.objective - solution.bound,
        )


def advise(instance: InstanceLike, options: object) -> Advice:
    """Recommend the cheapest fleet, unless the test or the user's weight favours the safest."""
    run = Run(instance, options, AnalyzeOptions, alpha=DEFAULT_ALPHA)
    owned = run.today(run.options.get("current"))
    costing = Costing(run.service, run.test)  # first, to refuse a bad test table at once
    warnings = [*run.warnings(run.alpha), *(broken_limits(owned, today=True) if owned else ())]
    solutions = {"TS": run.solve(Risk())}
    try:
        solutions["CVaR"] = run.solve(run.risk)
    except InfeasibleError as error:  # only targets are harder to meet under CVaR
        if run.planner.proves:
            raise
        warnings.append(warning("no-cautious-fleet", reason=str(error)))
    is_proved = all(one.is_proved for one in solutions.values())
    if not is_proved:  # then one of them may be the best fleet found
        solutions |= simpler_models(run)
    models = tested(run, costing, solutions, warnings)
    today = _tested(run, costing, owned, None, warnings) if owned else None

    cheap, safe = "TS", "CVaR" if "CVaR" in models else "TS"
    if run.planner.proves and not is_proved:
        cheap = _best(run.problem(Risk()), models, cheap)
        safe = _best(run.problem(run.risk), models, safe)
    ground = _ground(run, Change(models[cheap].test, models[safe].test))
    model = cheap if ground == "cost" else safe
    chosen = models[model]
    if chosen.test.simulation:
        queue = explained(chosen.test.simulation)
        models[model] = replace(chosen, test=replace(chosen.test, simulation=queue))
        warnings[:0] = queue.warnings
    run.progress("Working out the cash")
    _ = models[model].test.payments
    found = tuple(dict.fromkeys(warnings))
    return Advice(model, ground, cheap, safe, is_proved, models, today, run, found)


def simpler_models(run: Run) -> dict[str, Solution]:
    """Those that have a feasible plan. `cuts` solves them, whatever the method."""
    solutions = {}
    problems = simpler_problems(run.service, run.training) if run.planner.proves else {}
    for name, problem in problems.items():
        limit = run.settings.time_limit if name in OF_REVIEWS else None
        with suppress(InfeasibleError):  # the advice says which is left out
            progress = partial(_on_behalf_of, name, run.progress)
            solutions[name] = solve_problem(problem, exact_settings(limit), progress)
    return solutions


def _on_behalf_of(model: str, progress: Progress, message: str) -> None:
    progress(f"The {model} model ({message})")


def tested(
    run: Run, costing: Costing, solutions: dict[str, Solution], warnings: list[str]
) -> dict[str, ModelResult]:
    """In the order of `MODELS`. It adds to `warnings`."""
    run.progress("Costing the plans on the test scenarios")
    models = {}
    for name, solution in solutions.items():
        warnings += solution.warnings
        held_at = run.risk.held_at if name == "CVaR" else None
        models[name] = ModelResult(
            solution, _tested(run, costing, solution.fleet, held_at, warnings)
        )
    return {name: models[name] for name in MODELS if name in models}


def _tested(
    run: Run, costing: Costing, fleet: Policy, held_at: float | None, warnings: list[str]
) -> Evaluation:
    queue, found = simulated_if_timed(run, fleet, held_at, explain=False)
    warnings += () if queue else found
    return Evaluation.of(costing, fleet, run.risk.alpha, run=run, simulation=queue)


def _best(problem: Problem, models: dict[str, ModelResult], own: str) -> str:
    """A solve that was cut short can be beaten, in sample, by another model's fleet."""
    values = {name: problem.value_of(model.test.fleet) for name, model in models.items()}
    best = min(reversed(values), key=values.__getitem__)
    return best if values[best] < values[own] * (1 - _TIE) else own


def _ground(run: Run, protection: Change) -> Ground:
    cheap, safe, gain = protection.before, protection.after, protection.total
    is_asked_for = bool(run.options.get("risk_weight"))
    if not run.planner.proves:  # the search's luck could make either look cheaper
        meets = [
            one.simulation and one.simulation.on_scenarios.meets_all() for one in (cheap, safe)
        ]
        if meets[1] and not meets[0]:
            return "service"
        return "weight" if is_asked_for and cheap is not safe else "cost"
    if (fewer := cheap.infeasible_share - safe.infeasible_share) > 0:
        avoided = np.isinf(cheap.costs).astype(float) - np.isinf(safe.costs)
        interval = mean_interval(avoided, run.test.scenarios.probability, run.test)
        if fewer >= FAILURES_THAT_MATTER or Difference(fewer, interval).beyond_noise:
            return "service"
    if gain is None or fewer < 0 or gain.cvar.value <= 0:
        return "cost"
    if gain.mean.value >= 0 and (
        gain.mean.beyond_noise or gain.cvar.beyond_noise or safe.in_sample
    ):
        return "free"
    return "weight" if is_asked_for else "cost"
