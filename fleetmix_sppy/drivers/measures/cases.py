"""What becomes of a plan when one guess of the instance is off."""

import math
from dataclasses import dataclass
from typing import Any

from fleetmix_sppy.support import text


@dataclass(frozen=True)
class Case:
    """`guess` is moved by `percent`. If nothing is feasible, `plan` is None.

    `regret` is what keeping the first plan costs over this one's; infinite if that plan then breaks
    a limit or a hard service level.

    A wait moves by whole periods, so only roughly by `percent`. `value` is then its new `max_wait`,
    and `wait` the same in words.
    """

    guess: str
    percent: float
    plan: dict[str, int] | None
    objective: float
    regret: float
    shifts: dict[str, dict[str, int]] | None = None
    value: int | str | None = None
    wait: str | None = None

    @property
    def change(self) -> str:
        """As `--set` takes it."""
        return f"{self.guess}={self.setting}"

    @property
    def setting(self) -> int | str:
        return f"{self.percent:+.10g}%" if self.value is None else self.value

    @property
    def stake(self) -> float:
        return math.inf if self.plan is None else self.regret

    def to_dict(self) -> dict[str, Any]:
        costs = {key: text.finite(getattr(self, key)) for key in ("objective", "regret")}
        return {"change": self.change, "plan": self.plan, **costs, "shifts": self.shifts}


def by_guess(cases: list[Case]) -> dict[str, list[Case]]:
    """The guesses on which the fleet hangs most come first."""
    guesses: dict[str, list[Case]] = {}
    for case in cases:
        guesses.setdefault(case.guess, []).append(case)
    return dict(sorted(guesses.items(), key=lambda item: -max(case.stake for case in item[1])))
