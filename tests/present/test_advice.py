"""On `vans`, TS is 40 (mean 1600, CVaR 2400) and CVaR 0.8 is 50 (always 1750)."""

import json

import numpy as np
import pytest

from fleetmix_sppy import InfeasibleError, Level, analyze, build_instance, write_report
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.inputs.demand.table.scenario_table import write_table
from tests.builders import random_problem
from tests.planning import instance_of, ten_levels, van_table, vans
from tests.present.reading import terminal

USUAL = [10, 20, 30, 40, 50]
HARD = {"service_level": 1, "max_external": 10}  # 40 vans fail above 50 jobs, and 50 above 60


@pytest.fixture
def advised(tmp_path):
    """The recommended model, and what is told."""

    def run(instance=None, test=None, **options):
        table = test and van_table(tmp_path, test)
        analysis = analyze(
            instance or vans(), alpha=0.8, method="cuts", test_demand=table, **options
        )
        return analysis, terminal(analysis)

    return run


def chosen(analysis):
    return analysis.advice.model, analysis.advice.ground, analysis.recommended.plan["van"]


def doubts(finding):
    """How many of its figures may be noise."""
    return finding.sentence.count("may be chance")


def test_the_usual_advice_names_both_fleets_and_the_price(advised):
    analysis, told = advised(test=USUAL * 20)
    assert chosen(analysis) == ("TS", "cost", 40)
    assert told.numbers("cash") == [1600, 1, 2400, 20]
    assert told.numbers("protection") == [20, 50, 150, 1, 150, -650, 20]
    assert not doubts(told["protection"])
    assert "in-sample" not in told
    assert not told.stops


def test_in_sample_figures_are_called_so(advised):
    assert "in-sample" in advised()[1]


def test_noise_is_named(advised):
    assert doubts(advised(test=USUAL)[1]["protection"]) == 2  # the mean and the tail


def test_a_saving_that_gives_up_protection_says_so(advised):
    told = advised(test=USUAL * 20, current=[50])[1]
    assert told["against-today"].figure == "150 less"
    assert told.numbers("keep-today") == [20, 650]


