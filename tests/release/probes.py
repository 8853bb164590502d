"""What a user can see of the package, as JSON. Only public names and commands are used.

`record.py` stored each probe's answer from the released commit, and the tests ask again. A probe
runs in a scratch copy of the fixtures. What may grow is a dict; lists and values must stay.
"""

import csv
import hashlib
import inspect
import itertools
import json
import subprocess
import sys
from functools import partial
from pathlib import Path

import numpy as np
from typer.main import get_command
from typer.testing import CliRunner

import fleetmix_sppy as fm
from fleetmix_sppy.cli.main import app

SMALL = {"num_scens": 12, "test_scens": 30}
STUDY = {
    "distribution": "normal,beta",
    "problem": "P2",
    "service": "M",
    "seasonality": "1",
    "replications": 2,
    "seed": 3,
    **SMALL,
}
INSTANCES = (
    *("distribution.toml", "table-csv.toml", "table-xlsx.toml", "wide.toml", "long.toml"),
    *("draft/instance.toml", "draft-of-log/instance.toml"),
)
COMMANDS = {
    "solve": "solve distribution.toml --num-scens 12 --alpha 0.8 --risk-weight 0.6 --method cuts",
    "evaluate": "evaluate distribution.toml --plan 7,4 --test-scens 30",
    "analyze": "analyze distribution.toml --num-scens 12 --test-scens 30 --alpha 0.8 "
    "--current 7,4 --method cuts",
    "frontier": "frontier distribution.toml --num-scens 12 --test-scens 30 --alpha 0.8",
    "compare": "compare distribution.toml --num-scens 12 --methods cuts",
}
# The JSON keys whose values are held. The others are timings, prose, or a method's own business.
HELD = {
    *("plan", "objective", "status", "scenarios", "reduced_to", "alpha", "recommended"),
    *("mean", "std", "min", "max", "var", "cvar", "infeasible_share", "test", "test_scenarios"),
    *("evpi", "vss_ev", "vss_ev0", "evpi_cvar", "vss_ev_cvar", "errors", "mean_interval"),
    *("gap_interval", "settings", "results"),
}


def command(line):
    done = CliRunner().invoke(app, line.split(), catch_exceptions=False)
    assert done.exit_code == 0, done.output
    return done.stdout


def module(line):
    return subprocess.run(
        [sys.executable, "-m", *line.split()], capture_output=True, text=True, timeout=120
    )


def as_flags(options):
    return " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())


def keys_of(value):
    """The tree of a JSON document's keys. A list counts as its first item."""
    if isinstance(value, list) and value:
        return keys_of(value[0])
    return {key: keys_of(item) for key, item in value.items()} if isinstance(value, dict) else {}


def figures_of(value):
    if isinstance(value, list):
        found = [figures_of(item) for item in value]
        return found if any(found) else {}
    if not isinstance(value, dict):
        return {}
    found = {key: item if key in HELD else figures_of(item) for key, item in value.items()}
    return {key: item for key, item in found.items() if item != {}}


def arguments_of(function):
    """Each argument's kind, position and default, and the list of those that must be given."""
    found, required = {}, []
    for position, (name, given) in enumerate(inspect.signature(function).parameters.items()):
        if given.kind is given.VAR_KEYWORD:
            if name != "options":  # `options` are held one by one, however they are declared
                found["**"] = "any keyword"
        elif not name.startswith("_"):
            kind = given.kind.description
            found[name] = kind if given.kind is given.KEYWORD_ONLY else f"{kind} {position}"
            if given.default is given.empty:
                required.append(name)
            else:
                found[name] += " = " + (
                    "a function" if callable(given.default) else repr(given.default)
                )
    return found | {"(required)": " ".join(sorted(required))}


def members_of(thing, names=None):
    found = {}
    public = [name for name in dir(thing) if not name.startswith("_") and not hasattr((), name)]
    for name in names or public:
        is_method = inspect.isfunction(inspect.getattr_static(thing, name))
        found[name] = arguments_of(getattr(thing, name)) if is_method else "attribute"
    return found


