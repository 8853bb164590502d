"""The look that all plots share, and a plot as it goes into a page.

A plot takes a result and optional axes, and returns the axes that it drew on. With no axes it
makes a figure of its own, without pyplot, so no window opens and no global state changes.
"""

import base64
import io
import math
import textwrap
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from functools import partial, wraps
from inspect import getdoc, signature
from typing import Any, TypeVar, cast

import matplotlib.style
import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input

# Told apart by lightness too, for grey print and for colour-blind readers.
INK, TEAL, PALE, GREY, AMBER, RED = "#1d2b36", "#0f6b6b", "#86c5bd", "#b3bec7", "#e9a23b", "#b5372a"
SERIES = (TEAL, AMBER, RED, "#4667b0", INK)

Plot = TypeVar("Plot", bound=Callable[..., Axes])
_HELP = {
    "ax": "The Matplotlib axes to draw on. Default: new ones.",
    "level": "The name of one level. Default: all together.",
    "method": "The one to show.",
}

_WIDTH = 5.6  # inches: at this size of type, it can still be read on a phone
_LETTERS = 60  # that fit across
# Letters are drawn as paths, so the page needs no font. The salt makes the file repeatable.
_STYLE = {
    "svg.hashsalt": "fleetmix",
    "font.size": 10,
    **dict.fromkeys(("text.color", "axes.labelcolor", "xtick.color", "ytick.color"), INK),
}


def plot_of(*kinds: type) -> Callable[[Plot], Plot]:
    """For a public plot: it refuses any other result, and its docstring lists its arguments."""
    names = " or ".join(kind.__name__ for kind in kinds)

    def decorate(plot: Plot) -> Plot:
        first, *others = signature(plot).parameters

        @wraps(plot)
        def checked(*given: Any, **named: Any) -> Axes:
            if not isinstance(result := given[0] if given else named.get(first), kinds):
                kind = type(result).__name__
                raise bad_input("result", "wrong-kind.to-plot", kind=kind, kinds=names)
            return plot(*given, **named)

        lines = [f"{first}: The {names} to draw.", *(f"{key}: {_HELP[key]}" for key in others)]
        arguments = textwrap.indent("\n".join(lines), "    ")
        checked.__doc__ = f"{getdoc(plot)}\n\nArgs:\n{arguments}\n\nReturns:\n    The axes."
        return cast(Plot, checked)

    return decorate


def prepared(ax: Axes | None, height: float = 3.2, level: str | None = None) -> Axes:
    """The name of a `level` stands above the legend."""
    if ax is None:
        ax = Figure(figsize=(_WIDTH, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    if level is not None:
        ax.set_title(level, loc="left", parse_math=False, pad=34, fontweight="bold", size="medium")
    return ax


def chosen_levels(names: Sequence[str], level: str | None) -> list[int]:
    """One, or else all."""
    return [*map(names.index, names if level is None else [checks.choice(level, "level", names)])]


def as_svg(plot: Callable[[], Axes]) -> str:
    """In a data URI."""
    svg = io.BytesIO()
    with matplotlib.style.context(["default", _STYLE]):  # the user's own style is restored after
        figure: Any = plot().figure
        figure.savefig(svg, format="svg", metadata={"Date": None, "Creator": None})
    return "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()


def plain_numbers(ax: Axes, which: str, *, signed: bool = True) -> None:
    """Whole amounts with separators: an approver should not have to add an offset or a 1e6."""
    for name in which:
        axis = ax.xaxis if name == "x" else ax.yaxis
        axis.set_major_locator(MaxNLocator(5))
        axis.set_major_formatter(FuncFormatter(partial(_tick_label, axis, signed)))


def _tick_label(axis: Axis, signed: bool, value: float, _: object) -> str:
    value = value if signed else abs(value)
    # Written out, neighbours would run together on a phone.
    if value and max(map(abs, axis.get_view_interval())) >= 1e6:
        return f"{value / 1e6:,.12g}M"
    return f"{round(value, 9) + 0.0:,.12g}"


def name_dates(ax: Axes) -> None:
    """For an axis of Matplotlib's dates."""
    ax.xaxis.set_major_locator(locator := dates.AutoDateLocator(minticks=3, maxticks=8))
    ax.xaxis.set_major_formatter(dates.ConciseDateFormatter(locator))


def period_edges(ax: Axes, service: Service, count: int) -> Floats:
    """Lays the first `count` periods along the axis, by the calendar if there is one."""
    calendar, edges = service.fleet.terms.calendar, np.linspace(0.5, count + 0.5, count + 1)
    if calendar and calendar.known == "date" and count > service.period.per_week:
        edges = dates.date2num(calendar.starts(count + 1))
        name_dates(ax)
    elif calendar and calendar.known:  # a week or less has its weekdays and times, and no dates
        weekly = calendar.known == "date" and calendar.period.days <= 1
        names = (replace(calendar, known="weekday") if weekly else calendar).labels(count)
        names = [
            textwrap.fill(name, max(5, *map(len, name.split())), break_on_hyphens=False)
            for name in names
        ]
        step = math.ceil(count / (_LETTERS // (max(map(len, " ".join(names).split())) + 2)))
        cycle = max(one for one in (1, service.period.per_day) if one < 2 * step)
        step = math.ceil(step / cycle) * cycle
        ax.set_xticks(range(1, count + 1, step), names[::step])
    else:
        ax.xaxis.set_major_locator(MaxNLocator(8, integer=True, min_n_ticks=1))
        ax.set_xlabel("Period")
    ax.set_xlim(edges[0], edges[-1])
    return edges


def stack(ax: Axes, edges: Floats, layers: Iterable[tuple[str, Floats, str]]) -> list[Any]:
    """Areas on top of each other, each with a label and a colour. Returns their keys."""
    keys, below = [], np.zeros(len(edges) - 1)
    for label, height, colour in layers:
        look: dict[str, Any] = {"color": colour, "lw": 0, "label": textwrap.fill(label, 26)}
        keys.append(ax.stairs(below + height, edges, baseline=below, fill=True, **look))
        below = below + height
    return keys


def name_rows(ax: Axes, names: Sequence[str]) -> None:
    """From the top down."""
    labels = [textwrap.fill(name, 24, max_lines=2, placeholder="…") for name in names]
    ax.set_yticks(range(len(names)), labels, parse_math=False)
    ax.set_ylim(len(names) - 0.4, -0.6)
    ax.tick_params(axis="y", length=0)


def legend(ax: Axes, keys: list[Any]) -> Axes:
    """Above the plot, where it hides no data."""
    labels = [key.get_label() for key in keys]
    drawn = ax.legend(
        keys,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, _LETTERS // (max(map(len, labels)) + 6)),
        frameon=False,
        borderaxespad=0.6,
        borderpad=0,
        handlelength=1.4,
        columnspacing=1.2,
    )
    for entry in drawn.get_texts():
        entry.set_parse_math(False)
    return ax


def nothing(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", color=RED)
    ax.set(xticks=[], yticks=[])
    return ax
