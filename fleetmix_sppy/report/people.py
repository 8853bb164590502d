"""Whole people. Each level is rounded up, and those to hire are the difference of such figures."""

import math
from collections.abc import Mapping

from fleetmix_sppy.domain.policy_rows import rounded_up

People = Mapping[str, float | None] | None  # unrounded, as results have them


def whole(people: People) -> dict[str, int]:
    """Only the levels whose people are counted."""
    return {
        level: rounded_up(count)
        for level, count in (people or {}).items()
        if count is not None and not math.isnan(count)
    }


def hired(before: People, after: People) -> dict[str, int]:
    """Negative for those released."""
    old = whole(before)
    return {level: count - old[level] for level, count in whole(after).items() if level in old}


def counted(count: int) -> str:
    return f"{count:,} {'person' if count == 1 else 'people'}"


def moves(least: int, most: int) -> str:
    """A range of people hired, in words."""
    if least < 0 < most:
        return f"release up to {-least:,} or hire up to {counted(most)}"
    low, high = sorted((abs(least), abs(most)))
    if not high:
        return "the same people"
    start = "" if low == high else f"{low:,} to " if low else "up to "
    return f"{'hire' if most > 0 else 'release'} {start}{counted(high)}"
