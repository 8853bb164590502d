"""The main job: four models side by side, and what information and caution are worth."""

from __future__ import annotations

import math
from dataclasses import asdict, dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any, Unpack

from fleetmix_sppy.domain.service import Plan
from fleetmix_sppy.drivers.answer import MODELS, Answer
from fleetmix_sppy.drivers.evaluate import Evaluation
from fleetmix_sppy.drivers.frontier import ROUGH_GAP, Frontier, trace_frontier
from fleetmix_sppy.drivers.measures.costed import MEASURES, ModelResult, cash_change, saving
from fleetmix_sppy.drivers.measures.costing import Saving
from fleetmix_sppy.drivers.options import AnalyzeOptions, driver
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.drivers.simulate import Simulation
from fleetmix_sppy.drivers.text import answer, strain, summary, targets, terms, waits, wording
from fleetmix_sppy.drivers.text.advice import Advice, with_simpler_models
from fleetmix_sppy.drivers.text.plan_tables import fleet_tables
from fleetmix_sppy.drivers.worth import OF_REVIEWS, VALUES, worth
from fleetmix_sppy.inputs.instance.loading import InstanceLike
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.methods.solution import meaning_of_done
from fleetmix_sppy.model.risk import DEFAULT_ALPHA, Risk
from fleetmix_sppy.support import diagnostics, text
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.story import Narrated, Story, printed
from fleetmix_sppy.support.text import Lines, Part

if TYPE_CHECKING:
    import pandas as pd

_MORE = "Add --verbose (in Python: .details()) for the reading, each fleet, intervals and gaps."

# An exact frontier of ten levels, or of a vast fleet, takes minutes. A picture needs less detail.
_EXACT_FRONTIER_LEVELS = 4
_EXACT_FRONTIER_CELLS = 600_000  # scenarios × periods × levels
_EXACT_FRONTIER_UNITS = 2000


