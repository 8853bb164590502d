"""The study's random instances. docs/explanation/study.md says which values are assumed.

A change to any value or draw here changes what a record means: raise `folder.FORMAT` with it.
"""

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Level, Service
from fleetmix_sppy.drivers.study.design import SEASONALITIES, Design, Task
from fleetmix_sppy.inputs.demand.distribution import DISTRIBUTIONS, Distribution
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.inputs.instance.loading import MEAN, PEAK, PERIODS
from fleetmix_sppy.support.arrays import Floats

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
