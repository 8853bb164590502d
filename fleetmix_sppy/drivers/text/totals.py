"""The model's total cost in a table, and the sentences that say what is in it."""

import math
from collections.abc import Sequence

from fleetmix_sppy.domain.policy import Policy
from fleetmix_sppy.domain.policy_rows import one_off_notes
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


def with_one_off(rows: list[list[str]], amounts: Sequence[float | None]) -> list[list[str]]:
    """A column for what the change to each row's fleet costs, if any costs something."""
    if not (most := max(filter(None, amounts), default=0)):
        return rows
    column = ["Paid once", *(cell(amount, most) for amount in amounts)]
    return [[*row, own] for row, own in zip(rows, column, strict=True)]


def caveat(service: Service, first: Policy | None = None) -> list[str]:
    """None where every cost is running cash. It tells the one-off cost of `first` too."""
    once = one_off_notes(service.fleet, first)
    if not service.values_service:
        return once
    return [
        "Costs here are not cash alone. They include the value of service: the penalties and "
        "breach costs put on undone jobs, which nobody is paid.",
        *once,
    ]
