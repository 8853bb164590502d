"""What a study runs: its cells, and every setting that its results depend on."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

from fleetmix_sppy.drivers.study.options import Subset
from fleetmix_sppy.inputs.demand.distribution import (
    DEFAULT_SCENARIOS,
    DEFAULT_TEST_SCENARIOS,
    DISTRIBUTIONS,
)
from fleetmix_sppy.inputs.demand.source import DEFAULT_SEED
from fleetmix_sppy.inputs.instance.loading import MEAN, PERIODS
from fleetmix_sppy.methods.settings import HUBS, Settings
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.errors import bad_input

PROBLEMS = ("P1", "P2", "P3", "P4")
SERVICES = ("L", "M", "H")
SEASONALITIES = ("0", "1")
ALPHAS = {"CVaR 0.95": 0.95, "CVaR 0.975": 0.975}
MODELS = ("TS", "EV", "EV0", *ALPHAS)

# Near the optimum, neighbouring fleets differ by less than the usual 1e-6. Methods that stopped
# there would return different plans, and so different cells.
_TIGHT_GAP = 1e-9
_MAX_REPLICATIONS = 10_000
_AXES = {
    "distribution": DISTRIBUTIONS,
    "problem": PROBLEMS,
    "service": SERVICES,
    "seasonality": SEASONALITIES,
}


class Cell(NamedTuple):
    """One block of the paper's tables, by the labels of `results.csv`."""

    distribution: str
    problem: str
    service: str
    seasonality: str

    def __str__(self) -> str:
        return f"{self.distribution} {self.problem} {self.service}, seasonality {self.seasonality}"


class Task(NamedTuple):
    """One random instance of a cell: the unit of work, and of resuming."""

    cell: Cell
    replication: int  # from 1

    def __str__(self) -> str:
        return f"{self.cell}, instance {self.replication}"


@dataclass(frozen=True)
class Design:
    """Each field is named after its flag. `checked` makes one from a user's values."""

    distribution: tuple[str, ...] = DISTRIBUTIONS
    problem: tuple[str, ...] = PROBLEMS
    service: tuple[str, ...] = SERVICES
    seasonality: tuple[str, ...] = SEASONALITIES
    replications: int = 10
    num_scens: int = DEFAULT_SCENARIOS
    test_scens: int = DEFAULT_TEST_SCENARIOS
    volatility: float = 0.5
    seed: int = DEFAULT_SEED
    method: str = "cuts"
    solver: str | None = None
    gap: float = _TIGHT_GAP

    @classmethod
    def checked(cls, **options: Any) -> Design:
        """None stands for the default."""
        values = asdict(cls())
        for name, value in options.items():
            checks.choice(name, "option", values)
            if value is not None:
                values[name] = value
        for name, labels in _AXES.items():
            values[name] = _subset(values[name], flag(name), labels)
        for name in ("num_scens", "test_scens"):
            values[name] = checks.whole(values[name], flag(name), least=1)
            limits.check_size(values[name], PERIODS, len(MEAN), flag(name))
        values["replications"] = checks.whole(
            values["replications"], "--replications", least=1, most=_MAX_REPLICATIONS
        )
        values["seed"] = checks.whole(values["seed"], "--seed")
        values["volatility"] = checks.number(values["volatility"], "--volatility", most=1)
        settings = Settings(values["method"], values["solver"], gap=options.get("gap"))
        if settings.gap is not None or settings.method in HUBS:  # a hub never closes a tight gap
            values["gap"] = float(settings.target_gap)
        return cls(**values)

    @property
    def settings(self) -> Settings:
        return Settings(self.method, self.solver, ranks=1, gap=self.gap)

    @property
    def cells(self) -> list[Cell]:
        return [Cell(*labels) for labels in itertools.product(*(getattr(self, a) for a in _AXES))]

    @property
    def tasks(self) -> list[Task]:
        """Those that share their demand come together, so that a worker draws it once."""
        numbers = range(1, self.replications + 1)
        tasks = [Task(cell, number) for cell in self.cells for number in numbers]
        return sorted(tasks, key=lambda t: (t.replication, t.cell.distribution, t.cell.seasonality))

    def to_dict(self) -> dict[str, Any]:
        return {name: list(v) if isinstance(v, tuple) else v for name, v in asdict(self).items()}


def _subset(given: Subset, place: str, labels: Sequence[str]) -> tuple[str, ...]:
    """The labels named, in the paper's order."""
    parts = given if isinstance(given, Iterable) and not isinstance(given, str) else [given]
    by_lower = {label.lower(): label for label in labels}
    named = {
        checks.choice(by_lower.get(word.strip().lower(), word.strip()), place, labels)
        for part in parts
        for word in str(part).split(",")
    }
    if not named:
        raise bad_input(place, "empty-list", choices=labels)
    return tuple(label for label in labels if label in named)
