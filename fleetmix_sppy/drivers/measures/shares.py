"""A fleet's shares on time and no more, for results that list many fleets."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import compress
from typing import Any

from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats

FEW_JOBS = 300_000, 1_000_000  # to simulate for each: a share is then good to half a point or so

ByLevel = dict[str, float | None]


@dataclass(frozen=True)
class Shares:
    """By level, and None where it has no jobs.

    `worst_on_time` is for the worst scenarios, where the targets are for those. `missed` and
    `log_missed` name the levels that miss a target, or a `max_utilisation`, beyond noise.
    Those of `missed` that are over the latter are also `overworked`.
    """

    on_time: ByLevel
    worst_on_time: ByLevel | None = None
    log_on_time: ByLevel | None = None
    missed: tuple[str, ...] = ()
    log_missed: tuple[str, ...] = ()
    overworked: tuple[str, ...] = ()

    @classmethod
    def of(cls, tested: OnTime, log: OnTime | None = None, alpha: float | None = None) -> Shares:
        names, verdict = tested.service.names, tested.verdict(alpha)

        def by_level(shares: Floats) -> ByLevel:
            return dict(zip(names, map(text.finite, shares), strict=True))

        return cls(
            by_level(tested.share),
            None if alpha is None else by_level(verdict.share),
            by_level(log.share) if log else None,
            tuple(compress(names, verdict.missed)),
            tuple(compress(names, log.verdict().missed)) if log else (),
            tuple(compress(names, verdict.overworked)),
        )

    def to_dict(self) -> dict[str, Any]:
        return {
            key: list(one) if isinstance(one, tuple) else one for key, one in vars(self).items()
        }

    def columns(self) -> dict[str, float | None]:
        """For a row of a data frame."""
        kinds = {key: own for key, own in vars(self).items() if isinstance(own, dict)}
        return {f"{key}: {name}": one for key, own in kinds.items() for name, one in own.items()}
