import html
import itertools
import json
import re

import numpy as np
import pandas as pd
import pytest

from fleetmix_sppy import (
    InputError,
    analyze,
    backtest,
    build_instance,
    load_instance,
    solve,
    write_report,
)
from fleetmix_sppy.present.contests import of_backtest, verdict
from fleetmix_sppy.present.stories import as_text
from fleetmix_sppy.present.words import Horizon
from tests.builders import command, command_json
from tests.drivers.pasts import history, van
from tests.forecasts import growing, instance_of
from tests.samples import instance_text, save, warned

FEW = {"num_scens": 20, "workers": 1}
HARD = {"a": "", "b": "service_level = 1\nmax_external = 0"}
WORKING_WEEK = [20] * 5 + [4] * 2
WEEK_SHIFTS = [
    {"name": "weekday", "days": ["mon", "tue", "wed", "thu", "fri"]},
    {"name": "weekend", "days": ["sat", "sun"]},
]


def cost(plan, jobs):
    """By hand: units cost 400 a day and do 8 jobs, b's units can do a's, and an external is 100."""
    a, b = plan.values()
    spare = 8 * b - jobs[:, 1]
    bought = np.maximum(-spare, 0) + np.maximum(jobs[:, 0] - 8 * a - np.maximum(spare, 0), 0)
    return 400 * (a + b) * len(jobs) + 100 * bought.sum()


def least_cost(runs):
    fleets = ({"a": a, "b": b} for a, b in itertools.product(range(20), range(30)))
    return min(np.mean([cost(fleet, run) for run in runs]) for fleet in fleets)


def test_every_figure_against_costs_by_hand(tmp_path):
    jobs = growing(150)
    found = backtest(
        instance_of(tmp_path, jobs), first="2024-04-22", every=14, current=[9, 9], **FEW
    )
    found = found.to_dict()
    origins = found["origins"]
    assert [origin["start"] for origin in origins] == ["2024-04-22", "2024-05-06", "2024-05-20"]
    assert list(found["methods"]) == ["TS", "CVaR", "EV", "replay", "recent", "current"]
    for start, origin in zip((112, 126, 140), origins, strict=True):
        came, weeks = jobs[start : start + 7], jobs[:start].reshape(-1, 7, 2)
        assert origin["hindsight"]["cost"] == pytest.approx(least_cost([came]))
        for one in (origin["hindsight"], *origin["methods"].values()):
            assert one["cost"] == pytest.approx(cost(one["plan"], came))
        for name, runs in (("replay", weeks), ("recent", weeks[-13:])):
            one = origin["methods"][name]
            assert one["forecast"] == pytest.approx(least_cost(runs))
            costs = [cost(one["plan"], run) for run in runs]
            assert one["var"] == pytest.approx(np.quantile(costs, 0.95, method="inverted_cdf"))
        assert origin["methods"]["current"]["plan"] == {"a": 9, "b": 9}
    best = sum(origin["hindsight"]["cost"] for origin in origins)
    for name, score in found["methods"].items():
        paid, forecast, var = (
            np.array([origin["methods"][name][key] for origin in origins])
            for key in ("cost", "forecast", "var")
        )
        assert score["regret"] == pytest.approx(paid.sum() / best - 1)
        assert score["bias"] == pytest.approx(paid.sum() / forecast.sum() - 1)
        assert score["over_var"] == pytest.approx((paid > var).mean())


def test_an_origin_plans_as_a_planner_would_have_then(tmp_path):
    keys = 'forecast = true\nholidays = "FR"\n'
    found = backtest(
        instance_of(tmp_path, growing(150), keys),
        first="2024-05-06",
        every=99,
        lead=10,
        seed=3,
        **FEW,
    )
    then = instance_of(tmp_path, growing(150), keys + "end = 2024-04-25\nplan_from = 2024-05-06")
    for name, alpha in (("TS", None), ("CVaR", 0.95)):
        solved = solve(then, alpha=alpha, method="cuts", num_scens=20, seed=3)
        assert found.origins[0].methods[name].plan == solved.plan
        assert alpha or found.origins[0].methods[name].forecast == pytest.approx(solved.objective)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.quick(2)
