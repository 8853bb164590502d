"""Families of shifts are only a short way to write them, and a rota is kept tidy."""

import json

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import LinearConstraint, milp

import fleetmix_sppy as fm
from tests.builders import ROOT
from tests.cli import asked
from tests.present.reading import visible
from tests.samples import refused

SHARED = ROOT.parent / "shared"
WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]


def covered(needed, *shifts, today=None, **keys):
    prices = {"unit_cost": 10, "external_cost": 99, "max_external": 0, "penalty": 99}
    crew = fm.Level(name="crew", jobs_per_unit=1, service_level=1, current_units=today, **prices)
    usual = {"period": "1h", "begins": "2027-01-04 00:00", "shifts": list(shifts)}
    return fm.build_instance([crew], np.reshape(needed, (1, -1, 1)), **usual | keys)


def duties(periods=168, **keys):
    fleet = covered(np.zeros(periods), {"name": "f", **keys}).service.fleet
    return {
        n: np.flatnonzero(on).tolist() for n, on in zip(fleet.shift_names, fleet.on.T, strict=True)
    }


def test_the_members_by_hand():
    assert duties(24, length=["2h", "3h"], hours="08:00-12:00", every="2h") == {
        "f 08:00-10:00": [8, 9],
        "f 08:00-11:00": [8, 9, 10],
        "f 10:00-12:00": [10, 11],
    }
    assert duties(24, length="3h")["f 23:00-02:00"] == [0, 1, 23]
    assert duties(length="2h", hours="23:00-02:00", days=["sun"]) == {
        "f 23:00-01:00 Sun": [0, 167],
        "f 00:00-02:00 Mon": [0, 1],
    }
    runs = duties(
        length="1h", hours="05:00-06:00", days=["fri", "sat", "sun", "mon"], days_in_a_row=3
    )
    assert runs == {
        "f 05:00-06:00 Fri-Sun": [101, 125, 149],
        "f 05:00-06:00 Sat-Mon": [5, 125, 149],
    }
    assert len(duties(length=["8h", "10h"], days_in_a_row=5)) == 2 * 24 * 7
    assert [*duties(24, length="8h", hours="08:00-16:00", days_in_a_row=1)] == ["f 08:00-16:00 Mon"]


def test_blocks_of_one_name_are_one_family():
    week = {"name": "f", "length": "8h", "hours": "08:00-17:00", "days": ["mon"]}
    late = week | {"hours": "09:00-18:00"}
    cap = {"name": "cap", "units": {"crew": 1}, "shifts": ["f"], "at_most": 1}
    needed = 1 * np.isin(np.arange(24), [8, 17])
    instance = covered(needed, week, late, rules=[cap])
    hours = "08:00-16:00", "09:00-17:00", "10:00-18:00"
    assert instance.service.fleet.shift_names == tuple(f"f {one} Mon" for one in hours)
    with pytest.raises(fm.InfeasibleError):
        fm.solve(instance, method="cuts")
    assert fm.solve(instance.replace({"cap.at_most": 2}), method="cuts").objective == 160
    with refused("given-twice.name"):
        covered(needed, week, {"name": "f", "hours": "06:00-14:00"})
    with refused("given-twice.member"):
        covered(needed, week, late | {"cost_factor": 2})


def test_starts_follow_the_periods():
    instance = covered(np.zeros(24), {"name": "f", "length": "8h"}, begins="2027-01-04 06:30")
    assert set(np.unique(instance.service.fleet.on)) == {0, 1}


@pytest.mark.parametrize(("method", "solver"), [("cuts", None), ("ef", "highs"), ("ph", None)])
def test_a_cover_with_a_rule_on_a_family_is_the_plain_integer_programs(method, solver):
    needed = np.random.default_rng(0).integers(1, 9, 24)
    shifts = {"name": "full", "length": "8h", "every": "2h"}, {"name": "part", "length": "3h"}
    rule = {"name": "few", "units": {"crew": 1}, "shifts": ["part"], "at_most": 4}
    found = fm.solve(covered(needed, *shifts, rules=[rule]), method=method, solver=solver, ranks=1)
    each = [(8, at) for at in range(0, 24, 2)] + [(3, at) for at in range(24)]
    on = np.array([np.roll(np.arange(24) < length, at) for length, at in each], float).T
    rows = [LinearConstraint(on, needed), LinearConstraint(on.sum(axis=0) == 3, 0, 4)]
    assert found.objective == pytest.approx(
        milp(10 * on.sum(axis=0), constraints=rows, integrality=1).fun
    )
    assert 0 not in found.shifts["crew"].values()
    assert sum(n for name, n in found.shifts["crew"].items() if name.startswith("part")) <= 4
    assert (found.to_dict()["on_duty"]["crew"] >= needed).all()
    assert 10 * sum(found.on_duty["crew"]) == pytest.approx(found.objective)


