"""Made-up histories whose true demand is known."""

import numpy as np

from tests.samples import days, load_history

WEEK_SHAPE = np.array([1.2, 1.1, 1, 1, 1.1, 0.8, 0.8])


def weekly(count, level=100):
    """Mean demand by day, from a Monday."""
    return level * np.resize(WEEK_SHAPE, count)


def growing(count, seed=0):
    """Jobs by day for two levels."""
    mean = weekly(count) * (1 + np.arange(count) / 400)
    return np.random.default_rng(seed).poisson(np.outer(mean, [1, 0.5]))


def instance_of(folder, jobs, keys="forecast = true", missing=(), periods=7, **options):
    """`jobs` is by day from Monday 2024-01-01, for the levels a and b."""
    dated = enumerate(zip(days(len(jobs)), np.asarray(jobs).tolist(), strict=True))
    rows = [["date", "a", "b"], *([day, *row] for at, (day, row) in dated if at not in missing)]
    return load_history(folder, rows, keys, holdout=None, periods=periods, **options)
