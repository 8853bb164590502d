"""What differs between Pyomo solvers."""

import logging
from typing import Any

import pyomo.environ as pyo
from pyomo.common.log import LoggingIntercept

from fleetmix_sppy.plugin import SOLVER_NAME
from fleetmix_sppy.support.errors import InputError

_RELATIVE_GAP = {"cbc": "ratioGap", "scip": "limits/gap", "xpress": "miprelstop"}
_INTEGER_QP = (SOLVER_NAME, "gurobi", "cplex", "xpress", "scip", "mosek")


def is_ours(name: str | None) -> bool:
    return name == SOLVER_NAME


def is_highs(name: str) -> bool:
    return "highs" in name


def solves_integer_qp(name: str) -> bool:
    return any(maker in name for maker in _INTEGER_QP)


def gap_options(name: str, gap: float) -> dict[str, float]:
    if is_ours(name) or is_highs(name):
        return {"mip_rel_gap": gap, "mip_abs_gap": 0.0}  # 1e-6 is a lot where costs are cents
    return {next((key for maker, key in _RELATIVE_GAP.items() if maker in name), "mipgap"): gap}


def time_options(name: str, seconds: float) -> dict[str, float]:
    """Empty for a solver whose name for the limit is not known here."""
    return {"time_limit": seconds} if is_ours(name) or is_highs(name) else {}


def available_solver(name: str, flag: str = "--solver") -> Any:
    with LoggingIntercept(module="pyomo", level=logging.WARNING):  # it logs a whole traceback
        solver = pyo.SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    raise InputError(
        flag,
        f"{name!r} is not a Pyomo solver that is installed here",
        f"Use {SOLVER_NAME} or highs; 'fleetmix-sppy doctor' lists the others",
    )
