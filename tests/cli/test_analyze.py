import pytest

from tests.builders import SMALL_CASES, case, command, command_json


@pytest.mark.parametrize("method", [(), ("--method", "cuts")], ids=["default", "cuts"])
@pytest.mark.parametrize("name", [*SMALL_CASES, "berlin-weeks"])
@pytest.mark.quick(2)
def test_the_reference_cases(name, method):
    instance, expected = case(name)
    found = command_json("analyze", instance, "--alpha", expected["alpha"], *method)
    tolerance = 1e-6 * expected["models"]["TS"]["objective"]
    assert found["method"] == ("cuts" if method else "ef")
    for model, values in expected.pop("models").items():
        assert found["models"][model]["plan"] == values.pop("plan"), model
        failed = values.pop("infeasible_share")
        assert found["models"][model]["infeasible_share"] == pytest.approx(failed, abs=1e-6)
        assert {k: found["models"][model][k] for k in values} == pytest.approx(
            values, abs=tolerance
        )
    assert {key: found[key] for key in expected} == pytest.approx(expected, abs=tolerance)


def test_the_output_ends_with_the_advice_even_with_a_report(tmp_path):
    arguments = ("--alpha", 0.8, "--method", "cuts", "--current", 60, "--out", tmp_path)
    done = command("analyze", case("newsvendor")[0], *arguments)
    assert done.returncode == 0, done.stderr
    closing = " ".join(done.stdout.split("\n\n")[-1].split())
    assert "Own 40 van (TS)." in closing
    assert "it saves 500.00 on average" in closing
    assert "That costs 150.00 more on average, and 650.00 less in those outcomes." in closing
    assert "report.html" in done.stderr
    assert "The recommended fleet" in (tmp_path / "report.html").read_text(encoding="utf-8")
