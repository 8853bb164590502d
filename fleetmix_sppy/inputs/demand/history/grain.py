"""How long a time each row of a history stands for."""

import numpy as np

from fleetmix_sppy.domain.calendar import DAY, MONTH, WEEK, Period, Times
from fleetmix_sppy.inputs.files import clock
from fleetmix_sppy.inputs.files.cells import words
from fleetmix_sppy.inputs.files.dates import Stamps
from fleetmix_sppy.inputs.files.vocabulary import mentions
from fleetmix_sppy.support.arrays import Flags, Ints
from fleetmix_sppy.support.errors import bad_input

_DAY_ZERO = np.datetime64("0000-12-31T00:00")  # of ordinals
_SHORTEST_SLOT = 300  # seconds
_A_STRETCH = 6  # equal steps in a row
_NEARLY_ALL = 0.9  # a holiday may move a week's date


def as_times(seconds: Ints) -> Times:
    return _DAY_ZERO + seconds // 60


def as_seconds(times: Times) -> Ints:
    return (times.astype("datetime64[m]") - _DAY_ZERO).astype(np.int64) * 60


def distinct(values: Ints) -> Ints:
    """In order. NumPy's own is several times slower on millions of values."""
    ordered = np.sort(values)
    return ordered[np.concatenate([[True], ordered[1:] != ordered[:-1]])[: len(ordered)]]


def find_grain(
    stamps: Stamps, rows: Flags, dated: Flags, *, is_log: bool, check: bool
) -> Period | None:
    """None where `rows` are moments, as in a log with times. If few, all `dated` rows tell."""
    if not rows[dated].all() and len(distinct(stamps.days[rows])) < 4:
        rows = dated
    grain = _grain(stamps, rows, is_log=is_log)
    if check and not is_log:
        if stamps.column.sources:
            _check_files_agree(stamps, rows)
        if grain == DAY:
            _check_no_change(stamps, rows)
    return grain


def _check_files_agree(stamps: Stamps, rows: Flags) -> None:
    column, found = stamps.column, {}
    used = np.flatnonzero(rows)
    for its in np.split(used, np.flatnonzero(np.diff(column.files[used])) + 1):
        if len(distinct(stamps.days[its])) > 3:
            grain = _grain(stamps, its, is_log=False)
            found[grain if grain and grain.days > 1 else DAY] = its[0]
    if len(found) > 1:
        (one, cell), (other, other_cell) = list(found.items())[:2]
        raise column.error(
            other_cell,
            "rows-of-different-periods.files",
            other=other,
            row=column.row(cell),
            one=one,
        )


def _check_no_change(stamps: Stamps, rows: Flags) -> None:
    """A stretch of weeks or months among days would be read as days of enormous demand."""
    days = distinct(stamps.days[rows])
    gaps = np.diff(days)
    for period, fits in ((WEEK, gaps == 7), (MONTH, (gaps >= 28) & (gaps <= 31))):
        in_a_row = np.convolve(np.append(fits, False), np.ones(_A_STRETCH))[_A_STRETCH - 1 :]
        if (in_a_row == _A_STRETCH).any():
            first = int(days[np.argmax(in_a_row == _A_STRETCH)])
            raise stamps.column.error(
                int(np.argmax(stamps.days == first)), "rows-of-different-periods", period=period
            )


def _grain(stamps: Stamps, rows: Flags | Ints, *, is_log: bool) -> Period | None:
    if stamps.spelt == WEEK:
        return WEEK
    seconds = stamps.seconds[rows]
    if is_log and np.ptp(seconds):
        return None
    days = distinct(stamps.days[rows])
    times = distinct(stamps.days[rows] * clock.DAY + seconds)
    if len(times) >= 1.5 * len(days):
        step = int(np.gcd.reduce(np.append(np.diff(times), clock.DAY)))
        regular = step >= _SHORTEST_SLOT and not step % 60 and np.diff(times).min() == step
        return Period(step // 60) if regular else None
    gaps = np.diff(days)
    is_named = mentions(stamps.column.name, "week", "month")
    if len(gaps) < (1 if is_named or stamps.spelt else 3 if is_log else 2):
        longer = stamps.spelt
    elif (gaps % 7 == 0).mean() >= _NEARLY_ALL and np.median(gaps) < 14 and gaps.min() > 1:
        longer = WEEK
    elif gaps.min() >= 25 and np.median(gaps) < 50:
        longer = MONTH
    elif len(gaps) > 2 and gaps.min() >= 13 and np.ptp(gaps) <= 3:
        raise bad_input(
            stamps.column.heading, "rows-of-different-periods.none", days=np.median(gaps)
        )
    else:
        longer = stamps.spelt
    return longer or (None if is_log and seconds.any() else DAY)


def slot_starts(stamps: Stamps, rows: Flags, grain: Period | None) -> Ints:
    """When the time that each of these rows stands for begins, in seconds."""
    days = stamps.days[rows]
    if grain is None or grain.is_part_of_day:
        return days * clock.DAY + stamps.seconds[rows]
    if grain == MONTH:
        return as_seconds(as_times(days * clock.DAY).astype("datetime64[M]"))
    if grain == WEEK:
        usual = int(np.bincount(days % 7).argmax())
        days = days - ((days - usual + 3) % 7 - 3) - 6 * ends_its_week(stamps)
    return days * clock.DAY


def ends_its_week(stamps: Stamps) -> bool:
    name = stamps.column.name
    says_so = mentions(name, "ending") or words(name) == ["w", "e"]
    in_cells = any(text.lower().startswith(("w/e", "week ending")) for text in stamps.column.texts)
    return (says_so or in_cells) and stamps.spelt is None


def at_clock_change(seconds: Ints) -> Flags:
    """Early on a Sunday in spring or autumn, when an hour may be lost or come twice."""
    month = as_times(seconds).astype("datetime64[M]").astype(np.int64) % 12 + 1
    is_sunday = seconds // clock.DAY % 7 == 0
    return is_sunday & (seconds % clock.DAY < 4 * clock.HOUR) & np.isin(month, (3, 4, 9, 10, 11))
