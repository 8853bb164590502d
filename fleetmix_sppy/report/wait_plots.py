"""Plots of the jobs that wait, for a fleet that serves some scenario."""

import textwrap
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import PercentFormatter

from fleetmix_sppy.drivers.measures.breakdown import Breakdown
from fleetmix_sppy.drivers.text import waits
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.report import axes
from fleetmix_sppy.report.axes import AMBER, GREY, INK, PALE, RED, TEAL

_LEVEL_COLOURS = (PALE, TEAL, AMBER, "#4667b0", INK)
_BIN_COLOURS = (PALE, "#f3cf94", AMBER, "#8a5a14")  # one for each of `waits.MOST_BINS`


def plot_backlog(breakdown: Breakdown, ax: Axes, *, horizon: Horizon) -> Axes:
    """The mean jobs that wait at the end of each period, by level."""
    backlog, names = breakdown.work["backlog"], breakdown.names
    if len(names) > len(_LEVEL_COLOURS):
        backlog, names = backlog.sum(axis=1, keepdims=True), ("All levels",)
    ax, edges = axes.prepared(ax, 3), np.arange(len(backlog) + 1) + 0.5
    keys: list[Any] = []
    below = np.zeros(len(backlog))
    for name, jobs, colour in zip(names, backlog.T, _LEVEL_COLOURS, strict=False):
        keys.append(ax.stairs(below + jobs, edges, baseline=below, fill=True, color=colour, lw=0))
        keys[-1].set_label(textwrap.fill(name, 26))
        below = below + jobs
    for stage in horizon.service.waits.stages[1:]:
        ax.axvline(stage.start + 0.5, color=GREY, linewidth=0.6)
    ax.set(xlim=edges[[0, -1]], ylim=(0, 1.06 * below.max() or 1), ylabel="Mean jobs waiting")
    axes.name_periods(ax, horizon.service, len(backlog))
    axes.plain_numbers(ax, "y")
    axes.legend(ax, keys)
    return ax


def plot_waits(breakdown: Breakdown, ax: Axes, *, horizon: Horizon) -> Axes:
    """Each level's jobs, by how long they wait."""
    bins, rows = waits.binned(breakdown, horizon), np.arange(len(breakdown.names))
    colours = (TEAL, *_BIN_COLOURS[: len(bins) - 2], RED)
    ax, keys, left = axes.prepared(ax, 3), [], np.zeros(len(rows))
    for (label, shares), colour in zip(bins.items(), colours, strict=True):
        keys.append(ax.barh(rows, np.nan_to_num(shares), 0.7, left, color=colour, label=label))
        left = left + np.nan_to_num(shares)
    width = 12 if axes.is_narrow(ax) else 30
    names = [textwrap.fill(name, width, max_lines=2, placeholder="…") for name in breakdown.names]
    ax.set_yticks(rows, names, parse_math=False)
    ax.set(xlim=(0, 1), ylim=(len(rows) - 0.4, -0.6), xlabel="Share of the level's jobs")
    ax.tick_params(axis="y", length=0)
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(ax, keys)
    return ax
