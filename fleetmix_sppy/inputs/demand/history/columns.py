"""What a column holds, going by its name and its first cells."""

import re
from collections.abc import Callable, Iterable, Sequence
from functools import partial
from statistics import correlation

from fleetmix_sppy.inputs.files import digits, numbers
from fleetmix_sppy.inputs.files.cells import has_no_value, words
from fleetmix_sppy.inputs.files.clock import NO_TIME, split_time
from fleetmix_sppy.inputs.files.dates import is_longer_than_day, lacks_year, looks_like_date
from fleetmix_sppy.inputs.files.grid import Grid
from fleetmix_sppy.inputs.files.stamps import part_named, part_value
from fleetmix_sppy.inputs.files.table import header_place, need_column
from fleetmix_sppy.inputs.files.vocabulary import beyond, mentions
from fleetmix_sppy.support.checks import name_key, natural_key
from fleetmix_sppy.support.errors import bad_input

Dated = tuple[int, ...]  # the columns that together say when a row is

_NO_JOB = ("not_a_job", "measure", "priority", "grade", "kind", "place")


def _filled(grid: Grid, position: int) -> list[str]:
    return [cell for cell in grid.sample(position) if not has_no_value(cell)]


def holding_dates(grid: Grid, *, serials: bool = False) -> list[int]:
    """The columns whose first cells are mostly dates. `serials` admits any number that may be one.

    Six digits, as in 240131, count only where no days are written out: they may be ids.
    """
    written = _mostly(grid, partial(looks_like_date, serials=serials))
    if not serials and _of_days(grid, written):
        return written
    return sorted({*written, *_digit_dates(grid)})


def written_days(grid: Grid) -> list[int]:
    return _of_days(grid, _mostly(grid, looks_like_date))


def _mostly(grid: Grid, test: Callable[[str], bool]) -> list[int]:
    samples = (_filled(grid, position) for position in range(len(grid.header)))
    return [p for p, cells in enumerate(samples) if 2 * sum(map(test, cells)) >= max(len(cells), 1)]


def _of_days(grid: Grid, positions: list[int]) -> list[int]:
    return [p for p in positions if not all(map(is_longer_than_day, _filled(grid, p)[:20]))]


def _says_date(name: str) -> bool:
    return mentions(name, "date") or bool(part_named(name))


def _digit_dates(grid: Grid) -> list[int]:
    """The columns of dates such as 240131 or 202401: by their names, or else their values."""
    found = {}
    for position, name in enumerate(grid.header):
        filled = _filled(grid, position)
        if not digits.likely_forms(values := digits.distinct_numbers(filled)):
            continue
        skips = len(values) > 4 and digits.skip_as_dates_do(values)  # ids neither skip nor repeat
        repeats = 2 * len(values) <= len(filled) and max(map(len, values)) == 6
        if _says_date(name) or skips or repeats:
            found[position] = _says_date(name) or skips or len(values) > 1
    return [position for position, is_clear in found.items() if is_clear] or list(found)


def date_columns(grid: Grid) -> list[Dated]:
    """Each way to date the rows. Days come before months, and plain numbers are the last resort.

    Failing all, days with no year are given, so that reading them says what they lack.
    """
    header, parts = grid.header, date_parts(grid)
    written = _mostly(grid, looks_like_date)
    of_days = partial(_of_days, grid)
    as_numbers, yearless = [], []
    if not of_days(written):
        yearless = [p for p in _mostly(grid, lacks_year) if all(map(lacks_year, _filled(grid, p)))]
        by_digits = _digit_dates(grid)
        named = [p for p in holding_dates(grid, serials=True) if _says_date(header[p])]
        if written and not parts:
            as_numbers = [position for position in by_digits if position in named]
        else:
            # With no name to say so, numbers in the first column are dates only if nothing else is.
            rivals = [p for p in (*by_digits, *yearless) if len(set(_filled(grid, p))) > 1]
            first = [p for p in holding_dates(grid, serials=True) if p == 0 and not rivals]
            unnamed = first or (by_digits if "year" not in parts and not yearless else [])
            as_numbers = sorted({*named, *unnamed})

    def split(*names: str) -> list[Dated]:
        return [tuple(parts[name] for name in names)] if parts.keys() >= set(names) else []

    def whole(positions: list[int]) -> list[Dated]:
        called_date = [p for p in positions if name_key(header[p]) == "date"]
        return [(position,) for position in called_date or positions]

    return (
        whole(of_days(written))
        or split("year", "month", "day")
        or whole(of_days(as_numbers))
        or split("year", "week")
        or whole(written)
        or split("year", "month")
        or whole(as_numbers)
        or whole(yearless[:1])
    )


def date_parts(grid: Grid) -> dict[str, int]:
    """The first column each of years, months, weeks and days."""
    parts: dict[str, int] = {}
    for position, name in enumerate(grid.header):
        if (part := part_named(name)) and part != "time" and _holds(grid, position, part):
            parts.setdefault(part, position)
    return parts


