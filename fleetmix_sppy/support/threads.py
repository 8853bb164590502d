"""Spreads NumPy's work over the cores."""

from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from fleetmix_sppy.support import job

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_MOST_THREADS = 4  # NumPy lets other threads run, but the Python between its calls does not


def slices(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def in_threads(
    function: Callable[[Task], Answer], tasks: Sequence[Task], least: int = 2
) -> Iterator[Answer]:
    """The answers in order. Fewer than `least` tasks are not worth a thread, and MPI has ranks."""
    if len(tasks) < least or job.size() > 1:
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(min(job.cores(), _MOST_THREADS))
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)
