"""How a result shows itself: in a terminal and in a notebook, and never without its warnings."""

from collections.abc import Sequence
from html import escape
from typing import Any

from fleetmix_sppy.support import text
from fleetmix_sppy.support.text import Lines, Table

Part = str | Lines | Table  # a str is a paragraph

_WARNING = "border-left: 4px solid #e9a23b; padding-left: 0.6em"


class Shown:
    def _parts(self) -> Sequence[Part]:
        raise NotImplementedError

    def _text(self) -> str:
        """With no warnings, which the command prints on standard error."""
        return "\n\n".join(
            text.wrapped(part) if isinstance(part, str) else str(part) for part in self._parts()
        )

    def _warnings(self: Any) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [self._text(), str(Lines(self._warnings()))]))

    def _repr_html_(self) -> str:
        warnings = (f'<p style="{_WARNING}">{escape(one)}</p>' for one in self._warnings())
        content = "".join([*warnings, *map(_html, self._parts())])
        # Jupyter would typeset what lies between two dollar signs.
        return f'<div class="tex2jax_ignore mathjax_ignore">{content}</div>'


def _html(part: Part) -> str:
    if isinstance(part, str):
        return f"<p>{escape(part)}</p>"
    if isinstance(part, Lines):
        return "".join(map(_html, part.lines))
    width = len(part.rows[0])

    def row(cells: Sequence[str], tag: str) -> str:
        indent = (len(cells[0]) - len(cells[0].lstrip())) / 2 + 0.5
        span = f' colspan="{width}"' * (len(cells) == 1)
        label = (
            f'<th{span} style="text-align: left; padding-left: {indent}em">{escape(cells[0])}</th>'
        )
        return f"<tr>{label}{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells[1:])}</tr>"

    body = "".join(row(cells, "td") for cells in part.rows[1:])
    table = f"<table><thead>{row(part.rows[0], 'th')}</thead><tbody>{body}</tbody></table>"
    return table + "".join(map(_html, part.notes))
