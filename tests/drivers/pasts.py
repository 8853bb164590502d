"""Small made-up histories in memory."""

import pandas as pd

from fleetmix_sppy import Level, build_instance


def van(name="van", **keys):
    usual = {"unit_cost": 100, "jobs_per_unit": 1, "external_cost": 250, "penalty": 300}
    return Level(name=name, **(usual | keys))


def history(levels, jobs, step="1D", **keys):
    """`jobs` are by period from Monday 2024-01-01, and perhaps by level."""
    times = pd.date_range("2024-01-01", periods=len(jobs), freq=step, name="date")
    table = pd.DataFrame(jobs, times, [level.name for level in levels])
    return build_instance(levels, table, holdout=0, **keys)
