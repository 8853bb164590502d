"""Runs tasks on worker processes.

`multiprocessing` would run a user's unguarded script again in each worker; loky does not.
"""

import os
import signal
import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import as_completed
from typing import Self, TypeVar

from fleetmix_sppy.support import job
from fleetmix_sppy.support.errors import failure
from fleetmix_sppy.support.process import do_without_mpi

Task = TypeVar("Task")
Answer = TypeVar("Answer")


class Tally(str):
    """A message of progress that a terminal can also draw as a bar."""

    done: int
    total: int

    def __new__(cls, work: str, done: int, total: int, things: str) -> Self:
        tally = super().__new__(cls, f"{work}: {done:,} of {total:,} {things} are done")
        tally.done, tally.total = done, total
        return tally


def run_on_workers(
    function: Callable[[Task], Answer],
    tasks: Sequence[Task],
    count: int,
    finished: Callable[[Task, Answer], None],
) -> None:
    """Call `finished` for each task as it ends. No worker is left, however this ends."""
    from loky import BrokenProcessPool, ProcessPoolExecutor

    left, left_at_last_death = dict(enumerate(tasks)), None
    while left:
        pool = ProcessPoolExecutor(
            min(count, len(left)), initializer=_serve, initargs=(os.getpid(),), env=job.ONE_THREAD
        )
        try:
            numbers = {pool.submit(function, task): number for number, task in left.items()}
            for future in as_completed(numbers):
                answer = future.result()
                finished(left.pop(numbers[future]), answer)
        except BrokenProcessPool:
            if len(left) == left_at_last_death:
                raise failure("process-died.worker", task=next(iter(left.values()))) from None
            left_at_last_death = len(left)
        finally:
            pool.shutdown(kill_workers=True)


def _serve(parent_id: int) -> None:
    """Leave Ctrl-C to the parent. One that is killed cannot end us, so watch it."""

    def watch() -> None:
        while os.getppid() == parent_id:
            time.sleep(0.5)
        os._exit(1)

    do_without_mpi()
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
