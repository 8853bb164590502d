"""Merged cells, error cells and dates from 1904, alike in each kind of workbook."""

from functools import partial

import openpyxl
import pytest

from fleetmix_sppy.inputs.files.numbers import amounts_or_zero, read_amounts
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.table import open_tables
from tests.inputs.files.workbooks import ERROR, as_merged_xlsx, as_ods, as_xls
from tests.samples import LOG, LONG, account, by_period, load_history, refused, save

KINDS = [as_merged_xlsx, as_xls, as_ods]
each_kind = pytest.mark.parametrize("saved_as", KINDS)


@each_kind
@pytest.mark.parametrize("dates", [("2024-01-01", "2024-01-02"), (45292, 45293), (240101, 240102)])
def test_a_merged_date_holds_for_its_rows(tmp_path, saved_as, dates):
    rows = [["date", "category", "jobs"]]
    for n, day in enumerate(dates):
        rows += [[day, "a", 5 + n], [None, "b", 1 + n]]
    instance = load_history(tmp_path, saved_as(rows, merged=[(1, 2, 0), (3, 4, 0)]), LONG)
    assert by_period(instance) == {"2024-01-01": [5, 1], "2024-01-02": [6, 2]}
    assert "merged downwards" in account(instance)


@each_kind
def test_a_job_that_is_two_rows_high_is_one_job(tmp_path, saved_as):
    rows = [["date", "priority"], ["2024-01-01", "a"], [None, None], ["2024-01-02", "b"]]
    instance = load_history(tmp_path, saved_as(rows, merged=[(1, 2, 0), (1, 2, 1)]), LOG)
    assert by_period(instance) == {"2024-01-01": [1, 0], "2024-01-02": [0, 1]}


@each_kind
def test_a_merged_count_is_counted_once(tmp_path, saved_as):
    rows = [["date", "jobs"], ["2024-01-01", 7], ["2024-01-02", None], ["2024-01-03", 7]]
    book = save(tmp_path / "book", saved_as(rows, merged=[(1, 2, 1)]))
    jobs = open_tables([book], Form()).column(1)
    assert amounts_or_zero(jobs, ".").tolist() == [7, 0, 7]
    assert str(read_amounts(jobs, ".", "").tolist()) == "[7.0, nan, 7.0]"


@each_kind
def test_day_numbers_may_count_from_1904(tmp_path, saved_as):
    rows = [["date", "a", "b"], [43830, 5, 1], [43831, 6, 2]]
    instance = load_history(tmp_path, saved_as(rows, from_1904=True))
    assert list(by_period(instance)) == ["2024-01-01", "2024-01-02"]


@pytest.mark.parametrize("saved_as", [*KINDS, partial(as_xls, formulas=True)])
def test_an_error_is_no_blank(tmp_path, saved_as):
    rows = [["date", "a", "b"], ["2024-01-01", 5, 1], ["2024-01-02", 6, ERROR]]
    with refused("row 3", "'b'", "'#", "bad-cell"):
        load_history(tmp_path, saved_as(rows))


def test_a_stray_cell_in_the_far_corner_is_refused_before_memory_is_taken(tmp_path):
    book = openpyxl.Workbook()
    book.active["A1"], book.active["XFD1048576"] = "date", "x"
    book.save(tmp_path / "far.xlsx")
    with refused("too-large.unpacked"):
        open_tables([tmp_path / "far.xlsx"], Form())
