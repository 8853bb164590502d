"""What-ifs, instances built in code, and the plausibility about an instance."""

import pickle

import numpy as np
import pandas as pd
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.inputs.demand.samplers import Stream
from tests.builders import ROOT, command_json
from tests.fleets import fleet_case, vans
from tests.samples import COSTS, load_table, refused, warned

DATA = ROOT / "scenario_data"


def levels(*names, **keys):
    return [fm.Level(name=name, **COSTS | keys) for name in names]


def test_each_kind_of_key():
    before = fm.load_instance(fleet_case("everything")[0])
    changes = {"Level2.penalty": 90, "garage.at_most": "+50%", "night.cost_factor": 2}
    after = before.replace(changes, budget=None, external_cost="+10%", max_hire="-50%", title="T")
    one, two = after.levels
    assert (one.external_cost, two.external_cost) == (114.972, 158.719)
    assert (one.penalty, two.penalty, one.max_hire, two.max_hire) == (56.52, 90, 4, 2)
    terms = after.service.fleet.terms
    assert (terms.budget, terms.rules[1].at_most, terms.shifts[1].cost_factor) == (np.inf, 39, 2)
    assert (after.title, before.title, before.levels[1].penalty) == ("T", None, 88.61)
    assert after.files == before.files
    assert "with Level2.penalty=90, garage.at_most=+50%" in after.name
    assert pickle.loads(pickle.dumps(after)).levels == after.levels


def test_the_flag_is_the_same_as_editing_the_file(tmp_path):
    text = (DATA / "peaks.toml").read_text()
    (tmp_path / "edited.toml").write_text(text.replace("format = 1", "format = 1\nbudget = 1e5"))
    flags = ["--method", "cuts", "--num-scens", 20]
    found = command_json("solve", DATA / "peaks.toml", "--set", "budget=1e5", *flags)
    edited = fm.solve(tmp_path / "edited.toml", method="cuts", num_scens=20)
    assert (found["plan"], found["objective"]) == (edited.plan, edited.objective)
    assert found["binding"][0]["limit"] == "budget"


def test_keys_of_the_demand_are_read_again():
    instance = vans([[10]], max_external=0, penalty=1).replace(service_level=0.55)
    assert fm.solve(instance, method="cuts").plan == {"van": 6}
    repairs = fm.load_instance(DATA / "repairs.toml")
    assert len(repairs.replace(holdout=0).demand.training(None, 0)) == 40
    assert fm.load_instance().replace(periods=5).demand.training(2, 0).demand.shape == (2, 5, 3)


