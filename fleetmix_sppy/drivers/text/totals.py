"""The model's total cost in a table, and the sentence that says what is in it."""

import math

from fleetmix_sppy.domain.service import Service
from fleetmix_sppy.support import text

_LONG = 1e7  # from here on, the last digits of an amount are noise to a reader


def cell(amount: float | None, like: float | None = None) -> str:
    """As `text.money`, but in millions where `like` is long: "103.27M", and "0.516M" beside it."""
    if not amount or not math.isfinite(amount) or not abs(like or amount) >= _LONG:
        return text.money(amount, like)
    decimals = 2 if abs(amount) >= 10 * _LONG else 3
    if not round(amount / 1e6, decimals):
        return text.money(amount, like)
    return f"{amount / 1e6:,.{decimals}f}M"


def signed(amount: float | None, like: float) -> str:
    figure = cell(amount, like)
    return f"+{figure}" if amount is not None and amount > 0 and figure.strip("0.") else figure


def caveat(service: Service) -> list[str]:
    """One sentence, or none where every cost is cash."""
    if not service.values_service:
        return []
    return [
        "Costs here are not cash alone. They include the value of service: the penalties and "
        "breach costs put on undone jobs, which nobody is paid."
    ]
