"""When the fleet may change, and how long before that it must be chosen."""

import math
from collections.abc import Sequence
from contextlib import suppress
from datetime import date, datetime
from itertools import pairwise

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import bad_input

Review = int | date  # the period at whose start it is, or that moment


def checked_review(value: object, place: str) -> Review:
    if isinstance(value, np.datetime64):
        value = value.astype("datetime64[s]").item()
    if isinstance(value, str):
        with suppress(ValueError):
            value = (date if len(value) == len("2027-04-01") else datetime).fromisoformat(value)
    if isinstance(value, str) or getattr(value, "tzinfo", None):
        raise bad_input(place, "not-a-review", value=str(value))
    return value if isinstance(value, date) else checks.whole(value, place, least=1)


def review_periods(reviews: Sequence[Review], calendar: Calendar | None, periods: int) -> list[int]:
    """Counted from 1."""
    numbers = [
        _period_of(review, calendar, periods) if isinstance(review, date) else review
        for review in reviews
    ]
    if any(later <= earlier for earlier, later in pairwise((1, *numbers))):
        raise bad_input(
            "reviews", "reviews-out-of-order", periods=f"[{', '.join(map(str, reviews))}]"
        )
    if numbers and numbers[-1] > periods:
        raise bad_input("reviews", "review-after-horizon", review=numbers[-1], periods=periods)
    return numbers


def _period_of(review: date, calendar: Calendar | None, periods: int) -> int:
    if calendar is None or calendar.known != "date":
        raise bad_input("reviews", "review-date-needs-forecast", review=str(review))
    moment = np.datetime64(review, "m")
    if not isinstance(review, datetime):
        moment += calendar.day_starts
    number = int(calendar.numbers(np.array([moment]))[0])
    if not 0 < number < periods:
        span = calendar.span(0, periods)
        raise bad_input("reviews", "review-date-outside-plan", review=str(review), span=span)
    if calendar.starts(1, number)[0] not in (moment, np.datetime64(review, "m")):
        before, after = (_as_toml(start) for start in calendar.starts(2, number))
        raise bad_input(
            "reviews",
            "review-date-inside-period",
            review=str(review),
            noun=calendar.period.noun,
            before=before,
            after=after,
        )
    return number + 1


def _as_toml(moment: np.datetime64) -> str:
    return f"{moment}:00".removesuffix("T00:00:00")


def notice_periods(notice: int | str, period: Period) -> int:
    """A duration is rounded up, since the demand of a period is known only when it has ended."""
    if not isinstance(notice, str):
        return checks.whole(notice, "notice")
    return math.ceil(durations.periods_of(notice, period, "notice") - 1e-9)
