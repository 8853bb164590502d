"""The `frontier` command."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from fleetmix_sppy.cli import console, flags, output


def frontier(
    instance: flags.InstanceFile = None,
    alpha: flags.Alpha = 0.95,
    method: Annotated[
        str | None, Option(metavar="NAME", help="ef, ph, fwph, lshaped or cuts. Default: cuts.")
    ] = None,
    solver: flags.Solver = None,
    ranks: flags.Ranks = None,
    gap: Annotated[
        float | None,
        Option(metavar="G", help="Relative gap of each solve. Default: 0, or 1e-3 for a hub."),
    ] = None,
    time_limit: flags.TimeLimit = None,
    max_iterations: flags.MaxIterations = None,
    num_scens: flags.NumScens = None,
    seed: flags.Seed = None,
    test_scens: flags.TestScens = None,
    test_demand: flags.TestDemand = None,
    out: flags.OutFolder = None,
    as_json: flags.Json = False,
) -> None:
    """List the best fleets, from the cheapest to the safest."""
    from fleetmix_sppy.analysis import tradeoff

    with console.working() as progress:
        loaded = console.read_instance(instance)
        report = output.reporter(out, "frontier", loaded, test_demand, progress)
        result = tradeoff.frontier(
            loaded,
            alpha=alpha,
            method=method,
            solver=solver,
            ranks=ranks,
            gap=gap,
            time_limit=time_limit,
            max_iterations=max_iterations,
            num_scens=num_scens,
            seed=seed,
            test_scens=test_scens,
            test_demand=test_demand,
            progress=progress,
        )
        report(result)
    console.show(result, as_json, result.warnings)
