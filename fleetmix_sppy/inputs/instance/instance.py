"""An instance: a service and its demand."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import (
    DEFAULT_SEED,
    DemandSource,
    EndlessSource,
    Scaled,
    ScaledEndless,
    unscaled,
)
from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable
from fleetmix_sppy.inputs.instance import changes, plausibility
from fleetmix_sppy.inputs.instance.document import Demand, Document
from fleetmix_sppy.support import errors
from fleetmix_sppy.support.errors import InputError, bad_input, in_python
from fleetmix_sppy.support.result import Printable


@dataclass(frozen=True, eq=False, repr=False)
class Instance(Printable):
    """What `load_instance` and `build_instance` return, and every driver takes.

    Attributes:
        service: The jobs and the units, with their `names`, `unit_names` and `periods`.
        demand: The source of scenarios, with `training(count, seed)` and `testing(count, seed)`.
        files: Those that were read.
    """

    service: Service
    demand: DemandSource
    name: str = "instance"
    files: tuple[Path, ...] = ()  # all that were read, the instance file first
    document: Document | None = None
    unchanged: Instance | None = None  # as it was before a driver's `set` changed costs or demand

    @property
    def levels(self) -> tuple[Any, ...]:
        """Each `Level`, least qualified first. Or each `Job` and each `Unit`."""
        return self.service.blocks

    @property
    def title(self) -> str | None:
        return self.document.keys.get("title") if self.document else None

    @property
    def currency(self) -> str | None:
        return self.document.keys.get("currency") if self.document else None

    def replace(self, set: changes.Changes = (), /, **keys: Any) -> Instance:
        """A copy with other values for some keys, as the flag `--set` makes it.

        `replace(budget=2e6, demand="+10%", external_cost="+20%")` changes the top level, the demand
        and all levels. `replace({"urgent.penalty": 500})` changes one level, and `levels=[...]`
        gives new ones. None removes a key.
        """
        with in_python({"set": "replace"}):
            return changed_instance(self, [*changes.parsed(set), *keys.items()])

    @cached_property
    def warnings(self) -> tuple[str, ...]:
        """Where the data may mislead."""
        found = [*self.demand.account.warnings]
        found += plausibility.of_placeholders(self.service) if self.files else ()
        found += plausibility.of_service(self.service)
        if isinstance(unscaled(self.demand), ScenarioTable):
            scenarios = self.demand.training(None, DEFAULT_SEED)
            found += plausibility.of_table(self.service, scenarios)
            found += plausibility.of_foresight(self.service, scenarios)
        return tuple(found)


def instance_from(
    document: Document, name: str, files: tuple[Path, ...] = (), demand: Demand | None = None
) -> Instance:
    service, (source, data_files) = document.read(demand)
    factors = np.array([document.scale.get(level, 1.0) for level in service.names])
    if (factors != 1).any():
        kind = ScaledEndless if isinstance(source, EndlessSource) else Scaled
        source = kind(source, service, factors)
    return Instance(service, source, name, (*files, *data_files), document)


def changed_instance(instance: Instance, pairs: list[tuple[str, Any]]) -> Instance:
    if not pairs:
        return instance
    if instance.document is None:
        raise bad_input("--set", "does-not-apply.set")
    document = changes.changed(instance.document, pairs)
    said = ", ".join(changes.written(*pair) or f"other {pair[0]}" for pair in pairs)
    name = f"{instance.name}{',' if instance.document.settings else ' with'} {said}"
    own = instance.files[:1] if instance.document.is_file else ()
    demand = unscaled(instance.demand), instance.files[len(own) :]
    try:
        return instance_from(document, name, own, None if changes.touches_demand(pairs) else demand)
    except InputError as error:
        raise errors.changed(error, place=f"{error.place} (with {said})") from None
