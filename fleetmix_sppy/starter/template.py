"""The text of a commented instance file."""

from __future__ import annotations

import re
import textwrap

from fleetmix_sppy import placeholders
from fleetmix_sppy.demand.history_keys import DEFAULT_HOLDOUT
from fleetmix_sppy.placeholders import MARK
from fleetmix_sppy.starter.survey import Survey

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
_MEANINGS = {
    "unit_cost": "the cost of one unit for one period",
    "jobs_per_unit": "the jobs that it does in a period",
    "external_cost": "the cost of one job bought from outside",
    "penalty": "the cost of one job left undone",
}
_LEVEL_OPTIONS = (
    ("service_level", "0.9", "the share of jobs that must be done; default 0"),
    ("breach_cost", "900", "the cost of a job short of that share; default: not allowed"),
    ("min_units", "0", "the fewest units to own"),
    ("max_units", "200", "the most; default: no limit"),
    ("min_external", "0", "the fewest jobs bought in a period"),
    ("max_external", "200", "the most; default: no limit"),
)
_DISTRIBUTION = f"""\
[demand]                    # exactly one of: distribution, scenarios, history
distribution = "normal"     # or "uniform", or "beta" (skewed to the right)
mean = [120, 60, 25]        # {MARK}: jobs a period, for each level
std = [30, 18, 9]           # {MARK}: their standard deviation
# peak = [1.2, 1, 1, 1, 1.2, 0.8, 0.8]  # factors on the mean, repeated over the periods
# level_correlation = 0.3   # between levels in one period
# period_correlation = 0.5  # from one period to the next

# Or, in place of the keys above, a table with the columns scenario, period, level, demand:
# scenarios = "demand.csv"
# To plan from past demand, run: fleetmix-sppy init NEW_FOLDER --history FILE
"""
_HISTORY_OPTIONS = {
    "day_first": ("true", "for dates such as 01/02/2024, where the file cannot tell"),
    "start": ("2024-01-01", "the first day to use"),
    "end": ("2024-12-31", "the last day to use"),
    "where": ('{ region = "North" }', "use only such rows"),
    "missing": ('"skip"', 'or "zero": a day with no row or no value'),
    "first_weekday": ('"monday"', "the weekday of period 1"),
}


def example_text() -> str:
    levels = [_level(n, name) for n, name in enumerate(("basic", "skilled", "expert"))]
    periods = _line("periods", "7", "the fleet is fixed for this many periods")
    return "\n".join([_HEADING + periods, "", _ORDER, "", *levels, _DISTRIBUTION])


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
    lines += ["[demand]", _line("history", _string(history), "absolute, or relative to this file")]
    for key, value in survey.keys.items():
        lines += [*_doubt(survey, key), _line(key, _string(value))]
    if "count_column" not in survey.keys:
        lines += _doubt(survey, "count_column")
    lines.append(_line("holdout", str(holdout), "the latest share of days, kept for testing"))
    for key, (value, comment) in _HISTORY_OPTIONS.items():
        lines += [*_doubt(survey, key), _line(f"# {key}", value, comment)]
    return "\n".join([*lines, ""])


def _level(position: int, name: str, *source: str) -> str:
    """Only the first block explains the keys."""
    lines = ["[[level]]", _line("name", _string(name)), *source]
    for key, value in placeholders.costs(position).items():
        lines.append(_line(key, f"{value:g}", MARK if position else f"{MARK}: {_MEANINGS[key]}"))
    if not position:
        lines += [_line(f"# {key}", value, meaning) for key, value, meaning in _LEVEL_OPTIONS]
    return "\n".join([*lines, ""])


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
