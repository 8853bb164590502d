"""New scenarios for mpi-sppy's MMW confidence interval."""

from __future__ import annotations

from dataclasses import dataclass

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.inputs.demand.source import EndlessSource
from fleetmix_sppy.inputs.instance.instance import Instance
from fleetmix_sppy.model.recourse import recourse_of
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.errors import bad_input

_AT_A_TIME = 1000
_MOST_BATCHES = 10_000


@dataclass(frozen=True)
class FreshScenarios:
    """Independent draws from a stream of their own, so training used none, wherever they start."""

    source: EndlessSource
    service: Service
    seed: int

    @classmethod
    def of(cls, instance: Instance, seed: int) -> FreshScenarios:
        if instance.service.queueing.has_targets:
            raise bad_input("--mmw-num-batches", "mmw-with-targets")
        if not isinstance(instance.demand, EndlessSource):
            raise bad_input("--mmw-num-batches", "mmw-needs-new-scenarios", name=instance.name)
        return cls(instance.demand, instance.service, seed)

    def batches(self, count: int | None, size: int | None, scenarios: int) -> tuple[int, int]:
        """The number of batches and their size, by default that of the training set."""
        if count is None:
            raise bad_input("--mmw-batch-size", "batch-size-without-batches", size=size)
        size = checks.whole(
            max(scenarios, 2) if size is None else size, "--mmw-batch-size", least=2
        )
        service = self.service
        limits.check_size(size, service.periods, len(service.names), "--mmw-batch-size")
        return checks.whole(count, "--mmw-num-batches", least=2, most=_MOST_BATCHES), size

    def draw(self, first: int, count: int = 1) -> Scenarios:
        return self.source.independent(count, self.seed, Stream.CONFIDENCE, first)

    def served_by(self, units: Floats | Ints, first: int, count: int) -> bool:
        """If not, the gap is infinite. mpi-sppy does not check, and would fail obscurely."""
        service = self.service
        for start in range(first, first + count, _AT_A_TIME):
            drawn = self.draw(start, min(_AT_A_TIME, first + count - start))
            recourse = recourse_of(service, drawn.demand, drawn.minimum)
            if not recourse.serves(service.capacity(units)).all():
                return False
        return True
