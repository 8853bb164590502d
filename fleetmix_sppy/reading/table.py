"""Chosen columns of a grid, without the rows that are not data."""

import re
from collections.abc import Collection, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np

from fleetmix_sppy.reading import cells
from fleetmix_sppy.reading.cells import Row, listed, quoted
from fleetmix_sppy.reading.clock import cut_to_hours
from fleetmix_sppy.reading.column import Column, joined
from fleetmix_sppy.reading.dates import looks_like_date
from fleetmix_sppy.reading.grid import Grid, long_row
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import column_key, tidy
from fleetmix_sppy.support.text import counted

_BATCH_ROWS = 512  # few enough for the processor's cache, and to die before a garbage collection
NO_ID = 0
_REMARK = re.compile(r"\s*(#|\*|[^\W\d]+[ :]+\S)")


@dataclass(frozen=True)
class Table:
    """All is by position in the header. `notes` say what was assumed or left out.

    `past_hour` has the seconds that were cut from times. `ids` has a number that is the same for
    equal cells, and `NO_ID` for a blank.
    """

    columns: dict[int, Column]
    past_hour: dict[int, Ints]
    ids: dict[int, Ints]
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

    def __init__(self, header: Row, anchors: Sequence[int], dated: Collection[int]) -> None:
        self.keys = [column_key(cell) for cell in header]
        self.anchors = anchors
        self.never_names = {anchors[0], *dated}  # elsewhere, "total" or "none" may be a name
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
        if not filled:
            return "empty"
        if all(column_key(row[position]) == self.keys[position] for position in self.anchors):
            return "header"
        values = [row[position] for position in self.never_names]
        unfilled = any(map(cells.has_no_value, values)) or not all(
            tidy(row[p]) for p in self.anchors
        )
        if any(map(cells.says_total, filled if unfilled else values)):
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
    grid: Grid,
    positions: Iterable[int],
    anchors: Sequence[int],
    dated: Collection[int] = (),
    ids: Collection[int] = (),
) -> Table:
    """Read the columns at `positions`, in one pass and a batch of rows at a time.

    Every row of data fills the `anchors`, the first of them with a date or a number. The columns
    `dated` may hold times of day. Of the columns `ids` only hashes are kept, to save memory.
    """
    header = grid.header
    codes = {position: _Codes() for position in (*anchors, *positions)}
    past_hour: dict[int, list[np.ndarray]] = {position: [] for position in dated}
    hashes: dict[int, list[Ints]] = {position: [] for position in ids}
    sieve = _Sieve(header, anchors, dated)
    next_row = grid.header_row + 1
    with closing(grid.rows()) as source:
        body = islice(source, grid.header_row, None)
        while batch := list(islice(body, _BATCH_ROWS)):
            _square(grid, batch, header, next_row)
            for position, column in codes.items():
                texts: Iterable[str] = map(itemgetter(position), batch)
                if position in past_hour:
                    texts, seconds = cut_to_hours(texts)
                    past_hour[position].append(seconds)
                column.add(texts, len(batch))
            for position, found in hashes.items():
                texts = map(str.strip, map(itemgetter(position), batch))
                found.append(np.fromiter(map(hash, texts), np.int64, len(batch)))
            sieve.inspect(batch, next_row, codes)
            next_row += len(batch)
    rows = np.arange(grid.header_row + 1, next_row)
    keep = ~np.isin(rows, [row for found in sieve.found.values() for row in found])
    if not keep.any():
        raise InputError(
            header_place(grid), "there is no data below the header", "Save or export it again"
        )
    if grid.dates_across:
        rows = rows[0] + (rows - rows[0]) // grid.dates_across
    columns = {}
    while codes:
        position, column = codes.popitem()
        whole = Column(
            grid.place, header[position], column.texts, np.concatenate(column.batches), rows
        )
        columns[position] = whole if keep.all() else whole.only(keep)
    titles = sum(any(map(tidy, row)) for row in grid.top[: grid.header_row - grid.header_height])
    above = [f"Left out above the header: {counted(titles, 'row')}."] if titles else []
    return Table(
        columns,
        {position: np.concatenate(found)[keep] for position, found in past_hour.items()},
        {position: _ids(np.concatenate(found)[keep]) for position, found in hashes.items()},
        int(keep.sum()),
        (*grid.notes, *above, *sieve.notes()),
    )


def _ids(hashes: Ints) -> Ints:
    blanks = {spelt(text) for text in cells.NO_VALUE for spelt in (str, str.upper, str.title)}
    hashes[np.isin(hashes, [hash(text) for text in (*blanks, "NaN", "0")])] = NO_ID
    return hashes


def joined_tables(
    tables: Sequence[Table], places: Sequence[dict[int, int]], source: str, notes: Iterable[str]
) -> Table:
    """Several files' tables as one. `places` map its positions to those in each file."""
    pairs, first = list(zip(tables, places, strict=True)), tables[0]
    return Table(
        {p: joined([table.columns[at[p]] for table, at in pairs], source) for p in first.columns},
        {p: np.concatenate([t.past_hour[at[p]] for t, at in pairs]) for p in first.past_hour},
        {p: np.concatenate([table.ids[at[p]] for table, at in pairs]) for p in first.ids},
        sum(table.row_count for table in tables),
        tuple(notes),
    )


def _square(grid: Grid, batch: list[Row], header: Row, first_row: int) -> None:
    """Pad short rows."""
    width = len(header)
    if set(map(len, batch)) == {width}:
        return
    for number, row in enumerate(batch, first_row):
        if grid.delimiter and any(map(tidy, row[width:])):
            raise long_row(grid, number, row, grid.header_row, width)
        row += [""] * (width - len(row))
