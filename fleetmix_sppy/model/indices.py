"""How the Pyomo model's components are indexed: by names, and by periods from 1.

A first-stage variable has only the axes that the instance has: x[level], x[level, shift],
x[period, level] or all three, where the period is the first of a stage.
"""

from itertools import compress
from typing import Any

import numpy as np

from fleetmix_sppy.domain.service import Service


def fleet_index(service: Service, stage: int, level: int, shift: int | None = None) -> Any:
    """From positions."""
    name, shifts = service.names[level], service.fleet.shift_names
    if shifts and shift is not None:
        return staged(service, stage, name, shifts[shift])
    return staged(service, stage, name)


def staged(service: Service, stage: int, *names: str) -> Any:
    if service.fleet.stages > 1:
        return int(service.fleet.stage_starts[stage]) + 1, *names
    return names if len(names) > 1 else names[0]


def recourse_indices(service: Service) -> dict[str, list[Any]]:
    """The index of each second-stage variable."""
    levels = service.names
    cells = [(n, k) for n in range(1, service.periods + 1) for k in levels]
    assignments = [(n, j, k) for n, j in cells for k in levels[: levels.index(j) + 1]]
    soft = list(compress(cells, np.isfinite(service.breach_cost).ravel()))
    waiting = list(compress(cells, service.waits.not_yet_due.ravel()))
    return {"y": assignments, "z": assignments, "omega": cells, "breach": soft, "backlog": waiting}
