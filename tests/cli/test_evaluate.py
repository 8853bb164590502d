import pytest

from tests.builders import case, command_json


def test_a_fleet_that_fails_in_some_scenarios():
    instance, expected = case("tight-pool")
    model = expected["models"]["EV"]
    plan = ",".join(map(str, model["plan"].values()))
    found = command_json("evaluate", instance, "--plan", plan, "--alpha", expected["alpha"])
    for key in ("mean", "std", "min", "max", "var", "cvar", "infeasible_share"):
        assert found[key] == pytest.approx(model[key])
    assert sum(found["cost_split"].values()) == pytest.approx(model["mean"])
    assert list(found["levels"]) == list(found["marginals"]) == list(model["plan"])
    assert len(found["work"]["level1"]["demand"]) == 3


def test_a_fleet_can_be_pasted_from_the_frontier():
    found = command_json("evaluate", "--plan", "274 / 200 / 178", "--test-scens", 5)
    assert list(found["plan"].values()) == [274, 200, 178]
