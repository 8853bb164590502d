"""Times the fast paths, each beside its baseline in the same run.

    python runs/benchmark.py [GROUP ...]

All groups take a quarter of an hour, most of it for `highs`. It needs Linux and the extra `mpi`,
and wants an idle machine. The groups `analyze` and `evpi` take the first release from git.
"""

import argparse
import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import cache
from pathlib import Path
from typing import NamedTuple

import builtin

REPEATS = 3  # the median counts; the slow baselines are long enough to run once
MODELS = {"TS": [], "CVaR": ["--alpha", "0.95"]}
FIRST_RELEASE = "d4bd94b"
EVPI_SCENARIOS = 200
CUTS = ("--method", "cuts", "--num-scens")

COSTING = """
import json, sys, time, fleetmix_sppy as fm
instance, evaluate = fm.load_instance(sys.argv[1]), fm.evaluate
started = time.perf_counter()
evaluate(instance, [274, 200, 178]).cvar
print(json.dumps({"seconds": time.perf_counter() - started}))
"""
# Timed from the report of progress before the wait-and-see costs, so EV and EV0 are in it too.
FORESIGHT = """
import json, sys, time, fleetmix_sppy as fm
times, options = {}, json.loads(sys.argv[2])
def progress(message):
    if message.startswith("Wait-and-see"):
        times["end"] = time.perf_counter()
    elif "end" not in times:
        times["start"] = time.perf_counter()
found = fm.analyze(sys.argv[1], method="cuts", gap=1e-3, progress=progress, **options)
cost = found.models["TS"].objective - found.evpi
print(json.dumps({"seconds": times["end"] - times["start"], "cost": cost}))
"""
NORMALS = """
import json, time, numpy
generator, started = numpy.random.default_rng(0), time.perf_counter()
generator.standard_normal(60_000_000)
print(json.dumps({"seconds": time.perf_counter() - started}))
"""

Targets = Iterator[
    tuple[str, float, str, float]
]  # a figure's label, its value, "<=" or ">=", a limit


class Timing(NamedTuple):
    wall: float
    megabytes: float  # of the largest single process
    answer: dict


def once(arguments: list[str], folder: Path | None) -> Timing:
    """Python looks for the package in `folder` first."""
    with tempfile.TemporaryFile("w+") as out:
        started = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *arguments], stdout=out, stderr=subprocess.DEVNULL, cwd=folder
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


def timed(
    label: str, *arguments: str, script: str | None = None, release: Path | None = None
) -> Timing:
    start = [*(["-c", script] if script else ["-m", "fleetmix_sppy"]), *arguments]
    runs = [once(start, release) for _ in range(1 if release or "highs" in arguments else REPEATS)]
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


@cache
def solve(model: str, label: str, *flags: str) -> Timing:
    limit = ["--json", "--time-limit", "900"]
    return timed(f"{model}: {label}", "solve", *flags, *MODELS[model], *limit)


def cuts(model: str, count: int) -> Timing:
    return solve(model, f"cuts, {count:,} scenarios", *CUTS, str(count))


def hub(model: str, method: str, count: int = 500) -> Timing:
    flags = ["--method", method, "--num-scens", str(count)]
    return solve(model, f"{method} on fleetmix, {count:,} scenarios", *flags)


@cache
def first_release(folder: Path) -> Path:
    archive = ["git", "archive", FIRST_RELEASE, "fleetmix_sppy"]
    packed = subprocess.run(archive, cwd=Path(__file__).parent.parent, capture_output=True)
    if packed.returncode:
        sys.exit(f"This group needs a clone with the commit {FIRST_RELEASE}.")
    subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    return folder


def agree(key: str, baseline: Timing, *others: Timing) -> None:
    if any(abs(run.answer[key] / baseline.answer[key] - 1) > 1e-6 for run in others):
        sys.exit(f"the runs disagree on the {key}")


def against_highs(_: Path) -> Targets:
    for model in MODELS:
        highs = solve(model, "ef on highs", "--method", "ef", "--solver", "highs")
        ef, quick = solve(model, "ef on fleetmix", "--method", "ef"), cuts(model, 500)
        agree("objective", highs, ef, quick)
        slow_ph = solve(model, "ph on highs", "--method", "ph", "--solver", "highs")
        alone = highs.answer["seconds"] / quick.answer["seconds"]
        yield f"{model}: ef, times faster than highs", highs.wall / ef.wall, ">=", 6
        yield f"{model}: ef, share of highs's memory", ef.megabytes / highs.megabytes, "<=", 1 / 3
        yield f"{model}: cuts, times faster", highs.wall / quick.wall, ">=", 20
        yield f"{model}: cuts, times faster, solve alone", alone, ">=", 300
        yield f"{model}: ph, times faster than highs", slow_ph.wall / hub(model, "ph").wall, ">=", 4


