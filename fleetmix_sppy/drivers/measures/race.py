"""Progressive hedging against the extensive form on the same solver, size by size."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from fleetmix_sppy.methods.solution import Solution


def by_size(runs: Sequence[Solution]) -> dict[int, list[Solution]]:
    """Each size has the same methods, in the same order."""
    sizes = sorted({run.scenarios for run in runs})
    return {size: [run for run in runs if run.scenarios == size] for size in sizes}


def by_method(runs: Sequence[Solution]) -> list[tuple[Solution, ...]]:
    """Each method's runs, from the smallest size up."""
    return list(zip(*by_size(runs).values(), strict=True))


class Pair(NamedTuple):
    ph: Solution
    ef: Solution

    @property
    def ph_wins(self) -> bool:
        """An `ef` that stopped short needs more than its seconds, but how much more is unknown."""
        return not self.ph._stopped_short and self.ph.seconds < self.ef.seconds


@dataclass(frozen=True)
class Race:
    solver: str
    pairs: list[Pair]  # from the smallest size up

    @property
    def winning(self) -> list[Pair]:
        """The sizes that PH wins with no loss at a larger one."""
        lost = [at for at, pair in enumerate(self.pairs) if not pair.ph_wins]
        return self.pairs[lost[-1] + 1 :] if lost else self.pairs

    @property
    def ph_wins_from(self) -> int | None:
        return self.winning[0].ph.scenarios if self.winning else None


def races(runs: Sequence[Solution]) -> list[Race]:
    """One for each solver that both methods ran on. Of a method named twice, the first counts."""
    first: dict[tuple[str, str], tuple[Solution, ...]] = {}
    for own in by_method(runs):
        first.setdefault((own[0].method, str(own[0].solver)), own)
    return [
        Race(solver, list(map(Pair, own, first["ef", solver])))
        for (method, solver), own in first.items()
        if method == "ph" and ("ef", solver) in first
    ]
