"""A result is told once, as a story: its sentences and tables, by name and in order.

The terminal prints its parts as text, a notebook shows them as HTML, and the report's templates
place the same HTML among their pictures.
"""

from collections.abc import Mapping
from typing import Any

from fleetmix_sppy.support import markup, text
from fleetmix_sppy.support.text import Lines, Part, Terms

Story = Mapping[str, Part]


class Narrated:
    """A result that shows its story, and never without its warnings."""

    def _story(self) -> Story:
        raise NotImplementedError

    def _text(self) -> str:
        """With no warnings, which the command prints on standard error."""
        parts = self._story().values()
        printed = [part for part in parts if not isinstance(part, Terms) or part.is_printed]
        return "\n\n".join(text.wrapped(p) if isinstance(p, str) else str(p) for p in printed)

    def _warnings(self: Any) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]

    def __repr__(self) -> str:
        return "\n\n".join(filter(None, [self._text(), str(Lines(self._warnings()))]))

    def _repr_html_(self) -> str:
        parts = map(markup.html, self._story().values())
        return markup.in_notebook("".join([markup.caution(self._warnings()), *parts]))
