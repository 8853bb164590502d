"""Which fleets meet the hard service levels. That takes one linear inequality a level."""

import numpy as np

from fleetmix_sppy.core.recourse import from_the_top
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError

TOLERANCE = 1e-6  # jobs; HiGHS accepts as much in a MIP


def own_need(service: Service, minimum: Floats) -> Floats:
    """Jobs at level k and above that only own units can do, by scenario, period and level."""
    hard = np.where(np.isfinite(service.breach_cost), 0, minimum)
    return from_the_top(hard - service.max_external)


def floors(service: Service, minimum: Floats) -> Floats:
    """A fleet serves all these scenarios exactly if `cover(service) @ units` reaches this."""
    need = own_need(service, minimum)
    return np.maximum(need.reshape(-1, len(service.names)).max(axis=0), 0)


def cover(service: Service) -> Floats:
    """Row k gives the jobs that own units can do at level k and above."""
    return np.triu(np.tile(service.jobs_per_unit, (len(service.names), 1)))


def serves(service: Service, need: Floats, units: Floats | Ints) -> Flags:
    """Whether the fleet covers `need` (from `own_need`), by scenario."""
    shortfall = need - cover(service) @ units
    return shortfall.reshape(len(need), -1).max(axis=1) <= TOLERANCE


def useful_units(service: Service, demand: Floats) -> Floats:
    """The most units worth owning: enough of one level alone for all jobs that it can do."""
    busiest = np.cumsum(demand, axis=-1).reshape(-1, len(service.names)).max(axis=0)
    return np.clip(np.ceil(busiest / service.jobs_per_unit), service.min_units, service.max_units)


def repaired(
    service: Service, floor: Floats, units: Floats | Ints, most: Floats | None = None
) -> Ints:
    """The fleet rounded, kept within its limits and `most`, and raised until it reaches `floor`."""
    most = service.max_units if most is None else np.minimum(most, service.max_units)
    fleet = np.clip(np.rint(units), service.min_units, most)
    capacity = service.jobs_per_unit
    for level in reversed(range(len(fleet))):
        for donor in range(level, len(fleet)):
            missing = floor[level] - capacity[level:] @ fleet[level:] - TOLERANCE
            if missing > 0:
                more = np.ceil(missing / capacity[donor])
                fleet[donor] = min(fleet[donor] + more, most[donor])
    return fleet.astype(np.int64)


def check_feasible(service: Service, scenarios: Scenarios) -> None:
    """Raise, with the worst place, if even the largest fleet allowed fails a service level."""
    most = from_the_top(service.jobs_per_unit * service.max_units)
    need = own_need(service, scenarios.minimum)
    shortfall = need - most
    failing = shortfall.reshape(len(scenarios), -1).max(axis=1) > TOLERANCE
    if not failing.any():
        return
    # Of equal shortfalls, the highest level is the cause: those below only inherit it.
    scenario, period, _ = np.argwhere(shortfall == shortfall.max())[0].tolist()
    level = int(np.flatnonzero(shortfall[scenario, period] == shortfall.max())[-1])
    outside = service.max_external[period, level:].sum()
    above = " and above" if level < len(service.names) - 1 else ""
    raise InfeasibleError(
        f"No feasible plan: level {service.names[level]!r} cannot be served in period "
        f"{period + 1} of scenario {scenarios.label(scenario)!r}. It is "
        f"{shortfall.max():,.10g} jobs short: {need[scenario, period, level] + outside:,.10g} "
        f"must be done at this level{above}, but max_units covers {most[level]:,.10g} and "
        f"max_external {outside:,.10g}. In all, {failing.sum():,} of {len(scenarios):,} scenarios "
        "cannot be served. Raise max_units or max_external, lower service_level, or set a "
        "breach_cost."
    )
