"""What a cell can say, and a column that holds each distinct text once, to parse it once."""

from __future__ import annotations

import difflib
import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from datetime import datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from python_calamine import CellError

from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.checks import name_key, tidy
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.text import quoted

Row = list[str]

NO_VALUE = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>"}
NO_VALUE |= {"nan", "nat", "null", "none", "\\n", "(blank)", ".", "..", "...", ":"}
_TOTAL = re.compile(
    r"\W*((grand|sub|overall)[ -]?)?"
    r"(total(s|e|en|es)?|totaal|sum(me|ma)?|somme|(ins)?gesamt\w*|ergebnis)\b",
    re.IGNORECASE,
)


class StoredNumber(str):
    """The text of a cell that was stored as a number, so that its point is surely decimal."""

    __slots__ = ()


class RepeatedNumber(StoredNumber):
    """In the later rows of a merged cell. It dates or labels them, but counts only once."""

    __slots__ = ()

    def __new__(cls, text: str) -> RepeatedNumber:
        return super().__new__(cls, f"{text.strip()} ")  # or a column would hold it as the first


def cell_text(value: object) -> str:
    """A workbook's or a DataFrame's value as a text file would hold it."""
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return value if isinstance(value, str) else str(value)
    if isinstance(value, Real | Decimal):
        return StoredNumber(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value.value if isinstance(value, CellError) else str(value)


def has_no_value(text: str) -> bool:
    return tidy(text).casefold() in NO_VALUE


def says_total(text: str) -> bool:
    """Whether it starts so, as "Total 2024" does."""
    return _TOTAL.match(text) is not None


def is_total(name: str) -> bool:
    """Whether it says nothing else: "Total loss" is a category like any other."""
    return _TOTAL.fullmatch(name.strip(" :*")) is not None


def words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case: Over4Hours has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"\d+|[^\W\d_]+", name_key(spaced))


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A "Did you mean" to put before a remedy, or nothing where no name is close."""
    by_key = {name_key(choice): choice for choice in valid}
    wanted = name_key(name)
    close = difflib.get_close_matches(wanted, by_key, n=1) or [k for k in by_key if wanted in k]
    return f"Did you mean {quoted(by_key[close[0]])}? " if close else ""


FILE_BITS = 32
SAMPLE = 300  # cells that show what a column holds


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

    @classmethod
    def of(cls, cells: Any) -> Column:
        """From a pandas Series of texts, with rows from 0."""
        codes, texts = cells.factorize()
        return cls("", "", texts.tolist(), codes, np.arange(len(codes)))

    @property
    def files(self) -> Ints:
        return self.rows >> FILE_BITS

    @property
    def heading(self) -> str:
        """For a message about the whole column."""
        return f"{self.source}, column {self.name!r}"

    def row(self, cell: int) -> str:
        """For a message: "row 5", or "row 5 of b.csv"."""
        file, row = divmod(int(self.rows[cell]), 1 << FILE_BITS)
        return f"row {row} of {self.sources[file]}" if self.sources else f"row {row}"

    def text(self, cell: int) -> str:
        return self.texts[int(self.codes[cell])].strip()

    def first_cell(self, code: int) -> int:
        return int(np.argmax(self.codes == code))

    def place(self, cell: int) -> str:
        file, row = divmod(int(self.rows[cell]), 1 << FILE_BITS)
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


def first_repeat(slots: Ints) -> tuple[int, int] | None:
    """The first cell whose slot is already taken, after the cell that took it."""
    _, first, which = np.unique(slots, return_index=True, return_inverse=True)
    if len(first) == len(slots):
        return None
    again = int(np.argmax(first[which] != np.arange(len(slots))))
    return int(first[which[again]]), again
