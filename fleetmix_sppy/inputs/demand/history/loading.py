"""From the keys of a history to its series."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys, history_keys, level_categories
from fleetmix_sppy.inputs.demand.history.public_holidays import checked_region
from fleetmix_sppy.inputs.demand.history.reader import read_history
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.files.form import Form
from fleetmix_sppy.inputs.files.toml import files_beside
from fleetmix_sppy.support.errors import inside
from fleetmix_sppy.support.keys import checked


def load_series(
    file: Path, service: Service, block: Mapping[str, Any], levels: Sequence[Mapping[str, Any]]
) -> tuple[Series, HistoryKeys, list[Path]]:
    """`block` and `levels` are as the instance `file` has them. Gives the files read, too."""
    with inside(f"{file}, [demand]"):
        keys, form = history_keys(block, levels), checked(Form, block)
        region = checked_region(block["holidays"], "holidays") if "holidays" in block else None
        data = [path for name in keys.history for path in files_beside(file, name, "history")]
    with inside(file):
        categories = level_categories(levels, wide=keys.level_column is None)
    # Counts replayed for less than a week are a plan for working days, which no closed day joins.
    is_short = not (keys.missing or keys.is_log) and service.periods < service.period.per_week
    skip_closed = not block.get("forecast") and (keys.missing == "skip" or is_short)
    series = read_history(
        data,
        form,
        keys,
        service.period,
        categories,
        len(service.names),
        region,
        skip_closed,
    )
    return series, keys, data
