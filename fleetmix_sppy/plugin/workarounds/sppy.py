"""Imports mpi-sppy without its side effects. The rest of the package takes it from here.

It can go when importing mpi-sppy prints nothing, opens no file, and survives a broken mpi4py.
"""

import importlib
import io
import sys
import tempfile
from contextlib import chdir, redirect_stdout
from types import ModuleType


def load(name: str) -> ModuleType:
    """`mpisppy.<name>`, for the modules that open log files in the working folder on import."""
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch, chdir(scratch):
        return importlib.import_module(f"mpisppy.{name}")


with redirect_stdout(io.StringIO()):  # it greets standard output
    try:
        import mpisppy
    except RuntimeError:
        # mpi4py is installed but has no MPI library. mpi-sppy falls back to its one-process
        # stand-in only on an ImportError, which this entry causes.
        sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]
        import mpisppy
    from mpisppy import MPI
    from mpisppy.extensions.extension import Extension
    from mpisppy.opt.ph import PH
    from mpisppy.phbase import PHBase
    from mpisppy.scenario_tree import ScenarioNode
    from mpisppy.utils import cfg_vanilla, config, rank_apportionment, sputils

__all__ = [
    "MPI",
    "PH",
    "Extension",
    "PHBase",
    "ScenarioNode",
    "cfg_vanilla",
    "config",
    "load",
    "mpisppy",
    "rank_apportionment",
    "sputils",
]
