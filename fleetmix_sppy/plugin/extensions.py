"""mpi-sppy extensions that keep PH moving on this model."""

import math
from typing import Any

from fleetmix_sppy.plugin.workarounds.sppy import Extension, sputils
from fleetmix_sppy.support.highs import use_threads

_AGREEMENT = 0.05  # in units; ξ counts in the cost of one
_MOST_HALVINGS = 10
_STALLED_ITERATIONS = 6
_TANGENT_STEPS = (0.1, 0.3, 1, 2, 4, 8, 16, 32, 64)


class FixThreads(Extension):
    """HiGHS keeps the threads of a process's first solve, and mpi-sppy gives some of those none."""

    def __init__(self, opt: Any) -> None:
        super().__init__(opt)
        if threads := opt.options["iterk_solver_options"].get("threads"):
            use_threads(int(threads))


class ShrinkRho(Extension):
    """Halve rho when PH's bound can get no further with it, and start over when that fails too.

    With integer units, the proximal term alone can hold the subproblems to one fleet, which stops
    the weights short of those that prove it optimal. Or each step is too coarse, and they cycle.
    The rho of ξ follows that of the units: the weights of the two must settle together.
    """

    _halvings = _waited = 0
    _bound = -math.inf

    def miditer(self) -> None:
        hub = self.opt.spcomm
        bound = self.opt.best_bound_obj_val if hub is None else hub.BestOuterBound
        self._waited = 0 if bound != self._bound else self._waited + 1
        self._bound = bound
        nonants = [
            (model._mpisppy_model, at, variable)
            for model in self.opt.local_scenarios.values()
            for at, variable in model._mpisppy_data.nonant_indices.items()
        ]
        apart = any(abs(v.value - ph.xbars[at].value) > _AGREEMENT for ph, at, v in nonants)
        improving = self.opt.allreduce_or(self._waited < _STALLED_ITERATIONS)
        if self.opt.allreduce_or(apart) and improving:
            return
        if self._halvings < _MOST_HALVINGS:
            halvings = self._halvings + 1
        elif improving:
            return
        else:
            halvings = 0
        for ph, at, _ in nonants:
            ph.rho[at] = ph.rho[at].value * 2.0 ** (self._halvings - halvings)
        self._halvings, self._waited = halvings, 0


class RefineProximalTerm(Extension):
    """Add tangents around the mean where the proximal term is linearised.

    mpi-sppy adds only a few in each iteration. Between them the term is flat, so the subproblems
    stray far from the mean, and their weights with them.
    """

    def miditer(self) -> None:
        for model in self.opt.local_scenarios.values():
            solver = model._solver_plugin if sputils.is_persistent(model._solver_plugin) else None
            for at, term in (model._mpisppy_data.xsqvar_prox_approx or {}).items():
                mean, tolerance = model._mpisppy_model.xbars[at].value, self.opt.prox_approx_tol
                for step in _TANGENT_STEPS:
                    for place in (mean - step, mean + step):
                        if term.lb <= place <= term.ub:
                            term.add_cut(place, max(tolerance, step / 4), solver)
