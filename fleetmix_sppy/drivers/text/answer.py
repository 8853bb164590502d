"""The opening of `analyze`: the fleet, its cash, and whatever should stop a signature."""

from fleetmix_sppy.domain.policy_rows import unit_rows
from fleetmix_sppy.drivers.measures.costed import Costed
from fleetmix_sppy.drivers.text import strain
from fleetmix_sppy.drivers.text.advice import Advice
from fleetmix_sppy.support import text
from fleetmix_sppy.support.story import Story
from fleetmix_sppy.support.text import Lines, Table

_LONGEST_HEADER = 40  # letters of a level's name; only the first column wraps
_NEED_ALL_MODELS, _SMALL_GAP = ("model-left-out", "other-fleet-wins-test"), "small-gap"


def story(advice: Advice, fleet: Costed, today: Costed | None) -> Story:
    """It uses only those parts of `advice` that no later measure changes."""
    rows = unit_rows(fleet._policy, today._policy if today else None) + _next_review(fleet)
    is_news = len(rows) > 2  # or the sentence has said it all
    if max(map(len, fleet.plan)) > _LONGEST_HEADER:
        rows = [[cell.strip() for cell in column] for column in zip(*rows, strict=True)]
    said = [advice.outlook, advice.against_today, advice.failures, *strain.of_fleet(fleet, today)]
    said += [one for one in advice.caveats if one not in later_caveats(advice, verbose=True)]
    return {
        "choice": f"{advice.choice} {advice.reason}",
        **({"fleet": Table(rows)} if is_news else {}),
        "cash": Lines([*filter(None, said)]),
    }


def later_caveats(advice: Advice, *, verbose: bool = False) -> list[str]:
    """Those that `story` leaves out."""
    codes = (*_NEED_ALL_MODELS, _SMALL_GAP) if verbose else _NEED_ALL_MODELS
    return [one for one in advice.caveats if getattr(one, "code", None) in codes]


def _next_review(fleet: Costed) -> list[list[str]]:
    nodes = [node for node in fleet.policy or () if node["parent"] == "ROOT"]
    if not nodes:
        return []
    start, decided = nodes[0]["from"], nodes[0]["decide_by"]
    label = f"Units from {start}" + ("" if decided == start else f" (decide by {decided})")
    counts = ([node["plan"][level] for node in nodes] for level in fleet.plan)
    return [[label, *map(text.between, counts)]]
