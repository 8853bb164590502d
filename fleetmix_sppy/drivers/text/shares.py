"""Shares on time as the cells of a table that has a row for each fleet."""

from collections.abc import Collection, Mapping, Sequence

from fleetmix_sppy.drivers.measures.shares import Shares
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Table


def cell(shares: Mapping[str, float | None], missed: Collection[str] = ()) -> str:
    """Such as "91.2% / !94.0%"."""
    return " / ".join(
        ("!" if name in missed else "") + wording.share(share) for name, share in shares.items()
    )


def beside(table: Table, fleets: Sequence[Shares | None]) -> Table:
    """`table` with the shares of each row's fleet, if any has them."""
    if not any(fleets):
        return table
    cells = [_cells(one) if one else {} for one in fleets]
    header = list(dict.fromkeys(title for own in cells for title in own))
    added = [header, *([own.get(title, text.NONE) for title in header] for own in cells)]
    note = "On time is each level's share of jobs that start within its wait, in the queue"
    note += " on fresh random numbers."
    if "On the log" in header:
        note += " The log has the past jobs at the times that they came."
    if any(one and (one.missed or one.log_missed) for one in fleets):
        note += " ! misses its target, or a limit on utilisation."
    rows = [row + more for row, more in zip(table.rows, added, strict=True)]
    return Table(rows, (*table.notes, note))


def _cells(one: Shares) -> dict[str, str]:
    cells = {"On time": cell(one.on_time, () if one.worst_on_time else one.missed)}
    if one.worst_on_time:
        cells["In the worst"] = cell(one.worst_on_time, one.missed)
    if one.log_on_time:
        cells["On the log"] = cell(one.log_on_time, one.log_missed)
    return cells
