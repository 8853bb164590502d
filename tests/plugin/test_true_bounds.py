"""Bounds under generic_cylinders, where a module's costs or its rho differ by scenario."""

import pytest

from tests.builders import case
from tests.mpi import assert_error, final_bounds, generic_cylinders, needs_mpi

pytestmark = needs_mpi

# The newsvendor's demands are 10, 20, ... 50. These extra costs of a van are made up.
RENT = """
import fleetmix_sppy
from fleetmix_sppy import *

EXTRA = {"scen0": -30, "scen1": -20, "scen2": 0, "scen3": 40, "scen4": 60}

def scenario_creator(name, **kwargs):
    model = fleetmix_sppy.scenario_creator(name, **kwargs)
    model.total_cost.expr += EXTRA[name] * model.x["van"]
    return model

def _rho_setter(model, **_):
    return [(id(model.x["van"]), 8 if model.name == "scen3" else 1)]
"""
OPTIMUM = min(
    45 * vans + sum(100 * max(jobs - vans, 0) for jobs in range(10, 51, 10)) / 5
    for vans in range(51)
)
NEWSVENDOR = ("--instance", case("newsvendor")[0])
PH = (3, "--lagrangian", "--xhatshuffle")
HUBS = [
    PH,
    (2, "--fwph-hub", "--xhatshuffle", "--fwph-weight", 0.5),
    (2, "--subgradient-hub", "--xhatshuffle"),
    (4, "--ph-primal-hub", "--ph-dual", "--lagrangian", "--xhatshuffle"),
]
RHOS = [("--sep-rho",), (), ("--coeff-rho", "--coeff-rho-multiplier", 0.1)]


@pytest.mark.parametrize(("hub", "rho"), [(hub, rho) for hub in HUBS for rho in RHOS])
@pytest.mark.quick(2)
def test_rho_that_differs_by_scenario_gives_a_true_bound(tmp_path, hub, rho):
    (tmp_path / "rent.py").write_text(RENT)
    ranks, *cylinders = hub
    flags = (*NEWSVENDOR, *cylinders, *rho, "--scenarios-per-bundle", 1, "--max-iterations", 30)
    bound, incumbent = final_bounds(generic_cylinders(tmp_path, *flags, module="rent", ranks=ranks))
    assert 0 < bound <= OPTIMUM <= incumbent


FALSE_BOUND = """
import fleetmix_sppy
from fleetmix_sppy import *
from mpisppy.extensions.extension import Extension
from mpisppy.utils.cfg_vanilla import extension_adder

class Mistaken(Extension):
    def post_solve(self, subproblem, results):
        subproblem._mpisppy_data.outer_bound = {bound}
        return results

def hub_and_spoke_dict_callback(hub, spokes, cfg):
    fleetmix_sppy.hub_and_spoke_dict_callback(hub, spokes, cfg)
    extension_adder(spokes[0], Mistaken)
"""


def mistaken(folder, bound, status):
    (folder / "mistaken.py").write_text(FALSE_BOUND.format(bound=bound))
    flags = (*NEWSVENDOR, *PH[1:], "--solution-base-name", "plan")
    return generic_cylinders(folder, *flags, module="mistaken", ranks=3, status=status)


def test_a_bound_above_the_incumbent_fails_the_run(tmp_path):
    assert_error(mistaken(tmp_path, 5000, status=1), "false-bound")
    assert not (tmp_path / "plan.csv").exists()


@pytest.mark.thorough
def test_a_bound_that_passes_it_by_rounding_is_the_incumbent(tmp_path):
    assert final_bounds(mistaken(tmp_path, 1600.001, status=0)) == (1600, 1600)
