"""The examples of the README and the manual run, and print what they are said to print.

A comment on the line before a block says how to take it:
`not run: why`, `needs the download`, `file: NAME`, `output of the above`, or `output of: COMMAND`.
In shown output, a line of three dots stands for lines left out.
"""

import os
import re
import runpy
import shutil
import sys
import sysconfig

import pytest

import fleetmix_sppy
from tests import mpi
from tests.builders import ROOT

DOCS = ROOT / "docs"
PAGES = [ROOT / "README.md", *sorted(DOCS.rglob("*.md"))]
WITH_EXAMPLES = [page for page in PAGES if "```" in page.read_text(encoding="utf-8")]
BERLIN = ROOT.parent / "shared" / "data" / "berlin" / "BFw_mission_data_daily.csv"
BLOCK = re.compile(r"(?:^<!-- ([^\n]*) -->\n)?^```(\w+)\n(.*?)^```$", re.M | re.S)
LINK = re.compile(r"\]\((?!https?:)([^)#]*)(?:#([^)]*))?\)")


def page_id(page):
    return page.relative_to(ROOT).as_posix()


def printed_by(arguments, folder):
    path = sysconfig.get_path("scripts") + os.pathsep + os.environ["PATH"]
    done = mpi.run(arguments, folder, timeout=300, env=os.environ | {"PATH": path})
    assert done.returncode == 0, f"{arguments[-1]}\n{done.stderr}"
    return done.stdout


def assert_shows(shown, printed):
    printed = "\n".join(line.rstrip() for line in printed.splitlines()) + "\n"
    for part in re.split(r"^\.\.\.\n", shown, flags=re.M):
        assert part in printed
        printed = printed[printed.index(part) + len(part) :]


@pytest.mark.parametrize("page", WITH_EXAMPLES, ids=page_id)
@pytest.mark.quick(1)
def test_examples(page, tmp_path):
    shutil.copytree(ROOT / "scenario_data", tmp_path / "scenario_data")
    blocks = BLOCK.findall(page.read_text(encoding="utf-8"))
    assert 2 * len(blocks) == page.read_text(encoding="utf-8").count("```")
    printed = ""
    for note, language, body in blocks:
        if note.startswith("not run: ") or ("mpiexec" in body and mpi.MPIEXEC is None):
            continue
        if note == "needs the download":
            if not BERLIN.exists():
                pytest.skip("Berlin's file is not part of the project")
            shutil.copyfile(BERLIN, tmp_path / "scenario_data" / BERLIN.name)
        if note.startswith("file: "):
            (tmp_path / note.removeprefix("file: ")).write_text(body, encoding="utf-8")
        elif note.startswith("output of: "):
            command = note.removeprefix("output of: ")
            assert_shows(body, printed_by(["bash", "-c", command], tmp_path))
        elif note == "output of the above":
            assert_shows(body, printed)
        elif language == "sh":
            printed = printed_by(["bash", "-e", "-c", body], tmp_path)
        elif language == "python":
            printed = printed_by([sys.executable, "-c", body], tmp_path)
        elif language == "toml" and body.startswith("format = 1"):
            (tmp_path / "example.toml").write_text(body, encoding="utf-8")
            fleetmix_sppy.load_instance(tmp_path / "example.toml")


@pytest.mark.parametrize("page", PAGES, ids=page_id)
def test_links_lead_somewhere(page):
    broken = []
    for name, anchor in LINK.findall(page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        if not target.exists():
            broken.append(name)
        elif anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8"), re.M)
            if anchor not in [
                re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings
            ]:
                broken.append(f"{name}#{anchor}")
    assert broken == []


def test_the_api_reference_has_every_public_name():
    page = (DOCS / "reference" / "api.rst").read_text(encoding="utf-8")
    listed = re.findall(r"^\.\. auto\w+:: (\w+)$", page, re.M)
    assert sorted(listed) == sorted(fleetmix_sppy.__all__)


@pytest.mark.thorough
def test_the_driver_example(tmp_path):
    printed = printed_by([sys.executable, ROOT / "runs" / "driver_example.py"], tmp_path)
    assert "engineer" in printed


def test_the_reference_has_the_json_keys_of_the_types():
    made = runpy.run_path(str(DOCS / "list_keys.py"))["page"]()
    written = (DOCS / "reference" / "results.md").read_text(encoding="utf-8")
    assert written == made, "run python docs/list_keys.py"
