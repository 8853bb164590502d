"""The HTML page. Everything that a user wrote is escaped, and nothing is fetched."""

import math
from collections.abc import Mapping
from pathlib import PurePath
from typing import Any

import jinja2

from fleetmix_sppy.analysis.run import Run
from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.explain import wording
from fleetmix_sppy.support import text
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.text import Table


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
        worst=wording.worst,
        column_widths=_column_widths,
        file_name=lambda path: PurePath(path).name,
    )
    return environment.get_template(f"{command}.html").render(
        **parts,
        run=run,
        record=record,
        levels_table=_levels_table(run.service),
    )


def _column_widths(table: Table) -> str:
    """On a phone each row is a grid of its own, under its label, and all must line up."""
    columns = list(zip(*(row for row in table.rows if len(row) > 1), strict=True))[1:]
    widths = [max(len(word) for cell in column for word in cell.split(" ")) for column in columns]
    tracks = " ".join(f"{width + 1}fr" for width in widths)
    return f"--columns: {tracks}; --least: {sum(widths) + len(widths) // 2}ch"


def _levels_table(service: Service) -> Table:
    def span(values: Floats, endless: str = "no limit") -> str:
        ends = dict.fromkeys((float(values.min()), float(values.max())))
        return " to ".join(endless if math.isinf(end) else f"{end:,.10g}" for end in ends)

    def limits(least: Floats, most: Floats) -> str:
        parts = [f"≥\N{NO-BREAK SPACE}{span(least)}"] * bool(least.any())
        parts += [f"≤\N{NO-BREAK SPACE}{span(most)}"] * math.isfinite(most.min())
        return ", ".join(parts) or "any"

    header = [
        *("Level", "Unit cost", "Jobs a unit", "Units allowed", "External cost"),
        *("Externals allowed", "Penalty", "Service level", "Breach cost"),
    ]
    rows = [
        [
            f"  {name}",
            span(service.unit_cost[at]),
            span(service.jobs_per_unit[at]),
            limits(service.min_units[at], service.max_units[at]),
            span(service.external_cost[:, at]),
            limits(service.min_external[:, at], service.max_external[:, at]),
            span(service.penalty[:, at]),
            f"{100 * service.service_level[at]:.10g}%",
            span(service.breach_cost[:, at], "hard"),
        ]
        for at, name in enumerate(service.names)
    ]
    note = (
        "Levels run from the least qualified to the most. A unit's cost and jobs are for one "
        "period; the other costs are for one job. A range is a value that varies by period. The "
        "service level is the share of demand that must be done; a hard one has no breach cost."
    )
    return Table([header, *rows], (note,))
