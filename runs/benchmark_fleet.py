"""Times shifts, trees, hard proofs and waits, each beside a baseline. All data are made up.

    python runs/benchmark_fleet.py [shifts] [trees] [hubs] [hard] [waits] [highs]

It needs Linux and the extra `mpi`, and wants an idle machine.
"""

import json
import math
from dataclasses import replace
from pathlib import Path

from paired import MODELS, command, main, once, paired, proved

import fleetmix_sppy as fm

RUNS = Path(__file__).resolve().parent
REVIEWS = RUNS.parent / "scenario_data" / "reviews.toml"
ANALYZE = {"analyze": command("analyze")}  # the baseline of solves that have no like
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


def shifts(folder):
    solve = ["solve", week_file(folder / "rota.toml", (0, 0, 0), with_shifts=True), "--gap", 1e-4]
    calls = {f"cuts, {model}": command(*solve, *risk) for model, risk in MODELS.items()}
    timings = paired("Six shifts", ANALYZE | calls | {"ef": command(*solve, "--method", "ef")})
    for label in calls:
        yield f"shifts, {label}, seconds", proved({label: timings[label]})[label].seconds, "<=", 10


def trees(_):
    small = ["solve", REVIEWS, "--num-scens", 2000, "--gap", 1e-4]
    large = ["solve", REVIEWS, "--num-scens", 20_000, "--set", "branches=10"]
    calls = {f"40 nodes, {model}": command(*small, *risk) for model, risk in MODELS.items()}
    calls["1,111 nodes, TS"] = command(*large)
    calls["1,111 nodes, CVaR"] = command(*large, *MODELS["CVaR"], "--gap", 1e-3)
    timings = paired("Trees of four stages", ANALYZE | calls)
    for label, most in zip(calls, (3, 3, 1, 5), strict=True):
        yield f"{label}, times analyze", proved({label: timings[label]})[label].ratio, "<=", most


def hubs(_):
    """PH against the extensive form on trees, with 25 scenarios for each leaf. It has no target."""
    for branches in (3, 5):
        count = 25 * branches**3
        solve = ["solve", REVIEWS, "--num-scens", count, "--set", f"branches={branches}"]
        calls = {name: command(*solve, "--gap", 1e-3, "--method", name) for name in ("ef", "ph")}
        proved(paired(f"{branches} branches, {count:,} scenarios", calls))
    yield from ()


def hard(_):
    """Default solves whose proof is out of reach."""
    calls = {
        f"{path.stem}, {model}": command("solve", path, *risk)
        for path in sorted((RUNS / "hard").glob("*.toml"))
        for model, risk in MODELS.items()
    }
    timings = paired("Hard proofs", ANALYZE | calls)
    for label in calls:
        yield f"{label}, gap", timings[label].answer["gap"], "<=", 0.003
        yield f"{label}, times analyze", timings[label].ratio, "<=", 6


def waits(folder):
    none = week_file(folder / "none.toml", (0, 0, 0), with_shifts=False)
    some = week_file(folder / "some.toml", WAITS, with_shifts=False)
    once(command("solve", some))  # the first run on a machine compiles
    for model, risk in MODELS.items():
        calls = {"no waits": command("solve", none, *risk), "waits": command("solve", some, *risk)}
        yield f"{model}: waits, times none", paired(model, calls)["waits"].ratio, "<=", 8


def highs(folder):
    """HiGHS is stopped long before its proof, so the ratio is a lower bound."""
    rota = week_file(folder / "shifts.toml", WAITS, with_shifts=True)
    solve = ["solve", rota, "--num-scens", 50, "--method", "ef", "--gap", 1e-4]
    limit = 30 * once(command(*solve)).seconds
    calls = {"fleetmix": command(*solve)}
    calls["highs"] = command(*solve, "--solver", "highs", "--time-limit", limit)
    ours, theirs = paired("Waits and six shifts, 50 scenarios", calls).values()
    yield "waits and shifts on fleetmix, gap", ours.answer["gap"], "<=", 1e-4
    yield "waits and shifts: HiGHS, times fleetmix", theirs.ratio, ">=", 20


if __name__ == "__main__":
    main(shifts, trees, hubs, hard, waits, highs)
