"""How plans made in the past did in the queue, on the jobs that followed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from fleetmix_sppy.domain.arrivals import Log
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.shares import ByLevel
from fleetmix_sppy.model.queue.outcomes import JOBS, Outcomes, Verdict
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats

_JOBS = 100_000, 100_000  # of one horizon's counts, run again and again


@dataclass(frozen=True)
class Replayed:
    """One horizon or many, by level. A share is None where there were no jobs.

    `missed_share` is that of the horizons in which the level missed its target or its
    `max_utilisation`; None if it has neither. `missed` names those that missed over all horizons,
    and `overworked` those of them that were over their `max_utilisation`.
    """

    jobs: dict[str, float]
    on_time: ByLevel
    utilisation: ByLevel
    missed_share: ByLevel
    missed: tuple[str, ...]
    overworked: tuple[str, ...]

    @classmethod
    def of(cls, horizons: Sequence[Replay]) -> Replayed:
        service = horizons[0].service
        queueing, runs = service.queueing, Outcomes.joined([one.runs for one in horizons])
        overall = Verdict.of(runs, queueing)
        often = np.mean([Verdict.of(one.runs, queueing).missed for one in horizons], axis=0)

        def by_level(values: Floats) -> ByLevel:
            return dict(zip(service.names, map(text.finite, values), strict=True))

        is_held = queueing.is_promised | (queueing.max_utilisation < 1)
        return cls(
            dict(zip(service.names, runs.sums[JOBS].round(6).tolist(), strict=True)),
            by_level(overall.share),
            by_level(overall.utilisation),
            by_level(np.where(is_held, often, np.nan)),
            tuple(compress(service.names, overall.missed)),
            tuple(compress(service.names, overall.overworked)),
        )

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"missed": list(self.missed), "overworked": list(self.overworked)}

    def columns(self) -> dict[str, float | None]:
        """For a row of a data frame."""
        kinds = {"on_time": self.on_time, "missed_share": self.missed_share}
        return {f"{key}: {name}": one for key, own in kinds.items() for name, one in own.items()}


@dataclass(frozen=True, eq=False)
class Replay:
    """One horizon, whose stages are judged together."""

    service: Service
    runs: Outcomes

    @classmethod
    def of(cls, policy: Policy, came: Scenarios, log: Log | None, seed: int) -> Replay:
        """With no `log`, the jobs come at uniform times. Either way the horizon is a circle."""
        from fleetmix_sppy.model.queue import simulation

        service = policy.service
        if log is None:
            runs = simulation.on_scenarios(policy, came, seed, _JOBS)
        else:
            past = simulation.Past(log, came.demand[0], service.calendar, 0)
            runs = simulation.on_log(policy, past, seed, warm_up=True)
        return cls(service, replace(runs.outcomes, cell=0 * runs.outcomes.cell))
