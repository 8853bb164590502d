"""Jobs that wait, by every method and in every driver, held to independent answers."""

import math
from dataclasses import replace

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain.tree import Tree
from fleetmix_sppy.methods import ef
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.hindsight import PastHorizon, best_run
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.plugin.workarounds.lshaped_cuts import Subproblem
from fleetmix_sppy.solver.search.reduction import reduced
from fleetmix_sppy.solver.search.wait_and_see import wait_and_see_costs
from fleetmix_sppy.support.text import silent
from tests.builders import assert_satisfied, extensive_form, thorough
from tests.drivers.pasts import history, van
from tests.fleets import vans
from tests.mpi import generic_cylinders, needs_mpi
from tests.plugin.test_random_edits import hub_bounds
from tests.waits import WAIT_CASES, drawn, wait_case

WAYS = [("cuts", None), ("ef", "fleetmix"), ("ef", "highs")]


def reference(name, model):
    """The flags, the problem and the optimum."""
    path, expected = wait_case(name)
    alpha = expected["alpha"] if model == "cvar" else None
    flags = ["--instance", path, *(["--alpha", alpha] if alpha else [])]
    return flags, fm.scenario_setup(path, alpha=alpha)[1]["problem"], expected[model]


@pytest.mark.parametrize("model", ["ts", "cvar"])
@pytest.mark.parametrize("name", [thorough(n) if n == "everything" else n for n in WAIT_CASES])
def test_the_reference_cases(name, model):
    _, problem, optimum = reference(name, model)
    found = solve_problem(problem, Settings("cuts"))
    assert (found.objective, found.bound) == pytest.approx((optimum, optimum), rel=2e-6)
    for solver in ("fleetmix", "highs"):
        attempt = ef.run(problem, Settings("ef", solver, gap=1e-7), silent)
        objective = problem.objective(np.rint(attempt.units))
        assert (objective, attempt.bound) == pytest.approx((optimum, optimum), rel=2e-6)


@pytest.mark.parametrize("name", ["hard", "office-hours", "rising", thorough("everything")])
def test_wait_and_see_and_simpler_trees(name):
    problem, expected = reference(name, "ts")[1], wait_case(name)[1]
    mean = problem.scenarios.probability @ list(wait_and_see_costs(problem))
    assert mean == pytest.approx(expected["wait_and_see"], rel=2e-6)
    for key, tree in (("fixed", Tree()), ("schedule", Tree.chain(3))):
        if key in expected:
            found = solve_problem(replace(problem, given_tree=tree), Settings("cuts"))
            assert found.objective == pytest.approx(expected[key], rel=2e-6)


@pytest.mark.parametrize("seed", range(24))
def test_random_instances(seed):
    case, alpha = drawn(seed, most_levels=3), (None, 0.6)[seed % 2]
    optimum, (method, solver) = case.optimum(alpha), WAYS[seed % 3]
    if math.isinf(optimum):
        with pytest.raises(fm.InfeasibleError):
            case.problem().check_feasible()
        return
    found = solve_problem(case.problem(alpha), Settings(method, solver))
    assert (found.objective, found.bound) == pytest.approx((optimum, optimum), rel=2e-6)
    assert not found.warnings


@pytest.mark.parametrize("name", ["rising", "office-hours"])
def test_the_closed_form_fills_in_the_pyomo_model(name):
    import pyomo.environ as pyo

    _, problem, optimum = reference(name, "ts")
    model, _ = extensive_form(problem)
    results = pyo.SolverFactory("fleetmix").solve(model)
    assert results.solver.message.startswith("closed-form")
    assert pyo.value(model.EF_Obj) == pytest.approx(optimum)
    assert_satisfied(model)


def test_an_l_shaped_subproblem_has_the_cuts_of_highs():
    problem = reference("hard", "ts")[1]
    ours, theirs = (
        Subproblem(fm.scenario_creator("scen5", problem), solver, {})
        for solver in ("fleetmix", "highs")
    )
    for units, feasible in ((2.3, False), (60.1, True)):
        found, expected = (part.cut(np.full(2, units)) for part in (ours, theirs))
        assert found.feasible == expected.feasible == feasible
        assert found.value == pytest.approx(expected.value)


@needs_mpi
@pytest.mark.thorough
@pytest.mark.parametrize(
    ("hub", "cases"),
    [
        ("lshaped", ["hard ts", "rising cvar"]),
        ("fwph", ["hard cvar", "falling ts"]),
        ("ph", ["hard ts", "rising cvar"]),
    ],
)
def test_hubs_bracket_the_reference(tmp_path, hub, cases):
    flags, _, optima = zip(*(reference(*case.split()) for case in cases), strict=True)
    runs = [["--module-name", "fleetmix_sppy", *one] for one in flags]
    for (bound, incumbent), optimum in zip(hub_bounds(tmp_path, hub, runs), optima, strict=True):
        assert bound - 1e-4 <= optimum <= incumbent + 1e-4
        assert incumbent - bound <= 1.001e-3 * incumbent


def test_the_solution_files_have_the_backlog(tmp_path):
    flags = reference("monday-rush", "ts")[0]
    generic_cylinders(tmp_path, *flags, "--EF", "--solution-base-name", "plan")
    lines = (tmp_path / "plan_soldir" / "scen0.csv").read_text().splitlines()
    assert [line for line in lines if "backlog" in line] == [
        f'"backlog[{period},van]",{jobs}' for period, jobs in enumerate((10, 4, 0, 0), 1)
    ]


def test_a_plan_for_fewer_scenarios_serves_them_all():
    demand = np.random.default_rng(0).integers(0, 9, (40, 6))
    demand[17] = [0, 0, 30, 0, 0, 0]  # it has no more jobs than others, and sets the fleet
    instance = vans(demand, max_wait=1, service_level=1, max_external=0)
    assert "18" in reduced(fm.scenario_setup(instance)[1]["problem"], 6, 0).labels
    assert fm.solve(instance, method="cuts", reduce=6).plan == {"van": 15}


def test_a_budget_that_clashes_names_the_least_that_would_do():
    instance = vans([[0, 0, 30, 0]], max_wait=1, service_level=1, max_external=0, budget=2000)
    with pytest.raises(fm.InfeasibleError, match="2,400"):
        fm.solve(instance)


def test_the_best_run_in_hindsight():
    """Fifteen vans are needed in the first week and ten in the second; letting five go is dear."""
    keys = {"max_wait": 1, "service_level": 1, "max_external": 0, "release_cost": 500}
    weeks = [vans([jobs], **keys) for jobs in ([0, 0, 30, 0], [0, 20, 0, 0])]
    horizons = [
        PastHorizon(4 * n, fm.scenario_setup(week)[1]["problem"]) for n, week in enumerate(weeks)
    ]
    assert [one.cost for one in best_run(horizons).values()] == [15 * 160, 15 * 160]


def test_the_backtest_lets_jobs_wait():
    instance = history([van(max_wait=6)], [70, 0, 0, 0, 0, 0, 0] * 8, periods=7, forecast=True)
    origin = fm.backtest(instance, first="2024-02-19", num_scens=5, workers=1).origins[0]
    assert (origin.hindsight.plan, origin.hindsight.cost) == ({"van": 10}, 7000)
    assert origin.methods["replay"].cost == 7000


def test_the_frontier_runs_from_ts_to_cvar():
    path, expected = wait_case("rising")
    table = fm.frontier(path, alpha=expected["alpha"]).table()
    assert table["mean"].min() == pytest.approx(expected["ts"], rel=2e-6)
    assert table["cvar"].min() == pytest.approx(expected["cvar"], rel=2e-6)
