"""People, the rota as it is, rules on shifts, notice, and reviews by date."""

import datetime
import json

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain.calendar import DAY, MONTH, WEEK
from fleetmix_sppy.domain.terms import notice_periods
from tests.fleets import fleet_case, vans
from tests.forecasts import growing, instance_of
from tests.samples import refused, warned

SHIFTS = [{"name": "day", "on": [1, 1, 0]}, {"name": "night", "on": [0, 0, 1], "cost_factor": 1.5}]
AT_NIGHT = {"name": "cover", "units": {"van": 1}, "shifts": ["night"], "at_least": 4}


def two_levels(*today, **keys):
    prices = {"unit_cost": 40, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150}
    levels = [
        fm.Level(name=name, current_units=units, **prices | keys)
        for name, units in zip("ab", today, strict=True)
    ]
    return fm.build_instance(levels, [[[5, 2], [5, 2], [1, 3]]], shifts=SHIFTS)


def test_people_are_the_hours_on_duty_over_a_persons_hours():
    """Five vans for 16 hours a day and three for 8 are 37,960 hours a year."""
    instance = vans([[5, 5, 3]], shifts=SHIFTS, crew=2).replace(period="8h", hours_per_person=1600)
    people = {"van": pytest.approx(2 * 37_960 / 1600)}
    solution = fm.solve(instance)
    assert solution.people == solution.to_dict()["people"] == people
    assert fm.evaluate(instance, solution).to_dict()["people"] == people
    found = fm.analyze(instance, current={"van": {"night": 3}}).to_dict()
    assert found["recommended"]["people"] == found["models"]["TS"]["people"] == people
    assert found["current"]["people"] == {"van": pytest.approx(2 * 3 * 8 * 365 / 1600)}


def test_people_are_counted_only_where_hours_are_given():
    assert fm.solve(vans([[5]])).to_dict()["people"] is None
    some = two_levels(1, 1).replace({"b.hours_per_person": 1460, "a.crew": 2}, hours_a_day=24)
    plan = {"a": {"day": 1}, "b": {"day": 1, "night": 1}}
    assert fm.evaluate(some, plan).people == {"a": None, "b": pytest.approx(6)}
    assert warned(some, "crew-without-hours")
    assert warned(vans([[5]], hours_per_person=37.5, hours_a_day=8), "hours-per-person-low")


WEEKDAYS = {"name": "week", "days": ["mon", "tue", "wed", "thu", "fri"]}
EVENINGS = {"name": "evening", "hours": "18:00-22:00"}


def fitters(folder, top="", level=""):
    """Made up."""
    path = folder / "fitters.toml"
    path.write_text(
        f'format = 1\nperiods = 7\n{top}\n[[level]]\nname = "fitter"\nunit_cost = 340\n'
        f"jobs_per_unit = 8\nexternal_cost = 75\npenalty = 90\nhours_per_person = 1600\n{level}\n"
        '[demand]\ndistribution = "normal"\nmean = [80]\nstd = [10]\n'
    )
    return path


def test_a_file_without_hours_is_refused_until_a_what_if_gives_them(tmp_path):
    path = fitters(tmp_path)
    for use in (fm.load_instance, fm.solve, lambda one: fm.solve(one, set=["penalty=80"])):
        with refused("missing-key.hours"):
            use(path)
    for setting, people in (("hours_a_day=8", 18.25), ("fitter.hours_a_day=24", 54.75)):
        found = fm.solve(path, set=[setting], num_scens=100)
        assert (found.plan, found.people) == ({"fitter": 10}, {"fitter": pytest.approx(people)})
    assert fm.solve(path, set=["hours_per_person=none"], num_scens=5).people is None
    with refused("missing-key.hours"):
        fm.solve(fitters(tmp_path, level="hours_a_day = 8"), set=["hours_a_day=none"])


