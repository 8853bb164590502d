"""The report's plots. Each takes a result and optional axes, and returns the axes that it drew on.

With no axes they make a figure of their own, without pyplot, so no window opens and no global
state changes. Save it with `ax.figure.savefig(...)`.
"""

import itertools
import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import FuncFormatter, MaxNLocator

from fleetmix_sppy.analysis.analyze import Analysis, tests_by_name
from fleetmix_sppy.analysis.compare import Comparison
from fleetmix_sppy.analysis.evaluate import Evaluation
from fleetmix_sppy.analysis.frontier import Frontier
from fleetmix_sppy.explain import wording
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import InputError

# Told apart by lightness too, for grey print and for colour-blind readers.
INK, TEAL, PALE, GREY, AMBER, RED = "#1d2b36", "#0f6b6b", "#86c5bd", "#b3bec7", "#e9a23b", "#b5372a"
_SERIES = (TEAL, AMBER, RED, "#4667b0", INK)
_WIDE = 8.0  # inches
_NARROW_BELOW = 5.0
_MOST_BARS = 60


def plot_costs(result: Analysis | Evaluation, ax: Axes | None = None) -> Axes:
    """Each fleet's cost distribution on one scale, with its forecast and its VaR marked."""
    _expect(result, Analysis, Evaluation)
    if isinstance(result, Analysis):
        tests, chosen = tests_by_name(result), result.advice.model
        forecasts = {name: model.objective for name, model in result.models.items()}
    else:
        tests, chosen, forecasts = {"": result}, "", {}
    ax = _axes(ax, 1.4 + 0.8 * max(len(tests), 2))
    edges = _bin_edges(list(tests.values()))
    shares = {name: _histogram(test, edges) for name, test in tests.items()}
    tallest = max(float(share.max()) for share in shares.values()) or 1
    for row, (name, test) in enumerate(tests.items()):
        base = len(tests) - 1 - row
        ax.axhline(base, color=GREY, linewidth=0.8)
        if test.infeasible_share < 1:
            heights = base + 0.72 * shares[name] / tallest
            colour = PALE if name == chosen else GREY
            ax.stairs(heights, edges, baseline=base, fill=True, color=colour, linewidth=0)
            ax.plot([test.var] * 2, [base, base + 0.72], color=RED, linewidth=1.8)
        if name in forecasts:
            ax.plot([forecasts[name]] * 2, [base, base + 0.72], color=INK, linestyle=(0, (2, 1)))
        if test.infeasible_share:
            missed = f"service level missed in {wording.share(test.infeasible_share)}"
            place = ax.get_yaxis_transform()
            ax.text(1, base + 0.78, missed, transform=place, ha="right", color=RED, size="small")
    ax.set_yticks(np.arange(len(tests))[::-1] + 0.3, list(tests), fontweight="bold")
    ax.set_ylim(0, len(tests))
    ax.tick_params(axis="y", length=0)
    ax.spines["left"].set_visible(False)
    first = next(iter(tests.values()))
    ax.set_xlabel(f"Total cost, {'in' if first.in_sample else 'out of'} sample")
    _plain_numbers(ax, "x")
    keys = [Line2D([], [], color=INK, linestyle=(0, (2, 1)), label="Forecast")] * bool(forecasts)
    _legend(ax, [*keys, Line2D([], [], color=RED, linewidth=1.8, label=f"VaR {first.alpha:g}")])
    return ax


def _bin_edges(tests: list[Evaluation]) -> Any:
    served = [test for test in tests if test.infeasible_share < 1]
    low = min((test.min for test in served), default=0)
    high = max((test.max for test in served), default=1)
    margin = 0.01 * (high or 1) if high - low <= 1e-9 * high else 0
    count = int(np.clip(3 * math.sqrt(len(tests[0].costs)), 24, 80))
    return np.linspace(low - margin, high + margin, count + 1)


def _histogram(test: Evaluation, edges: Any) -> Any:
    served = np.isfinite(test.costs)
    probability = test._test.scenarios.probability
    return np.histogram(test.costs[served], edges, weights=probability[served])[0]


