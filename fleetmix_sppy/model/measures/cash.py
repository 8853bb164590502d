"""The money that is paid out, apart from penalties and breaches, which nobody is paid.

Those are the *value of service*: the price that the planner put on jobs left undone.
Cash is *running*, which comes again in each horizon, or is for changes, which are paid once.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from fleetmix_sppy.domain.calendar import MONTH, MONTHS, Calendar
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import span
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.model.risk import conditional_value_at_risk, value_at_risk
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.result import within

RUNNING = ("own_units", "externals")
_MOST_MONTHS = 13  # a year that starts within a month has so many
MONTHS_IN = {"month": 1, "quarter": 3}


@dataclass(frozen=True, eq=False)
class Spans:
    """With dates they are the calendar's, and share a week by its days. Else, whole periods."""

    labels: list[str]
    shares: Floats  # of each period, by period and span
    months: Ints  # the span of each of the horizon's months

    @classmethod
    def of(cls, service: Service, by: str = "month") -> Spans:
        calendar = service.fleet.terms.calendar
        if calendar is not None and calendar.known == "date":
            return _by_the_calendar(calendar, service.periods, MONTHS_IN[by])
        middles = (np.arange(service.periods) + 0.5) * service.period.days
        month = (middles // MONTH.days).astype(np.int64)
        own = month // MONTHS_IN[by]
        ends = np.searchsorted(own, np.arange(own[-1] + 2)).tolist()
        labels = [span(service, *its).capitalize() for its in pairwise(ends)]
        return cls(labels, np.eye(len(labels))[own], np.arange(month[-1] + 1) // MONTHS_IN[by])

    def starting(self, periods: Ints) -> Ints:
        """The span in which each of these periods starts."""
        return (self.shares[periods] > 0).argmax(axis=1)


def _by_the_calendar(calendar: Calendar, periods: int, length: int) -> Spans:
    edges = calendar.starts(periods + 1)
    if calendar.period != MONTH:
        edges = edges - calendar.day_starts  # a day belongs to the date on which it starts
    first, last = (
        int(end.astype("datetime64[M]").astype(int)) for end in (edges[0], edges[-1] - 1)
    )
    numbers = np.arange(first // length, last // length + 2) * length  # months since 1970
    bounds = numbers.astype("datetime64[M]").astype("datetime64[m]")
    within = np.diff(np.clip(bounds, edges[:-1, np.newaxis], edges[1:, np.newaxis]), axis=1)
    labels = []
    for number, whole, covered in zip(
        numbers.tolist(), np.diff(bounds), within.sum(0), strict=False
    ):
        year, month = divmod(number, 12)
        name = MONTHS[month] if length == 1 else f"{MONTHS[month]} to {MONTHS[month + length - 1]}"
        days = covered / np.timedelta64(1, "D")
        part = "" if covered == whole else f", {days:.3g} {'day' if days == 1 else 'days'}"
        labels.append(f"{name} {1970 + year}{part}")
    months = np.arange(first, last + 1) // length - first // length
    return Spans(labels, within / np.diff(edges)[:, np.newaxis], months)


@dataclass(frozen=True)
class Amounts:
    """Money over some time, in the scenarios in which the fleet meets the service levels.

    Attributes:
        cash: The mean of `running` and `changes` together.
        low: 1 − α of outcomes pay less `cash`.
        high: As many pay more.
        bad: The mean of those.
        running: The mean of what is paid again in each horizon: `own_units` and `externals`.
        running_low: As `low`, for `running`.
        running_high: As `high`.
        running_bad: As `bad`.
        own_units: Paid for the fleet.
        changes: Paid once for hiring and releasing, now and at reviews, whatever the payback.
        externals: Paid for outside help.
        service_value: Penalties and breaches, which nobody is paid.
    """

    cash: float
    low: float
    high: float
    bad: float
    running: float
    running_low: float
    running_high: float
    running_bad: float
    own_units: float
    changes: float
    externals: float
    service_value: float


@dataclass(frozen=True)
class Span:
    """A month or a quarter.

    Attributes:
        span: Its name.
        amounts: Bad months seldom come together, so their `bad` add up to more than the whole's.
        units: The mean at work, by level.
        people: Those that they take.
    """

    span: str
    amounts: Amounts
    units: dict[str, float]
    people: dict[str, float]

    JSON = ("span", *within("amounts", Amounts.__annotations__), "units", "people")


@dataclass(frozen=True, eq=False)
class Cash:
    """With no scenario that the fleet serves, only the cost of units and changes is known."""

    policy: Policy
    test: TestSet
    alpha: float
    served: Flags
    parts: dict[str, Floats]  # `RUNNING`, "changes" and "service_value", by scenario and month

    JSON = (*within("whole", Amounts.__annotations__), "by", "spans")

    @classmethod
    def of(
        cls,
        policy: Policy,
        test: TestSet,
        alpha: float,
        costs: Floats,
        by_month: Mapping[str, Floats],
    ) -> Cash:
        """`costs` are the fleet's by scenario, and `by_month` is from its breakdown, if any."""
        service, tree = policy.service, policy.tree
        fleet, months = service.fleet, Spans.of(service)
        a_period = np.einsum(
            "nju,j,u->nu", policy.fleets, service.unit_cost, fleet.cost_factor
        )  # by node and shift
        paid = (a_period[tree.in_force(fleet.stages)[:, fleet.stage_of]] * fleet.on).sum(axis=2)
        when = months.starting(fleet.stage_starts[: tree.lineages.shape[1]])
        changes = (
            policy.change_costs().sum(axis=1)[tree.lineages] @ np.eye(len(months.labels))[when]
        )
        leaves, served = tree.leaves(test.scenarios), np.isfinite(costs)
        parts = {"own_units": (paid @ months.shares)[leaves], "changes": changes[leaves]}
        for key in ("externals", "service_value"):
            parts[key] = np.zeros_like(parts["changes"])
            parts[key][served] = by_month.get(key, 0)
            parts[key][~served] = np.nan
        return cls(policy, test, alpha, served, parts)

    def totals(self, *keys: str) -> Floats:
        """By scenario, over the horizon. Infinite where unknown."""
        total = np.sum([self.parts[key].sum(axis=1) for key in keys], axis=0)
        return np.where(np.isnan(total), np.inf, total)

    @cached_property
    def whole(self) -> Amounts:
        return self._amounts({key: part.sum(axis=1) for key, part in self.parts.items()})

    @property
    def by(self) -> str:
        """`"month"`, or `"quarter"` for a horizon of over a year."""
        return "month" if self.parts["changes"].shape[1] <= _MOST_MONTHS else "quarter"

    def spans(self, by: str | None = None) -> list[Span]:
        """The same for each month or quarter. A change is paid when its stage starts."""
        policy, spans = self.policy, Spans.of(self.policy.service, by or self.by)
        fleet, names = policy.service.fleet, policy.service.unit_names
        duration = spans.shares / spans.shares.sum(axis=0)
        by_stage = mean_fleets(policy, self.test.scenarios, self._weights)
        at_work = np.tensordot(duration.T, by_stage[fleet.stage_of], 1)  # by span, level and shift
        found = []
        for at, (label, units) in enumerate(zip(spans.labels, at_work, strict=True)):
            parts = {key: part[:, spans.months == at].sum(1) for key, part in self.parts.items()}
            counts = (
                dict(zip(names, count.sum(axis=1).round(9).tolist(), strict=True))
                for count in (units, units * fleet.people_a_unit)
            )
            found.append(Span(label, self._amounts(parts), *counts))
        return found

    @cached_property
    def _weights(self) -> Floats:
        probability = self.test.scenarios.probability
        weights = probability * self.served if self.served.any() else probability
        return weights / weights.sum()

    def _amounts(self, parts: dict[str, Floats]) -> Amounts:
        counted = self._weights > 0
        weights, parts = self._weights[counted], {key: v[counted] for key, v in parts.items()}
        figures = {}
        running = np.sum([parts[key] for key in RUNNING], axis=0)
        cash = running + parts["changes"]
        for name, prefix, paid in (("cash", "", cash), ("running", "running_", running)):
            spread = dict.fromkeys(("low", "high", "bad"), np.nan)
            if self.served.any():
                spread = {
                    "low": -value_at_risk(-paid, weights, self.alpha) + 0.0,
                    "high": value_at_risk(paid, weights, self.alpha),
                    "bad": conditional_value_at_risk(paid, weights, self.alpha),
                }
            figures[name] = float(weights @ paid)
            figures |= {prefix + key: value for key, value in spread.items()}
        return Amounts(**figures, **{key: float(weights @ own) for key, own in parts.items()})


def mean_fleets(policy: Policy, scenarios: Scenarios, weights: Floats) -> Floats:
    """The units at work by stage, level and shift, over the branches that the scenarios take."""
    tree = policy.tree
    chance = np.bincount(tree.leaves(scenarios), weights, len(tree.lineages))
    return np.tensordot(chance, policy.fleets[tree.in_force(policy.service.fleet.stages)], 1)
