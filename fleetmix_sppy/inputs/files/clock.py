"""Times of day, as the wall clock showed them. A time zone is ignored."""

import re
from functools import lru_cache

import numpy as np
import pandas as pd

NO_TIME = -1
HOUR, DAY = 3600, 86_400  # times are in seconds from midnight

_TIME = re.compile(
    r"(?:^|(?<=\d)t|(?<=[a-z]\d{4}):|[\s_])(\d\d?:\d\d(?::\d\d(?:[.,]\d+)?)?(?:\s*[ap]\.?m\b\.?)?)"
    r"(?:\s*(?:z|utc|gmt|[a-z]{1,3}[sde]t)\b)?(?:\s*[+-]\d\d?(?::?\d\d)?)?"
    r"|\s(\d\d?\s*[ap]m)$|(?<=\d{4})\s(\d\d?\.\d\d(?:\.\d\d)?)$|(?<=^\d{8})[t ]?((?:\d\d){1,3})z?$",
    re.IGNORECASE,
)
_PARTS = re.compile(
    r"(\d\d?)(?:[:.h]?([0-5]\d)(?:[:.]?([0-6]\d)(?:[.,]\d+)?)?)?(?!\d)\s*(?:([ap])\.?m)?"
)
_FRACTION = re.compile(r"0[.,](\d{3,}|25|5|75)")
_TO_ZEROS = str.maketrans("123456789", "0" * 9)


def split_time(text: str) -> tuple[str, str]:
    """The text without its time, and that time as it is written."""
    start, end, time = _where(text.translate(_TO_ZEROS))
    return text[:start] + text[end:], text[time]


def split_times(cells: pd.Series) -> tuple[pd.Series, pd.Series]:
    """As `split_time` for each. A million cells have only a few patterns of digits to search.

    `cells` are numbered from 0.
    """
    patterns = "\0".join(cells.tolist()).translate(_TO_ZEROS).split("\0")
    codes, distinct = pd.factorize(np.array(patterns, dtype=object))
    days, times = [], []
    for _, its in cells.groupby(codes):
        start, end, time = _where(distinct[codes[its.index[0]]])
        days.append(its.str[:start] + its.str[end:])
        times.append(its.str[time])
    whole_seconds = pd.concat(times).str.replace(r"(:\d\d)[.,]\d+", r"\1", regex=True)
    return pd.concat(days).sort_index(), whole_seconds.sort_index()


@lru_cache(1024)
def _where(pattern: str) -> tuple[int, int, slice]:
    found = _TIME.search(pattern)
    return (*found.span(), slice(*found.span(found.lastindex or 0))) if found else (0, 0, slice(0))


def seconds_of_day(text: str) -> int:
    """From 13:05, 1 pm, 13, 1305, 08:00-08:30 or a spreadsheet's 0.545."""
    bare = text.strip().lower()
    if fraction := _FRACTION.fullmatch(bare):
        return min(round(float(f"0.{fraction[1]}") * DAY), DAY - 1)
    written = bare if len(bare) < 9 else split_time(bare.replace("-", " -"))[1] or bare
    if not (found := _PARTS.match(written)) or (hour := int(found[1])) > 24:
        return NO_TIME
    if found[4] and hour <= 12:
        hour = hour % 12 + 12 * (found[4] == "p")
    return hour * HOUR + 60 * int(found[2] or 0) + min(int(found[3] or 0), 59)
