"""`init` goes by what is in a column, in any language. All data here are made up."""

from datetime import date, datetime, timedelta
from itertools import islice

import numpy as np
import pytest

from fleetmix_sppy import solve
from fleetmix_sppy.inputs.instance.levels import in_order
from tests.cli.asked import by_level, found, readings
from tests.samples import as_xlsx, by_period, days, drafted, poisson, read, refused, save, warned

DAYS = days(28)
MOMENTS = [datetime(2024, 1, 1) + timedelta(minutes=97 * n) for n in range(415)]


def picks(values, count=415, seed=0):
    return np.random.default_rng(seed).choice(values, count).tolist()


def table(columns):
    return [list(columns), *map(list, zip(*columns.values(), strict=True))]


def later(hours, seed=1):
    waits = np.random.default_rng(seed).exponential(hours, len(MOMENTS)).round()
    return [time + timedelta(hours=wait) for time, wait in zip(MOMENTS, waits, strict=True)]


OTHER_DATES = {
    "later ones, with names that mislead": {"opened": later(40), "created": later(90, 2)},
    "a date of birth": {"x": [date(1950, 1, 1) + timedelta(37 * n % 9000) for n in range(415)]},
    "the week": {"x": [time.date() - timedelta(time.weekday()) for time in MOMENTS]},
    "the day of export": {"date": [date(2023, 12, 31)] * 415},
    "one that few rows have": {
        "x": [t - timedelta(2) if n % 9 == 0 else "" for n, t in enumerate(MOMENTS)]
    },
}


@pytest.mark.parametrize("others", OTHER_DATES.values(), ids=OTHER_DATES)
def test_a_job_is_dated_by_when_it_came_in(tmp_path, others):
    instance = drafted(tmp_path, table({**others, "inkommen": MOMENTS}))
    assert by_period(instance) == {
        str(day): [sum(time.date() == day for time in MOMENTS)] for day in DAYS
    }


NO_LEVELS = {
    "weekday": ("typ", [f"d{time.weekday()}" for time in MOMENTS]),
    "shift": ("type", ["dag" if 7 <= time.hour < 19 else "natt" for time in MOMENTS]),
    "week": ("category", [f"v{time.isocalendar().week}" for time in MOMENTS]),
    "dozens": ("Kategorie", picks([f"k{n}x" for n in range(30)])),
    "outcomes": ("tipo", picks(["Atendida", "Abandonada", "Buzón"])),
    "a state": ("Esito", picks(["a", "b"])),
    "places": ("soort", picks(["Noord", "Zuid", "Oost"])),
    "anything else": ("lag", picks(["Anna", "Bo"])),
}


@pytest.mark.parametrize(("name", "values"), NO_LEVELS.values(), ids=NO_LEVELS)
def test_categories_in_no_order_are_never_made_levels_unasked(tmp_path, name, values):
    each = readings(tmp_path, save(tmp_path / "a.csv", table({"t": MOMENTS, name: values})))
    drafts = {one.answers: by_level(one.instance) for one in each}
    assert drafts.get((), {"all": 415}) == {"all": 415}
    assert {"all": 415} in drafts.values()


LADDERS = [
    "Muy baja,Baja,Media,Alta,Crítica",
    "Não urgente,Pouco urgente,Urgente,Muito urgente,Emergente",
    "Basse,Moyenne,Haute,Très haute",
    "Niedrig,Mittel,Hoch,Sehr hoch",
    "Bianco,Verde,Giallo,Rosso",
    "Laag,Normaal,Hoog,Spoed",
    "Prioridad 3,Prioridad 2,Prioridad 1",
    "Niveau 1,Niveau 2",
]


@pytest.mark.parametrize("ladder", LADDERS)
def test_values_in_an_order_are_the_levels_whatever_their_column_is_called(tmp_path, ladder):
    names = ladder.split(",")
    columns = {"t": MOMENTS, "category": picks(["x", "y"], seed=1), "f7": picks(names)}
    assert list(by_level(drafted(tmp_path, table(columns))).items()) == [
        (name, columns["f7"].count(name)) for name in names
    ]


@pytest.mark.parametrize("names", ["Billing,Orders", "Alta,Mantenimiento", "Zone 1,Zone 2"])
def test_other_names_have_no_order(names):
    assert in_order(names.split(","))[1] is None


