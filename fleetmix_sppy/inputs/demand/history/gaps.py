"""Which periods of a history are skipped for missing rows or values, and what to say of them."""

import numpy as np

from fleetmix_sppy.domain.calendar import WEEKDAYS, Calendar, weekdays
from fleetmix_sppy.inputs.demand.history.counts import Counts
from fleetmix_sppy.inputs.demand.history.grain import as_times
from fleetmix_sppy.inputs.demand.history.keys import THE_REST, HistoryKeys
from fleetmix_sppy.inputs.demand.history.periods import Periods
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.files.toml import toml_value
from fleetmix_sppy.support.arrays import Flags
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.names import column_key, name_key
from fleetmix_sppy.support.text import counted, listed, quoted, some

_NOTABLE_SHARE = 0.1


def find_gaps(
    counts: Counts, periods: Periods, categories: list[str], keys: HistoryKeys, skip_closed: bool
) -> tuple[Account, Flags]:
    """What to say of closed days and of what is missing, and the periods that are skipped."""
    lacks, shut, blanks = _lacking_values(counts, periods, categories, keys)
    closed = periods.closed | shut.all(axis=1)
    if not skip_closed:
        lacks &= ~shut
    lacking = lacks.any(axis=1) | periods.lacks_rows
    lacking |= periods.no_row & ~closed & (keys.missing == "skip")
    share = np.bincount(periods.period_of_part, lacking) / np.bincount(periods.period_of_part)
    # A log's month is not lost for a day or two, which may well have been holidays.
    has_gap = share > _NOTABLE_SHARE * (keys.is_log and not keys.missing)
    skipped = has_gap & (keys.missing != "zero")
    skipped |= periods.having(closed & periods.no_row) & skip_closed
    lines = _closed_days(periods.parts, closed, "skipped" if skip_closed else "counted as 0")
    noun = periods.calendar.period.noun
    if not has_gap.any():
        return Account((*lines, f"No {noun} is missing.")), skipped

    def stamped(flags: Flags, what: str) -> list[str]:
        numbers = np.flatnonzero(flags).tolist()
        first = [periods.calendar.stamp(number) for number in numbers[:3]]
        stamps = some(first + [""] * (len(numbers) - 3), 3)
        return [f"{counted(len(numbers), noun)} {what} ({stamps})"] if numbers else []

    no_row = has_gap & ~periods.having(~periods.no_row)
    kinds = stamped(no_row, "with no row")
    kinds += stamped(has_gap & ~no_row, "with a row or value missing")
    cells = f", with {counted(blanks, 'blank or N/A cell')}" if blanks else ""
    text = warning(
        "periods-missing",
        missing=" and ".join(kinds) + cells,
        fate=f"Such {noun}s are skipped" if skipped.any() else "What is missing counts as 0",
        setting=f' (missing = "{keys.missing}")' if keys.missing else "",
        sparse=_sparse_advice(lacks, periods, categories, keys) if skipped.any() else "",
    )
    is_meant = (keys.is_log and keys.missing) or not (skipped | no_row).any()
    if has_gap.mean() > _NOTABLE_SHARE and not is_meant:
        return Account(lines, (text,)), skipped
    return Account((*lines, text)), skipped


def sparse_flags(keys: HistoryKeys, categories: list[str]) -> Flags:
    key = name_key if keys.level_column else column_key
    known = [key(name) for name in categories]
    return np.isin(known, [THE_REST, *map(key, keys.sparse)])


def _lacking_values(
    counts: Counts, periods: Periods, categories: list[str], keys: HistoryKeys
) -> tuple[Flags, Flags, int]:
    """By part with rows and category: which lack a value, and which of those are closed.

    A category is closed at a time of the week at which it never has a value. The number is that of
    the blank cells.
    """
    size = len(periods.period_of_part)
    lacks, filled = np.zeros((2, size, len(categories)), dtype=bool)
    if keys.is_log:
        return lacks, filled, 0
    row_part = periods.parts.numbers(as_times(counts.rows.time))
    inside = (row_part >= 0) & (row_part < size)
    within = inside[counts.row]
    part, category = row_part[counts.row][within], counts.category[within]
    blank = np.isnan(counts.jobs[within])
    filled[part[~blank], category[~blank]] = True
    lacks[row_part[inside]] = True
    lacks &= ~filled
    lacks[part[blank], category[blank]] = True

    place = np.arange(size) % periods.parts.period.per_week
    times, values = np.zeros((2, place.max() + 1, len(categories)))
    np.add.at(times, place, lacks)
    np.add.at(values, place, filled)
    shut = lacks & ((times > 1) & (values == 0))[place]
    all_blank = (np.bincount(part, minlength=size) > 0) & ~filled.any(axis=1)
    lacks[np.ix_(~all_blank, sparse_flags(keys, categories))] = False
    return lacks, shut, int(blank.sum())


def _sparse_advice(lacks: Flags, periods: Periods, categories: list[str], keys: HistoryKeys) -> str:
    own, noun = lacks & ~lacks.all(axis=1, keepdims=True), periods.calendar.period.noun
    costs = {name: int(periods.having(own[:, n]).sum()) for n, name in enumerate(categories)}
    if not (culprits := sorted(filter(costs.__getitem__, costs), key=lambda name: -costs[name])):
        return ""
    sizes = some((f"{quoted(n)} in {counted(costs[n], noun)}" for n in culprits), 3)
    return (
        f" Others have a value, but not {sizes}. If that means no jobs, set "
        f"sparse = {toml_value([*keys.sparse, *culprits])} under [demand]."
    )


def _closed_days(parts: Calendar, closed: Flags, fate: str) -> tuple[str, ...]:
    """The weekdays on which the service is mostly closed, and then the other dates."""
    days, day = np.unique(parts.days(len(closed)), return_inverse=True)
    all_day, weekday = np.bincount(day, ~closed) == 0, weekdays(days)
    weekly = 2 * np.bincount(weekday, all_day, 7) > np.bincount(weekday, minlength=7)
    named = [f"{WEEKDAYS[one]}s" for one in np.flatnonzero(weekly)]
    if len(dates := days[all_day & ~weekly[weekday]]):
        named.append(f"{counted(len(dates), 'date')} ({some(map(str, dates), 3)})")
    return (f"Taken as closed, and {fate}: {listed(named)}.",) if named else ()
