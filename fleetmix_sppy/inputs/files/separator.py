"""Which character separates the cells of a text."""

import csv
import io
import re
from collections import Counter
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache
from itertools import islice
from typing import Any

from fleetmix_sppy.inputs.files.cells import Row
from fleetmix_sppy.inputs.files.dates import looks_like_date
from fleetmix_sppy.inputs.files.header import TOP_ROWS, find_dates_across, is_value

_USUAL = "\t;|,"  # the first wins a tie: commas also occur inside numbers and names
_INSIDE_CELLS = " :-./_"


def split(lines: Iterator[str], delimiter: str, *, strict: bool) -> Any:
    return csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=strict)


def find_separator(head: str, names_in: Callable[[list[Row]], int]) -> tuple[str, list[Row]]:
    """The separator, and the first rows. `names_in` counts the expected names in some rows.

    An unusual one must make a regular table, and a better one than the usual ones do.
    """

    @cache
    def top(mark: str) -> list[Row]:
        rows: list[Row] = []
        with suppress(csv.Error):  # reading the whole file reports it, if this is its separator
            rows.extend(islice(split(io.StringIO(head, newline=""), mark, strict=False), TOP_ROWS))
        return rows

    def fit(mark: str) -> tuple[int, int]:
        widths = Counter(len(row) for row in top(mark) if len(row) > 1)
        return names_in(top(mark)) if widths else 0, max(widths.values(), default=-1)

    def evidence(mark: str) -> tuple[int, bool, bool, bool]:
        return fit(mark)[0], *_table_signs(top(mark))

    if declared := re.match(r'(?i)"?sep=([^"\r\n])"?\s*[\r\n]', head):  # Excel's own convention
        return declared[1], top(declared[1])
    best = max(_USUAL, key=fit)
    if not all((usual := evidence(best))[1:]):
        lines = [line for line in re.split("[\r\n]+", head, maxsplit=TOP_ROWS)[:TOP_ROWS] if line]
        signs = Counter(s for line in lines for s in set(re.findall(r'[^0-9A-Za-z"]', line)))
        common = sorted(sign for sign, count in signs.items() if 2 * count > len(lines))
        found = {mark: evidence(mark) for mark in common}
        better = [mark for mark, its in found.items() if its[-1] and its > usual]
        best = max(better, key=lambda m: (found[m], m not in _INSIDE_CELLS, fit(m)), default=best)
    return best, top(best)


def _table_signs(top: list[Row]) -> tuple[bool, bool, bool]:
    """Whether most rows hold a date; a date or a number; and as many cells as a header has."""
    rows = [row for row in top if any(row)]
    if not rows:
        return False, False, False
    ((width, count),) = Counter(map(len, rows)).most_common(1)
    first = next(n for n, row in enumerate(rows) if len(row) == width)
    body = rows[first + 1 :][:20]
    if first and len(rows[first - 1]) == width - 1 and not any(row[-1] for row in body):
        first -= 1  # only the data ends with a separator
    across = find_dates_across(top) is not None
    dated = across or 2 * sum(any(map(looks_like_date, row)) for row in body) > len(body)
    valued = dated or 2 * sum(any(map(is_value, row)) for row in body) > len(body)
    has_header = across or not any(map(is_value, rows[first]))
    return dated, valued, has_header and 2 * count > len(rows) and (width > 1 or dated)
