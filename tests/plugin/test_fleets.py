"""Shifts, limits, changes and reviews in the Pyomo model, held to independent answers."""

import csv
import math
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.methods import cuts, ef
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.bundling import partition
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse_block import recourse_blocks
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.plugin import creators
from fleetmix_sppy.plugin.workarounds.sppy import sputils
from fleetmix_sppy.support.text import silent
from tests.builders import ROOT, assert_satisfied, extensive_form, highs_optimum, thorough
from tests.fleets import FLEET_CASES, fleet_case, tiny, vans
from tests.mpi import ef_objective, final_bounds, generic_cylinders, needs_mpi
from tests.plugin.random_cases import MODULE, scenario_creator
from tests.plugin.test_generic_cylinders import PH
from tests.plugin.test_random_edits import hub_bounds

QUICK_CASES = ("boom-or-bust", "change", "shifts")
REVIEWS = ROOT / "scenario_data" / "reviews.toml"


def reference(name, model):
    """The flags, the problem and the optimum."""
    path, expected = fleet_case(name)
    alpha = expected["alpha"] if model == "cvar" else None
    flags = ["--instance", path, *(["--alpha", alpha] if alpha else [])]
    return flags, fm.scenario_setup(path, alpha=alpha)[1]["problem"], expected[model]


@pytest.mark.parametrize("model", ["cvar", "ts"])
@pytest.mark.parametrize("solver", ["fleetmix", "highs"])
@pytest.mark.parametrize("name", [n if n in QUICK_CASES else thorough(n) for n in FLEET_CASES])
def test_the_extensive_form_matches_the_reference(name, solver, model):
    _, problem, optimum = reference(name, model)
    found = ef.run(problem, Settings("ef", solver).for_problem(problem), silent)
    objective = problem.objective(np.rint(found.units))
    assert (found.bound, objective) == pytest.approx([optimum] * 2, rel=1.1e-6)


def drawn(seed):
    """`tiny` with more demand, periods and stages, no cap on the units, and any risk."""
    rng, keys = np.random.default_rng(seed), tiny(seed)
    levels = [
        replace(level, max_units=level.max_units * 6 if rng.random() < 0.3 else None)
        for level in keys.pop("levels")
    ]
    demand = rng.integers(0, 14, (4, 4, len(levels)))
    demand[1, :2], demand[2, :1] = demand[0, :2], demand[0, :1]
    keys |= {"demand": demand, "reviews": keys["reviews"] and [[3], [2, 3]][seed % 2]}
    keys["budget"] = keys["budget"] and 6 * keys["budget"]
    instance = fm.build_instance(levels, **keys)
    risk = Risk.from_options(0.7, rng.choice([0, 0.5, 1]))
    return Problem(instance.service, instance.demand.training(None, 0), risk)


@pytest.mark.parametrize("seed", range(60))
@pytest.mark.quick(9)
def test_cuts_and_fleetmix_agree_with_highs_on_random_fleets(seed):
    problem = drawn(seed)
    try:
        problem.check_feasible()
    except fm.InfeasibleError:
        assert highs_optimum(extensive_form(problem)[0]) == math.inf
        return
    optimum = highs_optimum(extensive_form(problem)[0])
    found = cuts.run(problem, Settings("cuts", gap=0), silent)
    assert (found.bound, problem.objective(found.units)) == pytest.approx([optimum] * 2, rel=1e-7)
    model, _ = extensive_form(problem, defer_recourse=True)
    results = pyo.SolverFactory("fleetmix").solve(model)
    assert "closed-form" in results.solver.message
    assert (results.problem.lower_bound, model.EF_Obj()) == pytest.approx([optimum] * 2, rel=1e-7)
    for block in recourse_blocks(model):
        block.build()
    assert_satisfied(model)


def test_a_proof_that_is_cut_short_leaves_a_plan_and_a_true_bound(monkeypatch):
    monkeypatch.setattr("fleetmix_sppy.solver.solver._FIRST_EFFORT", 0.0)
    _, problem, optimum = reference("uneven-tree", "cvar")
    model, _ = extensive_form(problem, defer_recourse=True)
    results = pyo.SolverFactory("fleetmix").solve(model, options={"patient": 0})
    assert results.solver.termination_condition == pyo.TerminationCondition.feasible
    assert 0.99 * optimum < results.problem.lower_bound < optimum <= model.EF_Obj() + 1e-6


@needs_mpi
@pytest.mark.thorough
def test_a_users_edits_on_a_tree(tmp_path):
    flags, _, _ = reference("boom-or-bust", "cvar")
    flags = ["--module-name", MODULE, *flags, "--edits", "add_depot,earn_revenue,add_constant"]
    names, kwargs = fm.scenario_setup(flags[3], alpha=flags[5])
    exact = sputils.create_EF(names, scenario_creator, kwargs | {"edits": flags[-1]})
    [(bound, incumbent)] = hub_bounds(tmp_path, "ph", [[*flags, "--max-iterations", 40]])
    optimum = highs_optimum(exact)
    assert optimum - 0.01 * abs(optimum) < bound <= optimum + 1e-6
    assert incumbent == pytest.approx(optimum, rel=1e-3)


