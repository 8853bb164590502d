"""The figures of the paper's Tables 4 to 6, as printed, slips included.

Source of `published.csv`: R. Riccardi, "Hierarchical Fleet Mix Problems with risk-aversion: a CVaR
approach", University of Pisa.
"""

import csv
from importlib import resources

from fleetmix_sppy.study.design import Cell
from fleetmix_sppy.study.trial import MEASURES

Figures = dict[Cell, dict[str, dict[str, float]]]  # by cell, model and measure

_ROUNDING = 0.00015  # the paper prints four decimals


def published() -> Figures:
    figures: Figures = {}
    content = resources.files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(content.splitlines()):
        cell = Cell(*(row[name] for name in Cell._fields))
        figures.setdefault(cell, {})[row["model"]] = {name: float(row[name]) for name in MEASURES}
    return figures


def slip(row: dict[str, float]) -> str | None:
    """Why these six measures look misprinted, even as means over instances; else None."""
    if row["mean_abs_error"] < abs(row["mean_error"]) - _ROUNDING:
        return "the mean absolute error is below the size of the mean error"
    if row["std_abs_error"] > row["std_error"] + _ROUNDING:
        return "the absolute errors deviate more than the errors"
    if row["std_abs_error"] == row["mean_abs_error"]:
        return "the mean absolute error repeats the deviation beside it"
    if not row["min_error"] - _ROUNDING <= row["mean_error"] <= row["max_error"] + _ROUNDING:
        return "the mean is outside the range"
    return None
