"""What the page tells a manager. On `vans`, TS is 40 (mean 1600) and CVaR 0.8 is 50."""

import html
import re
from datetime import date, timedelta

import numpy as np
import pytest
from fleetmix_sppy.drivers.text.horizon import Horizon

import fleetmix_sppy as fm
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.tree import Signal, Threshold, Tree
from fleetmix_sppy.inputs.demand.table.scenario_table import write_table
from fleetmix_sppy.report import contents, fleet_details, fleet_plots, pictures, triggers
from fleetmix_sppy.support.diagnostics import catalogue
from tests.builders import random_problem
from tests.planning import instance_of, read_csv, van_table, vans

JARGON = re.compile(r"\b(EV0?|C?VaR|TS|[Ss]cenarios?|training|flag)\b|--\w|α|[a-z]_[a-z]")
VAN = {"name": "van", "unit_cost": 35, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150}


@pytest.fixture(autouse=True)
def no_drawing(monkeypatch):
    """These tests read the words."""
    for module in (contents, fleet_details, pictures):
        monkeypatch.setattr(module, "picture", lambda *_: pictures.Picture("", ""))


def words(result, folder, section=None):
    """Of the page, or of one section; "top" is the manager's part."""
    page = fm.write_report(result, folder / "out").read_text("utf-8").partition("<body>")[2]
    if section == "top":
        page = page.partition('<details id="more">')[0]
    elif section == "stops":
        page = page.partition('<aside class="stops">')[2].partition("</aside>")[0]
    elif section:
        page = page.partition(f'<section id="{section}">')[2].partition("</section>")[0]
    return " ".join(html.unescape(re.sub("<[^>]+>", " ", page)).split())


@pytest.fixture
def one_busy_day(tmp_path):
    """Twenty weeks of 20 jobs a day from a Thursday, but 50 on 1 January 2017."""
    days = [date(2016, 12, 1) + timedelta(n) for n in range(140)]
    rows = [f"{day},{50 if day == date(2017, 1, 1) else 20}" for day in days]
    (tmp_path / "jobs.csv").write_text("\n".join(["date,van", *rows]))
    level = VAN | {"service_level": 0.99, "max_external": 0, "current_units": 55}
    (tmp_path / "vans.toml").write_text(
        'format = 1\nperiods = 7\ntitle = "Vans <b>"\ncurrency = "£"\n[[level]]\n'
        + "".join(f"{key} = {value!r}\n" for key, value in level.items())
        + '[demand]\nhistory = "jobs.csv"\n',
        encoding="utf-8",
    )
    return fm.analyze(tmp_path / "vans.toml", method="cuts")


def test_the_first_screen(one_busy_day, tmp_path):
    top = words(one_busy_day, tmp_path, "top")
    for phrase in (
        "Vans <b> A week from a Thursday.",
        "Thursday 1 December 2016 to Wednesday 19 April 2017",
        "50 van units, 5 fewer than today all jobs served",
        f"£{50 * 35 * 365.25:,.0f} a year",
        "£12,250 paid out a week",
        "£1,225 less cash a week than today's fleet, which pays £13,475",
        f"(£{5 * 35 * 365.25:,.0f} less than today)",
        "The history is too short",
    ):
        assert phrase in top
    assert not JARGON.search(top)
    assert "too short for α" in words(one_busy_day, tmp_path, "analyst")


def test_one_fewer_is_no_saving_where_one_day_sets_the_size(one_busy_day, tmp_path):
    page = words(one_busy_day, tmp_path)
    assert "van, one fewer fails fails fails" in page  # though it passes every test week
    for shown in (page, " ".join(str(one_busy_day).split())):
        assert "on one day of the history, Sunday 1 January 2017" in shown
        assert "binds in every period" in shown
        assert "99% of van mostly means every job" in shown


def test_a_fleet_that_is_too_small_is_not_said_to_be_just_enough(one_busy_day, tmp_path):
    sizes = words(fm.evaluate(tmp_path / "vans.toml", [30]), tmp_path, "sizes")
    assert "already too small: it misses a service level on one day of the history" in sizes
    assert "sets the size" not in sizes


def test_a_rough_solve_is_owned_up_to(tmp_path):
    solution = fm.solve(method="cuts", num_scens=20, time_limit=1e-9)
    assert "a better fleet may exist" in words(solution, tmp_path, "top")


