"""PH's weights give a bound only while they sum to 0, which takes one rho for all scenarios.

`--sep-rho` and `--coeff-rho` give each scenario its own, and so may a user's setter or extension.
It can go when mpi-sppy's issue 887 is solved.
"""

from typing import Any

from fleetmix_sppy.plugin.workarounds.sppy import load

_rho_services = load("extensions.dyn_rho_base").Dyn_Rho_extension_base


def with_common_rho(opt_class: Any) -> type:
    """The method, with each variable's rho averaged over its node before it moves any weight."""

    class CommonRho(opt_class):
        def Update_W(self, *args: Any, **kwargs: Any) -> None:
            _average_rho(self)
            super().Update_W(*args, **kwargs)

        def fwph_solve_loop(self, *args: Any, **kwargs: Any) -> None:  # it moves them further
            _average_rho(self)
            super().fwph_solve_loop(*args, **kwargs)

    CommonRho.__name__ = opt_class.__name__  # for mpi-sppy's log
    return CommonRho


def _average_rho(opt: Any) -> None:
    means = _rho_services._compute_rho_avg(opt)
    for model in opt.local_scenarios.values():
        for at in model._mpisppy_data.nonant_indices:
            model._mpisppy_model.rho[at] = float(means[at])
