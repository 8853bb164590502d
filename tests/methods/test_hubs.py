"""The hub methods, `cuts` on ranks and `compare`, through the drivers."""

import json
import math
import os
import sys
from dataclasses import replace

import pytest

from fleetmix_sppy import compare, evaluate, solve
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.hubs import start
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.risk import Risk
from tests import mpi
from tests.builders import ROOT, case, command, command_json, is_feasible, random_problem, thorough
from tests.mpi import MPIEXEC, needs_mpi


def assert_true(solution, optimum, gap=1e-3):
    assert solution["bound"] - 1e-6 <= optimum <= solution["objective"] + 1e-6
    assert (solution["status"], solution["gap"] <= gap) == ("optimal", True)


@needs_mpi
@pytest.mark.parametrize("method", ["ph", "fwph", "lshaped"])
@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("tight-pool", "TS"),
        ("weighted", "CVaR"),
        thorough("soft-service", "CVaR"),
    ],
)
@pytest.mark.quick(1)
def test_hubs_start_mpi_and_return_a_plan_costed_afresh(name, model, method, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    path, expected = case(name)
    alpha = expected["alpha"]
    ranks = 3 if method == "ph" else 2
    how = {"method": method, "ranks": ranks if method == "ph" else None, "time_limit": 90}
    solution = solve(path, alpha=alpha if model == "CVaR" else None, **how)
    assert_true(solution.to_dict(), expected["models"][model]["objective"])
    assert solution.ranks == ranks
    assert len(solution.bounds_by_iteration) == solution.iterations + 1
    costed = evaluate(path, solution.plan, alpha=alpha)
    assert costed.infeasible_share == 0
    assert solution.objective == pytest.approx(costed.cvar if model == "CVaR" else costed.mean)
    assert not list(tmp_path.iterdir())


@needs_mpi
@pytest.mark.parametrize(
    ("method", "ranks"),
    [
        *(("ph", 2), ("fwph", 3), ("lshaped", 1), ("cuts", 3)),
        *(thorough("ph", 5), thorough("fwph", 1), thorough("lshaped", 3)),
    ],
)
@pytest.mark.thorough
def test_any_number_of_ranks_on_a_prime_number_of_scenarios(method, ranks):
    options = {"alpha": 0.8, "num_scens": 23}
    solution = solve(method=method, ranks=ranks, time_limit=90, **options)
    assert solution.ranks == ranks
    assert_true(solution.to_dict(), solve(method="cuts", **options).objective)


@pytest.mark.parametrize("ranks", [1, pytest.param(3, marks=needs_mpi)])
@pytest.mark.thorough
def test_a_gap_finer_than_the_bundles_allow_is_still_met(ranks):
    path, expected = case("weighted")
    solution = solve(path, method="ph", ranks=ranks, gap=1e-7, time_limit=90)
    assert_true(solution.to_dict(), expected["models"]["TS"]["objective"], 1e-7)


@pytest.mark.parametrize(("seed", "most_demand"), [(19, 12), (68, 60)])
def test_ph_closes_a_gap_on_which_the_weights_of_xi_must_settle_too(seed, most_demand):
    problem = random_problem(seed, levels=1 + seed % 3, most_demand=most_demand)
    solution = solve_problem(problem, Settings("ph", ranks=1, max_iterations=30))
    assert_true(solution.to_dict(), solve_problem(problem, Settings("cuts")).objective)


@pytest.mark.parametrize(
    ("method", "ranks"),
    [("ph", 1), *(pytest.param(m, 2, marks=needs_mpi) for m in ("ph", "fwph", "lshaped"))],
)
@pytest.mark.parametrize("limit", [{"max_iterations": 1}, {"time_limit": 0.01}])
@pytest.mark.quick(1)
def test_a_limit_gives_the_best_plan_and_the_true_gap(method, ranks, limit):
    options = {"alpha": 0.9, "num_scens": 30}
    solution = solve(method=method, ranks=ranks, gap=1e-8, **limit, **options)
    assert solution.status == "limit"
    assert 0 < solution.bound <= solve(method="cuts", **options).objective <= solution.objective
    assert solution.gap == pytest.approx(1 - solution.bound / solution.objective)


@needs_mpi
@pytest.mark.parametrize("method", ["ph", "cuts", "ef"])
@pytest.mark.thorough
def test_inside_a_job_its_ranks_are_used_and_one_answer_is_printed(method, tmp_path):
    path, expected = case("weighted")
    launcher = [MPIEXEC, "-n", 3, sys.executable, "-m", "fleetmix_sppy"]
    done = mpi.run([*launcher, "solve", path, "--method", method, "--json"], tmp_path)
    solution = json.loads(done.stdout)
    assert solution["ranks"] == (1 if method == "ef" else 3)
    assert_true(solution, expected["models"]["TS"]["objective"])
    assert not list(tmp_path.iterdir())


@pytest.fixture(params=["absent", "broken"])
def without_mpi(request, tmp_path):
    """An environment in which mpi4py is missing, or has no library to load."""
    if request.param == "absent":
        (tmp_path / "sitecustomize.py").write_text("import sys; sys.modules['mpi4py'] = None")
    else:
        (tmp_path / "mpi4py").mkdir()
        (tmp_path / "mpi4py" / "__init__.py").write_text("")
        for module in ("MPI", "__main__"):
            failure = "raise RuntimeError('cannot load MPI library')"
            (tmp_path / "mpi4py" / f"{module}.py").write_text(failure)
    return request.param, os.environ | {"PYTHONPATH": str(tmp_path)}


@pytest.mark.thorough
def test_without_mpi(without_mpi):
    state, env = without_mpi
    path, expected = case("tight-pool")
    flags = ("solve", path, "--alpha", expected["alpha"], "--method")
    ph = ["ph", "--ranks", 3, "--solver", "highs" if state == "absent" else "fleetmix"]
    for method in (ph, ["cuts", "--ranks", 2], ["ef"]):
        solution = command_json(*flags, *method, env=env)
        assert_true(solution, expected["models"]["CVaR"]["objective"])
        assert solution["ranks"] == 1
        assert ("ran in one process" in " ".join(solution["warnings"])) == (method != ["ef"])
    refused = command(*flags, "lshaped", env=env)
    assert refused.returncode == 1
    assert "needs MPI" in refused.stderr and "Traceback" not in refused.stderr

    doctor = command("doctor", "--json", env=env)
    found = json.loads(doctor.stdout)
    assert (found["mpi"]["status"], doctor.returncode) == (state, int(state == "broken"))
    assert "pip install" in found["mpi"]["remedy"]
    assert found["solvers"]["fleetmix"] == "ok"


@needs_mpi
@pytest.mark.thorough
def test_doctor_starts_mpi():
    assert command_json("doctor")["mpi"]["status"] == "ok"


@needs_mpi
@pytest.mark.thorough
def test_compare(tmp_path):
    path, expected = case("weighted")
    flags = ("--alpha", 0.8, "--methods", "ef:highs,ef,ph,cuts", "--out", tmp_path)
    runs = command_json("compare", path, *flags)["runs"]
    assert [(run["method"], run["solver"]) for run in runs] == [
        ("ef", "highs"),
        ("ef", "fleetmix"),
        ("ph", "fleetmix"),
        ("cuts", None),
    ]
    for run in runs:
        assert_true(run, expected["models"]["CVaR"]["objective"])
    assert runs[2]["memory_mb"] > runs[3]["memory_mb"] > 10
    assert "--alpha 0.8" in json.loads((tmp_path / "run.json").read_text())["command"]
    assert (tmp_path / "report.html").exists()


def test_ph_starts_cold_in_a_comparison():
    comparison = compare(methods=["cuts", "ph"], ranks=1, alpha=0.9, num_scens=60)
    alone = solve(method="ph", ranks=1, alpha=0.9, num_scens=60)
    cuts, ph = comparison.runs
    assert [moment[1:] for moment in ph.trace] == [moment[1:] for moment in alone.trace]
    assert ph.trace[0].bound < cuts.bound
    assert list(comparison.table().index) == ["cuts", "ph"]
    assert max(map(len, str(comparison).splitlines())) <= 100


NEWSVENDOR = """
format = 1
periods = 1
[[level]]
name = "van"
unit_cost = 35
jobs_per_unit = 1
external_cost = 100
penalty = 150
{more}
[demand]
distribution = "uniform"
mean = [500]
std = [200]
"""


@pytest.mark.thorough
def test_mmw_is_the_same_on_highs(tmp_path):
    (tmp_path / "van.toml").write_text(NEWSVENDOR.format(more=""))
    options = {"num_scens": 1, "mmw_num_batches": 3, "mmw_batch_size": 12}
    ours, theirs = (
        solve(tmp_path / "van.toml", solver=solver, **options).gap_interval
        for solver in ("fleetmix", "highs")
    )
    assert ours.estimate > 0
    assert (theirs.estimate, theirs.upper) == pytest.approx((ours.estimate, ours.upper))


@pytest.mark.thorough
def test_mmw_covers_the_true_gap_of_a_newsvendor(tmp_path):
    (tmp_path / "van.toml").write_text(NEWSVENDOR.format(more=""))
    options = {"num_scens": 1, "mmw_num_batches": 8, "mmw_batch_size": 100}
    solution = solve(tmp_path / "van.toml", **options)
    top, width = 500 + 200 * math.sqrt(3), 400 * math.sqrt(3)

    def expected_cost(vans):
        return 35 * vans + 100 * (top - vans) ** 2 / (2 * width)

    true_gap = expected_cost(solution.plan["van"]) - expected_cost(top - 0.35 * width)
    interval = solution.gap_interval
    assert true_gap > 200
    assert interval.estimate == pytest.approx(true_gap, rel=0.3)
    assert true_gap < interval.upper < 1.6 * true_gap


@pytest.mark.thorough
def test_mmw_says_when_the_plan_fails_new_scenarios(tmp_path):
    (tmp_path / "van.toml").write_text(
        NEWSVENDOR.format(more="max_external = 0\nservice_level = 1")
    )
    flags = ("--num-scens", 2, "--mmw-num-batches", 3, "--mmw-batch-size", 50)
    assert command_json("solve", tmp_path / "van.toml", *flags)["gap_interval"]["upper"] is None
    done = mpi.generic_cylinders(tmp_path, "--instance", "van.toml", "--EF", *flags, status=3)
    assert "unbounded" in done.stderr


def test_ph_in_one_process_passes_its_time_limit_to_each_solve(monkeypatch):
    from fleetmix_sppy.solver.solver import FleetmixSolver

    honest, limits = FleetmixSolver.solve, []

    def watched(solver, *given, **named):
        limits.append(solver.options["time_limit"])
        return honest(solver, *given, **named)

    monkeypatch.setattr(FleetmixSolver, "solve", watched)
    assert solve(case("weighted")[0], method="ph", ranks=1, time_limit=100).status == "optimal"
    assert 0 < limits[-1] < limits[0] < 100


def dear(seed):
    return random_problem(seed, money=10.0 ** (8 + seed % 3))


@needs_mpi
@pytest.mark.parametrize("seed", [seed for seed in range(70) if is_feasible(dear(seed))])
@pytest.mark.quick(4)
def test_the_lshaped_hub_closes_with_a_true_bound_at_any_cost_and_alpha(seed):
    from mpi4py import MPI

    mean_weight = [0, 0, 0.5][seed % 3]
    risk = Risk([0.5, 0.95, 0.999, 0.999999][seed % 4], mean_weight, 1 - mean_weight)
    problem = replace(dear(seed), risk=risk)
    task = start.checked_task(problem, Settings("lshaped", ranks=1))
    found = start._on_rank(MPI.COMM_WORLD, task, lambda _: None)
    assert found.bound <= solve_problem(problem, Settings("cuts", gap=0)).objective * (1 + 1e-8)
    assert found.bound >= 0.999 * problem.objective(found.units)


@needs_mpi
@pytest.mark.thorough
def test_the_lshaped_hub_closes_at_costs_from_a_million_to_a_hundred_billion():
    path = ROOT / "tests" / "methods" / "faults" / "dear-lshaped" / "instance.toml"
    solution = solve(path, method="lshaped", alpha=0.8, time_limit=90)
    assert_true(solution.to_dict(), 1_001_348_825)  # from an independent MILP, in millions
