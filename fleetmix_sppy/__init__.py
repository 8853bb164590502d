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
    from fleetmix_sppy.analysis.evaluation import Evaluation as Evaluation
    from fleetmix_sppy.analysis.evaluation import evaluate as evaluate
    from fleetmix_sppy.analysis.four_models import analyze as analyze
    from fleetmix_sppy.analysis.one_model import solve as solve
    from fleetmix_sppy.analysis.result import Analysis as Analysis
    from fleetmix_sppy.analysis.study.driver import run_study as run_study
    from fleetmix_sppy.analysis.study.result import Study as Study
    from fleetmix_sppy.errors import FleetmixError as FleetmixError
    from fleetmix_sppy.errors import InfeasibleError as InfeasibleError
    from fleetmix_sppy.errors import InputError as InputError
    from fleetmix_sppy.instance import Instance as Instance
    from fleetmix_sppy.loading import build_instance as build_instance
    from fleetmix_sppy.loading import load_instance as load_instance
    from fleetmix_sppy.methods.solution import Solution as Solution
    from fleetmix_sppy.service import Level as Level

_EXPORTS = {
    "analysis.evaluation": ("evaluate", "Evaluation"),
    "analysis.four_models": ("analyze",),
    "analysis.one_model": ("solve",),
    "analysis.result": ("Analysis",),
    "analysis.study.driver": ("run_study",),
    "analysis.study.result": ("Study",),
    "errors": ("FleetmixError", "InfeasibleError", "InputError"),
    "instance": ("Instance",),
    "loading": ("load_instance", "build_instance"),
    "methods.solution": ("Solution",),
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
