"""Makes Pyomo's interface to HiGHS keep a deadline, and hear Ctrl-C.

Its time limit leaves out the handing over of the model, which can take longer than the solve, and
HiGHS itself overruns it. This can go when both keep it.
"""

import math
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any

from pyomo.contrib.solver.solvers.highs import Highs

from fleetmix_sppy.support.highs import run_in_thread
from fleetmix_sppy.support.threads import slices

_ROWS_AT_ONCE = 2000


@dataclass
class Salvage:
    """What HiGHS had found when it was left behind. Without a plan, `values` is empty."""

    bound: float | None = None
    objective: float | None = None
    values: list[tuple[Any, float]] = field(default_factory=list)  # with their variables


@contextmanager
def punctual(solver: Any, deadline: float) -> Iterator[Salvage]:
    """A solve that overruns the `deadline` raises `TimeoutError`. Other solvers are left alone."""
    salvage = Salvage()
    if not isinstance(solver, Highs):
        yield salvage
        return
    found: list[Any] = []  # the best objective and its columns, which HiGHS's thread replaces

    def add_constraints(rows: Sequence[Any]) -> None:
        for part in slices(len(rows), _ROWS_AT_ONCE):
            if time.time() > deadline:
                raise TimeoutError
            Highs.add_constraints(solver, rows[part])

    def note_bound(event: Any) -> None:
        salvage.bound = event.data_out.mip_dual_bound

    def note_plan(event: Any) -> None:
        note_bound(event)
        found[:] = event.data_out.objective_function_value, list(event.data_out.mip_solution)

    def solve() -> Any:
        highs = solver._solver_model
        highs.run = partial(run_in_thread, highs, deadline)
        if math.isfinite(deadline):
            highs.setOptionValue("output_flag", bool(solver._active_config.tee))
            highs.cbMipInterrupt.subscribe(note_bound)
            highs.cbMipImprovingSolution.subscribe(note_plan)
        results = Highs._solve(solver)
        if math.isfinite(deadline):
            highs.cbMipInterrupt.unsubscribe(note_bound)
            highs.cbMipImprovingSolution.unsubscribe(note_plan)
        del highs.run
        return results

    solver.add_constraints, solver._solve = add_constraints, solve
    try:
        yield salvage
    except (TimeoutError, KeyboardInterrupt):
        if found:
            salvage.objective, values = found
            columns = solver._pyomo_var_to_solver_var_map.items()
            salvage.values = [(solver._vars[key][0], values[column]) for key, column in columns]
        solver._model = None  # the next solve must not touch the HiGHS that is still at work
        raise
    finally:
        del solver.add_constraints, solver._solve
