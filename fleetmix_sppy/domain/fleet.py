"""What units give and cost, and the limits on them. All of it is linear in the units.

A fleet is a vector of units by type and shift, flattened. With no shifts there is one, always on.
"""

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.blocks import HOURS_A_YEAR, check_order, checked_names
from fleetmix_sppy.domain.calendar import Period
from fleetmix_sppy.domain.durations import periods_of
from fleetmix_sppy.domain.terms import (
    FleetTerms,
    Rule,
    Shift,
    notice_periods,
    review_periods,
)
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats, Ints, frozen
from fleetmix_sppy.support.errors import bad_input

BUDGET = "budget"


def scale_of(budget: float) -> float:
    """Solvers' tolerances are absolute, so they are shown a large budget in multiples of this."""
    return max(1, budget / 1e5)


class Limit(NamedTuple):
    """least ≤ weights · (the levels' totals, or their change at a decision) ≤ most."""

    name: str  # as a message has it
    key: str
    weights: Floats
    least: float = -math.inf
    most: float = math.inf
    counted: Floats | None = None  # by shift, 1 or 0, if the totals are over only some shifts

    def unit_weights(self, shifts: int) -> Floats:
        """By level and shift, flattened."""
        counted = np.ones(shifts) if self.counted is None else self.counted
        return np.outer(self.weights, counted).ravel()

    @property
    def on_change(self) -> bool:
        return self.key in ("max_hire", "max_release")

    @property
    def on_size(self) -> bool:
        return self.key in ("min_units", "max_units")


class Fleet:
    """What units give and cost, and the limits on them.

    `values` holds each key of the levels, by level or by period and level.
    """

    def __init__(
        self,
        names: tuple[str, ...],
        values: Mapping[str, Floats],
        terms: FleetTerms,
        period: Period,
    ) -> None:
        periods = len(values["availability"])
        _check_terms(terms)
        self.terms, self.budget = terms, terms.budget
        self.shift_names = checked_names(terms.shifts, "shift")  # empty with no shifts
        shifts = terms.shifts or (Shift("always"),)
        self.shape = (len(names), len(shifts))
        self.size = math.prod(self.shape)
        self.on = frozen([shift.duty(periods, period, terms.calendar) for shift in shifts]).T
        self.cost_factor = frozen([shift.cost_factor for shift in shifts])
        self.availability = values["availability"]

        self.stage_starts = (
            np.array([1, *review_periods(terms.reviews, terms.calendar, periods)]) - 1
        )
        self.notice = notice_periods(terms.notice, period)
        # The periods whose demand is known when each stage's fleet is chosen.
        self.known = np.maximum(self.stage_starts - self.notice, 0)
        self.stages = len(self.stage_starts)
        self.stage_of = np.searchsorted(self.stage_starts, np.arange(periods), side="right") - 1
        paid = np.add.reduceat(self.on, self.stage_starts) * self.cost_factor
        by_stage = values["unit_cost"][:, np.newaxis] * paid[:, np.newaxis]
        self.unit_price = frozen(by_stage.reshape(self.stages, -1))  # by stage and unit

        pattern = np.column_stack([self.stage_of, self.availability, self.on])
        _, first, groups = np.unique(pattern, return_index=True, return_inverse=True, axis=0)
        self.group_of = groups.ravel()  # numpy 2.0.0 gives it a second axis
        self.group_stage = self.stage_of[first]
        able = values["jobs_per_unit"] * self.availability[first]
        # A unit's jobs in a period, by group of periods, level and shift.
        self.supply = frozen(able[..., np.newaxis] * self.on[first, np.newaxis])

        # By level. Where `current` is NaN, the first decision is no change.
        self.current = frozen(np.nan_to_num(values["current_units"], posinf=np.nan))
        # A hire and a release as they are paid, and the part that the objective and budget bear.
        self.one_off_prices = frozen([values["hire_cost"], values["release_cost"]])
        self.change_share = _change_share(terms.payback, periods, period)
        self.hire_cost, self.release_cost = frozen(self.change_share * self.one_off_prices)
        self.max_hire, self.max_release = values["max_hire"], values["max_release"]
        self.prices_change = bool(self.hire_cost.any() or self.release_cost.any())
        checked_names(terms.rules, "rule")
        self.rules = tuple(_rule(rule, names, terms.shifts) for rule in terms.rules)
        self.limits = (*_level_limits(names, values), *self.rules)

        # The people behind a unit, by level and shift. NaN where a level has no hours_per_person.
        self.crew = values["crew"]
        self.hours_per_person = frozen(np.nan_to_num(values["hours_per_person"], posinf=np.nan))
        self.hours_a_day = frozen(np.nan_to_num(values["hours_a_day"], posinf=np.nan))
        # By shift: whether `on` is a share of all 24 hours, or of a working day of unknown length.
        self.is_by_hour = np.array([period.is_part_of_day or bool(one.hours) for one in shifts])
        self.duty_hours = frozen(np.where(self.is_by_hour, 24, self.hours_a_day[:, np.newaxis]))
        hours = HOURS_A_YEAR / 24 * self.duty_hours * self.on.mean(axis=0)
        self.people_a_unit = frozen((self.crew / self.hours_per_person)[:, np.newaxis] * hours)

    @property
    def resists_change(self) -> bool:
        return self.prices_change or any(limit.on_change for limit in self.limits)

    def totals(self, units: Floats | Ints) -> Floats:
        """By fleet and level, for any number of fleets."""
        return np.reshape(units, (-1, *self.shape)).sum(axis=2)

    def slopes(self, prices: Floats) -> Floats:
        """The chain rule: from capacity's price to the slopes by stage, unit and scenario."""
        slopes = np.empty((self.stages, *self.shape, prices.shape[-1]))
        ends = np.searchsorted(self.group_stage, np.arange(self.stages + 1)).tolist()
        for stage, its in enumerate(map(slice, ends, ends[1:])):
            np.einsum("gju,gjs->jus", -self.supply[its], prices[its], out=slopes[stage])
        return slopes.reshape(self.stages, self.size, -1)


