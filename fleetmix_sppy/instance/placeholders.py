"""The made-up costs that `init` writes, and the warning for a plan that still rests on them."""

from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.domain.service import Service

MARK = "SET THIS"

_UNIT_COST = 400
_STEP = 0.25  # each level is dearer by this share of the first


def costs(position: int, period: Period = DAY) -> dict[str, float]:
    """A unit does 8 jobs in a day or a shift, and costs the same for each job in any period."""
    scale = _scale(period)
    dearer = 1 + _STEP * position
    return {
        "unit_cost": round(_UNIT_COST * dearer * scale, 2),
        "jobs_per_unit": round(8 * scale, 2),
        "external_cost": 100 * dearer,
        "penalty": 160 * dearer,
    }


def _scale(period: Period) -> float:
    return 3 * period.days if period.is_part_of_day else round(period.days)


def warnings(service: Service) -> tuple[str, ...]:
    """Levels may have been moved or deleted since, so each is known by its own unit cost."""
    unset = []
    for index, name in enumerate(service.names):
        for period in (service.period, DAY):  # the period may have been changed since, too
            scale = _scale(period)
            position = max(0, round((service.unit_cost[index] / scale / _UNIT_COST - 1) / _STEP))
            written = costs(position, period).items()
            if all((getattr(service, key)[..., index] == value).all() for key, value in written):
                unset.append(repr(name))
                break
    if not unset:
        return ()
    return (
        f"The costs of {', '.join(unset)} are still the made-up ones from init, so the plan is "
        f"only an example. Put your own in the lines marked {MARK}.",
    )
