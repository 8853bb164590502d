import json

import numpy as np
import pytest

from fleetmix_sppy import load_instance
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.wait_and_see import wait_and_see_costs
from tests.builders import ROOT

FLEET_CASES = sorted((ROOT.parent / "shared" / "fleet-cases").glob("*/instance.toml"))


def costs(problem):
    return np.array(list(wait_and_see_costs(problem)))


@pytest.mark.parametrize("path", FLEET_CASES, ids=lambda path: path.parent.name)
def test_agrees_with_the_reference_cases(path):
    instance = load_instance(path)
    problem = Problem(instance.service, instance.demand.training(None, 0))
    expected = json.loads(path.with_name("expected.json").read_text())["wait_and_see"]
    assert problem.scenarios.probability @ costs(problem) == pytest.approx(expected, rel=1e-9)
