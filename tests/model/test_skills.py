"""Jobs and units apart: costs and slopes against a plain linear program, and the blocks' checks."""

import json
from dataclasses import replace

import numpy as np
import pytest
from scipy.optimize import linprog

import fleetmix_sppy as fm
from fleetmix_sppy.model.problem import Problem
from fleetmix_sppy.model.recourse import recourse_of
from tests.builders import ROOT, extensive_form, highs_optimum, thorough
from tests.mpi import ef_objective, final_bounds, generic_cylinders, needs_mpi
from tests.samples import refused

CASES = ROOT.parent / "shared" / "skill-cases"
NAMES = sorted(path.name for path in CASES.glob("*"))
PRICES = {"external_cost": 500, "penalty": 500}


def random_skills(seed):
    """The instance, and the hours of each pair; 0 where the unit cannot do the job."""
    rng = np.random.default_rng(seed)
    kinds, types, periods = rng.integers(1, 5), rng.integers(1, 5), rng.integers(1, 4)
    minutes = rng.integers(5, 90, (types, kinds)) * (rng.random((types, kinds)) < 0.5)
    minutes[rng.integers(types, size=kinds), np.arange(kinds)] = rng.integers(5, 90, kinds)
    minutes[np.arange(types), rng.integers(kinds, size=types)] = rng.integers(5, 90, types)
    jobs = [
        fm.Job(
            name=f"k{k}",
            external_cost=rng.uniform(1, 20, periods).tolist(),
            penalty=(penalty := rng.uniform(0, 20)),
            min_external=(forced := int(rng.integers(3) * (rng.random() < 0.3))),
            max_external=forced + int(rng.integers(4)) if rng.random() < 0.7 else None,
            service_level=float(rng.choice([0, 0.5, 1])),
            breach_cost=penalty + rng.uniform(0, 30) if rng.random() < 0.6 else None,
        )
        for k in range(kinds)
    ]
    units = [
        fm.Unit(
            name=f"u{j}",
            unit_cost=rng.uniform(3, 15),
            does={f"k{k}": f"{time}min" for k, time in enumerate(own) if time},
        )
        for j, own in enumerate(minutes)
    ]
    demand = rng.integers(0, 12, (6, periods, kinds))
    return fm.build_instance(jobs + units, demand, period="1h"), minutes / 60


def least_cost(service, hours, units, demand, period):
    """Columns: each pair's jobs, and then by kind those bought, left undone and breached."""
    (types, kinds), least = hours.shape, np.ceil(service.service_level * demand)
    time = np.kron(np.eye(types), np.ones(kinds)) * hours.ravel()
    covers = np.tile(np.eye(kinds), types + 3)
    breach = service.breach_cost[period]
    costs = [np.zeros(hours.size), service.external_cost[period], service.penalty[period]]
    bounds = [(0, None if own else 0) for own in hours.ravel()]
    bounds += zip(service.min_external[period], service.max_external[period], strict=True)
    bounds += [(0, most) for most in demand - least]
    bounds += [(0, None if np.isfinite(price) else 0) for price in breach]
    found = linprog(
        np.concatenate([*costs, np.nan_to_num(breach, posinf=0)]),
        np.vstack([np.pad(time, [(0, 0), (0, 3 * kinds)]), -covers]),
        np.append(units, -demand),
        bounds=bounds,
    )
    return found.fun if found.success else np.inf


@pytest.mark.parametrize("seed", range(40))
def test_costs_and_slopes_are_the_linear_programs(seed):
    (instance, hours), rng = random_skills(seed), np.random.default_rng(seed)
    service, scenarios = instance.service, instance.demand.training(None, 0)
    problem = Problem(service, scenarios)

    def exact(units):
        each = [enumerate(demand) for demand in scenarios.demand]
        return np.array([sum(least_cost(service, hours, units, d, n) for n, d in e) for e in each])

    units, other = rng.uniform(0, 12, (2, len(hours)))
    costs = exact(units)
    served = np.isfinite(costs)
    assert problem.recourse.serves(problem.capacity(units)).tolist() == served.tolist()
    if served.any():
        part = Problem(service, scenarios.subset(np.flatnonzero(served)))
        found, slopes = part.costs_and_slopes(units)
        assert found == pytest.approx(costs[served], abs=1e-7)
        for near in (other, units + 1e-3 * (other - units)):  # under the cost, and touching it
            assert (found + (near - units) @ slopes <= exact(near)[served] + 1e-7).all()


