"""Warnings and errors are data: a code and its values. Their words are made here, last.

`warnings.toml` and `errors.toml` have the words of each code. A template is as for `str.format`,
with the further formats of `_FORMATS`. `<--num-scens 50>` marks a flag, which a Python function's
errors show as its argument: `num_scens=50`. A warning says whom it concerns. Where it has a table
`cases`, `{cause:case}` is the template there that the value of `cause` names.
"""

import re
import string
import tomllib
from collections.abc import Callable, Iterable, Mapping
from functools import cache
from pathlib import Path
from typing import Any, Literal, NamedTuple

from fleetmix_sppy.support import text

Audience = Literal["planner", "analyst"]

OTHER = "other"  # the code of a warning or an error that was made from words alone

_FLAG = re.compile(r"<--(?P<flag>[a-z-]+)(?: (?P<value>[^>]+))?>")
_CASE = re.compile(r"\{(\w+):case\}")
_FORMATS: dict[str, Callable[..., str]] = {
    "counted": text.counted,
    "exact": text.exact,
    "joined": ", ".join,
    "money": text.money,
    "names": lambda names, most=12: text.some(map(text.quoted, names), int(most)),
    "percent": lambda share, decimals=1: text.percent(share, int(decimals)),
    "quoted": text.quoted,
    "some": lambda names: text.some(names, 60),
}


class Phrase(NamedTuple):
    """A part of a message, for where a value has words or flags of its own."""

    template: str
    values: Mapping[str, Any]


class Diagnostic(str):
    """A warning. It is its own message too, since results have always given warnings as text."""

    code: str
    values: Mapping[str, Any]

    @property
    def concerns(self) -> Audience:
        return catalogue("warnings")[self.code].get("concerns", "planner")

    @property
    def finding(self) -> str:
        """The message without the remedy, which names keys and flags."""
        return self._words("finding")

    @property
    def plain(self) -> str:
        """With none of the analyst's terms."""
        return self._words("plain" if "plain" in catalogue("warnings")[self.code] else "finding")

    def _words(self, part: str) -> str:
        return words(template_of(catalogue("warnings")[self.code], part, self.values), self.values)


def warning(code: str, /, **values: Any) -> Diagnostic:
    entry = catalogue("warnings")[code]
    parts = (part for part in ("finding", "remedy") if part in entry)
    template = " ".join(template_of(entry, part, values) for part in parts).strip()
    made = Diagnostic(words(template, values))
    made.code, made.values = code, values
    return made


def as_json(warnings: Iterable[str]) -> dict[str, list[Any]]:
    """The keys that a result's JSON has for its warnings."""
    found = [{"code": getattr(one, "code", OTHER), "message": str(one)} for one in warnings]
    return {"warnings": [one["message"] for one in found], "diagnostics": found}


@cache
def catalogue(name: Literal["warnings", "errors"]) -> dict[str, dict[str, Any]]:
    return tomllib.loads(Path(__file__).with_name(f"{name}.toml").read_text(encoding="utf-8"))


def template_of(entry: Mapping[str, Any], part: str, values: Mapping[str, Any]) -> str:
    """A part of an entry, with the cases that these values name."""
    return _CASE.sub(lambda found: entry["cases"][values[found[1]]], entry[part])


def words(
    template: str, values: Mapping[str, Any], arguments: Mapping[str, str] | None = None
) -> str:
    """`arguments` has the Python name of each flag that is to be shown as one."""

    def flag(found: re.Match[str]) -> str:
        name, value = (arguments or {}).get(found["flag"].replace("-", "_")), found["value"]
        if name is None:
            return found[0][1:-1]
        if value is None:
            return name
        value = words(value, values)  # a number or names of ours, so it has no braces
        if value[0].isalpha():
            value = re.sub(r"\b(?!or\b)\w+", r'"\g<0>"', value)
        return f"{name}={value}"

    return _Formatter(arguments).vformat(_FLAG.sub(flag, template), (), values)


class _Formatter(string.Formatter):
    def __init__(self, arguments: Mapping[str, str] | None = None) -> None:
        self._arguments = arguments

    def format_field(self, value: Any, format_spec: str) -> str:
        if format_spec == "phrases":
            return "; ".join(words(one.template, one.values, self._arguments) for one in value)
        name, *detail = format_spec.split(" ", 1)
        return _FORMATS[name](value, *detail) if name in _FORMATS else format(value, format_spec)
