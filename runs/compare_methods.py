"""PH and the other methods against the extensive form, as the scenarios grow.

    python runs/compare_methods.py [--scenarios 50 100] [--methods ef,ph] [--solver highs]

Prints a table, and writes it to runs/output/compare/ with a report for each size and model.
"""

import argparse
from pathlib import Path

import pandas as pd

import fleetmix_sppy as fm

MODELS = {"TS": None, "CVaR": 0.95}

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--scenarios", type=int, nargs="+", default=[50, 100, 200, 500, 1000])
parser.add_argument("--methods", default="ef:highs,ef,ph,fwph,lshaped,cuts")
parser.add_argument("--solver")
parser.add_argument("--time-limit", type=float, default=180)
parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "compare")
arguments = parser.parse_args()

tables = {}
for model, alpha in MODELS.items():
    for count in arguments.scenarios:
        comparison = fm.compare(
            methods=arguments.methods.split(","),
            alpha=alpha,
            num_scens=count,
            solver=arguments.solver,
            time_limit=arguments.time_limit,
        )
        print(comparison, end="\n\n", flush=True)
        fm.write_report(comparison, arguments.out / f"{model}-{count}")
        tables[model, count] = comparison.table()

table = pd.concat(tables, names=["model", "scenarios"])
table.to_csv(arguments.out / "all.csv")
print(table[["solver", "gap", "iterations", "seconds", "memory_mb"]].to_string())
