"""However a file was saved, it gives what the clean file gives."""

import random
from datetime import date, datetime

import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from tests.samples import (
    LOG,
    LONG,
    account,
    as_csv,
    as_xlsx,
    by_label,
    days,
    load_history,
    load_table,
    refused,
    warned,
)

LEVELS = ("basic van", "Café crew")
DEMAND = {day: [1190 + 3 * n, 2.5 + n % 3] for n, day in enumerate(days(16))}
JOBS = {day: [1 + n % 3, n % 2] for n, day in enumerate(days(16))}


def _long(demand):
    return [(key, *pair) for key, row in demand.items() for pair in zip(LEVELS, row, strict=True)]


SHAPES = {
    "wide": ([["date", *LEVELS], *([day, *row] for day, row in DEMAND.items())], "", DEMAND),
    "long": ([["date", "category", "jobs"], *map(list, _long(DEMAND))], LONG, DEMAND),
    "log": (
        [["opened", "priority", "note"]]
        + [[day, level, "x"] for day, level, count in _long(JOBS) for _ in range(count)],
        LOG,
        JOBS,
    ),
    "table": (
        [["scenario", "period", "level", "demand"]]
        + [[day.isoformat(), 1, level, jobs] for day, level, jobs in _long(DEMAND)],
        "",
        DEMAND,
    ),
}


def _mapped(rows, kind, change):
    return [[change(cell) if isinstance(cell, kind) else cell for cell in row] for row in rows]


def _numbers(rows, group, mark):
    swap = str.maketrans({",": group, ".": mark})
    return _mapped(rows, int | float, lambda number: f"{number:,}".translate(swap))


def _dates(pattern):
    return lambda rows: _mapped(rows, date, lambda day: day.strftime(pattern))


def _serial(day):
    return (day - date(1899, 12, 30)).days


def _shuffled(rows):
    return [rows[0], *random.Random(1).sample(rows[1:], len(rows) - 1)]


def _with_total(rows, word):
    return [*rows, [word, *[""] * (len(rows[0]) - 2), 99999]]


def _titled(rows):
    return [["Demand, by day, by level, in 2024"], ["Exported", date(2024, 2, 1)], [], *rows]


