"""Times shifts and trees beside the extensive form on plain HiGHS, in one run.

    python runs/benchmark_fleet.py [shifts] [tree] [hubs] [hard]

Each method has a fresh process, and its time includes loading its libraries and building its model.
It needs the extra `mpi`, and wants an idle machine. All data are made up.
"""

import json
import math
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import fleetmix_sppy as fm

REVIEWS = Path(__file__).parent.parent / "scenario_data" / "reviews.toml"
LIMIT = 60  # seconds, for each solve
SHIFTS = {  # first hour, hours, days and cost factor
    "early": (6, 8, range(7), 1),
    "late": (14, 8, range(7), 1.05),
    "night": (22, 8, range(7), 1.25),
    "office": (9, 8, range(5), 1),
    "long day": (8, 12, range(7), 1.02),
    "weekend": (10, 12, (5, 6), 1.15),
}


def week_of_shifts():
    levels = [
        replace(
            level,
            unit_cost=round(level.unit_cost / 24, 1),
            jobs_per_unit=round(level.jobs_per_unit / 24, 3),
            max_external=level.max_external // 24,
            availability=[0.85] * 120 + [0.75] * 48,
            hire_cost=0,
            release_cost=0,
        )
        for level in fm.load_instance(REVIEWS).levels
    ]
    shifts = []
    for name, (first, hours, days, factor) in SHIFTS.items():
        on = {(24 * day + first + hour) % 168 for day in days for hour in range(hours)}
        shifts.append(
            {"name": name, "on": [int(h in on) for h in range(168)], "cost_factor": factor}
        )
    day = [1 + 0.55 * math.sin((hour - 8) / 24 * 2 * math.pi) for hour in range(24)]
    peak = [share * weekday for weekday in (1.1, 1, 1, 1, 1.1, 0.85, 0.8) for share in day]
    demand = {"distribution": "normal", "mean": [9, 21, 30], "std": [3, 4.5, 5.5], "peak": peak}
    return fm.build_instance(
        levels, demand, periods=168, period="1h", period_correlation=0.5, shifts=shifts
    )


def timed(label, instance, methods, target=None, **options):
    """Prints a row for each method. Returns whether the first met the gap in `target` seconds."""
    runs = fm.compare(instance, methods=methods, time_limit=LIMIT, **options).runs
    for run in runs:
        nodes = len(run.policy or [None])
        print(
            f"{label:<8}{run.model:<10}{nodes:>6,} nodes{run.scenarios:>7,} scenarios  "
            f"{run.how:<26}{run.seconds:7.1f} s  gap {run.gap:8.4%}  {run.status:<8}"
            f"{run.memory_mb / run.ranks:7,.0f} MB a rank",
            flush=True,
        )
    met = target is None or (runs[0].status == "optimal" and runs[0].seconds <= target)
    if target is not None:
        print(f"  {target} s: {'met' if met else 'MISSED'}")
    return met


def shifts():
    week = week_of_shifts()
    yield timed("shifts", week, "cuts,ef,ef:highs", 10, gap=1e-4)
    yield timed("shifts", week, "cuts", 10, gap=1e-4, alpha=0.95)


def tree():
    yield timed("tree", REVIEWS, "cuts,ef,ef:highs", 10, num_scens=2000, gap=1e-4)
    yield timed("tree", REVIEWS, "cuts", 10, num_scens=2000, gap=1e-4, alpha=0.95)
    yield timed("tree", REVIEWS, "cuts,ef:highs", 60, gap=1e-4, set={"branches": 10})


def hubs():
    """PH against the extensive form, both to PH's gap, with 25 scenarios for each leaf."""
    for branches in (2, 3, 5):
        size = {"num_scens": 25 * branches**3, "set": {"branches": branches}}
        yield timed("hubs", REVIEWS, "ef,ph", gap=1e-3, **size)


def command(*arguments):
    started = time.perf_counter()
    call = [sys.executable, "-m", "fleetmix_sppy", *arguments, "--json"]
    printed = subprocess.run(call, capture_output=True, check=True).stdout
    return json.loads(printed), time.perf_counter() - started


def hard():
    """Default solves whose proof is out of reach, as whole processes, against `analyze`."""
    for path in sorted((Path(__file__).parent / "hard").glob("*.toml")):
        for risk in ([], ["--alpha", "0.95"]):
            _, baseline = command("analyze")
            found, seconds = command("solve", str(path), *risk)
            met = found["gap"] <= 0.003 and seconds <= 6 * baseline
            print(
                f"{path.stem:<20}{found['model']:<10}{seconds:5.1f} s, {seconds / baseline:.1f} "
                f"times analyze, gap {found['gap']:.4%}: {'met' if met else 'MISSED'}",
                flush=True,
            )
            yield met


if __name__ == "__main__":
    groups = {group.__name__: group for group in (shifts, tree, hubs, hard)}
    results = [met for name in sys.argv[1:] or groups for met in groups[name]()]
    sys.exit(not all(results))
