"""What a forecast has taken from its history, and where it may mislead."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.forecast.seasons import outlasted
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR
from fleetmix_sppy.inputs.demand.history.runs import series_warnings
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.demand.table.scenario_table import by_level
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.text import counted, listed

if TYPE_CHECKING:
    from fleetmix_sppy.inputs.demand.forecast.paths import Paths

_NAMED = 3  # dates in a sentence


def forecast_account(
    service: Service, series: Series, paths: Paths, region: str | None, held_out: int
) -> Account:
    """`series` is what the forecast saw, and `held_out` periods follow it."""
    past, noun = paths.past, series.calendar.period.noun
    used = series.demand[series.usable]
    latest = used[-max(service.periods, series.calendar.period.per_week) :]
    fitted = [group.name for group in paths.groups if group.fitted]
    cycles = (["day"] if past.slots > 1 else []) + [
        name for name in ("week", "year") if name in fitted
    ]
    parts = ["the level of today", "the trend"]
    parts += [f"the pattern of the {cycle}" for cycle in cycles]
    parts += [f"the holidays of {region}"] if region else []
    tested = "Plans are tested on further simulated paths; the real test is the command backtest."
    if held_out:
        tested = f"Plans are tested on runs of the later {counted(held_out, noun)} (holdout)."
    lines = (
        *series.account.lines,
        f"Scenarios are simulated paths of {counted(service.periods, noun)} from "
        f"{paths.calendar.stamp(0)}. Their forecast is fitted to "
        f"{past.calendar.span(0, past.periods)}, with {listed(parts)}. {tested}",
        f"Forecast demand a {noun}: {by_level(service, paths.centre().mean(axis=0))}. In the "
        f"latest {counted(len(latest), noun)}: {by_level(service, latest.mean(axis=0))}.",
        *_shifts(paths, service.names),
        *_seasons(paths, service.names, repeated=True),
        *_cut(paths, service.names),
    )
    nothing = np.zeros(0, dtype=np.int64)  # to compare, for a forecast follows a drift
    warnings = (
        *series.account.warnings,
        *series_warnings(series, service.names, nothing, nothing),
        *_too_short(paths),
        *_seasons(paths, service.names, repeated=False),
        *_outlasted(paths, service.names),
        *_odd_ending(paths, service.names),
    )
    return Account(lines, warnings)


def _shifts(paths: Paths, names: Sequence[str]) -> Iterator[str]:
    """Each level's latest, if it lies within a year."""
    past, found = paths.past, []
    for name, fit in zip(names, paths.levels, strict=True):
        if fit is not None and fit.pattern.jumps.any():
            step = np.flatnonzero(fit.pattern.jumps)[-1]
            if (len(past) - step) * past.days <= YEAR:
                way = "up" if fit.pattern.jumps[step] > 0 else "down"
                found.append(f"{name} {way} on {past.edges[step]}")
    if found:
        yield f"The forecast follows a sudden shift: {'; '.join(found)}."


def _seasons(paths: Paths, names: Sequence[str], *, repeated: bool) -> Iterator[str]:
    """Those that an earlier year had too, or else those that only the calendar speaks for."""
    found = [
        f"{name} {'up' if spell.up else 'down'} from {paths.past.edges[spell.first]}"
        + (f" ({season.name})" if season.name else "")
        for name, fit in zip(names, paths.levels, strict=True)
        for season in (fit.seasons if fit else ())
        for spell in season.spells[-1:]
        if (len(season.spells) > 1) == repeated
    ]
    spells = "; ".join(found)
    if found and repeated:
        yield (
            f"Taken as a season that passes, and no lasting shift: {spells}. The year before had "
            "one like it."
        )
    elif found:
        yield warning("season-assumed", spells=spells)


def _outlasted(paths: Paths, names: Sequence[str]) -> Iterator[str]:
    for name, fit in zip(names, paths.levels, strict=True):
        if fit and not fit.seasons and (found := outlasted(fit.spells, paths.past)):
            spell, season = found
            way, day = "up" if spell.up else "down", paths.past.edges[spell.first]
            yield warning("season-outlasted", level=name, way=way, day=day, season=season)


def _cut(paths: Paths, names: Sequence[str]) -> Iterator[str]:
    fits = [(name, fit) for name, fit in zip(names, paths.levels, strict=True) if fit is not None]
    steps = sorted({step for _, fit in fits for step in np.flatnonzero(fit.cut)}, reverse=True)
    if steps:
        dates = [str(paths.past.edges[step]) for step in steps[:_NAMED]]
        dates += [f"{len(steps) - _NAMED:,} more"] if len(steps) > _NAMED else []
        levels = listed([name for name, fit in fits if fit.cut.any()])
        yield (
            f"Outliers of {levels}: {listed(dates)}. The paths have such {paths.past.noun}s in "
            "a milder form; to see what one would cost in full, use --test-demand."
        )


def _too_short(paths: Paths) -> Iterator[str]:
    past = paths.past
    have = counted(paths.steps_seen, past.noun)
    unfitted = [f"the {group.name}" for group in paths.groups[::-1] if not group.fitted]
    if unfitted:
        yield warning("forecast-without-pattern", length=have, patterns=" or ".join(unfitted))
    elif 2 * paths.steps_ahead > paths.steps_seen:
        yield warning(
            "forecast-far-ahead", length=have, ahead=counted(paths.steps_ahead, past.noun)
        )


def _odd_ending(paths: Paths, names: Sequence[str]) -> Iterator[str]:
    past = paths.past
    fits = zip(names, paths.levels, strict=True)
    if odd := [name for name, fit in fits if fit is not None and fit.underlying.outliers[-1]]:
        yield warning(
            "latest-period-is-outlier", noun=past.noun, day=past.edges[-2], levels=listed(odd)
        )