FORMS = {
    "clean": lambda rows: rows,
    **{
        encoding: lambda rows, encoding=encoding: as_csv(rows).encode(encoding)
        for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
    },
    "windows line ends": lambda rows: as_csv(rows, ending="\r\n"),
    "old mac line ends": lambda rows: as_csv(rows, ending="\r"),
    "tabs in utf-16": lambda rows: as_csv(rows, "\t", "\r\n").encode("utf-16"),
    "bars": lambda rows: as_csv(rows, "|"),
    "declared delimiter": lambda rows: "sep=;\n" + as_csv(rows, ";"),
    "decimal commas": lambda rows: as_csv(_numbers(rows, "", ","), ";"),
    "german thousands": lambda rows: as_csv(_numbers(rows, ".", ","), ";"),
    "french thousands": lambda rows: as_csv(_numbers(rows, "\u202f", ","), ";"),
    "swiss thousands": lambda rows: as_csv(_numbers(rows, "'", "."), ";"),
    "english thousands": lambda rows: _numbers(rows, ",", "."),
    "capitals": lambda rows: _mapped(rows, str, str.upper),
    "stray spaces": lambda rows: _mapped(rows, object, lambda cell: f" {cell}\u00a0 "),
    "doubled spaces": lambda rows: _mapped(rows, str, lambda cell: cell.replace(" ", "  ")),
    "split accents": lambda rows: as_csv(rows).replace("é", "e\u0301"),
    "rows shuffled": _shuffled,
    "columns reversed": lambda rows: [row[::-1] for row in rows],
    "an index column": lambda rows: [[n or "", *row] for n, row in enumerate(rows)],
    "trailing delimiters": lambda rows: [rows[0], *([*row, ""] for row in rows[1:])],
    "titles": _titled,
    "titles and semicolons": lambda rows: as_csv(_titled(rows), ";"),
    "empty rows": lambda rows: [[], rows[0], [], *rows[1:5], ["", "", ""], *rows[5:], [" "]],
    "totals": lambda rows: _with_total(rows, "Total"),
    "totals in german": lambda rows: _with_total(rows, "Gesamtergebnis"),
    "totals first": lambda rows: [rows[0], _with_total(rows, "Grand total:")[-1], *rows[1:]],
    "a footnote": lambda rows: [*rows, [], ["Source: the control room"]],
    "two exports joined": lambda rows: [*rows[:5], rows[0], *rows[5:]],
    "day first": _dates("%d/%m/%Y"),
    "month first": _dates("%m/%d/%Y 11:59:59 PM"),
    "spaces in dates and names": lambda rows: _dates("%d %b %Y 09:11")(
        [[*row, "a b c" if n else "Note to self"] for n, row in enumerate(rows)]
    ),
    "padded with zero bytes": lambda rows: as_csv(rows) + "\0\0\0",
    "month name": _dates("%d-%b-%y"),
    "iso with a time": _dates("%Y-%m-%dT23:59:01.250+01:00"),
    "excel numbers": lambda rows: _mapped(rows, date, _serial),
    "excel numbers with a time": lambda rows: _mapped(rows, date, lambda d: _serial(d) + 0.99),
    "xlsx": lambda rows: as_xlsx(data=rows),
    "xlsx with times": lambda rows: as_xlsx(
        data=_mapped(rows, date, lambda day: datetime(day.year, day.month, day.day, 23, 59))
    ),
    "xlsx from 1904": lambda rows: as_xlsx(CALENDAR_MAC_1904, data=rows),
    "xlsx of text": lambda rows: as_xlsx(data=_mapped(rows, object, str)),
    "xlsx report": lambda rows: as_xlsx(
        notes=[["About"], ["Made up"]], data=_titled(_with_total(rows, "Sum"))
    ),
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("form", FORMS)
def test_the_form_changes_nothing(tmp_path, shape, form):
    rows, keys, demand = SHAPES[shape]
    load = load_table if shape == "table" else load_history
    instance = load(tmp_path, FORMS[form](rows), keys, levels=LEVELS)
    assert list(by_label(instance).items()) == [(str(day), row) for day, row in demand.items()]


def test_the_account_says_what_was_assumed_and_left_out(tmp_path):
    text = "Café\ndate,a,b\n2024-01-01,1,2\nTotal,1,2\nSource: us\n".encode("cp1252")
    said = account(load_history(tmp_path, text))
    for part in ("Windows-1252", "above the header: 1 row", "totals: row 4", "remark: row 5"):
        assert part in said


def test_rows_are_numbered_as_in_a_spreadsheet_across_batches(tmp_path):
    rows = [["title"], [], ["date", "a", "b", "note"]]
    rows += [[day, 1, 2, "two\nlines"] for day in days(1200)]
    rows[1100][2] = "many"
    with refused("row 1101", "column 'b'", "'many'"):
        load_history(tmp_path, rows)


@pytest.mark.parametrize(
    ("content", "parts"),
    [
        (b"", ["no-data.file"]),
        ("\n\n", ["no-data.header"]),
        ("date,a,b\n", ["no-data"]),
        (
            "date,a,b,A\n2024-01-01,1,2,3\n",
            ["row 1", ("given-twice.header", "'A'"), ("given-twice.header", "2", "4")],
        ),
        ("date,a,b\n2024-01-01,1,234,5\n", ["row 2", ("bad-syntax.width", "3"), "quotes"]),
        ('date,a,b,n\n2024-01-01,1,2,"x\n2024-01-02,1,2,y\n', ["row 2", "bad-syntax.text"]),
        ('date,a,b,n\n2024-01-01,1,2,"x\n2024-01-02,1,2,"y\n', ["line 2", "bad-syntax.quote"]),
        (b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1", ["xls"]),
        (b"PK\x03\x04 cut short", ["file-unreadable.damaged"]),
        (bytes(range(256)), ["wrong-encoding"]),
        ("date,a,b\n2024-01-01,1,2\n".encode("utf-16")[:-1], ["wrong-encoding"]),
    ],
)
def test_a_broken_file_is_refused(tmp_path, content, parts):
    with refused("data.csv", *parts):
        load_history(tmp_path, content)


def test_a_stray_quote_within_a_line_loses_no_row(tmp_path):
    text = 'date,a,b,n\n2024-01-01,1,2,"x\ny"\n2024-01-02,3,4,"big" job\n2024-01-03,5,6,\n'
    assert list(by_label(load_history(tmp_path, text)).values()) == [[1, 2], [3, 4], [5, 6]]


def test_another_code_page_needs_its_key(tmp_path):
    content = "date,срочно\n2024-01-01,4\n".encode("cp1251")
    with refused("encoding ="):
        load_history(tmp_path, content, levels=["срочно"])
    instance = load_history(tmp_path, content, 'encoding = "cp1251"', levels=["срочно"])
    assert by_label(instance) == {"2024-01-01": [4]}


def test_mixed_encodings_lose_no_job_in_silence(tmp_path):
    content = "date,priority\n2024-01-01,é\n".encode() + "2024-01-01,é\n".encode("cp1252")
    assert warned(load_history(tmp_path, content, LOG, levels=["é"]), "categories-left-out")


def test_a_separator_that_cannot_be_told_has_its_key(tmp_path):
    text = "dateXaXb\n2024-01-01X1X2\n"
    with refused("separator ="):
        load_history(tmp_path, text)
    assert by_label(load_history(tmp_path, text, 'separator = "X"')) == {"2024-01-01": [1, 2]}


def test_rival_sheets_need_their_key(tmp_path):
    header = ["date", "a", "b"]
    book = as_xlsx(North=[header, [days(1)[0], 1, 2]], South=[header, [days(1)[0], 3, 1.234]])
    with refused("'North', 'South'", "sheet ="):
        load_history(tmp_path, book)
    with refused("no-such-file.sheet", "'East'", "'North'"):
        load_history(tmp_path, book, 'sheet = "East"')
    assert by_label(load_history(tmp_path, book, 'sheet = "south"')) == {"2024-01-01": [3, 1.234]}
