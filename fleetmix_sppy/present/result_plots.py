"""Plots of many fleets: a frontier, a sensitivity, a forecast, a backtest, and a race."""

import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any, Literal

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import LogLocator, MaxNLocator, NullLocator, SymmetricalLogLocator

from fleetmix_sppy.domain.calendar import Times
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.backtest import Backtest
from fleetmix_sppy.drivers.compare import Comparison
from fleetmix_sppy.drivers.frontier import Frontier, TargetFrontier
from fleetmix_sppy.drivers.sensitivity import Case, Sensitivity
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.methods.solution import Bounds, Solution
from fleetmix_sppy.model.queue.stats import Shares
from fleetmix_sppy.present.axes import (
    AMBER,
    GREY,
    INK,
    PALE,
    RED,
    SERIES,
    TEAL,
    chosen_levels,
    legend,
    name_dates,
    name_rows,
    nothing,
    plain_numbers,
    plot_of,
    prepared,
)
from fleetmix_sppy.present.contests import run_name
from fleetmix_sppy.present.sweeps import guess_label, targets_label
from fleetmix_sppy.present.words import Horizon, worst
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input

MOST_GUESSES = 10
_HORIZONS, _FEWEST_PERIODS = 3, 56  # of the history, in front of the fan
_MOST_MARKERS = 40
_COLOURS = {
    "TS": TEAL,
    "CVaR": "#4667b0",
    "Schedule": PALE,
    "Fixed": "#8a5fa8",
    "EV": GREY,
    "replay": RED,
    "recent": AMBER,
    "current": INK,
}
_MARKERS = "osDvPX"  # one more than the colours, so that many methods still differ
_HOLLOW: dict[str, Any] = {"marker": "^", "markersize": 9, "mfc": "none", "linestyle": ""}


@plot_of(Frontier, Analysis)
def plot_frontier(result: Frontier | Analysis, ax: Axes | None = None) -> Axes:
    """Mean cost against CVaR for each fleet of the frontier, in and out of sample.

    With targets, it shows the cost of each.
    """
    if isinstance(result, TargetFrontier):
        return _plot_targets(result, prepared(ax, 3.8))
    frontier = result.frontier if isinstance(result, Analysis) else result
    points, ax = frontier.points, prepared(ax, 3.8)
    size = 6 if len(points) < 20 else 3.5
    means, cvars = np.array([(point.mean, point.cvar) for point in points], dtype=float).T
    keys = ax.plot(means, cvars, "o-", color=TEAL, markersize=size, label="In sample")
    tests = [point.test for point in points if point.test and point.test.infeasible_share < 1]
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
    ax.set_ylabel(f"Cost in {worst(frontier.run.risk.alpha)}")
    ax.grid(color=GREY, alpha=0.4, linewidth=0.6)
    plain_numbers(ax, "xy")
    return legend(ax, keys)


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
    ax.set_xticks(
        range(len(points)), [targets_label(point).replace(" / ", "\n") for point in points]
    )
    ax.set(xlim=(-0.6, len(points) - 0.4), xlabel="Share of jobs to start on time", ylabel="Cost")
    ax.margins(y=0.1)
    plain_numbers(ax, "y")
    return legend(ax, list(keys.values()))


def plot_sensitivity(result: Sensitivity, *, regret: bool) -> Axes:
    """A tornado: how far each guess moves the best fleet's cost, or the `regret` of staying.

    Regret is drawn to the left for a lower guess. Guesses that the fleet hangs on are bold.
    """

    def bar(case: Case) -> float:
        if regret:
            return math.copysign(case.stake, case.percent)
        return case.objective - result.base.objective

    pairs = sorted(result.by_guess.values(), key=lambda p: -sum(abs(bar(c)) for c in p))
    pairs = pairs[:MOST_GUESSES]
    ax = prepared(None, 1.2 + 0.4 * len(pairs))
    if not pairs:
        return nothing(ax, "No guess could be moved")
    for row, pair in enumerate(pairs):
        for case in sorted(pair, key=lambda case: -abs(bar(case))):
            side = 1 if case.percent > 0 else -1
            if math.isfinite(bar(case)):
                ax.barh(row, bar(case), 0.62, color=AMBER if side > 0 else TEAL)
                continue
            ax.annotate(
                "no fleet" if case.plan is None else "misses" if case.misses_target else "fails",
                (0, row),
                xytext=(5 * side, 0),
                textcoords="offset points",
                ha="left" if side > 0 else "right",
                va="center",
                color=RED,
                fontweight="bold",
            )
    name_rows(ax, [guess_label(pair[0].guess) for pair in pairs])
    for label, pair in zip(ax.get_yticklabels(), pairs, strict=True):
        label.set_fontweight("bold" if pair[0].guess in result.hung_on else "normal")
    reach = max((abs(bar(c)) for p in pairs for c in p if math.isfinite(bar(c))), default=0) or 1
    ax.set_xlim(-1.08 * reach, 1.08 * reach)
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.set_xlabel("Cost of keeping the fleet" if regret else "Change in total cost")
    plain_numbers(ax, "x", signed=not regret)
    return legend(ax, [Patch(color=TEAL, label="Lower"), Patch(color=AMBER, label="Higher")])


