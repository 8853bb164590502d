"""Plots of a fleet in the queue: the scenarios beside the log."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator, PercentFormatter

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.drivers.simulate import Simulation
from fleetmix_sppy.report import axes
from fleetmix_sppy.report.axes import AMBER, INK, TEAL
from fleetmix_sppy.report.fleet_plots import shown_periods
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats

_MOST_STEPS = 168  # shorter periods are joined into hours beyond this
_TICKS = {"1s": 1, "10s": 10, "1min": 60, "10min": 600, "1h": 3600, "6h": 21_600}
_TICKS |= {"1d": 86_400, "1w": 604_800, "10w": 6_048_000}


def plot_on_time(result: Simulation, ax: Axes | None = None, *, level: str | None = None) -> Axes:
    """Plot the share on time by when jobs come: by hour of the week, or else by period.

    Args:
        result: What `simulate` returned, or another result's `simulation`.
        ax: The axes to draw on. Default: those of a new figure.
        level: The name of one level. Default: all together.

    Returns:
        The axes.
    """
    service, chosen = _chosen(result, level)
    ax, count = axes.prepared(ax, 3.2), shown_periods(service)
    joined = max(service.period.per_day // 24, 1) if count > _MOST_STEPS else 1
    step = np.arange(service.periods) % count // joined
    edges = np.minimum(np.arange(step.max() + 2) * joined, count) + 0.5
    keys: list[Any] = []
    for label, colour, measured in _sources(result):
        lists = [measured.levels[service.names[at]].by_period for at in chosen]
        jobs, share = (np.array([one[key] for one in lists], float) for key in ("jobs", "on_time"))
        came, in_time = (np.bincount(step, np.nansum(n, axis=0)) for n in (jobs, jobs * share))
        shares = np.divide(in_time, came, out=np.full(len(came), np.nan), where=came > 0)
        keys.append(ax.stairs(shares, edges, baseline=None, color=colour, lw=1.6, label=label))
    if math.isfinite(target := _shared(service.queueing.target[chosen])):
        keys.append(ax.axhline(target, color=INK, lw=0.9, ls="--", label="Target"))
    ax.set_xlim(edges[0], edges[-1])
    axes.name_periods(ax, service, count)
    return _finished(ax, keys, "Started on time", level)


def plot_waits(result: Simulation, ax: Axes | None = None, *, level: str | None = None) -> Axes:
    """Plot the share of jobs that wait at most so long. Those that leave keep it below 100%.

    Args:
        result: What `simulate` returned, or another result's `simulation`.
        ax: The axes to draw on. Default: those of a new figure.
        level: The name of one level. Default: all together.

    Returns:
        The axes.
    """
    from fleetmix_sppy.model.queue.tally import WAIT_EDGES

    service, chosen = _chosen(result, level)
    ax, seconds = axes.prepared(ax, 3.2), WAIT_EDGES[2:]
    keys: list[Any] = []
    # A clock that stops out of hours is not that of the axis.
    wait = _shared(service.waits.seconds[chosen]) if service.waits.open[:, chosen].all() else 0
    longest = 2 * wait if wait > 30 else 60
    for label, colour, measured in _sources(result):
        jobs = np.array([measured.levels[service.names[at]].jobs for at in chosen])
        if jobs.any():
            so_far = (jobs @ np.nan_to_num(measured.waits[chosen]) / jobs.sum()).cumsum()[1:]
            keys += ax.plot(seconds, so_far, color=colour, lw=1.6, label=label)
            longest = max(longest, seconds[np.searchsorted(so_far, 0.999 * so_far[-1])])
    if wait > 0 and math.isfinite(target := _shared(service.queueing.target[chosen])):
        keys += ax.plot(wait, target, "o", color=INK, label="Target")
    shortest = min(max(longest / 3000, 1), wait / 2 if wait > 0 else math.inf)
    ticks = {name: at for name, at in _TICKS.items() if shortest <= at <= longest}
    ax.set(xscale="log", xlabel="Wait")
    ax.set_xticks([*ticks.values()], [*ticks])
    ax.set_xlim(shortest, longest)
    ax.xaxis.set_minor_locator(NullLocator())
    return _finished(ax, keys, "Wait no longer", level)


def _chosen(result: Simulation, level: str | None) -> tuple[Service, list[int]]:
    axes.expect(result, Simulation)
    names = result._policy.service.names
    wanted = names if level is None else [checks.choice(level, "level", names)]
    return result._policy.service, [names.index(name) for name in wanted]


def _sources(result: Simulation) -> Iterator[tuple[str, str, OnTime]]:
    if result._log is not None:
        yield "Log", AMBER, result._log
    yield "Scenarios", TEAL, result._tested


def _shared(values: Floats) -> float:
    return float(values[0]) if (values == values[0]).all() else math.nan


def _finished(ax: Axes, keys: list[Any], label: str, level: str | None) -> Axes:
    axes.name_level(ax, level)
    if not keys:
        return axes.nothing(ax, "There are no jobs")
    low = max(min(ax.get_ylim()[0], 0.9), -0.01)
    ax.set(ylim=(low, 1 + 0.03 * (1 - low)), ylabel=label)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    axes.legend(ax, keys, len(keys))  # one row, so that the level's name has room
    return ax
