"""Two-stage hierarchical fleet mix planning with CVaR, as a plugin for mpi-sppy.

The names below are the public interface. Each is loaded when it is first used, so that the
command starts quickly and `import fleetmix_sppy` neither loads Pyomo nor starts MPI.
"""

import importlib
from typing import TYPE_CHECKING, Any

from fleetmix_sppy.plugin import registration as _registration

__version__ = "0.1.0"

_registration.register()

if TYPE_CHECKING:
    from fleetmix_sppy.analysis.comparison import Comparison as Comparison
    from fleetmix_sppy.analysis.comparison import compare as compare
    from fleetmix_sppy.analysis.evaluation import Evaluation as Evaluation
    from fleetmix_sppy.analysis.evaluation import evaluate as evaluate
    from fleetmix_sppy.analysis.four_models import analyze as analyze
    from fleetmix_sppy.analysis.one_model import solve as solve
    from fleetmix_sppy.analysis.result import Analysis as Analysis
    from fleetmix_sppy.analysis.study.driver import run_study as run_study
    from fleetmix_sppy.analysis.study.result import Study as Study
    from fleetmix_sppy.analysis.tradeoff import Frontier as Frontier
    from fleetmix_sppy.analysis.tradeoff import frontier as frontier
    from fleetmix_sppy.errors import FleetmixError as FleetmixError
    from fleetmix_sppy.errors import InfeasibleError as InfeasibleError
    from fleetmix_sppy.errors import InputError as InputError
    from fleetmix_sppy.instance import Instance as Instance
    from fleetmix_sppy.loading import build_instance as build_instance
    from fleetmix_sppy.loading import load_instance as load_instance
    from fleetmix_sppy.methods.solution import Solution as Solution
    from fleetmix_sppy.plugin.creators import average_scenario_creator as average_scenario_creator
    from fleetmix_sppy.plugin.creators import feasible_xhat_creator as feasible_xhat_creator
    from fleetmix_sppy.plugin.creators import scenario_creator as scenario_creator
    from fleetmix_sppy.plugin.creators import scenario_denouement as scenario_denouement
    from fleetmix_sppy.plugin.creators import scenario_names_creator as scenario_names_creator
    from fleetmix_sppy.plugin.creators import scenario_setup as scenario_setup
    from fleetmix_sppy.plugin.cylinders import ef_dict_callback as ef_dict_callback
    from fleetmix_sppy.plugin.cylinders import (
        hub_and_spoke_dict_callback as hub_and_spoke_dict_callback,
    )
    from fleetmix_sppy.plugin.options import inparser_adder as inparser_adder
    from fleetmix_sppy.plugin.options import kw_creator as kw_creator
    from fleetmix_sppy.plugin.rho import _rho_setter as _rho_setter
    from fleetmix_sppy.plugin.writers import custom_writer as custom_writer
    from fleetmix_sppy.plugin.writers import (
        ef_root_nonants_solution_writer as ef_root_nonants_solution_writer,
    )
    from fleetmix_sppy.plugin.writers import ef_tree_solution_writer as ef_tree_solution_writer
    from fleetmix_sppy.plugin.writers import (
        first_stage_solution_writer as first_stage_solution_writer,
    )
    from fleetmix_sppy.plugin.writers import tree_solution_writer as tree_solution_writer
    from fleetmix_sppy.report.folder import write_report as write_report
    from fleetmix_sppy.report.plots import plot_bounds as plot_bounds
    from fleetmix_sppy.report.plots import plot_costs as plot_costs
    from fleetmix_sppy.report.plots import plot_frontier as plot_frontier
    from fleetmix_sppy.report.plots import plot_work as plot_work
    from fleetmix_sppy.service import Level as Level

_EXPORTS = {
    "analysis.comparison": ("compare", "Comparison"),
    "analysis.evaluation": ("evaluate", "Evaluation"),
    "analysis.four_models": ("analyze",),
    "analysis.one_model": ("solve",),
    "analysis.result": ("Analysis",),
    "analysis.study.driver": ("run_study",),
    "analysis.study.result": ("Study",),
    "analysis.tradeoff": ("frontier", "Frontier"),
    "errors": ("FleetmixError", "InfeasibleError", "InputError"),
    "instance": ("Instance",),
    "loading": ("load_instance", "build_instance"),
    "methods.solution": ("Solution",),
    "plugin.creators": (
        "scenario_creator",
        "scenario_names_creator",
        "scenario_denouement",
        "average_scenario_creator",
        "feasible_xhat_creator",
        "scenario_setup",
    ),
    "plugin.cylinders": ("ef_dict_callback", "hub_and_spoke_dict_callback"),
    "plugin.options": ("inparser_adder", "kw_creator"),
    "plugin.rho": ("_rho_setter",),
    "plugin.writers": (
        "custom_writer",
        "ef_root_nonants_solution_writer",
        "ef_tree_solution_writer",
        "first_stage_solution_writer",
        "tree_solution_writer",
    ),
    "report.folder": ("write_report",),
    "report.plots": ("plot_costs", "plot_frontier", "plot_work", "plot_bounds"),
    "service": ("Level",),
}
_HOMES = {name: module for module, names in _EXPORTS.items() for name in names}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
