"""Text that is split by NumPy gives the table that `csv` gives."""

import csv
import io
import random
from dataclasses import replace

import numpy as np
import pytest

from fleetmix_sppy.inputs.files import blocks
from fleetmix_sppy.inputs.files.grid import open_grid
from fleetmix_sppy.inputs.files.saved import Form
from fleetmix_sppy.inputs.files.stamps import read_stamps
from fleetmix_sppy.inputs.files.table import read_table
from tests.samples import save

NAMES = ["a", " a", "a ", "", "N/A", "é救", "a,b", 'say "a"', '"', "two\nlines", "x" * 17, "x" * 18]
TIMES = {
    "": 0,
    " 7:05": 7 * 3600 + 300,
    "T23:59:58.123456+05:30": 86_398,
    " 12:34:56 AM": 34 * 60 + 56,
    " 01:00:09 pm": 13 * 3600 + 9,
}
IRREGULAR = ["", "Source: us", '2024-01-01, "a",1,', f"2024-01-01,{'x' * 300},1,", "Total,,9,"]


@pytest.mark.parametrize("seed", range(40))
def test_blocks_and_rows_agree(tmp_path, monkeypatch, seed):
    rng = random.Random(seed)
    monkeypatch.setattr(blocks, "_CHARACTERS", rng.choice([1, 200, 10_000]))
    ending, text = rng.choice(["\n", "\r\n"]), io.StringIO()
    writer = csv.writer(text, lineterminator=ending, quoting=rng.choice([0, csv.QUOTE_ALL]))
    writer.writerows([["A title"], ["date", "name", "id", "note"]])
    times = rng.choices(list(TIMES), k=60)
    for time in times:
        writer.writerow([f"2024-01-{rng.randint(10, 12)}{time}", *rng.choices(NAMES, k=3)])
    if seed % 2:
        text.write(rng.choice(IRREGULAR) + ending)
        writer.writerows([["2024-01-01", name, name, ""] for name in NAMES])
    path = save(tmp_path / "t.csv", text.getvalue().removesuffix(rng.choice(["", ending])))
    grid = open_grid(path, Form(), ["date", "name"])
    assert seed % 2 or None not in list(grid.blocks(2, 4, [0, 1, 2, 3]))

    fast, slow = (read_table(g, [1, 3], [0], [0], [2]) for g in (grid, replace(grid, blocks=None)))
    assert fast.notes == slow.notes
    assert np.array_equal(fast.ids[2], slow.ids[2])
    for position in (1, 3):
        one, other = fast.columns[position], slow.columns[position]
        assert one.texts == other.texts
        assert np.array_equal([one.codes, one.rows], [other.codes, other.rows])
    for table in (fast, slow):
        assert read_stamps(table, [0], None).seconds[:60].tolist() == [TIMES[t] for t in times]
