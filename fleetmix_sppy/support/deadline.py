"""The time by which the work in hand must end, for whatever part of it turns out to be slow."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

from fleetmix_sppy.support import job

_DEADLINE = ContextVar("deadline", default=math.inf)


def current() -> float:
    """By `time.time`."""
    return _DEADLINE.get()


@contextmanager
def until(deadline: float) -> Iterator[None]:
    """Within it, `check` raises `TimeoutError` from then on, or from an outer block's time.

    Not within an MPI job: a rank that left alone would hang the others.
    """
    token = _DEADLINE.set(min(deadline, current()) if job.size() == 1 else math.inf)
    try:
        yield
    finally:
        _DEADLINE.reset(token)


def check() -> None:
    if time.time() > current():
        raise TimeoutError
