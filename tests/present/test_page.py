"""What the page tells a manager. On `vans`, TS is 40 (mean 1600) and CVaR 0.8 is 50."""

import re
from datetime import date, timedelta

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_records import records
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.domain.tree import Signal, Threshold, Tree
from fleetmix_sppy.inputs.demand.table.scenario_table import write_table
from fleetmix_sppy.present import assumptions, findings, fleet_plots, result_plots, tables
from fleetmix_sppy.present.words import Horizon
from fleetmix_sppy.support.diagnostics import catalogue
from tests.builders import random_problem
from tests.planning import instance_of, read_csv, van_table, vans
from tests.present.reading import Told, cards, details, first_screen, numbers, terminal, visible

pytestmark = pytest.mark.usefixtures("no_drawing")

JARGON = re.compile(r"\b(EV0?|C?VaR|TS|[Ss]cenarios?|training|flag)\b|--\w|α|[a-z]_[a-z]")
VAN = {"name": "van", "unit_cost": 35, "jobs_per_unit": 1, "external_cost": 100, "penalty": 150}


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
    top, told = visible(one_busy_day, tmp_path, top=True), first_screen(one_busy_day)
    assert "Vans <b>\nA week from a Thursday." in top
    assert "Thursday 1 December 2016 to Wednesday 19 April 2017" in top
    assert [*map(numbers, cards(one_busy_day)["van"])] == [[50], [-5], []]
    assert told["cash"].figure == "£12,250"
    assert told.numbers("against-today") == [-1225, 13_475]
    assert told.numbers("year") == [round(50 * 35 * 365.25), -round(5 * 35 * 365.25)]
    assert not JARGON.search(top)
    (short,) = (one for one in one_busy_day.warnings if "α" in one)
    assert short.plain in top
    assert short in visible(one_busy_day, tmp_path)


def test_one_fewer_is_no_saving_where_one_day_sets_the_size(one_busy_day, tmp_path):
    # Though it passes every test week, where it would seem to save.
    assert details(one_busy_day).row("van, one fewer")[:2] == ["fails", "fails"]
    sentence = terminal(one_busy_day, verbose=False)["set-by-service"].sentence
    assert "1 day of the history (worst: Sunday 1 January 2017)" in sentence
    assert visible(one_busy_day, tmp_path).count(sentence) == 1


def test_a_fleet_that_is_too_small_is_not_said_to_be_just_enough(one_busy_day, tmp_path):
    result = fm.evaluate(tmp_path / "vans.toml", [30])
    assert first_screen(result).stops["too-small"] == [1, 1, 2017]
    sizes = findings.of_size(result.as_planned, Horizon.of(result))
    assert [one.code for one in sizes] == ["no-spare"]


def test_a_rough_solve_is_owned_up_to(tmp_path):
    solution = fm.solve(method="cuts", num_scens=20, time_limit=1e-9)
    assert catalogue("warnings")["gap"]["plain"] in visible(solution, tmp_path, top=True)


def test_no_year_or_weekday_is_claimed_without_a_period(tmp_path):
    analysis = fm.analyze(vans(), alpha=0.8, method="cuts")
    assert not re.search(r"\b(year|week|day|Monday)\b", visible(analysis, tmp_path))
    assert not JARGON.search(visible(analysis, tmp_path, top=True))
    sizes = Told([[*findings.of_size(analysis.recommended, Horizon.of(analysis))]])
    assert sizes.numbers("step") == [5, 15]


def test_the_change_from_today_is_paid_once_in_a_year():
    van = fm.Level(**VAN, current_units=10, hire_cost=20)
    instance = fm.build_instance([van], [[[30]]]).replace(period="week")
    told = first_screen(fm.solve(instance, method="cuts"))
    weeks = 365.25 / 7  # today pays 10 * 35 + 20 * 100 a week, and the plan 30 * 35
    assert told.numbers("year") == pytest.approx([1050 * weeks, -1300 * weeks], abs=0.5)
    assert told.numbers("one-off") == [400]
    assert told.numbers("cash") == [1050]
    assert told.numbers("against-today") == [-1300, 2350]


def test_no_year_repeats_a_change_at_a_review(tmp_path):
    """10 vans for a week and 30 for the next, with 20 hired between them."""
    van = fm.Level(**VAN, hire_cost=60)
    instance = fm.build_instance([van], [[[10], [30]]], reviews=[2], payback="1 year")
    solution = fm.solve(instance.replace(period="week", max_external=0))
    assert first_screen(solution).numbers("year") == [round(700 * 365.25 / 7)]
    assert first_screen(solution).numbers("one-off") == [1200]
    top = visible(solution, tmp_path, top=True)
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
        told = first_screen(result)
        assert told.numbers("against-today") == [700, 1, 350]
        assert told.numbers("service") == [0, 1, -3000]
        assert "2,300" not in visible(result, tmp_path, top=True)
        assert float(read_csv(tmp_path / "out/cash.csv")[0]["cash"]) == 1050


