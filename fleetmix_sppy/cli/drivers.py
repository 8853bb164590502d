"""The commands that call the driver of their name on an instance, and can write its report."""

from functools import partial
from inspect import unwrap
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

import fleetmix_sppy
from fleetmix_sppy.cli import console, flags
from fleetmix_sppy.drivers import options as accepted
from fleetmix_sppy.support import job
from fleetmix_sppy.support.errors import FleetmixError
from fleetmix_sppy.support.text import Progress

if TYPE_CHECKING:
    from fleetmix_sppy.inputs.instance.instance import Instance


@flags.taking(accepted.AnalyzeOptions)
def analyze(
    instance: flags.InstanceFile = None,
    alpha: flags.Alpha = 0.95,
    risk_weight: flags.RiskWeight = None,
    current: flags.Current = None,
    *,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    verbose: flags.Verbose = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """The main job: which fleet to own, and what protection costs."""
    options["current"] = None if current is None else flags.units(current, "--current")
    options |= {"alpha": alpha, "risk_weight": risk_weight}
    if as_json:
        run("analyze", instance, out, force, as_json, **options)
    else:
        _answer_first(instance, out, force, verbose, options)


@flags.taking(accepted.SolveOptions)
def solve(
    instance: flags.InstanceFile = None,
    alpha: flags.OptionalAlpha = None,
    risk_weight: flags.RiskWeight = None,
    *,
    mmw_num_batches: Annotated[
        int | None,
        Option(
            metavar="B",
            help="Bound the plan's gap to the true optimum, from B batches of new scenarios.",
        ),
    ] = None,
    mmw_batch_size: Annotated[
        int | None, Option(metavar="S", help="Scenarios in each batch. Default: --num-scens.")
    ] = None,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Find the best fleet under one model: TS, or CVaR with --alpha."""
    options |= {"mmw_num_batches": mmw_num_batches, "mmw_batch_size": mmw_batch_size}
    run("solve", instance, out, force, as_json, alpha=alpha, risk_weight=risk_weight, **options)


@flags.taking(accepted.TestOptions)
def evaluate(
    plan: Annotated[
        str, Option(metavar="17,53,104", help="Units of each level, or a file from solve --json.")
    ],
    instance: flags.InstanceFile = None,
    alpha: Annotated[
        float | None,
        Option(
            metavar="A",
            help="CVaR is the mean of the worst 1 - A of costs; default 0.95. If given, targets "
            "must hold in the worst 1 - A of scenarios.",
        ),
    ] = None,
    *,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Show what a given fleet will cost."""
    run(
        "evaluate",
        instance,
        out,
        force,
        as_json,
        plan=flags.units(plan, "--plan"),
        alpha=alpha,
        **options,
    )


@flags.taking(accepted.TestOptions)
def simulate(
    instance: flags.InstanceFile = None,
    plan: Annotated[
        str | None,
        Option(
            metavar="17,53,104",
            help="Units of each level, or a file from solve --json. Default: today's, else TS's.",
        ),
    ] = None,
    alpha: Annotated[
        float | None,
        Option(metavar="A", help="Hold the targets against the worst 1 - A of scenarios."),
    ] = None,
    *,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Show how many jobs a fleet starts on time, and how long they wait."""
    options["plan"] = None if plan is None else flags.units(plan, "--plan")
    run("simulate", instance, out, force, as_json, alpha=alpha, **options)


@flags.taking(
    accepted.FrontierOptions,
    method="ef, ph, fwph, lshaped or cuts. Default: cuts.",
    gap="Relative gap of each solve. Default: 0, or 1e-3 for a hub.",
)
def frontier(
    instance: flags.InstanceFile = None,
    alpha: Annotated[
        float | None,
        Option(
            metavar="A",
            help="CVaR is the mean of the worst 1 - A of costs. Default: 0.95. If it is given, "
            "targets must hold in the worst 1 - A of scenarios.",
        ),
    ] = None,
    targets: Annotated[
        str | None,
        Option(metavar="0.8,0.9,0.95", help="The targets to try. Default: some around your own."),
    ] = None,
    *,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """List the best fleets, from the cheapest to the safest, or what each target costs."""
    run("frontier", instance, out, force, as_json, alpha=alpha, targets=targets, **options)


@flags.taking(
    accepted.BacktestOptions,
    method="ef, ph, fwph, lshaped or cuts. Default: cuts.",
    num_scens="Paths of the forecast at each origin. Default: 500.",
)
def backtest(
    instance: Annotated[Path, Argument(metavar="INSTANCE", help="An instance with a history.")],
    every: Annotated[
        int | None, Option(metavar="K", help="Periods between origins. Default: one horizon.")
    ] = None,
    first: Annotated[
        str | None,
        Option(metavar="DATE", help="The first origin. Default: after two years, or halfway."),
    ] = None,
    lead: Annotated[
        int, Option(metavar="K", help="Hide the last K periods before each origin too.")
    ] = 0,
    alpha: flags.Alpha = 0.95,
    risk_weight: flags.RiskWeight = None,
    current: flags.Current = None,
    *,
    workers: flags.Workers = None,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Show how each way of planning would have done in the past."""
    options |= {"every": every, "first": first, "lead": lead, "workers": workers}
    options["current"] = None if current is None else flags.units(current, "--current")
    run("backtest", instance, out, force, as_json, alpha=alpha, risk_weight=risk_weight, **options)


@flags.taking(accepted.SensitivityOptions, method="ef, ph, fwph, lshaped or cuts. Default: cuts.")
def sensitivity(
    instance: flags.InstanceFile = None,
    by: Annotated[float, Option(metavar="PERCENT", help="How far to move each guess.")] = 20,
    alpha: flags.OptionalAlpha = None,
    risk_weight: flags.RiskWeight = None,
    *,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Move each cost, wait and target, and the demand, to see which guesses matter."""
    options |= {"by": by, "alpha": alpha, "risk_weight": risk_weight}
    run("sensitivity", instance, out, force, as_json, **options)


@flags.taking(accepted.CompareOptions, ranks="MPI ranks for the hubs.")
def compare(
    instance: flags.InstanceFile = None,
    methods: Annotated[
        list[str] | None,
        Option(
            "--methods",
            "--method",
            metavar="LIST",
            help="Such as ef,ph,fwph,lshaped,cuts or ef:highs,ef. Default: ef,ph,cuts.",
        ),
    ] = None,
    alpha: flags.OptionalAlpha = None,
    risk_weight: flags.RiskWeight = None,
    *,
    out: flags.OutFolder = None,
    force: flags.Force = False,
    as_json: flags.Json = False,
    **options: Any,
) -> None:
    """Solve one model by several methods, at one size or at several."""
    options |= {"methods": ",".join(methods)} if methods else {}
    options["num_scens"] = ",".join(sizes) if (sizes := options["num_scens"]) else None
    run("compare", instance, out, force, as_json, alpha=alpha, risk_weight=risk_weight, **options)


def run(
    name: str, path: Path | None, out: Path | None, force: bool, as_json: bool, **arguments: Any
) -> None:
    """The folder `out` is checked before the long work, and written after it."""
    with console.working() as progress:
        instance = console.read_instance(path, arguments.pop("set"))
        _check_folder(out, name, instance, arguments, force)
        result = unwrap(getattr(fleetmix_sppy, name))(instance, progress=progress, **arguments)
        _write_report(result, out, force, progress)
    console.show(result, as_json, result.warnings)


def _answer_first(
    path: Path | None, out: Path | None, force: bool, verbose: bool, options: dict[str, Any]
) -> None:
    """`run` for `analyze`. The spinner stops whenever a part is printed."""
    working = partial(console.working, brief=not verbose)
    with working() as progress:
        from fleetmix_sppy.drivers.analyze import completed
        from fleetmix_sppy.drivers.answer import Answer

        instance = console.read_instance(path, options.pop("set"), brief=not verbose)
        _check_folder(out, "analyze", instance, options, force)
        own = {name: options.pop(name) for name in ("alpha", "risk_weight", "current")}
        answer = Answer(instance, **own, options=options | {"progress": progress})
        opening, warned = answer.text(), dict.fromkeys(answer.warnings)
    unheard: list[FleetmixError] = []

    def tell(words: str) -> None:
        """A reader that stops early, as `head` does, must not cost the report."""
        try:
            console.tell(words)
        except FleetmixError as error:
            if out is None:
                raise
            unheard.append(error)

    tell(opening)
    console.warn(warned)
    with working("interrupted-after-answer") as answer.run.progress:
        analysis = completed(answer)
        rest = analysis._after_answer(verbose=verbose)
    tell(f"\n{rest}")
    console.warn(one for one in analysis.warnings if one not in warned)
    if out is not None:
        with working("interrupted-after-answer") as answer.run.progress:
            _write_report(analysis, out, force, answer.run.progress)
    if unheard:
        raise unheard[0]


def _check_folder(
    out: Path | None, name: str, instance: "Instance", arguments: dict[str, Any], force: bool
) -> None:
    """On every rank, so that none waits for one that has given up."""
    from fleetmix_sppy.report import folder

    if out is not None:
        inputs = (*instance.files, *(one for one in arguments.values() if isinstance(one, Path)))
        folder.check_folder(out, name, inputs, force=force, service=instance.service)


def _write_report(result: Any, out: Path | None, force: bool, progress: Progress) -> None:
    from fleetmix_sppy.report import folder

    if out is not None and job.is_first_rank():
        page = folder.write_report(result, out, force=force, progress=progress)
        console.note(f"Wrote {page}, with the tables and run.json beside it.")
