"""Writes reference/diagnostics.md from the package's catalogues. Run it after changing a code."""

import re
from collections.abc import Iterator
from pathlib import Path

from fleetmix_sppy.support.diagnostics import catalogue

INTRODUCTION = """\
# Warnings and errors

Each warning and each error has a code. A code keeps its meaning in later releases; the wording
may change, so let a program test the code.

In JSON, `diagnostics` has a `code` and a `message` for each of the `warnings`, in the same order.
In Python, each of a result's `warnings` is a string with the attributes `code`, `values` and
`concerns`, and an error has `code` and `values`. An error's code names its cause, such as
`out-of-range`. Its message gives the place, the value and the remedy.

```python
import fleetmix_sppy as fm

print([warning.code for warning in fm.solve(alpha=0.3, num_scens=20, method="cuts").warnings])
```

<!-- output of the above -->
```text
['low-alpha']
```

A warning that concerns the planner also stands on the first screen of a report, in plain words.
Below, ‹name› stands for the value of that name.
"""


def says(entry: dict[str, str]) -> str:
    """Its summary, or else the first sentence of its words."""
    if "summary" in entry:
        return entry["summary"]
    template = entry.get("finding") or entry.get("problem") or entry["message"]
    first = re.split(r"(?<=\.) ", template)[0].removesuffix(".")
    return re.sub(r"{(\w+)[^{}]*}", r"‹\1›", re.sub(r"<(--[^>]*)>", r"`\1`", first))


def lines() -> Iterator[str]:
    yield INTRODUCTION
    yield "## Warnings\n\n| Code | Concerns | Says |\n| --- | --- | --- |"
    for code, entry in catalogue("warnings").items():
        yield f"| `{code}` | {entry.get('concerns', 'planner')} | {says(entry)} |"
    yield "\n## Errors\n\n| Code | Says |\n| --- | --- |"
    for code, entry in catalogue("errors").items():
        yield f"| `{code}` | {says(entry)} |"


if __name__ == "__main__":
    page = Path(__file__).parent / "reference" / "diagnostics.md"
    page.write_text("\n".join([*lines(), ""]), encoding="utf-8")
