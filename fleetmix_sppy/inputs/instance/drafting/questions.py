"""What the user has told `init`, and a question whose answers tell it more."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from typing import Any, NamedTuple

from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.files.cells import has_no_value
from fleetmix_sppy.inputs.files.table import Table
from fleetmix_sppy.inputs.instance.drafting.flags import InitFlags
from fleetmix_sppy.inputs.instance.levels import Levels, meant, parse_levels, parse_names
from fleetmix_sppy.support.checks import column_key, flag
from fleetmix_sppy.support.errors import Undecided
from fleetmix_sppy.support.text import quoted

_MOST_CHOICES = 11
LADDER, SEPARATE, POOL = SKILLS = "ladder", "separate", "pool"


@dataclass(frozen=True)
class InitOptions(InitFlags):
    """By flag, as typed. What is not given is left to the evidence, or asked."""

    def given(self, *names: str) -> dict[str, Any]:
        """Those of these that are given; with no names, of all."""
        values = {name: getattr(self, name) for name in names or (f.name for f in fields(self))}
        return {name: value for name, value in values.items() if value not in (None, ())}

    def answered(self, option: str, value: Any) -> "InitOptions":
        before = getattr(self, option)
        value = (*before, value) if isinstance(before, tuple) else value
        return replace(self, **{option: value})

    @property
    def listed_levels(self) -> Levels:
        """None where one level is to take every job."""
        return {} if self.levels is None or self.only_level else parse_levels(self.levels)

    @property
    def only_level(self) -> str | None:
        """The name of the level that is to take every job."""
        levels = parse_levels(self.levels) if self.levels is not None else {}
        return next(iter(levels)) if [*levels.values()] == [[THE_REST]] else None

    @property
    def flags(self) -> list[str]:
        pairs = ((k, v if isinstance(v, tuple) else [v]) for k, v in self.given().items())
        return [as_flag(option, value) for option, values in pairs for value in values]


def as_flag(option: str, value: Any) -> str:
    if option == "day_first":
        return "--day-first" if value else "--month-first"
    return f"{flag(option)} {for_shell('tab' if value == chr(9) else on_one_line(value))}"


def for_shell(word: str) -> str:
    """In double quotes where they will do, since Windows knows no others."""
    if re.fullmatch(r"[\w./-]+", word):
        return word
    return (
        "'{}'".format(word.replace("'", "'\\''")) if re.search(r'["$`\\!]', word) else f'"{word}"'
    )


def on_one_line(name: str) -> str:
    return re.sub(r"[\s\0-\x1f\x7f-\x9f]+", " ", name)


class Choice(NamedTuple):
    """An answer: what it would give, and the value of a field of InitOptions."""

    shown: str
    option: str
    value: Any


class Question(Exception):
    """Raised where the evidence does not settle a matter. The likeliest choice comes first.

    `typed` says what else may be given, as the value of `option` or else of the first choice's.
    One that is not open has its answer, but needs the draft to start again with it.
    """

    def __init__(
        self,
        asked: str,
        evidence: Sequence[str],
        choices: Iterable[Choice],
        typed: str = "",
        option: str = "",
        is_open: bool = True,
    ) -> None:
        super().__init__(asked)
        self.asked, self.evidence, self.typed, self.is_open = asked, evidence, typed, is_open
        by_answer: dict[tuple[str, Any], Choice] = {}
        for choice in choices:
            by_answer.setdefault(choice[1:], choice)
        self.choices = [*by_answer.values()][:_MOST_CHOICES]
        self.option = option or next((choice.option for choice in self.choices), "")

    @classmethod
    def of(cls, error: Undecided) -> "Question":
        choices = (Choice(shown, error.key, value) for value, shown in error.choices.items())
        return cls(f"{error.place}: {error.problem}. Which is it?", [], choices)


def columns_shown(table: Table, positions: Iterable[int]) -> list[str]:
    """Each with its first three values."""

    def values(position: int) -> str:
        cells = (
            cell.strip() for cell in table.cells.iloc[:1000, position] if not has_no_value(cell)
        )
        return ", ".join(map(quoted, [*dict.fromkeys(cells)][:3]))

    return [f"{on_one_line(table.header[position])}: {values(position)}" for position in positions]


def columns_named(table: Table, text: str, option: str) -> list[int]:
    """From "Date+Time". A part of a name will do."""
    is_whole = column_key(text) in map(column_key, table.header)
    found = []
    for short in [text] if is_whole else parse_names(text):
        names = meant(short, table.header)
        name = names[0] if len(set(names)) == 1 else short
        found.append(table.need(name, f"Give one of them as {flag(option)}"))
    return list(dict.fromkeys(found))
