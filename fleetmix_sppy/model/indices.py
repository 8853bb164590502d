"""How the Pyomo model's components are indexed: by names, and by periods from 1.

A first-stage variable has only the axes that the instance has: x[unit], x[unit, shift],
x[period, unit] or all three, where the period is the first of a stage.
"""

from itertools import compress
from typing import Any

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Flags


def fleet_index(service: Service, stage: int, unit: int, shift: int | None = None) -> Any:
    """From positions."""
    name, shifts = service.unit_names[unit], service.fleet.shift_names
    if shifts and shift is not None:
        return staged(service, stage, name, shifts[shift])
    return staged(service, stage, name)


def staged(service: Service, stage: int, *names: str) -> Any:
    if service.fleet.stages > 1:
        return int(service.fleet.stage_starts[stage]) + 1, *names
    return names if len(names) > 1 else names[0]


def recourse_indices(service: Service) -> dict[str, list[Any]]:
    """The index of each second-stage variable."""
    kinds, periods = service.names, range(1, service.periods + 1)
    cells = [(n, k) for n in periods for k in kinds]

    def assignments(doers: tuple[str, ...], can: Flags) -> list[tuple[int, str, str]]:
        pairs = np.argwhere(can).tolist()
        return [(n, doers[j], kinds[k]) for n in periods for j, k in pairs]

    y = assignments(service.unit_names, service.skills.can)
    z = assignments(kinds, service.skills.outside)
    soft = list(compress(cells, np.isfinite(service.breach_cost).ravel()))
    waiting = list(compress(cells, service.waits.not_yet_due.ravel()))
    return {"y": y, "z": z, "omega": cells, "breach": soft, "backlog": waiting}
