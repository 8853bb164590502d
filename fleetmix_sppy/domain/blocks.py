"""Kinds of job and types of unit as the user gives them, and the checks on their values.

A level is both at once.
"""

import math
import unicodedata
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import Annotated, Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats, frozen
from fleetmix_sppy.support.checks import Key, as_given, declared, name_key
from fleetmix_sppy.support.errors import bad_input, wrong_kind
from fleetmix_sppy.support.limits import MAX_LEVELS

PerPeriod = float | Sequence[float]

MAX_UNITS = 1e9
HOURS_A_YEAR = 365 * 24

whole_units = partial(checks.whole, most=MAX_UNITS)
_most = checks.or_unlimited(checks.whole)
_limit = checks.or_unlimited(checks.number)


def _total_today(value: object, place: str) -> int:
    if not isinstance(value, Mapping):
        return whole_units(value, place)
    return sum(whole_units(units, f"{place}, {shift}") for shift, units in value.items())


def _hours(value: object, place: str, most: float) -> float:
    return checks.number(checks.positive(value, place), place, most=most)


_hours_a_day, _hours_a_year = partial(_hours, most=24), partial(_hours, most=HOURS_A_YEAR)


@dataclass(frozen=True, kw_only=True)
class Block:
    KIND: ClassVar[str]  # as in the file

    name: str

    def place(self, key: str = "") -> str:
        return f"{self.KIND} {self.name!r}{key and ', '}{key}"


@dataclass(frozen=True, kw_only=True)
class JobKeys(Block):
    external_cost: Annotated[
        PerPeriod | None,
        Key(checks.number, "the cost of one job bought from outside", by_period=True),
    ] = None
    penalty: Annotated[
        PerPeriod | None, Key(checks.number, "the cost of one job left undone", by_period=True)
    ] = None
    min_external: Annotated[
        PerPeriod, Key(checks.number, "the fewest jobs bought in a period", "0", by_period=True)
    ] = 0
    max_external: Annotated[
        PerPeriod | None, Key(_limit, "the most; default: no limit", "200", by_period=True)
    ] = None
    breach_cost: Annotated[
        PerPeriod | None,
        Key(_limit, "the cost of a job short of service_level; default: not allowed", "900", True),
    ] = None
    service_level: Annotated[
        float, Key(checks.share, "the share of jobs that must be done; default 0", "0.9")
    ] = 0
    demand_from: Sequence[str] | str | None = None  # a history's columns or categories
    max_wait: Annotated[
        int | str | None, Key(as_given, 'how long a job may wait: periods, or "8h"; default 0', "1")
    ] = None
    business_hours: Annotated[Mapping[str, Any] | None, Key(as_given, "when that clock runs")] = (
        None
    )
    job_time: Annotated[
        str | None, Key(as_given, 'the mean time of a job, such as "45min"; replaces jobs_per_unit')
    ] = None
    job_time_cv: Annotated[float, Key(as_given, "its deviation over its mean; default 1")] = 1
    patience: Annotated[
        str | None, Key(as_given, 'the mean time after which a job gives up, such as "3min"')
    ] = None
    target: Annotated[float | None, Key(as_given, "the share to start within max_wait")] = None
    period_target: Annotated[
        float | None, Key(as_given, "the same in each period; default: 3/4 of target")
    ] = None
    max_abandoned: Annotated[float, Key(as_given, "the most that may give up, as a share")] = 1


@dataclass(frozen=True, kw_only=True)
class UnitKeys(Block):
    unit_cost: Annotated[float, Key(checks.number, "the cost of one unit for one period")]
    jobs_per_unit: Annotated[float | None, Key(as_given, "the jobs that it does in a period")] = (
        None
    )
    min_units: Annotated[int, Key(whole_units, "the fewest units to own", "0")] = 0
    max_units: Annotated[int | None, Key(_most, "the most; default: no limit", "200")] = None
    availability: Annotated[
        PerPeriod,
        Key(checks.share, "the share of the units on duty that can work", "0.85", True, True),
    ] = 1
    current_units: Annotated[
        int | Mapping[str, int] | None,
        Key(_total_today, "those owned today; or a table by shift", "20"),
    ] = None
    hire_cost: Annotated[float, Key(checks.number, "for each unit added", "5000")] = 0
    release_cost: Annotated[float, Key(checks.number, "for each unit given up", "3000")] = 0
    max_hire: Annotated[int | None, Key(_most, "the most units added at one decision", "5")] = None
    max_release: Annotated[int | None, Key(_most, "the most given up", "3")] = None
    max_utilisation: Annotated[
        float, Key(as_given, "the most of their working time that units may be busy")
    ] = 1
    hours_per_person: Annotated[
        float | None,
        Key(_hours_a_year, "a person's hours on duty, of a year's 8760", "1600"),
    ] = None
    hours_a_day: Annotated[
        float | None, Key(_hours_a_day, "a unit's hours on duty in a day, to count people", "8")
    ] = None
    crew: Annotated[float, Key(checks.positive, "the people on one unit; default 1", "2")] = 1

    @property
    def own_times(self) -> Mapping[str, str]:
        """By job: those that its `does` gives."""
        return does if isinstance(does := getattr(self, "does", None), Mapping) else {}


