"""JSON records and JSON lines, as rows."""

import json
import re
from collections.abc import Iterator
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from fleetmix_sppy.inputs.files.cells import Row, StoredNumber, cell_text, has_no_value
from fleetmix_sppy.inputs.files.clock import DAY
from fleetmix_sppy.inputs.files.dates import looks_like_date
from fleetmix_sppy.inputs.files.header import TOP_ROWS
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import quoted, some

START = re.compile(r'\s*(\{\s*["}]|\[\s*[{\[\]])')
Record = dict[str, Any]

_SPACE = re.compile(r"\s*")
# An emoji that was cut in two could be neither printed nor saved.
_HALF_CHARACTER = re.compile(r"(?i)(\\\\|\\ud[89ab]..\\ud[c-f]..)|\\ud[89a-f]..")
_EPOCH = re.compile(r"(9[5-9]\d{7}|1[0-8]\d{8})(\d{3})?(?:\.\d+)?", re.ASCII)  # 2000 to 2030


def read_records(text: str, place: str) -> dict[str, tuple[list[Row], list[str]]]:
    """Each list of records, by the keys that lead to it: its rows with a header, and notes."""
    try:
        values = list(_values(_HALF_CHARACTER.sub(lambda found: found[1] or "\ufffd", text)))
        whole = values[0] if len(values) == 1 else values
        if isinstance(whole, list) and all(isinstance(part, list) for part in whole):
            whole = [record for part in whole for record in part]  # pages, saved one after another
        found = {
            key: _table([dict(_flat(record)) for record in value])
            for key, value in _flat(whole)
            if isinstance(value, list) and value and all(isinstance(one, dict) for one in value)
        }
    except json.JSONDecodeError as error:
        line = f"{place}, line {error.lineno}"
        raise bad_input(line, "bad-syntax.json", reason=error.msg, character=error.colno) from None
    except RecursionError:
        raise bad_input(place, "bad-syntax.records", fault="is nested too deeply") from None
    if not found:
        raise bad_input(place, "bad-syntax.records", fault="holds no list of records")
    return found


def _values(text: str) -> Iterator[Any]:
    # Numbers stay as they are written, so that long ids keep their last digits.
    decoder = json.JSONDecoder(parse_int=StoredNumber, parse_constant=str, strict=False)
    end = 0
    while (space := _SPACE.match(text, end)) and space.end() < len(text):
        value, end = decoder.raw_decode(text, space.end())
        yield value


def _flat(value: Any, path: str = "") -> Iterator[tuple[str, Any]]:
    if not isinstance(value, dict):
        yield path, value
        return
    for key, inner in value.items():
        yield from _flat(inner, f"{path}.{key}" if path else key)


def _table(records: list[Record]) -> tuple[list[Row], list[str]]:
    names = dict.fromkeys(name for record in records for name in record)
    columns, lists = {}, []
    for name in names:
        values = [record.get(name) for record in records]
        if any(isinstance(value, list) for value in values):
            lists.append(quoted(name))
            values = [_items(value) if isinstance(value, list) else value for value in values]
        columns[name] = [v if isinstance(v, str) else cell_text(v) for v in values]
    notes = ["The file is JSON: row 2 is its first record."]
    if lists:
        notes.append(f"A list is read as one value, not as rows: {some(lists, 5)}.")
    has_dates = any(any(map(looks_like_date, cells[:TOP_ROWS])) for cells in columns.values())
    for name, cells in columns.items():
        if times := _epoch_times(name, cells, has_dates):
            columns[name] = times
            notes.append(f"{quoted(name)} was read as time since 1970, which gives days in UTC.")
    return [list(columns), *map(list, zip(*columns.values(), strict=True))], notes


def _items(values: list[Any]) -> str:
    return ", ".join("{…}" if isinstance(v, dict | list) else str(v) for v in values)


def _epoch_times(name: str, cells: list[str], has_dates: bool) -> list[str] | None:
    """Seconds or milliseconds since 1970, where they can be told from ids and phone numbers."""
    seconds, in_milliseconds = {}, False
    for cell in cells:
        if found := _EPOCH.fullmatch(cell):
            seconds[cell], in_milliseconds = int(found[1]), bool(found[2])
        elif cell and not has_no_value(cell):
            return None
    moments = np.array(list(seconds.values()))
    steps = np.diff(moments)
    if not len(steps) or np.ptp(moments) < DAY:
        return None
    in_order = len(steps) > 9 and abs(np.sign(steps).mean()) > 0.8
    by_values = (in_order or in_milliseconds) and np.median(abs(steps)) >= 10 and not has_dates
    if not by_values and not re.search(r"(?i)(?<![a-z])dat|time|(?-i:Date)", name):
        return None
    start = datetime(1970, 1, 1)
    return [str(start + timedelta(seconds=seconds[c])) if c in seconds else c for c in cells]
