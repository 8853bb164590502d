import os

import pytest

from fleetmix_sppy.support import files
from tests.samples import refused, save


@pytest.mark.parametrize("name", ["=SUM(A1)", "+1", "-1", "@x", " =1", "\t=1", "'=1", "''=1"])
def test_a_formula_is_guarded_and_comes_back(name):
    assert files.as_text(name) == f"'{name}"
    assert files.from_text(files.as_text(name)) == name


@pytest.mark.parametrize("name", ["", "van", "'t Hof", "a=b", "<b>"])
def test_other_text_is_left_alone(name):
    assert files.as_text(name) == files.from_text(name) == name


def test_a_table_guards_text_but_not_numbers(tmp_path):
    files.write_csv(tmp_path / "new" / "out.csv", [["=é", -1, "a,b"]])
    assert (tmp_path / "new" / "out.csv").read_bytes() == '\'=é,-1,"a,b"\n'.encode()


def test_a_failed_write_leaves_the_old_file_and_no_draft(tmp_path):
    def rows():
        yield ["half"]
        raise KeyboardInterrupt

    path = save(tmp_path / "out.csv", "old")
    with pytest.raises(KeyboardInterrupt):
        files.write_csv(path, rows())
    assert (list(tmp_path.iterdir()), path.read_text()) == ([path], "old")


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_safe_under_any_name(tmp_path, link):
    source = save(tmp_path / "in.csv", "data")
    link(source, tmp_path / "alias.csv")
    for path in (source, tmp_path / "alias.csv", tmp_path / "unmade" / ".." / "in.csv"):
        with refused("file-not-ours.input"):
            files.write_text(path, "lost", [source])
    assert source.read_text() == "data"


def test_places_that_cannot_be_written_are_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    for path, part in (
        (tmp_path, "not-a-file.output"),
        (save(tmp_path / "file", "x") / "out.csv", "not-a-file.parent"),
        (tmp_path / "pipe", "not-a-file"),
        (tmp_path / ("x" * 5000), "file-unwritable"),
    ):
        with refused(part):
            files.write_text(path, "x")