def test_names_that_start_with_a_digit_stay_apart_from_their_units(advised):
    level = Level(name="1 - Low", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    assert "20 × 1 - Low" in str(advised(build_instance([level], [[[20]]]))[0])


def test_stated_probabilities_hold_no_noise(tmp_path, no_drawing):
    # 20 vans cost 700 + 0.2 × 1000 = 900 on average, 30 cost 1050, and 10 cost 350 + 800.
    van = Level(name="van", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    instance = build_instance([van], [[[10]], [[20]], [[30]]], probability=[0.4, 0.4, 0.2])
    analysis = analyze(instance, alpha=0.8, method="cuts", current=[10])
    assert terminal(analysis).numbers("against-today") == [-250, 1, 1150]
    assert analysis.savings["TS"].mean.interval == pytest.approx((250, 250))
    page = write_report(analysis, tmp_path).read_text("utf-8")
    for words in ("noise", "be chance", "95% confidence", "Confidence intervals", "flatters"):
        assert words not in analysis.details() + page


def test_one_fleet_for_both_models(advised):
    assert "same-fleet" in advised(vans([20, 20]))[1]


def test_a_cautious_fleet_that_is_no_safer_in_the_test(advised):
    analysis, told = advised(test=[35, 40] * 20)
    assert chosen(analysis) == ("TS", "cost", 40)
    assert told.numbers("no-protection") == [20, 50, 350, 1, 350, 350, 20]


def test_a_cautious_fleet_that_is_cheaper_in_the_test(advised):
    analysis, told = advised(test=[50, 60] * 20)
    assert chosen(analysis) == ("CVaR", "free", 50)
    assert told.numbers("protection") == [40, 650, 1, 650, 650, 20]


def test_a_fleet_for_the_mean_that_wins_the_test_is_a_caveat(advised):
    caveat = advised(test=[5, 9] * 9)[1]["other-fleet-wins-test"].sentence
    assert caveat.values == {"model": "EV", "saving": pytest.approx(350), "cheapest": "TS"}


def test_fewer_failures_decide(advised):
    analysis, told = advised(vans(**HARD), test=USUAL * 3 + [55] * 4 + [70])
    assert chosen(analysis) == ("CVaR", "service", 50)
    assert told.stops == {"fault": [5], "failures-left-out": []}
    assert told.numbers("protection")[-1] == 25
    assert told.row("Service level missed in")[2:] == ["25.0%", "5.0%"]
    assert [cell[0] for cell in told.row("Mean")[2:]] == ["*", "*"]


def test_one_failure_in_many_does_not_decide_but_is_told(advised):
    analysis, told = advised(vans(**HARD), test=USUAL * 200 + [55])
    assert chosen(analysis) == ("TS", "cost", 40)
    assert told.stops["fault"] == [0.1]
    assert told.row("Service level missed in")[2:] == ["0.1%", "0.0%"]


def test_no_fleet_is_urged_if_all_fail_everywhere(advised):
    analysis, told = advised(vans(**HARD), test=[80, 90], current=[45])
    assert told.stops == {"fault": [100]}
    assert "cash" not in told
    assert "to-do" not in told
    assert not {"Own", "nan"} & set(analysis.details().split())


@pytest.mark.parametrize(
    ("weight", "choice", "code"),
    [
        (0.5, ("CVaR", "weight", 50), "protection"),
        (0.1, ("TS", "cost", 40), "same-fleet"),
        (0, ("TS", "cost", 40), "no-weight"),
    ],
)
def test_a_stated_risk_weight_chooses(advised, weight, choice, code):
    analysis, told = advised(test=USUAL * 20, risk_weight=weight)
    assert chosen(analysis) == choice
    assert code in told
    assert f"weight of {weight}" in " ".join(str(analysis).split())


def test_a_stopped_solve_is_not_called_the_best():
    analysis = analyze(num_scens=20, test_scens=50, method="cuts", time_limit=1e-9)
    assert "gap" in terminal(analysis, verbose=False)
    assert "Of all fleets" not in " ".join(str(analysis).split())


def test_a_stopped_solve_can_lose_to_the_fleet_for_the_mean(advised):
    # With no time, TS keeps its start of 30 vans. At 120 a van, EV's 0 is the best fleet.
    analysis, _ = advised(vans(unit_cost=120), time_limit=1e-9)
    assert chosen(analysis) == ("EV", "cost", 0)
    assert not analysis.advice.is_proved


def test_a_wide_gap_is_told():
    analysis = analyze(num_scens=20, test_scens=50, method="cuts", gap=0.05)
    told = terminal(analysis, verbose=False)
    assert "TS" in [one.sentence.values["model"] for one in told.findings if one.code == "gap"]


def test_reduction_is_told():
    told = terminal(analyze(num_scens=40, test_scens=50, method="cuts", reduce=5), verbose=False)
    assert told["solved-on-fewer-scenarios"].sentence.values == {"reduced": 5, "scenarios": 40}


def test_a_missing_ev0_is_told(advised):
    costs = {"unit_cost": 1, "jobs_per_unit": 1, "external_cost": 9, "penalty": 9}
    level = Level(name="van", max_units=2, max_external=[0, 20], service_level=1, **costs)
    told = advised(build_instance([level], np.array([[[1], [15]]])))[1]
    assert told["model-left-out"].sentence.values["model"] == "EV0"


def test_today_s_fleet_needs_no_change(advised):
    told = advised(test=USUAL * 20, current=[40])[1]
    assert "today" in told
    assert not any(code in told for code in ("against-today", "to-do", "keep-today"))


def test_the_saving_over_today(advised):
    # 60 vans always cost 2100. The differences are 700 (80 times) and -300 (20 times).
    # The tail terms of 40 vans are 1400 or 6400, so their CVaR is 2400 ± 399.
    told = advised(test=USUAL * 20, current=[60])[1]
    assert told.numbers("against-today") == [-500, 1, 2100]
    assert not doubts(told["against-today"])
    rows = next(table.rows for table in told.tables if table.chosen)
    cash = rows.index(["Saving over today"]) + 1
    assert [row[3] for row in rows[cash : cash + 2]] == ["500", "80"]
    assert told.numbers("keep-today") == [20, 300]
    assert doubts(told["keep-today"]) == 1


def test_a_saving_within_the_noise(advised):
    saving = advised(test=USUAL * 20, current=[39])[1]["against-today"]
    assert (saving.figure, doubts(saving)) == ("5 less", 1)


def test_today_can_win_the_test(advised):
    told = advised(test=[10, 20] * 9, current=[20])[1]
    assert told["against-today"].figure == "700 more"
    assert "speaks for keeping" in told["keep-today"].sentence


def test_a_cheap_fleet_of_today_that_fails_is_not_urged(advised):
    told = advised(vans(**HARD), test=USUAL * 20, current=[20])[1]
    assert told.numbers("today") == [40]
    assert not told.stops
    assert "keep-today" not in told


def test_a_fleet_of_today_that_serves_what_no_plan_does(advised):
    told = advised(vans(**HARD), test=[80, 90], current=[85])[1]
    assert told.stops == {"fault": [100]}
    assert "speaks for keeping" in told["keep-today"].sentence


def test_random_instances_get_whole_sentences_and_strict_json(tmp_path):
    recommended = set()
    for seed in range(60):
        problem, rng = random_problem(seed), np.random.default_rng(seed)
        service, table = problem.service, tmp_path / "test.csv"
        demand = rng.integers(0, rng.choice([6, 14, 40]), (12, *problem.scenarios.demand.shape[1:]))
        write_table(
            table, Scenarios.equally_likely(demand * 1.0, service.required(demand)), service
        )
        options = {"test_demand": table, "current": rng.integers(0, 9, len(service.names))}
        try:
            analysis = analyze(instance_of(problem), alpha=0.5, method="cuts", **options)
        except InfeasibleError:
            continue
        words = " ".join(json.loads(json.dumps(analysis.to_dict(), allow_nan=False))["advice"])
        assert not {"-", "-,", "-.", "None", "infinite"} & set(words.split()), seed
        assert max(map(len, f"{analysis}\n{analysis.details()}".splitlines())) <= 100, seed
        failed = analysis.recommended.infeasible_share
        assert failed == min(analysis.models[m].test.infeasible_share for m in ("TS", "CVaR")), seed
        recommended.add(analysis.advice.model)
    assert recommended == {"TS", "CVaR"}


def test_ten_levels_and_today_fit_the_terminal():
    analysis = analyze(ten_levels(), alpha=0.8, method="cuts", current=[21] * 10)
    assert max(map(len, f"{analysis}\n{analysis.details()}".splitlines())) <= 100