@pytest.mark.parametrize(
    ("period", "shifts", "hours_a_week", "needs_key"),
    [
        *((period, [], 7 * 8, True) for period in ("day", "week", "month")),
        ("week", [WEEKDAYS], 5 * 8, True),
        ("day", [{"name": "week", "on": [1, 1, 1, 1, 0.5, 0, 0]}], 4.5 * 8, True),
        ("week", [WEEKDAYS, EVENINGS], 5 * 8 + 7 * 4, True),
        ("day", [EVENINGS], 7 * 4, False),
        ("week", [WEEKDAYS | EVENINGS], 5 * 4, False),
        ("8h", [], 7 * 24, False),
    ],
)
def test_the_hours_of_a_day_count_only_where_nothing_else_gives_them(
    tmp_path, period, shifts, hours_a_week, needs_key
):
    plan = {"fitter": {one["name"]: 1 for one in shifts}} if shifts else [1]

    def evaluated(**keys):
        keys |= {"period": period, "shifts": shifts}
        return fm.evaluate(fitters(tmp_path), plan, set=keys, test_scens=5)

    found = evaluated(hours_a_day=8)
    assert found.people == {"fitter": pytest.approx(hours_a_week * 365 / 7 / 1600)}
    assert warned(found, "hours-a-day-unused") != needs_key
    if needs_key:
        with refused("missing-key.hours"):
            evaluated()
    else:
        assert evaluated().people == found.people


def test_a_short_day_does_not_pass_for_a_limit_on_timed_work():
    timed = {"jobs_per_unit": None, "job_time": "1h", "hours_per_person": 1600}
    for hours, available, clash in ((8, 1, True), (8, 0.34, False), (24, 1, False)):
        instance = vans([[5]], hours_a_day=hours, availability=available, **timed)
        assert warned(instance, "job-time-round-the-clock") == clash


def test_each_node_has_its_people():
    path = fleet_case("boom-or-bust")[0]
    for node in fm.solve(path, set={"hours_per_person": 1752, "hours_a_day": 24}).policy:
        assert node["people"] == {"van": pytest.approx(5 * node["plan"]["van"])}


def test_the_rota_is_costed_as_it_stands():
    instance = vans([[5, 5, 3]], shifts=SHIFTS, current_units={"night": 8}, hire_cost=7)
    found = fm.analyze(instance)
    assert found.current.shifts == {"van": {"day": 0, "night": 8}}
    assert (found.current.mean, found.models["TS"].objective) == (8 * 60 + 1000, 400 + 180)
    assert not warned(found, "today-split-by-us")
    totals = fm.analyze(instance, current=[8])
    assert totals.current.mean == 400 + 180
    assert warned(totals, "today-split-by-us")
    assert warned(fm.evaluate(instance, [8]), "plan-split-by-us")
    more = fm.analyze(instance, set={"current_units": "+25%"})
    assert more.current.shifts == {"van": {"day": 0, "night": 10}}


def test_only_the_levels_without_a_rota_are_split():
    found = fm.analyze(two_levels({"day": 1, "night": 5}, 9))
    assert found.current.shifts == {"a": {"day": 1, "night": 5}, "b": {"day": 6, "night": 3}}
    assert [one.values["levels"] for one in found.warnings if "split" in one.code] == [["b"]]


def test_a_split_for_targets_keeps_a_given_rota_and_a_rule():
    timed = {"jobs_per_unit": None, "job_time": "12h", "target": 0.5, "max_wait": "1h"}
    rule = {"name": "cover", "units": {"b": 1}, "shifts": ["night"], "at_least": 7}
    instance = two_levels({"day": 1, "night": 5}, 9, **timed).replace(rules=[rule])
    shifts = fm.simulate(instance).shifts
    assert shifts == {"a": {"day": 1, "night": 5}, "b": {"day": 2, "night": 7}}


def test_a_rule_counts_only_its_shifts():
    instance = vans([[5, 5, 1]], shifts=SHIFTS, rules=[AT_NIGHT])
    solution = fm.solve(instance)
    assert (solution.shifts, solution.objective) == ({"van": {"day": 5, "night": 4}}, 400 + 240)
    assert [(one.value, one.enough, one.saving) for one in solution.binding] == [(4, 1, 180)]
    assert fm.evaluate(instance, {"van": {"day": 9, "night": 3}}).to_dict()["broken"]
    assert fm.solve(instance, set=['cover.shifts=["day"]']).objective == 400 + 60


@pytest.mark.parametrize(("units", "night"), [(6, 4), (3, 0)])
def test_our_own_split_keeps_a_rule_if_it_can(units, night):
    found = fm.evaluate(vans([[5, 5, 1]], shifts=SHIFTS, rules=[AT_NIGHT]), [units])
    assert found.shifts["van"]["night"] == night
    assert bool(found.to_dict()["broken"]) == (night == 0)


