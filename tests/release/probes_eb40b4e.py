"""The questions that the release eb40b4e adds: shifts, rules, reviews, forecasts, and classes."""

import dataclasses
import inspect
import json
from functools import partial
from pathlib import Path

import fleetmix_sppy as fm
from tests.release import probes
from tests.release.probes import columns_of, command, digest, members_of, printed

INSTANCES = (
    *("shifts.toml", "reviews.toml", "forecast.toml", "hours.toml", "weeks.toml"),
    *("draft-of-hours/instance.toml", "example/instance.toml"),
)
_FEW = "--num-scens 12 --test-scens 30 --alpha 0.8"
COMMANDS = {
    "solve shifts": "solve shifts.toml --num-scens 12 --set external_cost=+20%",
    "solve reviews": "solve reviews.toml --num-scens 12",
    "evaluate shifts": "evaluate shifts.toml --plan shifts-plan.json --test-scens 30",
    "evaluate reviews": "evaluate reviews.toml --plan reviews-plan.json --test-scens 30",
    "analyze shifts": f"analyze shifts.toml {_FEW}",
    "analyze reviews": f"analyze reviews.toml {_FEW}",
    "analyze forecast": f"analyze forecast.toml {_FEW} --current 7,3",
    "frontier shifts": f"frontier shifts.toml {_FEW}",
    "sensitivity": "sensitivity shifts.toml --num-scens 12",
    "backtest": "backtest forecast.toml --num-scens 12 --every 28 --workers 1",
}


def classes():
    """The members of every exported class, with those that only its instances have."""
    found = {}
    for name in fm.__all__:
        if inspect.isclass(kind := getattr(fm, name)):
            found[name] = members_of(kind)
            if dataclasses.is_dataclass(kind):
                fields = (field.name for field in dataclasses.fields(kind))
                found[name] |= {field: "attribute" for field in fields if field[0] != "_"}
    return found


def errors():
    error = fm.InputError("a place", "a problem", "A remedy")
    return [str(error), error.place, error.problem, error.remedy, *error.args]


def results():
    small = {"num_scens": 12}
    backtest = fm.backtest("forecast.toml", every=28, workers=1, **small)
    solution = fm.solve("reviews.toml", **small)
    found = {
        "Backtest": backtest,
        "Backtest.methods[]": backtest.methods["TS"],
        "Sensitivity": fm.sensitivity("shifts.toml", **small),
        "Solution": solution,
        "Evaluation": fm.evaluate("reviews.toml", "reviews-plan.json", test_scens=30),
    }
    answer = {name: members_of(result) for name, result in found.items()}
    for name in ("Backtest", "Sensitivity", "Solution"):
        answer[f"{name}.table()"] = {str(c): {} for c in found[name].table().reset_index()}
    return answer


def opened(path):
    instance = fm.load_instance(path)
    found = {"levels": list(instance.service.names), "periods": instance.service.periods}
    for seed in (0, 3):
        training, test = instance.demand.training(12, seed), instance.demand.testing(9, seed)
        found[f"training, seed {seed}"] = digest([training.demand, training.minimum])
        found[f"test, seed {seed}"] = digest(test.scenarios.demand)
    for name, alpha in (("TS", None), ("CVaR", 0.7)):
        found[name] = fm.solve(instance, alpha=alpha, num_scens=12, method="cuts").objective
    return found


def json_of(line):
    """Plans can tie under pure CVaR, and a backtest's figures have been corrected since."""
    found = printed(line)
    return found if line.startswith(("solve", "evaluate")) else {"keys": found["keys"]}


def report(line):
    command(f"{line} --out report")
    return columns_of("report")


def stored_report():
    """A folder that the release wrote may be written again, with no --force."""
    command("solve shifts.toml --num-scens 12 --seed 1 --out stored-report")
    return "--seed 1" in json.loads(Path("stored-report/run.json").read_bytes())["command"]


# Those of the first release whose answers this one widened.
_WIDENED = ("names", "members", "comparison", "flags", "cylinder flags", "components", "json ")
QUICK = {
    **{name: probe for name, probe in probes.QUICK.items() if name.startswith(_WIDENED)},
    "classes": classes,
    "errors": errors,
    "results": results,
    "stored report": stored_report,
    **{f"open {path}": partial(opened, path) for path in INSTANCES},
    **{f"json {name}": partial(json_of, line) for name, line in COMMANDS.items()},
}
THOROUGH = {
    **{name: p for name, p in probes.THOROUGH.items() if name.startswith(("json ", "report "))},
    **{
        f"report {name}": partial(report, COMMANDS[name])
        for name in ("analyze reviews", "analyze forecast", "sensitivity", "backtest")
    },
}
