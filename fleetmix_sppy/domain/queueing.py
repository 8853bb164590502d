"""What the queue needs to know of each level, and the targets that it judges."""

import math
from collections.abc import Sequence

import numpy as np

from fleetmix_sppy.domain.calendar import Period
from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.domain.level import Level
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import frozen
from fleetmix_sppy.support.errors import bad_input

_MOST_CV = 10


class Queueing:
    """Arrays are by level, and times are in periods."""

    def __init__(self, levels: Sequence[Level], period: Period) -> None:
        values = np.array([_checked(level, period) for level in levels]).T
        self.jobs_per_unit, self.cv, self.patience, self.target, self.max_utilisation = map(
            frozen, values
        )
        self.job_time = frozen(1 / self.jobs_per_unit)
        self.is_promised = ~np.isnan(self.target)  # its jobs wait until they are done
        self.stays = self.is_promised & np.isinf(self.patience)  # none of its jobs ever leaves
        # Whether the queue, and not the model alone, says which fleets will do.
        self.has_targets = bool(self.is_promised.any() or (self.max_utilisation < 1).any())
        # Whether the instance speaks of time within a period, so that a fleet must be simulated.
        self.is_timed = self.has_targets or any(
            level.job_time is not None or isinstance(level.max_wait, str) for level in levels
        )


def _checked(level: Level, period: Period) -> tuple[float, ...]:
    whose = f"level {level.name!r}"

    def periods(key: str) -> float:
        if not (seconds := seconds_of(getattr(level, key), f"{whose}, {key}")):
            raise bad_input(f"{whose}, {key}", "not-above-zero", value=getattr(level, key))
        return seconds / period.seconds

    if level.job_time is None and level.jobs_per_unit is None:
        written = 'jobs_per_unit with its value, or a job_time such as "45min"'
        raise bad_input(whose, "missing-key", key="jobs_per_unit", written=written)
    if level.job_time is None:
        rate = checks.positive(level.jobs_per_unit, f"{whose}, jobs_per_unit")
    elif level.jobs_per_unit is None:
        rate = checks.positive(float(f"{1 / periods('job_time'):.14g}"), f"{whose}, job_time")
    else:
        raise bad_input(f"{whose}, job_time", "job-time-and-jobs-per-unit")

    target = math.nan
    if level.target is not None:
        target = checks.number(level.target, f"{whose}, target", least=-math.inf)
        if not 0 <= target <= 1:
            raise bad_input(f"{whose}, target", "target-out-of-range", value=level.target)
        if level.max_wait is None:
            raise bad_input(f"{whose}, target", "target-without-wait")
    busiest = checks.share(level.max_utilisation, f"{whose}, max_utilisation")
    return (
        rate,
        checks.number(level.job_time_cv, f"{whose}, job_time_cv", most=_MOST_CV),
        math.inf if level.patience is None else periods("patience"),
        target,
        checks.positive(busiest, f"{whose}, max_utilisation"),
    )