@pytest.mark.parametrize("seed", range(12))
def test_cuts_finds_the_optimum_of_the_pyomo_model(seed):
    instance = random_skills(seed)[0]
    problem = Problem(instance.service, instance.demand.training(None, 0))
    best = highs_optimum(extensive_form(problem)[0])
    assert fm.solve(instance, method="cuts").objective == pytest.approx(best, rel=1e-6)


def languages(**changes):
    jobs = [fm.Job(name=name, job_time="30min", **PRICES) for name in ("english", "french")]
    units = [
        fm.Unit(name="en", unit_cost=100, does=["english"]),
        fm.Unit(name="fr", unit_cost=100, does=["french"]),
        fm.Unit(name="both", unit_cost=120, does=["english", "french"]),
    ]
    blocks = [replace(one, **changes.get(one.name, {})) for one in jobs + units]
    return fm.build_instance(blocks, [[[8, 0], [0, 8]]], period="1h")


def test_two_languages_that_peak_in_turn_by_hand():
    found = fm.solve(languages())
    assert (found.plan, found.objective) == ({"en": 0, "fr": 0, "both": 4}, 960)
    assert fm.solve(languages(both={"max_units": 0})).objective == 1600
    work = fm.evaluate(languages(), [1, 0, 4]).to_dict()
    assert list(work["levels"]) == ["english", "french"]
    assert work["units"]["both"] == {"utilisation": 7 / 8, "does": {"english": 0.75, "french": 1}}
    assert work["cost_split"]["own_units"] == 2 * 580


def test_a_sensitivity_moves_a_jobs_time_on_every_unit():
    """At 36 and 48 minutes, the 8 French jobs take 6.4 who speak both."""
    instance = languages(
        both={"does": {"english": "30min", "french": "40min"}}, fr={"max_units": 0}
    )
    cases = {case.change: case.plan for case in fm.sensitivity(instance).cases}
    assert cases["french.job_time=+20%"] == {"en": 0, "fr": 0, "both": 7}
    assert cases["french.job_time=-20%"] == {"en": 0, "fr": 0, "both": 5}


@pytest.mark.parametrize("timed", [False, True])
def test_a_ladder_written_as_jobs_and_units_gives_its_own_results(timed):
    """Outside help is dearer up the ladder and unlimited, so none is bought for lower jobs."""
    names, demand = ["a", "b", "c"], np.random.default_rng(0).poisson([30, 12, 5], (20, 3, 3))
    of_job = [{"external_cost": 4 + 3 * k, "penalty": 20} for k in range(3)]
    of_unit = [{"unit_cost": 10 + 4 * k} for k in range(3)]
    for k in range(3):
        if timed:
            of_job[k] |= {"job_time": f"{10 + 5 * k}min", "max_wait": "5min"}
        else:
            of_unit[k]["jobs_per_unit"] = 4 + k
    levels = [fm.Level(name=n, **of_job[k], **of_unit[k]) for k, n in enumerate(names)]
    blocks = [fm.Job(name=n, priority=k, **of_job[k]) for k, n in enumerate(names)]
    blocks += [fm.Unit(name=n, does=names[: k + 1], **of_unit[k]) for k, n in enumerate(names)]
    ours, theirs = (
        fm.solve(fm.build_instance(own, demand, period="1h"), alpha=0.8) for own in (blocks, levels)
    )
    assert ours.plan == theirs.plan
    assert ours.objective == pytest.approx(theirs.objective, rel=1e-9)
    assert not timed or ours.simulation.to_dict() == theirs.simulation.to_dict()


