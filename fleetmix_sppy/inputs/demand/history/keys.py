"""The keys of a history, checked before its files are opened."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import UTC, date, datetime, time
from typing import Annotated, Any

from fleetmix_sppy.domain.calendar import WEEKDAYS
from fleetmix_sppy.domain.durations import seconds_of
from fleetmix_sppy.inputs.files.cells import cell_text
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.checks import Key, checked, column_key, declared, name_key, one_of
from fleetmix_sppy.support.errors import bad_input, wrong_kind

DEFAULT_HOLDOUT = 0.25
NO_COLUMN = "none"
RECORD_KEYS = ("wait_column", "in_time_column", "gave_up", "unit_column")
THE_REST = "*"  # in demand_from: every category that no level lists


def _names(value: object, place: str) -> tuple[str, ...]:
    """One name or a list. Categories may be codes, such as 1 or true."""
    items = value if isinstance(value, list) else [value]
    if not items or not all(isinstance(item, str | int | float | date) for item in items):
        raise wrong_kind(place, value, "a name or a list of names", '"a" or ["a", "b"]')
    return tuple(str(item) if isinstance(item, int) else cell_text(item) for item in items)


def _texts(value: object, place: str) -> tuple[str, ...]:
    items = value if isinstance(value, list) and value else [value]
    return tuple(checks.text(item, place) for item in items)


def _filters(where: object, place: str) -> dict[str, tuple[str, ...]]:
    if not isinstance(where, dict):
        raise wrong_kind(place, where, "a set of filters", '{ column = "value" }')
    return {column: _names(values, f"{place}, {column}") for column, values in where.items()}


def _gave_up(value: object, place: str) -> str:
    """As its flag has it, though it may be written as `where` is."""
    if isinstance(value, dict) and len(value) == 1:
        ((column, values),) = _filters(value, place).items()
        return f"{column}={'+'.join(values)}"
    return checks.text(value, place)


def checked_day(value: object, place: str) -> int:
    if isinstance(value, date):
        return value.toordinal()
    try:
        return date.fromisoformat(str(value).strip()).toordinal()
    except ValueError:
        raise wrong_kind(place, value, "a date with the year first", "2024-12-31") from None


def _date_format(value: object, place: str) -> str:
    form = checks.text(value, place)
    try:
        is_whole = (
            datetime.strptime(f"{datetime(2024, 1, 1, tzinfo=UTC):{form}}", form).year == 2024
        )
    except (ValueError, re.error):
        is_whole = False
    if not is_whole and form != "excel":
        raise wrong_kind(place, value, "the format of a date with its year", '"%d%m%Y" or "excel"')
    return form


def _holdout(value: object, place: str) -> float:
    share = checks.number(value, place)
    if share >= 1:
        raise bad_input(place, "out-of-range.holdout", value=value, usual=DEFAULT_HOLDOUT)
    return share


def _weekday(value: object, place: str) -> int:
    names = [name.lower() for name in WEEKDAYS]
    return names.index(checks.choice(checks.text(value, place).lower(), place, names))


def _clock(value: object, place: str) -> int:
    text = f"{value:%H:%M}" if isinstance(value, time) else str(value).strip()
    if not (found := re.fullmatch("([01]?[0-9]|2[0-3]):([0-5][0-9])", text)):
        raise wrong_kind(place, value, "a time of day", '"06:00"')
    return 60 * int(found[1]) + int(found[2])


@dataclass(frozen=True)
class HistoryKeys:
    """The keys of `[demand]` for a history.

    Days are ordinals, `day_starts` is in minutes, and `first_weekday` is 0 for a Monday.
    """

    history: Annotated[
        tuple[str, ...], Key(_texts, "a file, a list or a pattern, relative to this file")
    ]
    date_column: Annotated[
        tuple[str, ...] | None, Key(_texts, "the column or columns of dates")
    ] = None
    level_column: Annotated[str | None, Key(checks.text, "the column of categories")] = None
    count_column: Annotated[str | None, Key(checks.text, "the column of jobs")] = None
    id_column: Annotated[str | None, Key(checks.text, "rows with the same id are one job")] = None
    day_first: Annotated[
        bool | None,
        Key(
            checks.true_or_false, "for dates such as 01/02/2024, where the file cannot tell", "true"
        ),
    ] = None
    date_format: Annotated[
        str | None, Key(_date_format, "of the dates, where the file cannot tell", '"%y%m%d"')
    ] = None
    start: Annotated[int | None, Key(checked_day, "the first day to use", "2024-01-01")] = None
    end: Annotated[int | None, Key(checked_day, "the last day to use", "2024-12-31")] = None
    where: Annotated[
        Mapping[str, tuple[str, ...]], Key(_filters, "use only such rows", '{ region = "North" }')
    ] = field(default_factory=dict)
    exclude: Annotated[
        Mapping[str, tuple[str, ...]], Key(_filters, "leave out such rows", '{ region = "All" }')
    ] = field(default_factory=dict)
    missing: Annotated[
        str | None,
        Key(one_of("skip", "zero"), 'or "zero": every day with no row or no value', '"skip"'),
    ] = None
    sparse: Annotated[tuple[str, ...], Key(_names, "categories for which no value means 0")] = ()
    repeated: Annotated[str, Key(one_of("refuse", "sum"), "for several rows a day")] = "refuse"
    holdout: Annotated[float, Key(_holdout, "the latest share of days, kept for testing")] = (
        DEFAULT_HOLDOUT
    )
    first_weekday: Annotated[int | None, Key(_weekday, "the weekday of period 1", '"monday"')] = (
        None
    )
    day_starts: Annotated[int, Key(_clock, "when the first period of a day begins", '"06:00"')] = 0
    wait_column: Annotated[str | None, Key(checks.text, "how long each job waited")] = None
    wait_unit: Annotated[
        str | None, Key(one_of("ms", "s", "min", "h", "d"), "that of the waits")
    ] = None
    in_time_column: Annotated[str | None, Key(checks.text, "the jobs started in time")] = None
    in_time_wait: Annotated[float | None, Key(seconds_of, "the wait that it counts up to")] = None
    gave_up: Annotated[str | None, Key(_gave_up, "the jobs that left before they started")] = None
    unit_column: Annotated[str | None, Key(checks.text, "who did the jobs")] = None
    is_log: bool = False  # whether each row is a job; it follows from the other keys

    @property
    def filtered(self) -> tuple[str, ...]:
        return (*self.where, *self.exclude)


def history_keys(block: Mapping[str, Any], levels: Sequence[Mapping[str, Any]] = ()) -> HistoryKeys:
    """From the `[demand]` block. A level that takes all rows makes a log with no categories."""
    keys = checked(HistoryKeys, block)
    takes_all = any(level.get("demand_from") in (THE_REST, [THE_REST]) for level in levels)
    keys = replace(keys, is_log=bool(keys.level_column or takes_all) and not keys.count_column)
    columns = [key for key in declared(HistoryKeys) if key in block and "_column" in key]
    columns = [
        key for key in columns if key not in ("id_column", *RECORD_KEYS)
    ]  # a job's moment may be its id
    names = [name for key in columns for name in _texts(block[key], key)]
    if keys.count_column and not keys.level_column:
        raise bad_input(
            "count_column", "needs-another.count-column", count_column=keys.count_column
        )
    if len(set(map(column_key, names))) < len(names):
        raise bad_input(
            " and ".join(columns), "given-twice.column", names=", ".join(map(repr, names))
        )
    if keys.start and keys.end and keys.end < keys.start:
        start, end = date.fromordinal(keys.start), date.fromordinal(keys.end)
        raise bad_input("end", "limits-crossed.days", start=start, end=end)
    if keys.is_log and "repeated" in block:
        reason = "a log's rows are always counted"
        raise bad_input("repeated", "does-not-apply", key="repeated", reason=reason)
    return keys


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
                raise bad_input(
                    place, "given-twice.category", category=category, level=taken_by[key]
                )
            taken_by[key] = block["name"]
            categories[category] = position
    if wide and THE_REST in categories and len(categories) > 1:
        raise bad_input("demand_from", "needs-another.rest")
    if not categories:
        raise bad_input("demand_from", "counts-nothing.categories")
    return categories
