"""A look through a history's files, for its dates and the keys that would read it."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import cmp_to_key
from pathlib import Path

import numpy as np

from fleetmix_sppy.domain.calendar import DAY
from fleetmix_sppy.inputs.demand.history import columns
from fleetmix_sppy.inputs.demand.history.columns import Dated
from fleetmix_sppy.inputs.demand.history.grain import distinct
from fleetmix_sppy.inputs.demand.history.keys import THE_REST, HistoryKeys, checked_day
from fleetmix_sppy.inputs.demand.history.rows import DatedRows, Export, dated_rows
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, combined
from fleetmix_sppy.inputs.files.dates import NO_DATE
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.stamps import Stamps, read_stamps
from fleetmix_sppy.inputs.files.table import header_place, need_column, read_table
from fleetmix_sppy.inputs.files.vocabulary import beyond, mentions
from fleetmix_sppy.inputs.instance.drafting import logs, shape, targets
from fleetmix_sppy.inputs.instance.drafting.ladders import Candidate, by_name, weighed
from fleetmix_sppy.inputs.instance.drafting.proposal import Survey
from fleetmix_sppy.inputs.instance.drafting.questions import (
    NO_COLUMN,
    InitOptions,
    Question,
    column_choice,
)
from fleetmix_sppy.inputs.instance.drafting.tables import survey_table, varies_within
from fleetmix_sppy.inputs.instance.levels import meant
from fleetmix_sppy.support.checks import checked, column_key, flag
from fleetmix_sppy.support.errors import InputError, Undecided, bad_input
from fleetmix_sppy.support.text import quoted, some

_NEARLY_ALL = 0.9
_A_JOBS_LIFE, _YEAR = 30, 365  # days; a date long before a job's others may be a birth or a sale


@dataclass(frozen=True, eq=False)
class _Candidate:
    position: int
    name: str
    stamps: Stamps | None  # None if they cannot be read

    @property
    def by_name(self) -> int:
        is_plain = not beyond(self.name, "date", "filler") and not mentions(
            self.name, "other_event"
        )
        is_first = mentions(self.name, "first_event")
        return (2 if is_first else is_plain) - 2 * mentions(self.name, "other_event")


def choose_dates(export: Export, options: InitOptions, survey: Survey) -> Dated:
    grid = export.grid
    if options.date_column is not None:
        is_whole = column_key(options.date_column) in map(column_key, grid.header)
        names = [options.date_column] if is_whole else options.date_column.split("+")
        dates = tuple(need_column(grid, n, "Give one of them as --date-column") for n in names)
    else:
        dates, *others = columns.date_columns(grid) or [columns.find_dates(grid, None)]
        rivals = {*dates, *(other[0] for other in others), *columns.written_days(grid)}
        if len(dates) == 1 and len(shared := export.shared(sorted(rivals))) > 1:
            dates = (_earliest(grid, shared, options.day_first, survey),)
    dates = columns.with_time(grid, dates)
    if all(names := [grid.header[position] for position in dates]):
        survey.keys["date_column"] = names if names[1:] else names[0]
    return dates


def _earliest(grid: Grid, positions: list[int], day_first: bool | None, survey: Survey) -> int:
    fullest = max(positions, key=lambda position: sum(map(bool, grid.sample(position))))
    table = read_table(grid, positions, [fullest], positions)

    def stamps(position: int) -> Stamps | None:
        for order in (day_first, True):  # either order shows which date comes first
            try:
                return read_stamps(table, [position], order, from_1904=grid.dates_from_1904)
            except InputError:
                continue
        return None

    def order(one: _Candidate, other: _Candidate) -> int:
        return -(_evidence(one, other) or _tie_break(one, other))

    candidates = (_Candidate(p, grid.header[p], stamps(p)) for p in positions)
    best, *others = ranked = sorted(candidates, key=cmp_to_key(order))
    is_close = any(
        _differ(best, other) and (_evidence(best, other) <= 0 or other.by_name > best.by_name)
        for other in others
    )
    why = "but the rows do not show that it is the right one" if is_close else "as the rows show"
    survey.ask(
        Question(
            "date_column",
            "Which date says when a job came in?",
            f"Jobs are dated by {quoted(best.name)}, {why}.",
            [column_choice("date_column", c.name, grid.sample(c.position)[:3]) for c in ranked],
            is_close,
        )
    )
    return best.position


def _evidence(one: _Candidate, other: _Candidate) -> int:
    """1 if the rows speak for the first, -1 if for the second, and else 0."""
    if not one.stamps or not other.stamps:
        return 0
    if minor := _is_minor(other.stamps, one.stamps) - _is_minor(one.stamps, other.stamps):
        return minor
    lead = _lead(one.stamps, other.stamps)
    earlier, later = (one, other) if lead > 0 else (other, one)
    is_another_event = earlier.by_name < min(later.by_name, 0)  # as a previous contact is
    return 0 if is_another_event or abs(lead) > _A_JOBS_LIFE else int(np.sign(lead))


def _tie_break(one: _Candidate, other: _Candidate) -> int:
    if not one.stamps or not other.stamps:
        return one.by_name - other.by_name or bool(one.stamps) - bool(other.stamps)
    times = int(one.stamps.seconds.any()) - int(other.stamps.seconds.any())
    lead = _lead(one.stamps, other.stamps)
    by_lead = int(np.sign(lead)) * (1 if abs(lead) <= _YEAR else -1)
    return times * (not _differ(one, other)) or one.by_name - other.by_name or by_lead


def _differ(one: _Candidate, other: _Candidate) -> bool:
    return not one.stamps or not other.stamps or bool((one.stamps.days != other.stamps.days).any())


def _is_minor(one: Stamps, other: Stamps) -> bool:
    """Whether it is mostly blank, or only the other's week, month or day of export."""
    has, other_has = one.days != NO_DATE, other.days != NO_DATE
    if 2 * has.sum() < other_has.sum() or not (both := has & other_has).any():
        return bool(has.sum() < other_has.sum())
    days, other_days = one.days[both], other.days[both]
    firsts = combined([other_days, days])[1]
    follows = len(firsts) == len(distinct(other_days)) and (np.diff(days[firsts]) >= 0).all()
    return bool(follows and 2 * len(distinct(days)) <= len(firsts))


