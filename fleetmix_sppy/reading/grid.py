"""The rows of a CSV, TSV or xlsx file as text, and which of them is the header."""

import csv
import io
import re
import warnings
import zipfile
from collections import Counter
from collections.abc import Callable, Collection, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any

from fleetmix_sppy.reading.cells import cell_text, listed, quoted
from fleetmix_sppy.reading.dates import looks_like_date
from fleetmix_sppy.reading.encoding import ASSUMED, check_file, find_encoding, reading
from fleetmix_sppy.reading.form import Form
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import InputError
from fleetmix_sppy.support.names import column_key, name_key, tidy

Row = list[str]

_DELIMITERS = "\t;|,"  # the first wins a tie: commas also occur inside numbers and names
_TOP_ROWS = 200  # the header is sought among these
_TOP_CHARACTERS = 1 << 19


@dataclass(frozen=True)
class Grid:
    """`rows()` starts from row 1 each time. Rows are numbered as a spreadsheet shows them."""

    place: str
    form: Form
    rows: Callable[[], Generator[Row]]
    top: list[Row]
    header_row: int
    delimiter: str | None = None  # None for a workbook
    notes: tuple[str, ...] = ()
    dates_from_1904: bool = False

    @property
    def header(self) -> Row:
        return [tidy(cell) for cell in self.top[self.header_row - 1]]

    def sample(self, position: int) -> list[str]:
        """A column's first cells."""
        return [row[position] for row in self.top[self.header_row :] if position < len(row)]


def open_grid(path: Path, form: Form, expected: Collection[str] = ()) -> Grid:
    """`expected` are column names that help to tell the header from titles above it."""
    check_file(path, limits.MAX_FILE_BYTES)
    keys = {column_key(name) for name in expected}
    with reading(path):
        with path.open("rb") as file:
            start = file.read(8)
        if start.startswith(b"\xd0\xcf\x11\xe0"):
            raise InputError(
                str(path),
                "this is an old Excel file (xls), or a workbook with a password",
                "Save it as xlsx without a password, or as CSV",
            )
        opened = _workbook_grid if start.startswith(b"PK\x03\x04") else _text_grid
        grid = opened(path, form, keys)
    if not grid.top or not any(grid.header):
        raise InputError(grid.place, "no header was found", "Put the column names in the first row")
    if len(grid.top) < _TOP_ROWS and len([row for row in grid.top if any(map(tidy, row))]) == 1:
        raise InputError(grid.place, "there is no data below the header", "Save or export it again")
    return grid


def _header(top: list[Row], keys: set[str]) -> tuple[int, int]:
    """The header's row number, and how many of the expected names it holds."""

    def likeness(row: Row) -> tuple[bool, int, int]:
        filled = [cell for cell in row if cell.strip()]
        only_names = len(filled) > 1 and not any(map(looks_like_date, filled))
        return only_names, len(keys.intersection(map(column_key, filled))), len(filled)

    scores = [likeness(row) for row in top] or [(False, 0, 0)]
    best = max(scores)
    return scores.index(best) + 1, best[1]


def _text_grid(path: Path, form: Form, keys: set[str]) -> Grid:
    encoding = find_encoding(path, form)
    with path.open(encoding=encoding, newline="") as file:
        head = file.read(_TOP_CHARACTERS)

    def top_rows(delimiter: str) -> list[Row]:
        rows: list[Row] = []
        lines = io.StringIO(head, newline="")
        try:
            rows.extend(islice(_split(lines, delimiter, strict=False), _TOP_ROWS))
        except csv.Error:  # reading the whole file reports it, if this is its delimiter
            return rows
        return rows

    def fit(delimiter: str) -> tuple[int, int]:
        rows = top_rows(delimiter)
        widths = Counter(len(row) for row in rows if len(row) > 1)
        return _header(rows, keys)[1] if widths else 0, max(widths.values(), default=-1)

    declared = re.match(r'"?sep=(.)"?\s*[\r\n]', head)  # Excel's own convention
    delimiter = declared[1] if declared else max(_DELIMITERS, key=fit)
    top = top_rows(delimiter)
    assumed = encoding == ASSUMED and form.encoding is None
    notes = ("The file is not UTF-8, and was read as Windows-1252.",) if assumed else ()
    rows = partial(_text_rows, path, encoding, delimiter)
    return Grid(str(path), form, rows, top, _header(top, keys)[0], delimiter, notes)


