"""Demand drawn from a uniform, normal or beta distribution, which may be correlated."""

import math
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from numbers import Real
from statistics import NormalDist
from typing import Annotated, Any

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand import samplers
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.inputs.demand.source import Account, TestSet
from fleetmix_sppy.support import checks, limits
from fleetmix_sppy.support.arrays import Floats, frozen
from fleetmix_sppy.support.checks import Key, as_given, checked, one_of
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.threads import in_threads, slices

_ROUNDING = 1e-9


class Correlation:
    """Makes independent draws depend on each other.

    Levels correlate as `level_correlation`; periods n apart as `period_correlation` ** n.
    """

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
            least = math.ceil(-1000 / (levels - 1)) / 1000
            raise bad_input(
                place, "not-a-correlation.common", common=common, levels=levels, least=least
            )
        return np.where(np.eye(levels, dtype=bool), 1.0, common)
    rows = [row.tolist() if isinstance(row, np.ndarray) else row for row in rows]
    if len(rows) != levels or not all(
        isinstance(row, list | tuple) and len(row) == levels for row in rows
    ):
        raise bad_input(place, "not-a-correlation.shape", rows=rows, levels=levels)
    matrix = np.empty((levels, levels))
    for row, column in np.ndindex(matrix.shape):
        cell = f"{place}, row {row + 1}, column {column + 1}"
        entry = matrix[row, column] = checks.number(rows[row][column], cell, least=-1, most=1)
        if row == column and abs(entry - 1) > _ROUNDING:
            raise bad_input(cell, "not-a-correlation.diagonal", entry=entry)
        if column < row and abs(entry - matrix[column, row]) > _ROUNDING:
            raise bad_input(
                cell, "not-a-correlation.asymmetric", entry=entry, other=matrix[column, row]
            )
    least = np.linalg.eigvalsh(matrix)[0]
    if least < -_ROUNDING:
        raise bad_input(place, "not-a-correlation.indefinite", rows=rows, least=least)
    return matrix


Scores = Callable[[Floats], Floats]

DISTRIBUTIONS = ("uniform", "normal", "beta")
DEFAULT_SCENARIOS = 500
DEFAULT_TEST_SCENARIOS = 5000
_FOR_EACH_LEAF, _MOST_BY_DEFAULT = 75, 20_000

# The paper says only that its beta is asymmetric. Beta(2, 5) has a skewness of 0.6.
_BETA_A, _BETA_B = 2, 5
_BETA_MEAN = _BETA_A / (_BETA_A + _BETA_B)
_BETA_STD = math.sqrt(_BETA_MEAN * (1 - _BETA_MEAN) / (_BETA_A + _BETA_B + 1))
_MOST_GROWTH = 10_000  # over the horizon
_EDGE = 1e-15  # keeps a point of exactly 0 or 1 from becoming infinite
_CHUNK_VALUES, _LEAST_CHUNK = 250_000, 64  # values that stay in the processor's cache; scenarios
_MANY_VALUES = 1_000_000


def _numbers(values: object, place: str, least: float = 0) -> Floats:
    items = values.tolist() if hasattr(values, "tolist") else values
    items = items if isinstance(items, list | tuple) else [items]
    return frozen(
        [checks.number(item, f"{place}, value {n}", least=least) for n, item in enumerate(items, 1)]
    )


@dataclass(frozen=True)
class DistributionKeys:
    """The keys of `[demand]` for a distribution."""

    distribution: Annotated[
        str, Key(one_of(*DISTRIBUTIONS), 'or "uniform", or "beta" (skewed to the right)')
    ]
    mean: Annotated[Any, Key(as_given, "jobs a period, for each level")]
    std: Annotated[Any, Key(as_given, "their standard deviation")]
    peak: Annotated[
        Sequence[float],
        Key(_numbers, "factors on the mean, repeated", "[1.2, 1, 1, 1, 1.2, 0.8, 0.8]"),
    ] = (1,)
    sampler: Annotated[str, Key(one_of(*samplers.SAMPLERS), "for training")] = "halton"
    level_correlation: Annotated[Any, Key(as_given, "between levels in one period", "0.3")] = 0
    period_correlation: Annotated[Any, Key(as_given, "from one period to the next", "0.5")] = 0
    growth: Annotated[
        Any, Key(as_given, "a share a period; one, or one for each level", "0.01")
    ] = 0
    drift: Annotated[float, Key(checks.share, "how far all demand may wander a period", "0.03")] = 0


