"""A hub's ranks, rho and bundles: the defaults, and what a researcher sets."""

import json
import sys

import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.methods.hubs import start
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.solver.solver import FleetmixSolver
from tests import mpi
from tests.fleets import fleet_case, vans
from tests.mpi import MPIEXEC, needs_mpi
from tests.samples import refused

BOTH_SPOKES = ("lagrangian", "xhatshuffle")


def with_a_duality_gap():
    """Under CVaR 0.7 its optimum is 1760, by an independent MILP."""
    keys = {"unit_cost": 100, "jobs_per_unit": 3, "external_cost": 90, "penalty": 300}
    demand = [[13, 29], [13, 9], [22, 12], [22, 21]]
    return vans(demand, reviews=[2], hire_cost=40, release_cost=30, **keys)


def two_outlooks():
    """Alone they own 10 and 20 vans, at a mean cost of 150. Together it is 20, at 200."""
    return vans([[10], [20]], unit_cost=10, jobs_per_unit=1, external_cost=30, penalty=50)


@pytest.mark.parametrize(
    ("cores", "scenarios", "settings", "expected"),
    [
        (2, 500, {}, (1, ())),  # too little work to start ranks for
        (2, 5000, {}, (2, ())),
        (1, 5000, {}, (1, ())),
        (2, 500, {"solver": "highs"}, (2, ())),
        (16, 500, {"solver": "highs"}, (10, ())),  # 20 bundles: two each, as some would have of 16
        (64, 500, {"solver": "highs"}, (40, ("lagrangian",))),
        (64, 500, {"solver": "highs", "scenarios_per_bundle": 500}, (1, ())),
        (64, 500, {"solver": "highs", "scenarios_per_bundle": 1}, (63, ())),
        (2, 500, {"ranks": 6}, (6, BOTH_SPOKES)),
        (64, 500, {"ranks": 2}, (2, ("lagrangian",))),
        (2, 500, {"ranks": 5}, (5, ())),
    ],
)
def test_the_ranks_fit_the_cores_and_the_work(cores, scenarios, settings, expected, monkeypatch):
    monkeypatch.setattr("fleetmix_sppy.support.job.cores", lambda: cores)
    problem = fm.scenario_setup(num_scens=scenarios)[1]["problem"]
    task = start.checked_task(problem, Settings("ph", **settings))
    assert (task.ranks, task.spokes) == expected


@needs_mpi
def test_a_hub_alone_on_two_ranks_finds_what_it_does_on_one(monkeypatch):
    monkeypatch.setattr("fleetmix_sppy.support.job.cores", lambda: 2)
    monkeypatch.setitem(start._VALUES_FOR_RANKS, True, 0)
    options = {"method": "ph", "num_scens": 12, "scenarios_per_bundle": 3, "time_limit": 90}
    shared, alone = fm.solve(**options), fm.solve(ranks=1, **options)
    assert (shared.ranks, shared.plan, shared.iterations) == (2, alone.plan, alone.iterations)
    assert alone.iterations > 0
    assert shared.bound == pytest.approx(alone.bound)


def test_ph_solves_nothing_after_its_proof(monkeypatch):
    honest, solves = FleetmixSolver.solve, []

    def counted(solver, *given, **named):
        solves.append(solver)
        return honest(solver, *given, **named)

    monkeypatch.setattr(FleetmixSolver, "solve", counted)
    solution = fm.solve(method="ph", num_scens=110)
    assert (solution.status, solution.iterations, len(solves)) == ("optimal", 0, solution.bundles)
    assert (solution.bundles, solution.scenarios_per_bundle) == (5, 22)
    assert "110 scenarios in 5 bundles of 22" in str(solution)


@pytest.mark.parametrize("solver", ["fleetmix", "highs"])
@pytest.mark.parametrize("rho", [0.4, 1])
def test_textbook_ph_takes_the_step_that_rho_gives(rho, solver):
    """The weights become ∓5 rho, and neither fleet moves: (10 − 5 rho) 10 and (10 + 5 rho) 20."""
    how = {"method": "ph", "rho": rho, "scenarios_per_bundle": 1, "solver": solver}
    solution = fm.solve(two_outlooks(), max_iterations=1, **how)
    bounds = [moment.bound for moment in solution.trace]
    assert bounds == pytest.approx([150, 150 + 25 * rho, 150 + 25 * rho])
    assert (solution.status, solution.iterations, solution.bundles) == ("limit", 1, 2)
    assert "hub-stalled" not in [one.code for one in solution.warnings]


def test_textbook_ph_converges_with_an_entry_for_each_iteration():
    solution = fm.solve(two_outlooks(), method="ph", rho=0.4, scenarios_per_bundle=1)
    assert (solution.status, solution.objective) == ("optimal", 200)
    assert len(solution.trace) == solution.iterations + 2 > 4


@pytest.mark.parametrize(("size", "bundles"), [(None, 1), (1, 4)])
def test_only_default_bundles_are_merged_when_the_gap_stalls(size, bundles, monkeypatch):
    for name in ("_PATIENCE", "_LAST_PATIENCE"):
        monkeypatch.setattr(f"fleetmix_sppy.methods.hubs.wheel.{name}", 2)
    solution = fm.solve(with_a_duality_gap(), method="ph", alpha=0.7, scenarios_per_bundle=size)
    assert solution.bound - 1e-6 <= 1760 <= solution.objective + 1e-6
    assert (solution.bundles, solution.status) == (bundles, "limit" if size else "optimal")
    assert len(solution.trace) == solution.iterations + 2
    assert ("began with 2" in str(solution)) == (size is None)
    assert [one.code for one in solution.warnings].count("hub-stalled") == (size is not None)


