"""Instances from files, from data in memory, and that of the paper's Section 5.1."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from copy import deepcopy
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from fleetmix_sppy.domain.blocks import Job, Level, Unit
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.toml import read_toml
from fleetmix_sppy.inputs.instance import changes
from fleetmix_sppy.inputs.instance.document import DEMAND_KEYS, FORMAT, Demand, Document, InMemory
from fleetmix_sppy.inputs.instance.instance import Instance, changed_instance, instance_from
from fleetmix_sppy.support.checks import column_key
from fleetmix_sppy.support.errors import bad_input, inside

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

# The paper gives the means, deviations and service levels, but only ranges for the rest. These
# values are made up inside its ranges, and so are the peaks (a Monday and a Friday, averaging 1).
_FIELDS = ("unit_cost", "jobs_per_unit", "external_cost", "penalty", "service_level")
_LEVELS: dict[str, tuple[Any, ...]] = {
    "level1": (48, 4, 67, 22, 0.7),
    "level2": (71, 3, 86, 41, 0.8),
    "level3": (93, 2, 109, 77, 0.9),
}
MEAN = (1000, 500, 300)
STD = (500, 250, 150)
PEAK = (1.45, 0.75, 0.75, 0.75, 1.3)
PERIODS = 20


def builtin_instance() -> Instance:
    limits = {"min_units": 5, "max_units": 2000, "max_external": 1500}
    levels = [
        {"name": name, **limits, **dict(zip(_FIELDS, values, strict=True))}
        for name, values in _LEVELS.items()
    ]
    demand = {"distribution": "normal", "mean": MEAN, "std": STD, "peak": PEAK}
    keys = {"format": FORMAT, "periods": PERIODS, "level": levels, "demand": demand}
    document = Document(keys, Path("the built-in instance"))
    return instance_from(document, "Built-in instance (the paper's Section 5.1; made-up costs)")


InstanceLike = Instance | str | os.PathLike[str] | None


def load_instance(path: str | os.PathLike[str] | None = None) -> Instance:
    """Read and check an instance file.

    Args:
        path: The instance file. None gives the paper's example.

    Returns:
        The instance, with its demand read.

    Raises:
        InputError: If a file is not valid.
    """
    return instance_with(path, None)


def instance_with(instance: InstanceLike, set: changes.Changes | None) -> Instance:
    loaded = instance if isinstance(instance, Instance) else _read(instance)
    pairs = changes.parsed(set or ())
    changed = _with_known_hours(changed_instance(loaded, pairs))
    is_alike = changed.service.fleet.shift_names == loaded.service.fleet.shift_names
    comparable = pairs and is_alike and not changes.touches_demand(pairs)
    return replace(changed, unchanged=loaded) if comparable else changed


def _read(path: str | os.PathLike[str] | None) -> Instance:
    if path is None:
        return builtin_instance()
    file = Path(path)
    return instance_from(Document(read_toml(file), file, True), file.name, (file.resolve(),))


def _with_known_hours(instance: Instance) -> Instance:
    """Checked after any `--set`, which may give the hours that a stored file lacks."""
    service, fleet = instance.service, instance.service.fleet
    lacking = ~np.isnan(fleet.hours_per_person) & np.isnan(fleet.duty_hours).any(axis=1)
    if lacking.any():
        levels = list(compress(service.unit_names, lacking))
        raise bad_input(instance.name, "missing-key.hours", levels=levels, noun=service.period.noun)
    return instance


def build_instance(
    levels: Sequence[Level | Job | Unit],
    demand: DataFrame | ArrayLike | Mapping[str, Any],
    *,
    probability: ArrayLike | Mapping[Any, float] | None = None,
    minimum: ArrayLike | None = None,
    name: str = "instance",
    **keys: Any,
) -> Instance:
    """Make an instance from data in memory.

    Args:
        levels: A `Level` each, least qualified first. Or each `Job` and each `Unit`.
        demand: Scenarios, as an array by scenario, period and level, or as a DataFrame with the
            columns of a scenario table. Or a history: a DataFrame with dates, in its index or in a
            column, which needs `periods`. Or a `[demand]` block as a dict, such as
            `{"distribution": "normal", "mean": [9], "std": [2]}`.
        probability: For scenarios, one each. Default: equal.
        minimum: For scenarios, the jobs that must be done, for each value of demand. Default: from
            the service levels.
        name: What results call the instance.
        **keys: Those of an instance file, such as `periods=7`, `forecast=True` or `budget=2e6`.
            `shifts` and `rules` take a dict for each block.

    Returns:
        The checked instance.
    """
    blocks = changes.as_blocks(levels)
    keys = {
        changes.ALL_BLOCKS.get(key, key): value for key, value in keys.items() if value is not None
    }
    source: Demand | None = None
    if isinstance(demand, Mapping) or _is_history(demand):
        if probability is not None or minimum is not None:
            given = "minimum" if probability is None else "probability"
            raise bad_input(given, "needs-another", value="it", other="scenarios as the demand")
        block = dict(demand) if isinstance(demand, Mapping) else {"history": demand}
    else:
        block = {"scenarios": InMemory(demand, probability, minimum)}
        service, table = block["scenarios"].read(levels)
        if keys.setdefault("periods", service.periods) == service.periods:
            source = table, ()
    block |= {key: keys.pop(key) for key in list(keys) if key in DEMAND_KEYS}
    # A copy, which the caller's later changes cannot reach.
    document = deepcopy({"format": FORMAT, **keys, **blocks, "demand": block})
    return _with_known_hours(
        instance_from(Document(document, Path("build_instance"), settings=None), name, (), source)
    )


def _is_history(demand: Any) -> bool:
    if not hasattr(demand, "columns"):
        return False
    names = {column_key(str(name)) for name in (*demand.columns, *demand.index.names)}
    return "scenario" not in names and not {"period", "level", "demand"} <= names


def load_test_set(path: str | os.PathLike[str] | DataFrame, service: Service) -> TestSet:
    """A scenario table to test plans on."""
    if isinstance(path, str | os.PathLike):
        from fleetmix_sppy.inputs.demand.table.reader import read_scenario_table

        table: Any = read_scenario_table(Path(path), service, Form(setting=None))
    else:
        with inside("--test-demand"):
            own, table = InMemory(path, None, None).read(service.blocks)
        if own.periods != service.periods:
            raise bad_input(
                "--test-demand", "wrong-length.test", periods=own.periods, wanted=service.periods
            )
    return TestSet(table.scenarios, "table")