@needs_mpi
@pytest.mark.thorough
def test_the_lshaped_hub_on_many_shifts():
    shifts = [{"name": f"s{n}", "on": np.roll([1, 1] + [0] * 11, n).tolist()} for n in range(13)]
    instance = vans(np.random.default_rng(0).integers(50, 90, (6, 13)), shifts=shifts)
    found = fm.solve(instance, method="lshaped", ranks=1)
    assert found.status == "optimal"
    assert found.bound - 1e-6 <= fm.solve(instance, method="cuts").objective <= found.objective


def test_a_rule_can_ask_for_far_more_units_than_have_work():
    levels = [
        fm.Level(name=name, unit_cost=cost, jobs_per_unit=1, external_cost=9e3, penalty=9e3)
        for name, cost in (("hand", 0.1), ("crane", 1))
    ]
    rule = {"name": "crew", "units": {"hand": 1, "crane": -5000}, "at_least": 0}
    instance = fm.build_instance(levels, np.array([[[0, 2]]]), rules=[rule])
    assert fm.solve(instance, method="ef").plan == {"hand": 10_000, "crane": 2}


def test_the_literal_form_needs_whole_capacity():
    assert fm.solve(vans([[4, 6]], availability=[1, 0]), literal=True).objective == 4 * 80 + 600
    with pytest.raises(fm.InputError, match="availability"):
        fm.solve(vans([[4, 6]], availability=0.5), literal=True)


@pytest.mark.parametrize("name", ["even-tree", "uneven-tree"])
def test_any_number_of_bundles_makes_a_tree_that_mpi_sppy_accepts(name):
    names, kwargs = fm.scenario_setup(fleet_case(name)[0])
    problem = kwargs["problem"]
    numbers = [int(name[4:]) for name in names]
    for count in range(1, len(names) + 1):
        made = partition(problem, numbers, count)
        assert len(made) >= count
        assert sorted(number for bundle in made for number in bundle.scenarios) == sorted(numbers)
        last_nodes = [bundle.node for bundle in made]
        tree = sputils._ScenTree(creators.node_names(problem, last_nodes), names[: len(made)])
        spans = {node.name: range(node.scenfirst, node.scenlast + 1) for node in tree.nonleaves}
        for at, bundle in enumerate(made):
            assert at in spans[problem.tree.names[bundle.node]]
            leaves = problem.leaves[bundle.scenarios]
            assert (problem.tree.lineages[leaves] == bundle.node).any(axis=1).all()


def test_a_script_solves_a_tree_with_a_decision_of_its_own_at_a_review():
    from mpisppy.opt.ef import ExtensiveForm

    def creator(name, **kwargs):
        model = fm.scenario_creator(name, **kwargs)
        model.yard = pyo.Var(within=pyo.Binary)
        fm.add_decision(model, model.yard, period=2)
        model.room = pyo.Constraint(expr=model.x[2, "van"] <= 10 + 100 * model.yard)
        model.total_cost.expr += 50 * model.yard
        return model

    instance = vans([[5, 30], [1, 8], [5, 20], [1, 6]], reviews=[2], hire_cost=1)
    names, kwargs = fm.scenario_setup(instance, solver="fleetmix")
    nodes = fm.node_names_creator(**kwargs)
    solved = ExtensiveForm({"solver": "fleetmix"}, names, creator, kwargs, all_nodenames=nodes)
    solved.solve_extensive_form()
    assert [solved.ef.component(f"scen{n}").yard.value for n in range(4)] == [1, 0, 1, 0]
    assert solved.get_objective_value() == pytest.approx(fm.solve(instance).objective + 25)


def written_policy(path, problem):
    with path.open(encoding="utf-8", newline="") as file:
        rows = dict(csv.reader(file))
    names = [f"x[{node},{level}]" for node in problem.tree.names for level in problem.service.names]
    assert set(rows) - {"xi"} == set(names)
    return np.array([int(rows[name]) for name in names])


