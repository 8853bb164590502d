"""What the release with shifts, rules, reviews and forecasts offered still holds."""

import json
import shutil
from pathlib import Path

import pytest

from tests.release import probes_eb40b4e as probes
from tests.release.test_format_1 import PROBES as FIRST_PROBES
from tests.release.test_format_1 import assert_takes, departures

FOLDER = Path(__file__).parent / "eb40b4e"
EXPECTED = json.loads((FOLDER / "expected.json").read_bytes())
PROBES = probes.QUICK | probes.THOROUGH


@pytest.fixture(autouse=True)
def in_a_copy(tmp_path, monkeypatch):
    for folder in (FOLDER.with_name("format_1"), FOLDER):
        shutil.copytree(folder, tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize(
    "name",
    [
        pytest.param(name, marks=[pytest.mark.thorough] if name in probes.THOROUGH else [])
        for name in PROBES
        if name not in FIRST_PROBES  # those are asked once, and held to both releases
    ],
)
def test_the_release_is_kept(name):
    answer = json.loads(json.dumps(PROBES[name]()))
    assert list(departures(EXPECTED[name], answer)) == []


def test_the_classes_keep_the_members_of_the_first_release():
    assert list(departures(EXPECTED["classes of d4bd94b"], probes.classes())) == []


def test_all_that_was_recorded_is_asked():
    assert set(EXPECTED) == {"classes of d4bd94b", "options", *PROBES}


@pytest.mark.parametrize("name", EXPECTED["options"])
def test_a_driver_takes_its_keyword_options(name):
    assert_takes(name, EXPECTED["options"][name])
