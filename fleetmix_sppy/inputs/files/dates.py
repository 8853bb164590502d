"""Dates in the forms that exports and spreadsheets use.

A column has one reading: a few formats that go together. Where several fit all of its cells, the
one that keeps the days together is taken, or else the user is asked.
"""

import json
import re
from collections.abc import Callable, Sequence
from datetime import date
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import pandas as pd

from fleetmix_sppy.domain.calendar import MONTH, WEEK, Period
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import Column, has_no_value
from fleetmix_sppy.inputs.files.vocabulary import month_number, plain
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.errors import InputError, Undecided, undecided
from fleetmix_sppy.support.text import quoted

NO_DATE = 0  # days are counted as by `date.toordinal`, from 1
EXCEL = "excel"  # as a format: a spreadsheet's number of the day


class Reading(NamedTuple):
    """Formats for a date's words and numbers, with one space between them."""

    formats: tuple[str, ...]
    day_first: bool | None = None
    period: Period | None = None
    is_rare: bool = False  # it counts only if it keeps the days closer than the others do


_PLAIN = ("%Y %m %d", "%Y%m%d", "%d %b %Y", "%b %d %Y", "%Y %b %d", "%d %b %y", "%b %d %y", EXCEL)
_MONTHS = Reading(("%Y %m", "%Y m %m", "%Y%m", "%m %Y", "%b %Y", "%Y %b", "%b %y"), period=MONTH)
_NO_YEAR = Reading(("%d %b", "%b %d", "%d %m", "%m %d"), is_rare=True)
_READINGS = (
    Reading(("%d %m %Y", "%d %m %y", *_PLAIN), day_first=True),
    Reading(("%m %d %Y", "%m %d %y", *_PLAIN), day_first=False),
    Reading(("%y %m %d", "%y %b %d"), is_rare=True),
    Reading(("%y%m%d",)),
    Reading(("%d%m%y",), day_first=True),
    Reading(("%m%d%y",), day_first=False),
    _MONTHS,
    Reading(("%G w %V", "w %V %G"), period=WEEK),
    _NO_YEAR,
)
_DIRECTIVES = {
    **dict.fromkeys(("%Y", "%G"), r"\d{4}"),
    "%y": r"\d\d",
    "%m": "(0[1-9]|1[0-2])",
    "%d": r"[0-3]\d",
    "%V": r"[0-5]\d",
    "%b": "[A-Z]..",
    EXCEL: r"[2-7]\d{4}",  # 1954 to 2119
}
_WEEKDAYS = "monday tuesday wednesday thursday friday saturday sunday"
_WEEKDAYS += " montag dienstag mittwoch donnerstag freitag samstag sonntag"
_FILLERS = {"st", "nd", "rd", "th", "of", "at", "de", "um", "uhr"} | {
    name[:length] for name in _WEEKDAYS.split() for length in range(2, len(name) + 1)
}
_WEEK_OF = re.compile(r"^(?:w/[cbe]|week (?:of|commencing|beginning|starting|ending)):? *")
_PLACEHOLDER = re.compile(r"[0 ]*|.*\b(0001|1899|1900)\b.*")  # what databases write for no date
_NUMBER = re.compile(r"\s*[+-]?[\d.,]+\s*")
_UNIX, _EXCEL_EPOCH = date(1970, 1, 1).toordinal(), date(1899, 12, 30).toordinal()
_DAYS_TO_1904 = 1462
_YEAR, _FAR = 366, 5  # a wrong reading strays over years, and many times as far as the right one


def _words(text: str) -> str:
    """Without its time. "Monday, 4. März 2024" gives "04 Mar 2024"."""
    found = []
    for word in re.findall(r"[0-9]+|[a-z]+|[^\s.,/()'_‐–-]", _WEEK_OF.sub("", plain(text))):
        if month := month_number(word):
            found.append(f"{date(2000, month, 1):%b}")
        elif word in ("week", "wk", "kw", "w"):
            found.append("w")
        elif word not in _FILLERS:
            found.append(word.zfill(2) if word.isdigit() else word)
    return " ".join(found)


@cache
def _pattern(form: str) -> re.Pattern[str]:
    """pandas alone would take 202431 for 1 March."""
    directives = _DIRECTIVES | ({} if " " in form else {"%Y": r"(19|20)\d\d"})
    return re.compile(re.sub(f"%.|{EXCEL}", lambda found: directives[found[0]], form))


def _fits(text: str, reading: Reading) -> bool:
    return any(_pattern(form).fullmatch(text) for form in reading.formats)


@lru_cache(4096)
def readings_of(text: str) -> tuple[Reading, ...]:
    """Those that may fit it, if it is written out. Other numbers may be counts or ids."""
    if len(text) > 60 or not re.search(r"\d", text):
        return ()
    day, time = clock.split_time(text.strip())
    is_written = r"(19|20)\d{6}|\d\d\.(19|20)\d\d|\d\d?\.\d\d?\.(\d\d){0,2}|\d{4}\.\d\d?\.\d\d?"
    if _NUMBER.fullmatch(day) and not re.fullmatch(is_written, day) and ":" not in time:
        return ()
    return tuple(one for one in _READINGS if _fits(_words(day), one))


