"""Chosen columns of a grid, without the rows that are not data."""

import re
from collections.abc import Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np

from fleetmix_sppy.reading import cells
from fleetmix_sppy.reading.cells import listed, quoted
from fleetmix_sppy.reading.column import Column
from fleetmix_sppy.reading.dates import looks_like_date, without_minutes
from fleetmix_sppy.reading.grid import Grid, Row
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import column_key, tidy
from fleetmix_sppy.support.text import counted

_BATCH_ROWS = 512  # few enough for the processor's cache, and to die before a garbage collection
_REMARK = re.compile(r"\s*(#|\*|[^\W\d]+[ :]+\S)")


@dataclass(frozen=True)
class Table:
    """`columns` are by position in the header. `notes` say what was assumed or left out."""

    columns: dict[int, Column]
    row_count: int
    notes: tuple[str, ...]


def find_column(header: Sequence[str], name: str, place: str) -> int | None:
    """The position of a column, which must be the only one of its name."""
    found = [i for i, cell in enumerate(header) if column_key(cell) == column_key(name)]
    if len(found) > 1:
        raise InputError(
            place,
            f"the column name {quoted(header[found[1]])} is repeated "
            f"(columns {found[0] + 1} and {found[1] + 1})",
            "Rename or delete one of them; the instance's keys can then name the right one",
        )
    return found[0] if found else None


def header_place(grid: Grid) -> str:
    return f"{grid.place}, row {grid.header_row}"


def need_column(grid: Grid, name: str, remedy: str) -> int:
    header = grid.header
    position = find_column(header, name, header_place(grid))
    if position is None:
        names = [cell for cell in header if cell]
        raise InputError(
            header_place(grid),
            f"there is no column {quoted(name)}; the header has {listed(map(quoted, names))}",
            " ".join([*grid.notes, cells.suggestion(name, names) + remedy]),
        )
    return position


def _is_remark(text: str) -> bool:
    return _REMARK.match(text) is not None and not looks_like_date(text)


class _Codes(dict[str, int]):
    """Numbers each text as it is first met."""

    def __init__(self) -> None:
        self.texts: list[str] = []
        self.batches: list[Ints] = []

    def __missing__(self, text: str) -> int:
        code = self[text] = len(self.texts)
        self.texts.append(text)
        return code

    def add(self, texts: Iterable[str], count: int) -> None:
        self.batches.append(np.fromiter(map(self.__getitem__, texts), np.int64, count))


class _Sieve:
    """Finds the rows that are not data. It looks only at those with an odd anchor cell."""

    def __init__(self, header: Row, anchors: Sequence[int]) -> None:
        self.keys = [column_key(cell) for cell in header]
        self.anchors = anchors
        self.odd_codes: dict[int, set[int]] = {position: set() for position in anchors}
        self.texts_seen = dict.fromkeys(anchors, 0)
        self.found: dict[str, list[int]] = {"empty": [], "totals": [], "header": [], "remark": []}

    def inspect(self, batch: list[Row], first_row: int, codes: dict[int, _Codes]) -> None:
        suspects: set[int] = set()
        for position, odd in self.odd_codes.items():
            texts = codes[position].texts
            new = range(self.texts_seen[position], len(texts))
            odd.update(code for code in new if self._is_odd(texts[code], position))
            self.texts_seen[position] = len(texts)
            if odd:
                latest = codes[position].batches[-1].tolist()
                suspects.update(index for index, code in enumerate(latest) if code in odd)
        for index in sorted(suspects):
            if kind := self._kind(batch[index]):
                self.found[kind].append(first_row + index)

    def _is_odd(self, text: str, position: int) -> bool:
        if text[:1].isdigit():
            return False
        return (
            cells.has_no_value(text)
            or cells.says_total(text)
            or column_key(text) == self.keys[position]
            or (position == self.anchors[0] and _is_remark(text))
        )

    def _kind(self, row: Row) -> str | None:
        filled = [cell for cell in row if tidy(cell)]
        anchors = [row[position] for position in self.anchors]
        if not filled:
            return "empty"
        if all(column_key(row[position]) == self.keys[position] for position in self.anchors):
            return "header"
        if cells.says_total(anchors[0]) or (
            any(map(cells.has_no_value, anchors)) and any(map(cells.says_total, filled))
        ):
            return "totals"
        if len(filled) == 1 and _is_remark(row[0]):
            return "remark"
        return None

    def notes(self) -> list[str]:
        what = {"totals": "totals", "header": "the header again", "remark": "a remark"}
        return [
            f"Left out as {what[kind]}: row{'s' * (len(rows) > 1)} {listed(map(str, rows), 5)}."
            for kind, rows in self.found.items()
            if rows and kind in what
        ]


def read_table(
    grid: Grid, positions: Iterable[int], anchors: Sequence[int], timed: int | None = None
) -> Table:
    """Read the columns at `positions`, in one pass and a batch of rows at a time.

    Every row of data fills the `anchors`, the first of them with a date or a number. The column
    `timed` may hold times of day; their minutes are dropped, or most texts would be distinct.
    """
    header = grid.header
    codes = {position: _Codes() for position in (*anchors, *positions)}
    sieve = _Sieve(header, anchors)
    next_row = grid.header_row + 1
    with closing(grid.rows()) as source:
        body = islice(source, grid.header_row, None)
        while batch := list(islice(body, _BATCH_ROWS)):
            _square(grid, batch, header, next_row)
            for position, column in codes.items():
                texts: Iterable[str] = map(itemgetter(position), batch)
                column.add(without_minutes(texts) if position == timed else texts, len(batch))
            sieve.inspect(batch, next_row, codes)
            next_row += len(batch)
    rows = np.arange(grid.header_row + 1, next_row)
    keep = ~np.isin(rows, [row for found in sieve.found.values() for row in found])
    if not keep.any():
        raise InputError(
            header_place(grid), "there is no data below the header", "Save or export it again"
        )
    columns = {}
    while codes:
        position, column = codes.popitem()
        whole = Column(
            grid.place, header[position], column.texts, np.concatenate(column.batches), rows
        )
        columns[position] = whole if keep.all() else whole.only(keep)
    titles = sum(any(map(tidy, row)) for row in grid.top[: grid.header_row - 1])
    above = [f"Left out above the header: {counted(titles, 'row')}."] if titles else []
    return Table(columns, int(keep.sum()), (*grid.notes, *above, *sieve.notes()))


def _square(grid: Grid, batch: list[Row], header: Row, first_row: int) -> None:
    """Pad short rows. A long one in a text file has its cells under the wrong names."""
    width = len(header)
    if set(map(len, batch)) == {width}:
        return
    for number, row in enumerate(batch, first_row):
        if grid.delimiter and any(map(tidy, row[width:])):
            raise InputError(
                f"{grid.place}, row {number}",
                f"{quoted(grid.delimiter.join(row))} has {len(row)} cells, "
                f"but the header (row {grid.header_row}) has {width}",
                f"Put quotes around a value that holds {grid.delimiter!r}, or name every column",
            )
        row += [""] * (width - len(row))
