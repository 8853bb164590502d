"""`init` drafts job times from an export, and an instance for a target."""

import tomllib
from datetime import datetime, timedelta

import numpy as np
import pytest

from fleetmix_sppy import load_instance
from fleetmix_sppy.domain.calendar import DAY
from fleetmix_sppy.inputs.instance import plausibility
from fleetmix_sppy.inputs.instance.drafting.questions import InitOptions, Question
from fleetmix_sppy.inputs.instance.drafting.settling import settled
from fleetmix_sppy.inputs.instance.drafting.targets import parse_targets
from fleetmix_sppy.inputs.instance.drafting.template import history_text
from tests.samples import as_xlsx, drafted, refused, save, warned

MONDAY = datetime(2025, 3, 3)
MINUTES = {"Low": 4, "High": 10}
TIMES = {"Low": "4min", "High": "10min"}


def log(header, cells, hours=range(8, 20), days=range(14)):
    """A job of each level in every hour. `cells` gets its arrival and its length."""
    return [["Arrived", "Priority", *header.split(",")]] + [
        [came, level, *cells(came, timedelta(minutes=minutes))]
        for day in days
        for hour in hours
        for level, minutes in MINUTES.items()
        for came in [MONDAY + timedelta(day, hours=hour, minutes=47 + minutes, seconds=day)]
    ]


def seconds(came, time):
    return [time.seconds]


def likeliest(question, options, fault):
    if fault:
        raise fault
    return question.choices[0]


def surveyed(folder, rows, name="past.csv", ask=likeliest, **options):
    return settled([save(folder / name, rows)], InitOptions(**options), ask)


def question_on(folder, rows, **options):
    def stop(question, *_):
        raise question

    with pytest.raises(Question) as asked:
        surveyed(folder, rows, ask=stop, **options)
    return [choice.value for choice in asked.value.choices]


def times(survey):
    return {name: keys["job_time"] for name, keys in survey.level_keys.items()}


def noted(survey, code):
    texts = (note for notes in survey.notes.values() for note in notes)
    return next((text for text in texts if getattr(text, "code", None) == code), None)


