"""Solves by several methods, side by side."""

from fleetmix_sppy.drivers.text import shares
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

_SAME = 1e-9


def runs_table(runs: list[Solution]) -> Table:
    rows = [
        ["", *(run.method for run in runs)],
        ["Solver", *(run.solver or text.NONE for run in runs)],
        ["Ranks", *(str(run.ranks) for run in runs)],
        ["Units"],
        *([f"  {name}", *(f"{run.plan[name]:,}" for run in runs)] for name in runs[0].plan),
        ["Objective", *(f"{run.objective:,.2f}" for run in runs)],
        ["Bound", *(f"{run.bound:,.2f}" for run in runs)],
        ["Gap", *(text.percent(run.gap, 4) for run in runs)],
        ["Status", *(run.status for run in runs)],
        ["Iterations", *(_whole(run.iterations) for run in runs)],
        ["Seconds", *(f"{run.seconds:.2f}" for run in runs)],
        ["Peak memory, MB", *(_whole(run.memory_mb) for run in runs)],
    ]
    if runs[0].status == "feasible":
        rows = [row for row in rows if row[0] not in ("Bound", "Gap")]
    queues = [run.simulation._shares if run.simulation else None for run in runs]
    by_run = shares.beside(Table([[] for _ in rows[0]]), queues)
    return Table([*rows, *map(list, zip(*by_run.rows, strict=True))], by_run.notes)


def _whole(value: float | None) -> str:
    return text.NONE if value is None else f"{value:,.0f}"


def conclusion(runs: list[Solution]) -> str:
    """Whether the methods agree, and which to use."""
    best = min(run.objective for run in runs)
    dearer = [run for run in runs if run.objective > best * (1 + _SAME)]
    if len(runs) == 1:
        return f"Only {runs[0].how} ran. Name more in --methods to compare them."
    if dearer:
        losses = (f"{run.how} by {text.percent(1 - best / run.objective, 2)}" for run in dearer)
        found = f"The best plan costs {text.money(best)}, and these missed it: {', '.join(losses)}."
    else:
        same = all((run.plan, run.shifts) == (runs[0].plan, runs[0].shifts) for run in runs)
        found = f"All methods found {'the same plan' if same else 'plans of the same cost'}."
    if runs[0].status == "feasible":
        quickest = min((run for run in runs if run not in dearer), key=lambda run: run.seconds)
        return f"{found} The quickest to find it was {quickest.how}, in {quickest.seconds:.2f} s."
    proved = [run for run in runs if run.status == "optimal"]
    if not proved:
        return f"{found} None reached its gap."
    quickest = min(proved, key=lambda run: run.seconds)
    times = max(run.seconds for run in runs) / max(quickest.seconds, 1e-3)
    return (
        f"{found} The quickest to reach its gap was {quickest.how}, in {quickest.seconds:.2f} s"
        + (f": the slowest took {times:,.1f} times as long" if times > 1.05 else "")
        + "."
    )
