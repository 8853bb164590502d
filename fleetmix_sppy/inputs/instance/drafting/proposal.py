"""A proposal for how to read a history, with every choice that the user should check."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.inputs.demand.history.doubles import Double, described, doubles_among
from fleetmix_sppy.inputs.instance.drafting.questions import Note, Question
from fleetmix_sppy.inputs.instance.drafting.targets import ByLevel
from fleetmix_sppy.inputs.instance.levels import Levels
from fleetmix_sppy.support.arrays import Floats, Ints


@dataclass
class Survey:
    """What `init` has found out about a history.

    `keys` go under `[demand]`. `notes` are by key, with "level" and "shift" for those blocks.
    """

    period: Period = DAY
    grain: Period | None = DAY
    keys: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, list[Note]] = field(default_factory=dict)
    levels: Levels = field(default_factory=dict)
    questions: list[Question] = field(default_factory=list)
    outside: int = 1  # the factor on the made-up costs of outside help
    level_keys: ByLevel = field(default_factory=dict)  # those that are not made up
    shifts: list[dict[str, str | list[str]]] = field(default_factory=list)

    def gives(self, key: str) -> bool:
        """Whether the levels have this key."""
        return any(key in keys for keys in self.level_keys.values())

    def note(self, key: str, text: str | Note) -> None:
        self.notes.setdefault(key, []).append(Note(text) if isinstance(text, str) else text)

    def leave_out(self, doubles: Sequence[Double]) -> list[str]:
        """Notes them, and gives their names."""
        if doubles:
            self.note("level", f"Left out, or jobs would count twice: {described(doubles)}.")
        return [double.name for double in doubles]

    def ask(self, question: Question) -> None:
        self.questions.append(question)

    def next_question(self, answered: Collection[tuple[str, str]]) -> Question | None:
        close = (question for question in self.questions if question.is_close)
        return next((one for one in close if (one.key, one.asked) not in answered), None)


@dataclass(frozen=True, eq=False)
class Entries:
    """Jobs by category, each from a row. They are NaN for a blank."""

    names: list[str]
    row: Ints
    category: Ints
    jobs: Floats

    def only(self, keep: np.ndarray) -> "Entries":
        return Entries(self.names, self.row[keep], self.category[keep], self.jobs[keep])

    def of(self, names: Sequence[str]) -> "Entries":
        return self.only(np.isin(self.names, names)[self.category])

    def doubles(self, time: Ints) -> list[Double]:
        """`time` is by row."""
        return doubles_among(self.names, time[self.row], self.category, self.jobs)

    def merged(self, groups: Levels) -> "Entries":
        """With each of the `groups` as one category, and no others."""
        group_of = {name: n for n, names in enumerate(groups.values()) for name in names}
        its = self.of(list(group_of))
        category = np.array([group_of.get(name, -1) for name in self.names])[its.category]
        return Entries(list(groups), its.row, category, its.jobs)
