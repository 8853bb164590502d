"""The shared exports are read as expected, at once or by following the offered commands."""

import json
from itertools import islice

import pytest

from fleetmix_sppy import analyze
from fleetmix_sppy.domain.durations import seconds_of
from tests.builders import ROOT
from tests.cli.asked import by_level, readings
from tests.samples import by_period, drafted, read, refused

SHARED = ROOT.parent / "shared"
EXPECTED = {
    f"{folder}/{name}": its
    for folder in ("inputs", "exports", "questions")
    if (SHARED / folder).exists()
    for name, its in json.loads((SHARED / folder / "expected.json").read_bytes()).items()
}
WITH_JOBS = [name for name, its in EXPECTED.items() if "jobs" in its]
INPUTS = [name for name in EXPECTED if name.startswith("inputs")]


def files_of(name):
    return sorted((SHARED / name).iterdir()) if name in INPUTS else [SHARED / name]


def is_as_expected(instance, expected):
    series, levels = instance.demand.series, by_level(instance)
    stamps = [f"{stamp}-01"[:10] for stamp in by_period(instance)]
    found = dict(zip(("period", "periods", "jobs"), read(instance), strict=True))
    found |= {"first_date": stamps[0], "last_date": stamps[-1], "levels": len(levels)}
    found["most_in_a_period"] = series.demand.sum(axis=1).max()
    wanted = expected.get("jobs_by_level", levels)
    is_alike = levels == wanted or len(levels) == len(wanted) == 1
    is_in_order = list(levels) == list(wanted) or not expected.get("least_qualified_first")
    minutes = [one.job_time and seconds_of(one.job_time, "") / 60 for one in instance.service.jobs]
    times = [*expected.get("job_time_minutes", {}).values()]
    return (
        all(expected.get(key, value) == value for key, value in found.items())
        and is_alike
        and is_in_order
        and (not times or minutes == pytest.approx(times, abs=0.011))
    )


@pytest.mark.parametrize("name", WITH_JOBS)
def test_the_right_reading_is_made_or_offered(tmp_path, name):
    each = islice(readings(tmp_path, *files_of(name)), 12)
    right = next(one for one in each if is_as_expected(one.instance, EXPECTED[name]))
    assert not [one for one in right.instance.demand.series.account.warnings if "twice" in one]


@pytest.mark.skipif(not INPUTS, reason="the shared files are not part of the project")
def test_most_plain_inputs_need_no_question(tmp_path_factory):
    firsts = [next(readings(tmp_path_factory.mktemp("x"), *files_of(name))) for name in INPUTS]
    assert 2 * sum(not one.answers for one in firsts) >= len(INPUTS)


@pytest.mark.parametrize("name", [n for n, its in EXPECTED.items() if "job_time_minutes" in its])
def test_job_times_serve_a_target(tmp_path, name):
    first = next(readings(tmp_path, SHARED / name, flags=["--target", "90% in 10min"]))
    minutes = [seconds_of(one.job_time, "") / 60 for one in first.instance.service.jobs]
    assert minutes == pytest.approx([*EXPECTED[name]["job_time_minutes"].values()], abs=0.011)


@pytest.mark.parametrize("name", [n for n, its in EXPECTED.items() if "must_say_one_of" in its])
def test_what_cannot_be_read_is_refused(tmp_path, name):
    with refused("not-a-date.no-year"):
        drafted(tmp_path, SHARED / name)


@pytest.mark.thorough
@pytest.mark.parametrize("name", INPUTS)
def test_the_drafts_give_a_plan(tmp_path, name):
    instance = drafted(tmp_path, *files_of(name), no_ask=True)
    fleet = analyze(instance, method="cuts", num_scens=30, test_scens=30).recommended
    assert (fleet.in_sample, sum(fleet.plan.values()) > 0) == (False, True)
