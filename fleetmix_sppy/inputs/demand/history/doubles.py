"""Jobs that an export holds twice, as arithmetic shows it: in a total, or in several rows."""

import re
from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetmix_sppy.inputs.demand.history.stamps import mostly, part_named
from fleetmix_sppy.inputs.files.cells import NO_VALUE, Column
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.dates import looks_like_date
from fleetmix_sppy.inputs.files.table import Table, combined
from fleetmix_sppy.inputs.files.vocabulary import mentions, names_a_length
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.text import quoted, some

NO_ID = -1
WHOLE_ROW = "*"  # as id_column: rows that are alike in every column are one

_MOST_NAMES, _MOST_CELLS, _MOST_TRIED = 500, 2_000_000, 60
_SLACK = 0.05  # by which a total may exceed all the others, or fall short
_MOST_ROWS_A_JOB, _FEWEST_IDS = 50, 12
_MOSTLY_LATER = 0.9  # of the rows, as where the numbers start again each day
_BRIEF = 0.15  # of the history; two rows at random lie twice as far apart


class Total(NamedTuple):
    name: str
    parts: tuple[str, ...]

    def __str__(self) -> str:
        return f"{quoted(self.name)} is the total of {some(map(quoted, self.parts), 4)}"


def series_of(names: Sequence[str], time: Ints, which: Ints, jobs: Floats) -> dict[str, Floats]:
    """By name, the jobs at each of the latest times. Entries are `jobs` of `names[which]`."""
    times, slot = np.unique(time, return_inverse=True)
    first = max(0, len(times) - _MOST_CELLS // len(names))
    used = (slot >= first) & ~np.isnan(jobs)
    cells = (slot[used] - first) * len(names) + which[used]
    table = np.bincount(cells, jobs[used], (len(times) - first) * len(names))
    return dict(zip(names, table.astype(np.float64).reshape(-1, len(names)).T, strict=True))


def totals_among(series: dict[str, Floats]) -> list[Total]:
    """The largest first. One that is split in two ways, as by age and by sex, comes twice."""
    names = [name for name, values in series.items() if values.any()]
    if not 1 < len(names) <= _MOST_NAMES:
        return []
    table, found = np.array([series[name] for name in names]), []
    sums, left = table.sum(axis=1), np.ones(len(names), dtype=bool)
    for total in np.argsort(sums, kind="stable")[::-1][:_MOST_TRIED].tolist():
        left[total] = False
        pool = np.flatnonzero(left)
        so_far = np.concatenate([[0], np.cumsum(sums[pool])])
        near = np.abs(so_far - so_far[:, np.newaxis] - sums[total]) <= _SLACK * sums[total]
        tries = [pool[first:after] for first, after in np.argwhere(near)[:20].tolist()]
        if 1 < len(pool) < min(_MOST_TRIED, table.shape[1]):
            weights = np.linalg.lstsq(table[pool, -500:].T, table[total, -500:])[0]
            tries += [pool[weights > 0.25], pool[weights > 0.75]]
        for parts in dict.fromkeys(tuple(one.tolist()) for one in tries if len(one)):
            # So many sets of only some of the others are tried that each must fit very closely.
            summed = table[list(parts)].sum(axis=0)
            is_likely = len(parts) == len(names) - 1 or (summed <= table[total]).all()
            if _is_sum(table[total], summed, _SLACK if is_likely and parts[1:] else _SLACK / 5):
                found.append(Total(names[total], tuple(names[part] for part in parts)))
    return found


def _is_sum(total: Floats, parts: Floats, slack: float) -> bool:
    """Whether they agree far better than two counts of different jobs would."""
    total, parts = total[total > 0], parts[total > 0]
    if len(total) < 3 or not np.ptp(total) or abs(parts.sum() / total.sum() - 1) > slack:
        return False
    if np.allclose(total, parts, rtol=1e-9):
        return bool(len(total) * np.log(total.mean()) > 8)  # small counts agree by chance
    if len(total) < 7 or total.mean() < 3:
        return False
    # Counts of different jobs differ by about the root of their size, and by about as much as
    # each moves. Among very large counts, even a true total may be out by more than that root.
    chance = np.sqrt(total).mean() * min(0.6, max(0.3, 0.08 * len(total) ** 0.5))
    bar = min(max(chance, 0.0075 * total.mean()), 0.4 * np.abs(np.diff(total)).mean())
    misfit = np.abs(total - parts * total.sum() / parts.sum())
    return bool(misfit.mean() < bar * slack / _SLACK)


def ids_of(column: Column) -> Ints:
    """The same number for the same id, and NO_ID for a blank or 0."""
    texts = pd.Index([text.strip().casefold() for text in column.texts], dtype=object)
    return np.where(texts.isin([*NO_VALUE, "0"]), NO_ID, pd.factorize(texts)[0])[column.codes]


def whole_rows(table: Table) -> Ints:
    """The same number for rows that are alike in every column."""
    return combined([table.column(position).codes for position in range(len(table.header))])[0]


def later_rows(ids: Ints, time: Ints) -> Flags:
    """The rows whose id an earlier row has. At one time, the file's order decides."""
    later, order = np.zeros(len(ids), dtype=bool), np.lexsort((time, ids))
    later[order[1:]] = ids[order[1:]] == ids[order[:-1]]
    return later & (ids != NO_ID)


class Ids(NamedTuple):
    """A column that has one value for each of so many `jobs`, if it is their id."""

    name: str
    jobs: int
    is_likely: bool


def repeating_ids(table: Table, keep: Flags, time: Ints, taken: Collection[int]) -> Iterator[Ids]:
    """The columns that may name the job of a row, and repeat. `time` is of the rows that are kept.

    A job's rows lie close together, and a caller's id recurs at any time.
    """
    codes = {
        position: table.column(position)
        for position, name in enumerate(table.header)
        if name
        and position not in taken
        and not (part_named(name) or names_a_length(name))
        and mostly(table, position, re.compile(r"\s*[\w#/-]*\d[\w#/-]*\s*").fullmatch)
        and not mostly(table, position, looks_like_date)
    }
    unique = [one for one in codes.values() if len(one.texts) == len(one.codes)]
    has_own_id = any(_names_job(one.name) and mentions(one.name, "id") for one in unique)
    for position, column in codes.items():
        name, size = column.name, len(column.texts)
        is_named = _names_job(name)
        if column in unique or (has_own_id and not is_named):
            continue
        if size <= max(len(keep) / _MOST_ROWS_A_JOB, 0 if is_named else _FEWEST_IDS):
            continue
        ids = ids_of(column)[keep]
        if not (later := later_rows(ids, time)).any():
            continue
        first = np.zeros(size, dtype=np.int64)
        first[ids[~later & (ids != NO_ID)]] = time[~later & (ids != NO_ID)]
        is_close = np.median(time[later] - first[ids[later]]) <= max(DAY / 2, _BRIEF * np.ptp(time))
        is_code = mentions(name, "id") or len(set(map(len, table.sample(position)))) < 3
        is_code &= not mentions(name, "not_a_job", "measure")
        if is_close or is_named or is_code:
            is_likely = bool((is_close and is_code) or (is_named and later.mean() < _MOSTLY_LATER))
            yield Ids(name, int((~later).sum()), is_likely)


def _names_job(name: str) -> bool:
    return mentions(name, "one_job") and not mentions(
        name, "not_a_job", "measure", "priority", "grade"
    )
