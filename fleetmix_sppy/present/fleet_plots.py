"""Plots of one fleet: its costs, its work, its waits, and its branches."""

import math
from collections import defaultdict
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.dates import date2num
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullLocator, PercentFormatter

from fleetmix_sppy.domain.calendar import WEEKDAYS
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.evaluation import Evaluation
from fleetmix_sppy.drivers.simulation import Simulation
from fleetmix_sppy.model.measures.breakdown import Breakdown
from fleetmix_sppy.model.measures.cash import mean_fleets
from fleetmix_sppy.model.queue.stats import QueueStats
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
    period_edges,
    plain_numbers,
    plot_of,
    prepared,
    stack,
)
from fleetmix_sppy.present.tables import ON_THE_LOG, branch_names, wait_bins
from fleetmix_sppy.present.words import Horizon
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats, ratio

_MOST_STEPS = 168  # shorter periods are joined into hours beyond this
_MOST_COLOURED = 3  # branches of the first review; more keys would not fit a phone
_UNIT_COLOURS = (PALE, "#f3cf94", "#aebde3", "#d9b8d6", "#c9dc9e", "#e8b0a6", GREY, "#4f9d95")
_LEVEL_COLOURS = (PALE, TEAL, AMBER, "#4667b0", INK)
_BIN_COLOURS = (PALE, "#f3cf94", AMBER, "#8a5a14")  # one for each of `tables.MOST_BINS`
_TICKS = {"1s": 1, "10s": 10, "1min": 60, "10min": 600, "1h": 3600, "6h": 21_600}
_TICKS |= {"1d": 86_400, "1w": 604_800, "10w": 6_048_000}


def shown_periods(service: Service) -> int:
    """A long horizon with one fleet is folded into a week, to show the pattern of its days."""
    week = service.period.per_week
    folds = Horizon(service).timed and service.fleet.stages == 1 and week > 1
    return week if folds and service.periods > 2 * week else service.periods


@plot_of(Analysis, Evaluation)
def plot_costs(result: Analysis | Evaluation, ax: Axes | None = None) -> Axes:
    """Each fleet's cost distribution on one scale, with its forecast and its VaR marked."""
    if isinstance(result, Analysis):
        tests, chosen = result.tests, result.advice.model
        forecasts = {name: model.objective for name, model in result.models.items()}
    else:
        tests, chosen, forecasts = {"": result}, "", {}
    ax = prepared(ax, 1.1 + 0.7 * max(len(tests), 2))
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
            missed = f"service level missed in {text.percent(test.infeasible_share)}"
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
    return legend(
        ax, [*keys, Line2D([], [], color=RED, linewidth=1.8, label=f"VaR {first.alpha:g}")]
    )


def _bin_edges(tests: list[Evaluation]) -> Any:
    served = [test for test in tests if test.infeasible_share < 1]
    low = min((test.min for test in served), default=0)
    high = max((test.max for test in served), default=1)
    margin = 0.01 * (high or 1) if high - low <= 1e-9 * high else 0
    count = int(np.clip(3 * math.sqrt(len(tests[0].costs)), 24, 80))
    return np.linspace(low - margin, high + margin, count + 1)


def _histogram(test: Evaluation, edges: Any) -> Any:
    served = np.isfinite(test.costs)
    probability = test.test_set.scenarios.probability
    return np.histogram(test.costs[served], edges, weights=probability[served])[0]


@plot_of(Evaluation, Analysis)
def plot_work(
    result: Evaluation | Analysis, ax: Axes | None = None, *, level: str | None = None
) -> Axes:
    """Who does the jobs in each period, at one `level` or at all. Idle capacity is on top.

    For an analysis, it shows the recommended fleet. Where jobs may wait, work is drawn in the
    period in which it is done, and a line shows the demand.
    """
    fleet = result.recommended if isinstance(result, Analysis) else result
    levels, ax = chosen_levels(fleet.service.all_names, level), prepared(ax, 3.6, level)
    if fleet.breakdown is None:
        return nothing(ax, "The fleet serves no scenario")
    jobs = {key: own[:, levels].sum(axis=1) for key, own in fleet.breakdown.work.items()}
    layers = [
        ("Own units", jobs["own"], TEAL),
        ("Substituted", jobs["substituted"], PALE),
        ("Bought", jobs["bought"], AMBER),
        ("Undone", jobs["undone"], RED),
        *([("Breached", jobs["breached"], INK)] if jobs["breached"].any() else []),
        ("Idle", jobs["idle"] + jobs["idle_bought"], "#e3e8ec"),
    ]
    keys = stack(ax, edges := period_edges(ax, fleet.service, fleet.service.periods), layers)
    if "backlog" in jobs:  # the areas no longer show when the jobs come
        keys.append(ax.stairs(jobs["demand"], edges, baseline=None, color=INK, label="Demand"))
    return _of_jobs(ax, keys, "Mean jobs")


