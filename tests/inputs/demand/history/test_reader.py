import pytest

from fleetmix_sppy import load_instance
from tests.samples import (
    LOG,
    LONG,
    account,
    by_label,
    days,
    instance_text,
    load_history,
    real_file,
    refused,
    save,
    warned,
    warnings,
)

WIDE = "date,a,b,c\n2024-01-01,1,2,3\n2024-01-02,N/A,5,6\n2024-01-04,7,8,9\n"
REGIONS = """date,region,category,jobs
2024-01-01,North,a,1
2024-01-01,North,b,2
2024-01-01,South,a,10
2024-01-01,South,b,20
2024-01-02,North,a,3
"""
TICKETS = """opened,closed,priority
2024-01-01 09:15,2024-01-09,a
2024-01-01 23:59,2024-01-09,A.
2024-01-03 00:00,2024-01-09,b
2024-01-03 10:00,2024-01-09,other
,2024-01-09,a
"""
OPENED = LOG + 'date_column = "opened"\n'


def test_a_wide_file_skips_missing_days_and_says_so(tmp_path):
    instance = load_history(tmp_path, WIDE)
    assert by_label(instance) == {"2024-01-01": [1, 2], "2024-01-04": [7, 8]}
    said = account(instance) + warnings(instance)
    for part in (
        "3 rows",
        "2024-01-01 to 2024-01-04",
        "no row (2024-01-03)",
        "1 blank or N/A",
    ):
        assert part in said
    assert "a 4.0; b 5.0" in said
    assert "'c' 78.3%" in said  # 18 against 23


def test_missing_can_mean_zero(tmp_path):
    instance = load_history(tmp_path, WIDE, 'missing = "zero"')
    assert list(by_label(instance).values()) == [[1, 2], [0, 5], [0, 0], [7, 8]]


def test_categories_are_summed_into_levels(tmp_path):
    levels = {"low": 'demand_from = ["B", "c"]', "top": "demand_from = []"}
    instance = load_history(tmp_path, WIDE, levels=levels)
    assert list(by_label(instance).values()) == [[5, 0], [11, 0], [17, 0]]


def test_categories_may_be_codes(tmp_path):
    text = "date,priority\n2024-01-01,1\n2024-01-01,2\n2024-01-01,NA\n"
    levels = {"a": "demand_from = [1, 2]", "NA": ""}
    assert by_label(load_history(tmp_path, text, LOG, levels=levels)) == {"2024-01-01": [2, 1]}


@pytest.mark.parametrize(
    ("keys", "expected"),
    [
        ('where = { Region = "north" }', [[1, 2]]),
        ('where = { region = "North" }\nmissing = "zero"', [[1, 2], [3, 0]]),
        ('repeated = "sum"', [[11, 22]]),
        ('where = { region = ["North", "South"] }\nrepeated = "sum"', [[11, 22]]),
    ],
)
def test_a_long_file(tmp_path, keys, expected):
    assert list(by_label(load_history(tmp_path, REGIONS, LONG + keys)).values()) == expected


def test_a_repeated_day_is_refused(tmp_path):
    with refused("row 4", "given-twice.time", "2024-01-01", "'a'", "row 2"):
        load_history(tmp_path, REGIONS, LONG)
    with refused("row 5", "2024-01-01", "given-twice.time", "row 2"):
        load_history(tmp_path, WIDE + "1 Jan 2024,1,1,1\n")


def test_a_log_counts_rows_and_quiet_days(tmp_path):
    instance = load_history(tmp_path, TICKETS, OPENED)
    assert by_label(instance) == {"2024-01-01": [2, 0], "2024-01-02": [0, 0], "2024-01-03": [0, 1]}
    assert warned(instance, "categories-left-out", "'other' 25.0%")
    assert warned(instance, "rows-without-date", "1 row", "row 6")
    skipping = load_history(tmp_path, TICKETS, OPENED + 'missing = "skip"')
    assert list(by_label(skipping)) == ["2024-01-01", "2024-01-03"]


@pytest.mark.parametrize(
    ("keys", "kept"),
    [
        ("end = 2024-01-02", ["01", "02"]),
        ('start = "2024-01-02"', ["02", "03"]),
        ("start = 2020-01-01\nend = 2030-01-01T00:00:00", ["01", "02", "03"]),
    ],
)
def test_start_and_end_are_inclusive_and_invent_no_days(tmp_path, keys, kept):
    assert [day[-2:] for day in by_label(load_history(tmp_path, TICKETS, OPENED + keys))] == kept


def test_a_bad_count_outside_the_filters_does_no_harm(tmp_path):
    instance = load_history(tmp_path, WIDE.replace("N/A", "broken"), "start = 2024-01-03")
    assert by_label(instance) == {"2024-01-04": [7, 8]}


def test_a_misspelt_category_gets_a_warning(tmp_path):
    rows = [["date", "priority"], *[["2024-01-01", "urgent"]] * 99, ["2024-01-01", "urgnet"]]
    instance = load_history(tmp_path, rows, LOG, levels=["urgent"])
    assert warned(instance, "categories-left-out", "in use: 'urgnet'")


