"""PH and the other methods against the extensive form, as the scenarios or the tree grow.

    python runs/compare_methods.py [--scenarios 50 100] [--methods ef,ph] [--solver highs]
    python runs/compare_methods.py --branches 2 3 4 6

With --branches, the instance is scenario_data/reviews.toml with that many at each review, and 25
scenarios for each last node. Prints a table, and writes it to runs/output/compare/ with a report
for each size and model.
"""

import argparse
import re
from pathlib import Path

import pandas as pd

import fleetmix_sppy as fm

MODELS = {"TS": None, "CVaR": 0.95}
REVIEWS = Path(__file__).parent.parent / "scenario_data" / "reviews.toml"
FOR_EACH_LEAF = 25

parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
parser.add_argument("--scenarios", type=int, nargs="+", default=[50, 100, 200, 500, 1000])
parser.add_argument("--branches", type=int, nargs="+")
parser.add_argument("--methods", help="default: all that can run")
parser.add_argument("--solver")
parser.add_argument("--time-limit", type=float, default=180)
parser.add_argument("--out", type=Path, default=Path(__file__).parent / "output" / "compare")
arguments = parser.parse_args()


def tree(branches: int) -> tuple[Path, int]:
    path = arguments.out / f"branches-{branches}.toml"
    path.parent.mkdir(parents=True, exist_ok=True)
    text = REVIEWS.read_text(encoding="utf-8")
    path.write_text(re.sub(r"branches = \d+", f"branches = {branches}", text), encoding="utf-8")
    return path, FOR_EACH_LEAF * branches ** len(fm.load_instance(path).service.fleet.terms.reviews)


if arguments.branches:
    sizes, methods = list(map(tree, arguments.branches)), "ef:highs,ef,ph,cuts"
else:
    sizes, methods = [(None, n) for n in arguments.scenarios], "ef:highs,ef,ph,fwph,lshaped,cuts"

tables = {}
for model, alpha in MODELS.items():
    for instance, count in sizes:
        comparison = fm.compare(
            instance,
            methods=(arguments.methods or methods).split(","),
            alpha=alpha,
            num_scens=count,
            solver=arguments.solver,
            time_limit=arguments.time_limit,
        )
        print(comparison, end="\n\n", flush=True)
        fm.write_report(comparison, arguments.out / f"{model}-{count}")
        tables[model, count] = comparison.table().assign(
            nodes=[len(run.policy or [None]) for run in comparison.runs],
            mb_a_rank=[run.memory_mb and run.memory_mb / run.ranks for run in comparison.runs],
        )

table = pd.concat(tables, names=["model", "scenarios"])
table.to_csv(arguments.out / "all.csv")
shown = ["nodes", "solver", "gap", "iterations", "seconds", "memory_mb", "mb_a_rank"]
print(table[shown].to_string())
