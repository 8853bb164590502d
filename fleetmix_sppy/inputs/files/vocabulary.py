"""What the words of a name mean, by the topics of words.toml."""

import re
import tomllib
import unicodedata
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any

from fleetmix_sppy.inputs.files.cells import words

UNIT_TOPICS = ("unit_ms", "unit_s", "unit_min", "unit_h", "unit_d")  # of time

_REMEMBERED = 20_000


def means(word: str, *topics: str) -> bool:
    return any(_matches(_topic(topic), word) for topic in topics)


def mentions(name: str, *topics: str) -> bool:
    return any(means(word, *topics) for word in _words(name))


def beyond(name: str, *topics: str) -> set[str]:
    """The words and numbers of a name that are of none of the topics."""
    return {word for word in _words(name) if not means(word, *topics)}


def says_only(name: str, topic: str) -> bool:
    """Whether the name says no more, as "Agent ID" does, and "Agent rating" does not."""
    return not beyond(name, topic, "aside", "id", "time", "mean", *UNIT_TOPICS)


@cache
def scales() -> list[list[str]]:
    """Each has the words of its steps, rising in urgency or skill."""
    return [[" ".join(s) for s in zip(*one.values(), strict=True)] for one in _file()["scale"]]


def step_on(scale: list[str], word: str) -> int | None:
    return next((step for step, listed in enumerate(scale) if _matches(listed, word)), None)


def is_on_a_scale(name: str) -> bool:
    return any(step_on(scale, word) is not None for scale in scales() for word in _words(name))


def names_a_length(name: str) -> bool:
    """Whether it is named as a length of time, as "Handle time" is, and "Call time" is not."""
    of_what = ("handling", "talk", "hold", "wrap_up", "not_work", "mean")
    is_timed = mentions(name, "time", *UNIT_TOPICS) and (
        mentions(name, *of_what) or "to" in words(name)
    )
    return is_timed or mentions(name, "duration", "in_seconds")


def month_number(name: str) -> int | None:
    return _months().get(plain(name).strip().removesuffix("."))


@cache
def _months() -> dict[str, int]:
    """By each start of their names. "jui" could be juin or juillet."""
    named = [
        (plain(name), n) for its in _file()["months"].values() for n, name in enumerate(its.split())
    ]
    return {
        name[:size]: n + 1
        for name, n in named
        for size in range(3, len(name) + 1)
        if name[:size] != "jui"
    }


def _words(name: str) -> list[str]:
    its = words(name)
    return [word for at, word in enumerate(its) if word != "y" or at in (0, len(its) - 1)]  # "and"


@cache
def _file() -> dict[str, Any]:
    return tomllib.loads((files(__package__) / "words.toml").read_text(encoding="utf-8"))


@cache
def _topic(topic: str) -> str:
    return " ".join(_file()[topic].values())


@lru_cache(_REMEMBERED)
def _matches(listed: str, word: str) -> bool:
    return _pattern(listed).fullmatch(plain(word)) is not None


@cache
def _pattern(listed: str) -> re.Pattern[str]:
    return re.compile("|".join(plain(listed).replace("*", ".*").split()))


def plain(text: str) -> str:
    """In lower case, and without accents."""
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))
