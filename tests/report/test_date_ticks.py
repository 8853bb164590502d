import numpy as np
import pytest

from fleetmix_sppy.domain.calendar import DAY, MONTH, WEEK, Calendar
from fleetmix_sppy.report import date_ticks


@pytest.mark.parametrize(
    ("period", "count", "places", "names"),
    [
        (DAY, 365, [31.5, 121.5, 212.5, 304.5], ["Jan\n2025", "Apr", "Jul", "Oct"]),
        (WEEK, 14, 0.5 + np.array([0, 31, 62, 90]) / 7, ["Dec\n2024", "Jan\n2025", "Feb", "Mar"]),
        (MONTH, 36, [2, 14, 26], ["2025", "2026", "2027"]),
        (DAY, 21, [1.5, 8.5, 15.5], ["2 Dec\n2024", "9 Dec", "16 Dec"]),
    ],
)
def test_a_tick_stands_where_its_date_is(period, count, places, names):
    calendar = Calendar(period, np.datetime64("2024-12-01T00:00"))
    at, shown = date_ticks.of_periods(calendar, count, most=5)
    assert (at.tolist(), shown) == (pytest.approx(places), names)
