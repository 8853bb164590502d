"""Which of a row's dates is the job's: the earliest, with names to break a tie."""

from dataclasses import dataclass
from functools import cmp_to_key

import numpy as np

from fleetmix_sppy.inputs.demand.history import columns
from fleetmix_sppy.inputs.demand.history.columns import Dated
from fleetmix_sppy.inputs.demand.history.export import Export
from fleetmix_sppy.inputs.demand.history.grain import distinct
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.column import combined
from fleetmix_sppy.inputs.files.dates import NO_DATE
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.stamps import Stamps, read_stamps
from fleetmix_sppy.inputs.files.table import need_column, read_table
from fleetmix_sppy.inputs.files.vocabulary import beyond, mentions
from fleetmix_sppy.inputs.instance.drafting.proposal import Survey
from fleetmix_sppy.inputs.instance.drafting.questions import Question, Wishes, column_choice
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import column_key
from fleetmix_sppy.support.text import quoted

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


def choose_dates(export: Export, wishes: Wishes, survey: Survey) -> Dated:
    grid = export.grid
    if wishes.date_column is not None:
        is_whole = column_key(wishes.date_column) in map(column_key, grid.header)
        names = [wishes.date_column] if is_whole else wishes.date_column.split("+")
        dates = tuple(need_column(grid, n, "Give one of them as --date-column") for n in names)
    else:
        dates, *others = columns.date_columns(grid) or [columns.find_dates(grid, None)]
        rivals = {*dates, *(other[0] for other in others), *columns.written_days(grid)}
        if len(dates) == 1 and len(shared := export.shared(sorted(rivals))) > 1:
            dates = (_earliest(grid, shared, wishes.day_first, survey),)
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
