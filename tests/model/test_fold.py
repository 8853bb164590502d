import numpy as np
import pytest

from fleetmix_sppy.inputs.instance.loading import builtin_instance
from fleetmix_sppy.model.recourse import closed_form
from fleetmix_sppy.model.recourse.closed_form import ClosedForm
from tests.builders import random_problem


@pytest.mark.parametrize("by_scenario", [False, True])
@pytest.mark.parametrize("seed", range(12))
def test_folding_changes_no_cost_and_no_price(seed, by_scenario, monkeypatch):
    rng, service = np.random.default_rng(seed), random_problem(seed).service
    levels = len(service.names)
    if seed % 2:  # a group for each period
        service = service.changed(availability=[np.linspace(0.5, 1, service.periods)] * levels)
    demand = rng.integers(0, 60, (150, service.periods, levels)).astype(float)
    plain = ClosedForm(service, demand, service.required(demand))
    settings = {"_CHUNK_VALUES": 0, "_MANY_CHUNKS": 2, "_CHUNKS_A_FOLD": 4, "_LAYERS_TO_FOLD": 0}
    for name, value in settings.items():
        monkeypatch.setattr(closed_form, name, value)
    monkeypatch.setattr(closed_form, "_KEPT_SHARE", 0.7)
    folded = ClosedForm(service, demand, service.required(demand))

    shape = (*[150] * by_scenario, len(service.fleet.supply), levels)
    served = 0
    for _ in range(3):
        centre = rng.integers(15, 40, shape).astype(float)
        for step in (0, 0.25, 0.25, 0.5, 1, 1, 2, 15):  # some end in a tie, some out of reach
            capacity = centre + step * rng.integers(-1, 2, shape)
            pairs = folded.costs_and_prices(capacity), plain.costs_and_prices(capacity)
            for found, expected in zip(*pairs, strict=True):
                np.testing.assert_allclose(found, expected, atol=1e-12 * expected.max())
            np.testing.assert_allclose(folded.costs(capacity), pairs[1][0].sum(axis=0), atol=1e-6)
            if folded._folds:
                moved = closed_form._covered(capacity) - folded._centre
                served += 0 < closed_form.spread(moved) < folded._reach
    assert served >= 3


def test_the_fold_follows_a_search_but_not_a_stray_capacity(monkeypatch):
    instance, laid_out = builtin_instance(), []
    scenarios, open_jobs = instance.demand.training(14_000, 0), closed_form.open_jobs
    monkeypatch.setattr(closed_form, "_KEPT_VALUES", 0)
    monkeypatch.setattr(closed_form, "open_jobs", lambda *a: laid_out.append(1) or open_jobs(*a))
    costs = ClosedForm(instance.service, scenarios.demand, scenarios.minimum)

    def needs_all_layers(jobs):
        laid_out.clear()
        costs.costs_and_prices(np.array([[jobs, 600.0, 358]]))
        return bool(laid_out)

    needed = [needs_all_layers(jobs) for jobs in (1100, 1104, 900, 1096, 1300, 1304, 1300)]
    assert needed == [True, False, True, False, True, True, False]