def test_nothing_at_an_origin_moves_with_later_rows(seed):
    rng = np.random.default_rng(seed)
    lead, every = 3 * (seed % 2), int(rng.integers(1, 6))
    keys = {"periods": 4, "period": "12h", "reviews": [3], "branches": 2, "holidays": "DE"}
    keys |= {"shifts": [{"name": "am", "hours": "00:00-12:00"}, {"name": "all", "cost_factor": 2}]}
    level = van(current_units=12, hire_cost=int(rng.integers(300)), max_release=1)
    jobs = rng.poisson(np.resize([8, 3], 80)).astype(float)
    last = 56 + every  # the second origin, which changes from the fleets of the first

    def planned(jobs):
        instance = history([level], jobs, "12h", forecast=True, **keys)
        options = {"every": every, "lead": lead, "set": {"demand": "+30%"}, "seed": seed}
        found = backtest(instance, first="2024-01-29", **options, **FEW).origins[:2]
        return [
            [(one.plan, one.shifts, one.forecast, one.var) for one in at.methods.values()]
            for at in found
        ]

    unseen, end = last - lead, last + 4
    before = planned(jobs[:end])
    changed = jobs[: end + 2].copy()
    changed[unseen:] = rng.uniform(0, 40, len(changed) - unseen)
    changed[end] = np.nan
    assert planned(changed) == before
    if lead:
        gapped = jobs[:end].copy()
        gapped[56 - lead : 56] = np.nan
        assert planned(gapped)[0] == before[0]
    changed[unseen - 1] += 20
    assert planned(changed)[-1] != before[-1]


def test_the_fleet_handed_on_does_not_tell_of_rows_that_the_lead_hides():
    level = van(max_hire=2, max_release=2, hire_cost=20)
    jobs = np.round(20 * np.exp(np.random.default_rng(0).normal(0, 0.1, 68).cumsum()))

    def run(hidden, lead):
        jobs[61:64] = hidden
        instance = history([level], jobs, periods=4, reviews=[3], branches=2, forecast=True)
        found = backtest(instance, first="2024-03-01", lead=lead, num_scens=40)
        return [at.methods["TS"] for at in found.origins]

    assert run(5, lead=2)[0].stages != run(80, lead=2)[0].stages  # the review sees day 61
    (_, after_few), (first, after_many) = run(5, lead=3), run(80, lead=3)
    assert (after_few.plan, after_few.forecast) == (after_many.plan, after_many.forecast)
    units = np.repeat([stage["van"] for stage in first.stages], 2)
    bought, hired = np.maximum(jobs[60:64] - units, 0).sum(), max(units[-1] - units[0], 0)
    assert first.cost == pytest.approx(100 * units.sum() + 250 * bought + 20 * hired)


def test_later_demand_does_not_decide_whether_an_earlier_day_is_missing():
    def usable(earlier, later):
        times = pd.date_range("2024-01-01", periods=4 * 28, freq="6h", name="date")
        table = pd.DataFrame({"van": [earlier] * 56 + [later] * 56}, times).drop(times[41])
        return build_instance([van()], table, holdout=0, periods=7).demand.series.usable[10]

    assert usable(2, 2) and usable(2, 40)
    assert not usable(6, 6) and not usable(6, 0)


def test_todays_fleet_is_split_over_the_shifts_by_what_the_origin_knows():
    shifts = [{"name": "early", "hours": "00:00-12:00"}, {"name": "late", "hours": "12:00-24:00"}]
    jobs = [8, 2] * 42 + [2, 8] * 70
    instance = history([van()], jobs, "12h", period="12h", periods=14, shifts=shifts, forecast=True)
    options = {"first": "2024-01-29", "every": 1000, **FEW}
    kept = backtest(instance, current=[10], **options).origins[0].methods["current"]
    assert (kept.shifts, kept.cost) == ({"van": {"early": 8, "late": 2}}, 7000)
    given = {"van": {"early": 2, "late": 8}}
    assert backtest(instance, current=given, **options).origins[0].methods["current"].cost == 17_500


def test_the_first_origin_does_not_start_from_todays_fleet():
    instance = history([van(current_units=30, max_release=2)], [10] * 35, periods=7)
    (origin,) = backtest(instance, first="2024-01-29", **FEW).origins
    assert origin.hindsight.cost == origin.methods["replay"].cost == 7000
    assert origin.methods["current"].cost == 21_000


