"""The cells of text, JSON, workbooks and Parquet files, all as text."""

import csv
import io
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import islice
from typing import IO, Any
from xml.parsers import expat

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from fleetmix_sppy.inputs.files.cells import RepeatedNumber, Row, StoredNumber, cell_text
from fleetmix_sppy.inputs.files.saved import ZIP, Form, Saved, archive_of, check_unpacked
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import InputError, bad_input

Cells = NDArray[np.object_]
Merged = tuple[int, int, int]  # a first row, a last row and a column, from 0

TOP_ROWS = 200  # the header is sought among these

_XLS = b"\xd0\xcf\x11\xe0"
_JSON = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')
# An emoji that was cut in two could be neither printed nor saved.
_HALF_CHARACTER = re.compile(r"(?i)(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f]..")
_JSON_GROWTH = 5  # it takes many times its size in memory
_SNIFFED = 20_000  # characters
_WITHIN_DATES = " :-./"
_CALAMINE_CELL_BYTES = 32
_FROM_1904 = re.compile(rb'date1904="(1|true)"|null-date [^>]*"1904|\x22\0\x02\0\x01\0')


@dataclass(frozen=True, eq=False)
class Sheet:
    """`cells` are by row and column. Only workbooks and JSON have several sheets, with titles."""

    cells: pd.DataFrame
    title: str | None = None
    hidden: bool = False
    delimiter: str | None = None  # only in text
    notes: tuple[str, ...] = ()
    dates_from_1904: bool = False
    widths: tuple[int, ...] = ()  # of the top rows of a text, as they are written

    @cached_property
    def top(self) -> list[Row]:
        return list(self.cells[:TOP_ROWS].to_numpy(object).tolist())


def read_sheets(saved: Saved, form: Form) -> list[Sheet]:
    """By the file's content, since many a .xls is text."""
    if saved.data.startswith(b"PAR1"):
        return [_parquet(saved)]
    if saved.data.startswith((ZIP, _XLS)):
        with _read_as(saved, "an xlsx, xls or ods workbook"):
            return list(_workbook(saved))
    text, encoding = saved.decoded(form)
    assumed = "The file is not UTF-8, and was read as Windows-1252."
    notes = (assumed,) if encoding == "cp1252" and not form.encoding else ()
    if _JSON.match(text):
        return _json(text, saved.place, notes)
    return [replace(_separated(text.replace("\0", ""), saved.place, form), notes=notes)]


def _separated(text: str, place: str, form: Form) -> Sheet:
    from clevercsv import Sniffer

    head = text[:_SNIFFED]
    marks = set(re.findall(r'[^\w"\r\n]', head)) - set(_WITHIN_DATES)
    if 2 * len(re.findall("[,;\t|]", head)) < head.count("\n"):
        marks |= set(_WITHIN_DATES) & set(head.lstrip().partition("\n")[0])
    found = form.separator or getattr(Sniffer().sniff(head, [*marks]), "delimiter", "") or ","
    try:
        lines = io.StringIO(text[: TOP_ROWS * _SNIFFED], newline="")
        top = islice(csv.reader(lines, delimiter=found, skipinitialspace=True), TOP_ROWS)
        widths = tuple(map(len, top))
        # Under a row of letters all cells stay text, at twice the speed of dtype=str.
        letters = found.join(['"text"'] * max((1, *widths)))
        frame = pd.read_csv(
            io.BytesIO(f"{letters}\n{text}".encode()),
            sep=found,
            engine="c" if found.isascii() else "python",
            low_memory=not found.isascii(),  # Python's engine takes only the default
            header=None,
            na_filter=False,
            skipinitialspace=True,
            skip_blank_lines=False,
        )
    except (pd.errors.ParserError, csv.Error) as error:
        remedy = form.remedy(
            "Put quotes around values that hold it, and close them", "separator", ";"
        )
        reason = str(error).rpartition("error: ")[2].strip()
        reason = re.sub(r"line (\d+)", lambda line: f"row {int(line[1]) - 1}", reason)
        raise bad_input(
            place, "bad-syntax.text", mark=found, reason=reason, remedy=remedy
        ) from None
    if text.count("\n") >= len(frame):
        _check_quotes(text, found, place)
    cells = frame[1:] if found.isascii() else frame[1:].fillna("")
    return Sheet(cells, delimiter=found, widths=widths)


