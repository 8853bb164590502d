"""Solves by several methods on the same scenarios, side by side."""

from fleetmix_sppy.drivers.text import shares
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

_SAME = 1e-9


def runs_table(runs: list[Solution]) -> Table:
    rows = [
        [text.counted(runs[0].scenarios, "scenario"), *(_title(run, runs) for run in runs)],
        ["Solver", *(run.solver or text.NONE for run in runs)],
        ["Ranks", *(str(run.ranks) for run in runs)],
        ["Bundles", *(whole(run.bundles) for run in runs)],
        ["  Scenarios in the largest", *(whole(run.scenarios_per_bundle) for run in runs)],
        ["Units"],
        *([f"  {name}", *(f"{run.plan[name]:,}" for run in runs)] for name in runs[0].plan),
        ["Objective", *(f"{run.objective:,.2f}" for run in runs)],
        ["Bound", *(f"{run.bound:,.2f}" for run in runs)],
        ["Gap", *(text.percent(run.gap, 4) for run in runs)],
        ["Gap asked for", *(_percent(run._asked_gap) for run in runs)],
        ["Reached its gap", *("no" if run._stopped_short else "yes" for run in runs)],
        ["Iterations", *(whole(run.iterations) for run in runs)],
        ["Seconds", *(f"{run.seconds:.2f}" for run in runs)],
        ["Peak memory, MB", *(whole(run.memory_mb) for run in runs)],
    ]
    if not any(run.bundles for run in runs):
        del rows[3:5]
    if runs[0].status == "feasible":
        rows = [row for row in rows if row[0] not in ("Bound", "Gap")]
    queues = [run.simulation._shares if run.simulation else None for run in runs]
    by_run = shares.beside(Table([[] for _ in rows[0]]), queues)
    merged = [
        f"{name(run)}: {run._bundling.sentence()}"
        for run in runs
        if run._bundling and run._bundling.first_count
    ]
    return Table([*rows, *map(list, zip(*by_run.rows, strict=True))], (*merged, *by_run.notes))


def _title(run: Solution, runs: list[Solution]) -> str:
    """On a phone each cell stands under its title alone, so titles must differ."""
    is_alone = len({other.solver for other in runs if other.method == run.method}) == 1
    return run.method if is_alone else f"{run.method}:{run.solver}"


def whole(value: float | None) -> str:
    return text.NONE if value is None else f"{value:,.0f}"


def name(run: Solution) -> str:
    """With no ranks, which may change with the size."""
    return f"{run.method} on {run.solver}" if run.solver else run.method


def asked_gap(run: Solution) -> str:
    if run._asked_gap is None:
        return "a proof, if in reach"
    return f"a gap of {_percent(run._asked_gap)}"


def _percent(gap: float | None) -> str:
    return "proof" if gap is None else f"{text.exact(100 * gap)}%"


def conclusion(runs: list[Solution]) -> str:
    """Whether the methods agree, and which to use."""
    if len(runs) == 1:
        return f"Only {runs[0].how} ran. Name more in --methods to compare them."
    best = min(run.objective for run in runs)
    if dearer := [run for run in runs if run.objective > best * (1 + _SAME)]:
        found = [f"The cheapest plan found costs {text.money(best)}."]
        found += [_dearer(run, best) for run in dearer]
    else:
        same = all((run.plan, run.shifts) == (runs[0].plan, runs[0].shifts) for run in runs)
        found = [f"All methods found {'the same plan' if same else 'plans of the same cost'}."]
    return " ".join([*found, _quickest(runs)])


def _dearer(run: Solution, best: float) -> str:
    """The share is of the run's own objective, as its gap is, so it never exceeds that gap."""
    more = text.difference(run.objective - best, best)
    share = text.percent(1 - best / run.objective, 3)
    ending = "it ended short of its gap" if run._stopped_short else "that is within its gap"
    return f"The plan of {name(run)} costs {more} more ({share}): {ending}."


def _quickest(runs: list[Solution]) -> str:
    if not (reached := [run for run in runs if not run._stopped_short]):
        return "No method reached its gap."
    quickest = min(reached, key=lambda run: run.seconds)
    times = max(run.seconds for run in runs) / max(quickest.seconds, 1e-3)
    slowest = f": the slowest took {times:,.1f} times as long" if times > 1.05 else ""
    return (
        f"The quickest to reach its gap was {quickest.how}, in {quickest.seconds:.2f} s{slowest}."
    )
