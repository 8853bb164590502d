"""A table in a file, or in several: its header, and its rows of data."""

from __future__ import annotations

import os
import re
from collections.abc import Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from fleetmix_sppy.inputs.files.cells import (
    FILE_BITS,
    SAMPLE,
    Column,
    Row,
    has_no_value,
    says_total,
    suggestion,
)
from fleetmix_sppy.inputs.files.dates import looks_like_date
from fleetmix_sppy.inputs.files.header import find_dates_across, find_header, names_in, year_column
from fleetmix_sppy.inputs.files.saved import EVERY, Form, Saved, unpacked
from fleetmix_sppy.inputs.files.sheets import Sheet, read_sheets
from fleetmix_sppy.inputs.files.vocabulary import month_number
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.checks import column_key, name_key, tidy
from fleetmix_sppy.support.errors import bad_input, undecided
from fleetmix_sppy.support.text import counted, quoted, some

_REMARK = re.compile(r"\s*(#|\*|[^\W\d]+[ :]+\S)")


@dataclass(frozen=True, eq=False)
class Table:
    """`cells` are by row and column, and `rows` are their numbers as a spreadsheet shows them.

    Where dates run across the header, each of the file's rows is given as several: its labels, a
    date and a count. A table of several `files` has the columns that they share.
    """

    place: str
    name: str
    form: Form
    header: Row
    header_row: int
    cells: pd.DataFrame
    rows: Ints
    notes: tuple[str, ...] = ()
    delimiter: str | None = None  # only in text
    dates_from_1904: bool = False
    dates_across: bool = False
    files: tuple[Table, ...] = ()
    _columns: dict[int, Column] = field(default_factory=dict, init=False)

    @property
    def header_place(self) -> str:
        return f"{self.files[0].place if self.files else self.place}, row {self.header_row}"

    def column(self, position: int) -> Column:
        if position not in self._columns:
            self._columns[position] = self.as_column(
                self.header[position], self.cells.iloc[:, position]
            )
        return self._columns[position]

    def as_column(self, name: str, cells: pd.Series) -> Column:
        """`cells` have one for each of its rows."""
        sources = tuple(file.place for file in self.files)
        return replace(
            Column.of(cells), source=self.place, name=name, rows=self.rows, sources=sources
        )

    def row(self, index: int) -> Row:
        return list(self.cells.iloc[index])

    def sample(self, position: int) -> list[str]:
        """Filled cells of a column, from all over the file."""
        return self._samples[position]

    @cached_property
    def _samples(self) -> list[Row]:
        rows = self.cells[:: len(self.cells) // SAMPLE + 1 | 1].to_numpy(object)
        return [[cell for cell in column if not has_no_value(cell)] for column in rows.T.tolist()]

    def need(self, name: str, remedy: str) -> int:
        """The position of a column."""
        for file in self.files:
            file.need(name, remedy)
        position = find_column(self.header, name, self.header_place)
        if position is None:
            names = list(filter(None, self.header))
            if self.delimiter and len(names) == 1:
                remedy = self.form.remedy(remedy, "separator", ";")
            remedy = " ".join([*self.notes, suggestion(name, names) + remedy])
            raise bad_input(
                self.header_place, "no-such-column", name=name, names=names, remedy=remedy
            )
        return position

    def only(self, keep: Flags) -> Table:
        return self if keep.all() else replace(self, cells=self.cells[keep], rows=self.rows[keep])

    def data(self, anchors: Sequence[int], dated: Sequence[int] = ()) -> Table:
        """Without empty rows, totals, remarks and the header again.

        Every row of data fills the `anchors`, the first of them with a date or a number. Nor do
        the columns `dated` hold names.
        """
        suspects = np.zeros(len(self.rows), dtype=bool)
        for position in {*anchors, *dated}:
            cells, key = self.cells.iloc[:, position], column_key(self.header[position])
            wordy = cells[(cells < "0") | (cells >= ":")].unique()  # no digit starts them
            suspects |= cells.isin([text for text in wordy if _is_odd(text, key)]).to_numpy()
        found: dict[str, list[int]] = {}
        for index in np.flatnonzero(suspects).tolist():
            if kind := self._kind(self.row(index), anchors, dated):
                found.setdefault(kind, []).append(index)
        keep = ~np.isin(np.arange(len(self.rows)), [n for its in found.values() for n in its])
        if not keep.any():
            raise bad_input(self.header_place, "no-data")
        found.pop("empty", None)
        notes = [
            f"Left out as {kind}: {some(dict.fromkeys(map(self.column(anchors[0]).row, its)), 5)}."
            for kind, its in found.items()
        ]
        return replace(self.only(keep), notes=(*self.notes, *notes)) if notes else self.only(keep)

    def _kind(self, row: Row, anchors: Sequence[int], dated: Sequence[int]) -> str | None:
        if not (filled := [cell for cell in row if tidy(cell)]):
            return "empty"
        if all(column_key(row[p]) == column_key(self.header[p]) for p in anchors):
            return "the header again"
        # Elsewhere, "total" or "none" may be a name.
        unfilled = has_no_value(row[anchors[0]]) or not all(tidy(row[p]) for p in anchors)
        if any(map(says_total, filled if unfilled else [row[p] for p in (anchors[0], *dated)])):
            return "totals"
        return "a remark" if len(filled) == 1 and _is_remark(row[0]) else None


def _is_odd(text: str, key: str) -> bool:
    return has_no_value(text) or says_total(text) or column_key(text) == key or _is_remark(text)


def _is_remark(text: str) -> bool:
    return _REMARK.match(text) is not None and not looks_like_date(text)


def combined(parts: Sequence[Ints]) -> tuple[Ints, Ints]:
    """A code for each row's combination of the parts, and the first row that has each code."""
    codes = np.zeros(len(parts[0]), dtype=np.int64)
    for part in parts:
        codes = pd.factorize(codes * (np.ptp(part) + 1) + part - part.min())[0]
    return codes, np.flatnonzero(np.diff(np.maximum.accumulate(codes), prepend=-1))


def find_column(header: Sequence[str], name: str, place: str) -> int | None:
    """The position of a column, which must be the only one of its name."""
    found = [i for i, cell in enumerate(header) if column_key(cell) == column_key(name)]
    if len(found) > 1:
        first, second = found[0] + 1, found[1] + 1
        raise bad_input(
            place, "given-twice.header", name=header[found[1]], first=first, second=second
        )
    return found[0] if found else None


def open_tables(paths: Iterable[Path], form: Form, expected: Collection[str] = ()) -> Table:
    """All the files as one. `expected` names help to tell the header from titles."""
    keys, tables = {column_key(name) for name in expected}, []
    for path in {os.path.realpath(path): path for path in paths}.values():
        files, picked = unpacked(path, form.sheet)
        tables += [
            table
            for one in files
            for table in _tables(one, replace(form, sheet=None) if picked else form, keys)
        ]
    return _joined(tables) if tables[1:] else tables[0]


def _joined(tables: list[Table]) -> Table:
    first, headers = tables[0], [[column_key(name) for name in one.header] for one in tables]
    shared = [key for key in headers[0] if all(header.count(key) == 1 for header in headers)]
    parts, files_of = [], dict[str, list[str]]()
    for table, header in zip(tables, headers, strict=True):
        parts.append(table.cells.iloc[:, [*map(header.index, shared)]].set_axis(shared, axis=1))
        for note in table.notes:
            files_of.setdefault(note, []).append(table.name)
    if not shared:
        tables[1].need(first.header[0], "Give only files with the same columns, or set sheet")
    return replace(
        first,
        place=f"{first.place} and {counted(len(tables) - 1, 'other file')}",
        name=f"{len(tables):,} files, {some((table.name for table in tables), 3)}",
        header=[first.header[headers[0].index(key)] for key in shared],
        cells=pd.concat(parts),
        rows=np.concatenate([one.rows + (n << FILE_BITS) for n, one in enumerate(tables)]),
        notes=tuple(f"In {some(files, 3)}: {note}" for note, files in files_of.items()),
        files=tuple(replace(one, cells=one.cells[:0].copy()) for one in tables),
    )


def _tables(saved: Saved, form: Form, keys: set[str]) -> Iterator[Table]:
    sheets = read_sheets(saved, form)
    for sheet in _chosen(sheets, saved, form, keys):
        named, notes = saved, sheet.notes
        if len(sheets) > 1:
            named = replace(saved, place=f"{saved.place}, sheet {sheet.title!r}")
            which = f"{'the hidden ' * sheet.hidden}{sheet.title!r}"
            notes += (f"Of {len(sheets)} sheets, {which} was read.",)
        yield _table(named, sheet, form, keys, [*notes])


def _table(saved: Saved, sheet: Sheet, form: Form, keys: set[str], notes: list[str]) -> Table:
    place = saved.place
    across = find_dates_across(sheet.top)
    row, header, height = find_header(sheet.top, keys)
    if across:
        row, header, height = across[0], [tidy(cell) for cell in sheet.top[across[0] - 1]], 1
    if not any(header) or row == len(sheet.cells):
        raise bad_input(place, "no-data" if any(header) else "no-data.header")
    if height > 1:
        notes.append(f"Rows {row - height + 1} and {row} were read as one header.")
    if titles := sum(any(map(tidy, one)) for one in sheet.top[: row - height]):
        notes.append(f"Left out above the header: {counted(titles, 'row')}.")
    rows = np.arange(row, len(sheet.cells)) + 1
    table = Table(place, saved.name, form, header, row, sheet.cells[row:], rows, tuple(notes))
    table = replace(table, delimiter=sheet.delimiter, dates_from_1904=sheet.dates_from_1904)
    if sheet.delimiter:
        _check_widths(table, sheet.delimiter, max(sheet.widths[row - height : row]))
    return _turned(table, across[1]) if across else table


def _chosen(sheets: list[Sheet], saved: Saved, form: Form, keys: set[str]) -> list[Sheet]:
    titles = some(quoted(sheet.title or "") for sheet in sheets)
    if form.sheet not in (None, EVERY):
        sheets = [
            s for s in sheets if s.title is None or name_key(s.title) == name_key(form.sheet or "")
        ]
    if not sheets:
        raise bad_input(saved.place, "no-such-file.sheet", sheet=form.sheet, titles=titles)

    def fit(sheet: Sheet) -> tuple[int, bool, bool, bool]:
        wide = [row for row in sheet.top if sum(map(bool, row)) > 1]
        dated_rows = sum(any(map(looks_like_date, row)) for row in wide)
        is_dated = dated_rows > max(2, len(wide) / 2) or find_dates_across(sheet.top) is not None
        return names_in(sheet.top, keys), is_dated, len(wide) > 1, not sheet.hidden

    if len(sheets) == 1:
        return sheets
    fits = [fit(sheet) for sheet in sheets]
    best = [sheet for sheet, its in zip(sheets, fits, strict=True) if its == max(fits)]
    if form.sheet == EVERY:
        return best
    if len(best) > 1 and any(max(fits)[:3]):
        best.sort(key=lambda sheet: -len(sheet.cells))
        remedy = form.remedy(
            "Save the right one in a file of its own", "sheet", best[0].title or ""
        )
        names = some(quoted(sheet.title or "") for sheet in best)
        error = undecided(
            saved.place, "undecided.table", names=names, remedy=remedy, parts="sheets"
        )
        shown = {s.title: f"{quoted(s.title or '')}, with {len(s.cells):,} rows" for s in best}
        raise error.between(
            "sheet", dict([*shown.items()][:8]) | {EVERY: "all of them, as one table"}
        )
    return best[:1]


def _check_widths(table: Table, mark: str, width: int) -> None:
    """Refuse a row of text whose cells may be under the wrong names."""
    wrong = (table.cells.iloc[:, width:] != "").any(axis=1)
    remedy = f"Put quotes around a value that holds {mark!r}, or name every column"
    if mark == " ":  # spaces in a run are one separator, so an empty cell leaves no trace
        wrong |= table.cells.iloc[:, width - 1] == ""
        remedy = 'Write an empty cell as "", or separate the cells with commas'
    for index in np.flatnonzero(wrong).tolist():
        row = table.row(index)
        if any(map(tidy, row[width:])) or (mark == " " and row[0][:1].isdigit()):
            raise bad_input(
                f"{table.place}, row {table.rows[index]}",
                "bad-syntax.width",
                row=mark.join(row).rstrip(mark),
                header_row=table.header_row,
                width=width,
                remedy=table.form.remedy(remedy, "separator", ";"),
            )


def _turned(table: Table, dated: list[int]) -> Table:
    """With a row for each date, as every other history has."""
    across = table.header
    year = year_column(across) if month_number(across[dated[0]]) else None
    labelled = [position for position in range(dated[0]) if position != year]
    labels = [across[position] or f"column {position + 1}" for position in labelled]
    # A label column may be headed "date", for what is beside it.
    labels = ["category" if name_key(name) in ("date", "count") else name for name in labels]
    cells, dates = table.cells.to_numpy(object), np.array(across, dtype=object)[dated]
    is_data = (cells[:, dated] != "").any(axis=1) & (cells[:, dated] != dates).any(axis=1)
    each = cells[is_data, : dated[0]].repeat(len(dated), axis=0)
    whens = np.tile(dates, is_data.sum())
    whens = whens if year is None else cells[is_data, year].repeat(len(dated)) + " " + whens
    turned = np.column_stack([each[:, labelled], whens, cells[is_data][:, dated].ravel()])
    others = [quoted(c) for p, c in enumerate(across) if c and p > dated[0] and p not in dated]
    left_out = f"; left out among them: {some(others, 5)}" if others else ""
    return replace(
        table,
        header=[*labels, "date", "count"],
        cells=pd.DataFrame(turned, dtype=object),
        rows=table.rows[is_data].repeat(len(dated)),
        notes=(*table.notes, f"The dates run across the header{left_out}."),
        dates_across=True,
    )
