"""Points in the unit cube. Point i depends on the seed, the stream and i alone."""

import math
import warnings
from enum import IntEnum

import numpy as np

from fleetmix_sppy.support.arrays import Floats, Ints

SAMPLERS = ("halton", "sobol", "random")
SOBOL_DIMENSIONS = 21_201  # as many as SciPy has direction numbers for

# From here on only the digits that a count can reach are permuted, or long horizons take minutes.
_LARGE_BASE = 10_000
# The generator scrambles the digits that these reach. Changing either changes all seeded draws.
_SCRAMBLED_POINTS, _SCRAMBLED_VALUES = 2_000_000, 50_000_000


class Stream(IntEnum):
    """Each use of a seed has its own stream, so that no two uses share draws."""

    TRAINING = 0
    TESTING = 1
    CONFIDENCE = 2


def _generator(seed: int, stream: Stream) -> np.random.Generator:
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(int(stream),)))


def random_points(count: int, dimensions: int, seed: int, stream: Stream, first: int = 0) -> Floats:
    """Independent uniform points, numbers `first` to `first + count - 1` of the stream."""
    generator = _generator(seed, stream)
    generator.bit_generator.advance(first * dimensions)  # type: ignore[attr-defined]
    return generator.random((count, dimensions))


def training_points(sampler: str, count: int, dimensions: int, seed: int) -> Floats:
    if sampler == "random":
        return random_points(count, dimensions, seed, Stream.TRAINING)
    generator = _generator(seed, Stream.TRAINING)
    if sampler == "halton":
        return _scrambled_halton(count, dimensions, generator)
    from scipy.stats import qmc

    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "The balance properties")  # any count is allowed here
        return qmc.Sobol(dimensions, rng=generator).random(count)


def _scrambled_halton(count: int, dimensions: int, generator: np.random.Generator) -> Floats:
    """Halton points with a random permutation of each digit.

    SciPy has this too, but importing `scipy.stats` takes longer than a whole run of `cuts`.
    """
    points = np.empty((dimensions, count))
    for row, base in zip(points, _primes(dimensions), strict=True):
        places = math.ceil(math.log(_SCRAMBLED_POINTS + 1, base))
        # All further digits are one uniform remainder. Points that share the others shift it.
        remainder, block = generator.random(), base**places
        most = _SCRAMBLED_VALUES // dimensions
        digits = [
            _permuted(base, math.ceil(count / base**at), math.ceil(most / base**at), generator)
            for at in range(places)
        ]
        for number, first in enumerate(range(0, count, block)):
            values = np.array([(remainder + _mirrored(number, base)) % 1 / block])
            for place, permuted in enumerate(digits, 1):
                values = np.add.outer(permuted / base**place, values).ravel()
            row[first : first + block] = values[: min(block, count - first)]
    return points.T


def _permuted(base: int, count: int, drawn: int, generator: np.random.Generator) -> Ints:
    """The first `count` digits in a random order. What `generator` spends depends on `drawn`."""
    if base < _LARGE_BASE:
        return generator.permutation(base)[:count]
    digits = generator.choice(base, min(base, drawn), replace=False)
    if len(digits) < min(base, count):
        # The base is prime, so a walk in even steps meets each other digit once.
        start, step = np.random.default_rng([base, digits[0]]).integers(1, base, 2)
        walk = (start + step * np.arange(min(base, count))) % base
        digits = np.append(digits, walk[~np.isin(walk, digits)])
    return digits[:count]


def _mirrored(number: int, base: int) -> float:
    """Its digits, mirrored at the point."""
    return (number % base + _mirrored(number // base, base)) / base if number else 0.0


def _primes(count: int) -> list[int]:
    size = max(20, int(2 * count * math.log(count + 1)))
    is_prime = np.ones(size, dtype=bool)
    is_prime[:2] = False
    for factor in range(2, math.isqrt(size) + 1):
        is_prime[factor * factor :: factor] = False
    return np.flatnonzero(is_prime)[:count].tolist()