def test_of_rotas_that_cost_the_same_the_fewest_shifts_and_then_todays():
    family = {"name": "f", "length": ["2h", "4h", "8h"], "hours": "08:00-16:00"}
    needed = 5 * (np.arange(24) // 8 == 1)
    assert fm.solve(covered(needed, family)).shifts == {"crew": {"f 08:00-16:00": 5}}
    today = {"f 08:00-12:00": 5, "f 12:00-16:00": 6}
    found = fm.solve(covered(needed, family, today=today))
    assert found.shifts == {"crew": dict.fromkeys(today, 5)}
    assert (found.objective, found.status) == (400, "optimal")


def test_a_rota_that_is_given_as_current_is_kept_where_change_saves_nothing():
    instance = covered(np.full(24, 2), {"name": "f", "length": "8h", "every": "2h"})
    for first in (0, 2):
        rota = {"crew": {f"f {at:02}:00-{(at + 8) % 24:02}:00": 2 for at in range(first, 24, 8)}}
        assert fm.analyze(instance, current=rota, method="cuts").recommended.shifts == rota


def test_with_targets_too():
    family = {"name": "f", "length": ["1h", "2h", "4h"], "hours": "00:00-04:00"}
    keys = {"name": "agent", "unit_cost": 10, "job_time": "3min", "max_wait": "20s", "target": 0.86}
    demand = np.random.default_rng(0).poisson(200, (50, 4, 1))
    top = {"period": "1h", "begins": "2027-01-04", "shifts": [family]}
    found = fm.solve(fm.build_instance([fm.Level(**keys, period_target=0.84)], demand, **top))
    assert found.on_duty == {"agent": [14] * 4}  # by Erlang C
    assert found.shifts == {"agent": {"f 00:00-04:00": 14}}


def test_the_page_and_the_tables_have_the_rota(tmp_path):
    family = {"name": "f", "length": "4h", "hours": "08:00-16:00", "days": WEEKDAYS}
    needed = np.zeros((7, 24))
    needed[:5, 8:12], needed[:5, 12:16] = 3, 1
    instance = covered(
        needed, family, today={"f 08:00-12:00 Mon-Fri": 2, "f 10:00-14:00 Mon-Fri": 2}
    )
    found = fm.solve(instance)
    page = visible(found, tmp_path, top=True)
    for row in (
        "08:00-12:00 Mon-Fri | 3 (+1)",
        "10:00-14:00 Mon-Fri | 0 (-2)",
        "16:00 Mon-Fri | 1 (+1)",
    ):
        assert row in page
    assert "09:00-13:00" not in page
    fm.write_report(found, tmp_path / "tables")
    rota, on_duty = (
        pd.read_csv(tmp_path / "tables" / f"{name}.csv") for name in ("shifts", "on_duty")
    )
    assert rota.iloc[0, 2:].tolist() == [3, "08:00-12:00", "Mon-Fri"]
    assert on_duty["units: crew"].tolist() == needed.ravel().tolist()
    (tmp_path / "plan.json").write_text(json.dumps(found.to_dict()))
    assert fm.evaluate(instance, tmp_path / "plan.json").mean == found.objective
    assert fm.evaluate(instance, [1]).shortage.date is None  # a table's labels are no dates


def test_reviews_by_date_and_skills():
    prices = {"job_time": "1h", "external_cost": 50, "penalty": 50}
    blocks = [fm.Job(name=name, **prices) for name in "ab"]
    blocks.append(fm.Unit(name="pool", unit_cost=10, does=["a", "b"]))
    demand = np.zeros((2, 48, 2))
    demand[:, 8:12, 0], demand[:, 34:38, 1] = 1, 2
    demand[1] = 2 * demand[0]
    top = {"period": "1h", "begins": "2027-01-04", "reviews": ["2027-01-05"]}
    found = fm.solve(
        fm.build_instance(blocks, demand, shifts=[{"name": "f", "length": "4h"}], **top)
    )
    rotas = [node["shifts"]["pool"] for node in found.policy]
    assert rotas == [{"f 08:00-12:00": 2}, {"f 10:00-14:00": 2}, {"f 10:00-14:00": 4}]
    assert "f 08:00-12:00" in str(found)
    assert found.to_dict()["on_duty"]["pool"][11:13] + found.to_dict()["on_duty"]["pool"][
        24:25
    ] == [2, 0, None]


@pytest.mark.parametrize(
    ("shift", "top", "facts"),
    [
        ({"length": "9h", "hours": "08:00-16:00"}, {}, ["counts-nothing.length", "9h"]),
        ({"length": "8h", "every": "90min"}, {}, ["off-period.every", "90min"]),
        ({"length": "8h", "days": WEEKDAYS, "days_in_a_row": 6}, {}, ["counts-nothing.run"]),
        ({"length": "25h"}, {}, ["wrong-kind"]),
        ({"length": 8}, {}, ["wrong-kind.duration"]),
        ({"length": "8h", "on": [1]}, {}, ["keys-clash"]),
        ({"every": "1h"}, {}, ["needs-another", "length"]),
        ({"length": "8h"}, {"begins": None}, ["needs-another.calendar"]),
        ({"length": "8h"}, {"begins": "Monday"}, ["wrong-kind", "Monday"]),
        ({"length": "8h", "family": "g"}, {}, ["unknown-key"]),
        (
            {"length": [f"{n}min" for n in range(400, 430)], "days_in_a_row": 5},
            {},
            ["too-large.family", "5,040"],
        ),
    ],
)
def test_what_does_not_fit_is_refused(shift, top, facts):
    with refused(*facts):
        covered(np.zeros(168), {"name": "f", **shift}, **top)


def test_begins_beside_a_history_is_refused():
    with refused("keys-clash.begins"):
        fm.load_instance(ROOT / "scenario_data" / "calls.toml").replace(begins="2027-01-04")


BANK = [[7.5] * 5 + [0, 19], [22] * 4 + [14, 0, 23]]


@pytest.mark.parametrize(
    ("flags", "week"),
    [
        (("--target", "80/20"), BANK),
        (("--period", "30min"), BANK),
        (("--target", "80/20"), [[8] * 5 + [0, 0], [22] * 5 + [4, 0]]),
        (("--target", "80/20"), [[9] * 6 + [0], [17] * 6 + [24]]),
    ],
)
def test_a_draft_staffs_no_closed_hour_and_every_open_one(tmp_path, flags, week):
    times = pd.date_range("2025-03-03", periods=4 * 336, freq="30min")
    opens, closes = np.array(week)[:, times.day_of_week]
    hour = times.hour + times.minute / 60
    is_open = (hour >= opens) & (hour < closes)
    calls = np.random.default_rng(0).poisson(12, len(times)) * is_open
    pd.DataFrame({"when": times, "calls": calls}).to_csv(tmp_path / "a.csv", index=False)
    draft = next(
        each := asked.readings(tmp_path, tmp_path / "a.csv", flags=(*flags, "--job-time", "4min"))
    )
    on, is_open = draft.instance.service.fleet.on, is_open[:336]
    within = on[:, ~on[~is_open].any(axis=0)]
    assert within.any(axis=1).tolist() == is_open.tolist()
    # Only a day that is open round the clock has shifts that run on into a closed night.
    assert on[is_open].any(axis=0).all() and (within.shape == on.shape or 24 in week[1])
    if "--target" in flags:
        file = tmp_path / "plan" / "instance.toml"
        above, offer = file.read_text().split("unit-shifts:\n")
        offer, below = offer.split("[demand]")
        file.write_text(f"{above}\n{offer.replace('# ', '')}[demand]{below}")
        fleet = fm.load_instance(file).service.fleet
        assert (
            fleet.rules[0].counted.sum() == sum(n.startswith("part") for n in fleet.shift_names) > 0
        )
    each.close()


@pytest.mark.thorough
def test_the_reference_tours():
    if not (path := SHARED / "promise-cases" / "tours" / "instance.toml").exists():
        pytest.skip("the case is not part of the project")
    assert len(fm.load_instance(path).service.fleet.shift_names) == 399
    assert 26_168 <= fm.solve(path).objective <= 1.005 * 26_180
