"""The made-up costs that `init` writes, and the warning for a plan that still rests on them."""

import math
from collections.abc import Collection, Sequence

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning

MARK = "SET THIS"

_UNIT_COST, _EXTERNAL_COST = 400, 100
_ODD_UNIT_COST = 261.7  # where it is the only cost: a round one could well be the user's own
_WORTH = 1.5  # times its cost: what a first unit saves, with room for a forecast to differ
_MOST_DOUBLINGS = 16
_STEP = 0.25  # each level is dearer by this share of the first


def costs(
    position: int, period: Period = DAY, outside: int = 1, known: Collection[str] = ()
) -> dict[str, float]:
    """What a level with the `known` keys still needs.

    A unit does 8 jobs in a day or a shift, and costs the same for each job in any period.
    """
    scale = _scale(period)
    dearer = 1 + _STEP * position
    if "target" in known:
        return {"unit_cost": round(_ODD_UNIT_COST * dearer * scale, 2)}
    return {
        "unit_cost": round(_UNIT_COST * dearer * scale, 2),
        **({} if "job_time" in known else {"jobs_per_unit": round(8 * scale, 2)}),
        "external_cost": _EXTERNAL_COST * dearer * outside,
        "penalty": 160 * dearer * outside,
    }


def outside_factor(demand: Floats, period: Period, job_times: Sequence[str | None]) -> int:
    """How much dearer outside help must be for a first unit to pay, in the past and of late."""

    def worth(jobs: Floats, position: int) -> float:
        unit, time = costs(position, period), job_times[position]
        most = period.seconds / seconds_of(time, "job_time") if time else unit["jobs_per_unit"]
        done = np.minimum(jobs[:, : position + 1].sum(axis=1), most)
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

    def is_made_up(index: int, period: Period, known: list[str]) -> bool:
        first = (_ODD_UNIT_COST if "target" in known else _UNIT_COST) * _scale(period)
        position = max(0, round((service.unit_cost[index] / first - 1) / _STEP))
        external = float(service.external_cost[..., index].max())
        outside = _power_of_two(external / costs(position)["external_cost"])
        written = costs(position, period, outside, known).items()
        return all((getattr(service, key)[..., index] == value).all() for key, value in written)

    unset = [
        level.name
        for index, level in enumerate(service.levels)
        if any(
            is_made_up(index, period, known)
            for period in (service.period, DAY)  # the period may have been changed since, too
            for known in (["job_time"] if level.job_time else [], ["target"])
        )
    ]
    return (warning("made-up-costs", levels=unset, mark=MARK),) if unset else ()
