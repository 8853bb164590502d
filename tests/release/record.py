"""Write format_1/ with the released commit. It was run once: see README.md."""

import contextlib
import inspect
import json
import random
import shutil
import subprocess
import sys
import tempfile
import typing
from datetime import date, timedelta
from pathlib import Path

import probes

import fleetmix_sppy as fm

COMMIT = "d4bd94b"
FOLDER = Path(__file__).resolve().parent / "format_1"
NOTE = f"All data here is made up. It was recorded with commit {COMMIT}, and must not be changed."

LEVELS = """\
# Made-up data, for tests.
format = 1
periods = 3

[[level]]
name = "van"
unit_cost = 913
jobs_per_unit = 9.5
external_cost = [151, 133, 139]
penalty = 177
min_units = 1
max_units = 40
min_external = [1, 0, 0]
service_level = 0.8
{van}
[[level]]
name = "Kran, groß"
unit_cost = 1607
jobs_per_unit = 5
external_cost = 523
penalty = [701, 719, 733]
max_external = 3
service_level = 0.9
breach_cost = 1109
{crane}
[demand]
{demand}
"""
DISTRIBUTION = """\
distribution = "beta"
mean = [60, 15]
std = [25, 8]
peak = [1.2, 0.9]
sampler = "halton"
level_correlation = 0.3
period_correlation = 0.2"""
WIDE = """\
history = "wide.csv"
date_column = "day"
day_first = true
decimal = ","
encoding = "cp1252"
start = 2024-01-03
end = 2024-02-27
missing = "skip"
holdout = 0.3
first_weekday = "tuesday\""""
LONG = """\
history = "long.csv"
level_column = "kind"
count_column = "jobs"
where = { region = "North" }
repeated = "sum"
missing = "zero\""""


def check_checkout():
    def git(*words):
        root = Path(fm.__file__).parents[1]
        return subprocess.check_output(["git", "-C", root, *words], text=True)

    if not git("rev-parse", "HEAD").startswith(COMMIT) or git("status", "--porcelain", "-uno"):
        sys.exit(f"Set PYTHONPATH to an unchanged checkout of {COMMIT}.")


def write(name, lines, encoding="utf-8"):
    Path(name).write_text("\n".join(lines) + "\n", encoding=encoding)


def write_instance(name, demand, van="", crane=""):
    write(name, [LEVELS.format(demand=demand, van=van, crane=crane).rstrip()])


def write_histories():
    count = random.Random(1).randint
    days = [date(2024, 1, 1) + timedelta(n) for n in range(60)]
    rows = [f"{d:%d/%m/%Y};{count(20, 50)},5;{count(5, 30)};{count(5, 25)}" for d in days]
    del rows[16]
    write("wide.csv", ["Made-up data", "day;small;médium;heavy", *rows], "cp1252")
    van, crane = 'demand_from = ["small", "médium"]\n', 'demand_from = ["heavy"]\n'
    write_instance("wide.toml", WIDE, van, crane)

    kinds = [("North", "van"), ("North", "van"), ("North", "heavy"), ("South", "van")]
    rows = [f"{d},{region},{kind},{count(5, 40)}" for d in days[:24] for region, kind in kinds]
    del rows[10]
    write("long.csv", ["Made-up data", "date,region,kind,jobs", *rows])
    write_instance("long.toml", LONG, crane=crane)

    rows = [f"{d},{kind}" for d in days for kind in ("leak", "lock") for _ in range(count(1, 3))]
    write("log.csv", ["Made-up data", "date,category", *rows])


def write_half_a_study():
    def interrupt(_):
        journal = Path("study/instances.jsonl")
        if journal.read_bytes().count(b"\n") == 2:
            raise KeyboardInterrupt

    with contextlib.suppress(KeyboardInterrupt):
        fm.run_study("study", workers=1, progress=interrupt, **probes.STUDY)


def write_inputs():
    write("README.md", [NOTE])
    write_instance("distribution.toml", DISTRIBUTION)
    for suffix in ("csv", "xlsx"):
        probes.command(f"scenarios distribution.toml --num-scens 9 --seed 1 --out t.{suffix}")
        write_instance(f"table-{suffix}.toml", f'scenarios = "t.{suffix}"')
    write_histories()
    probes.command("init draft")
    probes.command("init draft-of-log --history log.csv")
    write_half_a_study()


def keyword_options():
    found = {}
    for name in fm.__all__:
        function = getattr(fm, name)
        if inspect.isfunction(function) and "options" in function.__annotations__:
            unpacked = eval(function.__annotations__["options"], function.__globals__)
            found[name] = sorted(typing.get_args(unpacked)[0].__optional_keys__)
    return found


def main():
    check_checkout()
    if FOLDER.exists():
        sys.exit(f"{FOLDER.name} exists, and is never written again.")
    FOLDER.mkdir()
    with contextlib.chdir(FOLDER):
        write_inputs()
    answers = {"options": keyword_options()}
    for name, probe in (probes.QUICK | probes.THOROUGH | {"study": probes.study}).items():
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            shutil.copytree(FOLDER, scratch, dirs_exist_ok=True)
            shutil.rmtree("study")
            answers[name] = probe()
    write(FOLDER / "expected.json", [json.dumps(answers, indent=1, allow_nan=False)])


if __name__ == "__main__":
    main()
