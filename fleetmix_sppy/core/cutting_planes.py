"""The best fleet, by cutting planes on the closed form."""

from collections.abc import Callable

import numpy as np

from fleetmix_sppy.core import feasibility
from fleetmix_sppy.core.branch_and_cut import Outcome, Term, minimise
from fleetmix_sppy.core.linear import Program, Rows
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.risk import tail_weights
from fleetmix_sppy.support.arrays import Floats, Ints

Oracle = Callable[[Floats], tuple[Floats, Floats]]  # as `Problem.costs_and_slopes`

_SAMPLE_FOR_START = 1000


class FleetSearch:
    """Minimises a weighted sum of mean and CVaR. The cuts of one solve serve later weights too.

    CVaR needs no ξ here: it is a convex function of the fleet alone.
    """

    def __init__(self, problem: Problem, oracle: Oracle | None = None) -> None:
        self._problem = problem
        self._oracle = oracle or problem.costs_and_slopes
        self._last: tuple[bytes, tuple[Floats, Floats]] | None = None
        self._mean_cuts: list[Floats] = []
        self._cvar_cuts: list[Floats] = []

    def solve(
        self,
        mean_weight: float,
        cvar_weight: float,
        *,
        gap: float,
        time_limit: float | None = None,
        start: Ints | None = None,
    ) -> tuple[Ints, Outcome]:
        problem, service = self._problem, self._problem.service
        levels = np.arange(len(service.names))
        parts = [
            (weight, function, cuts)
            for weight, function, cuts in (
                (mean_weight, self._mean, self._mean_cuts),
                (cvar_weight, self._cvar, self._cvar_cuts),
            )
            if weight > 0
        ]
        terms = [Term(len(levels) + n, levels, *part[1:]) for n, part in enumerate(parts)]
        nothing = np.zeros(len(terms))
        program = Program(
            cost=np.append(
                (mean_weight + cvar_weight) * service.horizon_cost, [p[0] for p in parts]
            ),
            lower=np.append(service.min_units, nothing),
            upper=np.append(problem.useful_units, nothing + np.inf),
            integer=np.arange(len(levels) + len(terms)) < len(levels),
            rows=Rows.dense(feasibility.cover(service), problem.floors),
        )
        first = self._start(mean_weight, cvar_weight) if start is None else start
        outcome = minimise(
            program, terms, np.append(first, nothing), gap=gap, time_limit=time_limit
        )
        units = first if outcome.point is None else outcome.point[levels].astype(np.int64)
        return units, outcome

    def _start(self, mean_weight: float, cvar_weight: float) -> Ints:
        """With very many scenarios, the answer for a sample saves most of the dear rounds."""
        problem = self._problem
        stride = len(problem.scenarios) // _SAMPLE_FOR_START
        if stride < 4:
            return problem.first_plan()
        # A fixed stride would meet the periods of the Halton sequence.
        chosen = np.random.default_rng(0).choice(len(problem.scenarios), _SAMPLE_FOR_START, False)
        sample = Problem(problem.service, problem.scenarios.subset(chosen), problem.risk)
        return problem.repaired(FleetSearch(sample).solve(mean_weight, cvar_weight, gap=1e-4)[0])

    def _evaluated(self, units: Floats) -> tuple[Floats, Floats]:
        if self._last is None or self._last[0] != units.tobytes():
            self._last = units.tobytes(), self._oracle(units)
        return self._last[1]

    def _mean(self, units: Floats) -> tuple[float, Floats]:
        costs, slopes = self._evaluated(units)
        probability = self._problem.scenarios.probability
        return float(costs @ probability), slopes @ probability

    def _cvar(self, units: Floats) -> tuple[float, Floats]:
        costs, slopes = self._evaluated(units)
        weights = tail_weights(costs, self._problem.scenarios.probability, self._problem.risk.alpha)
        return float(costs @ weights), slopes @ weights