def looks_like_date(text: str) -> bool:
    return any(one is not _NO_YEAR for one in readings_of(text))


def lacks_year(text: str) -> bool:
    return readings_of(text) == (_NO_YEAR,)


def _days(texts: Sequence[str], form: str, from_1904: bool) -> Ints:
    if form == EXCEL:
        numbers = [int(text) if _pattern(EXCEL).fullmatch(text) else 0 for text in texts]
        return np.array([n and n + _EXCEL_EPOCH + _DAYS_TO_1904 * from_1904 for n in numbers])
    if "%V" in form and "%u" not in form:
        texts, form = [f"{text} 1" for text in texts], f"{form} %u"
    found = pd.to_datetime(pd.Index([*texts], dtype=object), format=form, errors="coerce")
    return np.where(found.isna(), NO_DATE, found.to_numpy("M8[D]").astype(np.int64) + _UNIX)


def _read(texts: Sequence[str], reading: Reading, from_1904: bool) -> Ints:
    """Each text by the first format that fits it. A spreadsheet drops the zero of 010324."""
    days = np.zeros(len(texts), dtype=np.int64)
    padded = [text.zfill(6) for text in texts] if reading.formats[1:] == () else texts
    for form in reading.formats:
        if fit := [
            n for n in np.flatnonzero(days == 0).tolist() if _pattern(form).fullmatch(padded[n])
        ]:
            days[fit] = _days([padded[n] for n in fit], form, from_1904)
    return days


def _stray(days: Ints) -> int:
    """The days from each date to the next, in the order of the file."""
    known = days[days != NO_DATE]
    return int(np.abs(np.diff(known)).sum())


def _longest_gap(days: Ints) -> int:
    return int(np.diff(np.sort(days[days != NO_DATE])).max(initial=0))


def _likely(fits: dict[Reading, Ints], day_first: bool | None) -> dict[Reading, Ints]:
    """The readings that none clearly beats, the likeliest first, and no two with the same days."""
    if _MONTHS in fits and _NO_YEAR not in fits and len(set(fits[_MONTHS].tolist())) >= 12:
        return {_MONTHS: fits[_MONTHS]}  # and not the first twelve days of some months
    least, gap = (min(map(measure, fits.values())) for measure in (_stray, _longest_gap))
    found: dict[Reading, Ints] = {}
    for one, days in sorted(fits.items(), key=lambda pair: _stray(pair[1])):
        is_far = _stray(days) > max(_YEAR, _FAR * least)
        is_far |= not one.period and _longest_gap(days) > max(_YEAR - 66, _FAR * gap)
        is_second = one.is_rare and bool(found)
        if not (is_far or is_second or any((days == its).all() for its in found.values())):
            found[one] = days
    found = found or fits
    if len(found) > 1:  # months beside days with no year are months
        found.pop(_NO_YEAR, None)
    told = {one: days for one, days in found.items() if one.day_first == day_first}
    return told if told and day_first is not None else found


class Stamps(NamedTuple):
    """`days` are ordinals, or NO_DATE for a blank, and `column` has them as they are written.

    `spelt` is a week or a month where dates are written as such. Those give their first days.
    """

    column: Column
    days: Ints
    seconds: Ints  # from midnight; 0 with no time
    spelt: Period | None

    @property
    def moments(self) -> Ints:
        return self.days * clock.DAY + self.seconds


