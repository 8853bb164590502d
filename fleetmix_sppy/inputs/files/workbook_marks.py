"""What the libraries' rows leave out of a workbook: merged cells, errors and the year of day 0."""

import re
import struct
from collections import defaultdict
from collections.abc import Generator, Iterable
from dataclasses import dataclass, field
from typing import IO
from xml.parsers import expat

import numpy as np

from fleetmix_sppy.inputs.files.cells import RepeatedNumber, Row, StoredNumber

_MERGE = re.compile(rb"""mergeCell\s+ref=["']([A-Z]{1,3})(\d+):[A-Z]{1,3}(\d+)["']""")
_ERRORS = {0: "#NULL!", 7: "#DIV/0!", 15: "#VALUE!", 23: "#REF!", 29: "#NAME?", 36: "#NUM!"}
_FORMULA, _DATE_MODE, _SHEET, _BOOL_OR_ERROR, _END = 0x06, 0x22, 0x85, 0x205, 0x0A


@dataclass
class Marks:
    """Of one sheet, by row and then column, from 0. `merged` has a merged cell's last row."""

    merged: dict[int, dict[int, int]] = field(default_factory=lambda: defaultdict(dict))
    errors: dict[int, dict[int, str]] = field(default_factory=lambda: defaultdict(dict))
    from_1904: bool = False
    cells: int = 0  # of ods, up to the farthest that is filled

    def restored(self, rows: Iterable[Row]) -> Generator[Row]:
        """With the errors, and with each merged cell in all of its rows that hold anything else."""
        running: dict[int, tuple[int, str]] = {}
        for number, row in enumerate(rows):
            running = {column: its for column, its in running.items() if its[0] >= number}
            copies = {column: text for column, (_, text) in running.items()}
            is_filled = any(cell for column, cell in enumerate(row) if column not in copies)
            for column, text in (
                (copies if is_filled else {}) | self.errors.get(number, {})
            ).items():
                row += [""] * (column + 1 - len(row))
                row[column] = row[column] or text
            for column, last in self.merged.get(number, {}).items():
                if last > number and column < len(row):
                    is_number = isinstance(text := row[column], StoredNumber) or text.isdigit()
                    running[column] = last, RepeatedNumber(text) if is_number else text
            yield row


def xlsx_marks(sheet_xml: IO[bytes], *, from_1904: bool) -> Marks:
    """Merged cells are listed after the rows, which are too many to parse twice."""
    from openpyxl.utils import column_index_from_string

    marks, text = Marks(from_1904=from_1904), b""
    while block := sheet_xml.read(1 << 20):
        text = text[-100:] + block
        for letters, first, last in _MERGE.findall(text):
            column = column_index_from_string(letters.decode()) - 1
            marks.merged[int(first) - 1][column] = int(last) - 1
    return marks


def ods_marks(content_xml: IO[bytes]) -> list[Marks]:
    sheets: list[Marks] = []
    row = rows = column = width = 0
    from_1904 = False

    def start(tag: str, attributes: dict[str, str]) -> None:
        nonlocal row, rows, column, width, from_1904

        def count(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

        if tag == "table:null-date":
            from_1904 = attributes.get("table:date-value", "").startswith("1904")
        elif tag == "table:table":
            sheets.append(Marks(from_1904=from_1904))
            row = rows = width = 0
        elif tag == "table:table-row":
            row, rows, column = rows, rows + count("rows-repeated"), 0
        elif tag.endswith("table-cell"):
            if count("rows-spanned") > 1:
                sheets[-1].merged[row][column] = row + count("rows-spanned") - 1
            if attributes.get("calcext:value-type") == "error":
                sheets[-1].errors[row][column] = "#ERROR!"
            column += count("columns-repeated")
            if any(name.startswith("office:") or "formula" in name for name in attributes):
                width = max(width, column)
                sheets[-1].cells = rows * width

    parser = expat.ParserCreate()
    parser.StartElementHandler = start
    parser.ParseFile(content_xml)
    return sheets


def xls_marks(file: bytes) -> list[Marks]:
    """But for merged cells, which calamine gives."""
    stream = _workbook_stream(file)

    def records(at: int) -> Generator[tuple[int, bytes]]:
        while (head := struct.unpack_from("<2H", stream, at))[0] != _END:
            yield head[0], stream[at + 4 : (at := at + 4 + head[1])]

    of_book = list(records(0))
    sheets = []
    for start in (int.from_bytes(data[:4], "little") for kind, data in of_book if kind == _SHEET):
        sheets.append(marks := Marks(from_1904=(_DATE_MODE, b"\1\0") in of_book))
        for kind, data in records(start):
            is_result = kind == _FORMULA and data[6] == 2 and data[12:14] == b"\xff\xff"
            if is_result or (kind == _BOOL_OR_ERROR and data[7]):
                row, column = struct.unpack_from("<2H", data)
                marks.errors[row][column] = _ERRORS.get(data[8 if is_result else 6], "#N/A")
    return sheets


def _workbook_stream(file: bytes) -> bytes:
    """An xls is a compound file: streams in chains of sectors, the short ones inside another."""
    size = 1 << file[30]
    folder_at, _, short_under, short_table_at, _, more_at = struct.unpack_from("<6i", file, 48)
    body = file[size:]

    def numbers(data: bytes) -> list[int]:
        return list(np.frombuffer(data, "<i4").tolist())

    def chain(at: int, following: list[int], data: bytes = body, size: int = size) -> bytes:
        parts: list[bytes] = []
        while at >= 0 and len(parts) * size < len(data):  # a damaged chain may be a loop
            parts.append(data[at * size : (at + 1) * size])
            at = following[at]
        return b"".join(parts)

    table_at = numbers(file[76:512])
    while more_at >= 0 and len(table_at) * size < len(body):
        *more, more_at = numbers(body[more_at * size : (more_at + 1) * size])
        table_at += more
    table = numbers(b"".join(body[at * size : (at + 1) * size] for at in table_at if at >= 0))
    entries = list(struct.iter_unpack("<64s52xii4x", chain(folder_at, table)))
    named = {
        name.decode("utf-16-le", "replace").split("\0")[0].lower(): its for name, *its in entries
    }
    first, length = named.get("workbook") or named["book"]
    if length >= short_under:
        return chain(first, table)
    return chain(first, numbers(chain(short_table_at, table)), chain(entries[0][1], table), 64)
