"""`init` asks what it cannot know, in a terminal or by commands. All data here are made up."""

import os
import pty
import subprocess
import sys
from functools import partial

import pandas as pd
import pytest

from fleetmix_sppy import FleetmixError
from fleetmix_sppy.cli import asking
from fleetmix_sppy.cli.init import init
from tests import samples
from tests.cli.asked import COMMAND, by_level
from tests.cli.test_init_evidence import BLOCKS, DAYS, MOMENTS, picks, table, thinning
from tests.samples import as_xlsx, by_period, read, save

drafted = partial(samples.drafted, no_ask=False)
KINDS = table({"date": DAYS, "fire": BLOCKS[:, 0], "flood": BLOCKS[:, 1]})


@pytest.fixture
def typed(monkeypatch):
    """The answers to come, all of which must be asked for."""
    answers = []

    def answer(prompt):
        if not answers:
            raise EOFError
        return answers.pop(0)

    monkeypatch.setattr(asking, "has_terminal", lambda: True)
    monkeypatch.setattr("builtins.input", answer)
    yield answers
    assert answers == []


@pytest.mark.parametrize(
    ("answers", "names"),
    [
        (["", "1", "1"], ("fire", "flood")),
        (["1", "2"], ("flood", "fire")),
        (["9", "1", "3"], ("all",)),
        (["snow", "flood + fire", "x=", "x=snow", "x=flood+fire"], ("x",)),
    ],
)
def test_an_order_that_nothing_shows(tmp_path, typed, answers, names):
    typed += answers
    instance = drafted(tmp_path, KINDS)
    assert (instance.service.names, read(instance)[2]) == (names, BLOCKS[:, :2].sum())
    assert "CHECK THIS" not in (tmp_path / "plan" / "instance.toml").read_text()


def test_clear_evidence_asks_nothing(tmp_path, typed):
    columns = {"t": MOMENTS, "team": picks(["x", "y"]), "p": picks(["low", "high"], seed=1)}
    assert list(by_level(drafted(tmp_path, table(columns)))) == ["low", "high"]


def test_one_answer_leads_to_the_next_question(tmp_path, typed, capsys):
    columns = {"a": MOMENTS, "b": MOMENTS[::-1], "team": picks(["x", "y"])}
    typed += ["2", "2", "2"]
    assert len(by_level(drafted(tmp_path, table(columns)))) == 2
    shown = capsys.readouterr().out
    assert "  team: 'y', 'x'" in shown and "14.8 rows a day" in shown
    assert "dated by 'b'" in shown


def test_what_a_file_cannot_decide_has_no_default(tmp_path, typed):
    rows = [["date", "calls"], ["01/02/2024", 3], ["01/03/2024", 4], ["01/04/2024", 5]]
    typed += ["", "2", "1"]
    instance = drafted(tmp_path, as_xlsx(one=[*rows[:3], ["01/05/2024", 9]], two=rows))
    assert by_period(instance) == {"2024-01-02": [3], "2024-01-03": [4], "2024-01-04": [5]}


def test_the_decimal_mark(tmp_path, typed):
    typed += ["1"]
    assert read(drafted(tmp_path, "date;a\n2024-01-01;1.234\n2024-01-02;2.500\n"))[2] == 3734


@pytest.mark.parametrize(
    ("answers", "count"), [(["1"], 42), (["2"], 72), (["x", "2024-02-21"], 52)]
)
def test_where_the_history_ends(tmp_path, typed, answers, count):
    typed += answers
    assert read(drafted(tmp_path, thinning(0, 30)[0]))[1] == count


def test_no_answer_writes_nothing(tmp_path, typed):
    with pytest.raises(FleetmixError, match="nothing was written"):
        drafted(tmp_path, KINDS)
    assert not (tmp_path / "plan").exists()
    assert drafted(tmp_path, KINDS, no_ask=True).service.names == ("fire", "flood")


def test_in_a_real_terminal(tmp_path):
    save(tmp_path / "a.csv", KINDS)
    ours, theirs = pty.openpty()
    os.write(ours, b"1\n3\n")
    words = [sys.executable, "-m", "fleetmix_sppy", "init", "--history", "a.csv"]
    subprocess.run(words, cwd=tmp_path, stdin=theirs, stdout=theirs, timeout=60, check=True)
    os.close(theirs)
    os.close(ours)
    assert 'name = "all"' in (tmp_path / "instance.toml").read_text()


def test_any_set_of_columns_can_be_picked(tmp_path, typed):
    typed += ["a+c+f", "all=*"]
    columns = dict(zip("abcdef", BLOCKS.T, strict=True))
    assert (
        read(drafted(tmp_path, table({"date": DAYS, **columns})))[2] == BLOCKS[:, [0, 2, 5]].sum()
    )


def test_with_no_terminal_it_ends_with_commands_that_a_shell_runs(tmp_path):
    save(
        tmp_path / "a b.csv", table({"date": DAYS, "it's $a": BLOCKS[:, 0], 'b "c"': BLOCKS[:, 1]})
    )
    line = f'{COMMAND} plan --history "a b.csv"'
    for status in (2, 2, 0):
        assert not (tmp_path / "plan").exists()
        line = line.replace("fleetmix-sppy", f"{sys.executable} -m fleetmix_sppy", 1)
        done = subprocess.run(line, shell=True, cwd=tmp_path, capture_output=True, text=True)
        assert done.returncode == status, done.stderr
        line = next((one for one in done.stderr.splitlines() if one.startswith(COMMAND)), "")
    assert f"with {BLOCKS[:, :2].sum():,} jobs" in done.stdout


def test_no_ask_says_what_it_took(tmp_path, capsys):
    drafted(tmp_path, KINDS, no_ask=True)
    for said in (capsys.readouterr().out, (tmp_path / "plan" / "instance.toml").read_text()):
        assert '--count-column "fire+flood"' in " ".join(said.replace("#", "").split())


def test_a_history_is_read_once_however_many_questions_it_takes(tmp_path, monkeypatch):
    calls, read_csv = [], pd.read_csv
    monkeypatch.setattr(pd, "read_csv", lambda *a, **k: calls.append(a) or read_csv(*a, **k))
    init(tmp_path, [save(tmp_path / "a.csv", KINDS)], no_ask=True)
    assert len(calls) == 1


CALLS = table(
    {
        "received": [
            f"2025-03-{3 + n // 40:02} {8 + n % 40 // 5:02}:{n * 7 % 60:02}" for n in range(840)
        ],
        "wait (s)": [n * 13 % 50 for n in range(840)],
        "handle (s)": [100 + n * 17 % 90 for n in range(840)],
    }
)


@pytest.mark.parametrize(("answers", "target"), [(["1"], None), (["soon", "90% in 30s"], 0.9)])
def test_an_export_with_waits_leads_to_a_promise(tmp_path, typed, answers, target):
    typed += answers
    assert drafted(tmp_path, CALLS).service.jobs[0].target == target


def test_a_script_is_told_of_the_promise_and_not_stopped(tmp_path, capsys):
    assert drafted(tmp_path, CALLS).service.jobs[0].target is None
    assert '--target "80% in 20s"' in " ".join(capsys.readouterr().out.split())
