"""The methods side by side, on the same scenarios."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, Unpack

from fleetmix_sppy.drivers.options import CompareOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import BESIDE_A_SOLVE, beside, held_at
from fleetmix_sppy.drivers.target_search import TargetSearch
from fleetmix_sppy.drivers.text import terms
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
        runs: A `Solution` for each method.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    runs: list[Solution]
    warnings: tuple[str, ...]
    _run: Run

    def table(self) -> pd.DataFrame:
        """A row for each method. Its `plan` lists the units in level order."""
        import pandas as pd

        rows = [
            {"method": run.method, "plan": ", ".join(map(str, run.plan.values()))}
            | {column: getattr(run, column) for column in _COLUMNS}
            | (run.simulation._shares.columns() if run.simulation else {})
            for run in self.runs
        ]
        return pd.DataFrame(rows).set_index("method")

    def to_dict(self) -> dict[str, Any]:
        """What `compare --json` prints."""
        return {"runs": [run.to_dict() for run in self.runs], **diagnostics.as_json(self.warnings)}

    def _story(self) -> Story:
        runs = self.runs
        heading = (
            f"{runs[0].model} on the same {text.counted(runs[0].scenarios, 'scenario')}. "
            "Each method starts cold."
        )
        meanings = terms.OF_METHODS
        if self._run.service.queueing.has_targets:
            heading += (
                " The targets were turned into limits on the fleet once, which the seconds leave "
                "out. No bound holds for the targets, so none is shown."
            )
            meanings = text.Terms({"Objective": meanings.meanings["Objective"]})
        return {
            "heading": heading,
            "runs": runs_table(runs),
            "terms": meanings,
            "conclusion": conclusion(runs),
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
    """Solve one model by each method in turn.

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
    run = Run(instance, shared, CompareOptions)
    listed = methods.split(",") if isinstance(methods, str) else list(methods)
    if not listed:
        raise bad_input("--methods", "empty-list", choices=METHODS)
    run.record(methods=",".join(listed), alpha=alpha, risk_weight=risk_weight, **hub_only)
    chosen = [_settings(name.strip(), run.settings, **hub_only) for name in listed]
    problem = run.problem(risk)
    problem.check_feasible()
    if has_targets := problem.awaits_targets:
        problem = TargetSearch(problem, run.settings).limited(problem, run.progress)

    runs = []
    for settings in chosen:
        task = replace(problem), settings  # with none of another method's caches
        if job.size() > 1:
            runs.append(solve_problem(*task, run.progress))
        else:
            solution, memory = launch.in_fresh_process(_solve, task, run.progress)
            runs.append(replace(solution, memory_mb=memory))
    warnings = run.warnings(alpha) + tuple(one for each in runs for one in each.warnings)
    worst, queues = held_at(risk) if has_targets else None, {}
    for at, one in enumerate(runs):
        if (units := one._policy.units.tobytes()) not in queues:  # most methods agree
            queues[units], found = beside(run, one._policy, worst, jobs=BESIDE_A_SOLVE)
            warnings += tuple(new for new in found if new not in warnings)
        runs[at] = replace(one, simulation=queues[units])
    return Comparison(runs, warnings, run)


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
