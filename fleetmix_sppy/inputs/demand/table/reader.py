"""From a file, a DataFrame or an array to checked scenarios."""

from __future__ import annotations

import difflib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fleetmix_sppy.domain.blocks import Block, checked_blocks
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.demand.table.scenario_table import (
    OPTIONAL_COLUMNS,
    REQUIRED_COLUMNS,
    ScenarioTable,
    weighted_table,
)
from fleetmix_sppy.inputs.files import cells
from fleetmix_sppy.inputs.files.cells import Column, cell_text, first_repeat
from fleetmix_sppy.inputs.files.numbers import find_decimal_mark, read_amounts
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.table import find_column, open_tables
from fleetmix_sppy.support import checks, errors, limits
from fleetmix_sppy.support.arrays import Floats, Ints
from fleetmix_sppy.support.checks import column_key, natural_key, tidy
from fleetmix_sppy.support.errors import InputError, bad_input
from fleetmix_sppy.support.text import counted, listed, quoted, some

if TYPE_CHECKING:
    from pandas import DataFrame, Series

_COLUMNS = REQUIRED_COLUMNS + OPTIONAL_COLUMNS
_NAME_THE_COLUMNS = (
    f"Name the columns {', '.join(REQUIRED_COLUMNS)}, and optionally {listed(OPTIONAL_COLUMNS)}"
)
# Too unlike the name for `difflib` to find. They are refused as its misspellings are.
_LOOKALIKES = {"prob": "probability", "p": "probability", "weight": "probability", "min": "minimum"}


def read_scenario_table(path: Path, service: Service, form: Form) -> ScenarioTable:
    table = open_tables([path], form, _COLUMNS)
    if names := [one.place.removeprefix(f"{path}, ") for one in table.files]:
        remedy = form.remedy("Unpack the right one", "sheet", names[0])
        shown = some(map(quoted, names))
        raise bad_input(str(path), "undecided.table", remedy=remedy, parts="files", names=shown)
    try:
        positions, ignored = locate_columns(table.header, table.header_place)
    except InputError as error:
        raise errors.changed(error, remedy=" ".join([*table.notes, error.remedy])) from None
    table = table.data((positions["period"], positions["level"]))
    columns = {name: table.column(position) for name, position in positions.items()}
    numeric = [columns[name] for name in ("demand", *OPTIONAL_COLUMNS) if name in columns]
    series = columns["level"].positions_in(service.names)
    decimal = find_decimal_mark(numeric, form, table.delimiter, series=series)
    return weighted_table(
        scenarios_from(columns, service, decimal.mark),
        service,
        f"{table.place}, column 'probability'",
        f"Read {counted(len(table.rows), 'row')} of {path.name}",
        Account((*table.notes, *ignored, *decimal.notes), decimal.warnings),
    )


def locate_columns(header: Sequence[str], place: str) -> tuple[dict[str, int], tuple[str, ...]]:
    """Where each column of a scenario table is, and a note on the other columns."""
    found = {name: find_column(header, name, place) for name in _COLUMNS}
    positions = {name: position for name, position in found.items() if position is not None}
    others = [cell for i, cell in enumerate(header) if cell and i not in positions.values()]
    for name in REQUIRED_COLUMNS:
        if name not in positions:
            names, remedy = list(filter(None, header)), _NAME_THE_COLUMNS
            raise bad_input(place, "no-such-column", name=name, names=names, remedy=remedy)
    # To pass over a misspelt optional column would change the plan.
    absent = [name for name in OPTIONAL_COLUMNS if name not in positions]
    for other in others:
        key = column_key(other)
        key = _LOOKALIKES.get(key, key)
        meant = [name for name in absent if name in key]
        if meant := meant or difflib.get_close_matches(key, absent, n=1, cutoff=0.75):
            raise bad_input(place, "no-such-column.misspelt", name=other, meant=meant[0])
    note = (f"Columns not used: {some(map(quoted, others))}.",) if others else ()
    return positions, note


