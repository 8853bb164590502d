"""Times of day, as the wall clock showed them. A time zone is ignored."""

import re
from collections.abc import Sequence
from functools import lru_cache

NO_TIME = -1
HOUR, DAY = 3600, 86_400  # times are in seconds from midnight

_TIME = re.compile(
    r"(?:^|(?<=\d)t|(?<=[a-z]\d{4}):|[\s_])(\d\d?:\d\d(?::\d\d)?(?:\s*[ap]\.?m\b\.?)?)"
    r"(?:\s*(?:z|utc|gmt|[a-z]{1,3}[sde]t)\b)?(?:\s*[+-]\d\d?(?::?\d\d)?)?"
    r"|\s(\d\d?\s*[ap]m)$|(?<=\d{4})\s(\d\d?\.\d\d(?:\.\d\d)?)$|(?<=^\d{8})[t ]?((?:\d\d){1,3})z?$",
    re.IGNORECASE,
)
_PARTS = re.compile(r"(\d\d?)(?:[:.h]?([0-5]\d)(?:[:.]?([0-6]\d))?)?(?!\d)\s*(?:([ap])\.?m)?")
_FRACTION = re.compile(r"0[.,](\d{3,}|25|5|75)")
_TO_ZEROS = str.maketrans("123456789", "0" * 9)


def split_times(texts: Sequence[str]) -> tuple[list[str], list[str]]:
    """Each text without its time, and that time as it is written.

    A million texts have only a few patterns of digits, so only those are searched.
    """
    joined = re.sub(r"(:\d\d)[.,]\d+", r"\1", "\0".join(texts))
    texts = joined.split("\0")[: len(texts)]
    places = [*map(_where, joined.translate(_TO_ZEROS).split("\0"))]
    days = [
        text[before] + text[after] for text, (before, _, after) in zip(texts, places, strict=False)
    ]
    return days, [text[time] for text, (_, time, _) in zip(texts, places, strict=False)]


@lru_cache(1024)
def _where(pattern: str) -> tuple[slice, slice, slice]:
    """What is before the time, the time, and what is after it."""
    if not (found := _TIME.search(pattern)):
        return slice(None), slice(0), slice(0)
    return slice(found.start()), slice(*found.span(found.lastindex or 0)), slice(found.end(), None)


def seconds_of_day(text: str) -> int:
    """From 13:05, 1 pm, 13, 1305, 08:00-08:30 or a spreadsheet's 0.545."""
    bare = text.strip().lower()
    if fraction := _FRACTION.fullmatch(bare):
        return min(round(float(f"0.{fraction[1]}") * DAY), DAY - 1)
    written = bare if len(bare) < 9 else split_times([bare.replace("-", " -")])[1][0] or bare
    if not (found := _PARTS.match(written)) or (hour := int(found[1])) > 24:
        return NO_TIME
    if found[4] and hour <= 12:
        hour = hour % 12 + 12 * (found[4] == "p")
    return hour * HOUR + 60 * int(found[2] or 0) + min(int(found[3] or 0), 59)
