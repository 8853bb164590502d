"""The parts of a story as HTML, for a notebook and for the page. Users' text stays text."""

from collections.abc import Sequence
from html import escape

from fleetmix_sppy.support.text import Lines, Part, Table, Terms

# The letters that fit across a table: on a phone, in its smaller type there, and on paper.
_PHONE, _STACKED, _PAPER = 42, 48, 104
_LABEL = 14  # the least for a row's label
_SHORT = 26  # rows of a table that is not to be split over printed pages
_NOTEBOOK_STYLE = (
    ".fleetmix tbody th {text-align: left} .fleetmix .in1 {padding-left: 1.5em} "
    ".fleetmix .in2 {padding-left: 2.5em} "
    ".fleetmix .caution {border-left: 4px solid #e9a23b; padding-left: 0.6em}"
)


def html(part: Part, chosen: str | None = None, style: str = "") -> str:
    """A table has the class `style`, and its column `chosen` is marked as recommended."""
    if isinstance(part, Table):
        return _table(part, chosen, style)
    if isinstance(part, Terms):
        pairs = part.meanings.items()
        items = (f"<dt>{escape(term)}</dt><dd>{escape(meaning)}</dd>\n" for term, meaning in pairs)
        return f"<dl>\n{''.join(items)}</dl>\n"
    lines = part.lines if isinstance(part, Lines) else [part]
    return "".join(f"<p>{escape(line, quote=False)}</p>\n" for line in lines)


def caution(sentences: Sequence[str]) -> str:
    return f'<aside class="caution">\n{html(Lines(sentences))}</aside>\n' if sentences else ""


def in_notebook(content: str) -> str:
    # Jupyter would typeset what lies between two dollar signs.
    classes = "fleetmix tex2jax_ignore mathjax_ignore"
    return f'<div class="{classes}"><style>{_NOTEBOOK_STYLE}</style>{content}</div>'


def _table(table: Table, chosen: str | None, style: str) -> str:
    header, *rows = table.rows
    classes = ["scroll", style]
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
    """Leading spaces indent its label, and a row of one cell is a heading."""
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
