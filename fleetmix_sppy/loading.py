"""Instances from files and from data in memory."""

from __future__ import annotations

import dataclasses
import inspect
import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetmix_sppy import checks
from fleetmix_sppy.builtin import builtin_instance
from fleetmix_sppy.demand import in_memory
from fleetmix_sppy.demand.distribution import Distribution
from fleetmix_sppy.demand.history import History
from fleetmix_sppy.demand.history_keys import HISTORY_KEYS, history_keys, level_categories
from fleetmix_sppy.demand.history_reader import read_history
from fleetmix_sppy.demand.source import DemandSource, TestSet
from fleetmix_sppy.demand.table_reader import read_scenario_table
from fleetmix_sppy.errors import InputError
from fleetmix_sppy.instance import Instance
from fleetmix_sppy.reading.cells import suggestion
from fleetmix_sppy.reading.form import FORM_KEYS, Form
from fleetmix_sppy.reading.toml import path_beside, read_toml
from fleetmix_sppy.service import Level, Service

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

FORMAT = 1

_TOP_KEYS = ("format", "periods", "level", "demand")
_LEVEL_KEYS = (*(field.name for field in dataclasses.fields(Level)), "demand_from")
_NEEDED_LEVEL_KEYS = [f.name for f in dataclasses.fields(Level) if f.default is dataclasses.MISSING]
_SOURCE_KEYS = {
    "scenarios": ("scenarios", *FORM_KEYS),
    "distribution": tuple(inspect.signature(Distribution).parameters)[1:],
    "history": ("history", *HISTORY_KEYS, *FORM_KEYS),
}
_DEMAND_KEYS = tuple(dict.fromkeys(key for keys in _SOURCE_KEYS.values() for key in keys))


def load_instance(path: str | os.PathLike[str] | None = None) -> Instance:
    """Read and check an instance file and its demand. None gives the built-in instance."""
    if path is None:
        return builtin_instance()
    file = Path(path)
    document = read_toml(file)
    with _inside(file):
        _check_format(document)
        _check_keys(document, "top level", _TOP_KEYS, _TOP_KEYS)
        blocks = _level_blocks(document["level"])
        levels = [Level(**{k: v for k, v in b.items() if k != "demand_from"}) for b in blocks]
        service = Service(levels, document["periods"])
        source = _source_name(document["demand"], blocks)
    demand, data_files = _demand(file, service, source, document["demand"], blocks)
    return Instance(service, demand, file.name, tuple(f.resolve() for f in (file, *data_files)))


def build_instance(
    levels: Sequence[Level],
    demand: DataFrame | ArrayLike,
    *,
    probability: ArrayLike | Mapping[Any, float] | None = None,
    minimum: ArrayLike | None = None,
    name: str = "instance",
) -> Instance:
    """An instance from levels, least qualified first, and scenarios of demand.

    `demand` is an array by scenario, period and level, or a DataFrame with the columns of a
    scenario table. `probability` has a value per scenario (default: equal), and `minimum` one
    per value of demand (default: from the service levels).
    """
    if not isinstance(levels, Sequence) or not all(isinstance(one, Level) for one in levels):
        raise InputError(
            "levels", f"{levels!r} is not a list of levels", "Give a list of Level(name=..., ...)"
        )
    build: Any = in_memory.from_frame if hasattr(demand, "columns") else in_memory.from_array
    service, table = build(levels, demand, probability, minimum)
    return Instance(service, table, name)


def load_test_set(path: str | os.PathLike[str], service: Service) -> TestSet:
    """A scenario table to test plans on."""
    return TestSet(read_scenario_table(Path(path), service, Form(setting=None)).scenarios, "table")


