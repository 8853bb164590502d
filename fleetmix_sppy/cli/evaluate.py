"""The `evaluate` command."""

from __future__ import annotations

from typing import Annotated

from typer import Option

from fleetmix_sppy.cli import console, flags, output


def evaluate(
    plan: Annotated[str, Option(metavar="17,53,104", help="Units of each level, in their order.")],
    instance: flags.InstanceFile = None,
    alpha: flags.Alpha = 0.95,
    num_scens: flags.NumScens = None,
    seed: flags.Seed = None,
    test_scens: flags.TestScens = None,
    test_demand: flags.TestDemand = None,
    out: flags.OutFolder = None,
    as_json: flags.Json = False,
) -> None:
    """Show what a given fleet will cost."""
    from fleetmix_sppy.analysis import evaluation

    with console.working() as progress:
        loaded = console.read_instance(instance)
        report = output.reporter(out, "evaluate", loaded, test_demand, progress)
        result = evaluation.evaluate(
            loaded,
            flags.units(plan, "--plan"),
            alpha=alpha,
            num_scens=num_scens,
            seed=seed,
            test_scens=test_scens,
            test_demand=test_demand,
            progress=progress,
        )
        report(result)
    console.show(result, as_json, result.warnings)
