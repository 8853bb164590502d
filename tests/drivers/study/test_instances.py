import numpy as np
import pytest

from fleetmix_sppy.drivers.study.design import Cell, Design, Task, random_demand, random_service


def task(problem="P1", service="L", seasonality="0", replication=1):
    return Task(Cell("uniform", problem, service, seasonality), replication)


def demand(task, **settings):
    training, test = random_demand(task, Design(test_scens=50, **settings), random_service(task, 0))
    return training, test.scenarios


@pytest.mark.parametrize(
    ("problem", "unit", "external", "penalty"),
    [
        ("P1", (120, 240), (50, 120), (10, 30, 50, 100)),
        ("P2", (20, 100), (100, 200), (10, 30, 50, 100)),
        ("P3", (20, 100), (100, 200), (100, 150, 200, 250)),
        ("P4", (120, 240), (50, 120), (100, 150, 200, 250)),
    ],
)
def test_costs_follow_the_papers_table_3(problem, unit, external, penalty):
    for replication in range(1, 11):
        service = random_service(task(problem, replication=replication), 0)
        assert (np.diff([unit[0], *service.unit_cost, unit[1]]) >= 0).all()
        assert (np.diff([4, *service.jobs_per_unit, 1]) <= 0).all()
        assert (
            external[0] <= service.external_cost.min() < service.external_cost.max() <= external[1]
        )
        assert ((penalty[:-1] <= service.penalty) & (service.penalty <= penalty[1:])).all()


def test_seasonality_and_volatility_shape_the_demand():
    flat = demand(task(), volatility=0.2)[0].demand
    assert flat.mean(axis=0) == pytest.approx(np.tile([1000, 500, 300], (20, 1)), rel=0.01)
    assert flat.std(axis=0) == pytest.approx(np.tile([200, 100, 60], (20, 1)), rel=0.03)
    peaked = demand(task(seasonality="1"), volatility=0)[0].demand
    assert peaked[0, :6, 0].tolist() == [1450, 750, 750, 750, 1300, 1450]


def test_cells_share_demand_but_not_what_must_be_done():
    low, high = demand(task())[1], demand(task("P3", "H"))[1]
    assert np.array_equal(low.demand, high.demand)
    assert np.array_equal(low.minimum, -(-low.demand * [3, 4, 6] // 10))
    assert np.array_equal(high.minimum, -(-high.demand * [7, 8, 9] // 10))


def test_seeds_and_replications_do_not_shift_into_each_other():
    pairs = [(task(replication=n), seed) for n in (1, 2) for seed in (0, 1)]
    assert len({random_service(*pair).unit_cost[0] for pair in pairs}) == 4
    assert len({demand(one, seed=seed)[1].demand.tobytes() for one, seed in pairs}) == 4
