"""A table in a file: its header, and its rows as text."""

from collections.abc import Callable, Collection, Generator
from contextlib import closing
from dataclasses import dataclass, replace
from functools import partial
from itertools import islice
from pathlib import Path

from fleetmix_sppy.inputs.files.cells import Row, says_total
from fleetmix_sppy.inputs.files.dates import looks_like_date
from fleetmix_sppy.inputs.files.digits import MONTHS, likely_forms
from fleetmix_sppy.inputs.files.header import (
    TOP_ROWS,
    find_dates_across,
    find_header,
    is_value,
    names_in,
    year_column,
)
from fleetmix_sppy.inputs.files.saved import Form, Saved, unpacked
from fleetmix_sppy.inputs.files.sheets import Blocks, Sheet, read_sheets
from fleetmix_sppy.support.checks import column_key, name_key, tidy
from fleetmix_sppy.support.errors import bad_input, undecided
from fleetmix_sppy.support.text import quoted, some


@dataclass(frozen=True)
class Grid:
    """`rows()` starts from row 1 each time. Rows are numbered as a spreadsheet shows them.

    Where dates run across the header, each of the file's rows is given as `dates_across` rows:
    its labels, a date and a count.
    """

    place: str
    name: str
    form: Form
    rows: Callable[[], Generator[Row]]
    top: list[Row]
    header: Row
    header_row: int
    header_height: int = 1
    delimiter: str | None = None  # only in text
    notes: tuple[str, ...] = ()
    dates_from_1904: bool = False
    blocks: Blocks | None = None  # the same rows, faster
    dates_across: int = 0

    def sample(self, position: int) -> list[str]:
        """A column's first cells."""
        return [row[position] for row in self.top[self.header_row :] if position < len(row)]


def open_grids(path: Path, form: Form, expected: Collection[str] = ()) -> list[Grid]:
    """One, or each that a zip file holds. `expected` names help to tell the header from titles."""
    keys = {column_key(name) for name in expected}
    files, picked = unpacked(path, form.sheet)
    return [_grid(saved, replace(form, sheet=None) if picked else form, keys) for saved in files]


def open_grid(path: Path, form: Form, expected: Collection[str] = ()) -> Grid:
    grid, *rivals = open_grids(path, form, expected)
    if rivals:
        names = [one.place.removeprefix(f"{path}, ") for one in (grid, *rivals)]
        raise bad_input(
            str(path),
            "undecided.table",
            remedy=form.remedy("Unpack the right one", "sheet", names[0]),
            parts="files",
            names=some(map(quoted, names)),
        )
    return grid


def _grid(saved: Saved, form: Form, keys: set[str]) -> Grid:
    sheets = read_sheets(saved, form, partial(names_in, keys=keys))
    sheet = _chosen(sheets, saved, form, keys)
    place, notes, top = saved.place, sheet.notes, sheet.top
    if len(sheets) > 1:
        place += f", sheet {sheet.title!r}"
        which = f"the hidden {sheet.title!r}" if sheet.hidden else repr(sheet.title)
        notes += (f"Of {len(sheets)} sheets, {which} was read.",)
    row, header, height = find_header(top, keys)
    if not any(header):
        raise bad_input(place, "no-data.header")
    if len(top) < TOP_ROWS and len([row for row in top if any(map(tidy, row))]) == 1:
        raise bad_input(place, "no-data")
    form_of_sheet = (sheet.delimiter, notes, sheet.dates_from_1904, sheet.blocks)
    grid = Grid(place, saved.name, form, sheet.rows, top, header, row, height, *form_of_sheet)
    if across := find_dates_across(top):
        return _turned(grid, *across)
    joined = f"Rows {row - height + 1} and {row} were read as one header."
    return replace(grid, notes=(*notes, joined)) if height > 1 else grid


