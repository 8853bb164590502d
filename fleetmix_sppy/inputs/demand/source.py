"""What every source of demand offers, and any source with more or less demand."""

from dataclasses import dataclass, replace
from typing import Any, Literal, Protocol, runtime_checkable

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning

DEFAULT_SEED = 0

TestKind = Literal["independent", "simulated", "holdout", "in-sample", "table"]


@dataclass(frozen=True)
class TestSet:
    """Scenarios to cost plans on, and how they relate to the training scenarios.

    `kind` is "table" for a test table that the user gave. `overlap` is the number of scenarios
    that each day appears in, where scenarios are overlapping runs of days: they then hold less
    evidence than their count suggests.
    """

    __test__ = False  # pytest would collect a class of this name

    scenarios: Scenarios
    kind: TestKind
    overlap: float = 1.0

    @property
    def is_sample(self) -> bool:
        """Scenarios of unequal probabilities are the whole distribution, and hold no luck."""
        probability = self.scenarios.probability
        return bool(probability.min() == probability.max())


class Omission(str):
    """A line of an account on demand that is not counted. Even a short account keeps it."""


@dataclass(frozen=True)
class Account:
    """What was read or assumed, in short plain lines, and where it may mislead."""

    lines: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


class DemandSource(Protocol):
    """Where scenarios to plan and to test on come from.

    A source is bound to one service, and can be pickled. `count=None` is its own default.
    """

    @property
    def calendar(self) -> Calendar | None:
        """Where period 1 of the scenarios lies, if they have dates."""

    @property
    def account(self) -> Account: ...

    def training(self, count: int | None, seed: int) -> Scenarios: ...

    def testing(self, count: int | None, seed: int) -> TestSet | None:
        """None where nothing is held back, so that plans can only be costed in sample."""


@runtime_checkable
class EndlessSource(Protocol):
    """A source that can always make new scenarios: a distribution or a forecast."""

    def independent(self, count: int, seed: int, stream: Stream, first: int = 0) -> Scenarios:
        """Scenarios `first` onwards of the stream."""


_NOTABLE = 0.25  # of the change asked for: so much of it was lost, or added, by rounding


@dataclass(frozen=True, eq=False)
class Scaled:
    """A source with more or less demand, for a what-if. `factors` are by level."""

    source: DemandSource
    service: Service
    factors: Floats

    @property
    def calendar(self) -> Calendar | None:
        return self.source.calendar

    @property
    def account(self) -> Account:
        read, names = self.source.account, self.service.names
        before = self.source.training(None, 0).demand
        jobs, now = before.sum(axis=(0, 1)), self.times(before).sum(axis=(0, 1))
        asked, got = self.factors - 1, np.divide(now, jobs, self.factors.copy(), where=jobs > 0) - 1
        changes = "; ".join(f"{n} {100 * a:+.6g}%" for n, a in zip(names, asked, strict=True) if a)
        warnings = [
            warning("scaling-rounded", level=name, percent=100 * wanted, real=real)
            for name, wanted, real in zip(names, asked, got, strict=True)
            if abs(real - wanted) > _NOTABLE * abs(wanted)
        ]
        line = f"All that demand, and any that plans are tested on, is then changed: {changes}."
        return Account((*read.lines, line), (*read.warnings, *warnings))

    def training(self, count: int | None, seed: int) -> Scenarios:
        return self.scaled(self.source.training(count, seed))

    def testing(self, count: int | None, seed: int) -> TestSet | None:
        test = self.source.testing(count, seed)
        return test and replace(test, scenarios=self.scaled(test.scenarios))

    def times(self, jobs: Floats) -> Floats:
        """Whole numbers stay whole."""
        product = np.round(jobs * self.factors, 9)
        return np.where(
            self.factors == 1, jobs, np.where(jobs % 1, product, np.floor(product + 0.5))
        )

    def scaled(self, scenarios: Scenarios) -> Scenarios:
        """A minimum that came from the service level still does. Any other is scaled too."""
        demand, required = self.times(scenarios.demand), self.service.required
        own = np.minimum(self.times(scenarios.minimum), demand)
        minimum = np.where(scenarios.minimum == required(scenarios.demand), required(demand), own)
        return replace(scenarios, demand=demand, minimum=minimum)


class ScaledEndless(Scaled):
    def independent(self, *which: Any) -> Scenarios:
        return self.scaled(self.source.independent(*which))  # type: ignore[attr-defined]


def unscaled(source: DemandSource) -> DemandSource:
    return source.source if isinstance(source, Scaled) else source
