"""The keys of a history, checked before its file is opened."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from datetime import date
from typing import Any

from fleetmix_sppy import checks
from fleetmix_sppy.errors import InputError
from fleetmix_sppy.names import column_key, name_key
from fleetmix_sppy.reading.cells import cell_text
from fleetmix_sppy.reading.dates import WEEKDAYS, iso

DEFAULT_HOLDOUT = 0.25


@dataclass(frozen=True)
class HistoryKeys:
    """Days are ordinals, and `first_weekday` is 0 for a Monday."""

    date_column: str | None
    level_column: str | None
    count_column: str | None
    day_first: bool | None
    start: int | None
    end: int | None
    where: Mapping[str, tuple[str, ...]]
    missing: str
    repeated: str
    holdout: float
    first_weekday: int | None

    @property
    def is_log(self) -> bool:
        return self.level_column is not None and self.count_column is None


HISTORY_KEYS = tuple(field.name for field in fields(HistoryKeys))


def history_keys(block: Mapping[str, Any]) -> HistoryKeys:
    """From the `[demand]` block."""
    columns = {
        key: checks.text(block[key], key)
        for key in ("date_column", "level_column", "count_column")
        if key in block
    }
    if "count_column" in columns and "level_column" not in columns:
        raise InputError(
            "count_column",
            f"{columns['count_column']!r} is given without level_column",
            "Add level_column; for a file with a column per category, use demand_from instead",
        )
    if len(set(map(column_key, columns.values()))) < len(columns):
        raise InputError(
            " and ".join(columns),
            f"{', '.join(map(repr, columns.values()))} name one column twice",
            "Give each its own column",
        )
    day_first = block.get("day_first")
    if day_first is not None and not isinstance(day_first, bool):
        raise InputError(
            "day_first", f"{day_first!r} is not true or false", "Write either, without quotes"
        )
    start, end = (_day(block[key], key) if key in block else None for key in ("start", "end"))
    if start is not None and end is not None and end < start:
        raise InputError("end", f"{iso(end)} is before start ({iso(start)})", "Swap them")
    holdout = checks.number(block.get("holdout", DEFAULT_HOLDOUT), "holdout")
    if holdout >= 1:
        raise InputError(
            "holdout",
            f"{block['holdout']} leaves no days for training",
            f"Give a share below 1, such as {DEFAULT_HOLDOUT}",
        )
    is_log = "level_column" in columns and "count_column" not in columns
    if is_log and "repeated" in block:
        raise InputError(
            "repeated", "this key is not for a log, whose rows are always counted", "Remove it"
        )
    first_weekday = None
    if "first_weekday" in block:
        name = checks.text(block["first_weekday"], "first_weekday").lower()
        first_weekday = WEEKDAYS.index(checks.choice(name, "first_weekday", WEEKDAYS))
    missing = block.get("missing", "zero" if is_log else "skip")
    return HistoryKeys(
        date_column=columns.get("date_column"),
        level_column=columns.get("level_column"),
        count_column=columns.get("count_column"),
        day_first=day_first,
        start=start,
        end=end,
        where=_filters(block.get("where", {})),
        missing=checks.choice(missing, "missing", ("skip", "zero")),
        repeated=checks.choice(block.get("repeated", "refuse"), "repeated", ("refuse", "sum")),
        holdout=holdout,
        first_weekday=first_weekday,
    )


def level_categories(blocks: Sequence[Mapping[str, Any]], *, wide: bool) -> dict[str, int]:
    """Each category or column that the `[[level]]` blocks sum, with the position of its level."""
    categories: dict[str, int] = {}
    taken_by: dict[str, str] = {}
    for position, block in enumerate(blocks):
        place = f"level {block['name']!r}, demand_from"
        listed = block.get("demand_from", block["name"])
        for category in () if listed == [] else _names(listed, place):
            key = column_key(category) if wide else name_key(category)
            if key in taken_by:
                raise InputError(
                    place,
                    f"{category!r} is already summed into level {taken_by[key]!r}",
                    "List each category once, or its jobs would count twice",
                )
            taken_by[key] = block["name"]
            categories[category] = position
    if not categories:
        raise InputError("demand_from", "it is empty in every level", "List a category in one")
    return categories


def _names(value: object, place: str) -> tuple[str, ...]:
    """One name or a list. Categories may be codes, such as 1 or true."""
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str | int | float | date) for item in items):
        raise InputError(
            place, f"{value!r} is not a name or a list of names", 'Write "a" or ["a", "b"]'
        )
    return tuple(str(item) if isinstance(item, int) else cell_text(item) for item in items)


def _filters(where: object) -> dict[str, tuple[str, ...]]:
    if not isinstance(where, dict):
        raise InputError(
            "where", f"{where!r} is not a set of filters", 'Write where = { column = "value" }'
        )
    return {column: _names(values, f"where, {column}") for column, values in where.items()}


def _day(value: object, place: str) -> int:
    if isinstance(value, date):
        return value.toordinal()
    try:
        return date.fromisoformat(str(value).strip()).toordinal()
    except ValueError:
        raise InputError(
            place, f"{value!r} is not a date with the year first", f"Write {place} = 2024-12-31"
        ) from None
