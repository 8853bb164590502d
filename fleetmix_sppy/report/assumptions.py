"""What an instance takes as given, as tables and sentences."""

import math
from collections.abc import Iterator

import numpy as np

from fleetmix_sppy.domain.calendar import MINUTES_A_DAY
from fleetmix_sppy.domain.policy_rows import one_off_notes
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.domain.terms import Shift
from fleetmix_sppy.drivers.text import on_time, wording
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.text import Table

_DAYS = ("Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun")


def sentences(horizon: Horizon, *, yearly: bool, queued: bool) -> Iterator[str]:
    """`yearly` says that the page gives a cost a year, and `queued` that it simulates."""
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
        yield (
            f"In the queue, a scenario's jobs come at random times within their {horizon.noun}. "
            "The highest level goes first, and then the oldest job. It takes the least qualified "
            "unit that is free, and is always finished."
        )
    if yearly and horizon.in_a_year not in (None, 1):
        yield (
            f"A cost a year is that of {horizon.length}, scaled to 365.25 days. It knows "
            "no season or growth outside the plan."
        )
    if horizon.service.values_service:
        yield (
            "Penalties and breach costs are the value of service. Nobody is paid them, but a plan "
            "is chosen on their sum with the cash."
        )
    if not np.isnan(fleet.hours_per_person).all():
        yield (
            "The people of a level are its crew, times its units' hours on duty in a year of 365 "
            "days, over one person's hours."
        )
    yield from one_off_notes(fleet)
    if math.isfinite(fleet.budget):
        changes = "changes" if fleet.change_share == 1 else "that share of changes"
        budget = text.in_currency(text.exact(fleet.budget), horizon.currency)
        yield (
            f"The budget is {budget} over {horizon.length}, for own units and {changes}. Outside "
            "help and penalties are not in it."
        )
    for rule in fleet.terms.rules:
        total = " + ".join(f"{text.exact(each)} × {name}" for name, each in rule.units.items())
        ends = (("at least", rule.at_least), ("at most", rule.at_most))
        band = " and ".join(f"{word} {text.exact(end)}" for word, end in ends if math.isfinite(end))
        where = f" on {text.listed(rule.shifts)}" if rule.shifts else ""
        yield f"Rule “{rule.name}”: {total.replace('+ -', '− ')}{where} is {band}."


def tables(horizon: Horizon, enforced: Floats, *, queued: bool) -> Iterator[Table]:
    """`enforced` are the service levels that the scenarios really ask for."""
    yield _levels_table(horizon, enforced)
    if queued:
        yield _queue_table(horizon)
    if horizon.service.waits.given and horizon.service.is_priced:
        yield _waits_table(horizon)
    yield from _staffing_table(horizon.service)
    if shifts := horizon.service.fleet.terms.shifts:
        on = horizon.service.fleet.on
        rows = [
            [f"  {one.name}", _duty(one, duty), wording.share(duty.mean()), f"{one.cost_factor:g}"]
            for one, duty in zip(shifts, on.T, strict=True)
        ]
        note = "A unit is one post on one shift. It is paid for its time on duty, times the factor."
        yield Table([["Shift", "On duty", "Share of the time", "Cost factor"], *rows], (note,))


def _span(values: Floats, endless: str = "no limit", unit: str = "") -> str:
    ends = dict.fromkeys((float(values.min()), float(values.max())))
    return " to ".join(endless if math.isinf(end) else text.exact(end) + unit for end in ends)


def _levels_table(horizon: Horizon, enforced: Floats) -> Table:
    service = horizon.service

    def limits(least: Floats, most: Floats) -> str:
        parts = [f"≥\N{NO-BREAK SPACE}{_span(least)}"] if least.any() else []
        parts += [f"≤\N{NO-BREAK SPACE}{_span(most)}"] if math.isfinite(most.min()) else []
        return ", ".join(parts) or "any"

    def level(real: float, asked: float) -> str:
        stated = f"{100 * asked:.10g}%"
        return stated if real == asked else f"{wording.share(real)}, not {stated}"

    def price(at: int, key: str) -> str:
        is_given = getattr(service.levels[at], key) is not None
        return _span(getattr(service, key)[:, at]) if is_given else text.NONE

    header = [
        *("Level", "Cost of a unit", "Jobs a unit", "Units allowed", "External cost"),
        *("Externals allowed", "Penalty", "Service level", "Breach cost"),
    ]
    rows = [
        [
            f"  {name}",
            _span(service.unit_cost[at]),
            _span(
                service.jobs_per_unit[at].round(4)
                if service.levels[at].job_time
                else service.jobs_per_unit[at]
            ),
            limits(service.min_units[at], service.max_units[at]),
            price(at, "external_cost"),
            limits(service.min_external[:, at], service.max_external[:, at]),
            price(at, "penalty"),
            level(enforced[at], service.service_level[at]),
            _span(service.breach_cost[:, at], "hard" if enforced[at] else text.NONE),
        ]
        for at, name in enumerate(service.names)
    ]
    if not service.is_priced and not enforced.any():
        note = (
            "Levels run from the least qualified to the most. A unit's cost and jobs are for "
            f"{horizon.duration(1)}."
        )
        return Table([row[:4] for row in (header, *rows)], (note,))
    due = f"jobs that must be done each {horizon.noun}"
    if service.waits.allowed:
        due = f"each {horizon.noun}'s jobs that must be done within their wait"
    notes = [
        "Levels run from the least qualified to the most. A unit's cost and jobs are for "
        f"{horizon.duration(1)}; the other costs are for one job. A range is a value that "
        f"varies. The service level is the share of {due}; a hard one has no breach cost."
    ]
    if (enforced != service.service_level).any():
        notes.append(
            "The table of demand has its own minimum, which overrides the service level. The least "
            "share that it enforced is shown."
        )
    return Table([header, *rows], tuple(notes))


