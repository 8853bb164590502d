"""The horizon in the months or quarters by which money is budgeted."""

from __future__ import annotations

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from fleetmix_sppy.domain.calendar import MONTH, MONTHS, Calendar
from fleetmix_sppy.domain.policy_records import span
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support.arrays import Floats, Ints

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
