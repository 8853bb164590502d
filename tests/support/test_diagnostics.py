"""Every code has its words and its values, and a few snapshots hold the wording."""

import ast
import json
import pickle
import re
from itertools import chain, product

import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.methods.ranks.rank import as_failure
from fleetmix_sppy.support import diagnostics
from fleetmix_sppy.support.diagnostics import catalogue, warning
from fleetmix_sppy.support.errors import at_init, bad_input, in_python, templates
from tests.builders import ROOT

# The functions that make a diagnostic: from which catalogue, and where among their arguments.
MAKERS = {
    "warning": ("warnings", 0),
    "bad_input": ("errors", 1),
    "undecided": ("errors", 1),
    "error": ("errors", 1),
    "of_kind": ("errors", 1),
    "failure": ("errors", 0),
    "infeasible": ("errors", 0),
}
SOURCES = {path: path.read_text("utf-8") for path in (ROOT / "fleetmix_sppy").rglob("*.py")}
CALLS = [
    (path.name, getattr(node.func, "id", None) or getattr(node.func, "attr", None), node)
    for path, source in SOURCES.items()
    for node in ast.walk(ast.parse(source))
    if isinstance(node, ast.Call)
]


def test_each_call_gives_the_values_that_its_words_need():
    checked, faults = 0, []
    for file, name, call in CALLS:
        kind, position = MAKERS.get(name, (None, 99))
        for code in call.args[position : position + 1]:
            for one in (code.body, code.orelse) if isinstance(code, ast.IfExp) else (code,):
                if isinstance(one, ast.Constant):
                    entry = templates(one.value) if kind == "errors" else catalogue(kind)[one.value]
                    text = " ".join(part for part in entry.values() if isinstance(part, str))
                    needed = set(re.findall(r"(?<!{){(\w+)", text))
                    checked += 1
                    if lacking := needed - {keyword.arg for keyword in call.keywords}:
                        faults.append((file, one.value, lacking))
    assert (faults, checked > 300) == ([], True)


def test_no_error_is_made_from_words_alone():
    kinds = ("FleetmixError", "InputError", "InfeasibleError", "Undecided")
    assert [(file, call.lineno) for file, name, call in CALLS if name in kinds] == []


def wordings():
    for code, entry in catalogue("errors").items():
        if templates(code):
            yield code
        yield from (f"{code}.{case}" for case in entry if isinstance(entry[case], dict))


def test_each_code_and_case_is_used():
    source = "".join(SOURCES.values())
    assert [
        name for name in (*catalogue("warnings"), *wordings()) if f'"{name}"' not in source
    ] == []


def test_each_warning_concerns_someone():
    audiences = {entry.get("concerns", "planner") for entry in catalogue("warnings").values()}
    assert audiences == {"planner", "analyst"}


def test_each_error_has_a_problem_and_a_remedy_or_else_a_message():
    parts = {" ".join(sorted(templates(name).keys() - {"remedy_at_init"})) for name in wordings()}
    assert parts == {"problem remedy", "message"}


def test_a_case_has_the_code_of_its_cause_and_its_own_words():
    error = pickle.loads(pickle.dumps(bad_input("row 2", "not-a-date.no-year", text="1 May")))
    assert (error.code, error.values) == ("not-a-date", {"text": "1 May"})
    assert str(error).startswith("row 2: '1 May' has no year. Add the year")
    assert str(at_init(error)) == str(error)


def test_the_manual_lists_the_codes():
    page = (ROOT / "docs" / "reference" / "diagnostics.md").read_text("utf-8")
    assert re.findall(r"^\| `([a-z0-9-]+)` \|(?: (planner|analyst) \|)?", page, re.MULTILINE) == [
        (code, entry.get("concerns", "planner") if kind == "warnings" else "")
        for kind in ("warnings", "errors")
        for code, entry in catalogue(kind).items()
    ], "run python docs/list_codes.py"


def test_the_words_of_a_warning():
    found = pickle.loads(pickle.dumps(warning("foresight", alone=1900, scenarios=2000)))
    assert (found.code, found.values, found.concerns) == (
        "foresight",
        {"alone": 1900, "scenarios": 2000},
        "planner",
    )
    assert found == (
        "After the first review, 1,900 of 2,000 scenarios are alone in their branch. That is "
        "foresight: their fleets know all later demand, so the costs are too low. Set branches, "
        "such as branches = 3."
    )
    assert found.plain == "The plan knows later demand in advance, so its costs are too low."