@dataclass(frozen=True, kw_only=True)
class Job(JobKeys):
    """A kind of job. The fields are the keys of a `[[job]]` block in an instance file.

    A value *by period* is one number, or a list whose length divides the number of periods, which
    then repeats.

    Args:
        name: Its name.
        external_cost: The cost of one job bought from outside, by period. It and `penalty` may
            be None when every kind has a `target`.
        penalty: The cost of one job left undone, by period.
        min_external: The fewest jobs bought, by period.
        max_external: The most jobs bought, by period. None is no limit.
        breach_cost: The cost of a job short of `service_level`, by period. With None, the service
            level is hard: no plan may miss it.
        service_level: The share of each period's jobs that must be done, from 0 to 1.
        demand_from: The columns or categories of a history that are these jobs.
        max_wait: How long a job may wait to be started: whole periods after its own, or a duration
            such as `"8h"`. None is 0.
        business_hours: When that clock runs, with the keys of a shift, such as
            `{"hours": "08:00-18:00", "days": ["mon", "tue"]}`. None is always.
        job_time: The mean time that a job takes, such as `"45min"`.
        job_time_cv: Its standard deviation over its mean. Times are gamma.
        patience: The mean time after which a waiting job gives up. None is never.
        target: The share of jobs to start within `max_wait`, from 0 to 1.
        period_target: The same for the jobs of each period. None is ¾ of `target`, and 0 is off.
        max_abandoned: The most that may give up, as a share of all these jobs.
        priority: In the queue, higher goes first.
    """

    KIND = "job"

    priority: Annotated[float, Key(as_given, "in the queue, higher goes first; default 0", "1")] = 0


@dataclass(frozen=True, kw_only=True)
class Unit(UnitKeys):
    """A type of unit. The fields are the keys of a `[[unit]]` block in an instance file.

    Args:
        name: Its name.
        unit_cost: The cost of one unit for one period.
        jobs_per_unit: The jobs that a unit does in a period, of those that have no other time.
        min_units: The fewest units to own.
        max_units: The most units to own. None is no limit.
        availability: The share of the units on duty that can work, by period. Any shorter list
            repeats, with a warning if the horizon cuts its last round.
        current_units: The units owned today: in all, or by shift as `{"day": 9, "night": 4}`. With
            None, the first fleet is no change.
        hire_cost: The cost of each unit added.
        release_cost: The cost of each unit given up.
        max_hire: The most units added at one decision. None is no limit.
        max_release: The most units given up at one decision. None is no limit.
        max_utilisation: The most of their working time that these units may be busy, on average.
        hours_per_person: The hours that one person is on duty in a year. With it, results count
            people too.
        hours_a_day: The hours that a unit is on duty in a day. `hours_per_person` needs it where
            periods are a day or more, unless every shift has `hours`. It only counts people.
        crew: The people on one unit.
        does: The names of its jobs, or its own time for each, as `{"french": "7min"}`.
    """

    KIND = "unit"

    does: Annotated[
        Sequence[str] | Mapping[str, str], Key(as_given, "its jobs, or a table of their times")
    ]


@dataclass(frozen=True, kw_only=True)
class Level(JobKeys, UnitKeys):
    """A `[[level]]` block: a `Job`, and the `Unit` that does it and those of every level below.

    It takes the arguments of both, but for `priority` and `does`: higher levels go first. Give it
    `jobs_per_unit` or `job_time`. Outside help that is bought at a level does lower jobs too.
    """

    KIND = "level"


