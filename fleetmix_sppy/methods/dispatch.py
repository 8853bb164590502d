"""Runs a method, and checks what it found against the closed form."""

import importlib
import math
import time
from contextlib import nullcontext
from dataclasses import replace

from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.methods import cuts
from fleetmix_sppy.methods.interrupts import interruptible
from fleetmix_sppy.methods.settings import HUBS, Settings
from fleetmix_sppy.methods.solution import Attempt, Bounds, Solution
from fleetmix_sppy.model.literal import check_literal
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.search.cutting_planes import has_ties, least_mean
from fleetmix_sppy.solver.search.effort import gap_watch
from fleetmix_sppy.solver.search.gaps import GOOD_GAP, relative_gap
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import failure
from fleetmix_sppy.support.text import Milestone, Progress, silent
from fleetmix_sppy.support.threads import PYOMO_LOCK

_SOLVER_NOISE = 1e-7  # a share of the objective
_MET_WITHIN = 1e-9
_SHARE_BEFORE_MORE = 0.9  # of a time limit, for a step that another follows
_NO_TIME = 1e-9


def solve_problem(problem: Problem, settings: Settings, progress: Progress = silent) -> Solution:
    """The time limit is for all of it: the method, its checks and the breaking of ties."""
    started = time.time()
    deadline = started + (settings.time_limit or math.inf)

    def within(settings: Settings, share: float) -> Settings:
        left = max(share * (deadline - time.time()), _NO_TIME)
        return replace(settings, time_limit=left if math.isfinite(left) else None)

    problem.check_feasible()
    if problem.awaits_targets:
        from fleetmix_sppy.solver.search.targets.search import with_targets

        if settings.literal:
            check_literal(problem)
        until = started + _SHARE_BEFORE_MORE * (deadline - started)
        problem = with_targets(problem, settings.seed, deadline=until, progress=progress)
    if problem.least_units is not None:
        progress = silent  # its gaps would pass for those of the targets
    seen = problem
    if settings.reduce is not None and settings.reduce < len(problem.scenarios):
        from fleetmix_sppy.solver.search.reduction import reduced

        progress(f"Choosing {settings.reduce:,} of {len(problem.scenarios):,} scenarios")
        seen = replace(problem, scenarios=reduced(problem, settings.reduce, settings.seed))
    settings = settings.for_problem(seen)
    progress(Milestone(f"Solving {problem.risk.label} by {settings.method}"))
    # Each method loads its own libraries, and only when it is used.
    name = "hubs.start" if settings.method in HUBS else settings.method
    method = importlib.import_module(f"fleetmix_sppy.methods.{name}")
    second_solve = seen is not problem or not settings.own_solver
    share = _SHARE_BEFORE_MORE if second_solve or has_ties(problem) else 1
    with nullcontext() if name == "cuts" else PYOMO_LOCK, interruptible(progress) as report:
        attempt = method.run(seen, within(settings, share), report)
    cut_short = time.time() - started >= share * (deadline - started)
    own_attempt = attempt
    if seen is not problem:
        # A bound for the few scenarios is none for all of them, so that comes from the closed form.
        whole = cuts.run(problem, within(exact_settings(), share), progress)
        attempt = replace(attempt, bound=whole.bound, trace=())
    elif second_solve and attempt.bound > 0:
        attempt = _audited(problem, settings, attempt, within(exact_settings(), share))
    target = settings.target_gap
    if settings.stop().gap is None and settings.method not in HUBS:
        target = target if second_solve or cut_short else GOOD_GAP
    solution = _checked(problem, settings, attempt, started, target)
    if solution.status == "limit":  # the last gap that the search showed may not be its final one
        gap_watch(problem.risk.label, progress)(solution.bound, solution.objective)
    if problem.least_units is not None:  # the bound holds within those limits, and no further
        solution = replace(solution, status="feasible", bound=math.nan, trace=())
    if seen is problem:
        return solution
    on_few = seen.first_plan() if own_attempt.units is None else seen.repaired(own_attempt.units)
    short = relative_gap(max(own_attempt.bound, 0), seen.objective(on_few)) > target + _MET_WITHIN
    return replace(solution, reduced_to=len(seen.scenarios), _stopped_short=short)


def solve_average(service: Service, training: Scenarios, *, flat: bool) -> Solution:
    """EV, or with `flat` EV0.

    One scenario gives a hub nothing to split, and mean demand often leaves fleets tied. Always
    solving it the same way keeps the VSS the same for every method.
    """
    return solve_problem(Problem(service, training.average(flat=flat)), exact_settings())


def exact_settings(time_limit: float | None = None) -> Settings:
    """The closed form, as exactly as the usual effort allows."""
    return Settings("cuts", ranks=1, time_limit=time_limit)


def _audited(problem: Problem, settings: Settings, attempt: Attempt, audit: Settings) -> Attempt:
    """A general solver's tolerances can hide a rare, dear scenario, and then its bound is false.

    The closed form finds that out in a small part of the solver's time. The plan stays as it is.
    """
    exact = cuts.run(problem, audit, silent)
    assert exact.units is not None
    best = problem.objective(exact.units)
    if not _exceeds(attempt.bound, best):
        return attempt
    found = warning("bound-replaced", solver=settings.solver_name, bound=attempt.bound, cost=best)
    return replace(attempt, bound=exact.bound, trace=(), warnings=(*attempt.warnings, found))


def _exceeds(bound: float, objective: float) -> bool:
    return bound > objective * (1 + _SOLVER_NOISE) + 1e-9


def _checked(
    problem: Problem, settings: Settings, attempt: Attempt, started: float, target: float
) -> Solution:
    """The plan is rounded, repaired and costed afresh: solvers' own figures can be stale."""
    units = problem.first_plan() if attempt.units is None else problem.repaired(attempt.units)
    units = least_mean(problem, units, attempt.bound, started + (settings.time_limit or math.inf))
    objective = problem.objective(units)
    if _exceeds(attempt.bound, objective):
        raise failure(
            "false-bound", method=settings.method, bound=attempt.bound, objective=objective
        )
    # No plan costs less than its smallest fleet, which bounds a solve that had no time at all.
    service, risk = problem.service, problem.risk
    cheapest = service.fleet.unit_price.reshape(-1, *service.fleet.shape).min(axis=2).sum(axis=0)
    least = cheapest @ service.min_units + service.forced_cost
    bound = min(max(attempt.bound, float(least) * (risk.mean_weight + risk.cvar_weight)), objective)
    seconds = time.time() - started
    trace = [Bounds(at - started, low, high) for at, low, high in attempt.trace]
    met = relative_gap(bound, objective) <= target + _MET_WITHIN
    policy = problem.policy(units)
    return Solution(
        plan=policy.plan,
        shifts=policy.shifts(),
        policy=records(policy, problem.node_probability),
        _policy=policy,
        _bundling=attempt.bundling,
        _asked_gap=settings.target_gap if settings.method in HUBS else settings.stop().gap,
        _stopped_short=not met,
        objective=objective,
        bound=bound,
        status="optimal" if met else "limit",
        method=str(settings.method),
        seconds=seconds,
        model=risk.label,
        scenarios=len(problem.scenarios),
        solver=None if settings.method == "cuts" else settings.solver_name,
        ranks=attempt.ranks,
        iterations=attempt.iterations,
        warnings=attempt.warnings,
        trace=(*trace, Bounds(seconds, bound, objective)),
    )
