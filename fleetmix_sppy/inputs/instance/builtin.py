"""The instance of the paper's Section 5.1."""

from pathlib import Path
from typing import Any

from fleetmix_sppy.inputs.instance.document import FORMAT, Document
from fleetmix_sppy.inputs.instance.instance import Instance, instance_from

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
