"""What every result shares: one way to JSON, and one way to its printed form.

A class lists its JSON keys in `JSON`, or else has one for each of its fields. A key is the name of
an attribute, or a dotted path that ends in it. "name=path" renames it, and a closing "?" leaves it
out where it is None. In a pair, the second part has the keys of that value in place of its own.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import fields, is_dataclass
from pathlib import PurePath
from typing import TYPE_CHECKING, Any, ClassVar, NamedTuple

from fleetmix_sppy.support import diagnostics, text

if TYPE_CHECKING:
    from types import ModuleType

Keys = tuple["str | tuple[str, Keys]", ...]

WARNINGS = ("warnings", "diagnostics")


class Key(NamedTuple):
    name: str
    path: list[str]
    is_optional: bool
    keys: Keys

    @classmethod
    def of(cls, declared: str | tuple[str, Keys]) -> Key:
        words, keys = (declared, ()) if isinstance(declared, str) else declared
        name, _, path = words.removesuffix("?").rpartition("=")
        return cls(name or path.rpartition(".")[2], path.split("."), words.endswith("?"), keys)


def within(path: str, keys: Iterable[Any]) -> tuple[str, ...]:
    """The keys of the value at `path`, as those of its owner."""
    return tuple(key.replace("=", f"={path}.") if "=" in key else f"{path}.{key}" for key in keys)


def keys_of(kind: Any) -> Keys:
    return getattr(kind, "JSON", None) or tuple(one.name for one in fields(kind))


def plain(value: Any, keys: Keys = ()) -> Any:
    """As strict JSON has it, with null in place of infinity and NaN."""
    if hasattr(value, "tolist"):  # NumPy's arrays and numbers
        value = value.tolist()
    if isinstance(value, float):
        return text.finite(value)
    if isinstance(value, str | PurePath):
        return str(value)
    if isinstance(value, Mapping):
        return {name: plain(one, keys) for name, one in value.items()}
    if isinstance(value, list | tuple):
        return [plain(one, keys) for one in value]
    if not is_dataclass(value):
        return value
    document = {}
    for key in map(Key.of, keys or keys_of(value)):
        found: Any = value
        for step in key.path:
            found = None if found is None else getattr(found, step)
        found = found() if callable(found) else found
        if found is not None or not key.is_optional:
            document[key.name] = plain(found, key.keys)
    return document


class Printable:
    """It holds numbers. `present` makes its sentences and tables, and adds its warnings."""

    def __repr__(self) -> str:
        return presenter().as_text(self)

    def _repr_html_(self) -> str:
        return presenter().as_html(self)


class Result(Printable):
    """What a driver returns."""

    COMMAND: ClassVar[str] = ""  # that gives it
    JSON: ClassVar[Keys] = ()
    JSON_ALONE: ClassVar[Keys] = ()  # what it adds where it is no part of another result

    warnings: tuple[str, ...]

    @property
    def diagnostics(self) -> list[dict[str, str]]:
        """The `code` and the `message` of each of the `warnings`, in the same order."""
        return diagnostics.as_json(self.warnings)["diagnostics"]

    def to_dict(self) -> dict[str, Any]:
        """Give the result as plain data.

        Returns:
            What its command prints with `--json`.
        """
        return plain(self, (*self.JSON, *self.JSON_ALONE, *WARNINGS))

    def arguments(self) -> dict[str, Any]:
        """Those that its own command would need, where it came as a part of another result."""
        return {}


def presenter() -> ModuleType:
    """The one import that points up."""
    from fleetmix_sppy.present import stories

    return stories
