"""A proposal for how to read a history, with every choice that the user should check."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fleetmix_sppy.demand.history.keys import THE_REST
from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.instance.drafting.levels import Levels, in_order
from fleetmix_sppy.reading.cells import has_no_value, listed, quoted
from fleetmix_sppy.reading.column import Column
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.names import natural_key
from fleetmix_sppy.support.text import counted

_MOST_KINDS = 12  # levels to draft from a column with more values than an instance can have


@dataclass
class Survey:
    """`keys` go under `[demand]`. `doubts` are by key, with "level" for the level blocks."""

    period: Period = DAY
    grain: Period | None = DAY
    keys: dict[str, Any] = field(default_factory=dict)
    doubts: dict[str, str] = field(default_factory=dict)
    levels: Levels = field(default_factory=dict)
    order: str | None = None  # what shows the order of the levels
    quiet_weekends: bool = False

    def doubt(self, key: str, text: str) -> None:
        self.doubts[key] = f"{self.doubts.get(key, '')} {text}".strip()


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


def name_level_column(survey: Survey, candidates: list[Column]) -> None:
    level, *others = candidates
    survey.keys["level_column"] = level.name
    if others:
        choices = listed(
            (f"{quoted(c.name)} ({counted(len(c.texts), 'value')})" for c in others), 6
        )
        survey.doubt(
            "level_column",
            f"The levels are taken from {quoted(level.name)}; they could also be in {choices}. "
            "To change it, run init in a new folder with --level-column NAME.",
        )


def choose_levels(survey: Survey, entries: Entries, found: list[str], level: Column | None) -> None:
    """A level for each category. Those without a name or a place of their own share one."""
    sums = np.bincount(entries.category, np.nan_to_num(entries.jobs), len(entries.names))
    jobs = dict(zip(entries.names, sums.tolist(), strict=True))
    named = [name for name in found if not level or not has_no_value(name)]
    if level and not named:
        raise level.error(0, "the column names no category", "Name another with --level-column")
    if len(found) > limits.MAX_LEVELS:
        named = sorted(named, key=lambda name: -jobs[name])[: _MOST_KINDS - 1]
    ordered, survey.order = in_order(
        sorted(named, key=natural_key) if level else named, level.name if level else ""
    )
    if rest := [name for name in found if name not in named and jobs[name]]:
        taken = {natural_key(name)[1] for name in named}
        name = next(n for n in ("other", "the rest", THE_REST) if n not in taken)
        survey.levels[name] = [THE_REST]
        survey.doubt(
            "level",
            f"The level {quoted(name)} has the {sum(jobs[n] for n in rest):,.0f} jobs of all other "
            f"categories: {listed((quoted(n or '(blank)') for n in rest), 3)}.",
        )
    for name in ordered:
        survey.levels[re.sub(r"[\s\0-\x1f\x7f-\x9f]+", " ", name)] = [name]
