"""An analysis as text: the paper's Tables 1 and 2, then the advice in plain words."""

from __future__ import annotations

from dataclasses import fields
from typing import TYPE_CHECKING

from fleetmix_sppy import text
from fleetmix_sppy.analysis.evaluation import INFEASIBLE_NOTE, cost_rows, test_words
from fleetmix_sppy.analysis.statistics import ForecastErrors

if TYPE_CHECKING:
    from fleetmix_sppy.analysis.result import Analysis

_ERROR_LABELS = ("Minimum", "Maximum", "Mean", "Deviation")


def summary(analysis: Analysis) -> str:
    run, models = analysis._run, list(analysis.models.values())
    size = analysis.models["TS"].objective
    heading = (
        f"{run.instance.name}: {text.counted(run.service.periods, 'period')}, "
        f"{text.counted(len(run.training), 'scenario')}, method {models[-1].solution.how}. "
        f"Plans are costed {test_words(run.test)}."
    )
    labels = [*_ERROR_LABELS, *(f"{label}, absolute" for label in _ERROR_LABELS)]
    rows = [
        ["", *analysis.models],
        ["Units"],
        *([f"  {name}", *(f"{m.plan[name]:,}" for m in models)] for name in run.service.names),
        ["Objective (the forecast)", *(text.money(m.objective, size) for m in models)],
        ["Cost in-sample" if run.test.kind == "in-sample" else "Cost out of sample"],
        *cost_rows([model.test for model in models]),
        ["Error: cost / forecast - 1"],
        *(
            [f"  {label}", *(text.percent(getattr(m.errors, key.name, None), 2) for m in models)]
            for label, key in zip(labels, fields(ForecastErrors), strict=True)
        ),
    ]
    values = [
        ["In sample", "TS", "CVaR"],
        *(
            [f"  {label}", text.money(neutral, size), text.money(averse, size)]
            for label, neutral, averse in (
                ("EVPI: the worth of knowing demand", analysis.evpi, analysis.evpi_cvar),
                ("VSS: the saving over the EV plan", analysis.vss_ev, analysis.vss_ev_cvar),
                ("VSS: the saving over the EV0 plan", analysis.vss_ev0, None),
            )
        ),
    ]
    parts = [text.wrapped(heading), text.table(rows)]
    if any(model.test.infeasible_share > 0 for model in models):
        parts.append(text.wrapped(INFEASIBLE_NOTE))
    return "\n\n".join([*parts, text.table(values), "\n".join(map(text.wrapped, advice(analysis)))])


def advice(analysis: Analysis) -> list[str]:
    neutral, averse = analysis.models["TS"], analysis.models["CVaR"]
    size, tail = neutral.objective, f"{100 * (1 - analysis.alpha):g}%"
    extra, saved = averse.test.mean - neutral.test.mean, neutral.test.cvar - averse.test.cvar
    return [
        f"For the lowest cost on average, own {text.fleet(neutral.plan)} (TS).",
        f"To guard against the worst {tail} of outcomes, own {text.fleet(averse.plan)} (CVaR). "
        f"That costs {text.money(extra, size)} more on average, and saves "
        f"{text.money(saved, size)} in those outcomes.",
    ]