def _chosen(sheets: list[Sheet], saved: Saved, form: Form, keys: set[str]) -> Sheet:
    titles = some(quoted(sheet.title or "") for sheet in sheets)
    if form.sheet is not None:
        sheets = [s for s in sheets if s.title is None or name_key(s.title) == name_key(form.sheet)]
    if not sheets:
        raise bad_input(saved.place, "no-such-file.sheet", sheet=form.sheet, titles=titles)
    if len(sheets) == 1:
        return sheets[0]

    def fit(sheet: Sheet) -> tuple[int, bool, bool, bool]:
        wide = [row for row in sheet.top if sum(map(bool, row)) > 1]
        dated_rows = sum(any(map(looks_like_date, row)) for row in wide)
        is_dated = dated_rows > max(2, len(wide) / 2) or find_dates_across(sheet.top) is not None
        return names_in(sheet.top, keys), is_dated, len(wide) > 1, not sheet.hidden

    fits = [fit(sheet) for sheet in sheets]
    best = [sheet for sheet, its in zip(sheets, fits, strict=True) if its == max(fits)]
    if len(best) > 1 and any(max(fits)[:3]):
        raise undecided(
            saved.place,
            "undecided.table",
            names=some(quoted(s.title or "") for s in best),
            remedy=form.remedy(
                "Save the right one in a file of its own", "sheet", best[0].title or ""
            ),
            parts="sheets",
        ).between("sheet", {sheet.title: quoted(sheet.title or "") for sheet in best})
    return best[0]


def _turned(grid: Grid, number: int, dated: list[int]) -> Grid:
    """With a row for each date, as every other history has."""
    across = grid.top[number - 1]
    year = None if looks_like_date(across[dated[0]]) else year_column(across)
    labelled = [position for position in range(dated[0]) if position != year]
    labels = [tidy(across[position]) or f"column {position + 1}" for position in labelled]
    # A label column may be headed "date", for what is beside it.
    labels = ["category" if name_key(name) in ("date", "count") else name for name in labels]
    header = [*labels, "date", "count"]
    dates = [tidy(across[position]) for position in dated]
    if by_month := likely_forms(dates)[:1] == [MONTHS]:
        dates = [f"{text[:4]}-{text[4:]}" for text in dates]

    def rows() -> Generator[Row]:
        with closing(grid.rows()) as source:
            yield from islice(source, number - 1)
            next(source)
            yield header
            for at, row in enumerate(source, start=number + 1):
                fit_row(grid, at, row, number, len(across))
                is_data = any(tidy(row[position]) for position in dated) and row != across
                names, of = [row[p] for p in labelled], "" if year is None else f"{row[year]} "
                for position, when in zip(dated, dates, strict=True):
                    yield [*names, of + when, row[position]] if is_data else []

    with closing(rows()) as source:
        top = list(islice(source, number + TOP_ROWS * len(dated)))
    # The first cells of a column should come from many of the file's rows.
    top[number:] = [row for n, row in enumerate(top[number:]) if n % len(dated) < 8]
    undated = [
        quoted(c) for p, c in enumerate(across) if tidy(c) and p > dated[0] and p not in dated
    ]
    note = f"The {'months' if by_month else 'dates'} run across the header"
    note += f"; left out among them: {some(undated, 5)}." if undated else "."
    return replace(
        grid,
        rows=rows,
        top=top,
        header=header,
        header_row=number,
        header_height=1,
        notes=(*grid.notes, note),
        blocks=None,
        dates_across=len(dated),
    )


def fit_row(grid: Grid, number: int, row: Row, header_row: int, width: int) -> None:
    """Pad a short row. Refuse one of text whose cells may be under the wrong names."""
    # Spaces in a run are one separator, so an empty cell between them leaves no trace.
    has_gap = grid.delimiter == " " and len(row) < width and any(map(is_value, row))
    if has_gap and not says_total(row[0]):
        remedy = 'Write an empty cell as "", or separate the cells with commas'
    elif grid.delimiter and any(map(tidy, row[width:])):
        remedy = f"Put quotes around a value that holds {grid.delimiter!r}, or name every column"
    else:
        row += [""] * (width - len(row))
        return
    raise bad_input(
        f"{grid.place}, row {number}",
        "bad-syntax.width",
        row=(grid.delimiter or "").join(row),
        count=len(row),
        header_row=header_row,
        width=width,
        remedy=remedy,
    )
