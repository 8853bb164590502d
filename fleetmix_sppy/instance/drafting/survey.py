"""A look through a history's files, for the keys that would read them."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from fleetmix_sppy.demand.history import columns
from fleetmix_sppy.demand.history.doubles import (
    later_rows,
    repeats_of_jobs,
)
from fleetmix_sppy.demand.history.export import Export
from fleetmix_sppy.demand.history.grain import as_times, distinct
from fleetmix_sppy.demand.history.keys import THE_REST, HistoryKeys
from fleetmix_sppy.demand.history.rows import DatedRows, dated_rows
from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.instance.drafting import shape
from fleetmix_sppy.instance.drafting.levels import Levels, meant, resolved
from fleetmix_sppy.instance.drafting.proposal import (
    Entries,
    Survey,
    choose_levels,
    name_level_column,
)
from fleetmix_sppy.instance.drafting.tables import survey_table, varies_within
from fleetmix_sppy.reading import clock
from fleetmix_sppy.reading.cells import has_word, is_total, listed, quoted
from fleetmix_sppy.reading.column import Column
from fleetmix_sppy.reading.form import Form
from fleetmix_sppy.reading.grid import Grid
from fleetmix_sppy.reading.table import header_place, need_column
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import column_key
from fleetmix_sppy.support.text import counted

_FIRST_EVENTS = "opened open created received reported started start arrival arrived submitted"
_OTHER_EVENTS = (
    "birth dob closed resolved updated modified end ended due completed finished exported"
)
_MANY_ROWS, _QUIET_WEEKENDS = 500, 1 / 6  # of the rows: under half as many a day as on weekdays


def survey_history(
    paths: Sequence[Path],
    form: Form,
    level_column: str | None = None,
    wanted: Levels | None = None,
    period: Period | None = None,
) -> Survey:
    """`level_column`, `wanted` and `period` are the user's choices, if any."""
    export = Export(paths, form, [level_column] if level_column else [])
    grid, survey = export.grid, Survey()
    dates = _date_columns(grid, survey)
    taken = [*dates, *columns.holding_dates(grid)]
    remedy = "Give one of them as --level-column"
    given = [need_column(grid, level_column, remedy)] if level_column else []
    graded = export.shared(shape.graded_columns(grid, taken))
    counts = export.shared(shape.job_columns(grid, [*taken, *graded, *given]))
    shorts = [short for shorts in (wanted or {}).values() for short in shorts]
    asked = {column_key(name) for short in shorts for name in meant(short, grid.header)[:2]}
    asked -= {column_key(grid.header[position]) for position in (*taken, *given)}
    counts = sorted({*counts, *(p for p, n in enumerate(grid.header) if column_key(n) in asked)})
    ids = export.shared(columns.id_columns(grid, [*taken, *given]))
    labels = [*given, *graded, *export.shared(columns.label_columns(grid, [*taken, *counts]))]
    rows = _rows(export, survey, dates, [*counts, *labels], ids)
    names = {position: rows.column(position).as_names() for position in labels}
    ids = [p for p in ids if p not in counts or shape.numbers_jobs(rows, rows.column(p))]
    counts = [position for position in counts if position not in ids]
    numbers = [column for column in map(rows.column, counts) if shape.holds_counts(column)]
    candidates = [names[p] for p in given] or shape.ranked_levels(list(names.values()))
    if wanted and not given:
        candidates = _holding(shorts, [*candidates, *names.values()], numbers)

    split = shape.find_split(rows, list(names.values())) if numbers else None
    called_jobs = [column for column in numbers if shape.says_jobs(column.name)]
    slots = rows.time if rows.grain else rows.time // clock.DAY
    is_table = split is not None and (
        split.is_dense
        or any(rows.grain and (not ids or shape.says_only_jobs(c.name)) for c in called_jobs)
        or (bool(candidates) and shape.once_each(rows, candidates[0]) and not ids)
    )
    if is_table or (numbers and not candidates and not ids and (rows.grain or called_jobs)):
        survey.grain = rows.grain
        survey.period = period or (rows.grain if rows.grain and rows.grain.days > 1 else DAY)
        splitting = split.columns if split else []
        if not given and not wanted:
            candidates = [c for c in candidates if splitting and varies_within(rows, c)]
            candidates = [c for c in candidates if len(c.texts) <= limits.MAX_LEVELS]
            if len(numbers) > 1:
                candidates = [c for c in candidates if shape.level_rank(c.name) is not None]
        survey_table(survey, rows, numbers, candidates, list(names.values()), splitting, wanted)
    elif candidates or ids or len(distinct(slots)) < len(slots):
        is_coarse = rows.grain and rows.grain.days > 1 and not np.ptp(rows.stamps.seconds)
        survey.grain = rows.grain if is_coarse or not rows.stamps.seconds.any() else None
        survey.period = period or (rows.grain if rows.grain and is_coarse else DAY)
        _log(survey, grid, rows, numbers, candidates, wanted)
    else:
        raise InputError(
            header_place(grid),
            f"none of {listed(map(quoted, grid.header))} holds counts or a few categories",
            "Give a file with a column of counts per category, or name the column of categories "
            "with --level-column",
        )
    _settle_period(survey, rows)
    return survey