def _lead(one: Stamps, other: Stamps) -> float:
    """The usual days by which the first is earlier, if one of them nearly always is."""
    lead = (other.days - one.days).astype(float)
    if one.seconds.any() and other.seconds.any():
        lead += (other.seconds - one.seconds) / clock.DAY
    lead = lead[(one.days != NO_DATE) & (other.days != NO_DATE) & (lead != 0)]
    is_steady = len(lead) and max((lead > 0).mean(), (lead < 0).mean()) >= _NEARLY_ALL
    return float(np.median(lead)) if is_steady else 0.0


_OF_FORM = ("sheet", "encoding", "decimal")


def form_of(options: InitOptions) -> Form:
    return replace(checked(Form, _given(options, *_OF_FORM)), setting='add --{key} "{value}"')


def _given(options: InitOptions, *keys: str) -> dict[str, str]:
    return {key: value for key in keys if (value := getattr(options, key)) is not None}


def survey_history(paths: Sequence[Path], options: InitOptions) -> Survey:
    named = _given(options, "level_column", "count_column", "id_column")
    if options.id_column == NO_COLUMN:
        del named["id_column"]
    export = Export(paths, form_of(options), list(named.values()))
    grid, survey, period = export.grid, Survey(), options.period
    wanted = None if options.only_level else options.levels
    dates = choose_dates(export, options, survey)
    at = {
        key: need_column(grid, name, f"Give one of them as --{key.replace('_', '-')}")
        for key, name in named.items()
    }
    if len({*at.values(), *dates}) < len(at) + len(dates):
        clashing = f"the dates in {quoted(grid.header[dates[0]])} and {some(map(flag, at))}"
        raise bad_input(header_place(grid), "given-twice.column", names=clashing)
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
    rows = _rows(export, survey, options, dates, [*counts, *labels], ids)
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
        survey_table(survey, rows, numbers, candidates, list(names.values()), splitting, options)
    elif candidates or ids or len(distinct(slots)) < len(slots):
        is_coarse = rows.grain and rows.grain.days > 1 and not np.ptp(rows.stamps.seconds)
        survey.grain = rows.grain if is_coarse or not rows.stamps.seconds.any() else None
        survey.period = period or (rows.grain if rows.grain and is_coarse else DAY)
        of_ids = {grid.header[p]: logs.ids_in(grid, rows, p) for p in ids}
        logs.survey_log(survey, rows, numbers, candidates, of_ids, options)
    else:
        raise bad_input(header_place(grid), "no-such-column.demand", header=grid.header)
    if options.target and not period:
        if not np.ptp(rows.time % clock.DAY):
            raise bad_input(export.place, "needs-another.times-of-day", period=survey.period)
        survey.period = targets.period_for(options.target, rows.grain)
    _settle_period(survey, rows)
    survey.keys |= _given(options, *_OF_FORM)
    return survey


def _rows(
    export: Export,
    survey: Survey,
    options: InitOptions,
    dates: columns.Dated,
    positions: list[int],
    ids: list[int],
) -> DatedRows:
    span = {
        key: checked_day(day, f"--{key}") for key, day in _given(options, "start", "end").items()
    }
    survey.keys |= _given(options, "day_first")
    survey.keys |= {key: date.fromordinal(day) for key, day in span.items()}

    def read(day_first: bool | None) -> DatedRows:
        keys = HistoryKeys((), day_first=day_first, start=span.get("start"), end=span.get("end"))
        return dated_rows(export, keys, dates, positions, ids, sure=False)

    try:
        return read(options.day_first)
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
