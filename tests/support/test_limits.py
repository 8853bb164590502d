import pytest

from fleetmix_sppy import load_instance
from fleetmix_sppy.support import limits
from tests.samples import refused


@pytest.mark.parametrize(("periods", "levels", "most"), [(1, 1, 2_000_000), (20, 3, 1_666_666)])
def test_the_refusal_names_the_largest_size_that_passes(periods, levels, most):
    limits.check_size(most, periods, levels, "here")
    with refused("here", "too-large.values", f"{most + 1:,}", f"{most:,}"):
        limits.check_size(most + 1, periods, levels, "here")


def test_a_billion_scenarios_are_refused_and_not_drawn():
    source = load_instance().demand
    with refused("--num-scens", "1,000,000,000"):
        source.training(10**9, 0)
    with refused("--test-scens", "1,000,000,000"):
        source.testing(10**9, 0)
