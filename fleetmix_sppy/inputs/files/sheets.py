"""The rows of text, JSON, workbooks and Parquet files, all as text."""

import csv
import io
import re
import warnings
import zipfile
from collections.abc import Callable, Generator, Iterator
from contextlib import closing, contextmanager
from dataclasses import dataclass
from functools import partial
from itertools import islice
from typing import Any

from fleetmix_sppy.inputs.files import records
from fleetmix_sppy.inputs.files.blocks import Block, read_blocks
from fleetmix_sppy.inputs.files.cells import Row, cell_text
from fleetmix_sppy.inputs.files.header import TOP_ROWS
from fleetmix_sppy.inputs.files.saved import (
    ASSUMED,
    ZIP,
    Form,
    Saved,
    check_unpacked,
    find_encoding,
    zip_members,
)
from fleetmix_sppy.inputs.files.separator import find_separator, split
from fleetmix_sppy.inputs.files.workbook_marks import Marks, ods_marks, xls_marks, xlsx_marks
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.errors import InputError, bad_input

Blocks = Callable[[int, int, list[int]], Generator[Block | None]]  # as `read_blocks` has it

_TOP_CHARACTERS = 1 << 19
_CALAMINE_CELL_BYTES = 32
_JSON_GROWTH = 5  # it is held whole, and takes many times its size in memory


@dataclass(frozen=True)
class Sheet:
    """`rows()` starts from row 1 each time. Only a workbook has several, with titles."""

    rows: Callable[[], Generator[Row]]
    top: list[Row]
    title: str | None = None
    hidden: bool = False
    delimiter: str | None = None  # only in text
    notes: tuple[str, ...] = ()
    dates_from_1904: bool = False
    blocks: Blocks | None = None


def read_sheets(saved: Saved, form: Form, names_in: Callable[[list[Row]], int]) -> list[Sheet]:
    """By the file's content, not its suffix. `names_in` counts the expected names in some rows."""
    head = saved.head(8)
    if head.startswith(b"PAR1"):
        with closing(_parquet_rows(saved)) as rows:
            return [Sheet(partial(_parquet_rows, saved), list(islice(rows, TOP_ROWS)))]
    if head.startswith(ZIP):
        names = {member.filename for member in zip_members(saved)}
        if "content.xml" in names:
            return _calamine_sheets(saved, is_ods=True)
        return _xlsx_sheets(saved)
    if head.startswith(b"\xd0\xcf\x11\xe0"):
        return _calamine_sheets(saved, is_ods=False)
    return _text_sheets(saved, form, names_in)


def _text_sheets(saved: Saved, form: Form, names_in: Callable[[list[Row]], int]) -> list[Sheet]:
    encoding = find_encoding(saved, form)
    with saved.open() as raw, io.TextIOWrapper(raw, encoding, newline="") as file:
        head = file.read(_TOP_CHARACTERS)
    assumed = encoding == ASSUMED and form.encoding is None
    notes = ("The file is not UTF-8, and was read as Windows-1252.",) if assumed else ()
    if records.START.match(head):
        return _json_sheets(saved, encoding, notes)
    delimiter, top = find_separator(head, names_in)
    rows = partial(_text_rows, saved, encoding, delimiter)

    def blocks(skipped: int, width: int, used: list[int]) -> Generator[Block | None]:
        with saved.open() as raw, io.TextIOWrapper(raw, encoding, newline="") as file:
            yield from read_blocks(file, delimiter, skipped, width, used)

    return [Sheet(rows, top, delimiter=delimiter, notes=notes, blocks=blocks)]


def _json_sheets(saved: Saved, encoding: str, notes: tuple[str, ...]) -> list[Sheet]:
    most = limits.MAX_FILE_BYTES // _JSON_GROWTH
    with saved.open() as raw, io.TextIOWrapper(raw, encoding) as file:
        if len(text := file.read(most + 1)) > most:
            raise bad_input(saved.place, "too-large.json", most=most)

    def copies(rows: list[Row]) -> Generator[Row]:
        return (row.copy() for row in rows)

    return [
        Sheet(partial(copies, rows), rows[:TOP_ROWS], key or None, notes=(*notes, *said))
        for key, (rows, said) in records.read_records(text, saved.place).items()
    ]


def _text_rows(saved: Saved, encoding: str, delimiter: str) -> Generator[Row]:
    done = 0
    with saved.open() as raw, io.TextIOWrapper(raw, encoding, newline="") as file:
        try:
            for row in split(file, delimiter, strict=True):
                done += 1
                yield row
            return
        except csv.Error:
            file.seek(0)
        # A stray quote is harmless within one line, but across lines it swallows rows.
        lenient = split(file, delimiter, strict=False)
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
            raise bad_input(f"{saved.place}, row {done + 1}", "bad-syntax.quote") from None


