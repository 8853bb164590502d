"""`init` asks in a terminal, where the evidence is close. All data here are made up."""

import os
import pty
import subprocess
import sys

import pytest

from fleetmix_sppy import FleetmixError
from fleetmix_sppy.cli import asking
from tests.cli.test_init_evidence import BLOCKS, DAYS, MOMENTS, by_level, picks, table, thinning
from tests.samples import as_xlsx, by_period, drafted, read, save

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
        ([""], ("fire", "flood")),
        (["2"], ("flood", "fire")),
        (["9", "3"], ("all",)),
        (["x=", "x=snow", "x=flood+fire"], ("x",)),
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
    assert list(by_level(drafted(tmp_path, table(columns)))) == ["y", "x"]
    shown = capsys.readouterr().out
    assert "2. 'team' ('y', 'x')" in shown
    assert "dated by 'b'" in shown


def test_what_a_file_cannot_decide_has_no_default(tmp_path, typed):
    rows = [["date", "calls"], ["01/02/2024", 3], ["01/03/2024", 4], ["01/04/2024", 5]]
    typed += ["", "2", "2"]
    instance = drafted(tmp_path, as_xlsx(one=[*rows[:3], ["01/05/2024", 9]], two=rows))
    assert by_period(instance) == {"2024-01-02": [3], "2024-01-03": [4], "2024-01-04": [5]}


def test_the_decimal_mark(tmp_path, typed):
    typed += ["2"]
    assert read(drafted(tmp_path, "date;a\n2024-01-01;1.234\n2024-01-02;2.500\n"))[2] == 3734


@pytest.mark.parametrize(("answers", "count"), [([""], 42), (["2"], 72), (["x", "2024-02-21"], 52)])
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
    os.write(ours, b"3\n")
    words = [sys.executable, "-m", "fleetmix_sppy", "init", "--history", "a.csv"]
    subprocess.run(words, cwd=tmp_path, stdin=theirs, stdout=theirs, timeout=60, check=True)
    os.close(theirs)
    os.close(ours)
    assert 'name = "all"' in (tmp_path / "instance.toml").read_text()
