import pytest

from fleetmix_sppy.inputs.files.numbers import parse_number
from tests.samples import (
    LONG,
    account,
    as_csv,
    by_label,
    days,
    load_history,
    load_table,
    refused,
    warned,
)


@pytest.mark.parametrize(
    ("text", "mark", "value"),
    [
        ("1,234,567.5", ".", 1234567.5),
        ("1.234.567,5", ",", 1234567.5),
        ("1 234", ".", 1234),
        ("12,34,567", ".", 1234567),
        ("1,5E+03", ",", 1500),
        ("+.5", ".", 0.5),
        ("−3", ".", -3),
        *((text, ".", None) for text in ("1,23", "0,123", "1_000", "inf", "1.2.3", "5%", "²", "")),
    ],
)
def test_parsing(text, mark, value):
    assert parse_number(text, mark) == value


def load(folder, delimiter, counts, keys="", beside="x"):
    rows = [[day, count, beside] for day, count in zip(days(9), counts, strict=False)]
    return load_history(folder, as_csv([["date", "a", "c"], *rows], delimiter), keys, levels="a")


@pytest.mark.parametrize(
    ("delimiter", "counts", "first"),
    [
        (",", ["1.234", "2"], 1.234),
        (",", ["1,234", "2"], 1234),
        (",", ["1,234", "2,5"], 1.234),
        (";", ["1.234", "2,5"], 1234),
        (";", ["1.234", "0.125"], 1.234),
        (";", ["1.234", "1.234.567"], 1234),
        (";", ["1.234", "987"], 1234),
        (";", ["1.234", "987", "40", "1.050", "1.101", "2.007", "1.300"], 1234),
        ("\t", ["1,234", "987"], 1234),
    ],
)
def test_the_file_decides_the_mark(tmp_path, delimiter, counts, first):
    instance = load(tmp_path, delimiter, counts)
    assert by_label(instance)["2024-01-01"] == [first]
    if first == 1234:
        assert f"{counts[0]} were read as 1234" in account(instance)


def test_another_column_can_decide_the_mark(tmp_path):
    assert by_label(load(tmp_path, ";", ["1.234"], beside="7,25")) == {"2024-01-01": [1234]}


@pytest.mark.parametrize(
    ("delimiter", "counts"),
    [(";", ["5", "1.234"]), (";", ["987", "1,234"]), ("\t", ["1500", "1,234"])],
)
def test_an_undecided_mark_needs_the_key(tmp_path, delimiter, counts):
    with refused("row 3", repr(counts[1]), "undecided.decimal", "1.234", "1234", "decimal ="):
        load(tmp_path, delimiter, counts)
    for mark in ".,":
        read = by_label(load(tmp_path, delimiter, counts, f'decimal = "{mark}"'))
        assert read["2024-01-02"] == [1.234 if mark in counts[1] else 1234]


@pytest.mark.parametrize("delimiter", ";\t")
@pytest.mark.parametrize("counts", [["120", "120.125"], ["250", "3", "1.125"], ["110", "9.875"]])
def test_real_fractions_among_hundreds_are_not_taken_for_thousands(tmp_path, delimiter, counts):
    with refused(repr(counts[-1]), "decimal ="):
        load(tmp_path, delimiter, counts)


@pytest.mark.parametrize("shape", ["wide", "long", "table"])
def test_only_its_own_level_can_show_that_a_number_is_in_thousands(tmp_path, shape):
    def read(b):
        wide = list(zip(days(2), ["900", "950"], b, strict=True))
        long = [(day, *pair) for day, *jobs in wide for pair in zip("ab", jobs, strict=True)]
        if shape == "wide":
            return load_history(tmp_path, as_csv([["date", "a", "b"], *wide], ";"))
        if shape == "long":
            return load_history(tmp_path, as_csv([["date", "category", "jobs"], *long], ";"), LONG)
        rows = [["scenario", "level", "demand", "period"], *([*row, 1] for row in long)]
        return load_table(tmp_path, as_csv(rows, ";"))

    assert by_label(read(["980", "1.125"]))["2024-01-02"] == [950, 1125]
    for fractions in (["2", "1.125"], ["1.375", "1.125"]):
        with refused("undecided.decimal", "decimal ="):
            read(fractions)


def test_a_point_that_looks_like_grouping_gets_a_warning(tmp_path):
    assert warned(load(tmp_path, ",", ["987", "1.234"]), "decimal-point-assumed", "1.234")


@pytest.mark.parametrize(
    ("count", "fault"),
    [
        ("-3", "bad-cell.negative"),
        ("few", "bad-cell"),
        ("1e99", "bad-cell.above"),
        ("2,5", "bad-cell.decimal"),
    ],
)
def test_a_bad_count_is_refused(tmp_path, count, fault):
    with refused("row 3", "column 'a'", repr(count), fault):
        load(tmp_path, ";", ["1.5", count])
