"""What is written reads back the same: scenario tables, and histories however they are saved."""

import csv
import io
import json
import tempfile
import unicodedata
from datetime import date, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, given, settings
from hypothesis import strategies as st
from typer.testing import CliRunner

import fleetmix_sppy as fm
from fleetmix_sppy.cli.main import app

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=10,
    phases=[Phase.explicit, Phase.generate],  # shrinking a failure through files takes minutes
    suppress_health_check=[HealthCheck.too_slow],
)

AWKWARD = [
    *("=SUM(A1)", "+1", "-x", "@home", "'quoted", "'=1", 'a "b" c', "a,b", "a;b", "a|b"),
    *("007", "1.234", "1e5", "2024-03-25", "TRUE", "Größe", "救急", "🚑", "#1"),
    *("N/A", "none", "-", "total", "level", "demand"),
]
DATE_FORMS = {
    "iso": "{0:%Y-%m-%d}",
    "compact": "{0:%Y%m%d}",
    "with a time": "{0:%Y-%m-%d}T23:30:00+05:00",
    "day first": "{0.day}/{0.month}/{0.year}",
    "month first": "{0.month}/{0.day}/{0:%y}",
    "dotted": "{0:%d.%m.%Y}",
    "short month": "{0.day}-{1:.3}-{0:%y}",
    "long month": "{1} {0.day}, {0.year}",
    "german": "{0.day}. {2} {0.year}",
    "excel": "{3}",
}
ENGLISH = "January February March April May June July August September October November December"
GERMAN = "Januar Februar März April Mai Juni Juli August September Oktober November Dezember"
ENCODINGS = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
MARKS = [(".", ""), (",", ""), (".", ","), (",", "."), (",", " "), (".", "'")]  # decimal, thousands


def letters_of(name):
    """Names that differ in this are different names to the reader."""
    folded = unicodedata.normalize("NFKC", name).casefold()
    return "".join(filter(str.isalnum, folded))


any_name = st.text(st.characters(categories=["L", "N", "P", "S"]), min_size=1, max_size=6)
names = st.lists(
    st.sampled_from(AWKWARD) | any_name.filter(letters_of),
    min_size=1,
    max_size=3,
    unique_by=letters_of,
)
amounts = (
    st.sampled_from([1.234, 12.345, 1234.0, 0.1 + 0.2, 1 / 3, 1e-7, 5e-324, 1e12])
    | st.integers(0, 10**6).map(float)
    | st.floats(0, 1e12)
)


def instance_file(path, levels, periods, **demand):
    def quoted(value):
        return json.dumps(value, ensure_ascii=False)

    costs = "unit_cost = 1\njobs_per_unit = 1\nexternal_cost = 2\npenalty = 3"
    lines = ["format = 1", f"periods = {periods}"]
    lines += [f"[[level]]\nname = {quoted(name)}\n{costs}" for name in levels]
    lines += ["[demand]", *(f"{key} = {quoted(value)}" for key, value in demand.items())]
    path.write_text("\n".join(lines), encoding="utf-8")
    return path


def save(path, rows, encoding="utf-8", **dialect):
    text = io.StringIO()
    csv.writer(text, **dialect).writerows(rows)
    path.write_bytes(text.getvalue().encode(encoding))


