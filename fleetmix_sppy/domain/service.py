"""A service: its jobs and its units, with their costs and limits over the periods."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence, Set
from dataclasses import replace
from fractions import Fraction
from typing import Any

import numpy as np

from fleetmix_sppy.domain.arrivals import Arrivals
from fleetmix_sppy.domain.blocks import (
    Block,
    JobKeys,
    UnitKeys,
    checked_blocks,
    numbers,
    whole_units,
    with_prices,
)
from fleetmix_sppy.domain.calendar import DAY, Calendar, Period
from fleetmix_sppy.domain.fleet import Fleet, check_shift
from fleetmix_sppy.domain.skills import Skills
from fleetmix_sppy.domain.terms import NO_TERMS, FleetTerms
from fleetmix_sppy.domain.waiting import Queueing, Waits
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Floats, Ints, frozen
from fleetmix_sppy.support.errors import bad_input, wrong_kind

Plan = Mapping[str, int] | Sequence[int]

_EXACT = 2**53  # floats hold every integer up to here


class Service:
    """Validated blocks as read-only arrays. "No limit" and "no breach allowed" are `inf`.

    Demand and its prices are by kind of job, which have the `names`. A fleet is by type of unit,
    which have the `unit_names`. A level is one of each, so for levels the two are the same.
    """

    def __init__(
        self,
        blocks: Sequence[Block],
        periods: int,
        period: Period = DAY,
        terms: FleetTerms = NO_TERMS,
        arrivals: Arrivals | None = None,
    ) -> None:
        self.period, self.arrivals = period, arrivals
        self.calendar = terms.calendar or Calendar.undated(period)
        self.periods = checks.whole(periods, "periods", least=1, most=limits.MAX_PERIODS)
        self.blocks = tuple(blocks)
        self.jobs, self.unit_types = jobs, units = checked_blocks(self.blocks)
        self.names = tuple(job.name for job in jobs)
        self.unit_names = tuple(unit.name for unit in units)
        self.skills, self.queueing = Skills(jobs, units, period), Queueing(jobs, units, period)
        needed = not self.queueing.is_promised.all()
        of_jobs = numbers([with_prices(job, needed=needed) for job in jobs], JobKeys, self.periods)
        of_units = numbers(units, UnitKeys, self.periods)
        self.jobs_per_unit = of_units["jobs_per_unit"] = self.skills.jobs_per_unit
        # With no prices, the objective is the cost of the fleet.
        self.is_priced = any(
            price is not None
            for job in jobs
            for price in (job.external_cost, job.penalty, job.breach_cost)
        )
        self.unit_cost = of_units["unit_cost"]
        self.min_units, self.max_units = of_units["min_units"], of_units["max_units"]
        self.service_level, self.external_cost = of_jobs["service_level"], of_jobs["external_cost"]
        self.min_external, self.max_external = of_jobs["min_external"], of_jobs["max_external"]
        self.penalty, self.breach_cost = of_jobs["penalty"], of_jobs["breach_cost"]
        self.forced_cost = float((self.external_cost * self.min_external).sum())
        self.fleet = Fleet(self.unit_names, of_units, terms, period)
        ends = np.append(self.fleet.stage_starts, self.periods)
        self.waits = Waits(jobs, period, ends, terms.calendar)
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

    @property
    def all_names(self) -> tuple[str, ...]:
        """The rows of a table of both, jobs first. A job and a unit of one name share a row."""
        return tuple(dict.fromkeys((*self.names, *self.unit_names)))

    def in_rows(self, names: Sequence[str], values: np.ndarray, blank: float = math.nan) -> Floats:
        """`values`, whose last axis has these `names`, by `all_names`."""
        rows = np.full((*values.shape[:-1], len(self.all_names)), blank, dtype=float)
        rows[..., [*map(self.all_names.index, names)]] = values
        return rows

    def changed(self, terms: FleetTerms | None = None, **keys: Iterable[Any]) -> Service:
        """This service on other terms, or with other values, one for each block that has a key."""
        each = {key: iter(values) for key, values in keys.items()}
        blocks = [
            replace(one, **{key: next(own) for key, own in each.items() if hasattr(one, key)})
            for one in self.blocks
        ]
        return Service(blocks, self.periods, self.period, terms or self.fleet.terms, self.arrivals)

    def timed_by(self, arrivals: Arrivals | None) -> Service:
        """This service, with its jobs coming at those times of day."""
        return Service(self.blocks, self.periods, self.period, self.fleet.terms, arrivals)

    def capacity(self, units: Floats | Ints) -> Floats:
        """By group of periods and type. `units` are one fleet, or a fleet for each stage."""
        by_stage = np.reshape(units, (-1, *self.fleet.shape))
        return (self.fleet.supply * by_stage[self.fleet.group_stage % len(by_stage)]).sum(axis=2)

    def required(self, demand: Floats) -> Floats:
        """The jobs that must be done: min(m, ⌈service_level · m⌉), with kinds on the last axis."""
        result = np.empty_like(demand, dtype=np.float64)
        for level, share in enumerate(self.service_level):
            jobs = demand[..., level]
            result[..., level] = np.minimum(jobs, _exact_ceiling(float(share), jobs))
        return result

    def units(self, plan: Plan, place: str = "plan") -> Ints:
        """A user's units of each type, by name or in their order, as an array."""
        counts: Sequence[object]
        if hasattr(plan, "keys"):  # a mapping, or a pandas Series
            by_name = dict(plan)
            for name in by_name:
                checks.choice(name, place, self.unit_names)
            counts = [by_name[name] for name in self.unit_names if name in by_name]
        elif isinstance(plan, Iterable) and not isinstance(plan, str | Set):
            counts = list(plan)
        else:
            raise wrong_kind(place, plan, "a plan", "a list of units, or a dict")
        if len(counts) != len(self.unit_names):
            raise bad_input(
                place,
                "wrong-length.plan",
                count=len(counts),
                counts=", ".join(map(str, counts)),
                levels=len(self.unit_names),
                names=self.unit_names,
            )
        return np.array(
            [
                whole_units(count, f"{place}, {unit.place()}")
                for unit, count in zip(self.unit_types, counts, strict=True)
            ]
        )

    def rota_today(self) -> dict[str, list[int]]:
        """The units on each shift, of those types whose `current_units` are by shift."""
        shifts, rota = self.fleet.shift_names, {}
        for unit in self.unit_types:
            if isinstance(units := unit.current_units, Mapping):
                for name in units:
                    if own := [
                        one.name
                        for one in self.fleet.terms.shifts
                        if one.family and one.family.name == name
                    ]:
                        raise wrong_kind(
                            unit.place("current_units"), name, "one shift", repr(own[0])
                        )
                    check_shift(name, unit.place("current_units"), shifts)
                rota[unit.name] = [int(units.get(name, 0)) for name in shifts]
        return rota

    def plan(self, units: Ints | Floats) -> dict[str, int]:
        """Units by the name of their type: the totals of the first fleet in `units`."""
        totals = self.fleet.totals(units)[0].tolist()
        return {name: round(count) for name, count in zip(self.unit_names, totals, strict=True)}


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
