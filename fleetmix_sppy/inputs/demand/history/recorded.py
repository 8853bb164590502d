"""What a history says became of its jobs, and who did them."""

from collections.abc import Callable

import numpy as np

from fleetmix_sppy.domain.arrivals import Record
from fleetmix_sppy.inputs.demand.history import lengths
from fleetmix_sppy.inputs.demand.history.counts import Counts
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.history.rows import DatedRows, matches
from fleetmix_sppy.inputs.files.cells import has_no_value
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.checks import column_key
from fleetmix_sppy.support.errors import bad_input, undecided


def read_record(
    counts: Counts, keys: HistoryKeys, entries: Ints, period: Ints, level: Ints
) -> Record:
    """`entries` has the one of `counts` for each job. `period` and `level` are by entry."""
    rows, row = counts.rows, counts.row[entries]

    def found(key: str, name: str | None = None) -> int:
        return rows.table.need(name or getattr(keys, key), f"Set {key} to one of them")

    def amounts(key: str) -> Floats:
        counted = lengths.seconds_in(rows, found(key), "s")  # NaN for a blank or a dash
        return np.where(counted >= 0, counted, np.nan)

    def share(key: str) -> Floats | None:
        if getattr(keys, key) is None:
            return None
        part, whole = amounts(key), counts.jobs_by_row
        if np.nansum(part) > whole.sum():
            raise bad_input(rows.column(found(key)).heading, "bad-cell.over-jobs", key=key)
        return (part[row] / whole[row]).clip(max=1)  # a call may end in the next interval

    for key in ("in_time_column",) if keys.is_log else ("wait_column",):
        if getattr(keys, key):
            reason = f"the rows are {'single jobs' if keys.is_log else 'counts of jobs'}"
            raise bad_input(key, "does-not-apply", key=key, reason=reason)
    if not keys.is_log:
        agents = None
        if keys.unit_column:
            own, first = np.unique(counts.row, return_index=True)
            agents = period[first], level[first], amounts("unit_column")[own]
        if keys.in_time_column and keys.in_time_wait is None:
            other = 'in_time_wait, such as "20s", which init takes from --target'
            raise bad_input("in_time_column", "needs-another", value="it", other=other)
        in_time, gave_up = share("in_time_column"), share("gave_up")
        return Record(in_time=in_time, within=keys.in_time_wait, gave_up=gave_up, agents=agents)

    gave_up = unit = None
    if keys.gave_up:
        name, _, values = keys.gave_up.partition("=")
        if not values.strip():
            raise bad_input("gave_up", "wrong-kind.gave-up", value=keys.gave_up)
        column = rows.table.column(found("gave_up", name.strip()))  # a filter may leave none
        listed = matches(column, map(str.strip, values.split("+")), "Put one of them in gave_up")
        gave_up = (listed[rows.keep] >= 0)[row].astype(np.float64)
    if keys.unit_column:
        column = rows.column(found("unit_column")).as_names()
        unit = np.where(column.where(has_no_value), -1, column.codes)[row]
    wait = _waits(rows, keys, found)[row] if keys.wait_column else None
    return Record(wait=wait, gave_up=gave_up, unit=unit)


def _waits(rows: DatedRows, keys: HistoryKeys, found: Callable[[str, str], int]) -> Floats:
    """From a column of lengths, from one of the moments at which jobs start, or from "A..B"."""
    text, table = keys.wait_column or "", rows.table
    is_whole = column_key(text) in map(column_key, table.header)
    positions = [
        found("wait_column", one.strip()) for one in ([text] if is_whole else text.split("..", 1))
    ]
    dated = lengths.timed_dates(table)
    if positions[1:] or positions[0] in dated:
        *starts, end = (
            lengths.moments(rows, at, keys.date_format, is_dated=at in dated) for at in positions
        )
        seconds = end - (starts[0] if starts else rows.stamps.moments[rows.keep])
    else:
        unit = keys.wait_unit or lengths.unit_named(table.header[positions[0]])
        seconds, in_hours = (lengths.seconds_in(rows, positions[0], unit or u) for u in ("s", "h"))
        if not np.array_equal(seconds, in_hours, equal_nan=True):
            by_unit = {
                one: lengths.seconds_in(rows, positions[0], one) for one in ("s", "min", "h")
            }
            means = {f"{np.nanmean(own):,.0f}s": one for one, own in by_unit.items()}
            choices = {one: f"{one}: a mean of {mean}" for mean, one in means.items()}
            place = rows.column(positions[0]).heading
            raise undecided(place, "undecided.wait-unit").between("wait_unit", choices)
    if not (seconds >= 0).any():
        raise bad_input(table.place, "no-data.waits", name=text)
    return np.where(seconds >= 0, seconds, np.nan)
