"""Dates in the forms that exports and spreadsheets use. The time of day is dropped."""

import re
import unicodedata
from collections.abc import Iterable
from datetime import date
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.reading.cells import has_no_value, quoted
from fleetmix_sppy.reading.column import Column
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.names import tidy

NO_DATE = 0  # days are counted as by `date.toordinal`, from 1
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

# English, German, French, Spanish, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari",
    "february februar fevrier febrero febbraio februari",
    "march marz mrz mars marzo maart mrt",
    "april avril abril aprile",
    "may mai mayo maggio mei",
    "june juni juin junio giugno",
    "july juli juillet julio luglio",
    "august aout agosto augustus",
    "september septembre septiembre settembre",
    "october oktober octobre octubre ottobre",
    "november novembre noviembre",
    "december dezember decembre diciembre dicembre",
)
_MONTHS = {
    name[:length]: month
    for month, names in enumerate(_MONTH_NAMES, start=1)
    for name in names.split()
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"  # juin or juillet
}
_GERMAN_DAYS = ("montag", "dienstag", "mittwoch", "donnerstag", "freitag", "samstag", "sonntag")
_FILLERS = {"st", "nd", "rd", "th", "of", "at", "de", "um", "uhr"} | {
    name[:length] for name in WEEKDAYS + _GERMAN_DAYS for length in range(2, len(name) + 1)
}
_MINUTES = re.compile(r":[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?")
_TIME = re.compile(
    r"(?:^|(?<=\d)t|(?<=[a-z]\d{4}):|[\s_])"
    r"(?:[01]?\d|2[0-4]):[0-5]\d(?::[0-6]\d(?:[.,]\d+)?)?"
    r"(?:\s*[ap]\.?m\b\.?)?(?:\s*(?:z|utc|gmt|[a-z]{1,3}[sde]t)\b)?(?:\s*[+-]\d\d?(?::?\d\d)?)?"
    r"|\s(?:0?\d|1[0-2])\s*[ap]m$|(?<=\d{4})\s(?:[01]?\d|2[0-3])\.[0-5]\d(?:\.[0-5]\d)?$"
)
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]?\d{4}(?:\d\d)?z?)?")
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")  # 1954 to 2119
_NUMBER_WITH_TIME = re.compile(r"(?<![^\0])(?:(\d{5})[.,]\d+|(\d{8})[T ]?\d{6}Z?)(?![^\0])")
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_DAYS_TO_1904 = 1462


class _Readings(NamedTuple):
    """A text's day if read in each way, or NO_DATE."""

    day_first: int = NO_DATE
    month_first: int = NO_DATE
    short_year_first: int = NO_DATE  # 24-01-31, which is never taken but can cast doubt


def without_minutes(texts: Iterable[str]) -> list[str]:
    """`texts` with each time cut to its hour. One search over them all is much the fastest."""
    original = list(texts)
    joined = "\0".join(original)
    if _NUMBER_WITH_TIME.match(joined):  # 45376.55 or 20240325130500
        joined = _NUMBER_WITH_TIME.sub(lambda found: found[1] or found[2], joined)
    cut = _MINUTES.sub(":00", joined).split("\0")
    return cut if len(cut) == len(original) else original


def looks_like_date(text: str, *, serials: bool = False) -> bool:
    """Plain numbers count only with `serials`, for they may as well be counts."""
    if len(text) > 60 or (not serials and _SERIAL.fullmatch(text.strip())):
        return False
    return any(_readings(_date_part(text)))


