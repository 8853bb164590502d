"""Lengths of time as users write them: "20s", "5min", "1h30min", "2 days"."""

import re

from fleetmix_sppy.domain.calendar import MONTH, Period
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import bad_input

# No "m", which some mean as minutes and some as months.
_SECONDS = {
    **dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1),
    **dict.fromkeys(("min", "mins", "minute", "minutes"), 60),
    **dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600),
    **dict.fromkeys(("d", "day", "days"), 86_400),
    **dict.fromkeys(("w", "week", "weeks"), 7 * 86_400),
}
_PART = re.compile(r"([0-9]{1,12}(?:\.[0-9]+)?|\.[0-9]+) *([a-z]+) *")
_WHOLE = re.compile(f"(?:{_PART.pattern})+")
_MONTHS = re.compile(r"\s*([0-9]{1,4}(?:\.[0-9]+)?) *(?:months?|(y|years?))\s*", re.IGNORECASE)


def seconds_of(value: object, place: str) -> float:
    written = value.strip().lower() if isinstance(value, str) else ""
    unsigned = written.removeprefix("-")
    parts = _PART.findall(unsigned) if _WHOLE.fullmatch(unsigned) else []
    if not parts or any(unit not in _SECONDS for _, unit in parts):
        raise bad_input(place, "wrong-kind.duration", value=value)
    if unsigned != written:
        raise bad_input(place, "out-of-range.negative", value=value)
    return checks.number(sum(float(count) * _SECONDS[unit] for count, unit in parts), place)


def length_in_periods(value: object, period: Period, place: str) -> float:
    """Of a time that cannot be 0."""
    if not (seconds := seconds_of(value, place)):
        raise bad_input(place, "out-of-range.zero", value=value)
    return seconds / period.seconds


def periods_of(value: object, period: Period, place: str) -> float:
    """Of a long time, which may also be in months or years. Those are rounded to whole days."""
    if found := isinstance(value, str) and _MONTHS.fullmatch(value):
        months = float(found[1]) * (12 if found[2] else 1)
        return months if period == MONTH else round(months * MONTH.days) / period.days
    return seconds_of(value, place) / period.seconds


def scaled(value: str, factor: float, place: str) -> str:
    if found := _MONTHS.fullmatch(value):
        return f"{factor * float(found[1]):f}{value[found.end(1) :]}"
    return written(factor * seconds_of(value, place))


def counts_days(duration: str) -> bool:
    """Whether it names days or weeks."""
    return any(_SECONDS[unit] >= _SECONDS["d"] for _, unit in _PART.findall(duration.lower()))


def written(seconds: float) -> str:
    """In the largest unit, up to hours, of which it is a whole number."""
    seconds = round(seconds, 6)
    unit = next((one for one in ("h", "min") if seconds and not seconds % _SECONDS[one]), "s")
    return f"{seconds / _SECONDS[unit]:f}".rstrip("0").removesuffix(".") + unit
