"""A service: its levels, and their costs and limits over the periods."""

import math
import unicodedata
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from typing import Annotated, Any

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Floats, Ints, frozen
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.keys import Key, declared
from fleetmix_sppy.support.names import name_key

PerPeriod = float | Sequence[float]
Plan = Mapping[str, int] | Sequence[int]

MAX_UNITS = 1e9


_units = partial(checks.whole, most=MAX_UNITS)
_limit = checks.or_unlimited(checks.number)


@dataclass(frozen=True, kw_only=True)
class Level:
    """One level of units. The fields are the keys of a `[[level]]` block in an instance file."""

    name: str
    unit_cost: Annotated[float, Key(checks.number, "the cost of one unit for one period")]
    jobs_per_unit: Annotated[float, Key(checks.positive, "the jobs that it does in a period")]
    external_cost: Annotated[
        PerPeriod, Key(checks.number, "the cost of one job bought from outside", by_period=True)
    ]
    penalty: Annotated[
        PerPeriod, Key(checks.number, "the cost of one job left undone", by_period=True)
    ]
    min_units: Annotated[int, Key(_units, "the fewest units to own", "0")] = 0
    max_units: Annotated[
        int | None, Key(checks.or_unlimited(checks.whole), "the most; default: no limit", "200")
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


class Service:
    """Validated levels as read-only arrays, least qualified first.

    Arrays are by level, or by period and level. "No limit" and "no breach allowed" are `inf`.
    """

    def __init__(self, levels: Sequence[Level], periods: int, period: Period = DAY) -> None:
        self.period = period
        self.periods = checks.whole(periods, "periods", least=1, most=limits.MAX_PERIODS)
        self.levels = tuple(levels)
        if not 1 <= len(self.levels) <= limits.MAX_LEVELS:
            raise InputError(
                "level",
                f"there are {len(self.levels)} levels",
                f"Give 1 to {limits.MAX_LEVELS} [[level]] blocks, least qualified first",
            )
        self.names = _checked_names(self.levels)
        columns = [_checked_level(level, self.periods) for level in self.levels]

        def stacked(key: str) -> Floats:
            return frozen(np.stack([column[key] for column in columns], axis=-1))

        self.unit_cost = stacked("unit_cost")
        self.jobs_per_unit = stacked("jobs_per_unit")
        self.min_units = stacked("min_units")
        self.max_units = stacked("max_units")
        self.service_level = stacked("service_level")
        self.external_cost = stacked("external_cost")
        self.min_external = stacked("min_external")
        self.max_external = stacked("max_external")
        self.penalty = stacked("penalty")
        self.breach_cost = stacked("breach_cost")
        self.horizon_cost = frozen(self.periods * self.unit_cost)  # of one unit, over all periods
        self.forced_cost = float((self.external_cost * self.min_external).sum())
        self.groups = np.zeros(self.periods, dtype=np.int64)  # of periods with the same capacity

    def capacity(self, units: Floats | Ints) -> Floats:
        """The jobs that these units can do in a period, by group of periods and level."""
        return (self.jobs_per_unit * units)[np.newaxis]

    def costs_and_slopes(self, costs: Floats, prices: Floats) -> tuple[Floats, Floats]:
        """The chain rule: from the price of capacity to slopes by unit and scenario."""
        return costs[0], -self.jobs_per_unit[:, np.newaxis] * prices[0]

    def required(self, demand: Floats) -> Floats:
        """The jobs that must be done: min(m, ⌈service_level · m⌉), with levels on the last axis."""
        result = np.empty_like(demand, dtype=np.float64)
        for level, share in enumerate(self.service_level):
            jobs = demand[..., level]
            result[..., level] = np.minimum(jobs, _exact_ceiling(float(share), jobs))
        return result

    def units(self, plan: Plan, place: str = "plan") -> Ints:
        """A user's plan, by name or in level order, as an array."""
        counts: Sequence[object]
        if hasattr(plan, "keys"):  # a mapping, or a pandas Series
            by_name = dict(plan)
            for name in by_name:
                checks.choice(name, place, self.names)
            counts = [by_name[name] for name in self.names if name in by_name]
        elif isinstance(plan, Iterable) and not isinstance(plan, str | Set):
            counts = list(plan)
        else:
            raise InputError(place, f"{plan!r} is not a plan", "Give a list of units, or a dict")
        if len(counts) != len(self.names):
            raise InputError(
                place,
                f"{len(counts)} values ({', '.join(map(str, counts))}) "
                f"for {len(self.names)} levels",
                f"Give the units of each of {', '.join(self.names)}, in that order",
            )
        return np.array(
            [
                checks.whole(count, f"{place}, level {name!r}", most=MAX_UNITS)
                for name, count in zip(self.names, counts, strict=True)
            ]
        )

    def plan(self, units: Ints | Floats) -> dict[str, int]:
        """Whole units by level name."""
        return {name: round(count) for name, count in zip(self.names, units.tolist(), strict=True)}


def _exact_ceiling(share: float, jobs: Floats) -> Floats:
    """⌈share · jobs⌉ as decimals: in floats, 0.55 · 100 is just over 55."""
    product = share * jobs
    ceiling = np.ceil(product)
    doubtful = np.abs(product - np.rint(product)) <= 1e-14 * product
    values, position = np.unique(jobs[doubtful], return_inverse=True)
    exact_share = Fraction(repr(share))
    exact = [math.ceil(exact_share * Fraction(repr(value))) for value in values.tolist()]
    ceiling[doubtful] = np.array(exact, dtype=np.float64)[position]
    return ceiling


def _checked_names(levels: Sequence[Level]) -> tuple[str, ...]:
    # Tables match names whatever their case and spacing, so names must differ beyond those.
    seen: dict[str, int] = {}
    for position, level in enumerate(levels, start=1):
        place, name = f"level {position}, name", level.name
        if not isinstance(name, str) or not name_key(name):
            raise InputError(place, f"{name!r} is not a name", 'Write text, such as "basic"')
        if any(unicodedata.category(letter) == "Cc" for letter in name):
            raise InputError(place, f"{name!r} holds a control character", "Remove it")
        key = name_key(name)
        if key in seen:
            raise InputError(
                place, f"{name!r} is also the name of level {seen[key]}", "Rename one of them"
            )
        seen[key] = position
    return tuple(level.name for level in levels)


def _checked_level(level: Level, periods: int) -> dict[str, float | Floats]:
    def place(key: str) -> str:
        return f"level {level.name!r}, {key}"

    values = {
        name: _checked_value(getattr(level, name), key, place(name), periods)
        if getattr(level, name) is not None or getattr(Level, name, 0) is not None
        else np.full(periods if key.by_period else (), math.inf)
        for name, key in declared(Level).items()
    }
    for low_key, high_key in (
        ("min_units", "max_units"),
        ("min_external", "max_external"),
        ("penalty", "breach_cost"),
    ):
        low, high = np.atleast_1d(values[low_key]), np.atleast_1d(values[high_key])
        if (high < low).any():
            first = int(np.argmax(high < low))
            when = f" in period {first + 1}" if len(low) > 1 else ""
            raise InputError(
                place(high_key),
                f"{high[first]:.12g} is below {low_key} ({low[first]:.12g}){when}",
                f"Raise {high_key} or lower {low_key}",
            )
    return values


def _checked_value(value: Any, key: Key, place: str, periods: int) -> float | Floats:
    if not key.by_period:
        return key.check(value, place)
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, str | bytes) or not isinstance(value, Sequence):
        return np.full(periods, key.check(value, place))
    if len(value) != periods:
        raise InputError(
            place,
            f"the list has {len(value)} values, but periods is {periods}",
            f"Give one number, or a list of {periods}",
        )
    return np.array([key.check(item, f"{place}, period {n}") for n, item in enumerate(value, 1)])