def read_days(column: Column, day_first: bool | None, *, from_1904: bool = False) -> Ints:
    """Each cell's day, or NO_DATE where it is blank. One order holds for the whole column."""
    code_of: dict[str, int] = {}
    merged = [code_of.setdefault(_date_part(text), len(code_of)) for text in column.texts]
    parts, codes = list(code_of), np.array(merged, dtype=np.int64)[column.codes]
    readings = np.array([_readings(part, from_1904) for part in parts], dtype=np.int64)
    by_day, by_month, by_year = readings.reshape(-1, 3).T
    filled = np.array([not has_no_value(part) for part in parts], dtype=bool)

    def first(flags: np.ndarray) -> tuple[int, str]:
        cell = int(np.argmax(flags[codes]))
        return cell, quoted(_shown(column.text(cell)))

    if (unread := filled & (by_day == NO_DATE) & (by_month == NO_DATE)).any():
        cell, text = first(unread)
        raise column.error(
            cell,
            f"{text} is not a date",
            "Write it as 2024-12-31, or set date_column if the dates are in another column",
        )
    only_day, only_month = filled & (by_month == NO_DATE), filled & (by_day == NO_DATE)
    if day_first is None and only_day.any() and only_month.any():
        (other, other_text), (cell, text) = first(only_day), first(only_month)
        raise column.error(
            cell,
            f"{text} has the month first, but {other_text} in row {column.rows[other]} has the "
            "day first",
            "Write all dates in one order; day_first cannot settle a mixture",
        )
    if day_first is None and not (only_day | only_month).any() and (by_day != by_month).any():
        cell, text = first(by_day != by_month)
        one, other_way = (spoken(int(days[codes[cell]])) for days in (by_day, by_month))
        raise column.error(
            cell,
            f"{text} may be {one} or {other_way}, and no other date decides it",
            "Set day_first = true (for the former) or day_first = false under [demand]",
        )
    days = by_day if (not only_month.any() if day_first is None else day_first) else by_month
    if (against := filled & (days == NO_DATE)).any():
        cell, text = first(against)
        raise column.error(
            cell,
            f"{text} is not a date with day_first = {str(day_first).lower()}",
            "Correct the date, or change day_first",
        )
    # A history's days lie close together. If they do so only with the year first, it may be.
    could_be_year_first = day_first is None and filled.any() and by_year[filled].all()
    if could_be_year_first and np.ptp(by_year[filled]) < np.ptp(days[filled]):
        cell, text = first(filled)
        raise column.error(
            cell,
            f"{text} may start or end with its year",
            "Write years with four digits, or set day_first if the year comes last",
        )
    return days[codes]


def iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


def spoken(day: int) -> str:
    when = date.fromordinal(day)
    return f"{when.day} {_MONTH_NAMES[when.month - 1].split()[0].title()} {when.year}"


def weekday(day: int) -> int:
    """0 for a Monday."""
    return (day - 1) % 7


def _shown(text: str) -> str:
    """Without the time, whose minutes are no longer those of the file."""
    return re.sub(_TIME.pattern, "", text, flags=re.IGNORECASE).strip() or text


def _date_part(text: str) -> str:
    lower = tidy(text).lower()
    return _TIME.sub(" ", lower).strip(" ,") or lower


def _readings(part: str, from_1904: bool = False) -> _Readings:
    if serial := _SERIAL.fullmatch(part):
        return _certain(_EXCEL_EPOCH + int(serial[1]) + _DAYS_TO_1904 * from_1904)
    if compact := _COMPACT.fullmatch(part):
        return _certain(_day(*compact.groups()))
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", part))
    if re.search(r"[^a-z0-9\s.,/()'‐–-]", plain):
        return _Readings()
    numbers = re.findall("[0-9]+", plain)
    words = [word for word in re.findall("[a-z]+", plain) if word not in _FILLERS]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) == 2:
        month = str(_MONTHS[words[0]])
        if len(numbers[0]) == 4:
            return _certain(_day(numbers[0], month, numbers[1]))
        day = _day(numbers[1], month, numbers[0])
        return _Readings(day, day, _day(numbers[0], month, numbers[1]))
    # Two like separators, or 1.234,56 would be a date.
    if words or len(numbers) != 3 or not re.search(r"\d ?([./‐– -]) ?\d+ ?\1 ?\d", plain):
        return _Readings()
    a, b, c = numbers
    if len(a) == 4:
        return _certain(_day(a, b, c))
    return _Readings(_day(c, b, a), _day(c, a, b), _day(a, b, c))


def _certain(day: int) -> _Readings:
    return _Readings(day, day)


def _day(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return NO_DATE
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        return date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return NO_DATE
