"""Runs trials on worker processes, which this module also is the program of.

`multiprocessing` would run a user's unguarded script again in each worker, and its workers
outlive a killed parent. These are plain subprocesses that end when their input does.
"""

from __future__ import annotations

import os
import pickle
import queue
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from contextlib import suppress
from typing import BinaryIO

from fleetmix_sppy import job
from fleetmix_sppy.analysis.study.design import Design, Task
from fleetmix_sppy.analysis.study.trial import Trial, run_trial
from fleetmix_sppy.errors import FleetmixError

_START = (
    "import sys; sys.path[:] = sys.argv[1:]; "
    "from fleetmix_sppy.analysis.study.pool import serve; serve()"
)


def run_on_workers(
    tasks: Sequence[Task], design: Design, count: int, finished: Callable[[Task, Trial], None]
) -> None:
    """Call `finished` for each task as it ends. No worker is left, however this ends."""
    workers = [_Worker() for _ in range(count)]
    idle: queue.SimpleQueue[_Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)
    one_at_a_time = threading.Lock()

    def run(task: Task) -> None:
        worker = idle.get()
        try:
            trial = worker.run(task, design)
        finally:
            idle.put(worker)
        with one_at_a_time:  # not on the main thread, where Ctrl-C could drop a finished trial
            finished(task, trial)

    threads = ThreadPoolExecutor(count)
    try:
        for future in as_completed([threads.submit(run, task) for task in tasks]):
            future.result()
    finally:
        threads.shutdown(wait=False, cancel_futures=True)
        for worker in workers:
            worker.stop()
        threads.shutdown()
        for worker in workers:
            worker.release()


class _Worker:
    """One process, started when first needed and again if it dies."""

    def __init__(self) -> None:
        self._process: subprocess.Popen[bytes] | None = None
        self._stopped = False
        self._starting = threading.Lock()

    def run(self, task: Task, design: Design) -> Trial:
        for _ in range(2):
            process = self._running()
            assert process.stdin and process.stdout
            try:
                pickle.dump((task, design), process.stdin)
                process.stdin.flush()
                answer: Trial | Exception = pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                self.release()
                continue
            if isinstance(answer, Exception):
                raise answer
            return answer
        raise FleetmixError(
            f"A worker died twice on {task} (exit status {process.returncode}). If memory ran "
            "out, use fewer --workers. Finished work is kept: run again to resume."
        )

    def _running(self) -> subprocess.Popen[bytes]:
        with self._starting:
            if self._stopped:
                raise FleetmixError("The study was stopped.")
            self._process = self._process or subprocess.Popen(
                [sys.executable, "-c", _START, *map(str, sys.path)],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                env=os.environ | job.ONE_THREAD,
                # Ctrl-C then reaches only the parent, which ends the workers.
                start_new_session=True,
                creationflags=getattr(subprocess, "CREATE_NEW_PROCESS_GROUP", 0),
            )
            return self._process

    def stop(self) -> None:
        with self._starting:
            self._stopped = True
            if self._process is not None:
                self._process.kill()

    def release(self) -> None:
        with self._starting:
            process, self._process = self._process, None
        if process is not None:
            with suppress(OSError), process:  # closes the pipes, and waits
                process.kill()
            process.wait()


def serve() -> None:
    """Answer each task on standard input with a trial, or with the error that it raised."""
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a solver prints must not mix with the answers
    requests: queue.SimpleQueue[tuple[Task, Design]] = queue.SimpleQueue()

    def listen(source: BinaryIO) -> None:
        try:
            while True:
                requests.put(pickle.load(source))
        finally:
            os._exit(0)  # the parent is gone: stop now, even in the middle of a long solve

    threading.Thread(target=listen, args=(os.fdopen(os.dup(0), "rb"),), daemon=True).start()
    while True:
        task, design = requests.get()
        answer: Trial | Exception
        try:
            answer = run_trial(task, design)
        except (FleetmixError, MemoryError) as error:
            answer = error
        except Exception:
            answer = RuntimeError(f"{task} failed in a worker:\n{traceback.format_exc()}")
        try:
            pickle.dump(answer, answers)
            answers.flush()
        except BrokenPipeError:
            os._exit(0)
