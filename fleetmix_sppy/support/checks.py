"""Checks on single values, and the keys of the instance file, each declared once with its check."""

import difflib
import math
import re
import unicodedata
from collections.abc import Callable, Iterable, Mapping
from dataclasses import MISSING, dataclass, fields
from functools import cache
from numbers import Real
from typing import Any, NamedTuple, TypeVar, get_args, get_type_hints

from fleetmix_sppy.support.errors import bad_input, wrong_kind
from fleetmix_sppy.support.files import from_text

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))


def tidy(text: str) -> str:
    """`text` without stray spaces, invisible marks or a spreadsheet's guarding apostrophe."""
    return from_text(text.translate(_INVISIBLE).strip()).strip()


def name_key(text: str) -> str:
    """Equal for names that differ only in case, spacing, a final stop or how a letter is stored."""
    bare = tidy(text).lstrip("' ")  # however often it was guarded
    key = " ".join(unicodedata.normalize("NFKC", bare).casefold().split())
    return key.removesuffix(".") or key


def column_key(text: str) -> str:
    """As `name_key`; in a header, a space and an underscore are also the same."""
    return name_key(text).replace(" ", "_")


def natural_key(text: str) -> tuple[str, str]:
    """Sorts names with their numbers by value: 2 before 10."""
    key = name_key(text)
    return re.sub("[0-9]+", lambda digits: digits[0].zfill(20), key), key


# Above this, a float no longer counts whole jobs or cents exactly once it is summed.
LARGEST_NUMBER = 1e12


def number(value: object, place: str, *, least: float = 0, most: float = LARGEST_NUMBER) -> float:
    """`value` as a float in [least, most]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise wrong_kind(place, value, "a number", "digits, without quotes")
    if value != value:
        raise wrong_kind(place, math.nan, "a number", "digits")
    if value < least:
        fault = "is negative" if least == 0 else f"is below {least:,.12g}"
        raise bad_input(place, "out-of-range.below", value=value, fault=fault, least=least)
    if not value <= most:
        raise bad_input(place, "out-of-range.above", value=value, least=least, most=most)
    return float(value)


def positive(value: object, place: str) -> float:
    """`value` as a float above 0."""
    if isinstance(value, Real) and not isinstance(value, bool) and value <= 0:
        raise bad_input(place, "out-of-range.zero", value=value)
    return number(value, place)


def whole(value: object, place: str, *, least: int = 0, most: float = LARGEST_NUMBER) -> int:
    """`value` as an int in [least, most]."""
    checked = number(value, place, least=least, most=most)
    if not checked.is_integer():
        raise bad_input(place, "wrong-kind.whole", value=value)
    return int(checked)


def choice(value: object, place: str, valid: Iterable[str]) -> str:
    """`value`, which must be one of `valid`."""
    choices = list(valid)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), choices, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise bad_input(place, "not-a-choice", value=value, hint=hint, choices=choices)


def text(value: object, place: str) -> str:
    """`value`, which must be text that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise wrong_kind(place, value, "a name", "text, in quotes")
    return value


def share(value: object, place: str) -> float:
    return number(value, place, most=1)


def true_or_false(value: object, place: str) -> bool:
    if not isinstance(value, bool):
        raise wrong_kind(place, value, "true or false", "true or false, without quotes")
    return value


def one_of(*valid: str) -> Callable[[object, str], str]:
    return lambda value, place: choice(value, place, valid)


def or_unlimited(check: Callable[[object, str], float]) -> Callable[[object, str], float]:
    """As `check`, but it also takes `inf`."""
    return lambda value, place: math.inf if value == math.inf else check(value, place)


def flag(name: str) -> str:
    """An option as the command spells it."""
    return "--" + name.replace("_", "-")


# A block of the instance file is a dataclass, and each of its keys is declared once, as a field:
# holdout: Annotated[float, Key(check, "the latest share of days, kept for testing")] = 0.25
# Validation, the list of valid keys in messages, and the comments of `init` all follow from that.

Block = TypeVar("Block")


@dataclass(frozen=True)
class Key:
    """`check(value, place)` holds the type and the limits, and returns the value to use."""

    check: Callable[[Any, str], Any]
    help: str
    example: str = ""  # as TOML; `init` offers the optional keys that have one
    by_period: bool = False  # it takes one value, or a list by period
    may_be_cut: bool = False  # that list's last round may end with the horizon


class Flag(NamedTuple):
    """As `Key`, for the command."""

    metavar: str
    help: str
    in_python: str | None = None  # its help there, if that differs
    spelt: str | None = None  # if not as its name is


def flags_of(options: type) -> dict[str, tuple[Any, Flag]]:
    """Each option's type and flag."""
    hints = options.__annotations__.items()
    return {name: get_args(hint) for name, hint in hints if hasattr(hint, "__metadata__")}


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
