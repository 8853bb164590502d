import pytest

from tests.builders import SMALL_CASES, case, command_json


@pytest.mark.parametrize("name", [*SMALL_CASES, "berlin-weeks"])
@pytest.mark.quick(2)
def test_the_ends_are_the_reference_optima(name):
    instance, expected = case(name)
    points = command_json("frontier", instance, "--alpha", expected["alpha"])["points"]
    for point, model in ((points[0], "TS"), (points[-1], "CVaR")):
        reference = expected["models"][model]
        assert point["plan"] == reference["plan"]
        assert (point["mean"], point["cvar"]) == pytest.approx(
            (reference["mean"], reference["cvar"])
        )
