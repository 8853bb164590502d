"""What an instance takes as given, as tables and sentences."""

import math
from collections.abc import Iterator
from itertools import compress

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.present.parts import Cell, Table, table
from fleetmix_sppy.present.words import Horizon, duty_words, given_share, wait_words
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.text import NONE


def sentences(horizon: Horizon, *, queued: bool) -> Iterator[str]:
    """`queued` says that the page simulates."""
    fleet = horizon.service.fleet
    if fleet.stages == 1:
        yield f"The fleet is fixed for {horizon.length}, before demand is known."
    else:
        starts = text.listed([horizon.name(start) for start in fleet.stage_starts[1:].tolist()])
        early = ""
        if fleet.notice:
            early = f" and is chosen {horizon.duration(fleet.notice)} before that,"
        yield (
            f"The plan covers {horizon.length}. The fleet may change at the start of {starts},"
            f"{early} knowing the demand until then and none that comes later."
        )
    ladder = "A unit can do the jobs of its own level and of those below it."
    order = (
        "The highest level goes first, and then the oldest job. It takes the least qualified unit "
        "that is free"
    )
    if not horizon.service.skills.is_ladder:
        ladder = "A unit does the jobs that are listed for it, each in its time."
        order = (
            "The highest priority goes first, and then the oldest job. It takes the free unit that "
            "is quickest at it"
        )
    if not horizon.service.is_priced:
        yield ladder
    elif horizon.service.waits.allowed:
        stage = "a stage between reviews" if fleet.stages > 1 else "the plan"
        yield (
            f"The work is shared out at the least cost, over all of {stage}. {ladder} A job may "
            f"wait as long as its level allows. What still waits at the end of {stage} is done "
            "at its start, as if it repeated."
        )
    else:
        yield (
            f"Each {horizon.noun}, the work is shared out at the least cost. {ladder} Jobs do not "
            "carry over."
        )
    if queued:
        times = "at the history's times of day" if horizon.service.arrivals else "at random times"
        yield (
            f"In the queue, a scenario's jobs come {times} within their {horizon.noun}. "
            f"{order}, and is always finished. Its wait ends when a unit sets out on it."
        )
    if horizon.in_a_year not in (None, 1):
        yield (
            f"Any cost a year is that of {horizon.length}, scaled to 365.25 days, without what is "
            "paid once. It knows no season or growth outside the plan."
        )
    if not np.isnan(fleet.hours_per_person).all():
        yield (
            "The people of a level are its crew, times its units' hours on duty in a year of 365 "
            "days, over one person's hours."
        )
    for rule in fleet.terms.rules:
        total = " + ".join(f"{text.exact(each)} × {name}" for name, each in rule.units.items())
        ends = (("at least", rule.at_least), ("at most", rule.at_most))
        band = " and ".join(f"{word} {text.exact(end)}" for word, end in ends if math.isfinite(end))
        where = f" on {text.listed(rule.shifts)}" if rule.shifts else ""
        yield f"Rule “{rule.name}”: {total.replace('+ -', '− ')}{where} is {band}."


def _span(values: Floats, endless: str = NONE, unit: str = "") -> str:
    ends = dict.fromkeys((float(values.min()), float(values.max())))
    known = (end for end in ends if not math.isnan(end))
    written = (text.exact(end) + unit if math.isfinite(end) else endless for end in known)
    return " to ".join(written) or NONE


def _between(least: Floats, most: Floats) -> str:
    ends = [f"≥\N{NO-BREAK SPACE}{_span(least)}"] if least.any() else []
    ends += [f"≤\N{NO-BREAK SPACE}{_span(most, 'no limit')}"] if math.isfinite(most.min()) else []
    return ", ".join(ends) or NONE


