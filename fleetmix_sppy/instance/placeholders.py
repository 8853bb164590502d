"""The made-up costs that `init` writes, and the warning for a plan that still rests on them."""

from fleetmix_sppy.domain.service import Service

MARK = "SET THIS"

_UNIT_COST = 400
_STEP = 0.25  # each level is dearer by this share of the first


def costs(position: int) -> dict[str, float]:
    dearer = 1 + _STEP * position
    return {
        "unit_cost": _UNIT_COST * dearer,
        "jobs_per_unit": 8,
        "external_cost": 100 * dearer,
        "penalty": 160 * dearer,
    }


def warnings(service: Service) -> tuple[str, ...]:
    """Levels may have been moved or deleted since, so each is known by its own unit cost."""
    unset = []
    for index, name in enumerate(service.names):
        position = max(0, round((service.unit_cost[index] / _UNIT_COST - 1) / _STEP))
        written = costs(position).items()
        if all((getattr(service, key)[..., index] == value).all() for key, value in written):
            unset.append(repr(name))
    if not unset:
        return ()
    return (
        f"The costs of {', '.join(unset)} are still the made-up ones from init, so the plan is "
        f"only an example. Put your own in the lines marked {MARK}.",
    )
