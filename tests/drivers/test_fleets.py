"""The drivers with shifts, limits and reviews."""

import json
import re
import shlex

import numpy as np
import pytest

from fleetmix_sppy import (
    Level,
    analyze,
    build_instance,
    evaluate,
    frontier,
    solve,
    write_report,
)
from fleetmix_sppy.present import findings
from fleetmix_sppy.present.words import Horizon
from tests.builders import command, command_json
from tests.fleets import FLEET_CASES, fleet_case, vans
from tests.samples import refused, warned

SHIFTS = [{"name": "day", "on": [1, 0]}, {"name": "night", "on": [0, 1], "cost_factor": 1.5}]
SLOW = ("everything", "uneven-tree", "rules")


@pytest.mark.parametrize(
    "name", [pytest.param(n, marks=[pytest.mark.thorough] * (n in SLOW)) for n in FLEET_CASES]
)
def test_the_reference_cases(name):
    path, expected = fleet_case(name)
    analysis = analyze(path, alpha=expected["alpha"], method="cuts")
    found = json.loads(json.dumps(analysis.to_dict(), allow_nan=False))
    objectives = {
        key.lower(): model and model["objective"] for key, model in found["models"].items()
    }
    objectives |= {"alpha": found["alpha"], "wait_and_see": objectives["ts"] - found["evpi"]}
    assert {key: objectives[key] for key in expected} == pytest.approx(expected, rel=1e-8)
    assert ("fixed" in objectives) == ("fixed" in expected)
    if "fixed" in expected:
        worth = [expected[key] - expected["ts"] for key in ("fixed", "schedule")]
        assert [found["value_of_reviews"], found["value_of_adapting"]] == pytest.approx(
            worth, abs=1e-3
        )
    ts = analysis.models["TS"].test
    assert ts.mean == pytest.approx(expected["ts"], rel=1e-8)
    assert ts.cost_split().sum().sum() == pytest.approx(ts.mean)
    assert max(map(len, repr(analysis).splitlines())) <= 100


def test_the_policy_by_hand():
    found = solve(fleet_case("boom-or-bust")[0], method="cuts").to_dict()
    nodes = [
        [node[key] for key in ("node", "parent", "period", "probability")]
        for node in found["policy"]
    ]
    assert nodes == [["ROOT", None, 1, 1], ["ROOT_0", "ROOT", 2, 0.5], ["ROOT_1", "ROOT", 2, 0.5]]
    assert found["plan"] == found["policy"][0]["plan"]
    assert found["policy"][1]["plan"] == {"van": 5}
    assert "bust" in found["policy"][1]["when"]


def test_today_is_current_units_unless_current_is_given():
    instance = vans([[10]], current_units=4, hire_cost=70)
    assert analyze(instance, method="cuts").current.plan == {"van": 4}
    assert analyze(instance, method="cuts").models["TS"].objective == 4 * 40 + 6 * 100
    given = analyze(instance, method="cuts", current=[9])
    assert (given.current.mean, given.models["TS"].objective) == (460, 460)
    assert warned(vans([[10]], hire_cost=70), "change-without-current-units")


def test_bare_totals_get_their_best_shifts():
    instance = vans([[5, 3]], shifts=SHIFTS)
    best = evaluate(instance, [7])
    assert (best.shifts, best.mean) == ({"van": {"day": 5, "night": 2}}, 200 + 120 + 100)
    assert evaluate(instance, {"van": {"night": 7}}).mean == 420 + 500
    steps = best.marginals()["mean"]
    assert (steps["van", 1], steps["van", -1]) == (-40, 40)
    hard = vans([[5, 3]], shifts=SHIFTS, service_level=1, max_external=0)
    assert evaluate(hard, [7]).infeasible_share == 1


def test_evaluate_names_the_limits_that_a_fleet_breaks():
    rules = [{"name": "garage", "units": {"van": 1}, "at_most": 7}]
    instance = vans([[10]], rules=rules, budget=300, current_units=5, max_hire=4, hire_cost=1)
    found = evaluate(instance, [8]).to_dict()
    assert found["broken"] == ["rule 'garage'", "budget"]
    assert "rule 'garage': 8 is above 7" in found["warnings"][0]
    assert "budget: 323 is above 300" in found["warnings"][1]
    assert found["cost_split"]["changes"] == 3
    assert evaluate(instance, [7]).warnings == ()
    assert not evaluate(instance, [7]).marginals()["within_limits"]["van", 1]


def test_what_loosening_a_limit_would_save():
    garage = {"name": "garage", "units": {"van": 1}, "at_most": 9}
    found = solve(vans([[10]], budget=290, rules=[garage]), method="cuts")
    # The budget allows 7 vans. Without it the garage allows 9, and each van saves 60.
    assert found.to_dict()["binding"] == [
        {"limit": "budget", "value": 290, "enough": 360, "saving": 120, "plan": {"van": 9}}
    ]
    (said,) = findings.limits(found, Horizon.of(found))
    assert [*map(float, re.findall(r"\d+(?:\.\d+)?", said.sentence))] == [290, 360, 9, 120]
    assert said.sentence in " ".join(repr(found).split())
    both = solve(vans([[10]], budget=360, rules=[garage]), method="cuts").binding
    assert [(one.limit, one.saving) for one in both] == [("rule 'garage' and budget", 60)]
    assert solve(vans([[10]], budget=400), method="cuts").binding == ()


