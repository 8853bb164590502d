import os
import signal
import subprocess
import sys

import pytest

from tests.builders import ROOT, SMALL_CASES, case, command, command_json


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


def test_the_output_opens_with_the_answer_even_with_a_report(tmp_path):
    arguments = ("--alpha", 0.8, "--method", "cuts", "--current", 60, "--out", tmp_path)
    done = command("analyze", case("newsvendor")[0], *arguments)
    assert done.returncode == 0, done.stderr
    words = " ".join(done.stdout.split())
    assert words.startswith("Own 40 van (TS).")
    order = ("pays out 500 less", "EV0 EV TS CVaR Today", "EVPI", "VSS", "150 more", "--verbose")
    places = [words.index(part) for part in order]
    assert places == sorted(places)
    assert "report.html" in done.stderr
    assert "The recommended fleet" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("name", ["reviews", "repairs"])
@pytest.mark.quick(1)
def test_the_examples_take_at_most_50_lines(name):
    small = ("--method", "cuts", "--num-scens", 20, "--test-scens", 40)
    done = command("analyze", ROOT / "scenario_data" / f"{name}.toml", *small)
    assert done.returncode == 0, done.stderr
    assert done.stdout.startswith("Own ")
    assert len((done.stdout + done.stderr).splitlines()) <= 50


def test_verbose_has_the_same_answer_and_the_rest():
    arguments = ("analyze", ROOT / "scenario_data" / "repairs.toml", "--method", "cuts")
    short, long = command(*arguments), command(*arguments, "--verbose")
    answer, found, _ = short.stdout.partition("\n\nUnits  ")
    assert found
    assert long.stdout.startswith(answer)
    assert "Error: cost / forecast" in long.stdout
    assert "Error: cost / forecast" not in short.stdout
    assert set(short.stderr.splitlines()) < set(long.stderr.splitlines())


def test_the_answer_comes_before_the_slow_measures_and_outlasts_ctrl_c():
    stalled = (
        "import time, fleetmix_sppy.cli.main as cli, fleetmix_sppy.drivers.analyze as analyze\n"
        # A shell's background job starts with Ctrl-C ignored.
        "import signal; signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "analyze.simpler_models = lambda run: time.sleep(60)\n"
        "cli.main()"
    )
    arguments = ["analyze", str(case("newsvendor")[0]), "--method", "cuts"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen([sys.executable, "-c", stalled, *arguments], **pipes) as process:
        first = process.stdout.readline()
        process.send_signal(signal.SIGINT)
        rest, errors = process.communicate()
    assert first.startswith("Own 40 van (TS).")
    assert process.returncode != 0
    assert "EVPI" not in rest
    assert "Traceback" not in errors


def test_only_the_first_rank_prints():
    second_rank = os.environ | {"PMI_SIZE": "2", "PMI_RANK": "1"}
    done = command("analyze", case("newsvendor")[0], "--method", "ef", env=second_rank)
    assert (done.returncode, done.stdout, done.stderr) == (0, "", "")


def test_the_short_form_says_what_demand_is_left_out():
    changes = ("--set", 'engineer.demand_from=["boilers"]', "--method", "cuts", "--num-scens", 20)
    done = command("analyze", ROOT / "scenario_data" / "repairs.toml", *changes)
    assert "'gas_leaks'" in done.stderr


def test_a_reader_that_stops_early_does_not_cost_the_report(tmp_path):
    reader, writer = os.pipe()
    os.close(reader)
    arguments = ["analyze", case("newsvendor")[0], "--method", "cuts", "--out", tmp_path]
    call = [sys.executable, "-m", "fleetmix_sppy", *arguments]
    done = subprocess.run(call, stdout=writer, stderr=subprocess.PIPE, timeout=120)
    os.close(writer)
    assert (done.returncode, (tmp_path / "report.html").exists()) == (0, True)
    assert b"Error" not in done.stderr
