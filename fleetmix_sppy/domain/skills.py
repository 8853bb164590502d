"""Which units do which jobs, how long they take, and who goes first."""

from collections.abc import Mapping, Sequence

import numpy as np

from fleetmix_sppy.domain.blocks import JobKeys, Level, UnitKeys
from fleetmix_sppy.domain.calendar import Period
from fleetmix_sppy.domain.durations import length_in_periods
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.arrays import Flags, Floats, Ints, frozen
from fleetmix_sppy.support.errors import bad_input, wrong_kind


class Skills:
    """Matrices are by type of unit and kind of job. Times are in periods.

    A unit's capacity is counted in its *main* jobs, as the paper's b is: those of its own level, or
    else its quickest. Any other job takes so many of those: its `effort`.
    """

    def __init__(self, jobs: Sequence[JobKeys], units: Sequence[UnitKeys], period: Period) -> None:
        self.is_ladder = isinstance(jobs[0], Level)
        self.rate = frozen([_rates(unit, jobs, period) for unit in units])  # 0 where it cannot
        self.can: Flags = self.rate > 0
        for job, able in zip(jobs, self.can.T, strict=True):
            if not able.any():
                raise bad_input(job.place(), "counts-nothing.job", name=job.name)
        self.time = frozen(np.where(self.can, 1 / np.where(self.can, self.rate, 1), 0))
        each = np.arange(len(jobs))
        self.main: Ints = each if self.is_ladder else self.rate.argmax(axis=1)
        self.jobs_per_unit = frozen(self.rate[np.arange(len(units)), self.main])
        self.effort = frozen(
            np.where(self.can, self.jobs_per_unit[:, np.newaxis], 0) / (self.rate + ~self.can)
        )
        # By the kind of job at which outside help is bought, and that which it may do.
        self.outside: Flags = self.can if self.is_ladder else np.eye(len(jobs), dtype=bool)
        self.priority = frozen(each if self.is_ladder else [*map(_priority, jobs)])
        # For each kind of job, the units that it takes, the first choice first.
        liking = self.can if self.is_ladder else self.rate
        self.choices = [
            np.argsort(-own.astype(float), kind="stable")[: np.count_nonzero(own)]
            for own in liking.T
        ]
        self.first_choice: Ints = np.array([own[0] for own in self.choices])

    @property
    def is_papers(self) -> bool:
        """Whether it is a ladder on which each unit takes as long for one job as for another."""
        return self.is_ladder and bool((self.effort == self.can).all())

    @property
    def usual_rate(self) -> Floats:
        """By kind of job, on its first choice of unit."""
        return self.rate[self.first_choice, np.arange(len(self.choices))]

    def shared_out(self, jobs: Floats) -> Floats:
        """The capacity that each type needs, if all jobs take their first choice.

        Kinds of job are the last axis, and types of unit take their place.
        """
        is_first = np.arange(len(self.rate))[:, np.newaxis] == self.first_choice
        return jobs @ (self.effort * is_first).T


def _priority(job: JobKeys) -> float:
    place = job.place("priority")
    return checks.number(getattr(job, "priority", 0), place, least=-checks.LARGEST_NUMBER)


def _rates(unit: UnitKeys, jobs: Sequence[JobKeys], period: Period) -> list[float]:
    """The jobs of each kind that it does in a period."""

    def rate(time: str, place: str) -> float:
        return checks.positive(float(f"{1 / length_in_periods(time, period, place):.14g}"), place)

    usual = None
    if unit.jobs_per_unit is not None:
        usual = checks.positive(unit.jobs_per_unit, unit.place("jobs_per_unit"))
    if isinstance(unit, Level) and unit.job_time is not None:
        if usual:
            raise bad_input(
                unit.place("job_time"), "keys-clash", one="job_time", other="jobs_per_unit"
            )
        usual = rate(unit.job_time, unit.place("job_time"))
    elif isinstance(unit, Level) and not usual:
        written = 'jobs_per_unit with its value, or a job_time such as "45min"'
        raise bad_input(unit.place(), "missing-key", key="jobs_per_unit", written=written)

    does, rates = _does(unit, [job.name for job in jobs]), []
    for job in jobs:
        if job.name not in does:
            rates.append(0.0)
        elif (time := does[job.name]) is not None:
            rates.append(rate(time, unit.place(f"does, {job.name}")))
        elif job.job_time is not None:
            rates.append(rate(job.job_time, job.place("job_time")))
        elif usual:
            rates.append(usual)
        else:
            raise bad_input(unit.place("does"), "missing-key.time", job=job.name)
    return rates


def _does(unit: UnitKeys, names: list[str]) -> Mapping[str, str | None]:
    """Its jobs, each with any time of its own."""
    if isinstance(unit, Level):
        return dict.fromkeys(names[: names.index(unit.name) + 1])
    does, place = getattr(unit, "does", None), unit.place("does")
    does = [does] if isinstance(does, str) else does
    if not does or not isinstance(does, Sequence | Mapping):
        raise wrong_kind(place, does, "a list of jobs", '["english"], or { english = "5min" }')
    listed = [checks.choice(name, place, names) for name in does]
    return does if isinstance(does, Mapping) else dict.fromkeys(listed)
