"""A history as a few bars of text, so that a wrong total is seen at once."""

import math

from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.table.scenario_table import rounded
from fleetmix_sppy.support.text import counted

_MOST_BARS = 14
_WIDTH = 50


def chart(series: Series) -> list[str]:
    period, totals = series.calendar.period, series.demand.sum(axis=1)
    size = math.ceil(len(totals) / _MOST_BARS)
    # Whole days, weeks or years, so that their rhythm does not show as a change.
    cycles = (12, 6, 3) if period.minutes is None else (period.per_week, period.per_day)
    cycle = next((cycle for cycle in cycles if 2 * size > cycle), 1)
    size = math.ceil(size / cycle) * cycle
    means = {}
    for first in range(0, len(totals), size):
        used = totals[first : first + size][series.usable[first : first + size]]
        means[series.calendar.stamp(first)] = float(used.mean()) if len(used) else None
    top = max(filter(None, means.values()), default=1)
    width = len(rounded(top))
    over = f", as means over {counted(size, period.noun)}" if size > 1 else ""
    return [f"Jobs a {period.noun}, all levels{over}:"] + [
        f"  {stamp}  "
        + (
            "no data"
            if mean is None
            else f"{rounded(mean):>{width}}  {'#' * round(_WIDTH * mean / top)}"
        )
        for stamp, mean in means.items()
    ]