@plot_of(Analysis)
def plot_forecast(result: Analysis, ax: Axes | None = None, *, level: str | None = None) -> Axes:
    """The latest history and the fan of the forecast's paths, at one `level` or summed over all."""
    run = result.run
    source = run.source
    if not isinstance(source, Forecast):
        raise bad_input(run.instance.name, "needs-another.forecast-to-plot")
    columns = chosen_levels(run.service.names, level)
    series, periods = source.series, run.service.periods
    first = max(0, len(source.known.usable) - max(_HORIZONS * periods, _FEWEST_PERIODS))
    past = np.where(series.usable, series.demand[:, columns].sum(axis=1), np.nan)[first:]
    paths = run.training.demand[:, :, columns].sum(axis=2)

    ax = prepared(ax, 2.8, level)

    def steps(values: Floats, start: int, **look: Any) -> Any:
        edges = dates.date2num(series.calendar.starts(len(values) + 1, start))
        return ax.stairs(values, edges, **look)

    bands = []
    for share, colour in ((0.9, "#d3eae6"), (0.5, PALE)):
        low, high = np.quantile(paths, [(1 - share) / 2, (1 + share) / 2], axis=0)
        look = {"baseline": low, "fill": True, "color": colour, "label": f"{share:.0%}"}
        bands.append(steps(high, source.start, **look))
    mean = steps(paths.mean(axis=0), source.start, baseline=None, color=TEAL, lw=1.2, label="Mean")
    history = steps(past, first, baseline=None, color=INK, lw=0.7, label="Past")
    ax.use_sticky_edges = False
    ax.margins(0.01, 0.05)
    ax.set_ylabel(f"Jobs {Horizon(run.service).each}")
    plain_numbers(ax, "y")
    name_dates(ax)
    return legend(ax, [history, mean, *bands[::-1]])


@plot_of(Backtest)
def plot_backtest(result: Backtest, ax: Axes | None = None, *, method: str = "TS") -> Axes:
    """One method's cost at each origin, beside its forecast, its VaR and the cost in hindsight."""
    checks.choice(method, "method", result.methods)
    ax, starts = prepared(ax, 3.8), _starts(result)
    cost, forecast, var = (_by_origin(result, method, key) for key in ("cost", "forecast", "var"))
    width = float(np.clip(ax.bbox.width / ax.figure.dpi * 30 / len(starts), 1, 9))
    served = np.where(np.isfinite(cost), cost, np.nan)
    keys: list[Any] = [
        *ax.plot(starts, served, "o", color=TEAL, markersize=2 + width / 3, label=method, zorder=3),
    ]
    if result.has_hindsight:
        keys += ax.plot(starts, _hindsight(result), ".-", color=INK, lw=1, ms=3, label="Hindsight")
    if not np.isnan(var).all():
        label = "Forecast to VaR"
        keys.append(ax.vlines(starts, forecast, var, PALE, linewidth=width, label=label, zorder=1))
    late = [bool(queue and queue.missed) for queue in _queues(result, method)]
    if (missed := np.isinf(cost) | late).any():
        top, place = np.full(missed.sum(), 0.97), ax.get_xaxis_transform()
        keys += ax.plot(starts[missed], top, "x", color=RED, transform=place, label="Missed")
    ax.set_ylabel("Total cost of the horizon")
    plain_numbers(ax, "y")
    name_dates(ax)
    return legend(ax, keys)


@plot_of(Backtest)
def plot_regret(result: Backtest, ax: Axes | None = None) -> Axes:
    """How much more than the best fleet in hindsight each method cost, at each origin."""
    ax, starts = prepared(ax, 3.8), _starts(result)
    if not result.has_hindsight:
        return nothing(ax, "Regret has no meaning with targets")
    keys = []
    for method in result.methods:
        above = np.array([origin.regret(method) for origin in result.origins])
        keys += _line(ax, starts, np.where(np.isfinite(above), above, np.nan), method)
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(min(ax.dataLim.y0, 0), max(1, 1.3 * ax.get_ylim()[1]))
    ax.yaxis.set_major_locator(SymmetricalLogLocator(subs=[1, 3], linthresh=1, base=10))
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:,g}%")
    ax.set_ylabel("Cost above hindsight")
    ax.grid(axis="y", color=GREY, alpha=0.4, linewidth=0.6)
    name_dates(ax)
    return legend(ax, keys)


def plot_replays(result: Backtest, *, level: str | None = None) -> Axes:
    """Each method's share on time at each origin, for one `level` or for all jobs."""
    service, ax, keys = result.run.service, prepared(None, 3, level), []
    shown = service.names if level is None else [level]

    def share(queue: Shares | None) -> float:
        if queue is None or not (jobs := sum(queue.jobs[name] or 0 for name in shown)):
            return np.nan
        return sum((queue.jobs[name] or 0) * (queue.on_time[name] or 0) for name in shown) / jobs

    for method in result.methods:
        keys += _line(ax, _starts(result), np.array([*map(share, _queues(result, method))]), method)
    target = service.queueing.target[service.names.index(shown[0])]
    if len(shown) == 1 and not np.isnan(target):
        keys.append(ax.axhline(100 * target, color=INK, linestyle="--", lw=1, label="Target"))
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:g}%")
    ax.set_ylabel("On time")
    name_dates(ax)
    return legend(ax, keys)