def test_no_year_or_weekday_is_claimed_without_a_period(tmp_path):
    analysis = fm.analyze(vans(), alpha=0.8, method="cuts")
    page = words(analysis, tmp_path)
    assert not re.search(r"\b(year|week|day|Monday)\b", page)
    assert "van: one unit fewer would cost 5 more; one more would cost 15 more." in page
    assert not JARGON.search(words(analysis, tmp_path, "top"))


def test_the_change_from_today_is_paid_once_in_a_year(tmp_path):
    van = fm.Level(**VAN, current_units=10, hire_cost=20)
    instance = fm.build_instance([van], [[[30]]]).replace(period="week")
    top = words(fm.solve(instance, method="cuts"), tmp_path, "top")
    weeks = 365.25 / 7  # today pays 10 * 35 + 20 * 100 a week, and the plan 30 * 35
    assert f"{1050 * weeks:,.0f} a year at this rate ({1300 * weeks:,.0f} less than today)" in top
    assert "400 once" in top.replace(".00", "")
    assert "1,050 paid out a week" in top
    assert "1,300 less cash a week" in top


def test_no_year_repeats_a_change_at_a_review(tmp_path):
    """10 vans for a week and 30 for the next, with 20 hired between them."""
    van = fm.Level(**VAN, hire_cost=60)
    instance = fm.build_instance([van], [[[10], [30]]], reviews=[2], payback="1 year")
    top = words(fm.solve(instance.replace(period="week", max_external=0)), tmp_path, "top")
    assert f"{700 * 365.25 / 7:,.0f} a year" in top
    assert "1,200 once" in top
    assert not re.search("2,600|1,446", top)  # with the whole sum, or with its share


def test_penalties_are_never_netted_into_a_saving(tmp_path):
    # Today pays 10 * 35 and leaves 20 jobs at 150. The plan pays 30 * 35: 2,300 less in all.
    van = fm.Level(**VAN, current_units=10, max_external=0)
    instance = fm.build_instance([van], [[[30]]])
    for result in (
        fm.analyze(instance, method="cuts"),
        fm.solve(instance, method="cuts"),
        fm.evaluate(instance, [30]),
        fm.simulate(instance, [30]),
    ):
        top = words(result, tmp_path, "top")
        assert "700 more cash over 1 period than today's fleet, which pays 350" in top
        assert "value of service lost over 1 period: 3,000 less than today" in top
        assert "2,300" not in top
        assert float(read_csv(tmp_path / "out/cash.csv")[0]["cash"]) == 1050


def test_a_looser_budget_is_shown_in_cash(tmp_path):
    """Five more vans cost 200, and do five jobs that were left undone at 50 each."""
    instance = vans([10], unit_cost=40, penalty=50, current_units=10).replace(budget=200)
    said = words(fm.solve(instance), tmp_path)
    assert re.search(r"would pay out 200(\.00)? more, and the value .* be 250(\.00)? less", said)
    assert "fewer jobs than today's: van 50.0% against 100.0%" in said


def test_the_other_choice_keeps_cash_apart(tmp_path):
    # 40 vans pay 1,400 and leave 10 jobs in one case of five. 50 pay 1,750, against 2,900 there.
    top = words(fm.analyze(vans(max_external=0), alpha=0.8, method="cuts"), tmp_path, "top")
    assert "pays out 350 more on average, and the value of service lost is 300 less" in top
    assert "together 1,150 less" in top


def test_cash_by_month_and_people_at_a_review(tmp_path):
    # A unit takes 8,760 / 2,000 = 4.38 people: 12 take 53, 10 take 44, and 30 take 132.
    costs = {"unit_cost": 35e4, "external_cost": 1e6, "penalty": 15e5}
    van = fm.Level(**VAN | costs, current_units=12, hours_per_person=2000, hours_a_day=24)
    demand = [[[10], [10]], [[30], [30]]]
    instance = fm.build_instance([van], demand, reviews=[2]).replace(period="month")
    solution = fm.solve(instance, method="cuts")
    top = words(solution, tmp_path, "top")
    assert "132 people: hire 79" in top
    assert "month 2 month 2 10 to 30 units; release up to 88 people" in top
    assert "10 (−20); release 88 people" in top
    assert "Month 1 10.50 10.50 10.50 30 132 Month 2 7.00 3.50 to 10.50 10.50 20 88" in top
    assert not re.search(r"\d,\d{3},\d{3}", top)
    assert [float(row["cash"]) for row in read_csv(tmp_path / "out/cash.csv")] == [10.5e6, 7e6]


