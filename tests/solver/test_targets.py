"""The search for targets, against Erlang C and enumeration, and its limits in every method."""

import itertools
import math
from dataclasses import replace

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.methods import ef
from fleetmix_sppy.methods.dispatch import solve_problem
from fleetmix_sppy.methods.settings import Settings
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.queue import simulation
from fleetmix_sppy.model.queue.outcomes import JOBS, ON_TIME
from fleetmix_sppy.model.queue.stats import QueueStats
from fleetmix_sppy.model.risk import Risk, conditional_value_at_risk
from fleetmix_sppy.solver.search.targets import local
from fleetmix_sppy.solver.search.targets.costs import Costs
from fleetmix_sppy.solver.search.targets.moves import Moves
from fleetmix_sppy.solver.search.targets.search import with_targets
from fleetmix_sppy.solver.search.targets.trial import Trial
from fleetmix_sppy.support.text import silent
from tests import erlang
from tests.builders import ROOT, thorough
from tests.mpi import ef_objective, final_bounds, generic_cylinders, needs_mpi
from tests.samples import refused, warned

SMALL = 0.1  # of the usual trial
TWO_SHIFTS = [{"name": "day", "on": [1, 1, 0, 0]}, {"name": "night", "on": [0, 0, 1, 1]}]


def level(name="agent", **keys):
    usual = {"unit_cost": 10, "job_time": "3min", "max_wait": "20s", "target": 0.85}
    return fm.Level(name=name, **usual | keys)


def instance(levels, means, scenarios=40, hours=4, **keys):
    means = np.broadcast_to(means, (scenarios, hours, len(levels)))
    return fm.build_instance(levels, np.random.default_rng(0).poisson(means), period="1h", **keys)


def problem_of(made, alpha=None):
    return Problem(made.service, made.demand.training(None, 0), Risk.from_options(alpha))


def searched(made, alpha=None):
    problem = problem_of(made, alpha)
    return with_targets(problem, 0, trial=Trial(problem, 0, SMALL))


def fresh(problem):
    policy = problem.policy(problem.least_units)
    return simulation.on_scenarios(policy, problem.scenarios, 99, (1e6, 1e6)).outcomes


def test_one_level_needs_what_erlang_c_says():
    assert [erlang.started_within(units, 10, 1 / 9) > 0.85 for units in (13, 14)] == [False, True]
    found = fm.solve(instance([level()], 200), method="cuts")
    assert (found.plan, found.objective, found.status) == ({"agent": 14}, 14 * 40, "feasible")
    assert math.isnan(found.bound) and math.isnan(found.gap)
    assert (found.to_dict()["bound"], found.to_dict()["gap"]) == (None, None)


def test_patience_lets_a_fleet_be_below_the_load():
    shares = [erlang.with_patience(units, 10, 1 / 9, 1 / 3)[0] for units in (7, 8)]
    assert shares[0] < 0.5 < shares[1]
    assert searched(instance([level(target=0.5, patience="1min")], 200)).least_units == [8]


def test_a_long_wait_still_needs_capacity_above_the_load():
    """Two laps would hide that the queue of nine units grows for ever."""
    assert searched(instance([level(max_wait="3h")], 190, hours=24)).least_units == [10]


def test_jobs_with_no_target_take_capacity_from_those_below():
    """Together they are a load of 10, of which the lower level alone is 7.5."""
    keys = {"max_wait": "3h", "external_cost": 0.01, "penalty": 0.01}
    levels = [level("low", max_units=0, **keys), level("high", target=None, **keys)]
    made = instance(levels, [150, 50])
    assert searched(made).least_units.tolist() == [0, 11]
    assert warned(fm.simulate(made, [0, 9]), "queue-grows", "low")


def test_a_queue_that_barely_keeps_up_is_not_planned_for():
    """By Erlang C, ten units start about half in time, and eleven 98%."""
    made = instance([level(job_time="1h", max_wait="3h")], 9.8, 100, hours=168)
    assert searched(made).least_units == [11]
    shares = [fm.simulate(made, [units]).levels["agent"].on_time for units in (10, 11)]
    assert shares == pytest.approx([erlang.started_within(n, 9.8, 3) for n in (10, 11)], abs=0.05)


def test_jobs_longer_than_the_horizon_get_a_longer_warm_up():
    """After one lap of warm-up, only about half of the load of 20 would have built up."""
    made = instance([level(job_time="10h", max_wait="1h")], 2, 400)
    least = next(n for n in itertools.count(21) if erlang.started_within(n, 20, 0.1) >= 0.85)
    assert searched(made).least_units.item() >= least
    assert warned(fm.simulate(made, [least]), "horizon-short-for-queue", "10")


