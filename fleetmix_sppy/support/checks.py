"""Checks on single values, shared by instance files, flags and the Python functions."""

import difflib
import math
from collections.abc import Callable, Iterable
from numbers import Real

from fleetmix_sppy.support.errors import bad_input

# Above this, a float no longer counts whole jobs or cents exactly once it is summed.
LARGEST_NUMBER = 1e12


def number(value: object, place: str, *, least: float = 0, most: float = LARGEST_NUMBER) -> float:
    """`value` as a float in [least, most]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise bad_input(place, "not-a-number", value=value)
    if value != value:
        raise bad_input(place, "not-finite", value=value)
    if value < least:
        fault = "is negative" if least == 0 else f"is below {least:,.12g}"
        raise bad_input(place, "number-too-small", value=value, fault=fault, least=least)
    if not value <= most:
        raise bad_input(place, "number-too-large", value=value, least=least, most=most)
    return float(value)


def positive(value: object, place: str) -> float:
    """`value` as a float above 0."""
    if isinstance(value, Real) and not isinstance(value, bool) and value <= 0:
        raise bad_input(place, "not-above-zero", value=value)
    return number(value, place)


def whole(value: object, place: str, *, least: int = 0, most: float = LARGEST_NUMBER) -> int:
    """`value` as an int in [least, most]."""
    checked = number(value, place, least=least, most=most)
    if not checked.is_integer():
        raise bad_input(place, "not-a-whole-number", value=value)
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
        raise bad_input(place, "not-a-name", value=value)
    return value


def share(value: object, place: str) -> float:
    return number(value, place, most=1)


def true_or_false(value: object, place: str) -> bool:
    if not isinstance(value, bool):
        raise bad_input(place, "not-true-or-false", value=value)
    return value


def one_of(*valid: str) -> Callable[[object, str], str]:
    return lambda value, place: choice(value, place, valid)


def or_unlimited(check: Callable[[object, str], float]) -> Callable[[object, str], float]:
    """As `check`, but it also takes `inf`."""
    return lambda value, place: math.inf if value == math.inf else check(value, place)


def flag(name: str) -> str:
    """An option as the command spells it."""
    return "--" + name.replace("_", "-")
