"""How each way of planning would have done on the instance's own past."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from fleetmix_sppy.drivers.given_plans import GivenPlan, StatedPlan
from fleetmix_sppy.drivers.judging import judge, judge_in_turn
from fleetmix_sppy.drivers.measures import queue_warnings
from fleetmix_sppy.drivers.measures.hindsight import Origin, Score
from fleetmix_sppy.drivers.options import BacktestOptions, driver
from fleetmix_sppy.drivers.origins import Moment, Rules, cycle_of_lists, origin_starts
from fleetmix_sppy.drivers.run import Run, low_alpha
from fleetmix_sppy.drivers.text import backtest as explain
from fleetmix_sppy.drivers.text import replays, totals, wording
from fleetmix_sppy.inputs.demand.forecast.source import Forecast, checked_date
from fleetmix_sppy.inputs.demand.forecast.steps import YEAR
from fleetmix_sppy.inputs.demand.history.runs import History
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.source import Scaled, unscaled
from fleetmix_sppy.inputs.instance import plausibility
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.settings import HUBS, Settings
from fleetmix_sppy.model.risk import DEFAULT_ALPHA, Risk, checked_alpha
from fleetmix_sppy.support import checks, diagnostics, job, pool, text
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.story import Narrated, Story
from fleetmix_sppy.support.text import Lines, Progress, Terms

if TYPE_CHECKING:
    import pandas as pd

_ORIGINS_A_WORKER = 4  # fewer are done before a worker has started
_QUICK_ORIGINS = range(3, 13)
_QUICK_LEVELS, _QUICK_CELLS = 10, 2000  # periods × levels
_HALF_A_WEEK = 3.5  # days: the same weekday comes no nearer to the same date
_NAMED = 3  # dates in a sentence
_NOT_QUICK = "To see how this method would have done in the past, run the command backtest."


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Narrated):
    """Plans made at past origins and costed on what followed, as `backtest` returns them.

    Attributes:
        origins: At each, its `start`, the best fleet in `hindsight`, and each of the `methods`.
        skipped: The starts of the origins whose horizon has missing periods.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    alpha: float
    lead: int
    origins: list[Origin]
    skipped: list[str]
    warnings: tuple[str, ...]
    _run: Run

    @cached_property
    def methods(self) -> dict[str, Score]:
        return {name: Score.of(name, self.origins) for name in self.origins[0].methods}

    def table(self) -> pd.DataFrame:
        """A row for each method: regret, bias, the share over VaR, and any shares on time."""
        import pandas as pd

        rows = [
            score.figures() | (score.queue.columns() if score.queue else {})
            for score in self.methods.values()
        ]
        return pd.DataFrame(rows, pd.Index(list(self.methods), name="method"))

    def costs(self) -> pd.DataFrame:
        """A row for each origin and method, "hindsight" among them: its costs and its units."""
        import pandas as pd

        rows = []
        for origin in self.origins:
            best = {} if self._run.service.queueing.has_targets else {"hindsight": origin.hindsight}
            for name, one in {**best, **origin.methods}.items():
                row = {key: getattr(one, key, math.nan) for key in ("cost", "forecast", "var")}
                plan = getattr(one, "plan", None) or {}
                row |= {f"units: {level}": plan.get(level) for level in self._run.service.names}
                row |= queue.columns() if (queue := getattr(one, "queue", None)) else {}
                rows.append({"start": origin.start, "method": name, **row})
        return pd.DataFrame(rows).set_index(["start", "method"])

    def to_dict(self) -> dict[str, Any]:
        """What `backtest --json` prints."""
        return {
            "alpha": self.alpha,
            "lead": self.lead,
            "methods": {name: score.to_dict() for name, score in self.methods.items()},
            "origins": [origin.to_dict() for origin in self.origins],
            "skipped": self.skipped,
            **diagnostics.as_json(self.warnings),
        }

    def _story(self) -> Story:
        run, count = self._run, len(self.origins)
        methods = Terms({name: explain.METHODS[name] for name in self.methods}, is_printed=True)
        heading, queue = f"{run.instance.name}: {design(self)}", {}
        if run.service.queueing.is_timed:
            is_log = _series(run).log is not None
            queue["queue"] = replays.table(self.methods, run.service, count, is_log=is_log)
        money = run.horizon.money
        caveat = [*explain.one_off(self.origins, money), *totals.caveat(run.service)]
        if run.service.queueing.has_targets:
            verdict = Lines([*replays.sentences(self.methods, self.origins, money), *caveat])
            return {"heading": heading, **queue, "methods": methods, "verdict": verdict}
        return {
            "heading": heading,
            "scores": explain.scores_table(self.methods, count),
            **queue,
            "methods": methods,
            "terms": Terms(explain.terms(self.alpha), is_printed=True),
            "verdict": Lines([*explain.sentences(self.origins, self.alpha, money), *caveat]),
        }


