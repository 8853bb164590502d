"""On `vans`, TS is 40 (mean 1600, CVaR 2400) and CVaR 0.8 is 50 (always 1750)."""

import json

import numpy as np
import pytest

from fleetmix_sppy import InfeasibleError, Level, analyze, build_instance, write_report
from fleetmix_sppy.domain.scenarios import Scenarios
from fleetmix_sppy.inputs.demand.table.scenario_table import write_table
from tests.builders import random_problem
from tests.planning import instance_of, ten_levels, van_table, vans

USUAL = [10, 20, 30, 40, 50]
HARD = {"service_level": 1, "max_external": 10}  # 40 vans fail above 50 jobs, and 50 above 60


@pytest.fixture
def advised(tmp_path):
    """The recommended model, and the sentences of the advice."""

    def run(instance=None, test=None, **options):
        table = test and van_table(tmp_path, test)
        analysis = analyze(
            instance or vans(), alpha=0.8, method="cuts", test_demand=table, **options
        )
        return analysis.advice.model, " ".join(analysis.advice.sentences())

    return run


def test_the_usual_advice_names_both_fleets_and_the_price(advised):
    assert advised(test=USUAL * 20) == (
        "TS",
        "Own 40 van (TS). Of all fleets, it has the lowest mean total cost (cash plus the value of "
        "service) on the scenarios used for planning. It pays out 1,600 over 1 period on average, "
        "and 2,400 in the worst 20% of outcomes. To guard against the worst 20% of outcomes, own "
        "50 van (CVaR) instead. In total cost, that is 150.00 more on average, and 650.00 less in "
        "those outcomes.",
    )


def test_in_sample_figures_are_called_so(advised):
    words = advised()[1]
    assert words.startswith("These costs are in-sample")
    assert "in the test" not in words


def test_noise_is_named(advised):
    assert advised(test=USUAL)[1].endswith(
        "The difference on average is too small to tell from noise. There are too few scenarios "
        "to tell the difference in the worst outcomes from noise."
    )


def test_a_saving_that_gives_up_protection_says_so(advised):
    words = advised(test=USUAL * 20, current=[50])[1]
    assert "it pays out 150 less over 1 period" in words
    assert "In the worst 20% of outcomes its total cost is 650.00 more." in words


