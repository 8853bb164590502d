"""What the results say of jobs that wait. All values are worked out by hand."""

import json
import shlex

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.model.measures.breakdown import jobs_by_wait
from fleetmix_sppy.present.tables import wait_bins
from fleetmix_sppy.present.words import Horizon
from tests.builders import ROOT
from tests.fleets import vans

RUSH = [[20, 4, 4, 4]]
TICKETS = ROOT / "scenario_data" / "tickets.toml"


def test_the_oldest_job_goes_first_round_each_stages_circle():
    # One job is done a period: 3 that come last in the first stage, and 2 that open the second.
    done, backlog = np.array([[0, 0, 3, 2, 0], [1, 0, 2, 1, 0]], dtype=float)[:, None, :, None]
    jobs = jobs_by_wait(done, backlog, np.ones(1), [slice(0, 3), slice(3, 5)])
    assert jobs.ravel().tolist() == [2, 2, 1, 0, 0]


def test_the_backlog_and_the_waits_of_a_rush():
    fleet = fm.evaluate(vans(RUSH, max_wait=1), [10])
    assert fleet.work()["backlog"].tolist() == pytest.approx([10, 4, 0, 0])
    assert fleet.work()["own"].tolist() == pytest.approx([10, 10, 8, 4])
    assert fleet.to_dict()["waits"] == {
        "van": {"waited": pytest.approx([18 / 32, 14 / 32]), "never_done": pytest.approx(0)}
    }


def test_shares_are_of_all_jobs_and_by_scenario():
    # Of 5 jobs at once, one van does 3, one in each period. A lone job does not wait.
    fleet = fm.evaluate(vans([[5, 0, 0, 0], [1, 0, 0, 0]], max_wait=2, max_external=0), [1])
    assert fleet.waits().loc["van"].to_dict() == pytest.approx(
        {"never_done": 2 / 6, "waited_0": 2 / 6, "waited_1": 1 / 6, "waited_2": 1 / 6}
    )


def test_long_waits_share_a_few_bins_that_lose_no_job():
    fleet = fm.evaluate(vans([[30] + [0] * 47]).replace(max_wait="30h", period="1h"), [1])
    bins = wait_bins(fleet.breakdown, Horizon.of(fleet))
    assert 30 * np.ravel([*bins.values()]) == pytest.approx([1, 1, 2, 5, 21, 0])


def test_with_no_wait_or_no_scenario_served_there_is_nothing_to_show():
    plain = fm.evaluate(vans(RUSH), [10])
    assert plain.to_dict()["waits"] is None
    assert "backlog" not in plain.work()
    failing = fm.evaluate(vans(RUSH, max_wait=1, service_level=1, max_external=0), [1])
    assert failing.to_dict()["waits"] is None
    assert failing.waits().isna().all(axis=None)


def test_what_a_wait_is_worth():
    instance = vans(RUSH, max_wait=1)
    cases = {case.change: case for case in fm.sensitivity(instance).cases if case.key == "max_wait"}
    assert {change: (c.plan["van"], c.objective, c.regret) for change, c in cases.items()} == {
        "van.max_wait=0": pytest.approx((4, 2240, 360)),
        "van.max_wait=2": pytest.approx((8, 1280, 320)),
    }


@pytest.mark.parametrize(
    ("keys", "changes"),
    [
        ({"max_wait": 3}, ["van.max_wait=2"]),  # 4 would be cut to 3
        ({"business_hours": {"on": [1, 0]}}, ["van.max_wait=1"]),
        ({"max_wait": "90min", "period": "1h"}, ["van.max_wait=0", "van.max_wait=2h"]),
    ],
)
def test_only_waits_that_move_a_deadline_are_tried(keys, changes):
    cases = fm.sensitivity(vans(RUSH).replace(**keys)).cases
    assert [case.change for case in cases if case.key == "max_wait"] == changes


@pytest.mark.parametrize(
    ("setting", "wait"), [("van.max_wait=2", 2), ("max_wait=8h", "8h"), ("max_wait=none", None)]
)
def test_a_wait_can_be_set(setting, wait):
    assert vans(RUSH, max_wait=1).replace([setting]).levels[0].max_wait == wait


@pytest.mark.parametrize(("before", "after"), [(5, 7), ("1h", "84min")])
def test_a_percentage_scales_a_duration_and_rounds_periods(before, after):
    assert vans(RUSH, max_wait=before).replace(max_wait="+40%").levels[0].max_wait == after


def test_a_report_has_the_waits_and_a_command_that_repeats_it(tmp_path):
    changes = {"engineer.business_hours": {"on": np.array([0, 1, 1])}, "max_wait": "+50%"}
    instance = fm.load_instance(TICKETS).replace(changes | {"agent.business_hours": None})
    fleet = fm.evaluate(instance, [6, 5], test_scens=5)
    assert 'id="waits"' in fm.write_report(fleet, tmp_path).read_text(encoding="utf-8")
    record = json.loads((tmp_path / "run.json").read_text())
    assert "waits.csv" in record["files"]
    settings = [word for word in shlex.split(record["command"]) if "=" in word]
    again = fm.evaluate(TICKETS, [6, 5], test_scens=5, set=settings)
    assert again.to_dict() == fleet.to_dict()
