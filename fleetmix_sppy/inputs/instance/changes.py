"""What-ifs: `--set KEY=VALUE`, as edits of an instance's document."""

import json
import math
import re
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from numbers import Real
from typing import Any

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.blocks import Block
from fleetmix_sppy.inputs.files.cells import suggestion
from fleetmix_sppy.inputs.instance.document import (
    BLOCK_KEYS,
    DEMAND_KEYS,
    OF_SERVICE,
    TOP_KEYS,
    Document,
    check_blocks,
    job_blocks,
)
from fleetmix_sppy.support.checks import name_key
from fleetmix_sppy.support.errors import InputError, bad_input, wrong_kind
from fleetmix_sppy.support.text import some

Changes = Mapping[str, Any] | Sequence[str]

_BLOCK_KEYS = BLOCK_KEYS | {kind: [*BLOCK_KEYS[kind], "demand"] for kind in ("level", "job")}
ALL_BLOCKS = {"shifts": "shift", "rules": "rule"}
_WHOLE = (
    "min_units",
    "max_units",
    "current_units",
    "max_hire",
    "max_release",
    "periods",
    "max_wait",
    "notice",
)
_DURATIONS = ("max_wait", "job_time", "does", "patience", "notice", "payback")
_OF_DEMAND = ("periods", "period", "reviews", "branches", "service_level", "name", "demand_from")
_AMOUNTS = {"budget": "an amount: the most for own units and changes over all periods"}
_RELATIVE = re.compile(r"\s*([+-]\s*(?:\d+\.?\d*|\.\d+))\s*%\s*")


def parsed(changes: Changes) -> list[tuple[str, Any]]:
    """Keys and values, from a dict or from the flag's KEY=VALUE."""
    if isinstance(changes, Mapping):
        return [(str(key), value) for key, value in changes.items()]
    pairs = []
    for setting in [changes] if isinstance(changes, str) else changes:
        key, _, written = (part.strip() for part in str(setting).partition("="))
        if not key or not written:
            raise wrong_kind("--set", setting, "KEY=VALUE", "budget=2e6 or demand=+10%")
        value: Any = None if written.lower() == "none" else written
        with suppress(tomllib.TOMLDecodeError):
            value = tomllib.loads(f"value = {written}")["value"]
        pairs.append((key, value))
    return pairs


def written(key: str, value: Any) -> str | None:
    """As the flag would have it; None if it cannot."""
    value = value.tolist() if hasattr(value, "tolist") else value
    forms = [str(value).removesuffix(".0"), str(value).lower(), repr(value)]
    if isinstance(value, list):  # dates, as TOML has them
        forms.append(f"[{', '.join(map(str, value))}]")
    if isinstance(value, Mapping):
        with suppress(TypeError, AttributeError):
            value = json.loads(json.dumps(dict(value), default=lambda array: array.tolist()))
            table = json.dumps(value, ensure_ascii=False, separators=(",", "="))
            forms = [re.sub(r'"([\w-]+)"=', r"\1=", table, flags=re.ASCII)]
    for shown in forms:
        with suppress(InputError, ValueError):
            if parsed([f"{key}={shown}"]) == [(key, value)]:
                return f"{key}={shown}"
    return None


def touches_demand(changes: Sequence[tuple[str, Any]]) -> bool:
    """Whether the demand must be read again."""
    keys = (key.rpartition(".")[2] for key, _ in changes)
    return any(key in (*_OF_DEMAND, *DEMAND_KEYS, "level", "job", "levels") for key in keys)


def changed(document: Document, changes: Sequence[tuple[str, Any]]) -> Document:
    keys = dict(document.keys) | {"demand": dict(document.keys["demand"])}
    keys |= {kind: [dict(block) for block in keys[kind]] for kind in _BLOCK_KEYS if kind in keys}
    scale = dict(document.scale)
    for name, value in changes:
        place = f"--set {name}"
        key, blocks = name.rpartition(".")[2], list(_blocks(keys, name))
        if key == "demand":
            factor = _factor(value, place)
            if factor is None:
                raise wrong_kind(place, value, "a change in percent", "+10%")
            scale |= {block["name"]: scale.get(block["name"], 1) * factor for block in blocks}
        elif key == "levels":
            keys = {k: v for k, v in keys.items() if k not in OF_SERVICE} | as_blocks(value)
        elif key == "job_time" and _scale_own_times(keys, blocks, value, place):
            if timed := [block for block in blocks if block.get(key)]:
                _assign(timed, key, value, place)
        else:
            _assign(blocks, ALL_BLOCKS.get(name, key), value, place)
        check_blocks(keys)
    names = [block["name"] for block in job_blocks(keys)]
    if lost := [name for name in scale if name not in names]:
        raise bad_input("--set", "not-a-choice.scaled", level=lost[0])
    flags = [written(*change) for change in changes]
    known = document.settings is not None and None not in flags
    settings = (*(document.settings or ()), *filter(None, flags)) if known else None
    return replace(document, keys=keys, scale=scale, settings=settings)