def _line(ax: Axes, starts: Times, shares: Floats, method: str) -> list[Any]:
    look: dict[str, Any] = {"lw": 2.2, "zorder": 3} if method == "TS" else {"lw": 1, "zorder": 2}
    size = 4 if len(starts) <= _MOST_MARKERS else 2
    return ax.plot(
        starts, 100 * shares, "o-", color=_COLOURS[method], ms=size, label=method, **look
    )


def _queues(result: Backtest, method: str) -> list[Shares | None]:
    return [getattr(at.methods[method], "queue", None) for at in result.origins]


def _starts(result: Backtest) -> Times:
    return np.array([origin.start for origin in result.origins], dtype="datetime64[m]")


def _by_origin(result: Backtest, method: str, key: str) -> Floats:
    return np.array([getattr(at.methods[method], key, np.nan) for at in result.origins])


def _hindsight(result: Backtest) -> Floats:
    costs = np.array([origin.hindsight.cost for origin in result.origins])
    return np.where(np.isfinite(costs), costs, np.nan)


@plot_of(Comparison)
def plot_bounds(comparison: Comparison, ax: Axes | None = None) -> Axes:
    """Each method's best plan (solid) and bound (dashed) over time, at the largest size.

    The scale is the distance from the best plan of all, and logarithmic away from 0: first bounds
    are often a thousand times further off than the last.
    """
    *_, runs = comparison.by_size.values()
    return bounds_over_time(runs, ax)


def bounds_over_time(runs: Sequence[Solution], ax: Axes | None = None) -> Axes:
    """`runs` are of one size."""
    ax = prepared(ax, 4.2)
    if not runs[0].has_bound:
        return nothing(ax, "No bound holds for targets")
    traces = [_array([*run.trace, Bounds(run.seconds, run.bound, run.objective)]) for run in runs]
    _draw_bounds(runs, traces, ax, every_point=False)
    ax.set_xlabel("Seconds")
    ax.set_xlim(left=0)
    return ax


def bounds_by_iteration(runs: Sequence[Solution]) -> Axes:
    """`runs` are of one size. Only the hubs among them are drawn."""
    ax, each = prepared(None, 3.8), (run.bounds_by_iteration or () for run in runs)
    traces = [
        _array([(one["iteration"], one["bound"], one["objective"]) for one in own]) for own in each
    ]
    longest = max(map(len, traces))
    _draw_bounds(runs, traces, ax, every_point=longest <= 30)
    last = max(longest - 1, 1)
    ax.set(xlabel="Iteration", xlim=(-0.04 * last, 1.04 * last))
    ax.xaxis.set_major_locator(MaxNLocator(6, integer=True))
    return ax


def _array(trace: Sequence[tuple[float, float, float]]) -> Floats:
    return np.array(trace, dtype=float).reshape(-1, 3)


def _draw_bounds(
    runs: Sequence[Solution], traces: Sequence[Floats], ax: Axes, *, every_point: bool
) -> None:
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
    ax.yaxis.set_major_formatter(lambda value, _: f"{value:,g}%")
    ax.set_ylabel("Above or below the best plan")
    keys.append(Line2D([], [], color=GREY, label="Plan"))
    keys.append(Line2D([], [], color=GREY, linestyle="--", label="Bound"))
    legend(ax, keys)


def _looks() -> Iterator[dict[str, Any]]:
    """A method looks the same in every plot."""
    for colour, marker in zip(itertools.cycle(SERIES), itertools.cycle(_MARKERS)):
        yield {"color": colour, "marker": marker, "markersize": 5}


def against_size(result: Comparison, of: Literal["seconds", "memory_mb"]) -> Axes:
    """A run that ended short of its gap needs at least what it used, so it is hollow."""
    ax, keys = prepared(None, 3.8), []
    for own, look in zip(result.by_method, _looks(), strict=False):
        points = np.array([(run.scenarios, getattr(run, of)) for run in own], dtype=float)
        short = np.array([not run.reached_gap for run in own])
        ax.plot(*points.T, ":", color=look["color"])
        keys += ax.plot(
            points[:, 0], np.where(short, np.nan, points[:, 1]), label=run_name(own[0]), **look
        )
        ax.plot(*points[short].T, color=look["color"], **_HOLLOW)
    if not all(run.reached_gap for run in result.runs):
        keys.append(Line2D([], [], color=INK, label="Short of its gap", **_HOLLOW))
    ax.set(
        xscale="log",
        yscale="log",
        xlabel="Scenarios",
        ylabel="Seconds" if of == "seconds" else "Peak memory, MB",
    )
    for axis in (ax.xaxis, ax.yaxis):
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
        axis.set_major_formatter(lambda value, _: f"{value:,.10g}")
        axis.set_minor_locator(NullLocator())
    ax.grid(color=GREY, alpha=0.4, linewidth=0.6)
    return legend(ax, keys)
