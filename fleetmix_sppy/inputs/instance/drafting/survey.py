"""A look through a history's files, for the keys that would read them."""

from collections.abc import Sequence
from dataclasses import replace
from datetime import date
from pathlib import Path

import numpy as np

from fleetmix_sppy.domain.calendar import DAY
from fleetmix_sppy.inputs.demand.history import columns
from fleetmix_sppy.inputs.demand.history.export import Export
from fleetmix_sppy.inputs.demand.history.grain import distinct
from fleetmix_sppy.inputs.demand.history.keys import THE_REST, HistoryKeys, checked_day
from fleetmix_sppy.inputs.demand.history.rows import DatedRows, dated_rows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.column import Column
from fleetmix_sppy.inputs.files.form import Form
from fleetmix_sppy.inputs.files.table import header_place, need_column
from fleetmix_sppy.inputs.instance.drafting import logs, shape, targets
from fleetmix_sppy.inputs.instance.drafting.candidates import Candidate, by_name, weighed
from fleetmix_sppy.inputs.instance.drafting.dating import choose_dates
from fleetmix_sppy.inputs.instance.drafting.levels import meant
from fleetmix_sppy.inputs.instance.drafting.proposal import Survey
from fleetmix_sppy.inputs.instance.drafting.questions import NO_COLUMN, Question, Wishes
from fleetmix_sppy.inputs.instance.drafting.tables import survey_table, varies_within
from fleetmix_sppy.support.errors import InputError, Undecided, bad_input
from fleetmix_sppy.support.keys import checked
from fleetmix_sppy.support.names import column_key
from fleetmix_sppy.support.text import some

_OF_FORM = ("sheet", "encoding", "decimal")


def form_of(wishes: Wishes) -> Form:
    return replace(checked(Form, _given(wishes, *_OF_FORM)), setting='add --{key} "{value}"')


def _given(wishes: Wishes, *keys: str) -> dict[str, str]:
    return {key: value for key in keys if (value := getattr(wishes, key)) is not None}


def survey_history(paths: Sequence[Path], wishes: Wishes) -> Survey:
    named = _given(wishes, "level_column", "count_column", "id_column")
    if wishes.id_column == NO_COLUMN:
        del named["id_column"]
    export = Export(paths, form_of(wishes), list(named.values()))
    grid, survey, period = export.grid, Survey(), wishes.period
    wanted = None if wishes.only_level else wishes.levels
    dates = choose_dates(export, wishes, survey)
    at = {
        key: need_column(grid, name, f"Give one of them as --{key.replace('_', '-')}")
        for key, name in named.items()
    }
    if len({*at.values(), *dates}) < len(at) + len(dates):
        raise bad_input(
            header_place(grid),
            "one-column-for-two-flags",
            name=grid.header[dates[0]],
            flags=some("--" + key.replace("_", "-") for key in at),
        )
    taken = [*dates, *columns.holding_dates(grid), *at.values()]
    given, counted, own_ids = (
        [at[k]] if k in at else [] for k in ("level_column", "count_column", "id_column")
    )
    graded = export.shared(shape.graded_columns(grid, taken))
    counts = export.shared(shape.job_columns(grid, [*taken, *graded]))
    shorts = [short for shorts in (wanted or {}).values() for short in shorts]
    asked = {column_key(name) for short in shorts for name in meant(short, grid.header)[:2]}
    asked -= {column_key(grid.header[position]) for position in taken}
    counts = sorted({*counts, *(p for p, n in enumerate(grid.header) if column_key(n) in asked)})
    ids = own_ids or export.shared(columns.id_columns(grid, taken))
    labels = [*given, *graded, *export.shared(columns.label_columns(grid, [*taken, *counts]))]
    counts = counted or counts
    rows = _rows(export, survey, wishes, dates, [*counts, *labels], ids)
    names = {position: rows.column(position).as_names() for position in labels}
    if not counted:
        running = [p for p in counts if shape.numbers_jobs(rows, rows.column(p), is_named=p in ids)]
        ids = own_ids or [*(p for p in ids if p not in counts), *running]
        counts = [position for position in counts if position not in running]
    numbers = [c for c in map(rows.column, counts) if counted or shape.holds_counts(c)]
    candidates = weighed(rows, list(names.values()))
    if given:
        candidates = [Candidate(names[given[0]], None, is_ordered=True)]
    elif wanted:
        held = _holding(shorts, [*(c.column for c in candidates), *names.values()], numbers)
        candidates = [Candidate(column, None, is_ordered=True) for column in held]

    split = shape.find_split(rows, list(names.values())) if numbers and not own_ids else None
    called_jobs = [column for column in numbers if counted or shape.says_jobs(column.name)]
    slots = rows.time if rows.grain else rows.time // clock.DAY
    is_table = split is not None and (
        split.is_dense
        or any(rows.grain and (not ids or shape.says_only_jobs(c.name)) for c in called_jobs)
        or (bool(candidates) and shape.once_each(rows, candidates[0].column) and not ids)
    )
    if is_table or (numbers and not candidates and not ids and (rows.grain or called_jobs)):
        survey.grain = rows.grain
        survey.period = period or (rows.grain if rows.grain and rows.grain.days > 1 else DAY)
        splitting = split.columns if split else []
        if not given and not wanted:
            candidates = [c for c in candidates if splitting and varies_within(rows, c.column)]
            if len(numbers) > 1:
                candidates = [c for c in candidates if c.is_ordered or by_name(c.column.name)]
        survey_table(survey, rows, numbers, candidates, list(names.values()), splitting, wishes)
    elif candidates or ids or len(distinct(slots)) < len(slots):
        is_coarse = rows.grain and rows.grain.days > 1 and not np.ptp(rows.stamps.seconds)
        survey.grain = rows.grain if is_coarse or not rows.stamps.seconds.any() else None
        survey.period = period or (rows.grain if rows.grain and is_coarse else DAY)
        of_ids = {grid.header[p]: logs.ids_in(grid, rows, p) for p in ids}
        logs.survey_log(survey, rows, numbers, candidates, of_ids, wishes)
    else:
        raise bad_input(header_place(grid), "no-demand-columns", header=grid.header)
    if wishes.target and not period:
        if not np.ptp(rows.time % clock.DAY):
            raise bad_input(export.place, "target-without-times-of-day", period=survey.period)
        survey.period = targets.period_for(wishes.target, rows.grain)
    _settle_period(survey, rows)
    survey.keys |= _given(wishes, *_OF_FORM)
    return survey


