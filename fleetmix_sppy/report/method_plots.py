"""The plots of a comparison of methods."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullLocator

from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.measures.race import by_method, by_size
from fleetmix_sppy.drivers.text.runs import name
from fleetmix_sppy.methods.solution import Bounds, Solution
from fleetmix_sppy.report.axes import (
    GREY,
    INK,
    SERIES,
    expect,
    is_narrow,
    legend,
    nothing,
    plain_numbers,
    prepared,
)
from fleetmix_sppy.support.arrays import Floats

_LOG_BEYOND = 8  # the ratio of the largest value to the smallest
_MARKERS = "osDvPX"  # one more than the colours, so that many methods still differ
_HOLLOW: dict[str, Any] = {"marker": "^", "markersize": 9, "mfc": "none", "linestyle": ""}


def plot_bounds(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each method's best plan (solid) and bound (dashed) over time, at the largest size.

    The scale is the distance from the best plan of all, and logarithmic away from 0: first bounds
    are often a thousand times further off than the last.

    Args:
        comparison: A `Comparison`.
        ax: The Matplotlib axes to draw on. Default: new ones.

    Returns:
        The axes.
    """
    expect(comparison, Comparison)
    *_, runs = by_size(comparison.runs).values()
    return bounds_over_time(runs, prepared(ax, 4.2))


def bounds_over_time(runs: Sequence[Solution], ax: Axes) -> Axes:
    """`runs` are of one size."""
    if runs[0].status == "feasible":
        return nothing(ax, "No bound holds for targets")
    traces = [_array([*run.trace, Bounds(run.seconds, run.bound, run.objective)]) for run in runs]
    _draw_bounds(runs, traces, ax, every_point=False)
    ax.set_xlabel("Seconds")
    ax.set_xlim(left=0)
    return ax


def bounds_by_iteration(runs: Sequence[Solution], ax: Axes) -> Axes:
    """`runs` are of one size. Only the hubs among them are drawn."""
    traces = [_array(run._by_iteration) for run in runs]
    for trace in traces:
        trace[:, 0] = np.arange(len(trace))
    longest = max(map(len, traces))
    _draw_bounds(runs, traces, ax, every_point=longest <= 30)
    last = max(longest - 1, 1)
    ax.set(xlabel="Iteration", xlim=(-0.04 * last, 1.04 * last))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return ax


def _array(trace: Sequence[Bounds]) -> Floats:
    return np.array(trace, dtype=float).reshape(-1, 3)


def _draw_bounds(
    runs: Sequence[Solution], traces: Sequence[Floats], ax: Axes, *, every_point: bool
) -> None:
    prepared(ax, 4.2)
    best, keys = min(run.objective for run in runs), []
    for run, trace, look in zip(runs, traces, _looks(), strict=False):
        if not len(trace):
            continue
        for column, line in ((1, "--"), (2, "-")):
            known = trace[np.isfinite(trace[:, column])]
            distance = 100 * (known[:, column] - best) / (best or 1)
            (drawn,) = ax.step(known[:, 0], distance, line, where="post", **look)
            if len(known) and not every_point:
                drawn.set_markevery([len(known) - 1])
        keys.append(Line2D([], [], label=run.how, **look))
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set_yscale("symlog", linthresh=0.01)
    ax.margins(y=0.08)
    low, high = ax.get_ylim()
    ax.set_ylim(min(low, -0.012), max(high, 0.012))  # or a run that is exact has no scale
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}%"))
    ax.set_ylabel("Above or below the best plan")
    keys.append(Line2D([], [], color=GREY, label="Plan"))
    keys.append(Line2D([], [], color=GREY, linestyle="--", label="Bound"))
    legend(ax, keys)


def _looks() -> Iterator[dict[str, Any]]:
    """A method looks the same in every plot."""
    for colour, marker in zip(itertools.cycle(SERIES), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 5}


def against_size(runs: Sequence[Solution], ax: Axes, of: Literal["seconds", "memory_mb"]) -> Axes:
    """A run that ended short of its gap needs at least what it used, so it is hollow."""
    prepared(ax, 3.8)
    keys = []
    for own, look in zip(by_method(runs), _looks(), strict=False):
        points = np.array([(run.scenarios, getattr(run, of)) for run in own], dtype=float)
        short = np.array([run._stopped_short for run in own])
        ax.plot(*points.T, ":", color=look["color"])
        keys += ax.plot(
            points[:, 0], np.where(short, np.nan, points[:, 1]), label=name(own[0]), **look
        )
        ax.plot(*points[short].T, color=look["color"], **_HOLLOW)
    if any(run._stopped_short for run in runs):
        keys.append(Line2D([], [], color=INK, label="Short of its gap", **_HOLLOW))
    _size_axis(ax, list(by_size(runs)))
    _value_axis(ax, [getattr(run, of) for run in runs])
    scale = " (log scale)" if ax.get_yscale() == "log" else ""
    ax.set_ylabel(("Seconds" if of == "seconds" else "Peak memory, MB") + scale)
    ax.grid(color=GREY, alpha=0.4, linewidth=0.6)
    legend(ax, keys)
    return ax


def _size_axis(ax: Axes, sizes: list[int]) -> None:
    """Logarithmic, and named at the sizes that ran, as far as there is room."""
    ax.set_xscale("log")
    step = math.log(sizes[-1] / sizes[0]) / (5 if is_narrow(ax) else 12)
    named = [sizes[-1]]
    for size in reversed(sizes[:-1]):
        if math.log(named[-1] / size) >= step:
            named.append(size)
    ax.set_xticks(named, [f"{size:,}" for size in named])
    ax.xaxis.set_minor_locator(NullLocator())
    ax.set_xlabel("Scenarios (log scale)")


def _value_axis(ax: Axes, values: list[float]) -> None:
    if min(values) <= 0 or max(values) <= _LOG_BEYOND * min(values):
        ax.set_ylim(0, 1.1 * max(values) or 1)
        plain_numbers(ax, "y")
        return
    ax.set_yscale("log")
    ax.margins(y=0.08)
    steps = (1,) if max(values) > 1000 * min(values) else (1, 2, 5)
    ax.yaxis.set_major_locator(LogLocator(subs=steps))
    ax.yaxis.set_minor_locator(NullLocator())
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}"))
