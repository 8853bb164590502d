"""Jobs that count twice get a warning whose remedy works, and sound files get none."""

import re
from datetime import datetime, timedelta

import numpy as np
import pytest

from fleetmix_sppy import load_instance
from fleetmix_sppy.inputs.demand.history.doubles import totals_among
from tests.samples import (
    LOG,
    LONG,
    account,
    by_period,
    days,
    instance_text,
    load_history,
    poisson,
    read,
    real_file,
    refused,
    save,
    warnings,
)

DAYS = days(40)
PARTS = poisson([60, 25, 10], 40)
NEARLY = PARTS.sum(axis=1) + poisson([1], 40, seed=1)[:, 0]


def found(**series):
    return {one.name for one in totals_among({k: np.asarray(v, float) for k, v in series.items()})}


def test_totals_are_found():
    a, b, c = PARTS.T
    assert found(a=a, b=b, c=c, trust=NEARLY) == {"trust"}
    rounded = (a + b) * 1000 * np.random.default_rng(0).uniform(0.99, 1.01, 40)
    assert found(a=a * 1000, b=b * 1000, trust=rounded) == {"trust"}
    assert found(a=a, c=c, b=b, west=a + b) == {"west"}
    assert found(a=a, b=b, c=c, west=a + b, land=a + b + c) == {"west", "land"}
    assert found(all=a + b, men=a, women=b, old=c, young=a + b - c) == {"all"}
    assert found(a=a, b=b, c=c) == set()


def test_a_row_that_was_pasted_twice_gets_a_warning_whose_remedy_works(tmp_path):
    rows = [
        [day, site, n]
        for day, its in zip(DAYS, PARTS, strict=True)
        for site, n in zip("XYZ", its, strict=True)
    ]
    rows = [["date", "site", "a"], *rows, rows[7]]
    said = warnings(load_history(tmp_path, rows, 'repeated = "sum"', levels="a"))
    keys = 'repeated = "sum"\n' + re.search(r"Set (.*) under", said)[1]
    instance = load_history(tmp_path, rows, keys, levels="a")
    assert (read(instance), warnings(instance)) == (("day", 40, PARTS.sum()), "")


@pytest.mark.parametrize("size", [0.3, 2, 20, 500])  # far larger ones would agree within 0.75%
@pytest.mark.parametrize("count", [14, 60, 400])
def test_a_category_as_large_as_the_others_together_is_no_total(size, count):
    for seed in range(15):
        rng = np.random.default_rng(seed)
        season = np.resize([1.1, 1, 1, 1, 1.1, 0.9, 0.9], count)
        a, b, c, d = rng.poisson(size * np.outer([4, 2, 1, 1], season))
        assert found(a=a, b=b, c=c, d=d) == set()


def test_a_total_among_columns_or_categories_gets_a_warning(tmp_path):
    values = np.column_stack([PARTS, NEARLY])
    wide = [["date", *"abcd"], *([day, *row] for day, row in zip(DAYS, values, strict=True))]
    long = [["date", "category", "jobs"]]
    long += [[row[0], name, n] for row in wide[1:] for name, n in zip("abcd", row[1:], strict=True)]
    for rows, keys in ((wide, ""), (long, LONG)):
        assert "Take 'd' out of demand_from" in warnings(
            load_history(tmp_path, rows, keys, levels="abcd")
        )
        assert warnings(load_history(tmp_path, rows, keys, levels="abc")) == ""
        assert warnings(load_history(tmp_path, rows, keys, levels="d")) == ""


def test_a_total_region_gets_a_warning_with_its_filter(tmp_path):
    rows = [["date", "health board", "a"]]
    for day, parts in zip(DAYS, PARTS, strict=True):
        rows += [[day, *pair] for pair in zip("XYZW", [*parts, parts.sum()], strict=True)]
    said = warnings(load_history(tmp_path, rows, 'repeated = "sum"', levels="a"))
    keys = 'repeated = "sum"\n' + re.search(r"Set (.*) under", said)[1]
    instance = load_history(tmp_path, rows, keys, levels="a")
    assert (read(instance), warnings(instance)) == (("day", 40, PARTS.sum()), "")


def test_a_job_is_as_its_earliest_row_has_it(tmp_path):
    text = (
        "ticket,date,priority\nT1,2024-01-02 09:00,b\nT1,2024-01-01 09:00:40,b\n"
        "T1,2024-01-01 09:00:10,a\nT2,2024-01-02 10:00,b\n,2024-01-02,a\n,2024-01-02,a\n"
    )
    keys = LOG + 'id_column = "ticket"\n'
    assert list(by_period(load_history(tmp_path, text, keys)).values()) == [[1, 0], [2, 1]]
    later = load_history(tmp_path, text, keys + "start = 2024-01-02")
    assert by_period(later) == {"2024-01-02": [2, 1]}


