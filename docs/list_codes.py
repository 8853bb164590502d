"""Writes reference/diagnostics.md from the package's catalogues. Run it after changing a code."""

import re
from pathlib import Path

from fleetmix_sppy.support.diagnostics import catalogue

INTRODUCTION = """\
# Warnings and errors

Each warning and each error has a code. A code keeps its meaning in later releases; the wording
may change, so let a program test the code.

In JSON, `diagnostics` has a `code` and a `message` for each of the `warnings`, in the same order.
In Python, each of a result's `warnings` is a string with the attributes `code`, `values` and
`concerns`, and an error has `code` and `values`.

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


def rows(kind: str) -> list[str]:
    lines = [f"\n## {kind.capitalize()}\n", "| Code | Concerns | Says |", "| --- | --- | --- |"]
    for code, entry in catalogue(kind).items():  # type: ignore[arg-type]
        template = entry.get("finding") or entry.get("problem") or entry["message"]
        first = re.split(r"(?<=\.) ", template)[0].removesuffix(".")
        said = re.sub(r"{(\w+)[^{}]*}", r"‹\1›", re.sub(r"<(--[^>]*)>", r"`\1`", first))
        lines.append(f"| `{code}` | {entry['concerns']} | {entry.get('summary', said)} |")
    return lines


if __name__ == "__main__":
    page = Path(__file__).parent / "reference" / "diagnostics.md"
    text = "\n".join([INTRODUCTION.rstrip(), *rows("warnings"), *rows("errors"), ""])
    page.write_text(text, encoding="utf-8")
