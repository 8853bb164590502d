"""The forecast's backtests on public series, the published SWAST benchmark, and two timings.

    python runs/benchmark_forecast.py FOLDER [FOLDER ...] [--only WORD] [--no-holidays] [--seed K]

The files are looked for under the folders, and docs/explanation/forecast-accuracy.md says where
they come from. What needs a file that is not there is left out. The costs are the made-up ones of
scenario_data/berlin.toml; for a much smaller or larger service, a unit is scaled to match.
"""

import argparse
import json
import subprocess
import sys
import tempfile
import time
import tomllib
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import pandas as pd

import fleetmix_sppy as fm

EXAMPLE = Path(__file__).parent.parent / "scenario_data" / "berlin.toml"
LEVELS = tomllib.loads(EXAMPLE.read_text(encoding="utf-8"))["level"]


@dataclass(frozen=True)
class Case:
    name: str
    file: str
    periods: int
    categories: list[list[str]]  # of each level, which have the costs of Berlin's highest ones
    keys: dict[str, str] = field(default_factory=dict)
    period: str = "day"
    scale: float = 1


def long(level: str, count: str, region: str) -> dict[str, str]:
    return {"level_column": level, "count_column": count, "holidays": region}


BERLIN = [level["demand_from"] for level in LEVELS], {"end": "2026-01-18", "holidays": "DE-BE"}
WALES = [["GREEN"], ["AMBER"], ["RED"]], long("category", "incidents", "GB-WLS")
DESK = (
    [["4 - Low", "3 - Moderate"], ["2 - High"], ["1 - Critical"]],
    {"level_column": "priority", "end": "2016-05-31"},
)
HOURLY = [["n_attendance"]], {"holidays": "GB-WLS"}
SCOTLAND = [["Fife"], ["Grampian"], ["Lothian"]], long("BoardName", "Attendances", "GB-SCT")
CASES = (
    Case("Berlin, 91 days", "BFw_mission_data_daily.csv", 91, *BERLIN),
    Case("Berlin, 28 days", "BFw_mission_data_daily.csv", 28, *BERLIN),
    Case("Wales, 28 days", "wales_daily_long.csv", 28, *WALES),
    Case("Berlin, 364 days", "BFw_mission_data_daily.csv", 364, *BERLIN),
    Case("Help desk, 7 days", "incidents_one_row_each.csv", 7, *DESK),
    Case("Arrivals, 672 hours", "h2_hourly.csv", 672, *HOURLY, period="1h", scale=1 / 24),
    Case("Scotland, 13 weeks", "ae_weekly_clean.csv", 13, *SCOTLAND, period="week", scale=7),
)
SWAST = "Daily_Responses_5_Years_2019_full.csv"
AREAS = ("BNSSG", "Cornwall", "Devon", "Dorset", "Gloucestershire", "Somerset", "Wiltshire")


def write_instance(folder: Path, case: Case, data: Path, holidays: bool = True) -> Path:
    def block(header: str, keys: dict[str, object]) -> str:
        return "\n".join([header, *(f"{key} = {json.dumps(value)}" for key, value in keys.items())])

    blocks = [block("", {"format": 1, "periods": case.periods, "period": case.period})]
    costs = (LEVELS * len(case.categories))[-len(case.categories) :]
    for level, categories in zip(costs, case.categories, strict=True):
        scaled = {k: level[k] * case.scale for k in ("unit_cost", "jobs_per_unit", "max_external")}
        own = {"name": categories[0], "demand_from": categories}
        blocks.append(block("[[level]]", level | scaled | own))
    keys = {key: value for key, value in case.keys.items() if holidays or key != "holidays"}
    blocks.append(block("[demand]", {"history": str(data.resolve()), "forecast": True, **keys}))
    (folder / "case.toml").write_text("\n".join(blocks), encoding="utf-8")
    return folder / "case.toml"


