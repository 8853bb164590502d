"""Makes `SolverFactory("fleetmix")` work after `import fleetmix_sppy`, in either import order.

Pyomo has no entry point for solvers, and importing it here would slow every command down.
"""

from types import ModuleType
from typing import Any

from wrapt import register_post_import_hook

from fleetmix_sppy.solver import SOLVER_NAME


def register() -> None:
    register_post_import_hook(_add_solver, "pyomo.opt")
    register_post_import_hook(_declare_dual_sign, "pyomo.contrib.benders.benders_cuts")


def _create_solver(**options: Any) -> object:
    from fleetmix_sppy.solver.solver import FleetmixSolver

    return FleetmixSolver(**options)


def _add_solver(opt: ModuleType) -> None:
    description = "HiGHS, with the recourse of fleetmix-sppy models in closed form"
    opt.SolverFactory.register(SOLVER_NAME, doc=description)(_create_solver)


def _declare_dual_sign(benders: ModuleType) -> None:
    """Pyomo's Benders cuts refuse solvers that are not in this table. Our duals are HiGHS's."""
    benders.solver_dual_sign_convention[SOLVER_NAME] = benders.solver_dual_sign_convention["highs"]