def read_dates(
    cells: pd.Series,
    as_column: Callable[[pd.Series], Column],
    day_first: bool | None = None,
    date_format: str | None = None,
    from_1904: bool = False,
) -> Stamps:
    """Days and times recur far more than moments do, so they are read apart."""
    cells, is_whole = cells.reset_index(drop=True), re.search("%[HI]", date_format or "")
    if is_whole and date_format:
        cells = _by_format(as_column(cells), date_format)
    elif any(
        _NUMBER.fullmatch(c) and not looks_like_date(c) for c in cells[:: len(cells) // 50 + 1]
    ):
        cells = _written_out(cells, from_1904)
    dated, timed = map(as_column, clock.split_times(cells))
    days, period = _days_of(dated, day_first, None if is_whole else date_format, from_1904)
    return Stamps(dated, days[dated.codes], np.maximum(times_of_day(timed), 0), period)


def times_of_day(column: Column) -> Ints:
    """NO_TIME for a blank."""
    digits = 4 if any(text.isdigit() and len(text) in (3, 4) for text in column.texts) else 0
    texts = (text.zfill(digits) if text.isdigit() else text for text in column.texts)  # 48 is 0048
    times = np.array([*map(clock.seconds_of_day, texts)], dtype=np.int64)
    for code in np.flatnonzero(times == clock.NO_TIME).tolist():
        if not has_no_value(text := column.texts[code]):
            raise column.error(column.first_cell(code), "not-a-date.time", text=text)
    return times[column.codes]


def _by_format(column: Column, form: str) -> pd.Series:
    texts = pd.Series(column.texts, dtype=object).str.strip()
    local = texts.str.replace(r"(?<=:\d\d) ?(Z|[+-]\d\d:?\d\d)$", "", regex=True)
    moments = pd.to_datetime(local, format=form.replace("%z", "").strip(), errors="coerce")
    if (unread := moments.isna().to_numpy()[column.codes] & ~column.where(has_no_value)).any():
        cell, like = int(unread.argmax()), f" with date_format = {json.dumps(form)}"
        raise column.error(cell, "not-a-date", text=column.text(cell), like=like)
    return moments.astype(str).where(moments.notna(), "").take(column.codes).reset_index(drop=True)


def _written_out(cells: pd.Series, from_1904: bool) -> pd.Series:
    """With the moments that are numbers as ISO has them."""
    number = pd.to_numeric(cells.str.strip().str.replace(",", "."), errors="coerce")
    day = number.where(number.between(2e4, 8e4) & (number % 1 > 0))
    seconds = ((day + _EXCEL_EPOCH + _DAYS_TO_1904 * from_1904 - _UNIX) * clock.DAY).round()
    for unit in (1, 1e3):  # since 1970, from 1998 on
        seconds = seconds.fillna((number / unit).where(number.between(9e8 * unit, 4e9 * unit)))
    return cells.where(seconds.isna(), pd.to_datetime(seconds // 1, unit="s").astype(str))


def _days_of(
    column: Column, day_first: bool | None, date_format: str | None, from_1904: bool
) -> tuple[Ints, Period | None]:
    """By text. The `column` has no times."""
    words = ["" if has_no_value(text) else _words(text) for text in column.texts]
    filled = np.array([not _PLACEHOLDER.fullmatch(text) for text in words])
    if date_format:
        digits = len(f"{date.max:{date_format}}")
        texts = [t.zfill(digits) if t.isdigit() else t for t in map(str.strip, column.texts)]
        period = None if re.search(f"%[dju]|{EXCEL}", date_format) else MONTH
        reading = Reading((date_format,), period=WEEK if period and "%V" in date_format else period)
        read = {reading: _days(texts, date_format, from_1904) * filled}
    else:
        allowed = (one for one in _READINGS if {one.day_first, day_first} != {True, False})
        read = {one: _read(words, one, from_1904) * filled for one in allowed}
    if not (fits := {one: days for one, days in read.items() if days[filled].all()}):
        days = max(read.values(), key=np.count_nonzero)
        cell, other = (
            int(flags[column.codes].argmax()) for flags in (filled & ~days.astype(bool), days > 0)
        )
        keys = {"date_format": date_format, "day_first": day_first}
        like = "".join(f" with {k} = {json.dumps(v)}" for k, v in keys.items() if v is not None)
        if days.any() and not like:
            like = f" in the form of {quoted(column.text(other))}, in {column.row(other)}"
        raise column.error(cell, "not-a-date", text=column.text(cell), like=like)
    (reading, days), *rivals = _likely(fits, day_first).items()
    if reading is _NO_YEAR:
        cell = int(filled[column.codes].argmax())
        raise column.error(cell, "not-a-date.no-year", text=column.text(cell))
    if rivals:
        raise _undecided(column, {reading: days, **dict(rivals)})
    return days, reading.period


def _undecided(column: Column, readings: dict[Reading, Ints]) -> Exception:
    first, second, *_ = readings.values()
    code = int((first != second).argmax())
    text, key, choices = column.texts[code].strip(), "day_first", dict[object, str]()
    if {one.day_first for one in readings} != {True, False}:
        key = "date_format"
    for one, days in readings.items():
        form = next(
            f for f in one.formats if _fits(_words(text), Reading((f,))) or not one.formats[1:]
        )
        if " " in form:  # with the text's own marks between its parts
            form = re.sub(r"[^\W_]+", "{}", text).format(*form.split())
        when = date.fromordinal(days[code])
        shown = f"{when:%B %Y}" if one.period else f"{when.day} {when:%B %Y}"
        choices[one.day_first if key == "day_first" else form] = shown
    place = column.place(column.first_cell(code))
    remedy = " or ".join(f"{key} = {json.dumps(value)}" for value in choices)
    ways = " or ".join(choices.values())
    error = undecided(place, "undecided.date", text=text, ways=ways, settings=remedy)
    return error.between(key, choices)


def are_dates(texts: Sequence[str]) -> bool:
    """Whether they all read as dates, in one way or several. Numbers do only many at a time."""
    try:
        return bool(len(texts) and read_dates(pd.Series(texts, dtype=object), Column.of).days.all())
    except InputError as error:
        return isinstance(error, Undecided)


def iso(day: int) -> str:
    return date.fromordinal(day).isoformat()


def weekday(day: int) -> int:
    """0 for a Monday."""
    return (day - 1) % 7
