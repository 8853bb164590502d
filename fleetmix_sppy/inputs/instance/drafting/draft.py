"""How a history is to be read, as far as `init` has settled it."""

from dataclasses import dataclass, field
from typing import Any

from fleetmix_sppy.domain.calendar import DAY, Period
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys, history_keys, level_categories
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.instance.drafting.questions import LADDER
from fleetmix_sppy.inputs.instance.drafting.targets import ByLevel
from fleetmix_sppy.inputs.instance.levels import Levels


@dataclass
class Draft:
    """`keys` go under `[demand]`. `notes` are by key, with "level" and "shift" for those blocks."""

    period: Period = DAY
    keys: dict[str, Any] = field(default_factory=dict)
    notes: dict[str, list[str]] = field(default_factory=dict)
    levels: Levels = field(default_factory=dict)
    skills: str = LADDER  # or else each of the `levels` is only a kind of job
    outside: int = 1  # the factor on the made-up costs of outside help
    level_keys: ByLevel = field(default_factory=dict)  # those that are not made up
    shifts: list[dict[str, Any]] = field(default_factory=list)
    series: Series | None = None

    def gives(self, key: str) -> bool:
        """Whether the levels have this key."""
        return any(key in keys for keys in self.level_keys.values())

    def note(self, key: str, text: str) -> None:
        self.notes.setdefault(key, []).append(text)

    @property
    def reading(self) -> HistoryKeys:
        return history_keys({"history": "the draft's", **self.keys}, self._blocks)

    @property
    def categories(self) -> dict[str, int]:
        """Each with the position of its level."""
        return level_categories(self._blocks, wide="level_column" not in self.keys)

    @property
    def _blocks(self) -> list[dict[str, Any]]:
        return [{"name": name, "demand_from": its} for name, its in self.levels.items()]