def _date_columns(grid: Grid, survey: Survey) -> columns.Dated:
    try:
        found = columns.date_columns(grid) or [columns.find_dates(grid, None)]
    except InputError as error:  # the reader's own remedy is a key, but there is no instance yet
        raise InputError(
            error.place,
            error.problem,
            "Give a history with a column of dates, such as 2024-12-31. For a scenario table, run "
            "init without --history and set scenarios in the instance",
        ) from None

    def lateness(dated: columns.Dated) -> int:
        name = grid.header[dated[0]]
        return has_word(name, _OTHER_EVENTS) - has_word(name, _FIRST_EVENTS)

    first, *others = sorted(found, key=lateness)
    dates = columns.with_time(grid, first)
    if all(names := [grid.header[position] for position in dates]):
        survey.keys["date_column"] = names if names[1:] else names[0]
    if others:
        also = listed(quoted(grid.header[other[0]]) for other in others)
        survey.doubt("date_column", f"Dates are also in {also}.")
    return dates


def _rows(
    export: Export, survey: Survey, dates: columns.Dated, positions: list[int], ids: list[int]
) -> DatedRows:
    def read(day_first: bool | None) -> DatedRows:
        return dated_rows(
            export, HistoryKeys((), day_first=day_first), dates, positions, ids, sure=False
        )

    try:
        return read(None)
    except InputError as error:
        if "day_first" not in error.remedy or "mixture" in error.remedy:
            raise
    # Either order tells the shape of the file. The key stays unset, so that nothing runs on it.
    survey.doubt("day_first", "The dates read both ways: set this to true or false.")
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


def _log(
    survey: Survey,
    grid: Grid,
    rows: DatedRows,
    numbers: list[Column],
    candidates: list[Column],
    wanted: Levels | None,
) -> None:
    moment = (rows.stamps.days * clock.DAY + rows.stamps.seconds)[rows.keep]
    row = np.arange(len(moment))
    for position, ids in rows.table.ids.items():
        if repeats := repeats_of_jobs(ids[rows.keep], moment):
            survey.keys["id_column"] = grid.header[position]
            survey.doubt(
                "id_column",
                f"Rows with the same {quoted(grid.header[position])} count as one job, so "
                f"{counted(len(row), 'row')} are {counted(len(row) - repeats, 'job')}.",
            )
            row = np.flatnonzero(~later_rows(ids[rows.keep], moment))
            break
    if numbers and candidates:
        survey.doubt(
            "count_column",
            "Rows are counted. If the number of jobs is in "
            f"{listed(quoted(column.name) for column in numbers)}, "
            'set count_column and repeated = "sum".',
        )
    if not candidates:
        survey.levels = resolved(wanted, []) if wanted else {"all": [THE_REST]}
        survey.doubt("level", "No column holds a few categories, so all rows make one level.")
        return
    level = candidates[0]
    name_level_column(survey, candidates)
    if wanted:
        survey.levels, survey.order = resolved(wanted, level.texts), "--levels"
    else:
        entries = Entries(level.texts, row, level.codes[row], np.ones(len(row)))
        choose_levels(survey, entries, [n for n in level.texts if not is_total(n)], level)


def _settle_period(survey: Survey, rows: DatedRows) -> None:
    grain, period = survey.grain, survey.period
    at_weekends = ~np.is_busday(as_times(rows.time).astype("datetime64[D]"))
    survey.quiet_weekends = len(at_weekends) > _MANY_ROWS and at_weekends.mean() < _QUIET_WEEKENDS
    if grain and grain.days > 1 and period == grain:
        survey.doubt(
            "period", f"The rows are {grain}s, so give costs and capacities by the {grain}."
        )
    if period == DAY and (grain.is_part_of_day if grain else np.ptp(rows.stamps.seconds)):
        survey.doubt(
            "period",
            "The rows have times, and are summed to days. To plan by parts of a day, with shifts, "
            "run init in a new folder with "
            f"--period {grain if grain and grain.days > 1 / 24 else '8h (or 1h)'}.",
        )
    start = int(rows.time[0]) // 60 % (grain.minutes or 1) if grain and grain.is_part_of_day else 0
    if start and period.is_part_of_day:
        survey.keys["day_starts"] = f"{start // 60:02}:{start % 60:02}"
    days = distinct(rows.time // clock.DAY)
    is_counted = "count_column" in survey.keys or "level_column" not in survey.keys
    if is_counted and period.days > 1 and (not grain or grain.days <= 1) and len(set(days % 7)) < 7:
        survey.keys["missing"] = "zero"
        survey.doubt("missing", "Some weekdays never have a row, so days without one count as 0.")
