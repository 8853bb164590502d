"""Dates that are six digits: yyyymm, yymmdd, ddmmyy or mmddyy. Only many together tell which."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import replace

import numpy as np

from fleetmix_sppy.inputs.files.cells import Column, has_no_value
from fleetmix_sppy.inputs.files.clock import split_time
from fleetmix_sppy.inputs.files.dates import day_of, iso, spoken
from fleetmix_sppy.support.arrays import Ints

MONTHS = "yyyymm"

_DAYS = {"yymmdd": (0, 2, 4), "ddmmyy": (4, 2, 0), "mmddyy": (4, 0, 2)}  # of year, month and day
_DIGITS = re.compile(r"[0-9]{3,6}")  # a spreadsheet drops the zeros of 000131
_MONTH = re.compile(r"(19[5-9]\d|20\d\d)(\d\d)")
_MOSTLY = 0.9  # a slip in one cell must not change how the others are read


def days_in(form: str, numbers: Iterable[str]) -> Ints:
    """Each number's day, or NO_DATE."""

    def day(number: str) -> int:
        if not _DIGITS.fullmatch(number):
            return 0
        if form == MONTHS:
            return day_of(number[:4], number[4:], "1") if _MONTH.fullmatch(number) else 0
        return day_of(*(number.zfill(6)[at : at + 2] for at in _DAYS[form]))

    return np.array([day(number) for number in numbers], dtype=np.int64)


def distinct_numbers(texts: Iterable[str]) -> list[str]:
    """Without their times, in the order of the file."""
    bare = dict.fromkeys(split_time(text)[0].strip() for text in texts)
    return [text for text in bare if not has_no_value(text)]


def skip_as_dates_do(numbers: Iterable[str]) -> bool:
    """As from 240131 to 240201, and as ids, counts and Excel's day numbers do not."""
    values = sorted(int(number) for number in numbers if _DIGITS.fullmatch(number))
    return bool((np.diff(values) >= 201 - 131).any())


def likely_forms(numbers: Sequence[str]) -> list[str]:
    """The forms that fit, but for those that another clearly beats. Months come first."""
    if not numbers or sum(map(bool, map(_DIGITS.fullmatch, numbers))) < _MOSTLY * len(numbers):
        return []
    forms: Iterable[str] = (MONTHS, *_DAYS)
    if not any(len(number) == 6 for number in numbers):
        # Excel's day numbers would not lie after 2036.
        is_late = all(len(number) == 5 and number >= "5" for number in numbers)
        skips = len(numbers) > 9 and skip_as_dates_do(numbers)
        forms = ["yymmdd"] if is_late or skips else []
    read = {form: days_in(form, numbers) for form in forms}
    fits = {form: d[d > 0] for form, d in read.items() if (d > 0).mean() >= _MOSTLY}
    if MONTHS in fits and len({number[:4] for number in numbers}) > 1:
        return [MONTHS]  # and not the first twelve days of several months

    def beats(one: Ints, other: Ints) -> bool:
        """A history's days lie close together, and mostly follow each other."""
        way, other_way = (np.abs(np.diff(days)).sum() for days in (one, other))
        is_monthly = len(one) > 2 and all(iso(day).endswith("-01") for day in one.tolist())
        is_closer = np.ptp(one) <= np.ptp(other) and 2 * way < other_way
        return bool(
            is_closer or 2 * np.ptp(one) < np.ptp(other) or (is_monthly and np.ptp(one) > 300)
        )

    def is_beaten(form: str) -> bool:
        # Between day and month, only a date that reads one way decides, as for 01/02/24.
        rivals = [f for f in fits if f in _DAYS and (f == "yymmdd") != (form == "yymmdd")]
        return any(beats(fits[f], fits[form]) and not beats(fits[form], fits[f]) for f in rivals)

    return [form for form in fits if form == MONTHS or not is_beaten(form)]


def spelt_out(column: Column, day_first: bool | None, *, says_months: bool) -> Column:
    """The column with such dates written as any others are, if it holds them."""
    if not any(_DIGITS.fullmatch(number) for number in distinct_numbers(column.texts[:20])):
        return column
    numbers = distinct_numbers(column.texts)
    forms = likely_forms(numbers)
    if not forms or (forms[0] == MONTHS and (says_months or "yymmdd" not in forms)):
        return column
    if "yymmdd" in forms and forms[1:]:
        if day_first is None or MONTHS in forms:
            both = (days_in(forms[0], numbers) > 0) & (days_in(forms[1], numbers) > 0)
            number = numbers[int(np.argmax(both))]
            one, other = (spoken(int(days_in(form, [number])[0])) for form in forms[:2])
            raise column.error(
                int(np.argmax(column.where(lambda text: number in text))),
                "undecided.digits",
                number=number,
                one=one[2:] if MONTHS in forms else one,
                other=other,
            )
        forms.remove("yymmdd")
    days = np.max([days_in(form, numbers) for form in forms], axis=0)
    day_by_number = dict(zip(numbers, days.tolist(), strict=True))
    texts = list(column.texts)
    for code, text in enumerate(texts):
        if not _DIGITS.fullmatch(number := split_time(text)[0].strip()):
            continue
        if not (day := day_by_number[number]):
            raise column.error(
                column.first_cell(code), "not-a-date.form", number=number, form=forms[0]
            )
        spelt = iso(day) if forms == ["yymmdd"] else "/".join(re.findall("..", number.zfill(6)))
        texts[code] = text.replace(number, spelt, 1)
    return replace(column, texts=texts)
