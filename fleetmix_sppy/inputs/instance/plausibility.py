"""Where an instance is valid, and yet probably not what was meant, or still has made-up costs."""

import math
from collections.abc import Collection, Iterator, Sequence
from itertools import compress

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.blocks import JobKeys
from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.instance.levels import in_order
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats, ratio
from fleetmix_sppy.support.diagnostics import warning

MARK = "SET THIS"
CAUTIOUS_AVAILABILITY = 0.701  # a fit has two decimals, and so has a guess of the user's own

_UNIT_COST, _EXTERNAL_COST = 400, 100
_ODD_UNIT_COST = 261.7  # where it is the only cost: a round one could well be the user's own
_WORTH = 1.5  # times its cost: what a first unit saves, with room for a forecast to differ
_MOST_DOUBLINGS = 16
_STEP = 0.25  # each level is dearer by this share of the first


def placeholder_costs(
    position: int, period: Period = DAY, outside: int = 1, known: Collection[str] = ()
) -> dict[str, float]:
    """Made-up costs for a draft: those that a level with the `known` keys still needs.

    A unit does 8 jobs in a day or a shift, and costs the same for each job in any period.
    """
    scale = _scale(period)
    dearer = 1 + _STEP * position
    if "target" in known:
        return {"unit_cost": round(_ODD_UNIT_COST * dearer * scale, 2)}
    return {
        "unit_cost": round(_UNIT_COST * dearer * scale, 2),
        **({} if "job_time" in known else {"jobs_per_unit": round(8 * scale, 2)}),
        "external_cost": _EXTERNAL_COST * dearer * outside,
        "penalty": 160 * dearer * outside,
    }


def outside_factor(demand: Floats, period: Period, job_times: Sequence[str | None]) -> int:
    """How much dearer outside help must be for a first unit to pay, in the past and of late."""

    def worth(jobs: Floats, position: int) -> float:
        unit, time = placeholder_costs(position, period), job_times[position]
        most = period.seconds / seconds_of(time, "job_time") if time else unit["jobs_per_unit"]
        done = np.minimum(jobs[:, : position + 1].sum(axis=1), most)
        return float(done.mean()) * _EXTERNAL_COST / unit["unit_cost"]

    spans = [jobs for jobs in (demand, demand[-4 * period.per_week :]) if jobs.any()]
    least = min((max(worth(s, n) for n in range(s.shape[1])) for s in spans), default=_WORTH)
    return _power_of_two(2 * _WORTH / least * (1 - 1e-9))


def _power_of_two(most: float) -> int:
    return 1 << min(_MOST_DOUBLINGS, int(math.log2(max(most, 1))))


def _scale(period: Period) -> float:
    return 3 * period.days if period.is_part_of_day else round(period.days)


def of_placeholders(service: Service) -> tuple[str, ...]:
    """Warn of a draft's made-up costs. Levels may have moved, so each goes by its unit cost."""

    def is_made_up(index: int, period: Period, known: list[str]) -> bool:
        first = (_ODD_UNIT_COST if "target" in known else _UNIT_COST) * _scale(period)
        position = max(0, round((service.unit_cost[index] / first - 1) / _STEP))
        job = service.skills.main[index]
        external = float(service.external_cost[..., job].max())
        outside = _power_of_two(external / placeholder_costs(position)["external_cost"])
        written = placeholder_costs(position, period, outside, known).items()
        return all(
            (getattr(service, key)[..., job if hasattr(JobKeys, key) else index] == value).all()
            for key, value in written
        )

    unset = [
        unit.name
        for index, unit in enumerate(service.unit_types)
        if any(
            is_made_up(index, period, known)
            for period in (service.period, DAY)  # the period may have been changed since, too
            for known in ([] if unit.jobs_per_unit else ["job_time"], ["target"])
        )
    ]
    found = [warning("made-up-costs", levels=unset, mark=MARK)] if unset else []
    if assumed := _named(
        service, (service.fleet.availability == CAUTIOUS_AVAILABILITY).all(axis=0)
    ):
        found.append(warning("made-up-availability", levels=assumed, mark=MARK))
    return tuple(found)


