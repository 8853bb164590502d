"""Numbers with a decimal point or comma, with or without thousands separators."""

import math
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from fleetmix_sppy.inputs.files.cells import Column, RepeatedNumber, StoredNumber, has_no_value
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.checks import LARGEST_NUMBER, tidy
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.errors import undecided

_OTHER = {".": ",", ",": "."}
_NAME = {".": "point", ",": "comma"}
_SPACERS = " \u00a0\u202f\u2009'’"
_EITHER_WAY = re.compile(r"\+?[1-9][0-9]{0,2}[.,][0-9]{3}")
_NEXT_STEP = 5  # times a series' largest number in the hundreds: a likely one in the thousands
_NO_CHANCE = 5  # real fractions are not this many, all under 5 and all of just three decimals


def _pattern(decimal: str) -> re.Pattern[str]:
    mark, group = re.escape(decimal), f"[{_OTHER[decimal]}{_SPACERS}]"
    # Groups of two before the last are the Indian way: 12,34,567.
    whole = rf"\d+|[1-9]\d{{0,2}}(?:{group}\d{{3}})+|[1-9]\d?(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:{mark}\d*)?|{mark}\d+)(?:[eE][+-]?\d+)?", re.ASCII)


_PATTERNS = {decimal: _pattern(decimal) for decimal in _OTHER}
_TO_PYTHON = {
    decimal: str.maketrans(decimal, ".", other + _SPACERS) for decimal, other in _OTHER.items()
}


@dataclass(frozen=True)
class DecimalMark:
    """The mark, and what to tell the user where it had to be inferred."""

    mark: str = "."
    notes: tuple[str, ...] = ()
    warnings: tuple[str, ...] = ()


def parse_number(text: str, decimal: str, *, percent: bool = False) -> float | None:
    if isinstance(text, StoredNumber) or (text.isascii() and text.isdigit()):
        return float(text)
    bare = tidy(text).removeprefix("'").replace("−", "-")
    if percent and bare.endswith("%"):
        value = parse_number(bare[:-1], decimal)
        return None if value is None else value / 100
    if not _PATTERNS[decimal].fullmatch(bare):
        return None
    return float(bare.translate(_TO_PYTHON[decimal]))


def reads_either_way(text: str) -> bool:
    """Whether it is like 1.234, which some read as a thousand times more than others."""
    return not isinstance(text, StoredNumber) and _EITHER_WAY.fullmatch(text.strip()) is not None


def _mark_shown(text: str) -> str | None:
    """The one decimal mark with which `text` is a number."""
    if isinstance(text, StoredNumber) or text.isdigit():
        return None
    marks = [mark for mark in _OTHER if parse_number(text, mark, percent=True) is not None]
    return marks[0] if len(marks) == 1 else None


def _step_up_from_hundreds(column: Column, series: Ints | None) -> bool:
    """Whether each number like 1.234 continues its own series, as it would after 950 and 987.

    Another series is no evidence: one level can count hundreds while the next has fractions.
    """
    if series is None:
        series = np.zeros_like(column.codes)
    ambiguous = column.where(reads_either_way)
    digits = [re.sub("[.,]", "", text) for text in column.texts]
    values = np.array([parse_number(text, ".") or 0.0 for text in digits])[column.codes]
    for one in np.unique(series[ambiguous]):
        plain = values[(series == one) & ~ambiguous & (values > 0)]
        thousands = np.unique(values[(series == one) & ambiguous])
        if not len(plain) or plain.max() > 999 or thousands[-1] > _NEXT_STEP * plain.max():
            return False
        if plain.min() < 100 and len(thousands) < _NO_CHANCE:
            return False
    return True


