"""The `fleetmix` solver on models that a user has edited, held to plain HiGHS."""

import pyomo.environ as pyo
import pytest

from fleetmix_sppy import scenario_creator, scenario_setup
from fleetmix_sppy.model.recourse_block import recourse_blocks
from tests.builders import case, highs_optimum, thorough
from tests.solver.test_solver import optimum, weighted


def add_budget(model):
    model.budget = pyo.Constraint(expr=model.scen0.fleet_cost <= 11_000)


def add_ratio(model):
    model.ratio = pyo.Constraint(expr=model.scen2.x["level1"] >= 20 * model.scen2.x["level3"])


def add_depot(model):
    model.depot = pyo.Var(within=pyo.Binary)
    model.needs_depot = pyo.Constraint(expr=model.scen0.x["level3"] <= 9 + 500 * model.depot)
    model.EF_Obj.expr += 900 * model.depot


def cap_one_scenario(model):
    model.scen1.recourse_cost.setub(1500)


def cap_two_costs(model):
    model.cap = pyo.Constraint(expr=model.scen1.recourse_cost + model.scen3.recourse_cost <= 3000)


def force_spending(model):
    model.floor = pyo.Constraint(expr=model.scen1.recourse_cost >= 30_000)


def cut_off(model):
    model.cutoff = pyo.Constraint(expr=model.EF_Obj.expr <= 20_000)


def cut_off_everything(model):
    model.cutoff = pyo.Constraint(expr=model.EF_Obj.expr <= 10_000)


def maximise(model):
    model.EF_Obj.deactivate()
    model.profit = pyo.Objective(expr=50_000 - model.EF_Obj.expr, sense=pyo.maximize)


def minimise_the_worst(model):
    model.worst = pyo.Var()
    scenarios = [block.parent_block() for block in recourse_blocks(model)]
    model.below = pyo.ConstraintList()
    for scenario in scenarios:
        model.below.add(model.worst >= scenario.fleet_cost + scenario.recourse_cost)
    model.EF_Obj.expr = model.worst


def relax_units(model):
    pyo.TransformationFactory("core.relax_integer_vars").apply_to(model)


def free_one_scenario(model):
    model._C_EF_["ROOT", 0, "scen3"].deactivate()


def drop_one_recourse(model):
    model.scen2.recourse.deactivate()


def limit_buying(model):
    bought = sum(model.scen0.recourse.z.values())
    model.few_externals = pyo.Constraint(expr=bought <= 6)


def limit_inside_the_block(model):
    model.scen1.recourse.rule = pyo.Constraint(expr=model.scen1.x["level1"] <= 5)


def forbid_substitution(model):
    for block in recourse_blocks(model):
        for (_, j, k), y in block.y.items():
            if j != k:
                y.fix(0)


def bound_undone(model):
    model.scen4.recourse.omega[2, "level1"].setub(0)


def drop_service_levels(model):
    for block in recourse_blocks(model):
        block.service_level.deactivate()


def rewrite_a_constraint(model):
    block = model.scen0.recourse
    block.undone[1, "level3"].set_value(block.omega[1, "level3"] >= 40)


def charge_for_undone(model):
    model.EF_Obj.expr += 50 * sum(model.scen0.recourse.omega.values())


OUTSIDE = [add_budget, add_ratio, add_depot, cap_one_scenario, cap_two_costs, force_spending]
OUTSIDE += [cut_off, cut_off_everything, maximise, minimise_the_worst, free_one_scenario]
OUTSIDE += [drop_one_recourse, relax_units]
INSIDE = [limit_buying, limit_inside_the_block, forbid_substitution, bound_undone]
INSIDE += [drop_service_levels, rewrite_a_constraint, charge_for_undone]


@pytest.mark.parametrize(
    ("defer", "alpha"), [(False, None), (True, 0.8), thorough(True, None), thorough(False, 0.8)]
)
@pytest.mark.parametrize("change", OUTSIDE + INSIDE)
@pytest.mark.quick(8)
def test_a_users_changes_after_a_first_solve(change, defer, alpha):
    _, model, _ = weighted(alpha, defer_recourse=defer)
    _, reference, _ = weighted(alpha)
    solver = pyo.SolverFactory("fleetmix")
    optimum(model, solver)
    change(model)
    change(reference)
    way = "closed-form" if change in OUTSIDE else "HiGHS on the whole model"
    assert optimum(model, solver, way) == pytest.approx(highs_optimum(reference), rel=1e-7)


def test_a_changed_recourse_with_a_proximal_term():
    problem = scenario_setup(case("newsvendor")[0])[1]["problem"]
    model = scenario_creator("scen3", problem=problem)  # 40 jobs
    model.recourse.z[1, "van", "van"].setub(0)  # so each missing van costs 150
    model.objective.expr += 10 * (model.x["van"] - 20) ** 2
    assert optimum(model, way="tangents") == pytest.approx(35 * 26 + 150 * 14 + 10 * 36)
