"""Writes reference/results.md from the results' types. Run it after changing a key or its text."""

import inspect
import re
import sys
from dataclasses import is_dataclass
from pathlib import Path

import fleetmix_sppy as fm
from fleetmix_sppy.drivers.options import COMMANDS
from fleetmix_sppy.support.result import WARNINGS, Key, keys_of

INTRODUCTION = """\
# Results and JSON

`--json` prints what a result's `to_dict()` gives, and in Python most keys are attributes or tables
too. An infinite or undefined number is `null`, and so is what has no meaning for the instance: with
targets, all that needs a bound; with no prices, all of the cost but its mean. A key marked ° is
left out where it would be `null`. Later versions may add keys. Every result also has [`warnings`
and `diagnostics`](diagnostics.md). A key is explained where it first stands.

A fleet's figures cover the test scenarios in which it meets the hard service levels. Externals are
costed at the level that they are bought from, and count as work at the level of the job. Where
assignments cost the same, a job goes to its own level first, waits least, and the oldest is done
first. Work counts in the period in which it is done, and what is left undone in that of its
arrival.
"""
RESULTS = {
    "solve": fm.Solution,
    "evaluate": fm.Evaluation,
    "simulate": fm.Simulation,
    "analyze": fm.Analysis,
    "frontier": fm.Frontier,
    "frontier, with targets": fm.TargetFrontier,
    "sensitivity": fm.Sensitivity,
    "backtest": fm.Backtest,
    "compare": fm.Comparison,
    "study": fm.Study,
}
assert set(COMMANDS) <= set(RESULTS)


def every_class() -> dict[str, type]:
    """By name, for annotations are text, and name classes that are imported only for checking."""
    modules = [one for name, one in sys.modules.items() if name.startswith(fm.__name__)]
    found = (one for module in modules for one in vars(module).values() if inspect.isclass(one))
    layers = (
        "drivers",
        "methods.solution",
        "methods.hindsight",
        "model.measures",
        "model.queue.st",
    )
    own = tuple(f"{fm.__name__}.{layer}" for layer in layers)
    return {
        one.__name__: one for one in found if is_dataclass(one) and one.__module__.startswith(own)
    }


def member(kind: type, name: str) -> tuple[type, str, type | None]:
    """The class that explains it, what it says, and the class that it holds, if any."""
    found = inspect.getattr_static(kind, name, None)
    function = getattr(found, "fget", None) or getattr(found, "func", found)
    owner, said, hint = kind, "", None
    if inspect.isfunction(function):
        owner = next(base for base in kind.__mro__ if name in vars(base))
        said, hint = (
            (inspect.getdoc(function) or "").split("\n\n")[0],
            function.__annotations__["return"],
        )
    for base in kind.__mro__:
        hint = hint or inspect.get_annotations(base).get(name)
        listed = re.search(
            rf"^    {name}: (.*(?:\n {{8}}.*)*)", inspect.cleandoc(base.__doc__ or ""), re.M
        )
        if listed and not said:
            owner, said = base, listed[1]
    classes = every_class()
    held = next((classes[word] for word in re.findall(r"\w+", str(hint)) if word in classes), None)
    return owner, " ".join(said.split()).removesuffix("."), held


def sections() -> dict[str, list[tuple[Key, tuple[type, str], str, str]]]:
    """For each command and each kind of part: its keys, with their source, meaning and part."""
    found: dict = {}
    waiting = [(name, kind, (*kind.JSON, *kind.JSON_ALONE)) for name, kind in RESULTS.items()]
    titles = {(kind, keys): name for name, kind, keys in waiting}
    for title, kind, keys in waiting:
        rows = found[title] = []
        for key in (Key.of(one) for one in keys if one not in WARNINGS):
            held = kind
            for step in key.path:
                owner, said, held = member(held, step)
            part = held and (held, key.keys or keys_of(held))
            if part and part not in titles:
                name = held.__name__
                titles[part] = name if name not in titles.values() else f"{name} in {title}"
                waiting.append((titles[part], *part))
            rows.append((key, (owner, step), said, titles.get(part, "")))
    return found


def page() -> str:
    lines, explained = [INTRODUCTION], set()
    for title, rows in sections().items():
        known, new = [], []
        for key, source, said, part in rows:
            anchor = re.sub(r"[^\w -]", "", part.lower()).replace(" ", "-")
            name = f"[`{key.name}`](#{anchor})" if part else f"`{key.name}`"
            name += "°" if key.is_optional else ""
            if said and source not in explained:
                new.append(f"- {name}: {re.sub(r'None|NaN|Infinite', '`null`', said)}.")
            else:
                known.append(name)
            explained.add(source)
        lines.append(f"## {title}\n")
        lines += [f"{', '.join(known)}{', and:' if new else '.'}\n"] if known else []
        lines += [*new, ""] if new else []
    return "\n".join(lines)


if __name__ == "__main__":
    (Path(__file__).parent / "reference" / "results.md").write_text(page(), encoding="utf-8")