def _of_jobs(ax: Axes, keys: list[Any], label: str) -> Axes:
    ax.set(ylim=(0, 1.05 * ax.dataLim.y1 or 1), ylabel=label)
    plain_numbers(ax, "y")
    return legend(ax, keys)


def plot_on_duty(fleet: Evaluation) -> Axes:
    """The units on duty, by type, over the work of all jobs."""
    service, scenarios = fleet.service, fleet.test_set.scenarios
    terms, count, ax = service.fleet, shown_periods(service), prepared(None, 2.8)
    units = mean_fleets(fleet.fleet, scenarios, scenarios.probability)
    on_duty = (terms.on[:, np.newaxis] * units[terms.stage_of]).sum(axis=2)
    names, able = service.unit_names, (on_duty * terms.availability).sum(axis=1)
    if len(names) > len(_UNIT_COLOURS):
        names, on_duty = ("Units",), on_duty.sum(axis=1, keepdims=True)
    capacity, able = (
        np.array([n[at::count].mean(0) for at in range(count)]) for n in (on_duty, able)
    )
    jobs, demand = scenarios.demand @ (1 / service.skills.usual_rate), []
    for seen in (jobs[:, at::count] for at in range(count)):
        weights = scenarios.probability.repeat(seen.shape[1])
        band = np.quantile(seen.ravel(), [0.05, 0.95], weights=weights, method="inverted_cdf")
        demand.append([np.average(seen.ravel(), weights=weights), *band])
    (mean, low, high), edges = np.transpose(demand), period_edges(ax, service, count)
    keys = stack(ax, edges, zip(names, capacity.T, _UNIT_COLOURS, strict=False))
    keys.append(ax.stairs(mean, edges, baseline=None, color=INK, lw=1.2, label="Work"))
    if (terms.availability < 1).any():
        keys.append(ax.stairs(able, edges, baseline=None, color=TEAL, ls="--", label="Available"))
    keys.append(
        ax.stairs(
            high, edges, baseline=low, fill=True, color=INK, alpha=0.15, label="9 times in 10"
        )
    )
    return _of_jobs(ax, keys, "Units")


def plot_backlog(work: Breakdown, service: Service) -> Axes:
    """The mean jobs that wait at the end of each period, by level."""
    backlog, names, ax = work.work["backlog"], service.names, prepared(None)
    if len(names) > len(_LEVEL_COLOURS):
        backlog, names = backlog.sum(axis=1, keepdims=True), ("All levels",)
    edges = period_edges(ax, service, service.periods)
    for stage in service.waits.stages[1:]:
        ax.axvline(edges[stage.start], color=GREY, linewidth=0.6)
    keys = stack(ax, edges, zip(names, backlog.T, _LEVEL_COLOURS, strict=False))
    return _of_jobs(ax, keys, "Mean jobs waiting")


def plot_wait_bins(work: Breakdown, horizon: Horizon) -> Axes:
    """Each level's jobs, by how long they wait."""
    bins, rows = wait_bins(work, horizon), np.arange(len(work.service.names))
    ax, keys, left = prepared(None, 1.6 + 0.4 * len(rows)), [], np.zeros(len(rows))
    for (label, shares), colour in zip(
        bins.items(), (TEAL, *_BIN_COLOURS[: len(bins) - 2], RED), strict=True
    ):
        keys.append(ax.barh(rows, np.nan_to_num(shares), 0.7, left, color=colour, label=label))
        left = left + np.nan_to_num(shares)
    name_rows(ax, work.service.names)
    ax.set(xlim=(0, 1), xlabel="Share of the level's jobs")
    ax.xaxis.set_major_formatter(PercentFormatter(1))
    return legend(ax, keys)


def plot_policy(fleet: Evaluation, *, level: str | None = None) -> Axes:
    """The units over time, branch by branch, at one `level` or all. Likelier lines are thicker."""
    service, tree, nodes = fleet.service, fleet.fleet.tree, fleet.policy or []
    levels, ax = chosen_levels(service.unit_names, level), prepared(None, 2.8, level)
    units = fleet.fleet.fleets[:, levels].sum(axis=(1, 2))
    edges, names = period_edges(ax, service, service.periods), [*branch_names(nodes).values()]
    starts = edges[[*service.fleet.stage_starts, service.periods]]
    first = tree.children[0] if 1 < len(tree.children[0]) <= _MOST_COLOURED else ()
    tints = {-1: INK if first else TEAL, **dict(zip(first, SERIES, strict=False))}
    # Branches that take the same step are one line, so a vast tree stays a small picture.
    steps: dict[tuple[str, int, float, float], float] = defaultdict(float)
    for node, parent in enumerate(tree.parent):
        tint = tints.setdefault(node, tints[parent])
        step = tint, tree.depth[node], units[max(parent, 0)], units[node]
        steps[step] += nodes[node]["probability"]
    lines = [
        [
            (starts[at], before),
            (0.75 * starts[at] + 0.25 * starts[at + 1], own),
            (starts[at + 1], own),
        ]
        for _, at, before, own in steps
    ]
    widths = [0.3 + 4.5 * math.sqrt(chance) for chance in steps.values()]
    ax.add_collection(
        LineCollection(lines, linewidths=widths, colors=[step[0] for step in steps], alpha=0.75)
    )
    keys = [
        Line2D([], [], color=tints[node], lw=3, label=names[node] or "Plan")
        for node in first or [0]
    ]
    if not math.isnan(today := service.fleet.current[levels].sum()):
        keys.append(ax.axhline(today, color=GREY, linestyle="--", label="Today", zorder=0))
    for start in starts[1:-1]:
        ax.axvline(start, color=GREY, linewidth=0.6, zorder=0)
    low, high = np.fmin(units.min(), today), np.fmax(units.max(), today)
    room = max(1, 0.08 * (high - low))
    ax.set(
        ylim=(max(-0.2, low - room), high + room), ylabel=f"{Horizon(service).unit.capitalize()}s"
    )
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    return legend(ax, keys)


