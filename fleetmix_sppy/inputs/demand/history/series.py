"""Past demand, period by period: what a reader makes of an export."""

from dataclasses import dataclass
from datetime import date

from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.support.arrays import Flags, Floats


@dataclass(frozen=True)
class Trim:
    """A `start` or an `end` that would leave out records which seem incomplete."""

    key: str
    day: date
    finding: str
    condition: str

    def __str__(self) -> str:
        return f"{self.finding} {self.condition}, set {self.key} = {self.day}."


@dataclass(frozen=True, eq=False)
class Series:
    """`demand` is by period and level, for every period of `calendar`. Skipped periods hold 0.

    `by_hour` is the share of all jobs in each hour of the day, from midnight, where rows have
    times and periods are days or longer.
    """

    place: str
    calendar: Calendar
    demand: Floats
    usable: Flags
    account: Account
    by_hour: Floats | None = None
    trims: tuple[Trim, ...] = ()

    @property
    def first_day(self) -> int:
        return self.calendar.start.astype("datetime64[D]").astype(date).toordinal()
