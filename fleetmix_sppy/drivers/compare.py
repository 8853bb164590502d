"""The methods side by side, on the same scenarios, and from which size progressive hedging wins."""

from __future__ import annotations

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple, Unpack

from fleetmix_sppy.drivers.options import CompareOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulation import simulated_if_timed
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.ranks import launch
from fleetmix_sppy.methods.settings import HUB_OPTIONS, HUBS, METHODS, Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue.stats import columns
from fleetmix_sppy.support import checks, job, text
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.result import WARNINGS, Result

if TYPE_CHECKING:
    import pandas as pd
DEFAULT_METHODS = ("ef", "ph", "cuts")
_COLUMNS = (
    "solver",
    "ranks",
    "objective",
    "bound",
    "gap",
    "status",
    "iterations",
    "seconds",
    "memory_mb",
)
_CLOSE = 0.2  # a share of the longer time


class Pair(NamedTuple):
    ph: Solution
    ef: Solution

    @property
    def ph_wins(self) -> bool:
        """An `ef` that stopped short needs more than its seconds, but how much more is unknown."""
        return self.ph.reached_gap and self.ph.seconds < self.ef.seconds

    @property
    def is_close(self) -> bool:
        """Whether another run may reverse them."""
        quicker, slower = sorted(run.seconds for run in self)
        return all(run.reached_gap for run in self) and quicker >= (1 - _CLOSE) * slower


@dataclass(frozen=True)
class Race:
    solver: str
    pairs: list[Pair]  # from the smallest size up

    @property
    def winning(self) -> list[Pair]:
        """The sizes that PH wins with no loss at a larger one."""
        lost = [at for at, pair in enumerate(self.pairs) if not pair.ph_wins]
        return self.pairs[lost[-1] + 1 :] if lost else self.pairs

    @property
    def ph_wins_from(self) -> int | None:
        return self.winning[0].ph.scenarios if self.winning else None


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Result):
    """One model solved by several methods, as `compare` returns it.

    Attributes:
        runs: A `Solution` for each method at each size, from the smallest size up.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    runs: list[Solution]
    warnings: tuple[str, ...]
    run: Run  # at the largest size
    cores: int
    job_ranks: int  # of the MPI job that it ran in; else 1

    COMMAND = "compare"
    JSON = (
        ("runs", (*Solution.JSON, *WARNINGS, "asked_gap", "reached_gap", "bounds_by_iteration")),
        "ph_wins_from",
    )

    @property
    def by_size(self) -> dict[int, list[Solution]]:
        """Each size has the same methods, in the same order."""
        sizes = sorted({run.scenarios for run in self.runs})
        return {size: [run for run in self.runs if run.scenarios == size] for size in sizes}

    @property
    def by_method(self) -> list[tuple[Solution, ...]]:
        """Each method's runs, from the smallest size up."""
        return list(zip(*self.by_size.values(), strict=True))

    @property
    def races(self) -> list[Race]:
        """One for each solver that both `ph` and `ef` ran on. Of two like runs, the first."""
        first: dict[tuple[str, str], tuple[Solution, ...]] = {}
        for own in self.by_method:
            first.setdefault((own[0].method, str(own[0].solver)), own)
        return [
            Race(solver, list(map(Pair, own, first["ef", solver])))
            for (method, solver), own in first.items()
            if method == "ph" and ("ef", solver) in first
        ]

    @property
    def ph_wins_from(self) -> dict[str, int | None]:
        """For each solver that both `ph` and `ef` ran on, the size from which PH wins, or None.

        At that size and at each larger one, it reached its gap in less time than `ef` ran for.
        """
        return {race.solver: race.ph_wins_from for race in self.races}

    def table(self) -> pd.DataFrame:
        """A row for each method, and for each size if there are several.

        Its `plan` lists the units in level order.
        """
        import pandas as pd

        several = len(self.by_size) > 1
        rows = [
            ({"scenarios": run.scenarios} if several else {})
            | {"method": run.method, "plan": ", ".join(map(str, run.plan.values()))}
            | {column: getattr(run, column) for column in _COLUMNS}
            | columns(run.simulation.shares if run.simulation else None)
            for run in self.runs
        ]
        return pd.DataFrame(rows).set_index(["scenarios", "method"] if several else "method")


