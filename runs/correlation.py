"""By how much does ignoring correlation understate CVaR? The built-in instance, made correlated.

Plans come from 5,000 scenarios, and are costed on 50,000 independent draws of correlated demand.
"""

import tempfile
from pathlib import Path

import builtin
import pandas as pd

import fleetmix_sppy as fm

CORRELATIONS = ((0, 0), (0.3, 0), (0.6, 0), (0, 0.3), (0, 0.6), (0.3, 0.3), (0.6, 0.6))
ALPHA, SCENARIOS, TEST_SCENARIOS = 0.95, 5000, 50_000


def best(instance):
    return fm.solve(instance, alpha=ALPHA, method="cuts", num_scens=SCENARIOS)


def main(path):
    blind = best(fm.load_instance())
    print(f"Ignoring correlation, the CVaR forecast is {blind.objective:,.0f}.\n")
    rows = []
    for levels, periods in CORRELATIONS:
        instance = builtin.with_keys(path, level_correlation=levels, period_correlation=periods)
        true, aware = (
            fm.evaluate(instance, plan, alpha=ALPHA, test_scens=TEST_SCENARIOS)
            for plan in (blind.plan, best(instance).plan)
        )
        rows.append(
            {
                "Levels, periods": f"{levels}, {periods}",
                "True CVaR": f"{true.cvar:,.0f}",
                "Understated by": f"{1 - blind.objective / true.cvar:.1%}",
                "Aware plan": f"{aware.cvar:,.0f}",
                "Saves": f"{1 - aware.cvar / true.cvar:.1%}",
                "Unserved": f"{max(true.infeasible_share, aware.infeasible_share):.3%}",
            }
        )
    print(pd.DataFrame(rows).to_string(index=False))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch) / "correlated.toml")