def test_a_looser_budget_is_shown_in_cash():
    """Five more vans cost 200, and do five jobs that were left undone at 50 each."""
    instance = vans([10], unit_cost=40, penalty=50, current_units=10).replace(budget=200)
    told = first_screen(fm.solve(instance))
    assert told.numbers("limit") == [200, 400, 10, 50, 200, 1, -250]
    assert told.numbers("today")[-2:] == [50, 100]  # the shares served


def test_the_other_choice_keeps_cash_apart():
    # 40 vans pay 1,400 and leave 10 jobs in one case of five. 50 pay 1,750, against 2,900 there.
    told = first_screen(fm.analyze(vans(max_external=0), alpha=0.8, method="cuts"))
    assert told.numbers("protection") == [20, 50, 350, 1, -300, 50, -1150, 20]


def test_cash_by_month_and_people_at_a_review(tmp_path):
    # A unit takes 8,760 / 2,000 = 4.38 people: 12 take 53, 10 take 44, and 30 take 132.
    costs = {"unit_cost": 35e4, "external_cost": 1e6, "penalty": 15e5}
    van = fm.Level(**VAN | costs, current_units=12, hours_per_person=2000, hours_a_day=24)
    demand = [[[10], [10]], [[30], [30]]]
    instance = fm.build_instance([van], demand, reviews=[2]).replace(period="month")
    solution = fm.solve(instance, method="cuts")
    told = first_screen(solution)
    assert numbers(cards(solution)["van"][2]) == [132, 79]
    assert told.row("month 2") == ["10 to 30; release up to 88 people"]
    assert told.tables[-1].rows[2][-1] == "10 (-20); release 88 people"
    assert told.row("Month 1") == ["10.50", "10.50", "10.50", "10.50", "30", "132"]
    assert told.row("Month 2") == ["7.00", "3.50", "10.50", "10.50", "20", "88"]
    assert not re.search(r"\d,\d{3},\d{3}", visible(solution, tmp_path, top=True))
    assert [float(row["cash"]) for row in read_csv(tmp_path / "out/cash.csv")] == [10.5e6, 7e6]


@pytest.mark.parametrize(
    ("level", "units", "stops"),
    [
        ({}, 34, {}),  # 30 / 34 is 88%
        ({}, 33, {"overworked": [90.9]}),
        ({"max_units": 35}, 40, {"fault": [40, 35]}),
        ({"service_level": 1, "max_external": 0}, 20, {"fault": [100]}),
        (
            {"service_level": 0.9, "max_external": 0, "breach_cost": 200},
            24,
            {"breached": [10], "overworked": [100]},
        ),
    ],
)
def test_what_stops_a_signature(tmp_path, level, units, stops):
    result = fm.evaluate(fm.build_instance([fm.Level(**VAN, **level)], [[[30]]]), [units])
    assert first_screen(result).stops == stops
    assert not JARGON.search(visible(result, tmp_path, top=True))


def test_a_missed_target_is_a_stop_and_no_saving(tmp_path):
    van = fm.Level(
        name="van", unit_cost=35, job_time="30min", max_wait="1min", target=0.99, current_units=9
    )
    instance = fm.build_instance([van], [[[4]] * 8, [[8]] * 8], period="1h")
    simulation = fm.simulate(instance, [4])
    told, share = first_screen(simulation), simulation.levels["van"].on_time
    assert told.stops["fault"] == pytest.approx([100 * share, 99], abs=0.05)
    assert told.numbers("against-today") == [2520, 8]  # over 8 hours
    assert not re.search(r"\b(less|year)\b", visible(simulation, tmp_path, top=True))
    nearly = fm.simulate(instance.replace(target=share + 0.001), [4])
    assert nearly.meets_targets
    near = first_screen(nearly).stops["near-miss"]
    assert near == pytest.approx([100 * share, 100 * share + 0.1], abs=0.05)


def on_two_shifts(**level):
    """It needs 5 vans by day, and 2 by night."""
    shifts = [{"name": "day", "on": [1, 0]}, {"name": "night", "on": [0, 1]}]
    return fm.build_instance([fm.Level(**VAN, **level)], [[[5], [2]]], shifts=shifts)


def test_a_solve_owns_up_to_our_split_of_today_s_fleet(tmp_path):
    for today, is_ours in ((9, True), ({"day": 4, "night": 5}, False)):
        solution = fm.solve(on_two_shifts(current_units=today), method="cuts")
        assert ("we chose their best split" in visible(solution, tmp_path, top=True)) == is_ours
        assert first_screen(solution).numbers("to-do") == ([2] if is_ours else [1, -3])