_NEARLY_ALL = 0.8
_FEW_FUTURES = 3  # so few are written by hand, and meant to be told apart
_NOTABLE_GROWTH, _NOTABLE_WRAP = 1.15, 0.02
_FEWEST_HOURS_A_YEAR = 250  # more than a full-time month
_NEVER_PAYS = 3  # times the dearest way to do without a unit


def of_service(service: Service) -> Iterator[str]:
    if service.skills.is_ladder:
        yield from _reversed_order(service)
    yield from _yearly_costs(service)
    yield from idle_changes(service)
    yield from _waits(service)
    yield from _people(service)
    if (late := service.fleet.stage_starts[1:] < service.fleet.notice).any():
        reviews = text.counted(int(late.sum()), "review")
        yield warning("notice-before-plan", reviews=reviews)
    for unit in service.unit_types:
        if left := service.periods % (length := np.size(unit.availability)):
            yield warning(
                "availability-cut",
                level=unit.name,
                count=length,
                periods=service.periods,
                left=left,
            )


def _people(service: Service) -> Iterator[str]:
    fleet = service.fleet
    unknown = np.isnan(fleet.hours_per_person)
    if (idle := unknown & (fleet.crew != 1)).any():
        yield warning("crew-without-hours", levels=_named(service, idle))
    if (few := fleet.hours_per_person < _FEWEST_HOURS_A_YEAR).any():
        yield warning("hours-per-person-low", levels=_named(service, few))
    if not unknown.all() and (days := service.periods * service.period.days) < 1:
        yield warning("people-round-the-clock", hours=24 * days)
    given = ~np.isnan(fleet.hours_a_day)
    if given.any() and (unknown.all() or fleet.is_by_hour.all()):
        yield warning("hours-a-day-unused", levels=_named(service, given))
    elif any(
        unit.jobs_per_unit is None and unit.hours_per_person and hours < round(24 * available)
        for unit, hours, available in zip(
            service.unit_types, fleet.hours_a_day, fleet.availability.mean(axis=0), strict=True
        )
    ):
        yield warning("job-time-round-the-clock", noun=service.period.noun)


def _waits(service: Service) -> Iterator[str]:
    waits = service.waits
    if waits.cut.any():
        shortest = min(stage.stop - stage.start for stage in waits.stages)
        yield warning(
            "wait-cut",
            levels=list(compress(service.names, waits.cut)),
            stage="a stage between reviews" if len(waits.stages) > 1 else "the horizon",
            length=text.counted(shortest, service.period.noun),
        )
    for level, seconds, shares, business in zip(
        service.jobs, waits.seconds, waits.open.T, waits.hours, strict=True
    ):
        if 0 < seconds < service.period.seconds and not service.queueing.has_targets:
            yield warning(
                "wait-below-period", level=level.name, wait=level.max_wait, period=service.period
            )
        in_days = isinstance(level.max_wait, str) and durations.counts_days(level.max_wait)
        stops_within_days = service.period.is_part_of_day or business.hours is not None
        if in_days and stops_within_days and shares.min() < 1:
            yield warning(
                "wait-in-business-days", level=level.name, wait=level.max_wait, hours=seconds / 3600
            )


def idle_changes(service: Service) -> Iterator[str]:
    fleet = service.fleet
    limited = np.isfinite(np.minimum(fleet.max_hire, fleet.max_release))
    idle = (limited | (fleet.hire_cost + fleet.release_cost > 0)) & np.isnan(fleet.current)
    if fleet.stages == 1 and idle.any():
        yield warning("change-without-current-units", levels=_named(service, idle))


