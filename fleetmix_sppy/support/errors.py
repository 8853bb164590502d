"""The errors that users meet. The command prints each as one message, with no traceback."""

from collections.abc import Iterator
from contextlib import contextmanager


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