def digest(array):
    values = np.ascontiguousarray(array, dtype="<f8") + 0.0
    return f"{list(values.shape)} {hashlib.sha256(values.tobytes()).hexdigest()[:16]}"


def columns_of(folder):
    found = {}
    for path in sorted(Path(folder).iterdir()):
        found[path.name] = {}
        if path.suffix == ".csv":
            with path.open(encoding="utf-8-sig", newline="") as file:
                found[path.name] = {column: {} for column in next(csv.reader(file))}
        elif path.suffix == ".json":
            found[path.name] = {key: {} for key in json.loads(path.read_bytes())}
    return found


def names():
    found = {}
    for name in fm.__all__:
        thing = getattr(fm, name)
        if inspect.isclass(thing) and issubclass(thing, Exception):
            found[name] = {
                "exit_status": thing.exit_status,
                "is a FleetmixError": issubclass(thing, fm.FleetmixError),
            }
            if inspect.isfunction(thing.__init__):
                found[name] |= arguments_of(thing)
        elif callable(thing):
            found[name] = arguments_of(thing)
            if name in ("Analysis", "Comparison", "Evaluation", "Frontier"):
                del found[name]["(required)"]  # only a driver can make one, so it may gain fields
    return found


def members():
    instance = fm.load_instance("distribution.toml")
    analysis = fm.analyze(instance, alpha=0.8, current=[7, 4], method="cuts", **SMALL)
    frontier = fm.frontier(instance, alpha=0.8, **SMALL)
    solution = fm.solve(instance, num_scens=6, method="cuts", mmw_num_batches=2)
    test = instance.demand.testing(3, 0)
    results = {
        "Analysis": analysis,
        "Analysis.advice": analysis.advice,
        "Analysis.models[]": analysis.models["TS"],
        "Analysis.models[].solution": analysis.models["TS"].solution,
        "Analysis.models[].errors": analysis.models["TS"].errors,
        "Analysis.models[].test": analysis.models["TS"].test,
        "Frontier": frontier,
        "Frontier.points[]": frontier.points[0],
        "Solution.gap_interval": solution.gap_interval,
        "Solution.trace[]": solution.trace[0],
        "Instance": instance,
    }
    found = {name: members_of(result) for name, result in results.items()}
    found["Instance.service"] = members_of(instance.service, ["names", "periods", "units"])
    found["Instance.demand"] = members_of(instance.demand, ["training", "testing"])
    found["Instance.demand.testing()"] = members_of(test, ["scenarios", "kind"])
    found["Instance.demand.training()"] = members_of(
        instance.demand.training(3, 0), ["demand", "minimum", "probability"]
    )
    tables = {"Analysis.plans": analysis.plans(), "Analysis.table": analysis.table()}
    tables |= {"Frontier.table": frontier.table(), "Solution.table": solution.table()}
    for name in ("table", "cost_split", "levels", "marginals", "work"):
        tables[f"Evaluation.{name}"] = getattr(analysis.current, name)()
    for name, table in tables.items():
        found[f"{name}()"] = {str(column): {} for column in table.reset_index()}
    return found


def comparison():
    result = fm.compare("distribution.toml", methods=["cuts"], num_scens=12)
    document = result.to_dict()
    return {"members": members_of(result), "keys": keys_of(document), **figures_of(document)}


def flags():
    group, found = get_command(app), {}
    for name, each in {"": group, **group.commands}.items():
        options = [given for given in each.params if given.param_type_name == "option"]
        found[name] = {
            flag: "switch" if given.is_flag else "values" if given.multiple else "value"
            for given in options
            for flag in given.opts
        }
        found[name]["(required)"] = " ".join(sorted(o.opts[0] for o in options if o.required))
        for position, given in enumerate(p for p in each.params if p not in options):
            found[name][f"argument {position}"] = "required" if given.required else "optional"
    return found


def cylinder_flags():
    fm.scenario_names_creator(1)  # the package imports mpi-sppy without its log files
    from mpisppy.utils.config import Config

    cfg = Config()
    fm.inparser_adder(cfg)
    parser = cfg.create_parser("pinned")
    line = "--instance a.toml --alpha 0.9 --risk-weight 0.5 --num-scens 7 --literal"
    defaults = {name: cfg[name] for name in cfg}
    cfg.import_argparse(parser.parse_args(line.split()))
    return {"defaults": defaults, "given": {name: cfg[name] for name in cfg}}


