"""The files of a history, read as one table."""

import os
from collections.abc import Collection, Iterable, Sequence
from pathlib import Path

import numpy as np

from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.dates import iso
from fleetmix_sppy.inputs.files.form import Form
from fleetmix_sppy.inputs.files.grid import open_grids
from fleetmix_sppy.inputs.files.table import Table, joined_tables, need_column, read_table
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.names import column_key
from fleetmix_sppy.support.text import counted, some

_MOSTLY = 0.8  # of the rows in an overlap: the latest days may have been revised since


class Export:
    """Positions are those of the first file, `grid`. Others may order their columns otherwise."""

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
            for _, later_number, later_first, later_rows in files[position + 1 :]:
                if (begin := max(first, later_first)) > last:
                    continue
                old, new = (r[(time[r] >= begin) & (time[r] <= last)] for r in (rows, later_rows))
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
