"""How each way of planning would have done on the instance's own past."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property, partial
from typing import TYPE_CHECKING, Unpack

from fleetmix_sppy.drivers.options import BacktestOptions, driver
from fleetmix_sppy.drivers.origins import Moment, Rules, cycle_of_lists, origin_starts
from fleetmix_sppy.drivers.plans import StatedPlan
from fleetmix_sppy.drivers.run import Run, low_alpha
from fleetmix_sppy.drivers.scores import Lead, Origin, Score, judge, judge_in_turn
from fleetmix_sppy.drivers.simulation import hidden_peak
from fleetmix_sppy.inputs.demand.forecast.source import Forecast, checked_date
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR
from fleetmix_sppy.inputs.demand.history.runs import History
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.source import Scaled
from fleetmix_sppy.inputs.instance import plausibility
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.planner import Planner
from fleetmix_sppy.methods.settings import HUBS, Settings
from fleetmix_sppy.model.queue.stats import columns
from fleetmix_sppy.model.risk import DEFAULT_ALPHA
from fleetmix_sppy.support import checks, job, pool
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.result import Result, plain
from fleetmix_sppy.support.text import Progress

if TYPE_CHECKING:
    import pandas as pd

_METHODS = ("TS", "CVaR", "Schedule", "Fixed", "EV", "replay", "recent", "current")
_VISIBLE_GAP = 5e-5  # regrets are shown to a hundredth of a percent
_ORIGINS_A_WORKER = 4  # fewer are done before a worker has started
_QUICK_ORIGINS = range(3, 13)
_QUICK_LEVELS, _QUICK_CELLS = 10, 2000  # periods × levels
_HALF_A_WEEK = 3.5  # days: the same weekday comes no nearer to the same date
_NAMED = 3  # dates in a sentence


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Plans made at past origins and costed on what followed, as `backtest` returns them.

    Attributes:
        alpha: That of VaR and CVaR.
        lead: The periods before each origin that its plans did not see.
        origins: At each, its `start`, the best fleet in `hindsight`, and each of the `methods`.
        skipped: The starts of the origins whose horizon has missing periods.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    alpha: float
    lead: int
    origins: list[Origin]
    skipped: list[str]
    warnings: tuple[str, ...]
    run: Run

    COMMAND = "backtest"
    JSON = ("alpha", "lead", "methods", "origins", "skipped")

    @cached_property
    def methods(self) -> dict[str, Score]:
        """Each way of planning over all origins, by its name."""
        return {name: Score.of(name, self.origins) for name in self.origins[0].methods}

    @property
    def has_hindsight(self) -> bool:
        return not math.isnan(self.origins[0].hindsight.cost)

    @property
    def leads(self) -> dict[str, Lead]:
        return {name: Lead.of(name, self.origins) for name in self.methods if name != "TS"}

    def table(self) -> pd.DataFrame:
        """A row for each method: regret, bias, the share over VaR, and any shares on time."""
        import pandas as pd

        rows = [plain(one, Score.FIGURES) | _columns(one.queue) for one in self.methods.values()]
        return pd.DataFrame(rows, pd.Index(list(self.methods), name="method")).apply(pd.to_numeric)

    def costs(self) -> pd.DataFrame:
        """A row for each origin and method, "hindsight" among them: its costs and its units."""
        import pandas as pd

        rows = []
        for origin in self.origins:
            best = {"hindsight": origin.hindsight} if self.has_hindsight else {}
            for name, one in {**best, **origin.methods}.items():
                row = {key: getattr(one, key, math.nan) for key in ("cost", "forecast", "var")}
                plan = getattr(one, "plan", None) or {}
                row |= {f"units: {level}": plan.get(level) for level in self.run.service.unit_names}
                row |= _columns(getattr(one, "queue", None))
                rows.append({"start": origin.start, "method": name, **row})
        return pd.DataFrame(rows).set_index(["start", "method"])


_columns = partial(columns, keys=("on_time", "missed_share"))


@driver(BacktestOptions)
def backtest(instance: InstanceLike, **options: Unpack[BacktestOptions]) -> Backtest:
    """At origins through the history, plan from the earlier rows, and cost the plan on what came.

    Args:
        instance: An `Instance` whose demand is a history, or the path of its file.

    Returns:
        Each way of planning, against the best fleets in hindsight.
    """
    run = Run(instance, options, BacktestOptions, alpha=DEFAULT_ALPHA)
    service, lead = run.service, checks.whole(run.options.get("lead", 0), "--lead")
    step = checks.whole(run.options.get("every", service.periods), "--every", least=1)
    first, workers = run.options.get("first"), run.options.pop("workers", None)
    day = None if first is None else checked_date(first, "--first")
    cores = job.cores() if workers is None else checks.whole(workers, "--workers", least=1)
    owned = run.stated_today(run.options.get("current"))
    absent = {"current"} if owned is None else set()
    absent |= {"Fixed", "Schedule"} if service.fleet.stages == 1 else set()
    names = [name for name in _METHODS if name not in absent]
    moments, skipped = _moments(run, _rules(run, names, owned), day, step, lead)
    # Costs of change are never idle here: they apply from one origin to the next.
    idle = set(plausibility.idle_changes(run.instance.service))
    warnings: list[str] = [warning("one-origin")] if len(moments) == 1 else []
    warnings += [one for one in run.instance.warnings if one not in idle]
    if lead < service.fleet.notice and len(moments) > 1:
        notice = service.fleet.notice
        warnings.append(warning("origins-without-notice", notice=notice))
    warnings += [*run.split_warnings, *low_alpha(run.alpha), *_lists_out_of_step(run, moments)]
    if service.queueing.is_timed:
        warnings += hidden_peak(service)
    if owned is not None or service.fleet.limits or service.fleet.prices_change:
        warnings += _idle_shifts(run, moments)
    if skipped:
        dates = ", ".join([*skipped[:_NAMED], "…"] if skipped[_NAMED:] else skipped)
        noun = service.period.noun
        warnings.append(warning("origins-left-out", origins=len(skipped), dates=dates, noun=noun))
    if workers is None:
        cores = min(cores, len(moments) // _ORIGINS_A_WORKER)
    origins = _judged(moments, cores, run.progress)
    warnings += _against_what(origins)
    return Backtest(run.risk.alpha, lead, origins, skipped, tuple(warnings), run)


def _against_what(origins: Sequence[Origin]) -> Iterator[str]:
    """Where a regret is not against the proved best run within all limits."""
    if "current" in origins[0].methods and (broken := Score.of("current", origins).broken):
        yield warning("today-breaks-limit-in-backtest", limits=list(broken))
    own = [one.hindsight for at in origins for one in at.methods.values() if one]
    gap = max(hindsight.gap for hindsight in (*own, *(at.hindsight for at in origins)))
    if gap >= _VISIBLE_GAP:
        yield warning("hindsight-is-bound", gap=gap)


def quick_backtest(run: Run) -> Backtest | None:
    """For a report: how TS on this run's forecast did at the latest origins, if that is quick."""
    service, forecast = run.service, run.source
    if (
        not isinstance(forecast, Forecast)
        or service.fleet.size > _QUICK_LEVELS
        or service.fleet.stages > 1
        or not run.planner.proves  # each origin would take a search
        or len(service.names) * service.periods > _QUICK_CELLS
    ):
        return None
    lead = max(forecast.start - len(forecast.series.usable), 0)
    rules = replace(_rules(run, ["TS"]), settings=Settings(method="cuts", ranks=1), num_scens=None)
    try:
        moments = _moments(run, rules, None, service.periods, lead)[0][-_QUICK_ORIGINS[-1] :]
    except InputError:
        return None
    if _lists_out_of_step(run, moments) or len(moments) not in _QUICK_ORIGINS:
        return None
    return Backtest(run.risk.alpha, lead, _judged(moments, 1, run.progress), [], (), run)


