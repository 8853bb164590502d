"""Times the fast paths beside plain HiGHS, in one run: python runs/benchmark.py

It takes up to ten minutes, needs Linux and the extra `mpi`, and wants an idle machine.
"""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

REPEATS = 3  # the median counts; runs on HiGHS are long enough to run once
MODELS = {"TS": [], "CVaR": ["--alpha", "0.95"]}

COSTING = """
import time, fleetmix_sppy as fm
from fleetmix_sppy.analysis.evaluation import Tester
instance = fm.load_instance()
test, units = instance.demand.testing(5000, 0), instance.service.units([274, 200, 178])
started = time.perf_counter()
Tester(instance.service, test, many_plans=False).evaluation(units, 0.95)
print('{"seconds": %f}' % (time.perf_counter() - started))
"""
FORESIGHT = """
import time, fleetmix_sppy as fm
from fleetmix_sppy.core.problem import Problem
from fleetmix_sppy.core.wait_and_see import wait_and_see_costs
instance = fm.load_instance({path!r})
problem = Problem(instance.service, instance.demand.training({count}, 0))
started = time.perf_counter()
list(wait_and_see_costs(problem))
print('{{"seconds": %f}}' % (time.perf_counter() - started))
"""


class Timing(NamedTuple):
    wall: float
    megabytes: float  # of the largest single process
    answer: dict


def once(arguments: list[str]) -> Timing:
    with tempfile.TemporaryFile("w+") as out:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments], stdout=out, stderr=subprocess.DEVNULL
        )
        _, status, usage = os.wait4(process.pid, 0)
        wall = time.perf_counter() - started
        if status:
            sys.exit(f"failed: {arguments}")
        out.seek(0)
        printed = out.read()
    answer = json.loads(printed) if printed.startswith("{") else {}
    if answer.get("status", "optimal") != "optimal":
        sys.exit(f"stopped at a limit: {arguments}")
    return Timing(wall, usage.ru_maxrss * 1024 / 1e6, answer)


def timed(label: str, *arguments: str, script: str | None = None) -> Timing:
    start = ["-c", script] if script else ["-m", "fleetmix_sppy", *arguments]
    runs = [once(start) for _ in range(1 if "highs" in arguments else REPEATS)]
    timing = sorted(runs, key=lambda run: run.wall)[len(runs) // 2]
    inner = ""
    if "seconds" in timing.answer:
        timing.answer["seconds"] = statistics.median(run.answer["seconds"] for run in runs)
        inner = f"{timing.answer['seconds']:9.3f} s inside"
    print(f"{label:<44}{timing.wall:8.2f} s{timing.megabytes:7.0f} MB{inner}", flush=True)
    return timing


def ten_levels(folder: Path) -> str:
    """Made up: each level has 85% of the demand of the one below, and dearer units."""
    blocks = [
        f'[[level]]\nname = "level{j + 1}"\nunit_cost = {40 + 9 * j}\n'
        f"jobs_per_unit = {max(1, 4 - j // 3)}\nexternal_cost = {60 + 8 * j}\n"
        f"max_external = 1500\npenalty = {20 + 11 * j}\nservice_level = {0.7 + 0.02 * j:.2f}\n"
        for j in range(10)
    ]
    mean = [round(1000 * 0.85**j) for j in range(10)]
    demand = f'[demand]\ndistribution = "normal"\nmean = {mean}\nstd = {[m / 2 for m in mean]}\n'
    peak = "peak = [1.45, 0.75, 0.75, 0.75, 1.3]\n"
    path = folder / "ten-levels.toml"
    path.write_text("\n".join(["format = 1\nperiods = 52", *blocks, demand + peak]))
    return str(path)


def main(large: str) -> bool:
    targets: list[tuple[str, float, str, float]] = []
    for model, risk in MODELS.items():

        def solve(label: str, *flags: str, model: str = model, risk: list = risk) -> Timing:
            return timed(
                f"{model}: {label}", "solve", *flags, *risk, "--json", "--time-limit", "900"
            )

        highs = solve("ef on highs", "--method", "ef", "--solver", "highs")
        ef = solve("ef on fleetmix", "--method", "ef")
        cuts = solve("cuts", "--method", "cuts")
        if (
            max(abs(run.answer["objective"] / highs.answer["objective"] - 1) for run in (ef, cuts))
            > 1e-6
        ):
            sys.exit("the methods disagree")
        many = solve("cuts, 10,000 scenarios", "--method", "cuts", "--num-scens", "10000")
        most = solve("cuts, 100,000 scenarios", "--method", "cuts", "--num-scens", "100000")
        solve("the same on 2 ranks", "--method", "cuts", "--num-scens", "100000", "--ranks", "2")
        wide = solve("cuts, 10 levels", large, "--method", "cuts", "--num-scens", "1000")
        slow_ph = solve("ph on highs, 3 ranks", "--method", "ph", "--solver", "highs")
        ph = solve("ph on fleetmix, 3 ranks", "--method", "ph")
        alone = highs.answer["seconds"] / cuts.answer["seconds"]
        targets += [
            (f"{model}: ef, times faster than highs", highs.wall / ef.wall, ">=", 6),
            (f"{model}: ef, share of highs's memory", ef.megabytes / highs.megabytes, "<=", 1 / 3),
            (f"{model}: cuts, times faster", highs.wall / cuts.wall, ">=", 20),
            (f"{model}: cuts, times faster, solve alone", alone, ">=", 300),
            (f"{model}: 100,000 scenarios, seconds", most.wall, "<=", 10),
            (f"{model}: 100,000 scenarios, MB", most.megabytes, "<=", 1000),
            (f"{model}: 100,000 against 10,000 scenarios", most.wall / many.wall, "<=", 12),
            (f"{model}: 10 levels, seconds", wide.wall, "<=", 20),
            (f"{model}: ph, times faster than highs", slow_ph.wall / ph.wall, ">=", 4),
            (f"{model}: ph, seconds", ph.wall, "<=", 15),
        ]
    timed("wait-and-see, 500 scenarios", script=FORESIGHT.format(path=None, count=500))
    timed("wait-and-see, 10 levels, 50 scenarios", script=FORESIGHT.format(path=large, count=50))
    costing = timed("costing a plan on 5,000 scenarios", script=COSTING).answer["seconds"]
    targets.append(("costing a plan, seconds", costing, "<=", 0.05))
    for arguments, most_seconds in (
        ("analyze", 15),
        ("analyze --method cuts", 5),
        ("frontier", 5),
        ("solve --num-scens 5000 --reduce 100 --alpha 0.95 --method ef", 10),
        ("--help", 0.5),
    ):
        label = arguments[:34]
        targets.append(
            (f"{label}, seconds", timed(label, *arguments.split()).wall, "<=", most_seconds)
        )

    print()
    met = [
        value >= target if sign == ">=" else value <= target for _, value, sign, target in targets
    ]
    for (label, value, sign, target), good in zip(targets, met, strict=True):
        print(f"{label:<48}{value:10.3f} {sign} {target:<8.3g}{'met' if good else 'MISSED'}")
    return all(met)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        sys.exit(0 if main(ten_levels(Path(scratch))) else 1)