def test_a_target_of_one_is_met_by_every_job_that_was_simulated():
    units = searched(instance([level(target=1)], 60)).least_units.item()
    assert 1e-7 < 1 - erlang.started_within(units, 3, 1 / 9) < 1e-4


def test_fixed_totals_are_shared_out_over_the_shifts():
    means = np.array([[200], [200], [40], [40]])
    made = instance([level(min_units=18, max_units=18)], means, shifts=TWO_SHIFTS)
    day, night = searched(made).least_units
    shares = [erlang.started_within(n, load, 1 / 9) for n, load in ((day, 10), (night, 2))]
    assert day + night == 18 and np.average(shares, weights=[200, 40]) > 0.85 < min(shares) / 0.75


def test_max_utilisation():
    assert searched(instance([level(max_utilisation=0.6)], 200)).least_units == [17]


@pytest.mark.parametrize("solver", ["fleetmix", "highs"])
def test_no_method_adds_units_that_were_not_tried_against_max_utilisation(solver):
    made = instance([level(max_utilisation=0.6, external_cost=50, penalty=50)], 200)
    problem = replace(problem_of(made), least_units=np.array([5]))
    assert solve_problem(problem, Settings("ef", solver)).plan == {"agent": 5}
    free = replace(problem, service=made.replace(max_utilisation=1).service)
    assert solve_problem(free, Settings("ef", solver)).plan["agent"] > 10


@pytest.mark.parametrize("prices", [{}, {"external_cost": 2, "penalty": 3}])
def test_no_fleet_that_meets_the_targets_is_cheaper(prices):
    levels = [level("low", **prices), level("high", unit_cost=13, target=0.9, **prices)]
    rule = {"name": "cover", "units": {"high": 1}, "at_most": 3}
    problem = problem_of(instance(levels, [90, 15], rules=[rule]))
    trial = Trial(problem, 0, SMALL)
    fleets = [np.array(units) for units in itertools.product(range(3, 11), range(1, 4))]
    best = min(problem.objective(one) for one in fleets if trial.meets(problem.service, one))
    found = with_targets(problem, 0, trial=trial)
    assert found.objective(found.least_units) == pytest.approx(best)


def test_under_cvar_the_target_holds_in_the_worst_scenarios():
    means = np.repeat([100, 100, 100, 160], 10)[:, np.newaxis, np.newaxis]
    made = instance([level()], means)

    def worst_late(alpha):
        runs = fresh(searched(made, alpha))
        late = 1 - runs.totals[:, ON_TIME, 0] / runs.totals[:, JOBS, 0]
        return conditional_value_at_risk(late, runs.weight, 0.75)

    assert worst_late(0.75) <= 0.15 < worst_late(None)


@pytest.fixture(scope="module")
def reviewed():
    """Quiet and busy days, which the first two hours tell apart."""
    demand = np.random.default_rng(0).poisson(np.repeat([40, 160], 30)[:, None, None], (60, 8, 1))
    keys = {"period": "1h", "reviews": [5], "branches": 2, "shifts": TWO_SHIFTS}
    return searched(fm.build_instance([level(hire_cost=3)], demand, **keys))


def test_with_reviews_the_target_holds_at_every_node(reviewed):
    runs, fleets = fresh(reviewed), reviewed.least_units.reshape(3, 2)
    assert [node.on_time.value[0] >= 0.85 for node in runs.cells] == [True] * 3
    assert fleets[1].sum() < fleets[0].sum() <= fleets[2].sum()


@pytest.mark.parametrize("method", ["cuts", "ef", "ph"])
def test_every_method_solves_the_same_problem(reviewed, method):
    found = solve_problem(reviewed, Settings(method, ranks=1))
    assert found.fleet.units.tolist() == reviewed.least_units.tolist()
    assert found.status == "feasible"


def test_the_limits_are_in_the_pyomo_model(reviewed):
    attempt = ef.run(reviewed, Settings("ef", "highs"), silent)
    assert np.rint(attempt.units).tolist() == reviewed.least_units.tolist()
    assert replace(reviewed, least_units=None).awaits_targets


def test_generic_cylinders_needs_no_further_flags(tmp_path):
    (tmp_path / "calls.toml").write_text(CALLS)
    done = generic_cylinders(tmp_path, "--instance", "calls.toml", "--num-scens", 20, "--EF")
    assert ef_objective(done) == pytest.approx(14 * 40)


