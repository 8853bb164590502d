"""The rows of a history that count: those with a date in range that pass the filters."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.domain.calendar import Calendar, Period
from fleetmix_sppy.inputs.demand.history.doubles import later_rows
from fleetmix_sppy.inputs.demand.history.export import Export
from fleetmix_sppy.inputs.demand.history.grain import as_seconds, as_times, find_grain, slot_starts
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.demand.source import Account, Omission
from fleetmix_sppy.inputs.files.cells import has_no_value, suggestion
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.column import Column
from fleetmix_sppy.inputs.files.dates import NO_DATE, iso
from fleetmix_sppy.inputs.files.stamps import Stamps, read_stamps
from fleetmix_sppy.inputs.files.table import NO_ID, Table, need_column
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.names import name_key
from fleetmix_sppy.support.text import counted, quoted

_NOTABLE_SHARE = 0.01


@dataclass(frozen=True, eq=False)
class DatedRows:
    """`keep` picks rows of the table. Each stands for the `grain` from its `time`, or a moment.

    Times are in seconds, as a day's ordinal times 86,400. The history covers `span`.
    """

    table: Table
    stamps: Stamps
    keep: Flags
    time: Ints
    grain: Period | None
    span: tuple[int, int]
    is_log: bool
    account: Account

    def column(self, position: int) -> Column:
        whole = self.table.columns[position]
        return whole if self.keep.all() else whole.only(self.keep)


def dated_rows(
    export: Export,
    keys: HistoryKeys,
    dates: Sequence[int],
    positions: Iterable[int],
    ids: Collection[int] = (),
    sure: bool = True,
) -> DatedRows:
    """Read the dates, the filters' columns, those at `positions`, and the hashes of `ids`.

    Unless `sure`, the rows may yet prove to be a log, or be cut by `start` and `end`.
    """
    grid = export.grid
    at = {
        name: need_column(grid, name, "Use one of them in where or exclude")
        for name in keys.filtered
    }
    if keys.id_column:
        ids = [need_column(grid, keys.id_column, "Set id_column to one of them")]
    table = export.read([*positions, *at.values()], dates, ids)
    keep = np.ones(table.row_count, dtype=bool)
    notes: list[str] = []
    warnings: list[str] = []

    def leave_out(rows: Flags, reason: str) -> None:
        if (keep & rows).any():
            count = counted(int((keep & rows).sum()), "row")
            notes.append(Omission(f"Left out {reason}: {count}."))
        keep[rows] = False

    for key, filters in (("where", keys.where), ("exclude", keys.exclude)):
        remedy = f"Correct {key} under [demand]"
        hits = [matches(table.columns[at[name]], filters[name], remedy) >= 0 for name in filters]
        if hits:
            leave_out(
                ~np.all(hits, axis=0) if key == "where" else np.any(hits, axis=0), f"by {key}"
            )
        if not keep.any():
            raise bad_input(export.place, "filters-leave-nothing", key=key)

    # All rows help to tell the order of day and month, even those that a filter leaves out.
    stamps = read_stamps(table, dates, keys.day_first, from_1904=grid.dates_from_1904)
    column, is_dated = stamps.column, stamps.days != NO_DATE
    if not is_dated.all() and not keys.is_log:  # a note beside a table is no row of it
        keep &= is_dated | ~np.all([c.where(has_no_value) for c in table.columns.values()], axis=0)
    if (undated := keep & ~is_dated).any():
        first = column.row(int(np.argmax(undated)))
        note = warning("rows-without-date", count=int(undated.sum()), first=first)
        (warnings if undated.sum() > _NOTABLE_SHARE * keep.sum() else notes).append(note)
        keep &= is_dated
    if not keep.any():
        raise column.error(0, "no-dated-rows")

    moment = stamps.days * DAY + stamps.seconds
    copies, overlaps = export.overlaps(table, dates, moment, keep)
    keep &= ~copies
    if keys.id_column:
        (job,) = table.ids.values()
        later = later_rows(np.where(keep, job, NO_ID), moment)
        leave_out(later, f"as further rows of a job, by {quoted(keys.id_column)}")
    else:
        warnings += overlaps.warnings

    shift = 60 * keys.day_starts if stamps.seconds.any() else 0
    earliest, latest = int(stamps.days[keep].min()), int(stamps.days[keep].max())
    begin = max(earliest * DAY, (keys.start or 0) * DAY + shift)
    end = min((latest + 1) * DAY, ((keys.end or latest) + 1) * DAY + shift)
    in_range = (moment >= begin) & (moment < end)
    leave_out(~in_range, "by start and end")
    if not keep.any():
        bounds = [
            f"{k} = {iso(day)}" for k, day in (("start", keys.start), ("end", keys.end)) if day
        ]
        raise bad_input(
            export.place,
            "no-rows-in-range",
            bounds=" and ".join(bounds),
            earliest=iso(earliest),
            latest=iso(latest),
        )
    if end - begin > limits.MAX_DAYS * DAY:
        stray = int(np.argmax(np.abs(stamps.days - np.median(stamps.days[keep])) * keep))
        raise column.error(
            stray,
            "history-too-long",
            day=iso(int(stamps.days[stray])),
            days=(end - begin) // DAY,
            most=limits.MAX_DAYS,
        )
    grain = find_grain(stamps, in_range, is_dated, is_log=keys.is_log, check=sure)
    time = slot_starts(stamps, keep, grain)
    if grain and grain.days > 1:
        last = Calendar(grain, as_times(time).max())
        begin, end = int(time.min()), int(as_seconds(last.starts(1, 1))[0])
    account = Account((*overlaps.lines, *notes), tuple(warnings))
    return DatedRows(table, stamps, keep, time, grain, (begin, end), keys.is_log, account)


def matches(column: Column, names: Iterable[str], remedy: str) -> Ints:
    """Which of `names` each cell is, or -1. A name that is in no cell is taken for a slip."""
    wanted = list(names)
    found = column.positions_in(wanted)
    held = {name_key(text) for text in column.texts}
    for name in wanted:
        if name_key(name) not in held:
            values = sorted(column.as_names().texts[:1000])
            garbled = "" if "".join(values).isascii() else "; if letters look wrong, set encoding"
            raise bad_input(
                f"{column.source}, column {column.name!r}",
                "value-not-in-column",
                name=name,
                values=values,
                hint=suggestion(name, values),
                remedy=remedy,
                garbled=garbled,
            )
    return found