@pytest.mark.parametrize(
    ("level", "units", "stop"),
    [
        ({}, 34, ""),  # 30 / 34 is 88%
        ({}, 33, "van 90.9%"),
        ({"max_units": 35}, 40, "greatest size of 'van' (40 against 35)"),
        ({"service_level": 1, "max_external": 0}, 20, "service level in 100.0% of outcomes"),
        ({"service_level": 0.9, "max_external": 0, "breach_cost": 200}, 24, "10.0% of the jobs"),
    ],
)
def test_what_stops_a_signature(tmp_path, level, units, stop):
    instance = fm.build_instance([fm.Level(**VAN, **level)], [[[30]]])
    said = words(fm.evaluate(instance, [units]), tmp_path, "stops")
    assert stop in said if stop else not said
    assert not JARGON.search(said)


def test_a_missed_target_is_a_stop_and_no_saving(tmp_path):
    van = fm.Level(
        name="van", unit_cost=35, job_time="30min", max_wait="1min", target=0.99, current_units=9
    )
    instance = fm.build_instance([van], [[[4]] * 8, [[8]] * 8], period="1h")
    simulation = fm.simulate(instance, [4])
    share = simulation.levels["van"].on_time
    assert f"{share:.1%} of van start on time (target 99%)" in words(simulation, tmp_path, "stops")
    top = words(simulation, tmp_path, "top")
    assert "2,520 paid out over 8 hours with today's fleet" in top
    assert not re.search(r"\b(less|year)\b", top)
    nearly = fm.simulate(instance.replace(target=share + 0.001), [4])
    assert nearly.meets_targets
    assert f"van {share:.1%} against {share + 0.001:.1%}" in words(nearly, tmp_path, "stops")


def test_a_solve_owns_up_to_our_split_of_today_s_fleet(tmp_path):
    shifts = [{"name": "day", "on": [1, 0]}, {"name": "night", "on": [0, 1]}]
    for today, is_ours in ((9, True), ({"day": 4, "night": 5}, False)):
        van = fm.Level(**VAN, current_units=today)
        solution = fm.solve(fm.build_instance([van], [[[5], [2]]], shifts=shifts), method="cuts")
        assert ("we chose their best split" in words(solution, tmp_path, "top")) == is_ours


def test_a_fleet_that_mostly_fails_shows_no_saving(tmp_path):
    test = van_table(tmp_path, [10] + [45] * 9)
    instance = vans(service_level=1, max_external=10)
    analysis = fm.analyze(instance, method="cuts", current=[50], test_demand=test)
    assert analysis.models["EV"].test.infeasible_share == pytest.approx(0.9)
    rows = analysis.details().partition("Saving over today")[2].splitlines()
    assert rows[1].split()[:4] == ["Cash", "-", "-", "-100.00"]  # 350 less, 450 bought


def test_the_frontier_s_table_has_the_fleet_that_its_words_name(tmp_path):
    page = words(fm.frontier(num_scens=20, test_scens=20), tmp_path)
    named = re.search(r"The fleet ([\d /]+) gives", page)[1]
    assert named in page.partition("mark the way")[2].partition("A fleet is the units")[0]


def test_the_service_level_that_was_enforced(tmp_path):
    van = fm.Level(**VAN, service_level=0.99)
    instance = fm.build_instance([van], [[[100]], [[200]]], minimum=[[[90]], [[160]]])
    assert "80.0%, not 99%" in words(fm.evaluate(instance, [150]), tmp_path, "assumptions")


def test_shifts_limits_and_their_table(tmp_path):
    van = fm.Level(**VAN | {"unit_cost": 40}, availability=[1, 0.5])
    shifts = [{"name": "day", "on": [1, 0]}, {"name": "night", "on": [0, 1], "cost_factor": 1.1}]
    rules = [{"name": "garage", "units": {"van": 1}, "at_most": 20}]
    instance = fm.build_instance([van], [[[5], [2]]], shifts=shifts, rules=rules, budget=300)
    solution = fm.solve(instance, method="cuts")
    page = words(solution, tmp_path)
    for phrase in (
        "Raising the budget from 300 to 376 would allow 9 van",
        "would pay out 12.00 less.",
        "Units by shift van day 5 night 2",
        "Rule “garage”: 1 × van is at most 20.",
        "night 1 of 2 periods 50.0% 1.1",
        "van 50% to 100%",
    ):
        assert phrase in page
    assert [list(row.values()) for row in read_csv(tmp_path / "out/shifts.csv")] == [
        ["van", "day", "5"],
        ["van", "night", "2"],
    ]
    ax = fleet_plots.plot_capacity(fm.evaluate(instance, solution))
    assert [area.get_data().values.tolist() for area in ax.patches] == [[5, 0], [5, 1]]
    assert ax.lines[0].get_ydata().tolist() == [5, 2]

    fm.write_report(fm.evaluate(vans(), [40]), tmp_path / "out")
    assert not (tmp_path / "out/shifts.csv").exists()
    (tmp_path / "out/shifts.csv").write_text("mine")
    fm.write_report(fm.evaluate(vans(), [40]), tmp_path / "out")
    with pytest.raises(fm.InputError, match=r"shifts\.csv"):
        fm.write_report(solution, tmp_path / "out")
    assert (tmp_path / "out/shifts.csv").read_text() == "mine"


