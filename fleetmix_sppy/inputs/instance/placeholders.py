"""The made-up costs that `init` writes, and the warning for a plan that still rests on them."""

import math

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning

MARK = "SET THIS"

_UNIT_COST, _EXTERNAL_COST = 400, 100
_WORTH = 1.5  # times its cost: what a first unit saves, with room for a forecast to differ
_MOST_DOUBLINGS = 16
_STEP = 0.25  # each level is dearer by this share of the first


def costs(position: int, period: Period = DAY, outside: int = 1) -> dict[str, float]:
    """A unit does 8 jobs in a day or a shift, and costs the same for each job in any period."""
    scale = _scale(period)
    dearer = 1 + _STEP * position
    return {
        "unit_cost": round(_UNIT_COST * dearer * scale, 2),
        "jobs_per_unit": round(8 * scale, 2),
        "external_cost": _EXTERNAL_COST * dearer * outside,
        "penalty": 160 * dearer * outside,
    }


def outside_factor(demand: Floats, period: Period) -> int:
    """How much dearer outside help must be for a first unit to pay, in the past and of late."""

    def worth(jobs: Floats, position: int) -> float:
        unit = costs(position, period)
        done = np.minimum(jobs[:, : position + 1].sum(axis=1), unit["jobs_per_unit"])
        return float(done.mean()) * _EXTERNAL_COST / unit["unit_cost"]

    spans = [jobs for jobs in (demand, demand[-4 * period.per_week :]) if jobs.any()]
    least = min((max(worth(s, n) for n in range(s.shape[1])) for s in spans), default=_WORTH)
    return _power_of_two(2 * _WORTH / least * (1 - 1e-9))


def _power_of_two(most: float) -> int:
    return 1 << min(_MOST_DOUBLINGS, int(math.log2(max(most, 1))))


def _scale(period: Period) -> float:
    return 3 * period.days if period.is_part_of_day else round(period.days)


def warnings(service: Service) -> tuple[str, ...]:
    """Levels may have been moved or deleted since, so each is known by its own unit cost."""
    unset = []
    for index, name in enumerate(service.names):
        for period in (service.period, DAY):  # the period may have been changed since, too
            scale = _scale(period)
            position = max(0, round((service.unit_cost[index] / scale / _UNIT_COST - 1) / _STEP))
            external = float(service.external_cost[..., index].max())
            outside = _power_of_two(external / costs(position)["external_cost"])
            written = costs(position, period, outside).items()
            if all((getattr(service, key)[..., index] == value).all() for key, value in written):
                unset.append(name)
                break
    return (warning("made-up-costs", levels=unset, mark=MARK),) if unset else ()
