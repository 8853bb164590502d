"""A history's files as one table, and its rows that are in range and pass the filters."""

import os
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.inputs.demand.history.doubles import later_rows
from fleetmix_sppy.inputs.demand.history.grain import as_seconds, as_times, find_grain, slot_starts
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.source import Account, Omission
from fleetmix_sppy.inputs.files.cells import Column, has_no_value, suggestion
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.dates import NO_DATE, iso
from fleetmix_sppy.inputs.files.grid import open_grids
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.stamps import Stamps, read_stamps
from fleetmix_sppy.inputs.files.table import NO_ID, Table, joined_tables, need_column, read_table
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.checks import column_key, name_key
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import counted, quoted, some

_MOSTLY = 0.8  # of the rows in an overlap: the latest days may have been revised since


class Export:
    """A history's files, read as one table.

    Positions are those of the first file, `grid`. Others may order their columns otherwise.
    """

    def __init__(self, paths: Iterable[Path], form: Form, expected: Collection[str] = ()) -> None:
        distinct = {os.path.realpath(path): path for path in paths}.values()
        self.grids = [grid for path in distinct for grid in open_grids(path, form, expected)]
        self.grid, more = self.grids[0], len(self.grids) - 1
        self.place = self.grid.place + (f" and {counted(more, 'other file')}" if more else "")
        names = some((grid.name for grid in self.grids), 3)
        self.name = f"{len(self.grids):,} files, {names}" if more else names

    def shared(self, positions: Iterable[int]) -> list[int]:
        """Those of the columns that all the files have."""
        others = [[column_key(name) for name in grid.header] for grid in self.grids[1:]]
        header = self.grid.header
        return [p for p in positions if all(o.count(column_key(header[p])) == 1 for o in others)]

    def read(
        self,
        positions: Collection[int],
        dates: Sequence[int],
        ids: Collection[int],
        timed: Collection[int] = (),
    ) -> Table:
        """`timed` are those of the `positions` that hold dates too."""
        # A row may lack its time and still be data.
        anchors = dates[:1] if len(dates) == 2 else dates[:3]
        first = read_table(self.grid, [*positions, *dates], anchors, [*dates, *timed], ids)
        if len(self.grids) == 1:
            return first
        tables, places = [first], [{p: p for p in (*positions, *dates, *ids)}]
        header, remedy = self.grid.header, "Give only files with the same columns"
        for grid in self.grids[1:]:
            at = {p: need_column(grid, header[p], remedy) for p in places[0]}
            lists = ([*positions, *dates], anchors, [*dates, *timed], ids)
            wanted = ([at[p] for p in one] for one in lists)
            tables.append(read_table(grid, *wanted))
            places.append(at)
        files_of: dict[str, list[str]] = {}
        for grid, table in zip(self.grids, tables, strict=True):
            for note in table.notes:
                files_of.setdefault(note, []).append(grid.name)
        notes = (f"In {some(files, 3)}: {note}" for note, files in files_of.items())
        return joined_tables(tables, places, self.place, notes)

    def overlaps(
        self, table: Table, dates: Sequence[int], time: Ints, keep: Flags
    ) -> tuple[Flags, Account]:
        """The rows that a later export has again, and what to say of files that overlap."""
        copies = np.zeros_like(keep)
        if len(self.grids) == 1:
            return copies, Account()
        content = _mixed(time)
        for codes in (c.as_names().codes for p, c in table.columns.items() if p not in dates):
            content = _mixed(content + codes)
        for ids in table.ids.values():
            content = _mixed(content + ids)
        kept = np.flatnonzero(keep)
        edges = np.searchsorted(table.columns[dates[0]].files[kept], range(1, len(self.grids)))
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
                names = f"{self.grids[number].name} and {self.grids[later_number].name}"
                pair = f"{names} ({iso(begin // DAY)} to {iso(last // DAY)})"
                if _share_alike(time // DAY - begin // DAY, content, old, new) >= _MOSTLY:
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


def _mixed(values: Ints) -> Ints:
    """A hash, so that sums of different values differ."""
    for _ in range(2):
        values = (values ^ (values >> 31)) * 0x2545F4914F6CDD1D + 1
    return values


def _share_alike(day: Ints, content: Ints, old: Ints, new: Ints) -> float:
    """The share of the rows that lie on days which are the same in both files."""
    both = np.concatenate([old, new])
    difference = np.zeros(day[both].max() + 1, dtype=np.int64)
    np.add.at(difference, day[both], np.concatenate([content[old], -content[new]]))
    return float((difference[day[both]] == 0).mean())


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

    def column(self, position: int) -> Column:
        whole = self.table.columns[position]
        return whole if self.keep.all() else whole.only(self.keep)


def dated_rows(
    export: Export,
    keys: HistoryKeys,
    dates: Sequence[int],
    positions: Iterable[int],
    ids: Collection[int] = (),
    sure: bool = True,
) -> DatedRows:
    """Read the dates, the filters' columns, those at `positions`, and the hashes of `ids`.

    Unless `sure`, the rows may yet prove to be a log, or be cut by `start` and `end`.
    """
    grid = export.grid
    at = {
        name: need_column(grid, name, "Use one of them in where or exclude")
        for name in keys.filtered
    }
    if keys.id_column:
        ids = [need_column(grid, keys.id_column, "Set id_column to one of them")]
    table = export.read([*positions, *at.values()], dates, ids)
    keep = np.ones(table.row_count, dtype=bool)
    notes: list[str] = []
    warnings: list[str] = []

    def leave_out(rows: Flags, reason: str) -> None:
        if (keep & rows).any():
            count = counted(int((keep & rows).sum()), "row")
            notes.append(Omission(f"Left out {reason}: {count}."))
        keep[rows] = False

    for key, filters in (("where", keys.where), ("exclude", keys.exclude)):
        remedy = f"Correct {key} under [demand]"
        hits = [matches(table.columns[at[name]], filters[name], remedy) >= 0 for name in filters]
        if hits:
            leave_out(
                ~np.all(hits, axis=0) if key == "where" else np.any(hits, axis=0), f"by {key}"
            )
        if not keep.any():
            raise bad_input(export.place, "counts-nothing.filters", key=key)

    # All rows help to tell the order of day and month, even those that a filter leaves out.
    stamps = read_stamps(table, dates, keys.day_first, from_1904=grid.dates_from_1904)
    column, is_dated = stamps.column, stamps.days != NO_DATE
    if not is_dated.all() and not keys.is_log:  # a note beside a table is no row of it
        keep &= is_dated | ~np.all([c.where(has_no_value) for c in table.columns.values()], axis=0)
    if (undated := keep & ~is_dated).any():
        first = column.row(int(np.argmax(undated)))
        note = warning("rows-without-date", count=int(undated.sum()), first=first)
        (warnings if undated.sum() > _NOTABLE_SHARE * keep.sum() else notes).append(note)
        keep &= is_dated
    if not keep.any():
        raise column.error(0, "no-data.dates")

    moment = stamps.days * DAY + stamps.seconds
    copies, overlaps = export.overlaps(table, dates, moment, keep)
    keep &= ~copies
    if keys.id_column:
        (job,) = table.ids.values()
        later = later_rows(np.where(keep, job, NO_ID), moment)
        leave_out(later, f"as further rows of a job, by {quoted(keys.id_column)}")
    else:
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
            export.place,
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
