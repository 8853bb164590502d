import numpy as np
import openpyxl
import pytest

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.inputs.demand.table.scenario_table import write_table
from fleetmix_sppy.inputs.instance.loading import load_test_set
from tests.samples import account, load_table, refused, save, service

HEADER = "scenario,period,level,demand,minimum,probability\n"
TABLE = HEADER + "s10,1,a,100,,0.25\ns10,1,b,4,3,\ns2,1,b,6,0,75%\ns2,1,a,5.5,,0.75\n"
NAMES = ("=SUM(A1)", "<b>", 'a, "b"; é', "'=x", "-1", "Total", "NA")


def test_a_table_is_read_in_the_order_of_its_labels(tmp_path):
    source = load_table(tmp_path, TABLE, levels={"a": "service_level = 0.55", "b": ""}).demand
    scenarios = source.training(None, 0)
    assert list(scenarios.labels) == ["s2", "s10"]
    assert scenarios.demand.tolist() == [[[5.5, 6]], [[100, 4]]]
    assert scenarios.minimum.tolist() == [[[4, 0]], [[55, 3]]]
    assert scenarios.probability.tolist() == [0.75, 0.25]
    assert source.testing(None, 0) is None
    assert source.training(1, 0).probability.tolist() == [1]
    with refused("--num-scens", "out-of-range.scenarios", "3", "2"):
        source.training(3, 0)


def test_rounded_probabilities_are_rescaled_and_zeros_left_out(tmp_path):
    rows = "".join(f"{n},1,a,{n},,{p}\n" for n, p in enumerate([0.333333, 0, 0.333333, 0.333333]))
    instance = load_table(tmp_path, HEADER + rows, levels="a")
    scenarios = instance.demand.training(None, 0)
    assert scenarios.demand.ravel().tolist() == [0, 2, 3]
    assert scenarios.probability == pytest.approx([1 / 3] * 3, abs=1e-15)
    assert "probability of 0: 1 scenario" in account(instance)


@pytest.mark.parametrize(
    ("old", "new", "parts"),
    [
        ("s10,1,b,4,3,\n", "", [("no-data.row", "scenario 's10', period 1, level 'b'")]),
        ("s2,1,b", "S2,1,A", ["row 5", ("given-twice.row", "4")]),
        ("s2,1,b", "s2,1,bb", ["row 4", ("bad-cell.level", "'bb'"), "Did you mean 'b'"]),
        ("s2,1,b", "s2,0,b", ["row 4", ("bad-cell.period", "0")]),
        ("s2,1,b", "s2,2,b", ["row 4", ("bad-cell.period", "2"), "raise periods"]),
        ("s2,1,b", ",1,b", ["row 4", "column 'scenario'", "no-data.scenario"]),
        (",100,", ",-1,", ["row 2", "bad-cell.negative", "'-1'"]),
        (",100,", ",n/a,", ["row 2", "'n/a'"]),
        (",4,3,", ",4,5,", ["row 3", ("limits-crossed.minimum", "5", "4")]),
        ("0.25", "0.2", [("not-probabilities.sum", "0.95")]),
        ("0.25", "25", ["row 2", ("bad-cell.above", "25")]),
        ("0.25", "", [("not-probabilities.missing", "'s10'")]),
        ("75%", "0.5", ["row 5", ("not-probabilities.differ", "0.5", "4")]),
        ("demand", "jobs", ["row 1", ("no-such-column", "'demand'")]),
        ("probability", "probabilty", [("no-such-column.misspelt", "'probability'")]),
        ("probability", "prob", [("no-such-column.misspelt", "'probability'")]),
        ("probability", "p", [("no-such-column.misspelt", "'probability'")]),
        ("probability", "Weight", [("no-such-column.misspelt", "'probability'")]),
        ("minimum", "min", [("no-such-column.misspelt", "'minimum'")]),
        ("minimum", "Demand", [("given-twice.header", "'Demand'")]),
    ],
)
def test_a_bad_table_is_refused(tmp_path, old, new, parts):
    with refused("data.csv", *parts):
        load_table(tmp_path, TABLE.replace(old, new))


@pytest.mark.parametrize("suffix", ["csv", "tsv", "xlsx"])
@pytest.mark.parametrize("count", [1, 7])
def test_a_written_table_reads_back_exactly(tmp_path, suffix, count):
    rng = np.random.default_rng(count)
    demand = (
        rng.uniform(0, 2000, (count, 2, len(NAMES))) if count > 1 else np.full((1, 2, 7), 1.234)
    )
    weights = rng.random(count)
    minimum = np.floor(demand / 2)
    written = Scenarios(demand, minimum, weights / weights.sum(), [f"={n}" for n in range(count)])
    write_table(tmp_path / f"out.{suffix}", written, service(NAMES, 2), ())
    test = load_test_set(tmp_path / f"out.{suffix}", service(NAMES, 2))
    assert (test.kind, test.scenarios.labels) == ("table", written.labels)
    for field in ("demand", "minimum", "probability"):
        assert getattr(test.scenarios, field).tolist() == getattr(written, field).tolist()


def test_names_stay_text_and_numbers_stay_numbers(tmp_path):
    scenarios = Scenarios.equally_likely(np.array([[[3.0]]]), np.array([[[2.0]]]))
    for name in ("out.csv", "out.xlsx"):
        write_table(tmp_path / name, scenarios, service(NAMES[:1]), ())
    assert (tmp_path / "out.csv").read_text() == HEADER + "1,1,'=SUM(A1),3,2,1\n"
    _, _, level, demand, *_ = openpyxl.load_workbook(tmp_path / "out.xlsx").active[2]
    assert (level.value, level.data_type, demand.value) == ("=SUM(A1)", "s", 3)


@pytest.mark.parametrize("name", ["in.csv", "in.xlsx"])
def test_an_input_is_never_overwritten(tmp_path, name):
    path = save(tmp_path / name, TABLE)
    with refused("file-not-ours.input"):
        write_table(path, load_test_set(path, service()).scenarios, service(), [path])
    assert path.read_text() == TABLE