@contextmanager
def _opened_as(saved: Saved, kind: str) -> Iterator[Any]:
    with saved.open_whole() as file:
        try:
            yield file
        except (InputError, MemoryError, KeyboardInterrupt, GeneratorExit, SystemExit):
            raise
        except BaseException as error:  # damage shows in any layer, even as a panic in Rust
            raise bad_input(
                saved.place, "file-unreadable.workbook", kind=kind, error=error
            ) from error


@contextmanager
def _xlsx(saved: Saved) -> Iterator[Any]:
    """openpyxl streams rows. calamine would hold every cell up to the farthest stray one."""
    import openpyxl

    with _opened_as(saved, "an xlsx workbook") as file, warnings.catch_warnings():
        warnings.filterwarnings("ignore", module="openpyxl")  # about styles, not values
        with closing(openpyxl.load_workbook(file, read_only=True, data_only=True)) as book:
            yield book


def _workbook_sheet(
    title: str, rows: Callable[[], Iterator[Row]], top: Iterator[Row], marks: Marks, *, hidden: bool
) -> Sheet:
    is_merged = any(last > row for row, its in marks.merged.items() for last in its.values())
    note = "A cell that is merged downwards holds for each of its rows, but is counted once."
    return Sheet(
        lambda: marks.restored(rows()),
        list(islice(marks.restored(top), TOP_ROWS)),
        title,
        hidden,
        notes=(note,) if is_merged else (),
        dates_from_1904=marks.from_1904,
    )


def _xlsx_sheets(saved: Saved) -> list[Sheet]:
    def rows_of(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # some programs record a wrong size, which would cut rows off
        return (list(map(cell_text, row)) for row in sheet.iter_rows(values_only=True))

    def rows(title: str) -> Generator[Row]:
        with _xlsx(saved) as book:
            yield from rows_of(book[title])

    found = []
    with _xlsx(saved) as book:
        for sheet in book.worksheets:
            with sheet._get_source() as xml:  # streaming, openpyxl has no merged cells
                marks = xlsx_marks(xml, from_1904=book.epoch.year == 1904)
            its_rows, hidden = partial(rows, sheet.title), sheet.sheet_state != "visible"
            found.append(
                _workbook_sheet(sheet.title, its_rows, rows_of(sheet), marks, hidden=hidden)
            )
    return found


def _calamine_sheets(saved: Saved, *, is_ods: bool) -> list[Sheet]:
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    def rows(sheet: Any) -> Generator[Row]:
        return (list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False))

    with _opened_as(saved, "an xls or ods workbook") as file:
        if is_ods:
            with zipfile.ZipFile(file) as archive:
                all_marks = ods_marks(archive.open("content.xml"))
            # A few bytes can repeat a cell a billion times, and calamine would make them all.
            check_unpacked(saved.place, sum(m.cells for m in all_marks) * _CALAMINE_CELL_BYTES)
        file.seek(0)
        book = CalamineWorkbook.from_filelike(file)
        if not is_ods:
            file.seek(0)
            all_marks = xls_marks(file.read())
        found = []
        for about, marks in zip(book.sheets_metadata, all_marks, strict=False):
            if about.typ == SheetTypeEnum.WorkSheet:
                # An ods file's merged cells are in its marks: calamine gives only those of xls.
                sheet = book.get_sheet_by_name(about.name, load_merged_cells=not is_ods)
                for (first, column), (last, _) in () if is_ods else sheet.merged_cell_ranges or ():
                    marks.merged[first][column] = last
                its_rows, hidden = partial(rows, sheet), about.visible != SheetVisibleEnum.Visible
                found.append(
                    _workbook_sheet(about.name, its_rows, its_rows(), marks, hidden=hidden)
                )
        return found


def _parquet_rows(saved: Saved) -> Generator[Row]:
    try:
        import pyarrow.parquet
    except ImportError:
        raise bad_input(saved.place, "file-unreadable.parquet") from None

    def texts(column: Any) -> list[str]:
        if pyarrow.types.is_timestamp(column.type):  # Python has no nanoseconds
            column = column.cast(pyarrow.timestamp("s", column.type.tz), safe=False)
        return list(map(cell_text, column.to_pylist()))

    with _opened_as(saved, "Parquet") as file:
        table = pyarrow.parquet.ParquetFile(file)
        about, size = table.metadata, 0
        groups = map(about.row_group, range(about.num_row_groups))
        check_unpacked(saved.place, sum(group.total_byte_size for group in groups))
        check_unpacked(saved.place, about.num_rows * about.num_columns)
        # pandas saves an index that has no name under such a one.
        yield [re.sub(r"^__index_level_\d+__$", "", name) for name in table.schema_arrow.names]
        for batch in table.iter_batches(1024):
            size += batch.nbytes  # a long text that repeats is stored once
            check_unpacked(saved.place, size)
            yield from map(list, zip(*map(texts, batch.columns), strict=True))
