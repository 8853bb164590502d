"""Times whole processes in turns, so that a slow spell of the machine hits them all alike."""

import json
import os
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

ROUNDS = int(os.environ.get("ROUNDS", 3))
MODELS = {"TS": [], "CVaR": ["--alpha", "0.95"]}

Targets = Iterator[tuple[str, float, str, float]]  # a label, a value, "<=" or ">=", and a limit


class Timing(NamedTuple):
    seconds: float
    megabytes: float  # the peak of the largest single process
    answer: dict
    ratio: float = 1  # of its seconds to those of the baseline in the same round


def command(*arguments: object) -> list[str]:
    return [sys.executable, "-m", "fleetmix_sppy", *map(str, arguments), "--json"]


def script(code: str, *arguments: object) -> list[str]:
    return [sys.executable, "-c", code, *map(str, arguments)]


def once(call: list[str]) -> Timing:
    """It ends the benchmark if the process fails."""
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryDirectory() as scratch:
        started = time.perf_counter()
        process = subprocess.Popen(call, stdout=out, stderr=subprocess.DEVNULL, cwd=scratch)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
        if status:
            sys.exit(f"failed: {call}")
        out.seek(0)
        printed = out.read()
    answer = json.loads(printed) if printed.startswith("{") else {}
    return Timing(seconds, usage.ru_maxrss * 1024 / 1e6, answer)


def paired(title: str, calls: dict[str, list[str]]) -> dict[str, Timing]:
    """The medians of `ROUNDS` rounds, each of which runs every call. The first is the baseline."""
    rounds = [[once(call) for call in calls.values()] for _ in range(ROUNDS)]
    print(f"\n{title}")
    medians = {}
    for label, runs in zip(calls, zip(*rounds, strict=True), strict=True):
        seconds = [run.seconds for run in runs]
        ratios = [run.seconds / its[0].seconds for run, its in zip(runs, rounds, strict=True)]
        worst = max(runs, key=lambda run: run.answer.get("gap") or 0).answer
        megabytes = statistics.median(run.megabytes for run in runs)
        timing = Timing(statistics.median(seconds), megabytes, worst, statistics.median(ratios))
        print(
            f"  {label:<34}{timing.seconds:7.2f} s ({min(seconds):.2f} to {max(seconds):.2f})"
            f"{timing.ratio:7.2f} x{megabytes:7.0f} MB  {_ending(worst)}",
            flush=True,
        )
        medians[label] = timing
    return medians


def _ending(answer: dict) -> str:
    if "ranks" not in answer or answer["gap"] is None:
        return ""
    counts = [
        f"{key} {answer[key]}"
        for key in ("ranks", "bundles", "iterations")
        if answer[key] is not None
    ]
    return f"{answer['status']}, gap {answer['gap']:.4%}, {', '.join(counts)}"


def proved(timings: dict[str, Timing]) -> dict[str, Timing]:
    """A race counts only if all finished, and no bound is above another's plan."""
    answers = [timing.answer for timing in timings.values()]
    if any(answer["status"] != "optimal" for answer in answers):
        sys.exit("a run stopped short of its gap")
    if max(one["bound"] for one in answers) > min(one["objective"] for one in answers) * (1 + 1e-7):
        sys.exit("the runs contradict each other")
    return timings


def main(*groups: Callable[[Path], Targets]) -> None:
    """Run the groups that the command line names, or all. The status is 1 if a target is missed."""
    known = {group.__name__: group for group in groups}
    names = sys.argv[1:] or list(known)
    if any(name not in known for name in names):
        sys.exit(f"Name any of these groups, or none for all: {', '.join(known)}.")
    with tempfile.TemporaryDirectory() as scratch:
        targets = [target for name in names for target in known[name](Path(scratch))]
    print()
    met = [value >= limit if sign == ">=" else value <= limit for _, value, sign, limit in targets]
    for (label, value, sign, limit), good in zip(targets, met, strict=True):
        print(f"{label:<60}{value:10.4g} {sign} {limit:<8.4g}{'met' if good else 'MISSED'}")
    sys.exit(not all(met))
