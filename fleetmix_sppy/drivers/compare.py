"""The methods side by side, on the same scenarios, at one size or at several."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import pairwise
from typing import TYPE_CHECKING, Any, Unpack

from fleetmix_sppy.drivers.measures.race import by_size, races
from fleetmix_sppy.drivers.options import CompareOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import BESIDE_A_SOLVE, beside, held_at
from fleetmix_sppy.drivers.target_search import TargetSearch
from fleetmix_sppy.drivers.text import terms
from fleetmix_sppy.drivers.text.race import verdicts
from fleetmix_sppy.drivers.text.runs import conclusion, runs_table
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.ranks import launch
from fleetmix_sppy.methods.settings import HUB_OPTIONS, HUBS, METHODS, Settings
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support import checks, diagnostics, job, text
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.story import Narrated, Story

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


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Narrated):
    """One model solved by several methods, as `compare` returns it.

    Attributes:
        runs: A `Solution` for each method at each size, from the smallest size up.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    runs: list[Solution]
    warnings: tuple[str, ...]
    _run: Run  # at the largest size
    _machine: str

    @property
    def ph_wins_from(self) -> dict[str, int | None]:
        """For each solver that both `ph` and `ef` ran on, the size from which PH wins, or None.

        At that size and at each larger one, it reached its gap in less time than `ef` ran for.
        """
        return {race.solver: race.ph_wins_from for race in races(self.runs)}

    def table(self) -> pd.DataFrame:
        """A row for each method, and for each size if there are several.

        Its `plan` lists the units in level order.
        """
        import pandas as pd

        several = len(by_size(self.runs)) > 1
        rows = [
            ({"scenarios": run.scenarios} if several else {})
            | {"method": run.method, "plan": ", ".join(map(str, run.plan.values()))}
            | {column: getattr(run, column) for column in _COLUMNS}
            | (run.simulation._shares.columns() if run.simulation else {})
            for run in self.runs
        ]
        return pd.DataFrame(rows).set_index(["scenarios", "method"] if several else "method")

    def to_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        return {
            "runs": [_as_json(run) for run in self.runs],
            "ph_wins_from": self.ph_wins_from,
            **diagnostics.as_json(self.warnings),
        }

    @property
    def _sizes_in_words(self) -> str:
        *smaller, largest = by_size(self.runs)
        return text.listed([*(f"{size:,}" for size in smaller), text.counted(largest, "scenario")])

    def _conditions(self) -> Iterator[str]:
        """What a reader of the seconds and the gaps must know."""
        if self._run.service.queueing.has_targets:
            yield (
                "The targets were turned into limits on the fleet once for each size, which the "
                "seconds leave out, and a run's gap is that within those limits. No bound holds "
                "for the targets, so none is shown."
            )
        if any(run.reduced_to is not None for run in self.runs):
            yield (
                f"Plans come from at most {self._run.settings.reduce:,} chosen scenarios. Their "
                "objectives and gaps are for all."
            )
        if self.runs[0].memory_mb is None:
            yield "The runs shared an MPI job, so only the first to need a library had to load it."

    def _story(self) -> Story:
        sizes, meanings = by_size(self.runs), terms.OF_METHODS
        if self._run.service.queueing.has_targets:
            meanings = text.Terms({"Objective": meanings.meanings["Objective"]})
        heading = (
            f"{self.runs[0].model} on {self._sizes_in_words}, the same for every method. "
            "Each is timed once, and sees no other's answer."
        )
        story: dict[str, text.Part] = {"heading": " ".join([heading, *self._conditions()])}
        for size, runs in sizes.items():
            story[f"runs {size}"] = runs_table(runs)
            story[f"conclusion {size}"] = conclusion(runs)
        story["terms"] = meanings
        if len(sizes) > 1 or self.ph_wins_from:
            story["race"] = text.Lines(verdicts(self.runs))
        return story


def _as_json(run: Solution) -> dict[str, Any]:
    bounds = [
        {"iteration": at} | {key: text.finite(value) for key, value in known._asdict().items()}
        for at, known in enumerate(run._by_iteration)
    ]
    return run.to_dict() | {
        "asked_gap": run._asked_gap,
        "reached_gap": not run._stopped_short,
        "bounds_by_iteration": bounds or None,
    }