@needs_mpi
@pytest.mark.thorough
def test_ranks_that_we_chose_give_way_to_one_when_the_gap_stalls(monkeypatch):
    monkeypatch.setattr("fleetmix_sppy.support.job.cores", lambda: 2)
    monkeypatch.setitem(start._VALUES_FOR_RANKS, True, 0)
    solution = fm.solve(with_a_duality_gap(), method="ph", alpha=0.7, time_limit=90)
    assert (solution.status, solution.ranks, solution.bundles) == ("optimal", 1, 1)
    assert solution.objective == pytest.approx(1760)
    assert len(solution.trace) == solution.iterations + 2 > 20


@pytest.mark.parametrize("size", [1, 3, 1000])
def test_any_bundle_size_on_a_tree_gives_true_bounds(size):
    path, expected = fleet_case("uneven-tree")
    solution = fm.solve(path, method="ph", scenarios_per_bundle=size, max_iterations=2)
    assert solution.bound - 1e-6 <= expected["ts"] <= solution.objective + 1e-6
    assert size * solution.bundles >= solution.scenarios
    assert (solution.bundles == 1, solution.scenarios_per_bundle == 1) == (size == 1000, size == 1)


def test_a_linearised_proximal_term_works_on_a_tree():
    path, expected = fleet_case("even-tree")
    solution = fm.solve(path, method="ph", solver="highs", gap=0, max_iterations=2)
    assert solution.iterations == 2
    assert (
        0.99 * expected["ts"] < solution.bound - 1e-6 <= expected["ts"] <= solution.objective + 1e-6
    )


def test_time_that_runs_out_in_the_first_iteration_keeps_the_plan(monkeypatch):
    honest, solves = FleetmixSolver.solve, []

    def late(solver, *given, **named):
        solves.append(solver)
        if len(solves) > 4:  # after two of iteration 0, and two for the bound
            raise TimeoutError
        return honest(solver, *given, **named)

    monkeypatch.setattr(FleetmixSolver, "solve", late)
    solution = fm.solve(two_outlooks(), method="ph", rho=1, scenarios_per_bundle=1, time_limit=90)
    assert (solution.status, solution.bound, solution.iterations) == (
        "limit",
        pytest.approx(175),
        1,
    )


@needs_mpi
@pytest.mark.thorough
def test_fwph_uses_all_its_iterations_while_the_gap_stands():
    how = {"method": "fwph", "rho": 1e-9, "scenarios_per_bundle": 1, "time_limit": 90}
    solution = fm.solve(two_outlooks(), max_iterations=5, **how)
    assert (solution.iterations, solution.warnings) == (5, ())


def test_a_reduced_solve_reaches_its_gap_on_the_chosen_scenarios():
    solution = fm.solve(method="ph", num_scens=60, reduce=2, gap=2e-5, scenarios_per_bundle=2)
    assert (solution.status, solution.reached_gap) == ("limit", True)


@pytest.mark.parametrize("option", ["rho", "scenarios_per_bundle"])
def test_compare_refuses_steering_that_no_method_would_use(option):
    with refused("does-not-apply.method"):
        fm.compare(methods="ef,cuts", **{option: 2})


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"rho": 1}, "does-not-apply.method"),
        ({"method": "lshaped", "rho": 1}, "does-not-apply.method"),
        ({"method": "cuts", "scenarios_per_bundle": 1}, "does-not-apply.method"),
        ({"method": "ph", "ranks": 5, "scenarios_per_bundle": 250}, "ranks-do-not-fit.bundles"),
    ],
)
def test_steering_that_cannot_apply_is_refused(options, code):
    with refused(code):
        fm.solve(**options)


@pytest.mark.parametrize(
    "options", [{"rho": 0}, {"rho": float("inf")}, {"scenarios_per_bundle": 0}]
)
def test_a_bad_value_is_named(options):
    with pytest.raises(fm.InputError, match=next(iter(options))):
        fm.solve(method="ph", **options)


COUNTING = """
import json, sys
from mpi4py import MPI
import fleetmix_sppy as fm
from fleetmix_sppy.plugin import creators

honest, built = creators.build_scenario, []
def build_scenario(problem, number, *given, **named):
    built.append((number, problem))
    return honest(problem, number, *given, **named)
creators.build_scenario = build_scenario
fm.solve(method="ph", num_scens=24, scenarios_per_bundle=6, max_iterations=1)
kept = len(built[0][1].recourse._form._kept)
shares = MPI.COMM_WORLD.gather([[number for number, _ in built], kept])
if shares:
    print(json.dumps(shares))
"""


@needs_mpi
@pytest.mark.thorough
def test_a_rank_builds_only_its_share_and_keeps_no_arrays_for_the_rest(tmp_path):
    done = mpi.run([MPIEXEC, "-n", 4, sys.executable, "-m", "mpi4py", "-c", COUNTING], tmp_path)
    built, kept = zip(*json.loads(done.stdout), strict=True)
    assert ([len(share) for share in built], kept) == ([12] * 4, (0,) * 4)
    assert sorted(built[0] + built[2]) == sorted(built[1] + built[3]) == list(range(24))