@plot_of(Simulation)
def plot_on_time(result: Simulation, ax: Axes | None = None, *, level: str | None = None) -> Axes:
    """Plot the share on time by when jobs come: by hour of the week, or else by period."""
    service, chosen = result.fleet.service, chosen_levels(result.fleet.service.names, level)
    ax, count = prepared(ax, 2.8, level), shown_periods(service)
    joined = max(service.period.per_day // 24, 1) if count > _MOST_STEPS else 1
    step = np.arange(service.periods) % count // joined
    edges = period_edges(ax, service, count)[np.minimum(np.arange(step.max() + 2) * joined, count)]
    keys: list[Any] = []
    for label, colour, measured in _sources(result):
        lists = [measured.levels[service.names[at]].by_period for at in chosen]
        jobs, share = (np.array([one[key] for one in lists], float) for key in ("jobs", "on_time"))
        came, in_time = (np.bincount(step, np.nansum(n, axis=0)) for n in (jobs, jobs * share))
        shares = ratio(in_time, came)
        keys.append(ax.stairs(shares, edges, baseline=None, color=colour, lw=1.6, label=label))
    if math.isfinite(target := _shared(service.queueing.target[chosen])):
        keys.append(ax.axhline(target, color=INK, lw=0.9, ls="--", label="Target"))
    if (floor := _shared(service.queueing.period_target[chosen])) > 0:
        keys.append(ax.axhline(floor, color=RED, lw=0.9, ls=":", label="Period target"))
    return _finished(ax, keys, "Started on time")


@plot_of(Simulation)
def plot_waits(result: Simulation, ax: Axes | None = None, *, level: str | None = None) -> Axes:
    """Plot the share of jobs that wait at most so long. Those that leave keep it below 100%."""
    from fleetmix_sppy.model.queue.tally import WAIT_EDGES

    service, chosen = result.fleet.service, chosen_levels(result.fleet.service.names, level)
    ax, seconds = prepared(ax, 2.8, level), WAIT_EDGES[2:]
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
    return _finished(ax, keys, "Started by then")


def plot_replay(result: Simulation, *, by: str) -> Axes:
    """The share on time in the log and in its replay, by "day" or else by hour of the week."""
    assert result.replay and result.run.past
    ax, calendar, sums = (
        prepared(None, 2.8),
        result.run.past.calendar,
        result.replay.counts.sum(axis=3),
    )
    if by == "day":
        days = calendar.days(sums.shape[-1])
        step, edges = (days - days[0]).astype(int), date2num(np.arange(days[0], days[-1] + 2))
        name_dates(ax)
    else:
        step, edges = calendar.minutes(sums.shape[-1])[:-1] // 60 % 168, np.arange(169)
        ax.set_xticks(range(0, 168, 24), [day[:3] for day in WEEKDAYS])
    keys = []
    for label, colour, own in zip(("Observed", "Simulated"), (INK, AMBER), sums, strict=True):
        shares = ratio(*np.array([np.bincount(step, one, len(edges) - 1) for one in own[::-1]]))
        keys.append(ax.stairs(shares, edges, baseline=None, color=colour, lw=1.4, label=label))
    return _finished(ax, keys, "Started on time")


def _sources(result: Simulation) -> Iterator[tuple[str, str, QueueStats]]:
    if result.on_log is not None:
        yield ON_THE_LOG, AMBER, result.on_log
    yield "Scenarios", TEAL, result.on_scenarios


def _shared(values: Floats) -> float:
    return float(values[0]) if (values == values[0]).all() else math.nan


def _finished(ax: Axes, keys: list[Any], label: str) -> Axes:
    if not keys:
        return nothing(ax, "There are no jobs")
    low = max(min(ax.get_ylim()[0], 0.9), -0.01)
    ax.set(ylim=(low, 1 + 0.03 * (1 - low)), ylabel=label)
    ax.yaxis.set_major_formatter(lambda share, _: f"{100 * share:.4g}%")
    return legend(ax, keys)
