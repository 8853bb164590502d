"""A plan's breakdown as tables to read, in the terminal and on the page."""

import math
from typing import Any

from fleetmix_sppy.domain.policy_rows import policy_rows, shift_rows
from fleetmix_sppy.explain import wording
from fleetmix_sppy.explain.wording import share, signed
from fleetmix_sppy.measures.breakdown import USES, Breakdown, Step
from fleetmix_sppy.measures.costed import MEASURES, Costed
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

_MOST_PERIOD_ROWS = 31


def split_table(breakdown: Breakdown) -> Table:
    costs = list(breakdown.costs.values())
    total = sum(float(part.sum()) for part in costs)

    def row(label: str, values: list[float]) -> list[str]:
        return [label, *(text.money(value, total) for value in (*values, sum(values)))]

    sums = [float(part.sum()) for part in costs]
    return Table(
        [
            [
                "Mean cost",
                *(key.replace("_", " ").capitalize() for key in breakdown.costs),
                "Total",
            ],
            *(row(f"  {n}", [c[at] for c in costs]) for at, n in enumerate(breakdown.names)),
            *([row("All levels", sums)] if len(breakdown.names) > 1 else []),
            ["Share", *(share(value / total if total else None) for value in (*sums, total))],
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


def step_table(steps: tuple[Step, ...], infeasible_share: float, size: float) -> Table:
    """`infeasible_share` and `size` (of the costs) are those of the fleet as it stands."""
    any_fails = infeasible_share > 0 or any(step.infeasible_share > 0 for step in steps)
    measures = ["mean", "CVaR", *["missed in"] * any_fails]
    by_key = {(step.level, step.change): step for step in steps}

    def cells(step: Step | None) -> list[str]:
        if step is None:
            return [text.NONE] * len(measures)
        mark = "" if step.within_limits else "!"
        changes = [mark + signed(value, size) for value in (step.mean, step.cvar)]
        return changes + [share(step.infeasible_share)] * any_fails

    rows = [
        ["Change in cost", *(f"{way}: {what}" for way in ("+1", "-1") for what in measures)],
        *(
            [f"  {name}", *cells(by_key[name, 1]), *cells(by_key.get((name, -1)))]
            for name in dict.fromkeys(step.level for step in steps)
        ),
    ]
    note = "+1 is the fleet with one unit more of that level, and -1 with one fewer."
    if any_fails:
        note += (
            ' "Missed in" is the share of scenarios in which that fleet misses a service level. A '
            "change covers the scenarios that are served both before and after it."
        )
    if not all(step.within_limits for step in steps):
        note += " ! marks a fleet outside min_units, max_units or another limit."
    return Table(rows, (note,))


def work_table(breakdown: Breakdown) -> Table:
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
    periods = len(work["demand"])
    block = -(-periods // _MOST_PERIOD_ROWS)
    decimals = 1 if work["demand"].max() >= 10 else 3
    rows = [["Mean jobs in period", *columns]]
    for first in range(0, periods, block):
        last = min(first + block, periods)
        label = f"  {last}" if last == first + 1 else f"  {first + 1} to {last}"
        rows.append([label, *(f"{c[first:last].mean():,.{decimals}f}" for c in columns.values())])
    return Table(rows)


def fleet_tables(shifts: Any, policy: Any) -> dict[str, Table]:
    """Of a result's `shifts` and `policy`, those that it has."""
    tables = {"shifts": Table(shift_rows(shifts))} if shifts else {}
    return tables | ({"policy": Table(policy_rows(policy))} if policy and policy[1:] else {})


def readable_tables(evaluation: Costed) -> dict[str, Table]:
    """The statistics, and as much of the breakdown as there is."""
    notes: tuple[str, ...] = ()
    if evaluation.infeasible_share == 1:
        notes = ("The fleet misses a service level in every scenario, so it has no cost to show.",)
    elif evaluation.infeasible_share > 0:
        notes = (f"{wording.INFEASIBLE_NOTE} So do the tables of its costs and its work.",)
    tables = {"statistics": Table([["", "Cost"], *cost_rows([evaluation])], notes)}
    tables |= fleet_tables(evaluation.shifts, evaluation.policy)
    if breakdown := evaluation._breakdown:
        tables["split"] = split_table(breakdown)
        tables["use"] = use_table(breakdown)
        tables["work"] = work_table(breakdown)
    tables["steps"] = step_table(evaluation._steps, evaluation.infeasible_share, evaluation.mean)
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
    if evaluations[0]._test.is_sample:
        intervals = [item.mean_interval for item in evaluations]
        rows.insert(1, row("    ± (95% confidence)", [i and (i[1] - i[0]) / 2 for i in intervals]))
    if any(item.infeasible_share > 0 for item in evaluations):
        shares = [wording.share(item.infeasible_share) for item in evaluations]
        rows.append(["  Service level missed in", *shares])
    return rows


def marked(figure: str, left_out: float) -> str:
    """A figure, starred if it leaves out scenarios. The star leads, so that digits line up."""
    return f"*{figure}" if left_out > 0 and figure != text.NONE else figure
