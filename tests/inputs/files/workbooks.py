"""Made-up workbooks, built from their bytes."""

import io
import struct
import zipfile

import openpyxl
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.samples import as_xlsx

ERROR = "#DIV/0!"


def as_zip(files):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


def as_ods(rows, repeats=1, merged=(), from_1904=False):
    """`merged` has first rows, last rows and columns, from 0."""
    spans = {(first, column): last - first + 1 for first, last, column in merged}

    def cell(row, column, value):
        if value is None:
            return "<table:covered-table-cell/>"
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        if value == ERROR:
            kind += ' office:string-value="" calcext:value-type="error"'
        kind += f' table:number-rows-spanned="{spans.get((row, column), 1)}"'
        start = f'<table:table-cell table:number-columns-repeated="{repeats}" office:value-type="'
        return f"{start}{kind}><text:p>{value}</text:p></table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    cells = ("".join(cell(r, *its) for its in enumerate(row)) for r, row in enumerate(rows))
    body = "".join(f"{start}{row}</table:table-row>" for row in cells)
    epoch = '<table:null-date table:date-value="1904-01-01"/>' * from_1904
    content = (
        f'<office:body>{epoch}<table:table table:name="data">{body}</table:table></office:body>'
    )
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return as_zip({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def as_xls(rows, merged=(), from_1904=False, formulas=False):
    """The least that makes one: BIFF8 records in a compound file of eight data sectors."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def cell(row, column, value):
        if value is None:
            return b""
        if value == ERROR and formulas:
            return record(6, struct.pack("<3H2H2xh6xH2B", row, column, 0, 2, 7, -1, 2, 0x1C, 7))
        if value == ERROR:
            return record(0x205, struct.pack("<3H2B", row, column, 0, 7, 1))
        if isinstance(value, str):
            return record(
                0x204, struct.pack("<4HB", row, column, 0, len(value), 0) + value.encode()
            )
        return record(0x203, struct.pack("<3Hd", row, column, 0, value))

    def entry(name, kind, child, first, size):
        title = name.encode("utf-16-le")
        return struct.pack(
            "<64sHBB3i36xiQ", title, len(title) + 2, kind, 1, -1, -1, child, first, size
        )

    book, sheet = (record(0x809, struct.pack("<2H12x", 0x600, kind)) for kind in (5, 16))
    book += record(0x22, struct.pack("<H", from_1904))
    book += record(0x85, struct.pack("<I4B", len(book) + 20, 0, 0, 4, 0) + b"data") + record(10)
    sheet += b"".join(
        cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row)
    )
    sheet += b"".join(record(0xE5, struct.pack("<5H", 1, *span, span[2])) for span in merged)
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    stream = (book + sheet + record(10)).ljust(4096, b"\0")
    return (
        header.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + folder.ljust(512, b"\0") + stream
    )


def as_merged_xlsx(rows, merged=(), from_1904=False):
    plain, saved = as_xlsx(CALENDAR_MAC_1904 if from_1904 else None, data=rows), io.BytesIO()
    book = openpyxl.load_workbook(io.BytesIO(plain))
    for first, last, column in merged:
        book["data"].merge_cells(None, first + 1, column + 1, last + 1, column + 1)
    book.save(saved)
    return saved.getvalue()
