"""The `analyze` command."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from fleetmix_sppy.cli import console, flags, output


def analyze(
    instance: flags.InstanceFile = None,
    alpha: flags.Alpha = 0.95,
    risk_weight: flags.RiskWeight = None,
    current: Annotated[
        str | None,
        Option(metavar="20,50,100", help="Today's units of each level, to set beside the models."),
    ] = None,
    method: flags.Method = None,
    solver: flags.Solver = None,
    ranks: flags.Ranks = None,
    gap: flags.Gap = None,
    time_limit: flags.TimeLimit = None,
    max_iterations: flags.MaxIterations = None,
    literal: flags.Literal = False,
    num_scens: flags.NumScens = None,
    seed: flags.Seed = None,
    reduce: flags.Reduce = None,
    test_scens: flags.TestScens = None,
    test_demand: flags.TestDemand = None,
    out: flags.OutFolder = None,
    as_json: flags.Json = False,
) -> None:
    """The main job: which fleet to own, and what protection costs."""
    from fleetmix_sppy.analysis import four_models

    with console.working() as progress:
        loaded = console.read_instance(instance)
        report = output.reporter(out, "analyze", loaded, test_demand, progress)
        analysis = four_models.analyze(
            loaded,
            alpha=alpha,
            risk_weight=risk_weight,
            current=None if current is None else flags.units(current, "--current"),
            method=method,
            solver=solver,
            ranks=ranks,
            gap=gap,
            time_limit=time_limit,
            max_iterations=max_iterations,
            literal=literal,
            num_scens=num_scens,
            seed=seed,
            reduce=reduce,
            test_scens=test_scens,
            test_demand=test_demand,
            progress=progress,
        )
        report(analysis)
    console.show(analysis, as_json, analysis.warnings)
