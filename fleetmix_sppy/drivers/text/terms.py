"""What the terms of a result's tables mean."""

from collections.abc import Collection

from fleetmix_sppy.drivers.text.wording import worst
from fleetmix_sppy.support.text import Terms

OF_METHODS = Terms(
    {
        "Objective": "The exact cost of the method's plan under the model.",
        "Bound": "A cost that no plan can beat.",
        "Gap": "The distance between the two, as a share of the objective.",
    }
)


def of_risk(alpha: float) -> Terms:
    return Terms(
        {
            f"VaR {alpha:g}": f"Value at risk: the cost that {100 * alpha:g}% of outcomes do not "
            "exceed.",
            f"CVaR {alpha:g}": f"Conditional value at risk: the mean cost in {worst(alpha)}.",
        }
    )


def of_models(models: Collection[str], alpha: float, weight: float | None, reviews: bool) -> Terms:
    meanings = {
        "EV0": "Plans for mean demand, the same in every period.",
        "EV": "Plans for each period's mean demand, so it sees the peaks but not the uncertainty.",
        "Fixed": "Plans on all the scenarios, but keeps one fleet throughout.",
        "Schedule": "Changes the fleet at the reviews, but decides every change today.",
        "TS": "Two-stage: plans on all the scenarios, for the lowest cost on average.",
        "CVaR": f"Plans on all the scenarios, for the lowest cost in {worst(alpha)}.",
    }
    if reviews:
        meanings["TS"] = (
            "Decides at each review from the demand seen so far, for the lowest cost on average."
        )
    if weight not in (None, 1):
        meanings["CVaR"] = (
            f"Plans on all the scenarios, with a weight of {weight:g} on {worst(alpha)} and the "
            "rest on the mean."
        )
    return Terms({name: meanings[name] for name in models})


def of_targets(alpha: float) -> Terms:
    return Terms(
        {
            "TS": "Planned to meet the targets over all the scenarios together.",
            "CVaR": f"Planned to meet them even in {worst(alpha, 'scenarios')}, level by level.",
        },
        is_printed=True,
    )


def of_analysis(alpha: float, *, in_sample: bool) -> Terms:
    meanings = {
        "Objective": "What the model itself forecasts. For CVaR it takes in the worst outcomes, so "
        "it is not a mean.",
        "Total cost": "Cash (own units, changes and outside help) plus the value of service "
        "(penalties and breaches, which nobody is paid).",
        "Out of sample": "On scenarios that the plans were not made from.",
        "Deviation": "How far a scenario's cost typically lies from the mean.",
        **of_risk(alpha).meanings,
        "EVPI": "Expected value of perfect information: the most that a perfect forecast of demand "
        "could save.",
        "VSS": "Value of the stochastic solution: the saving from planning on scenarios, not on "
        "mean demand.",
    }
    if in_sample:
        del meanings["Out of sample"]
    return Terms(meanings)
