"""The drivers' options. Each is declared once, as a keyword argument and as the command's flag.

Nothing heavy is imported here, for `--help` reads it.
"""

import os
from collections.abc import Callable, Iterable, Mapping, Sequence
from datetime import date
from functools import wraps
from inspect import cleandoc, signature
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, ParamSpec, TypedDict, TypeVar

from fleetmix_sppy.support.checks import Flag, flags_of
from fleetmix_sppy.support.errors import in_python
from fleetmix_sppy.support.text import Progress

if TYPE_CHECKING:
    from pandas import DataFrame

    from fleetmix_sppy.drivers.plans import GivenPlan

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def driver(options: type) -> Callable[[Callable[Arguments, Result]], Callable[Arguments, Result]]:
    """For Python's users: the docstring lists `options`, and errors name arguments, not flags.

    The command calls `__wrapped__`.
    """

    def decorate(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
        names = {name: name for name in (*signature(function).parameters, *options.__annotations__)}

        @wraps(function)
        def called(*given: Arguments.args, **named: Arguments.kwargs) -> Result:
            with in_python(names):
                return function(*given, **named)

        flags = flags_of(options).items()
        lines = [f"    {name}: {flag.in_python or flag.help}" for name, (_, flag) in flags]
        lines.append("    progress: Told what is being done, as `progress=print` shows.")
        head, returns, tail = cleandoc(function.__doc__ or "").partition("\n\nReturns:")
        called.__doc__ = "\n".join([head, "", "Keyword Args:", *lines]) + returns + tail
        return called

    return decorate


class _Size(TypedDict, total=False):
    num_scens: Annotated[
        int | None, Flag("S", "Scenarios to plan on. Default: 500, or all in the file.")
    ]


class _Sizes(TypedDict, total=False):
    num_scens: Annotated[
        int | Sequence[int] | str | None,
        Flag(
            "LIST",
            "Scenarios to plan on; 50,200,800 runs each size. Default: 500, or all in the file.",
            "Scenarios to plan on; [50, 200, 800] runs each size. Default: 500, or all there are.",
        ),
    ]


class _Draws(TypedDict, total=False):
    seed: Annotated[int | None, Flag("K", "Seed of the draws. Default: 0.")]
    set: Annotated[
        Mapping[str, Any] | Sequence[str] | None,
        Flag(
            "KEY=VALUE",
            "What if: budget=2e6, van.penalty=+20%, demand=+10%. May be repeated.",
            'What if: {"budget": 2e6, "van.penalty": "+20%", "demand": "+10%"}.',
        ),
    ]
    progress: Progress | None


class SampleOptions(_Size, _Draws, total=False):
    pass


class TestOptions(SampleOptions, total=False):
    test_scens: Annotated[int | None, Flag("S", "Scenarios to test on. Default: 5000.")]
    test_demand: Annotated[
        "str | os.PathLike[str] | DataFrame | None", Flag("FILE", "A scenario table to test on.")
    ]


class _Solving(_Draws, total=False):
    solver: Annotated[str | None, Flag("NAME", "Any Pyomo solver. Default: fleetmix.")]
    ranks: Annotated[
        int | None, Flag("R", "MPI ranks, for a hub or for cuts. Default for ph: by the cores.")
    ]
    gap: Annotated[
        float | None,
        Flag("G", "Relative gap to stop at. Default: a proof, if in reach; for hubs, 1e-3."),
    ]
    time_limit: Annotated[
        float | None, Flag("SECONDS", "Stop each solve then, with the best plan so far.")
    ]
    max_iterations: Annotated[int | None, Flag("N", "Iteration limit of a hub.")]
    rho: Annotated[
        float | None, Flag("RHO", "One fixed rho for ph or fwph. Default: from the data, adapted.")
    ]
    scenarios_per_bundle: Annotated[
        int | None, Flag("N", "Bundles of about N; 1 is textbook PH. Default: 25 or more.")
    ]


class MethodOptions(_Size, _Solving, total=False):
    method: Annotated[
        str | None,
        Flag("NAME", "ef, ph, fwph, lshaped or cuts. Default: ef for one small solve, else cuts."),
    ]


class _Reducing(TypedDict, total=False):
    reduce: Annotated[int | None, Flag("K", "Solve on K weighted scenarios; cost the plan on all.")]


class _Weight(TypedDict, total=False):
    risk_weight: Annotated[
        float | None,
        Flag(
            "W",
            "Minimise (1 - W) x mean + W x CVaR. Default: 1.",
            "The weight on CVaR against the mean. Default: 1.",
        ),
    ]


class _OneModel(_Weight, total=False):
    alpha: Annotated[
        float | None,
        Flag("A", "Minimise CVaR, the mean of the worst 1 - alpha of costs, not the mean."),
    ]


class _BothModels(_Weight, total=False):
    alpha: Annotated[
        float | None, Flag("A", "CVaR is the mean of the worst 1 - alpha of costs. Default: 0.95.")
    ]
    current: Annotated[
        "GivenPlan | None",
        Flag("UNITS", "Today's fleet, as for a plan, in place of current_units."),
    ]


class _Tail(TypedDict, total=False):
    alpha: Annotated[
        float | None,
        Flag(
            "A",
            "CVaR is the mean of the worst 1 - alpha of costs; default 0.95. If it is given, "
            "targets must hold in the worst 1 - alpha of scenarios.",
        ),
    ]


class _Solve(MethodOptions, _Reducing, total=False):
    literal: Annotated[
        bool, Flag("", "Use the paper's literal form: integer y and z, delta and Big.")
    ]


class SolveOptions(_OneModel, _Solve, total=False):
    mmw_num_batches: Annotated[
        int | None,
        Flag(
            "B", "Bound the plan's gap to the true optimum, from so many batches of new scenarios."
        ),
    ]
    mmw_batch_size: Annotated[
        int | None, Flag("S", "Scenarios in each batch. Default: as many as are planned on.")
    ]


class AnalyzeOptions(_BothModels, _Solve, TestOptions, total=False):
    evpi_scens: Annotated[
        int | None, Flag("K", "Estimate EVPI from K scenarios, with an interval.")
    ]


class FleetOptions(_Tail, TestOptions, total=False):
    pass


class _Plan(TypedDict, total=False):
    plan: Annotated[
        str,
        Flag(
            "UNITS",
            "Units of each level, such as 17,53,104; a file from solve --json; or observed.",
        ),
    ]


class FleetFlags(_Plan, FleetOptions, total=False):
    """In Python, the plan is an argument of its own."""


class FrontierOptions(_Tail, MethodOptions, TestOptions, total=False):
    targets: Annotated[
        Iterable[float] | str | None,
        Flag("LIST", "The targets to try, such as 0.8,0.9,0.95. Default: some around your own."),
    ]


class BacktestOptions(_BothModels, MethodOptions, total=False):
    every: Annotated[int | None, Flag("K", "Periods between origins. Default: one horizon.")]
    first: Annotated[
        date | str | None, Flag("DATE", "The first origin. Default: after two years, or halfway.")
    ]
    lead: Annotated[
        int | None, Flag("K", "Hide so many periods before each origin too. Default: 0.")
    ]
    workers: Annotated[
        int | None, Flag("N", "Worker processes. Default: one for each core, where that pays.")
    ]


class SensitivityOptions(_OneModel, MethodOptions, total=False):
    by: Annotated[
        float | None, Flag("PERCENT", "How far to move each guess, in percent. Default: 20.")
    ]


class CompareOptions(_OneModel, _Sizes, _Solving, _Reducing, total=False):
    methods: Annotated[
        Sequence[str] | str | None,
        Flag("LIST", "Such as ef,ph,fwph,lshaped,cuts or ef:highs,ef. Default: ef,ph,cuts."),
    ]


class Command(NamedTuple):
    """One that calls the driver of its name on an instance, and can write its report."""

    options: Any
    help: str
    required: tuple[str, ...] = ()


COMMANDS = {
    "analyze": Command(
        AnalyzeOptions, "The main job: which fleet to own, and what protection costs."
    ),
    "solve": Command(
        SolveOptions, "Find the best fleet under one model: TS, or CVaR with --alpha."
    ),
    "evaluate": Command(FleetFlags, "Show what a given fleet will cost.", ("plan",)),
    "simulate": Command(
        FleetFlags, "Show how long the jobs of a fleet wait: by default today's, or else TS's."
    ),
    "frontier": Command(
        FrontierOptions,
        "List the best fleets, from the cheapest to the safest, or what each target costs.",
    ),
    "backtest": Command(
        BacktestOptions, "Show how each way of planning would have done in the past.", ("instance",)
    ),
    "sensitivity": Command(
        SensitivityOptions,
        "Move each cost, wait and target, and the demand, to see which guesses matter.",
    ),
    "compare": Command(
        CompareOptions, "Solve one model by several methods, at one size or at several."
    ),
}

Subset = str | int | Sequence[str | int]  # one label, a list of them, or "P1,P3"


class StudyOptions(TypedDict, total=False):
    distribution: Annotated[
        Subset | None, Flag("LIST", "Some of uniform,normal,beta. Default: all.")
    ]
    problem: Annotated[
        Subset | None, Flag("LIST", "Some of the cost structures P1,P2,P3,P4. Default: all.")
    ]
    service: Annotated[
        Subset | None, Flag("LIST", "Some of the service levels L,M,H. Default: all.")
    ]
    seasonality: Annotated[Subset | None, Flag("LIST", "0 (without) or 1 (with). Default: both.")]
    replications: Annotated[int | None, Flag("N", "Random instances in each cell. Default: 10.")]
    num_scens: Annotated[int | None, Flag("S", "Scenarios to plan on. Default: 500.")]
    test_scens: Annotated[int | None, Flag("S", "Scenarios to test on. Default: 5000.")]
    volatility: Annotated[
        float | None, Flag("V", "Demand's deviation over its mean. Default: 0.5.")
    ]
    seed: Annotated[int | None, Flag("K", "Seed of the draws. Default: 0.")]
    method: Annotated[str | None, Flag("NAME", "ef, ph, fwph, lshaped or cuts. Default: cuts.")]
    solver: Annotated[str | None, Flag("NAME", "Any Pyomo solver. Default: fleetmix.")]
    gap: Annotated[
        float | None, Flag("G", "Gap to stop at. Default: 1e-9 for ef and cuts, else 1e-3.")
    ]
