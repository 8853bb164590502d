"""From a history to a draft. Each matter is settled by a flag, by plain evidence or by asking."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from datetime import date
from functools import cache
from pathlib import Path

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, checked_period
from fleetmix_sppy.inputs.demand.history.doubles import WHOLE_ROW
from fleetmix_sppy.inputs.demand.history.grain import distinct
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN, THE_REST, checked_day
from fleetmix_sppy.inputs.demand.history.reader import read_history
from fleetmix_sppy.inputs.demand.history.rows import DatedRows, Export, dated_rows
from fleetmix_sppy.inputs.demand.history.runs import trims
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.history.stamps import date_columns
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.table import Table, open_tables
from fleetmix_sppy.inputs.instance import plausibility
from fleetmix_sppy.inputs.instance.drafting import jobs, targets
from fleetmix_sppy.inputs.instance.drafting.arrival import clock_columns, find_arrival
from fleetmix_sppy.inputs.instance.drafting.draft import Draft
from fleetmix_sppy.inputs.instance.drafting.job_times import draft_job_times
from fleetmix_sppy.inputs.instance.drafting.outcomes import draft_outcomes
from fleetmix_sppy.inputs.instance.drafting.questions import (
    LADDER,
    Choice,
    InitOptions,
    Question,
    columns_named,
)
from fleetmix_sppy.inputs.instance.drafting.shifts import roster
from fleetmix_sppy.inputs.instance.levels import parse_names, resolved
from fleetmix_sppy.support.checks import checked, declared, flag
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import InputError, Undecided, bad_input, wrong_kind

# It gets the options so far, and the error that its last answer to this question led to.
Asker = Callable[[Question, InitOptions, InputError | None], Choice]


def settled(
    paths: Sequence[Path], options: InitOptions, ask: Asker, is_live: bool = False
) -> Draft:
    """An answer is a flag, so each one starts the draft again, from the files as they were read.

    Someone who `is_live` is also asked what the draft could do without.
    """
    named = options.given("date_column", "level_column", "count_column", "id_column").values()
    opened = cache(lambda form: Export(open_tables(paths, form, named)))
    asked: tuple[Question, InitOptions] | None = None
    while True:
        fault = None
        try:
            form = checked(Form, options.given(*declared(Form)))
            return _draft(opened(replace(form, setting='add --{key} "{value}"')), options, is_live)
        except Question as question:
            asked = question, options
        except InputError as error:
            if isinstance(error, Undecided) and getattr(options, error.key) is None:
                asked = Question.of(error), options
            elif asked is None:
                raise
            else:
                fault = error
        posed, before = asked
        if fault and not posed.is_open:
            raise fault
        _, option, value = ask(posed, before, fault) if posed.is_open else posed.choices[0]
        options = before.answered(option, value)


def _draft(export: Export, options: InitOptions, is_live: bool) -> Draft:
    table, draft = export.table, Draft(skills=options.skills or LADDER)
    dates = find_arrival(export, options)
    if all(names := [table.header[position] for position in dates]):
        draft.keys["date_column"] = names if names[1:] else names[0]
    draft.keys |= options.given("day_first", "date_format", *declared(Form))
    for key, day in options.given("start", "end").items():
        draft.keys[key] = date.fromordinal(checked_day(day, flag(key)))
    for key, filters in options.given("where", "exclude").items():
        draft.keys |= {key: found} if (found := _filters(table, filters, key)) else {}
    if (job := options.id_column) is not None:
        is_named = job not in (NO_COLUMN, WHOLE_ROW)
        draft.keys["id_column"] = (
            table.header[columns_named(table, job, "id_column")[0]] if is_named else job
        )

    every = range(len(table.header))
    rows = dated_rows(
        export, draft.reading, dates, [p for p in every if p not in dates], sure=False
    )
    moments = [*dates, *(p for its in date_columns(table) for p in its), *clock_columns(table)]
    layout = jobs.layout_of(rows, moments)
    counts = jobs.count_columns(layout, options)
    jobs.check_repeats(layout, counts, moments, options)
    _set_period(draft, rows, options, is_log=not counts)
    jobs.draft_levels(draft, layout, counts, options)
    draft_outcomes(draft, rows, dates, options, is_live=is_live)
    series = draft.series = _read(export, draft, options)

    if options.job_time:
        given = targets.parse_job_times(options.job_time)
        draft.level_keys = targets.for_each(given, draft.levels, "--job-time")
    else:
        draft_job_times(draft, export, dates, options)
    if draft.gives("job_time") and not draft.period.is_part_of_day:
        draft.note("job_time", warning("job-time-round-the-clock", noun=draft.period.noun))
    if options.target:
        if not draft.gives("job_time"):
            raise bad_input("--target", "needs-another.job-times")
        promised = targets.for_each(targets.parse_targets(options.target), draft.levels, "--target")
        draft.level_keys = {name: draft.level_keys[name] | keys for name, keys in promised.items()}
    else:
        times = [draft.level_keys.get(name, {}).get("job_time") for name in draft.levels]
        draft.outside = plausibility.outside_factor(
            series.demand[series.usable], draft.period, times
        )
    if draft.period.is_part_of_day:
        shifts = roster(
            draft.period, draft.reading.day_starts, series, has_targets=bool(options.target)
        )
        draft.shifts = shifts.shifts
        if shifts.uncovered:
            draft.note("shift", warning("jobs-outside-shifts", jobs=shifts.uncovered))
    return draft


def _filters(table: Table, filters: Sequence[str], option: str) -> dict[str, list[str]]:
    """From "Region=North+South". All of a column's values, "Region=*", filter nothing."""
    found: dict[str, list[str]] = {}
    for text in filters:
        short, _, values = text.partition("=")
        if not values.strip():
            raise wrong_kind(flag(option), text, "a column and its values", '"Region=North+South"')
        column = table.column(columns_named(table, short, option)[0]).as_names()
        if values.strip() != THE_REST:
            listed = resolved({"": parse_names(values)}, column.texts, flag=flag(option))[""]
            found[column.name] = found.get(column.name, []) + listed
    return found


