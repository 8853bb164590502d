"""Which fleet to own where targets decide, and why no unit can be spared."""

from collections.abc import Iterator, Mapping

from fleetmix_sppy.drivers.measures.breakdown import Step
from fleetmix_sppy.drivers.measures.costed import Costed, ModelResult, cash_change
from fleetmix_sppy.drivers.text import paid, wording
from fleetmix_sppy.drivers.text.advice import Advice
from fleetmix_sppy.drivers.text.horizon import Horizon
from fleetmix_sppy.support import text
from fleetmix_sppy.support.diagnostics import warning

LEFT_OUT = (
    "With targets, nothing proves a fleet the cheapest. So there are no bounds, gaps, EVPI, VSS, "
    "simpler models, prices of limits or frontier of risk."
)
UNPRICED = (
    "With no prices on outside help or late jobs, the only cost is the fleet's. So there is no "
    "spread or split of costs, and the queue alone says what becomes of the jobs."
)


def advise(
    models: Mapping[str, ModelResult], today: Costed | None, horizon: Horizon, *, cautious: bool
) -> Advice:
    """TS, unless caution was asked for, or only CVaR's fleet passes the test."""
    fleets = {name: model.test for name, model in models.items()}
    cheap, safe = fleets["TS"], fleets.get("CVaR")
    rescues = safe is not None and _meets(safe) and not _meets(cheap)
    model, other = ("CVaR", "TS") if safe and (cautious or rescues) else ("TS", "CVaR")
    chosen, worst = fleets[model], horizon.worst(cheap.alpha)
    promises = {"TS": f"over all {horizon.cases} together", "CVaR": f"even in {worst}"}

    def against(fleet: Costed) -> str:
        """A fleet that misses a target is never offered as a saving."""
        change = cash_change(chosen, fleet)
        saved = change.running.mean.value
        if fleet._miss and not saved < 0:
            return f"misses {fleet._miss}"
        own = " for own units" if change.own_units_only else ""
        miss = f", and misses {fleet._miss}" if fleet._miss else ""
        running = f"{paid.more_or_less(saved, horizon, chosen.mean)} {horizon.per}{own}"
        return f"pays out {running}{paid.and_once(change, horizon.money)}{miss}"

    protection = f"No fleet was found that meets the targets in {worst}."
    if safe is not None and safe._same_as(cheap):
        protection = f"The search for {worst} gave the same fleet."
    elif safe is not None:
        protection = (
            f"A fleet planned to meet the targets {promises[other]} is "
            f"{wording.fleet(fleets[other].plan)}. It {against(fleets[other])}."
        )
    against_today = None
    if today is not None and today._same_as(chosen):
        against_today = paid.SAME_AS_TODAY
    elif today is not None:
        against_today = paid.against_today(today, chosen, horizon)
        if chosen._miss:
            against_today += f" But it misses {chosen._miss}."
        if today._miss:
            against_today += f" Today's fleet misses {today._miss}."
        if today._broken:
            against_today += f" Today's fleet breaks {wording.limits(today._broken)}."
    later = " now, and change it at the reviews" if (chosen.policy or [])[1:] else ""
    reason = f"It is the cheapest fleet found that meets the targets {promises[model]}"
    reason += f", as planned. But it misses {chosen._miss}." if chosen._miss else "."
    return Advice(
        model=model,
        choice=f"Own {text.fleet(chosen.plan)} ({model}){later}.",
        reason=reason,
        outlook=paid.outlook(chosen, horizon),
        failures=None,
        against_mean=None,
        against_today=against_today,
        protection=protection,
        caveats=(warning("in-sample-queue"),)
        if chosen.in_sample and chosen._test.is_sample
        else (),
        other=other,
        exact=False,
    )


def _meets(fleet: Costed) -> bool:
    return fleet._queue is not None and fleet._queue[0].meets_all()


def size_sentences(fleet: Costed, horizon: Horizon) -> Iterator[str]:
    """One for each level that has units."""

    def outcome(step: Step) -> str:
        if step.broken:
            return f"break {wording.limits(step.broken)}"
        if step.misses_target:
            return f"miss the target of {step.tightest} by {points(step.margin)}"
        if step.infeasible_share or step.mean is None:
            return "miss a service level"
        amount = horizon.money(abs(step.mean), fleet.mean)
        change = f"save {amount}" if step.mean < 0 else f"cost {amount} more"
        return f"{change}, and meet the targets in this test with {points(step.margin)} to spare"

    if fleet._miss:
        yield f"This fleet already misses {fleet._miss}, so no unit can be spared."
        return
    for step in fleet._steps:
        if step.change < 0:
            yield f"{step.level}: one unit fewer would {outcome(step)}."


def points(margin: float | None) -> str:
    return text.percent(margin and abs(margin)).replace("%", " points")
