"""Sequential sampling and MMW, against a made-up newsvendor whose gaps are known by hand."""

import math
import re
import sys

import numpy as np
import pytest

import fleetmix_sppy as fm
from fleetmix_sppy.inputs.demand.samplers import Stream
from fleetmix_sppy.plugin.workarounds import sppy
from tests.builders import ROOT, case, risk_by_definition, thorough
from tests.mpi import assert_error, generic_cylinders, needs_mpi, tool

NEWSVENDOR = """
format = 1
periods = 1

[[level]]
name = "van"
unit_cost = 35
jobs_per_unit = 1
external_cost = 100
penalty = 150

[demand]
distribution = "uniform"
mean = [500]
std = [200]
"""
BPL = ("--stopping-criterion", "BPL")
MRP = ("mrp_generic", "--module-name", "fleetmix_sppy")
MMW = ("confidence_intervals.mmw_conf", "mine", "--xhatpath", "plan.npy")
VAN = ("--instance", "van.toml")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    (tmp_path / "van.toml").write_text(NEWSVENDOR)
    (tmp_path / "mine.py").write_text("from fleetmix_sppy import *")
    np.save(tmp_path / "plan.npy", [400.0])
    monkeypatch.chdir(tmp_path)


def true_gap(vans):
    top, width = 500 + 200 * math.sqrt(3), 400 * math.sqrt(3)

    def expected_cost(vans):
        return 35 * vans + 100 * (top - vans) ** 2 / (2 * width)

    return expected_cost(vans) - expected_cost(top - 0.35 * width)


def new_demand(first, count, seed=0):
    source = fm.load_instance("van.toml").demand
    return source.independent(count, seed, Stream.CONFIDENCE, first).demand.ravel()


def costs(vans, demand):
    return 35 * vans + 100 * np.maximum(demand - vans, 0)


def sample_gap(vans, demand):
    return costs(vans, demand).mean() - min(costs(best, demand).mean() for best in demand)


def configuration(monkeypatch, *flags):
    monkeypatch.setattr(sys, "argv", list(map(str, [*MRP, *VAN, *flags])))
    return sppy.load("mrp_generic").parse_mrp_args(fm)


def estimate(cfg, plan, first, count, **how):
    """As a script calls it."""
    return sppy.load("confidence_intervals.ciutils").gap_estimators(
        {"ROOT": plan},
        "fleetmix_sppy",
        scenario_names=fm.scenario_names_creator(count, first),
        cfg=cfg,
        solver_name="fleetmix",
        **how,
    )


@pytest.mark.parametrize("first", [0, 7000])  # training has 500
def test_a_gap_is_estimated_on_new_scenarios_of_equal_weight(monkeypatch, first):
    cfg = configuration(monkeypatch, "--seed", 3)
    found, demand = estimate(cfg(), [400], first, 21), new_demand(first, 21, seed=3)
    best = min(demand, key=lambda vans: costs(vans, demand).mean())
    assert found["G"] == pytest.approx(sample_gap(400, demand))
    assert found["s"] == pytest.approx(np.std(costs(400, demand) - costs(best, demand), ddof=1))


def test_pooled_samples_have_their_mean_variance(monkeypatch):
    cfg = configuration(monkeypatch)
    found = estimate(cfg, [400], 0, 42, ArRP=2)
    halves = [estimate(cfg, [400], first, 21) for first in (0, 21)]
    assert found["G"] == pytest.approx(np.mean([half["G"] for half in halves]))
    assert found["s"] ** 2 == pytest.approx(np.mean([half["s"] ** 2 for half in halves]))


def test_a_gap_in_cvar_is_that_of_the_sample(monkeypatch):
    cfg, demand = configuration(monkeypatch, "--alpha", 0.8), new_demand(0, 25)
    risk, weights = fm.kw_creator(cfg)["problem"].risk, np.full(25, 1 / 25)
    least = min(risk_by_definition(costs(x, demand), weights, risk) for x in range(500, 900))
    own = 35 * 700 + np.maximum(costs(700, demand) - 35 * 700, 0).mean() / 0.2
    assert estimate(cfg, [700, 700], 0, 25)["G"] == pytest.approx(own - least)


