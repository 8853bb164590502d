"""The text of a commented instance file: a draft, or an example that the wheel carries."""

import textwrap
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any

from fleetmix_sppy.domain.blocks import Job, Level, Unit
from fleetmix_sppy.domain.calendar import DAY
from fleetmix_sppy.domain.durations import seconds_of, written
from fleetmix_sppy.domain.terms import FleetTerms, Shift
from fleetmix_sppy.inputs.demand.distribution import DistributionKeys
from fleetmix_sppy.inputs.demand.forecast.source import ForecastKeys
from fleetmix_sppy.inputs.demand.history.keys import HistoryKeys
from fleetmix_sppy.inputs.files.toml import read_toml, toml_value
from fleetmix_sppy.inputs.instance import plausibility
from fleetmix_sppy.inputs.instance.document import SOURCE_KEYS, Heading
from fleetmix_sppy.inputs.instance.drafting.draft import Draft
from fleetmix_sppy.inputs.instance.drafting.questions import LADDER, on_one_line
from fleetmix_sppy.inputs.instance.plausibility import MARK
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.checks import declared

_PACKAGE = Path(__file__).parents[3]


def example_files(name: str) -> dict[str, Path]:
    """The instance and its data, by the names that they get."""
    folder = _PACKAGE / "scenario_data"
    folder = folder if folder.is_dir() else _PACKAGE.parent / "scenario_data"  # in a checkout
    whole = {}
    for instance in sorted(folder.glob("*.toml")):
        demand = read_toml(instance)["demand"]
        data = {
            demand[key]: folder / demand[key] for key in ("history", "scenarios") if key in demand
        }
        if all(path.exists() for path in data.values()):  # Berlin's must be downloaded
            whole[instance.stem] = {**data, "instance.toml": instance}
    return whole[checks.choice(name, "--example", whole)]


_COMMENT_COLUMN, _WIDTH = 28, 100

_OF_LEVELS = ("level", "job_time")  # notes that go above the level blocks
_WITH_TARGETS = (
    "min_units",
    "max_units",
    "availability",
    "current_units",
    "hours_per_person",
    "hours_a_day",
    "crew",
    "priority",
)
_OF_QUEUE = {"period_target": "0", "patience": '"3min"'}
_OF_QUEUE |= {"max_abandoned": "0.05", "max_utilisation": "0.85"}

_HEADING = f"""\
# An instance for fleetmix-sppy. The numbers in it that are made up are marked
# {MARK}: replace them with your own. Then run: fleetmix-sppy analyze instance.toml
format = 1
"""
_ORDER = """\
# The least qualified level comes first, and a unit can also do the jobs of every level listed
# before its own."""
_WHO_DOES = """\
# Each [[unit]] does the jobs that it lists. To try cross-training, add one that lists several."""
_SHIFT_OFFER = [
    '# Where demand is uneven over the day, set period = "1h", with costs by the hour, and let the',
    "# fleet follow it in shifts. init --period 1h drafts that.",
    "# [[shift]]",
    '# name = "early"',
    '# hours = "06:00-14:00"',
    "",
]
_WORKING_DAY = [
    "# A working day of 8 hours. Without it, a unit does jobs round the clock.",
    "# [[shift]]",
    '# name = "day"',
    '# hours = "08:00-16:00"',
    "# cost_factor = 3           # unit_cost is paid for the share on duty, which is a third",
    "",
]
_EXAMPLE_DEMAND = {"distribution": '"normal"', "mean": "[120, 60, 25]", "std": "[30, 18, 9]"}
_OTHER_SOURCES = """\
# Or, in place of the keys above, a table with the columns scenario, period, level, demand:
# scenarios = "demand.csv"
# To plan from past demand, run: fleetmix-sppy init NEW_FOLDER --history FILE
"""


def example_text() -> str:
    levels = _blocks(Draft(levels={name: [] for name in ("basic", "skilled", "expert")}))
    periods = _line("periods", "7", "the fleet is fixed for this many periods")
    demand = [f"{'[demand]':<{_COMMENT_COLUMN}}# exactly one of: {', '.join(SOURCE_KEYS)}"]
    for name, value in _EXAMPLE_DEMAND.items():
        mark = "" if name in SOURCE_KEYS else f"{MARK}: "
        demand.append(_line(name, value, mark + declared(DistributionKeys)[name].help))
    demand += _offers(DistributionKeys).values()
    top = [_HEADING + periods, *_terms()]
    return "\n".join([*top, "", _ORDER, "", *levels, *demand, "", _OTHER_SOURCES])


def history_text(draft: Draft, history: Sequence[str]) -> str:
    """`history` has the paths to write."""
    period, periods = draft.period, draft.periods
    lengths = 'or "day", "week", "month", or a part of a day such as "8h"'
    lines = [
        _HEADING
        + _line(
            "periods",
            str(periods),
            f"{period.noun}s to plan for; a year is {round(365 / period.days):,}",
        ),
        *_noted(draft, "period"),
        _line("period", toml_value(str(period)), lengths),
        *_terms(),
        "",
        _ORDER if draft.skills == LADDER else _WHO_DOES,
        *_comment("To merge categories, list them in one demand_from and delete the other blocks."),
        *(line for key in _OF_LEVELS for line in _noted(draft, key)),
        "",
    ]
    lines += [*_blocks(draft), *_shifts(draft)]
    keys = declared(HistoryKeys) | declared(ForecastKeys)
    given = {"history": history if history[1:] else history[0], **draft.keys, "forecast": True}
    lines.append("[demand]")
    for key, value in given.items():
        meaning = keys[key].help if key in keys else ""
        lines += [*_noted(draft, key), _line(key, toml_value(value), meaning)]
    offers = _offers(ForecastKeys) | _offers(HistoryKeys)
    for key in (*draft.notes, *offers):
        if key not in (*given, *_OF_LEVELS, "period", "shift"):
            given[key] = None
            lines += [*_noted(draft, key), *([offers[key]] if key in offers else [])]
    return "\n".join([*lines, ""])


