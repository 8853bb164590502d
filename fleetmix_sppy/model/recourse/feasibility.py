"""Which fleets meet the hard service levels: one linear inequality a group of periods and level."""

from collections.abc import Callable

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.model.recourse.closed_form import from_the_top
from fleetmix_sppy.model.recourse.interface import TOLERANCE
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.errors import InfeasibleError, infeasible
from fleetmix_sppy.support.threads import slices


def need_by_period(service: Service, minimum: Floats) -> Floats:
    """Jobs at level k and above that only own units can do, by scenario, period and level."""
    hard = np.where(np.isfinite(service.breach_cost), 0, minimum)
    return from_the_top(hard - service.max_external)


def own_need(service: Service, minimum: Floats) -> Floats:
    """The most of `need_by_period` in each group, by scenario, group and level."""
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


def cover(service: Service) -> Floats:
    """The jobs that a unit can do at level k and above, by group, k and unit."""
    supply = service.fleet.supply
    at_or_above = np.triu(np.ones((len(service.names),) * 2))
    jobs = at_or_above[..., np.newaxis] * supply[:, np.newaxis]
    return jobs.reshape(*supply.shape[:2], service.fleet.size)


def most_capacity(service: Service) -> Floats:
    """By group and level, with all units that are allowed on the best shift for each."""
    best = service.fleet.supply.max(axis=2)
    return best * np.where(best > 0, service.max_units, 0)


def check_feasible(service: Service, minimum: Floats, label: Callable[[int], str]) -> None:
    """Raise, with the worst place, if even the largest fleet allowed fails a service level."""
    most = from_the_top(most_capacity(service))
    failing = (own_need(service, minimum) - most).max(axis=(1, 2)) > TOLERANCE
    if not failing.any():
        return
    need = need_by_period(service, minimum)
    shortfall = need - most[service.groups]
    # Of equal shortfalls, the highest level is the cause: those below only inherit it.
    scenario, period, _ = np.argwhere(shortfall == shortfall.max())[0].tolist()
    level = int(np.flatnonzero(shortfall[scenario, period] == shortfall.max())[-1])
    outside, group = service.max_external[period, level:].sum(), service.groups[period]
    raise unserved(
        service,
        level,
        when=f"period {period + 1}",
        scenario=label(scenario),
        need=need[scenario, period, level] + outside,
        own=most[group, level],
        outside=outside,
        on_duty=bool(service.fleet.supply[group, level:].any()),
        failing=failing,
        period=period + 1,
    )


def unserved(
    service: Service,
    level: int,
    *,
    when: str,
    period: int,
    scenario: str,
    need: float,
    own: float,
    outside: float,
    on_duty: bool,
    failing: Flags,
    waiting_helps: bool = False,
) -> InfeasibleError:
    """`when` names the periods that are short, and `period` is the last of them."""
    covered, cure = f"max_units covers {own:,.10g}", "Raise max_units or max_external"
    if not on_duty:
        covered, cure = "no unit is on duty and available then,", "Add a shift, raise max_external"
    return infeasible(
        "level-cannot-be-served",
        level=service.names[level],
        shortfall=need - own - outside,
        need=need,
        above=" and above" if level < len(service.names) - 1 else "",
        own=covered,
        outside=outside,
        failing=failing.sum(),
        count=len(failing),
        cure=f"{cure}, lengthen max_wait" if waiting_helps else cure,
        when=when,
        period=period,
        scenario=scenario,
    )
