"""What `run_study` returns."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from statistics import fmean
from typing import TYPE_CHECKING, Any

from fleetmix_sppy.drivers.study.claims import CLAIMS, Agreement, agreement
from fleetmix_sppy.drivers.study.design import MODELS, Cell, Design, Task
from fleetmix_sppy.drivers.study.published import Figures, published
from fleetmix_sppy.drivers.study.trial import MEASURES, Trial
from fleetmix_sppy.support import diagnostics, text
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.story import Narrated, Story
from fleetmix_sppy.support.text import Table

if TYPE_CHECKING:
    import pandas as pd

COLUMNS = (*Cell._fields, "model", *MEASURES)
_DECIMALS = 6


@dataclass(frozen=True, eq=False, repr=False)
class Study(Narrated):
    """The forecast errors of five models in each cell, as means over its random instances."""

    design: Design
    trials: dict[Task, Trial]
    folder: Path
    resumed: int  # instances that earlier runs had finished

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
    def warnings(self) -> tuple[str, ...]:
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

    def to_dict(self) -> dict[str, Any]:
        """What `study --json` prints."""
        header, *rows = self.rows()
        return {
            "folder": str(self.folder),
            "settings": self.design.to_dict(),
            "instances": len(self.trials),
            "resumed": self.resumed,
            "claims": [
                {"claim": claim, "cells": ours.cells, "ours": ours.agree, "paper": theirs.agree}
                for claim, (ours, theirs) in self.claims.items()
            ],
            "results": [dict(zip(header, row, strict=True)) for row in rows],
            **diagnostics.as_json(self.warnings),
        }

    def _story(self) -> Story:
        design = self.design
        earlier = f" Earlier runs had finished {self.resumed:,}." if self.resumed else ""
        heading = (
            f"{text.counted(len(design.cells), 'cell')} of "
            f"{text.counted(design.replications, 'random instance')} each, solved by "
            f"{design.method} on {text.counted(design.num_scens, 'scenario')} and tested on "
            f"{design.test_scens:,} more.{earlier}"
        )
        rows = [
            ["Cells in which the paper's claim holds", "Ours", "Paper's tables"],
            *([f"  {claim}", *map(str, shares)] for claim, shares in self.claims.items()),
        ]
        return {
            "heading": heading,
            "claims": Table(rows),
            "where": f"The results are in {self.folder}",
        }
