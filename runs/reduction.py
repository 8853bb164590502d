"""How good are plans from 100 of 5,000 scenarios? The built-in instance, over 10 seeds.

Every plan is costed on all 5,000, and set against the optimum for all 5,000.
"""

import time

import numpy as np

from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.reduction import reduced
from fleetmix_sppy.core.risk import Risk
from fleetmix_sppy.instance.builtin import builtin_instance
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.support import text

SCENARIOS, KEPT, SEEDS = 5000, 100, 10
EXACT = Settings(method="cuts", ranks=1, gap=0)


def excess(problem, few, optimum):
    """How much more than the optimum the plan for `few` costs on all scenarios, as a share."""
    plan = solve_problem(Problem(problem.service, few, problem.risk), EXACT).plan
    return problem.objective(problem.service.units(plan)) / optimum - 1


def measure(risk, seed):
    instance = builtin_instance()
    problem = Problem(instance.service, instance.demand.training(SCENARIOS, seed), risk)
    started = time.perf_counter()
    chosen = reduced(problem, KEPT, seed)
    seconds = time.perf_counter() - started
    drawn = problem.scenarios.subset(np.random.default_rng(seed).choice(SCENARIOS, KEPT, False))
    optimum = solve_problem(problem, EXACT).objective
    return excess(problem, chosen, optimum), excess(problem, drawn, optimum), seconds


def main():
    rows = [["", "Reduced, mean", "worst", "Random, mean", "worst", "Reduced wins", "Slowest, s"]]
    for risk in (Risk(), Risk.from_options(0.95)):
        chosen, drawn, seconds = np.array([measure(risk, seed) for seed in range(SEEDS)]).T
        shares = (chosen.mean(), chosen.max(), drawn.mean(), drawn.max())
        wins = f"{(chosen < drawn).sum()} of {SEEDS}"
        rows.append([risk.label, *(f"{s:.4%}" for s in shares), wins, f"{seconds.max():.2f}"])
    print(text.table(rows))


if __name__ == "__main__":
    main()
