"""Runs a method, and checks what it found against the closed form."""

import importlib
import math
import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from dataclasses import replace

import numpy as np

from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.methods import cuts
from fleetmix_sppy.methods.settings import HUBS, Settings
from fleetmix_sppy.methods.solution import Attempt, Bounds, Solution
from fleetmix_sppy.model.literal import check_literal
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.solver.promises import as_limits
from fleetmix_sppy.solver.search.cutting_planes import has_ties, least_mean
from fleetmix_sppy.solver.search.effort import GOOD_GAP, gap_watch, relative_gap
from fleetmix_sppy.solver.search.reduction import on_averages, reduced, with_room
from fleetmix_sppy.solver.search.tidy import ABOUT_THE_SAME, tidied
from fleetmix_sppy.support import job
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.deadline import until
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import failure
from fleetmix_sppy.support.text import Milestone, Progress, silent
from fleetmix_sppy.support.threads import PYOMO_LOCK


@contextmanager
def interruptible(progress: Progress) -> Iterator[Progress]:
    """HiGHS turns Ctrl-C into a failed solve. Raise it again, at the next report or at the end."""
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield progress
        return
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def report(message: str) -> None:
        if pressed:
            raise KeyboardInterrupt
        progress(message)

    signal.signal(signal.SIGINT, note)
    try:
        yield report
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt from None


_SOLVER_NOISE = 1e-7  # a share of the objective
_MET_WITHIN = 1e-9
_SHARE_BEFORE_MORE = 0.9  # of a time limit, for a step that another follows
_NO_TIME = 1e-9
_COSTINGS_A_SEARCH = 100  # roughly
_MARGIN = 1.25  # on the time that is kept for the last costing
_GRACE_SECONDS = 1.0  # past the limit, for an exact objective


def solve_problem(problem: Problem, settings: Settings, progress: Progress = silent) -> Solution:
    """The time limit is for all of it: the method, its checks and the breaking of ties."""
    started, limit = time.time(), settings.time_limit or math.inf
    if problem.awaits_targets:
        problem.check_feasible()
        if settings.literal:
            check_literal(problem)
        end = started + _SHARE_BEFORE_MORE * limit
        problem = as_limits(problem, settings.seed, deadline=end, progress=progress)
    if problem.least_units is not None:
        progress = silent  # its gaps would pass for those of the targets

    costing = problem.recourse.seconds
    exactly = costing < max(limit / 2, _GRACE_SECONDS)  # the plan will be costed
    reserve = min(_MARGIN * costing, limit / 2) if exactly else (1 - _SHARE_BEFORE_MORE) * limit
    deadline, floor = started + limit - reserve, -math.inf
    # The ranks of a job must agree on the first plan, so there it cannot depend on their clocks.
    if _COSTINGS_A_SEARCH * costing > limit and job.size() == 1:
        progress(f"Solving {problem.risk.label} on averaged scenarios")
        guess, floor = on_averages(problem, deadline)
        if guess is not None and not exactly:
            guess = with_room(problem, guess)
        problem = replace(problem, given_tree=problem.tree, guess=guess)
    problem.check_feasible()

    seen = _reduced(problem, settings, (time.time() + deadline) / 2, progress)
    settings = settings.for_problem(seen)
    second_solve = seen is not problem or not settings.own_solver
    share = _SHARE_BEFORE_MORE if second_solve or has_ties(problem) else 1

    def within(settings: Settings) -> Settings:
        left = max(share * (deadline - reserve - time.time()), _NO_TIME)  # it too ends in a costing
        return replace(settings, time_limit=left if math.isfinite(left) else None)

    progress(Milestone(f"Solving {problem.risk.label} by {settings.method}"))
    own_attempt = attempt = Attempt(None, -math.inf)
    with suppress(TimeoutError), until(deadline):
        own_attempt = attempt = _attempted(seen, within(settings), progress)
    cut_short = time.time() - started >= share * (deadline - reserve - started)
    with suppress(TimeoutError), until(deadline):
        if seen is not problem:
            # A bound for the few scenarios is none for all, so that comes from the closed form.
            attempt = replace(attempt, bound=-math.inf, trace=())
            whole = cuts.run(problem, within(exact_settings()), progress)
            attempt = replace(attempt, bound=whole.bound)
        elif second_solve and attempt.bound > 0:
            attempt = _audited(problem, settings, attempt, within(exact_settings()))
    attempt = replace(attempt, bound=max(attempt.bound, floor))
    started_afresh = settings.method == "ef" and problem.guess is not None
    if cut_short and started_afresh and attempt.units is not None:
        attempt = replace(
            attempt, units=min(attempt.units, problem.first_plan(), key=problem.ceiling)
        )

    target = settings.target_gap
    if settings.stop().gap is None and settings.method not in HUBS:
        target = target if second_solve or cut_short else GOOD_GAP
    last = started + limit + _GRACE_SECONDS if exactly else deadline
    attempt, objective = _costed(problem, attempt, deadline, last)
    solution = _checked(problem, settings, attempt, objective, started, target)
    if solution.status == "limit":  # the last gap that the search showed may not be its final one
        gap_watch(problem.risk.label, progress)(solution.bound, solution.objective)
    if problem.least_units is not None:  # the bound holds within those limits, and no further
        solution = replace(solution, status="feasible", bound=math.nan, trace=())
    if searched := problem.searched:
        solution = replace(
            solution,
            estimate=searched.estimate and min(searched.estimate, objective),
            point_costs=searched.point_costs or None,
            warnings=solution.warnings + (warning("search-cut-short"),) * searched.cut_short,
        )
    if seen is problem:
        return solution
    short = True
    with suppress(TimeoutError), until(last):
        units = seen.first_plan() if own_attempt.units is None else seen.repaired(own_attempt.units)
        gap = relative_gap(max(own_attempt.bound, 0), seen.objective(units))
        short = gap > target + _MET_WITHIN
    return replace(solution, reduced_to=len(seen.scenarios), reached_gap=not short)