def scenarios_from(columns: Mapping[str, Column], service: Service, decimal: str) -> Scenarios:
    """The probabilities are as given: `weighted_table` checks them."""
    labels, scenario = _labels(columns["scenario"])
    source, shape = columns["scenario"].source, (len(labels), service.periods, len(service.names))
    period = read_periods(columns["period"], decimal, service.periods) - 1
    level = _levels(columns["level"], service)
    limits.check_size(*shape, source)
    slots = np.ravel_multi_index((scenario, period, level), shape).astype(np.int64)

    def described(slot: int) -> str:
        s, n, k = map(int, np.unravel_index(slot, shape))
        return f"scenario {quoted(labels[s])}, period {n + 1}, level {service.names[k]!r}"

    if repeat := first_repeat(slots):
        first, again = columns["scenario"].rows[list(repeat)]
        slot = described(slots[repeat[1]])
        raise bad_input(f"{source}, row {again}", "given-twice.row", slot=slot, first=first)
    if absent := int(np.prod(shape)) - len(slots):
        gaps = np.append(np.sort(slots) != np.arange(len(slots)), True)
        raise bad_input(
            source,
            "no-data.row",
            slot=described(int(np.argmax(gaps))),
            more=f", and {absent - 1:,} more are missing" if absent > 1 else "",
            periods=service.periods,
        )
    remedy = "Write a number of jobs, 0 or more"
    demand = _filled(columns["demand"], read_amounts(columns["demand"], decimal, remedy), remedy)
    in_order = np.argsort(slots)
    arranged = demand[in_order].reshape(shape)
    minimum = service.required(arranged)
    if "minimum" in columns:
        given = read_amounts(columns["minimum"], decimal, remedy)
        if (given > demand).any():
            cell = int(np.argmax(given > demand))
            raise columns["minimum"].error(
                cell, "limits-crossed.minimum", minimum=given[cell], demand=demand[cell]
            )
        given = given[in_order].reshape(shape)
        minimum = np.where(np.isnan(given), minimum, given)
    if "probability" not in columns:
        return Scenarios.equally_likely(arranged, minimum, labels)
    probability = _probabilities(columns["probability"], decimal, scenario, labels)
    return Scenarios(arranged, minimum, probability, labels)


def read_periods(column: Column, decimal: str, periods: int) -> Ints:
    remedy = f"Number the periods from 1 to {periods:,}"
    period = _filled(column, read_amounts(column, decimal, remedy), remedy)
    if (wrong := (period < 1) | (period > periods) | (period != np.rint(period))).any():
        cell = int(np.argmax(wrong))
        raise column.error(
            cell,
            "bad-cell.period",
            text=column.text(cell),
            remedy=remedy,
            or_raise=", or raise periods in the instance" if period[cell] > periods else "",
        )
    return period.astype(np.int64)


def _filled(column: Column, values: Floats, remedy: str) -> Floats:
    if np.isnan(values).any():
        cell = int(np.argmax(np.isnan(values)))
        text = column.text(cell)
        problem = f"{quoted(text)} is no value" if text else "it is blank"
        raise column.error(cell, "no-data.cell", problem=problem, remedy=remedy)
    return values


def _labels(column: Column) -> tuple[list[str], Ints]:
    """Scenarios in the order of their labels (2 before 10), so that row order changes nothing."""
    names = column.as_names()
    if "" in names.texts:
        raise names.error(names.first_cell(names.texts.index("")), "no-data.scenario")
    for code, text in enumerate(names.texts):
        if re.search(r"[\0-\x1f]", text):
            raise names.error(names.first_cell(code), "wrong-kind.control", text=text)
    order = sorted(range(len(names.texts)), key=lambda code: natural_key(names.texts[code]))
    return [names.texts[code] for code in order], np.argsort(order)[names.codes]


def _levels(column: Column, service: Service) -> Ints:
    level = column.positions_in(service.names)
    if (level < 0).any():
        cell = int(np.argmax(level < 0))
        text = column.text(cell)
        hint = cells.suggestion(text, service.names) if text else ""
        encoding = "" if text.isascii() else "; if letters look wrong, set encoding"
        raise column.error(
            cell, "bad-cell.level", text=text, hint=hint, names=service.names, encoding=encoding
        )
    return level


def _probabilities(column: Column, decimal: str, scenario: Ints, labels: list[str]) -> Floats:
    """A scenario's probability stands in all of its rows, or in some with the rest blank."""
    remedy = "Give each scenario one probability from 0 to 1"
    given = read_amounts(column, decimal, remedy, percent=True)
    filled = np.flatnonzero(~np.isnan(given))
    having, first = np.unique(scenario[filled], return_index=True)
    if len(having) < len(labels):
        cell = int(np.argmax(~np.isin(scenario, having)))
        label = quoted(labels[scenario[cell]])
        raise column.error(cell, "not-probabilities.missing", label=label, remedy=remedy)
    if (given > 1).any():
        cell = int(np.argmax(given > 1))
        raise column.error(cell, "bad-cell.above", text=column.text(cell), remedy=remedy, most=1)
    probability = given[filled[first]]
    if (differs := np.abs(given - probability[scenario]) > 1e-12).any():
        cell = int(np.argmax(differs))
        other = int(filled[first[scenario[cell]]])
        raise column.error(
            cell,
            "not-probabilities.differ",
            label=labels[scenario[cell]],
            text=column.text(cell),
            other=column.text(other),
            row=column.rows[other],
            remedy=remedy,
        )
    return probability


