import numpy as np
import pytest

from fleetmix_sppy.model.risk import Risk, conditional_value_at_risk, value_at_risk
from fleetmix_sppy.support.errors import InputError
from tests.builders import risk_by_definition


def test_var_and_cvar_by_hand():
    costs, probability = np.array([30.0, 10, 40, 20]), np.array([0.2, 0.4, 0.1, 0.3])
    assert value_at_risk(costs, probability, 0.7) == 20
    assert value_at_risk(costs, probability, 0.75) == 30
    # The worst quarter is 0.1 at 40 and 0.15 at 30.
    assert conditional_value_at_risk(costs, probability, 0.75) == pytest.approx(34)


@pytest.mark.parametrize("count", [20, 100, 500, 100_000])
def test_var_at_an_exact_quantile_is_not_pushed_up_by_rounding(count):
    costs = np.arange(1.0, count + 1)
    assert value_at_risk(costs, np.full(count, 1 / count), 0.95) == count * 95 // 100


@pytest.mark.parametrize("seed", range(30))
def test_blend_agrees_with_the_definition(seed):
    rng = np.random.default_rng(seed)
    costs, probability = rng.integers(0, 6, 9).astype(float), rng.dirichlet(np.ones(9))
    risk = Risk(rng.uniform(0.01, 0.99), rng.random(), rng.random())
    assert risk.value(costs, probability) == pytest.approx(
        risk_by_definition(costs, probability, risk), rel=1e-12
    )


@pytest.mark.parametrize(
    ("alpha", "weight", "words"),
    [
        (0, None, "--alpha: 0 is not strictly"),
        (1, None, "--alpha: 1 is not strictly"),
        (95, None, "--alpha: 95"),
        (float("nan"), None, "--alpha: nan"),
        (0.9, 1.5, "--risk-weight: 1.5"),
        (None, 0.5, "Add --alpha"),
    ],
)
def test_bad_options(alpha, weight, words):
    with pytest.raises(InputError, match=words):
        Risk.from_options(alpha, weight)


@pytest.mark.parametrize("alpha", [0.01, 0.5, 0.95, 0.99999])
@pytest.mark.parametrize("power", [-2, 0, 2])
def test_the_tail_of_very_many_scenarios(alpha, power):
    costs = np.random.default_rng(0).integers(1, 300, 21_000).astype(float)
    probability = costs**power / (costs**power).sum()
    excess = [xi + probability @ np.maximum(costs - xi, 0) / (1 - alpha) for xi in range(300)]
    assert Risk(alpha, 0, 1).value(costs, probability) == pytest.approx(min(excess))