@pytest.mark.parametrize(
    ("keys", "code"),
    [
        ({"rules": [AT_NIGHT]}, "needs-another"),
        ({"current_units": {"night": 2}}, "needs-another"),
        ({"shifts": SHIFTS, "rules": [AT_NIGHT | {"shifts": []}]}, "counts-nothing.rule"),
        ({"shifts": SHIFTS, "rules": [AT_NIGHT | {"shifts": "night"}]}, "a list"),
        ({"shifts": SHIFTS, "rules": [AT_NIGHT | {"shifts": ["nite"]}]}, "nite"),
        ({"shifts": SHIFTS, "current_units": {"nite": 2}}, "nite"),
        ({"shifts": SHIFTS, "current_units": {"night": -2}}, "night"),
        ({"hours_per_person": 9000}, "hours_per_person"),
        ({"hours_per_person": 1600}, "missing-key.hours"),
        *(({"hours_a_day": hours}, "hours_a_day") for hours in (0, 25, "8h", True)),
        ({"crew": 0}, "crew"),
        ({"reviews": [datetime.date(2027, 1, 4)]}, "needs-another.dates"),
        ({"reviews": ["April"]}, "a period or a local date"),
    ],
)
def test_bad_keys_are_refused(keys, code):
    with pytest.raises(fm.InputError) as caught:
        vans([[5, 5, 1]], **keys)
    assert code == caught.value.wording or code in str(caught.value)


@pytest.mark.parametrize(
    ("notice", "period", "periods"),
    [
        *((2, WEEK, 2), ("8 weeks", WEEK, 8), ("8d", WEEK, 2), ("36h", DAY, 2)),
        *(("3 months", MONTH, 3), ("3 months", WEEK, 13), ("1 month", DAY, 30)),
        ("1 year", MONTH, 12),
    ],
)
def test_notice_is_rounded_up_to_periods(notice, period, periods):
    assert notice_periods(notice, period) == periods


def test_notice_hides_the_latest_demand():
    """The two outlooks part in period 2. Seen in time, that saves 10 idle vans in the quiet one."""
    instance = vans([[5, 5, 5, 5], [5, 6, 6, 15]], reviews=[4])
    costs = [fm.solve(instance, set={"notice": periods}).objective for periods in range(5)]
    assert np.diff(costs).tolist() == [0, 200, 0, 0]
    nodes = fm.solve(instance, set={"notice": 1}).policy
    assert [node["decide_by"] for node in nodes] == ["period 1", "period 3", "period 3"]
    assert [warned(instance.replace(notice=n), "notice-before-plan") for n in (3, 4)] == [0, 1]
    with refused("policy-does-not-fit"):
        fm.evaluate(instance.replace(notice=1), fm.solve(instance))
    with refused("needs-another"):
        instance.replace(notice=1, reviews=[])


def test_no_threshold_looks_at_demand_within_the_notice():
    demand = {"distribution": "normal", "mean": [30], "std": [3], "drift": 0.1}
    level = vans([[1]]).levels
    instance = fm.build_instance(level, demand, periods=12, reviews=[3, 6, 10], notice=3)
    nodes = fm.solve(instance, num_scens=200).policy
    seen = {(node["period"], (node["trigger"] or {}).get("last_period")) for node in nodes}
    assert seen == {(1, None), (3, None), (6, 2), (10, 6)}


@pytest.fixture(scope="module")
def forecast(tmp_path_factory):
    """Its plan covers the four weeks from Monday 2024-04-08."""
    return instance_of(tmp_path_factory.mktemp("dated"), growing(98), periods=28)


def test_reviews_by_date_are_those_by_number(forecast, tmp_path):
    dated = fm.solve(forecast, num_scens=60, set=["reviews=[2024-04-15, 2024-04-29]"])
    assert dated.policy == fm.solve(forecast, num_scens=60, set={"reviews": [8, 22]}).policy
    fm.write_report(dated, tmp_path)
    assert "2024-04-29" in json.loads((tmp_path / "run.json").read_text())["command"]
    assert forecast.replace(reviews=["2024-04-15", 22]).service.fleet.terms.reviews == (8, 22)


@pytest.mark.parametrize(
    ("reviews", "code"),
    [
        (["2024-04-08"], "out-of-range.review-date"),
        (["2024-05-06"], "out-of-range.review-date"),
        (["2024-04-15T06:00"], "off-period.start"),
        (["2024-04-15T00:00Z"], ("wrong-kind", "a period or a local date")),
        (["2024-04-29", 8], "limits-crossed.reviews"),
    ],
)
def test_a_date_must_start_a_later_period(forecast, reviews, code):
    with refused(code):
        forecast.replace(reviews=reviews)
