"""A plan's breakdown as tables to read, in the terminal and on the page."""

import math
from typing import Any

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_rows import one_off_notes, policy_rows, unit_rows
from fleetmix_sppy.drivers.measures.breakdown import USES, Breakdown, Step
from fleetmix_sppy.drivers.measures.cash import RUNNING
from fleetmix_sppy.drivers.measures.costed import MEASURES, Costed
from fleetmix_sppy.drivers.text import waits, wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.wording import share, signed
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

_MOST_PERIOD_ROWS = 31
_FAILS = "fails"


def split_table(breakdown: Breakdown) -> Table:
    keys = sorted(breakdown.costs, key=lambda key: key not in RUNNING)
    costs = [breakdown.costs[key] for key in keys]
    total = sum(float(part.sum()) for part in costs)

    def with_sums(values: list[float]) -> list[float]:
        cash = values[: len(RUNNING)]
        return [*cash, sum(cash), *values[len(cash) :], sum(values)]

    def row(label: str, values: list[float]) -> list[str]:
        return [label, *(text.money(value, total) for value in with_sums(values))]

    sums = [float(part.sum()) for part in costs]
    header = [key.replace("_", " ").capitalize() for key in keys]
    header.insert(len(RUNNING), "Running cash" if "changes" in keys else "Cash")
    return Table(
        [
            ["Mean cost", *header, "Total"],
            *(row(f"  {n}", [c[at] for c in costs]) for at, n in enumerate(breakdown.names)),
            *([row("All levels", sums)] if len(breakdown.names) > 1 else []),
            ["Share", *(share(value / total if total else None) for value in with_sums(sums))],
        ]
    )


def use_table(breakdown: Breakdown) -> Table:
    rows = [
        [f"  {name}", *(share(breakdown.uses[key][level]) for key in USES)]
        for level, name in enumerate(breakdown.names)
    ]
    note = (
        "Utilisation is the share of a level's capacity that is at work, and Lent the share that "
        "does lower levels' jobs. The rest are shares of its demand: done by its own units, by "
        "higher ones (Substituted), by externals (Bought), and by anyone (Served)."
    )
    header = ["Level", "Utilisation", "Lent", "Own", "Substituted", "Bought", "Served"]
    return Table([header, *rows], (note,))


def step_table(fleet: Costed, planned: Costed | None = None) -> Table:
    """`planned` is the same fleet on the scenarios used for planning, which come first."""
    if fleet._service.queueing.has_targets:
        return _steps_for_targets(fleet)
    views = [fleet] if planned is None or fleet.in_sample else [planned, fleet]
    any_fails = (
        any(step.infeasible_share > 0 for step in fleet._steps) or fleet.infeasible_share > 0
    )

    def row(*steps: Step) -> list[str]:
        tested = steps[-1]
        worse = any(
            step.infeasible_share > view.infeasible_share
            for step, view in zip(steps, views, strict=True)
        )
        mark = "" if tested.within_limits else "!"
        cells = [
            _FAILS if worse and (value is None or value < 0) else mark + signed(value, fleet.mean)
            for value in (*(step.mean for step in steps), tested.cvar)
        ]
        label = f"  {tested.level}, one {'more' if tested.change > 0 else 'fewer'}"
        return [label, *cells, *([share(tested.infeasible_share)] if any_fails else [])]

    rows = [row(*steps) for steps in zip(*(view._steps for view in views), strict=True)]
    measures = ["Planning mean", "Test mean", "Test CVaR"] if views[1:] else ["Mean", "CVaR"]
    notes = []
    if any(_FAILS in cells[1:] for cells in rows):
        notes.append(f'"{_FAILS}" stands for a saving that comes of missing a service level.')
    if views[1:] and any(cells[1][0] == "+" and cells[2][0] == "-" != cells[2] for cells in rows):
        notes.append(
            "A step that saves only in the test is luck, or a sign that demand there is unlike "
            "that used for planning."
        )
    if any_fails:
        notes.append(
            '"Missed in" is the share of scenarios in which that fleet misses a service level. A '
            "change covers the scenarios that are served both before and after it."
        )
    if not all(step.within_limits for step in fleet._steps):
        notes.append("! marks a fleet outside min_units, max_units or another limit.")
    header = ["Change in cost", *measures, *(["Missed in"] if any_fails else [])]
    return Table([header, *rows], (" ".join(notes),) if notes else ())


