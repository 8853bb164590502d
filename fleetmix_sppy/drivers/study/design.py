"""What a study runs: its cells, their random instances, and all that its results depend on."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Sequence
from dataclasses import asdict, dataclass
from typing import Any, NamedTuple

import numpy as np

from fleetmix_sppy.domain.blocks import Level
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.options import Subset
from fleetmix_sppy.inputs.demand.distribution import (
    DEFAULT_SCENARIOS,
    DEFAULT_TEST_SCENARIOS,
    DISTRIBUTIONS,
    Distribution,
)
from fleetmix_sppy.inputs.demand.source import DEFAULT_SEED, TestSet
from fleetmix_sppy.inputs.instance.loading import MEAN, PEAK, PERIODS
from fleetmix_sppy.methods.settings import HUBS, Settings
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Floats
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
        raise bad_input(place, "counts-nothing.list", choices=labels)
    return tuple(label for label in labels if label in named)


# The study's random instances. docs/explanation/study.md says which values are assumed.  A change
# to any value or draw here changes what a record means: raise `folder.FORMAT` with it.

_SERVICE_LEVELS = {"L": (0.3, 0.4, 0.6), "M": (0.5, 0.6, 0.8), "H": (0.7, 0.8, 0.9)}
_UNIT_COST = {"low": (20, 100), "high": (120, 240)}
_EXTERNAL_COST = {"low": (50, 120), "high": (100, 200)}
_PENALTY = {"low": ((10, 30, 50), (30, 50, 100)), "high": ((100, 150, 200), (150, 200, 250))}
_STRUCTURES = {  # the paper's Table 3: unit cost, external cost, penalty
    "P1": ("high", "low", "low"),
    "P2": ("low", "high", "low"),
    "P3": ("low", "high", "high"),
    "P4": ("high", "low", "high"),
}
_SERVICE_STREAM, _DEMAND_STREAM = range(2)

# Drawing takes longer than solving, and twelve cells in a row share their draws.
_last_drawn: dict[tuple[object, ...], tuple[Floats, Floats]] = {}


def random_service(task: Task, seed: int) -> Service:
    """Instance n has the same random numbers in every cell, scaled to that cell's ranges."""
    key = (_SERVICE_STREAM, task.replication)
    random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=key))
    internal, external, penalty = _STRUCTURES[task.cell.problem]
    levels = len(MEAN)
    by_period = (PERIODS, levels)
    drawn = {
        "unit_cost": np.sort(random.uniform(*_UNIT_COST[internal], levels)),
        "jobs_per_unit": np.sort(random.integers(1, 4, levels, endpoint=True))[::-1],
        "external_cost": np.sort(random.uniform(*_EXTERNAL_COST[external], by_period)),
        "penalty": random.uniform(*_PENALTY[penalty], by_period),
        "min_units": random.integers(0, 10, levels, endpoint=True),
        "max_units": random.integers(1000, 3000, levels, endpoint=True),
        "max_external": random.integers(1000, 2000, by_period, endpoint=True),
        "service_level": np.array(_SERVICE_LEVELS[task.cell.service]),
    }
    return Service(
        [
            Level(name=f"level{j + 1}", **{name: v[..., j].tolist() for name, v in drawn.items()})
            for j in range(levels)
        ],
        PERIODS,
    )


def random_demand(task: Task, design: Design, service: Service) -> tuple[Scenarios, TestSet]:
    """Training and test scenarios. They do not depend on the costs or the service level."""
    cell = task.cell
    key = (
        _DEMAND_STREAM,
        task.replication,
        DISTRIBUTIONS.index(cell.distribution),
        SEASONALITIES.index(cell.seasonality),
    )
    seed = int(np.random.SeedSequence(design.seed, spawn_key=key).generate_state(1, np.uint64)[0])
    identity = (design, key)
    drawn = _last_drawn.get(identity)
    if drawn is None:
        source = Distribution(
            service,
            distribution=cell.distribution,
            mean=MEAN,
            std=[design.volatility * mean for mean in MEAN],
            peak=PEAK if cell.seasonality == "1" else (1,),
        )
        _last_drawn.clear()
        drawn = _last_drawn[identity] = (
            source.training(design.num_scens, seed).demand,
            source.testing(design.test_scens, seed).scenarios.demand,
        )
    training, test = (Scenarios.equally_likely(jobs, service.required(jobs)) for jobs in drawn)
    return training, TestSet(test, "independent")
