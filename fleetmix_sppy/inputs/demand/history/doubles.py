"""Jobs that an export holds twice: in a total, in a subset, or in several rows of one ticket."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.inputs.files.cells import words
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.table import NO_ID
from fleetmix_sppy.inputs.files.vocabulary import beyond, means, mentions
from fleetmix_sppy.support.arrays import Flags, Floats, Ints
from fleetmix_sppy.support.text import quoted, some

GENERAL = ("total", "jobs", "filler")  # the topics of words that single out no kind of job

_MOST_NAMES, _MOST_CELLS = 500, 2_000_000
_NEARLY_ALL = 0.99
_SLACK = 0.05  # by which a total may exceed its parts, or fall short
_MOST_ROWS_A_JOB = 50
_MANY_ROWS = 200_000
_MOSTLY = 0.7  # of the way from chance to always: a priority may be changed
_A_JOBS_LIFE = 30 * DAY
_BRIEF = 0.15  # of the history; two rows at random lie twice as far apart


@dataclass(frozen=True)
class Double:
    """`name` adds no jobs to `others`: it is their total, or else a part of the one other."""

    name: str
    others: tuple[str, ...]
    is_total: bool

    def __str__(self) -> str:
        others = some(map(quoted, self.others), 4)
        return f"{quoted(self.name)} is {'the total' if self.is_total else 'a part'} of {others}"


def described(doubles: Sequence[Double]) -> str:
    """Parts of the same whole are named together."""
    parts: dict[str, list[str]] = {}
    for double in doubles:
        if not double.is_total:
            parts.setdefault(double.others[0], []).append(quoted(double.name))
    said = [str(double) for double in doubles if double.is_total] + [
        f"{some(names, 4)} {'are parts' if names[1:] else 'is a part'} of {quoted(whole)}"
        for whole, names in parts.items()
    ]
    return "; ".join(said[:4]) + (f"; and {len(said) - 4} more" if said[4:] else "")


def is_outcome(name: str) -> bool:
    """Whether it names what became of some jobs, as "answered" or "over 4 hours" does."""
    has_number = any(map(str.isdigit, words(name)))
    return mentions(name, "outcome") or (has_number and mentions(name, "threshold"))


def doubles_among(names: Sequence[str], time: Ints, which: Ints, jobs: Floats) -> list[Double]:
    """Without all of these, each job counts once. Entries are `jobs` of `names[which]`."""
    if not 1 < len(names) <= _MOST_NAMES:
        return []
    times, slot = np.unique(time, return_inverse=True)
    first = max(0, len(times) - _MOST_CELLS // len(names))  # the latest are evidence enough
    used = (slot >= first) & ~np.isnan(jobs)
    cells = (slot[used] - first) * len(names) + which[used]
    table = np.bincount(cells, jobs[used], (len(times) - first) * len(names))
    series = dict(zip(names, table.astype(np.float64).reshape(-1, len(names)).T, strict=True))
    series = {name: values for name, values in series.items() if values.any()}
    every = dict(series)
    found: list[Double] = []
    for search in (_outcomes_and_their_parts, _grand_total, _subtotals, _narrower):
        if len(series) > 1:
            for double in search(dict(series)):
                found.append(double)
                del series[double.name]
    for total in [double for double in found if double.is_total]:
        for name in [name for name in series if is_outcome(name) and name not in total.others]:
            is_its_own = all(name not in other.others for other in found)
            if is_its_own and _fits_in(series[name], every[total.name]):
                found.append(Double(name, (total.name,), is_total=False))
                del series[name]
    return found


def _largest_first(series: dict[str, Floats]) -> list[str]:
    return sorted(series, key=lambda name: -series[name].sum())


def _fits_in(part: Floats, whole: Floats) -> bool:
    return bool((part <= whole)[whole > 0].mean() >= _NEARLY_ALL and part.sum() <= whole.sum())


def _outcomes_and_their_parts(series: dict[str, Floats]) -> Iterator[Double]:
    """Where admissions are a part of the visits, so is each kind of admission."""
    parts = {double.name: double for double in _outcomes(series)}
    for total in _subtotals(series) if parts else ():
        if total.is_total and total.name in parts and len(total.others) > 1:
            whole = parts[total.name].others
            more = (name for name in total.others if name not in (*parts, *whole))
            parts |= {name: Double(name, whole, is_total=False) for name in more}
    yield from parts.values()


def _outcomes(series: dict[str, Floats]) -> Iterator[Double]:
    """Sizes alone cannot show a subset: urgent jobs are fewer than routine ones every day."""
    order = sorted(_largest_first(series), key=is_outcome)
    named = {name: set(words(name)) for name in order}
    for position, name in enumerate(order):
        for whole in order[:position] if is_outcome(name) else ():
            own = {w for w in beyond(whole, *GENERAL) - named[name] if len(w) > 1 or w.isdigit()}
            bounded = any(means(word, "threshold") for word in named[whole] & named[name])
            is_wider = bounded and all(map(str.isdigit, own))
            only_numbers = all(map(str.isdigit, named[name] - named[whole]))
            typed = mentions(name, "kind", "priority", "first_is_urgent")
            if (not own or (is_wider and only_numbers and not typed)) and _fits_in(
                series[name], series[whole]
            ):
                yield Double(name, (whole,), is_total=False)
                break


def _grand_total(series: dict[str, Floats]) -> Iterator[Double]:
    """The largest may be the sum of the rest, or half of it if the rest has subtotals."""
    largest, *rest = sorted(series, key=lambda n: (-series[n].sum(), not mentions(n, "total")))
    total, parts = series[largest], sum((series[name] for name in rest), np.zeros(1))
    share = parts[total > 0].sum() / total.sum()
    times = max(1, round(share))
    says_so = mentions(largest, "total")
    is_sum = (says_so and abs(share - times) < 0.1) or (
        len(rest) > times and times < 5 and _is_sum(total, parts / times, slack=_SLACK)
    )
    own = beyond(largest, *GENERAL)  # "Total loss" is a category like any other
    says_only_that = says_so and all(own.issubset(words(name)) for name in rest)
    if not is_sum and not (says_only_that and all(_fits_in(series[n], total) for n in rest)):
        return
    if 0.75 < share < 1.1:
        yield Double(largest, tuple(name for name in series if name != largest), is_total=True)
    else:
        yield from (Double(name, (largest,), is_total=False) for name in series if name != largest)


def _is_sum(total: Floats, parts: Floats, slack: float) -> bool:
    """Whether they agree far better than two counts of different jobs would."""
    total, parts = total[total > 0], parts[total > 0]
    if len(total) < 3 or not np.ptp(total) or abs(parts.sum() / total.sum() - 1) > slack:
        return False
    misfit = np.abs(total - parts * total.sum() / parts.sum())
    if np.allclose(total, parts, rtol=1e-9):
        return bool(len(total) * np.log(total.mean()) > 8)  # small counts agree by chance
    if len(total) < 7 or total.mean() < 3:
        return False
    # Counts of different jobs differ by about the root of their size, and by about as much as
    # each moves. Among very large counts, even a true total may be out by more than that root.
    chance = np.sqrt(total).mean() * min(0.6, max(0.3, 0.08 * len(total) ** 0.5))
    bar = min(max(chance, 0.0075 * total.mean()), 0.4 * np.abs(np.diff(total)).mean())
    return bool(misfit.mean() < bar * slack / _SLACK)


def _subtotals(series: dict[str, Floats]) -> Iterator[Double]:
    """Sums of only some of the others. So many sets are tried that each must fit very closely."""
    names, table = list(series), np.array(list(series.values()))
    sums, left = table.sum(axis=1), np.ones(len(names), dtype=bool)
    for total in np.argsort(sums, kind="stable")[::-1][:60].tolist():
        left[total] = False
        pool = np.flatnonzero(left & (sums <= sums[total]))
        so_far = np.concatenate([[0], np.cumsum(sums[pool])])
        near = np.abs(so_far - so_far[:, np.newaxis] - sums[total]) <= 0.01 * sums[total]
        tries = [pool[first:after] for first, after in np.argwhere(near)[:20].tolist()]
        if 1 < len(pool) < min(60, table.shape[1]):
            weights = np.linalg.lstsq(table[pool, -500:].T, table[total, -500:])[0]
            tries.append(pool[weights > 0.5])
        for parts in tries:
            if len(parts) and _is_sum(table[total], table[parts].sum(axis=0), slack=_SLACK / 5):
                yield Double(names[total], tuple(names[part] for part in parts), is_total=True)
                # A second way to split the same total, as by age beside by sex.
                others = np.setdiff1d(pool, parts)
                if len(others) and _is_sum(
                    table[total], table[others].sum(axis=0), slack=_SLACK / 5
                ):
                    yield from (Double(names[o], (names[total],), is_total=False) for o in others)
                    return
                break


def _narrower(series: dict[str, Floats]) -> Iterator[Double]:
    """A name that goes on where another ends, as call_count_112 does."""
    order = _largest_first(series)
    named = {name: words(name) for name in order}
    for position, name in enumerate(order):
        for whole in order[:position]:
            stem, further = named[name][: len(named[whole])], named[name][len(named[whole]) :]
            if stem != named[whole] or not further or mentions(" ".join(further), "apart"):
                continue
            if mentions(whole, *GENERAL) and _fits_in(series[name], series[whole]):
                yield Double(name, (whole,), is_total=False)
                break


def later_rows(ids: Ints, time: Ints) -> Flags:
    """The rows whose id an earlier row has. At one time, the file's order decides."""
    later = np.zeros(len(ids), dtype=bool)
    ordered = np.sort(ids[ids != NO_ID])
    if (ordered[1:] == ordered[:-1]).any():
        order = np.lexsort((time, ids))
        later[order[1:]] = ids[order[1:]] == ids[order[:-1]]
    return later & (ids != NO_ID)


