"""The phrases and the shape of table that the terminal and the report share."""

from collections.abc import Mapping, Sequence

from fleetmix_sppy.drivers.measures.costing import MOST_LEFT_OUT, Saving
from fleetmix_sppy.inputs.demand.source import TestSet
from fleetmix_sppy.support import text

INFEASIBLE_NOTE = (
    "* The fleet cannot meet the service levels in some scenarios. Figures marked * cover only the "
    "others, so they understate its cost."
)
_LONGEST_NAMED_FLEET = 90  # letters
_TEST_WORDS = {
    "independent": "out of sample, on {count} drawn independently",
    "simulated": "out of sample, on {count} simulated from the forecast",
    "holdout": "out of sample, on {count} from the latest days, which training did not see",
    "table": "out of sample, on the {count} of the test table",
    "in-sample": "in-sample, on the {count} that plans are made from",
}


def test_words(test: TestSet) -> str:
    return _TEST_WORDS[test.kind].format(count=text.counted(len(test.scenarios), "scenario"))


def worst(alpha: float, cases: str = "outcomes") -> str:
    return f"the worst {100 * (1 - alpha):.6g}% of {cases}"


def is_fair(gain: Saving) -> bool:
    """A saving covers only the scenarios that both fleets serve, and those are the easy ones."""
    return gain.left_out <= MOST_LEFT_OUT + 1e-12


def limits(names: Sequence[str]) -> str:
    return text.listed([f"the {name}" for name in names])


def share(value: float | None) -> str:
    """A share. One that is not quite all never reads as 100%."""
    return ">99.9%" if value is not None and 0.9995 <= value < 1 - 1e-12 else text.percent(value)


def signed(value: float | None, like: float) -> str:
    amount = text.money(value, like)
    return f"+{amount}" if value is not None and value > 0 and amount.strip("0.") else amount


def fleet(plan: Mapping[str, int]) -> str:
    """A plan in a sentence, without the names if they would drown it."""
    named = text.fleet(plan)
    return named if len(named) <= _LONGEST_NAMED_FLEET else f"{short_fleet(plan)} units"


def short_fleet(plan: Mapping[str, int]) -> str:
    """A plan in a table's cell: "17 / 53 / 104"."""
    return " / ".join(map(str, plan.values()))
