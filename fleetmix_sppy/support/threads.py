"""Threads: NumPy's work over the cores, and calls that may have to be left behind."""

import threading
import time
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from typing import TypeVar

from fleetmix_sppy.support import deadline, job

Task = TypeVar("Task")
Answer = TypeVar("Answer")

_LOOK_UP_SECONDS = 0.05  # a signal that another thread received does not end a wait
BRIEF = 1e8  # nanoseconds
_MOST_THREADS = 4  # NumPy lets other threads run, but the Python between its calls does not

# Pyomo swaps the whole process's streams and log handlers around a solve, so only one may run.
PYOMO_LOCK = threading.RLock()


class BackgroundCall(threading.Thread):
    """A call in a thread of its own, which the caller can stop waiting for."""

    def __init__(self, call: Callable[[], object]) -> None:
        super().__init__()
        self._call, self._done = call, threading.Event()
        self._error: BaseException | None = None
        self.start()

    def run(self) -> None:
        try:
            self._call()
        except BaseException as error:
            self._error = error
        finally:
            self._done.set()

    def wait(self, seconds: float) -> None:
        """Raises `TimeoutError` after that long, or what the call raised."""
        end = time.monotonic() + seconds
        while not self._done.wait(_LOOK_UP_SECONDS):
            if time.monotonic() > end:
                raise TimeoutError
        self.join()
        if self._error is not None:
            raise self._error

    @classmethod
    def any_left_behind(cls) -> bool:
        """Python would wait for them before it exits."""
        return any(isinstance(thread, cls) for thread in threading.enumerate())


def slices(count: int, size: int) -> list[slice]:
    return [slice(first, first + size) for first in range(0, count, size)]


def in_threads(
    function: Callable[[Task], Answer], tasks: Sequence[Task], least: int = 2
) -> Generator[Answer, None, None]:
    """The answers in order. Fewer than `least` tasks are not worth a thread, and MPI has ranks."""
    if len(tasks) < least or job.size() > 1:
        yield from map(function, tasks)
        return
    pool = ThreadPoolExecutor(min(job.cores(), _MOST_THREADS))
    try:
        yield from pool.map(function, tasks)
    finally:
        pool.shutdown(cancel_futures=True)


def in_time(
    function: Callable[[Task], Answer], tasks: Sequence[Task], nanoseconds: float
) -> list[Answer]:
    """As `in_threads`, until the `deadline`. Work that is soon over goes on past that."""
    answers = []
    with closing(in_threads(function, tasks)) as coming:
        for _ in tasks:
            if nanoseconds > BRIEF:
                deadline.check()
            answers.append(next(coming))
    return answers
