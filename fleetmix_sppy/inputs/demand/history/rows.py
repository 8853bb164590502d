"""A history's files as one table, and its rows that are in range and pass the filters."""

from collections.abc import Collection, Iterable
from dataclasses import dataclass
from functools import cache

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.inputs.demand.history.doubles import (
    NO_ID,
    WHOLE_ROW,
    ids_of,
    later_rows,
    whole_rows,
)
from fleetmix_sppy.inputs.demand.history.grain import as_seconds, as_times, find_grain, slot_starts
from fleetmix_sppy.inputs.demand.history.keys import NO_COLUMN, HistoryKeys
from fleetmix_sppy.inputs.demand.history.stamps import Dated, read_stamps
from fleetmix_sppy.inputs.demand.source import Account, Omission
from fleetmix_sppy.inputs.files.cells import Column, has_no_value, suggestion
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.dates import NO_DATE, Stamps, iso
from fleetmix_sppy.inputs.files.table import Table, combined
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.checks import name_key
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import counted, quoted, some

_MOSTLY = 0.8  # of the rows in an overlap: the latest days may have been revised since


class Export:
    """A history's table. Its dates are read once, however often `init` tries other keys."""

    def __init__(self, table: Table) -> None:
        self.table = table
        self.dated = cache(self._dated)

    def _dated(
        self, dates: Dated, day_first: bool | None, form: str | None
    ) -> tuple[Table, Stamps]:
        # A row may lack its time and still be data.
        data = self.table.data(dates[:1] if len(dates) == 2 else dates[:3], dates)
        return data, read_stamps(data, dates, day_first, form)