def plot_frontier(result: Frontier | Analysis, ax: Axes | None = None) -> Axes:
    """Mean cost against CVaR for each fleet of the frontier, in and out of sample."""
    _expect(result, Frontier, Analysis)
    frontier = result.frontier if isinstance(result, Analysis) else result
    points, ax = frontier.points, _axes(ax, 3.8)
    size = 6 if len(points) < 20 else 3.5
    means, cvars = [point.mean for point in points], [point.cvar for point in points]
    keys = ax.plot(means, cvars, "o-", color=TEAL, markersize=size, label="In sample")
    tests = [point.test for point in points if point.test.infeasible_share < 1]
    if tests and not tests[0].in_sample:
        partly = any(test.infeasible_share for test in tests)
        keys += ax.plot(
            [test.mean for test in tests],
            [test.cvar for test in tests],
            "s--",
            color=AMBER,
            markersize=size,
            label="Out of sample" + ", where served" * partly,
        )
    ends = [("Cheapest", 0, "left"), ("Safest", -1, "right")]
    for label, at, side in ends if len(points) > 1 else [("Cheapest and safest", 0, "center")]:
        ax.annotate(
            label,
            (means[at], cvars[at]),
            xytext=(0, -16 if at else 8),
            textcoords="offset points",
            ha=side,
            color=TEAL,
            fontweight="bold",
        )
    ax.margins(0.06, 0.14)
    ax.set_xlabel("Mean cost")
    ax.set_ylabel(f"CVaR {frontier.alpha:g}")
    ax.grid(color=GREY, alpha=0.4, linewidth=0.6)
    _plain_numbers(ax, "xy")
    _legend(ax, keys)
    return ax


def plot_work(
    result: Evaluation | Analysis, ax: Axes | None = None, *, level: str | None = None
) -> Axes:
    """Who does the jobs in each period, at one `level` or at all. Idle capacity is on top.

    For an analysis, it shows the recommended fleet.
    """
    _expect(result, Evaluation, Analysis)
    evaluation = result.recommended if isinstance(result, Analysis) else result
    names = list(evaluation.plan)
    shown = names if level is None else [checks.choice(level, "level", names)]
    ax = _axes(ax, 3.6)
    if level is not None:
        ax.set_title(level, loc="left", parse_math=False, pad=24)
    if evaluation._breakdown is None:
        return _nothing(ax, "The fleet serves no scenario")
    columns = [names.index(name) for name in shown]
    jobs = {key: value[:, columns].sum(axis=1) for key, value in evaluation._breakdown.work.items()}
    layers: list[tuple[str, Any, dict[str, Any]]] = [
        ("Own units", jobs["own"], {"color": TEAL}),
        ("Substituted", jobs["substituted"], {"color": PALE}),
        ("Bought", jobs["bought"], {"color": AMBER}),
        ("Undone", jobs["undone"], {"color": RED}),
        ("Breached", jobs["breached"], {"color": INK}),
        ("Idle", jobs["idle"] + jobs["idle_bought"], {"color": "#e3e8ec"}),
    ]
    periods = np.arange(1, len(jobs["own"]) + 1)
    edges = np.arange(len(periods) + 1) + 0.5
    below = np.zeros(len(periods))
    keys: list[Any] = []
    for label, height, look in layers:
        if label == "Breached" and not height.any():
            continue
        if len(periods) <= _MOST_BARS:
            keys.append(ax.bar(periods, height, 0.8, below, label=label, linewidth=0, **look))
        else:
            top = below + height
            keys.append(ax.stairs(top, edges, baseline=below, fill=True, label=label, **look))
        below = below + height
    spare = max(0, (4 - len(periods)) / 2)  # one bar should not fill the plot
    ax.set(xlim=(0.4 - spare, len(periods) + 0.6 + spare), ylim=(0, 1.04 * below.max() or 1))
    ax.set(xlabel="Period", ylabel="Mean jobs")
    ticks = MaxNLocator(8, integer=True, steps=[1, 2, 5, 10]).tick_values(0, len(periods))
    ax.set_xticks(sorted({1, *(int(tick) for tick in ticks if 1 <= tick <= len(periods))}))
    _plain_numbers(ax, "y")
    _legend(ax, keys)
    return ax


