"""What a single cell can say: a name, nothing, or that its row is a total."""

import difflib
import re
from collections.abc import Iterable
from datetime import date, datetime
from decimal import Decimal
from numbers import Real

from fleetmix_sppy.support.names import name_key, tidy
from fleetmix_sppy.support.text import quoted

Row = list[str]

NO_VALUE = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>"}
NO_VALUE |= {"nan", "nat", "null", "none", "\\n", "(blank)", ".", "..", "...", ":"}
_TOTAL = re.compile(
    r"\W*((grand|sub|overall)[ -]?)?"
    r"(total(s|e|en|es)?|totaal|sum(me|ma)?|somme|(ins)?gesamt\w*|ergebnis)\b",
    re.IGNORECASE,
)


class StoredNumber(str):
    """The text of a cell that was stored as a number, so that its point is surely decimal."""

    __slots__ = ()


class RepeatedNumber(StoredNumber):
    """In the later rows of a merged cell. It dates or labels them, but counts only once."""

    __slots__ = ()

    def __new__(cls, text: str) -> "RepeatedNumber":
        return super().__new__(cls, f"{text.strip()} ")  # or a column would hold it as the first


def cell_text(value: object) -> str:
    """A workbook's or a DataFrame's value as a text file would hold it."""
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, Real | Decimal):
        return StoredNumber(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value.isoformat() if isinstance(value, date) else str(value)


def has_no_value(text: str) -> bool:
    return tidy(text).casefold() in NO_VALUE


def says_total(text: str) -> bool:
    """Whether it starts so, as "Total 2024" does."""
    return _TOTAL.match(text) is not None


def is_total(name: str) -> bool:
    """Whether it says nothing else: "Total loss" is a category like any other."""
    return _TOTAL.fullmatch(name.strip(" :*")) is not None


def words(name: str) -> list[str]:
    """The words and numbers of a name, in lower case: Over4Hours has three."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z]{2})", " ", name)
    return re.findall(r"\d+|[^\W\d_]+", name_key(spaced))


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A "Did you mean" to put before a remedy, or nothing where no name is close."""
    by_key = {name_key(choice): choice for choice in valid}
    wanted = name_key(name)
    close = difflib.get_close_matches(wanted, by_key, n=1) or [k for k in by_key if wanted in k]
    return f"Did you mean {quoted(by_key[close[0]])}? " if close else ""
