"""Packed files, other formats and other layouts."""

import bz2
import gzip
import lzma
import sys

import pandas as pd
import pytest

from fleetmix_sppy.support import limits
from tests.inputs.files.workbooks import as_ods, as_xls, as_zip
from tests.samples import as_csv, as_xlsx, by_period, days, load_history, load_table, refused

ROWS = [["date", "a", "b"], *([str(day), n + 1, 0.5] for n, day in enumerate(days(5)))]
EXPECTED = {row[0]: row[1:] for row in ROWS[1:]}
TEXT = as_csv(ROWS).encode()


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
    with refused("too-large.unpacked", "10,000"):
        load_history(tmp_path, pack(TEXT + b"\n" * 10_000))


def test_repeats_count_towards_the_size(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 100_000)
    with refused("too-large.unpacked"):
        load_history(tmp_path, as_ods(ROWS, repeats=100))


def test_parquet_names_its_extra(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow.parquet", None)
    with refused("file-unreadable.parquet"):
        load_history(tmp_path, b"PAR1 and so on")


def test_sheet_picks_a_file_in_a_zip(tmp_path):
    content = as_zip({"x.csv": TEXT, "codes.csv": "code,name\n1,x\n"})
    with refused("no-such-column", "sheet"):
        load_history(tmp_path, content)
    with refused("sheet"):
        load_table(tmp_path, content)
    assert by_period(load_history(tmp_path, content, 'sheet = "x.csv"')) == EXPECTED


def test_a_fault_under_dates_across_has_its_own_row(tmp_path):
    rows = [list(row) for row in zip(*ROWS, strict=True)]
    rows[2][4] = "many"
    with refused("row 3", "'many'"):
        load_history(tmp_path, rows)