def test_plans_that_differ_by_a_constant_have_a_deviation_of_0(monkeypatch):
    """At this price the best fleet covers all demand, and a larger one adds only idle vans."""
    cfg = configuration(monkeypatch, "--set", "external_cost=5000", "--set", "penalty=6000")
    for count in range(3, 13):
        found = estimate(cfg, [900], 0, count)
        assert found["G"] == pytest.approx(35 * (900 - new_demand(0, count).max()))
        assert 0 <= found["s"] < 0.1


@pytest.mark.parametrize(
    ("flags", "seeds", "least"),
    [((), 20, 18), thorough((*BPL, "--BPL-eps", 200), 40, 37)],
)
def test_sequential_sampling_covers_the_true_gap(monkeypatch, flags, seeds, least):
    covered = 0
    for seed in range(seeds):
        cfg = configuration(monkeypatch, "--seed", seed, *flags)
        found = sppy.load("generic.mrp").do_mrp("fleetmix_sppy", fm, cfg)
        covered += true_gap(*found["Candidate_solution"]["ROOT"]) <= found["CI"][1]
    assert covered >= least


@pytest.mark.parametrize(
    ("ranks", "way"),
    [
        (None, ()),
        pytest.param(
            3,
            ("--xhat-method", "cylinders", "--lagrangian", "--xhatshuffle", "--rel-gap", 1e-7),
            marks=needs_mpi,
        ),
    ],
)
@pytest.mark.quick(1)
def test_the_candidate_is_the_best_for_its_sample(tmp_path, ranks, way):
    flags = (*BPL, "--BPL-eps", 5000, "--BPL-c0", 301, "--solution-base-name", "found")
    tool(tmp_path, *MRP, *VAN, *flags, *way, ranks=ranks)
    assert sample_gap(*np.load("found.npy"), new_demand(0, 301)) == pytest.approx(0, abs=1e-2)


@pytest.mark.parametrize("solver", [(), thorough(("--EF-solver-name", "highs"))])
def test_mmw_conf(tmp_path, solver):
    flags = ("--MMW-batch-size", 15, "--start-scen", 5, "--seed", 2, *solver)
    gaps = re.findall(r"Gn=(\S+) for", tool(tmp_path, *MMW, *VAN, *flags).stdout)
    expected = [sample_gap(400, new_demand(first, 15, seed=2)) for first in (5, 20)]
    assert list(map(float, gaps)) == pytest.approx(expected)


@pytest.mark.thorough
def test_mmw_follows_an_extensive_form_with_solver_options(tmp_path):
    flags = ("--EF", "--EF-solver-options", "mipgap=0.01", "--mmw-num-batches", 2)
    assert "MMW CI result" in generic_cylinders(tmp_path, *VAN, "--num-scens", 9, *flags).stdout


HARD = ("--set", "max_external=0", "--set", "service_level=1")
DATA = ROOT / "scenario_data"


@pytest.mark.parametrize(
    ("command", "status", "code"),
    [
        ((*MRP, "--instance", case("weighted")[0]), 2, "does-not-apply.no-draws"),
        (("confidence_intervals.zhat4xhat", "fleetmix_sppy"), 2, "tool-refused.interval"),
        ((*MRP, *VAN, *BPL, "--alpha", 0.9, "--BPL-c0", 48), 2, "tool-refused.sample"),
        ((*MRP, "--instance", DATA / "reviews.toml"), 2, "option-with-reviews.mmw"),
        ((*MRP, "--instance", DATA / "calls.toml"), 2, "does-not-apply.targets"),
        ((*MMW, "--instance", case("weighted")[0]), 2, "does-not-apply.no-draws"),
        ((*MMW, *VAN, "--alpha", 0.9), 2, "policy-does-not-fit.model"),
        ((*MMW, *VAN, *HARD), 3, "mmw-plan-fails"),
    ],
)
@pytest.mark.quick(3)
def test_what_would_give_a_false_interval_is_refused(tmp_path, command, status, code):
    assert_error(tool(tmp_path, *command, status=status), code)
