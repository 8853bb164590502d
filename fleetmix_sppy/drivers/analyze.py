"""The main job: four models side by side, and what information and caution are worth."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from fleetmix_sppy.drivers.advice import (
    MODELS,
    OF_REVIEWS,
    Advice,
    ModelResult,
    advise,
    simpler_models,
    tested,
)
from fleetmix_sppy.drivers.evaluation import STATISTICS, Change, Evaluation
from fleetmix_sppy.drivers.frontier import ROUGH_GAP, Frontier, risk_frontier
from fleetmix_sppy.drivers.information import worth
from fleetmix_sppy.drivers.options import AnalyzeOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulation import Simulation
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.measures.costs import Costing, CostStats, Saving
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.support.diagnostics import Diagnostic, warning
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.result import Result, presenter, within

if TYPE_CHECKING:
    import pandas as pd
# An exact frontier of ten levels, or of a vast fleet, takes minutes. A picture needs less detail.
_EXACT_FRONTIER_LEVELS = 4
_EXACT_FRONTIER_CELLS = 600_000  # scenarios × periods × levels
_EXACT_FRONTIER_UNITS = 2000

TODAY = "Today"
VALUES = ("evpi", "vss_ev", "vss_ev0", "evpi_cvar", "vss_ev_cvar")
VALUES_OF_REVIEWS = ("value_of_reviews", "value_of_adapting")


@dataclass(frozen=True)
class Current:
    """Today's fleet.

    Attributes:
        savings: What each model's fleet saves over it, in total cost.
    """

    test: Evaluation
    savings: dict[str, Saving | None]

    JSON = (*within("test", (*STATISTICS, "cash=payments")), "savings")


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Result):
    """EV0, EV, TS and CVaR side by side, as `analyze` returns them.

    A VSS is infinite where that plan fails a service level in sample. `models` lacks "EV0" if
    flat demand has no feasible plan, which limits that vary by period can cause. With reviews it
    has "Fixed" and "Schedule" too, where they are feasible. With targets it has only "TS" and, if
    within reach, "CVaR"; EVPI and VSS are then NaN.

    Attributes:
        evpi: The expected value of perfect information, in sample.
        vss_ev: The value of the stochastic solution, against the EV plan.
        vss_ev0: The same, against the EV0 plan.
        evpi_cvar: EVPI under the CVaR objective.
        vss_ev_cvar: VSS under the CVaR objective.
        value_of_reviews: With reviews, what TS saves over one fleet throughout.
        value_of_adapting: What it saves over deciding every change today.
        evpi_scenarios: If EVPI is an estimate, the scenarios that it comes from.
        evpi_interval: Its 95% confidence interval.
        advice: The recommended `model`, with its fleet in detail.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    advice: Advice
    warnings: tuple[str, ...]
    evpi: float = math.nan
    vss_ev: float = math.nan
    vss_ev0: float = math.nan
    evpi_cvar: float = math.nan
    vss_ev_cvar: float = math.nan
    value_of_reviews: float | None = None
    value_of_adapting: float | None = None
    evpi_scenarios: int | None = None
    evpi_interval: tuple[float, float] | None = None

    COMMAND = "analyze"
    JSON = (
        *("alpha", "models=every_model", *VALUES, *(f"{key}?" for key in VALUES_OF_REVIEWS)),
        *("evpi_scenarios", "evpi_interval", "method", "recommended=advice", "current=today"),
        *("cash_saving=advice.from_today", "simulation", "advice=sentences"),
    )

    @property
    def run(self) -> Run:
        return self.advice.run

    @property
    def alpha(self) -> float:
        """CVaR is the mean of the worst `1 - alpha` of costs."""
        return self.run.risk.alpha

    @property
    def risk_weight(self) -> float | None:
        """As given."""
        return self.run.options.get("risk_weight")

    @property
    def method(self) -> str:
        """That which solved TS."""
        return self.models["TS"].solution.method

    @property
    def models(self) -> dict[str, ModelResult]:
        """Each model's `plan`, `objective`, `solution`, `test` and `errors`, by its name."""
        return self.advice.models

    @property
    def every_model(self) -> dict[str, ModelResult | None]:
        """By name. None for one that has no feasible plan, or no meaning with targets."""
        has_reviews = self.run.service.fleet.stages > 1
        return {
            name: self.models.get(name) for name in MODELS if has_reviews or name not in OF_REVIEWS
        }

    @property
    def current(self) -> Evaluation | None:
        """Today's fleet on the test scenarios, if one was given."""
        return self.advice.today

    @property
    def today(self) -> Current | None:
        """Today's fleet, if one was given."""
        return Current(self.current, self.savings) if self.current else None

    @property
    def tests(self) -> dict[str, Evaluation]:
        """The models' fleets, and then today's."""
        tests = {name: model.test for name, model in self.models.items()}
        return tests | ({TODAY: self.current} if self.current else {})

    @property
    def recommended(self) -> Evaluation:
        """The fleet that `advice` names, with its costs and its breakdown."""
        return self.advice.chosen.test

    @property
    def simulation(self) -> Simulation | None:
        """The recommended fleet in the queue. Each model's `test` has its own."""
        return self.recommended.simulation

    @cached_property
    def from_today(self) -> dict[str, Change]:
        """To each model's fleet. To miss a target is no way to save, so those are left out."""
        able = {name: one.test for name, one in self.models.items() if not one.test.misses_target}
        return {name: Change(self.current, test) for name, test in able.items() if self.current}

    @cached_property
    def savings(self) -> dict[str, Saving | None]:
        """What each model's fleet saves over `current`.

        None with no scenario that both serve, or if the fleet misses a target.
        """
        found = {name: change.total for name, change in self.from_today.items()}
        return {name: found.get(name) for name in self.models if self.current}

    @property
    def caveats(self) -> Iterator[Diagnostic]:
        """Those that take all the models. One that wins the test hints that demand has moved."""
        if not self.run.planner.proves:
            return
        for name, demand in (("EV0", "flat mean demand"), ("EV", "mean demand")):
            if name not in self.models:
                yield warning("model-left-out", model=name, demand=demand)
        cheap = self.models[cheapest := self.advice.cheap].test
        for name, model in reversed(self.models.items()):
            gain = Change(cheap, model.test).total
            is_rival = (
                name != self.advice.model and model.test.infeasible_share <= cheap.infeasible_share
            )
            if is_rival and gain and gain.mean.value > 0 and gain.mean.beyond_noise:
                yield warning(
                    "other-fleet-wins-test", model=name, saving=gain.mean.value, cheapest=cheapest
                )
                return

    @cached_property
    def frontier(self) -> Frontier:
        """The frontier on the same scenarios, found by cutting planes when first asked for.

        On a large instance it is not exact, and says so. `fleetmix_sppy.frontier` always is.
        """
        run, limits = self.run, self.run.settings
        if not run.planner.proves:
            raise bad_input("frontier", "does-not-apply.risk-frontier")
        ends = [self.models[name].solution.fleet for name in ("TS", "CVaR")]
        is_large = (
            len(ends[0].units) > _EXACT_FRONTIER_LEVELS
            or run.training.demand.size > _EXACT_FRONTIER_CELLS
            or sum(ends[1].plan.values()) > _EXACT_FRONTIER_UNITS
        )
        rough_gap = ROUGH_GAP if is_large else None
        settings = Settings(
            "cuts", gap=limits.gap, time_limit=limits.time_limit, rough_gap=rough_gap
        )
        return risk_frontier(run, settings, ends)

    def table(self) -> pd.DataFrame:
        """A row for each model, and for today: objective, test statistics and forecast errors."""
        import pandas as pd

        rows: dict[str, dict[str, Any]] = {}
        for name, test in self.tests.items():
            model, saved = self.models.get(name), self.savings.get(name)
            rows[name] = {
                **({"objective": model.objective} if model else {}),
                **{key: getattr(test, key) for key in (*CostStats._fields, "infeasible_share")},
                **ends_of("mean", test.mean_interval),
                **(asdict(model.errors) if model and model.errors else {}),
                **({"saving": saved.mean.value} if saved else {}),
                **(ends_of("saving", saved.mean.interval) if saved else {}),
            }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"))

    def plans(self) -> pd.DataFrame:
        """The units of each level, with a column for each model, and for today."""
        import pandas as pd

        plans = {name: test.plan for name, test in self.tests.items()}
        return pd.DataFrame(plans).rename_axis(index="level", columns="model")

    def sentences(self) -> list[str]:
        """Which fleet to own, and why."""
        return presenter().advice_of(self)

    def details(self) -> str:
        """All that `analyze --verbose` prints, with the warnings. `print` gives the short form."""
        return presenter().as_text(self, verbose=True)


