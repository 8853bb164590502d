"""One-off costs: spread over `payback` where a plan is chosen, and whole where cash is shown."""

import math
import re
from dataclasses import replace

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.inputs.instance.drafting.template import example_text
from fleetmix_sppy.present.findings import of_advice
from fleetmix_sppy.present.words import Horizon
from tests.builders import thorough
from tests.drivers import test_any_mix as any_mix
from tests.drivers.pasts import history, van
from tests.fleets import vans
from tests.samples import drafted, refused


def too_many(**keys):
    """14 vans for 8 jobs a day. Each costs 280 a week, and 700 to release."""
    return vans([[8] * 7], current_units=14, release_cost=700, hire_cost=900).replace(**keys)


@pytest.mark.parametrize(
    ("payback", "units", "objective"),
    [
        *((short, 14, 3920) for short in (None, "1w", "1h", "17d")),
        ("18d", 8, 2240 + 4200 * 7 / 18),
        ("52w", 8, 2240 + 4200 / 52),
        *((year, 8, 2240 + 4200 * 7 / 365) for year in ("1 year", "1y", "12 months")),
    ],
)
def test_a_change_is_made_if_it_pays_back_in_time(payback, units, objective):
    found = fm.solve(too_many(payback=payback or "1d"), method="cuts", set={"payback": payback})
    assert (found.plan, found.objective) == ({"van": units}, pytest.approx(objective))


def test_a_payback_within_the_horizon_counts_no_more_than_is_paid():
    assert fm.evaluate(too_many(payback="1d"), [8]).mean == 2240 + 4200


def test_a_year_is_twelve_monthly_periods_and_a_percentage_scales_it():
    monthly = too_many(period="month", payback="1 year")
    assert fm.evaluate(monthly, [8]).mean == pytest.approx(2240 + 4200 * 7 / 12)
    assert fm.evaluate(monthly.replace(payback="+75%"), [8]).mean == pytest.approx(2240 + 1400)


@pytest.mark.parametrize(
    "options",
    [
        *({"method": "ef", "solver": solver} for solver in ("fleetmix", "highs")),
        *(pytest.param({"method": m}, marks=pytest.mark.thorough) for m in ("ph", "lshaped")),
    ],
)
def test_each_method_spreads_the_costs(options):
    instance = vans([[7] * 7, [8] * 7], current_units=14, release_cost=700).replace(payback="10w")
    found = fm.solve(instance, **options)
    assert (found.plan, found.objective) == ({"van": 8}, pytest.approx(2240 + 420))


def test_the_budget_bears_the_same_share():
    assert fm.solve(too_many(payback="10w", budget=2240 + 420)).plan == {"van": 8}
    assert fm.solve(too_many(payback="10w", budget=2240 + 419)).plan == {"van": 7}


def test_our_split_keeps_to_a_budget_that_only_a_payback_allows():
    """Two hires count for 200. Both on the dear shift would be best, but cost 400 with them."""
    shifts = [{"name": "cheap", "on": [1, 0]}, {"name": "dear", "on": [0, 1], "cost_factor": 2}]
    instance = vans([[0, 2]], shifts=shifts, unit_cost=50, current_units=0, hire_cost=1000)
    found = fm.evaluate(instance.replace(payback="20d", budget=350), [2])
    assert found.shifts == {"van": {"cheap": 1, "dear": 1}}


@pytest.mark.parametrize(
    ("payback", "code"),
    [
        *((value, "wrong-kind.duration") for value in (52, "soon", True, ["1w"])),
        *((value, "out-of-range.zero") for value in ("0w", "0 months")),
        ("-1w", "out-of-range.negative"),
    ],
)
def test_bad_paybacks(payback, code):
    with refused("payback", code):
        too_many(payback=payback)


@pytest.mark.parametrize("seed", [0, 4, 5, *map(thorough, range(8, 24))])
def test_every_driver_against_enumeration(seed):
    trial = any_mix.Trial(seed)
    levels = [
        replace(one, current_units=at, hire_cost=3 * one.unit_cost, release_cost=2 * one.unit_cost)
        for at, one in enumerate(trial.case.levels, 1)
    ]
    trial.use(replace(trial.case, levels=levels, horizons=2 + seed % 5))
    if math.isinf(trial.optimum):
        any_mix.check_the_refusal(trial)
    for check in any_mix.CHECKS if math.isfinite(trial.optimum) else ():
        check(trial)


