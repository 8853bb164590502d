"""`cuts`, and the extensive form on `fleetmix` and on `highs`, as the drivers run them."""

import signal
from contextlib import suppress
from dataclasses import replace

import pytest

from fleetmix_sppy import FleetmixError, InfeasibleError, InputError, load_instance, solve
from fleetmix_sppy.methods import cuts, ef
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import EF_SCENARIOS, Settings
from fleetmix_sppy.methods.solution import Attempt
from tests.builders import ROOT, case, is_feasible, random_problem

EXACT = [Settings("cuts"), Settings("ef"), Settings("ef", "highs")]


def options(settings):
    return {key: value for key, value in vars(settings).items() if value is not None}


@pytest.mark.parametrize("seed", range(200, 300))
def test_the_three_exact_methods_agree(seed):
    problem = random_problem(seed, most_demand=40)
    if not is_feasible(problem):
        for settings in EXACT:
            with pytest.raises(InfeasibleError):
                solve_problem(problem, settings)
        return
    solutions = [solve_problem(problem, settings) for settings in EXACT]
    best = min(solution.objective for solution in solutions)
    for solution in solutions:
        assert solution.status == "optimal"
        assert solution.objective == pytest.approx(best, rel=1e-6)
        assert solution.bound <= best * (1 + 1e-9)


@pytest.mark.parametrize("seed", range(25))
@pytest.mark.parametrize("solver", ["fleetmix", "highs"])
def test_the_literal_form_has_the_same_optimum(seed, solver):
    problem = random_problem(seed, levels=1 + seed % 3, whole=True)
    if not is_feasible(problem):
        problem = random_problem(1, levels=2, whole=True)
    literal = solve_problem(problem, Settings("ef", solver, literal=True))
    assert literal.status == "optimal"
    assert literal.bound == pytest.approx(solve_problem(problem, EXACT[0]).objective, rel=1e-6)


def test_the_literal_form_refuses_fractional_data():
    with pytest.raises(InputError, match="needs whole numbers"):
        solve_problem(random_problem(1, levels=2, whole=False), Settings(literal=True))


@pytest.mark.parametrize("settings", EXACT)
def test_levels_keep_their_order_whatever_their_names(settings):
    solution = solve(ROOT / "scenario_data" / "repairs.toml", **options(settings))
    reference = solve(ROOT / "scenario_data" / "repairs.toml", method="cuts")
    assert list(solution.plan) != sorted(solution.plan)
    assert (solution.plan, solution.status) == (reference.plan, "optimal")


def test_the_default_method_depends_on_the_size():
    assert solve().method == "ef"
    assert solve(num_scens=EF_SCENARIOS + 1).method == "cuts"
    assert solve(num_scens=EF_SCENARIOS + 1, reduce=20).method == "ef"


@pytest.mark.parametrize("settings", EXACT)
def test_a_time_limit_gives_a_feasible_plan_and_a_true_gap(settings):
    path, expected = case("tight-pool")
    solution = solve(path, **options(settings), time_limit=1e-9)
    assert solution.status == "limit"
    assert solution.bound <= expected["models"]["TS"]["objective"] <= solution.objective < 1e9
    assert solution.gap == pytest.approx(1 - solution.bound / solution.objective)


def test_a_reduced_solve_is_costed_and_bounded_on_all_scenarios():
    exact = solve(alpha=0.9, method="cuts")
    reduced = solve(alpha=0.9, reduce=8)
    assert (reduced.scenarios, reduced.reduced_to) == (500, 8)
    assert reduced.bound == pytest.approx(exact.objective, rel=1e-8)
    assert reduced.objective > exact.objective
    assert reduced.status == "limit"


def test_a_false_bound_is_never_passed_on(monkeypatch):
    honest = cuts.run
    monkeypatch.setattr(cuts, "run", lambda *given: replace(honest(*given), bound=1601))
    with pytest.raises(FleetmixError, match="cannot be trusted"):
        solve(case("newsvendor")[0], method="cuts")


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"method": "pH"}, "Choose from ef, ph"),
        ({"solver": "nothing"}, "'nothing' is not a Pyomo solver"),
        ({"method": "ph", "solver": "nothing"}, "'nothing' is not a Pyomo solver"),
        ({"method": "cuts", "solver": "highs"}, "^solver: highs has no meaning"),
        ({"method": "ef", "ranks": 2}, "^ranks: 2 has no meaning"),
        ({"method": "ph", "ranks": 30}, "30 ranks are too many for 5 scenarios"),
        ({"method": "ph", "literal": True}, "^literal"),
        ({"max_iterations": 3}, "^max_iterations"),
        ({"gap": -1}, "^gap: -1 is negative"),
        ({"time_limit": 0}, "^time_limit"),
        ({"reduce": 0}, "^reduce"),
        ({"seed": -1}, "^seed"),
        ({"num_scen": 3}, "Did you mean 'num_scens'"),
        ({"mmw_num_batches": 5}, "no distribution"),
    ],
)
def test_bad_options(options, words):
    with pytest.raises(InputError, match=words):
        solve(load_instance(case("newsvendor")[0]), **options)


def test_another_solvers_false_proof_of_a_poor_plan_is_caught(monkeypatch):
    def fooled(problem, *_):
        return Attempt(problem.useful_units, problem.objective(problem.useful_units))

    monkeypatch.setattr(ef, "run", fooled)
    path, expected = case("weighted")
    solution = solve(path, solver="highs")
    assert solution.bound == pytest.approx(expected["models"]["TS"]["objective"])
    assert solution.status == "limit"
    assert "highs gave the bound" in solution.warnings[-1]


def test_ctrl_c_that_a_solver_swallows(monkeypatch):
    def as_highs_does(*_):
        with suppress(KeyboardInterrupt):
            signal.raise_signal(signal.SIGINT)
        raise FleetmixError("The solver ended with 'error'")

    monkeypatch.setattr(ef, "run", as_highs_does)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    try:
        with pytest.raises(KeyboardInterrupt):
            solve(case("newsvendor")[0], solver="highs")
    finally:
        signal.signal(signal.SIGINT, before)
