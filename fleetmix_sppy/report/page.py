"""The HTML page. Everything that a user wrote is escaped, and nothing is fetched."""

from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import jinja2
import numpy as np
from markupsafe import Markup

from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.horizon import day_span
from fleetmix_sppy.inputs.demand.forecast.source import Forecast
from fleetmix_sppy.inputs.demand.history.runs import History
from fleetmix_sppy.inputs.demand.source import unscaled
from fleetmix_sppy.inputs.demand.table.scenario_table import ScenarioTable
from fleetmix_sppy.inputs.instance.plausibility import enforced_levels
from fleetmix_sppy.report import assumptions, brief
from fleetmix_sppy.support import markup, text
from fleetmix_sppy.support.arrays import Floats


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
        shown=lambda *part, **how: Markup(markup.html(*part, **how)),
        caution=lambda sentences: Markup(markup.caution(sentences)),
        file_name=lambda path: PurePath(path).name,
    )
    horizon, queued = run.horizon, run.service.queueing.is_timed or command == "simulate"
    return environment.get_template(f"{command}.html").render(
        **parts,
        run=run,
        record=record,
        horizon=horizon,
        source=source_name(run),
        history=_history(run),
        plain_warnings=brief.plain_warnings(parts["warnings"]),
        assumed=list(assumptions.sentences(horizon, yearly="figures" in parts, queued=queued)),
        assumed_tables=list(assumptions.tables(horizon, _enforced(run), queued=queued)),
    )


def source_name(run: Run) -> str:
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
