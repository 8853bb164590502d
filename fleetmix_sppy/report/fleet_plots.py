"""Plots of the fleet itself: against demand, over its reviews, and under other guesses.

They are called as those of `plots`.
"""

import math
import textwrap
from collections import defaultdict
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Patch
from matplotlib.ticker import MaxNLocator

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.analyze import Analysis
from fleetmix_sppy.drivers.evaluate import Evaluation
from fleetmix_sppy.drivers.measures.cases import Case, by_guess
from fleetmix_sppy.drivers.sensitivity import Sensitivity
from fleetmix_sppy.drivers.text import sensitivity
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.report import axes, triggers
from fleetmix_sppy.report.axes import AMBER, GREY, INK, PALE, RED, SERIES, TEAL
from fleetmix_sppy.support import checks

MOST_GUESSES = 10
_MOST_COLOURED = 3  # branches of the first review; more keys would not fit a phone
_SHIFT_COLOURS = (PALE, "#f3cf94", "#aebde3", "#d9b8d6", "#c9dc9e", "#e8b0a6", GREY, "#4f9d95")


def shown_periods(service: Service) -> int:
    """A long horizon with one fleet is folded into a week, to show the pattern of its days."""
    week = service.period.per_week
    folds = Horizon(service).timed and service.fleet.stages == 1 and week > 1
    return week if folds and service.periods > 2 * week else service.periods


def plot_capacity(result: Evaluation | Analysis, ax: Axes | None = None) -> Axes:
    """The jobs that own units can do, by shift, against the demand of all levels."""
    axes.expect(result, Evaluation, Analysis)
    fleet = result.recommended if isinstance(result, Analysis) else result
    service, policy, scenarios = fleet._service, fleet._policy, fleet._test.scenarios
    terms, count, tree = service.fleet, shown_periods(service), policy.tree
    chances = np.bincount(tree.leaves(scenarios), scenarios.probability, len(tree.lineages))
    units = np.tensordot(chances, policy.fleets[tree.in_force(terms.stages)], axes=1)
    by_shift = (terms.supply * units[terms.group_stage]).sum(axis=1)[service.groups]
    names = terms.shift_names
    if not 0 < len(names) <= len(_SHIFT_COLOURS):
        names, by_shift = ("Own units",), by_shift.sum(axis=1, keepdims=True)
    capacity = np.array([by_shift[at::count].mean(axis=0) for at in range(count)])
    jobs, demand = scenarios.demand.sum(axis=2), []
    for at in range(count):
        seen = jobs[:, at::count]
        weights = scenarios.probability.repeat(seen.shape[1])
        band = np.quantile(seen.ravel(), [0.05, 0.95], weights=weights, method="inverted_cdf")
        demand.append([np.average(seen.ravel(), weights=weights), *band])
    mean, low, high = np.transpose(demand)

    ax, edges = axes.prepared(ax, 3.4), np.arange(count + 1) + 0.5
    keys: list[Any] = []
    below = np.zeros(count)
    for name, height, colour in zip(names, capacity.T, _SHIFT_COLOURS, strict=False):
        keys.append(ax.stairs(below + height, edges, baseline=below, fill=True, color=colour, lw=0))
        keys[-1].set_label(textwrap.fill(name, 26))
        below = below + height
    periods, few = np.arange(1, count + 1), count <= 60
    keys += ax.plot(periods, mean, "o-" if few else "-", color=INK, ms=3.5, lw=1.2, label="Demand")
    usual = "9 times in 10"
    if few:
        keys.append(ax.vlines(periods, low, high, INK, linewidth=1, alpha=0.6, label=usual))
    else:
        keys.append(ax.fill_between(periods, low, high, color=INK, alpha=0.15, lw=0, label=usual))
    ax.set(xlim=edges[[0, -1]], ylim=(0, 1.06 * max(below.max(), high.max(), mean.max()) or 1))
    ax.set_ylabel(f"Jobs {Horizon(service).each}")
    axes.name_periods(ax, service, count)
    axes.plain_numbers(ax, "y")
    axes.legend(ax, keys)
    return ax


