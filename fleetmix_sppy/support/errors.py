"""The errors that users meet. The command prints each as one message, with no traceback."""

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_NAME = r"\b(?:ef|ph|fwph|lshaped|cuts|highs)\b"
_FLAG = re.compile(
    r"['`]fleetmix-sppy [^'`]*['`]|(?<![\w'/-])--(?P<flag>[a-z]+(?:-[a-z]+)*)"
    rf"(?: (?P<number>\d+(?:[.,]\d+)*)\b| (?P<name>{_NAME}(?:(?:,| or) {_NAME})*))?"
)


class FleetmixError(Exception):
    """Something went wrong that is no fault of the input: a solver or MPI failed."""

    exit_status = 1


class InputError(FleetmixError, ValueError):
    """Bad input: where it is, what is wrong (with the value), and what to do about it."""

    exit_status = 2

    def __init__(self, place: str, problem: str, remedy: str) -> None:
        super().__init__(place, problem, remedy)
        self.place, self.problem, self.remedy = place, problem, remedy

    def __str__(self) -> str:
        return f"{self.place}: {self.problem}. {self.remedy}."

    def within(self, outer_place: object) -> "InputError":
        """The same error, placed inside a file or a block."""
        return InputError(f"{outer_place}, {self.place}", self.problem, self.remedy)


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


@contextmanager
def inside(place: object) -> Iterator[None]:
    """Place the errors of this block inside a file or a part of one."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}, {error.place}", error.problem, error.remedy) from None


@contextmanager
def in_python(arguments: Mapping[str, str]) -> Iterator[None]:
    """Let this block's errors name a function's arguments, not the command's flags."""
    try:
        yield
    except InputError as error:
        error.place, error.problem, error.remedy = error.args = tuple(
            as_arguments(part, arguments) for part in (error.place, error.problem, error.remedy)
        )
        raise
    except FleetmixError as error:
        error.args = tuple(as_arguments(str(part), arguments) for part in error.args)
        raise


def as_arguments(message: str, arguments: Mapping[str, str]) -> str:
    """ "--num-scens 50" becomes "num_scens=50". A command that is quoted whole stays as it is."""

    def argument(found: re.Match[str]) -> str:
        flag, number, name = found["flag"], found["number"], found["name"]
        if flag is None or (own := arguments.get(flag.replace("-", "_"))) is None:
            return found[0]
        value = number or re.sub(_NAME, r'"\g<0>"', name or "")
        return f"{own}={value}" if value else own

    return _FLAG.sub(argument, message)
