"""A column that holds each distinct text once, so that each is parsed once."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace

import numpy as np

from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import name_key, tidy


@dataclass(frozen=True, eq=False)
class Column:
    """Cell i is `texts[codes[i]]`, and stands in row `rows[i]` of `source`."""

    source: str
    name: str
    texts: list[str]
    codes: Ints
    rows: Ints

    def text(self, cell: int) -> str:
        return self.texts[int(self.codes[cell])].strip()

    def first_cell(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def error(self, cell: int, problem: str, remedy: str) -> InputError:
        place = f"{self.source}, row {self.rows[cell]}, column {self.name!r}"
        return InputError(place, problem, remedy)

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


def first_repeat(slots: Ints) -> tuple[int, int] | None:
    """The first cell whose slot is already taken, after the cell that took it."""
    _, first, which = np.unique(slots, return_index=True, return_inverse=True)
    if len(first) == len(slots):
        return None
    again = int(np.argmax(first[which] != np.arange(len(slots))))
    return int(first[which[again]]), again
