"""Made-up histories whose true demand is known."""

import numpy as np
import pandas as pd

from tests.samples import LOG, days, load_history

WEEK_SHAPE = np.array([1.2, 1.1, 1, 1, 1.1, 0.8, 0.8])
FORMS = ("log", "counts", "counts with zeros")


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


def hourly(count):
    """The hours of so many days, from Monday 2024-01-01."""
    return pd.date_range("2024-01-01", periods=24 * count, freq="h", name="date")


def office(times):
    return (times.day_of_week < 5) & (times.hour >= 8) & (times.hour < 18)


def recorded(folder, rates, form, period, keys="forecast = true", lost=(), periods=None):
    """Poisson jobs at `rates`, which are by hour for a and b. The days `lost` have no rows."""
    jobs = pd.DataFrame(np.random.default_rng(0).poisson(rates), hourly(len(rates) // 24), [*"ab"])
    jobs = jobs[~np.isin(np.arange(len(jobs)) // 24, lost)]
    if form == "log":
        each = jobs.rename_axis(columns="priority").stack()
        rows = each.index.repeat(each).to_frame()
        rows["date"] += pd.to_timedelta(np.arange(len(rows)) % 60, "min")
        text, keys = rows.to_csv(index=False), LOG + keys
    else:
        jobs = jobs if period == "1h" else jobs.groupby(jobs.index.normalize()).sum()
        text = (jobs[jobs.any(axis=1)] if form == "counts" else jobs).to_csv()
    periods = periods or (168 if period == "1h" else 7)
    return load_history(folder, text, keys, period=period, periods=periods)
