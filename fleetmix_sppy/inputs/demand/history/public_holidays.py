"""A region's public holidays, each under the same name in every year."""

import re
from collections.abc import Mapping
from datetime import date

from fleetmix_sppy.support import checks
from fleetmix_sppy.support.errors import bad_input

Holidays = Mapping[date, tuple[str, ...]]  # two may fall on one day

# The package's own patterns for "Eid (estimated)" and the like. Its names are our only way to tell
# that two dates are the same holiday, so it is told to leave them bare.
_LABELS = ("estimated_label", "observed_label", "observed_label_before", "observed_estimated_label")


def checked_region(value: object, place: str) -> str:
    import holidays

    region = checks.text(value, place).strip().upper()
    country, _, part = region.partition("-")
    if not re.fullmatch("[A-Z]{2,3}", country) or not callable(getattr(holidays, country, None)):
        raise bad_input(place, "unknown-country", value=value)
    parts = {name.upper(): name for name in holidays.country_holidays(country).subdivisions}
    if part and part not in parts:
        regions = f", or {country}- with one of {', '.join(parts)}" if parts else ""
        raise bad_input(place, "unknown-region", part=part, country=country, regions=regions)
    return f"{country}-{parts[part]}" if part else country


def public_holidays(region: str | None, years: range) -> Holidays:
    if region is None:
        return {}
    import holidays

    country, _, part = region.partition("-")
    language = holidays.country_holidays(country).default_language  # not the machine's
    listed = holidays.country_holidays(country, subdiv=part or None, language=language)
    settings = dict.fromkeys(_LABELS, "%s") | {
        "substituted_date_format": "a working day",  # else each bridging day has its own name
        "include_sundays": False,  # Sweden's default in older releases
    }
    vars(listed).update(settings)
    for year in years:
        listed.get(date(year, 1, 1))  # a year is filled in when it is first asked about
    return {day: tuple(listed.get_list(day)) for day in list(listed)}
