"""Three ways to get an answer for `init`, and a chart in which a wrong total is seen at once."""

import math
import sys
import textwrap

from fleetmix_sppy.cli import console
from fleetmix_sppy.inputs.demand.history.series import Series
from fleetmix_sppy.inputs.demand.table.scenario_table import rounded
from fleetmix_sppy.inputs.instance.drafting.questions import Choice, InitOptions, Question, as_flag
from fleetmix_sppy.support import text
from fleetmix_sppy.support.checks import flag
from fleetmix_sppy.support.errors import InputError, at_init, bad_input, failure
from fleetmix_sppy.support.text import counted

_MOST_BARS = 14
_MOST_SHOWN = 40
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


def has_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def in_terminal(question: Question, options: InitOptions, fault: InputError | None) -> Choice:
    by_number = {str(number): choice for number, choice in enumerate(question.choices, 1)}
    choices = (text.wrapped(f"{number}. {choice.shown}") for number, choice in by_number.items())
    console.say(str(at_init(fault)) if fault else "\n".join(["", _posed(question), "", *choices]))
    prompt = f"Type a number{question.typed and f', or {question.typed}'}"
    while (answer := _line(prompt)) not in by_number:
        if answer and question.typed and not answer.isdigit():
            return Choice(answer, question.option, answer)
    return by_number[answer]


def by_commands(
    command: str, question: Question, options: InitOptions, fault: InputError | None
) -> Choice:
    """Ends `init`, with a whole `command` for each answer."""
    if fault:
        raise fault
    parts = [_posed(question)]
    for number, (shown, *answer) in enumerate(question.choices, 1):
        pasted = " ".join([command, *options.answered(*answer).flags])
        parts.append(f"{text.wrapped(f'{number}. {shown}')}\n{pasted}")
    if question.typed:
        parts.append(f"Or give {flag(question.option)} with {question.typed}.")
    raise bad_input("init", "open-question", question="\n\n".join(parts))


def by_likelihood(
    taken: list[str], question: Question, options: InitOptions, fault: InputError | None
) -> Choice:
    """Adds what it did to `taken`."""
    if fault:
        raise fault
    shown, *answer = question.choices[0]
    taken.append(
        f"{question.asked} --no-ask took the likeliest, {as_flag(*answer)}, which gives {shown}."
    )
    return question.choices[0]


def _posed(question: Question) -> str:
    lines = [question.asked, *(f"  {line}" for line in question.evidence[:_MOST_SHOWN])]
    more = len(question.evidence) - _MOST_SHOWN
    lines += [f"  and {more:,} more"] * (more > 0)
    return "\n".join(textwrap.fill(line, text.WIDTH, subsequent_indent="    ") for line in lines)


def _line(prompt: str) -> str:
    try:
        return input(f"{prompt}: ").strip().strip('"')
    except (EOFError, KeyboardInterrupt):
        console.say("")
        raise failure("no-answer") from None