@pytest.mark.parametrize(
    ("name", "of_row", "is_job"),
    [
        ("number", lambda n: f"INC{n // 3}", True),
        ("Einsatznummer", lambda n: 10_000 + n // 2, True),
        ("number", lambda n: n, False),
        ("number", lambda n: n % 24, False),  # it starts again each day
        ("caller_id", lambda n: n // 3, False),
        ("ref", lambda n: f"C{n * 7919 % 211}", False),
    ],
)
def test_repeated_ids_get_a_warning(tmp_path, name, of_row, is_job):
    rows = [[of_row(n), datetime(2024, 1, 1) + timedelta(hours=n), "a"] for n in range(720)]
    said = warnings(load_history(tmp_path, [[name, "date", "priority"], *rows], LOG, levels="a"))
    assert (f'id_column = "{name}"' in said, bool(said)) == (is_job, is_job)


def test_a_sparse_category_is_named_and_need_not_cost_days(tmp_path):
    rows = [["date", "category", "jobs"], *([day, "a", 9] for day in DAYS if day.day != 20)]
    rows += [[day, "b", 1] for day in DAYS[:4]]
    said = warnings(load_history(tmp_path, rows, LONG))
    assert "not 'b' in 35 days" in said
    instance = load_history(tmp_path, rows, LONG + re.search(r"set (sparse.*) under", said)[1])
    assert read(instance) == ("day", 39, 39 * 9 + 4)


def files(folder, *contents, history='"*.csv"', keys=""):
    for number, content in enumerate(contents):
        save(folder / f"{number}.csv", content)
    text = instance_text(f"history = {history}\nholdout = 0\n{keys}", "a")
    return load_instance(save(folder / "plan.toml", text))


def counts(span, more=0):
    return [["date", "a"], *([DAYS[n], PARTS[n, 0] + more] for n in span)]


@pytest.mark.parametrize("history", ['"*.csv"', '[\n  ".\\0.csv", # old\n  \'1.csv\', "?.csv",\n]'])
def test_several_files_are_one_history(tmp_path, history):
    turned = [row[::-1] for row in counts(range(20, 40))]
    instance = files(tmp_path, counts(range(20)), turned, history=history)
    assert (read(instance), warnings(instance)) == (("day", 40, PARTS[:, 0].sum()), "")
    assert {file.name for file in instance.files} == {"plan.toml", "0.csv", "1.csv"}


def test_exports_that_overlap_count_once(tmp_path):
    instance = files(tmp_path, counts(range(15, 40)), counts(range(25)), counts(range(25)))
    assert read(instance) == ("day", 40, PARTS[:, 0].sum())
    assert "overlap" in account(instance)


def test_files_that_overlap_and_differ_are_not_added_in_silence(tmp_path):
    contents = counts(range(25)), counts(range(15, 40), more=1)
    with refused("1.csv, row 2", "row 17 of", "0.csv", "overlap"):
        files(tmp_path, *contents)
    assert "overlap" in warnings(files(tmp_path, *contents, keys='repeated = "sum"'))


def test_faults_are_placed_in_their_file(tmp_path):
    with refused("1.csv, row 3", "'many'"):
        files(tmp_path, counts(range(5)), [*counts([5]), [DAYS[6], "many"]])
    with refused("1.csv", "no-such-column", "'a'"):
        files(tmp_path, counts(range(5)), [["date", "b"], [DAYS[6], 1]])
    with refused("rows-of-different-periods.files", "week", "day"):
        files(tmp_path, counts(range(5)), counts(range(7, 40, 7)))
    with refused("no-such-file.relative", "*.tsv"):
        files(tmp_path, history='"*.tsv"')


def test_the_rest_takes_all_other_categories(tmp_path):
    text = "date,priority\n" + "".join(f"2024-01-01,{name}\n" for name in ("a", "x", "", "y"))
    levels = {"a": "", "b": 'demand_from = ["*"]'}
    assert by_period(load_history(tmp_path, text, LOG, levels=levels)) == {"2024-01-01": [1, 3]}
    with refused("needs-another.rest"):
        load_history(tmp_path, text, levels=levels)


@pytest.mark.parametrize(
    ("name", "keys", "levels"),
    [
        ("berlin", "", [f"mission_count_rd{n}" for n in range(1, 6)]),
        ("wales", LONG.replace("jobs", "incidents"), ["RED", "AMBER", "GREEN"]),
        (
            "helpdesk",
            LOG + "end = 2016-05-31",
            ["1 - Critical", "2 - High", "3 - Moderate", "4 - Low"],
        ),
    ],
)
def test_sound_real_files_get_no_warning_from_the_reader(tmp_path, name, keys, levels):
    text = instance_text(f"history = '{real_file(name)}'\n{keys}", levels)
    assert load_instance(save(tmp_path / "plan.toml", text)).demand.series.account.warnings == ()
