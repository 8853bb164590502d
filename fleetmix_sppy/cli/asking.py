"""`init`'s questions, in a terminal."""

import sys

from fleetmix_sppy.cli import console
from fleetmix_sppy.inputs.instance.drafting.levels import parse_levels
from fleetmix_sppy.inputs.instance.drafting.questions import Choice, Question
from fleetmix_sppy.support import text
from fleetmix_sppy.support.errors import InputError, failure

_MOST_CHOICES = 9
_TYPED = {
    "levels": 'or the levels, least qualified first, as in "basic=A+B,urgent=C"',
    "start": "or a date",
    "end": "or a date",
}


def has_terminal() -> bool:
    return all(stream is not None and stream.isatty() for stream in (sys.stdin, sys.stdout))


def ask(question: Question, fault: InputError | None) -> Choice:
    choices, wish = question.choices[:_MOST_CHOICES], question.choices[0].wish
    if fault:
        console.say(str(fault))
    else:
        console.say(f"\n{text.wrapped(question.finding)}\n{question.asked}")
        for number, choice in enumerate(choices, 1):
            console.say(text.wrapped(f"  {number}. {choice.shown}"))
    by_number = {str(number): choice for number, choice in enumerate(choices, 1)}
    by_number |= {"": choices[0]} if question.has_default else {}
    prompt = " ".join(filter(None, ["Type a number", _TYPED.get(wish)]))
    while (answer := _line(prompt + (" [1]" if question.has_default else ""))) not in by_number:
        if answer and not answer.isdigit() and wish in _TYPED:
            try:
                return Choice(answer, wish, parse_levels(answer) if wish == "levels" else answer)
            except InputError as error:
                console.say(str(error))
    return by_number[answer]


def _line(prompt: str) -> str:
    try:
        return input(f"{prompt}: ").strip().strip('"')
    except (EOFError, KeyboardInterrupt):
        console.say("")
        raise failure("no-answer") from None