def _terms() -> list[str]:
    """A draft plans for weeks, in which hardly any change would repay its whole cost."""
    offers, payback = _offers(Heading) | _offers(FleetTerms), declared(FleetTerms)["payback"]
    del offers["payback"]
    return [_line("payback", payback.example, payback.help), *offers.values()]


def _shifts(draft: Draft) -> list[str]:
    if not draft.shifts:
        if draft.gives("job_time"):
            return _WORKING_DAY
        return _SHIFT_OFFER if draft.period == DAY and "period" in draft.notes else []
    lines = _comment(
        f"{MARK}: the shifts. Each block stands for every shift of its length that fits its hours, "
        "which are those in which jobs come. The plan says how many units to put on each, and a "
        "unit is paid for the periods in which it is on duty."
    )
    lines += _noted(draft, "shift")
    helps = declared(Shift)
    for number, keys in enumerate(draft.shifts):
        lines.append("[[shift]]")
        for key, value in keys.items():
            is_explained = not number and key != "name"
            lines.append(_line(key, toml_value(value), helps[key].help * is_explained))
        lines += [*(() if number else _offers(Shift).values()), ""]
    return lines + (_part_timers(draft) if draft.gives("target") else [])


def _part_timers(draft: Draft) -> list[str]:
    def part(full: dict[str, Any]) -> dict[str, Any]:
        half = max(seconds_of(full["length"], "length") // 2 // draft.period.seconds, 1)
        return full | {"name": "part", "length": written(half * draft.period.seconds)}

    units = dict.fromkeys(draft.does, 1)
    rule = {"name": "few part-timers", "units": units, "shifts": ["part"], "at_most": 10}
    lines = ["# Part-timers, and a rule that caps their unit-shifts:"]
    for kind, keys in (*(("shift", part(one)) for one in draft.shifts), ("rule", rule)):
        lines += [f"# [[{kind}]]", *(f"# {key} = {toml_value(v)}" for key, v in keys.items())]
    return [*lines, ""]


def _blocks(draft: Draft) -> Iterator[str]:
    known = {name: draft.level_keys.get(name, {}) for name in draft.levels}
    for position, (name, categories) in enumerate(draft.levels.items()):
        head = {"name": name} | ({"demand_from": categories} if draft.series else {})
        yield _block(draft, Level if draft.skills == LADDER else Job, position, head, known[name])
    if draft.skills != LADDER:
        for position, (name, jobs) in enumerate(draft.does.items()):
            fewest = min(map(known.__getitem__, jobs), key=len)
            yield _block(draft, Unit, position, {"name": name, "does": jobs}, fewest)


def _block(
    draft: Draft,
    kind: Any,
    position: int,
    head: Mapping[str, Any],
    known: Mapping[str, Any],
) -> str:
    """Only the first of a kind explains the keys. `known` are those of its jobs."""
    lines = [f"[[{kind.KIND}]]", *(_line(key, toml_value(value)) for key, value in head.items())]
    keys, rung = declared(kind), position * (kind is Level)
    made_up = plausibility.placeholder_costs(rung, draft.period, draft.outside, known)
    for key in filter(keys.__contains__, made_up):
        comment = MARK + ("" if position else f": {keys[key].help}")
        lines.append(_line(key, f"{made_up[key]:.12g}", comment))
    for key in filter(keys.__contains__, known):
        is_made_up = key == "availability" and known[key] == plausibility.CAUTIOUS_AVAILABILITY
        said = [MARK] * is_made_up + [keys[key].help] * (not position)
        lines.append(_line(key, toml_value(known[key]), ": ".join(said)))
    if not position:
        offers = _offers(kind)
        if "target" in known:
            offers = {key: offers[key] for key in _WITH_TARGETS if key in offers}
            each = ((key, value) for key, value in _OF_QUEUE.items() if key in keys)
            offers |= {key: _line(f"# {key}", value, keys[key].help) for key, value in each}
        if draft.period.is_part_of_day:
            offers.pop("hours_a_day", None)
        lines += [line for key, line in offers.items() if key not in known]
    return "\n".join([*lines, ""])


def _offers(block: type) -> dict[str, str]:
    """The optional keys, as comments."""
    keys = declared(block).items()
    return {name: _line(f"# {name}", key.example, key.help) for name, key in keys if key.example}


def _line(key: str, value: str, comment: str = "") -> str:
    setting = f"{key} = {value}"
    return f"{setting:<{_COMMENT_COLUMN - 2}}  # {comment}" if comment else setting


def _noted(draft: Draft, key: str) -> list[str]:
    return [line for note in draft.notes.get(key, []) for line in _comment(f"CHECK THIS: {note}")]


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        on_one_line(text),
        _WIDTH,
        initial_indent="# ",
        subsequent_indent="# ",
        break_on_hyphens=False,
    )