def _history_of(run: Run) -> Forecast | History:
    source = run.source
    if not isinstance(source, Forecast | History):
        raise bad_input(run.instance.name, "needs-another.history-to-backtest")
    return source


def _series(run: Run) -> Series:
    """Other demand is no longer the log's."""
    series, demand = _history_of(run).series, run.instance.demand
    if isinstance(demand, Scaled):
        return replace(series, demand=demand.times(series.demand), log=None)
    return series


def _rules(run: Run, methods: Sequence[str], current: StatedPlan | None = None) -> Rules:
    source, settings = _history_of(run), run.quick_settings
    holidays = source.own_keys.holidays if isinstance(source, Forecast) else None
    return Rules(
        run.service.changed(current_units=[None] * len(run.service.unit_names)),
        source.keys,
        holidays,
        methods,
        run.risk,
        settings,
        run.num_scens,
        run.seed,
        current,
    )


def _moments(
    run: Run, rules: Rules, first: date | None, every: int, lead: int
) -> tuple[list[Moment], list[str]]:
    """The origins whose horizon is whole, and the starts of the others."""
    source, periods = _history_of(run), run.service.periods
    series = _series(run)
    assert source.calendar is not None
    starts = origin_starts(rules, series, source.calendar, first, every, lead)
    whole = {start: series.usable[start : start + periods].all() for start in starts}
    if not any(whole.values()):
        raise bad_input(
            series.place,
            "history-length.whole-horizon",
            start=series.calendar.stamp(starts[0]),
            noun=run.service.period.noun,
        )
    moments = [Moment.at(rules, series, start, lead) for start in starts if whole[start]]
    return moments, [series.calendar.stamp(start) for start in starts if not whole[start]]


