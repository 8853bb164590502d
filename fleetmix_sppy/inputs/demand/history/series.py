"""Past demand, period by period: what a reader makes of an export."""

from dataclasses import dataclass

from fleetmix_sppy.domain.arrivals import Arrivals, Log, Record
from fleetmix_sppy.domain.calendar import Calendar
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.support.arrays import Flags, Floats


@dataclass(frozen=True, eq=False)
class Series:
    """Past demand, ready to replay or to forecast.

    `demand` is by period and level, for every period of `calendar`. Skipped periods hold 0.
    `by_hour` is the share of all jobs in each hour of the day, from midnight, where rows have times
    and periods are days or longer. `log` has the jobs of the usable periods one by one, where each
    row is a job with a time of day. `arrivals` are there too where rows count jobs by shorter times
    than a period.
    """

    place: str
    calendar: Calendar
    demand: Floats
    usable: Flags
    account: Account
    by_hour: Floats | None = None
    log: Log | None = None
    arrivals: Arrivals | None = None
    record: Record | None = None  # with it, a report by the interval has a `log` too