def _overlaps(
    table: Table, positions: Collection[int], time: Ints, keep: Flags
) -> tuple[Flags, Account]:
    """The rows that a later export has again, and what to say of files that overlap."""
    copies = np.zeros_like(keep)
    if not table.files:
        return copies, Account()
    content = combined([time, *(table.column(p).as_names().codes for p in positions)])[0]
    kept = np.flatnonzero(keep)
    edges = np.searchsorted(table.column(0).files[kept], range(1, len(table.files)))
    files = sorted(
        (time[rows].max(), number, time[rows].min(), rows)
        for number, rows in enumerate(np.split(kept, edges))
        if len(rows)
    )
    same, different = [], []
    for position, (last, number, first, rows) in enumerate(files):
        for _, later_number, later_first, its_rows in files[position + 1 :]:
            if (begin := max(first, later_first)) > last:
                continue
            old, new = (r[(time[r] >= begin) & (time[r] <= last)] for r in (rows, its_rows))
            if copies[old].all() or not len(new):
                continue
            names = f"{table.files[number].name} and {table.files[later_number].name}"
            pair = f"{names} ({iso(begin // DAY)} to {iso(last // DAY)})"
            both = np.concatenate([old, new])
            old_times, new_times = (
                np.bincount(content[r], minlength=len(time)) for r in (old, new)
            )
            changed_days = time[both][(old_times != new_times)[content[both]]] // DAY
            if 1 - np.isin(time[both] // DAY, changed_days).mean() >= _MOSTLY:
                copies[old] = True
                same.append(pair)
            else:
                different.append(pair)
    line = (
        f"Files overlap with the same rows: {some(same, 3)}. Those times are read from the "
        f"later file alone, which leaves out {counted(int(copies.sum()), 'row')}."
    )
    found = [warning("files-overlap", overlaps=some(different, 3))] if different else []
    return copies, Account((line,) if same else (), tuple(found))


_NOTABLE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class DatedRows:
    """The rows of a history that are used.

    `keep` picks rows of the table. Each stands for the `grain` from its `time`, or a moment. Times
    are in seconds, as a day's ordinal times 86,400. The history covers `span`.
    """

    table: Table
    stamps: Stamps
    keep: Flags
    time: Ints
    grain: Period | None
    span: tuple[int, int]
    is_log: bool
    account: Account

    @property
    def has_times(self) -> bool:
        return bool(np.ptp(self.stamps.seconds[self.keep]))

    def column(self, position: int) -> Column:
        whole = self.table.column(position)
        return whole if self.keep.all() else whole.only(self.keep)


def dated_rows(
    export: Export, keys: HistoryKeys, dates: Dated, positions: Collection[int], sure: bool = True
) -> DatedRows:
    """The columns at `positions` are those that tell whether two files have the same rows.

    Unless `sure`, the rows may yet prove to be a log, or be cut by `start` and `end`.
    """
    remedy = "Use one of them in where or exclude"
    at = {name: export.table.need(name, remedy) for name in keys.filtered}
    job = None
    if keys.id_column not in (None, NO_COLUMN, WHOLE_ROW):
        job = export.table.need(keys.id_column or "", "Set id_column to one of them")
    # All rows help to tell the order of day and month, even those that a filter leaves out.
    table, stamps = export.dated(dates, keys.day_first, keys.date_format)
    positions = [*positions, *at.values(), *([] if job is None else [job])]
    keep = np.ones(len(table.rows), dtype=bool)
    notes: list[str] = []
    warnings: list[str] = []

    def leave_out(rows: Flags, reason: str) -> None:
        if (keep & rows).any():
            count = counted(int((keep & rows).sum()), "row")
            notes.append(Omission(f"Left out {reason}: {count}."))
        keep[rows] = False

    for key, filters in (("where", keys.where), ("exclude", keys.exclude)):
        remedy = f"Correct {key} under [demand]"
        hits = [matches(table.column(at[name]), filters[name], remedy) >= 0 for name in filters]
        if hits:
            leave_out(
                ~np.all(hits, axis=0) if key == "where" else np.any(hits, axis=0), f"by {key}"
            )
        if not keep.any():
            raise bad_input(table.place, "counts-nothing.filters", key=key)

    column, is_dated = stamps.column, stamps.days != NO_DATE
    if not is_dated.all() and not keys.is_log:  # a note beside a table is no row of it
        used = map(table.column, (*dates, *positions))
        keep &= is_dated | ~np.all([one.where(has_no_value) for one in used], axis=0)
    if (undated := keep & ~is_dated).any():
        first = column.row(int(np.argmax(undated)))
        note = warning("rows-without-date", count=int(undated.sum()), first=first)
        (warnings if undated.sum() > _NOTABLE_SHARE * keep.sum() else notes).append(note)
        keep &= is_dated
    if not keep.any():
        raise column.error(0, "no-data.dates")

    moment = stamps.moments
    copies, overlaps = _overlaps(table, positions, moment, keep)
    keep &= ~copies
    if job is not None:
        later = later_rows(np.where(keep, ids_of(table.column(job)), NO_ID), moment)
        leave_out(later, f"as further rows of a job, by {quoted(table.header[job])}")
    elif keys.id_column == WHOLE_ROW:
        leave_out(
            later_rows(np.where(keep, whole_rows(table), NO_ID), moment), "as identical copies"
        )
    elif keys.id_column is None:
        warnings += overlaps.warnings

    shift = 60 * keys.day_starts if stamps.seconds.any() else 0
    earliest, latest = int(stamps.days[keep].min()), int(stamps.days[keep].max())
    begin = max(earliest * DAY, (keys.start or 0) * DAY + shift)
    end = min((latest + 1) * DAY, ((keys.end or latest) + 1) * DAY + shift)
    in_range = (moment >= begin) & (moment < end)
    leave_out(~in_range, "by start and end")
    if not keep.any():
        bounds = [
            f"{k} = {iso(day)}" for k, day in (("start", keys.start), ("end", keys.end)) if day
        ]
        raise bad_input(
            table.place,
            "counts-nothing.days",
            bounds=" and ".join(bounds),
            earliest=iso(earliest),
            latest=iso(latest),
        )
    if end - begin > limits.MAX_DAYS * DAY:
        stray = int(np.argmax(np.abs(stamps.days - np.median(stamps.days[keep])) * keep))
        raise column.error(
            stray,
            "too-large.days",
            day=iso(int(stamps.days[stray])),
            days=(end - begin) // DAY,
            most=limits.MAX_DAYS,
        )
    grain = find_grain(stamps, in_range, is_dated, is_log=keys.is_log, check=sure)
    time = slot_starts(stamps, keep, grain)
    if grain and grain.days > 1:
        last = Calendar(grain, as_times(time).max())
        begin, end = int(time.min()), int(as_seconds(last.starts(1, 1))[0])
    account = Account((*overlaps.lines, *notes), tuple(warnings))
    return DatedRows(table, stamps, keep, time, grain, (begin, end), keys.is_log, account)


def matches(column: Column, names: Iterable[str], remedy: str) -> Ints:
    """Which of `names` each cell is, or -1. A name that is in no cell is taken for a slip."""
    wanted = list(names)
    found = column.positions_in(wanted)
    held = {name_key(text) for text in column.texts}
    for name in wanted:
        if name_key(name) not in held:
            values = sorted(column.as_names().texts[:1000])
            garbled = "" if "".join(values).isascii() else "; if letters look wrong, set encoding"
            raise bad_input(
                column.heading,
                "no-data.value",
                name=name,
                values=values,
                hint=suggestion(name, values),
                remedy=remedy,
                garbled=garbled,
            )
    return found
