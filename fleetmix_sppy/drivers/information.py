"""EVPI and VSS: what knowing demand, planning on scenarios, and reviews are worth."""

import math
from typing import Any, NamedTuple

import numpy as np

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.drivers.run import Run
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.model.measures.costs import mean_interval
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.risk import Risk
from fleetmix_sppy.solver.search.wait_and_see import is_out_of_reach, wait_and_see_costs
from fleetmix_sppy.support.arrays import Floats
from fleetmix_sppy.support.diagnostics import warning
from fleetmix_sppy.support.limits import MAX_SCENARIOS

_FEWEST, _EFFORT = 20, 1_000_000  # scenarios × integers³: up to about half a minute
_UNBATCHED = 10  # times as long, where jobs wait and each scenario is searched by itself


def worth(run: Run, solutions: dict[str, Solution]) -> tuple[dict[str, Any], tuple[str, ...]]:
    """Each measure by its name in `Analysis`, and warnings. With no bounds there are none."""
    if not solutions["TS"].has_bound:
        return {}, ()
    neutral, averse = run.problem(Risk()), run.problem(run.risk)
    known = information(run, solutions["TS"], solutions["CVaR"], run.risk)

    def regret(model: str, problem: Problem, best: str) -> float:
        if model not in solutions:
            return math.inf
        return problem.value_of(solutions[model].fleet) - solutions[best].objective

    values = {
        "evpi": known.evpi,
        "vss_ev": regret("EV", neutral, "TS"),
        "vss_ev0": regret("EV0", neutral, "TS"),
        "evpi_cvar": known.evpi_cvar,
        "vss_ev_cvar": regret("EV", averse, "CVaR"),
        "evpi_scenarios": known.scenarios,
        "evpi_interval": known.interval,
    }
    if run.service.fleet.stages > 1:
        values["value_of_reviews"] = max(regret("Fixed", neutral, "TS"), 0.0)
        values["value_of_adapting"] = max(regret("Schedule", neutral, "TS"), 0.0)
    return values, known.warnings


class Information(NamedTuple):
    """With `scenarios`, both are estimates from so many, and `interval` is that of `evpi`."""

    evpi: float
    evpi_cvar: float
    scenarios: int | None = None
    interval: tuple[float, float] | None = None
    warnings: tuple[str, ...] = ()


def information(run: Run, neutral: Solution, averse: Solution, caution: Risk) -> Information:
    """An estimate pairs each sampled scenario's cost under a plan with its cost with foresight."""
    rough = is_out_of_reach(run.problem(Risk()))
    training, count = run.training, run.evpi_scens or _affordable(run.service, rough)
    if count >= len(training):
        foresight, warnings = _foresight(run.problem(Risk()), run, rough)
        evpi, evpi_cvar = (
            max(solution.objective - risk.value(foresight, training.probability), 0.0)
            for solution, risk in ((neutral, Risk()), (averse, caution))
        )  # rounding can give -1e-10
        return Information(evpi, evpi_cvar, warnings=warnings)

    alike = TestSet(training, "in-sample").is_sample
    generator = np.random.default_rng(run.seed)
    chosen = generator.choice(len(training), count, replace=not alike, p=training.probability)
    sample = training.subset(chosen, np.ones(count))
    # On a tree of its own, which has fewer branches, the sample may have no feasible plan.
    sampled, shares = Problem(run.service, sample, given_tree=run.tree), sample.probability
    foresight, warnings = _foresight(sampled, run, rough)
    planned, guarded = (sampled.costs(solution.fleet.units) for solution in (neutral, averse))
    evpi = max(float(shares @ (planned - foresight)), 0.0)
    interval = mean_interval(planned - foresight, shares, TestSet(sample, "in-sample"))
    assert interval is not None
    # Drawn without replacement, a large part of the scenarios leaves little to chance.
    reach = (interval[1] - interval[0]) / 2 * math.sqrt(1 - alike * count / len(training))
    evpi_cvar = max(caution.value(guarded, shares) - caution.value(foresight, shares), 0.0)
    return Information(evpi, evpi_cvar, count, (max(evpi - reach, 0.0), evpi + reach), warnings)


def _affordable(service: Service, rough: bool) -> int:
    """A scenario's search grows as the cube of its integers. Levels alone are exact if in reach."""
    integers = service.fleet.stages * service.fleet.size
    if integers == len(service.unit_names) and not rough and service.skills.is_papers:
        return MAX_SCENARIOS
    is_batched = service.skills.is_papers and not service.waits.allowed
    return max(_FEWEST, _EFFORT // integers**3 // (1 if is_batched else _UNBATCHED))


def _foresight(problem: Problem, run: Run, rough: bool) -> tuple[Floats, tuple[str, ...]]:
    costs, slack = np.zeros((2, len(problem.scenarios)))
    for done, cost in enumerate(wait_and_see_costs(problem, slack.__setitem__, rough=rough)):
        run.progress(f"Wait-and-see costs: {done + 1:,} of {len(costs):,} scenarios")
        costs[done] = cost
    if not slack.any():
        return costs, ()
    amount = float(problem.scenarios.probability @ slack)
    return costs, (warning("evpi-unproved", scenarios=int((slack > 0).sum()), amount=amount),)
