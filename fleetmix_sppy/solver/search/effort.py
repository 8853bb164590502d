"""When a search stops: at a gap, or after work that is counted, so speed changes no answer."""

from __future__ import annotations

import math
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace

from fleetmix_sppy.support.deadline import current
from fleetmix_sppy.support.text import Progress, percent

EXACT_GAP = 1e-6  # where the extensive form stops by default, on another solver than ours
HUB_GAP = 1e-3  # and where the hubs do
HUB_ITERATIONS = 500
TIGHT_GAP = 1e-9  # HiGHS's own 1e-4 is often wider than the best plan's lead
GOOD_GAP = 1e-4  # what a solve with no gap settles for, if the proof is out of its reach
FEW_INTEGERS = 12  # any search soon proves the best of so few
MANY_INTEGERS = 200  # with more, a search is little but its root
_MOST_PROVED = 100
_MOST_APART = 150
_SUMMED_FROM = 1000  # scenarios × periods


def kept_apart(scenarios: int, periods: int, integers: int) -> bool:
    """Whether each scenario gets terms of its own.

    A cut on a sum of scenarios hides the whole jobs that a whole unit does, and those are what
    HiGHS closes a gap with. With many scenarios the sum is smooth, and far smaller.
    """
    few = 1 < scenarios <= _MOST_APART and scenarios * periods < _SUMMED_FROM
    return few and integers > FEW_INTEGERS


def general_gap(integers: int, exact: float) -> float:
    """The default for a general solver, whose effort we cannot count."""
    return exact if integers <= _MOST_PROVED else GOOD_GAP


def relative_gap(bound: float, objective: float) -> float:
    if math.isnan(bound):
        return math.nan
    if math.isinf(objective):
        return math.inf
    return (objective - bound) / objective if objective > bound and objective > 0 else 0.0


Watch = Callable[[float, float], None]  # is told the bound and the best objective, as they change

# Work is in units of about a microsecond on one core. Its weights were fitted to timings.
USUAL_WORK = 8e6
_EFFORT_FOR_A_GAP = 10
_FULL_PROOF = 24  # up to so many integers, the proof of a good plan gets the whole effort
_FEWEST_ROUNDS = 500  # of cuts, however much demand each of them has to cost


@dataclass(frozen=True)
class Stop:
    """A search ends at its gap, at its deadline, or when its effort is spent."""

    gap: float | None = None  # None: the proof, or `GOOD_GAP` where that is out of reach
    absolute_gap: float = 0.0
    effort: float = 1.0  # times the usual. With 0, many integers are only rounded
    deadline: float = field(default_factory=current)  # by `time.time`
    watch: Watch | None = None
    spent: float = 0.0  # the work of finding its start

    @classmethod
    def asked(cls, gap: float | None, time_limit: float | None) -> Stop:
        """As a user means them: a gap buys more effort, and a time limit takes its place."""
        if time_limit is not None and math.isfinite(time_limit):
            return cls(gap, effort=math.inf, deadline=time.time() + time_limit)
        return cls(gap, effort=1 if gap is None else _EFFORT_FOR_A_GAP)

    @property
    def target(self) -> float:
        return self.gap or 0.0

    @property
    def good_gap(self) -> float:
        """The gap that it would settle for."""
        return GOOD_GAP if self.gap is None else self.gap

    @property
    def seconds_left(self) -> float:
        return max(self.deadline - time.time(), 0.0)

    def sooner(self, share: float) -> Stop:
        """With that share of the time that is left."""
        return replace(self, deadline=min(self.deadline, time.time() + share * self.seconds_left))

    def work_left(self, gap: float, integers: int, root: float, far: float, near: float) -> float:
        """After the work of the `root`, and of branching `far` from `GOOD_GAP` and `near` it.

        A proof grows steeply with the integers, and between good plans it changes little. So
        twice `_FULL_PROOF` integers get an eighth of the effort for it.
        """
        total = max(self.effort, 1) * USUAL_WORK - self.spent - root
        left = min(self.effort * USUAL_WORK, total) - far - near
        if self.gap is not None or gap > GOOD_GAP:
            return left
        share = min(_FULL_PROOF / max(integers, 1), 1) ** 3
        return min(left, share * USUAL_WORK + far - near)


def gap_watch(work: str, progress: Progress) -> Watch:
    """Reports the gap of `work` as it goes."""

    def watch(bound: float, objective: float) -> None:
        if math.isfinite(objective):
            progress(f"{work}: gap {percent(relative_gap(max(bound, 0), objective), 4)}")

    return watch


def round_work(terms: int, values: int) -> float:
    """Of one round of cuts, which goes through so many values of the closed form."""
    return 400 + 30 * terms + min(0.001 * values, USUAL_WORK / _FEWEST_ROUNDS)