@dataclass(frozen=True, eq=False, repr=False)
class Analysis(Narrated):
    """EV0, EV, TS and CVaR side by side, as `analyze` returns them.

    A VSS is infinite where that plan fails a service level in sample. `models` lacks "EV0" if
    flat demand has no feasible plan, which limits that vary by period can cause. With reviews it
    has "Fixed" and "Schedule" too, where they are feasible. With targets it has only "TS" and, if
    within reach, "CVaR"; EVPI and VSS are then NaN.

    Attributes:
        models: Each model's `plan`, `objective`, `solution`, `test` and `errors`, by its name.
        current: Today's fleet on the test scenarios, if one was given.
        evpi: The expected value of perfect information, in sample.
        vss_ev: The value of the stochastic solution, against the EV plan.
        vss_ev0: The same, against the EV0 plan.
        evpi_cvar: EVPI under the CVaR objective.
        vss_ev_cvar: VSS under the CVaR objective.
        advice: The recommended `model`, and sentences on why.
        warnings: Where the result may mislead. Each is a string with a `code`.
    """

    alpha: float
    risk_weight: float | None  # as given
    models: dict[str, ModelResult[Evaluation]]
    current: Evaluation | None  # today's fleet, if one was given
    evpi: float
    vss_ev: float
    vss_ev0: float
    evpi_cvar: float
    vss_ev_cvar: float
    advice: Advice
    warnings: tuple[str, ...]
    _run: Run
    value_of_reviews: float | None = None  # Fixed − TS
    value_of_adapting: float | None = None  # Schedule − TS
    evpi_scenarios: int | None = None  # if EVPI is an estimate, from so many
    evpi_interval: tuple[float, float] | None = None

    @property
    def recommended(self) -> Evaluation:
        """The fleet that `advice` names, with its costs and its breakdown."""
        return self.models[self.advice.model].test

    @property
    def simulation(self) -> Simulation | None:
        """The recommended fleet in the queue. Each model's `test` has its own."""
        return self.recommended.simulation

    @cached_property
    def savings(self) -> dict[str, Saving | None]:
        """What each model's fleet saves over `current`.

        None with no scenario that both serve, or if the fleet misses a target.
        """
        if self.current is None:
            return {}
        return {
            name: None if model.test._miss else saving(self.current, model.test)
            for name, model in self.models.items()
        }

    @cached_property
    def frontier(self) -> Frontier:
        """The frontier on the same scenarios, found by cutting planes when first asked for.

        On a large instance it is not exact, and says so. `fleetmix_sppy.frontier` always is.
        """
        run, rough_gap = self._run, None
        if run.service.queueing.has_targets:
            raise bad_input("frontier", "no-risk-frontier")
        ends = [self.models[name].solution._policy.units for name in ("TS", "CVaR")]
        if (
            len(ends[0]) > _EXACT_FRONTIER_LEVELS
            or run.training.demand.size > _EXACT_FRONTIER_CELLS
            or sum(self.models["CVaR"].plan.values()) > _EXACT_FRONTIER_UNITS
        ):
            rough_gap = ROUGH_GAP
        limits = run.settings
        settings = Settings(
            "cuts", gap=limits.gap, time_limit=limits.time_limit, rough_gap=rough_gap
        )
        return trace_frontier(run, self.alpha, settings, ends)

    def table(self) -> pd.DataFrame:
        """A row for each model, and for today: objective, test statistics and forecast errors."""
        import pandas as pd

        rows: dict[str, dict[str, Any]] = {}
        for name, test in tests_by_name(self).items():
            model, saved = self.models.get(name), self.savings.get(name)
            rows[name] = {
                **({"objective": model.objective} if model else {}),
                **{key: getattr(test, key) for key in (*MEASURES, "infeasible_share")},
                **_ends("mean", test.mean_interval),
                **(asdict(model.errors) if model and model.errors else {}),
                **({"saving": saved.mean.value} if saved else {}),
                **(_ends("saving", saved.mean.interval) if saved else {}),
            }
        return pd.DataFrame(list(rows.values()), pd.Index(list(rows), name="model"))

    def plans(self) -> pd.DataFrame:
        """The units of each level, with a column for each model, and for today."""
        import pandas as pd

        plans = {name: test.plan for name, test in tests_by_name(self).items()}
        return pd.DataFrame(plans).rename_axis(index="level", columns="model")

    def to_dict(self) -> dict[str, Any]:
        """What `analyze --json` prints."""
        recommended = self.recommended.to_dict()
        del recommended["warnings"], recommended["diagnostics"]
        solution = self.models[self.advice.model].solution.to_dict()
        recommended |= {key: solution[key] for key in ("policy", "binding")}
        names = [
            name for name in MODELS if name not in OF_REVIEWS or self._run.service.fleet.stages > 1
        ]
        savings = {name: saved and saved.to_dict() for name, saved in self.savings.items()}
        return {
            "alpha": self.alpha,
            "models": {name: _model_dict(self.models.get(name)) for name in names},
            **{key: text.finite(value) for key, value in values(self).items()},
            "evpi_scenarios": self.evpi_scenarios,
            "evpi_interval": self.evpi_interval and list(self.evpi_interval),
            "method": self.models["TS"].solution.method,
            "recommended": {"model": self.advice.model, **recommended},
            "current": self.current
            and self.current.to_dict(breakdown=False)
            | {"savings": savings, "cash": self.current._cash.to_dict()},
            "cash_saving": self.current and cash_change(self.current, self.recommended).to_dict(),
            "simulation": recommended["simulation"],
            "advice": self.advice.sentences(),
            **diagnostics.as_json(self.warnings),
        }

    def details(self) -> str:
        """All that `analyze --verbose` prints, with the warnings. `print` gives the short form."""
        return self._with_warnings(self._text(verbose=True))

    def _text(self, *, verbose: bool = False) -> str:
        opening = printed(answer.story(self.advice, self.recommended, self.current))
        return f"{opening}\n\n{self._after_answer(verbose=verbose)}"

    def _after_answer(self, *, verbose: bool) -> str:
        advice = self.advice
        if verbose:
            said = [*answer.later_caveats(advice, verbose=True), *advice.sizes, advice.reviews]
            closing = Lines([*filter(None, said), *advice.limits, advice.protection])
            return printed({**self._measures(), "advice": closing})
        caveats = answer.later_caveats(advice)
        left_out = OF_REVIEWS.keys() - {advice.model}  # the next table has what they would cost
        shown = {name: model for name, model in self.models.items() if name not in left_out}
        parts: dict[str, Part] = {"models": summary.brief_table(shown, self.current)}
        if self._run.service.queueing.has_targets:
            parts["model_terms"] = terms.of_targets(self.alpha)
        else:
            parts["worth"] = summary.values_table(self.models, values(self), self.evpi_scenarios)
        parts["advice"] = Lines([*caveats, *advice.sizes, *advice.limits, advice.protection, _MORE])
        return printed(parts)

    def _story(self) -> Story:
        opening = answer.story(self.advice, self.recommended, self.current)
        return {
            "advice": Lines(
                [*self.advice.sentences(), *strain.of_fleet(self.recommended, self.current)]
            ),
            **{key: opening[key] for key in opening.keys() & {"fleet"}},
            **self._measures(),
        }

    def _measures(self) -> Story:
        run, last = self._run, [*self.models.values()][-1]
        heading = (
            f"{run.instance.name}: {text.counted(run.service.periods, 'period')}, "
            f"{text.counted(len(run.training), 'scenario')}, method "
            f"{last.solution.how}. Plans are costed {wording.test_words(run.test)}."
        )
        models, chosen = self.models, self.models[self.advice.model].solution
        reviews = run.service.fleet.stages > 1
        meanings = terms.of_models(models, self.alpha, self.risk_weight, reviews)
        measures: Story
        if run.service.queueing.has_targets:
            meanings = terms.of_targets(self.alpha)
            unpriced = [] if run.service.is_priced else [targets.UNPRICED]
            measures = {"left_out": Lines([targets.LEFT_OUT, *unpriced])}
        else:
            measures = {
                "terms": terms.of_analysis(self.alpha, in_sample=self.recommended.in_sample),
                "errors": summary.errors_table(models),
                "worth": summary.values_table(
                    models, values(self), self.evpi_scenarios, self.evpi_interval
                ),
            }
        return {
            "heading": heading,
            "model_terms": meanings,
            "models": summary.models_table(models, self.current, self.savings),
            **measures,
            **fleet_tables(chosen._policy, chosen.policy),
            **waits.tables(self.recommended, run.horizon),
            **(self.simulation._brief() if self.simulation else {}),
            **meaning_of_done(run.service),
        }


