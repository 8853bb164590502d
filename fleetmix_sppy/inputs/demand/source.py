"""What every source of demand offers."""

from dataclasses import dataclass
from typing import Literal, Protocol, runtime_checkable

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.inputs.demand.samplers import Stream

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
    """A source is bound to one service, and can be pickled. `count=None` is its own default."""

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
