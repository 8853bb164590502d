"""The HTML page. Everything that a user wrote is escaped, and nothing is fetched."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np

from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.horizon import day_span
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.inputs.demand.history.runs import History
from fleetmix_sppy.inputs.demand.scaled import unscaled
from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable
from fleetmix_sppy.inputs.instance.doubts import enforced_levels
from fleetmix_sppy.report import assumptions, brief
from fleetmix_sppy.report.first_screen import horizon_of
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.text import Table

# The letters that fit across a table: on a phone, in its smaller type there, and on paper.
_PHONE, _STACKED, _PAPER = 42, 48, 104
_LABEL = 14  # the least for a row's label


def render(command: str, run: Run, parts: Mapping[str, Any], record: Mapping[str, Any]) -> str:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fleetmix_sppy.report"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters.update(
        money=text.money,
        counted=text.counted,
        percent=text.percent,
        share=wording.share,
        fleet=wording.fleet,
        worst=wording.worst,
        layout=_layout,
        has_vast_word=_has_vast_word,
        file_name=lambda path: PurePath(path).name,
    )
    horizon = horizon_of(run)
    return environment.get_template(f"{command}.html").render(
        **parts,
        run=run,
        record=record,
        horizon=horizon,
        source=_source(run),
        history=_history(run),
        plain_warnings=brief.plain_warnings(parts["warnings"], run.service.names),
        assumed=list(assumptions.sentences(horizon, yearly="figures" in parts)),
        assumed_tables=list(assumptions.tables(horizon, _enforced(run))),
    )


def _source(run: Run) -> str:
    """The instance's name and its what-ifs, without the folders."""
    name, what_if, changes = run.instance.name.partition(" with ")
    return PurePath(name).name + what_if + changes


def _history(run: Run) -> str | None:
    source = unscaled(run.instance.demand)
    if not isinstance(source, Forecast | History):
        return None
    calendar, used = source.series.calendar, np.flatnonzero(source.series.usable)
    return day_span(calendar.starts(1, used[0])[0], calendar.starts(1, used[-1] + 1)[0])


def _enforced(run: Run) -> Floats:
    if isinstance(unscaled(run.instance.demand), ScenarioTable):
        return enforced_levels(run.service, run.training)
    return run.service.service_level


def _has_vast_word(table: Table) -> bool:
    """A name that no column could hold may be broken."""
    return any(len(word) > 2 * _LABEL for row in table.rows for word in row[0].split())


def _layout(table: Table) -> dict[str, str]:
    """The attributes by which a table fits the page with no column cut off.

    Too wide for a phone, its labels go above their rows (stacked), and all rows must line up.
    Wider still, each cell carries its column's name (cards), and on paper too if need be (vast).
    """
    columns = zip(*(row for row in table.rows if len(row) > 1), strict=True)
    label, *widths = (max(len(w) for cell in one for w in cell.split(" ")) for one in columns)
    least = sum(widths) + len(widths)
    whole = max(label, _LABEL) + least + len(widths)
    if whole <= _PHONE:
        return {"class": "slim"}
    if least > _STACKED:
        return {
            "class": "cards" + " vast" * (whole > _PAPER),
            "style": f"--cell: {max(widths) + 1}ch",
        }
    tracks = " ".join(f"{width + 1}fr" for width in widths)
    return {"class": "stacked", "style": f"--columns: {tracks}"}
