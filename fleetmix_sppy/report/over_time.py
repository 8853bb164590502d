"""Plots along the calendar: a forecast, and a backtest. They are called as those of `plots`."""

from typing import Any

import numpy as np
from matplotlib import dates
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, SymmetricalLogLocator

from fleetmix_sppy.domain.calendar import Times
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.backtest import Backtest
from fleetmix_sppy.drivers.measures.replayed import Replayed
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.inputs.demand.source import unscaled
from fleetmix_sppy.report import axes
from fleetmix_sppy.report.axes import AMBER, GREY, INK, PALE, RED, TEAL
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input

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


def plot_forecast(result: Analysis, ax: Axes | None = None, *, level: str | None = None) -> Axes:
    """The latest history and the fan of the forecast's paths, at one `level` or summed over all.

    Args:
        result: An `Analysis` of a forecast.
        ax: The Matplotlib axes to draw on. Default: new ones.
        level: The name of one level. Default: the sum of all.

    Returns:
        The axes.
    """
    axes.expect(result, Analysis)
    run = result._run
    source, names = unscaled(run.instance.demand), run.service.names
    if not isinstance(source, Forecast):
        raise bad_input(run.instance.name, "plot-needs-forecast")
    shown = names if level is None else [checks.choice(level, "level", names)]
    columns = [names.index(name) for name in shown]
    series, periods = source.series, run.service.periods
    first = max(0, len(source.known.usable) - max(_HORIZONS * periods, _FEWEST_PERIODS))
    past = np.where(series.usable, series.demand[:, columns].sum(axis=1), np.nan)[first:]
    paths = run.training.demand[:, :, columns].sum(axis=2)

    ax = axes.prepared(ax, 3.2)
    axes.name_level(ax, level)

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
    ax.set_ylabel(f"Jobs a {run.service.period.noun}")
    axes.plain_numbers(ax, "y")
    axes.name_dates(ax, series.calendar.starts(source.start + periods - first + 1, first))
    axes.legend(ax, [history, mean, *bands[::-1]])
    return ax


def plot_backtest(result: Backtest, ax: Axes | None = None, *, method: str = "TS") -> Axes:
    """One method's cost at each origin, beside its forecast, its VaR and the cost in hindsight.

    Args:
        result: A `Backtest`.
        ax: The Matplotlib axes to draw on. Default: new ones.
        method: The one to show.

    Returns:
        The axes.
    """
    axes.expect(result, Backtest)
    checks.choice(method, "method", result.methods)
    ax, starts = axes.prepared(ax, 3.8), _starts(result)
    cost, forecast, var = (_by_origin(result, method, key) for key in ("cost", "forecast", "var"))
    width = float(np.clip(ax.bbox.width / ax.figure.dpi * 30 / len(starts), 1, 9))
    served = np.where(np.isfinite(cost), cost, np.nan)
    keys: list[Any] = [
        *ax.plot(starts, served, "o", color=TEAL, markersize=2 + width / 3, label=method, zorder=3),
    ]
    if not (has_targets := result._run.service.queueing.has_targets):
        keys += ax.plot(starts, _hindsight(result), ".-", color=INK, lw=1, ms=3, label="Hindsight")
    if not (has_targets and np.isnan(var).all()):
        label = "Forecast to VaR"
        keys.append(ax.vlines(starts, forecast, var, PALE, linewidth=width, label=label, zorder=1))
    late = [bool(queue and queue.missed) for queue in _queues(result, method)]
    if (missed := np.isinf(cost) | late).any():
        top, place = np.full(missed.sum(), 0.97), ax.get_xaxis_transform()
        keys += ax.plot(starts[missed], top, "x", color=RED, transform=place, label="Missed")
    ax.set_ylabel("Total cost of the horizon")
    axes.plain_numbers(ax, "y")
    axes.name_dates(ax, _starts(result))
    axes.legend(ax, keys)
    return ax


def plot_regret(result: Backtest, ax: Axes | None = None) -> Axes:
    """How much more than the best fleet in hindsight each method cost, at each origin.

    Args:
        result: A `Backtest`.
        ax: The Matplotlib axes to draw on. Default: new ones.

    Returns:
        The axes.
    """
    axes.expect(result, Backtest)
    ax, starts, best = axes.prepared(ax, 3.8), _starts(result), _hindsight(result)
    if result._run.service.queueing.has_targets:
        return axes.nothing(ax, "Regret has no meaning with targets")
    keys = []
    for method in result.methods:
        cost = _by_origin(result, method, "cost")
        above = np.where(np.isfinite(cost), cost, np.nan) / np.where(best > 0, best, np.nan) - 1
        keys += _line(ax, starts, above, method)
    ax.set_yscale("symlog", linthresh=1)
    ax.set_ylim(min(ax.dataLim.y0, 0), max(1, 1.3 * ax.get_ylim()[1]))
    ax.yaxis.set_major_locator(SymmetricalLogLocator(subs=[1, 3], linthresh=1, base=10))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:,g}%"))
    ax.set_ylabel("Cost above hindsight")
    ax.grid(axis="y", color=GREY, alpha=0.4, linewidth=0.6)
    axes.name_dates(ax, _starts(result))
    axes.legend(ax, keys)
    return ax


def plot_replays(result: Backtest, ax: Axes | None = None, *, level: str | None = None) -> Axes:
    """Each method's share on time at each origin, for one `level` or for all jobs."""
    service, ax, keys = result._run.service, axes.prepared(ax, 3.2), []
    shown = service.names if level is None else [level]
    axes.name_level(ax, level)

    def share(queue: Replayed | None) -> float:
        if queue is None or not (jobs := sum(queue.jobs[name] for name in shown)):
            return np.nan
        return sum(queue.jobs[name] * (queue.on_time[name] or 0) for name in shown) / jobs

    for method in result.methods:
        keys += _line(ax, _starts(result), np.array([*map(share, _queues(result, method))]), method)
    target = service.queueing.target[service.names.index(shown[0])]
    if len(shown) == 1 and not np.isnan(target):
        keys.append(ax.axhline(100 * target, color=INK, linestyle="--", lw=1, label="Target"))
    ax.yaxis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}%"))
    ax.set_ylabel("On time")
    axes.name_dates(ax, _starts(result))
    axes.legend(ax, keys)
    return ax


def _line(ax: Axes, starts: Times, shares: Floats, method: str) -> list[Any]:
    look: dict[str, Any] = {"lw": 2.2, "zorder": 3} if method == "TS" else {"lw": 1, "zorder": 2}
    size = 4 if len(starts) <= _MOST_MARKERS else 2
    return ax.plot(
        starts, 100 * shares, "o-", color=_COLOURS[method], ms=size, label=method, **look
    )


def _queues(result: Backtest, method: str) -> list[Replayed | None]:
    return [getattr(at.methods[method], "queue", None) for at in result.origins]


def _starts(result: Backtest) -> Times:
    return np.array([origin.start for origin in result.origins], dtype="datetime64[m]")


def _by_origin(result: Backtest, method: str, key: str) -> Floats:
    return np.array([getattr(at.methods[method], key, np.nan) for at in result.origins])


def _hindsight(result: Backtest) -> Floats:
    costs = np.array([origin.hindsight.cost for origin in result.origins])
    return np.where(np.isfinite(costs), costs, np.nan)
