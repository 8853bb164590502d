"""The look that all plots share."""

import math
import textwrap
from dataclasses import replace
from functools import partial
from typing import Any

from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.dates import date2num
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fleetmix_sppy.domain.calendar import Times
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.report import date_ticks
from fleetmix_sppy.support.errors import bad_input

# Told apart by lightness too, for grey print and for colour-blind readers.
INK, TEAL, PALE, GREY, AMBER, RED = "#1d2b36", "#0f6b6b", "#86c5bd", "#b3bec7", "#e9a23b", "#b5372a"
SERIES = (TEAL, AMBER, RED, "#4667b0", INK)
_WIDE = 8.0  # inches
_NARROW_BELOW = 5.0


def expect(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        raise bad_input(
            "result",
            "cannot-plot",
            kind=type(result).__name__,
            kinds=" or ".join(kind.__name__ for kind in kinds),
        )


def prepared(ax: Axes | None, height: float) -> Axes:
    if ax is None:
        ax = Figure(figsize=(_WIDE, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    return ax


def is_narrow(ax: Axes) -> bool:
    return ax.bbox.width / ax.figure.dpi < _NARROW_BELOW


def plain_numbers(ax: Axes, which: str, *, signed: bool = True) -> None:
    """Whole amounts with separators: an approver should not have to add an offset or a 1e6."""
    for name in which:
        axis = ax.xaxis if name == "x" else ax.yaxis
        axis.set_major_locator(MaxNLocator(3 if name == "x" and is_narrow(ax) else 6))
        axis.set_major_formatter(FuncFormatter(partial(_tick_label, axis, signed)))


def _tick_label(axis: Axis, signed: bool, value: float, _: object) -> str:
    value = value if signed else abs(value)
    # Written out, neighbours would run together on a phone.
    if value and max(map(abs, axis.get_view_interval())) >= 1e6:
        return f"{value / 1e6:,.12g}M"
    return f"{round(value, 9) + 0.0:,.12g}"


def name_periods(ax: Axes, service: Service, count: int) -> None:
    """The first `count`: by the calendar, with as many names as fit, and else by number."""
    calendar = service.fleet.terms.calendar
    if calendar and calendar.known == "date":
        if calendar.period.days > 1 or count > service.period.per_week:
            ax.set_xticks(*date_ticks.of_periods(calendar, count, _dates_that_fit(ax)))
            return
        calendar = replace(calendar, known="weekday")
    names = calendar.labels(count) if calendar else []
    if not names or names[0] == f"{service.period.noun} 1":
        ticks = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(0, count)
        ax.set_xticks(sorted({1, *(int(tick) for tick in ticks if 1 <= tick <= count)}))
        ax.set_xlabel(service.period.noun.capitalize() if calendar else "Period")
        return
    names = [textwrap.fill(n, max(5, *map(len, n.split())), break_on_hyphens=False) for n in names]
    longest = max(len(line) for name in names for line in name.splitlines())
    step = math.ceil(count / ((38 if is_narrow(ax) else 90) // (longest + 2)))
    cycle = max(
        one for one in (1, service.period.per_day, service.period.per_week) if one < 2 * step
    )
    step = math.ceil(step / cycle) * cycle
    ax.set_xticks(range(1, count + 1, step), names[::step])


def name_dates(ax: Axes, times: Times) -> None:
    """For an axis of Matplotlib's dates, on which these `times` are drawn."""
    if len(times) > _dates_that_fit(ax) // 2:
        at, names = date_ticks.between(times[0], times[-1], _dates_that_fit(ax))
    else:
        at, names = times, date_ticks.days_named(times)
    ax.set_xticks(date2num(at), names)


def _dates_that_fit(ax: Axes) -> int:
    return 6 if is_narrow(ax) else 13


def name_level(ax: Axes, level: str | None) -> None:
    """Above the legend."""
    if level is not None:
        ax.set_title(level, loc="left", parse_math=False, pad=20, fontweight="bold", size="medium")


def legend(ax: Axes, keys: list[Any], columns: int | None = None) -> None:
    """Above the plot, where it hides no data."""
    labels = [key.get_label() for key in keys]
    room = 30 if is_narrow(ax) else 80
    drawn = ax.legend(
        keys,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=columns or max(1, room // (max(map(len, labels)) + 2)),
        frameon=False,
        borderaxespad=0.2,
        borderpad=0,
        handlelength=1.4,
        columnspacing=1.2,
    )
    for entry in drawn.get_texts():
        entry.set_parse_math(False)


def nothing(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", color=RED)
    ax.set(xticks=[], yticks=[])
    return ax