def plot_policy(
    result: Evaluation | Analysis, ax: Axes | None = None, *, level: str | None = None
) -> Axes:
    """The units over time, branch by branch, at one `level` or all. Likelier lines are thicker."""
    axes.expect(result, Evaluation, Analysis)
    fleet = result.recommended if isinstance(result, Analysis) else result
    service, names = fleet._service, list(fleet.plan)
    shown = names if level is None else [checks.choice(level, "level", names)]
    nodes = fleet.policy or [{"node": "ROOT", "parent": None, "period": 1, "plan": fleet.plan}]
    units = {node["node"]: sum(node["plan"][name] for name in shown) for node in nodes}
    starts = sorted({node["period"] for node in nodes})
    ends = dict(zip(starts, [*starts[1:], service.periods + 1], strict=True))
    branches = triggers.branch_names(nodes)
    first = [node["node"] for node in nodes if node["parent"] == "ROOT"]
    colours = dict(zip(first, SERIES, strict=False)) if 1 < len(first) <= _MOST_COLOURED else {}
    # Branches that take the same step are one line, so a vast tree stays a small picture.
    steps: dict[tuple[str, int, int, int], float] = defaultdict(float)
    for node in nodes:
        colour = colours.get("_".join(node["node"].split("_")[:2]), INK if colours else TEAL)
        own = units[node["node"]]
        step = colour, node["period"], units.get(node["parent"], own), own
        steps[step] += node.get("probability", 1)

    ax = axes.prepared(ax, 3)
    axes.name_level(ax, level)
    lines = [
        [
            (start - 0.5, before),
            (start - 0.5 + (ends[start] - start) / 4, own),
            (ends[start] - 0.5, own),
        ]
        for _, start, before, own in steps
    ]
    widths = [0.3 + 4.5 * math.sqrt(chance) for chance in steps.values()]
    tints = [step[0] for step in steps]
    ax.add_collection(LineCollection(lines, linewidths=widths, colors=tints, alpha=0.75))
    keys = [Line2D([], [], color=c, lw=3, label=branches[name]) for name, c in colours.items()]
    keys = keys or [Line2D([], [], color=TEAL, lw=3, label="Plan")]
    today = sum(service.fleet.current[names.index(name)] for name in shown)
    if not math.isnan(today):
        keys.append(ax.axhline(today, color=GREY, linestyle="--", label="Today", zorder=0))
    for start in starts[1:]:
        ax.axvline(start - 0.5, color=GREY, linewidth=0.6, zorder=0)
    reach = [*units.values(), *([today] if not math.isnan(today) else [])]
    room = max(1, 0.08 * (max(reach) - min(reach)))
    ax.set(
        xlim=(0.5, service.periods + 0.5), ylim=(max(-0.2, min(reach) - room), max(reach) + room)
    )
    ax.set_ylabel("Units")
    axes.name_periods(ax, service, service.periods)
    ax.yaxis.set_major_locator(MaxNLocator(5, integer=True, steps=[1, 2, 5, 10]))
    axes.legend(ax, keys)
    return ax


def plot_sensitivity(result: Sensitivity, ax: Axes | None = None, *, of: str = "cost") -> Axes:
    """A tornado: how far each guess moves the best fleet's "cost", or the "regret" of staying.

    Regret is drawn to the left for a lower guess. Guesses that the fleet hangs on are bold.
    """
    axes.expect(result, Sensitivity)
    regret, base = checks.choice(of, "of", ("cost", "regret")) == "regret", result.base

    def bar(case: Case) -> float:
        if regret:
            return math.copysign(case.stake, case.percent)
        return case.objective - base.objective

    pairs = sorted(by_guess(result.cases).values(), key=lambda p: -sum(abs(bar(c)) for c in p))
    pairs = pairs[:MOST_GUESSES]
    ax = axes.prepared(ax, 1.2 + 0.36 * len(pairs))
    if not pairs:
        return axes.nothing(ax, "No guess could be moved")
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
    width = 17 if axes.is_narrow(ax) else 36
    names = [sensitivity.guess_label(pair[0].guess) for pair in pairs]
    labels = [textwrap.fill(name, width, max_lines=2, placeholder="…") for name in names]
    ax.set_yticks(range(len(pairs)), labels, parse_math=False)
    weighty = sensitivity.hung_on(base, result.cases)
    for label, pair in zip(ax.get_yticklabels(), pairs, strict=True):
        label.set_fontweight("bold" if pair[0].guess in weighty else "normal")
    reach = max((abs(bar(c)) for p in pairs for c in p if math.isfinite(bar(c))), default=0) or 1
    ax.set(xlim=(-1.08 * reach, 1.08 * reach), ylim=(len(pairs) - 0.4, -0.6))
    ax.axvline(0, color=INK, linewidth=0.8)
    ax.tick_params(axis="y", length=0)
    ax.set_xlabel("Cost of keeping the fleet" if regret else "Change in total cost")
    axes.plain_numbers(ax, "x", signed=not regret)
    by = f"{abs(pairs[0][0].percent):g}%"
    down, up = f"−{by}", f"+{by}"
    if any(pair[0].key == "target" for pair in pairs):
        down, up = "Lower", "Higher"
    elif any(pair[0].promise for pair in pairs):
        down, up = f"{down}, or shorter", f"{up}, or longer"
    axes.legend(ax, [Patch(color=TEAL, label=down), Patch(color=AMBER, label=up)])
    return ax