def _rows(
    export: Export,
    survey: Survey,
    wishes: Wishes,
    dates: columns.Dated,
    positions: list[int],
    ids: list[int],
) -> DatedRows:
    span = {
        key: checked_day(day, f"--{key}") for key, day in _given(wishes, "start", "end").items()
    }
    survey.keys |= _given(wishes, "day_first")
    survey.keys |= {key: date.fromordinal(day) for key, day in span.items()}

    def read(day_first: bool | None) -> DatedRows:
        keys = HistoryKeys((), day_first=day_first, start=span.get("start"), end=span.get("end"))
        return dated_rows(export, keys, dates, positions, ids, sure=False)

    try:
        return read(wishes.day_first)
    except Undecided as error:
        # Either order tells the shape of the file. The key stays unset, so that nothing runs on it.
        survey.questions.insert(0, Question.of(error))
    found = []
    for day_first in (True, False):
        try:
            found.append(read(day_first))
        except InputError:
            if not day_first and not found:
                raise
    return min(found, key=lambda rows: np.ptp(rows.time))


def _holding(shorts: list[str], labels: list[Column], numbers: list[Column]) -> list[Column]:
    """The column whose values `--levels` lists; none if it lists columns."""

    def hits(names: list[str]) -> int:
        return sum(bool(meant(short, names)) for short in shorts)

    best = max(labels, key=lambda column: hits(column.texts[:1000]), default=None)
    in_header = hits([column.name for column in numbers]) if THE_REST not in shorts else -1
    return [best] if best and hits(best.texts[:1000]) >= in_header + (len(numbers) > 1) else []


def _settle_period(survey: Survey, rows: DatedRows) -> None:
    grain, period = survey.grain, survey.period
    if grain and grain.days > 1 and period == grain:
        survey.note(
            "period", f"The rows are {grain}s, so give costs and capacities by the {grain}."
        )
    if period == DAY and (grain.is_part_of_day if grain else np.ptp(rows.stamps.seconds)):
        survey.note(
            "period",
            "The rows have times, and are summed to days. To plan by parts of a day, with shifts, "
            "use "
            f"--period {grain if grain and grain.days > 1 / 24 else '8h (or 1h)'}.",
        )
    start = int(rows.time[0]) // 60 % (grain.minutes or 1) if grain and grain.is_part_of_day else 0
    if start and period.is_part_of_day:
        survey.keys["day_starts"] = f"{start // 60:02}:{start % 60:02}"
    days = distinct(rows.time // clock.DAY)
    is_counted = "count_column" in survey.keys or "level_column" not in survey.keys
    if is_counted and period.days > 1 and (not grain or grain.days <= 1) and len(set(days % 7)) < 7:
        survey.keys["missing"] = "zero"
        survey.note("missing", "Some weekdays never have a row, so days without one count as 0.")
