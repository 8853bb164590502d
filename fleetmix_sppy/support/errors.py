"""The errors that users meet. The command prints each as one message, with no traceback."""

import copy
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from types import MappingProxyType
from typing import Any, TypeVar

from fleetmix_sppy.support.diagnostics import OTHER, catalogue, words

Error = TypeVar("Error", bound="FleetmixError")

_PARTS = ("problem", "remedy", "remedy_at_init", "message")


class FleetmixError(Exception):
    """Something went wrong that is no fault of the input: a solver or MPI failed.

    Attributes:
        code: Its cause, as the manual lists them.
        values: What its message was made from, by name.
        exit_status: That with which the command ends.
    """

    exit_status = 1
    code = OTHER
    wording = OTHER  # its entry in errors.toml: "CODE" or "CODE.CASE"
    values: Mapping[str, Any] = MappingProxyType({})


class InputError(FleetmixError, ValueError):
    """Bad input.

    Args:
        place: Where it is: a file, a row, a key or an argument.
        problem: What is wrong, with the value.
        remedy: What to do about it.
    """

    exit_status = 2

    def __init__(self, place: str, problem: str, remedy: str) -> None:
        super().__init__(place, problem, remedy)
        self.place, self.problem, self.remedy = place, problem, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}. {self.remedy}."

    def within(self, outer_place: object) -> "InputError":
        """The same error, placed inside a file or a block."""
        return changed(self, place=f"{outer_place}, {self.place}")


class Undecided(InputError):
    """A file reads in several ways. `choices` says what each value of `key` would mean."""

    key: str
    choices: Mapping[Any, str]

    def between(self, key: str, choices: Mapping[Any, str]) -> "Undecided":
        self.key, self.choices = key, choices
        return self


class InfeasibleError(FleetmixError):
    """No fleet within the limits meets the service levels."""

    exit_status = 3


def bad_input(place: str, code: str, /, **values: Any) -> InputError:
    return _made(InputError, code, values, place)


def wrong_kind(place: str, value: object, kind: str, example: str) -> InputError:
    """`value` is not `kind`, such as "a time of day", of which `example` shows the form."""
    return bad_input(place, "wrong-kind", value=value, kind=kind, example=example)


def undecided(place: str, code: str, /, **values: Any) -> Undecided:
    return _made(Undecided, code, values, place)


def infeasible(code: str, /, **values: Any) -> InfeasibleError:
    return _made(InfeasibleError, code, values)


def failure(code: str, /, **values: Any) -> FleetmixError:
    return _made(FleetmixError, code, values)


def of_kind(kind: type[Error], code: str, /, **values: Any) -> Error:
    return _made(kind, code, values)


def templates(wording: str) -> dict[str, str]:
    """Those of a code, or of one of its cases, by part."""
    code, _, case = wording.partition(".")
    entry = catalogue("errors")[code]
    found = {part: entry[part] for part in _PARTS if part in entry}
    if case:
        found.pop("remedy_at_init", None)  # it is for the code's own problem
        found |= entry[case]
    if "problem" in found:
        found.setdefault("remedy", "{remedy}")
    return found


def _made(kind: type[Error], wording: str, values: dict[str, Any], *place: str) -> Error:
    # Errors travel between processes, and those of other libraries may not.
    values = {name: str(v) if isinstance(v, BaseException) else v for name, v in values.items()}
    error = kind(*place, *_parts(wording, values))
    error.code, error.wording, error.values = wording.partition(".")[0], wording, values
    return error


def _parts(
    wording: str, values: Mapping[str, Any], arguments: Mapping[str, str] | None = None
) -> list[str]:
    found = templates(wording)
    parts = (part for part in ("problem", "remedy", "message") if part in found)
    return [words(found[part], values, arguments) for part in parts]


def changed(
    error: InputError, *, place: str | None = None, remedy: str | None = None
) -> InputError:
    """The same code and values, at another place or with another remedy."""
    other = copy.copy(error)
    other.place, other.remedy = place or error.place, remedy or error.remedy
    other.args = other.place, other.problem, other.remedy
    return other


def at_init(error: InputError) -> InputError:
    """With a remedy that names flags and not keys, since there is no instance yet."""
    template = None if error.code == OTHER else templates(error.wording).get("remedy_at_init")
    return error if template is None else changed(error, remedy=words(template, error.values))


@contextmanager
def inside(place: object) -> Iterator[None]:
    """Place the errors of this block inside a file or a part of one."""
    try:
        yield
    except InputError as error:
        raise error.within(place) from None


@contextmanager
def in_python(arguments: Mapping[str, str]) -> Iterator[None]:
    """Let this block's errors name a function's `arguments`, and not the command's flags."""
    try:
        yield
    except FleetmixError as error:
        parts = error.args[isinstance(error, InputError) :]
        if error.code != OTHER and list(parts) == _parts(error.wording, error.values):
            parts = tuple(_parts(error.wording, error.values, arguments))
        if isinstance(error, InputError):
            place = ", ".join(_as_argument(step, arguments) for step in error.place.split(", "))
            parts = error.place, error.problem, error.remedy = (place, *parts)
        error.args = parts
        raise


def _as_argument(step: str, arguments: Mapping[str, str]) -> str:
    """A step of a place is a flag, with or without a key, or else a file, a row or the like."""
    flag, space, key = step.partition(" ")
    name = arguments.get(flag.removeprefix("--").replace("-", "_"))
    return name + space + key if name and flag.startswith("--") else step
