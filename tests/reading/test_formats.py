"""Packed files, other formats and other layouts."""

import bz2
import gzip
import io
import lzma
import struct
import sys
import zipfile

import pandas as pd
import pytest

from fleetmix_sppy.support import limits
from tests.inputs import as_csv, as_xlsx, by_period, days, load_history, load_table, refused

ROWS = [["date", "a", "b"], *([str(day), n + 1, 0.5] for n, day in enumerate(days(5)))]
EXPECTED = {row[0]: row[1:] for row in ROWS[1:]}
TEXT = as_csv(ROWS).encode()


def as_zip(files):
    saved = io.BytesIO()
    with zipfile.ZipFile(saved, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return saved.getvalue()


def as_ods(rows, repeats=1):
    def cell(value):
        kind = 'string"' if isinstance(value, str) else f'float" office:value="{value}"'
        start = f'<table:table-cell table:number-columns-repeated="{repeats}" office:value-type="'
        return f"{start}{kind}><text:p>{value}</text:p></table:table-cell>"

    start = f'<table:table-row table:number-rows-repeated="{repeats}">'
    body = "".join(f"{start}{''.join(map(cell, row))}</table:table-row>" for row in rows)
    content = f'<office:body><table:table table:name="data">{body}</table:table></office:body>'
    kind = "application/vnd.oasis.opendocument.spreadsheet"
    return as_zip({"mimetype": kind, "META-INF/manifest.xml": "<m/>", "content.xml": content})


def as_xls(rows):
    """The least that makes one: BIFF8 records in a compound file of eight data sectors."""

    def record(kind, data=b""):
        return struct.pack("<HH", kind, len(data)) + data

    def cell(row, column, value):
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
    book += record(0x85, struct.pack("<I4B", len(book) + 20, 0, 0, 4, 0) + b"data") + record(10)
    sheet += b"".join(
        cell(r, c, value) for r, row in enumerate(rows) for c, value in enumerate(row)
    )
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H6x10i", 62, 3, 0xFFFE, 9, 6, 0, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chain = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, 4096)
    stream = (book + sheet + record(10)).ljust(4096, b"\0")
    return (
        header.ljust(512, b"\xff") + chain.ljust(512, b"\xff") + folder.ljust(512, b"\0") + stream
    )


def as_parquet(rows):
    pytest.importorskip("pyarrow")
    frame = pd.DataFrame(rows[1:], columns=rows[0]).astype({"date": "datetime64[ns]"})
    return frame.set_index("date").to_parquet()


FORMS = {
    "gz": lambda: gzip.compress(TEXT),
    "bz2": lambda: bz2.compress(TEXT),
    "xz of utf-16": lambda: lzma.compress(as_csv(ROWS, "\t").encode("utf-16")),
    "zip": lambda: as_zip({"d/x.csv": TEXT, "README.txt": "Hello", "__MACOSX/._x.csv": "\0"}),
    "zip of parts": lambda: as_zip(
        {"1.csv": as_csv(ROWS[:3]), "2.csv": as_csv(ROWS[:1] + ROWS[3:])}
    ),
    "zip of xlsx": lambda: as_zip({"x.xlsx": as_xlsx(data=ROWS)}),
    "ods": lambda: as_ods([["A title"], *ROWS]),
    "xls": lambda: as_xls(ROWS),
    "parquet": lambda: as_parquet(ROWS),
    "dates across": lambda: [["Report"], *map(list, zip(*ROWS, ["Total", 15, 2.5], strict=True))],
    "split date": lambda: (
        [["Day", "Month", "Year", "a", "b"]]
        + [[n, "Jan", 2024, *row[1:]] for n, row in enumerate(ROWS[1:], 1)]
        + [["", "Total", 2024, 15, 2.5]]
    ),
    "groups over the names": lambda: [["", "Jobs", "Jobs"], [], *ROWS],
    "date over the names": lambda: [["date", "Jobs", ""], ["", "a", "b"], *ROWS[1:]],
}


@pytest.mark.parametrize("form", FORMS)
def test_the_form_changes_nothing(tmp_path, form):
    assert by_period(load_history(tmp_path, FORMS[form]())) == EXPECTED


@pytest.mark.parametrize("form", ["gz", "zip", "ods", "parquet"])
def test_a_file_that_is_cut_short_is_refused(tmp_path, form):
    with refused("data.csv"):
        load_history(tmp_path, FORMS[form]()[:-30])


@pytest.mark.parametrize("pack", [gzip.compress, lambda text: as_zip({"x.csv": text})])
def test_the_size_limit_holds_once_unpacked(tmp_path, monkeypatch, pack):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 10_000)
    with refused("unpacks to more", "10,000"):
        load_history(tmp_path, pack(TEXT + b"\n" * 10_000))


def test_repeats_count_towards_the_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    long_text = [["date", "a", "b"], *[["2024-01-01", 1, "x" * 1000]] * 200]
    for content in (as_ods(ROWS, repeats=100), as_parquet(long_text)):
        with refused("unpacks to more"):
            load_history(tmp_path, content)


def test_parquet_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with refused("fleetmix-sppy[parquet]"):
        load_history(tmp_path, b"PAR1 and so on")


def test_sheet_picks_a_file_in_a_zip(tmp_path):
    content = as_zip({"x.csv": TEXT, "codes.csv": "code,name\n1,a\n"})
    with refused("codes.csv", "sheet"):
        load_history(tmp_path, content)
    with refused("'codes.csv', 'x.csv'", "sheet"):
        load_table(tmp_path, content)
    assert by_period(load_history(tmp_path, content, 'sheet = "x.csv"')) == EXPECTED


def test_a_fault_under_dates_across_has_its_own_row(tmp_path):
    rows = [list(row) for row in zip(*ROWS, strict=True)]
    rows[2][4] = "many"
    with refused("row 3", "'many'"):
        load_history(tmp_path, rows)
