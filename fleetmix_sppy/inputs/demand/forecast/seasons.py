"""Which spells of unusual demand are holiday seasons, and no lasting shift.

A spell is a season if the year before had one like it. Where the history does not show the year
before, it is one if it lies at Christmas, or at Easter, or is a dip in August.
"""

from __future__ import annotations

from dataclasses import dataclass, replace
from datetime import date, timedelta

import numpy as np

from fleetmix_sppy.inputs.demand.forecast.effects import Group
from fleetmix_sppy.inputs.demand.forecast.spells import Spell
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR, Steps
from fleetmix_sppy.support.arrays import Flags, Floats

_EASTER, _AUGUST = "Easter", "the August holidays"
_EARLY, _LATE = 7, 9  # days by which a spell may begin before its season, and outlast it
_MOVES = 35  # days by which a feast may differ from the year before
_EDGE = 3  # days beside a spell, in which demand may be on its way
_SIZE, _YEARLY_SIZE = 0.5, 0.2  # of a season's effect, and of what one year adds to that


@dataclass(frozen=True)
class Season:
    """Its spell of each year, in their order. The last one reaches as far as it should last."""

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
