"""How good are plans from 100 of 5,000 scenarios? The built-in instance, over 10 seeds.

Every plan is costed on all 5,000, and set against the optimum for all 5,000.
"""

import math
import tempfile
from pathlib import Path

import builtin
import numpy as np
import pandas as pd

import fleetmix_sppy as fm

SCENARIOS, KEPT, SEEDS = 5000, 100, 10
MODELS = {"TS": None, "CVaR 0.95": 0.95}
EXACT = {"method": "cuts", "gap": 0}


def excesses(folder, seed):
    """By model, how much more than the optimum the plans from few scenarios cost, as a share."""
    builtin.write_scenarios(folder / "all.csv", SCENARIOS, seed)
    table = pd.read_csv(folder / "all.csv").drop(columns="probability")
    drawn = 1 + np.random.default_rng(seed).choice(SCENARIOS, KEPT, replace=False)
    table[table["scenario"].isin(drawn)].to_csv(folder / "few.csv", index=False)
    whole, few = (
        fm.load_instance(builtin.on_table(folder / name)) for name in ("all.csv", "few.csv")
    )
    for model, alpha in MODELS.items():
        optimum = fm.solve(whole, alpha=alpha, **EXACT).objective
        reduced = fm.solve(whole, alpha=alpha, reduce=KEPT, seed=seed, **EXACT).objective
        tested = fm.evaluate(whole, fm.solve(few, alpha=alpha, **EXACT).plan)
        random = math.inf if tested.infeasible_share else tested.cvar if alpha else tested.mean
        yield {"model": model, "reduced": reduced / optimum - 1, "random": random / optimum - 1}


def main(folder):
    rows = pd.DataFrame(row for seed in range(SEEDS) for row in excesses(folder, seed))
    table = rows.groupby("model", sort=False).agg(["mean", "max"]).map("{:.4%}".format)
    wins = (rows["reduced"] < rows["random"]).groupby(rows["model"]).sum()
    table["reduced", f"wins of {SEEDS}"] = wins
    print(table.to_string())


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
