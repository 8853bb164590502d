import math
from types import SimpleNamespace

import pyomo.environ as pyo
import pytest

from fleetmix_sppy import scenario_creator, scenario_setup
from fleetmix_sppy.model.bundling import bundle_count, partition
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.plugin.workarounds import bundles
from fleetmix_sppy.plugin.workarounds.true_bounds import TrueBounds
from tests.builders import case


@pytest.mark.parametrize("count", [1, 2, 3, 53, 104, 500, 997])
@pytest.mark.parametrize("ranks", [1, 3])
def test_any_count_is_shared_evenly(count, ranks):
    _, kwargs = scenario_setup(num_scens=count, alpha=0.95)
    wanted = bundle_count(kwargs["problem"], ranks)
    made = [bundle.scenarios for bundle in partition(kwargs["problem"], range(count), wanted)]
    assert sorted(number for bundle in made for number in bundle) == list(range(count))
    assert len(made) >= min(count, max(ranks, 2))
    assert max(map(len, made)) - min(map(len, made)) <= 1


@pytest.mark.parametrize("members", [[4], [0, 3, 7]])
def test_a_bundle_is_the_problem_of_its_scenarios(members):
    names, kwargs = scenario_setup(case("weighted")[0], alpha=0.6)
    problem = kwargs["problem"]
    creator = bundles.Bundler(scenario_creator, {"Bundle0": [names[n] for n in members]})
    bundle = creator("Bundle0", **kwargs)
    first_stage = bundle._mpisppy_node_list[0].nonant_vardata_list
    assert [variable.name for variable in first_stage] == [
        "x[level1]",
        "x[level2]",
        "x[level3]",
        "xi",
    ]
    assert bundle._mpisppy_probability == pytest.approx(
        problem.scenarios.probability[members].sum()
    )
    pyo.SolverFactory("highs").solve(bundle)
    part = Problem(problem.service, problem.scenarios.subset(members), problem.risk)
    units = part.repaired([variable.value for variable in bundle.x.values()])
    assert pyo.value(bundle.EF_Obj) == pytest.approx(part.objective(units))


def test_a_failed_solve_leaves_no_earlier_bound_behind():
    model = scenario_creator("scen0")
    model.impossible = pyo.Constraint(expr=model.x["level1"] <= -1)
    results = pyo.SolverFactory("fleetmix").solve(model, load_solutions=False)
    subproblem = SimpleNamespace(_mpisppy_data=SimpleNamespace(outer_bound=123.0))
    TrueBounds(SimpleNamespace(is_minimizing=True)).post_solve(subproblem, results)
    assert subproblem._mpisppy_data.outer_bound == -math.inf
