"""Chosen columns of a grid, without the rows that are not data."""

import re
from collections.abc import Collection, Generator, Iterable, Sequence
from contextlib import closing
from dataclasses import dataclass
from itertools import islice
from operator import itemgetter

import numpy as np

from fleetmix_sppy.inputs.files import cells
from fleetmix_sppy.inputs.files.blocks import Block, Bytes, as_cells, as_texts, hashes
from fleetmix_sppy.inputs.files.cells import Column, Row, joined
from fleetmix_sppy.inputs.files.clock import clear_minutes, cut_to_hours
from fleetmix_sppy.inputs.files.dates import looks_like_date
from fleetmix_sppy.inputs.files.grid import Grid, fit_row
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.checks import column_key, tidy
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.text import counted, some

_BATCH_ROWS = 512  # few enough for the processor's cache, and to die before a garbage collection
_MOST_SLOTS = 1 << 21
NO_ID = 0
_REMARK = re.compile(r"\s*(#|\*|[^\W\d]+[ :]+\S)")


@dataclass(frozen=True)
class Table:
    """All is by position in the header. `notes` say what was assumed or left out.

    `cut_off` has the seconds that were cut from times. `ids` has a number that is the same for
    equal cells, and `NO_ID` for a blank.
    """

    columns: dict[int, Column]
    cut_off: dict[int, Ints]
    ids: dict[int, Ints]
    row_count: int
    notes: tuple[str, ...]


def find_column(header: Sequence[str], name: str, place: str) -> int | None:
    """The position of a column, which must be the only one of its name."""
    found = [i for i, cell in enumerate(header) if column_key(cell) == column_key(name)]
    if len(found) > 1:
        raise bad_input(
            place,
            "given-twice.header",
            name=header[found[1]],
            first=found[0] + 1,
            second=found[1] + 1,
        )
    return found[0] if found else None


def no_such_column(place: str, header: Sequence[str], name: str, remedy: str) -> InputError:
    names = [cell for cell in header if cell]
    return bad_input(place, "no-such-column", name=name, names=names, remedy=remedy)


def header_place(grid: Grid) -> str:
    return f"{grid.place}, row {grid.header_row}"


def need_column(grid: Grid, name: str, remedy: str) -> int:
    header = grid.header
    position = find_column(header, name, header_place(grid))
    if position is None:
        remedy = " ".join([*grid.notes, cells.suggestion(name, filter(None, header)) + remedy])
        raise no_such_column(header_place(grid), header, name, remedy)
    return position


def _is_remark(text: str) -> bool:
    return _REMARK.match(text) is not None and not looks_like_date(text)


class _Codes(dict[str, int]):
    """Numbers each text as it is first met. If `dated`, most of its time is cut off."""

    def __init__(self, *, dated: bool) -> None:
        self.dated = dated
        self.texts: list[str] = []
        self.batches: list[Ints] = []
        self.cut_off: list[np.ndarray] = []
        self._known = np.zeros((0, 3), dtype=np.int64)  # by slot: a hash, its code, its seconds

    def __missing__(self, text: str) -> int:
        code = self[text] = len(self.texts)
        self.texts.append(text)
        return code

    def add(self, batch: list[Row] | Block, position: int) -> None:
        if isinstance(batch, Block):
            codes, seconds = self._of_cells(batch.cells(position))
        else:
            codes, seconds = self._of_texts(map(itemgetter(position), batch), len(batch))
        self.batches.append(codes)
        if self.dated:
            self.cut_off.append(seconds.astype(np.int32))

    def _of_texts(self, texts: Iterable[str], count: int) -> tuple[Ints, np.ndarray]:
        texts, seconds = cut_to_hours(texts) if self.dated else (texts, np.zeros(count, np.int32))
        return np.fromiter(map(self.__getitem__, texts), np.int64, count), seconds

    def _of_cells(self, cells: Bytes) -> tuple[Ints, np.ndarray]:
        """Only cells that have not been met are made into texts."""
        seconds = np.zeros(len(cells), dtype=np.int32)
        if self.dated:
            raw = np.zeros(32 + len(cells) * (cells.shape[1] + 8), dtype=np.uint8)
            raw[16:-16].view("<u8").reshape(len(cells), -1)[:, :-1] = cells.view("<u8")
            seconds = clear_minutes(
                raw, 16 + (cells.shape[1] + 8) * np.arange(len(cells) + 1), hours=True
            )
            cells = raw[16:-16].reshape(len(cells), -1)[:, :-8]
        if len(self._known) < min(8 * len(self.texts) + 1, _MOST_SLOTS):
            self._known = np.zeros(
                (min(64 << len(self.texts).bit_length(), _MOST_SLOTS), 3), dtype=np.int64
            )
        keys = hashes(cells) | 1  # never that of an empty slot
        slots = (keys >> 1) & (len(self._known) - 1)
        found = self._known.take(slots, axis=0)
        if len(new := np.flatnonzero(found[:, 0] != keys)):
            _, firsts, which = np.unique(keys[new], return_index=True, return_inverse=True)
            met = new[np.sort(firsts)]  # in the order of the file
            found[met] = np.transpose([keys[met], *self._of_texts(as_texts(cells[met]), len(met))])
            found[new] = found[new[firsts[which]]]
            self._known[slots[met]] = found[met]
        return found[:, 1].copy(), seconds + found[:, 2]