def _check_terms(terms: FleetTerms) -> None:
    if terms.notice and not terms.reviews:
        raise bad_input("notice", "needs-another", value=repr(terms.notice), other="reviews")
    if terms.branches is not None and not terms.reviews:
        raise bad_input("branches", "needs-another", value=terms.branches, other="reviews")


def _change_share(payback: str | None, periods: int, period: Period) -> float:
    """A payback that ends within the horizon leaves the whole cost in it, and no more."""
    if payback is None:
        return 1.0
    if not (length := periods_of(payback, period, "payback")):
        raise bad_input("payback", "out-of-range.zero", value=payback)
    return min(periods / length, 1.0)


def _level_limits(names: tuple[str, ...], values: Mapping[str, Floats]) -> Iterator[Limit]:
    for level, (name, own) in enumerate(zip(names, np.eye(len(names)), strict=True)):
        for key in ("min_units", "max_units", "max_hire", "max_release"):
            value = float(values[key][level])
            label = f"{key} of {name!r}"
            if key == "min_units" and value > 0:
                yield Limit(label, key, own, least=value)
            elif key != "min_units" and math.isfinite(value):
                yield Limit(label, key, -own if key == "max_release" else own, most=value)


def _rule(rule: Rule, names: tuple[str, ...], shifts: tuple[Shift, ...]) -> Limit:
    place = f"rule {rule.name!r}"
    if math.isinf(rule.at_least) and math.isinf(rule.at_most):
        raise bad_input(place, "missing-key.limit")
    check_order(f"{place}, at_most", "at_least", rule.at_least, "at_most", rule.at_most)
    for name in rule.units:
        checks.choice(name, f"{place}, units", names)
    weights = frozen([rule.units.get(name, 0) for name in names])
    known = (*dict.fromkeys(s.family.name for s in shifts if s.family), *(s.name for s in shifts))
    for name in rule.shifts:
        check_shift(name, f"{place}, shifts", known)
    counted = frozen([one.is_named(rule.shifts) for one in shifts]) if rule.shifts else None
    return Limit(place, "rule", weights, rule.at_least, rule.at_most, counted)


def check_shift(name: object, place: str, shifts: tuple[str, ...]) -> None:
    if not shifts:
        raise bad_input(
            place, "needs-another", value=f"the shift {name!r}", other="[[shift]] blocks"
        )
    checks.choice(name, place, shifts)
