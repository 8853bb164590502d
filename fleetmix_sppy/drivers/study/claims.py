"""The paper's Tables 4 to 6, and its claims as rules that any table of results passes or fails."""

import csv
from collections.abc import Callable
from importlib import resources
from typing import NamedTuple

from fleetmix_sppy.drivers.study.design import ALPHAS, MODELS, PROBLEMS, Cell
from fleetmix_sppy.drivers.study.trial import MEASURES

# The figures of the paper's Tables 4 to 6, as printed, slips included.  Source of `published.csv`:
# R. Riccardi, "Hierarchical Fleet Mix Problems with risk-aversion: a CVaR approach", University of
# Pisa.

Figures = dict[Cell, dict[str, dict[str, float]]]  # by cell, model and measure


def published() -> Figures:
    figures: Figures = {}
    content = resources.files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(content.splitlines()):
        cell = Cell(*(row[name] for name in Cell._fields))
        figures.setdefault(cell, {})[row["model"]] = {name: float(row[name]) for name in MEASURES}
    return figures


NEAR_ZERO = 0.01

Rule = Callable[[Figures, Cell], bool | None]  # None where the claim says nothing of the cell


class Agreement(NamedTuple):
    agree: int
    cells: int

    def __str__(self) -> str:
        return f"{self.agree} of {self.cells}" if self.cells else "-"


def _ts_is_unbiased(figures: Figures, cell: Cell) -> bool:
    return abs(figures[cell]["TS"]["mean_error"]) < NEAR_ZERO


def _errs_more(worse: str, better: str, seasonality: str | None = None) -> Rule:
    def rule(figures: Figures, cell: Cell) -> bool | None:
        if seasonality not in (None, cell.seasonality):
            return None
        return figures[cell][worse]["mean_abs_error"] > figures[cell][better]["mean_abs_error"]

    return rule


def _cvar_overestimates(figures: Figures, cell: Cell) -> bool:
    return all(figures[cell][model]["mean_error"] < 0 for model in ALPHAS)


def _cvar_has_lowest_maximum(figures: Figures, cell: Cell) -> bool:
    maximum = {model: figures[cell][model]["max_error"] for model in MODELS}
    return max(maximum[m] for m in ALPHAS) < min(maximum[m] for m in MODELS if m not in ALPHAS)


def _p3_hurts_most(figures: Figures, cell: Cell) -> bool | None:
    rivals = [cell._replace(problem=problem) for problem in PROBLEMS if problem != "P3"]
    if cell.problem != "P3" or not all(rival in figures for rival in rivals):
        return None
    return all(
        figures[cell][model]["mean_abs_error"] > figures[rival][model]["mean_abs_error"]
        for model in ("EV", "EV0")
        for rival in rivals
    )


def _higher_alpha_is_narrower(figures: Figures, cell: Cell) -> bool:
    return figures[cell]["CVaR 0.975"]["std_error"] < figures[cell]["CVaR 0.95"]["std_error"]


CLAIMS: dict[str, Rule] = {
    "TS's mean error is near zero": _ts_is_unbiased,
    "EV errs more than TS": _errs_more("EV", "TS"),
    "EV0 errs more than EV, with seasonality": _errs_more("EV0", "EV", "1"),
    "EV0 errs more than EV, without seasonality": _errs_more("EV0", "EV", "0"),
    "CVaR overestimates cost": _cvar_overestimates,
    "CVaR has the lowest maximum error": _cvar_has_lowest_maximum,
    "P3 hurts the deterministic models most": _p3_hurts_most,
    "A higher alpha narrows the spread": _higher_alpha_is_narrower,
}


def agreement(figures: Figures, claim: str) -> Agreement:
    """How often the claim holds, in the cells that it speaks of."""
    found = [holds for cell in figures if (holds := CLAIMS[claim](figures, cell)) is not None]
    return Agreement(sum(found), len(found))