def _steps_for_targets(fleet: Costed) -> Table:
    rows = [["Step", "Change in cost", "Targets", "Tightest", "Margin"]]
    for step in fleet._steps:
        mark, verdict = "" if step.within_limits else "!", "missed" if step.misses_target else "met"
        rows.append(
            [
                f"  {step.level}, one {'more' if step.change > 0 else 'fewer'}",
                _FAILS if step.mean is None else mark + signed(step.mean, fleet.mean),
                verdict,
                step.tightest or text.NONE,
                text.percent(step.margin),
            ]
        )
    log = " or on the log" if fleet._queue and fleet._queue[1] else ""
    note = (
        f'Each step is on the shift that serves the targets best. "{_FAILS}" stands for a saving '
        f"that comes of missing one, on the scenarios{log}. The margin is the tightest level's "
        "share less its target, from a smaller simulation."
    )
    if not all(step.within_limits for step in fleet._steps):
        note += " ! marks a fleet outside a limit."
    return Table(rows, (note,))


def work_table(breakdown: Breakdown, calendar: Calendar | None) -> Table:
    """All levels together. A long horizon is shown in blocks of periods."""
    work = {key: jobs.sum(axis=1) for key, jobs in breakdown.work.items()}
    columns = {
        "Demand": work["demand"],
        "Own": work["own"],
        "Substituted": work["substituted"],
        "Bought": work["bought"],
        "Undone": work["undone"] + work["breached"],
        "Idle": work["idle"] + work["idle_bought"],
    }
    notes: tuple[str, ...] = ()
    if "backlog" in work:
        columns["Backlog"] = work["backlog"]
        notes = (
            "Demand and Undone count when jobs come, and work when it is done. Backlog is what "
            "waits at the end of a period.",
        )
    periods = len(work["demand"])
    block = -(-periods // _MOST_PERIOD_ROWS)
    decimals = 1 if work["demand"].max() >= 10 else 3
    names = calendar.labels(periods) if calendar else [str(n + 1) for n in range(periods)]
    rows = [["Mean jobs" if calendar else "Mean jobs in period", *columns]]
    for first in range(0, periods, block):
        last = min(first + block, periods)
        label = "  " + " to ".join(dict.fromkeys((names[first], names[last - 1])))
        rows.append([label, *(f"{c[first:last].mean():,.{decimals}f}" for c in columns.values())])
    return Table(rows, notes)


def fleet_tables(fleet: Policy, nodes: Any) -> dict[str, Table]:
    """Its shifts and people, and the `nodes` of a result's `policy`: those that it has."""
    tables = {"shifts": Table(unit_rows(fleet))} if fleet.shifts() or fleet.people() else {}
    return tables | ({"policy": Table(policy_rows(nodes))} if nodes and nodes[1:] else {})


def readable_tables(evaluation: Costed, horizon: Horizon) -> dict[str, Table]:
    """The statistics, and as much of the breakdown as there is."""
    notes: tuple[str, ...] = ()
    if evaluation.infeasible_share == 1:
        notes = ("The fleet misses a service level in every scenario, so it has no cost to show.",)
    elif evaluation.infeasible_share > 0:
        notes = (f"{wording.INFEASIBLE_NOTE} So do the tables of its costs and its work.",)
    notes += tuple(one_off_notes(evaluation._service.fleet))
    tables = {"statistics": Table([["", "Total cost"], *cost_rows([evaluation])], notes)}
    tables |= fleet_tables(evaluation._policy, evaluation.policy)
    if breakdown := evaluation._breakdown:
        tables["split"] = split_table(breakdown)
        tables["use"] = use_table(breakdown)
        tables |= waits.tables(evaluation, horizon)
        tables["work"] = work_table(breakdown, horizon.calendar)
    tables["steps"] = step_table(evaluation)
    return tables


def cost_rows(evaluations: list[Costed]) -> list[list[str]]:
    """Text rows of the statistics, with a column for each evaluation."""
    size = max((item.mean for item in evaluations if not math.isnan(item.mean)), default=0)
    alpha = evaluations[0].alpha

    def row(label: str, values: list[float | None]) -> list[str]:
        cells = zip(values, evaluations, strict=True)
        return [label, *(marked(text.money(v, size), item.infeasible_share) for v, item in cells)]

    labels = ("Mean", "Deviation", "Minimum", "Maximum", f"VaR {alpha:g}", f"CVaR {alpha:g}")
    rows = [
        row(f"  {label}", [getattr(item, measure) for item in evaluations])
        for label, measure in zip(labels, MEASURES, strict=True)
    ]
    if not evaluations[0]._service.is_priced:
        del rows[1:]
    elif evaluations[0]._test.is_sample:
        intervals = [item.mean_interval for item in evaluations]
        rows.insert(1, row("    ± (95% confidence)", [i and (i[1] - i[0]) / 2 for i in intervals]))
    if any(item.infeasible_share > 0 for item in evaluations):
        shares = [wording.share(item.infeasible_share) for item in evaluations]
        rows.append(["  Service level missed in", *shares])
    return rows


def marked(figure: str, left_out: float) -> str:
    """A figure, starred if it leaves out scenarios. The star leads, so that digits line up."""
    return f"*{figure}" if left_out > 0 and figure != text.NONE else figure
