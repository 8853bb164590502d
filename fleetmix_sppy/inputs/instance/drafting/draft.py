"""How a history is to be read, as far as `init` has settled it."""

from dataclasses import dataclass, field
from typing import Any

from fleetmix_sppy.domain.blocks import Block, Job, Level, Unit
from fleetmix_sppy.domain.calendar import DAY, MONTH, WEEK, Period
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys, history_keys, level_categories
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.history.stamps import Dated
from fleetmix_sppy.inputs.files.table import Table
from fleetmix_sppy.inputs.instance.drafting.questions import LADDER, POOL
from fleetmix_sppy.inputs.instance.drafting.targets import ByLevel, waits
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

    def unread(self, table: Table, dates: Dated) -> list[int]:
        """The columns that say neither when jobs came nor how many."""
        keys = self.reading
        read = {"", keys.level_column, keys.count_column, keys.id_column, *self.categories}
        return [p for p, name in enumerate(table.header) if name not in read and p not in dates]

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
    def does(self) -> dict[str, list[str]]:
        """Each type of unit's jobs, unless it is a ladder."""
        return {POOL: [*self.levels]} if self.skills == POOL else {n: [n] for n in self.levels}

    @property
    def service(self) -> Service:
        """Enough of it to run its queue, if it has targets."""
        keys = [{"name": name, **self.level_keys[name]} for name in self.levels]
        blocks: list[Block] = [Level(unit_cost=1, **own) for own in keys]
        if self.skills != LADDER:
            units = (Unit(name=name, unit_cost=1, does=jobs) for name, jobs in self.does.items())
            blocks = [*(Job(**own) for own in keys), *units]
        return Service(blocks, self.periods, self.period)

    @property
    def periods(self) -> int:
        periods = {WEEK: 4, MONTH: 3}.get(self.period, self.period.per_week)
        if self.gives("target"):  # no job waits a whole lap of the horizon
            periods *= 1 + int(max(waits(self.level_keys)) / (periods * self.period.seconds))
        return periods

    @property
    def _blocks(self) -> list[dict[str, Any]]:
        return [{"name": name, "demand_from": its} for name, its in self.levels.items()]