def test_shifts_that_never_meet_are_not_added_up():
    analysis = fm.analyze(on_two_shifts(), method="cuts")
    assert numbers(findings.headline(analysis.advice, Horizon.of(analysis))) == [5]
    assert cards(analysis)["van"][0] == "5"
    assert "7 unit-shifts" in cards(analysis)["van"]
    assert first_screen(analysis).column("Unit-shifts") == ["7"]
    assert terminal(analysis).row("Most on duty at once") == ["5"]


def test_a_unit_that_is_on_duty_for_a_part_of_a_period_counts_whole():
    shifts = [{"name": "week", "on": [0.25, 0]}, {"name": "weekend", "on": [0, 0.25]}]
    instance = fm.build_instance([fm.Level(**VAN)], [[[5], [2]]], shifts=shifts)
    assert terminal(fm.solve(instance, method="cuts")).row("Most on duty at once") == ["20"]


def test_what_to_do_points_to_the_rota_where_today_s_is_not_known():
    solution = fm.solve(on_two_shifts(current_units=9), method="cuts")
    assert "as in the rota" in first_screen(solution)["to-do"].sentence


def test_what_to_do_has_the_moves_between_shifts_though_the_total_stays():
    analysis = fm.analyze(on_two_shifts(current_units={"day": 2, "night": 5}), method="cuts")
    for told in (first_screen(analysis), terminal(analysis, verbose=False)):
        assert told.numbers("to-do") == [3, -3]
        assert re.search("day.*night", told["to-do"].sentence)


@pytest.mark.parametrize(
    ("budget", "figures"), [(1050, [1050, 1050, 1, 600]), (9e3, [1400, 9e3, 1, 200])]
)
def test_the_budget_is_told_with_what_it_leaves_out_whether_or_not_it_binds(budget, figures):
    analysis = fm.analyze(vans().replace(budget=budget), method="cuts")
    assert first_screen(analysis).numbers("budget") == figures
    assert terminal(analysis, verbose=False).numbers("budget") == figures
    assert terminal(analysis.advice.chosen.solution).numbers("budget") == figures[:3]


def test_figures_on_the_log_are_called_simulated(tmp_path):
    times = np.datetime64("2024-01-01T00:00") + 17 * np.arange(1200)
    (tmp_path / "jobs.csv").write_text("\n".join(["date,skill", *(f"{at},agent" for at in times)]))
    (tmp_path / "desk.toml").write_text(
        'format = 1\nperiods = 24\nperiod = "1h"\n[[level]]\nname = "agent"\nunit_cost = 35\n'
        'job_time = "30min"\nmax_wait = "1min"\ntarget = 0.99\n'
        '[demand]\nhistory = "jobs.csv"\nlevel_column = "skill"\n'
    )
    result = fm.simulate(tmp_path / "desk.toml", [2])
    share = f"{result.log['agent'].on_time:.1%}"
    lines = [*cards(result)["agent"], *(one.sentence for one in first_screen(result).findings)]
    on_the_log = [line for line in lines if re.search(r"\blog\b", line)]
    assert len(on_the_log) >= 2  # the card, and the stop
    assert all("simulated" in line for line in on_the_log)
    assert details(result).column("Log, simulated") == [f"!{share}"]


def test_a_card_owns_up_to_one_job_in_100_000_that_is_never_done():
    result = fm.evaluate(vans([100_000], max_external=0), [99_999])
    assert numbers(cards(result)["van"][-1]) == [0.001]
    assert details(result).column("Served") == [">99.9%"]


def test_a_card_does_not_call_every_job_done_while_some_give_up():
    van = fm.Level(
        **VAN | {"jobs_per_unit": None}, job_time="30min", patience="5min", max_wait="1h"
    )
    result = fm.simulate(fm.build_instance([van], [[[6]] * 8], period="1h"), [4])
    assert (gave_up := result.levels["van"].abandoned) > 0.01
    assert numbers(cards(result)["van"][-1]) == pytest.approx([100 * gave_up], abs=0.05)


def test_a_fleet_that_mostly_fails_shows_no_saving(tmp_path):
    test = van_table(tmp_path, [10] + [45] * 9)
    instance = vans(service_level=1, max_external=10)
    analysis = fm.analyze(instance, method="cuts", current=[50], test_demand=test)
    assert analysis.models["EV"].test.infeasible_share == pytest.approx(0.9)
    assert terminal(analysis).row("Cash")[:3] == ["-", "-", "-100"]  # 350 less, 450 bought


