"""A backtest's plans in the queue, in sentences and tables. A cost never stands without a miss."""

from collections.abc import Callable, Iterator, Mapping, Sequence

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.measures.hindsight import Origin, OriginScore, Score
from fleetmix_sppy.drivers.measures.replayed import Replayed
from fleetmix_sppy.drivers.text import on_time, shares, totals, wording
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table

NO_HINDSIGHT = (
    "Hindsight and regret are left out, since a fleet that misses a target costs less than one "
    "that meets it."
)


def table(scores: Mapping[str, Score], service: Service, origins: int, *, is_log: bool) -> Table:
    has_targets, levels = service.queueing.has_targets, range(len(service.names))
    size = next((score.cost for score in scores.values() if score.cost > 0), None)
    rows = [["Method", "Mean cost", "On time", "Missed at", "Origins"]]
    for name, score in scores.items():
        if (queue := score.queue) is None:
            rows.append([name, text.NONE, text.NONE, text.NONE, "0"])
            continue
        cost = ("" if _shortcoming(score, origins) is None else "!") + totals.cell(score.cost, size)
        often = " / ".join(text.percent(share, 0) for share in queue.missed_share.values())
        started = shares.cell(queue.on_time, queue.missed)
        rows.append([name, cost, started, often, f"{score.origins:,}"])
    times = "the log's own times" if is_log else "uniform times in their periods"
    note = (
        f"On time is the share of the jobs of {' / '.join(service.names)} that started within "
        f"their wait, over all origins. They come at {times}."
    )
    if not has_targets:
        return Table([[row[0], row[2]] for row in rows], (note,))
    note += (
        f" The targets are {' / '.join(on_time.target(service, at) for at in levels)}. Missed at "
        "is the share of origins at which a level missed its target or its limit on utilisation: "
        "a fleet that just meets one overall misses it at many."
    )
    if any(row[1].startswith("!") for row in rows):
        note += " ! misses one overall, or lacks a plan or a cost at some origin."
    return Table(rows, (note,))


def origins_table(origins: Sequence[Origin]) -> Table:
    rows = [["Start", *origins[0].methods]]
    for origin in origins:
        queues = (one and one.queue for one in origin.methods.values())
        cells = (shares.cell(one.on_time, one.missed) if one else "no plan" for one in queues)
        rows.append([origin.start, *cells])
    return Table(rows, ("Each level's share on time. ! is a miss.",))


def started(queue: Replayed) -> str:
    parts = [
        f"{wording.share(one)} of {name}" for name, one in queue.on_time.items() if one is not None
    ]
    return f"started {text.listed(parts)} jobs on time" if parts else "had no jobs"


def _shortcoming(score: Score, origins: int) -> str | None:
    """Why its cost cannot be set beside that of a method that did what was asked."""
    if score.queue is not None and score.queue.missed:
        what = "target or the limit on utilisation" if score.queue.overworked else "target"
        return f"missed the {what} of {text.listed(score.queue.missed)}"
    if score.origins < origins:
        return f"had no plan at {text.counted(origins - score.origins, 'origin')}"
    return "missed a hard service level" if score.infeasible_share > 0 else None


def sentences(
    scores: Mapping[str, Score], origins: Sequence[Origin], money: Callable[[float], str]
) -> Iterator[str]:
    """With targets. TS comes first."""
    score, count = scores["TS"], len(origins)
    if score.queue is None:
        yield "At no origin was a fleet found within the limits for the forecast's targets."
    else:
        missed = sum(bool(one and one.queue and one.queue.missed) for one in _of("TS", origins))
        fault = _shortcoming(score, count)
        yield (
            f"{planned(score.origins, origins)}, the forecast's TS fleets {started(score.queue)}, "
            f"at a mean cost of {money(score.cost)}. Overall they {fault or 'met the targets'}."
        ) + (f" A target was missed at {missed or 'none'} of those origins." if count > 1 else "")
    if count > 1:
        yield from _ranked(scores, origins, money)
    yield NO_HINDSIGHT


def planned(times: int, origins: Sequence[Origin]) -> str:
    if len(origins) == 1:
        return f"Planned once, for {origins[0].start}"
    return f"Planned afresh {text.counted(times, 'time')} since {origins[0].start}"


def _ranked(
    scores: Mapping[str, Score], origins: Sequence[Origin], money: Callable[[float], str]
) -> Iterator[str]:
    count = len(origins)
    faults = {name: _shortcoming(one, count) for name, one in scores.items()}
    for name in scores:
        if not faults[name] and any(one and one.broken for one in _of(name, origins)):
            faults[name] = "broke a limit"
    if sound := [name for name in scores if not faults[name]]:
        best = min(sound, key=lambda name: scores[name].cost)
        cost = scores[best].cost
        yield f"Of the methods that met the targets, {best} cost least: {money(cost)}."
        cheaper = [name for name in scores if faults[name] and scores[name].cost < cost]
        yield from (f"{name} cost less, but {faults[name]}." for name in cheaper)
    else:
        yield "No method met all the targets and limits, so none is called the best."


def _of(method: str, origins: Sequence[Origin]) -> list[OriginScore | None]:
    return [origin.methods[method] for origin in origins]
