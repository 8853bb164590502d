"""From categories to levels. One level is safer than a wrong ladder."""

from collections.abc import Iterable

import numpy as np

from fleetmix_sppy.inputs.demand.history.keys import THE_REST
from fleetmix_sppy.inputs.files.cells import Column, has_no_value
from fleetmix_sppy.inputs.instance.drafting.candidates import DOZEN, Candidate, by_name, no_ladder
from fleetmix_sppy.inputs.instance.drafting.proposal import Entries, Survey
from fleetmix_sppy.inputs.instance.drafting.questions import (
    Question,
    column_choice,
    ladder,
    on_one_line,
    one_level,
)
from fleetmix_sppy.inputs.instance.levels import Levels, in_order
from fleetmix_sppy.support import limits
from fleetmix_sppy.support.checks import natural_key
from fleetmix_sppy.support.text import quoted, some

_ORDER = "What are the levels, least qualified first?"


def level_column(survey: Survey, candidates: list[Candidate], least_score: int) -> Column | None:
    """The best of the candidates, if it is good enough."""
    sound = [one for one in candidates if not one.flaw]
    best = next((one for one in sound if one.score >= least_score), None)
    choices = [column_choice("level_column", c.column.name, c.column.texts) for c in candidates]
    if best:
        survey.keys["level_column"] = best.column.name
        finding = f"The levels are taken from {quoted(best.column.name)}."
        is_close = any(
            one.is_ordered >= best.is_ordered
            or by_name(one.column.name) > by_name(best.column.name)
            for one in sound[1:]
        )
        choices.append(one_level())
    else:
        flaws = (f"of {quoted(c.column.name)} are {c.flaw or 'in no order'}" for c in candidates)
        finding = f"No column shows levels of skill: the values {some(flaws, 4)}."
        is_close = bool(sound)
        choices.insert(0, one_level())
    if len(candidates) > bool(best):
        survey.ask(
            Question("level_column", "Which column has the levels?", finding, choices, is_close)
        )
    return best.column if best else None


def a_level_each(names: Iterable[str]) -> Levels:
    return {on_one_line(name): [name] for name in names}


def choose_levels(
    survey: Survey, entries: Entries, groups: Levels, level: Column | None, only: str | None
) -> Levels:
    """A level for each of the `groups`, unless they are no ladder or `only` is to take them all.

    Gives them as --levels would.
    """
    sums = np.bincount(entries.category, np.nan_to_num(entries.jobs), len(entries.names))
    jobs = dict(zip(entries.names, sums.tolist(), strict=True))
    named = [name for name in groups if not level or not has_no_value(name)]
    if level and not named:
        raise level.error(0, "no-data.levels")
    flaw = no_ladder(named) if not level and len(named) > 1 else None
    if len(groups) > limits.MAX_LEVELS:
        named = sorted(named, key=lambda name: -jobs[name])[: DOZEN - 1]
    ordered, reason = in_order(
        sorted(named, key=natural_key) if level else named, level.name if level else ""
    )
    levels = a_level_each(ordered)
    if only or flaw:
        survey.levels = {only or "all": [THE_REST]}
        if not only:
            finding = (
                f"{some(map(quoted, named), 5)} are {flaw}, and no levels of skill, so they are "
                "added up as one level."
            )
            choices = [one_level(), ladder(levels, "a level each")][: 1 + (len(named) <= DOZEN)]
            survey.ask(Question("level", _ORDER, finding, choices, is_close=False))
        return dict(survey.levels)
    if rest := [name for name in groups if name not in named and jobs[name]]:
        taken = {natural_key(name)[1] for name in named}
        name = next(n for n in ("other", "the rest", THE_REST) if n not in taken)
        survey.levels[name] = [THE_REST]
        survey.note(
            "level",
            f"The level {quoted(name)} has the {sum(jobs[n] for n in rest):,.0f} jobs of all other "
            f"categories: {some((quoted(n or '(blank)') for n in rest), 3)}.",
        )
    turned = survey.levels | dict(reversed(levels.items()))
    as_flag = survey.levels | levels
    survey.levels |= {name: groups[its[0]] for name, its in levels.items()}
    if len(levels) > 1:
        finding = (
            f"The order of the levels follows {reason}."
            if reason
            else "Nothing shows which level is the most urgent, so their order is arbitrary. If "
            "they are places, or any unit can do them all, use one level."
        )
        finding += f" Least qualified first, it is {some(survey.levels)}."
        choices = [ladder(as_flag), ladder(turned, "the reverse"), one_level()]
        survey.ask(Question("level", _ORDER, finding, choices, is_close=not reason))
    return as_flag