def test_subtotals_are_not_counted_as_lost_jobs(tmp_path):
    text = "date,category,jobs\n2024-01-01,a,95\n2024-01-01,Total loss,5\n2024-01-01,Total,100\n"
    instance = load_history(tmp_path, text, LONG, levels="a")
    assert "5.0% of all jobs: 'Total loss'" in account(instance)


def test_a_long_file_read_as_a_log_gets_a_warning(tmp_path):
    rows = [["date", "priority", "jobs"], *([day, "a", 50] for day in days(5))]
    assert warned(load_history(tmp_path, rows, LOG, levels="a"), "log-may-be-table")


@pytest.mark.parametrize(
    ("text", "keys", "parts"),
    [
        (TICKETS, LOG, ["undecided.date-column", "'opened', 'closed'"]),
        ("n,a,b\n1,2,3\n", "", ["no-dates"]),
        (WIDE, 'date_column = "dat"', [("no-such-column", "'dat'"), "Did you mean 'date'"]),
        (REGIONS, "", [("no-such-column", "'a'"), "level_column"]),
        (
            REGIONS,
            'level_column = "region"',
            [("no-data.value", "'a'"), "'North'", "demand_from"],
        ),
        (REGIONS, LONG + 'where = { region = "Nort" }', ["'Nort'", "Did you mean 'North'"]),
        (REGIONS, LONG + 'where = { area = "North" }', [("no-such-column", "'area'"), "where"]),
        (
            WIDE,
            "start = 2025-01-01",
            ["start = 2025-01-01", ("counts-nothing.days", "2024-01-01", "2024-01-04")],
        ),
        (WIDE + "9999-12-31,1,1,1\n", "", ["row 5", "9999-12-31", "too-large.days"]),
        (WIDE, "start = 2024-02-01\nend = 2024-01-01", ["plan.toml", "end", "limits-crossed.days"]),
        (WIDE, 'start = "01/02/2024"', ["plan.toml", "start", "'01/02/2024'"]),
        (WIDE, 'missing = "zeros"', ["plan.toml", "Did you mean 'zero'"]),
        (WIDE, 'day_first = "yes"', ["day_first", "'yes'"]),
        (WIDE, 'count_column = "a"', ["needs-another.count-column"]),
        (WIDE, 'where = "North"', ["where", "'North'"]),
        (WIDE, 'encoding = "hex"', ["encoding", "'hex'"]),
        (WIDE, 'decimal = "comma"', ["decimal", "'comma'"]),
    ],
)
def test_what_cannot_be_read_is_refused(tmp_path, text, keys, parts):
    with refused(*parts):
        load_history(tmp_path, text, keys)


def test_a_category_cannot_count_twice(tmp_path):
    with refused("level 'b', demand_from", "'A'", "given-twice.category", "'a'"):
        load_history(tmp_path, WIDE, levels={"a": "", "b": 'demand_from = ["A"]'})


BERLIN = dict(
    zip(
        (f"mission_count_rd{n}" for n in range(1, 6)),
        (241_070, 1_550_654, 1_154_595, 270_268, 223_719),
        strict=True,
    )
)
WALES = {"RED": 86_650, "AMBER": 1_023_355, "GREEN": 286_666}
DESK = {"1 - Critical": 183, "2 - High": 309, "3 - Moderate": 23_420, "4 - Low": 732}


def load_real(folder, name, levels, keys):
    demand = f"history = '{real_file(name)}'\n{keys}"
    return load_instance(save(folder / "plan.toml", instance_text(demand, list(levels))))


@pytest.mark.parametrize(
    ("name", "keys", "day_count", "totals"),
    [
        ("berlin", "", 3149, BERLIN),
        ("wales", LONG.replace("jobs", "incidents"), 1400, WALES),
        ("helpdesk", LOG + "end = 2016-05-31\n", 93, DESK),
    ],
)
def test_the_totals_of_real_files(tmp_path, name, keys, day_count, totals):
    demand = load_real(tmp_path, name, totals, keys + "holdout = 0").demand.training(None, 0).demand
    assert len(demand) == day_count
    assert demand.sum(axis=(0, 1)).tolist() == list(totals.values())


def test_the_warnings_on_real_files(tmp_path):
    assert warned(load_real(tmp_path, "berlin", BERLIN, ""), "drift-to-test")
    assert warned(load_real(tmp_path, "helpdesk", DESK, LOG), "thin-end", "2016-05-31")


def test_a_column_with_no_value_is_named(tmp_path):
    content = "date,a,b\n2024-01-01,1,\n2024-01-02,2,N/A\n"
    with refused("no-data.category", "'b'"):
        load_history(tmp_path, content)
    assert by_label(load_history(tmp_path, content, 'missing = "zero"'))["2024-01-02"] == [2, 0]


def test_another_code_page_in_a_column_that_is_not_used_changes_nothing(tmp_path):
    content = "date,a,b,note\n2024-01-01,1,2,春敛不潦\n".encode("gbk")
    for keys in ("", 'encoding = "gbk"'):
        assert by_label(load_history(tmp_path, content, keys)) == {"2024-01-01": [1, 2]}
