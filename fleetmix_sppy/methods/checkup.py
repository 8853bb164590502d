"""What is installed, and whether it works."""

import importlib.util
import platform
import shutil
import time
from dataclasses import asdict, dataclass
from typing import Any

from fleetmix_sppy.methods.ranks import launch
from fleetmix_sppy.methods.ranks.rank import Listener
from fleetmix_sppy.solver.search.effort import EXACT_GAP
from fleetmix_sppy.support import job, text
from fleetmix_sppy.support.errors import FleetmixError

_PACKAGES = ("fleetmix-sppy", "mpi-sppy", "pyomo", "highspy", "numpy", "pandas", "mpi4py", "mpich")
_OTHER_SOLVERS = ("gurobi_direct", "cplex_direct", "xpress_direct", "cbc", "glpk", "scip")
_MPI_SECONDS = 20
_CLUSTER = "To use a cluster's MPI, see docs/how-to/mpi.md"


@dataclass(frozen=True)
class MPIState:
    """`status` is "ok", "absent" (which is allowed) or "broken"."""

    status: str
    detail: str
    remedy: str = ""


@dataclass(frozen=True)
class Checkup:
    """What `doctor` found."""

    versions: dict[str, str | None]
    solvers: dict[str, str]
    mpi: MPIState

    @property
    def healthy(self) -> bool:
        return (
            self.mpi.status != "broken"
            and self.solvers["fleetmix"] == self.solvers["highs"] == "ok"
        )

    def to_dict(self) -> dict[str, Any]:
        return asdict(self) | {"healthy": self.healthy}

    def __str__(self) -> str:
        lines = ["Versions"]
        lines += [
            f"  {name:<15}{found or 'not installed'}" for name, found in self.versions.items()
        ]
        lines += ["Solvers", *(f"  {name:<15}{state}" for name, state in self.solvers.items())]
        lines += ["", text.wrapped(f"MPI: {self.mpi.status}. {self.mpi.detail}")]
        return "\n".join([*lines, *filter(None, [text.wrapped(self.mpi.remedy)])])


def check_up() -> Checkup:
    versions = {"python": platform.python_version()} | {
        name: job.version(name) for name in _PACKAGES
    }
    # In its own process: a broken MPI library can crash whoever imports mpi-sppy.
    try:
        solvers, _ = launch.in_fresh_process(_try_solvers, None, text.silent)
    except FleetmixError as error:
        solvers = dict.fromkeys(("fleetmix", "highs"), f"broken: {error}")
    return Checkup(versions, solvers, _try_mpi())


def _try_solvers(*_: object) -> dict[str, str]:
    """Ours solve a small problem and must agree with `cuts`. Others are only looked for."""
    from fleetmix_sppy.inputs.instance.loading import builtin_instance
    from fleetmix_sppy.methods.dispatch import solve_problem
    from fleetmix_sppy.methods.settings import Settings
    from fleetmix_sppy.model.problem import Problem
    from fleetmix_sppy.plugin.solver_choice import available_solver

    instance = builtin_instance()
    problem = Problem(instance.service, instance.demand.training(3, 0))
    expected = solve_problem(problem, Settings("cuts", ranks=1)).objective
    states = {}
    for name in ("fleetmix", "highs"):
        found = solve_problem(problem, Settings("ef", name)).objective
        right = abs(found - expected) <= 2 * EXACT_GAP * expected
        states[name] = "ok" if right else f"broken: {found} for {expected}; upgrade highspy"
    for name in _OTHER_SOLVERS:
        try:
            available_solver(name)
            states[name] = "installed"
        except FleetmixError:
            states[name] = "not installed"
    return states


def _try_mpi() -> MPIState:
    if importlib.util.find_spec("mpi4py") is None:
        return MPIState(
            "absent",
            "mpi4py is not installed. ef and cuts need no MPI, and ph runs in one process.",
            f"For fwph, lshaped and --ranks: {launch.INSTALL_HINT}.",
        )
    reinstall = f"Run: pip install --force-reinstall mpi4py mpich. {_CLUSTER}."
    try:
        launcher = launch.find_mpiexec()
        library = launch.on_ranks(_try_ranks, None, 2, text.silent, time.time() + _MPI_SECONDS)
    except TimeoutError:
        return MPIState(
            "broken",
            f"Two ranks did not finish within {_MPI_SECONDS} s.",
            f"Check that 'hostname' names an address of this machine. {_CLUSTER}.",
        )
    except FleetmixError as error:
        detail = str(error)
        if error.wording == "mpi-did-not-start":  # its own remedy is to run this checkup
            detail = f"MPI did not start ({error.values['reason']})."
        if isinstance(error, launch.LauncherRefusedError):
            return MPIState("broken", detail, f"Do as the launcher says. {_CLUSTER}.")
        return MPIState("broken", detail, f"mpi4py and mpiexec must come from one MPI. {reinstall}")
    on_path = shutil.which("mpiexec")
    aside = (
        "" if on_path == launcher else "To call this mpiexec yourself, activate the environment."
    )
    return MPIState("ok", f"{launcher} starts 2 ranks of {library}.", aside)


def _try_ranks(comm: Any, payload: None, report: Listener) -> str:
    """Cylinders talk through one-sided windows, which some MPI builds lack."""
    from mpi4py import MPI

    MPI.Win.Allocate(8, comm=comm).Free()
    return " ".join(MPI.Get_library_version().splitlines()[0].split())
