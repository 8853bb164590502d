"""What a forecast has taken from its history, and where it may mislead."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.forecast.seasons import outlasted
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.history.warnings import series_warnings
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.demand.table.scenario_table import by_level
from fleetmix_sppy.support.text import counted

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
    cycles = ["day"] * (past.slots > 1) + [name for name in ("week", "year") if name in fitted]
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
        f"{past.calendar.span(0, past.periods)}, with {_listed(parts)}. {tested}",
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


def _listed(parts: Sequence[str]) -> str:
    return f"{', '.join(parts[:-1])} and {parts[-1]}" if len(parts) > 1 else parts[0]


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
    if found:
        yield f"Taken as a season that passes, and no lasting shift: {'; '.join(found)}. " + (
            "The year before had one like it."
            if repeated
            else "The history has no earlier year to confirm it. If demand has changed for good, "
            "plan again with a few more weeks of history."
        )


def _outlasted(paths: Paths, names: Sequence[str]) -> Iterator[str]:
    for name, fit in zip(names, paths.levels, strict=True):
        if fit and not fit.seasons and (found := outlasted(fit.spells, paths.past)):
            spell, season = found
            yield (
                f"Demand of {name} has been {'up' if spell.up else 'down'} since "
                f"{paths.past.edges[spell.first]}, for longer than {season} would explain, and the "
                "forecast follows that. If it will pass, set end to the day before."
            )


def _cut(paths: Paths, names: Sequence[str]) -> Iterator[str]:
    fits = [(name, fit) for name, fit in zip(names, paths.levels, strict=True) if fit is not None]
    steps = sorted({step for _, fit in fits for step in np.flatnonzero(fit.cut)}, reverse=True)
    if steps:
        dates = [str(paths.past.edges[step]) for step in steps[:_NAMED]]
        dates += [f"{len(steps) - _NAMED:,} more"] * (len(steps) > _NAMED)
        levels = _listed([name for name, fit in fits if fit.cut.any()])
        yield (
            f"Outliers of {levels}: {_listed(dates)}. The paths have such {paths.past.noun}s in "
            "a milder form; to see what one would cost in full, use --test-demand."
        )


def _too_short(paths: Paths) -> Iterator[str]:
    past = paths.past
    have = counted(paths.steps_seen, past.noun)
    unfitted = [f"the {group.name}" for group in paths.groups[::-1] if not group.fitted]
    if unfitted:
        yield (
            f"The history is short ({have}), so the forecast is a simpler one, with no pattern of "
            f"{' or '.join(unfitted)}. Its paths are wider to allow for that."
        )
    elif 2 * paths.steps_ahead > paths.steps_seen:
        yield (
            f"The history is short ({have}) for a forecast {counted(paths.steps_ahead, past.noun)} "
            "ahead: it can hardly tell the trend from the pattern of the year. The paths are "
            "wider to allow for that."
        )


def _odd_ending(paths: Paths, names: Sequence[str]) -> Iterator[str]:
    past = paths.past
    fits = zip(names, paths.levels, strict=True)
    if odd := [name for name, fit in fits if fit is not None and fit.underlying.outliers[-1]]:
        yield (
            f"The latest {past.noun} ({past.edges[-2]}) is far from the usual for {_listed(odd)}, "
            "and is taken as an outlier. If demand has shifted for good, plan again with a few "
            f"more {past.noun}s of history."
        )
