"""The text of a commented instance file."""

import textwrap
from collections.abc import Sequence
from itertools import product

from fleetmix_sppy.domain.calendar import DAY, MINUTES_A_DAY, MONTH, WEEK, Period
from fleetmix_sppy.domain.service import Level
from fleetmix_sppy.domain.terms import FleetTerms, Shift
from fleetmix_sppy.inputs.demand.distribution import DistributionKeys
from fleetmix_sppy.inputs.demand.forecast.keys import ForecastKeys
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.files.toml import toml_value
from fleetmix_sppy.inputs.instance import placeholders
from fleetmix_sppy.inputs.instance.document import Heading
from fleetmix_sppy.inputs.instance.drafting.proposal import Survey
from fleetmix_sppy.inputs.instance.placeholders import MARK
from fleetmix_sppy.inputs.instance.sources import SOURCE_KEYS
from fleetmix_sppy.support.keys import declared

_COMMENT_COLUMN, _WIDTH = 28, 100
_MORNING = 6 * 60

_HEADING = f"""\
# An instance for fleetmix-sppy. Every cost and capacity in it is made up: replace those marked
# {MARK} with your own. Then run: fleetmix-sppy analyze instance.toml
format = 1
"""
_ORDER = f"""\
# {MARK}: the order of the levels. The least qualified comes first, and a unit can also do the
# jobs of every level listed before its own."""
_SHIFT_OFFER = [
    '# Where demand is uneven over the day, set period = "1h", with costs by the hour, and let the',
    "# fleet follow it in shifts. init --period 1h drafts that.",
    "# [[shift]]",
    '# name = "early"',
    '# hours = "06:00-14:00"',
    "",
]
_EXAMPLE_DEMAND = {"distribution": '"normal"', "mean": "[120, 60, 25]", "std": "[30, 18, 9]"}
_OTHER_SOURCES = """\
# Or, in place of the keys above, a table with the columns scenario, period, level, demand:
# scenarios = "demand.csv"
# To plan from past demand, run: fleetmix-sppy init NEW_FOLDER --history FILE
"""


def example_text() -> str:
    levels = [_level(n, name) for n, name in enumerate(("basic", "skilled", "expert"))]
    periods = _line("periods", "7", "the fleet is fixed for this many periods")
    demand = [f"{'[demand]':<{_COMMENT_COLUMN}}# exactly one of: {', '.join(SOURCE_KEYS)}"]
    for name, value in _EXAMPLE_DEMAND.items():
        mark = "" if name in SOURCE_KEYS else f"{MARK}: "
        demand.append(_line(name, value, mark + declared(DistributionKeys)[name].help))
    demand += _offers(DistributionKeys).values()
    top = [_HEADING + periods, *(_offers(Heading) | _offers(FleetTerms)).values()]
    return "\n".join([*top, "", _ORDER, "", *levels, *demand, "", _OTHER_SOURCES])


def history_text(survey: Survey, history: Sequence[str]) -> str:
    """`history` has the paths to write."""
    period = survey.period
    periods = {WEEK: 4, MONTH: 3}.get(period, period.per_week)
    lengths = 'or "day", "week", "month", or a part of a day such as "8h"'
    lines = [
        _HEADING
        + _line(
            "periods",
            str(periods),
            f"{period.noun}s to plan for; a year is {round(365 / period.days):,}",
        ),
        *_noted(survey, "period"),
        _line("period", toml_value(str(period)), lengths),
        *(_offers(Heading) | _offers(FleetTerms)).values(),
        "",
        _ORDER,
        *_comment(
            "To merge categories into one level, list them in one demand_from and delete the "
            "other blocks."
        ),
        *_noted(survey, "level"),
        "",
    ]
    for position, (name, categories) in enumerate(survey.levels.items()):
        source = _line("demand_from", toml_value(categories))
        lines.append(_level(position, name, source, period=period, outside=survey.outside))
    lines += _shifts(survey)
    keys = declared(HistoryKeys) | declared(ForecastKeys)
    given = {"history": history if history[1:] else history[0], **survey.keys, "forecast": True}
    lines.append("[demand]")
    for key, value in given.items():
        meaning = keys[key].help if key in keys else ""
        lines += [*_noted(survey, key), _line(key, toml_value(value), meaning)]
    offers = _offers(ForecastKeys) | _offers(HistoryKeys)
    for key in (*survey.notes, *offers):
        if key not in (*given, "level", "period"):
            given[key] = None
            lines += [*_noted(survey, key), *([offers[key]] if key in offers else [])]
    return "\n".join([*lines, ""])


def _shifts(survey: Survey) -> list[str]:
    """Shifts round the clock, each of whole periods and about eight hours."""
    if not survey.period.is_part_of_day:
        return _SHIFT_OFFER if survey.period == DAY and "period" in survey.notes else []
    step = survey.period.minutes or 0
    length = next(hours * 60 for hours in (8, 12, 6, 24) if not hours * 60 % step)
    hour, _, minute = survey.keys.get("day_starts", "00:00").partition(":")
    first = 60 * int(hour) + int(minute)
    first += (_MORNING - first + step // 2) // step * step  # the start nearest to it
    count = MINUTES_A_DAY // length
    names = {2: ["day", "night"], 3: ["early", "late", "night"]}.get(count, "ABCD"[:count])
    lines = _comment(
        f"{MARK}: the shifts. These cover the week. Each level gets its own number of units on "
        "each, and a unit is paid for the periods in which it is on duty. Shifts may overlap."
    )
    weeks: dict[str, list[str]] = {"": []}
    if survey.quiet_weekends:
        weeks = {"weekday ": ["mon", "tue", "wed", "thu", "fri"], "weekend ": ["sat", "sun"]}
    for number, (part, (position, name)) in enumerate(product(weeks, enumerate(names))):
        ends = [(first + n * length) % MINUTES_A_DAY for n in (position, position + 1)]
        hours = "-".join(f"{end // 60:02}:{end % 60:02}" for end in ends)
        lines += ["[[shift]]", _line("name", toml_value(part + name)), _line("hours", f'"{hours}"')]
        if weeks[part]:
            lines.append(_line("days", toml_value(weeks[part])))
        elif not number:
            lines.append(_line("# days", '["sat", "sun"]', declared(Shift)["days"].help))
        lines += [*(() if number else _offers(Shift).values()), ""]
    return lines


def _level(position: int, name: str, *source: str, period: Period = DAY, outside: int = 1) -> str:
    """Only the first block explains the keys."""
    lines = ["[[level]]", _line("name", toml_value(name)), *source]
    for key, value in placeholders.costs(position, period, outside).items():
        meaning = "" if position else f": {declared(Level)[key].help}"
        lines.append(_line(key, f"{value:.12g}", MARK + meaning))
    if not position:
        lines += _offers(Level).values()
    return "\n".join([*lines, ""])


def _offers(block: type) -> dict[str, str]:
    """The optional keys, as comments."""
    keys = declared(block).items()
    return {name: _line(f"# {name}", key.example, key.help) for name, key in keys if key.example}


def _line(key: str, value: str, comment: str = "") -> str:
    setting = f"{key} = {value}"
    return f"{setting:<{_COMMENT_COLUMN - 2}}  # {comment}" if comment else setting


def _noted(survey: Survey, key: str) -> list[str]:
    notes = survey.notes.get(key, [])
    return [f"# {line}" for note in notes for line in note.lines("CHECK THIS: ", _WIDTH - 2)]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, initial_indent="# ", subsequent_indent="# ")
