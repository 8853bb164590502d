"""The text of a commented instance file."""

import re
import textwrap

from fleetmix_sppy.demand.distribution import DistributionKeys
from fleetmix_sppy.demand.history.keys import DEFAULT_HOLDOUT, HistoryKeys
from fleetmix_sppy.domain.service import Level
from fleetmix_sppy.instance import placeholders
from fleetmix_sppy.instance.drafting.survey import Survey
from fleetmix_sppy.instance.placeholders import MARK
from fleetmix_sppy.instance.sources import SOURCE_KEYS
from fleetmix_sppy.support.keys import declared

_COMMENT_COLUMN = 28
_FEWEST_WEEKLY_DAYS = 56  # six weeks to plan on and two to test on
_FEWEST_TESTED_DAYS = 4

_HEADING = f"""\
# An instance for fleetmix-sppy. Every cost and capacity in it is made up: replace those marked
# {MARK} with your own. Then run: fleetmix-sppy analyze instance.toml
format = 1
"""
_ORDER = f"""\
# {MARK}: the order of the levels. The least qualified comes first, and a unit can also do the
# jobs of every level listed before its own."""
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
    return "\n".join([_HEADING + periods, "", _ORDER, "", *levels, *demand, "", _OTHER_SOURCES])


def history_text(survey: Survey, history: str) -> str:
    """`history` is the path to write."""
    weekly = survey.days >= _FEWEST_WEEKLY_DAYS and not survey.has_gaps
    holdout = DEFAULT_HOLDOUT if survey.days >= _FEWEST_TESTED_DAYS else 0
    lines = [
        _HEADING + _line("periods", "7" if weekly else "1", "days in a scenario"),
        "",
        _ORDER,
        "# The order below is only that of the file or the alphabet. To merge categories into one",
        "# level, list them in one demand_from and delete the other blocks.",
        *_doubt(survey, "level"),
        "",
    ]
    for position, (category, jobs) in enumerate(survey.categories.items()):
        source = _line("demand_from", f"[{_string(category)}]", f"about {jobs:,.1f} jobs a day")
        name = re.sub(r"[\s\0-\x1f\x7f-\x9f]+", " ", category)
        lines.append(_level(position, name, source))
    keys = declared(HistoryKeys)
    lines += ["[demand]", _line("history", _string(history), keys["history"].help)]
    for key, value in survey.keys.items():
        lines += [*_doubt(survey, key), _line(key, _string(value))]
    if "count_column" not in survey.keys:
        lines += _doubt(survey, "count_column")
    lines.append(_line("holdout", str(holdout), keys["holdout"].help))
    for key, offer in _offers(HistoryKeys).items():
        lines += [*_doubt(survey, key), offer]
    return "\n".join([*lines, ""])


def _level(position: int, name: str, *source: str) -> str:
    """Only the first block explains the keys."""
    lines = ["[[level]]", _line("name", _string(name)), *source]
    for key, value in placeholders.costs(position).items():
        meaning = "" if position else f": {declared(Level)[key].help}"
        lines.append(_line(key, f"{value:g}", MARK + meaning))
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


def _doubt(survey: Survey, key: str) -> list[str]:
    if key not in survey.doubts:
        return []
    text = f"CHECK THIS: {survey.doubts[key]}"
    return textwrap.wrap(text, 100, initial_indent="# ", subsequent_indent="# ")


def _string(text: str) -> str:
    """A TOML string."""
    return '"' + re.sub(r'["\\\0-\x1f\x7f]', lambda found: f"\\u{ord(found[0]):04x}", text) + '"'