def tests_by_name(analysis: Analysis) -> dict[str, Evaluation]:
    """The models' fleets, and then today's."""
    tests = {name: model.test for name, model in analysis.models.items()}
    return tests | ({summary.TODAY: analysis.current} if analysis.current else {})


def values(analysis: Analysis) -> dict[str, float]:
    """EVPI, VSS and, with reviews, what they are worth."""
    found = {key: getattr(analysis, key) for key in (*VALUES, *OF_REVIEWS.values())}
    if analysis._run.service.queueing.has_targets and analysis._run.service.fleet.stages > 1:
        return dict.fromkeys(found, math.nan)
    return {key: value for key, value in found.items() if value is not None}


def _ends(name: str, interval: tuple[float, float] | None) -> dict[str, float]:
    low, high = interval or (float("nan"),) * 2
    return {f"{name}_low": low, f"{name}_high": high}


def _model_dict(model: ModelResult | None) -> dict[str, Any] | None:
    if model is None:
        return None
    whole = model.solution.to_dict()
    solved = {key: whole[key] for key in ("bound", "gap", "status", "method", "policy")}
    errors = model.errors and asdict(model.errors)
    tested = model.test.to_dict(breakdown=False)
    return {"objective": model.objective, **tested, **solved, "errors": errors}


@driver(AnalyzeOptions)
def analyze(
    instance: InstanceLike = None,
    *,
    alpha: float = DEFAULT_ALPHA,
    risk_weight: float | None = None,
    current: Plan | None = None,
    **options: Unpack[AnalyzeOptions],
) -> Analysis:
    """Solve EV0, EV, TS and CVaR, test each plan, and work out EVPI and VSS.

    Args:
        instance: An `Instance`, the path of its file, or None for the paper's example.
        alpha: CVaR is the mean of the worst `1 - alpha` of costs.
        risk_weight: The weight on CVaR against the mean. If given, the advice follows it.
        current: Today's fleet, by level name or in level order, to set beside the others. It takes
            the place of the levels' `current_units`.

    Returns:
        The models side by side, with the fleet to own.
    """
    return completed(Answer(instance, alpha, risk_weight, current, options))


def completed(first: Answer) -> Analysis:
    """The slow measures, none of which changes the answer."""
    first.add_simpler_models()
    run, caution, advice, models = first.run, first.caution, first.advice, dict(first.models)
    if not run.service.queueing.has_targets:
        advice = with_simpler_models(advice, run.problem(caution), models)
    found = worth(run, {name: model.solution for name, model in models.items()}, caution)
    warnings = [*first.warnings, *found.pop("warnings", ())]
    if (risk := {"TS": Risk(), "CVaR": caution}.get(advice.model)) is not None:
        chosen = run.with_binding(risk, models[advice.model].solution)
        limits = tuple(limit.sentence(chosen.objective) for limit in chosen.binding)
        advice = replace(advice, limits=limits)
        models[advice.model] = replace(models[advice.model], solution=chosen)
        warnings += chosen.warnings
    return Analysis(
        alpha=caution.alpha,
        risk_weight=first.risk_weight,
        models=models,
        current=first.today,
        advice=advice,
        warnings=tuple(dict.fromkeys(warnings)),
        _run=run,
        **found,
    )
