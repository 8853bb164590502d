"""Checks on single values, shared by instance files, flags and the Python functions."""

import difflib
import math
from collections.abc import Callable, Iterable
from numbers import Real

from fleetmix_sppy.support.errors import InputError

# Above this, a float no longer counts whole jobs or cents exactly once it is summed.
LARGEST_NUMBER = 1e12


def number(value: object, place: str, *, least: float = 0, most: float = LARGEST_NUMBER) -> float:
    """`value` as a float in [least, most]."""
    if isinstance(value, bool) or not isinstance(value, Real):
        raise InputError(place, f"{value!r} is not a number", "Write a number, without quotes")
    if value != value:
        raise InputError(place, f"{value} is not a number", "Write a number, in digits")
    if value < least:
        fault = "is negative" if least == 0 else f"is below {least:,.12g}"
        raise InputError(place, f"{value} {fault}", f"Use {least:,.12g} or more")
    if not value <= most:
        span = f"from {least:,.12g} to {most:,.12g}"
        raise InputError(place, f"{value} is too large", f"Use a number {span}")
    return float(value)


def positive(value: object, place: str) -> float:
    """`value` as a float above 0."""
    if isinstance(value, Real) and not isinstance(value, bool) and value <= 0:
        raise InputError(place, f"{value} is not above 0", "Use a number above 0")
    return number(value, place)


def whole(value: object, place: str, *, least: int = 0, most: float = LARGEST_NUMBER) -> int:
    """`value` as an int in [least, most]."""
    checked = number(value, place, least=least, most=most)
    if not checked.is_integer():
        raise InputError(place, f"{value} is not a whole number", "Round it")
    return int(checked)


def choice(value: object, place: str, valid: Iterable[str]) -> str:
    """`value`, which must be one of `valid`."""
    choices = list(valid)
    if isinstance(value, str) and value in choices:
        return value
    close = difflib.get_close_matches(str(value), choices, n=1)
    hint = f"Did you mean {close[0]!r}? " if close else ""
    raise InputError(place, f"{value!r} is not known", f"{hint}Choose from {', '.join(choices)}")


def text(value: object, place: str) -> str:
    """`value`, which must be text that is not blank."""
    if not isinstance(value, str) or not value.strip():
        raise InputError(place, f"{value!r} is not a name", "Write text, in quotes")
    return value


def share(value: object, place: str) -> float:
    return number(value, place, most=1)


def true_or_false(value: object, place: str) -> bool:
    if not isinstance(value, bool):
        raise InputError(place, f"{value!r} is not true or false", "Write either, without quotes")
    return value


def one_of(*valid: str) -> Callable[[object, str], str]:
    return lambda value, place: choice(value, place, valid)


def or_unlimited(check: Callable[[object, str], float]) -> Callable[[object, str], float]:
    """As `check`, but it also takes `inf`."""
    return lambda value, place: math.inf if value == math.inf else check(value, place)


def flag(name: str) -> str:
    """An option as the command spells it."""
    return "--" + name.replace("_", "-")
