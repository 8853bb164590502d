"""What --target and --job-time say of each level, and the period that a target needs."""

import re
from collections.abc import Callable, Collection
from typing import Any

from fleetmix_sppy.domain.calendar import MINUTES_A_DAY, Period
from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.inputs.instance.levels import meant
from fleetmix_sppy.support.errors import bad_input

ByLevel = dict[str, dict[str, Any]]  # keys of the instance, by a level's name

_OTHERS = ""
_TARGET = re.compile(
    r"(?P<share>\d{1,9}(?:[.,]\d+)?) ?(?P<percent>%|percent)?"
    r"(?: ?(?:[a-z]+ )*?(?:within|in under|under|in) ?(?P<wait>.+)| ?/ ?(?P<seconds>\d+) ?s?)"
)
_SHORT_WAIT = 15 * 60  # seconds; within it, the rise of demand in an hour tells


def parse_targets(text: str) -> ByLevel:
    """From "80% in 20s", "80/20" or "low=90% within 2 days,high=95% in 1h"."""

    def keys(item: str) -> dict[str, Any]:
        if not (found := _TARGET.fullmatch(" ".join(item.lower().split()))):
            raise bad_input("--target", "wrong-kind.target", text=item)
        share = float(found["share"].replace(",", "."))
        share /= 100 if found["percent"] or share > 1 else 1
        if not 0 < share <= 1:
            raise bad_input("--target", "wrong-kind.target", text=item)
        wait = found["wait"] or f"{found['seconds']}s"
        seconds_of(wait, "--target")
        return {"max_wait": wait, "target": round(share, 12)}

    return _by_name(text, "--target", keys)


def parse_job_times(text: str) -> ByLevel:
    """From "5min" or "low=20min,high=1h"."""

    def keys(item: str) -> dict[str, Any]:
        if not seconds_of(item, "--job-time"):
            raise bad_input("--job-time", "out-of-range.zero", value=item)
        return {"job_time": " ".join(item.split())}

    return _by_name(text, "--job-time", keys)


def _by_name(text: str, flag: str, keys: Callable[[str], dict[str, Any]]) -> ByLevel:
    found: ByLevel = {}
    for item in re.split(r";|(?<!\d),|,(?!\d+ ?%)", text):  # but not at the comma of 99,5%
        name, _, value = (part.strip() for part in item.rpartition("="))
        if name in found:
            raise bad_input(flag, "given-twice.level", text=text)
        found[name] = keys(value)
    return found


def for_each(given: ByLevel, levels: Collection[str], flag: str) -> ByLevel:
    """By the levels' full names. What has no name is for those that are not named."""
    found: ByLevel = {}
    for short in filter(None, given):
        names = meant(short, levels)
        if len(names) != 1 or names[0] in found or names[0] not in levels:
            raise bad_input(flag, "not-a-choice.level", name=short, levels=list(levels))
        found[names[0]] = given[short]
    if _OTHERS not in given and (lacking := [name for name in levels if name not in found]):
        raise bad_input(flag, "missing-key.level", levels=lacking)
    return {name: found.get(name) or given[_OTHERS] for name in levels}


def waits(targets: ByLevel) -> list[float]:
    """In seconds."""
    return [seconds_of(keys["max_wait"], "--target") for keys in targets.values()]


def period_for(targets: ByLevel, grain: Period | None) -> Period:
    """An hour, or half of one for a short wait; and whole rows, if they last for a `grain`."""
    wanted = 30 if min(waits(targets)) < _SHORT_WAIT else 60
    step = (grain and grain.minutes) or 1
    fitting = (n for n in range(step, MINUTES_A_DAY + 1, step) if not MINUTES_A_DAY % n)
    return Period(next(minutes for minutes in fitting if minutes >= wanted))