WAIT = timedelta(minutes=2)
COLUMNS = {
    "End time": lambda came, time: [came + time],
    "Finished": lambda came, time: [(came + time).time()],
    "Answered,Ended": lambda came, time: [came + WAIT, came + WAIT + time],
    "Completed": lambda came, time: [f"{came + time:%d/%m/%Y %H:%M:%S}"],
    "Date ended": lambda came, time: [(came + time - datetime(1899, 12, 30)) / timedelta(1)],
    "Wait time (s),Handle time (s)": lambda came, time: [7, time.seconds],
    "Min handle time (s),AHT": lambda came, time: [7, time.seconds],
    "duration_min": lambda came, time: [time.seconds / 60],
    "Handle time": lambda came, time: [time],
    "Duration (mm:ss)": lambda came, time: [str(time)[2:]],
    "Time spent": lambda came, time: [f"{time.seconds // 60}m"],
    "Talk (s),Hold (s),After call work (s)": lambda came, time: [time.seconds - 30, "", 30],
    "Closed,Work time (min)": lambda came, time: [came + 999 * time, time.seconds // 60],
}


@pytest.mark.parametrize("header", COLUMNS)
def test_job_times_in_any_form(tmp_path, header):
    survey = surveyed(tmp_path, log(header, COLUMNS[header], hours=range(20, 24)))
    assert times(survey) == TIMES


def test_job_times_in_a_workbook(tmp_path):
    rows = log("Handle time", lambda came, time: [time], days=range(3))
    assert times(surveyed(tmp_path, as_xlsx(calls=rows), "past.xlsx")) == TIMES


def test_a_row_of_units_below_the_names(tmp_path):
    header, *rows = log("Handle time", seconds, days=range(3))
    assert times(surveyed(tmp_path, [header, ["", "-", "s"], *rows])) == TIMES


def test_bad_rows_are_counted_and_left_out_and_the_spread_is_of_the_rest(tmp_path):
    rows = log("Handle time (s)", seconds)
    for row, cell in zip(rows[1::2], ["", "soon", -5, 0, 900_000, 120, 360], strict=False):
        row[2] = cell
    survey = surveyed(tmp_path, rows)
    assert survey.level_keys["Low"] == {"job_time": "4min", "job_time_cv": 0.06}
    assert noted(survey, "job-times-drafted").values["rows"] == f"{len(rows) - 6} rows"


@pytest.mark.parametrize(
    ("header", "cell"),
    [
        ("Average handle time (s)", lambda calls, mean: mean),
        ("Handle time (s)", lambda calls, mean: mean),
        ("Handle time (s)", lambda calls, mean: mean * calls),
    ],
)
def test_counts_weigh_their_times(tmp_path, header, cell):
    rows = [["Date", "Calls", header]] + [
        [MONDAY + timedelta(hours=n), calls, cell(calls, mean)]
        for n, (calls, mean) in enumerate([(90, 200), (10, 300), (0, 0)] * 24)
    ]
    assert surveyed(tmp_path, rows).level_keys == {"Calls": {"job_time": "3.5min"}}


def test_means_and_sums_may_be_mixed_among_the_parts(tmp_path):
    rows = [["Date", "Calls", "Avg talk (s)", "Total hold (s)", "Avg wrap (s)"]] + [
        [MONDAY + timedelta(hours=n), 20 + n % 7, 240, 20 * (20 + n % 7), 40] for n in range(72)
    ]
    assert times(surveyed(tmp_path, rows)) == {"Calls": "5min"}


def test_each_column_of_jobs_has_its_own_times(tmp_path):
    rows = [["Date", "Level 1 calls", "Level 1 AHT", "Level 2 calls", "Level 2 AHT"]]
    rows += [[MONDAY.date() + timedelta(n), 50 + 7 * n, 240, 9 + n % 5, 600] for n in range(9)]
    assert list(times(surveyed(tmp_path, rows)).values()) == ["4min", "10min"]


@pytest.mark.parametrize(
    ("header", "form"), [("Duration", "{}"), ("AHT", "{}"), ("Duration", "{}:00")]
)
def test_a_unit_is_not_guessed(tmp_path, header, form):
    rows = log(header, lambda came, time: [form.format(time.seconds // 60)], days=range(3))
    assert question_on(tmp_path, rows)[0] == "min"
    assert times(surveyed(tmp_path, rows, job_time_unit="min")) == TIMES


def test_time_to_close_is_used_only_on_request_and_never_unremarked(tmp_path):
    rows = log("End time", lambda came, time: [came + 360 * time])
    survey = surveyed(tmp_path, rows)
    assert not times(survey)
    survey = surveyed(tmp_path, rows, job_time_column="End time")
    assert times(survey) == {"Low": "24h", "High": "60h"}
    assert noted(survey, "time-to-close").values["overnight"] == 1
    assert question_on(tmp_path, rows, target="80/20") == ["Arrived..End time"]


def test_a_column_that_equals_the_wait_is_no_job_time(tmp_path):
    def cells(came, time):
        wait = timedelta(minutes=1 + came.hour % 5)
        return [came + wait, wait.seconds, came + wait + time]

    rows = log("Dispatched,Processing time (s),Cleared", cells)
    assert "Processing time (s)" not in question_on(tmp_path, rows, target="80/20")
    assert times(surveyed(tmp_path, rows)) == TIMES


@pytest.mark.parametrize("weeks", [8, 4, 2])
def test_job_times_that_have_moved_are_those_of_the_latest_weeks(tmp_path, weeks):
    def cells(came, time):
        is_early = time.seconds == 240 and (came - MONDAY).days < 7 * (12 - weeks)
        return [time.seconds * (1 + is_early) + 30 * (-1) ** came.hour]

    assert times(surveyed(tmp_path, log("Handle time (s)", cells, days=range(84)))) == TIMES


@pytest.mark.parametrize("names", ["Calls answered", "nAns"])
def test_a_summed_time_is_divided_by_the_jobs_that_were_handled(tmp_path, names):
    calls = np.random.default_rng(0).poisson([40, 15], (72, 2)).tolist()
    rows = [["Date", "Calls", names, "Total handle time (s)"]] + [
        [MONDAY + timedelta(hours=n), handled + lost, handled, 300 * handled]
        for n, (handled, lost) in enumerate(calls)
    ]
    assert times(surveyed(tmp_path, rows)) == {"Calls": "5min"}


@pytest.mark.parametrize(
    ("text", "share", "wait"),
    [
        ("80% in 20s", 0.8, "20s"),
        ("80/20", 0.8, "20s"),
        ("0.9 within 2 days", 0.9, "2 days"),
        ("99,5 % of calls in under 1h", 0.995, "1h"),
    ],
)
def test_targets_as_people_write_them(text, share, wait):
    assert list(parse_targets(text).values()) == [{"target": share, "max_wait": wait}]


@pytest.mark.parametrize(
    ("options", "code"),
    [
        ({"target": "80%"}, "wrong-kind.target"),
        ({"target": "120% in 5s"}, "wrong-kind.target"),
        ({"target": "80% in 20"}, "wrong-kind.duration"),
        ({"target": "80/20,90/30"}, "given-twice.level"),
        ({"target": "low=80/20", "job_time": "5min"}, "missing-key.level"),
        ({"job_time": "top=5min"}, "not-a-choice.level"),
        ({"target": "80/20"}, "needs-another.job-times"),
        ({"job_time_unit": "s"}, "needs-another.job-time-column"),
        ({"job_time_column": "Note"}, "no-data.job-times"),
        ({"job_time": "5min", "job_time_column": "Note"}, "keys-clash"),
    ],
)
def test_bad_flags(tmp_path, options, code):
    with refused(code):
        drafted(tmp_path, log("Note", lambda *_: ["x"], days=range(2)), **options)


def test_a_target_needs_times_of_day_unless_the_period_is_given(tmp_path):
    rows = [["Date", "Calls", "AHT"], *([MONDAY.date() + timedelta(n), n, 200] for n in range(9))]
    target = "90% in 2d"
    with refused("needs-another.times-of-day"):
        surveyed(tmp_path, rows, target=target)
    assert surveyed(tmp_path, rows, target=target, period="day").period == DAY


def test_the_working_day_that_a_draft_offers_costs_a_unit_and_lasts_8_hours(tmp_path):
    survey = surveyed(tmp_path, log("AHT", seconds))
    assert noted(survey, "job-time-round-the-clock")
    above, block = history_text(survey, ["past.csv"]).split("# [[shift]]")
    block, below = block.split("\n\n", 1)
    path = tmp_path / "instance.toml"
    path.write_text(above + "[[shift]]" + block.replace("\n# ", "\n") + "\n" + below)
    service = load_instance(path).service
    assert service.horizon_cost == pytest.approx(7 * service.unit_cost)
    assert service.capacity(np.ones(2))[0] == pytest.approx([8 * 60 / 4, 8 * 60 / 10])


WEEKDAYS = ["mon", "tue", "wed", "thu", "fri"]


@pytest.mark.parametrize(
    ("hours", "days", "shifts"),
    [
        (range(9, 17), [0, 1, 2, 3, 4, 7, 8, 9, 10, 11], [("09:00-17:00", WEEKDAYS)]),
        (range(8, 20), range(14), [("08:00-20:00", None)]),
        (range(20, 27), [4, 5, 11, 12, 18, 19, 25, 26], [("20:00-03:00", ["fri", "sat"])]),
        (range(24), range(3), [(None, None)]),
    ],
)
def test_shifts_cover_the_times_at_which_jobs_come(tmp_path, hours, days, shifts):
    rows = log("AHT", seconds, hours, days)
    survey = surveyed(tmp_path, rows, target="90% in 1h")
    assert [(one.get("hours"), one.get("days")) for one in survey.shifts] == shifts
    assert not noted(survey, "jobs-outside-shifts")


def test_quiet_weekends_get_their_own_shifts_and_a_stray_job_gets_none(tmp_path):
    rows = log("AHT", seconds, range(8, 17), [day for day in range(91) if day % 7 < 5])
    rows += log("AHT", seconds, range(10, 13), range(5, 91, 7))[1:]
    rows += log("AHT", seconds, [3], [9])[1:]
    survey = surveyed(tmp_path, rows, target="90% in 1h")
    shifts = [(one["hours"], one["days"]) for one in survey.shifts]
    assert shifts == [("08:00-17:00", WEEKDAYS), ("10:00-13:00", ["sat"])]
    assert noted(survey, "jobs-outside-shifts").values["jobs"] == 2


def test_the_horizon_outlasts_the_wait_and_the_period_holds_whole_rows(tmp_path):
    rows = [["Date", "Calls", "AHT"]]
    rows += [[MONDAY + timedelta(minutes=20 * n), 3 + n % 5, 200] for n in range(216)]
    survey = surveyed(tmp_path, rows, target="80/20")
    assert str(survey.period) == "40min"
    survey = surveyed(tmp_path, rows, target="90% in 10 days")
    assert tomllib.loads(history_text(survey, ["past.csv"]))["periods"] == 2 * 168


def test_a_draft_for_targets_has_no_prices_and_warns_of_its_unit_costs(tmp_path):
    instance = drafted(tmp_path, log("AHT", seconds), target="high=95% in 30min, 80% in 1h")
    service = instance.service
    assert (service.periods, service.is_priced) == (168, False)
    assert service.queueing.target.tolist() == [0.8, 0.95]
    assert service.waits.seconds.tolist() == [3600, 1800]
    assert np.allclose(service.jobs_per_unit, [15, 6])
    assert warned(instance, "made-up-costs", "Low", "High")
    assert not plausibility.of_placeholders(
        service.changed(unit_cost=[50, 62.5], availability=[0.7, 1])
    )


def test_a_draft_with_job_times_warns_of_its_costs(tmp_path):
    assert warned(drafted(tmp_path, log("AHT", seconds)), "made-up-costs", "Low", "High")
