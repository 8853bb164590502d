"""Fits a draft's queue to what its export recorded, and says how well that holds on later days."""

from collections.abc import Iterator

import numpy as np

from fleetmix_sppy.domain import durations
from fleetmix_sppy.inputs.instance.drafting.draft import Draft
from fleetmix_sppy.inputs.instance.plausibility import CAUTIOUS_AVAILABILITY
from fleetmix_sppy.model.queue import fit
from fleetmix_sppy.model.queue.observed import Observed
from fleetmix_sppy.model.queue.simulation import Past
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import warning

_FITTED_SHARE, _FEWEST_DAYS = 0.55, 4
_FEW_UNNAMED = 0.03  # of the jobs. More that name nobody may well be those that gave up


def calibrate(draft: Draft) -> None:
    """It sets the keys that it can, and notes what it did and why it did no more."""
    series, service = draft.series, draft.service
    assert series is not None
    found = fit.Fit(None)
    said: list[str] = [warning("not-fitted", why="nothing")]
    if series.log and series.record:
        past = Past(series.log, series.demand, series.calendar, 0)
        observed = Observed(service, past, series.record, series.usable)
        blank = float(observed.unnamed[observed.period].mean())
        if series.record.gave_up is None and blank > _FEW_UNNAMED:
            said = [warning("not-fitted", why="unnamed", share=blank)]
        else:
            found = fit.fitted(observed, series.usable)
            said = [*_gaps(observed, found, blank), *_checked(observed, found)]
    for name, seconds in zip(
        draft.levels, () if found.patience is None else found.patience, strict=False
    ):
        draft.level_keys[name]["patience"] = durations.written(max(round(seconds), 1))
    for keys in draft.level_keys.values():
        keys["availability"] = found.availability or CAUTIOUS_AVAILABILITY
    if found.availability is None:
        said.append(warning("availability-assumed", value=CAUTIOUS_AVAILABILITY))
    draft.notes["job_time"] = [*draft.notes.get("job_time", []), *said]


def _gaps(observed: Observed, found: fit.Fit, blank: float) -> Iterator[str]:
    seen, left_out = fit.observed_in(observed, observed.usable), ~observed.staffed[observed.period]
    if np.isnan(seen.on_time):
        why = "blank waits" if observed.untimed else "no waits"
        yield warning("not-fitted", why=why, share=observed.untimed)
    elif observed.staffing is None:
        yield warning("not-fitted", why="blank" if blank else "no units", share=blank)
    elif found.availability is None:
        ends = (fit.Fit(found.patience, end) for end in (fit.LEAST_AVAILABILITY, 1))
        low, high = (fit.simulated_in(observed, observed.staffed, end).on_time for end in ends)
        yield warning("not-fitted", why="out of reach", share=seen.on_time, low=low, high=high)
    elif left_out.any():
        yield warning("not-fitted", why="left out", share=float(left_out.mean()))
    elif blank:
        yield warning("not-fitted", why="some blank", share=blank)
    if not seen.gave_up > 0:
        yield warning("not-fitted", why="no outcomes" if np.isnan(seen.gave_up) else "none gave up")


def _checked(observed: Observed, found: fit.Fit) -> Iterator[str]:
    """The draft has the fit to all days. This one is to the first days alone."""
    if found.availability is None:
        return
    calendar, usable = observed.past.calendar, observed.staffed
    day = calendar.days(len(usable))
    days = np.unique(day[usable])
    later = day >= days[min(round(_FITTED_SHARE * len(days)), len(days) - 1)]
    trial = fit.fitted(observed, usable & ~later) if len(days) >= _FEWEST_DAYS else fit.Fit(None)
    if trial.availability is None:
        yield warning("not-fitted", why="unchecked")
        return
    seen = fit.observed_in(observed, later & usable)
    simulated = fit.simulated_in(observed, later & usable, trial)
    yield warning(
        "queue-fitted",
        availability=found.availability,
        first=text.counted(len(np.unique(day[usable & ~later])), "day"),
        later=calendar.span(int(later.argmax()), len(later)),
        observed=seen.on_time,
        simulated=simulated.on_time,
        lost="known" if seen.gave_up > 0 else "unknown",
        observed_lost=seen.gave_up,
        simulated_lost=simulated.gave_up,
    )
