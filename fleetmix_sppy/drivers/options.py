"""The drivers' options. Each is declared once, as a keyword argument and as the command's flag.

Nothing heavy is imported here, for `--help` reads it.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from functools import wraps
from inspect import cleandoc, signature
from typing import (
    TYPE_CHECKING,
    Annotated,
    Any,
    NamedTuple,
    ParamSpec,
    TypedDict,
    TypeVar,
    get_args,
    get_origin,
)

from fleetmix_sppy.support.errors import in_python
from fleetmix_sppy.support.text import Progress

if TYPE_CHECKING:
    from pandas import DataFrame

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


class Flag(NamedTuple):
    metavar: str
    help: str
    in_python: str | None = None  # its help there, if that differs


def flags_of(options: type) -> dict[str, tuple[Any, Flag]]:
    """Each option's type and flag."""
    hints = options.__annotations__.items()
    return {name: get_args(hint) for name, hint in hints if get_origin(hint) is Annotated}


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
        str | None, Flag("NAME", "ef, ph, fwph, lshaped or cuts. Default: ef, or cuts if large.")
    ]


class _Reducing(TypedDict, total=False):
    reduce: Annotated[int | None, Flag("K", "Solve on K weighted scenarios; cost the plan on all.")]


class CompareOptions(_Sizes, _Solving, _Reducing, total=False):
    pass


class SolveOptions(MethodOptions, _Reducing, total=False):
    literal: Annotated[
        bool, Flag("", "Use the paper's literal form: integer y and z, delta and Big.")
    ]


class AnalyzeOptions(SolveOptions, TestOptions, total=False):
    evpi_scens: Annotated[
        int | None, Flag("K", "Estimate EVPI from K scenarios, with an interval.")
    ]


class FrontierOptions(MethodOptions, TestOptions, total=False):
    pass


class BacktestOptions(MethodOptions, total=False):
    pass


class SensitivityOptions(MethodOptions, total=False):
    pass
