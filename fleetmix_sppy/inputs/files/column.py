"""A column that holds each distinct text once, so that each is parsed once."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.names import name_key, tidy

_FILE_BITS = 32


@dataclass(frozen=True, eq=False)
class Column:
    """Cell i is `texts[codes[i]]`, and stands in row `rows[i]` of `source`.

    A column that is joined from several files has their places in `sources`, and each cell's file
    in the high bits of its row.
    """

    source: str
    name: str
    texts: list[str]
    codes: Ints
    rows: Ints
    sources: tuple[str, ...] = ()

    @property
    def files(self) -> Ints:
        return self.rows >> _FILE_BITS

    def row(self, cell: int) -> str:
        """For a message: "row 5", or "row 5 of b.csv"."""
        file, row = divmod(int(self.rows[cell]), 1 << _FILE_BITS)
        return f"row {row} of {self.sources[file]}" if self.sources else f"row {row}"

    def text(self, cell: int) -> str:
        return self.texts[int(self.codes[cell])].strip()

    def first_cell(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def place(self, cell: int) -> str:
        file, row = divmod(int(self.rows[cell]), 1 << _FILE_BITS)
        source = self.sources[file] if self.sources else self.source
        return f"{source}, row {row}, column {self.name!r}"

    def error(self, cell: int, code: str, /, **values: object) -> InputError:
        return bad_input(self.place(cell), code, **values)

    def where(self, test: Callable[[str], bool]) -> Flags:
        return np.array([test(text) for text in self.texts], dtype=bool)[self.codes]

    def only(self, keep: Flags) -> Column:
        """Some of the cells. Texts that none of them holds are forgotten."""
        codes = self.codes[keep]
        used = np.bincount(codes, minlength=len(self.texts)) > 0
        texts = [text for text, is_used in zip(self.texts, used.tolist(), strict=True) if is_used]
        return replace(self, texts=texts, codes=(np.cumsum(used) - 1)[codes], rows=self.rows[keep])

    def as_names(self) -> Column:
        """The same cells, with the spellings of each name merged into the first."""
        code_of: dict[str, int] = {}
        names: list[str] = []
        merged = np.empty(len(self.texts), dtype=np.int64)
        for old, text in enumerate(self.texts):
            merged[old] = code = code_of.setdefault(name_key(text), len(names))
            if code == len(names):
                names.append(tidy(text))
        return replace(self, texts=names, codes=merged[self.codes])

    def positions_in(self, names: Iterable[str]) -> Ints:
        """For each cell, which of `names` it is, or -1."""
        position = {name_key(name): index for index, name in enumerate(names)}
        found = [position.get(name_key(text), -1) for text in self.texts]
        return np.array(found, dtype=np.int64)[self.codes]


def joined(columns: Sequence[Column], source: str) -> Column:
    """The same column of several files, as one."""
    code_of: dict[str, int] = {}
    codes = [
        np.array([code_of.setdefault(text, len(code_of)) for text in column.texts])[column.codes]
        for column in columns
    ]
    rows = [column.rows + (file << _FILE_BITS) for file, column in enumerate(columns)]
    sources = tuple(column.source for column in columns)
    return Column(
        source, columns[0].name, list(code_of), np.concatenate(codes), np.concatenate(rows), sources
    )


def combined(parts: Sequence[Ints]) -> tuple[Ints, Ints]:
    """A code for each row's combination of the parts, and the first row that has each code."""
    codes = firsts = np.zeros(len(parts[0]), dtype=np.int64)
    for part in parts:
        codes = codes * (np.ptp(part) + 1) + part - part.min()
        _, firsts, codes = np.unique(codes, return_index=True, return_inverse=True)
    return codes, firsts


def first_repeat(slots: Ints) -> tuple[int, int] | None:
    """The first cell whose slot is already taken, after the cell that took it."""
    _, first, which = np.unique(slots, return_index=True, return_inverse=True)
    if len(first) == len(slots):
        return None
    again = int(np.argmax(first[which] != np.arange(len(slots))))
    return int(first[which[again]]), again
