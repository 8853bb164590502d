"""EVPI: what knowing each scenario's demand in advance would be worth."""

import math
from typing import NamedTuple

import numpy as np

from fleetmix_sppy.analysis.run import Run
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.risk import Risk
from fleetmix_sppy.core.wait_and_see import wait_and_see_costs
from fleetmix_sppy.demand.source import TestSet
from fleetmix_sppy.measures.statistics import mean_interval
from fleetmix_sppy.methods.solution import Solution
from fleetmix_sppy.support.arrays import Floats


class Information(NamedTuple):
    """With `scenarios`, both are estimates from so many, and `interval` is that of `evpi`."""

    evpi: float
    evpi_cvar: float
    scenarios: int | None = None
    interval: tuple[float, float] | None = None


def information(run: Run, neutral: Solution, averse: Solution, caution: Risk) -> Information:
    """An estimate pairs each sampled scenario's cost under a plan with its cost with foresight."""
    training, count = run.training, run.evpi_scens
    if count is None or count >= len(training):
        foresight = _foresight(Problem(run.service, training), run)
        evpi, evpi_cvar = (
            max(solution.objective - risk.value(foresight, training.probability), 0.0)
            for solution, risk in ((neutral, Risk()), (averse, caution))
        )  # rounding can give -1e-10
        return Information(evpi, evpi_cvar)

    alike = TestSet(training, "in-sample").is_sample
    generator = np.random.default_rng(run.seed)
    chosen = generator.choice(len(training), count, replace=not alike, p=training.probability)
    sample = training.subset(chosen, np.ones(count))
    foresight, shares = _foresight(Problem(run.service, sample), run), sample.probability
    planned, guarded = (
        Problem(run.service, sample, given_tree=run.tree).costs(solution._policy.units)
        for solution in (neutral, averse)
    )
    evpi = max(float(shares @ (planned - foresight)), 0.0)
    interval = mean_interval(planned - foresight, shares, TestSet(sample, "in-sample"))
    assert interval is not None
    # Drawn without replacement, a large part of the scenarios leaves little to chance.
    reach = (interval[1] - interval[0]) / 2 * math.sqrt(1 - alike * count / len(training))
    evpi_cvar = max(caution.value(guarded, shares) - caution.value(foresight, shares), 0.0)
    return Information(evpi, evpi_cvar, count, (max(evpi - reach, 0.0), evpi + reach))


def _foresight(problem: Problem, run: Run) -> Floats:
    costs = np.empty(len(problem.scenarios))
    for done, cost in enumerate(wait_and_see_costs(problem)):
        run.progress(f"Wait-and-see costs: {done + 1:,} of {len(costs):,} scenarios")
        costs[done] = cost
    return costs
