"""Relative gaps between a plan's objective and a bound."""

import math

EXACT_GAP = 1e-6  # where the extensive form and the cutting planes stop by default
HUB_GAP = 1e-3  # and where the hubs do
# For a solve that nobody gave a gap. HiGHS's own 1e-4 is often wider than the best plan's lead.
TIGHT_GAP = 1e-9
FEW_INTEGERS = 12  # any search soon proves the best of so few whole numbers
# Beyond this many whole numbers, which takes a tree or many shifts, no search is exact in time.
MOST_EXACT = 100
LARGE_GAP = 1e-4


def default_gap(whole_numbers: int, exact: float = EXACT_GAP) -> float:
    return exact if whole_numbers <= MOST_EXACT else LARGE_GAP


def relative_gap(bound: float, objective: float) -> float:
    if math.isinf(objective):
        return math.inf
    return (objective - bound) / objective if objective > bound and objective > 0 else 0.0