def given(run: Run, horizon: Horizon, *, queued: bool) -> Iterator[Table]:
    """A column stands only where some level has its key."""
    service, enforced = horizon.service, run.service_levels
    fleet, queueing, waits = service.fleet, service.queueing, service.waits
    is_ladder = service.skills.is_ladder
    of_jobs, of_units = (
        ("Level" if is_ladder else title, [(f"  {name}", at) for at, name in enumerate(names)])
        for title, names in (("Job", service.names), ("Unit", service.unit_names))
    )

    def of(values: Floats, default: float = math.inf, unit: str = "") -> Cell[int]:
        """`values` are by level, and may be by period before that."""
        return lambda at: _span(values[..., at], unit=unit) if (values != default).any() else NONE

    def price(key: str) -> Cell[int]:
        return lambda at: (
            NONE if getattr(service.jobs[at], key) is None else of(getattr(service, key))(at)
        )

    def service_level(at: int) -> str:
        asked = service.service_level[at]
        if enforced[at] != asked:
            return f"{text.percent(enforced[at])}, not {given_share(asked)}"
        return given_share(asked) if enforced.any() else NONE

    def business_hours(at: int) -> str:
        return (
            NONE if waits.open[:, at].min() == 1 else duty_words(waits.hours[at], waits.open[:, at])
        )

    def job_time(at: int) -> str:
        minutes = service.period.seconds / 60 / service.skills.usual_rate[at]
        return service.jobs[at].job_time or wait_words(minutes)

    def does(at: int) -> str:
        own = service.unit_types[at].own_times
        jobs = compress(service.names, service.skills.can[at])
        return ", ".join(f"{job} ({own[job]})" if job in own else job for job in jobs)

    of_a_unit: dict[str, Cell[int]] = {
        "Cost of a unit": of(service.unit_cost),
        "Jobs a unit": of(service.jobs_per_unit.round(4)),
        "Units allowed": lambda at: _between(service.min_units[at], service.max_units[at]),
    }
    if not is_ladder:
        note = f"A unit's cost and jobs are for {horizon.duration(1)}. Those are its quickest jobs."
        yield table(*of_units, {"Does": does} | of_a_unit, note)
    yield table(
        *of_jobs,
        {
            **(of_a_unit if is_ladder else {}),
            "External cost": price("external_cost"),
            "Externals allowed": lambda at: (
                _between(service.min_external[:, at], service.max_external[:, at])
                if service.is_priced
                else NONE
            ),
            "Penalty": price("penalty"),
            "Service level": service_level,
            "Breach cost": lambda at: _span(
                service.breach_cost[:, at], "hard" if enforced[at] else NONE
            ),
        },
        "Levels run from the least qualified to the most. A unit's cost and jobs are for "
        f"{horizon.duration(1)}, and other costs for one job. A range is a value that varies."
        if is_ladder
        else service.is_priced and "Costs are for one job. A range is a value that varies.",
        enforced.any()
        and f"A service level is the share of each {horizon.noun}'s jobs to be done in time.",
        (enforced != service.service_level).any()
        and (
            "The table of demand has its own minimum, which overrides the service level. The "
            "least share that it enforced is shown."
        ),
    )
    of_waits: dict[str, Cell[int]] = {
        "Wait allowed": lambda at: (
            horizon.allowed_wait(at) + (", cut to fit" if waits.cut[at] else "")
        ),
        "Business hours": business_hours,
    }
    of_queue: dict[str, Cell[int]] = {
        "Job time": job_time,
        "Its spread": of(queueing.cv),
        "Patience": lambda at: service.jobs[at].patience or NONE,
        "Target": lambda at: given_share(queueing.target[at]),
        f"In each {horizon.noun}": of((100 * queueing.period_target).round(6), 0, "%"),
        "Most abandoned": of((100 * queueing.max_abandoned).round(6), 100, "%"),
        "Priority": of(service.skills.priority * (not is_ladder), 0),
    }
    if queued or waits.given:
        yield table(
            *of_jobs,
            of_waits | (of_queue if queued else {}),
            service.is_priced
            and f"Costs count a wait in the whole {horizon.noun}s after that in which a job comes.",
            not waits.open.all()
            and "A wait's clock runs only in business hours, but a job may be done outside them.",
            queued and "Times are means. The spread is the job time's deviation over its mean.",
        )
    counts_days = ~np.isnan(fleet.hours_per_person) & ~fleet.is_by_hour.all()
    yield table(
        *of_units,
        {
            "Available": of(100 * fleet.availability, 100, "%"),
            "Most utilisation": of(100 * queueing.max_utilisation, 100, "%"),
            "Units today": of(fleet.current),
            "Crew": of(fleet.crew, 1),
            "A person's hours a year": of(fleet.hours_per_person),
            "A unit's hours a day": of(np.where(counts_days, fleet.hours_a_day, math.nan)),
            "Hire cost": of(fleet.one_off_prices[0], 0),
            "Release cost": of(fleet.one_off_prices[1], 0),
            "Most hired at once": of(fleet.max_hire),
            "Most released at once": of(fleet.max_release),
        },
    )
    if fleet.terms.shifts:
        blocks = [one.family or one for one in fleet.terms.shifts]
        firsts = [at for at, one in enumerate(blocks) if not at or one is not blocks[at - 1]]

        def family(at: int) -> str:
            lengths = " or ".join(durations.written(60 * own) for own in blocks[at].length)
            count = sum(one is blocks[at] for one in blocks)
            return f"{text.counted(count, 'shift')} of {lengths}" if lengths else NONE

        yield table(
            "Shift",
            ((f"  {blocks[at].name}", at) for at in firsts),
            {
                "On duty": lambda at: duty_words(blocks[at], fleet.on[:, at]),
                "Stands for": family,
                "Share of the time": lambda at: (
                    NONE if blocks[at].length else text.percent(fleet.on[:, at].mean())
                ),
                "Cost factor": of(fleet.cost_factor),
            },
            "A unit is one post on one shift. It is paid for its time on duty, times the factor.",
        )