def backtest_row(case: Case, instance: Path, seed: int) -> str:
    start = time.perf_counter()
    result = fm.backtest(instance, seed=seed)
    seconds = time.perf_counter() - start
    scores = (result.methods[name] for name in ("TS", "recent", "replay"))
    cells = [f"{one.regret:.2%} / {one.bias:+.1%} / {one.over_var:.0%}" for one in scores]
    return f"| {case.name} | {len(result.origins)} | {' | '.join(cells)} | {seconds:.0f} s |"


def swast(folder: Path, data: Path, holidays: bool, seed: int) -> None:
    """As the published benchmark: an origin each week of 2019 with 84 days of that year to come.

    MASE is scaled by the error of last week's value before 2019, and a day on an end of its
    interval counts as outside.
    """
    rows = pd.read_csv(data, parse_dates=["Actual_dt"])
    days = rows.pivot_table("Actual_Value", "Actual_dt", "ORA", aggfunc="sum")[list(AREAS)]
    naive = days[:"2018-12-31"].diff(7).abs().mean().to_numpy()
    errors, covered = [], []
    for origin in pd.date_range("2019-01-01", "2019-10-09", freq="7D"):
        end = {"end": f"{origin - pd.Timedelta(days=1):%Y-%m-%d}"}
        keys = long("ORA", "Actual_Value", "GB-ENG") | end
        case = Case("SWAST", SWAST, 84, [[area] for area in AREAS], keys)
        source = fm.load_instance(write_instance(folder, case, data, holidays)).demand
        paths, came = source.training(2000, seed).demand, days[origin:].to_numpy()[:84]
        errors.append(np.abs(paths.mean(axis=0) - came) / naive)
        ends = np.quantile(paths, [[0.1, 0.025], [0.9, 0.975]], axis=0)
        covered.append((ends[0] < came) & (came < ends[1]))
    print(f"\nSWAST, {len(errors)} origins\n| Days | MASE | In the 80% interval | In the 95% one |")
    for horizon in (7, 28, 84):
        narrow, wide = np.array(covered)[:, :, :horizon].mean(axis=(0, 2, 3))
        mase = np.array(errors)[:, :horizon].mean()
        print(f"| {horizon} | {mase:.3f} | {narrow:.1%} | {wide:.1%} |")


def ten_years(folder: Path) -> None:
    """In a fresh process, so that the libraries' loading counts. The demand is made up."""
    dates = pd.date_range("2015-01-01", "2024-12-31", name="date")
    mean = np.outer(1 + 0.1 * np.sin(np.arange(len(dates)) / 58), [200, 500, 730])
    jobs = pd.DataFrame(np.random.default_rng(0).poisson(mean), dates, ["a", "b", "c"])
    jobs.to_csv(folder / "ten.csv")
    case = Case("Ten years", "ten.csv", 365, [["a"], ["b"], ["c"]], {"holidays": "DE-BE"})
    instance = write_instance(folder, case, folder / "ten.csv")
    code = "import sys, fleetmix_sppy as fm; fm.load_instance(sys.argv[1]).demand.training(500, 0)"
    start = time.perf_counter()
    subprocess.run([sys.executable, "-c", code, instance], check=True)
    print(f"\nTen years of days to 500 paths of a year: {time.perf_counter() - start:.1f} s")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("folders", nargs="+", type=Path)
    parser.add_argument("--only", default="", help="only what has this in its name")
    parser.add_argument("--no-holidays", dest="holidays", action="store_false")
    parser.add_argument("--seed", type=int, default=0)
    given = parser.parse_args()

    def wanted(name: str, file: str) -> Path | None:
        if given.only not in name:
            return None
        found = [path for folder in given.folders for path in sorted(folder.rglob(file))]
        if not found:
            print(f"{name} is left out: there is no {file}.", file=sys.stderr)
        return found[0] if found else None

    print("Regret / bias / share over the 95% VaR")
    print("| Series | Origins | TS on the forecast | recent | replay | Time |")
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for case in CASES:
            if data := wanted(case.name, case.file):
                instance = write_instance(folder, case, data, given.holidays)
                print(backtest_row(case, instance, given.seed), flush=True)
        if data := wanted("SWAST", SWAST):
            swast(folder, data, given.holidays, given.seed)
        if given.only in "Ten years":
            ten_years(folder)


if __name__ == "__main__":
    main()