def default_count(service: Service) -> int:
    """Of training scenarios: enough for each leaf of the tree that its fleet fits no noise."""
    fleet = service.fleet
    leaves = (fleet.terms.branches or 1) ** (fleet.stages - 1)
    allowed = limits.MAX_CELLS // (service.periods * len(service.names))
    return max(DEFAULT_SCENARIOS, min(_FOR_EACH_LEAF * leaves, _MOST_BY_DEFAULT, allowed))


class Distribution:
    """A source of demand that draws each scenario from a distribution."""

    calendar = None

    def __init__(self, service: Service, **block: Any) -> None:
        keys, names = checked(DistributionKeys, block), service.names
        self.service, self.shape = service, (service.periods, len(names))
        self.distribution, self.sampler = keys.distribution, keys.sampler
        self.mean, self.std = _by_level(keys.mean, "mean", names), _by_level(keys.std, "std", names)
        self.peak = frozen(keys.peak)
        self.growth, self.drift = _growth(keys.growth, names, service.periods), keys.drift
        self._dimensions = math.prod(self.shape) + service.periods * bool(self.drift)
        if not 1 <= len(self.peak) <= service.periods:
            raise bad_input(
                "peak", "wrong-length.peak", count=len(self.peak), periods=service.periods
            )
        if self.sampler == "sobol" and self._dimensions > samplers.SOBOL_DIMENSIONS:
            most = samplers.SOBOL_DIMENSIONS
            raise bad_input("sampler", "too-large.sobol", most=most, dimensions=self._dimensions)
        self.correlation = Correlation(keys.level_correlation, keys.period_correlation, len(names))

    @property
    def account(self) -> Account:
        lines = [
            f"Demand is {self.distribution}, with mean {_listed(self.mean)} and deviation "
            f"{_listed(self.std)} a period; draws are {self.sampler}, rounded and cut off at 0."
        ]
        if (self.peak != 1).any():
            lines.append(f"Peak factors on the mean, repeated: {_listed(self.peak)}.")
        if self.growth.any() or self.drift:
            lines.append(f"Growth a period: {_listed(self.growth)}. Drift: {self.drift:g}.")
        if not self.correlation.independent:
            matrix = self.correlation.levels
            pairs = np.unique(matrix[np.triu_indices(len(matrix), 1)])
            rows = _listed(pairs) if len(pairs) == 1 else "; ".join(map(_listed, matrix))
            lines.append(
                f"Correlation between levels: {rows}. "
                f"From one period to the next: {self.correlation.periods:g}."
            )
        return Account(tuple(lines))

    def training(self, count: int | None, seed: int) -> Scenarios:
        count = default_count(self.service) if count is None else count
        limits.check_size(count, *self.shape, "--num-scens")
        return self._scenarios(
            samplers.training_points(self.sampler, count, self._dimensions, seed)
        )

    def testing(self, count: int | None, seed: int) -> TestSet:
        count = DEFAULT_TEST_SCENARIOS if count is None else count
        limits.check_size(count, *self.shape, "--test-scens")
        return TestSet(self.independent(count, seed, Stream.TESTING), "independent")

    def independent(self, count: int, seed: int, stream: Stream, first: int = 0) -> Scenarios:
        """Pseudo-random draws, whatever the sampler: confidence intervals need independence."""
        points = samplers.random_points(count, self._dimensions, seed, stream, first)
        return self._scenarios(points)

    def _scenarios(self, points: Floats) -> Scenarios:
        """This uses up `points`: fresh memory is slow to get, so the minimum takes theirs."""
        demand, scores = np.empty((len(points), *self.shape)), _normal_scores(points.size)
        minimum = points.ravel("K")[: demand.size].reshape(demand.shape)

        def draw(part: slice) -> None:
            demand[part] = self._demand(np.ascontiguousarray(points[part]), scores)

        def require(part: slice) -> None:
            minimum[part] = self.service.required(demand[part])

        parts = slices(len(points), max(_LEAST_CHUNK, _CHUNK_VALUES // self._dimensions))
        for step in (draw, require):
            list(in_threads(step, parts, _MANY_VALUES // _CHUNK_VALUES))
        return Scenarios.equally_likely(demand, minimum)

    def _demand(self, points: Floats, scores: Scores) -> Floats:
        periods, points = self.service.periods, np.clip(points, _EDGE, 1 - _EDGE)
        # The drift matters most, so it takes the first coordinates, which are the most even.
        shocks, points = np.hsplit(points, [periods * bool(self.drift)])
        draws = self.std * self._standardised(points.reshape(-1, *self.shape), scores)
        draws += np.outer(np.resize(self.peak, periods), self.mean)
        if self.growth.any():
            draws *= (1 + self.growth) ** np.arange(periods)[:, np.newaxis]
        if self.drift:
            steps = self.drift * scores(shocks) - self.drift**2 / 2
            draws *= np.exp(np.cumsum(steps, axis=1))[..., np.newaxis]
        return np.maximum(np.rint(draws), 0) + 0.0

    def _standardised(self, points: Floats, scores: Scores) -> Floats:
        """Draws with mean 0 and deviation 1."""
        if self.distribution == "normal":
            return self.correlation.applied(scores(points))
        if not self.correlation.independent:
            from scipy.special import ndtr

            points = ndtr(self.correlation.applied(scores(points)))
        if self.distribution == "uniform":
            return (points - 0.5) * math.sqrt(12)
        from scipy.special import betaincinv

        return (betaincinv(_BETA_A, _BETA_B, points) - _BETA_MEAN) / _BETA_STD


def _normal_scores(values: int) -> Scores:
    """The quicker inverse of the normal distribution for so many values. They agree to rounding.

    SciPy's is slow to load, and once it is loaded Pyomo imports most of SciPy, for another second
    and 60 MB on every rank.
    """
    if values < _MANY_VALUES * (4 if "pyomo" in sys.modules else 1):
        return _scores_one_by_one
    from scipy.special import ndtri

    return ndtri


def _scores_one_by_one(points: Floats) -> Floats:
    scores = map(NormalDist().inv_cdf, points.ravel().data)
    return np.fromiter(scores, np.float64, points.size).reshape(points.shape)


def _by_level(values: Any, place: str, names: Sequence[str], least: float = 0) -> Floats:
    labelled = dict(values) if hasattr(values, "keys") else {}  # a mapping, or a pandas Series
    if any(isinstance(label, str) for label in labelled):
        for label in labelled:
            checks.choice(label, place, names)
        values = [labelled[name] for name in names if name in labelled]
    numbers = _numbers(values, place, least)
    if len(numbers) != len(names):
        raise bad_input(
            place,
            "wrong-length.by-level",
            values=values,
            count=len(numbers),
            levels=len(names),
            names=names,
        )
    return numbers


def _growth(values: Any, names: Sequence[str], periods: int) -> Floats:
    one = isinstance(values, Real)
    growth = _by_level([values] * len(names) if one else values, "growth", names, least=-1)
    if (periods - 1) * math.log1p(max(growth.max(), 0)) > math.log(_MOST_GROWTH):
        raise bad_input("growth", "out-of-range.growth", growth=growth.max(), most=_MOST_GROWTH)
    return growth


def _listed(values: Floats) -> str:
    return ", ".join(f"{value:.10g}" for value in values)