def as_blocks(given: Any) -> dict[str, list[dict[str, Any]]]:
    """As the file has them."""
    if not isinstance(given, Sequence) or not all(isinstance(one, Block) for one in given):
        raise wrong_kind("levels", given, "a list of levels", "[Level(name=..., ...), ...]")
    blocks: dict[str, list[dict[str, Any]]] = {} if given else {"level": []}
    for one in given:
        keys = {k: v for k, v in vars(one).items() if v is not None or k != "demand_from"}
        blocks.setdefault(one.KIND, []).append(keys)
    return blocks


def _scale_own_times(
    keys: dict[str, Any], jobs: list[dict[str, Any]], value: Any, place: str
) -> bool:
    """A job that takes longer does so on every unit. Says whether any has its own time for it."""
    factor, names, found = _factor(value, place), [job["name"] for job in jobs], False
    for unit in keys.get("unit", ()):
        if factor is not None and isinstance(does := unit["does"], Mapping):
            own = {name: time for name, time in does.items() if name in names}
            unit["does"], found = {**does, **_times(own, factor, "does", place)}, found or bool(own)
    return found


def _blocks(keys: dict[str, Any], name: str) -> Iterator[dict[str, Any]]:
    """Those that `name` means: NAME.KEY is one block's, and a bare key is that of all its kind."""
    owner, _, key = name.rpartition(".")
    kinds = [kind for kind, valid in _BLOCK_KEYS.items() if key in valid]
    if key in DEMAND_KEYS and owner in ("", "demand"):
        yield keys["demand"]
    elif kinds and name not in ALL_BLOCKS:  # NAME.shifts is a rule's
        blocks = [block for kind in kinds for block in keys.get(kind, [])]
        found = [one for one in blocks if not owner or name_key(one["name"]) == name_key(owner)]
        if not found:
            names = [block["name"] for block in blocks]
            raise bad_input(
                f"--set {name}",
                "not-a-choice.block",
                kinds=" or ".join([kind for kind in kinds if kind in keys] or kinds),
                name=f" {owner!r}" if owner else "",
                remedy=f"{suggestion(owner, names)}Use {some(names)}"
                if names
                else "Add one to the file",
            )
        yield from found
    elif key in (*TOP_KEYS, "levels", *ALL_BLOCKS) and not owner:
        yield keys
    else:
        valid = [*(key for keys in _BLOCK_KEYS.values() for key in keys), *TOP_KEYS, *DEMAND_KEYS]
        raise bad_input(f"--set {name}", "unknown-key.set", name=name, hint=suggestion(key, valid))


def _factor(value: Any, place: str) -> float | None:
    if not isinstance(value, str) or not value.strip().endswith("%"):
        return None
    found = _RELATIVE.fullmatch(value)
    if not found or (percent := float(found[1].replace(" ", ""))) < -100:
        raise bad_input(place, "wrong-kind.percent", value=value)
    return (100 + percent) / 100


def _assign(blocks: list[dict[str, Any]], key: str, value: Any, place: str) -> None:
    factor = None if key in ("title", "name") else _factor(value, place)
    if factor is None:
        for block in blocks:
            block[key] = value
            if value is None:
                del block[key]
        return
    defaults = dict.fromkeys(
        ("availability", "cost_factor", "job_time_cv", "max_utilisation", "crew"), 1
    )
    having = [block for block in blocks if block.get(key, defaults.get(key)) is not None]
    if not having:
        amounts = _AMOUNTS.get(key, "it a value")
        raise bad_input(place, "missing-key.to-scale", key=key, value=value, amounts=amounts)
    for block in having:
        block[key] = _times(block.get(key, defaults.get(key)), factor, key, place)


def _times(value: Any, factor: float, key: str, place: str) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_times(item, factor, key, place) for item in value]
    if key in ("current_units", "does") and isinstance(value, Mapping):
        return {name: _times(own, factor, key, place) for name, own in value.items()}
    if key in _DURATIONS and isinstance(value, str):
        return durations.scaled(value, factor, place)
    if isinstance(value, bool) or not isinstance(value, Real):
        raise bad_input(place, "wrong-kind.to-scale", value=value)
    if math.isinf(value):
        return value
    product = float(f"{float(value) * factor:.15g}")  # 1.1 × 100 is 110, as one would type it
    return round(product) if key in _WHOLE else product
