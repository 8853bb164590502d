"""Spells of unusual demand, and which of them are holiday seasons and no lasting shift.

A spell is a season if the year before had one like it. Where the history does not show the year
before, it is one if it lies at Christmas, or at Easter, or is a dip in August.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from fleetmix_sppy.inputs.demand.forecast.pattern import Noise, lively
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR, Group, Steps
from fleetmix_sppy.support.arrays import Flags, Floats

_AROUND = 28  # days on each side that show the usual demand
_SHORTEST = 3  # days; a briefer spell, or one of a single step, is an outlier
_LONGEST = 70  # days
_UNUSUAL = 4  # deviations
_DRIFT = 0.03  # of demand: what it moves by in any few weeks


@dataclass(frozen=True)
class Spell:
    """A run of unusual demand.

    Steps `first` to `end - 1` of the past. Demand came back after them, unless they end it.
    """

    first: int
    end: int
    up: bool


def find_spells(jobs: Floats, exposure: Floats, noise: Noise, days: float) -> list[Spell]:
    """In their order. The arrays are by step of so many `days`, with no `exposure` if unseen."""
    left, spells = np.flatnonzero(lively(exposure)), []
    while clearest := _clearest(jobs[left], exposure[left], noise, days):
        steps = left[clearest.first : clearest.end]
        end = len(jobs) if clearest.end == len(left) else int(steps[-1]) + 1
        if len(steps) >= max(2, _SHORTEST / days) and (end - steps[0]) * days < _LONGEST:
            spells.append(Spell(int(steps[0]), end, clearest.up))
        left = np.setdiff1d(left, steps)  # so that it is not the usual demand of its neighbours
    return sorted(spells, key=lambda spell: spell.first)


def _clearest(jobs: Floats, exposure: Floats, noise: Noise, days: float) -> Spell | None:
    """Every run of steps is tried. The arrays below are by its first step and its length."""
    count, around = len(jobs), round(_AROUND / days)
    first = np.arange(around // 2, count)[:, np.newaxis]
    if not len(first):
        return None
    end = np.minimum(first + np.arange(1, round(_LONGEST / days) + 1), count)
    totals = np.pad(np.cumsum([jobs, exposure, exposure**2], axis=1), ((0, 0), (1, 0)))
    before = totals[:, first] - totals[:, np.maximum(first - around, 0)]
    inside = totals[:, end] - totals[:, first]
    after = totals[:, np.minimum(end + around, count)] - totals[:, end]
    outside = before + after
    pooled = (inside[0] + outside[0]) / (inside[1] + outside[1])

    def rate(part: Floats) -> Floats:
        return part[0] / np.where(part[1] > 0, part[1], np.nan)

    def variance(part: Floats) -> Floats:
        # The extra job keeps the rare jobs of a quiet level from making a spell.
        counting = noise.counting * (pooled * part[1] + 1)
        return (counting + noise.relative * pooled**2 * part[2]) / part[1] ** 2

    change, chance = rate(inside) - rate(outside), variance(inside) + variance(outside)
    unusual = change**2 > _UNUSUAL**2 * (chance + (_DRIFT * pooled) ** 2)
    # At the edge of a lasting shift, the two sides differ by more than the run does from one.
    nearer = np.minimum(np.abs(rate(inside) - rate(before)), np.abs(rate(inside) - rate(after)))
    came_back = np.abs(rate(after) - rate(before)) < nearer
    scores = np.where(unusual & (came_back | (end == count)), change**2 / chance, 0)
    if not scores.any():
        return None
    row, column = np.unravel_index(scores.argmax(), scores.shape)
    return Spell(int(first[row, 0]), int(end[row, column]), bool(change[row, column] > 0))


_EASTER, _AUGUST = "Easter", "the August holidays"
_EARLY, _LATE = 7, 9  # days by which a spell may begin before its season, and outlast it
_MOVES = 35  # days by which a feast may differ from the year before
_EDGE = 3  # days beside a spell, in which demand may be on its way
_SIZE, _YEARLY_SIZE = 0.5, 0.2  # of a season's effect, and of what one year adds to that


@dataclass(frozen=True)
class Season:
    """A holiday season that comes back.

    Its spell of each year, in their order. The last one reaches as far as it should last.
    """

    name: str | None  # if the calendar has one for it
    spells: tuple[Spell, ...]
    coming: tuple[Spell, ...] = ()  # those expected in later years


def holiday_season(past: Steps, step: int) -> tuple[str, int] | None:
    """That in which a change into `step` begins: its name, and the step after its end."""
    day = past.edges[step].item() + timedelta(past.days // 2)
    for year in (day.year - 1, day.year):
        easter = _easter(year)
        for name, first, last in (
            (_EASTER, easter - timedelta(7), easter + timedelta(7)),
            (_AUGUST, date(year, 8, 1), date(year, 8, 31)),
            ("Christmas and New Year", date(year, 12, 21), date(year + 1, 1, 3)),
        ):
            if first - timedelta(_EARLY) <= day <= last:
                return name, step + int((last - day).days // past.days) + 1
    return None


def find_seasons(spells: list[Spell], seen: Flags, past: Steps, ahead: int) -> list[Season]:
    """Those that the latest year had. `seen` is by past step, and `ahead` steps follow."""
    now, year, late = len(past), round(YEAR / past.days), round(_LATE / past.days)
    seasons, taken = [], set[Spell]()
    for spell in reversed(spells):
        if spell in taken or _a_year_on(spell, past).end + late < now:
            continue
        chain, named = [spell], holiday_season(past, spell.first)
        while earlier := _year_before(chain[0], spells, past):
            chain.insert(0, earlier)
        taken.update(chain)
        then = spell.first - year
        if len(chain) > 1:
            due = spell.first + chain[-2].end - chain[-2].first
        elif spell.up and named and named[0] == _AUGUST:
            continue  # so long a rise may well last, and a fleet that ignored it would fail
        elif named and (then * past.days < 2 * _EARLY or not seen[then : spell.end - year].any()):
            due = named[1]
        else:
            continue
        if spell.end == now:
            if now > due + late:
                continue
            chain[-1] = replace(spell, end=max(now, due))
        coming = [chain[-1]]
        while coming[-1].first < now + ahead:
            coming.append(_a_year_on(coming[-1], past))
        seasons.append(Season(named[0] if named else None, tuple(chain), tuple(coming[1:])))
    return seasons


def outlasted(spells: list[Spell], past: Steps) -> tuple[Spell, str] | None:
    """A spell that began in a holiday season and is still going on, with that season's name."""
    for spell in spells[-1:]:
        named = holiday_season(past, spell.first)
        if named and spell.end == len(past) > named[1] + round(_LATE / past.days):
            return spell, named[0]
    return None