@pytest.mark.parametrize(
    ("changes", "facts"),
    [
        ({"fr": {"does": ["english"]}, "both": {"does": ["english"]}}, ["counts-nothing.job"]),
        ({"fr": {"does": ["frensh"]}}, ["not-a-choice", "frensh"]),
        ({"fr": {"does": []}}, ["wrong-kind"]),
        ({"french": {"job_time": None}}, ["missing-key.time", "french"]),
    ],
)
def test_blocks_that_do_not_fit_are_refused(changes, facts):
    with refused(*facts):
        languages(**changes)


def test_levels_beside_jobs_are_refused():
    blocks = [*languages().service.blocks, fm.Level(name="l", unit_cost=1, jobs_per_unit=1)]
    with refused("keys-clash.blocks"):
        fm.build_instance(blocks, [[[1, 1, 1]]], period="1h")


def test_memory_grows_with_scenarios_periods_and_kinds_alone():
    """Not with the 72 pairs of a unit and a job."""
    import tracemalloc

    names = [f"k{k}" for k in range(6)]
    blocks = [fm.Job(name=name, job_time="9min", **PRICES) for name in names]
    blocks += [fm.Unit(name=f"u{j}", unit_cost=1, does=names) for j in range(12)]
    service, peaks = fm.build_instance(blocks, np.ones((1, 20, 6)), period="1h").service, []
    for count in (10, 2000, 6000):
        demand = np.random.default_rng(0).poisson(20, (count, 20, 6)).astype(float)
        tracemalloc.start()
        recourse_of(service, demand, 0 * demand).costs(service.capacity(np.ones(12)))
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 10 * 8 * (4000 * 20 * 6)


def reference(name):
    return CASES / name / "instance.toml", json.loads((CASES / name / "expected.json").read_text())


@pytest.mark.parametrize("name", NAMES)
@pytest.mark.parametrize(("method", "solver"), [("cuts", None), ("ef", None), ("ef", "highs")])
def test_the_reference_cases(name, method, solver):
    path, expected = reference(name)
    for key, alpha in (("ts", None), ("cvar", expected["alpha"])):
        found = fm.solve(path, alpha=alpha, method=method, solver=solver)
        assert found.objective == pytest.approx(expected[key], rel=2e-6)


@pytest.mark.parametrize("name", [thorough(name) for name in NAMES])
def test_the_reference_cases_foresight(name):
    path, expected = reference(name)
    found = fm.analyze(path, alpha=expected["alpha"])
    assert found.evpi == pytest.approx(expected["ts"] - expected["wait_and_see"], abs=1e-2)


@needs_mpi
@pytest.mark.parametrize("name", [thorough(name) for name in NAMES])
@pytest.mark.parametrize("method", ["ph", "fwph", "lshaped"])
def test_the_hubs_bracket_the_reference_cases(name, method):
    path, expected = reference(name)
    if method == "lshaped" and name == "reviews":
        with refused("option-with-reviews.lshaped"):
            fm.solve(path, method=method)
        return
    solver = "highs" if NAMES.index(name) % 3 == len(method) % 3 else None
    key, alpha = ("ts", None) if len(name) % 2 else ("cvar", expected["alpha"])
    found = fm.solve(path, alpha=alpha, method=method, solver=solver, max_iterations=15)
    assert 0 < found.bound <= expected[key] * (1 + 2e-6)
    assert expected[key] <= found.objective * (1 + 2e-6)


@needs_mpi
@pytest.mark.parametrize("name", [thorough(name) for name in NAMES if name == "chain"])
def test_generic_cylinders_takes_skills(tmp_path, name):
    path, expected = reference(name)
    done = generic_cylinders(tmp_path, "--instance", path, "--EF", "--EF-solver-name", "highs")
    assert ef_objective(done) == pytest.approx(expected["ts"], rel=2e-6)
    flags = "--instance", path, "--lagrangian", "--xhatshuffle", "--max-iterations", 20
    bound, incumbent = final_bounds(generic_cylinders(tmp_path, *flags, ranks=3))
    assert bound - 1e-3 <= expected["ts"] <= incumbent + 1e-3
