"""Where a fleet's money goes, who does its work, and how long its jobs wait."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.measures.cash import Spans
from fleetmix_sppy.model.recourse import TOLERANCE, recourse_of
from fleetmix_sppy.support.arrays import Floats, Ints, ratio

# The first five share out a level's demand, the first three in the period in which it is done. The
# last two are its capacity that finds no job.
WORK = ("own", "substituted", "bought", "undone", "breached", "idle", "idle_bought")
COSTS = ("own_units", "externals", "penalties", "breaches")
USES = ("utilisation", "lent", "own", "substituted", "bought", "served")
_CHUNK_VALUES = 500_000  # scenarios × periods × levels × levels


@dataclass(frozen=True, eq=False)
class Breakdown:
    """Means over the scenarios in which the fleet meets the service levels.

    A *level* here is one of `Service.all_names`. A job is `own` if its first choice does it.
    """

    service: Service
    work: dict[str, Floats]  # jobs by period and level, for each of `work_keys`
    costs: dict[str, Floats]  # by level, for each of COSTS, and "changes" where they have a price
    uses: dict[str, Floats]  # shares by level, for each of USES; NaN with no units or no demand
    does: Floats  # by type of unit and kind of job: the share of that kind's demand
    waited: Floats  # shares of demand by the periods waited, up to the longest, and by kind of job
    by_month: dict[str, Floats]  # "externals" and "service_value", by served scenario and month

    @property
    def cost_split(self) -> dict[str, float]:
        """Of the mean: `own_units`, `externals`, `penalties`, `breaches` and any `changes`."""
        return {key: values.sum() for key, values in self.costs.items()}

    @property
    def levels(self) -> dict[str, Any]:
        """By level: its `cost_split`; the shares of its capacity at work (`utilisation`) and `lent`
        to lower levels; and those of its demand that are `own`, `substituted`, `bought`, `served`.
        """
        uses, costs = self.by_level(self.uses), self.by_level(self.costs)
        return {name: uses[name] | {"cost_split": costs[name]} for name in self.service.names}

    @property
    def units(self) -> dict[str, Any]:
        """By type of unit: its `utilisation`, and the share of each kind's jobs that it `does`."""
        service, busy = self.service, self.by_level(self.uses)
        return {
            name: {
                "utilisation": busy[name]["utilisation"],
                "does": dict(compress(zip(service.names, does, strict=True), can)),
            }
            for name, does, can in zip(
                service.unit_names, self.does, service.skills.can, strict=True
            )
        }

    @property
    def work_by_level(self) -> dict[str, Any]:
        """By level, lists of jobs by period. `own`, `substituted`, `bought`, `undone` and
        `breached` make the `demand`. `idle` and `idle_bought` are unused, and `backlog` waits.
        """
        return self.by_level(self.work)

    @property
    def never_done(self) -> Floats:
        return 1 - self.uses["served"][: len(self.service.names)]

    @property
    def waits(self) -> dict[str, Any] | None:
        """By level, the shares of its jobs that `waited` 0, 1, … periods, or are `never_done`."""
        shares = {"waited": self.waited, "never_done": self.never_done}
        return self.by_level(shares) if "backlog" in self.work else None

    @property
    def overall_waits(self) -> tuple[float, float, float]:
        """The shares of all jobs that are done with no wait, that wait, and that are never done."""
        jobs = self.work["demand"].sum(axis=0)[: len(self.service.names)]
        weights = jobs / (jobs.sum() or 1)
        waited = np.nan_to_num(self.waited) @ weights
        return waited[0], waited[1:].sum(), np.nan_to_num(self.never_done) @ weights

    def by_level(self, arrays: dict[str, Floats]) -> dict[str, dict[str, Any]]:
        count = min(values.shape[-1] for values in arrays.values())
        return {
            name: {key: values.T[at] for key, values in arrays.items()}
            for at, name in enumerate(self.service.all_names[:count])
        }


def work_keys(service: Service) -> tuple[str, ...]:
    return ("demand", *WORK, "backlog") if service.waits.allowed else ("demand", *WORK)