def find_decimal_mark(
    columns: Sequence[Column],
    form: Form,
    delimiter: str | None,
    beside: Iterable[str] = (),
    series: Ints | None = None,
) -> DecimalMark:
    """One mark for all of `columns`. Cells `beside` them are asked only if they cannot tell.

    `series` gives each row's level or category, where a column holds several.
    """
    if form.decimal is not None:
        return DecimalMark(form.decimal)
    texts = [text for column in columns for text in column.texts]
    # A later value that disagrees with the first is refused when it is read.
    shown = next(filter(None, map(_mark_shown, texts)), None)
    ambiguous = [text.strip() for text in texts if reads_either_way(text)]
    if not ambiguous:
        return DecimalMark(shown or ".")
    example, its_mark = ambiguous[0], ambiguous[0][-4]
    marks_beside = set(filter(None, map(_mark_shown, beside)))

    def decided(mark: str) -> DecimalMark:
        if mark == its_mark == ".":
            return DecimalMark(mark)
        value = f"{parse_number(example, mark):g}"
        return DecimalMark(mark, (f"Numbers such as {example} were read as {value}.",))

    if shown:
        return decided(shown)
    grouped = all(text[-4] == its_mark for text in ambiguous) and all(
        _step_up_from_hundreds(column, series) for column in columns
    )
    if delimiter == ",":
        if grouped and its_mark == ".":
            remedy = form.remedy("If that is wrong, remove the points", "decimal", ",")
            other = parse_number(example, ",")
            found = warning("decimal-point-assumed", example=example, other=other, remedy=remedy)
            return DecimalMark(".", warnings=(found,))
        return decided(".")
    if len(marks_beside) == 1:
        return decided(marks_beside.pop())
    if grouped and (delimiter, its_mark) != (";", ","):
        return decided(_OTHER[its_mark])
    column = next(column for column in columns if any(map(reads_either_way, column.texts)))
    cell = int(np.argmax(column.where(reads_either_way)))
    text = column.text(cell)
    whole_first = (_OTHER[text[-4]], text[-4])  # counts are mostly whole
    answers = (
        f'with the decimal mark "{mark}" it is {parse_number(text, mark):g}, and the column '
        f"sums to {amounts_or_zero(column, mark).sum():.10g}"
        for mark in _OTHER
    )
    raise undecided(
        column.place(cell),
        "undecided.decimal",
        text=text,
        as_fraction=parse_number(text, text[-4]),
        as_thousands=parse_number(text, _OTHER[text[-4]]),
        answers="; ".join(answers),
        remedy=form.remedy(
            "Save the table as comma-separated text without thousands separators",
            "decimal",
            ",",
            ' (or ".") to name the decimal mark',
        ),
    ).between("decimal", {mark: f"{parse_number(text, mark):g}" for mark in whole_first})


def read_amounts(column: Column, decimal: str, remedy: str, *, percent: bool = False) -> Floats:
    """Each cell's number, 0 or more, or NaN where it is blank or N/A."""
    values = np.empty(len(column.texts))
    for code, text in enumerate(column.texts):
        value = parse_number(text, decimal, percent=percent)
        if value is not None and 0 <= value <= LARGEST_NUMBER:
            values[code] = math.nan if isinstance(text, RepeatedNumber) else value + 0.0  # -0 is 0
            continue
        if has_no_value(text):
            values[code] = math.nan
            continue
        cell, shown = column.first_cell(code), text.strip()
        if value is not None and value < 0:
            raise column.error(cell, "bad-cell.negative", text=shown, remedy=remedy)
        if value is not None:
            raise column.error(
                cell, "bad-cell.above", text=shown, most=LARGEST_NUMBER, remedy=remedy
            )
        if parse_number(text, _OTHER[decimal], percent=percent) is not None:
            raise column.error(cell, "bad-cell.decimal", text=shown, mark=_NAME[decimal])
        raise column.error(cell, "bad-cell", text=shown, remedy=remedy)
    return values[column.codes]


def amounts_or_zero(column: Column, decimal: str) -> Floats:
    """For sizing what is left out, where a bad cell must not stop the work."""
    values = [
        0.0 if isinstance(text, RepeatedNumber) else parse_number(text, decimal) or 0.0
        for text in column.texts
    ]
    return np.array([v if 0 <= v <= LARGEST_NUMBER else 0.0 for v in values])[column.codes]


def look_like_counts(texts: Iterable[str]) -> bool:
    """Whether most filled cells are whole numbers, 0 or more, with either decimal mark."""

    def is_count(text: str) -> bool:
        values = (parse_number(text, decimal) for decimal in _OTHER)
        return any(value is not None and value >= 0 and value.is_integer() for value in values)

    filled = [text for text in texts if not has_no_value(text)]
    # Medians of whole numbers are whole about half the time; a totals row may spoil one cell.
    misfits = sum(not is_count(text) for text in filled)
    return misfits < len(filled) and misfits <= max(len(filled) > 3, len(filled) // 50)