def _split(lines: Iterator[str], delimiter: str, *, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def _text_rows(path: Path, encoding: str, delimiter: str) -> Generator[Row]:
    done = 0
    with reading(path), path.open(encoding=encoding, newline="") as file:
        try:
            for row in _split(file, delimiter, strict=True):
                done += 1
                yield row
            return
        except csv.Error:
            file.seek(0)
        # A stray quote is harmless within one line, but across lines it swallows rows.
        lenient = _split(file, delimiter, strict=False)
        try:
            next(islice(lenient, done, done), None)
            line = lenient.line_num
            for row in lenient:
                line += 1
                if lenient.line_num != line:
                    raise csv.Error
                done += 1
                yield row
        except csv.Error:
            raise InputError(
                f"{path}, row {done + 1}",
                'a quote (") is not closed where it should be, or a cell is far too long',
                "Close or remove the quote",
            ) from None


@contextmanager
def _workbook(path: Path) -> Iterator[Any]:
    import openpyxl

    try:
        with zipfile.ZipFile(path) as archive:
            unpacked = sum(member.file_size for member in archive.infolist())
        if unpacked > limits.MAX_FILE_BYTES:
            raise InputError(
                str(path),
                f"it unpacks to {unpacked:,} bytes, over the limit of {limits.MAX_FILE_BYTES:,}",
                "Save the sheet that is needed as CSV",
            )
        # A file object, because openpyxl goes by the suffix of a path.
        with path.open("rb") as file, warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
            with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
                yield book
    except (InputError, MemoryError):
        raise
    except Exception as error:  # a damaged workbook fails in the zip, XML or openpyxl layer
        raise InputError(
            str(path),
            f"it cannot be read as an xlsx workbook ({error})",
            "Save it again as xlsx or CSV; unpack it first if it is a zip file",
        ) from error


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
    return ([cell_text(value) for value in row] for row in sheet.iter_rows(values_only=True))


def _workbook_rows(path: Path, title: str) -> Generator[Row]:
    with _workbook(path) as book:
        yield from _sheet_rows(book[title])


def _workbook_grid(path: Path, form: Form, keys: set[str]) -> Grid:
    with _workbook(path) as book:
        titles = [sheet.title for sheet in book.worksheets]
        tops = {
            sheet.title: list(islice(_sheet_rows(sheet), _TOP_ROWS))
            for sheet in book.worksheets
            if (
                sheet.sheet_state == "visible"
                if form.sheet is None
                else name_key(sheet.title) == name_key(form.sheet)
            )
        }
        from_1904 = book.epoch.year == 1904
    if not tops:
        problem = f"there is no sheet {form.sheet!r}" if form.sheet else "no sheet is visible"
        raise InputError(str(path), problem, f"Set sheet to one of {listed(map(quoted, titles))}")

    def fit(top: list[Row]) -> tuple[int, bool]:
        is_table = sum(sum(map(bool, row)) > 1 for row in top) > 1
        return _header(top, keys)[1], is_table

    fits = {title: fit(top) for title, top in tops.items()}
    title, *rivals = [title for title in tops if fits[title] == max(fits.values())]
    if rivals and any(fits[title]):
        raise InputError(
            str(path),
            f"the sheets {listed(map(quoted, [title, *rivals]))} could each be the table",
            form.remedy("Save the right one in a file of its own", "sheet", title),
        )
    several = len(titles) > 1
    return Grid(
        f"{path}, sheet {title!r}" if several else str(path),
        form,
        partial(_workbook_rows, path, title),
        tops[title],
        _header(tops[title], keys)[0],
        notes=(f"Of {len(titles)} sheets, {title!r} was read.",) if several else (),
        dates_from_1904=from_1904,
    )
