"""The figures of docs/study.md: the full study, its claims, and 50 to 5,000 scenarios.

It writes under runs/output/, and resumes like the study itself.
"""

from pathlib import Path
from statistics import fmean, median

from fleetmix_sppy import run_study
from fleetmix_sppy.report.study import write_study
from fleetmix_sppy.study.claims import CLAIMS, scenario_effect, verdicts
from fleetmix_sppy.study.design import MODELS, PROBLEMS
from fleetmix_sppy.study.published import published, slip
from fleetmix_sppy.support import text

OUTPUT = Path(__file__).parent / "output"
COUNTS = (50, 100, 200, 500, 1000, 2000, 5000)
REPLICATIONS_BY_COUNT = 2
LITTLE = 0.005


def print_disagreements(study):
    for claim in CLAIMS:
        failing = [cell for cell, holds in verdicts(study.printed, claim).items() if not holds]
        if failing:
            print(f"{claim} fails in:", "; ".join(map(str, failing)))


def print_medians(study):
    paper = published()
    for measure in ("mean_error", "std_error", "max_error"):
        rows = [[f"Median {measure}, ours (paper)", *MODELS]]
        for label in (*PROBLEMS, *study.design.distribution, "0", "1"):
            cells = [cell for cell in study.figures if label in cell]
            medians = [
                [
                    median(side[cell][model][measure] for cell in cells)
                    for side in (study.figures, paper)
                ]
                for model in MODELS
            ]
            name = f"seasonality {label}" if label.isdigit() else label
            rows.append([name, *(f"{ours:.1%} ({theirs:.1%})" for ours, theirs in medians)])
        print(text.table(rows), end="\n\n")


def print_slips():
    for cell, models in published().items():
        for model, row in models.items():
            if reason := slip(row):
                print(f"Published {cell}, {model}: {reason}")


def print_scenario_counts():
    studies = {
        count: run_study(
            OUTPUT / f"study-{count}", num_scens=count, replications=REPLICATIONS_BY_COUNT
        )
        for count in COUNTS
    }
    largest = studies.pop(max(COUNTS))
    models = ("TS", "CVaR 0.95", "CVaR 0.975")
    rows = [["Scenarios", *(f"{model}: mean, worst" for model in models), "Cells within 0.5%"]]
    for count, study in studies.items():
        effects = [scenario_effect(study.trials, largest.trials, model) for model in models]
        little = sum(all(abs(e[cell]) < LITTLE for e in effects) for cell in study.figures)
        sizes = [f"{fmean(e.values()):.3%}, {max(e.values(), key=abs):.3%}" for e in effects]
        rows.append([f"{count:,}", *sizes, f"{little} of {len(study.figures)}"])
    print(text.table(rows))


def main():
    study = run_study(OUTPUT / "study")
    write_study(study)
    print(study, *study.warnings, sep="\n", end="\n\n")
    print_disagreements(study)
    print_medians(study)
    print_slips()
    print_scenario_counts()


if __name__ == "__main__":
    main()