def sizes(folder: Path) -> Targets:
    for model in MODELS:
        solve(model, "ef on fleetmix", "--method", "ef")
        *_, many, most = (cuts(model, count) for count in (500, 10_000, 100_000))
        solve(model, "the same on 2 ranks", *CUTS, "100000", "--ranks", "2")
        wide = solve(model, "cuts, 10 levels", ten_levels(folder), *CUTS, "1000")
        yield f"{model}: 100,000 scenarios, seconds", most.wall, "<=", 10
        yield f"{model}: 100,000 scenarios, MB", most.megabytes, "<=", 1000
        yield f"{model}: 100,000 against 10,000 scenarios", most.wall / many.wall, "<=", 12
        yield f"{model}: 10 levels, seconds", wide.wall, "<=", 20


def million(_: Path) -> Targets:
    normals = timed("NumPy draws 60 million normal numbers", script=NORMALS).answer["seconds"]
    for model in MODELS:
        run = cuts(model, 1_000_000)
        yield f"{model}: a million scenarios, times NumPy's draws", run.wall / normals, "<=", 12
        yield f"{model}: a million scenarios, MB", run.megabytes, "<=", 3000


def hubs(_: Path) -> Targets:
    """A run that stops short of the gap of 0.1% ends the benchmark."""
    for model in MODELS:
        for count in (500, 1000):
            ratio = hub(model, "lshaped", count).wall / hub(model, "ph", count).wall
            yield f"{model}: lshaped, times ph, {count:,} scenarios", ratio, "<=", 2
        yield f"{model}: ph, seconds", hub(model, "ph").wall, "<=", 15


def analyze(folder: Path) -> Targets:
    arguments = ["analyze", *CUTS, "10000", "--json"]
    now = timed("analyze by cuts, 10,000 scenarios", *arguments)
    agree("evpi", timed("the same, first release", *arguments, release=first_release(folder)), now)
    yield "analyze of 10,000 scenarios, times solve", now.wall / cuts("TS", 10_000).wall, "<=", 6


def evpi(folder: Path) -> Targets:
    path, options = ten_levels(folder), {"num_scens": EVPI_SCENARIOS, "test_scens": 100}
    label, every = f"EVPI, 10 levels, {EVPI_SCENARIOS} scenarios", {"evpi_scens": EVPI_SCENARIOS}
    now = timed(label, path, json.dumps(options | every), script=FORESIGHT)
    release, label = first_release(folder), "the same, first release"
    before = timed(label, path, json.dumps(options), script=FORESIGHT, release=release)
    agree("cost", before, now)
    ratio = before.answer["seconds"] / now.answer["seconds"]
    yield "EVPI at 10 levels, times faster than at first", ratio, ">=", 5


def commands(folder: Path) -> Targets:
    table = folder / "costing.csv"
    builtin.write_scenarios(table, 5000)
    path = str(builtin.on_table(table))
    costing = timed("costing a plan on 5,000 scenarios", path, script=COSTING)
    yield "costing a plan, seconds", costing.answer["seconds"], "<=", 0.05
    for arguments, most_seconds in (
        ("analyze", 15),
        ("analyze --method cuts", 5),
        ("frontier", 5),
        ("solve --num-scens 5000 --reduce 100 --alpha 0.95 --method ef", 10),
        ("--help", 0.5),
    ):
        label = arguments[:34]
        yield f"{label}, seconds", timed(label, *arguments.split()).wall, "<=", most_seconds


GROUPS = {
    "highs": against_highs,
    **{group.__name__: group for group in (sizes, million, hubs, analyze, evpi, commands)},
}


def main() -> bool:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("group", nargs="*", help=f"Any of {', '.join(GROUPS)}. Default: all.")
    names = parser.parse_args().group or list(GROUPS)
    if unknown := [name for name in names if name not in GROUPS]:
        parser.error(f"there is no group {unknown[0]!r}. Use any of {', '.join(GROUPS)}")
    with tempfile.TemporaryDirectory() as scratch:
        targets = [target for name in names for target in GROUPS[name](Path(scratch))]
    print()
    met = [
        value >= target if sign == ">=" else value <= target for _, value, sign, target in targets
    ]
    for (label, value, sign, target), good in zip(targets, met, strict=True):
        print(f"{label:<48}{value:10.3f} {sign} {target:<8.4g}{'met' if good else 'MISSED'}")
    return all(met)


if __name__ == "__main__":
    sys.exit(0 if main() else 1)
