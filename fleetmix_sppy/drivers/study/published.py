"""The figures of the paper's Tables 4 to 6, as printed, slips included.

Source of `published.csv`: R. Riccardi, "Hierarchical Fleet Mix Problems with risk-aversion: a CVaR
approach", University of Pisa.
"""

import csv
from importlib import resources

from fleetmix_sppy.drivers.study.design import Cell
from fleetmix_sppy.drivers.study.trial import MEASURES

Figures = dict[Cell, dict[str, dict[str, float]]]  # by cell, model and measure


def published() -> Figures:
    figures: Figures = {}
    content = resources.files(__package__).joinpath("published.csv").read_text(encoding="utf-8")
    for row in csv.DictReader(content.splitlines()):
        cell = Cell(*(row[name] for name in Cell._fields))
        figures.setdefault(cell, {})[row["model"]] = {name: float(row[name]) for name in MEASURES}
    return figures