def _check_quotes(text: str, delimiter: str, place: str) -> None:
    """Two stray quotes would make one cell of all the rows between them."""
    edge = f"[^{re.escape(delimiter)}\r\n]"
    for cell in re.finditer(f'(?<!{edge}) *"((?:[^"]++|"")*+)"({edge}?)', text):
        if cell[2].strip() and "\n" in cell[1]:
            line = text.count("\n", 0, cell.start()) + 1
            raise bad_input(f"{place}, line {line}", "bad-syntax.quote")


def _json(text: str, place: str, notes: tuple[str, ...]) -> list[Sheet]:
    """A sheet for each list of records, named by the keys that lead to it."""
    if len(text) > (most := limits.MAX_FILE_BYTES // _JSON_GROWTH):
        raise bad_input(place, "too-large.json", most=most)
    # Numbers stay as they are written, so that long ids keep their last digits.
    decoder = json.JSONDecoder(parse_int=StoredNumber, parse_float=StoredNumber, strict=False)
    values, end, start = [], 0, re.compile(r"\S")
    text = _HALF_CHARACTER.sub(lambda found: found[1] or "\ufffd", text)
    try:
        while found := start.search(text, end):  # lines or pages, one after another
            value, end = decoder.raw_decode(text, found.start())
            values += value if isinstance(value, list) else [value]
        lists: dict[Any, Any] = {"": values}
        if len(values) == 1 and text.lstrip()[0] == "{":
            lists = pd.json_normalize(values).iloc[0].to_dict()
        frames = {
            key: pd.json_normalize(its)
            for key, its in lists.items()
            if isinstance(its, list) and its and all(isinstance(one, dict) for one in its)
        }
    except json.JSONDecodeError as error:
        line = f"{place}, line {error.lineno}"
        raise bad_input(line, "bad-syntax.json", reason=error.msg, character=error.colno) from None
    except RecursionError:
        raise bad_input(place, "bad-syntax.records", fault="is nested too deeply") from None
    if not frames:
        raise bad_input(place, "bad-syntax.records", fault="holds no list of records")
    notes += ("The file is JSON: row 2 is its first record.",)
    return [Sheet(_cells(frame), key or None, notes=notes) for key, frame in frames.items()]


def _cells(frame: pd.DataFrame) -> pd.DataFrame:
    rows = frame.astype(object).where(frame.notna(), None).to_numpy()
    return pd.DataFrame(_texts(np.vstack([frame.columns.to_numpy(object), rows])), dtype=object)


def _texts(values: Any) -> Cells:
    return np.asarray(np.frompyfunc(cell_text, 1, 1)(np.array(values, dtype=object, ndmin=2)))


@contextmanager
def _read_as(saved: Saved, kind: str) -> Iterator[None]:
    try:
        yield
    except (InputError, MemoryError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # damage shows in any layer, even as a panic in Rust
        raise bad_input(saved.place, "file-unreadable.workbook", kind=kind, error=error) from error


def _parquet(saved: Saved) -> Sheet:
    try:
        import pyarrow.parquet
    except ImportError:
        raise bad_input(saved.place, "file-unreadable.parquet") from None
    with _read_as(saved, "Parquet"):
        about = pyarrow.parquet.read_metadata(io.BytesIO(saved.data))
        size = sum(about.row_group(n).total_byte_size for n in range(about.num_row_groups))
        check_unpacked(saved.place, max(size, about.num_rows * about.num_columns))
        # As a dictionary, a long text that repeats is held once.
        frame = pd.read_parquet(io.BytesIO(saved.data), read_dictionary=about.schema.names)
        is_numbered = frame.index.name is None and frame.index.dtype.kind in "iu"
        return Sheet(_cells(frame.reset_index(drop=is_numbered)))


def _workbook(saved: Saved) -> Iterator[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    parts, ods = [saved.data], _OdsLayout()
    if saved.data.startswith(ZIP):
        archive = archive_of(saved)
        parts = [archive.read(name) for name in archive.namelist() if name.endswith(".xml")]
        if "content.xml" in archive.namelist():
            ods.read(archive.open("content.xml"))
        # A few bytes can place or repeat a cell far away, and calamine makes all up to it.
        cells = sum(ods.sizes) + sum(map(_xlsx_cells, parts))
        check_unpacked(saved.place, cells * _CALAMINE_CELL_BYTES)
    from_1904 = any(_FROM_1904.search(part, 0, _SNIFFED) for part in parts)
    book = CalamineWorkbook.from_filelike(io.BytesIO(saved.data))
    for number, about in enumerate(book.sheets_metadata):
        if about.typ != SheetTypeEnum.WorkSheet:
            continue
        sheet = book.get_sheet_by_name(about.name, load_merged_cells=not ods.merged)
        merged = ods.merged[number] if ods.merged else []
        ranges = () if ods.merged else sheet.merged_cell_ranges
        merged += [(first, last, column) for (first, column), (last, _) in ranges if last > first]
        texts = _texts(sheet.to_python(skip_empty_area=False, preserve_errors=True))
        _fill_down(texts, merged)
        note = "A cell that is merged downwards holds for each of its rows, but is counted once."
        hidden = about.visible != SheetVisibleEnum.Visible
        yield Sheet(
            pd.DataFrame(texts, dtype=object),
            about.name,
            hidden,
            None,
            (note,) * bool(merged),
            from_1904,
        )


def _fill_down(cells: Cells, merged: list[Merged]) -> None:
    """But not into a row that holds nothing else: that is one job, two rows high."""
    is_filled = (cells != "").any(axis=1)
    for first, last, column in merged:
        if first < len(cells) and column < cells.shape[1]:
            text, rows = cells[first, column], np.flatnonzero(is_filled[first + 1 : last + 1])
            is_number = isinstance(text, StoredNumber) or text.isdigit()
            cells[first + 1 + rows, column] = [RepeatedNumber(text) if is_number else text]


def _xlsx_cells(xml: bytes) -> int:
    """At most, if the sheet is wider than column Z. A narrower one always fits."""
    letters = set(re.findall(rb'<c r="([A-Z]{2,3})\d+"[^>/]*>', xml))
    last_row = re.compile(rb'<row r="(\d+)').match(xml, xml.rfind(b'<row r="'))
    width = max((26 ** (len(one) - 1) * (one[0] - ord("A") + 2) for one in letters), default=0)
    return width * int(last_row[1]) if last_row else 0


class _OdsLayout:
    """By sheet, what calamine does not tell of an ods file: its merged cells and its size."""

    def __init__(self) -> None:
        self.merged: list[list[Merged]] = []
        self.sizes: list[int] = []
        self._row = self._rows = self._column = self._width = 0

    def read(self, content: IO[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._start
        parser.ParseFile(content)

    def _start(self, tag: str, attributes: dict[str, str]) -> None:
        def count(what: str) -> int:
            return int(attributes.get(f"table:number-{what}", 1))

        if tag == "table:table":
            self.merged.append([])
            self.sizes.append(0)
            self._rows = self._width = 0
        elif tag == "table:table-row":
            self._row, self._rows, self._column = self._rows, self._rows + count("rows-repeated"), 0
        elif tag.endswith("table-cell"):
            if below := count("rows-spanned") - 1:
                self.merged[-1].append((self._row, self._row + below, self._column))
            self._column += count("columns-repeated")
            if any(name.startswith("office:") or "formula" in name for name in attributes):
                self._width = max(self._width, self._column)
                self.sizes[-1] = self._rows * self._width
