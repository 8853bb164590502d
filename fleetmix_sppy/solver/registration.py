"""Makes `SolverFactory("fleetmix")` work after `import fleetmix_sppy`, in either import order.

Pyomo has no entry point for solvers, and importing it here would slow every command down.
So would the import hooks of the package wrapt, which loads asyncio and ssl.
"""

import sys
from collections.abc import Callable
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

from fleetmix_sppy.solver import SOLVER_NAME

Hook = Callable[[ModuleType], None]


def register() -> None:
    hooks = {"pyomo.opt": _add_solver, "pyomo.contrib.benders.benders_cuts": _declare_dual_sign}
    for name, hook in hooks.items():
        if name in sys.modules:
            hook(sys.modules[name])
        else:
            sys.meta_path.insert(0, _AfterImport(name, hook))


class _AfterImport:
    """A finder that leaves the finding of one module to the others, and adds a hook to it."""

    def __init__(self, name: str, hook: Hook) -> None:
        self._name, self._hook = name, hook

    def find_spec(self, name: str, path: Any, target: Any = None) -> Any:
        if name != self._name:
            return None
        for finder in sys.meta_path[sys.meta_path.index(self) + 1 :]:
            if hasattr(finder, "find_spec") and (spec := finder.find_spec(name, path, target)):
                spec.loader = _HookedLoader(spec.loader, self._hook)  # type: ignore[assignment]
                return spec
        return None


class _HookedLoader:
    def __init__(self, loader: Any, hook: Hook) -> None:
        self._loader, self._hook = loader, hook

    def create_module(self, spec: ModuleSpec) -> ModuleType | None:
        return self._loader.create_module(spec)

    def exec_module(self, module: Any) -> None:
        module.__loader__ = module.__spec__.loader = self._loader
        self._loader.exec_module(module)
        self._hook(module)


def _create_solver(**options: Any) -> object:
    from fleetmix_sppy.solver.solver import FleetmixSolver

    return FleetmixSolver(**options)


def _add_solver(opt: ModuleType) -> None:
    description = "HiGHS, with the recourse of fleetmix-sppy models in closed form"
    opt.SolverFactory.register(SOLVER_NAME, doc=description)(_create_solver)


def _declare_dual_sign(benders: ModuleType) -> None:
    """Pyomo's Benders cuts refuse solvers that are not in this table. Our duals are HiGHS's."""
    benders.solver_dual_sign_convention[SOLVER_NAME] = benders.solver_dual_sign_convention["highs"]