@pytest.mark.parametrize(
    ("keys", "fleets", "regret"),
    [
        ({"max_hire": 2, "service_level": 1, "max_external": 0}, [8, 10], 14_000 / 12_600 - 1),
        ({"hire_cost": 1000}, [10, 10], 0),
    ],
)
def test_hindsight_looks_beyond_a_quiet_week(keys, fleets, regret):
    instance = history([van(current_units=10, **keys)], [10] * 28 + [4] * 7 + [10] * 7, periods=7)
    found = backtest(instance, first="2024-01-29", **FEW)
    assert [(at.hindsight.plan["van"], at.hindsight.cost) for at in found.origins] == [
        (units, 700 * units) for units in fleets
    ]
    for name in ("replay", "recent", "current"):
        assert found.methods[name].regret == pytest.approx(regret)


def test_a_regret_on_nothing_is_zero_or_undefined(tmp_path):
    instance = history([van(current_units=3)], [5] * 14 + [0] * 7, periods=7)
    found = backtest(instance, first="2024-01-15", **FEW)
    assert [score["regret"] for score in found.to_dict()["methods"].values()] == [None] * 6
    assert "missed" not in write_report(found, tmp_path / "out").read_text(encoding="utf-8")
    assert backtest(history([van()], [0] * 21, periods=7), **FEW).methods["TS"].regret == 0


@pytest.mark.parametrize(
    ("level", "shifts", "paid"),
    [
        (van(), WEEK_SHIFTS, 100 * (5 * 20 + 4)),
        (van(availability=[1, 1, 1, 1, 1, 0.2]), None, 100 * 6 * 20),
    ],
)
def test_past_runs_lie_in_the_week_as_the_origin_does_where_that_matters(level, shifts, paid):
    instance = history([level], WORKING_WEEK * 6, periods=6, shifts=shifts, forecast=True)
    for at in backtest(instance, first="2024-02-05", every=7, **FEW).origins:
        for one in (at.methods["replay"], at.methods["recent"]):
            assert one.forecast == one.cost == at.hindsight.cost == paid


def test_a_shift_may_be_idle_at_an_origin():
    jobs = WORKING_WEEK * 4
    instance = history([van()], jobs, periods=3, shifts=WEEK_SHIFTS, first_weekday="friday")
    found = backtest(instance, first="2024-01-19", **FEW)
    assert [at.hindsight.cost for at in found.origins] == [2800, 6000, 4400]
    assert not warned(found, "shift-idle-at-origins")


@pytest.mark.parametrize(
    ("keys", "idle"), [({}, 0), ({"min_units": 23}, 3), ({"max_release": 1}, 4)]
)
def test_an_idle_shift_has_only_the_units_that_are_kept_or_called_for(keys, idle):
    week = {"periods": 2, "shifts": WEEK_SHIFTS, "first_weekday": "friday"}
    instance = history([van(**keys)], (WORKING_WEEK * 4)[:-4], **week)
    found = backtest(instance, first="2024-01-21", **FEW)
    assert found.origins[1].methods["replay"].shifts == {"van": {"weekday": 20, "weekend": idle}}
    assert warned(found, "shift-idle-at-origins", "'weekend'", "1") == bool(keys)


@pytest.mark.parametrize(
    ("step", "availability", "every", "cycle"),
    [
        ("1D", [1, 1, 1, 1, 1, 0.5, 0.5], 7, None),
        ("1D", [1, 1, 1, 1, 1, 0.5, 0.5], 10, "week"),
        ("12h", [1, 0.5, 1, 0.5], 10, None),
        ("12h", [1, 0.5, 1, 0.5], 11, "day"),
        ("7D", [1, 0.5], 52, None),
        ("7D", [1, 0.5], 26, "year"),
    ],
)
def test_lists_by_period_that_fall_on_other_times_are_named(step, availability, every, cycle):
    keys = {"period": {"1D": "day", "7D": "week"}.get(step, step), "periods": len(availability)}
    jobs = [5] * (104 if step == "7D" else 28)
    instance = history([van(availability=availability)], jobs, step, forecast=True, **keys)
    first = {"1D": "2024-01-08", "12h": "2024-01-07", "7D": "2024-12-30"}[step]
    warnings = backtest(instance, first=first, every=every, num_scens=2, workers=1).warnings
    said = [name for name in ("day", "week", "year") if f"elsewhere in the {name}" in str(warnings)]
    assert said == ([cycle] if cycle else [])