@pytest.mark.parametrize(("name", "form"), [("Vorgang", "V-{}"), ("ärende", "{}"), ("id", "{}")])
def test_ids_repeat_with_equal_attributes_however_short_the_log(tmp_path, name, form):
    rows = [
        [form.format(1000 + n), time + timedelta(hours=40 * step), level]
        for n, (time, level) in enumerate(
            zip(MOMENTS[:45], picks(["Hoch", "Niedrig"], 45), strict=True)
        )
        for step in range(1 + n % 3)
    ]
    assert found(tmp_path, [[name, "Zeit", "Prio"], *rows], lambda one: read(one)[2] == 45)


def test_a_state_is_no_attribute(tmp_path):
    rows = [
        [f"T-{100 + n}", time + timedelta(hours=40 * step), state]
        for n, time in enumerate(MOMENTS[:45])
        for step, state in enumerate(("New", "Open", "Closed")[: 1 + n % 3])
    ]
    assert read(drafted(tmp_path, [["ticket", "changed", "status"], *rows]))[2] == 45


def test_an_id_that_may_be_a_callers_is_asked_about(tmp_path):
    ids = picks([f"K-{n}" for n in range(100, 220)])
    columns = {"ref": ids, "t": MOMENTS, "priority": picks(["low", "high"], seed=1)}
    each = readings(tmp_path, save(tmp_path / "a.csv", table(columns)))
    first, *others = (read(one.instance)[2] for one in each)
    assert first == 415 and len(set(ids)) in others


@pytest.mark.parametrize("is_long", [False, True])
def test_resources_stay_nearly_constant_while_demand_moves(tmp_path, is_long):
    jobs = poisson([90, 30], 28)
    columns = {"akuta": jobs[:, 0], "planerade": jobs[:, 1], "sängar": picks([40, 41, 42], 28)}
    columns["Infirmiers"] = poisson([12], 28, seed=1)[:, 0]  # these move, but their name tells
    rows = [[day, name, its[n]] for n, day in enumerate(DAYS) for name, its in columns.items()]
    content = [["datum", "mått", "antal"], *rows] if is_long else table({"datum": DAYS, **columns})
    right = {"akuta": jobs[:, 0].sum(), "planerade": jobs[:, 1].sum()}
    assert found(tmp_path, content, lambda one: by_level(one) == right)


@pytest.mark.parametrize("seed", range(12))
def test_counts_of_jobs_are_not_taken_for_resources(tmp_path, seed):
    jobs = poisson([200, 40, 9, 3, 1], 7 + 2 * seed, seed)
    rows = [[day, *row] for day, row in zip(days(len(jobs)), jobs, strict=True)]
    assert found(tmp_path, [["date", *"abcde"], *rows], lambda one: read(one)[2] == jobs.sum())


SITES = ("St Anne", "St Bede", "Cove")
BLOCKS = poisson([40, 10] * 3, 28)


@pytest.mark.parametrize("form", ["{site} {kind}", "{kind}_{site}"])
@pytest.mark.parametrize("levels", [None, "baja,alta", "baja=*,alta"])
def test_blocks_of_columns_are_added_up(tmp_path, form, levels):
    sums = [BLOCKS[:, kind::2].sum(axis=1) for kind in (0, 1)]
    names = [form.format(site=s, kind=k) for s in (*SITES, "Total") for k in ("baja", "alta")]
    content = table({"fecha": DAYS, **dict(zip(names, [*BLOCKS.T, *sums], strict=True))})
    assert by_level(drafted(tmp_path, content, levels=levels)) == {
        "baja": sums[0].sum(),
        "alta": sums[1].sum(),
    }


@pytest.mark.parametrize("names", ["Nord,Süd,Ost", "Zona 1,Zona 2,Zona 3"])
def test_places_are_added_up(tmp_path, names):
    content = table({"d": DAYS, **dict(zip(names.split(","), BLOCKS.T, strict=False))})
    assert by_level(drafted(tmp_path, content)) == {"all": BLOCKS[:, :3].sum()}


def test_sections_that_may_overlap_are_offered_alone_and_together(tmp_path):
    a, b, c, d = BLOCKS.T[:4]
    columns = {"del a": a + b, "mage": a, "hud": b, "del b": c + d, "huvud": c, "hjärta": d}
    each = readings(tmp_path, save(tmp_path / "a.csv", table({"d": DAYS, **columns})))
    totals = {read(one.instance)[2] for one in each}
    assert totals >= {(a + b).sum(), (c + d).sum(), (a + b + c + d).sum()}
    assert max(totals) == (a + b + c + d).sum()


