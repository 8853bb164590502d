"""What there is to say of promised waits: the worst hours, the past, and what a point costs."""

import numpy as np

from fleetmix_sppy.drivers.simulation import Simulation
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.present.parts import DETAIL, STOP, Finding, Found
from fleetmix_sppy.present.words import Horizon
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import listed, percent

_LEAST_POINT_COST = 1e-4  # of the objective; less is the search's noise
_MOST_NAMED = 4  # spells of periods, in a sentence
_PROMISES = {
    "target": "target",
    "period_target": "target in each period",
    "max_abandoned": "limit on giving up",
    "max_utilisation": "limit on utilisation",
}


def of_queue(queue: Simulation, horizon: Horizon) -> Found:
    yield from _against_the_past(queue, horizon)
    yield from _worst_periods(queue, horizon)


def _against_the_past(queue: Simulation, horizon: Horizon) -> Found:
    if (replay := queue.replay) is None:
        return
    if replay.observed is not None:
        sentence = (
            f"With the staffing that you really had, the queue starts {percent(replay.simulated)} "
            f"of past jobs on time, and your records show {percent(replay.observed)}."
        )
        if (names := horizon.service.names)[1:] and (off := replay.kinds_far_off):
            each = [f"{names[at]} {percent(b)} against {percent(a)}" for at, (a, b) in off.items()]
            sentence += f" Some kinds are far off in the queue: {'; '.join(each)}."
        if replay.is_far_off:
            yield Finding("queue-differs", f"{sentence} The plan may be as far off.", STOP)
        else:
            yield Finding("queue-matches", sentence, label="Against your records")
    if queue.whose != "observed" and queue.on_log:
        ours, theirs = (sum(own.values()) for own in (queue.unit_hours, replay.unit_hours))
        more = round(ours) - round(theirs)
        change = f": {abs(more):,} {'more' if more > 0 else 'fewer'}" if more else ""
        change += f", or {percent(abs(more) / theirs, 0)}" if more and theirs else ""
        sentence = (
            f"This fleet has {ours:,.0f} hours on duty {horizon.per}, and you had {theirs:,.0f}"
            f"{change}. In the queue it starts {percent(queue.on_log.overall_on_time)} of past "
            "jobs on time"
        )
        really = "" if replay.observed is None else f", where {percent(replay.observed)} really did"
        yield Finding("against-observed", f"{sentence}{really}.", label="Against what happened")


def _worst_periods(queue: Simulation, horizon: Horizon) -> Found:
    if horizon.service.periods == 1:
        return
    each = [
        f"{name} starts {percent(own.on_time)} on time ({horizon.span(own.first, own.last)})"
        for name, figures in queue.levels.items()
        if (own := figures.worst_period)
    ]
    if each:
        sentence = f"At worst, {'; '.join(each)}."
        yield Finding("worst-period", sentence, label=f"The worst {horizon.noun}")
    exempt = {name: one.exempt_periods for name, one in queue.levels.items() if one.exempt_periods}
    if exempt:
        periods = np.unique(np.concatenate([*exempt.values()]))
        spells = np.split(periods, np.flatnonzero(np.diff(periods) > 1) + 1)
        named = [horizon.span(one[0], one[-1]) for one in spells[:_MOST_NAMED]]
        if later := len(spells[_MOST_NAMED:]):
            named.append(text.counted(later, "later spell"))
        whose = f" of {listed([*exempt])}" * (len(exempt) < len(queue.levels))
        sentence = (
            f"Some jobs{whose} come when no shift could start them in time: "
            f"{listed(named)}. They count as late overall, but not for the worst {horizon.noun}."
        )
        yield Finding("exempt-periods", sentence)


def of_search(solution: Solution, horizon: Horizon) -> Found:
    """What a search for targets knows beyond its fleet."""
    if solution.estimate is not None and solution.estimate < solution.objective:
        estimate, cost = solution.estimate, solution.objective
        yield Finding(
            "estimate",
            "With fractions of units, the promises would cost about "
            f"{horizon.money(estimate, cost)}, or {percent(1 - estimate / (cost or 1))} less. That "
            "is an estimate of what is left to gain, and no bound.",
            DETAIL,
        )
    each = [
        f"{horizon.money(cost, solution.objective)} for the {_PROMISES[key]}"
        + f" of {name}" * (len(horizon.service.all_names) > 1)
        for name, own in (solution.point_costs or {}).items()
        for key, cost in own.items()
        if cost > _LEAST_POINT_COST * solution.objective
    ]
    if each:
        sentence = f"To tighten a promise by one point costs, {horizon.per}, about {listed(each)}."
        yield Finding("point-costs", sentence, label="One more point")
