"""Shifts, rules and reviews as an instance file gives them."""

from dataclasses import replace

import numpy as np
import pytest

from fleetmix_sppy import load_instance, solve
from fleetmix_sppy.domain.calendar import DAY, WEEK, Calendar, Period
from fleetmix_sppy.domain.terms import Shift
from fleetmix_sppy.support.checks import checked
from tests.samples import instance_text, refused, save

FRIDAY = np.datetime64("2024-01-05T00:00")
NORMAL = 'distribution = "normal"\nmean = [1000, 500]\nstd = [0, 0]\n'


def load(folder, top="", blocks="", demand=""):
    text = instance_text(NORMAL + demand, periods=4).replace("format = 1\n", f"format = 1\n{top}\n")
    return load_instance(save(folder / "plan.toml", text + blocks))


def duty(period, count, known="weekday", **keys):
    shift = checked(Shift, {"name": "s", **keys})
    return shift.duty(count, period, known and Calendar(period, FRIDAY, known)).tolist()


def test_hours_and_days_by_hand():
    assert duty(Period(480), 3, hours="06:00-22:00") == [0.25, 1, 0.75]
    # A night belongs to the day on which it starts: Thursday's ends on Friday morning.
    nights = duty(Period(720), 6, hours="21:00-06:00", days=["thu", "Friday"])
    assert nights == [0.5, 0.25, 0.5, 0, 0, 0]
    assert duty(DAY, 10, days=["sat", "sun"]) == [0, 1, 1, 0, 0, 0, 0, 0, 1, 1]
    assert duty(Period(720), 8, hours="18-6", days=["sun"]) == [0, 0, 0, 0, 0, 0.5, 0.5, 0]
    assert duty(Period(720), 2, "clock", hours="00:00-24:00") == [1, 1]


def test_a_clock_or_a_weekday_that_is_not_known_is_not_guessed():
    with refused("shift 's', days", "needs-another.calendar"):
        duty(DAY, 3, "clock", days=["mon"])
    with refused("shift 's', hours", "needs-another.calendar"):
        duty(Period(480), 3, None, hours="06:00-14:00")


def test_hours_hold_in_periods_of_a_day_or_more_with_no_calendar():
    assert duty(DAY, 2, None, hours="06:00-12:00") == [0.25, 0.25]
    assert duty(WEEK, 1, None, hours="06:00-18:00", days=["mon", "tue"]) == [1 / 7]


SHIFT, RULE = '[[shift]]\nname = "s"\n', '[[rule]]\nname = "r"\n'


@pytest.mark.parametrize(
    ("top", "blocks", "parts"),
    [
        ("reviews = [1]", "", ["reviews", "limits-crossed.reviews"]),
        ("reviews = [3, 2]", "", ["reviews", "limits-crossed.reviews"]),
        ("reviews = [5]", "", ["reviews", ("out-of-range.review", "5")]),
        ("reviews = 3", "", ["reviews", ("wrong-kind", "a list")]),
        ("branches = 3", "", ["branches", "needs-another"]),
        ("reviews = [2]\nbranches = 0", "", ["branches", "below 1"]),
        ("budget = -1", "", ["budget", "negative"]),
        ("hours = '6-14'", "", ["'hours'", "[[shift]] block"]),
        ("", SHIFT + "budget = 5", ["shift 's'", "'budget'", "at the top"]),
        (
            "",
            SHIFT + "on = [1, 0, 1]",
            ["shift 's', on", ("wrong-length.periods", "3"), "wrong-length.periods"],
        ),
        ("", SHIFT + "on = [2, 0]", ["shift 's', on, period 1", "out-of-range.above"]),
        ("", SHIFT + "on = [0]", ["shift 's'", "counts-nothing.hours"]),
        ("", SHIFT + "on = [1]\ndays = ['mon']", ["shift 's'", "keys-clash"]),
        (
            "",
            SHIFT + "hours = '6 to 14'",
            ["shift 's', hours", ("wrong-kind", "a span of the day")],
        ),
        ("", SHIFT + "days = ['mon']", ["shift 's', days", "needs-another.calendar"]),
        ("", SHIFT + "days = ['mom']", ["shift 's', days", "'mon'"]),
        ("", SHIFT + SHIFT, ["shift 2, name", ("given-twice.name", "shift", "1")]),
        ("", "[shift]\nname = 's'", [("wrong-kind.blocks", "shift")]),
        ("", RULE + "at_most = 1", ["rule 'r'", ("missing-key", "'units'")]),
        ("", RULE + "units = { a = 1 }", ["rule 'r'", "missing-key.limit"]),
        ("", RULE + "units = { c = 1 }\nat_most = 1", ["rule 'r', units", "'c'"]),
        (
            "",
            RULE + "units = { a = 0 }\nat_most = 1",
            ["rule 'r', units", ("wrong-kind", "a table that counts a level")],
        ),
        (
            "",
            RULE + "units = { a = 1 }\nat_most = 1\nat_least = 2",
            ["at_most", "limits-crossed"],
        ),
    ],
)
def test_bad_terms_are_refused(tmp_path, top, blocks, parts):
    with refused("plan.toml", *parts):
        load(tmp_path, top, blocks)


def test_growth_by_hand(tmp_path):
    demand = load(tmp_path, demand="growth = [0.1, -0.5]").demand.training(1, 0).demand[0]
    assert demand.T.tolist() == [[1000, 1100, 1210, 1331], [500, 250, 125, 62]]


def test_drift_keeps_the_mean_and_is_shared_by_the_levels(tmp_path):
    demand = load(tmp_path, demand="drift = 0.2").demand.testing(20_000, 0).scenarios.demand
    assert demand[..., 0].mean(axis=0) == pytest.approx([1000] * 4, rel=0.01)
    assert np.log(demand[..., 0]).std(axis=0) == pytest.approx(
        0.2 * np.sqrt([1, 2, 3, 4]), rel=0.02
    )
    assert np.abs(demand[..., 0] - 2 * demand[..., 1]).max() <= 1


@pytest.mark.filterwarnings("error::RuntimeWarning")
def test_a_shift_may_be_idle_on_another_calendar_but_not_in_an_instance(tmp_path):
    instance = load(tmp_path, blocks=SHIFT + '[[shift]]\nname = "spare"\n')
    with refused("shift 'spare'", "counts-nothing.hours"):
        instance.replace({"spare.on": 0})
    terms = replace(instance.service.fleet.terms, shifts=(Shift("s"), Shift("spare", on=0)))
    idle = replace(instance, service=instance.service.changed(terms))
    assert solve(idle).objective == solve(load(tmp_path)).objective
