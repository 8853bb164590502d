"""What a single cell can say: a name, nothing, or that its row is a total."""

from __future__ import annotations

import difflib
import re
import unicodedata
from collections.abc import Iterable
from datetime import date, datetime
from numbers import Real

from fleetmix_sppy.files import from_text

_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\x1a"))
_NO_VALUE = {"", "-", "--", "–", "—", "?", "na", "n/a", "n.a.", "#n/a", "#na", "#nv", "<na>"}
_NO_VALUE |= {"nan", "nat", "null", "none", "\\n", "(blank)"}
_TOTAL = re.compile(
    r"\W*((grand|sub|overall)[ -]?)?"
    r"(total(s|e|en|es)?|totaal|sum(me|ma)?|somme|(ins)?gesamt\w*|ergebnis)\b",
    re.IGNORECASE,
)


class StoredNumber(str):
    """The text of a cell that was stored as a number, so that its point is surely decimal."""

    __slots__ = ()


def cell_text(value: object) -> str:
    """A workbook's or a DataFrame's value as a text file would hold it."""
    if value is None:
        return ""
    if isinstance(value, str | bool):
        return str(value)
    if isinstance(value, Real):
        return StoredNumber(repr(float(value)).removesuffix(".0"))
    if isinstance(value, datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    return value.isoformat() if isinstance(value, date) else str(value)


def tidy(text: str) -> str:
    """`text` without stray spaces, invisible marks or a spreadsheet's guarding apostrophe."""
    return from_text(text.translate(_INVISIBLE).strip()).strip()


def name_key(text: str) -> str:
    """Equal for names that differ only in letter case, spacing or how an accent is stored."""
    return " ".join(unicodedata.normalize("NFC", tidy(text)).casefold().split())


def column_key(text: str) -> str:
    """As `name_key`; in a header, a space and an underscore are also the same."""
    return name_key(text).replace(" ", "_")


def has_no_value(text: str) -> bool:
    return tidy(text).casefold() in _NO_VALUE


def says_total(text: str) -> bool:
    return _TOTAL.match(text) is not None


def quoted(text: str) -> str:
    """`text` for a message, cut short if it is long."""
    return repr(str(text) if len(text) <= 60 else f"{text[:57]}...")


def listed(items: Iterable[str], most: int = 12) -> str:
    every = list(items)
    rest = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + rest


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}" + ("" if count == 1 else "s")


def suggestion(name: str, valid: Iterable[str]) -> str:
    """A "Did you mean" to put before a remedy, or nothing where no name is close."""
    by_key = {name_key(choice): choice for choice in valid}
    wanted = name_key(name)
    close = difflib.get_close_matches(wanted, by_key, n=1) or [k for k in by_key if wanted in k]
    return f"Did you mean {quoted(by_key[close[0]])}? " if close else ""
