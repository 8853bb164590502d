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

from fleetmix_sppy.support.highs_thread import run_in_thread
from fleetmix_sppy.support.threads import slices

_ROWS_AT_ONCE = 2000


@dataclass
class Salvage:
    """What HiGHS had found when it was left behind, for a minimisation."""

    bound: float = -math.inf
    values: list[float] = field(default_factory=list)


@contextmanager
def punctual(solver: Any, deadline: float) -> Iterator[Salvage]:
    """A solve that overruns the `deadline` raises `TimeoutError`. Other solvers stay as they are.

    The model's variables then have the values of the `Salvage`, if there are any.
    """
    salvage = Salvage()
    if not isinstance(solver, Highs):
        yield salvage
        return

    def add_constraints(rows: Sequence[Any]) -> None:
        for part in slices(len(rows), _ROWS_AT_ONCE):
            if time.time() > deadline:
                raise TimeoutError
            Highs.add_constraints(solver, rows[part])

    def note_bound(event: Any) -> None:
        salvage.bound = event.data_out.mip_dual_bound

    def note_plan(event: Any) -> None:
        salvage.values = list(event.data_out.mip_solution)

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
        for key, column in solver._pyomo_var_to_solver_var_map.items() if salvage.values else ():
            solver._vars[key][0].set_value(salvage.values[column], skip_validation=True)
        solver._model = None  # the next solve must not touch the HiGHS that is still at work
        raise
    finally:
        del solver.add_constraints, solver._solve
