"""Dates in the forms that exports and spreadsheets use."""

import re
import unicodedata
from datetime import date
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.domain.calendar import MONTH, WEEK, Period
from fleetmix_sppy.inputs.files.cells import Column, has_no_value
from fleetmix_sppy.inputs.files.clock import TIME, split_time
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.checks import tidy
from fleetmix_sppy.support.errors import undecided
from fleetmix_sppy.support.text import quoted

NO_DATE = 0  # days are counted as by `date.toordinal`, from 1
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")

# English, German, French, Spanish, Portuguese, Italian and Dutch, without accents.
_MONTH_NAMES = (
    "january januar janner janvier enero gennaio januari janeiro",
    "february februar fevrier febrero febbraio februari fevereiro",
    "march marz mrz mars marzo maart mrt marco",
    "april avril abril aprile",
    "may mai mayo maggio mei maio",
    "june juni juin junio giugno junho",
    "july juli juillet julio luglio julho",
    "august aout agosto augustus",
    "september septembre septiembre settembre setembro",
    "october oktober octobre octubre ottobre outubro",
    "november novembre noviembre novembro",
    "december dezember decembre diciembre dicembre dezembro",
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
_COMPACT = re.compile(r"((?:19|20)\d\d)(\d\d)(\d\d)(?:[t ]?(?:[01]\d|2[0-3]))?")
_YEAR = r"(?P<year>(?:19|20)\d\d)"
_MONTH_FORMS = [
    re.compile(pattern)
    for pattern in (
        rf"{_YEAR}(?: ?m|[-/_]m?)(?P<month>\d\d?)",
        rf"{_YEAR}(?P<month>\d\d)",
        rf"(?P<month>\d\d?)[-/]{_YEAR}",
        rf"(?P<month>\d\d)\.{_YEAR}",
        rf"{_YEAR}[-/_, ]*(?P<month>[a-z]+)\.?",
        r"(?P<month>[a-z]+)(?:\.? de )?[-/_.,' ]*(?P<year>(?:19|20)?\d\d)",
    )
]
_WEEK_FORMS = [
    re.compile(rf"{_YEAR}[-/_ ]*(?:week|wk|k?w) ?(?P<week>\d\d?)"),
    re.compile(rf"(?:week|wk|k?w) ?(?P<week>\d\d?)[-/_, ]+{_YEAR}"),
]
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?")  # 1954 to 2119
_WEEK_OF = re.compile(r"^(?:w/[cbe]|week (?:of|commencing|beginning|starting|ending)):? *")
_EXCEL_EPOCH = date(1899, 12, 30).toordinal()
_DAYS_TO_1904 = 1462


class _Readings(NamedTuple):
    """A text's day if read in each way, or NO_DATE."""

    day_first: int = NO_DATE
    month_first: int = NO_DATE
    short_year_first: int = NO_DATE  # 24-01-31, which is never taken but can cast doubt


@lru_cache(4096)
def looks_like_date(text: str, *, serials: bool = False) -> bool:
    """A day, a week or a month. Plain numbers count only with `serials`: they may be counts."""
    bare = text.strip()
    if len(text) > 60 or (not serials and (_SERIAL.fullmatch(bare) or _is_short_number(bare))):
        return False
    if not re.search(r"\d", text):
        return False
    part = _date_part(text)
    return any(_readings(part)) or _longer(part) is not None


def _is_short_number(text: str) -> bool:
    return len(text) < 8 and text.replace(".", "", 1).isdigit() and not re.match(r"0\d\.", text)


def is_longer_than_day(text: str) -> bool:
    return _longer(_date_part(text)) is not None


def lacks_year(text: str) -> bool:
    """Whether it could be a day and a month alone: 03/03, 3.3., 3 Mar or Mar 3."""
    plain = _plain(_date_part(text))
    names = [word for word in re.findall("[a-z]+", plain) if word not in _FILLERS]
    numbers = re.findall("[0-9]+", plain)
    if len(names) == len(numbers) == 1 and names[0] in _MONTHS:
        return bool(day_of("2000", str(_MONTHS[names[0]]), numbers[0]))
    # 3.5 is a number.
    if names or not re.fullmatch(r"[a-z., ]*(\d+ ?[/-] ?\d+|\d+\. ?\d+\.|\d\d\.\d\d)", plain):
        return False
    return bool(day_of("2000", *numbers) or day_of("2000", *numbers[::-1]))


def month_number(name: str) -> int | None:
    return _MONTHS.get(_plain(tidy(name).lower()).removesuffix("."))


def read_dates(
    column: Column, day_first: bool | None, *, from_1904: bool = False
) -> tuple[Ints, Ints, Period | None]:
    """Each cell's day, or NO_DATE where it is blank, and its time.

    Dates that are written as weeks or months give their first days, and that period.
    """
    code_of: dict[str, int] = {}
    split = [split_time(text) for text in column.texts]
    merged = [code_of.setdefault(part, len(code_of)) for part, _ in split]
    parts = [tidy(part).lower().strip(" ,") for part in code_of]
    codes = np.array(merged, dtype=np.int64)[column.codes]
    seconds = np.array([time for _, time in split], dtype=np.int64)[column.codes]
    spans = [_longer(part) for part in parts]
    filled = np.array([not has_no_value(part) for part in parts], dtype=bool)
    _check_years(column, parts, spans, filled, codes)
    for period in (MONTH, WEEK):
        days = np.array([span[0] if span and span[1] == period else NO_DATE for span in spans])
        if 2 * np.count_nonzero(days) > filled.sum():
            _check_spans(column, days[codes], filled[codes], period)
            return days[codes], seconds, period
    return _days(column, parts, filled, codes, day_first, from_1904), seconds, None


def _check_spans(column: Column, days: Ints, filled: Flags, period: Period) -> None:
    if (unread := filled & (days == NO_DATE)).any():
        cell = int(np.argmax(unread))
        raise column.error(cell, "not-a-date.period", text=column.text(cell), period=period)


def _check_years(
    column: Column,
    parts: list[str],
    spans: list[tuple[int, Period] | None],
    filled: Flags,
    codes: Ints,
) -> None:
    """Refuse days with no year. Mar 24 may also be a month, which its neighbours tell."""
    if not any(map(lacks_year, parts[:20])):
        return
    yearless = np.array([lacks_year(part) for part in parts])
    if 2 * yearless.sum() <= filled.sum():
        return
    days = np.array([span[0] if span else NO_DATE for span in spans])
    surely = yearless & (days == NO_DATE)
    cell = int(np.argmax((surely if surely.any() else yearless)[codes]))
    text = quoted(_shown(column.text(cell)))
    if surely.any():
        raise column.error(cell, "not-a-date.no-year", text=text)
    steps = np.abs(np.diff(days[codes][yearless[codes]]))
    dates = [date.fromordinal(day) for day in days[yearless].tolist()]
    years, months = {when.year for when in dates}, {when.month for when in dates}
    # Out of order, days show as more years than months, or as years up to the 31st.
    as_days = len(years) > len(months) and (len(months) < 12 or max(years) > 2029)
    by_years = steps >= 365 if as_days else np.isin(steps, (365, 366))
    if 2 * by_years.sum() > np.count_nonzero(steps):
        raise column.error(cell, "not-a-date.month-or-day", text=text)


def _days(
    column: Column,
    parts: list[str],
    filled: Flags,
    codes: Ints,
    day_first: bool | None,
    from_1904: bool,
) -> Ints:
    """One order of day and month holds for the whole column."""
    readings = np.array([_readings(part, from_1904) for part in parts], dtype=np.int64)
    by_day, by_month, by_year = readings.reshape(-1, 3).T

    def first(flags: np.ndarray) -> tuple[int, str]:
        cell = int(np.argmax(flags[codes]))
        return cell, quoted(_shown(column.text(cell)))

    if (unread := filled & (by_day == NO_DATE) & (by_month == NO_DATE)).any():
        cell, text = first(unread)
        raise column.error(cell, "not-a-date", text=text)
    only_day, only_month = filled & (by_month == NO_DATE), filled & (by_day == NO_DATE)
    if day_first is None and only_day.any() and only_month.any():
        (other, other_text), (cell, text) = first(only_day), first(only_month)
        raise column.error(
            cell, "not-a-date.orders", text=text, other_text=other_text, row=column.row(other)
        )
    if day_first is None and not (only_day | only_month).any() and (by_day != by_month).any():
        # The first of each month, and not the first days of January in each of several years.
        for days in (by_day, by_month):
            dates = [date.fromordinal(day) for day in days[filled].tolist()]
            if {when.day for when in dates} == {1} and len({when.year for when in dates}) > 1:
                return days[codes]
        cell, text = first(by_day != by_month)
        one, other_way = (spoken(int(days[codes[cell]])) for days in (by_day, by_month))
        raise undecided(
            column.place(cell), "undecided.day-first", text=text, one=one, other_way=other_way
        ).between("day_first", {True: one, False: other_way})
    days = by_day if (not only_month.any() if day_first is None else day_first) else by_month
    if (against := filled & (days == NO_DATE)).any():
        cell, text = first(against)
        raise column.error(
            cell, "not-a-date.day-first", text=text, day_first=str(day_first).lower()
        )
    # A history's days lie close together. If they do so only with the year first, it may be.
    could_be_year_first = day_first is None and filled.any() and by_year[filled].all()
    if could_be_year_first and np.ptp(by_year[filled]) < np.ptp(days[filled]):
        cell, text = first(filled)
        raise column.error(cell, "undecided.year", text=text)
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
    return re.sub(TIME.pattern, "", text, flags=re.IGNORECASE).strip() or text


def _date_part(text: str) -> str:
    return tidy(split_time(text)[0]).lower().strip(" ,")


def _plain(text: str) -> str:
    return re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", text))


def _longer(part: str) -> tuple[int, Period] | None:
    """The first day of a month such as 2019-04 or Apr 2019, or of an ISO week such as 2019-W14."""
    plain = _plain(part)
    for form in _MONTH_FORMS:
        if found := form.fullmatch(plain):
            day = day_of(found["year"], str(_MONTHS.get(found["month"], found["month"])), "1")
            return (day, MONTH) if day else None
    for form in _WEEK_FORMS:
        if found := form.fullmatch(plain):
            try:
                monday = date.fromisocalendar(int(found["year"]), int(found["week"]), 1)
            except ValueError:
                return None
            return monday.toordinal(), WEEK
    return None


def _readings(part: str, from_1904: bool = False) -> _Readings:
    if serial := _SERIAL.fullmatch(part):
        return _certain(_EXCEL_EPOCH + int(serial[1]) + _DAYS_TO_1904 * from_1904)
    if compact := _COMPACT.fullmatch(part):
        return _certain(day_of(*compact.groups()))
    plain = _WEEK_OF.sub("", _plain(part))
    if re.search(r"[^a-z0-9\s.,/()'‐–-]", plain):
        return _Readings()
    numbers = re.findall("[0-9]+", plain)
    words = [word for word in re.findall("[a-z]+", plain) if word not in _FILLERS]
    if len(words) == 1 and words[0] in _MONTHS and len(numbers) == 2:
        month = str(_MONTHS[words[0]])
        if len(numbers[0]) == 4:
            return _certain(day_of(numbers[0], month, numbers[1]))
        day = day_of(numbers[1], month, numbers[0])
        return _Readings(day, day, day_of(numbers[0], month, numbers[1]))
    # Two like separators, or 1.234,56 would be a date.
    if words or len(numbers) != 3 or not re.search(r"\d ?([./‐– -]) ?\d+ ?\1 ?\d", plain):
        return _Readings()
    a, b, c = numbers
    if len(a) == 4:
        return _certain(day_of(a, b, c))
    return _Readings(day_of(c, b, a), day_of(c, a, b), day_of(a, b, c))


def _certain(day: int) -> _Readings:
    return _Readings(day, day)


def day_of(year: str, month: str, day: str) -> int:
    if len(year) not in (2, 4) or len(month) > 2 or len(day) > 2:
        return NO_DATE
    century = 0 if len(year) == 4 else 1900 if int(year) >= 69 else 2000  # as POSIX has it
    try:
        return date(century + int(year), int(month), int(day)).toordinal()
    except ValueError:
        return NO_DATE
