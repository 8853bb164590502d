"""The five models on one random instance, and what is kept of them."""

from dataclasses import dataclass

from fleetmix_sppy.drivers.advice import ModelResult
from fleetmix_sppy.drivers.evaluation import Evaluation
from fleetmix_sppy.drivers.study.design import (
    ALPHAS,
    MODELS,
    Design,
    Task,
    random_demand,
    random_service,
)
from fleetmix_sppy.methods.dispatch import exact_settings, simpler_problems, solve_problem
from fleetmix_sppy.model.measures.costs import Costing
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import DEFAULT_ALPHA, Risk
from fleetmix_sppy.support import text
from fleetmix_sppy.support.errors import InfeasibleError, infeasible

MEASURES = ("min_error", "max_error", "mean_error", "std_error", "mean_abs_error", "std_abs_error")


@dataclass(frozen=True)
class ModelTrial:
    """One model's plan on one instance. The test figures are None if it served no test scenario."""

    plan: list[int]
    objective: float
    status: str
    infeasible_share: float
    test_mean: float | None
    test_cvar: float | None  # at the model's own α, or at 0.95 if it has none
    errors: dict[str, float] | None


Trial = dict[str, ModelTrial]  # by model


def run_trial(task: Task, design: Design) -> Trial:
    service = random_service(task, design.seed)
    training, test = random_demand(task, design, service)
    risks = {"TS": Risk()} | {model: Risk.from_options(alpha) for model, alpha in ALPHAS.items()}
    try:
        solutions = {
            model: solve_problem(Problem(service, training, risk), design.settings)
            for model, risk in risks.items()
        }
        for name, problem in simpler_problems(service, training).items():
            solutions[name] = solve_problem(problem, exact_settings())
    except InfeasibleError as error:
        raise infeasible(
            "study-instance-infeasible", task=task, volatility=design.volatility
        ) from error
    costing, trial = Costing(service, test), {}
    for model in MODELS:
        units, alpha = service.units(solutions[model].plan), ALPHAS.get(model, DEFAULT_ALPHA)
        trial[model] = _outcome(ModelResult(solutions[model], Evaluation.of(costing, units, alpha)))
    return trial


def _outcome(result: ModelResult) -> ModelTrial:
    errors = result.errors
    return ModelTrial(
        plan=list(result.plan.values()),
        objective=result.objective,
        status=result.solution.status,
        infeasible_share=result.test.infeasible_share,
        test_mean=text.finite(result.test.mean),
        test_cvar=text.finite(result.test.cvar),
        errors=None if errors is None else {name: getattr(errors, name) for name in MEASURES},
    )