@pytest.mark.parametrize(
    ("ranks", "way"),
    [
        (None, ("--EF",)),
        pytest.param(3, PH, marks=needs_mpi),
        pytest.param(6, (*PH, "--scenarios-per-bundle", 1), marks=needs_mpi),
    ],
)
@pytest.mark.quick(1)
def test_solution_files_hold_every_node_of_the_policy_of_least_mean(tmp_path, ranks, way):
    flags, problem, optimum = reference("boom-or-bust", "cvar")
    generic_cylinders(tmp_path, *flags, *way, "--solution-base-name", "plan", ranks=ranks)
    units = written_policy(tmp_path / "plan.csv", problem)
    assert problem.objective(units) == pytest.approx(optimum)
    best = fm.solve(flags[1], alpha=flags[3], method="cuts").fleet.units
    assert problem.costs(units).mean() == pytest.approx(problem.costs(best).mean())
    policy = set((tmp_path / "plan.csv").read_text().splitlines())
    for number in range(len(problem.scenarios)):
        lines = (tmp_path / "plan_soldir" / f"scen{number}.csv").read_text().splitlines()
        assert len(policy.intersection(lines)) == 3  # two fleets and xi


@needs_mpi
@pytest.mark.parametrize(
    ("hub", "cases"),
    [
        ("lshaped", ["availability ts", "change cvar", "shifts cvar", "rules ts"]),
        ("fwph", ["change ts", "shifts ts", "boom-or-bust cvar"]),
        ("ph", ["change cvar", "shifts ts", "even-tree cvar"]),
    ],
)
@pytest.mark.thorough
def test_hubs_bracket_the_reference(tmp_path, hub, cases):
    flags, _, optima = zip(*(reference(*case.split()) for case in cases), strict=True)
    runs = [["--module-name", "fleetmix_sppy", *one] for one in flags]
    for (bound, incumbent), optimum in zip(hub_bounds(tmp_path, hub, runs), optima, strict=True):
        assert bound - 1e-5 <= optimum <= incumbent + 1e-5
        assert incumbent - bound <= 1.001e-3 * incumbent


@needs_mpi
@pytest.mark.thorough
def test_bundles_below_the_second_stage_on_two_ranks_a_cylinder(tmp_path):
    flags, _, optimum = reference("uneven-tree", "ts")
    more = ("--scenarios-per-bundle", 3, "--rel-gap", 0.005)
    bound, incumbent = final_bounds(generic_cylinders(tmp_path, *flags, *PH, *more, ranks=6))
    assert 0.995 * incumbent <= bound <= optimum + 1e-4 and optimum <= incumbent + 1e-4


@pytest.mark.parametrize(
    ("name", "ranks"), [("boom-or-bust", 1), pytest.param("uneven-tree", 3, marks=needs_mpi)]
)
@pytest.mark.quick(1)
def test_our_own_ph_returns_a_whole_policy(name, ranks):
    path, expected = fleet_case(name)
    found = fm.solve(path, method="ph", ranks=ranks)
    assert found.status == "optimal"
    assert found.bound - 1e-5 <= expected["ts"] <= found.objective + 1e-5


@pytest.mark.thorough
def test_branching_factors_override_the_instance(tmp_path):
    flags = ("--instance", REVIEWS, "--EF", "--solution-base-name", "plan")
    done = generic_cylinders(tmp_path, *flags, "--branching-factors", "2 1 1 12")
    assert len((tmp_path / "plan.csv").read_text().splitlines()) == (1 + 2 + 2 + 2) * 3
    assert len(list((tmp_path / "plan_soldir").iterdir())) == 24
    same = generic_cylinders(tmp_path, *flags, "--branching-factors", "2 1 1", "--num-scens", 24)
    assert ef_objective(same) == ef_objective(done)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (("--lshaped-hub",), "Use the PH hub"),
        (("--EF", "--branching-factors", "2"), "one factor for each review"),
        (("--EF", "--branching-factors", "2 2 2"), "Leave the last factor out"),
        (("--xhatxbar", "--xhat-from-file", "plan.npy"), "only the first fleet"),
    ],
)
@pytest.mark.quick(1)
def test_what_cannot_run_on_a_tree_is_refused(tmp_path, flags, words):
    done = generic_cylinders(tmp_path, "--instance", fleet_case("even-tree")[0], *flags, status=2)
    assert words in done.stderr


def test_our_command_refuses_the_same():
    with pytest.raises(fm.InputError, match='Use method="cuts", "ef" or "ph"'):
        fm.solve(fleet_case("boom-or-bust")[0], method="lshaped")
    with pytest.raises(fm.InputError, match="tree that reviews make"):
        fm.solve(REVIEWS, num_scens=20, mmw_num_batches=2)


def test_set_changes_the_instance(tmp_path):
    changes = ["budget=900000", "demand=+10%"]
    optimum = fm.solve(num_scens=6, set=changes, method="cuts").objective
    assert optimum > fm.solve(num_scens=6, set=changes[1:], method="cuts").objective
    flags = ("--EF", "--num-scens", 6, "--set", changes[0], "--set", changes[1])
    assert ef_objective(generic_cylinders(tmp_path, *flags)) == pytest.approx(optimum)
    problem = fm.scenario_setup(num_scens=6, set=changes)[1]["problem"]
    assert highs_optimum(extensive_form(problem)[0]) == pytest.approx(optimum)