def with_tidy_rota(problem: Problem, solution: Solution, settings: Settings) -> Solution:
    """It costs no more than its status allows. The search for targets sees to its own."""
    limit = settings.time_limit or math.inf
    if (
        not solution.has_bound
        or solution.reduced_to
        or solution.seconds > _SHARE_BEFORE_MORE * limit
    ):
        return solution
    most = solution.objective * (1 + ABOUT_THE_SAME)
    if solution.status == "optimal":
        gap = solution.asked_gap or (0 if solution.is_proved else GOOD_GAP)
        most = min(most, max(solution.bound * (1 + gap), solution.objective * (1 + 1e-12)))
    started, units = time.time(), np.rint(solution.fleet.units).astype(np.int64)
    deadline = started + limit - solution.seconds if job.size() == 1 else math.inf  # ranks agree
    other = tidied(problem, units, most, deadline)
    solution = replace(solution, seconds=solution.seconds + time.time() - started)
    return solution if other is units else with_units(solution, problem, other)


def with_units(solution: Solution, problem: Problem, units: Floats | Ints) -> Solution:
    fleet, objective = problem.policy(units), problem.objective(units)
    nodes, bound = records(fleet, problem.node_probability), min(solution.bound, objective)
    return replace(solution, fleet=fleet, policy=nodes, objective=objective, bound=bound)


def _reduced(problem: Problem, settings: Settings, deadline: float, progress: Progress) -> Problem:
    """What the method is to see. With no time to choose, that is all the scenarios."""
    if settings.reduce is not None and settings.reduce < len(problem.scenarios):
        progress(f"Choosing {settings.reduce:,} of {len(problem.scenarios):,} scenarios")
        with suppress(TimeoutError), until(deadline):
            return replace(problem, scenarios=reduced(problem, settings.reduce, settings.seed))
    return problem


def _attempted(problem: Problem, settings: Settings, progress: Progress) -> Attempt:
    # Each method loads its own libraries, and only when it is used.
    name = "hubs.start" if settings.method in HUBS else settings.method
    method = importlib.import_module(f"fleetmix_sppy.methods.{name}")
    with nullcontext() if name == "cuts" else PYOMO_LOCK, interruptible(progress) as report:
        attempt: Attempt = method.run(problem, settings, report)
    return attempt


def simpler_problems(service: Service, training: Scenarios) -> dict[str, Problem]:
    """EV and EV0 and, with reviews, Fixed and Schedule. Each is for `exact_settings`.

    Mean demand often leaves fleets tied, and one way of solving keeps the VSS the same.
    """
    problems = {
        "EV": Problem(service, training.average()),
        "EV0": Problem(service, training.average(flat=True)),
    }
    if (stages := service.fleet.stages) > 1:
        problems["Fixed"] = Problem(service, training, given_tree=Tree())
        problems["Schedule"] = Problem(service, training, given_tree=Tree.chain(stages))
    return problems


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


def _costed(
    problem: Problem, attempt: Attempt, deadline: float, last: float
) -> tuple[Attempt, float]:
    """The plan is rounded, repaired and costed afresh: solvers' own figures can be stale.

    Ties are broken until the `deadline`, and the rest may take until `last`.
    """
    units = problem.first_plan()
    try:
        with until(last):
            if attempt.units is not None and not np.array_equal(attempt.units, units):
                units = problem.repaired(attempt.units)
            with suppress(TimeoutError), until(deadline):
                units = least_mean(problem, units, attempt.bound, deadline)
            return replace(attempt, units=units), problem.objective(units)
    except TimeoutError:
        warnings = (*attempt.warnings, warning("objective-is-a-ceiling"))
        return replace(attempt, units=units, warnings=warnings), problem.ceiling(units)


def _checked(
    problem: Problem,
    settings: Settings,
    attempt: Attempt,
    objective: float,
    started: float,
    target: float,
) -> Solution:
    assert attempt.units is not None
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
    policy = problem.policy(attempt.units)
    return Solution(
        fleet=policy,
        policy=records(policy, problem.node_probability),
        bundling=attempt.bundling,
        asked_gap=settings.target_gap if settings.method in HUBS else settings.stop().gap,
        reached_gap=met,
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
