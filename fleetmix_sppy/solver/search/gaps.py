"""Relative gaps between a plan's objective and a bound."""

import math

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
