import json
import re

from fleetmix_sppy import sensitivity, solve
from tests.fleets import vans
from tests.samples import warned


def cases(result):
    found = json.loads(json.dumps(result.to_dict(), allow_nan=False))["cases"]
    return {case["change"]: (case["plan"], case["objective"], case["regret"]) for case in found}


def test_a_newsvendor_by_hand():
    # x vans cost 35 x + 100 (demand − x)⁺, so the first fleet is 40, at 1,400 + 200.
    result = sensitivity(vans([[10], [20], [30], [40], [50]], unit_cost=35))
    assert cases(result) == {
        "demand=-20%": ({"van": 32}, 1280, 120),
        "demand=+20%": ({"van": 48}, 1920, 40),
        "van.unit_cost=-20%": ({"van": 40}, 1320, 0),
        "van.unit_cost=+20%": ({"van": 30}, 1860, 20),
        "van.external_cost=-20%": ({"van": 30}, 1530, 30),
        "van.external_cost=+20%": ({"van": 40}, 1640, 0),
        "van.penalty=-20%": ({"van": 40}, 1600, 0),
        "van.penalty=+20%": ({"van": 40}, 1600, 0),
    }
    said = result.to_dict()["advice"]
    assert (
        said[0]
        == "The fleet hangs on the demand, the cost of outside help for van and the cost of each "
        "van unit."
    )


def test_cases_that_break_the_first_plan_or_leave_none():
    result = sensitivity(vans([[10]], service_level=1, max_external=0, max_units=11), by=10)
    assert cases(result)["demand=+10%"] == ({"van": 11}, 440, None)
    tight = sensitivity(vans([[10]], service_level=1, max_external=0, budget=400))
    assert cases(tight)["van.unit_cost=+20%"] == (None, None, None)
    assert "van.unit_cost" in tight.hung_on
    assert "no fleet" in " ".join(repr(tight).split())


def test_a_case_that_is_no_instance_is_left_out_and_said():
    result = sensitivity(vans([[10]], breach_cost=160))
    assert "van.penalty=+20%" not in cases(result)
    assert warned(result, "case-left-out", "van.penalty=+20%")


def test_a_change_of_demand_that_rounding_swallows_is_said():
    assert warned(sensitivity(vans([[1, 2]])), "scaling-rounded", "-20")


def test_unproved_solves_say_how_far_off_they_may_be_and_no_dearer_guess_saves():
    instance = vans([[10], [20], [30], [40], [50]], unit_cost=35)
    exact, rough = sensitivity(instance), sensitivity(instance, gap=0.03)
    assert not exact.warnings
    assert rough.base.objective < solve(instance, method="cuts", gap=0.03).objective
    doubt = float(re.search(r"off by up to ([\d.]+\d)", rough.warnings[0])[1])
    for true, found in zip(exact.cases, rough.cases, strict=True):
        moved = found.objective - rough.base.objective
        assert moved * found.percent >= 0
        assert abs(moved - (true.objective - exact.base.objective)) <= doubt
        assert abs(found.regret - true.regret) <= doubt
