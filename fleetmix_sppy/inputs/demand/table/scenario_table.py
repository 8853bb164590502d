"""Demand given as a table of scenarios, and writing such a table."""

import io
import itertools
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.inputs.demand.source import Account
from fleetmix_sppy.inputs.files.numbers import reads_either_way
from fleetmix_sppy.support import checks, files
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.text import counted

REQUIRED_COLUMNS = ("scenario", "period", "level", "demand")
OPTIONAL_COLUMNS = ("minimum", "probability")

_SUM_TOLERANCE = 2e-6  # three times 0.333333 passes
_ROUNDING = 1e-15  # a sum this near 1 is as near as floats get: rescaling would only add noise
_SHEET_ROWS = 1_048_576


@dataclass(frozen=True, eq=False)
class ScenarioTable:
    """A fixed set of scenarios. Nothing is held back for testing."""

    scenarios: Scenarios
    account: Account
    calendar = None

    def training(self, count: int | None, seed: int) -> Scenarios:
        size = len(self.scenarios)
        if count is None or checks.whole(count, "--num-scens", least=1) == size:
            return self.scenarios
        if count > size:
            raise bad_input(
                "--num-scens", "out-of-range.scenarios", count=count, size=size, source="table"
            )
        return self.scenarios.subset(np.arange(int(count)))

    def testing(self, count: int | None, seed: int) -> None:
        return None


def weighted_table(
    scenarios: Scenarios, service: Service, place: str, origin: str, read: Account
) -> ScenarioTable:
    """Check that the probabilities sum to 1, leave out those of 0, and give the account."""
    total, notes = float(scenarios.probability.sum()), list(read.lines)
    if not abs(total - 1) <= _SUM_TOLERANCE:
        raise bad_input(place, "not-probabilities.sum", count=len(scenarios), total=total)
    possible = np.flatnonzero(scenarios.probability > 0)
    if impossible := len(scenarios) - len(possible):
        notes.append(f"Left out for a probability of 0: {counted(impossible, 'scenario')}.")
    if impossible or abs(total - 1) > _ROUNDING:
        scenarios = scenarios.subset(possible)
    weights = "equally likely" if np.ptp(scenarios.probability) == 0 else "of given probabilities"
    means = scenarios.average(flat=True).demand[0, 0]
    lines = (
        f"{origin}: {counted(len(scenarios), 'scenario')}, {weights}.",
        *notes,
        f"Mean demand a period: {by_level(service, means)}.",
    )
    return ScenarioTable(replace(scenarios, is_table=True), Account(lines, read.warnings))


def by_level(service: Service, means: Floats) -> str:
    return "; ".join(f"{n} {rounded(mean)}" for n, mean in zip(service.names, means, strict=True))


def rounded(mean: float) -> str:
    return f"{mean:,.1f}" if mean >= 1 else f"{mean:.2g}"


def write_table(
    path: Path,
    scenarios: Scenarios,
    service: Service,
    inputs: Iterable[Path] = (),
    *,
    force: bool = False,
) -> None:
    """Write a table that reads back to the same scenarios: CSV, or TSV or xlsx by the suffix."""
    header = REQUIRED_COLUMNS + OPTIONAL_COLUMNS
    suffix = path.suffix.lower()
    if suffix == ".xlsx" and scenarios.demand.size >= _SHEET_ROWS:
        raise bad_input(str(path), "too-large.sheet", size=scenarios.demand.size)
    with files.replacing_our_own(path, inputs, force=force) as draft:
        if suffix == ".xlsx":
            _write_workbook(draft, header, _rows(scenarios, service))
            return
        with draft.open("w", encoding="utf-8", newline="") as file:
            rows = itertools.chain([header], _rows(scenarios, service))
            files.write_rows(file, rows, "\t" if suffix == ".tsv" else ",")


def _rows(scenarios: Scenarios, service: Service) -> Iterator[tuple[str, ...]]:
    slots = list(itertools.product(map(str, range(1, service.periods + 1)), service.names))
    for index, probability in enumerate(scenarios.probability.tolist()):
        label, weight = scenarios.label(index), _exact(probability)
        demands = map(_exact, scenarios.demand[index].ravel().tolist())
        minima = map(_exact, scenarios.minimum[index].ravel().tolist())
        for (period, level), demand, minimum in zip(slots, demands, minima, strict=True):
            yield label, period, level, demand, minimum, weight


def _exact(value: float) -> str:
    if value.is_integer():
        return str(int(value))
    text = repr(value)
    return f"{text}0" if reads_either_way(text) else text  # 1.2340 cannot be 1234


def _write_workbook(path: Path, header: tuple[str, ...], rows: Iterable[tuple[str, ...]]) -> None:
    from openpyxl.cell import WriteOnlyCell

    with _only_sheet(path, "scenarios") as sheet:
        sheet.append(header)
        for row in rows:
            cells = []
            for name, text in zip(header, row, strict=True):
                is_name = name in ("scenario", "level")
                # The type is set outright: openpyxl would take =A1 for a formula, and would
                # write a float with one digit too few to read back the same.
                guarded = files.as_text(text) if text.startswith("'") else text
                cell = WriteOnlyCell(sheet, guarded)
                cell.data_type = "s" if is_name else "n"
                cells.append(cell)
            sheet.append(cells)


@contextmanager
def _only_sheet(path: Path, title: str) -> Iterator[Any]:
    """After a failure, openpyxl leaves its files open, and prints tracebacks as they are freed."""
    from openpyxl import Workbook

    book, saved = Workbook(write_only=True), io.BytesIO()
    sheet = book.create_sheet(title)
    try:
        yield sheet
        sheet.close()
        book.save(saved)
    except BaseException:
        if writer := sheet._writer:
            for stream in filter(None, (sheet._rows, writer)):
                with suppress(Exception):
                    stream.close()
            with suppress(OSError):
                writer.cleanup()
        raise
    path.write_bytes(saved.getbuffer())
