"""Runs the study, or what is left of it, on this machine's cores or on MPI ranks."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any, Unpack

from fleetmix_sppy.drivers.options import StudyOptions, driver
from fleetmix_sppy.drivers.study import folder
from fleetmix_sppy.drivers.study.claims import CLAIMS, Agreement, Figures, agreement, published
from fleetmix_sppy.drivers.study.design import MODELS, Cell, Design, Task
from fleetmix_sppy.drivers.study.trial import MEASURES, Trial, run_trial
from fleetmix_sppy.methods.settings import HUBS, MAX_RANKS
from fleetmix_sppy.support import checks, files, job, pool
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import FleetmixError, bad_input
from fleetmix_sppy.support.result import Result
from fleetmix_sppy.support.text import Milestone, Progress, silent

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (*Cell._fields, "model", *MEASURES)
_DECIMALS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Study(Result):
    """The forecast errors of five models in each cell, as means over its random instances.

    Attributes:
        folder: Where its files are.
        resumed: The instances that earlier runs had finished.
    """

    design: Design
    trials: dict[Task, Trial]
    folder: Path
    resumed: int

    COMMAND = "study"
    JSON = ("folder", "settings", "instances", "resumed", "claims=claim_counts", "results")

    @cached_property
    def figures(self) -> Figures:
        """By cell, model and measure. It lacks a model whose plans served no test scenario."""
        figures: Figures = {}
        for cell in self.design.cells:
            trials = [self.trials[Task(cell, n + 1)] for n in range(self.design.replications)]
            figures[cell] = {
                model: {
                    key: round(fmean(e[key] for e in found), _DECIMALS) + 0.0 for key in MEASURES
                }
                for model in MODELS
                if (found := [errors for trial in trials if (errors := trial[model].errors)])
            }
        return figures

    def rows(self) -> list[list[Any]]:
        """`results.csv`, in the order of the published table, header first."""
        design = self.design
        return [list(COLUMNS)] + [
            [
                *cell[:-1],
                int(season),
                model,
                *self.measures(cell._replace(seasonality=season), model),
            ]
            for cell in design.cells
            if cell.seasonality == design.seasonality[0]
            for model in MODELS
            for season in design.seasonality
        ]

    def measures(self, cell: Cell, model: str) -> list[float | None]:
        found = self.figures.get(cell, {}).get(model, {})
        return [found.get(name) for name in MEASURES]

    def table(self) -> pd.DataFrame:
        """`results.csv`, indexed by its labels."""
        import pandas as pd

        header, *rows = self.rows()
        return pd.DataFrame(rows, columns=header).set_index([*Cell._fields, "model"])

    @cached_property
    def printed(self) -> Figures:
        """The complete cells at the paper's four decimals, so that ties count alike in both."""
        return {
            cell: {m: {key: round(v, 4) for key, v in row.items()} for m, row in models.items()}
            for cell, models in self.figures.items()
            if len(models) == len(MODELS)
        }

    @cached_property
    def claims(self) -> dict[str, tuple[Agreement, Agreement]]:
        """The cells in which each claim holds: in our results, and in the paper's same cells."""
        ours = self.printed
        theirs = {cell: models for cell, models in published().items() if cell in ours}
        return {claim: (agreement(ours, claim), agreement(theirs, claim)) for claim in CLAIMS}

    @property
    def warnings(self) -> tuple[str, ...]:  # type: ignore[override]
        outcomes = [(m, outcome) for trial in self.trials.values() for m, outcome in trial.items()]
        found: list[str] = []
        if failing := [(m, o.infeasible_share) for m, o in outcomes if o.infeasible_share > 0]:
            models = [model for model in MODELS if model in dict(failing)]
            share = max(share for _, share in failing)
            found.append(
                warning(
                    "study-plans-fail",
                    failing=len(failing),
                    plans=len(outcomes),
                    models=models,
                    share=share,
                )
            )
        if stopped := sum(outcome.status != "optimal" for _, outcome in outcomes):
            found.append(
                warning(
                    "study-solves-stopped",
                    stopped=stopped,
                    solves=len(outcomes),
                    gap=self.design.gap,
                )
            )
        return tuple(found)

    @property
    def settings(self) -> dict[str, Any]:
        """All that the results depend on, by the names of the flags."""
        return self.design.to_dict()

    @property
    def instances(self) -> int:
        """How many were solved."""
        return len(self.trials)

    @property
    def claim_counts(self) -> list[dict[str, Any]]:
        """For each `claim`, the `cells` that it speaks of, and where it holds: `ours`, `paper`."""
        return [
            {"claim": claim, "cells": ours.cells, "ours": ours.agree, "paper": theirs.agree}
            for claim, (ours, theirs) in self.claims.items()
        ]

    @property
    def results(self) -> list[dict[str, Any]]:
        """The rows of `results.csv`."""
        header, *rows = self.rows()
        return [dict(zip(header, row, strict=True)) for row in rows]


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
            raise bad_input("--workers", "keys-clash.workers", workers=workers)
    if (ranks or 1) > 1 or job.size() > 1:
        from fleetmix_sppy.methods.ranks.launch import on_ranks

        if design.method in HUBS:
            raise bad_input("--method", "does-not-apply.hub-in-study", method=design.method)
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
