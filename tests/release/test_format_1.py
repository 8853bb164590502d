"""What the first release offered still holds. Later versions may add to it."""

import json
import math
import shutil
from pathlib import Path

import pytest

import fleetmix_sppy as fm
from tests.release import probes

FOLDER = Path(__file__).parent / "format_1"
EXPECTED = json.loads((FOLDER / "expected.json").read_bytes())
LATER = json.loads((FOLDER.with_name("eb40b4e") / "expected.json").read_bytes())
PROBES = probes.QUICK | probes.THOROUGH


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FOLDER, tmp_path / "copy"))


def departures(old, new, place=""):
    """Where `new` does not keep `old`. Dicts may gain keys, and floats differ by rounding."""
    if isinstance(old, dict) and isinstance(new, dict):
        for key, value in old.items():
            if key in new:
                yield from departures(value, new[key], f"{place}/{key}")
            else:
                yield f"{place}/{key} is gone"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from departures(*pair, f"{place}/{index}")
    elif isinstance(old, float) and isinstance(new, int | float):
        if not math.isclose(old, new, rel_tol=1e-7, abs_tol=1e-6):
            yield f"{place} was {old}, and is {new}"
    elif place.endswith("/(required)"):  # an argument may gain a default, and none may lose one
        yield from (f"{place} has gained {name}" for name in set(new.split()) - set(old.split()))
    elif (old, new) == ("keyword-only", "keyword-only = None") or place == "/evaluate/alpha":
        return  # the changelog has the second
    elif old != new and (old, new) != ("value", "values"):  # a flag may become repeatable
        yield f"{place} was {old!r}, and is {new!r}"


@pytest.mark.parametrize(
    "name",
    [*probes.QUICK, *(pytest.param(name, marks=pytest.mark.thorough) for name in probes.THOROUGH)],
)
def test_the_release_is_kept(name):
    answer = json.loads(json.dumps(PROBES[name]()))
    assert list(departures(EXPECTED[name], answer)) == []
    assert list(departures(LATER.get(name, answer), answer)) == []


def test_all_that_was_recorded_is_asked():
    assert set(EXPECTED) == {"options", "study", *PROBES}


@pytest.mark.parametrize("name", EXPECTED["options"])
def test_a_driver_takes_its_keyword_options(name):
    assert_takes(name, EXPECTED["options"][name])


def assert_takes(name, keywords):
    """With all of them left open, it gets as far as its first argument, which is unusable."""
    Path("unusable").write_text("[", encoding="utf-8")
    arguments = ["unusable", [7, 4]] if name == "evaluate" else ["unusable"]
    options = {key: False if key == "literal" else None for key in keywords}
    with pytest.raises(fm.InputError, match="unusable"):
        getattr(fm, name)(*arguments, **options)
    with pytest.raises((fm.InputError, TypeError), match="no_such_option"):
        getattr(fm, name)(*arguments, **options, no_such_option=None)


def test_a_half_finished_study_resumes_to_the_results_of_an_uninterrupted_one():
    journal = Path("study/instances.jsonl")
    before = journal.read_bytes()
    answer = json.loads(json.dumps(probes.study()))
    assert list(departures(EXPECTED["study"] | {"resumed": 2}, answer)) == []
    assert journal.read_bytes().startswith(before)


@pytest.mark.parametrize(
    ("new", "count"),
    [
        ({"a": [1, 2.0 + 1e-12], "b": {"c": None, "added": 1}}, 0),
        ({"a": [1, 2.001], "b": {"c": None}}, 1),
        ({"a": [1, 2.0, 3], "b": {"c": 0}}, 2),
        ({"a": [2, None], "b": {}}, 3),
    ],
)
def test_only_additions_and_rounding_pass(new, count):
    assert len(list(departures({"a": [1, 2.0], "b": {"c": None}}, new))) == count
