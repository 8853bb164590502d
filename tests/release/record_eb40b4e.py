"""Write eb40b4e/ with that commit. It was run once: see README.md."""

import contextlib
import json
import random
import shutil
import subprocess
import sys
import tempfile
from datetime import date, datetime, timedelta
from pathlib import Path

import fleetmix_sppy as fm
from tests.release import probes, probes_eb40b4e

COMMIT = "eb40b4e"
FOLDER = Path(__file__).resolve().parent / COMMIT

LEVELS = """\
# Made-up data, for tests.
format = 1
{top}

[[level]]
name = "van"
unit_cost = 311
jobs_per_unit = 4.5
external_cost = 151
penalty = 177
service_level = 0.8
breach_cost = 409
{van}
[[level]]
name = "crane"
unit_cost = 547
jobs_per_unit = 3
external_cost = 523
penalty = 701
max_external = 9
{crane}
{blocks}
[demand]
{demand}"""
SHIFTS = """\
[[shift]]
name = "night"
on = [1, 0, 0]
cost_factor = 1.23

[[shift]]
name = "day"
on = [0, 1, 1]

[[rule]]
name = "a crane for every two vans"
units = { crane = 2, van = -1 }
at_least = 0
"""
BY_CLOCK = """\
[[shift]]
name = "weekdays"
hours = "06:00-22:00"
days = ["mon", "tue", "wed", "thu", "fri"]

[[shift]]
name = "always"
cost_factor = 1.17
"""
NORMAL = 'distribution = "normal"\nmean = [40, 9]\nstd = [12, 4]\nperiod_correlation = 0.7'
CHANGES = "current_units = 7\nhire_cost = 97\nrelease_cost = 53\nmax_hire = 4\nmax_release = 3\n"


def write_instance(name, top, demand, van="", crane="", blocks=""):
    text = LEVELS.format(top=top, demand=demand, van=van, crane=crane, blocks=blocks)
    Path(name).write_text(text + "\n", encoding="utf-8")


def write_inputs():
    note = f"All data here is made up. It was recorded with {COMMIT}, and must not be changed.\n"
    Path("README.md").write_text(note, encoding="utf-8")
    count = random.Random(1).randint
    days = [date(2023, 1, 2) + timedelta(n) for n in range(441)]
    rows = [f"{d},{count(25, 45) - 9 * (d.weekday() > 4)},{count(4, 12)}" for d in days]
    Path("days.csv").write_text("\n".join(["date,van,crane", *rows, ""]), encoding="utf-8")
    times = [datetime(2024, 1, 1, 6) + timedelta(hours=8 * n) for n in range(168)]
    rows = [f"{t:%Y-%m-%d %H:%M},{count(9, 20 + t.hour)},{count(1, 8)}" for t in times]
    Path("hours.csv").write_text("\n".join(["time,van,crane", *rows, ""]), encoding="utf-8")

    top = 'title = "Vans"\ncurrency = "EUR"\nperiods = 6\nperiod = "8h"\nbudget = 90_000'
    write_instance("shifts.toml", top, NORMAL, "availability = [0.7, 0.9]\n", blocks=SHIFTS)
    write_instance("reviews.toml", "periods = 6\nreviews = [4]\nbranches = 2", NORMAL, CHANGES)
    forecast = 'history = "days.csv"\nforecast = true\nplan_from = 2024-03-25\nholidays = "DE-BE"'
    write_instance("forecast.toml", "periods = 14", forecast)
    hours = 'history = "hours.csv"\nday_starts = "06:00"\nforecast = true'
    write_instance("hours.toml", 'periods = 21\nperiod = "8h"', hours, blocks=BY_CLOCK)
    write_instance("weeks.toml", 'periods = 2\nperiod = "week"', 'history = "days.csv"')
    probes.command("init draft-of-hours --history hours.csv --period 8h")
    probes.command("init example --example peaks")
    for name in ("shifts", "reviews"):
        plan = probes.command(f"solve {name}.toml --num-scens 12 --json")
        Path(f"{name}-plan.json").write_text(plan, encoding="utf-8")
    probes.command("solve shifts.toml --num-scens 12 --out stored-report")
    Path("stored-report/report.html").unlink()  # it is large, and is never read again
    record = Path("stored-report/run.json")
    record.write_text(record.read_text("utf-8").replace(f"{FOLDER}/", ""), encoding="utf-8")


def classes_of(checkout):
    script = "import json, tests.release.probes_eb40b4e as p; print(json.dumps(p.classes()))"
    paths = f"import sys; sys.path[:0] = [{checkout!r}, {str(FOLDER.parents[2])!r}]; "
    return json.loads(subprocess.check_output([sys.executable, "-P", "-c", paths + script]))


def main(first_release):
    root = Path(fm.__file__).parents[1]
    head = subprocess.check_output(["git", "-C", root, "rev-parse", "HEAD"], text=True)
    if not head.startswith(COMMIT) or FOLDER.exists():
        sys.exit(f"It needs a checkout of {COMMIT}, and never writes {FOLDER.name}/ again.")
    FOLDER.mkdir()
    with contextlib.chdir(FOLDER):
        write_inputs()
    answers = {"classes of d4bd94b": classes_of(first_release), "options": keyword_options()}
    for name, probe in (probes_eb40b4e.QUICK | probes_eb40b4e.THOROUGH).items():
        with tempfile.TemporaryDirectory() as scratch, contextlib.chdir(scratch):
            for folder in (FOLDER.with_name("format_1"), FOLDER):
                shutil.copytree(folder, scratch, dirs_exist_ok=True)
            shutil.rmtree("study")
            answers[name] = probe()
    text = json.dumps(answers, indent=1, allow_nan=False)
    (FOLDER / "expected.json").write_text(text + "\n", encoding="utf-8")


def keyword_options():
    drivers = ("analyze", "backtest", "compare", "evaluate", "frontier", "sensitivity", "solve")
    found = {}
    for name in drivers:
        function = getattr(fm, name).__wrapped__
        hint = function.__annotations__["options"]
        hint = eval(hint, function.__globals__) if isinstance(hint, str) else hint
        found[name] = sorted(hint.__args__[0].__optional_keys__)
    return found


if __name__ == "__main__":
    main(sys.argv[1])