def _lists_out_of_step(run: Run, moments: Sequence[Moment]) -> list[str]:
    if (cycle := cycle_of_lists(run.service)) is None:
        return []
    (length, name), source = cycle, _history_of(run)
    assert source.calendar is not None
    period = run.service.period
    planned = int(source.series.calendar.numbers(source.calendar.starts(1))[0])

    def in_step(periods_apart: int) -> bool:
        if name != "year":
            return periods_apart % length == 0
        days_off = abs(math.remainder(periods_apart * period.days, YEAR))
        return periods_apart % period.per_week == 0 and days_off <= _HALF_A_WEEK

    off = sum(not in_step(moment.start - planned) for moment in moments)
    if not off:
        return []
    start = source.calendar.stamp(0)
    return [
        warning(
            "origins-out-of-step",
            origins=off,
            cycle=name,
            noun=period.noun,
            length=length,
            start=start,
        )
    ]


def _idle_shifts(run: Run, moments: Sequence[Moment]) -> Iterator[str]:
    service = run.service
    calendars = [moment.known.calendar.shifted(moment.start) for moment in moments]
    for shift, group in itertools.groupby(
        service.fleet.terms.shifts, lambda one: one.family or one
    ):
        members, horizon = [*group], (service.periods, service.period)
        if idle := sum(all(not m.duty(*horizon, one).any() for m in members) for one in calendars):
            week = service.period.per_week
            yield warning("shift-idle-at-origins", shift=shift.name, origins=idle, length=week)


def _judged(moments: Sequence[Moment], workers: int, progress: Progress) -> list[Origin]:
    done, count = {}, itertools.count()

    def tally() -> None:
        progress(pool.Tally("Backtest", next(count), len(moments), "origins"))

    def finished(moment: Moment, origin: Origin) -> None:
        done[moment.start] = origin
        tally()

    tally()
    settings, service = moments[0].rules.settings, moments[0].rules.service
    # A search for targets starts from the last origin's fleet, and uses all cores itself.
    if service.fleet.resists_change or not Planner.of(service, settings).proves:
        return judge_in_turn(moments, tally)
    # Ranks already take the cores, and those of an MPI job must go through the solves together.
    if workers < 2 or job.size() > 1 or settings.method in HUBS or (settings.ranks or 1) > 1:
        for moment in moments:
            finished(moment, judge(moment))
    else:
        pool.run_on_workers(judge, moments, workers, finished)
    return [done[moment.start] for moment in moments]
