"""Hierarchical fleet mix planning with CVaR, as a plugin for mpi-sppy.

`__init__.pyi` lists the public names. Each is loaded when it is first used, so that the command
starts quickly and `import fleetmix_sppy` neither loads Pyomo nor starts MPI.
"""

import warnings as _warnings

import lazy_loader as _lazy_loader

from fleetmix_sppy.solver import registration as _registration

__version__ = "0.1.0"
with _warnings.catch_warnings(action="ignore", category=EncodingWarning):  # the stub is ASCII
    __getattr__, __dir__, __all__ = _lazy_loader.attach_stub(__package__, __file__)

_registration.register()
