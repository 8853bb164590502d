"""Times of day, as the wall clock showed them. A time zone is ignored."""

import re
from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.checks import tidy

NO_TIME = -1
HOUR, DAY = 3600, 86_400  # times are in seconds from midnight

TIME = re.compile(
    r"(?:^|(?<=\d)t|(?<=[a-z]\d{4}):|[\s_])"
    r"(?:[01]?\d|2[0-4]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?"
    r"(?:\s*[ap]\.?m\b\.?)?(?:\s*(?:z|utc|gmt|[a-z]{1,3}[sde]t)\b)?(?:\s*[+-]\d\d?(?::?\d\d)?)?"
    r"|\s(?:0?\d|1[0-2])\s*[ap]m$|(?<=\d{4})\s(?:[01]?\d|2[0-3])\.[0-5]\d(?:\.[0-5]\d)?$"
)
_PARTS = re.compile(r"(\d+)(?:[:.](\d\d)(?:[:.](\d\d)(?:[.,]\d+)?)?)?\s*([ap](?=\.?m))?")
_MINUTES = re.compile(r":(?<!\d{4}:)[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?", re.ASCII)
_NUMBER_WITH_TIME = re.compile(
    r"(?<![^\0])(?:([2-7]\d{4})[.,](\d+)|(\d{8})[Tt ]?([0-2]\d)([0-5]\d)([0-5]\d)?[Zz]?)(?![^\0])"
)
_HOURS = {f"{hour:0{width}}:00": hour * HOUR for hour in range(24) for width in (1, 2)}


def cut_to_hours(texts: Iterable[str]) -> tuple[list[str], NDArray[np.int32]]:
    """`texts` with each time cut to its hour, and the seconds that were cut off.

    Few distinct texts are then left to parse. One search over them all is much the fastest.
    """
    original = list(texts)
    joined = "\0".join(original)
    if ":" not in joined:
        joined = _NUMBER_WITH_TIME.sub(_spelt_out, joined)
    cut = _MINUTES.sub(":00", joined).split("\0") if ":" in joined else []
    if len(cut) != len(original):
        return original, np.zeros(len(original), dtype=np.int32)
    raw = np.frombuffer(f"    \0{joined}\0".encode(errors="replace") + bytes(16), dtype=np.uint8)
    starts = np.flatnonzero(raw == 0)[: len(cut) + 1]
    return cut, clear_minutes(raw.copy(), starts)


def clear_minutes(
    raw: NDArray[np.uint8], starts: Ints, *, hours: bool = False
) -> NDArray[np.int32]:
    """Set the minutes and seconds of each cell's first time to 0, and give them in seconds.

    With `hours`, so too its hour where that is plain.
    A cell goes from one of `starts` to the next. `raw` has 4 bytes before them and 16 after.
    """

    def digit(at: Ints) -> NDArray[np.uint8]:
        return raw.take(at) - np.uint8(ord("0"))  # anything else wraps round to over 9

    at = np.flatnonzero(raw == ord(":"))
    after_year = (digit(at - 3) < 10) & (digit(at - 4) < 10) & (digit(at - 2) < 10)
    at = at[(digit(at + 1) < 6) & (digit(at + 2) < 10) & ~after_year]
    first = np.append(at, len(raw))[np.searchsorted(at, starts[:-1])]
    cells = np.flatnonzero(first < starts[1:])
    at, seconds = first[cells], np.zeros(len(first), dtype=np.int32)
    if hours and not ((raw | 32) == ord("m")).any():  # as in 1 PM
        tens, ones, before = digit(at - 2), digit(at - 1), raw.take(at - 3)
        plain = (
            (tens < 3)
            & (ones < 10)
            & (10 * tens + ones < 24)
            & ((before == ord(" ")) | (before == ord("T")))
        )
        seconds[cells] = (10 * tens + ones).astype(np.int32) * plain * HOUR
        raw[at[plain] - 2] = raw[at[plain] - 1] = ord("0")
    for unit in (60, 1):
        seconds[cells] += (10 * digit(at + 1) + digit(at + 2)).astype(np.int32) * unit
        raw[at + 1] = raw[at + 2] = ord("0")
        at += 3
        goes_on = (raw[at] == ord(":")) & (digit(at + 1) < 6) & (digit(at + 2) < 10)
        goes_on = goes_on if unit > 1 else raw[at] == ord(".")
        at, cells = at[goes_on], cells[goes_on]
    for _ in range(9):  # fractions of a second
        at = at[digit(at + 1) < 10] + 1
        raw[at] = ord("0")
    return seconds


def _spelt_out(found: re.Match[str]) -> str:
    """45376.55 or 20240325130500, with its time as others write it."""
    if found[1]:
        seconds = _of_fraction(found[2])
        return f"{found[1]} {seconds // HOUR}:{seconds // 60 % 60:02}:{seconds % 60:02}"
    return f"{found[3]} {found[4]}:{found[5]}:{found[6] or '00'}"


def _of_fraction(decimals: str) -> int:
    return min(round(float(f"0.{decimals}") * DAY), DAY - 1)


def split_time(text: str) -> tuple[str, int]:
    """The text without its time, and that time."""
    if text[-3:] == ":00" and text[-6:-5] in (" ", "T") and text[-5:] in _HOURS:  # the usual case
        return text[:-6], _HOURS[text[-5:]]
    lower = _NUMBER_WITH_TIME.sub(_spelt_out, tidy(text).lower())
    found = TIME.search(lower)
    if not found:
        return lower, NO_TIME
    return TIME.sub(" ", lower).strip(" ,") or lower, _seconds(found[0])


def time_alone(text: str) -> int:
    """From a column of times: 13:05, 1 pm, 13, 08:00-08:30, or a spreadsheet's 0.545."""
    bare = tidy(text).lower()
    if fraction := re.fullmatch(r"0[.,](\d{3,}|25|5|75)", bare):
        return _of_fraction(fraction[1])
    if hour := re.fullmatch(r"([01]?\d|2[0-4])(?:\.0|\s*h|\s*-\s*\d\d?)?", bare):
        return int(hour[1]) * HOUR
    found = TIME.search(f" {bare.replace('-', ' -')}")
    return _seconds(found[0]) if found else NO_TIME


def _seconds(time: str) -> int:
    parts = _PARTS.search(time)
    assert parts is not None
    hour = int(parts[1])
    if parts[4] and hour <= 12:
        hour = hour % 12 + 12 * (parts[4] == "p")
    return hour * HOUR + 60 * int(parts[2] or 0) + min(int(parts[3] or 0), 59)
