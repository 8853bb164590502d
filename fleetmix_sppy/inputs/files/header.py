"""Which row is the header, and headers that are more than one row of names."""

import re
from collections import Counter
from collections.abc import Collection
from functools import lru_cache

from fleetmix_sppy.inputs.files.cells import Row, has_no_value
from fleetmix_sppy.inputs.files.dates import are_dates, lacks_year, looks_like_date
from fleetmix_sppy.inputs.files.vocabulary import UNIT_TOPICS, means, month_number
from fleetmix_sppy.support.checks import column_key, tidy

_NUMBER = re.compile(r"[\s+-]*\d[\d\s.,'%]*")
_key = lru_cache(4096)(column_key)
_FEWEST_DATES = 3  # a title may well hold two


def names_in(top: list[Row], keys: Collection[str]) -> int:
    """The most of the expected names that any row holds."""
    return max((len({*map(_key, row)}.intersection(keys)) for row in top if keys), default=0)


def find_header(top: list[Row], keys: Collection[str]) -> tuple[int, Row, int]:
    """The number of the header's last row, its names, and how many rows it takes."""

    def likeness(row: Row) -> tuple[bool, int, int]:
        filled = [cell for cell in row if cell.strip()]
        only_names = len(filled) > 1 and not any(map(looks_like_date, filled))
        unnamed_index = bool(filled) and not row[0].strip() and not any(map(is_value, filled))
        # Rows of data have no date either, if it is split over columns or is the only column.
        is_name = only_names or (len(row) == len(filled) == 1 and not is_value(filled[0]))
        return only_names, names_in([row], keys), (len(filled) + unnamed_index) * (1 + is_name)

    filled = [number for number, row in enumerate(top) if any(map(tidy, row))]
    if not filled:
        return 1, [], 1
    scores = {number: likeness(top[number]) for number in filled}
    best = max(filled, key=scores.__getitem__)
    for first in ((at := filled.index(best)) - 1, at):
        if first >= 0 and len(rows := filled[first : first + 3]) == 3:
            upper, lower, data = (top[number] for number in rows)
            if names := _joined(upper, lower, data):
                return rows[1] + 1, names, rows[1] - rows[0] + 1
            if first == at and scores[rows[1]] == scores[best] and _is_names(lower, data):
                best = rows[1]  # the row above only groups these names
    return best + 1, [tidy(cell) for cell in top[best]], 1


def _is_names(row: Row, below: Row) -> bool:
    return not any(map(is_value, row)) and any(map(is_value, below))


def is_value(cell: str) -> bool:
    return _NUMBER.fullmatch(cell) is not None or looks_like_date(cell)


def _joined(upper: Row, lower: Row, data: Row) -> Row | None:
    """Two rows as one, if the upper supplies names that the lower lacks or repeats."""
    overs, unders = ([tidy(cell) for cell in row] for row in (upper, lower))
    pairs = list(zip(overs, unders, strict=True))
    if min(sum(map(bool, overs)), sum(map(bool, unders))) < 2 or not _is_names(lower, data):
        return None
    if any(map(looks_like_date, overs)):
        return None
    if all(
        has_no_value(under) or (over and means(under.strip("()[]"), *UNIT_TOPICS))
        for over, under in pairs
    ):
        # A row of units goes with the names above it.
        return [over if has_no_value(under) else f"{over} {under}" for over, under in pairs]
    times, group, names = Counter(map(column_key, unders)), "", []
    for over, under in pairs:
        group = over or group  # a merged cell is saved in its first column
        is_repeated = under and times[column_key(under)] > 1
        names.append(f"{group} {under}".strip() if is_repeated else under or over)
    named = [column_key(name) for name in names if name]
    return names if names != unders and len(set(named)) == len(named) else None


def year_column(row: Row) -> int | None:
    """Beside it, the names of months are dates."""
    return next((n for n, cell in enumerate(row) if means(column_key(cell), "year")), None)


def find_dates_across(top: list[Row]) -> tuple[int, list[int]] | None:
    """The number of a row of dates that has numbers below it, and the positions of the dates."""
    for number, row in enumerate(top, start=1):
        dated = [position for position, cell in enumerate(row) if looks_like_date(cell)]
        digits = [p for p, cell in enumerate(row) if re.fullmatch(r"\d{6}", cell.strip())]
        if not dated and year_column(row) is not None:
            dated = [position for position, cell in enumerate(row) if month_number(cell)]
        elif not dated and len(digits) >= _FEWEST_DATES and are_dates([row[p] for p in digits]):
            dated = digits
        elif not dated and not any(any(map(looks_like_date, later)) for later in top[number:][:5]):
            # Reading these says what they lack. Above dates, 1-4 would be an age.
            dated = [position for position, cell in enumerate(row) if lacks_year(cell)]
        if len(dated) >= _FEWEST_DATES:
            below = [later[p] for later in top[number : number + 20] for p in dated]
            filled = [cell for cell in below if not has_no_value(cell)]
            counts = sum(bool(_NUMBER.fullmatch(c)) and not looks_like_date(c) for c in filled)
            return (number, dated) if 2 * counts > len(filled) else None
        if sum(map(is_value, row)) >= _FEWEST_DATES:  # the data have begun
            return None
    return None