def from_array(
    levels: Sequence[Block], demand: ArrayLike, probability: Any, minimum: Any
) -> tuple[Service, ScenarioTable]:
    jobs, kinds = _numbers(demand, "demand"), len(checked_blocks(levels)[0])
    if jobs.ndim != 3 or jobs.shape[2] != kinds or not jobs.size:
        wanted = f"scenarios × periods × {kinds} kinds of job"
        raise bad_input("demand", "wrong-length.shape", shape=jobs.shape, wanted=wanted)
    service = Service(levels, jobs.shape[1])
    limits.check_size(len(jobs), service.periods, kinds, "demand")
    jobs = _amounts(jobs, "demand", jobs.shape)
    if minimum is None:
        required = service.required(jobs)
    else:
        required = _amounts(_numbers(minimum, "minimum"), "minimum", jobs.shape)
        if (required > jobs).any():
            index = tuple(np.argwhere(required > jobs)[0])
            raise bad_input(
                _place("minimum", index),
                "limits-crossed.minimum",
                minimum=required[index],
                demand=jobs[index],
            )
    if probability is None:
        scenarios = Scenarios.equally_likely(jobs, required)
    else:
        weights = _amounts(_numbers(probability, "probability"), "probability", jobs.shape[:1])
        scenarios = Scenarios(jobs, required, weights)
    return service, weighted_table(scenarios, service, "probability", "From an array", Account())


def from_frame(
    levels: Sequence[Block], frame: DataFrame, probability: Any, minimum: Any
) -> tuple[Service, ScenarioTable]:
    if any(name is not None and name not in frame.columns for name in frame.index.names):
        frame = frame.reset_index()
    header = [tidy(str(name)) for name in frame.columns]
    positions, ignored = locate_columns(header, "demand")
    if frame.empty:
        raise bad_input("demand", "no-data.frame")
    series = {name: frame.iloc[:, position] for name, position in positions.items()}
    for name, given in (("probability", probability), ("minimum", minimum)):
        if given is not None and name in series:
            raise bad_input(name, "keys-clash", one="a column", other="an argument")
    if probability is not None:
        series["probability"] = _by_row(probability, series["scenario"])
    if minimum is not None:
        values = _amounts(_numbers(minimum, "minimum"), "minimum", (len(frame),))
        series["minimum"] = type(series["demand"])(values)
    columns = {name: _column(name, values) for name, values in series.items()}
    service = Service(levels, int(read_periods(columns["period"], ".", limits.MAX_PERIODS).max()))
    scenarios = scenarios_from(columns, service, ".")
    table = weighted_table(scenarios, service, "probability", "From a DataFrame", Account(ignored))
    return service, table


def _by_row(probability: Any, scenario: Series) -> Series:
    """Probabilities by label, or in the order in which the scenarios first appear."""
    if hasattr(probability, "keys"):
        return scenario.map(dict(probability))
    labels = scenario.unique()
    weights = _amounts(_numbers(probability, "probability"), "probability", (len(labels),))
    return scenario.map(dict(zip(labels, weights, strict=True)))


def _column(name: str, values: Series) -> Column:
    codes, distinct = values.factorize()
    texts = [*map(cell_text, distinct.tolist()), ""]  # pandas codes a missing value as -1
    rows = np.arange(len(values))  # as `iloc` counts
    column = Column("demand", name, texts, codes.astype(np.int64) % len(texts), rows)
    return column.only(np.ones(len(values), dtype=bool))


def _numbers(values: Any, name: str) -> Floats:
    try:
        array = np.asarray(values)
        if array.dtype.kind in "iufO" and not np.ma.is_masked(values):
            return array.astype(np.float64, copy=False)
    except (TypeError, ValueError, OverflowError) as error:
        raise bad_input(name, "wrong-kind.array", reason=error) from None
    raise bad_input(name, "wrong-kind.array", reason=f"masked values, or type {array.dtype}")


def _amounts(values: Floats, name: str, shape: tuple[int, ...]) -> Floats:
    """A checked copy, which the caller's later changes cannot reach."""
    if values.shape != shape:
        raise bad_input(name, "wrong-length.shape", shape=values.shape, wanted=shape)
    if (wrong := ~((values >= 0) & (values <= checks.LARGEST_NUMBER))).any():
        index = np.unravel_index(np.argmax(wrong), shape)
        checks.number(float(values[index]), _place(name, index))
    return np.ascontiguousarray(values + 0.0)


def _place(name: str, index: Sequence[Any]) -> str:
    return f"{name}[{', '.join(map(str, index))}]"
