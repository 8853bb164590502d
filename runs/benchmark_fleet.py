"""Times shifts, trees and waits beside the extensive form on plain HiGHS, in one run.

    python runs/benchmark_fleet.py [shifts] [tree] [hubs] [hard] [waits]

Each method has a fresh process, and its time includes loading its libraries and building its model.
It needs the extra `mpi`, and wants an idle machine. All data are made up.
"""

import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import fleetmix_sppy as fm

REVIEWS = Path(__file__).parent.parent / "scenario_data" / "reviews.toml"
LIMIT = 60  # seconds, for each solve
WAITS = ("24h", "8h", "1h")
SHIFTS = {  # first hour, hours, days and cost factor
    "early": (6, 8, range(7), 1),
    "late": (14, 8, range(7), 1.05),
    "night": (22, 8, range(7), 1.25),
    "office": (9, 8, range(5), 1),
    "long day": (8, 12, range(7), 1.02),
    "weekend": (10, 12, (5, 6), 1.15),
}


def week():
    """The levels, the shifts and the demand of a week by the hour."""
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
    return levels, shifts, demand | {"period_correlation": 0.5}


def week_file(path, waits, *, with_shifts):
    levels, shifts, demand = week()
    blocks = [
        ("[[level]]", vars(level) | {"max_wait": wait})
        for level, wait in zip(levels, waits, strict=True)
    ]
    blocks += [("[[shift]]", shift) for shift in shifts if with_shifts]
    lines = ["format = 1", "periods = 168", 'period = "1h"']
    for heading, keys in (*blocks, ("[demand]", demand)):
        given = {key: value for key, value in keys.items() if value is not None}
        lines += [heading, *(f"{key} = {json.dumps(value)}" for key, value in given.items())]
    path.write_text("\n".join(lines), encoding="utf-8")
    return str(path)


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
    levels, rota, demand = week()
    instance = fm.build_instance(levels, demand, periods=168, period="1h", shifts=rota)
    yield timed("shifts", instance, "cuts,ef,ef:highs", 10, gap=1e-4)
    yield timed("shifts", instance, "cuts", 10, gap=1e-4, alpha=0.95)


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


def waits():
    """As whole processes: waits against none, and with shifts, `fleetmix` against HiGHS."""
    with tempfile.TemporaryDirectory() as folder:
        none = week_file(Path(folder, "none.toml"), (0, 0, 0), with_shifts=False)
        some = week_file(Path(folder, "some.toml"), WAITS, with_shifts=False)
        command("solve", some)  # the first run on a machine compiles
        for risk in ([], ["--alpha", "0.95"]):
            pairs = [[command("solve", path, *risk)[1] for path in (none, some)] for _ in range(5)]
            without, waiting = map(statistics.median, zip(*pairs, strict=True))
            met = waiting <= 8 * without
            print(
                f"waits {' '.join(risk):<14}{waiting:5.2f} s, {waiting / without:.1f} times "
                f"{without:.2f} s with none: {'met' if met else 'MISSED'}",
                flush=True,
            )
            yield met
        rota = week_file(Path(folder, "shifts.toml"), WAITS, with_shifts=True)
        flags = ["solve", rota, "--num-scens", "50", "--method", "ef", "--gap", "1e-4"]
        ours, seconds = command(*flags)
        theirs, baseline = command(*flags, "--solver", "highs", "--time-limit", str(30 * seconds))
        met = ours["status"] == "optimal" and 20 * seconds <= baseline
        print(
            f"waits and shifts: fleetmix {seconds:.1f} s to a gap of {ours['gap']:.4%}, HiGHS "
            f"{baseline:.1f} s to {theirs['gap']:.4%}: {'met' if met else 'MISSED'}"
        )
        yield met


if __name__ == "__main__":
    groups = {group.__name__: group for group in (shifts, tree, hubs, hard, waits)}
    results = [met for name in sys.argv[1:] or groups for met in groups[name]()]
    sys.exit(not all(results))
