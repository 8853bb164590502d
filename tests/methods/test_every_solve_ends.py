"""The bounded effort of a search, deadlines, Ctrl-C, and solves in several threads."""

import _thread
import itertools
import signal
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import highspy
import pytest

from fleetmix_sppy import InfeasibleError, frontier, solve
from fleetmix_sppy.drivers.information import information
from fleetmix_sppy.drivers.options import AnalyzeOptions
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search import effort
from fleetmix_sppy.solver.search.effort import GOOD_GAP
from tests.builders import ROOT, case
from tests.fleets import fleet_case, vans

HARD = ROOT / "runs" / "hard" / "cvar-with-a-review.toml"
REVIEWS = ROOT / "scenario_data" / "reviews.toml"


@pytest.fixture
def little_effort(monkeypatch):
    monkeypatch.setattr(effort, "USUAL_WORK", 2e5)


@pytest.mark.thorough
def test_a_proof_that_is_out_of_reach_still_leaves_a_small_gap():
    solution = solve(HARD, alpha=0.95)
    assert (solution.status, GOOD_GAP < solution.gap < 0.003) == ("limit", True)


@pytest.mark.usefixtures("little_effort")
@pytest.mark.parametrize("method", ["cuts", "ef"])
def test_the_effort_does_not_depend_on_the_clock_and_the_gap_is_shown(method, monkeypatch):
    def found():
        news = []
        solution = solve(HARD, alpha=0.95, num_scens=200, method=method, progress=news.append)
        assert f"gap {solution.gap:.4%}" in " ".join(news)
        assert len({one for one in news if "gap" in one}) > 2
        return solution.status, solution.objective, solution.bound, solution.policy

    first, ticks = found(), itertools.count(time.time(), 1000)
    for clock in ("time", "perf_counter"):
        monkeypatch.setattr(time, clock, lambda: next(ticks))
    assert first == found()
    assert first[0] == "limit"


def test_a_gap_buys_more_effort(monkeypatch):
    path, expected = fleet_case("everything")
    monkeypatch.setattr(effort, "USUAL_WORK", 1.0)
    monkeypatch.setattr(effort, "_EFFORT_FOR_A_GAP", 1e9)
    options = {"alpha": expected["alpha"], "method": "cuts"}
    rough, exact = solve(path, **options), solve(path, gap=0, **options)
    assert rough.bound < expected["cvar"] - 1e-3 < rough.objective
    assert (exact.bound, exact.objective) == pytest.approx([expected["cvar"]] * 2, rel=1e-8)


def test_a_good_plan_of_many_integers_gets_little_more_effort():
    solution = solve(REVIEWS, num_scens=60)
    assert solution.bound - 1e-3 <= 7_641_844 <= solution.objective + 1e-3  # proved with gap=0
    assert (solution.status, solution.gap <= GOOD_GAP) == ("optimal", True)
    assert solution.iterations < 1000


def test_a_frontier_of_unproved_solves_has_a_true_gap(monkeypatch):
    path, _ = case("weighted")
    exact = frontier(path, alpha=0.7, gap=0)
    monkeypatch.setattr(effort, "USUAL_WORK", 1.0)
    rough = frontier(path, alpha=0.7, gap=0)
    assert (exact.exact, rough.status) == (True, "limit")
    for weight in (step / 50 for step in range(51)):
        best, found = (
            min((1 - weight) * point.mean + weight * point.cvar for point in one.points)
            for one in (exact, rough)
        )
        assert found * (1 - rough.gap) <= best * (1 + 1e-9)


@pytest.fixture
def deaf_highs(monkeypatch):
    """A HiGHS whose own search does its work, and then does not return until the test ends."""
    run, stuck, ended = highspy.Highs.run, threading.Event(), threading.Event()

    def run_and_hang(highs):
        status = run(highs)
        if threading.current_thread() is not threading.main_thread():
            stuck.set()
            ended.wait(60)
            stuck.clear()
        return status

    monkeypatch.setattr(highspy.Highs, "run", run_and_hang)
    yield stuck
    ended.set()


def test_a_highs_that_overruns_its_limit_is_left_behind_and_its_plan_is_kept(deaf_highs):
    solution = solve(vans([[4], [6], [20]]), solver="highs", time_limit=2)
    assert deaf_highs.is_set()
    assert solution.plan == {"van": 6}  # mean demand would give 10
    assert solution.bound <= solution.objective == pytest.approx(240 + 1400 / 3)


@pytest.mark.parametrize(
    "options", [{"method": "cuts"}, {"solver": "highs"}, {"literal": True, "instance": "weighted"}]
)
def test_ctrl_c_does_not_wait_for_highs(options, deaf_highs, request):
    # A job that a script starts in the background inherits an ignored SIGINT.
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    request.addfinalizer(lambda: signal.signal(signal.SIGINT, before))
    given = dict(options)
    path = case(given.pop("instance"))[0] if "instance" in given else HARD
    threading.Thread(target=lambda: deaf_highs.wait(60) and _thread.interrupt_main()).start()
    with pytest.raises(KeyboardInterrupt):
        solve(path, alpha=0.95, num_scens=10 if "solver" in given else None, **given)
    assert deaf_highs.is_set()


@pytest.mark.parametrize("options", [{}, {"solver": "highs"}, {"method": "ph", "ranks": 1}])
def test_solves_in_several_threads(options):
    instance = vans([[5], [6]], unit_cost=60)
    with ThreadPoolExecutor(4) as pool:
        found = set(pool.map(lambda _: solve(instance, **options).objective, range(8)))
    assert found == {5 * 60 + 100 / 2}


@pytest.mark.parametrize("method", ["cuts", "ef"])
def test_the_search_and_the_checks_agree_on_a_budget_that_is_short_by_cents(method):
    keys = {"unit_cost": 1e8 + 0.01, "external_cost": 2.5e8, "penalty": 3e8, "budget": 1e9}
    solution = solve(vans([[10]], **keys), method=method)
    assert (solution.plan, solution.binding[0].plan) == ({"van": 9}, {"van": 10})
    with pytest.raises(InfeasibleError):
        solve(vans([[10]], service_level=1, max_external=0, **keys), method=method)


@pytest.mark.thorough
def test_evpi_of_many_levels_is_estimated_and_says_what_is_unproved(monkeypatch):
    monkeypatch.setattr("fleetmix_sppy.drivers.information._EFFORT", 0)
    monkeypatch.setattr("fleetmix_sppy.solver.search.wait_and_see._PILOTS", 1)
    monkeypatch.setattr("fleetmix_sppy.drivers.information._FEWEST", 3)
    monkeypatch.setattr("fleetmix_sppy.solver.search.wait_and_see._SHARED_EFFORT", 0)
    run = Run(ROOT / "runs" / "hard" / "thirty-levels.toml", {"num_scens": 8}, AnalyzeOptions)
    solution = run.solve(Risk(), Settings("cuts", gap=0.01))
    found = information(run, solution, solution, Risk())
    assert (found.scenarios, [one.code for one in found.warnings]) == (3, ["evpi-unproved"])
