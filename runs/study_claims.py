"""The figures of docs/explanation/study.md: the full study, its claims, and 50 to 5,000 scenarios.

It writes under runs/output/, and resumes like the study itself.
"""

import subprocess
import sys
from importlib import resources
from pathlib import Path

import pandas as pd

import fleetmix_sppy as fm

OUTPUT = Path(__file__).parent / "output"
COUNTS = (50, 100, 200, 500, 1000, 2000, 5000)
REPLICATIONS_BY_COUNT = 2
LITTLE = 0.005
ROUNDING = 0.00015  # the paper prints four decimals
# What each model minimises.
MEASURES = {"TS": "test_mean", "CVaR 0.95": "test_cvar", "CVaR 0.975": "test_cvar"}


def print_medians(ours, paper):
    def medians(table, measure):
        parts = {
            label: table[measure].groupby([label, "model"], sort=False).median().unstack()
            for label in ("problem", "distribution", "seasonality")
        }
        return pd.concat(parts).rename_axis([None, None]).map("{:.1%}".format)

    for measure in ("mean_error", "std_error", "max_error"):
        both = medians(ours, measure) + " (" + medians(paper, measure) + ")"
        print(f"Median {measure}, ours (paper)", both.to_string(), sep="\n", end="\n\n")


def print_slips(paper):
    """The rows whose six measures look misprinted, even as means over instances."""
    for reason, condition in {
        "the mean absolute error is below the size of the mean error": (
            f"mean_abs_error < abs(mean_error) - {ROUNDING}"
        ),
        "the absolute errors deviate more than the errors": (
            f"std_abs_error > std_error + {ROUNDING}"
        ),
        "the mean absolute error repeats the deviation beside it": (
            "std_abs_error == mean_abs_error"
        ),
        "the mean is outside the range": (
            f"not min_error - {ROUNDING} <= mean_error <= max_error + {ROUNDING}"
        ),
    }.items():
        for row in paper.query(condition).index:
            print(f"Published {' '.join(map(str, row))}: {reason}")


def test_costs(count):
    """By cell and instance, and by model."""
    folder = OUTPUT / f"study-{count}"
    trials = fm.run_study(folder, num_scens=count, replications=REPLICATIONS_BY_COUNT).trials
    rows = {
        (str(task.cell), task.replication): [getattr(trial[m], key) for m, key in MEASURES.items()]
        for task, trial in trials.items()
    }
    return pd.DataFrame(rows, list(MEASURES)).T


def print_scenario_counts():
    """By what share the plans from fewer scenarios do worse, on the same test scenarios."""
    largest, rows = test_costs(COUNTS[-1]), {}
    for count in COUNTS[:-1]:
        by_cell = (test_costs(count) / largest - 1).groupby(level=0).mean()
        rows[count] = {
            f"{model}: mean, worst": f"{shares.mean():.3%}, {max(shares, key=abs):.3%}"
            for model, shares in by_cell.items()
        }
        little = (by_cell.abs() < LITTLE).all(axis=1)
        rows[count][f"Cells within {LITTLE:.1%}"] = f"{little.sum()} of {len(little)}"
    print(pd.DataFrame(rows).T.to_string())


def main():
    folder = OUTPUT / "study"
    subprocess.run([sys.executable, "-m", "fleetmix_sppy", "study", "--out", folder], check=True)
    ours = fm.run_study(folder).table()
    with (resources.files(fm) / "drivers" / "study" / "published.csv").open() as file:
        paper = pd.read_csv(file, index_col=ours.index.names)
    print()
    print_medians(ours, paper.loc[ours.index])
    print_slips(paper)
    print_scenario_counts()


if __name__ == "__main__":
    main()
