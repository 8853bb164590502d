import itertools
import math

import numpy as np
import pytest
from scipy.spatial import ConvexHull

from fleetmix_sppy import InfeasibleError, InputError, analyze, frontier, solve
from fleetmix_sppy.model.risk import Risk
from tests.builders import all_fleets, case, random_problem, risk_by_definition
from tests.planning import instance_of, ten_levels, van_table, vans


def enumerated_corners(problem):
    """Qhull's corners of all fleets' (mean, CVaR), closed off above and to the right."""
    probability, tail = problem.scenarios.probability, Risk(problem.risk.alpha, 0, 1)
    costs = [problem.costs(u) for u in all_fleets(problem) if math.isfinite(problem.objective(u))]
    if not costs:
        return []
    points = np.array([(probability @ c, risk_by_definition(c, probability, tail)) for c in costs])
    far = 2 * points.max() + 1
    walls = [(points[:, 0].min(), far), (far, points[:, 1].min()), (far, far)]
    hull = ConvexHull(np.vstack([points, walls]) / far, qhull_options="C-1e-12")
    return sorted(points[at].tolist() for at in hull.vertices if at < len(points))


def test_the_frontier_is_the_convex_hull_of_all_fleets():
    lengths = []
    for seed in range(90):
        problem = random_problem(seed, levels=1 + seed % 3, most_demand=(40, 14, 5)[seed % 3])
        expected = enumerated_corners(problem)
        lengths.append(len(expected))
        if not expected:
            with pytest.raises(InfeasibleError):
                frontier(instance_of(problem), alpha=problem.risk.alpha)
            continue
        result = frontier(instance_of(problem), alpha=problem.risk.alpha)
        found = np.array([(point.mean, point.cvar) for point in result.points])
        assert found == pytest.approx(np.array(expected), rel=1e-9), seed
        assert result.exact, seed
    assert min(lengths) == 0
    assert sum(length >= 3 for length in lengths) >= 10


def test_each_fleet_is_the_optimum_inside_its_weights():
    instance, expected = case("weighted")
    result = frontier(instance, alpha=expected["alpha"])
    assert result.points[0].plan == expected["models"]["TS"]["plan"]
    assert result.points[-1].plan == expected["models"]["CVaR"]["plan"]
    assert (result.points[0].weights[0], result.points[-1].weights[1]) == (0, 1)
    for point in result.points:
        weight = sum(point.weights) / 2
        best = solve(instance, alpha=expected["alpha"], risk_weight=weight, method="cuts", gap=0)
        assert best.plan == point.plan


def test_the_newsvendor_by_hand(tmp_path):
    # 40 vans: mean 1600, worst 2400. 50 vans: always 1750. On 40, 40, 40, 40, 45: 1500 and 1900.
    result = frontier(vans(), alpha=0.8, test_demand=van_table(tmp_path, [40] * 4 + [45]))
    cheap, safe = result.points
    assert (cheap.plan, cheap.price, safe.plan) == ({"van": 40}, None, {"van": 50})
    assert (cheap.mean, cheap.cvar, safe.mean, safe.cvar) == pytest.approx((1600, 2400, 1750, 1750))
    assert safe.price == pytest.approx(150 / 650)
    assert safe.test_price == pytest.approx(250 / 150)
    assert safe.weights == pytest.approx((150 / 800, 1))
    assert result.table().loc[2, "test_mean"] == pytest.approx(1750)
    assert result.plans()["van"].tolist() == [40, 50]


def test_no_test_price_where_the_test_shows_no_protection(tmp_path):
    result = frontier(vans(), alpha=0.8, test_demand=van_table(tmp_path, [10, 20]))
    assert result.points[1].test_price is None


def test_of_fleets_tied_on_the_mean_the_safest_begins_the_frontier():
    # At 40 a van, every fleet from 30 to 40 has a mean cost of 1800.
    result = frontier(vans(unit_cost=40), alpha=0.8)
    assert [point.plan["van"] for point in result.points] == [40, 50]


def test_one_fleet_can_be_the_whole_frontier():
    result = frontier(vans([20, 20]))
    assert [(point.plan, point.weights) for point in result.points] == [({"van": 20}, (0, 1))]
    assert "both the cheapest on average and the safest" in " ".join(str(result).split())


@pytest.mark.parametrize("options", [{"method": "ef"}, {"solver": "highs"}])
def test_the_extensive_form_gives_the_same_frontier(options):
    instance, expected = case("tight-pool")
    by_cuts, by_ef = (frontier(instance, alpha=expected["alpha"], **o) for o in ({}, options))
    assert (by_cuts.method, by_ef.method) == ("cuts", "ef")
    assert [point.plan for point in by_ef.points] == [point.plan for point in by_cuts.points]


@pytest.mark.parametrize(
    ("options", "status"), [({"gap": 0.01}, "optimal"), ({"time_limit": 1e-9}, "limit")]
)
def test_an_inexact_frontier_says_so_and_its_gap_is_true(options, status):
    rough = frontier(num_scens=30, test_scens=10, **options)
    assert (rough.exact, rough.status) == (False, status)
    assert "not exact" in " ".join(str(rough).split())
    for weight in (0, 0.3, 0.7, 1):
        best = solve(num_scens=30, alpha=0.95, risk_weight=weight, method="cuts").objective
        listed = min((1 - weight) * p.mean + weight * p.cvar for p in rough.points)
        assert listed * (1 - rough.gap) <= best * (1 + 1e-12)
    assert all(a.mean < b.mean and a.cvar > b.cvar for a, b in itertools.pairwise(rough.points))


def test_an_analysis_has_a_frontier_between_its_two_fleets():
    analysis = analyze(vans(), alpha=0.8, method="cuts")
    assert [point.plan["van"] for point in analysis.frontier.points] == [40, 50]


@pytest.mark.thorough
def test_the_frontier_of_an_analysis_of_a_vast_fleet_is_rough_and_says_so():
    demand = np.random.default_rng(0).uniform(0, 100_000, 400)
    rough = analyze(vans(demand), method="cuts").frontier
    assert (rough.exact, rough.status) == (False, "optimal")
    assert rough.gap <= 5e-4
    assert len(rough.points) < len(frontier(vans(demand)).points)


def test_reduction_has_no_meaning_for_a_frontier():
    with pytest.raises(InputError, match="'reduce' is not known"):
        frontier(vans(), reduce=2)


def test_ten_levels_fit_the_terminal():
    assert max(map(len, str(frontier(ten_levels(), alpha=0.8)).splitlines())) <= 100
