"""What should stop a signature, apart from the lesser warnings."""

import re
from collections.abc import Iterable, Iterator

import numpy as np

from fleetmix_sppy.domain.fleet import BUDGET
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.drivers.evaluate import Evaluation
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.simulate import Simulation
from fleetmix_sppy.drivers.text import on_time, sizes, strain
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.wording import share
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import Diagnostic

# The warnings that mean that the plan does not work, or rests on wrong figures.
_GRAVE = (
    *("made-up-costs", "unit-cost-looks-yearly", "levels-reversed"),
    *("categories-count-twice", "rows-count-twice", "ids-repeat"),
    *("queue-grows", "utilisation-exceeded", "not-simulated"),
)
# These are said here from the fleet's own figures, with all levels in one sentence.
_RETOLD = ("target-missed", "fleet-outside-size", "fleet-breaks-limit", "today-breaks-limit")
_LIMITS = {
    "min_units": "least size",
    "max_units": "greatest size",
    "max_hire": "limit on hiring",
    "max_release": "limit on releases",
}


def stops(
    fleet: Evaluation, planned: Costed | None, warnings: Iterable[str], horizon: Horizon
) -> list[str]:
    """`planned` is the same fleet on the scenarios used for planning."""
    grave = [one for one in warnings if isinstance(one, Diagnostic) and one.code in _GRAVE]
    overworked = {one.values["level"] for one in grave if one.code == "utilisation-exceeded"}
    found = [
        *(_targets(fleet.simulation) if fleet.simulation else ()),
        *strain.near_misses(fleet),
        *_service_levels(fleet, planned, horizon),
        *(f"The fleet breaks {limit}." for limit in broken(fleet._policy, horizon)),
        *(one.plain for one in grave),
        *strain.overwork(fleet, overworked),
    ]
    return list(dict.fromkeys(found))


def lesser(warnings: Iterable[str]) -> list[str]:
    return [one for one in warnings if getattr(one, "code", None) not in (*_GRAVE, *_RETOLD)]


def plain_limit(name: str) -> str:
    """A limit's name without its key. What is in quotes is the user's, and stays."""
    pattern = rf"""'[^']*'|"[^"]*"|{"|".join(_LIMITS)}"""
    return re.sub(pattern, lambda found: _LIMITS.get(found[0], found[0]), name)


def broken(policy: Policy, horizon: Horizon) -> Iterator[str]:
    """Each follows "breaks"."""
    for reach in policy.reaches():
        if reach.broken:
            allowed, value = reach.pressed
            ours, theirs = text.offered(value, allowed), text.exact(allowed)
            if reach.limit.name == BUDGET:
                ours, theirs = horizon.money(value, allowed), horizon.money(allowed, value)
            yield f"the {plain_limit(reach.limit.name)} ({ours} against {theirs})"


def _targets(simulation: Simulation) -> Iterator[str]:
    service, alpha = simulation._policy.service, simulation.alpha
    where = "" if alpha is None else f" in {simulation._run.horizon.worst(alpha)}"
    where += ", between some reviews" if service.fleet.stages > 1 else ""
    for measured, tail, place in (
        (simulation._tested, alpha, where),
        (simulation._log, None, " on the log of past jobs"),
    ):
        if measured is not None and (missed := np.flatnonzero(measured.misses(tail))).size:
            said = [
                f"{share(measured.held(tail)[at])} of {service.names[at]} start on time "
                f"(target {on_time.target(service, int(at))})"
                for at in missed
            ]
            yield f"The fleet misses a target{place}: {text.listed(said)}."


def _service_levels(fleet: Evaluation, planned: Costed | None, horizon: Horizon) -> Iterator[str]:
    if missed := fleet.infeasible_share:
        flattery = " The figures below leave those out, which flatters it." if missed < 1 else ""
        often = f"{share(missed)} of {horizon.cases}"
        yield f"The fleet misses a service level in {often}.{flattery}"
    elif planned and planned.infeasible_share:
        yield sizes.already_short(fleet._policy, planned._test.scenarios, horizon)
    yield from strain.breaches(fleet)
