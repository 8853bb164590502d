"""A `[[shift]]` with a `length` is short for every shift of that length that fits."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

from fleetmix_sppy.domain import durations
from fleetmix_sppy.domain.calendar import MINUTES_A_DAY, Calendar, Period
from fleetmix_sppy.domain.terms import Shift, day_names, hour_names
from fleetmix_sppy.support.errors import bad_input
from fleetmix_sppy.support.limits import MAX_SHIFTS

Days = frozenset[int] | None


def one_of_each(shifts: Sequence[Shift]) -> list[Shift]:
    """Blocks with a `length` may share a name, and are then one family."""
    return [*{str(one.name) if one.length else at: one for at, one in enumerate(shifts)}.values()]


def written_out(
    shifts: Sequence[Shift], periods: int, period: Period, calendar: Calendar | None
) -> tuple[Shift, ...]:
    """With each family's members in its place, but for those that the horizon never meets."""
    each = [[*_members(one, period, calendar)] for one in shifts]
    if (count := sum(map(len, each))) > MAX_SHIFTS:
        largest = max(each, key=len)[0].family
        place = f"shift {largest.name!r}" if largest else "shift"
        code = "too-large.family" if largest else "too-large"
        raise bad_input(place, code, size=count, most=MAX_SHIFTS, things="shifts")
    found: list[Shift] = []
    for shift, members in zip(shifts, each, strict=True):
        place = f"shift {shift.name!r}"
        if not (met := [m for m in members if m.duty(periods, period, calendar, place).any()]):
            raise bad_input(place, "counts-nothing.hours")
        found += met
    once = {s.name if s.family else at: s for at, s in enumerate(found)}  # blocks may overlap
    for one in found:
        if one.family and one.cost_factor != once[one.name].cost_factor:
            raise bad_input(f"shift {one.family.name!r}", "given-twice.member", name=one.name)
    return tuple(once.values())


def _members(shift: Shift, period: Period, calendar: Calendar | None) -> Iterator[Shift]:
    place = f"shift {shift.name!r}"
    if not shift.length:
        for key in ("every", "days_in_a_row"):
            if getattr(shift, key):
                raise bad_input(f"{place}, {key}", "needs-another", value=key, other="length")
        yield shift
        return
    if shift.on is not None:
        raise bad_input(place, "keys-clash", one="on", other="length")
    if period.is_part_of_day and not (calendar and calendar.knows_clock):
        raise bad_input(f"{place}, length", "needs-another.calendar")
    grain = min(period.minutes or MINUTES_A_DAY, MINUTES_A_DAY)
    if (step := shift.every or grain) % grain:
        every = durations.written(60 * step)
        raise bad_input(f"{place}, every", "off-period.every", every=every, period=period)
    with_periods = int(calendar.minutes(0)[0]) % grain if calendar else 0
    first, room = shift.hours or (with_periods, 2 * MINUTES_A_DAY)
    if (longest := max(shift.length)) > room:
        time, hours = durations.written(60 * longest), hour_names((first, room))
        raise bad_input(f"{place}, length", "counts-nothing.length", length=time, hours=hours)
    for days in _runs(shift, place):
        for start in range(first, first + MINUTES_A_DAY, step):
            later, minute = divmod(start, MINUTES_A_DAY)
            own = days and frozenset((day + later) % 7 for day in days)
            for length in (one for one in shift.length if start + one <= first + room):
                name = f"{shift.name} {hour_names((minute, length))} {day_names(own or ())}"
                plain = Shift(name.rstrip(), None, (minute, length), own, shift.cost_factor)
                yield replace(plain, family=shift)


def _runs(shift: Shift, place: str) -> list[Days]:
    if not shift.days_in_a_row:
        return [shift.days]
    runs = (frozenset((day + n) % 7 for n in range(shift.days_in_a_row)) for day in range(7))
    if not (fitting := [one for one in runs if shift.days is None or one <= shift.days]):
        count, days = shift.days_in_a_row, day_names(shift.days or ())
        raise bad_input(f"{place}, days_in_a_row", "counts-nothing.run", count=count, days=days)
    return [*dict.fromkeys(fitting)]
