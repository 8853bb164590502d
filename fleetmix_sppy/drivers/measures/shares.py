"""A fleet's shares on time and no more, for results that list many fleets."""

from __future__ import annotations

from dataclasses import dataclass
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
    """

    on_time: ByLevel
    worst_on_time: ByLevel | None = None
    log_on_time: ByLevel | None = None
    missed: tuple[str, ...] = ()
    log_missed: tuple[str, ...] = ()

    @classmethod
    def of(cls, tested: OnTime, log: OnTime | None = None, alpha: float | None = None) -> Shares:
        names = tested.service.names

        def by_level(shares: Floats) -> ByLevel:
            return dict(zip(names, map(text.finite, shares), strict=True))

        def missed(measured: OnTime) -> tuple[str, ...]:
            fails = measured.misses(alpha) | measured.overworked
            return tuple(name for name, its in zip(names, fails, strict=True) if its)

        return cls(
            by_level(tested.share),
            None if alpha is None else by_level(tested.held(alpha)),
            by_level(log.share) if log else None,
            missed(tested),
            missed(log) if log else (),
        )

    def to_dict(self) -> dict[str, Any]:
        return vars(self) | {"missed": list(self.missed), "log_missed": list(self.log_missed)}

    def columns(self) -> dict[str, float | None]:
        """For a row of a data frame."""
        kinds = {key: own for key, own in vars(self).items() if isinstance(own, dict)}
        return {f"{key}: {name}": one for key, own in kinds.items() for name, one in own.items()}
