"""The keys that turn a history into a forecast."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date
from typing import Annotated, Any

from fleetmix_sppy.inputs.demand.history.public_holidays import checked_region
from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.keys import Key, checked, declared


def checked_date(value: object, place: str) -> date:
    """A date, or its ISO text. A time of day would be dropped, so it is refused."""
    try:
        return date.fromisoformat(str(value).strip())
    except ValueError:
        raise bad_input(place, "not-an-iso-day", value=str(value)) from None


@dataclass(frozen=True)
class ForecastKeys:
    forecast: Annotated[
        bool, Key(checks.true_or_false, "plan for coming demand; false replays the past", "true")
    ] = False
    plan_from: Annotated[
        date | None, Key(checked_date, "the first day planned for; default: the next", "2027-01-01")
    ] = None
    holidays: Annotated[
        str | None, Key(checked_region, "a country or a region, for the forecast", '"DE-BE"')
    ] = None


def forecast_keys(block: Mapping[str, Any]) -> ForecastKeys:
    """From the `[demand]` block."""
    keys = checked(ForecastKeys, block)
    for key in declared(ForecastKeys):
        if key in block and key != "forecast" and not keys.forecast:
            raise bad_input(key, "key-needs-forecast")
    return keys