def checked_blocks(blocks: Sequence[Block]) -> tuple[tuple[JobKeys, ...], tuple[UnitKeys, ...]]:
    """The kinds of job and the types of unit."""
    if len(kinds := {one.KIND for one in blocks}) > 1 and Level.KIND in kinds:
        raise bad_input("level", "keys-clash.blocks")
    jobs = tuple(one for one in blocks if isinstance(one, JobKeys))
    units = tuple(one for one in blocks if isinstance(one, UnitKeys))
    for own, kind in ((jobs, Job.KIND), (units, Unit.KIND)):
        kind = kind if kinds - {Level.KIND} else Level.KIND
        if not 1 <= len(own) <= MAX_LEVELS:
            raise bad_input(kind, "wrong-length.blocks", kind=kind, count=len(own), most=MAX_LEVELS)
        checked_names(own, kind)
    return jobs, units


def checked_names(blocks: Sequence[Any], kind: str) -> tuple[str, ...]:
    # Tables match names whatever their case and spacing, so names must differ beyond those.
    seen: dict[str, int] = {}
    for position, block in enumerate(blocks, start=1):
        place, name = f"{kind} {position}, name", block.name
        if not isinstance(name, str) or not name_key(name):
            raise wrong_kind(place, name, "a name", 'text, such as "basic"')
        if any(unicodedata.category(letter) == "Cc" for letter in name):
            raise bad_input(place, "wrong-kind.control", text=name)
        key = name_key(name)
        if key in seen:
            raise bad_input(place, "given-twice.name", name=name, kind=kind, other=seen[key])
        seen[key] = position
    return tuple(block.name for block in blocks)


def with_prices(job: JobKeys, *, needed: bool) -> JobKeys:
    """With no price for it, there is no outside help."""
    for price in ("external_cost", "penalty"):
        if getattr(job, price) is None and needed:
            written = f"{price} with its value, or give every {job.KIND} a target"
            raise bad_input(job.place(), "missing-key", key=price, written=written)
    if job.external_cost is None:
        if np.any(job.min_external) or np.any(job.max_external):
            written = "external_cost with its value, or remove the limits on externals"
            raise bad_input(job.place(), "missing-key", key="external_cost", written=written)
        job = replace(job, external_cost=0, max_external=0)
    return replace(job, penalty=0) if job.penalty is None else job


_NO_LESS_THAN = {"max_units": "min_units", "max_external": "min_external", "breach_cost": "penalty"}


def numbers(blocks: Sequence[Block], keys: type, periods: int) -> dict[str, Floats]:
    """By key, with the blocks as the last axis. `Waits`, `Queueing` and `Skills` read the rest."""

    def of(block: Block) -> dict[str, float | Floats]:
        values: dict[str, float | Floats] = {}
        for name, key in declared(keys).items():
            if key.check is as_given:
                continue
            value, place = getattr(block, name), block.place(name)
            if value is None and getattr(keys, name, 0) is None:
                values[name] = np.full(periods if key.by_period else (), math.inf)
            else:
                values[name] = checked_value(value, key, place, periods)
            if low := _NO_LESS_THAN.get(name):
                check_order(place, low, values[low], name, values[name])
        return values

    each = [*map(of, blocks)]
    return {name: frozen(np.stack([own[name] for own in each], axis=-1)) for name in each[0]}


def check_order(place: str, low_key: str, low: ArrayLike, high_key: str, high: ArrayLike) -> None:
    """Refuse an upper limit below its lower one. Each is a number, or one for each period."""
    low, high = np.atleast_1d(low, high)
    if (high < low).any():
        at = int(np.argmax(high < low))
        raise bad_input(
            place,
            "limits-crossed",
            low_key=low_key,
            low=low[at],
            high_key=high_key,
            high=high[at],
            when=f" in period {at + 1}" if len(low) > 1 else "",
        )


def checked_value(value: Any, key: Key, place: str, periods: int) -> float | Floats:
    if not key.by_period:
        return key.check(value, place)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str | bytes) or not isinstance(value, Sequence):
        return np.full(periods, key.check(value, place))
    if not 0 < len(value) <= periods or (periods % len(value) and not key.may_be_cut):
        raise bad_input(place, "wrong-length.periods", count=len(value), periods=periods)
    items = [key.check(item, f"{place}, period {n}") for n, item in enumerate(value, 1)]
    return np.resize(items, periods)