def test_what_to_do_at_a_review_and_what_it_is_worth(tmp_path):
    # Fixed is 30 vans, at 2,100. Going down to 10 in half of the cases saves 350 of that.
    instance = fm.build_instance([fm.Level(**VAN)], [[[10], [10]], [[30], [30]]], reviews=[2])
    analysis = fm.analyze(instance, method="cuts")
    policy = words(analysis, tmp_path, "policy")
    assert "A: like 1 (10 jobs a period) 50% 10 (−20) B: like 2 (30 jobs a period) 50% 30" in policy
    assert "(Fixed) would cost 350 more (20.0%)" in words(analysis, tmp_path, "branches")
    assert [row["units: van"] for row in read_csv(tmp_path / "out/policy.csv")] == [
        "30",
        "10",
        "30",
    ]
    lines = fleet_plots.plot_policy(analysis).collections[0].get_segments()
    assert [line[[0, -1], 1].tolist() for line in lines] == [[30, 30], [30, 10], [30, 30]]


def test_a_vast_tree_shows_its_first_reviews():
    service = fm.build_instance([fm.Level(**VAN)], np.ones((1, 4, 1)), reviews=[2, 3, 4]).service
    ends = [-np.inf, *range(1, 10), np.inf]
    turns = [Threshold(Signal(0, 1, 0), *ends[n % 10 : n % 10 + 2]) for n in range(1110)]
    tree = Tree((-1, *(n // 10 for n in range(1110))), (None, *turns))
    nodes = records(Policy(service, np.arange(1111), tree), np.ones(1111))
    (review,) = triggers.reviews(nodes, Horizon(service))
    assert review.table.rows[2] == ["  B: over 1, up to 2", "100%", "2 (+2)"]
    assert "1,100 later branches" in " ".join(triggers.notes(nodes))


def test_the_tornado(tmp_path):
    result = fm.sensitivity(vans())
    assert "The fleet hangs on the demand" in words(result, tmp_path, "top")
    assert len(read_csv(tmp_path / "out/cases.csv")) == 8
    ax = fleet_plots.plot_sensitivity(result)
    assert ax.get_yticklabels()[0].get_text() == "demand"
    assert sorted(bar.get_width() for bar in ax.patches[:2]) == pytest.approx([-320, 320])


@pytest.mark.parametrize("code", catalogue("warnings"))
def test_what_a_planner_is_told_has_no_jargon(code):
    entry = catalogue("warnings")[code]
    words = re.sub(r"{.*?}", "", entry.get("plain", entry["finding"]))
    assert entry["concerns"] == "analyst" or not JARGON.search(words)


@pytest.mark.parametrize("seed", range(16))
@pytest.mark.quick(2)
def test_random_instances_get_a_plain_first_screen(tmp_path, seed):
    problem, rng = random_problem(seed), np.random.default_rng(seed)
    service, table = problem.service, tmp_path / "test.csv"
    demand = rng.integers(0, rng.choice([6, 14, 40]), (12, *problem.scenarios.demand.shape[1:]))
    write_table(table, Scenarios.equally_likely(demand * 1.0, service.required(demand)), service)
    options = {"test_demand": table, "current": rng.integers(0, 9, len(service.names))}
    try:
        analysis = fm.analyze(instance_of(problem), alpha=0.5, method="cuts", **options)
    except fm.InfeasibleError:
        pytest.skip("no fleet is feasible")
    top = words(analysis, tmp_path, "top")
    assert not JARGON.search(top)
    assert not {"-", "nan", "None", "infinite", "technical"} & set(top.split())
