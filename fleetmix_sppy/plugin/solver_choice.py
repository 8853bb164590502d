"""What differs between Pyomo solvers."""

import logging
import math
import re
from collections.abc import Mapping
from typing import Any

import pyomo.environ as pyo
from pyomo.common import Executable
from pyomo.common.log import LoggingIntercept

from fleetmix_sppy.solver import SOLVER_NAME
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.threads import PYOMO_LOCK

# Each solver's own name for these. None: it has no such option.
_OPTIONS: dict[str, dict[str, str | None]] = {
    SOLVER_NAME: {"mipgap": "mip_rel_gap", "seconds": "time_limit"},
    "highs": {"mipgap": "mip_rel_gap", "seconds": "time_limit"},
    "cbc": {"mipgap": "ratioGap", "seconds": "seconds"},
    "glpk": {"seconds": "tmlim", "threads": None},
    "scip": {"mipgap": "limits/gap", "seconds": "limits/time", "threads": None},
    "gurobi": {"seconds": "TimeLimit"},
    "cplex": {"seconds": "timelimit"},
    "xpress": {"mipgap": "miprelstop", "seconds": "timelimit"},
}
_INTEGER_QP = (SOLVER_NAME, "gurobi", "cplex", "xpress", "scip", "mosek")
_GLPK_BOUND = re.compile(r"^\+ *\d+: .* [<>]= +(-?\d\S*)", re.M)
_ROUNDED_IN_LOG = {"cbc": 1e-5, "glpk": 1e-9}  # bounds that are read from a few printed digits


def is_ours(name: str | None) -> bool:
    return name == SOLVER_NAME


def is_highs(name: str) -> bool:
    return "highs" in name


def solves_integer_qp(name: str) -> bool:
    return any(maker in name for maker in _INTEGER_QP)


def has_sensitivities() -> bool:
    """Whether all is installed that mpi-sppy's `--sensi-rho` needs."""
    from pyomo.contrib.pynumero.asl import AmplInterface

    return Executable("ipopt").available() and AmplInterface.available()


def _of(table: Mapping[str, Any], name: str, default: Any) -> Any:
    return next((value for maker, value in table.items() if maker in name), default)


def native_options(name: str, options: Mapping[str, Any]) -> dict[str, Any]:
    """With mpi-sppy's `mipgap` and `threads` as this solver knows them. Its own names win."""
    names = _of(_OPTIONS, name, {})
    ours = {names.get(key, key): options[key] for key in ("mipgap", "threads") if key in options}
    theirs = {key: value for key, value in options.items() if key not in ("mipgap", "threads")}
    return {key: value for key, value in (ours | theirs).items() if key is not None}


def gap_options(name: str, gap: float) -> dict[str, float]:
    absolute = {"mip_abs_gap": 0.0} if is_ours(name) or is_highs(name) else {}  # costs may be cents
    return native_options(name, {"mipgap": gap}) | absolute


def time_options(name: str, seconds: float) -> dict[str, float]:
    """Empty for a solver whose name for the limit is not known here."""
    key = _of(_OPTIONS, name, {}).get("seconds")
    return {key: math.ceil(seconds) if "glpk" in name else seconds} if key else {}


def proven_bound(name: str, solver: Any, results: Any, value: float | None, sign: int = 1) -> float:
    """The bound that a solve has proved. `value` is its solution's, and `sign` is −1 to maximise.

    Pyomo has no bound for glpk short of its optimum, or for appsi_cbc at all, and rounds cbc's.
    """
    reported = results.problem.lower_bound if sign > 0 else results.problem.upper_bound
    known = isinstance(reported, float | int) and math.isfinite(reported)
    if not known and "glpk" in name and (logged := _GLPK_BOUND.findall(solver._log or "")):
        known, reported = True, float(logged[-1])
    bound = sign * reported if known else -math.inf
    optimal = results.solver.termination_condition == pyo.TerminationCondition.optimal
    rounding = _of(_ROUNDED_IN_LOG, name, 0)
    if known and not (optimal and results.problem.lower_bound == results.problem.upper_bound):
        bound -= rounding * abs(bound)
    gap = dict(solver.options).get(next(iter(gap_options(name, 0)))) if rounding else None
    if optimal and value is not None and gap is not None:
        bound = max(bound, sign * value - float(gap) * abs(value))
    return sign * bound


def available_solver(name: str, flag: str = "--solver") -> Any:
    # Pyomo logs a whole traceback.
    with PYOMO_LOCK, LoggingIntercept(module="pyomo", level=logging.WARNING):
        solver = pyo.SolverFactory(name)
        if solver.available(exception_flag=False):
            return solver
    raise bad_input(flag, "not-a-choice.solver", name=name, own=SOLVER_NAME)