def plot_bounds(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each method's best plan (solid) and bound (dashed) over time.

    The scale is the distance from the best plan of all, and logarithmic away from 0: first bounds
    are often a thousand times further off than the last.
    """
    _expect(comparison, Comparison)
    ax = _axes(ax, 4.2)
    best = min(run.objective for run in comparison.runs)
    keys = []
    for run, colour in zip(comparison.runs, itertools.cycle(_SERIES)):
        trace = np.array([*run.trace, (run.seconds, run.bound, run.objective)], dtype=float)
        for column, line in ((1, "--"), (2, "-")):
            known = trace[np.isfinite(trace[:, column])]
            distance = 100 * (known[:, column] - best) / (best or 1)
            (drawn,) = ax.step(known[:, 0], distance, line, where="post", color=colour)
            drawn.set(marker="o", markevery=[len(known) - 1], markersize=5)
        drawn.set_label(run.how)
        keys.append(drawn)
    ax.axhline(0, color=GREY, linewidth=0.8, zorder=0)
    ax.set_yscale("symlog", linthresh=0.01)
    ax.margins(y=0.08)
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}%"))
    ax.set(xlabel="Seconds", ylabel="Above or below the best plan")
    ax.set_xlim(left=0)
    keys.append(Line2D([], [], color=GREY, label="Plan"))
    keys.append(Line2D([], [], color=GREY, linestyle="--", label="Bound"))
    _legend(ax, keys)
    return ax


def _expect(result: object, *kinds: type) -> None:
    if not isinstance(result, kinds):
        raise InputError(
            "result",
            f"this plot cannot show a value of type {type(result).__name__}",
            f"Give it one of type {' or '.join(kind.__name__ for kind in kinds)}",
        )


def _axes(ax: Axes | None, height: float) -> Axes:
    if ax is None:
        ax = Figure(figsize=(_WIDE, height), layout="constrained").add_subplot()
    ax.spines[["top", "right"]].set_visible(False)
    ax.spines[["left", "bottom"]].set_color(GREY)
    return ax


def _is_narrow(ax: Axes) -> bool:
    return ax.bbox.width / ax.figure.dpi < _NARROW_BELOW


def _plain_numbers(ax: Axes, which: str) -> None:
    """Whole amounts with separators: an approver should not have to add an offset or a 1e6."""
    for name in which:
        axis = ax.xaxis if name == "x" else ax.yaxis
        axis.set_major_locator(MaxNLocator(3 if name == "x" and _is_narrow(ax) else 6))
        axis.set_major_formatter(FuncFormatter(_tick_label))


def _tick_label(value: float, _: object) -> str:
    if abs(value) >= 1e7:  # written out, neighbours would run together on a phone
        return f"{value / 1e6:,.12g}M"
    return f"{round(value, 9) + 0.0:,.12g}"


def _legend(ax: Axes, keys: list[Any]) -> None:
    """Above the plot, where it hides no data."""
    labels = [key.get_label() for key in keys]
    room = 30 if _is_narrow(ax) else 80
    legend = ax.legend(
        keys,
        labels,
        loc="lower left",
        bbox_to_anchor=(0, 1),
        ncols=max(1, room // (max(map(len, labels)) + 2)),
        frameon=False,
        borderaxespad=0.2,
        borderpad=0,
        handlelength=1.4,
        columnspacing=1.2,
    )
    for entry in legend.get_texts():
        entry.set_parse_math(False)


def _nothing(ax: Axes, why: str) -> Axes:
    ax.text(0.5, 0.5, why, transform=ax.transAxes, ha="center", color=RED)
    ax.set(xticks=[], yticks=[])
    return ax
