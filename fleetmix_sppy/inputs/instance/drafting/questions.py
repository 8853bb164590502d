"""What the user has settled, and what the evidence leaves to ask."""

import re
import textwrap
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from fleetmix_sppy.domain.calendar import Period
from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.files.cells import has_no_value
from fleetmix_sppy.inputs.instance.drafting.targets import ByLevel
from fleetmix_sppy.inputs.instance.levels import Levels, levels_text
from fleetmix_sppy.support.errors import Undecided
from fleetmix_sppy.support.text import quoted, some

NO_COLUMN = "none"
ONE_LEVEL: Levels = {"all": [THE_REST]}
_MOST_IN_A_NOTE = 4


@dataclass(frozen=True)
class InitOptions:
    """What the user has told `init`, by flag. None leaves the matter to the evidence."""

    date_column: str | None = None
    level_column: str | None = None
    count_column: str | None = None
    id_column: str | None = None
    levels: Levels | None = None
    period: Period | None = None
    day_first: bool | None = None
    start: str | None = None
    end: str | None = None
    sheet: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    target: ByLevel | None = None
    job_time: ByLevel | None = None
    job_time_column: str | None = None
    job_time_unit: str | None = None

    @property
    def only_level(self) -> str | None:
        """The name of the level that is to take every job."""
        is_one = self.levels is not None and [*self.levels.values()] == [[THE_REST]]
        return next(iter(self.levels or ())) if is_one else None


@dataclass(frozen=True)
class Choice:
    shown: str
    option: str  # a field of InitOptions
    value: Any
    brief: str = ""  # to put beside the flag, in place of `shown`

    @property
    def flag(self) -> str:
        if self.option == "day_first":
            return "--day-first" if self.value else "--month-first"
        value = levels_text(self.value) if self.option == "levels" else self.value
        value = on_one_line(value)
        if not re.fullmatch(r"\w[\w.-]*", value):
            is_plain = not re.search(r'["$`\\!]', value)
            value = f'"{value}"' if is_plain else "'{}'".format(value.replace("'", "'\\''"))
        return f"--{self.option.replace('_', '-')} {value}"


@dataclass(frozen=True)
class Question:
    """The first of the `choices` is taken, unless none is safe. `key` is where the draft notes it.

    Only a question that `is_close` is put to the user. Any other is just noted.
    """

    key: str
    asked: str
    finding: str
    choices: list[Choice]
    is_close: bool = True
    has_default: bool = True

    @classmethod
    def of(cls, error: Undecided) -> "Question":
        choices = [Choice(shown, error.key, value) for value, shown in error.choices.items()]
        finding = f"{error.place}: {error.problem}."
        return cls(error.key, "Which is it?", finding, choices, has_default=False)

    @property
    def note(self) -> "Note":
        others = self.choices[self.has_default :][:_MOST_IN_A_NOTE]
        return Note(self.finding, tuple(f"{c.flag}  ({c.brief or c.shown})" for c in others))


@dataclass(frozen=True)
class Note:
    """Something to check, and the flags for what else it could be."""

    text: str
    flags: tuple[str, ...] = ()

    @property
    def sentences(self) -> str:
        """For within another message."""
        return self.text + (
            f" For another reading: {' or '.join(self.flags)}." if self.flags else ""
        )

    def lines(self, lead: str, width: int) -> list[str]:
        """Flags are not wrapped, so that they can be copied."""
        text = f"{lead}{self.text}{' For another reading:' if self.flags else ''}"
        return [
            *textwrap.wrap(text, width, break_on_hyphens=False),
            *(f"  {f}" for f in self.flags),
        ]


def on_one_line(name: str) -> str:
    return re.sub(r"[\s\0-\x1f\x7f-\x9f]+", " ", name)


def column_choice(option: str, name: str, values: Iterable[str]) -> Choice:
    """A column, with a few of its values."""
    few = some((quoted(value.strip()) for value in values if not has_no_value(value)), 3)
    return Choice(f"{quoted(name)} ({few})", option, name, few)


def one_level() -> Choice:
    return Choice("one level of all jobs", "levels", ONE_LEVEL)


def ladder(levels: Levels, shown: str = "") -> Choice:
    return Choice(shown or some(levels, 8), "levels", levels)
