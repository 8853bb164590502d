"""`init` in a terminal: its questions, and a chart in which a wrong total is seen at once."""

import math
import sys

from fleetmix_sppy.cli import console
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.table.scenario_table import rounded
from fleetmix_sppy.inputs.instance.drafting.questions import Choice, Question
from fleetmix_sppy.inputs.instance.levels import parse_levels
from fleetmix_sppy.support import text
from fleetmix_sppy.support.errors import InputError, failure
from fleetmix_sppy.support.text import counted

_MOST_BARS = 14
_WIDTH = 50


def chart(series: Series) -> list[str]:
    period, totals = series.calendar.period, series.demand.sum(axis=1)
    size = math.ceil(len(totals) / _MOST_BARS)
    # Whole days, weeks or years, so that their rhythm does not show as a change.
    cycles = (12, 6, 3) if period.minutes is None else (period.per_week, period.per_day)
    cycle = next((cycle for cycle in cycles if 2 * size > cycle), 1)
    size = math.ceil(size / cycle) * cycle
    means = {}
    for first in range(0, len(totals), size):
        used = totals[first : first + size][series.usable[first : first + size]]
        means[series.calendar.stamp(first)] = float(used.mean()) if len(used) else None
    top = max(filter(None, means.values()), default=1)
    width = len(rounded(top))
    over = f", as means over {counted(size, period.noun)}" if size > 1 else ""
    return [f"Jobs a {period.noun}, all levels{over}:"] + [
        f"  {stamp}  "
        + (
            "no data"
            if mean is None
            else f"{rounded(mean):>{width}}  {'#' * round(_WIDTH * mean / top)}"
        )
        for stamp, mean in means.items()
    ]


_MOST_CHOICES = 9
_TYPED = {
    "levels": 'or the levels, least qualified first, as in "basic=A+B,urgent=C"',
    "start": "or a date",
    "end": "or a date",
}


def has_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def ask(question: Question, fault: InputError | None) -> Choice:
    choices, option = question.choices[:_MOST_CHOICES], question.choices[0].option
    if fault:
        console.say(str(fault))
    else:
        console.say(f"\n{text.wrapped(question.finding)}\n{question.asked}")
        for number, choice in enumerate(choices, 1):
            console.say(text.wrapped(f"  {number}. {choice.shown}"))
    by_number = {str(number): choice for number, choice in enumerate(choices, 1)}
    by_number |= {"": choices[0]} if question.has_default else {}
    prompt = " ".join(filter(None, ["Type a number", _TYPED.get(option)]))
    while (answer := _line(prompt + (" [1]" if question.has_default else ""))) not in by_number:
        if answer and not answer.isdigit() and option in _TYPED:
            try:
                return Choice(
                    answer, option, parse_levels(answer) if option == "levels" else answer
                )
            except InputError as error:
                console.say(str(error))
    return by_number[answer]


def _line(prompt: str) -> str:
    try:
        return input(f"{prompt}: ").strip().strip('"')
    except (EOFError, KeyboardInterrupt):
        console.say("")
        raise failure("no-answer") from None