def components():
    scenario_names, kwargs = fm.scenario_setup("distribution.toml", alpha=0.8, num_scens=3)
    model = fm.scenario_creator(scenario_names[1], **kwargs)
    found = {"scenarios": scenario_names, "xi_unit": 1.0 * model.xi_unit}
    found |= {
        name: model.find_component(name).name
        for name in ("fleet_cost", "recourse_cost", "xi", "v", "objective", "recourse")
    }
    for name in ("x", "recourse.y", "recourse.z", "recourse.omega", "recourse.breach"):
        found[name] = sorted(variable.name for variable in model.find_component(name).values())
    return found


def drawn_from(periods=5, **keys):
    """Demand so wide that rounding to whole jobs hides no change in a draw."""
    level = "jobs_per_unit = 1000\nexternal_cost = 2.11\npenalty = 3.07\nservice_level = 0.7"
    lines = ["format = 1", f"periods = {periods}"]
    for name, cost in (("a", 1013), ("b", 1291)):
        lines += ["[[level]]", f'name = "{name}"', f"unit_cost = {cost}", level]
    lines += ["[demand]", "mean = [90000, 20000]", "std = [30000, 15000]", "peak = [1.3, 0.8]"]
    lines += [f"{key} = {json.dumps(value)}" for key, value in keys.items()]
    Path("drawn.toml").write_text("\n".join(lines), encoding="utf-8")
    return fm.load_instance("drawn.toml").demand


def draws(distribution):
    correlations = {
        "independent": {},
        "levels": {"level_correlation": [[1, -0.4], [-0.4, 1]]},
        "both": {"level_correlation": 0.5, "period_correlation": 0.6},
    }
    found = {}
    for sampler, name in itertools.product(("halton", "sobol", "random"), correlations):
        demand = drawn_from(distribution=distribution, sampler=sampler, **correlations[name])
        case = {"first": " ".join(f"{v:.0f}" for v in demand.training(1, 0).demand.ravel())}
        for count, seed in ((7, 0), (64, 1), (None, 2**40 + 5)):
            training = demand.training(count, seed)
            case[f"training {count}, seed {seed}"] = digest([training.demand, training.minimum])
        for count, seed in ((7, 0), (300, 1)):
            case[f"test {count}, seed {seed}"] = digest(
                demand.testing(count, seed).scenarios.demand
            )
        found[f"{sampler}, {name}"] = case
    return found


def halton(periods, count, seed):
    """Past 1,229 dimensions the bases are above 10,000, and are permuted only in part."""
    return digest(drawn_from(periods, distribution="uniform").training(count, seed).demand)


def mmw():
    """The batches' draws are not public, but each of them moves the interval."""
    drawn_from(distribution="normal", level_correlation=0.5)
    found = {}
    for path, seed, alpha in (("drawn.toml", 0, None), ("distribution.toml", 4, 0.6)):
        options = {"mmw_num_batches": 2, "mmw_batch_size": 5, "num_scens": 3, "method": "cuts"}
        document = fm.solve(path, seed=seed, alpha=alpha, **options).to_dict()
        found[path] = figures_of(document)
    return found


def opened(path):
    instance = fm.load_instance(path)
    found = {"levels": list(instance.service.names), "periods": instance.service.periods}
    test = instance.demand.testing(None, 0)
    sets = {"training": instance.demand.training(None, 0), "test": test and test.scenarios}
    for name, scenarios in sets.items():
        found[name] = scenarios and {
            "demand": digest(scenarios.demand),
            "minimum": digest(scenarios.minimum),
            "probability": digest(scenarios.probability.round(12)),
        }
    for name, alpha in (("TS", None), ("CVaR", 0.7)):
        found[name] = figures_of(fm.solve(instance, alpha=alpha, method="cuts").to_dict())
        if path.startswith("draft"):
            del found[name]["plan"]  # under a draft's round costs, plans can tie
    return found


