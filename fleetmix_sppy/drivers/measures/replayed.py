"""How plans made in the past did in the queue, on the jobs that followed."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import compress
from typing import Any

import numpy as np

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.queueing import Log
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.shares import ByLevel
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
        queueing = service.queueing
        jobs, started, working, busy = np.stack([one.sums for one in horizons], axis=1)

        def by_level(values: Floats) -> ByLevel:
            return dict(zip(service.names, map(text.finite, values), strict=True))

        most = np.where(queueing.max_utilisation < 1, queueing.max_utilisation, np.inf)
        with np.errstate(invalid="ignore", divide="ignore"):
            share, used = started.sum(0) / jobs.sum(0), busy.sum(0) / working.sum(0)
            often = ((started / jobs < queueing.target) | (busy / working > most)).mean(axis=0)
        is_held = queueing.is_promised | np.isfinite(most)
        return cls(
            dict(zip(service.names, jobs.sum(0).round(6).tolist(), strict=True)),
            by_level(share),
            by_level(used),
            by_level(np.where(is_held, often, np.nan)),
            tuple(compress(service.names, (share < queueing.target) | (used > most))),
            tuple(compress(service.names, used > most)),
        )

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"missed": list(self.missed), "overworked": list(self.overworked)}

    def columns(self) -> dict[str, float | None]:
        """For a row of a data frame."""
        kinds = {"on_time": self.on_time, "missed_share": self.missed_share}
        return {f"{key}: {name}": one for key, own in kinds.items() for name, one in own.items()}


@dataclass(frozen=True, eq=False)
class Replay:
    """One horizon. `sums` are by level: its jobs, those on time, and the time worked and busy."""

    service: Service
    sums: Floats

    @classmethod
    def of(cls, policy: Policy, came: Scenarios, log: Log | None, seed: int) -> Replay:
        """With no `log`, the jobs come at uniform times. Either way the horizon is a circle."""
        from fleetmix_sppy.model.queue import simulation, tally

        service = policy.service
        if log is None:
            runs = simulation.on_scenarios(policy, came, seed, _JOBS)
        else:
            assert service.fleet.terms.calendar is not None
            past = simulation.Past(log, came.demand[0], service.fleet.terms.calendar, 0)
            runs = simulation.on_log(policy, past, seed, warm_up=True)
        kinds = [tally.JOBS, tally.ON_TIME, tally.WORKING, tally.BUSY]
        return cls(service, runs.tally.sums[kinds].sum(axis=1))