@pytest.mark.parametrize(
    ("keys", "top", "code", "words"),
    [
        ({}, {"budget": 500}, "targets-beyond-budget", ["12 agent", "560"]),
        ({}, {"budget": 100}, "targets-beyond-budget", ["2 agent", "560"]),
        ({"max_units": 13}, {}, "targets-beyond-limits", ["13 agent"]),
        ({}, {"shifts": TWO_SHIFTS[:1]}, "targets-need-shifts", ["49.9%"]),  # the day has half
    ],
)
def test_a_target_out_of_reach_says_what_can_be_had(keys, top, code, words):
    with pytest.raises(fm.InfeasibleError) as raised:
        searched(instance([level(**keys)], 200, **top))
    said = " ".join(map(str, raised.value.values.values()))
    assert raised.value.code == code
    assert all(word in said for word in words), said


def test_bare_totals_are_split_where_the_calls_are():
    """Each shift's half of 19 would leave the day's queue growing."""
    made = instance([level()], np.array([[200], [200], [40], [40]]), shifts=TWO_SHIFTS)

    def late(day):
        shares = [erlang.started_within(n, load, 1 / 9) for n, load in ((day, 10), (19 - day, 2))]
        return 1 - np.average(shares, weights=[200, 40])

    best = min(range(11, 17), key=late)
    assert fm.simulate(made, [19]).shifts == {"agent": {"day": best, "night": 19 - best}}


def test_no_gap_is_estimated():
    with refused("does-not-apply.targets"):
        fm.solve(instance([level()], 200), mmw_num_batches=2)


def tiny(seed, **more):
    """Two types on two shifts, with a rule or a budget, and perhaps a cost of change."""
    rng = np.random.default_rng(seed)
    today = {"current_units": {"day": 3, "night": 3}, "hire_cost": 8, "release_cost": 3}
    levels = [
        level("low", target=rng.choice([0.7, 0.85]), **today if seed % 3 == 0 else {}),
        level("high", unit_cost=rng.integers(11, 16), job_time=f"{rng.integers(2, 7)}min"),
    ]
    limits = [
        {"rules": [{"name": "r", "units": {"low": 1}, "shifts": ["night"], "at_most": 1}]},
        {"rules": [{"name": "r", "units": {"low": 1, "high": -1}, "at_least": 1}]},
        {"rules": [{"name": "r", "units": {"low": 1}, "at_least": 3, "at_most": 3}]},
        {"budget": 290},
    ]
    means = np.repeat(rng.integers([10, 3], [50, 14], (2, 2)), 2, axis=0)
    return instance(levels, means, **{"shifts": TWO_SHIFTS} | limits[seed % 4] | more)


@pytest.mark.parametrize("seed", [*range(4), *map(thorough, range(4, 12))])
def test_no_tiny_fleet_within_the_rules_and_the_budget_is_cheaper(seed):
    problem = problem_of(tiny(seed))
    trial = Trial(problem, 0, SMALL / 3)
    fleets = np.array([*itertools.product(range(7), range(7), range(1, 7), range(1, 7))])
    costs = np.array([*map(problem.objective, fleets)])
    able = (at for at in costs.argsort() if np.isfinite(costs[at]))
    best = next((costs[at] for at in able if trial.meets(problem.service, fleets[at])), None)
    if best is None:
        with pytest.raises(fm.InfeasibleError):
            with_targets(problem, 0, trial=trial)
    else:
        found = with_targets(problem, 0, trial=trial)
        assert found.objective(found.least_units) == pytest.approx(best)


@pytest.mark.parametrize("seed", range(4))
def test_priced_jobs_beside_a_target_by_enumeration(seed):
    """A clerk saves outside help only until the mail is done."""
    rng = np.random.default_rng(seed)
    blocks = [
        fm.Job(name="mail", job_time="6min", external_cost=rng.uniform(4, 10), penalty=12),
        fm.Job(
            name="call", job_time="10min", external_cost=25, penalty=30, max_wait="1min", target=0.9
        ),
        fm.Unit(name="clerk", unit_cost=18, does=["mail"]),
        fm.Unit(name="both", unit_cost=rng.uniform(22, 28), does=["mail", "call"]),
        fm.Unit(name="agent", unit_cost=21, does=["call"]),
    ]
    demand = rng.poisson(rng.uniform([30, 12], [60, 24]) * rng.gamma(30, 1 / 30, (40, 4, 1)))
    problem = problem_of(fm.build_instance(blocks, demand, period="1h"), [None, 0.8][seed % 2])
    trial = Trial(problem, 0, SMALL / 3)
    fleets = sorted(map(np.array, itertools.product(range(10), repeat=3)), key=problem.objective)
    best = next(units for units in fleets if trial.meets(problem.service, units))
    found = with_targets(problem, 0, trial=trial)
    assert found.objective(found.least_units) <= 1.01 * problem.objective(best)