def solved(instance, **options):
    return figures_of(fm.solve(instance, **options).to_dict())


def literal():
    return fm.solve("draft/instance.toml", num_scens=2, literal=True).objective


def built():
    level = fm.Level(name="van", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    demand = np.array([10, 20, 30, 45]).reshape(4, 1, 1)
    instance = fm.build_instance([level], demand, probability=[0.4, 0.3, 0.2, 0.1])
    return solved(instance, alpha=0.75, risk_weight=0.5, method="cuts")


def printed(line):
    document = json.loads(command(f"{line} --json"))
    return {"keys": keys_of(document), "figures": figures_of(document)}


def written_table():
    found = printed("scenarios distribution.toml --num-scens 2 --seed 5 --out new.csv")
    with open("new.csv", encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))
    return found | {"columns": {name: " ".join(row[name] for row in rows) for name in rows[0]}}


def report(name):
    command(f"{COMMANDS[name]} --out report")
    return columns_of("report")


def study():
    """Recorded from a study that was never interrupted, and asked of the half-finished one."""
    result = fm.run_study("study", workers=1, **STUDY)
    journal = Path("study/instances.jsonl").read_text(encoding="utf-8").splitlines()
    records = sorted(map(json.loads, journal), key=lambda r: (r["distribution"], r["replication"]))
    document = result.to_dict()
    return {
        "members": members_of(result),
        "keys": keys_of(document),
        "files": columns_of("study"),
        "journal": records,
        "resumed": result.resumed,
        **figures_of(document),
    }


def study_command():
    found = printed(f"study --out new-study --workers 1 {as_flags(STUDY)}")
    return {"keys": found["keys"], "files": columns_of("new-study")}


def doctor():
    """What lies below the first keys depends on the machine."""
    return {key: {} for key in json.loads(module("fleetmix_sppy doctor --json").stdout)}


def cylinders():
    done = module(
        "mpisppy.generic_cylinders --module-name fleetmix_sppy --instance distribution.toml "
        "--num-scens 8 --seed 2 --alpha 0.7 --risk-weight 0.5 --EF --solution-base-name ef/plan"
    )
    assert done.returncode == 0, done.stderr
    with open("ef/plan.csv", encoding="utf-8", newline="") as file:
        plan = {name: float(value) for name, value in csv.reader(file)}
    files = {path.relative_to("ef").as_posix(): {} for path in sorted(Path("ef").rglob("*"))}
    return {"plan": plan, "vector": np.load("ef/plan.npy").tolist(), "files": files}


_FEW = {"instance": "distribution.toml", "num_scens": 8, "seed": 2}

QUICK = {
    "names": names,
    "members": members,
    "comparison": comparison,
    "flags": flags,
    "cylinder flags": cylinder_flags,
    "components": components,
    **{f"draws {name}": partial(draws, name) for name in ("uniform", "normal", "beta")},
    "halton 1400": partial(halton, 700, 5, 0),
    "halton 3000": partial(halton, 1500, 3, 1),
    "mmw": mmw,
    **{f"open {path}": partial(opened, path) for path in INSTANCES},
    "solve built-in": partial(solved, None, method="cuts"),
    "solve built-in CVaR": partial(solved, None, method="cuts", alpha=0.95),
    "solve ef": partial(solved, **_FEW, alpha=0.7),
    "solve highs": partial(solved, **_FEW, solver="highs"),
    "solve reduced": partial(solved, "distribution.toml", num_scens=40, reduce=5, method="cuts"),
    "solve array": built,
    **{f"json {n}": partial(printed, line) for n, line in COMMANDS.items() if n != "compare"},
    "json test table": partial(printed, "evaluate table-csv.toml --plan 7/4 --test-demand t.xlsx"),
    "json scenarios": written_table,
}
THOROUGH = {
    "halton 1400 past its bases": partial(halton, 700, 12_000, 2),
    "solve literal": literal,
    "json compare": partial(printed, COMMANDS["compare"]),
    "json study": study_command,
    "json doctor": doctor,
    **{f"report {name}": partial(report, name) for name in COMMANDS},
    "generic_cylinders": cylinders,
}
