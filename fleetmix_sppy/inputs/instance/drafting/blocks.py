"""Columns that come in blocks, one for each site: North low, North high, South low, South high."""

import re
from collections import Counter
from collections.abc import Sequence

import numpy as np

from fleetmix_sppy.inputs.instance.drafting.candidates import are_places
from fleetmix_sppy.inputs.instance.drafting.levels import Levels, in_order
from fleetmix_sppy.inputs.instance.drafting.proposal import Entries, Survey
from fleetmix_sppy.support.arrays import Ints
from fleetmix_sppy.support.text import quoted, some

Halves = dict[str, tuple[str, str]]


def halves(names: Sequence[str]) -> Halves:
    """Each name as a start and an end that others share. Empty unless most names are such."""
    cuts = {
        name: [
            (name[: gap.start()], name[gap.end() :]) for gap in re.finditer(r"[\s_:/|.-]+", name)
        ]
        for name in names
    }
    starts, ends = (Counter(cut[n] for its in cuts.values() for cut in its) for n in (0, 1))

    def fit(cut: tuple[str, str]) -> tuple[int, bool, int]:
        return starts[cut[0]] * ends[cut[1]], not cut[1][0].isdigit(), len(cut[0])

    found = {}
    for name, its in cuts.items():
        if shared := [cut for cut in its if all(cut) and min(starts[cut[0]], ends[cut[1]]) > 1]:
            found[name] = max(shared, key=fit)
    return found if len(found) > max(3, len(names) / 2) else {}


def added_up(survey: Survey, entries: Entries, time: Ints, found: list[str]) -> Levels:
    """The columns of each category. Without blocks, each column is its own."""
    split = halves(found)
    if split and len(split) < len(found):  # the others may be totals, and some blocks their parts
        doubles = [
            double
            for double in entries.of(found).doubles(time)
            if double.name not in split or not (double.is_total or double.others[0] in split)
        ]
        twice = survey.leave_out(doubles)
        found = [name for name in found if name not in twice]
        split = {name: parts for name, parts in split.items() if name in found}
    others = {name: [name] for name in found if name not in split}
    for side in (0, 1) if split else ():
        twice = survey.leave_out(entries.merged(_by(split, side)).doubles(time))
        split = {name: parts for name, parts in split.items() if parts[side] not in twice}

    def are_levels(names: Levels) -> tuple[bool, bool]:
        return in_order(names)[1] is not None, not are_places(names)

    starts, ends = _by(split, 0), _by(split, 1)
    if min(len(starts), len(ends)) < 2:
        return {name: [name] for name in found if name in split or name in others}
    sites, kinds = (ends, starts) if are_levels(starts) > are_levels(ends) else (starts, ends)
    survey.note(
        "level",
        f"The columns come in blocks, which are added up: {some(map(quoted, sites), 5)}. "
        "To plan for one site, or if they are sections that overlap, edit demand_from.",
    )
    # A column that is named as a category alone is the sum of its sites, or one more site.
    for name in [name for name in others if name in kinds]:
        own, parts = (np.nansum(entries.of(names).jobs) for names in ([name], kinds[name]))
        if abs(own - parts) <= 0.05 * parts:
            survey.note("level", f"Left out: {quoted(name)} is the total of its sites.")
        else:
            kinds[name].append(name)
        del others[name]
    return kinds | others


def _by(split: Halves, side: int) -> Levels:
    groups: Levels = {}
    for name, parts in split.items():
        groups.setdefault(parts[side], []).append(name)
    return groups