def _set_period(draft: Draft, rows: DatedRows, options: InitOptions, *, is_log: bool) -> None:
    grain, has_times = rows.grain, rows.has_times
    grain = None if is_log and has_times else grain
    period = grain if grain and grain.days > 1 else DAY
    if options.period:
        period = checked_period(options.period, "--period")
    elif options.target:
        if not has_times:
            raise bad_input(rows.table.place, "needs-another.times-of-day", period=period)
        period = targets.period_for(targets.parse_targets(options.target), grain)
    draft.period = period
    if grain and grain.days > 1 and period == grain:
        draft.note("period", f"The rows are {grain}s, so give costs and capacities by the {grain}.")
    if period == DAY and (grain.is_part_of_day if grain else has_times):
        draft.note(
            "period",
            "The rows have times, and are summed to days. To plan by parts of a day, with shifts, "
            f"use --period {grain if grain and grain.days > 1 / 24 else '8h (or 1h)'}.",
        )
    start = int(rows.time[0]) // 60 % (grain.minutes or 1) if grain and grain.is_part_of_day else 0
    if start and period.is_part_of_day:
        draft.keys["day_starts"] = f"{start // 60:02}:{start % 60:02}"
    weekdays = set(distinct(rows.time // clock.DAY) % 7)
    if not is_log and period.days > 1 and (not grain or grain.days <= 1) and len(weekdays) < 7:
        draft.keys["missing"] = "zero"
        draft.note("missing", "Some weekdays never have a row, so days without one count as 0.")


def _read(export: Export, draft: Draft, options: InitOptions) -> Series:
    """The history as the draft reads it. Asks about a start or an end that looks incomplete."""
    series = read_history(export, draft.reading, draft.period, draft.categories, len(draft.levels))
    days = series.calendar.days(len(series.usable) + 1)
    whole = {"start": str(days[0]), "end": str(max(days[-2], days[-1] - 1))}
    if not (trim := next((t for t in trims(series) if not options.given(t.values["key"])), None)):
        return series
    key, day = trim.values["key"], np.datetime64(trim.values["day"])
    kept = days[:-1] >= day if key == "start" else days[:-1] <= day
    choices = []
    for edge, used in ((str(day), kept & series.usable), (whole[key], series.usable)):
        a_day = series.demand[used].sum() / max(used.sum(), 1) / draft.period.days
        choices.append(Choice(f"on {edge}: {a_day:,.1f} jobs a day", key, edge))
    raise Question(f"Where should the history {key}?", [trim.finding], choices, "a date")
