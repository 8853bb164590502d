"""The drivers' options. Each is declared once, as a keyword argument and as the command's flag.

Nothing heavy is imported here, for `--help` reads it.
"""

import os
from typing import Annotated, NamedTuple, TypedDict

from fleetmix_sppy.support.text import Progress


class Flag(NamedTuple):
    metavar: str
    help: str


class SampleOptions(TypedDict, total=False):
    num_scens: Annotated[
        int | None, Flag("S", "Scenarios to plan on. Default: 500, or all in the file.")
    ]
    seed: Annotated[int | None, Flag("K", "Seed of the draws. Default: 0.")]
    progress: Progress | None


class TestOptions(SampleOptions, total=False):
    test_scens: Annotated[int | None, Flag("S", "Scenarios to test on. Default: 5000.")]
    test_demand: Annotated[
        str | os.PathLike[str] | None, Flag("FILE", "A scenario table to test on.")
    ]


class SolverOptions(SampleOptions, total=False):
    solver: Annotated[str | None, Flag("NAME", "Any Pyomo solver. Default: fleetmix.")]
    ranks: Annotated[int | None, Flag("R", "MPI ranks, for a hub or for cuts.")]
    gap: Annotated[
        float | None,
        Flag("G", "Relative gap to stop at. Default: 1e-6 for ef and cuts, else 1e-3."),
    ]
    time_limit: Annotated[
        float | None, Flag("SECONDS", "Stop each solve then, with the best plan so far.")
    ]
    max_iterations: Annotated[int | None, Flag("N", "Iteration limit of a hub.")]


class MethodOptions(SolverOptions, total=False):
    method: Annotated[
        str | None, Flag("NAME", "ef, ph, fwph, lshaped or cuts. Default: ef, or cuts if large.")
    ]


class CompareOptions(SolverOptions, total=False):
    reduce: Annotated[int | None, Flag("K", "Solve on K weighted scenarios; cost the plan on all.")]


class SolveOptions(MethodOptions, CompareOptions, total=False):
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