@driver(CompareOptions)
def compare(instance: InstanceLike = None, **options: Unpack[CompareOptions]) -> Comparison:
    """Solve one model by each method in turn, at each size in `num_scens`.

    Each runs in a process of its own, so its time includes loading its libraries, and its memory
    is its own. Inside an MPI job they share the job's ranks, and memory is not measured.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.

    Returns:
        The solves side by side.
    """
    shared: dict[str, Any] = dict(options)
    hub_only = {name: shared.pop(name, None) for name in ("ranks", *HUB_OPTIONS)}
    sizes = _sizes(shared.pop("num_scens", None))
    call = Run(instance, shared, CompareOptions, methods=DEFAULT_METHODS)
    methods = call.options["methods"]
    if not (listed := methods.split(",") if isinstance(methods, str) else list(methods)):
        raise bad_input("--methods", "counts-nothing.list", choices=METHODS)
    chosen = [_settings(name.strip(), call.settings, **hub_only) for name in listed]
    for name in ("rho", "scenarios_per_bundle"):
        if all(getattr(settings, name) is None for settings in chosen):
            replace(chosen[0], **{name: hub_only[name]})  # refuses a value that no method would use
    shared["set"] = None  # the instance has the what-ifs now
    at_sizes = [Run(call.instance, shared | {"num_scens": n}, CompareOptions) for n in sizes]
    # Whatever any size would refuse is refused before the first clock starts.
    problems = [run.problem(call.risk) for run in at_sizes]
    for problem in problems:
        _check(problem, chosen)
    problems = [call.planner.limited(problem, call.progress) for problem in problems]
    runs: list[Solution] = []
    warnings: list[str] = []
    for run, problem in zip(at_sizes, problems, strict=True):
        if len(sizes) > 1:
            run.progress(text.Milestone(f"At {text.counted(len(run.training), 'scenario')}"))
        solved = [_timed(problem, settings, run.progress) for settings in chosen]
        warnings += [*run.warnings(run.alpha), *(found for one in solved for found in one.warnings)]
        queues = {}
        for one in solved:
            if (units := one.fleet.units.tobytes()) not in queues:  # most methods agree
                queues[units], found = simulated_if_timed(
                    run, one.fleet, run.planner.held_at(run.risk.held_at)
                )
                warnings += found
            runs.append(replace(one, simulation=queues[units]))
    largest = at_sizes[-1]
    largest.options |= {
        "methods": ",".join(listed),
        "num_scens": sizes if sizes[1:] else sizes[0],
        **hub_only,
    }
    return Comparison(runs, tuple(dict.fromkeys(warnings)), largest, job.cores(), job.size())


def _sizes(given: object) -> Sequence[int | None]:
    """From the smallest up. None is the instance's own default."""
    if given is None:
        return [None]
    listed = given
    if isinstance(given, str):
        parts = [part.strip() for part in given.split(",")]
        if not all(re.fullmatch(r"-?(0|[1-9][0-9_]{0,17})(?<!_)", part) for part in parts):
            raise bad_input("--num-scens", "wrong-kind.sizes", value=given)  # such as 1,000
        listed = [int(part.replace("_", "")) for part in parts]
    each = listed if isinstance(listed, Iterable) else [listed]
    sizes = sorted(checks.whole(size, "--num-scens", least=1) for size in each)
    if not sizes:
        raise bad_input("--num-scens", "wrong-kind.sizes", value=given)
    for size, following in pairwise(sizes):
        if size == following:
            raise bad_input("--num-scens", "given-twice.size", size=size)
    return sizes


def _check(problem: Problem, chosen: Sequence[Settings]) -> None:
    """Raise what a method would raise as it starts on this problem."""
    problem.check_feasible()
    if (count := chosen[0].reduce) is not None:
        from fleetmix_sppy.solver.search.reduction import reduced

        problem = replace(problem, scenarios=reduced(problem, count, chosen[0].seed))
    for settings in chosen:
        if settings.method in HUBS:
            from fleetmix_sppy.methods.hubs.start import checked_task

            checked_task(problem, settings)


def _timed(problem: Problem, settings: Settings, progress: text.Progress) -> Solution:
    task = replace(problem), settings  # with none of another method's caches
    if job.size() > 1:
        return solve_problem(*task, progress)
    solution, memory = launch.in_fresh_process(_solve, task, progress)
    return replace(solution, memory_mb=memory)


def _settings(name: str, shared: Settings, ranks: int | None, **steering: Any) -> Settings:
    """`cuts` runs on one rank and `ef` cannot do otherwise: the ranks are for the hubs."""
    method, _, solver = name.partition(":")
    checks.choice(method, "--methods", METHODS)
    hub = method in HUBS
    settings = replace(
        shared,
        method=method,
        solver=solver or (None if method == "cuts" else shared.solver),
        ranks=ranks if hub else 1,
        **{option: value for option, value in steering.items() if method in HUB_OPTIONS[option]},
    )
    if settings.solver is not None:
        from fleetmix_sppy.plugin.solver_choice import available_solver

        available_solver(settings.solver)
    return settings


def _solve(_: None, task: tuple[Problem, Settings], progress: text.Progress) -> Solution:
    return solve_problem(*task, progress)