def ends_of(name: str, interval: tuple[float, float] | None) -> dict[str, float]:
    low, high = interval or (math.nan, math.nan)
    return {f"{name}_low": low, f"{name}_high": high}


@driver(AnalyzeOptions)
def analyze(instance: InstanceLike = None, **options: Unpack[AnalyzeOptions]) -> Analysis:
    """Solve EV0, EV, TS and CVaR, test each plan, and work out EVPI and VSS.

    If a `risk_weight` is given, the advice follows it.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.

    Returns:
        The models side by side, with the fleet to own.
    """
    return completed(advise(instance, options))


def completed(advice: Advice) -> Analysis:
    """With the slow measures, none of which changes the advice."""
    run, models, warnings = advice.run, dict(advice.models), [*advice.warnings]
    if advice.is_proved:  # or it has them already
        costing = Costing(run.service, run.test)
        models = tested(run, costing, simpler_models(run), warnings) | models
    values, found = worth(run, {name: model.solution for name, model in models.items()})
    if not run.planner.proves and run.service.fleet.stages > 1:
        values = dict.fromkeys(VALUES_OF_REVIEWS, math.nan)
    warnings += found
    if risk := {"TS": Risk(), "CVaR": run.risk}.get(advice.model):
        solution = run.with_binding(risk, advice.chosen.solution)
        models[advice.model] = replace(advice.chosen, solution=solution)
        warnings += solution.warnings
    return Analysis(replace(advice, models=models), tuple(dict.fromkeys(warnings)), **values)