A, B, C, D = BLOCKS.T[:4]
STEADY = picks([20, 21], 28)
TABLES = {
    "a site's word": ({"Wache Nord": A, "Süd": B}, A + B),
    "a calendar's word": ({"Mails pro Tag": A, "Tag": range(1, 29)}, A),
    "counted resources": ({"Anrufe": A, "Anzahl Kassen": STEADY, "Call handlers": STEADY}, A),
    "a rota": ({"p": A, "q": [90 if day.weekday() < 5 else 30 for day in DAYS]}, A),
    "a resource's word": ({"Guasti tecnici": A, "Heavy duty": B}, A + B),
    "an outcome": ({"Llamadas entrantes": A + B, "Atendidas": A}, A + B),
    "an outcome beside a total": ({"Patienten": A + C, "Rot": A, "Grün": C, "Stationär": B}, A + C),
    "a section within another": (
        {
            "A. Besuche": A + C,
            "A. Haut": A,
            "A. Ohr": C,
            "B. Aufnahmen": B + D,
            "B. Haut": B,
            "B. Ohr": D,
        },
        A + C,
    ),
}


@pytest.mark.parametrize(("columns", "jobs"), TABLES.values(), ids=TABLES)
def test_a_word_does_not_beat_the_values(tmp_path, columns, jobs):
    assert found(
        tmp_path, table({"Datum": DAYS, **columns}), lambda one: read(one)[2] == jobs.sum()
    )


DEVICES = picks(range(100, 260))
LOGS = {
    "devices": {"enhet": [f"K-{n}" for n in DEVICES], "tier": [n % 3 + 1 for n in DEVICES]},
    "routes": {"tur": [f"R-{100 + n // 5}" for n in range(415)], "job id": range(1000, 1415)},
    "an earlier contact": {"previous contact": [time - timedelta(9) for time in MOMENTS]},
}


@pytest.mark.parametrize("columns", LOGS.values(), ids=LOGS)
def test_each_row_of_these_logs_is_a_job_of_its_own_day(tmp_path, columns):
    instance = drafted(tmp_path, table({"created": MOMENTS, **columns}))
    assert (read(instance), next(iter(by_period(instance)))) == (("day", 28, 415), "2024-01-01")


@pytest.mark.parametrize(
    "names", ["C,B,A", "V,IV,II,I", "No asignada,Baja,Alta", "?x,Low,Medium,High"]
)
def test_priorities_of_other_forms(names):
    assert in_order(sorted(names.split(",")), "Prioridad")[0] == names.split(",")


OFFERING = {
    "log": table(
        {
            "ref": picks([f"K-{n}" for n in range(100, 220)]),
            "t, first": MOMENTS,
            'the "end"': later(9),
            "kind": picks(["a, b", "c=d", "e+f", "$g\nh"]),
            "team": picks(["x", "y"], seed=2),
            "qty": picks([1, 2, 3]),
        }
    ),
    "wide": table({"d": DAYS, "a+": BLOCKS[:, 0], "b, c": BLOCKS[:, 1], "beds": [9] * 28}),
    "long": [["d", "type", "x", "y"]]
    + [
        [day, kind, *row[n::4]]
        for day, row in zip(DAYS, BLOCKS, strict=True)
        for n, kind in enumerate("pq")
    ],
}


@pytest.mark.parametrize("content", OFFERING.values(), ids=OFFERING)
def test_every_command_that_is_offered_leads_to_a_draft(tmp_path, content):
    (folder := tmp_path / "it's $ here").mkdir()
    each = [*islice(readings(folder, save(folder / "a b.csv", content)), 40)]
    drafts = {(one.instance.service.names, str(by_period(one.instance))) for one in each}
    assert len(drafts) > len(each) / 2 > 1


def test_a_log_may_have_a_column_of_jobs(tmp_path):
    columns = {"t": MOMENTS, "priority": picks(["low", "high"]), "people": picks([1, 2, 5], seed=1)}
    for number, levels in enumerate((None, "all=*")):
        (folder := tmp_path / str(number)).mkdir()
        instance = drafted(folder, table(columns), count_column="people", levels=levels)
        assert read(instance) == ("day", 28, sum(columns["people"]))


