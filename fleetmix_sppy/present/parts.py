"""The parts that a result is told in, each as text and as HTML. Users' text stays text."""

from __future__ import annotations

import textwrap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from enum import IntEnum
from html import escape
from itertools import zip_longest
from typing import NamedTuple, TypeVar

from markupsafe import Markup

from fleetmix_sppy.support.text import NONE, WIDTH, wrapped

# The letters that fit across a table: on a phone, in its smaller type there, and on paper.
_PHONE, _STACKED, _PAPER = 42, 48, 104
_LABEL = 14  # the least for a row's label
_HEADING = 40  # the most for a column's, in a terminal
_SHORT = 26  # rows of a table that is not to be split over printed pages

Item = TypeVar("Item")
Cell = Callable[[Item], str]


class Severity(IntEnum):
    STOP = 0  # it should stop a signature
    MAIN = 1
    DETAIL = 2  # the short form leaves it out


class Finding(NamedTuple):
    """One fact as one sentence, or a few. A page enlarges its `figure`, or adds its `label`."""

    code: str
    sentence: str
    severity: Severity = Severity.MAIN
    figure: str = ""
    label: str = ""


STOP, MAIN, DETAIL = Severity
Found = Iterator[Finding]


@dataclass(frozen=True)
class Table:
    """The first row is the header. Spaces indent a label, and a row of one cell is a heading."""

    rows: list[list[str]]
    notes: Sequence[str] = ()
    chosen: str | None = None  # the column that is recommended

    @property
    def is_empty(self) -> bool:
        return len(self.rows) < 2 or len(self.rows[0]) < 2


@dataclass(frozen=True)
class Terms:
    """What some terms mean."""

    meanings: Mapping[str, str]


Part = str | Sequence[Finding] | Table | Terms | None  # a str is a paragraph


def table(
    title: str, items: Iterable[tuple[str, Item]], columns: Mapping[str, Cell[Item]], *notes: object
) -> Table:
    """A row for each item. Empty columns are left out, and so are notes that are false."""
    labels, things = zip(*items, strict=True)
    cells = {name: [*map(cell, things)] for name, cell in columns.items()}
    kept = {name: own for name, own in cells.items() if set(own) != {NONE}}
    rows = [list(row) for row in zip(labels, *kept.values(), strict=True)]
    return Table([[title, *kept], *rows], [str(note) for note in notes if note])


def side_by_side(
    title: str,
    items: Mapping[str, Item],
    rows: Iterable[str | tuple[str, Cell[Item]]],
    *notes: object,
) -> Table:
    """As `table`, with a column for each item. A heading with no row under it is left out too."""
    kept, heading = [[title, *items]], []
    for row in rows:
        if isinstance(row, str):
            heading = [[row]]
        elif set(cells := [*map(row[1], items.values())]) != {NONE}:
            kept, heading = [*kept, *heading, [row[0], *cells]], []
    return Table(kept, [str(note) for note in notes if note])


def as_text(story: Iterable[Part]) -> str:
    return "\n\n".join(filter(None, map(_text, story)))


def _text(part: Part) -> str:
    if isinstance(part, Table):
        pieces = [] if part.is_empty else [_text_table(part.rows), _lines(part.notes)]
        return "\n\n".join(filter(None, pieces))
    if isinstance(part, Terms):
        return _lines(f"{term}: {meaning}" for term, meaning in part.meanings.items())
    return _lines([part] if isinstance(part, str) else (one.sentence for one in part or ()))


def _lines(paragraphs: Iterable[str]) -> str:
    return "\n".join(map(wrapped, paragraphs))


def _text_table(rows: Sequence[Sequence[str]]) -> str:
    """Labels on the left, wrapped if long. Columns that do not fit continue underneath."""
    heads = (textwrap.wrap(cell, _HEADING) for cell in rows[0])
    rows = [*zip_longest(*heads, fillvalue=""), *rows[1:]]
    full = [row for row in rows if len(row) > 1]
    widths = [max(len(row[column]) for row in full) + 2 for column in range(1, len(full[0]))]
    label_width = min(max(len(row[0]) for row in full), max(WIDTH - sum(widths), 24))
    blocks: list[list[int]] = [[]]
    for column, width in enumerate(widths):
        if blocks[-1] and label_width + sum(widths[at] for at in blocks[-1]) + width > WIDTH:
            blocks.append([])
        blocks[-1].append(column)

    def lines(row: Sequence[str], block: list[int]) -> str:
        if len(row) == 1:
            return wrapped(row[0])
        indent = " " * (len(row[0]) - len(row[0].lstrip()))
        label, *more = textwrap.wrap(row[0], label_width, subsequent_indent=indent) or [""]
        cells = "".join(row[column + 1].rjust(widths[column]) for column in block)
        return "\n".join([(label.ljust(label_width) + cells).rstrip(), *more])

    return "\n\n".join(
        "\n".join(filter(None, (lines(row, block) for row in rows))) for block in blocks
    )


