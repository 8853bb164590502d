import numpy as np
import pytest

from fleetmix_sppy import evaluate, load_instance, solve
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.scenario_tree import FEWEST_SCENARIOS
from tests.builders import ROOT
from tests.fleets import fleet_case, vans

REVIEWS = ROOT / "scenario_data" / "reviews.toml"


def problem_of(instance, count=None):
    return Problem(instance.service, instance.demand.training(count, 0))


def test_a_tables_own_tree_does_not_depend_on_the_order_of_its_rows():
    paths = np.array([[1, 1, 1], [1, 1, 2], [1, 3, 3], [5, 5, 5]])
    for order in ([0, 1, 2, 3], [3, 1, 2, 0]):
        problem = problem_of(vans(paths[order], reviews=[2, 3]))
        assert problem.tree.parent == (-1, 0, 0, 1, 1, 2)
        assert problem.node_probability.tolist() == [1, 0.75, 0.25, 0.5, 0.25, 0.25]
        assert problem.leaves.tolist() == np.array([0, 0, 1, 2])[order].tolist()


def test_thresholds_make_about_equal_branches_and_stop_before_small_ones():
    instance = load_instance(REVIEWS)
    problem = problem_of(instance)
    assert (len(problem.scenarios), len(problem.tree)) == (2025, 40)
    assert problem.node_probability[1:4] == pytest.approx([1 / 3] * 3, abs=0.01)
    few = problem_of(instance, 70)
    assert 4 < len(few.tree) < 40
    assert np.bincount(few.leaves).min() >= FEWEST_SCENARIOS


def test_equal_pasts_are_never_split():
    paths = np.column_stack([np.repeat([5, 9], [75, 15]), np.arange(90)])
    problem = problem_of(vans(paths, reviews=[2], branches=3))
    assert problem.leaves.tolist() == [0] * 75 + [1] * 15
    assert problem.tree.triggers[1].up_to == 7


def test_the_signal_is_the_period_that_foretells_the_next_stage():
    rng = np.random.default_rng(0)
    paths = rng.integers(0, 100, (300, 4))
    paths[:, 3] = paths[:, 2]
    signal = problem_of(vans(paths, reviews=[4], branches=2)).tree.triggers[1].signal
    assert (signal.first, signal.end) == (2, 3)


@pytest.mark.parametrize("path", [REVIEWS, fleet_case("even-tree")[0]], ids=["signal", "table"])
def test_later_demand_never_changes_earlier_fleets(path):
    instance, rng = load_instance(path), np.random.default_rng(1)
    service, policy = instance.service, solve(instance, method="cuts").fleet
    seen = instance.demand.training(None, 0).demand[:200]
    seen = np.rint(seen * rng.uniform(0.9, 1.1, seen.shape))

    def fleets(demand):
        return policy.at_work(Scenarios.equally_likely(demand, service.required(demand)))

    for stage, start in enumerate(service.fleet.stage_starts):
        changed = seen.copy()
        changed[:, start:] = rng.permutation(seen)[:, start:] * 2
        same = (fleets(changed) == fleets(seen)).all(axis=(0, 2, 3))
        assert same.tolist() == [later <= stage for later in range(service.fleet.stages)]


def test_a_table_whose_scenarios_part_at_once_is_foresight():
    paths = np.arange(20).reshape(10, 2)
    assert "That is foresight" in vans(paths, reviews=[2]).warnings[0]
    assert "Set branches" in vans(paths, reviews=[2]).warnings[0]
    assert vans(paths, reviews=[2], branches=2).warnings == ()
    assert load_instance(fleet_case("even-tree")[0]).warnings == ()


def test_a_test_path_goes_to_the_nearest_branch_and_that_is_said(tmp_path):
    instance = vans([[10, 5], [20, 30]], reviews=[2])
    table = tmp_path / "test.csv"
    table.write_text("scenario,period,level,demand\na,1,van,14\na,2,van,30\nb,1,van,16\nb,2,van,30")
    tested = evaluate(instance, solve(instance, method="cuts"), test_demand=table)
    # 20 vans, and then 5 with 25 externals, or 30.
    assert tested.costs.tolist() == [800 + 200 + 2500, 800 + 1200]
    assert "nearest" in tested.warnings[0]


@pytest.mark.thorough
@pytest.mark.parametrize(("drift", "least", "most"), [(0.04, 0.019, 0.03), (0, -0.001, 0.001)])
def test_adapting_pays_out_of_sample_only_where_the_past_tells(tmp_path, drift, least, most):
    from fleetmix_sppy import analyze

    path = tmp_path / "reviews.toml"
    path.write_text(REVIEWS.read_text().replace("drift = 0.04", f"drift = {drift}"))
    models = analyze(path, num_scens=2000, evpi_scens=2).models
    assert least <= 1 - models["TS"].test.mean / models["Schedule"].test.mean <= most