def season_effects(seasons: list[Season], past: Steps, ahead: int) -> list[Group]:
    """Each season has an effect. So has each of its spells, so that none moves the level."""
    now, edge = len(past), max(1, round(_EDGE / past.days))
    steps = np.arange(now + ahead)

    def within(first: int, end: int) -> Flags:
        return (first <= steps) & (steps < end)

    def group(name: str, columns: list[Flags], size: float) -> Group:
        table: Floats = np.column_stack(columns).astype(float)
        return Group(name, table[:now], table[now:], size)

    common, own = [], []
    for season in seasons:
        each = [within(one.first, one.end) for one in (*season.spells, *season.coming)]
        common.append(np.any(each, axis=0))
        own += each
        for one in season.spells:
            own += [within(one.first - edge, one.first), within(one.end, one.end + edge)]
    return [group("seasons", common, _SIZE), group("spells", own, _YEARLY_SIZE)]


def _year_before(spell: Spell, spells: list[Spell], past: Steps) -> Spell | None:
    def days_off(other: Spell) -> float:
        return abs(_a_year_on(other, past).first - spell.first) * past.days

    alike = [one for one in spells if one.up == spell.up and days_off(one) <= _MOVES]
    return min(alike, key=days_off, default=None)


def _a_year_on(spell: Spell, past: Steps) -> Spell:
    day = past.edges[0].item() + timedelta(spell.first * past.days)
    easter, days = _easter(day.year), YEAR
    if abs((day - easter).days) <= 2 * _EARLY:
        days = (_easter(day.year + 1) - easter).days
    steps = round(days / past.days)
    return replace(spell, first=spell.first + steps, end=spell.end + steps)


def _easter(year: int) -> date:
    import pandas as pd

    return (pd.Timestamp(year, 1, 1) + pd.offsets.Easter()).date()
