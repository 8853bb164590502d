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
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.plugin.solver_choice import available_solver
from fleetmix_sppy.solver.search.gaps import relative_gap
from fleetmix_sppy.support import job, text
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input, of_kind
from fleetmix_sppy.support.quiet import no_stdout

# Most needed first. A hub without an incumbent spoke has its mean plan costed in closed form.
_SPOKES = {
    "ph": ("lagrangian", "xhatshuffle"),
    "fwph": ("xhatshuffle",),
    "lshaped": ("xhatlshaped",),
}
_GRACE_SECONDS = 0.75  # after the time limit, for the ranks to stop by themselves


def run(problem: Problem, settings: Settings, progress: text.Progress) -> Attempt:
    task = _task(problem, settings)
    latest = Attempt(None, -math.inf, 0, ranks=task.ranks)

    def listen(news: Attempt) -> None:
        nonlocal latest
        latest = replace(news, trace=latest.trace + news.trace)
        _, bound, objective = news.trace[-1]
        gap = text.percent(relative_gap(max(bound, 0), objective), 2)
        progress(f"{problem.risk.label} by {task.method}: iteration {news.iterations}, gap {gap}")

    try:
        if task.method == "ph" and task.ranks == 1:
            with no_stdout():
                final = _on_rank(None, task, listen)
        else:
            final = launch.on_ranks(
                _on_rank, task, task.ranks, listen, task.deadline + _GRACE_SECONDS
            )
    except TimeoutError:
        return latest
    except launch.MPIUnavailableError as error:
        if task.method != "ph":
            raise of_kind(
                launch.MPIUnavailableError, "hub-needs-mpi", method=task.method, error=error
            ) from None
        alone = run(problem, replace(settings, ranks=1), progress)
        found = warning("ran-in-one-process", method="PH", reason=str(error))
        return replace(alone, warnings=(found, *alone.warnings))
    return replace(final, trace=latest.trace, warnings=_if_stalled(task, final))


def _if_stalled(task: HubTask, final: Attempt) -> tuple[str, ...]:
    assert final.units is not None
    gap = relative_gap(max(final.bound, 0), task.problem.objective(final.units))
    at_a_limit = time.time() > task.deadline or final.iterations == task.settings.max_iterations
    if gap <= task.settings.target_gap or at_a_limit:
        return ()
    fewer = ", or fewer --ranks, which allow larger bundles" if task.ranks_per_cylinder > 1 else ""
    return (warning("hub-stalled", method=task.method, gap=gap, or_fewer=fewer),)


def _task(problem: Problem, settings: Settings) -> HubTask:
    method = str(settings.method)
    if method == "lshaped" and len(problem.tree) > 1:
        raise bad_input("--method", "lshaped-with-reviews")
    available_solver(settings.solver_name)
    launch.check_job(settings.ranks)
    spokes = _SPOKES[method]
    ranks = job.size() if job.size() > 1 else settings.ranks or len(spokes) + 1
    while ranks % (len(spokes) + 1):  # cylinders get equal shares
        spokes = spokes[:-1]
    if ranks // (len(spokes) + 1) > len(problem.scenarios):
        raise bad_input(
            "--ranks",
            "too-many-ranks",
            ranks=ranks,
            count=len(problem.scenarios),
            most=len(_SPOKES[method]) + 1,
        )
    deadline = time.time() + (settings.time_limit or math.inf)
    return HubTask(problem, settings, method, spokes, ranks, deadline)


def _on_rank(comm: Any, task: HubTask, report: Listener) -> Attempt:
    from fleetmix_sppy.methods.hubs.wheel import spin  # it starts MPI, which the launcher must not

    return spin(comm, task, report)