@driver(CompareOptions)
def compare(
    instance: InstanceLike = None,
    *,
    methods: Sequence[str] = DEFAULT_METHODS,
    alpha: float | None = None,
    risk_weight: float | None = None,
    **options: Unpack[CompareOptions],
) -> Comparison:
    """Solve one model by each method in turn, at each size in `num_scens`.

    Each runs in a process of its own, so its time includes loading its libraries, and its memory
    is its own. Inside an MPI job they share the job's ranks, and memory is not measured.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        methods: Their names. `"ef:highs"` names a method with its own solver.
        alpha: Minimise CVaR, the mean of the worst `1 - alpha` of costs. None is TS, the mean.
        risk_weight: The weight on CVaR against the mean. Default: 1.

    Returns:
        The solves side by side.
    """
    risk = Risk.from_options(alpha, risk_weight)
    shared: dict[str, Any] = dict(options)
    hub_only = {name: shared.pop(name, None) for name in ("ranks", *HUB_OPTIONS)}
    sizes = _sizes(shared.pop("num_scens", None))
    call = Run(instance, shared, CompareOptions)
    listed = methods.split(",") if isinstance(methods, str) else list(methods)
    if not listed:
        raise bad_input("--methods", "empty-list", choices=METHODS)
    chosen = [_settings(name.strip(), call.settings, **hub_only) for name in listed]
    for name in ("rho", "scenarios_per_bundle"):
        if all(getattr(settings, name) is None for settings in chosen):
            replace(chosen[0], **{name: hub_only[name]})  # refuses a value that no method would use
    shared["set"] = None  # the instance has the what-ifs now
    at_sizes = [Run(call.instance, shared | {"num_scens": n}, CompareOptions) for n in sizes]

    # Whatever any size would refuse is refused before the first clock starts.
    problems = [run.problem(risk) for run in at_sizes]
    for problem in problems:
        _check(problem, chosen)
    if problems[0].awaits_targets:
        problems = [TargetSearch(p, call.settings).limited(p, call.progress) for p in problems]

    runs: list[Solution] = []
    warnings: list[str] = []
    for run, problem in zip(at_sizes, problems, strict=True):
        if len(sizes) > 1:
            run.progress(text.Milestone(f"At {text.counted(len(run.training), 'scenario')}"))
        solved = [_timed(problem, settings, run.progress) for settings in chosen]
        solved, of_queues = _simulated(solved, run, risk)
        runs += solved
        warnings += [*run.warnings(alpha), *(w for one in solved for w in one.warnings), *of_queues]
    largest = at_sizes[-1]
    largest.record(methods=",".join(listed), alpha=alpha, risk_weight=risk_weight, **hub_only)
    largest.record(num_scens=sizes if len(sizes) > 1 else sizes[0])
    return Comparison(runs, tuple(dict.fromkeys(warnings)), largest, _machine())


def _sizes(given: object) -> Sequence[int | None]:
    """From the smallest up. None is the instance's own default."""
    if given is None:
        return [None]
    listed = given
    if isinstance(given, str):
        parts = [part.strip() for part in given.split(",")]
        if not all(re.fullmatch(r"-?(0|[1-9][0-9_]{0,17})(?<!_)", part) for part in parts):
            raise bad_input("--num-scens", "not-sizes", value=given)  # such as 1,000
        listed = [int(part.replace("_", "")) for part in parts]
    each = listed if isinstance(listed, Iterable) else [listed]
    sizes = sorted(checks.whole(size, "--num-scens", least=1) for size in each)
    if not sizes:
        raise bad_input("--num-scens", "not-sizes", value=given)
    for size, following in pairwise(sizes):
        if size == following:
            raise bad_input("--num-scens", "size-repeated", size=size)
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


def _simulated(solved: list[Solution], run: Run, risk: Risk) -> tuple[list[Solution], list[str]]:
    """Each with its plan in the queue, and the queue's warnings."""
    worst = held_at(risk) if run.service.queueing.has_targets else None
    queues, runs, warnings = {}, [], list[str]()
    for one in solved:
        if (units := one._policy.units.tobytes()) not in queues:  # most methods agree
            queues[units], found = beside(run, one._policy, worst, jobs=BESIDE_A_SOLVE)
            warnings += found
        runs.append(replace(one, simulation=queues[units]))
    return runs, warnings


def _machine() -> str:
    cores = text.counted(job.cores(), "core")
    if job.size() > 1:
        return f"in an MPI job of {job.size()} ranks, the first of which could use {cores}"
    return f"on {cores}"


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
