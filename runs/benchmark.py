"""Times the fast paths, each beside its baseline.

    python runs/benchmark.py [highs] [sizes] [million] [analyze] [evpi] [commands]

It needs Linux and the extra `mpi`, and wants an idle machine. `highs` takes a quarter of an hour.
`analyze` and `evpi` take the first release from git.
"""

import json
import subprocess
import sys
from functools import cache
from pathlib import Path

import builtin
from paired import MODELS, Targets, Timing, command, main, paired, proved, script

FIRST_RELEASE = "d4bd94b"
EVPI_SCENARIOS = 200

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


def cuts(model: str, count: int, *more: object) -> list[str]:
    return command("solve", *more, "--method", "cuts", "--num-scens", count, *MODELS[model])


@cache
def first_release(folder: Path) -> list[str]:
    """What to put before a call, so that it runs that release."""
    archive = ["git", "archive", FIRST_RELEASE, "fleetmix_sppy"]
    packed = subprocess.run(archive, cwd=Path(__file__).parent.parent, capture_output=True)
    if packed.returncode:
        sys.exit(f"This group needs a clone with the commit {FIRST_RELEASE}.")
    subprocess.run(["tar", "-x", "-C", folder], input=packed.stdout, check=True)
    return ["env", f"PYTHONPATH={folder}"]


def agree(key: str, baseline: Timing, *others: Timing) -> None:
    if any(abs(run.answer[key] / baseline.answer[key] - 1) > 1e-6 for run in others):
        sys.exit(f"the runs disagree on the {key}")


def highs(_: Path) -> Targets:
    for model, risk in MODELS.items():
        solve = ["solve", *risk, "--method", "ef"]
        calls = {"ef on highs": command(*solve, "--solver", "highs"), "ef": command(*solve)}
        slow, ef, quick = proved(paired(model, calls | {"cuts": cuts(model, 500)})).values()
        agree("objective", slow, ef, quick)
        alone = slow.answer["seconds"] / quick.answer["seconds"]
        yield f"{model}: ef, times faster than highs", 1 / ef.ratio, ">=", 6
        yield f"{model}: ef, share of highs's memory", ef.megabytes / slow.megabytes, "<=", 1 / 3
        yield f"{model}: cuts, times faster", 1 / quick.ratio, ">=", 20
        yield f"{model}: cuts, times faster, solve alone", alone, ">=", 300


def sizes(folder: Path) -> Targets:
    for model in MODELS:
        calls = {f"cuts, {count:,} scenarios": cuts(model, count) for count in (10_000, 100_000)}
        calls["the same on 2 ranks"] = cuts(model, 100_000, "--ranks", 2)
        calls["cuts, 10 levels, 1,000 scenarios"] = cuts(model, 1000, ten_levels(folder))
        _, most, _, wide = paired(model, calls).values()
        yield f"{model}: 100,000 scenarios, seconds", most.seconds, "<=", 10
        yield f"{model}: 100,000 scenarios, MB", most.megabytes, "<=", 1000
        yield f"{model}: 100,000 against 10,000 scenarios", most.ratio, "<=", 12
        yield f"{model}: 10 levels, seconds", wide.seconds, "<=", 20


def million(_: Path) -> Targets:
    calls = {"NumPy draws 60 million normals": script(NORMALS)}
    calls |= {model: cuts(model, 1_000_000) for model in MODELS}
    normals, *runs = paired("A million scenarios", calls).values()
    for model, run in zip(MODELS, runs, strict=True):
        ratio = run.seconds / normals.answer["seconds"]
        yield f"{model}: a million scenarios, times NumPy's draws", ratio, "<=", 12
        yield f"{model}: a million scenarios, MB", run.megabytes, "<=", 3000


def analyze(folder: Path) -> Targets:
    call = command("analyze", "--method", "cuts", "--num-scens", 10_000)
    calls = {"solve": cuts("TS", 10_000), "analyze": call}
    calls["analyze, first release"] = [*first_release(folder), *call]
    _, now, before = paired("10,000 scenarios by cuts", calls).values()
    agree("evpi", before, now)
    yield "analyze of 10,000 scenarios, times solve", now.ratio, "<=", 6


def evpi(folder: Path) -> Targets:
    path, options = ten_levels(folder), {"num_scens": EVPI_SCENARIOS, "test_scens": 100}
    calls = {
        "first release": [*first_release(folder), *script(FORESIGHT, path, json.dumps(options))],
        "now": script(FORESIGHT, path, json.dumps(options | {"evpi_scens": EVPI_SCENARIOS})),
    }
    before, now = paired(f"EVPI, 10 levels, {EVPI_SCENARIOS} scenarios", calls).values()
    agree("cost", before, now)
    ratio = before.answer["seconds"] / now.answer["seconds"]
    yield "EVPI at 10 levels, times faster than at first", ratio, ">=", 5


def commands(folder: Path) -> Targets:
    table = folder / "costing.csv"
    builtin.write_scenarios(table, 5000)
    most_seconds = {
        "analyze": 15,
        "analyze --method cuts": 5,
        "frontier": 5,
        "solve --num-scens 5000 --reduce 100 --alpha 0.95 --method ef": 10,
        "solve --help": 0.5,
    }
    calls = {words: command(*words.split()) for words in most_seconds}
    timings = paired("Commands", calls | {"costing": script(COSTING, builtin.on_table(table))})
    yield (
        "costing a plan on 5,000 scenarios, seconds",
        timings["costing"].answer["seconds"],
        "<=",
        0.05,
    )
    for words, limit in most_seconds.items():
        yield f"{words}, seconds", timings[words].seconds, "<=", limit


if __name__ == "__main__":
    main(highs, sizes, million, analyze, evpi, commands)
