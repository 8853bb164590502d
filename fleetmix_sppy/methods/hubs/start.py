"""mpi-sppy's hubs (PH, FWPH, L-shaped): how many ranks, which spokes, and starting them."""

import math
import time
from dataclasses import replace
from typing import Any

from fleetmix_sppy.methods.hubs.task import HubTask
from fleetmix_sppy.methods.ranks import launch
from fleetmix_sppy.methods.ranks.rank import Listener
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import Attempt
from fleetmix_sppy.model.bundling import bundle_count
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.plugin.solver_choice import available_solver
from fleetmix_sppy.solver.search.effort import relative_gap
from fleetmix_sppy.support import job, text
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input, of_kind
from fleetmix_sppy.support.process import no_stdout

# Most needed first. A hub without an incumbent spoke has its mean plan costed in closed form.
_SPOKES = {
    "ph": ("lagrangian", "xhatshuffle"),
    "fwph": ("xhatshuffle",),
    "lshaped": ("xhatlshaped",),
}
# Below this many values of demand (scenarios × periods × levels), ranks take longer to start than
# they save. A general solver gets the whole recourse, and takes about thirty times as long a value.
_VALUES_FOR_RANKS = {True: 90_000, False: 3_000}  # by whether the solver is our own
_NO_TIME = 1e-9
_GRACE_SECONDS = 0.75  # after the time limit, for the ranks to stop by themselves


def run(problem: Problem, settings: Settings, progress: text.Progress) -> Attempt:
    task = checked_task(problem, settings)
    latest = Attempt(None, -math.inf, 0, ranks=task.ranks)

    def listen(news: Attempt) -> None:
        nonlocal latest
        # FWPH and L-shaped report twice in an iteration, and the later report stands for it.
        latest = replace(news, trace=latest.trace[: news.iterations] + news.trace)
        _, bound, objective = news.trace[-1]
        gap = text.percent(relative_gap(max(bound, 0), objective), 2)
        progress(f"{problem.risk.label} by {task.method}: iteration {news.iterations}, gap {gap}")

    try:
        final = _started(task, listen)
        left = (final.iterations or 0) < task.most_iterations
        if task.fitted and left and _if_stalled(task, final):  # one rank allows larger bundles
            task = replace(task, ranks=1, spokes=(), fitted=False, earlier=final)
            final = _started(task, listen)
    except TimeoutError:
        return latest
    except launch.MPIUnavailableError as error:
        if task.method != "ph":
            raise of_kind(
                launch.MPIUnavailableError, "mpi-did-not-start.hub", method=task.method, error=error
            ) from None
        seconds = max(task.deadline - time.time(), _NO_TIME) if settings.time_limit else None
        alone = run(problem, replace(settings, ranks=1, time_limit=seconds), progress)
        found = warning("ran-in-one-process", method="PH", reason=str(error))
        return replace(alone, warnings=(found, *alone.warnings))
    return replace(final, trace=latest.trace, warnings=_if_stalled(task, final))


def _started(task: HubTask, listen: Listener) -> Attempt:
    if task.method == "ph" and task.ranks == 1:
        with no_stdout():
            return _on_rank(None, task, listen)
    return launch.on_ranks(_on_rank, task, task.ranks, listen, task.deadline + _GRACE_SECONDS)


def _if_stalled(task: HubTask, final: Attempt) -> tuple[str, ...]:
    assert final.units is not None
    gap = relative_gap(max(final.bound, 0), task.problem.objective(final.units))
    at_a_limit = time.time() > task.deadline or final.iterations == task.settings.max_iterations
    if gap <= task.settings.target_gap or at_a_limit:
        return ()
    fewer = ", or fewer --ranks, which allow larger bundles" if task.ranks_per_cylinder > 1 else ""
    if task.settings.scenarios_per_bundle is not None:
        fewer = ", or a larger --scenarios-per-bundle"
    method, count = task.method, len(task.problem.scenarios)
    if (rho := task.settings.rho) is not None:
        return (warning("hub-stalled-at-rho", method=method, gap=gap, count=count, rho=rho),)
    return (warning("hub-stalled", method=method, gap=gap, count=count, or_fewer=fewer),)


def checked_task(problem: Problem, settings: Settings) -> HubTask:
    method = str(settings.method)
    if method == "lshaped" and len(problem.tree) > 1:
        raise bad_input("--method", "option-with-reviews.lshaped")
    available_solver(settings.solver_name)
    launch.check_job(settings.ranks)
    ranks, spokes = _cylinders(problem, settings)
    if ranks // (len(spokes) + 1) > len(problem.scenarios):
        raise bad_input(
            "--ranks",
            "ranks-do-not-fit.scenarios",
            ranks=ranks,
            count=len(problem.scenarios),
            most=len(_SPOKES[method]) + 1,
        )
    deadline = time.time() + (settings.time_limit or math.inf)
    ours = settings.ranks is None and settings.scenarios_per_bundle is None and job.size() == 1
    fitted = ours and method == "ph" and ranks > 1
    task = HubTask(problem.for_a_hub(), settings, method, spokes, ranks, deadline, fitted)
    share = task.ranks_per_cylinder
    if (bundles := bundle_count(problem, share, settings.scenarios_per_bundle)) < share:
        count = len(problem.scenarios)
        raise bad_input(
            "--scenarios-per-bundle",
            "ranks-do-not-fit.bundles",
            count=count,
            bundles=bundles,
            ranks=share,
        )
    return task


def _cylinders(problem: Problem, settings: Settings) -> tuple[int, tuple[str, ...]]:
    """The number of ranks, and the spokes that share them with the hub."""
    spokes = _SPOKES[str(settings.method)]
    ranks = job.size() if job.size() > 1 else settings.ranks
    if ranks is None and settings.method == "ph":
        return _fitted(problem, settings)
    ranks = ranks or len(spokes) + 1
    while ranks % (len(spokes) + 1):  # cylinders get equal shares
        spokes = spokes[:-1]
    return ranks, spokes


def _fitted(problem: Problem, settings: Settings) -> tuple[int, tuple[str, ...]]:
    """A spoke builds and solves every bundle again, so it gets only the cores left over."""
    bundles = bundle_count(problem, 1, settings.scenarios_per_bundle)
    if problem.scenarios.demand.size < _VALUES_FOR_RANKS[settings.own_solver] or bundles == 1:
        return 1, ()
    if job.cores() >= 2 * bundles:
        return 2 * bundles, ("lagrangian",)
    turns = math.ceil(bundles / job.cores())  # the most bundles that a rank must take
    return math.ceil(bundles / turns), ()


def _on_rank(comm: Any, task: HubTask, report: Listener) -> Attempt:
    from fleetmix_sppy.methods.hubs.wheel import spin  # it starts MPI, which the launcher must not

    return spin(comm, task, report)