def test_the_nearest_fleet_has_no_units_that_cannot_help():
    """Jobs take the quicker unit first, so no number of others relieves it."""
    blocks = [
        fm.Job(name="a", job_time="6min", max_wait="1min", target=0.8),
        fm.Unit(
            name="fast",
            unit_cost=9,
            does={"a": "3min"},
            min_units=1,
            max_units=1,
            max_utilisation=0.3,
        ),
        fm.Unit(name="slow", unit_cost=9, does=["a"]),
    ]
    problem = problem_of(fm.build_instance(blocks, np.full((5, 4, 1), 40), period="1h"))
    with pytest.raises(fm.InfeasibleError, match=r"1 fast and \d slow"):
        with_targets(problem, 0, trial=Trial(problem, 0, SMALL))


def day(seed, lengths, **keys):
    """Twelve hours with a peak, and every shift of those lengths."""
    rng = np.random.default_rng(seed)
    means = rng.uniform(200, 500) * (1.2 + np.sin(np.arange(12) / 2 + rng.uniform(0, 6)))
    shifts = [
        {
            "name": f"{length} from {at}",
            "on": np.roll(np.arange(12) < length, at).astype(int).tolist(),
        }
        for length in lengths
        for at in range(0, 13 - length, 2)
    ]
    return instance([level(**keys)], means[:, np.newaxis], hours=12, shifts=shifts)


@pytest.mark.parametrize("seed", [0, *map(thorough, range(1, 6))])
def test_more_shifts_or_a_looser_target_cost_no_more(seed):
    def cost(*lengths, **keys):
        found = searched(day(seed, lengths, **keys))
        return found.objective(found.least_units)

    usual = cost(6, 4)
    assert usual <= 1.01 * cost(6)
    assert cost(6, 4, 3, 2) <= 1.01 * usual
    assert cost(6, 4, target=0.83) <= 1.01 * usual


def night(**keys):
    return instance([level(target=0.8, **keys)], [[400], [400], [15], [15]], shifts=TWO_SHIFTS)


def test_the_night_is_staffed_though_the_days_could_carry_the_average():
    assert (
        erlang.with_patience(1, 0.75, 1 / 9, 1)[0]
        < 0.6
        < erlang.with_patience(2, 0.75, 1 / 9, 1)[0]
    )
    found = fm.solve(night(patience="3min"))
    assert found.shifts["agent"]["night"] == 2
    assert found.simulation.levels["agent"].worst_period.on_time > 0.6
    without = fm.solve(night(patience="3min", period_target=0))
    assert without.shifts["agent"]["night"] < 2
    assert without.simulation.levels["agent"].worst_period.first >= 3
    judged = fm.simulate(night(patience="3min"), without)
    assert warned(judged, "period-target-missed", "agent") and not judged.meets_targets


def test_periods_that_no_shift_reaches_are_exempt_and_named():
    made = instance(
        [level(target=0.8)], [[400], [400], [400], [5]], shifts=[{"name": "d", "on": [1, 1, 1, 0]}]
    )
    figures = fm.solve(made).simulation.levels["agent"]
    assert figures.exempt_periods == (4,) and figures.worst_period.on_time > 0.6


def test_max_abandoned_is_erlang_as():
    lost = [erlang.with_patience(units, 10, 1 / 9, 1 / 3)[1] for units in (13, 14)]
    assert lost[0] > 0.036 > lost[1]
    made = instance([level(target=0.5, patience="1min", max_abandoned=0.036)], 200)
    assert searched(made).least_units == [14]
    assert warned(fm.simulate(made, [13]), "abandonment-exceeded", "agent")


def test_the_estimate_and_the_cost_of_a_point_follow_erlang_c():
    shares = [erlang.started_within(units, 100, 1 / 9) for units in range(101, 120)]
    low, middle, high = np.interp([0.84, 0.85, 0.86], shares, range(101, 120))
    found = fm.solve(instance([level()], 2000, 200))
    assert found.estimate == pytest.approx(40 * middle, rel=0.01)
    assert found.point_costs["agent"]["target"] == pytest.approx(40 * (high - low) / 2, rel=0.35)
    assert found.estimate <= found.objective and math.isnan(found.bound)


def test_a_search_that_is_cut_short_says_so_and_keeps_the_promise():
    found = fm.solve(day(0, (6, 4)), time_limit=1e-3)
    assert warned(found, "search-cut-short") and found.estimate is None
    assert found.simulation.meets_targets


