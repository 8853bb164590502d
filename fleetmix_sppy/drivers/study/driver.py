"""Runs the study, or what is left of it, on this machine's cores or on MPI ranks."""

import os
import time
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import Any, Unpack

from fleetmix_sppy.drivers.options import driver
from fleetmix_sppy.drivers.study import folder
from fleetmix_sppy.drivers.study.design import Design, Task
from fleetmix_sppy.drivers.study.options import StudyOptions
from fleetmix_sppy.drivers.study.result import Study
from fleetmix_sppy.drivers.study.trial import Trial, run_trial
from fleetmix_sppy.methods.settings import HUBS, MAX_RANKS
from fleetmix_sppy.support import checks, files, job, pool
from fleetmix_sppy.support.errors import FleetmixError, bad_input
from fleetmix_sppy.support.text import Milestone, Progress, silent

_MAX_WORKERS = 1024
_POLL_SECONDS = 0.01  # a blocking receive would spin on a core that another rank may need

Finished = Callable[[Task, Trial], None]


@driver(StudyOptions)
def run_study(
    out: str | os.PathLike[str],
    *,
    workers: int | None = None,
    ranks: int | None = None,
    progress: Progress | None = None,
    **options: Unpack[StudyOptions],
) -> Study:
    """Run or resume the paper's study.

    Args:
        out: The study's folder. One that holds a study with the same settings is resumed.
        workers: The number of processes. Default: one for each core.
        ranks: Spread the instances over so many MPI ranks instead.

    Returns:
        The results, which are in `results.csv` too.
    """
    design, path, progress = Design.checked(**options), Path(out), progress or silent
    if ranks is not None:
        ranks = checks.whole(ranks, "--ranks", least=1, most=MAX_RANKS)
    if workers is not None:
        workers = checks.whole(workers, "--workers", least=1, most=_MAX_WORKERS)
        if ranks is not None or job.size() > 1:
            raise bad_input("--workers", "workers-on-ranks", workers=workers)
    if (ranks or 1) > 1 or job.size() > 1:
        from fleetmix_sppy.methods.ranks.launch import on_ranks

        if design.method in HUBS:
            raise bad_input("--method", "hub-in-study-on-ranks", method=design.method)
        payload = (path.absolute(), design)  # ranks start in a folder of their own
        study: Study = on_ranks(_on_rank, payload, ranks, progress)
        return study

    def run_here(tasks: Sequence[Task], finished: Finished) -> None:
        count = workers or ranks or job.cores()
        pool.run_on_workers(partial(run_trial, design=design), tasks, count, finished)

    return _completed(path, design, run_here, progress)


def _completed(
    path: Path, design: Design, run: Callable[[Sequence[Task], Finished], None], progress: Progress
) -> Study:
    with folder.opened(path, design) as journal:
        tasks, resumed = design.tasks, len(journal.trials)

        def finished(task: Task, trial: Trial) -> None:
            journal.add(task, trial)
            progress(f"Study: {len(journal.trials):,} of {len(tasks):,} instances are done")

        left = [task for task in tasks if task not in journal.trials]
        if left:
            progress(Milestone(f"Solving {len(left):,} of the study's {len(tasks):,} instances"))
        try:
            run(left, finished)
        except FleetmixError:
            folder.discard_if_empty(path)
            raise
        study = Study(design, journal.trials, path, resumed)
        files.write_csv(path / folder.RESULTS, study.rows())
    return study


def _on_rank(comm: Any, payload: tuple[Path, Design], report: Progress) -> Study | None:
    """Rank r takes every size-th task from the r-th on. Only rank 0 touches the folder."""
    path, design = payload
    if comm.rank > 0:
        for task in comm.bcast(None)[comm.rank :: comm.size]:
            comm.send((task, run_trial(task, design)), dest=0)
        return None

    def run_everywhere(tasks: Sequence[Task], finished: Finished) -> None:
        own = comm.bcast(tasks)[:: comm.size][::-1]
        for _ in tasks:
            while not (arrived := comm.iprobe() or comm.iprobe()) and not own:
                time.sleep(_POLL_SECONDS)
            if arrived:
                finished(*comm.recv())
            else:
                task = own.pop()
                finished(task, run_trial(task, design))

    return _completed(path, design, run_everywhere, report)
