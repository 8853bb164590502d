"""Solves by several methods, side by side."""

from fleetmix_sppy.explain.wording import Table
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.support import text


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
    return Table(rows)


def _whole(value: float | None) -> str:
    return text.NONE if value is None else f"{value:,.0f}"
