"""A service: its levels, and their costs and limits over the periods."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from fleetmix_sppy.domain.arrivals import Arrivals
from fleetmix_sppy.domain.calendar import DAY, Calendar, Period
from fleetmix_sppy.domain.fleet import Fleet, check_shift
from fleetmix_sppy.domain.level import Level, checked_level, checked_names, whole_units
from fleetmix_sppy.domain.terms import NO_TERMS, FleetTerms
from fleetmix_sppy.domain.waiting import Queueing, Waits
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Floats, Ints, frozen
from fleetmix_sppy.support.errors import bad_input, wrong_kind

Plan = Mapping[str, int] | Sequence[int]

_EXACT = 2**53  # floats hold every integer up to here


class Service:
    """Validated levels as read-only arrays, least qualified first.

    Arrays are by level, or by period and level. "No limit" and "no breach allowed" are `inf`.
    """

    def __init__(
        self,
        levels: Sequence[Level],
        periods: int,
        period: Period = DAY,
        terms: FleetTerms = NO_TERMS,
        arrivals: Arrivals | None = None,
    ) -> None:
        self.period, self.arrivals = period, arrivals
        self.calendar = terms.calendar or Calendar.undated(period)
        self.periods = checks.whole(periods, "periods", least=1, most=limits.MAX_PERIODS)
        self.levels = tuple(levels)
        if not 1 <= len(self.levels) <= limits.MAX_LEVELS:
            raise bad_input(
                "level", "wrong-length.levels", count=len(self.levels), most=limits.MAX_LEVELS
            )
        self.names = checked_names(self.levels)
        self.queueing = Queueing(self.levels, period)
        needs_prices = not self.queueing.is_promised.all()
        columns = [
            checked_level(one, self.periods, needs_prices=needs_prices) for one in self.levels
        ]
        for column, rate in zip(columns, self.queueing.jobs_per_unit, strict=True):
            column["jobs_per_unit"] = rate
        # With no prices, the objective is the cost of the fleet.
        self.is_priced = any(
            price is not None
            for level in self.levels
            for price in (level.external_cost, level.penalty, level.breach_cost)
        )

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
        self.forced_cost = float((self.external_cost * self.min_external).sum())
        self.fleet = Fleet(self.names, {key: stacked(key) for key in columns[0]}, terms, period)
        ends = np.append(self.fleet.stage_starts, self.periods)
        self.waits = Waits(self.levels, period, ends, terms.calendar)
        self.groups = self.fleet.group_of  # periods that always have the same capacity
        self.horizon_cost = frozen(self.fleet.unit_price.sum(axis=0))  # of a unit on each shift
        # CVaR's ξ counts in about one unit's cost, so that in a proximal term it weighs like x.
        # That does not depend on the scenarios, so a saved `xi` keeps its meaning on others.
        self.xi_unit = float(self.horizon_cost.mean()) or 1.0

    @property
    def values_service(self) -> bool:
        """Whether a cost may hold more than cash: penalties or breaches."""
        prices = np.array([self.penalty, self.breach_cost])
        return self.is_priced and bool((np.isfinite(prices) & (prices > 0)).any())

    def changed(self, terms: FleetTerms | None = None, **by_level: Sequence[Any]) -> Service:
        """This service on other terms, or with other values for some keys of its levels."""
        levels = [
            replace(level, **{key: values[at] for key, values in by_level.items()})
            for at, level in enumerate(self.levels)
        ]
        return Service(levels, self.periods, self.period, terms or self.fleet.terms, self.arrivals)

    def timed_by(self, arrivals: Arrivals | None) -> Service:
        """This service, with its jobs coming at those times of day."""
        return Service(self.levels, self.periods, self.period, self.fleet.terms, arrivals)

    def capacity(self, units: Floats | Ints) -> Floats:
        """By group of periods and level. `units` are one fleet, or a fleet for each stage."""
        by_stage = np.reshape(units, (-1, *self.fleet.shape))
        return (self.fleet.supply * by_stage[self.fleet.group_stage % len(by_stage)]).sum(axis=2)

    def required(self, demand: Floats) -> Floats:
        """The jobs that must be done: min(m, ⌈service_level · m⌉), with levels on the last axis."""
        result = np.empty_like(demand, dtype=np.float64)
        for level, share in enumerate(self.service_level):
            jobs = demand[..., level]
            result[..., level] = np.minimum(jobs, _exact_ceiling(float(share), jobs))
        return result

    def units(self, plan: Plan, place: str = "plan") -> Ints:
        """A user's units of each level, by name or in level order, as an array."""
        counts: Sequence[object]
        if hasattr(plan, "keys"):  # a mapping, or a pandas Series
            by_name = dict(plan)
            for name in by_name:
                checks.choice(name, place, self.names)
            counts = [by_name[name] for name in self.names if name in by_name]
        elif isinstance(plan, Iterable) and not isinstance(plan, str | Set):
            counts = list(plan)
        else:
            raise wrong_kind(place, plan, "a plan", "a list of units, or a dict")
        if len(counts) != len(self.names):
            raise bad_input(
                place,
                "wrong-length.plan",
                count=len(counts),
                counts=", ".join(map(str, counts)),
                levels=len(self.names),
                names=self.names,
            )
        return np.array(
            [
                whole_units(count, f"{place}, level {name!r}")
                for name, count in zip(self.names, counts, strict=True)
            ]
        )

    def rota_today(self) -> dict[str, list[int]]:
        """The units on each shift, of those levels whose `current_units` are by shift."""
        shifts, rota = self.fleet.shift_names, {}
        for level in self.levels:
            if isinstance(units := level.current_units, Mapping):
                for name in units:
                    check_shift(name, f"level {level.name!r}, current_units", shifts)
                rota[level.name] = [int(units.get(name, 0)) for name in shifts]
        return rota

    def plan(self, units: Ints | Floats) -> dict[str, int]:
        """Units by level name: the totals of the first fleet in `units`."""
        totals = self.fleet.totals(units)[0].tolist()
        return {name: round(count) for name, count in zip(self.names, totals, strict=True)}


def _exact_ceiling(share: float, jobs: Floats) -> Floats:
    """⌈share · jobs⌉ as decimals: in floats, 0.55 · 100 is just over 55."""
    exact_share = Fraction(repr(share))
    above, below = exact_share.as_integer_ratio()
    if below < _EXACT and above * jobs.max(initial=0) < _EXACT and (np.rint(jobs) == jobs).all():
        return np.ceil(above * jobs / below)  # the product is exact, and so is an integer quotient
    product = share * jobs
    ceiling = np.ceil(product)
    borderline = np.abs(product - np.rint(product)) <= 1e-14 * product
    values, position = np.unique(jobs[borderline], return_inverse=True)
    exact = [math.ceil(exact_share * Fraction(repr(value))) for value in values.tolist()]
    ceiling[borderline] = np.array(exact, dtype=np.float64)[position]
    return ceiling