@pytest.mark.parametrize(
    ("name", "keys"),
    [("peaks", {}), ("three-outlooks", {}), ("repairs", {}), ("repairs", {"forecast": True})],
)
def test_demand_of_any_source_stays_whole_and_its_minimum_follows(name, keys):
    before = fm.load_instance(DATA / f"{name}.toml").replace(service_level=0.9, **keys)
    after = before.replace(demand="+10%")
    old, new = (one.demand.training(None, 3) for one in (before, after))
    assert (new.demand == (old.demand.astype(int) * 11 + 5) // 10).all()
    assert (new.minimum == -(-new.demand.astype(int) * 9 // 10)).all()
    if test := before.demand.testing(9, 3):
        scaled = after.demand.testing(9, 3).scenarios.demand
        assert scaled == pytest.approx(1.1 * test.scenarios.demand, abs=0.5 + 1e-9)
    if hasattr(before.demand, "independent"):
        fresh = [one.demand.independent(2, 0, Stream.CONFIDENCE).demand for one in (before, after)]
        assert fresh[1] == pytest.approx(1.1 * fresh[0], abs=0.5 + 1e-9)


def test_fractions_own_minima_one_level_and_a_test_table():
    instance = fm.build_instance(levels("a", "b"), [[[10, 2.5]]], minimum=[[[4, 1.5]]])
    both = instance.replace(demand="+50%").demand.training(None, 0)
    assert (both.demand.tolist(), both.minimum.tolist()) == ([[[15, 3.75]]], [[[6, 2.25]]])
    assert instance.replace({"b.demand": "-100%"}).demand.training(1, 0).demand.tolist() == [
        [[10, 0]]
    ]
    frame = pd.DataFrame({"scenario": 1, "period": 1, "level": ["a", "b"], "demand": [4, 0]})
    assert fm.evaluate(instance, [0, 0], test_demand=frame).mean == 400
    assert fm.evaluate(instance, [0, 0], test_demand=frame, set={"demand": "+50%"}).mean == 600


def test_rounding_that_swallows_the_change_is_said():
    assert warned(vans([[1, 2]]).replace(demand="+10%"), "scaling-rounded", "+10", "+0.0%")


@pytest.mark.parametrize(
    ("setting", "parts"),
    [
        ("budget", [(("wrong-kind", "KEY=VALUE"), "set"), ("wrong-kind", "KEY=VALUE")]),
        ("buget=5", ["set buget", "'budget'"]),
        ("vam.penalty=5", ["not-a-choice.block", "level", "'vam'", "'van'"]),
        ("van.budget=5", ["unknown-key.set"]),
        ("budget=+10%", [("missing-key.to-scale", "budget")]),
        ("penalty=20%", ["wrong-kind.percent"]),
        ("penalty=-120%", ["wrong-kind.percent"]),
        ("demand=1.1", [("wrong-kind", "a change in percent")]),
        ("penalty=lots", ["penalty (with penalty=lots)", ("wrong-kind", "a number")]),
        ("cost_factor=2", [("not-a-choice.block", "shift")]),
        ("level=3", ["wrong-kind.blocks"]),
        ("rule=[{at_most = 3}]", [("missing-key", "'name'")]),
        ("periods=3", [("wrong-length.scenarios", "1")]),
    ],
)
def test_a_bad_setting_is_refused(setting, parts):
    with refused(*parts):
        fm.solve(vans([[10]]), set=[setting])


def test_an_instance_from_a_dated_frame_or_a_distribution():
    jobs = np.arange(28).reshape(14, 2) + 0.125
    dated = pd.DataFrame(jobs, pd.date_range("2024-01-01", periods=14), ["a", "b"])
    for frame in (dated, dated.rename_axis("day").reset_index()):
        instance = fm.build_instance(levels("a", "b"), frame, periods=7, holdout=0)
        assert (instance.demand.training(None, 0).demand == jobs.reshape(2, 7, 2)).all()
    merged = fm.build_instance(levels("all", demand_from=["a", "b"]), dated, periods=14, holdout=0)
    assert merged.demand.training(None, 0).demand.sum() == jobs.sum()
    with refused("demand, as a CSV file, row 1", "no-such-column", "'c'"):
        fm.build_instance(levels("c"), dated, periods=7)
    with refused("missing-key", "'periods'"):
        fm.build_instance(levels("a"), dated)
    drawn = fm.build_instance(
        levels("a"), {"distribution": "normal", "mean": 9, "std": 0}, periods=2
    )
    assert drawn.demand.training(1, 0).demand.tolist() == [[[9], [9]]]


def test_an_instance_keeps_its_own_copy_of_the_data():
    jobs = np.ones((1, 1, 1))
    instance = fm.build_instance(levels("a"), jobs)
    jobs += 1
    assert instance.replace(service_level=1).demand.training(None, 0).minimum.sum() == 1


def test_likely_slips_are_warned_of_wherever_a_result_is_shown():
    cheap_last = [fm.Level(name=n, **COSTS | {"unit_cost": c}) for n, c in (("x", 500), ("y", 400))]
    for slipped in (cheap_last, levels("RED", "AMBER", "GREEN")):
        instance = fm.build_instance(slipped, np.ones((1, 1, len(slipped))))
        assert warned(instance, "levels-reversed")
    assert fm.build_instance(levels("GREEN", "RED"), [[[1, 1]]]).warnings == ()
    yearly = vans([[10]], unit_cost=40 * 365)
    results = [
        yearly,
        fm.evaluate(yearly, [1]),
        *(
            run(yearly, method="cuts")
            for run in (fm.solve, fm.analyze, fm.frontier, fm.sensitivity)
        ),
    ]
    for result in results:
        assert "Warning: The unit_cost of 'van' looks yearly" in repr(result)
        assert "looks yearly" in result._repr_html_()
    for run in (fm.solve, fm.analyze, fm.frontier):
        assert warned(run(vans([[10]]), alpha=0.05, method="cuts"), "low-alpha", "0.05")
    assert warned(fm.evaluate(vans([[10]]), [1], alpha=0.05), "low-alpha")


@pytest.mark.parametrize("name", ["peaks", "three-outlooks", "repairs", "reviews", "tickets"])
def test_the_examples_get_no_warning(name):
    assert fm.load_instance(DATA / f"{name}.toml").warnings == ()


def test_an_old_minimum_column_is_said_to_override_the_service_level(tmp_path):
    rows = [["scenario", "period", "level", "demand", "minimum"], [1, 1, "a", 100, 99]]
    asked = {"levels": {"a": "service_level = 0.99"}}
    assert load_table(tmp_path, rows, **asked).replace(unit_cost=1).warnings == ()
    rows[1][3] = 110
    (warning,) = load_table(tmp_path, rows, **asked).replace(unit_cost=1).warnings
    assert "minimum column overrides service_level" in warning
    assert "'a' 90.0%, not 99.0%" in warning


def test_names_stay_text_in_a_notebook():
    shown = fm.solve(fm.build_instance(levels("<b>x</b>"), [[[1]]]), method="cuts")._repr_html_()
    assert "&lt;b&gt;x&lt;/b&gt;" in shown
    assert "<b>" not in shown


def test_python_speaks_of_arguments():
    with pytest.raises(fm.InputError) as raised:
        fm.solve(vans([[1]]), risk_weight=0.5)
    assert str(raised.value).startswith("risk_weight: 0.5 is a weight on CVaR, but no alpha is")
    assert "such as alpha=0.95" in str(raised.value)
    assert "    test_scens: Scenarios to test on" in fm.analyze.__doc__
    assert "--" not in fm.solve.__doc__


def test_a_scaled_level_cannot_be_renamed_away_from_its_scale():
    with refused("not-a-choice.scaled", "'van'"):
        vans([[10]]).replace({"demand": "+100%", "van.name": "truck"})


def test_a_yearly_cost_is_seen_beside_a_high_penalty():
    assert warned(vans([[30]], unit_cost=2080, penalty=1000), "unit-cost-looks-yearly")


def test_a_what_if_is_set_beside_the_plan_without_it():
    found = fm.solve(vans([[10]]), set={"demand": "+50%"}, method="cuts")
    assert found.to_dict()["before"] == {"plan": {"van": 10}, "objective": 400, "kept": 900}
    assert "would cost 300.00 more" in " ".join(repr(found).split())
    assert fm.solve(vans([[10]]), set={"service_level": 1}, method="cuts").before is None
