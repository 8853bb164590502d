"""Instances from files and from data in memory."""

from __future__ import annotations

import os
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fleetmix_sppy.demand.distribution import DistributionKeys
from fleetmix_sppy.demand.source import TestSet
from fleetmix_sppy.demand.table import in_memory
from fleetmix_sppy.demand.table.reader import read_scenario_table
from fleetmix_sppy.domain.calendar import checked_period
from fleetmix_sppy.domain.service import Level, Service
from fleetmix_sppy.domain.terms import FleetTerms, Rule, Shift
from fleetmix_sppy.instance.builtin import builtin_instance
from fleetmix_sppy.instance.instance import Instance
from fleetmix_sppy.instance.sources import SOURCE_KEYS, load_demand
from fleetmix_sppy.reading.cells import suggestion
from fleetmix_sppy.reading.form import Form
from fleetmix_sppy.reading.toml import read_toml
from fleetmix_sppy.support.errors import InputError, inside
from fleetmix_sppy.support.keys import checked, declared, needed

if TYPE_CHECKING:
    from numpy.typing import ArrayLike
    from pandas import DataFrame

FORMAT = 1
DEFAULT_BRANCHES = 3

_NEEDED_TOP_KEYS = ("format", "periods", "level", "demand")
_TOP_KEYS = (*_NEEDED_TOP_KEYS, "period", "shift", "rule", *declared(FleetTerms))
_LEVEL_KEYS = ("name", *declared(Level), "demand_from")
_DEMAND_KEYS = tuple(dict.fromkeys(key for keys in SOURCE_KEYS.values() for key in keys))


def load_instance(path: str | os.PathLike[str] | None = None) -> Instance:
    """Read and check an instance file and its demand. None gives the built-in instance."""
    if path is None:
        return builtin_instance()
    file = Path(path)
    document = read_toml(file)
    with inside(file):
        _check_format(document)
        period = checked_period(document.get("period", "day"), "period")
        _check_keys(document, "top level", _TOP_KEYS, _NEEDED_TOP_KEYS)
        blocks = _blocks(document["level"], "level", _LEVEL_KEYS, needed(Level))
        levels = [Level(**{k: v for k, v in b.items() if k != "demand_from"}) for b in blocks]
        _check_source(document["demand"], blocks)
        terms = _terms(document)
        if terms.reviews and terms.branches is None and "scenarios" not in document["demand"]:
            terms = replace(terms, branches=DEFAULT_BRANCHES)
        # Shifts by the clock can be laid out only once the demand has given a calendar.
        service = Service(levels, document["periods"], period, replace(terms, shifts=()))
    demand, data_files = load_demand(file, service, document["demand"], blocks)
    with inside(file):
        service = service.changed(replace(terms, calendar=demand.calendar))
    return Instance(service, demand, file.name, tuple(f.resolve() for f in (file, *data_files)))


def build_instance(
    levels: Sequence[Level],
    demand: DataFrame | ArrayLike,
    *,
    probability: ArrayLike | Mapping[Any, float] | None = None,
    minimum: ArrayLike | None = None,
    name: str = "instance",
    shifts: Sequence[Mapping[str, Any]] = (),
    rules: Sequence[Mapping[str, Any]] = (),
    budget: float | None = None,
    reviews: Sequence[int] = (),
    branches: int | None = None,
) -> Instance:
    """An instance from levels, least qualified first, and scenarios of demand.

    `demand` is an array by scenario, period and level, or a DataFrame with the columns of a
    scenario table. `probability` has a value per scenario (default: equal), and `minimum` one
    per value of demand (default: from the service levels). The rest are the keys of an instance
    file, with a dict for each `[[shift]]` and each `[[rule]]`.
    """
    if not isinstance(levels, Sequence) or not all(isinstance(one, Level) for one in levels):
        raise InputError(
            "levels", f"{levels!r} is not a list of levels", "Give a list of Level(name=..., ...)"
        )
    build: Any = in_memory.from_frame if hasattr(demand, "columns") else in_memory.from_array
    service, table = build(levels, demand, probability, minimum)
    given = {
        "shift": shifts,
        "rule": rules,
        "budget": budget,
        "reviews": reviews,
        "branches": branches,
    }
    terms = _terms({key: value for key, value in given.items() if value is not None})
    return Instance(service.changed(terms), table, name)


def load_test_set(path: str | os.PathLike[str], service: Service) -> TestSet:
    """A scenario table to test plans on."""
    return TestSet(read_scenario_table(Path(path), service, Form(setting=None)).scenarios, "table")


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
    block: Mapping[str, Any], place: str, valid: Collection[str], required: Collection[str]
) -> None:
    homes = (
        (_TOP_KEYS, "at the top, before the first block"),
        (_LEVEL_KEYS, "into a [[level]] block"),
        (_DEMAND_KEYS, "under [demand]"),
        (declared(Shift), "into a [[shift]] block"),
        (declared(Rule), "into a [[rule]] block"),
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
    for key in required:
        if key not in block:
            raise InputError(
                place,
                f"the key {key!r} is missing",
                f"Add {written.get(key, f'{key} with its value')}",
            )


def _blocks(
    blocks: object, kind: str, valid: Collection[str], required: Collection[str]
) -> Sequence[Mapping[str, Any]]:
    if not isinstance(blocks, list | tuple) or not all(isinstance(one, Mapping) for one in blocks):
        raise InputError(
            kind,
            "this is not a list of blocks",
            f"Start each {kind} with [[{kind}]], in double brackets",
        )
    for position, block in enumerate(blocks, start=1):
        _check_keys(block, f"{kind} {block.get('name', position)!r}", valid, required)
    return blocks


def _terms(document: Mapping[str, Any]) -> FleetTerms:
    def each(kind: str, block_type: Any) -> Iterator[Any]:
        for block in _blocks(
            document.get(kind, []), kind, declared(block_type), needed(block_type)
        ):
            with inside(f"{kind} {block['name']!r}"):
                yield checked(block_type, block)

    shifts, rules = tuple(each("shift", Shift)), tuple(each("rule", Rule))
    return replace(checked(FleetTerms, document), shifts=shifts, rules=rules)


def _check_source(demand: object, blocks: Sequence[Mapping[str, Any]]) -> None:
    if not isinstance(demand, dict):
        raise InputError("demand", "this is not a block", "Write [demand], in single brackets")
    _check_keys(demand, "[demand]", _DEMAND_KEYS, ())
    given = [source for source in SOURCE_KEYS if source in demand]
    if len(given) != 1:
        raise InputError(
            "[demand]",
            f"it has {' and '.join(given) or 'no source'}",
            f"Give exactly one of {', '.join(SOURCE_KEYS)}",
        )
    source = given[0]
    for key in demand:
        if key not in SOURCE_KEYS[source]:
            owners = " or ".join(name for name, keys in SOURCE_KEYS.items() if key in keys)
            raise InputError(
                f"[demand], {key}", f"this key goes with {owners}, not with {source}", "Remove it"
            )
    if source == "distribution":
        _check_keys(demand, "[demand]", _DEMAND_KEYS, needed(DistributionKeys))
    for block in blocks:
        if "demand_from" in block and source != "history":
            raise InputError(
                f"level {block['name']!r}, demand_from",
                f"this key goes with history, not with {source}",
                "Remove it",
            )
