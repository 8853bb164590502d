"""The report's plots. Each takes a result and optional axes, and returns the axes that it drew on.

With no axes they make a figure of their own, without pyplot, so no window opens and no global
state changes. Save it with `ax.figure.savefig(...)`.
"""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from fleetmix_sppy.drivers.analyze import Analysis, tests_by_name
from fleetmix_sppy.drivers.evaluate import Evaluation
from fleetmix_sppy.drivers.frontier import Frontier
from fleetmix_sppy.drivers.target_frontier import TargetFrontier
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.report.axes import (
    AMBER,
    GREY,
    INK,
    PALE,
    RED,
    TEAL,
    expect,
    legend,
    name_periods,
    nothing,
    plain_numbers,
    prepared,
)
from fleetmix_sppy.support import checks

_MOST_BARS = 60


def plot_costs(result: Analysis | Evaluation, ax: Axes | None = None) -> Axes:
    """Each fleet's cost distribution on one scale, with its forecast and its VaR marked.

    Args:
        result: An `Analysis` or an `Evaluation`.
        ax: The Matplotlib axes to draw on. Default: new ones.

    Returns:
        The axes.
    """
    expect(result, Analysis, Evaluation)
    if isinstance(result, Analysis):
        tests, chosen = tests_by_name(result), result.advice.model
        forecasts = {name: model.objective for name, model in result.models.items()}
    else:
        tests, chosen, forecasts = {"": result}, "", {}
    ax = prepared(ax, 1.4 + 0.8 * max(len(tests), 2))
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
    plain_numbers(ax, "x")
    keys = [Line2D([], [], color=INK, linestyle=(0, (2, 1)), label="Forecast")] if forecasts else []
    legend(ax, [*keys, Line2D([], [], color=RED, linewidth=1.8, label=f"VaR {first.alpha:g}")])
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


def plot_frontier(result: Frontier | TargetFrontier | Analysis, ax: Axes | None = None) -> Axes:
    """Mean cost against CVaR for each fleet of the frontier, in and out of sample.

    With targets, it shows the cost of each.

    Args:
        result: A `Frontier`, a `TargetFrontier` or an `Analysis`.
        ax: The Matplotlib axes to draw on. Default: new ones.

    Returns:
        The axes.
    """
    if isinstance(result, TargetFrontier):
        return _plot_targets(result, prepared(ax, 3.8))
    expect(result, Frontier, Analysis)
    frontier = result.frontier if isinstance(result, Analysis) else result
    points, ax = frontier.points, prepared(ax, 3.8)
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
            label="Out of sample" + (", where served" if partly else ""),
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
    ax.set_xlabel("Mean total cost")
    ax.set_ylabel(f"Cost in {wording.worst(frontier.alpha)}")
    ax.grid(color=GREY, alpha=0.4, linewidth=0.6)
    plain_numbers(ax, "xy")
    legend(ax, keys)
    return ax


def _plot_targets(frontier: TargetFrontier, ax: Axes) -> Axes:
    """Bars from 0, so that a step looks as large as it is."""
    points, keys = frontier.points, {}
    for at, point in enumerate(points):
        if point.objective is None:
            ax.text(at, 0, "  out of reach", rotation=90, ha="center", va="bottom", color=RED)
            continue
        label, colour = ("Your target", TEAL) if point.is_own else ("Other targets", PALE)
        label, colour = ("Over the budget", AMBER) if point.beyond else (label, colour)
        keys[label] = ax.bar(at, point.objective, 0.7, color=colour, label=label)
        if point.step is not None and (before := point.objective - point.step):
            ax.bar_label(keys[label], [f"{point.step / before:+.1%}"], padding=2, size="small")
    ax.set_xticks(range(len(points)), [point.label.replace(" / ", "\n") for point in points])
    ax.set(xlim=(-0.6, len(points) - 0.4), xlabel="Share of jobs to start on time", ylabel="Cost")
    ax.margins(y=0.1)
    plain_numbers(ax, "y")
    legend(ax, list(keys.values()))
    return ax


def plot_work(
    result: Evaluation | Analysis, ax: Axes | None = None, *, level: str | None = None
) -> Axes:
    """Who does the jobs in each period, at one `level` or at all. Idle capacity is on top.

    For an analysis, it shows the recommended fleet. Where jobs may wait, work is drawn in the
    period in which it is done, and a line shows the demand.

    Args:
        result: An `Evaluation` or an `Analysis`.
        ax: The Matplotlib axes to draw on. Default: new ones.
        level: The name of one level. Default: all.

    Returns:
        The axes.
    """
    expect(result, Evaluation, Analysis)
    evaluation = result.recommended if isinstance(result, Analysis) else result
    names = list(evaluation.plan)
    shown = names if level is None else [checks.choice(level, "level", names)]
    ax = prepared(ax, 3.6)
    if level is not None:
        ax.set_title(level, loc="left", parse_math=False, pad=24)
    if evaluation._breakdown is None:
        return nothing(ax, "The fleet serves no scenario")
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
    if "backlog" in jobs:  # the bars no longer show when the jobs come
        look = {"baseline": None, "color": INK, "linewidth": 1.2}
        keys.append(ax.stairs(jobs["demand"], edges, label="Demand", **look))
        below = np.maximum(below, jobs["demand"])
    spare = max(0, (4 - len(periods)) / 2)  # one bar should not fill the plot
    ax.set(xlim=(0.4 - spare, len(periods) + 0.6 + spare), ylim=(0, 1.04 * below.max() or 1))
    ax.set_ylabel("Mean jobs")
    name_periods(ax, evaluation._service, len(periods))
    plain_numbers(ax, "y")
    legend(ax, keys)
    return ax
