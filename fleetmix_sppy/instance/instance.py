"""An instance: a service and its demand."""

from dataclasses import dataclass
from pathlib import Path

from fleetmix_sppy.demand.source import DemandSource
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.instance import placeholders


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
        return self.demand.account.warnings + unset

    def __repr__(self) -> str:
        levels = ", ".join(self.service.names)
        heading = f"{self.name}: {self.service.periods} periods; levels {levels}"
        warnings = [f"Warning: {warning}" for warning in self.warnings]
        return "\n".join([heading, *self.demand.account.lines, *warnings])