def thinning(before, after):
    counts = [*[1] * before, *poisson([50], 42)[:, 0], *[1] * after]
    return table({"date": days(len(counts)), "calls": counts}), sum(counts) - before - after


def test_the_draft_has_the_start_and_end_that_it_would_ask_for(tmp_path):
    content, jobs = thinning(20, 30)
    instance = drafted(tmp_path, content)
    assert read(instance) == ("day", 42, jobs)
    assert not warned(instance, "thin-start") and not warned(instance, "thin-end")
    assert "--end 2024-03-02" in (tmp_path / "plan" / "instance.toml").read_text().replace(
        "\n#", ""
    )


def test_start_and_end_overrule_that(tmp_path):
    content, jobs = thinning(20, 30)
    for flags, part in (
        ({"end": "2/3/24"}, "--end"),
        ({"start": "2030-01-01"}, "counts-nothing.days"),
    ):
        with refused(part):
            drafted(tmp_path, content, **flags)
    instance = drafted(tmp_path, content, start="2024-01-11", end="2024-04-01")
    assert read(instance) == ("day", 82, jobs + 40)


def test_a_seasonal_service_is_not_cut(tmp_path):
    counts = ([1] * 20 + [50] * 30) * 2 + [1] * 20
    assert read(drafted(tmp_path, table({"date": days(120), "calls": counts})))[1] == 120


@pytest.mark.parametrize(
    ("every", "period"), [(1, None), (9, None), (60, None), (9, "week"), (1, "30min"), (9, "8h")]
)
def test_the_made_up_costs_give_a_fleet(tmp_path, every, period):
    times = MOMENTS[::every]
    content = table({"t": times, "priority": picks(["low", "medium", "high"], len(times))})
    instance = drafted(tmp_path, content, period=period)
    assert sum(solve(instance, num_scens=20).plan.values()) > 0
    assert warned(instance, "made-up-costs")


SECONDS = [time + timedelta(seconds=n % 57) for n, time in enumerate(MOMENTS)]
HOURS = [(day, hour) for day in DAYS for hour in range(8, 20)]
MONTHS = [(2022 + n // 12, 1 + n % 12) for n in range(28)]


def by_category(name, **series):
    rows = ([day, key, its[n]] for n, day in enumerate(DAYS) for key, its in series.items())
    return [["date", name, "value"], *rows]


IN_DOUBT = {
    "a row for each unit, and no id": (table({"t": sorted(SECONDS * 2)}), 415),
    "a country and one region": (by_category("region", England=A + C, London=B), (A + C).sum()),
    "many indicators": (
        by_category("code", **{f"k{n}": A + C * (n == 3) for n in range(15)}),
        None,
    ),
    "a category within another": (by_category("type", C1=A, C1T=B, C2=C), (A + C).sum()),
    "a log with counts": (table({"日時": SECONDS, "件数": [1 + n % 3 for n in range(415)]}), 829),
    "a running total": (table({"date": days(56), "calls": BLOCKS[:, :2].ravel().cumsum()}), None),
    "whole hours": (
        [["Data", "Godzina", "Liczba"], *([*at, 3 + n % 4] for n, at in enumerate(HOURS))],
        1512,
    ),
    "parts in another language": (
        [["Rok", "Miesiąc", "Liczba"], *([*at, n] for at, n in zip(MONTHS, A, strict=True))],
        A.sum(),
    ),
    "a sheet for each month": (
        as_xlsx(
            a=table({"date": DAYS[:14], "calls": A[:14]}),
            b=table({"date": DAYS[14:], "calls": A[14:]}),
        ),
        A.sum(),
    ),
}


@pytest.mark.parametrize(("content", "jobs"), IN_DOUBT.values(), ids=IN_DOUBT)
def test_what_may_be_read_wrongly_is_asked_about(tmp_path, content, jobs):
    with refused("open-question"):
        drafted(tmp_path, content, no_ask=False)
    assert jobs is None or found(tmp_path, content, lambda one: read(one)[2] == jobs)


def test_times_as_four_digits_and_totals_among_the_times(tmp_path):
    rows = [[day, time, 5] for day in DAYS[:3] for time in ("30", "1230", "Total")]
    instance = drafted(
        tmp_path, [["Date", "Time", "Calls"], *rows], date_column="Date+Time", period="12h"
    )
    assert (read(instance)[2], instance.demand.series.calendar.stamp(0)) == (30, "2024-01-01 00:30")
