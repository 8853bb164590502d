import math

import numpy as np
import pytest

from fleetmix_sppy.inputs.demand.distribution import Correlation
from fleetmix_sppy.support.errors import InputError


def covariance(correlation, periods=3, levels=3):
    """Exact: the map is linear, so its images of the unit vectors give the covariance."""
    size = periods * levels
    images = correlation.applied(np.eye(size).reshape(size, periods, levels)).reshape(size, size)
    return images.T @ images


@pytest.mark.parametrize("between_levels", [0, 0.4, 1, -0.5])
@pytest.mark.parametrize("between_periods", [0, 0.7, -0.7, 1, -1])
def test_the_covariance_is_the_one_asked_for(between_levels, between_periods):
    levels = np.where(np.eye(3), 1, between_levels)
    periods = float(between_periods) ** np.abs(np.subtract.outer(range(3), range(3)))
    for given in (between_levels, levels, levels.tolist(), list(levels)):
        found = covariance(Correlation(given, between_periods, 3))
        assert found == pytest.approx(np.kron(periods, levels), abs=1e-12)


@pytest.mark.parametrize(
    ("levels", "periods", "message"),
    [
        (-0.6, 0, "-0.6 is impossible between every pair of 3 levels. Use -0.5 or more"),
        (1.2, 0, "level_correlation: 1.2 is too large"),
        ("0.5", 0, "level_correlation: '0.5' is not a number"),
        ([[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]], 0, "impossible.*contradict"),
        ([[1, 0.2, 0], [0.3, 1, 0], [0, 0, 1]], 0, "row 2, column 1: 0.3 differs from 0.2"),
        ([[1, 0, 0], [0, 0.5, 0], [0, 0, 1]], 0, "row 2, column 2: 0.5 is on the diagonal"),
        ([[1, 0, math.nan], [0, 1, 0], [0, 0, 1]], 0, "row 1, column 3: nan is not a number"),
        ([[1, 0], [0, 1]], 0, "not a 3 × 3 matrix"),
        ([0.1, 0.2, 0.3], 0, "not a 3 × 3 matrix"),
        (0, -1.5, "period_correlation: -1.5 is below -1"),
        (0, [0.5], r"period_correlation: \[0.5\] is not a number"),
    ],
)
def test_impossible_correlations_are_refused(levels, periods, message):
    with pytest.raises(InputError, match=message):
        Correlation(levels, periods, 3)