def _reversed_order(service: Service) -> Iterator[str]:
    names, a_job = list(service.names), service.unit_cost / service.jobs_per_unit
    ranked, shown_by = in_order(names)
    if (np.diff(a_job) <= 0).all() and a_job[-1] < a_job[0]:
        sign = f"{names[-1]!r}, the last, costs least for each job, and may do all the others' jobs"
    elif shown_by and ranked == names[::-1]:
        sign = (
            f"by {shown_by.split(',')[0]}, {names[0]!r} is the most qualified, but it comes first"
        )
    else:
        return
    yield warning("levels-reversed", sign=sign)


def _yearly_costs(service: Service) -> Iterator[str]:
    dearest = np.maximum(service.external_cost, service.penalty)
    without = np.where(np.isinf(service.max_external), service.external_cost, dearest).max(axis=0)
    without = without[service.skills.main]
    dear = service.unit_cost / service.jobs_per_unit > _NEVER_PAYS * without
    if (dear := dear & (without > 0)).any():
        at, noun = int(dear.argmax()), service.period.noun
        yield warning(
            "unit-cost-looks-yearly",
            levels=_named(service, dear),
            own=service.unit_cost[at] / service.jobs_per_unit[at],
            without=without[at],
            noun=noun,
            periods=365.25 / service.period.days,
        )


def of_table(service: Service, scenarios: Scenarios, whose: str = "The table's") -> Iterator[str]:
    differs = (scenarios.minimum != service.required(scenarios.demand)) & (
        service.service_level > 0
    )
    if differs.any():
        levels, enforced = differs.any(axis=(0, 1)), enforced_levels(service, scenarios)
        shares = "; ".join(
            f"{name!r} {text.percent(real)}, not {text.percent(asked)}"
            for name, real, asked in compress(
                zip(service.names, enforced, service.service_level, strict=True), levels
            )
        )
        yield warning(
            "minimum-overrides-service-level", whose=whose, rows=int(differs.sum()), shares=shares
        )


def enforced_levels(service: Service, scenarios: Scenarios) -> Floats:
    """By level: `service_level`, or the least share that a table's own minimum asks for."""
    demand, minimum = scenarios.demand, scenarios.minimum
    overridden = (minimum != service.required(demand)).any(axis=(0, 1))
    return np.where(overridden, ratio(minimum, demand, 1).min(axis=(0, 1)), service.service_level)


def of_growth(service: Service, scenarios: Scenarios) -> Iterator[str]:
    """Round the circle, the last jobs of a growing demand meet the spare capacity of the first."""
    mean, week = np.tensordot(scenarios.probability, scenarios.demand, 1), service.period.per_week
    for stage in service.waits.stages:
        jobs, part = mean[stage].sum(axis=1), (stage.stop - stage.start) // (3 * week) * week
        may_wrap = service.waits.may_wait(mean)[stage.stop - 1].sum()
        if not part or may_wrap <= _NOTABLE_WRAP * jobs.sum():
            continue
        if (last := jobs[-part:].sum()) > _NOTABLE_GROWTH * (first := jobs[:part].sum()) > 0:
            length = text.counted(part, service.period.noun)
            yield warning("backlog-round-growth", growth=last / first - 1, length=length)
            return


def of_foresight(service: Service, scenarios: Scenarios) -> Iterator[str]:
    terms = service.fleet.terms
    if not terms.reviews or terms.branches is not None:
        return
    if not (seen := next(filter(None, service.fleet.known.tolist()), 0)):
        return
    pasts = np.hstack([scenarios.demand[:, :seen], scenarios.minimum[:, :seen]])
    alone = int((np.unique(pasts, axis=0, return_counts=True)[1] == 1).sum())
    if alone >= max(_NEARLY_ALL * len(scenarios), _FEW_FUTURES + 1):
        yield warning("foresight", alone=alone, scenarios=len(scenarios))


def _named(service: Service, which: np.ndarray) -> list[str]:
    return list(compress(service.unit_names, which))