def _holds(grid: Grid, position: int, part: str) -> bool:
    filled = _filled(grid, position)
    return sum(part_value(part, cell) is not None for cell in filled) > 0.8 * len(filled)


def with_time(grid: Grid, dated: Dated) -> Dated:
    """With the column of times that belongs to dates without any, if there is one."""
    header, own = grid.header, words(" ".join(grid.header[position] for position in dated))
    if any(split_time(cell)[1] > 0 for cell in _filled(grid, dated[0])):
        return dated
    # A name such as response_time or handle_time is that of a duration.
    plain = {*own, "of", "day", "the", "start", "call", "local", "ending", "beginning"}
    for position, name in enumerate(header):
        rest = [word for word in words(name) if word not in plain]
        if position in dated or len(rest) != 1 or part_named(rest[0]) != "time":
            continue
        filled = _filled(grid, position)
        is_clock = rest != ["time"] or all(split_time(cell)[1] != NO_TIME for cell in filled[:5])
        if is_clock and _holds(grid, position, "time"):
            return (*dated, position)
    return dated


def find_dates(grid: Grid, names: Sequence[str] | None, taken: Iterable[int] = ()) -> Dated:
    if names is not None:
        return tuple(need_column(grid, name, "Set date_column to one of them") for name in names)
    header, taken = grid.header, set(taken)
    found = [dated for dated in date_columns(grid) if taken.isdisjoint(dated)]
    if not found:  # then reading it will show what is wrong with its dates
        found = [(i,) for i, cell in enumerate(header) if name_key(cell) in ("date", "day")]
    for position, *_ in found:
        if header[position]:
            need_column(grid, header[position], "Rename it")  # refuses a repeated name
    if len(found) == 1:
        return tuple(position for position in with_time(grid, found[0]) if position not in taken)
    place = header_place(grid)
    if found:
        raise bad_input(place, "undecided.date-column", names=[header[one[0]] for one in found])
    if "year" in date_parts(grid):
        raise bad_input(place, "no-dates.years")
    if "month" in date_parts(grid):
        raise bad_input(place, "no-dates.months")
    if grid.delimiter and len(header) == 1:
        raise bad_input(place, "bad-syntax.separator", row=header[0])
    raise bad_input(place, "no-dates", names=[cell for cell in header if cell])


def _others(grid: Grid, taken: Iterable[int]) -> list[int]:
    taken = set(taken)
    return [p for p, name in enumerate(grid.header) if name and p not in taken]


def count_columns(grid: Grid, taken: Iterable[int]) -> list[int]:
    """The other named columns whose first cells look like counts."""
    return [p for p in _others(grid, taken) if numbers.look_like_counts(grid.sample(p))]


def label_columns(grid: Grid, taken: Iterable[int]) -> list[int]:
    """The other named columns of names or codes, such as a region."""

    def holds_labels(position: int) -> bool:
        name, filled = grid.header[position], _filled(grid, position)
        if 2 * sum(map(looks_like_date, filled[:20])) >= len(filled[:20]):
            return False
        coded = mentions(name, "place") or not {"id", "code"}.isdisjoint(words(name))
        if not all(re.fullmatch(r"[\d\s.,:%+'eE-]+", cell) for cell in filled):
            return True
        return coded and not re.search(r"\d", name) and not mentions(name, "jobs")

    return [position for position in _others(grid, taken) if holds_labels(position)]


def id_columns(grid: Grid, taken: Iterable[int]) -> list[int]:
    """The other columns that may name the job of a row, the likeliest first."""

    def likelihood(position: int) -> int:
        name, filled = grid.header[position], _filled(grid, position)
        if mentions(name, *_NO_JOB) or not filled or part_named(name):
            return 0
        if 2 * len(filled) < len(grid.sample(position)) or looks_like_date(filled[0]):
            return 0
        if not all(re.fullmatch(r"\S*\d\S*", cell.strip()) for cell in filled[:20]):
            return 0
        is_id = mentions(name, "id") or "#" in name or not beyond(name, "one_job")
        is_code = re.fullmatch(r"[A-Za-z]+[-_]?\d[\d-]{2,}", filled[0].strip()) is not None
        return (is_id or is_code) * (1 + mentions(name, "one_job"))

    scores = {position: likelihood(position) for position in _others(grid, taken)}
    return sorted(filter(scores.__getitem__, scores), key=lambda position: -scores[position])[:3]


def may_number_jobs(grid: Grid, position: int) -> bool:
    """Whether ids are named as a job's, or are given out in turn, as those of devices are not."""
    name = grid.header[position]
    if mentions(name, "one_job") or words(name) in (["id"], ["uuid"]):
        return True
    cells = _filled(grid, position)
    if set(cells) == set(cells[: len(cells) // 2]):  # they start again, as a day's numbers do
        return False
    firsts = [natural_key(cell) for cell in dict.fromkeys(cells)]
    ranks = sorted(range(len(firsts)), key=firsts.__getitem__)
    return len(ranks) > 4 and abs(correlation(ranks, range(len(ranks)))) > 0.8
