"""Why a day has no jobs: a holiday or other closure, a quiet day, or missing records."""

import re
from collections import Counter
from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date

import numpy as np

from fleetmix_sppy.domain.calendar import Times, weekdays
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Flags, Floats
from fleetmix_sppy.support.errors import bad_input

Holidays = Mapping[date, tuple[str, ...]]  # two may fall on one day

# The package's own patterns for "Eid (estimated)" and the like. Its names are our only way to tell
# that two dates are the same holiday, so it is told to leave them bare.
_LABELS = ("estimated_label", "observed_label", "observed_label_before", "observed_estimated_label")


def checked_region(value: object, place: str) -> str:
    import holidays

    region = checks.text(value, place).strip().upper()
    country, _, part = region.partition("-")
    if not re.fullmatch("[A-Z]{2,3}", country) or not callable(getattr(holidays, country, None)):
        raise bad_input(place, "not-a-choice.country", value=value)
    parts = {name.upper(): name for name in holidays.country_holidays(country).subdivisions}
    if part and part not in parts:
        regions = f", or {country}- with one of {', '.join(parts)}" if parts else ""
        raise bad_input(place, "not-a-choice.region", part=part, country=country, regions=regions)
    return f"{country}-{parts[part]}" if part else country


def public_holidays(region: str | None, years: range) -> Holidays:
    if region is None:
        return {}
    import holidays

    country, _, part = region.partition("-")
    language = holidays.country_holidays(country).default_language  # not the machine's
    listed = holidays.country_holidays(country, subdiv=part or None, language=language)
    settings = dict.fromkeys(_LABELS, "%s") | {
        "substituted_date_format": "a working day",  # else each bridging day has its own name
        "include_sundays": False,  # Sweden's default in older releases
    }
    vars(listed).update(settings)
    for year in years:
        listed.get(date(year, 1, 1))  # a year is filled in when it is first asked about
    return {day: tuple(listed.get_list(day)) for day in list(listed)}


NO_CHANCE = 7  # jobs: where so many are due, chance brings none once in a thousand times
_PEERS = 12  # days of the same weekday that show what is usual
_LONGEST_BREAK = 43  # weeks; a longer one is no season of the year
_BRIDGE = 3  # days that reach over a weekend


@dataclass(frozen=True, eq=False)
class EmptyDays:
    """Which days with no jobs were closed, and which are missing.

    Flags by day. An empty day with neither was quiet.
    """

    closed: Flags
    missing: Flags


def empty_days(dates: Times, jobs: Floats, empty: Flags, holidays: Holidays) -> EmptyDays:
    """`dates` are consecutive, and the first is not `empty`."""
    busy, shut = usual_days(dates, jobs, empty)
    off = days_off(dates, busy, empty, holidays, rests=bool(shut.any()))
    missing = empty & busy & ~off
    # The weekends within a long gap are no more on record than its other days.
    week = np.arange(len(dates)) // 7
    missing |= ((np.bincount(week, missing) > 0) & (np.bincount(week, ~empty) == 0))[week] & ~off
    return EmptyDays(empty & (shut | off) & ~missing, missing)


def usual_days(dates: Times, jobs: Floats, empty: Flags) -> tuple[Flags, Flags]:
    """Whether each day's weekday is usually busy, and whether it is usually closed.

    Three in four of its peers must be. They are of the latest weeks with any jobs, so that later
    demand does not decide what a backtest's origin plans from. The first weeks have each other.
    A day whose `jobs` are NaN is no peer.
    """
    count = len(dates)

    def by_week(values: Floats | Flags) -> Floats:
        return np.append(values, np.full(-count % 7, np.nan)).reshape(-1, 7)

    weeks, blank = by_week(jobs), by_week(empty) == 1
    kept = np.flatnonzero((~np.isnan(weeks) & ~blank).any(axis=1))
    own = np.arange(len(weeks))[:, np.newaxis]
    first = (np.searchsorted(kept, own) - _PEERS).clip(0, max(len(kept) - _PEERS - 1, 0))
    around = kept[first + np.arange(min(_PEERS + 1, len(kept)))]
    is_peer = (around != own)[:, :, np.newaxis] & ~np.isnan(weeks[around])
    peers = is_peer.sum(axis=1)
    full = (is_peer & (weeks[around] >= NO_CHANCE)).sum(axis=1)
    busy = full >= np.maximum(peers - np.maximum(peers // 4, 1), 1)
    due = np.nanmean(weeks[around], axis=(1, 2))[:, np.newaxis]  # on a day of any weekday
    shut = (4 * (is_peer & blank[around]).sum(axis=1) >= 3 * peers) & (
        due * (peers + 1) >= NO_CHANCE
    )
    # A weekday that the history has just once goes by the custom of the weekend.
    weekend = by_week(weekdays(dates) >= 5) == 1
    busy |= (peers == 0) & ~weekend & (due >= NO_CHANCE)
    shut &= (peers > 0) | weekend
    return busy.ravel()[:count], shut.ravel()[:count]


def days_off(dates: Times, busy: Flags, empty: Flags, holidays: Holidays, *, rests: bool) -> Flags:
    """The holidays and the yearly breaks on which the service closes.

    Only days that would else be `busy` tell of that, and none within a long outage. For a
    service that `rests` on some weekday, the days from Christmas Eve to New Year are holidays too.
    """
    week = np.arange(len(dates)) // 7
    blank = np.bincount(week, ~empty) == 0
    run = np.cumsum(~blank)
    gap = (np.bincount(run, blank)[run] * blank)[week]  # the weeks in a row that have no job
    of_year = [day[5:] for day in dates.astype(str).tolist()]
    votes = np.where(empty, 1, -1) * busy

    # A date goes by its years. Those of a break that fell on weekends go by the dates around them.
    same = np.unique(of_year, return_inverse=True)[1]
    lead = np.bincount(same, votes * (gap <= _LONGEST_BREAK))[same]
    found = (lead > 0) & (_around(lead > 1, -_BRIDGE) | _around(lead > 1, _BRIDGE))
    off = found | (lead == 0) & _around(found, -_BRIDGE) & _around(found, _BRIDGE)

    # A holiday goes by its years too, but one is enough. With none, it goes by all holidays.
    votes, days = votes * (gap <= 1), dates.tolist()
    by_name, of_all = Counter[str](), 0
    names = [
        holidays.get(day, (own,) if rests and not "01-01" < own < "12-24" else ())
        for day, own in zip(days, of_year, strict=True)
    ]
    for at in np.flatnonzero(votes):
        by_name.update(dict.fromkeys(names[at], votes[at]))
        of_all += votes[at] * (days[at] in holidays)
    return off | [
        any(by_name.get(name, of_all * (day in holidays)) > 0 for name in own)
        for day, own in zip(days, names, strict=True)
    ]


def _around(flags: Flags, days: int) -> Flags:
    """Whether any is set from each day to so many `days` later, or earlier."""
    sums = np.convolve(flags, np.ones(abs(days) + 1))
    return sums[max(days, 0) :][: len(flags)] > 0