def break_down(policy: Policy, test: TestSet, costs: Floats) -> Breakdown | None:
    """`costs` are the fleet's, by scenario. None if it serves no scenario.

    Also None with no prices, for then nothing tells one assignment of the jobs from another.
    """
    served = np.flatnonzero(np.isfinite(costs))
    if not len(served) or not policy.service.is_priced:
        return None
    service, leaves = policy.service, policy.tree.leaves(test.scenarios)
    mean, by_month = _mean_assignment(policy, test, leaves, served)
    skills, kinds, types = service.skills, service.names, service.unit_names
    is_first = np.arange(len(types))[:, np.newaxis] == skills.first_choice
    parts = mean | {
        "own": (mean["own"] * is_first).sum(axis=1),
        "substituted": (mean["own"] * ~is_first).sum(axis=1),
        "bought": mean["bought"].sum(axis=1),
    }
    work = {
        key: service.in_rows(types if key == "idle" else kinds, parts[key], 0)
        for key in work_keys(service)
    }
    spent = policy.spending_by_level()
    shares = np.bincount(leaves[served], test.scenarios.probability[served], len(spent[0]))
    on_units, on_changes = service.in_rows(types, shares / shares.sum() @ spent, 0)
    on_jobs = service.in_rows(kinds, np.sum(_priced(service, mean), axis=1), 0)
    split = {
        "own_units": on_units,
        **({"changes": on_changes} if service.fleet.prices_change else {}),
        **dict(zip(COSTS[1:], on_jobs, strict=True)),
    }
    jobs, done = {key: values.sum(axis=0) for key, values in work.items()}, mean["own"].sum(axis=0)
    used = done * skills.effort
    capacity = used.sum(axis=1) + mean["idle"].sum(axis=0)
    uses = {
        "utilisation": service.in_rows(types, _share(used.sum(axis=1), capacity)),
        "lent": service.in_rows(types, _share((used * ~is_first).sum(axis=1), capacity)),
        **{key: _share(jobs[key], jobs["demand"]) for key in ("own", "substituted", "bought")},
        "served": 1 - _share(jobs["undone"] + jobs["breached"], jobs["demand"]),
    }
    longest = np.flatnonzero(mean["waited"].any(axis=1)).max(initial=0)
    demand = mean["demand"].sum(0)
    waited = _share(mean["waited"][: longest + 1], demand)
    return Breakdown(service, work, split, uses, _share(done, demand), waited, by_month)


def _mean_assignment(
    policy: Policy, test: TestSet, leaves: Ints, served: Ints
) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """And `Breakdown.by_month`, since to assign the jobs is the dear part of both."""
    service, scenarios = policy.service, test.scenarios
    shares, by_month = Spans.of(service).shares, []
    total = scenarios.probability[served].sum()
    chunk = max(1, _CHUNK_VALUES // (service.periods * len(service.all_names) ** 2))
    mean: dict[str, Floats] = {}
    for first in range(0, len(served), chunk):
        part = served[first : first + chunk]
        demand, weights = scenarios.demand[part], scenarios.probability[part] / total
        recourse = recourse_of(service, demand, scenarios.minimum[part])
        assignment = recourse.assignment(policy.capacity(leaves[part]))
        for key, jobs in {"demand": demand, **vars(assignment)}.items():
            mean[key] = mean.get(key, 0) + np.tensordot(weights, jobs, axes=1)
        done = demand - assignment.undone - assignment.breached
        waited = jobs_by_wait(done, assignment.backlog, weights, service.waits.stages)
        mean["waited"] = mean.get("waited", 0) + waited
        externals, penalties, breaches = _priced(service, vars(assignment))
        by_month.append(np.sum([externals, penalties + breaches], axis=3) @ shares)
    return mean, dict(zip(("externals", "service_value"), np.hstack(by_month), strict=True))


def _priced(service: Service, jobs: dict[str, Floats]) -> tuple[Floats, Floats, Floats]:
    """The externals, penalties and breaches of an assignment, by period and level at the end."""
    paid_for = jobs["bought"].sum(axis=-1) + jobs["idle_bought"]
    breach_cost = np.where(np.isfinite(service.breach_cost), service.breach_cost, 0)
    return (
        service.external_cost * paid_for,
        service.penalty * jobs["undone"],
        breach_cost * jobs["breached"],
    )


def _share(part: Floats, whole: Floats) -> Floats:
    return ratio(part, whole).clip(0, 1)  # sums of weights can pass 1 by a rounding


def jobs_by_wait(done: Floats, backlog: Floats, weights: Floats, stages: Sequence[slice]) -> Floats:
    """The weighted jobs by the periods that they waited, and by level. The oldest is done first.

    `done` are the jobs that are ever done, in their period of arrival. It and `backlog` are by
    scenario, period and level. A mean backlog would not do: waits are not linear in it.
    """
    periods, levels = done.shape[1:]
    at_least = np.zeros((periods + 1, levels))  # the jobs that waited so many periods, or more
    at_least[0] = weights @ done.sum(axis=1)
    for stage in stages:
        came, waiting = done[:, stage], backlog[:, stage]
        # A backlog is the latest arrivals. Peel them off, going back round the stage's circle.
        where, left = np.array(np.nonzero(waiting > TOLERANCE)), waiting[waiting > TOLERANCE]
        for age in range(came.shape[1] - 1):
            if not len(left):
                break
            scenario, period, level = where
            jobs = np.minimum(left, came[scenario, period - age, level])
            at_least[age + 1] += np.bincount(level, weights[scenario] * jobs, levels)
            older = left - jobs > TOLERANCE
            where, left = where[:, older], (left - jobs)[older]
    exactly = at_least[:-1] - at_least[1:]
    return np.where(exactly > 1e-12 * at_least[0], exactly, 0)
