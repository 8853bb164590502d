"""An instance: a service and its demand."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import compress
from pathlib import Path

import numpy as np

from fleetmix_sppy.demand.source import DEFAULT_SEED, DemandSource
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.instance import placeholders

_NEARLY_ALL = 0.8
_FEW_FUTURES = 3  # so few are written by hand, and meant to be told apart


@dataclass(frozen=True, eq=False, repr=False)
class Instance:
    """What `load_instance` and `build_instance` return, and every driver takes."""

    service: Service
    demand: DemandSource
    name: str = "instance"
    files: tuple[Path, ...] = ()  # all that were read, the instance file first

    @property
    def warnings(self) -> tuple[str, ...]:
        """Where the data may mislead."""
        unset = placeholders.warnings(self.service) if self.files else ()
        return (*self.demand.account.warnings, *unset, *self._idle_keys(), *self._foresight())

    def _idle_keys(self) -> Iterator[str]:
        fleet = self.service.fleet
        has_terms = (fleet.hire_cost + fleet.release_cost > 0) | np.isfinite(
            np.minimum(fleet.max_hire, fleet.max_release)
        )
        idle = has_terms & np.isnan(fleet.current) & (fleet.stages == 1)
        if idle.any():
            names = ", ".join(map(repr, compress(self.service.names, idle)))
            yield (
                f"The costs and limits of change of {names} apply only to a change from a known "
                "fleet. Set current_units."
            )

    def _foresight(self) -> Iterator[str]:
        terms = self.service.fleet.terms
        if not terms.reviews or terms.branches is not None:
            return
        scenarios, seen = self.demand.training(None, DEFAULT_SEED), terms.reviews[0] - 1
        pasts = np.hstack([scenarios.demand[:, :seen], scenarios.minimum[:, :seen]])
        alone = int((np.unique(pasts, axis=0, return_counts=True)[1] == 1).sum())
        if alone >= max(_NEARLY_ALL * len(scenarios), _FEW_FUTURES + 1):
            yield (
                f"After the first review, {alone:,} of {len(scenarios):,} scenarios are alone in "
                "their branch. That is foresight: their fleets know all later demand, so the "
                "costs are too low. Set branches, such as branches = 3."
            )

    def __repr__(self) -> str:
        levels = ", ".join(self.service.names)
        heading = f"{self.name}: {self.service.periods} periods; levels {levels}"
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([heading, *self.demand.account.lines, *warnings])