def repeats_of_jobs(ids: Ints, time: Ints, attributes: Sequence[Ints], *, may_be: bool) -> int:
    """How many rows repeat a job, if these are ids of jobs.

    A job's rows lie close together, and a caller's id recurs at any time. In a short log that
    cannot show, so it is enough that the ids `may_be` of jobs, and agree with an attribute.
    """
    if len(ids) > _MANY_ROWS:  # then all the rows of one id in 16 show whether any repeat
        sample = np.flatnonzero(ids.astype(np.uint8) < 16)
        if not later_rows(ids[sample], time[sample]).any():
            return 0
    later = later_rows(ids, time)
    repeats = int(np.count_nonzero(later))
    if not repeats or len(ids) > _MOST_ROWS_A_JOB * (len(ids) - repeats):
        return 0
    firsts = np.flatnonzero(~later)
    firsts = firsts[np.argsort(ids[firsts])]
    first = firsts[np.searchsorted(ids[firsts], ids[later])]
    since = np.median(time[later] - time[first])
    if since <= max(DAY / 2, _BRIEF * np.ptp(time)):
        return repeats
    agreements = [
        ((codes[later] == codes[first]).mean() - chance) / (1 - chance)
        for codes in attributes
        if (chance := ((np.bincount(codes) / len(codes)) ** 2).sum()) ** repeats < 0.01
    ]
    agree = max(agreements, default=1) >= _MOSTLY
    return repeats if may_be and agree and since <= _A_JOBS_LIFE else 0
