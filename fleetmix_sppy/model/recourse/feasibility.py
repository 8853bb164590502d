"""Which fleets meet the hard service levels: one linear inequality a group of periods and level."""

from itertools import accumulate

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse.closed_form import from_the_top
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.errors import InfeasibleError
from fleetmix_sppy.support.threads import slices

TOLERANCE = 1e-6  # jobs; HiGHS accepts as much in a MIP


def own_need(service: Service, minimum: Floats) -> Floats:
    """Jobs at level k and above that only own units can do, by scenario, group and level."""
    needs = np.empty((len(minimum), *service.fleet.supply.shape[:2]))
    members = [service.groups == group for group in range(needs.shape[1])]
    for part in slices(len(minimum), _chunk(service)):
        need = minimum[part].T.copy()  # by level, period and scenario, which is much the quickest
        need[np.isfinite(service.breach_cost).T] = 0
        need -= service.max_external.T[..., np.newaxis]
        for level in range(len(need) - 1, 0, -1):
            need[level - 1] += need[level]
        for group, its in enumerate(members):
            needs[part, group] = need[:, its].max(axis=1).T
    return needs


def _chunk(service: Service) -> int:
    """Scenarios whose copies stay in the processor's cache."""
    return max(64, 100_000 // service.max_external.size)


def floors(service: Service, minimum: Floats) -> Floats:
    """A fleet serves all these scenarios exactly if `cover(service) @ units` reaches this."""
    return np.maximum(own_need(service, minimum).max(axis=0), 0).ravel()


def cover(service: Service) -> Floats:
    """The jobs that a unit can do at level k and above: a row for each group and k."""
    supply = service.fleet.supply
    at_or_above = np.triu(np.ones((len(service.names),) * 2))
    return (at_or_above[..., np.newaxis] * supply[:, np.newaxis]).reshape(-1, service.fleet.size)


def meets(need: Floats, capacity: Floats) -> Flags:
    """Whether capacity covers `need` (from `own_need`), by scenario."""
    return (need - from_the_top(capacity)).reshape(len(need), -1).max(axis=1) <= TOLERANCE


def serves(service: Service, need: Floats, units: Floats | Ints) -> Flags:
    return meets(need, service.capacity(units))


def useful_units(service: Service, demand: Floats) -> Floats:
    """By level, the most units worth owning where no rule asks for more.

    That is enough of one level alone, on each shift, for all jobs that it can do.
    """
    fleet = service.fleet
    busiest = np.zeros(fleet.supply.shape[:2])
    parts = slices(len(demand), _chunk(service))
    peaks = [np.max([*accumulate(demand[part].T.copy())], axis=2).T for part in parts]
    np.maximum.at(busiest, service.groups, np.max(peaks, axis=0))
    needed = busiest[..., np.newaxis] / np.where(fleet.supply > 0, fleet.supply, np.inf)
    total = np.ceil(needed).max(axis=0).sum(axis=1)
    total = np.fmax(total, fleet.current) if fleet.resists_change else total
    return np.clip(total, service.min_units, service.max_units)


def repaired(
    service: Service, floor: Floats, units: Floats | Ints, most: Floats | None = None
) -> Ints:
    """One fleet rounded, kept within each level's size and `most`, and raised to reach `floor`.

    It looks at no other limit: `Problem.repaired` does.
    """
    (levels, shifts), rows = service.fleet.shape, cover(service)
    most = np.full(len(units), np.inf) if most is None else most
    fleet = np.clip(np.rint(units), 0, np.minimum(most, service.max_units.repeat(shifts)))
    by_level = fleet.reshape(levels, shifts)
    by_level[:, 0] += np.maximum(service.min_units - by_level.sum(axis=1), 0)
    short = np.flatnonzero(rows @ fleet < floor - TOLERANCE)
    for row in short[np.argsort(-(short % levels), kind="stable")]:
        for donor in range(row % levels, levels):
            unit = donor * shifts + int(rows[row].reshape(levels, shifts)[donor].argmax())
            missing = floor[row] - rows[row] @ fleet - TOLERANCE
            if missing > 0 and rows[row, unit] > 0:
                room = min(
                    most[unit] - fleet[unit], service.max_units[donor] - by_level[donor].sum()
                )
                fleet[unit] += min(np.ceil(missing / rows[row, unit]), max(room, 0))
    return fleet.astype(np.int64)


def check_feasible(service: Service, scenarios: Scenarios) -> None:
    """Raise, with the worst place, if even the largest fleet allowed fails a service level."""
    best = service.fleet.supply.max(axis=2)
    most = from_the_top(best * np.where(best > 0, service.max_units, 0))
    failing = (own_need(service, scenarios.minimum) - most).max(axis=(1, 2)) > TOLERANCE
    if not failing.any():
        return
    hard = np.where(np.isfinite(service.breach_cost), 0, scenarios.minimum)
    need = from_the_top(hard - service.max_external)
    shortfall = need - most[service.groups]
    # Of equal shortfalls, the highest level is the cause: those below only inherit it.
    scenario, period, _ = np.argwhere(shortfall == shortfall.max())[0].tolist()
    level = int(np.flatnonzero(shortfall[scenario, period] == shortfall.max())[-1])
    outside, group = service.max_external[period, level:].sum(), service.groups[period]
    above = " and above" if level < len(service.names) - 1 else ""
    own, cure = f"max_units covers {most[group, level]:,.10g}", "Raise max_units or max_external"
    if not best[group, level:].any():
        own, cure = "no unit is on duty and available then,", "Add a shift, raise max_external"
    raise InfeasibleError(
        f"No feasible plan: level {service.names[level]!r} cannot be served in period "
        f"{period + 1} of scenario {scenarios.label(scenario)!r}. It is "
        f"{shortfall.max():,.10g} jobs short: {need[scenario, period, level] + outside:,.10g} "
        f"must be done at this level{above}, but {own} and "
        f"max_external {outside:,.10g}. In all, {failing.sum():,} of {len(scenarios):,} scenarios "
        f"cannot be served. {cure}, lower service_level, or set a breach_cost."
    )