def _queue_table(horizon: Horizon) -> Table:
    service, queueing = horizon.service, horizon.service.queueing
    header = ["Level", "Job time", "Its spread", "Patience", "Wait allowed", "Business hours"]
    rows = [[*header, "Target", "Most utilisation"]]
    for at, level in enumerate(service.levels):
        is_open = service.waits.open[:, at]
        job_time = on_time.duration(queueing.job_time[at] * service.period.seconds / 60)
        rows.append(
            [
                f"  {level.name}",
                level.job_time or job_time,
                f"{queueing.cv[at]:g}",
                level.patience or "endless",
                on_time.allowed_wait(horizon, at),
                "always" if is_open.min() == 1 else _duty(service.waits.hours[at], is_open),
                on_time.target(service, at),
                f"{100 * queueing.max_utilisation[at]:.6g}%",
            ]
        )
    note = (
        "Job time and patience are means. The spread is the job time's standard deviation over its "
        "mean. The target is the share of jobs to start within the wait."
    )
    return Table(rows, (note,))


def _waits_table(horizon: Horizon) -> Table:
    service, rows = horizon.service, [["Level", "Wait allowed", "Business hours"]]
    waits = service.waits
    for at, (level, periods) in enumerate(zip(service.levels, waits.periods.tolist(), strict=True)):
        is_open = waits.open[:, at]
        wait = horizon.allowed_wait(at, periods) if periods else "none"
        if not periods and not is_open.all():
            wait = "until open"
        if waits.seconds[at] > periods * service.period.seconds + 1e-6:
            wait += f" (of {level.max_wait})"
        wait += ", cut to fit" if waits.cut[at] else ""
        hours = "always" if is_open.min() == 1 else _duty(waits.hours[at], is_open)
        rows.append([f"  {level.name}", wait, hours])
    note = f"A wait is the whole {horizon.noun}s after that in which a job comes."
    if not waits.open.all():
        note += " Its clock runs only in business hours, but a job may be done outside them."
    return Table(rows, (note,))


def _staffing_table(service: Service) -> Iterator[Table]:
    """Only the keys that some level has."""
    fleet = service.fleet
    counts_days = ~np.isnan(fleet.hours_a_day + fleet.hours_per_person) & ~fleet.is_by_hour.all()
    keys = {
        "Available": (100 * fleet.availability.T, 100),
        "Units today": (np.nan_to_num(fleet.current, nan=math.inf), math.inf),
        "Crew": (fleet.crew, 1),
        "A person's hours a year": (np.nan_to_num(fleet.hours_per_person, nan=math.inf), math.inf),
        "A unit's hours a day": (np.where(counts_days, fleet.hours_a_day, math.inf), math.inf),
        "Hire cost": (fleet.one_off_prices[0], 0),
        "Release cost": (fleet.one_off_prices[1], 0),
        "Most hired at once": (fleet.max_hire, math.inf),
        "Most released at once": (fleet.max_release, math.inf),
    }
    columns = {
        title: [_span(own, text.NONE, "%" if default == 100 else "") for own in values]
        for title, (values, default) in keys.items()
        if (values != default).any()
    }
    if columns:
        rows = zip((f"  {name}" for name in service.names), *columns.values(), strict=True)
        yield Table([["Level", *columns], *map(list, rows)])


def _day_names(days: list[int]) -> str:
    if len(days) > 2 and days[-1] - days[0] == len(days) - 1:
        return f"{_DAYS[days[0]]}–{_DAYS[days[-1]]}"
    return ", ".join(_DAYS[day] for day in days)


def _duty(shift: Shift, duty: Floats) -> str:
    parts = [_day_names(sorted(shift.days))] if shift.days else []
    if shift.hours:
        ends = (divmod(end % MINUTES_A_DAY, 60) for end in (shift.hours[0], sum(shift.hours)))
        parts.append("–".join(f"{hour:02}:{minute:02}" for hour, minute in ends))
    if parts:
        return " ".join(parts)
    return f"{np.count_nonzero(duty):,} of {text.counted(len(duty), 'period')}"
