"""What a fleet pays out to run and once, with the value of service beside it. None is netted."""

from collections.abc import Callable

from fleetmix_sppy.drivers.measures.cash import CashChange
from fleetmix_sppy.drivers.measures.costed import Costed, cash_change
from fleetmix_sppy.drivers.measures.statistics import Estimate
from fleetmix_sppy.drivers.text import wording
from fleetmix_sppy.drivers.text.horizon import Horizon

SAME_AS_TODAY = "That is today's fleet, so nothing needs to change."


def outlook(fleet: Costed, horizon: Horizon) -> str | None:
    """None if it serves no scenario."""
    if fleet.infeasible_share == 1:
        return None
    whole = fleet._cash.whole
    cash, bad, lost = (
        horizon.money(whole[key], fleet.mean) for key in ("running", "running_bad", "service_value")
    )
    subject = "Where it meets the service levels, it" if fleet.infeasible_share else "It"
    words = f"{subject} pays out {cash} {horizon.per}"
    if bad != cash:
        words += f" on average, and {bad} in {horizon.worst(fleet.alpha)}"
    if whole["changes"]:
        words += f". It also pays {horizon.money(whole['changes'])} {once(fleet)}"
    if not whole["service_value"]:
        return f"{words}."
    return (
        f"{words}. Beside that, it loses {lost} in the value of service: penalties and breaches, "
        "which nobody is paid."
    )


def once(fleet: Costed) -> str:
    """After the cost of its changes."""
    later = ", on average and with the reviews" if len(fleet._policy.tree) > 1 else ""
    return f"once, for hiring and letting go{later}"


def and_once(change: CashChange, money: Callable[[float], str]) -> str:
    """After a difference in running cash."""
    if not (saved := change.changes.mean.value):
        return ""
    return f", and {money(abs(saved))} {'less' if saved > 0 else 'more'} in one-off costs"


def against_today(today: Costed, fleet: Costed, horizon: Horizon) -> str:
    change = cash_change(today, fleet)
    cash, service = change.running.mean, change.service_value
    words = f"Against today's fleet ({wording.fleet(today.plan)}), it pays out "
    words += f"{more_or_less(cash.value, horizon, fleet.mean)} {horizon.per}"
    words += " for own units" if service is None else _confidence(cash, fleet, horizon)
    if saved := change.changes.mean.value:  # today's fleet changes nothing
        words += f", and {horizon.money(-saved)} once"
    if service is None:
        return f"{words}. Outside help and service cannot be compared."
    if value := service.mean.value:
        amount = more_or_less(value, horizon, fleet.mean)
        words += f". Beside that, it loses {amount} in the value of service"
    if not change.cash.left_out:
        return f"{words}."
    return f"{words}. That leaves out the {wording.share(change.cash.left_out)} where either fails."


def more_or_less(saved: float, horizon: Horizon, size: float, than: str = "") -> str:
    if not saved:
        return f"the same as {than}" if than else "the same"
    amount = f"{horizon.money(abs(saved), size)} {'less' if saved > 0 else 'more'}"
    return f"{amount} than {than}" if than else amount


def _confidence(saved: Estimate, fleet: Costed, horizon: Horizon) -> str:
    if not (saved.value and fleet._test.is_sample and fleet._service.is_priced):
        return ""
    if saved.interval is None:
        return ", on too few scenarios to tell that from noise"
    if not saved.beyond_noise:
        return ", which is too small to tell from noise"
    low, high = (horizon.money(end, fleet.mean) for end in sorted(map(abs, saved.interval)))
    return "" if low == high else f" (95% confidence: {low} to {high})"
