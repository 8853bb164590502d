"""mpi-sppy's first hook after parsing, for the runs in which it calls the others late or never."""

from typing import Any

import pyomo.environ as pyo

from fleetmix_sppy.plugin import options


def get_mpisppy_helper_object(cfg: Any) -> Any:
    """Prepare a run on pickled scenarios, or one that writes LP and MPS files with their rho.

    Args:
        cfg: mpi-sppy's configuration, after parsing.

    Returns:
        The module that `--module-name` names, or an object with the same hooks.
    """
    module = options.module_of(cfg)
    if cfg.get("unpickle_scenarios_dir") or cfg.get("vss"):
        module.kw_creator(cfg)
    writes_rho = cfg.get("write_scenario_lp_mps_files_dir") and hasattr(module, "_rho_setter")
    return _WithRho(module) if writes_rho and not cfg.get("default_rho") else module


class _WithRho:
    """The files take rho from where PH keeps it, but mpi-sppy sets none before it writes them."""

    def __init__(self, module: Any) -> None:
        self._module = module

    def __getattr__(self, hook: str) -> Any:
        return getattr(self._module, hook)

    def scenario_creator(self, name: str, **kwargs: Any) -> Any:
        model = self._module.scenario_creator(name, **kwargs)
        of_variable = dict(self._module._rho_setter(model))
        rhos = {
            (node.name, at): of_variable.get(id(variable), options.DEFAULT_RHO)
            for node in model._mpisppy_node_list
            for at, variable in enumerate(node.nonant_vardata_list)
        }
        model._mpisppy_model = pyo.Block()
        model._mpisppy_model.rho = pyo.Param(list(rhos), initialize=rhos, mutable=True)
        return model