def test_the_frontier_s_table_has_the_fleet_that_its_words_name(tmp_path):
    page = visible(fm.frontier(num_scens=20, test_scens=20), tmp_path)
    named = re.search(r"The fleet ([\d /]+) gives", page)[1]
    assert f"\n{named} |" in page.partition("A fleet is the units")[0]


def given(result):
    return Told(assumptions.given(result.run, Horizon.of(result), queued=False))


def test_the_service_level_that_was_enforced():
    van = fm.Level(**VAN, service_level=0.99)
    instance = fm.build_instance([van], [[[100]], [[200]]], minimum=[[[90]], [[160]]])
    assert given(fm.evaluate(instance, [150])).column("Service level") == ["80.0%, not 99%"]


def test_shifts_limits_and_their_table(tmp_path):
    van = fm.Level(**VAN | {"unit_cost": 40}, availability=[1, 0.5])
    shifts = [{"name": "day", "on": [1, 0]}, {"name": "night", "on": [0, 1], "cost_factor": 1.1}]
    rules = [{"name": "garage", "units": {"van": 1}, "at_most": 20}]
    instance = fm.build_instance([van], [[[5], [2]]], shifts=shifts, rules=rules, budget=300)
    solution = fm.solve(instance, method="cuts")
    told = first_screen(solution)
    assert told.numbers("limit") == [300, 376, 9, 12, -12, 2]
    assert (told.row("day"), told.row("night")) == (["5"], ["2"])
    assert given(solution).row("night") == ["1 of 2 periods", "50.0%", "1.1"]
    assert given(solution).column("Available") == ["50% to 100%"]
    assert "“garage”: 1 × van is at most 20." in visible(solution, tmp_path)
    assert [list(row.values()) for row in read_csv(tmp_path / "out/shifts.csv")] == [
        ["van", "day", "5", "", ""],
        ["van", "night", "2", "", ""],
    ]
    areas = fleet_plots.plot_on_duty(fm.evaluate(instance, solution)).patches
    assert [area.get_data().values.tolist() for area in areas[:3]] == [[5, 2], [5, 2], [5, 1]]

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
    _, _, *branches = first_screen(analysis).tables[-1].rows
    assert [numbers(row[0])[-2:] for row in branches] == [[1, 10], [2, 30]]
    assert [row[1:] for row in branches] == [["50%", "10 (-20)"], ["50%", "30"]]
    assert details(analysis).numbers("against-Fixed") == [350]
    assert not JARGON.search(visible(analysis, tmp_path, top=True))
    units = [row["units: van"] for row in read_csv(tmp_path / "out/policy.csv")]
    assert units == ["30", "10", "30"]
    lines = fleet_plots.plot_policy(analysis.recommended).collections[0].get_segments()
    assert [line[[0, -1], 1].tolist() for line in lines] == [[30, 30], [30, 10], [30, 30]]


def test_a_vast_tree_shows_its_first_reviews():
    service = fm.build_instance([fm.Level(**VAN)], np.ones((1, 4, 1)), reviews=[2, 3, 4]).service
    ends = [-np.inf, *range(1, 10), np.inf]
    turns = [Threshold(Signal(0, 1, 0), *ends[n % 10 : n % 10 + 2]) for n in range(1110)]
    tree = Tree((-1, *(n // 10 for n in range(1110))), (None, *turns))
    fleet = Policy(service, np.arange(1111), tree)
    table = tables.policy(fleet, records(fleet, np.ones(1111)))
    label, *cells = table.rows[3]
    assert (label[:4], numbers(label)[-2:], cells) == ("  B:", [1, 2], ["100%", "2 (+2)"])
    assert (len(table.rows), numbers(table.notes[-1])) == (12, [1100])


def test_the_tornado(tmp_path):
    result = fm.sensitivity(vans())
    assert terminal(result)["hangs-on"].sentence in visible(result, tmp_path)
    assert result.hung_on[0] == "demand"
    assert len(read_csv(tmp_path / "out/cases.csv")) == 8
    ax = result_plots.plot_sensitivity(result, regret=False)
    assert ax.get_yticklabels()[0].get_text() == "demand"
    assert sorted(bar.get_width() for bar in ax.patches[:2]) == pytest.approx([-320, 320])


@pytest.mark.parametrize("code", catalogue("warnings"))
def test_what_a_planner_is_told_has_no_jargon(code):
    entry = catalogue("warnings")[code]
    words = re.sub(r"{.*?}", "", entry.get("plain", entry["finding"]))
    assert entry.get("concerns") == "analyst" or not JARGON.search(words)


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
    top = visible(analysis, tmp_path, top=True)
    assert not JARGON.search(top)
    assert not {"-", "nan", "None", "infinite", "technical"} & set(top.split())
