"""A block of the instance file is a dataclass, and each of its keys is declared once, as a field:

    holdout: Annotated[float, Key(check, "the latest share of days, kept for testing")] = 0.25

Validation, the list of valid keys in messages, and the comments of `init` all follow from that.
"""

from collections.abc import Callable, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from typing import Any, TypeVar, get_type_hints

Block = TypeVar("Block")


@dataclass(frozen=True)
class Key:
    """`check(value, place)` holds the type and the limits, and returns the value to use."""

    check: Callable[[Any, str], Any]
    help: str
    example: str = ""  # as TOML; `init` offers the optional keys that have one
    by_period: bool = False  # it takes one value, or a list by period
    may_be_cut: bool = False  # that list's last round may end with the horizon


@cache
def declared(block: type) -> dict[str, Key]:
    hints = get_type_hints(block, include_extras=True).items()
    return {name: hint.__metadata__[0] for name, hint in hints if hasattr(hint, "__metadata__")}


def needed(block: Any) -> list[str]:
    return [f.name for f in fields(block) if f.default is f.default_factory is MISSING]


def checked(block: type[Block], given: Mapping[str, Any]) -> Block:
    """The block, from those of `given` that it declares."""
    keys = declared(block).items()  # type: ignore[arg-type]
    return block(**{name: key.check(given[name], name) for name, key in keys if name in given})


def as_given(value: object, place: str) -> object:
    """The check of a key whose limits depend on others, so that its user checks it."""
    return value
