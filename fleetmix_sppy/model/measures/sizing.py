"""Why a fleet has its size: what one unit more or fewer would cost, or would fail to serve."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.measures.costs import Costing, infeasible_share, paired_saving
from fleetmix_sppy.model.recourse import TOLERANCE, recourse_of
from fleetmix_sppy.support.arrays import Floats

_MOST_SIMULATED, _MOST_COSTED = 12, 50  # shifts


@dataclass(frozen=True)
class Step:
    """The fleet with one unit more (`change` 1) or fewer (-1) of a level, on its best shift.

    Attributes:
        mean: What that adds, over the scenarios that both fleets serve. None if there are none, or
            if it saves by missing a target.
        cvar: The same for CVaR.
        infeasible_share: The changed fleet's own.
        margin: With targets, by how much the `tightest` level is then within its own.
    """

    level: str
    change: int
    mean: float | None
    cvar: float | None
    infeasible_share: float
    broken: tuple[str, ...]
    margin: float | None = None
    tightest: str | None = None

    JSON = ("mean", "cvar", "infeasible_share", "within_limits", "misses_target?", "margin?")

    @property
    def misses_target(self) -> bool | None:
        """With targets, whether it misses one, on the scenarios or on the log."""
        return None if self.margin is None else self.margin < 0

    @property
    def within_limits(self) -> bool:
        """Whether it keeps every limit."""
        return not self.broken


def fullest(units: Floats, most: int = _MOST_SIMULATED) -> list[int]:
    """The shifts on which one more unit is tried, from the units on each."""
    return sorted(np.argsort(-units, kind="stable")[:most].tolist())


def unit_steps(
    costing: Costing,
    policy: Policy,
    costs: Floats,
    alpha: float,
    margins: Callable[[Policy], Floats] | None = None,
) -> tuple[Step, ...]:
    """Both steps for each level, but none below 0 units. A step holds at every node.

    With targets, `margins` says by how much a fleet's levels are within theirs.
    """

    def step(level: int, change: int, shift: int) -> Step:
        changed = policy.with_more(level, shift, change)
        new_costs = costing.costs(changed)
        added = paired_saving(new_costs, costs, costing.test, alpha)
        found = Step(
            level=costing.service.unit_names[level],
            change=change,
            mean=added.mean.value if added else None,
            cvar=added.cvar.value if added else None,
            infeasible_share=infeasible_share(new_costs, costing.test),
            broken=changed.broken,
        )
        if not costing.service.is_priced:
            found = replace(found, cvar=None)
        if margins is None or np.isnan(room := margins(changed)).all():
            return found
        tightest = int(np.nanargmin(room))
        found = replace(
            found, margin=float(room[tightest]), tightest=costing.service.all_names[tightest]
        )
        saves = found.mean is not None and found.mean < 0
        return replace(found, mean=None, cvar=None) if saves and found.misses_target else found

    steps = []
    for level, fewest in enumerate(policy.fleets.min(axis=0)):
        more = fullest(fewest, _MOST_SIMULATED if margins else _MOST_COSTED)
        for change, shifts in ((1, more), (-1, np.flatnonzero(fewest >= 1).tolist())):
            on_each = [step(level, change, at) for at in shifts]
            on_each.sort(
                key=lambda s: (len(s.broken), s.infeasible_share, -(s.margin or 0), s.mean or 0)
            )
            steps += on_each[:1]
    return tuple(steps)


class Shortage(NamedTuple):
    """When a fleet misses a hard service level."""

    times: int  # the scenarios; or in a history, whose runs may share a day, the periods
    period: int  # the worst
    date: np.datetime64 | None  # of that, in a history


def shortage(policy: Policy, scenarios: Scenarios) -> Shortage | None:
    """None if it serves them all."""
    service, leaves = policy.service, policy.tree.leaves(scenarios)
    demand, minimum = scenarios.demand, scenarios.minimum
    recourse = recourse_of(service, demand, minimum, keep=False)
    if not len(failed := np.flatnonzero(~recourse.serves(policy.capacity(leaves)))):
        return None
    only_those = recourse_of(service, demand[failed], minimum[failed])
    short = only_those.shortfall(policy.capacity(leaves[failed]))
    rows, periods = np.nonzero(short > TOLERANCE)
    worst = int(short[rows, periods].argmax())
    is_replayed = (calendar := service.fleet.terms.calendar) and calendar.known != "date"
    if not is_replayed or scenarios.labels is None:
        return Shortage(len(failed), int(periods[worst]), None)
    starts = np.array(scenarios.labels, dtype="datetime64[m]")  # a run is named by its start
    past = Calendar(service.period, starts[0])
    numbers = past.numbers(starts)[failed[rows]] + periods
    return Shortage(len(np.unique(numbers)), int(periods[worst]), past.starts(1, numbers[worst])[0])


def set_by_service(policy: Policy, scenarios: Scenarios) -> dict[str, Shortage]:
    """For each level of which no unit can be spared: the least that one fewer would miss."""
    service, found = policy.service, {}
    if not (np.isinf(service.breach_cost) & scenarios.minimum.any(axis=0)).any():
        return {}
    for level, name in enumerate(service.unit_names):
        shifts = np.flatnonzero(policy.fleets[:, level].min(axis=0) >= 1).tolist()
        on_each = [shortage(policy.with_more(level, shift, -1), scenarios) for shift in shifts]
        if on_each and all(on_each):
            found[name] = min(filter(None, on_each), key=lambda one: one.times)
    return found
