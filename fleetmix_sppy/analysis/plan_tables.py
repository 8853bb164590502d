"""A plan's breakdown as tables to read, in the terminal and on the page."""

from __future__ import annotations

from fleetmix_sppy import text
from fleetmix_sppy.analysis.breakdown import USES, Breakdown, Step
from fleetmix_sppy.analysis.wording import Table, share, signed

_MOST_PERIOD_ROWS = 31


def split_table(breakdown: Breakdown) -> Table:
    costs = list(breakdown.costs.values())
    total = sum(float(part.sum()) for part in costs)

    def row(label: str, values: list[float]) -> list[str]:
        return [label, *(text.money(value, total) for value in (*values, sum(values)))]

    sums = [float(part.sum()) for part in costs]
    return Table(
        [
            ["Mean cost", "Own units", "Externals", "Penalties", "Breaches", "Total"],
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
    rows = [["Change in cost with", "Mean", "CVaR", *["Service level missed in"] * any_fails]]
    for change, heading in ((1, "One unit more of"), (-1, "One unit fewer of")):
        lines = [
            [
                f"  {step.level}{'' if step.within_limits else ' (outside its limits)'}",
                signed(step.mean, size),
                signed(step.cvar, size),
                *[share(step.infeasible_share)] * any_fails,
            ]
            for step in steps
            if step.change == change
        ]
        rows += [[heading], *lines] if lines else []
    note = "Each change covers the scenarios that the fleet serves both before and after it."
    return Table(rows, (note,) * any_fails)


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