def test_a_schedule_that_cannot_keep_the_budget_is_left_out():
    hard = {"service_level": 1, "max_external": 0}
    paths = [[1, 9, 1], [2, 1, 9]]
    found = analyze(vans(paths, reviews=[2, 3], budget=480, **hard), method="cuts")
    assert found.models["TS"].objective == 480
    assert [found.to_dict()["models"][name] for name in ("Fixed", "Schedule")] == [None, None]
    assert found.to_dict()["value_of_adapting"] is None
    said = {one.code: one.sentence for one in findings.of_analysis(found, Horizon.of(found))}
    assert "cannot keep all limits" in said["against-Schedule"]


def test_the_frontier_of_a_tree_ends_at_both_optima():
    path, expected = fleet_case("even-tree")
    found = frontier(path, alpha=expected["alpha"], gap=1e-3)
    assert found.points[0].mean == pytest.approx(expected["ts"], rel=1e-3)
    assert found.points[-1].cvar == pytest.approx(expected["cvar"], rel=1e-3)
    for point, record in zip(found.points, found.to_dict()["points"], strict=True):
        assert evaluate(path, record).mean == pytest.approx(point.mean)


@pytest.mark.thorough
def test_evaluate_takes_what_solve_printed_and_its_report_can_be_repeated(tmp_path):
    path, expected = fleet_case("even-tree")
    saved = tmp_path / "plan.json"
    saved.write_text(command("solve", path, "--method", "cuts", "--json").stdout, encoding="utf-16")
    found = command_json("evaluate", path, "--plan", saved)
    assert found["mean"] == pytest.approx(expected["ts"], rel=1e-8)
    write_report(evaluate(path, saved), tmp_path / "out")
    repeat = json.loads((tmp_path / "out" / "run.json").read_text())["command"]
    assert str(saved) in shlex.split(repeat)


def thresholds():
    level = np.random.default_rng(0).integers(5, 50, (60, 1))
    instance = vans(level + np.arange(3), reviews=[2, 3], branches=2)
    return instance, json.loads(json.dumps(solve(instance, method="cuts").to_dict()))


def test_thresholds_read_back():
    instance, document = thresholds()
    assert evaluate(instance, document).mean == pytest.approx(document["objective"])
    assert document["policy"][2]["when"].startswith("if demand in period 1 averages over ")


@pytest.mark.parametrize(
    ("edit", "said"),
    [
        (lambda nodes: nodes[1]["trigger"].update(last_period=2), "after its review"),
        (lambda nodes: nodes[1]["trigger"].update(up_to=1), "cover all demand once"),
        (lambda nodes: nodes.pop(), "cover all demand once"),
        (lambda nodes: [nodes.pop(3), nodes.pop(3)], "ends before the last review"),
        (lambda nodes: nodes[2].update(period=3), "not this instance's reviews"),
        (lambda nodes: nodes[2].pop("trigger"), "it lacks 'trigger'"),
        (
            lambda nodes: nodes[2].update(plan={"van": -1}),
            ("out-of-range.below", "ROOT_1, level 'van'", "-1", "is negative"),
        ),
    ],
)
def test_a_damaged_policy_is_refused(edit, said):
    instance, document = thresholds()
    edit(document["policy"])
    with refused("plan", said):
        evaluate(instance, document)


def test_reduction_is_refused_on_a_tree():
    with refused("reduce", "option-with-reviews.reduce"):
        solve(thresholds()[0], reduce=5)


def test_an_estimate_of_evpi_covers_the_exact_value():
    level = Level(name="van", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    instance = build_instance([level], np.random.default_rng(0).integers(0, 99, (200, 1, 1)))
    exact = analyze(instance, method="cuts")
    assert (exact.evpi_interval, exact.evpi_scenarios) == (None, None)
    estimates = [analyze(instance, method="cuts", evpi_scens=50, seed=seed) for seed in range(10)]
    intervals = np.array([one.evpi_interval for one in estimates])
    assert ((intervals[:, 0] <= exact.evpi) & (exact.evpi <= intervals[:, 1])).sum() >= 9
    assert np.diff(intervals).max() < 0.5 * exact.evpi
    assert "estimated from 50 of the scenarios" in estimates[0].details()


def test_totals_are_split_within_the_budget_if_they_can_be():
    shifts = [{"name": "early", "on": [1, 0]}, {"name": "long", "on": 1, "cost_factor": 2}]
    instance = vans([[5, 9]], unit_cost=10, shifts=shifts, budget=150)
    # Three on the long shift are all that 150 pays for: 140, and 6 externals.
    found = evaluate(instance, [5])
    assert (found.mean, [one.code for one in found.warnings]) == (740, ["plan-split-by-us"])
    assert evaluate(instance, [20]).to_dict()["broken"] == ["budget"]


def test_too_few_scenarios_for_the_branches_is_said():
    instance = vans(np.arange(12).repeat(2).reshape(12, 2), reviews=[2], branches=3)
    assert warned(solve(instance, method="cuts"), "few-leaves", "1", "3")


def test_current_settles_the_doubt_about_change_costs():
    assert analyze(vans([[10]], hire_cost=70), method="cuts", current=[9], alpha=0.5).warnings == ()
