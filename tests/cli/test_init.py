import tomllib

import pytest

from fleetmix_sppy import InputError, analyze, load_instance, solve
from fleetmix_sppy.cli.init import init
from tests.builders import command
from tests.cli.asked import by_level, readings
from tests.samples import as_csv, as_xlsx, by_period, days, real_file, refused, save

DAYS = days(20)


def started(folder, content, **options):
    init(folder / "plan", [save(folder / "past demand.csv", content)], **{"no_ask": True} | options)
    return folder / "plan" / "instance.toml"


def test_the_plain_instance_runs_with_every_option_switched_on(tmp_path):
    init(tmp_path)
    file = tmp_path / "instance.toml"
    text = file.read_text()
    assert "made up" in text
    assert "SET THIS" in text
    assert load_instance(file).service.names == ("basic", "skilled", "expert")
    for key in ("service_level", "breach_cost", "m", "peak", "level_corr", "period_corr"):
        text = text.replace(f"\n# {key}", f"\n{key}")
    assert load_instance(save(file, text)).service.max_external[0, 0] == 200


def test_costs_that_were_not_set_get_a_warning(tmp_path):
    init(tmp_path)
    file = tmp_path / "instance.toml"
    (warning,) = solve(file, method="cuts", num_scens=5).warnings
    assert "'basic', 'skilled', 'expert' are still the made-up ones" in warning

    head, basic, _, expert = file.read_text().split("[[level]]")
    edited = "[[level]]".join([head, basic.replace("= 400", "= 410"), expert])
    edited = edited.replace("[120, 60, 25]", "[120, 25]").replace("[30, 18, 9]", "[30, 9]")
    (warning,) = load_instance(save(file, edited)).warnings
    assert "The costs of 'expert' are" in warning
    assert load_instance(save(file, edited.replace("= 240", "= 90"))).warnings == ()


def test_an_existing_file_is_kept(tmp_path):
    file = save(tmp_path / "instance.toml", "mine")
    with refused("file-not-ours.exists"):
        init(tmp_path)
    assert file.read_text() == "mine"


@pytest.mark.parametrize(
    ("header", "rows", "expected"),
    [
        ("day,year,weekday,low,high,total", [[2024, "Mon", 5, 2, 7]], {"low": 5, "high": 2}),
        ("day,calls,p1,p2,mean wait", [[9, 5, 2, 1.5]], {"p2": 2, "p1": 5}),
        ("day,total", [[9]], {"total": 9}),
        ("day,kind,n", [["x", 5], ["y", 2], ["Total", 7]], {"x": 5, "y": 2}),
        ("day,priority,calls", [[10, 5], [2, 3]], {"10": 5, "2": 3}),
        ("day,site,low,high", [["North", 5, 2], ["South", 1, 1]], {"low": 6, "high": 3}),
        (
            "day,site,category,jobs",
            [["N", "x", 5], ["S", "x", 1], ["N", "y", 2], ["S", "y", 2]],
            {"x": 6, "y": 4},
        ),
        (
            "day,category,priority,minutes",
            [["c", "hi", 9], ["d", "hi", 8], ["c", "lo", 7]],
            {"hi": 2, "lo": 1},
        ),
        ("day,type", [['=a"\\'], ["<b> é"], ["<B> É"]], {"<b> é": 2, '=a"\\': 1}),
    ],
)
def test_the_shape_of_a_history_is_found(tmp_path, header, rows, expected):
    content = [header.split(","), *([day, *row] for day in DAYS for row in rows)]
    instance = load_instance(started(tmp_path, content))
    assert instance.service.names == tuple(expected)
    assert by_period(instance)["2024-01-01"] == list(expected.values())


def test_flags_overrule_the_evidence(tmp_path):
    rows = [["opened", "closed", "team", "priority"]]
    rows += [[day, DAYS[-1], team, level] for day in DAYS for team in "xy" for level in "ab"]
    file = started(tmp_path, rows, level_column="Team", where=["priority=a"], levels="x,y")
    assert tomllib.loads(file.read_text())["demand"]["history"] == "../past demand.csv"
    assert by_level(load_instance(file)) == {"x": 20, "y": 20}


@pytest.mark.parametrize(
    ("dates", "seconds"),
    [
        (["01/01/2024", "02/01/2024", "03/01/2024"], {"2024-01-02", "2024-02"}),
        (["201201", "201202", "201203"], {"2020-12-02", "2012-02"}),
    ],
)
def test_dates_that_read_in_two_ways_are_asked_about(tmp_path, dates, seconds):
    file = save(tmp_path / "a.csv", [["date", "calls"], *([day, 5] for day in dates)])
    assert {list(by_period(one.instance))[1] for one in readings(tmp_path, file)} == seconds


def test_flags_settle_the_form_of_the_file(tmp_path):
    rows = [["date", "срочно"], [DAYS[0], 4]]
    for content, flag in (
        (as_xlsx(one=rows, two=rows), {"sheet": "two"}),
        (as_csv(rows).encode("cp1251"), {"encoding": "cp1251"}),
        ("dateXa\n2024-01-01X4\n", {"separator": "X"}),
        ("date,a\n2024001,4\n", {"date_format": "%Y%j"}),
    ):
        with pytest.raises(InputError, match=f"--{next(iter(flag))}".replace("_", "-")):
            started(tmp_path, content, no_ask=False)
        file = started(tmp_path, content, **flag)
        assert by_period(load_instance(file)) == {"2024-01-01": [4]}
        file.unlink()


def test_a_file_with_no_demand_writes_nothing(tmp_path):
    with refused("open-question"):
        started(tmp_path, [["date", "note"], *([day, f"note {day}"] for day in DAYS)], no_ask=False)
    assert not (tmp_path / "plan").exists()


@pytest.mark.parametrize(
    ("name", "levels"),
    [
        ("berlin", [f"mission_count_rd{n}" for n in range(5, 0, -1)]),
        ("wales", ["GREEN", "AMBER", "RED"]),
        ("helpdesk", ["4 - Low", "3 - Moderate", "2 - High", "1 - Critical"]),
    ],
)
@pytest.mark.thorough
def test_real_files_go_from_init_to_a_plan(tmp_path, name, levels):
    init(tmp_path, [real_file(name)], no_ask=True)
    instance = load_instance(tmp_path / "instance.toml")
    assert list(instance.service.names) == levels
    assert "out of sample" in str(analyze(instance, method="cuts", num_scens=30, test_scens=100))


def test_a_scenario_table_is_no_history(tmp_path):
    with refused("no-dates"):
        started(tmp_path, "scenario,period,level,demand\nwet,1,a,5\n")


def test_an_example_comes_with_its_data_and_replaces_nothing(tmp_path):
    assert command("init", "a", "--example", "repairs", cwd=tmp_path).returncode == 0
    assert load_instance(tmp_path / "a" / "instance.toml").files[1].parent.name == "a"
    (tmp_path / "repairs.csv").write_text("mine")
    assert command("init", "--example", "repairs", cwd=tmp_path).returncode == 2
    assert sorted(path.name for path in tmp_path.iterdir()) == ["a", "repairs.csv"]
    assert "peaks, repairs" in command("init", "b", "--example", "x", cwd=tmp_path).stderr
