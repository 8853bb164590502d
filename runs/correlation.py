"""By how much does ignoring correlation understate CVaR? The built-in instance, made correlated.

Plans come from 5,000 scenarios, and are costed on 50,000 independent draws of correlated demand.
"""

from fleetmix_sppy import evaluate, solve
from fleetmix_sppy.demand.distribution import Distribution
from fleetmix_sppy.instance.builtin import MEAN, PEAK, STD, builtin_instance
from fleetmix_sppy.instance.instance import Instance
from fleetmix_sppy.support import text

CORRELATIONS = ((0, 0), (0.3, 0), (0.6, 0), (0, 0.3), (0, 0.6), (0.3, 0.3), (0.6, 0.6))
ALPHA, SCENARIOS, TEST_SCENARIOS = 0.95, 5000, 50_000


def correlated(levels, periods):
    service = builtin_instance().service
    demand = Distribution(
        service,
        distribution="normal",
        mean=MEAN,
        std=STD,
        peak=PEAK,
        level_correlation=levels,
        period_correlation=periods,
    )
    return Instance(service, demand)


def best(instance):
    return solve(instance, alpha=ALPHA, method="cuts", num_scens=SCENARIOS)


def main():
    blind = best(correlated(0, 0))
    print(f"Ignoring correlation, the CVaR forecast is {blind.objective:,.0f}.\n")
    rows = [["Levels, periods", "True CVaR", "Understated by", "Aware plan", "Saves", "Unserved"]]
    for levels, periods in CORRELATIONS:
        instance = correlated(levels, periods)
        true, aware = (
            evaluate(instance, plan, alpha=ALPHA, test_scens=TEST_SCENARIOS)
            for plan in (blind.plan, best(instance).plan)
        )
        rows.append(
            [
                f"{levels}, {periods}",
                f"{true.cvar:,.0f}",
                f"{1 - blind.objective / true.cvar:.1%}",
                f"{aware.cvar:,.0f}",
                f"{1 - aware.cvar / true.cvar:.1%}",
                text.percent(max(true.infeasible_share, aware.infeasible_share)),
            ]
        )
    print(text.table(rows))


if __name__ == "__main__":
    main()