@contextmanager
def _inside(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise error.within(place) from None


def _check_format(document: Mapping[str, Any]) -> None:
    """First of all, for another format may have other keys."""
    version = document.get("format", FORMAT)
    if isinstance(version, bool) or version != FORMAT:
        raise InputError(
            "format",
            f"{version!r} is not a format that this version reads",
            f"Write format = {FORMAT}, without quotes, or upgrade fleetmix-sppy for a newer file",
        )


def _check_keys(
    block: Mapping[str, Any], place: str, valid: Collection[str], needed: Collection[str]
) -> None:
    homes = (
        (_TOP_KEYS, "at the top, before the first block"),
        (_LEVEL_KEYS, "into a [[level]] block"),
        (_DEMAND_KEYS, "under [demand]"),
    )
    for key in block:
        if key not in valid:
            home = next((where for keys, where in homes if key in keys), None)
            raise InputError(
                place,
                f"the key {key!r} is not known here",
                f"Put it {home}" if home else f"{suggestion(key, valid)}Use {', '.join(valid)}",
            )
    written = {"format": f"format = {FORMAT}", "level": "[[level]] blocks", "demand": "[demand]"}
    for key in needed:
        if key not in block:
            raise InputError(
                place,
                f"the key {key!r} is missing",
                f"Add {written.get(key, f'{key} with its value')}",
            )


def _level_blocks(blocks: object) -> list[dict[str, Any]]:
    if not isinstance(blocks, list) or not all(isinstance(block, dict) for block in blocks):
        raise InputError(
            "level",
            "this is not a list of blocks",
            "Start each level with [[level]], in double brackets",
        )
    for position, block in enumerate(blocks, start=1):
        _check_keys(
            block, f"level {block.get('name', position)!r}", _LEVEL_KEYS, _NEEDED_LEVEL_KEYS
        )
    return blocks


def _source_name(demand: object, blocks: Sequence[Mapping[str, Any]]) -> str:
    if not isinstance(demand, dict):
        raise InputError("demand", "this is not a block", "Write [demand], in single brackets")
    _check_keys(demand, "[demand]", _DEMAND_KEYS, ())
    given = [source for source in _SOURCE_KEYS if source in demand]
    if len(given) != 1:
        raise InputError(
            "[demand]",
            f"it has {' and '.join(given) or 'no source'}",
            f"Give exactly one of {', '.join(_SOURCE_KEYS)}",
        )
    source = given[0]
    for key in demand:
        if key not in _SOURCE_KEYS[source]:
            owners = " or ".join(name for name, keys in _SOURCE_KEYS.items() if key in keys)
            raise InputError(
                f"[demand], {key}", f"this key goes with {owners}, not with {source}", "Remove it"
            )
    if source == "distribution":
        _check_keys(demand, "[demand]", _DEMAND_KEYS, ("mean", "std"))
    for block in blocks:
        if "demand_from" in block and source != "history":
            raise InputError(
                f"level {block['name']!r}, demand_from",
                f"this key goes with history, not with {source}",
                "Remove it",
            )
    return source


def _demand(
    file: Path,
    service: Service,
    source: str,
    keys: Mapping[str, Any],
    blocks: Sequence[Mapping[str, Any]],
) -> tuple[DemandSource, list[Path]]:
    """Faults in the keys are placed in the instance file, and faults in the data in theirs."""
    with _inside(f"{file}, [demand]"):
        if source == "distribution":
            return Distribution(service, **keys), []
        data = path_beside(file, checks.text(keys[source], source))
        form = Form(**{key: keys[key] for key in FORM_KEYS if key in keys})
        if not os.path.exists(data):
            beside = os.listdir(data.parent) if os.access(data.parent, os.R_OK | os.X_OK) else []
            raise InputError(
                source,
                f"there is no file {str(data)!r}",
                f"{suggestion(data.name, beside)}Give its path relative to the instance file",
            )
        history = history_keys(keys) if source == "history" else None
    if history is None:
        return read_scenario_table(data, service, form), [data]
    with _inside(file):
        categories = level_categories(blocks, wide=history.level_column is None)
    daily = read_history(data, form, history, categories, len(blocks))
    return History(service, daily, history), [data]
