import json

import numpy as np
import pytest

from fleetmix_sppy import Level, build_instance, evaluate
from fleetmix_sppy.model.measures import breakdown
from tests.builders import random_problem
from tests.planning import instance_of, ten_levels, vans


@pytest.fixture
def by_hand():
    """Two juniors do 4 jobs and a senior does 3, in one period.

    With demand 6 and 1 (probability 3/4), the senior does two junior jobs. With 10 and 5 (1/4),
    two senior jobs are bought at 20. Of six junior jobs left, five are undone at 4, which is all
    that the service level allows, and one is bought at 6.
    """
    junior = {"unit_cost": 5, "jobs_per_unit": 2, "external_cost": 6, "penalty": 4}
    senior = {"unit_cost": 12, "jobs_per_unit": 3, "external_cost": 20, "penalty": 30}
    levels = [
        Level(name="junior", service_level=0.5, **junior),
        Level(name="senior", max_units=1, **senior),
    ]
    instance = build_instance(levels, [[[6, 1]], [[10, 5]]], probability=[0.75, 0.25])
    return evaluate(instance, [2, 1], alpha=0.75)


def test_the_cost_split_by_hand(by_hand):
    assert by_hand.cost_split().to_dict("index") == {
        "junior": {"own_units": 10, "externals": 1.5, "penalties": 5, "breaches": 0},
        "senior": {"own_units": 12, "externals": 10, "penalties": 0, "breaches": 0},
    }
    assert by_hand.mean == 38.5


def test_the_shares_by_hand(by_hand):
    junior, senior = by_hand.levels().drop(columns="units").to_numpy()
    # utilisation, lent, own, substituted, bought, served
    assert junior == pytest.approx([1, 0, 4 / 7, 1.5 / 7, 0.25 / 7, 5.75 / 7])
    assert senior == pytest.approx([1, 0.5, 0.75, 0, 0.25, 1])


def test_the_work_by_hand(by_hand):
    assert by_hand.work().loc[1, "junior"].to_dict() == {
        "demand": 7,
        "own": 4,
        "substituted": 1.5,
        "bought": 0.25,
        "undone": 1.25,
        "breached": 0,
        "idle": 0,
        "idle_bought": 0,
    }


def test_one_unit_more_or_fewer_by_hand(by_hand):
    steps = by_hand.marginals()
    # A third junior costs 5, and in the busy scenario spares the external and one penalty.
    assert steps.loc["junior", 1].tolist() == [5 - 10 / 4, 5 - 10, 0, True]
    # One junior fewer: two penalties when quiet, and two more externals when busy.
    assert steps.loc["junior", -1].tolist() == [-5 + 8 * 0.75 + 12 / 4, -5 + 12, 0, True]
    assert not steps.loc[("senior", 1), "within_limits"]


def test_breaches_and_forced_externals_are_shown():
    instance = vans([2, 20], min_external=3, max_external=3, service_level=0.75, breach_cost=400)
    result = evaluate(instance, [10])
    # Of 20 jobs, 10 are own and 3 bought. Five may be left, and two are breaches.
    assert result.cost_split().loc["van"].tolist() == [350, 300, 5 * 150 / 2, 2 * 400 / 2]
    work = result.work().loc[1, "van"]
    assert (work["idle"], work["idle_bought"], work["breached"]) == (4, 1.5, 1)


def test_failed_scenarios_are_left_out_and_reported():
    result = evaluate(vans(service_level=1, max_external=0), [30])
    assert result.infeasible_share == pytest.approx(0.4)
    assert result.levels().loc["van", "utilisation"] == pytest.approx(20 / 30)
    fewer = result.to_dict()["marginals"]["van"]["one_fewer"]
    assert (fewer["mean"], fewer["infeasible_share"]) == pytest.approx((-35, 0.6))
    assert result.mean == pytest.approx(1050)
    assert "*1,050" in str(result)


def test_a_fleet_that_serves_no_scenario_has_no_breakdown():
    result = evaluate(vans(service_level=1, max_external=0), [0])
    document = json.loads(json.dumps(result.to_dict(), allow_nan=False))
    assert (document["mean"], document["cost_split"], document["work"]) == (None, None, None)
    assert document["marginals"]["van"]["one_fewer"] is None
    assert result.cost_split().isna().all(axis=None)
    assert result.work().isna().all(axis=None)
    assert [(one.kind, one.value) for one in result.violations] == [("service level", 1)]
    assert "100.0%" in str(result)


@pytest.mark.parametrize("seed", range(60))
def test_the_parts_add_up_whatever_the_chunks(seed, monkeypatch):
    monkeypatch.setattr(breakdown, "_CHUNK_VALUES", (1, 20, 10**6)[seed % 3])
    problem = random_problem(seed)
    service = problem.service
    units = np.random.default_rng(seed).integers(0, 5, len(service.names))
    units[-1] += 72 * (evaluate(instance_of(problem), units).infeasible_share == 1)
    result = evaluate(instance_of(problem), units)
    assert result.cost_split().to_numpy().sum() == pytest.approx(result.mean, rel=1e-9)
    work = result.work()
    shared_out = work[["own", "substituted", "bought", "undone", "breached"]].sum(axis=1)
    assert shared_out.to_numpy() == pytest.approx(work["demand"].to_numpy())
    capacity = work[["own", "substituted", "idle"]].sum(axis=1).groupby("period").sum()
    assert capacity.to_numpy() == pytest.approx(service.jobs_per_unit @ units)


def test_bare_costing_makes_no_assignment(monkeypatch):
    monkeypatch.setattr(breakdown, "recourse_of", lambda *_: pytest.fail("not lazy"))
    assert evaluate(vans(), [40]).to_dict(breakdown=False)["mean"] == pytest.approx(1600)


def test_ten_levels_fit_the_terminal():
    result = evaluate(ten_levels(), [21] * 10)
    assert 0 < result.infeasible_share < 1
    assert max(map(len, str(result).splitlines())) <= 100
