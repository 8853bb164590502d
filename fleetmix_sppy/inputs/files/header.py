"""Which row is the header, and headers that are more than one row of names."""

import re
from collections import Counter
from collections.abc import Collection
from functools import lru_cache
from itertools import zip_longest

import numpy as np

from fleetmix_sppy.inputs.files import digits
from fleetmix_sppy.inputs.files.cells import Row, has_no_value
from fleetmix_sppy.inputs.files.dates import lacks_year, looks_like_date, month_number
from fleetmix_sppy.inputs.files.vocabulary import UNIT_TOPICS, means
from fleetmix_sppy.support.checks import column_key, tidy

TOP_ROWS = 200  # the header is sought among these

_NUMBER = re.compile(r"[\s+-]*\d[\d\s.,'%]*")
_key = lru_cache(4096)(column_key)
_FEWEST_DATES = 3  # a title may well hold two


def names_in(top: list[Row], keys: Collection[str]) -> int:
    """The most of the expected names that any row holds."""
    if not keys:
        return 0
    return max((len({*map(_key, row)}.intersection(keys)) for row in top), default=0)


def find_header(top: list[Row], keys: Collection[str]) -> tuple[int, Row, int]:
    """The number of the header's last row, its names, and how many rows it takes."""

    def likeness(row: Row) -> tuple[bool, int, int]:
        filled = [cell for cell in row if cell.strip()]
        only_names = len(filled) > 1 and not any(map(looks_like_date, filled))
        unnamed_index = bool(filled) and not row[0].strip() and not any(map(is_value, filled))
        # Rows of data have no date either, if it is split over columns or is the only column.
        is_name = only_names or (len(row) == len(filled) == 1 and not is_value(filled[0]))
        return only_names, names_in([row], keys), (len(filled) + unnamed_index) * (1 + is_name)

    if not top:
        return 1, [], 1
    scores = [likeness(row) for row in top]
    best = scores.index(max(scores))
    filled = [number for number, row in enumerate(top) if any(map(tidy, row))]
    at = filled.index(best) if best in filled else len(filled)
    for first in (at - 1, at):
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
    pairs = [(tidy(over), tidy(under)) for over, under in zip_longest(upper, lower, fillvalue="")]
    overs, unders = [over for over, _ in pairs], [under for _, under in pairs]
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
    times = Counter(map(column_key, unders))
    spread = overs.copy()  # a merged cell is saved in its first column
    for position in range(1, len(spread)):
        spread[position] = spread[position] or spread[position - 1]
    names = [
        f"{group} {under}".strip() if under and times[column_key(under)] > 1 else under or over
        for (over, under), group in zip(pairs, spread, strict=True)
    ]
    named = [column_key(name) for name in names if name]
    return names if names != unders and len(set(named)) == len(named) else None


def year_column(row: Row) -> int | None:
    """Beside it, the names of months are dates."""
    return next((n for n, cell in enumerate(row) if means(column_key(cell), "year")), None)


def _as_dates(row: Row, numbers: list[int]) -> list[int]:
    """Those that are a run of dates such as 202401. Counts would not go in such even steps."""
    long = [position for position in numbers if len(tidy(row[position])) != 4]  # 2024 is a total
    texts = [tidy(row[position]) for position in long]
    for form in digits.likely_forms(texts) if len(texts) >= _FEWEST_DATES else ():
        steps = np.abs(np.diff(digits.days_in(form, texts)))
        if np.isin(steps, (1, 7, 28, 29, 30, 31, 90, 91, 92)).mean() > 2 / 3:
            return long
    return []


def _with_no_year(row: Row, below: list[Row]) -> list[int]:
    """These pass for dates, so that reading them says what they lack. 1-2 may also be an age."""
    found = [position for position, cell in enumerate(row) if lacks_year(cell)]
    return [] if found and any(any(map(looks_like_date, later)) for later in below) else found


def find_dates_across(top: list[Row]) -> tuple[int, list[int]] | None:
    """The number of a row of dates that has numbers below it, and the positions of the dates."""
    in_data = False
    for number, row in enumerate(top, start=1):
        dated = [position for position, cell in enumerate(row) if looks_like_date(cell)]
        if year_column(row) is not None and not dated:
            dated = [position for position, cell in enumerate(row) if month_number(cell)]
        if not dated and not in_data:
            numbers = [position for position, cell in enumerate(row) if _NUMBER.fullmatch(cell)]
            in_data = len(numbers) >= _FEWEST_DATES
            dated = _as_dates(row, numbers) or _with_no_year(row, top[number:])
        if len(dated) < _FEWEST_DATES:
            continue
        below = [later[p] for later in top[number : number + 20] for p in dated if p < len(later)]
        filled = [cell for cell in below if not has_no_value(cell)]
        counts = sum(bool(_NUMBER.fullmatch(c)) and not looks_like_date(c) for c in filled)
        return (number, dated) if 2 * counts > len(filled) else None
    return None