class _Sieve:
    """Finds the rows that are not data. It looks only at those with an odd anchor cell."""

    def __init__(self, header: Row, anchors: Sequence[int], dated: Collection[int]) -> None:
        self.keys = [column_key(cell) for cell in header]
        self.anchors = anchors
        self.never_names = {anchors[0], *dated}  # elsewhere, "total" or "none" may be a name
        self.odd_codes: dict[int, set[int]] = {position: set() for position in anchors}
        self.texts_seen = dict.fromkeys(anchors, 0)
        self.found: dict[str, list[int]] = {"empty": [], "totals": [], "header": [], "remark": []}

    def inspect(self, batch: list[Row] | Block, first_row: int, codes: dict[int, _Codes]) -> None:
        suspects: set[int] = set()
        for position, odd in self.odd_codes.items():
            texts = codes[position].texts
            new = range(self.texts_seen[position], len(texts))
            odd.update(
                n for n in new if not texts[n][:1].isdigit() and self._is_odd(texts[n], position)
            )
            self.texts_seen[position] = len(texts)
            if odd:
                latest = codes[position].batches[-1]
                suspects.update(np.flatnonzero(np.isin(latest, list(odd))).tolist())
        for index in sorted(suspects):
            if kind := self._kind(batch[index]):
                self.found[kind].append(first_row + index)

    def _is_odd(self, text: str, position: int) -> bool:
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
            f"Left out as {what[kind]}: {'rows' if rows[1:] else 'row'} {some(map(str, rows), 5)}."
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
    codes = {position: _Codes(dated=position in dated) for position in (*anchors, *positions)}
    of_ids: dict[int, list[Ints]] = {position: [] for position in ids}
    sieve = _Sieve(header, anchors, dated)
    next_row = grid.header_row + 1
    with closing(_batches(grid, [*codes, *ids])) as batches:
        for batch in batches:
            for position, column in codes.items():
                column.add(batch, position)
            for position, found in of_ids.items():
                if isinstance(batch, Block):
                    found.append(hashes(batch.cells(position, strip=True)))
                else:
                    found.append(hashes(as_cells(map(itemgetter(position), batch))))
            sieve.inspect(batch, next_row, codes)
            next_row += len(batch)
    cut_off = {position: codes[position].cut_off for position in dated}
    rows = np.arange(grid.header_row + 1, next_row)
    keep = np.ones(len(rows), dtype=bool)
    keep[[row - grid.header_row - 1 for found in sieve.found.values() for row in found]] = False
    if not keep.any():
        raise bad_input(header_place(grid), "no-data")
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
        {position: np.concatenate(found)[keep] for position, found in cut_off.items()},
        {position: _ids(np.concatenate(found)[keep]) for position, found in of_ids.items()},
        int(keep.sum()),
        (*grid.notes, *above, *sieve.notes()),
    )


def _batches(grid: Grid, used: list[int]) -> Generator[list[Row] | Block]:
    """Blocks for as long as the file is regular text, and then rows."""
    done = grid.header_row
    if grid.blocks:
        with closing(grid.blocks(done, len(grid.header), used)) as blocks:
            for block in blocks:
                if block is None:
                    break
                yield block
                done += len(block)
            else:
                return
    with closing(grid.rows()) as source:
        body = islice(source, done, None)
        while batch := list(islice(body, _BATCH_ROWS)):
            _square(grid, batch, grid.header, done + 1)
            yield batch
            done += len(batch)


def _ids(found: Ints) -> Ints:
    blanks = {spelt(text) for text in cells.NO_VALUE for spelt in (str, str.upper, str.title)}
    blank_hashes = hashes(as_cells([*blanks, "NaN", "0"]))
    may_be = np.zeros(1 << 16, dtype=bool)  # a sieve by the lowest bits spares most of the search
    may_be[blank_hashes.astype(np.uint16)] = True
    suspects = np.flatnonzero(may_be.take(found.astype(np.uint16)))
    found[suspects[np.isin(found[suspects], blank_hashes)]] = NO_ID
    return found


def joined_tables(
    tables: Sequence[Table], places: Sequence[dict[int, int]], source: str, notes: Iterable[str]
) -> Table:
    """Several files' tables as one. `places` map its positions to those in each file."""
    pairs, first = list(zip(tables, places, strict=True)), tables[0]
    return Table(
        {p: joined([table.columns[at[p]] for table, at in pairs], source) for p in first.columns},
        {p: np.concatenate([t.cut_off[at[p]] for t, at in pairs]) for p in first.cut_off},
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
        fit_row(grid, number, row, grid.header_row, width)
