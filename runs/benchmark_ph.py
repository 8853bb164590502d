"""Progressive hedging against the extensive form, all to a gap of 0.1%.

    python runs/benchmark_ph.py [highs] [cvar] [fleetmix] [textbook] [memory]

It needs Linux and the extra `mpi`, and wants an idle machine.
"""

import shutil
import sys
import sysconfig
from pathlib import Path

from paired import MODELS, Targets, command, main, once, paired, proved

MPIEXEC = shutil.which("mpiexec", path=sysconfig.get_path("scripts")) or "mpiexec"
EF, PH = ["--method", "ef"], ["--method", "ph"]
RACERS = {"ef": EF, "ph": PH, "ph on 1 rank": [*PH, "--ranks", 1]}


def race(solver: str, count: int, racers: dict[str, list], model: str = "TS") -> dict:
    shared = ["solve", "--solver", solver, "--num-scens", count, "--gap", 1e-3, *MODELS[model]]
    calls = {label: command(*shared, *flags) for label, flags in racers.items()}
    return proved(paired(f"{model} on {solver}, {count:,} scenarios", calls))


def default_against_one_rank(solver: str, count: int, timings: dict) -> Targets:
    ratio = timings["ph"].ratio / timings["ph on 1 rank"].ratio
    yield f"{solver}, {count:,}: ph's default, times one rank", ratio, "<=", 1.2


def highs(_: Path) -> Targets:
    for count in (25, 100, 500):
        timings = race("highs", count, RACERS)
        yield from default_against_one_rank("highs", count, timings)
    yield "highs, 500: ph, times faster than ef", 1 / timings["ph"].ratio, ">=", 3


def cvar(_: Path) -> Targets:
    for count in (200, 500):
        race("highs", count, {"ef": EF, "ph": PH}, "CVaR")
    yield from default_against_one_rank(
        "fleetmix, CVaR", 500, race("fleetmix", 500, RACERS, "CVaR")
    )


def fleetmix(_: Path) -> Targets:
    others = {name: ["--method", name] for name in ("fwph", "lshaped", "cuts")}
    others = {"ph on 3 ranks": [*PH, "--ranks", 3], **others}
    for count, more in ((500, others), (5000, {})):
        timings = race("fleetmix", count, RACERS | more)
        yield from default_against_one_rank("fleetmix", count, timings)
        if more:
            ratio = timings["lshaped"].seconds / timings["ph on 3 ranks"].seconds
            yield "fleetmix, 500: lshaped, times ph with its spokes", ratio, "<=", 2


def textbook(_: Path) -> Targets:
    """What bundles save. It has no target."""
    sizes = {f"ph, bundles of {size}": [*PH, "--scenarios-per-bundle", size] for size in (25, 5, 1)}
    race("fleetmix", 100, sizes)
    yield from ()


def memory(_: Path) -> Targets:
    """The largest rank of a hub and two spokes, above that of a run with next to no scenarios."""
    module = [sys.executable, "-m", "mpi4py", "-m", "mpisppy.generic_cylinders"]
    module += ["--module-name", "fleetmix_sppy", "--lagrangian", "--xhatshuffle"]

    def peak(ranks: int, count: int) -> float:
        flags = ["--num-scens", str(count), "--rel-gap", "0.01"]
        return once(["timeout", "900", MPIEXEC, "-n", str(ranks), *module, *flags]).megabytes

    imports, held = peak(3, 4), {}
    print(f"\nMB of the largest rank, with 20,000 scenarios; {imports:.0f} with 4")
    for ranks in (3, 6, 12):
        held[ranks] = peak(ranks, 20_000) - imports
        print(
            f"  {ranks:>2} ranks: {held[ranks] + imports:.0f}, or {held[ranks]:.0f} more",
            flush=True,
        )
    for ranks in (3, 6):
        yield (
            f"memory on {2 * ranks} ranks, times that on {ranks}",
            held[2 * ranks] / held[ranks],
            "<=",
            0.6,
        )


if __name__ == "__main__":
    main(highs, cvar, fleetmix, textbook, memory)
