"""Correlated demand, through a Gaussian copula, which leaves each margin as it is."""

import math

import numpy as np

from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input

_ROUNDING = 1e-9


class Correlation:
    """Levels correlate as `level_correlation`; periods n apart as `period_correlation` ** n."""

    def __init__(self, level_correlation: object, period_correlation: object, levels: int) -> None:
        self.levels = _level_matrix(level_correlation, levels)
        self.periods = checks.number(period_correlation, "period_correlation", least=-1, most=1)
        self.independent = self.periods == 0 and np.array_equal(self.levels, np.eye(levels))

    def applied(self, scores: Floats) -> Floats:
        """Correlate independent standard normals, given by scenario, period and level."""
        # The symmetric root, unlike Cholesky's, also exists for a correlation of exactly 1.
        eigenvalues, vectors = np.linalg.eigh(self.levels)
        root = vectors * np.sqrt(np.maximum(eigenvalues, 0)) @ vectors.T
        mixed = scores @ root
        fresh_share = math.sqrt(1 - self.periods**2)
        for period in range(1, mixed.shape[1]):
            mixed[:, period] = self.periods * mixed[:, period - 1] + fresh_share * mixed[:, period]
        return mixed


def _level_matrix(value: object, levels: int) -> Floats:
    place = "level_correlation"
    rows = value.tolist() if isinstance(value, np.ndarray) else value
    if not isinstance(rows, list | tuple):
        common = checks.number(rows, place, least=-1, most=1)
        if levels > 1 and common < -1 / (levels - 1) - _ROUNDING:
            raise bad_input(
                place,
                "correlation-too-negative",
                common=common,
                levels=levels,
                least=math.ceil(-1000 / (levels - 1)) / 1000,
            )
        return np.where(np.eye(levels, dtype=bool), 1.0, common)
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
    if len(rows) != levels or not all(
        isinstance(row, list | tuple) and len(row) == levels for row in rows
    ):
        raise bad_input(place, "correlation-shape", rows=rows, levels=levels)
    matrix = np.empty((levels, levels))
    for row, column in np.ndindex(matrix.shape):
        cell = f"{place}, row {row + 1}, column {column + 1}"
        entry = matrix[row, column] = checks.number(rows[row][column], cell, least=-1, most=1)
        if row == column and abs(entry - 1) > _ROUNDING:
            raise bad_input(cell, "correlation-diagonal", entry=entry)
        if column < row and abs(entry - matrix[column, row]) > _ROUNDING:
            raise bad_input(cell, "correlation-asymmetric", entry=entry, other=matrix[column, row])
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_ROUNDING:
        raise bad_input(place, "correlation-not-semidefinite", rows=rows, least=least)
    return matrix