def design(result: Backtest) -> str:
    service, origins = result._run.service, result.origins
    noun = service.period.noun
    hidden = f", less the last {text.counted(result.lead, noun)}" if result.lead else " alone"
    where = f"{len(origins):,} origins from {origins[0].start} to {origins[-1].start}. At each,"
    if len(origins) == 1:
        where = f"Only 1 origin, {origins[0].start}, so this shows little. There,"
    sentences = (
        f"{where} a fleet is planned from the earlier rows{hidden}, and costed on the "
        f"{text.counted(service.periods, noun)} that followed."
    )
    if service.queueing.has_targets:
        sentences += (
            " Each method plans for the targets on its own scenarios, and CVaR for "
            f"{wording.worst(result.alpha, 'them')}. The searches are short, so a fleet may cost a "
            "little more than that of solve."
        )
    if service.fleet.resists_change:
        who = "Each method" if service.queueing.has_targets else "Each method, and hindsight,"
        sentences += (
            f" {who} chooses its first fleet freely, whatever is owned today, "
            "and then changes from its own last fleet."
        )
    return sentences


@driver(BacktestOptions)
def backtest(
    instance: InstanceLike,
    *,
    every: int | None = None,
    first: date | str | None = None,
    lead: int = 0,
    alpha: float = DEFAULT_ALPHA,
    risk_weight: float | None = None,
    current: GivenPlan | None = None,
    workers: int | None = None,
    **options: Unpack[BacktestOptions],
) -> Backtest:
    """At origins through the history, plan from the earlier rows, and cost the plan on what came.

    Args:
        instance: An `Instance` whose demand is a history, or the path of its file.
        every: The periods from one origin to the next. Default: the horizon.
        first: The day of the first origin.
        lead: The latest periods before an origin, which its plans do not see.
        alpha: CVaR is the mean of the worst `1 - alpha` of costs.
        risk_weight: The weight on CVaR against the mean. Default: 1.
        current: Today's fleet, to set beside the methods.
        workers: The number of processes. Default: one for each core, where that pays.

    Returns:
        Each way of planning, against the best fleets in hindsight.
    """
    caution = Risk.from_options(checked_alpha(alpha), risk_weight)
    run = Run(instance, options, BacktestOptions)
    service, lead = run.service, checks.whole(lead, "--lead")
    step = service.periods if every is None else checks.whole(every, "--every", least=1)
    day = None if first is None else checked_date(first, "--first")
    cores = job.cores() if workers is None else checks.whole(workers, "--workers", least=1)
    owned = run.stated_today(current)
    run.record(alpha=alpha, risk_weight=risk_weight, every=every, first=day, lead=lead or None)

    absent = (["current"] if owned is None else []) + (
        ["Fixed", "Schedule"] if service.fleet.stages == 1 else []
    )
    names = [name for name in explain.METHODS if name not in absent]
    moments, skipped = _moments(run, _rules(run, names, caution, owned), day, step, lead)
    # Costs of change are never idle here: they apply from one origin to the next.
    idle = set(plausibility.idle_changes(run.instance.service))
    warnings: list[str] = [warning("one-origin")] if len(moments) == 1 else []
    warnings += [one for one in run.instance.warnings if one not in idle]
    if lead < service.fleet.notice and len(moments) > 1:
        notice = service.fleet.notice
        warnings.append(warning("origins-without-notice", notice=notice))
    warnings += [*run.split_warnings, *low_alpha(alpha), *_lists_out_of_step(run, moments)]
    if service.queueing.is_timed:
        warnings += queue_warnings.hidden_peak(service)
    if owned is not None or service.fleet.limits or service.fleet.prices_change:
        warnings += _idle_shifts(run, moments)
    if skipped:
        dates = ", ".join([*skipped[:_NAMED], "…"] if skipped[_NAMED:] else skipped)
        noun = service.period.noun
        warnings.append(warning("origins-left-out", origins=len(skipped), dates=dates, noun=noun))
    if workers is None:
        cores = min(cores, len(moments) // _ORIGINS_A_WORKER)
    origins = _judged(moments, cores, run.progress)
    warnings += explain.warnings(origins)
    return Backtest(caution.alpha, lead, origins, skipped, tuple(warnings), run)


def quick_verdict(run: Run, forecast: Forecast, alpha: float) -> str:
    """For a report: how TS on this run's forecast did at the latest origins, if that is quick."""
    service = run.service
    levels = len(service.names)
    if (
        service.fleet.size > _QUICK_LEVELS
        or service.fleet.stages > 1
        or service.queueing.has_targets  # each origin would take a search
        or levels * service.periods > _QUICK_CELLS
    ):
        return _NOT_QUICK
    lead = max(forecast.start - len(forecast.series.usable), 0)
    rules = _rules(run, ["TS"], Risk.from_options(alpha, None))
    rules = replace(rules, settings=Settings(method="cuts", ranks=1), num_scens=None)
    try:
        moments = _moments(run, rules, None, service.periods, lead)[0][-_QUICK_ORIGINS[-1] :]
    except InputError:
        moments = []
    if _lists_out_of_step(run, moments):
        return _NOT_QUICK
    if len(moments) not in _QUICK_ORIGINS:
        return (
            "The history is too short, for so long a plan, to show how this method would have done."
        )
    return explain.verdict(_judged(moments, 1, run.progress), alpha)


def history_of(run: Run) -> Forecast | History:
    source = unscaled(run.instance.demand)
    if not isinstance(source, Forecast | History):
        raise bad_input(run.instance.name, "backtest-needs-history")
    return source


def _series(run: Run) -> Series:
    """Other demand is no longer the log's."""
    series, demand = history_of(run).series, run.instance.demand
    if isinstance(demand, Scaled):
        return replace(series, demand=demand.times(series.demand), log=None)
    return series


def _rules(
    run: Run, methods: Sequence[str], caution: Risk, current: StatedPlan | None = None
) -> Rules:
    source, settings = history_of(run), run.quick_settings
    holidays = source.own_keys.holidays if isinstance(source, Forecast) else None
    return Rules(
        run.service.changed(current_units=[None] * len(run.service.names)),
        source.keys,
        holidays,
        methods,
        caution,
        settings,
        run.num_scens,
        run.seed,
        current,
    )


def _moments(
    run: Run, rules: Rules, first: date | None, every: int, lead: int
) -> tuple[list[Moment], list[str]]:
    """The origins whose horizon is whole, and the starts of the others."""
    source, periods = history_of(run), run.service.periods
    series = _series(run)
    assert source.calendar is not None
    starts = origin_starts(rules, series, source.calendar, first, every, lead)
    whole = {start: series.usable[start : start + periods].all() for start in starts}
    if not any(whole.values()):
        raise bad_input(
            series.place,
            "no-whole-horizon",
            start=series.calendar.stamp(starts[0]),
            noun=run.service.period.noun,
        )
    moments = [Moment.at(rules, series, start, lead) for start in starts if whole[start]]
    return moments, [series.calendar.stamp(start) for start in starts if not whole[start]]


def _lists_out_of_step(run: Run, moments: Sequence[Moment]) -> list[str]:
    if (cycle := cycle_of_lists(run.service)) is None:
        return []
    (length, name), source = cycle, history_of(run)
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
    for shift in service.fleet.terms.shifts:
        if idle := sum(
            not shift.duty(service.periods, service.period, one).any() for one in calendars
        ):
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
    if service.fleet.resists_change or service.queueing.has_targets:
        return judge_in_turn(moments, tally)
    # Ranks already take the cores, and those of an MPI job must go through the solves together.
    if workers < 2 or job.size() > 1 or settings.method in HUBS or (settings.ranks or 1) > 1:
        for moment in moments:
            finished(moment, judge(moment))
    else:
        pool.run_on_workers(judge, moments, workers, finished)
    return [done[moment.start] for moment in moments]
