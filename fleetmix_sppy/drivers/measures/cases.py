"""What becomes of a plan when one guess of the instance is off."""

import math
from dataclasses import dataclass
from typing import Any

from fleetmix_sppy.drivers.measures.shares import Shares
from fleetmix_sppy.support import text

COSTS = ("unit_cost", "external_cost", "penalty", "breach_cost", "hire_cost", "release_cost")


@dataclass(frozen=True)
class Case:
    """`guess` is moved by `percent`. If nothing is feasible, `plan` is None.

    `regret` is what keeping the first plan costs over this one's; infinite if that plan then breaks
    a limit or a hard service level, or misses a target.

    A wait may move by whole periods, and a target moves by its share late. `value` is then the new
    one. `promise` is a new wait or target in words. In the queue, `shares` are those of `plan`, and
    `kept_shares` those of the first plan, where there are targets.
    """

    guess: str
    percent: float
    plan: dict[str, int] | None
    objective: float
    regret: float
    shifts: dict[str, dict[str, int]] | None = None
    value: float | str | None = None
    promise: str | None = None
    shares: Shares | None = None
    kept_shares: Shares | None = None
    one_off: float | None = None  # the whole cost of the change from today's fleet to `plan`

    @property
    def level(self) -> str:
        return self.guess.rpartition(".")[0]

    @property
    def key(self) -> str:
        return self.guess.rpartition(".")[2]

    @property
    def misses_target(self) -> bool:
        """Whether the first plan does."""
        return bool(self.kept_shares and self.kept_shares.missed)

    @property
    def change(self) -> str:
        """As `--set` takes it."""
        return f"{self.guess}={self.setting}"

    @property
    def setting(self) -> float | str:
        return f"{self.percent:+.10g}%" if self.value is None else self.value

    @property
    def stake(self) -> float:
        return math.inf if self.plan is None else self.regret

    def to_dict(self) -> dict[str, Any]:
        costs = {key: text.finite(getattr(self, key)) for key in ("objective", "regret")}
        result: dict[str, Any] = {
            "change": self.change,
            "plan": self.plan,
            **costs,
            "shifts": self.shifts,
            "one_off": self.one_off,
        }
        if self.shares or self.kept_shares:
            result["shares"] = self.shares and self.shares.to_dict()
        if self.kept_shares:
            result["kept_shares"] = self.kept_shares.to_dict()
        return result


def by_guess(cases: list[Case]) -> dict[str, list[Case]]:
    """The guesses on which the fleet hangs most come first."""
    guesses: dict[str, list[Case]] = {}
    for case in cases:
        guesses.setdefault(case.guess, []).append(case)
    return dict(sorted(guesses.items(), key=lambda item: -max(case.stake for case in item[1])))
