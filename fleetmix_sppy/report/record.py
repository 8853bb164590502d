"""The record of a run: what it read, how it was asked, and a command that repeats it."""

import platform
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fleetmix_sppy import __version__
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.inputs.demand.source import unscaled
from fleetmix_sppy.support import files, job
from fleetmix_sppy.support.checks import flag

_LIBRARIES = ("mpi-sppy", "pyomo", "highspy", "numpy", "scipy", "pandas", "matplotlib")
_OF_A_FORECAST = ("statsmodels", "holidays")


def record(command: str, run: Run, options: Mapping[str, Any]) -> dict[str, Any]:
    """`options` are the keyword arguments of the function that has the command's name."""
    given = {
        name: _plain(value)
        for name, value in sorted({**options, "seed": run.seed}.items())
        if value is not None and value is not False
    }
    if "test_demand" in given:
        in_file = isinstance(run.test_demand, Path)
        given["test_demand"] = str(Path(given["test_demand"]).resolve()) if in_file else {}
    if run.instance._document and run.instance._document.settings:
        given["set"] = list(run.instance._document.settings)
    libraries = _LIBRARIES + _OF_A_FORECAST * (
        command == "backtest" or isinstance(unscaled(run.instance.demand), Forecast)
    )
    return {
        "command": _command_line(command, run, given),
        "function": command,
        "instance": run.instance.name,
        "inputs": [
            {"path": str(path.resolve()), "sha256": files.digest(path)} for path in run.inputs
        ],
        "options": given,
        "seed": run.seed,
        "versions": {
            "fleetmix-sppy": __version__,
            "python": platform.python_version(),
            **{name: job.version(name) for name in libraries},
        },
    }


def _command_line(command: str, run: Run, options: Mapping[str, Any]) -> str | None:
    """None for an instance or a plan that was built in code, which no command can name."""
    instance = run.instance
    in_code = instance._document is None or instance._document.settings is None
    if in_code or any(isinstance(value, dict) for value in options.values()):
        return None
    words = ["fleetmix-sppy", command, *map(str, instance.files[:1])]
    for name, value in options.items():
        if name == "set":
            words += [word for setting in value for word in (flag(name), setting)]
            continue
        words.append(flag(name))
        if value is not True:
            words.append(",".join(map(str, value)) if isinstance(value, list) else str(value))
    return shlex.join(words)


def _plain(value: Any) -> Any:
    """A value that JSON holds, and that reads back as a flag."""
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float) and value.is_integer():
        return int(value)
    if isinstance(value, list | tuple):
        return [_plain(item) for item in value]
    return value if isinstance(value, int | float | str | dict) else str(value)
