import psutil
import pytest

from fleetmix_sppy.analysis.study import pool
from fleetmix_sppy.analysis.study.design import Cell, Design, Task
from fleetmix_sppy.errors import FleetmixError

DESIGN = Design(num_scens=5, test_scens=5)


def test_a_task_that_keeps_killing_its_worker_ends_the_run(monkeypatch):
    monkeypatch.setattr(pool, "_START", "raise SystemExit(9)")
    with pytest.raises(FleetmixError, match=r"died twice on .*exit status 9.*resume"):
        pool.run_on_workers(DESIGN.tasks, DESIGN, 2, print)


def test_a_fault_in_a_worker_is_raised_and_leaves_no_process():
    before = set(psutil.Process().children())
    with pytest.raises(RuntimeError, match="KeyError: 'P9'"):
        pool.run_on_workers([Task(Cell("normal", "P9", "L", "0"), 1)], DESIGN, 1, print)
    assert set(psutil.Process().children()) <= before
