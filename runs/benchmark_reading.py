"""Time and memory of reading a made-up log of jobs, beside plain `pandas.read_csv`.

    python runs/benchmark_reading.py [ROWS ...]

Each reading runs in a fresh process, imports included, and the best of three is shown. pandas
only splits the file into cells; `load_instance` also parses the dates and builds the scenarios,
and `init` looks at every column to draft an instance.
"""

import subprocess
import sys
import tempfile
import time
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import psutil

PRIORITIES = ("4 - Low", "3 - Moderate", "2 - High", "1 - Critical")
YEARS = 8
REPEATS = 3

READERS = {
    "load_instance": (
        "from fleetmix_sppy import load_instance; "
        "print(int(load_instance('log.toml').demand.training(None, 0).demand.sum()))"
    ),
    "init": (
        "import contextlib, io, re, runpy, sys, tempfile\n"
        "sys.argv[1:] = ['init', tempfile.mkdtemp(dir='.'), '--history', 'log.csv']\n"
        "with contextlib.redirect_stdout(io.StringIO()) as said, contextlib.suppress(SystemExit):\n"
        "    runpy.run_module('fleetmix_sppy', run_name='__main__')\n"
        "print(re.search(r'with ([\\d,]+) jobs', said.getvalue())[1].replace(',', ''))"
    ),
    "pandas.read_csv": "import pandas; print(len(pandas.read_csv('log.csv')))",
}


def write_log(folder: Path, rows: int) -> None:
    """The hard case: rows in no order, with day-first times to the second."""
    rng = np.random.default_rng(0)
    seconds = rng.integers(0, YEARS * 365 * 86_400, rows).tolist()
    priorities = rng.choice(len(PRIORITIES), rows, p=(0.2, 0.6, 0.15, 0.05)).tolist()
    start = datetime(2016, 1, 1)
    with (folder / "log.csv").open("w", encoding="utf-8") as file:
        file.write("number,opened_at,contact_type,category,impact,urgency,priority\n")
        for row, (second, priority) in enumerate(zip(seconds, priorities, strict=True)):
            file.write(
                f"INC{row:08},{start + timedelta(seconds=second):%d/%m/%Y %H:%M:%S},Phone,"
                f"Category {row % 60},2 - Medium,2 - Medium,{PRIORITIES[priority]}\n"
            )
    costs = "unit_cost = 400\njobs_per_unit = 8\nexternal_cost = 100\npenalty = 160\n"
    levels = "".join(f'[[level]]\nname = "{name}"\n{costs}' for name in PRIORITIES)
    demand = '[demand]\nhistory = "log.csv"\nlevel_column = "priority"\nholdout = 0\n'
    (folder / "log.toml").write_text(f"format = 1\nperiods = 1\n{levels}{demand}")


def measure(code: str, folder: Path, rows: int) -> tuple[float, float]:
    """Seconds, and the most megabytes seen in use."""
    start, peak = time.perf_counter(), 0
    child = psutil.Popen([sys.executable, "-c", code], cwd=folder, stdout=subprocess.PIPE)
    while child.poll() is None:
        peak = max(peak, child.memory_info().rss)
        time.sleep(0.01)
    seconds = time.perf_counter() - start
    jobs = int(child.communicate()[0])
    if jobs != rows:
        raise SystemExit(f"{jobs:,} jobs were read from {rows:,} rows")
    return seconds, peak / 1e6


def main() -> None:
    print(f"{'rows':>10} {'file MB':>8}  {'reader':<16} {'seconds':>8} {'peak MB':>8}")
    for rows in map(int, sys.argv[1:] or (500_000, 1_000_000, 2_000_000)):
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            write_log(folder, rows)
            size = (folder / "log.csv").stat().st_size / 1e6
            for reader, code in READERS.items():
                seconds, memory = min(measure(code, folder, rows) for _ in range(REPEATS))
                print(f"{rows:>10,} {size:>8.0f}  {reader:<16} {seconds:>8.2f} {memory:>8.0f}")


if __name__ == "__main__":
    main()
