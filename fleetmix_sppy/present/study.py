"""A study's three tables in the paper's shape, and its values drawn against the published ones."""

from __future__ import annotations

from typing import TYPE_CHECKING

from fleetmix_sppy.drivers.study import folder
from fleetmix_sppy.drivers.study.claims import published
from fleetmix_sppy.drivers.study.design import MODELS, Cell
from fleetmix_sppy.drivers.study.driver import Study
from fleetmix_sppy.support import files

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_HEADINGS = ("Min Err", "Max Err", "Mean Err", "Std Err", "MAbs Err", "StdAbs Err")
_DRAWN = {"mean_error": "Mean error", "std_error": "Deviation", "max_error": "Maximum error"}
_COLOURS = {"P1": "#0072B2", "P2": "#E69F00", "P3": "#D55E00", "P4": "#009E73"}
_MARKERS = {"uniform": "s", "normal": "o", "beta": "^"}


def write_study(study: Study) -> None:
    """Add the tables and the figure to the study's folder."""
    for distribution in study.design.distribution:
        files.write_csv(
            study.folder / folder.TABLES[distribution], paper_table(study, distribution)
        )
    with files.replacing(study.folder / folder.FIGURE) as draft:
        comparison(study).savefig(draft, dpi=110)


def paper_table(study: Study, distribution: str) -> list[list[object]]:
    """A row for each cost structure, service level and model; "Stag" is the seasonality."""
    design = study.design
    headings = [f"Stag {season} {name}" for season in design.seasonality for name in _HEADINGS]
    rows: list[list[object]] = [["P", "QoS", "Model", *headings]]
    for problem in design.problem:
        for service in design.service:
            cells = [Cell(distribution, problem, service, season) for season in design.seasonality]
            for model in MODELS:
                values = [value for cell in cells for value in study.measures(cell, model)]
                rounded = [None if value is None else round(value, 4) + 0.0 for value in values]
                rows.append([problem, service, model, *rounded])
    return rows


def comparison(study: Study) -> Figure:
    """A panel for each measure and model, with a point for each cell."""
    from matplotlib.figure import Figure
    from matplotlib.lines import Line2D

    figure = Figure(figsize=(13, 8.4), layout="constrained")
    panels = figure.subplots(len(_DRAWN), len(MODELS), squeeze=False)
    for row, (measure, label) in zip(panels, _DRAWN.items(), strict=True):
        for axes, model in zip(row, MODELS, strict=True):
            _draw_panel(axes, study, model, measure)
        row[0].set_ylabel(f"{label}: ours")
    for top, bottom, model in zip(panels[0], panels[-1], MODELS, strict=True):
        top.set_title(model)
        bottom.set_xlabel("Published")
    keys = [
        *(Line2D([], [], color=_COLOURS[p], linewidth=6, label=p) for p in study.design.problem),
        *(
            Line2D([], [], color="0.3", marker=_MARKERS[name], linestyle="", label=name)
            for name in study.design.distribution
        ),
        Line2D(
            [], [], color="0.3", marker="o", fillstyle="none", ls="", label="hollow: no seasonality"
        ),
        Line2D([], [], color="0.6", linewidth=1, label="ours = published"),
    ]
    figure.align_ylabels()
    figure.legend(handles=keys, loc="outside lower center", ncols=len(keys), frameon=False)
    figure.suptitle(
        "Forecast errors (cost / in-sample objective − 1) in each cell: "
        "ours against Riccardi's Tables 4 to 6"
    )
    return figure


def _draw_panel(axes: Axes, study: Study, model: str, measure: str) -> None:
    from matplotlib.ticker import FuncFormatter, MaxNLocator

    paper, values = published(), [0.0]
    for cell, models in study.figures.items():
        if model in models:
            point = paper[cell][model][measure], models[model][measure]
            values += point
            axes.plot(
                *point,
                marker=_MARKERS[cell.distribution],
                color=_COLOURS[cell.problem],
                fillstyle="full" if cell.seasonality == "1" else "none",
                markersize=5,
                alpha=0.8,
            )
    margin = 0.06 * (max(values) - min(values)) or 0.01
    span = min(values) - margin, max(values) + margin
    axes.plot(span, span, color="0.6", linewidth=1, zorder=0)
    axes.set(xlim=span, ylim=span)
    axes.spines[["top", "right"]].set_visible(False)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(5, steps=[1, 2, 5, 10]))
        axis.set_major_formatter(FuncFormatter(lambda share, _: f"{round(100 * share, 6) + 0:g}%"))
