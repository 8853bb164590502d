"""A result is told once, as a story: its sentences and tables, by name and in order.

The terminal prints its parts as text, a notebook shows them as HTML, and the report's templates
place the same HTML among their pictures.
"""

from collections.abc import Mapping
from typing import Any

from fleetmix_sppy.support import markup, text
from fleetmix_sppy.support.text import Lines, Part, Terms

Story = Mapping[str, Part]


def printed(story: Story) -> str:
    parts = [part for part in story.values() if not isinstance(part, Terms) or part.is_printed]
    blocks = (text.wrapped(part) if isinstance(part, str) else str(part) for part in parts)
    return "\n\n".join(filter(None, blocks))


class Narrated:
    """A result that shows its story, and never without its warnings."""

    def _story(self) -> Story:
        raise NotImplementedError

    def _text(self) -> str:
        """With no warnings, which the command prints on standard error."""
        return printed(self._story())

    def _warnings(self: Any) -> list[str]:
        return [f"Warning: {warning}" for warning in self.warnings]

    def _with_warnings(self, words: str) -> str:
        return "\n\n".join(filter(None, [words, str(Lines(self._warnings()))]))

    def __repr__(self) -> str:
        return self._with_warnings(self._text())

    def _repr_html_(self) -> str:
        parts = map(markup.html, self._story().values())
        return markup.in_notebook("".join([markup.caution(self._warnings()), *parts]))