def test_past_runs_start_on_the_weekday_of_the_origin(tmp_path):
    jobs = np.random.default_rng(0).poisson(50, (40, 2))
    instance = instance_of(tmp_path, jobs, "holdout = 0")
    replay = backtest(instance, first="2024-01-25", every=99, **FEW).origins[0].methods["replay"]
    assert replay.forecast == pytest.approx(least_cost(jobs[3:24].reshape(3, 7, 2)))


def test_by_default_origins_lie_in_the_week_as_the_plan_does(tmp_path):
    instance = instance_of(tmp_path, growing(45), "forecast = true\nplan_from = 2024-03-01")
    starts = [origin.start for origin in backtest(instance, **FEW).origins]
    assert starts == ["2024-01-19", "2024-01-26", "2024-02-02"]  # Fridays


def test_a_horizon_with_a_missing_day_is_left_out_and_named(tmp_path):
    found = backtest(instance_of(tmp_path, growing(42), missing=[30]), **FEW)
    assert [origin.start for origin in found.origins] == ["2024-01-22", "2024-02-05"]
    assert found.skipped == ["2024-01-29"]
    assert warned(found, "origins-left-out", "1 origin", "2024-01-29")
    with pytest.raises(InputError, match="every horizon from 2024-01-22 on has missing days"):
        backtest(instance_of(tmp_path, growing(42), missing=[24, 30, 38]), **FEW)


def test_a_missed_service_level_has_no_cost_and_is_counted(tmp_path):
    jobs = growing(42)
    jobs[38, 1] = 500
    found = backtest(
        instance_of(tmp_path, jobs, levels=HARD), first="2024-01-29", current=[0, 30], **FEW
    )
    met, missed = found.to_dict()["origins"]
    assert missed["methods"]["current"]["cost"] is None
    score = found.methods["current"]
    assert (score.infeasible_share, score.over_var >= 0.5) == (0.5, True)
    assert score.regret == pytest.approx(400 * 30 * 7 / met["hindsight"]["cost"] - 1)
    said = {one.code: one.sentence for one in of_backtest(found, Horizon.of(found))}
    assert "missed a service level at 1 origin" in said["against-current"]


@pytest.mark.thorough
def test_where_there_is_no_plan_the_output_says_so(tmp_path):
    levels = HARD | {"b": HARD["b"] + "\nmax_units = 1"}
    instance = instance_of(tmp_path, growing(12), levels=levels)
    found = backtest(instance, **FEW)
    (origin,) = json.loads(json.dumps(found.to_dict(), allow_nan=False))["origins"]
    assert origin["hindsight"] == {"plan": None, "cost": None}
    assert set(origin["methods"].values()) == {None}
    assert "At no origin" in repr(found)
    assert "no plan" in write_report(found, tmp_path / "out").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("period", "periods", "rows", "first", "starts"),
    [
        ("8h", 6, "8h", "2024-01-13", ["2024-01-13 00:00", "2024-01-15 00:00"]),
        ("week", 4, "7D", "2024-09-30", ["2024-09-30", "2024-10-28"]),
        ("month", 12, "MS", "2026-01-01", ["2026-01", "2027-01"]),
    ],
)
@pytest.mark.quick(1)
def test_other_periods(tmp_path, period, periods, rows, first, starts):
    import pandas as pd

    jobs, times = growing(48), pd.date_range("2024-01-01", periods=48, freq=rows)
    pd.DataFrame(jobs, times.rename("date"), ["a", "b"]).to_csv(tmp_path / "data.csv")
    text = instance_text('history = "data.csv"\nforecast = true', periods=periods)
    found = backtest(
        save(tmp_path / "plan.toml", f'period = "{period}"\n{text}'), first=first, **FEW
    )
    assert [origin.start for origin in found.origins] == starts
    came = jobs[times.get_loc(pd.Timestamp(first)) :][:periods]
    for one in found.origins[0].methods.values():
        assert one.cost == pytest.approx(cost(one.plan, came))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"first": "2024-01-01"}, "no history before it. Use a date from 2024-01-02 to 2024-01-22"),
        ({"first": "2024-01-23"}, "first: 2024-01-23 has no whole horizon after it"),
        ({"first": "soon"}, "first: 'soon' is not a date"),
        ({"every": 0}, "every: 0 is below 1"),
        ({"lead": -1}, "lead: -1 is negative"),
        ({"lead": 21}, "28 days leave nothing to plan from.*or lead"),
        ({"current": [1]}, "current: 1 values"),
    ],
)
def test_bad_options(tmp_path, options, message):
    with pytest.raises(InputError, match=message):
        backtest(instance_of(tmp_path, growing(28), ""), **options)