CALLS = (
    'format = 1\nperiods = 4\nperiod = "1h"\n[[level]]\nname = "agent"\nunit_cost = 10\n'
    'job_time = "3min"\nmax_wait = "20s"\ntarget = 0.85\n'
    '[demand]\ndistribution = "normal"\nmean = [200]\nstd = [14]\n'
)
LIMITED = """
import pyomo.environ as pyo
import fleetmix_sppy
from fleetmix_sppy import *

def scenario_creator(name, **kwargs):
    model = fleetmix_sppy.scenario_creator(name, **kwargs)
    {}
    return model
"""


@pytest.mark.thorough
@pytest.mark.parametrize(
    ("edit", "status"),
    [
        ("model.cap = pyo.Constraint(expr=model.x['agent'] <= 13)", 2),
        ("model.x['agent'].setub(13)", 2),
        ("model.cap = pyo.Constraint(expr=model.x['agent'] <= 14)", 0),
    ],
)
def test_a_users_limit_is_kept_or_refused(tmp_path, edit, status):
    (tmp_path / "calls.toml").write_text(CALLS)
    (tmp_path / "own.py").write_text(LIMITED.format(edit))
    flags = "--instance", "calls.toml", "--num-scens", 20, "--EF"
    done = generic_cylinders(tmp_path, *flags, module="own", status=status)
    assert "Traceback" not in done.stderr
    assert "[[rule]]" in done.stderr if status else ef_objective(done) == pytest.approx(14 * 40)


COUNTED = """
from fleetmix_sppy import *
from fleetmix_sppy.solver.search.targets import search

real = search.with_targets
search.with_targets = lambda *given: print("a search") or real(*given)
"""


@needs_mpi
@pytest.mark.thorough
def test_the_ranks_share_one_search(tmp_path):
    (tmp_path / "calls.toml").write_text(CALLS)
    (tmp_path / "own.py").write_text(COUNTED)
    flags = "--instance", "calls.toml", "--num-scens", 20, "--lagrangian", "--xhatshuffle"
    done = generic_cylinders(tmp_path, *flags, module="own", ranks=3)
    assert done.stdout.count("a search") == 1
    assert final_bounds(done)[1] == pytest.approx(14 * 40)
    beyond = generic_cylinders(tmp_path, *flags, "--set", "budget=500", ranks=3, status=3)
    assert beyond.stderr.count("560") == 1


SHARED = ROOT.parent / "shared"
REFERENCES = {
    "promise-cases/half-hours/instance.toml": 854,
    "promise-cases/many-shifts/instance.toml": 12_588,
    "promise-cases/quick-and-slow/instance.toml": 3_472,
    "promise-cases/languages/instance.toml": 9_160,
    "promise-cases/stations/instance.toml": 47_960,
    "queue-cases/two-levels/instance.toml": 42_240,
    "faults/rule-traps-search/instance.toml": 2_266.5,
    "faults/surge-unsampled/instance.toml": 650 * 480,
}


@pytest.mark.thorough
@pytest.mark.parametrize("name", REFERENCES)
def test_the_references(name):
    if not (SHARED / name).exists():
        pytest.skip("the case is not part of the project")
    problem = with_targets(problem_of(fm.load_instance(SHARED / name)), 0)
    assert problem.objective(problem.least_units) <= 1.03 * REFERENCES[name]
    test = TestSet(problem.scenarios, "in-sample")
    assert QueueStats.on_scenarios(problem.policy(problem.least_units), test, 99).meets_all()


def test_a_rule_that_bars_the_best_shifts_leaves_the_dearer_ones():
    day = {"hours": "00:00-12:00", "every": "1h"}
    shifts = [
        {"name": "full", "length": ["4h", "5h", "6h", "7h"], **day},
        {"name": "part", "length": "1h", "cost_factor": 20, **day},
    ]
    cap = {"name": "cap", "units": {"agent": 1}, "shifts": ["full"], "at_most": 8}
    keys = {"hours": 12, "begins": "2027-01-04 00:00", "shifts": shifts, "rules": [cap]}
    problem = problem_of(instance([level(period_target=0)], 50, **keys))
    units = np.zeros(problem.size, dtype=np.int64)
    names = problem.service.fleet.shift_names
    units[[names.index("full 00:00-06:00"), names.index("full 06:00-12:00")]] = 4
    (cell,), costs = Trial(problem, 0, SMALL).cells, Costs(problem)
    costs.exact(units)
    model = local.near(cell, problem.service, cell.staffing(units))
    moves = Moves(problem, [cell], [model], units.astype(float), costs)
    mended, worst = moves.best(units, math.inf, lambda _: True, first=True)
    assert model.excess.max() > 0 >= worst and problem.allows(mended)