def test_names_that_start_with_a_digit_stay_apart_from_their_units(advised):
    level = Level(name="1 - Low", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    assert "Own 20 × 1 - Low (TS)." in advised(build_instance([level], [[[20]]]))[1]


def test_stated_probabilities_hold_no_noise(tmp_path):
    # 20 vans cost 700 + 0.2 × 1000 = 900 on average, 30 cost 1050, and 10 cost 350 + 800.
    van = Level(name="van", unit_cost=35, jobs_per_unit=1, external_cost=100, penalty=150)
    instance = build_instance([van], [[[10]], [[20]], [[30]]], probability=[0.4, 0.4, 0.2])
    analysis = analyze(instance, alpha=0.8, method="cuts", current=[10])
    assert analysis.advice.against_today == (
        "Against today's fleet (10 van), it pays out 250.00 less over 1 period."
    )
    assert analysis.savings["TS"].mean.interval == pytest.approx((250, 250))
    page = write_report(analysis, tmp_path).read_text("utf-8")
    for words in ("noise", "95% confidence", "Confidence intervals", "flatters"):
        assert words not in analysis.details() + page


def test_one_fleet_for_both_models(advised):
    assert advised(vans([20, 20]))[1].endswith("so protection costs nothing extra.")


def test_a_cautious_fleet_that_is_no_safer_in_the_test(advised):
    model, words = advised(test=[35, 40] * 20)
    assert model == "TS"
    assert "shows no protection on the test scenarios: it costs 350.00 more on average" in words
    assert "To guard" not in words


def test_a_cautious_fleet_that_is_cheaper_in_the_test(advised):
    model, words = advised(test=[50, 60] * 20)
    assert model == "CVaR"
    assert words.startswith("Own 50 van (CVaR).")
    assert "Against the TS fleet (40 van), its total cost is 650.00 less on average" in words


def test_a_fleet_for_the_mean_that_wins_the_test_is_a_caveat(advised):
    assert "the EV fleet costs 350.00 less on average than the TS" in advised(test=[5, 9] * 9)[1]


def test_fewer_failures_decide(advised):
    model, words = advised(vans(**HARD), test=USUAL * 3 + [55] * 4 + [70])
    assert model == "CVaR"
    assert "in 5.0% of the test scenarios, and the TS fleet in 25.0%" in words
    assert "Where it meets the service levels, it pays out" in words
    assert "leaves out the 25.0% where either one fails" in words


def test_one_failure_in_many_does_not_decide_but_is_told(advised):
    model, words = advised(vans(**HARD), test=USUAL * 200 + [55])
    assert model == "TS"
    assert "in 0.1% of the test scenarios, and the CVaR fleet in none" in words


def test_no_fleet_is_urged_if_all_fail_everywhere(advised):
    words = advised(vans(**HARD), test=[80, 90], current=[45])[1]
    assert words.startswith("The planned fleet fails the test.")
    assert "cannot be measured" in words
    assert "Own" not in words
    assert "nan" not in words


@pytest.mark.parametrize(
    ("weight", "model", "phrase"),
    [
        (0.5, "CVaR", "the best for your risk weight of 0.5"),
        (0.1, "TS", "also the best fleet for a risk weight of 0.1"),
        (0, "TS", "prices no protection"),
    ],
)
def test_a_stated_risk_weight_chooses(advised, weight, model, phrase):
    chosen, words = advised(test=USUAL * 20, risk_weight=weight)
    assert chosen == model
    assert phrase in words
    assert "costs nothing" not in words


def test_a_stopped_solve_is_not_called_the_best():
    analysis = analyze(num_scens=20, test_scens=50, method="cuts", time_limit=1e-9)
    words = " ".join(analysis.advice.sentences())
    assert "The TS solve stopped at a limit with a gap of" in words
    assert "Of all fleets" not in words


def test_a_stopped_solve_can_lose_to_the_fleet_for_the_mean(advised):
    # With no time, TS keeps its start of 30 vans. At 120 a van, EV's 0 is the best fleet.
    model, words = advised(vans(unit_cost=120), time_limit=1e-9)
    assert model == "EV"
    assert "Own 0 van (EV). Of the fleets found" in words


def test_a_wide_gap_is_told():
    analysis = analyze(num_scens=20, test_scens=50, method="cuts", gap=0.05)
    assert any("The TS solve ended with a gap of" in words for words in analysis.advice.caveats)


def test_reduction_is_told():
    analysis = analyze(num_scens=40, test_scens=50, method="cuts", reduce=5)
    words = " ".join(analysis.advice.caveats)
    assert "solved on 5 of the 40 scenarios" in words
    assert "stopped at a limit" not in words


def test_a_missing_ev0_is_told(advised):
    costs = {"unit_cost": 1, "jobs_per_unit": 1, "external_cost": 9, "penalty": 9}
    level = Level(name="van", max_units=2, max_external=[0, 20], service_level=1, **costs)
    assert "EV0 is left out" in advised(build_instance([level], np.array([[[1], [15]]])))[1]


@pytest.mark.parametrize(
    ("today", "phrase"),
    [
        (40, "That is today's fleet, so nothing needs to change."),
        # 60 vans always cost 2100. The differences are 700 (80 times) and -300 (20 times).
        # The tail terms of 40 vans are 1400 or 6400, so their CVaR is 2400 ± 399.
        (
            60,
            "(60 van), it pays out 500 less over 1 period (95% confidence: 420 to 580). In the "
            "worst 20% of outcomes its total cost is 300.00 more, which cannot be told from noise.",
        ),
        (39, "pays out 5 less over 1 period, which is too small to tell from noise."),
    ],
)
def test_the_saving_over_today(advised, today, phrase):
    assert phrase in advised(test=USUAL * 20, current=[today])[1]


def test_today_can_win_the_test(advised):
    words = advised(test=[10, 20] * 9, current=[20])[1]
    assert "it pays out 700 more over 1 period" in words
    assert "speak for keeping today's fleet" in words


def test_a_cheap_fleet_of_today_that_fails_is_not_urged(advised):
    words = advised(vans(**HARD), test=USUAL * 20, current=[20])[1]
    assert "Today's fleet misses a service level in 40.0% of the test scenarios" in words
    assert "and this one in none" in words
    assert "keeping" not in words


def test_a_fleet_of_today_that_serves_what_no_plan_does(advised):
    words = advised(vans(**HARD), test=[80, 90], current=[85])[1]
    assert "in none of the test scenarios, and this one in all. On service, that speaks" in words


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
