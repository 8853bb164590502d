"""The sources of demand that `[demand]` can name, each with its keys.

The readers are imported where they are used: a distribution, which needs none, then starts sooner.
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.distribution import Distribution, DistributionKeys
from fleetmix_sppy.inputs.demand.forecast.keys import ForecastKeys, forecast_keys
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.source import DemandSource
from fleetmix_sppy.inputs.files.form import Form
from fleetmix_sppy.inputs.files.toml import file_beside
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import inside
from fleetmix_sppy.support.keys import checked, declared

SOURCE_KEYS = {
    "scenarios": ("scenarios", *declared(Form)),
    "distribution": tuple(declared(DistributionKeys)),
    "history": (*declared(HistoryKeys), *declared(ForecastKeys), *declared(Form)),
}


def load_demand(
    file: Path, service: Service, block: Mapping[str, Any], levels: Sequence[Mapping[str, Any]]
) -> tuple[DemandSource, list[Path]]:
    """Faults in the keys are placed in the instance file, and faults in the data in theirs."""
    if "history" in block:
        return _from_history(file, service, block, levels)
    with inside(f"{file}, [demand]"):
        if "distribution" in block:
            return Distribution(service, **block), []
        data = file_beside(file, checks.text(block["scenarios"], "scenarios"), "scenarios")
        form = checked(Form, block)
    from fleetmix_sppy.inputs.demand.table.reader import read_scenario_table

    return read_scenario_table(data, service, form), [data]


def _from_history(
    file: Path, service: Service, block: Mapping[str, Any], levels: Sequence[Mapping[str, Any]]
) -> tuple[DemandSource, list[Path]]:
    from fleetmix_sppy.inputs.demand.forecast.source import Forecast
    from fleetmix_sppy.inputs.demand.history.loading import load_series
    from fleetmix_sppy.inputs.demand.history.runs import History

    with inside(f"{file}, [demand]"):
        own_keys = forecast_keys(block)
    series, keys, data_files = load_series(file, service, block, levels)
    if not own_keys.forecast:
        return History(service, series, keys), data_files
    keys = keys if "holdout" in block else replace(keys, holdout=0)
    with inside(f"{file}, [demand]"):
        return Forecast(service, series, keys, own_keys), data_files
