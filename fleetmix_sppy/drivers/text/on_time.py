"""A fleet's share on time, as tables and sentences."""

from collections.abc import Iterator, Sequence

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.measures.on_time import OnTime
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.drivers.text.wording import share
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.support import text
from fleetmix_sppy.support.limits import MAX_QUEUE_JOBS
from fleetmix_sppy.support.text import Table

SCALED_LOG = "The log is not replayed, since the demand was changed and is no longer the log's."


def allowed_wait(horizon: Horizon, level: int) -> str:
    """After "within": "5min", "2 days", "its day"."""
    service = horizon.service
    stated, periods = service.levels[level].max_wait, int(service.waits.periods[level])
    if isinstance(stated, str):
        return stated if service.waits.open[:, level].all() else f"{stated} of business time"
    return horizon.allowed_wait(level, periods) if periods else f"the {horizon.noun}"


def target(service: Service, level: int) -> str:
    wanted = service.queueing.target[level]
    return text.NONE if np.isnan(wanted) else f"{100 * wanted:.6g}%"


def shares(measured: OnTime, alpha: float | None = None) -> list[str]:
    """By level, overall or in the worst runs. One that misses its target is marked."""
    values = measured.share if alpha is None else measured.held(alpha)
    missed = measured.misses(alpha)
    return [("!" if miss else "") + share(one) for one, miss in zip(values, missed, strict=True)]


def table(
    tested: OnTime, log: OnTime | None, horizon: Horizon, alpha: float | None = None
) -> Table:
    """The shares beside the targets. With `alpha`, those are for the worst scenarios."""
    service, levels = horizon.service, range(len(tested.levels))
    intervals = (figures.on_time_interval for figures in tested.levels.values())
    columns = {"Within": [allowed_wait(horizon, at) for at in levels]}
    if service.queueing.is_promised.any():
        columns["Target"] = [target(service, at) for at in levels]
    columns["Scenarios"] = shares(tested)
    columns["95% confidence"] = [" to ".join(map(share, i)) if i else text.NONE for i in intervals]
    if alpha is not None:
        columns[f"Worst {100 * (1 - alpha):.6g}%"] = shares(tested, alpha)
    if log is not None:
        columns["The log"] = shares(log)
    rows = [list(row) for row in zip(service.names, *columns.values(), strict=True)]
    notes = miss_note(rows, service)
    return Table([["Started on time", *columns], *([f"  {n}", *rest] for n, *rest in rows)], notes)


def in_brief(tested: OnTime, log: OnTime | None, horizon: Horizon, level: int) -> Iterator[str]:
    """A few short lines on one level."""
    if not np.isnan(tested.share[level]):
        yield f"{share(tested.share[level])} start within {allowed_wait(horizon, level)}"
    if log is not None and not np.isnan(log.share[level]):
        yield f"{share(log.share[level])} on the log of past jobs"
    if horizon.service.queueing.is_promised[level]:
        yield f"the target is {target(horizon.service, level)}"


def side_by_side(fleets: Sequence[Costed]) -> list[list[str]]:
    """Rows for a table with a column for each fleet. Empty unless all were simulated."""
    measured = [fleet._queue for fleet in fleets if fleet._queue]
    if len(measured) < len(fleets):
        return []
    service, alpha, rows = fleets[0]._service, fleets[0].alpha, []
    groups = {"Started on time": [shares(tested) for tested, _ in measured]}
    if service.queueing.has_targets:
        worst = f"On time in {wording.worst(alpha, 'scenarios')}"
        groups[worst] = [shares(tested, alpha) for tested, _ in measured]
    if logs := [shares(log) for _, log in measured if log]:
        groups["On time on the log"] = logs
    for title, columns in groups.items():
        rows.append([title])
        for at, name in enumerate(service.names):
            aim = f" (target {target(service, at)})" if service.queueing.is_promised[at] else ""
            rows.append([f"  {name}{aim}", *(column[at] for column in columns)])
    return rows


def miss_note(rows: list[list[str]], service: Service) -> tuple[str, ...]:
    if not any(cell.startswith("!") for row in rows for cell in row[1:]):
        return ()
    where = ", in some stage and branch" if service.fleet.stages > 1 else ""
    return (f"! misses the target{where}.",)


def details(tested: OnTime, log: OnTime | None, horizon: Horizon) -> Table:
    rows = [["", "Jobs", "Handed off", "Abandoned", "Utilisation", "Mean wait", "95% wait"]]
    for title, measured in ((f"Scenarios, {horizon.per}", tested), ("The whole log", log)):
        if measured is None:
            continue
        rows.append([title])
        rows += [
            [
                f"  {name}",
                f"{one.jobs:,.{1 if one.jobs < 100 and not measured.is_log else 0}f}",
                *map(share, (one.handed_off, one.abandoned, one.utilisation)),
                *map(duration, (one.mean_wait_minutes, one.wait_95_minutes)),
            ]
            for name, one in measured.levels.items()
        ]
    note = (
        "A job with no target is handed off at its deadline, and one that runs out of patience is "
        "abandoned. Waits are of the others, by the wall clock: 95% wait no longer than the last "
        "column. Utilisation is the time that a level's units are busy over their time on duty, "
        "up to 100%. Jobs that run past the end of a shift count in full."
    )
    if horizon.service.queueing.stays.any():
        note += " In a scenario with more jobs than the units can do, all count as late."
    return Table(rows, (note,))


def duration(minutes: float | None) -> str:
    if minutes is None:
        return text.NONE
    if minutes < 1:
        return f"{60 * minutes:.0f}s"
    size, unit = (1, "min") if minutes < 120 else (60, "h") if minutes < 72 * 60 else (1440, "d")
    return f"{minutes / size:,.1f}{unit}"


def basis(tested: OnTime, log: OnTime | None, test: TestSet) -> str:
    """What was simulated."""
    words = f"The queue is simulated job by job, {wording.test_words(test)}"
    if tested.is_sample:
        words += f" (a sample of {len(np.unique(tested.runs.scenario)):,}, from quiet to busy)"
    if log is not None:
        jobs = f"latest {MAX_QUEUE_JOBS:,}" if log.is_sample else f"{log_jobs(log):,}"
        words += f", and on the log's {jobs} jobs at the times that they came"
    return f"{words}.{' It has no outside help.' if tested.service.is_priced else ''}"


def log_jobs(log: OnTime) -> int:
    return round(sum(figures.jobs for figures in log.levels.values()))