def guarded(name):
    """The reader takes an apostrophe off a name that a spreadsheet would run."""
    return f"'{name}" if name.lstrip("'").startswith(tuple("=+-@")) else name


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@seeded
@given(levels=names, labels=names, periods=st.integers(1, 2), data=st.data())
def test_a_scenario_table_reads_back_exactly(suffix, levels, labels, periods, data):
    weights = {label: data.draw(st.integers(1, 9)) for label in labels}
    shares = {label: weight / sum(weights.values()) for label, weight in weights.items()}
    cells = {
        (label, period, level): sorted([data.draw(amounts), data.draw(amounts)], reverse=True)
        for label in labels
        for period in range(periods)
        for level in levels
    }
    rows = [
        [guarded(label), period + 1, guarded(level), *values, shares[label]]
        for (label, period, level), values in cells.items()
    ]
    header = ["scenario", "period", "level", "demand", "minimum", "probability"]
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        save(folder / "first.csv", [header, *data.draw(st.permutations(rows))])
        first = instance_file(folder / "a.toml", levels, periods, scenarios="first.csv")
        again = instance_file(folder / "b.toml", levels, periods, scenarios=f"again.{suffix}")
        words = ["scenarios", str(first), "--out", str(folder / f"again.{suffix}")]
        assert CliRunner().invoke(app, words, catch_exceptions=False).exit_code == 0
        read = fm.load_instance(again).demand.training(None, 0)

    assert sorted(read.labels) == sorted(labels)
    assert read.probability.tolist() == pytest.approx([shares[n] for n in read.labels], rel=1e-14)
    assert np.stack([read.demand, read.minimum], axis=-1).tolist() == [
        [[cells[label, period, level] for level in levels] for period in range(periods)]
        for label in read.labels
    ]


def test_a_scenario_called_total_may_have_a_level_called_none(tmp_path):
    rows = [["total", 1, "van", 5], ["total", 1, "none", 7]]
    save(tmp_path / "t.csv", [["scenario", "period", "level", "demand"], *rows])
    path = instance_file(tmp_path / "a.toml", ["van", "none"], 1, scenarios="t.csv")
    assert fm.load_instance(path).demand.training(None, 0).demand.tolist() == [[[5, 7]]]


@pytest.mark.parametrize(("label", "level"), [("a\tb", "van"), ("first", "two\nlines")])
def test_a_name_with_a_control_character_is_refused(tmp_path, label, level):
    save(tmp_path / "t.csv", [["scenario", "period", "level", "demand"], [label, 1, level, 5]])
    with pytest.raises(fm.InputError, match="holds a control character"):
        fm.load_instance(instance_file(tmp_path / "a.toml", [level], 1, scenarios="t.csv"))


def spelt(day, form):
    months = (language.split()[day.month - 1] for language in (ENGLISH, GERMAN))
    return DATE_FORMS[form].format(day, *months, (day - date(1899, 12, 30)).days)


@pytest.mark.parametrize("form", DATE_FORMS)
@settings(seeded, max_examples=6)
@given(
    start=st.dates(date(2001, 1, 1), date(2025, 12, 1)),
    # Of 14 days in a row one is past the 12th, which tells the day from the month.
    hundredths=st.lists(st.tuples(*[st.integers(0, 10**9)] * 2), min_size=14, max_size=18),
    encoding=st.sampled_from(ENCODINGS),
    delimiter=st.sampled_from(",;\t|"),
    marks=st.sampled_from(MARKS),
    newline=st.sampled_from(["\n", "\r\n"]),
    long=st.booleans(),
    order=st.randoms(use_true_random=False),
)
def test_a_history_reads_the_same_however_it_is_saved(
    form, start, hundredths, encoding, delimiter, marks, newline, long, order
):
    levels, counts = ["Rettung, groß", "café"], np.array(hundredths) / 100
    punctuation = str.maketrans(dict(zip(".,", marks, strict=True)))
    header, keys = ["date", *levels], {}
    rows = [
        [spelt(start + timedelta(n), form), *(f"{v:,.2f}".translate(punctuation) for v in values)]
        for n, values in enumerate(counts)
    ]
    if long:
        header, keys = ["date", "kind", "jobs"], {"level_column": "kind", "count_column": "jobs"}
        rows = [[row[0], level, row[n]] for row in rows for n, level in enumerate(levels, 1)]
    order.shuffle(rows)
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch, "past.csv")
        save(path, [header, *rows], encoding, delimiter=delimiter, lineterminator=newline)
        keys |= {"history": path.name, "holdout": 0}
        instance = fm.load_instance(instance_file(path.with_suffix(".toml"), levels, 1, **keys))
    read = instance.demand.training(None, 0)

    assert read.demand[:, 0].tolist() == counts.tolist()
    assert list(read.labels) == [str(start + timedelta(n)) for n in range(len(counts))]