def as_html(story: Iterable[Part]) -> Markup:
    """A part that is `Markup` already stays as it is."""
    return Markup("".join(map(_html, story)))


def _html(part: Part) -> str:
    if isinstance(part, Table):
        return "" if part.is_empty else _html_table(part)
    if isinstance(part, Terms):
        pairs = part.meanings.items()
        items = (f"<dt>{escape(term)}</dt><dd>{escape(meaning)}</dd>\n" for term, meaning in pairs)
        return f"<dl>\n{''.join(items)}</dl>\n"
    if isinstance(part, str):
        return part if isinstance(part, Markup) else f"<p>{escape(part, quote=False)}</p>\n"
    return _html_findings(part or ())


def _html_findings(found: Sequence[Finding]) -> str:
    stops, figures, others, labelled = "", "", "", {""}
    for one in found:
        words = escape(one.sentence, quote=False)
        if one.severity is Severity.STOP:
            stops += f"<li>{words}</li>\n"
        elif figure := escape(one.figure, quote=False):
            words = words.replace(figure, f"<b>{figure}</b>", 1)
            figures += f'<li class="{one.code}">{words}</li>\n'
        elif one.label not in labelled:
            labelled.add(one.label)
            others += f"<p><b>{one.label}.</b> {words}</p>\n"
        else:
            others += f'<p class="{one.severity.name.lower()}">{words}</p>\n'
    if stops:
        stops = f'<aside class="stops">\n<h2>Before you sign</h2>\n<ul>\n{stops}</ul>\n</aside>\n'
    return stops + (figures and f'<ul class="figures">\n{figures}</ul>\n') + others


def caution(sentences: Sequence[str]) -> Markup:
    return Markup(f'<aside class="caution">\n{as_html(sentences)}</aside>\n' if sentences else "")


def _html_table(table: Table) -> str:
    header, *rows = table.rows
    chosen, classes = table.chosen, ["scroll"]
    if any(len(word) > 2 * _LABEL for row in table.rows for word in row[0].split()):
        classes.append("breaks")  # a name that no column could hold may be broken
    if len(table.rows) <= _SHORT:
        classes.append("short")
    heads = "".join(
        f'<th scope="col" class="chosen"><small>recommended</small>{escape(cell)}</th>\n'
        if cell == chosen
        else f'<th scope="col">{escape(cell)}</th>\n'
        for cell in header
    )
    body = "".join(_row(row, header, chosen) for row in rows)
    notes = "".join(f'<p class="note">{escape(note)}</p>\n' for note in table.notes)
    return (
        f'<div class="{" ".join(classes)}" tabindex="0">\n<table {_layout(table)}>\n'
        f"<thead><tr>\n{heads}</tr></thead>\n<tbody>\n{body}</tbody>\n</table>\n</div>\n{notes}"
    )


def _row(row: Sequence[str], header: Sequence[str], chosen: str | None) -> str:
    label = row[0].lstrip(" ")
    if len(row) == 1:
        return f'<tr class="group"><th colspan="{len(header)}">{escape(label)}</th></tr>\n'
    depth = min((len(row[0]) - len(label)) // 2, 2)
    start = '<tr class="minor">' if depth == 2 else "<tr>"
    cells = [f'<th scope="row" class="in{depth}">{escape(label)}</th>']
    for name, cell in zip(header[1:], row[1:], strict=True):
        mark = ' class="chosen"' if name == chosen else ""
        cells.append(f'<td data-column="{escape(name)}"{mark}>{escape(cell)}</td>')
    return f"{start}{''.join(cells)}</tr>\n"


def _layout(table: Table) -> str:
    """The attributes by which a table fits the page with no column cut off.

    Too wide for a phone, its labels go above their rows (stacked), and all rows must line up.
    Wider still, each cell carries its column's name (cards), and on paper too if need be (vast).
    """
    columns = zip(*(row for row in table.rows if len(row) > 1), strict=True)
    label, *widths = (max(len(w) for cell in one for w in cell.split(" ")) for one in columns)
    least = sum(widths) + len(widths)
    whole = max(label, _LABEL) + least + len(widths)
    if whole <= _PHONE:
        return 'class="slim"'
    if least > _STACKED:
        kind = "cards vast" if whole > _PAPER else "cards"
        return f'class="{kind}" style="--cell: {max(widths) + 1}ch"'
    tracks = " ".join(f"{width + 1}fr" for width in widths)
    return f'class="stacked" style="--columns: {tracks}"'
