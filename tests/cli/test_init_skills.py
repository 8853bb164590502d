"""Categories in no order are a ladder, separate skills or one pool, as the user says."""

import numpy as np
import pandas as pd
import pytest

import fleetmix_sppy as fm
from tests.cli import asked
from tests.samples import refused, warned

MINUTES = {"billing": 3, "repairs": 9, "sales": 5}


@pytest.fixture
def log(tmp_path):
    rng, count = np.random.default_rng(0), 3000
    minutes = np.sort(rng.integers(0, 21, count) * 1440 + rng.integers(480, 960, count))
    kinds = rng.choice([*MINUTES], count)
    table = {
        "received": pd.Timestamp("2025-03-03") + pd.to_timedelta(minutes, "min"),
        "skill": kinds,
        "handle time (min)": [MINUTES[kind] for kind in kinds],
    }
    pd.DataFrame(table).to_csv(path := tmp_path / "log.csv", index=False)
    return path


@pytest.mark.parametrize("flags", [(), ("--target", "80/20")])
def test_each_answer_drafts_its_blocks(tmp_path, log, flags):
    each = asked.readings(tmp_path, log, flags=("--level-column", "skill", *flags))
    drafts = {one.instance.service.skills.can.tobytes(): one.instance for one in each}
    separate, pool = (drafts[can.tobytes()] for can in (np.eye(3) > 0, np.ones(3) > 0))
    assert np.tri(3, dtype=bool).tobytes() in drafts
    assert separate.service.unit_names == (*MINUTES,) and pool.service.unit_names == ("pool",)
    for draft in (separate, pool):
        assert asked.by_level(draft) == pd.read_csv(log).skill.value_counts().to_dict()
        minutes = draft.service.skills.time.max(axis=0) * draft.service.period.minutes
        assert minutes == pytest.approx([*MINUTES.values()])
        assert warned(draft, "made-up-costs")
        assert not warned(draft.replace(unit_cost=17), "made-up-costs")
    assert flags or fm.solve(pool, method="cuts", num_scens=5).plan["pool"] > 0


def test_an_unknown_way_is_refused(tmp_path, log):
    with refused("not-a-choice"):
        asked.run(["init", tmp_path / "plan", "--history", log, "--skills", "flat"])


@pytest.mark.parametrize(
    ("teams", "can"),
    [
        ({"billing": "a", "repairs": "b", "sales": "c"}, np.eye(3)),
        ({"billing": "abc", "repairs": "abc", "sales": "abc"}, np.ones((1, 3))),
        ({"billing": "ab", "repairs": "bc", "sales": "ac"}, np.ones((1, 3))),
        ({"billing": "abc", "repairs": "bc", "sales": "c"}, np.tri(3)),
        ({"billing": "c", "repairs": "abc", "sales": "bc"}, np.tri(3)),
    ],
)
def test_who_did_the_jobs_shows_the_likeliest_way(tmp_path, log, teams, can):
    rng, table = np.random.default_rng(1), pd.read_csv(log)
    table["agent"] = [rng.choice([*teams[kind]]) + rng.choice(["x", "y"]) for kind in table.skill]
    table.to_csv(log, index=False)
    first = next(asked.readings(tmp_path, log, flags=("--level-column", "skill")))
    assert np.array_equal(first.instance.service.skills.can, can) and "6 units" in first.said
    if len(can) > 1 and can[-1].all():
        assert [len(teams[kind]) for kind in first.instance.service.names] == [3, 2, 1]
    assert "Or give --levels" in first.said


def test_a_rare_kind_that_all_do_is_no_skill_apart(tmp_path, log):
    table = pd.read_csv(log)
    table = table.assign(skill=np.where(table.index % 97, "calls", "claims"), agent=table.index % 3)
    table.assign(agent=table.agent.map("a{}".format)).to_csv(log, index=False)
    first = next(asked.readings(tmp_path, log, flags=("--level-column", "skill")))
    assert first.instance.service.unit_names == ("pool",)