# For each warning with cases: its other values, and the cases that each value may name.
CAUSES = ("volume", "bunching", "spells", "pattern")
WITH_CASES = {
    "log-misses-target": (
        {"level": "a", "share": 0.7, "target": 0.8, "before": 0.71, "after": 0.82, "more": 25}
        | {"log_jobs": 1500.0, "test_jobs": 1200.0, "busy": "b", "busy_test_jobs": 900.0}
        | {"worst_share": 0.4, "worst_start": "2024-01-08", "worst_jobs": 2100.0},
        {
            "cause": CAUSES,
            "peak": ("one horizon", "no horizon"),
            "remedy": ("scale", *(f"for {cause}" for cause in CAUSES)),
        },
    ),
    "units-for-log": (
        {"units": "1 unit of 'a'", "cost": 80.0, "once": 500.0, "broken": ["budget", "rule 'r'"]},
        {"paid": ("running", "once too"), "limits": ("kept", "broken")},
    ),
}


@pytest.mark.parametrize("code", WITH_CASES)
def test_every_case_of_a_warning_formats(code):
    values, choices = WITH_CASES[code]
    assert {*chain(*choices.values())} == catalogue("warnings")[code]["cases"].keys()
    mixes = [dict(zip(choices, mix, strict=True)) for mix in product(*choices.values())]
    found = [warning(code, **values, **mix) for mix in mixes]
    assert len(set(found)) == len(mixes)
    for one in found:
        assert one.startswith(one.finding) and one.endswith(".") and one.plain.endswith(".")
        assert not re.search(r"[{}<>\n]|  |\.[A-Z]| [.,]", one)


def test_the_words_of_an_error_suit_who_asked():
    error = pickle.loads(
        pickle.dumps(bad_input("row 2", "not-a-date", text="x", like="").within("a.csv"))
    )
    start = "a.csv, row 2: 'x' is not a date. Correct it, or "
    assert (error.code, error.values) == ("not-a-date", {"text": "x", "like": ""})
    assert str(error).startswith(f"{start}set date_format ")
    assert str(at_init(error)).startswith(f"{start}give --date-format ")


def test_python_names_arguments_and_leaves_a_users_text_alone():
    with pytest.raises(fm.InputError) as raised, in_python({"every": "every", "first": "first"}):
        raise bad_input(
            "--first", "history-length.whole-horizon", start="--every {x} <--first>", noun="day"
        )
    assert str(raised.value) == (
        "first: every horizon from --every {x} <--first> on has missing days. Set missing = "
        '"zero" if they had no demand, or try every=1, an earlier first or fewer periods.'
    )
    assert diagnostics.words("<--method ef or cuts>", {}, {"method": "method"}) == (
        'method="ef" or "cuts"'
    )


def test_an_error_keeps_no_foreign_exception():
    error = as_failure(RuntimeError("broke", lambda: 0), 2)
    assert pickle.loads(pickle.dumps(error)).values["rank"] == 2


FEW = {"num_scens": 6, "alpha": 0.3}
RESULTS = {
    "solve": lambda: fm.solve(**FEW),
    "analyze": lambda: fm.analyze(test_scens=9, method="cuts", **FEW),
    "evaluate": lambda: fm.evaluate(None, [300, 200, 200], test_scens=9, **FEW),
    "frontier": lambda: fm.frontier(test_scens=9, **FEW),
    "sensitivity": lambda: fm.sensitivity(**FEW),
    "compare": lambda: fm.compare(methods=["cuts"], **FEW),
    "backtest": lambda: fm.backtest(ROOT / "scenario_data/repairs.toml", every=999, **FEW),
}


@pytest.mark.parametrize("command", RESULTS)
def test_json_has_a_diagnostic_for_each_warning(command):
    document = json.loads(json.dumps(RESULTS[command]().to_dict()))
    assert [one["message"] for one in document["diagnostics"]] == document["warnings"]
    codes = [one["code"] for one in document["diagnostics"]]
    assert "low-alpha" in codes
    assert set(codes) <= set(catalogue("warnings"))