def test_a_backtest_spreads_the_change_from_one_origin_to_the_next():
    """Demand falls from 5 to 2 for the last week. Three vans cost 2,100 in it, and 9,000 to go."""
    instance = history([van(release_cost=3000)], np.repeat([5, 2], [35, 7]), periods=7)
    for payback, units, cost in ((None, [5, 5], 7000), ("10w", [5, 2], 3500 + 1400 + 900)):
        found = fm.backtest(
            instance.replace(external_cost=900, penalty=900),
            set={"payback": payback} if payback else None,
            first="2024-01-29",
            num_scens=10,
            workers=1,
        )
        assert [at.hindsight.plan["van"] for at in found.origins] == units
        assert sum(at.hindsight.cost for at in found.origins) == pytest.approx(cost)


def test_a_backtest_gives_what_each_change_cost_in_full():
    jobs = np.repeat([5, 9], [28, 42])
    instance = history([van(hire_cost=300)], jobs, periods=7, payback="10w")
    found = fm.backtest(instance, first="2024-01-29", num_scens=10, workers=1).to_dict()
    run = [origin["methods"]["TS"] for origin in found["origins"]]
    hired = np.diff([one["plan"]["van"] for one in run]).clip(min=0)
    assert hired.any()
    assert [one["one_off"] for one in run] == [0, *(300 * hired)]


def test_cash_has_the_whole_sum_apart_from_what_runs():
    instance = too_many(payback="10w", period="day")
    found = fm.analyze(instance, method="cuts")
    document = found.to_dict()
    fleet, saving = document["recommended"], document["cash_saving"]
    keys = ("running", "running_bad", "changes", "cash")
    assert [fleet["cash"][key] for key in keys] == [2240, 2240, 4200, 6440]
    assert (fleet["one_off"], fleet["cost_split"]["changes"]) == (4200, pytest.approx(420))
    assert [saving[key]["mean"] for key in ("running", "changes", "cash")] == [1680, -4200, -2520]
    said = {one.code: figures(one.sentence) for one in of_advice(found.advice, Horizon.of(found))}
    assert (said["cash"], said["one-off"]) == ([2240], [4200])
    assert said["against-today"] == [1680, 2240 + 1680]
    assert not {6440, 2520} & set(figures(found.details()))

    solution = fm.solve(instance, method="cuts")
    assert solution.to_dict()["one_off"] == fm.simulate(instance, [8]).to_dict()["one_off"] == 4200
    assert 4200 in figures(str(solution))
    assert fm.frontier(instance).to_dict()["points"][0]["one_off"] == 4200
    cases = {one["change"]: one for one in fm.sensitivity(instance).to_dict()["cases"]}
    assert cases["van.release_cost=+20%"]["one_off"] == 6 * 840
    assert cases["demand=+20%"]["one_off"] == 4 * 700


def figures(sentence):
    return [float(one.replace(",", "")) for one in re.findall(r"\d[\d,]*(?:\.\d+)?", sentence)]


def test_the_search_for_targets_releases_what_pays_back():
    """At 4 jobs of an hour an hour, Erlang C starts 75.9% in 5 minutes with 6, and 89.5% with 7."""
    timed = {"job_time": "1h", "max_wait": "5min", "target": 0.83}
    crew = fm.Level(name="crew", unit_cost=100, current_units=14, release_cost=40_000, **timed)
    jobs = np.random.default_rng(0).poisson(4, (20, 168, 1))
    instance = fm.build_instance([crew], jobs, period="1h")
    assert fm.solve(instance).plan == {"crew": 14}
    found = fm.solve(instance.replace(payback="52w"))
    assert (found.plan, found.objective) == ({"crew": 7}, pytest.approx(7 * (16_800 + 40_000 / 52)))


def test_a_draft_for_a_week_spreads_its_changes_over_a_year(tmp_path):
    rows = [["date", "jobs"], *([f"2024-01-{day:02}", 20 + day % 5] for day in range(1, 29))]
    (example := tmp_path / "example.toml").write_text(example_text())
    for instance in (drafted(tmp_path, rows), fm.load_instance(example)):
        assert instance.service.fleet.change_share == pytest.approx(1 / 52)