def test_it_needs_a_history():
    with pytest.raises(InputError, match="no history, so it has no past to test on"):
        backtest(load_instance())


def test_the_report_of_an_analysis_has_the_fans_and_the_verdict(tmp_path):
    def page(days):
        instance = instance_of(tmp_path, growing(days))
        result = analyze(instance, method="cuts", num_scens=20, test_scens=20)
        return instance, write_report(result, tmp_path / "out").read_text(encoding="utf-8")

    instance, text = page(42)
    assert text.count('alt="Demand and forecast') == 2
    found = backtest(instance, workers=1)
    said = {one.code: one for one in verdict(found, Horizon.of(found))}
    assert (len(found.origins), found.origins[0].start) == (3, "2024-01-22")
    assert said["regret"].figure == f"{found.methods['TS'].regret:.1%} more"
    shown = html.unescape(re.sub("<[^>]*>", "", text))
    assert said["planned"].sentence in shown and said["regret"].sentence in shown


@pytest.mark.thorough
def test_the_command_on_workers_gives_what_one_process_does(tmp_path):
    told = []
    alone = backtest(instance_of(tmp_path, growing(70)), lead=3, progress=told.append, **FEW)
    assert [(tally.done, tally.total) for tally in told] == [(n, 5) for n in range(6)]
    flags = ("plan.toml", "--lead", 3, "--num-scens", 20, "--workers", 2, "--out", "out")
    assert command_json("backtest", *flags, cwd=tmp_path) == alone.to_dict()
    again = json.loads((tmp_path / "out" / "run.json").read_text())["command"].split()[1:]
    assert command(*again).stdout == f"{as_text(alone, warnings=False)}\n"
    assert len((tmp_path / "out" / "origins.csv").read_text().splitlines()) == 1 + 5 * 6


def test_one_origin_says_that_it_shows_little_and_ranks_nothing():
    instance = history([van(current_units=2)], [5, 6, 7, 8] * 14, periods=7)
    one, two = (backtest(instance, first=day, num_scens=10) for day in ("2024-02-19", "2024-02-12"))
    assert (len(one.origins), len(two.origins)) == (1, 2)
    assert [found.code for found in one.warnings].count("one-origin") == 1
    assert "one-origin" not in [found.code for found in two.warnings]
    assert "Keeping today's fleet" in str(two)
    assert "Keeping today's fleet" not in str(one)


def test_cash_leaves_out_the_penalties():
    level = van(current_units=2, max_external=1)
    found = backtest(history([level], [5] * 56, periods=7), first="2024-02-12", num_scens=10)
    today = found.origins[0].methods["current"]
    assert (today.cash, today.cost) == pytest.approx((7 * 450, 7 * (450 + 2 * 300)))


def test_a_review_does_not_see_demand_inside_its_notice():
    jobs = np.round(20 * np.exp(np.random.default_rng(0).normal(0, 0.1, 66).cumsum()))

    def stages(days, demand):
        changed = jobs.copy()
        changed[days] = demand
        keys = {"periods": 6, "reviews": [5], "notice": 2, "branches": 2, "forecast": True}
        found = backtest(history([van()], changed, **keys), first="2024-03-01", num_scens=40)
        return found.origins[0].methods["TS"].stages

    assert stages([62, 63], 1) == stages([62, 63], 90)
    assert stages([60, 61], 1) != stages([60, 61], 90)
