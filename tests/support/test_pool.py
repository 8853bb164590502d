import os

import psutil
import pytest

from fleetmix_sppy.support import pool
from fleetmix_sppy.support.errors import FleetmixError


def workers():
    return [child for child in psutil.Process().children() if "LokyProcess" in str(child.cmdline())]


def test_a_task_that_keeps_killing_its_worker_ends_the_run():
    with pytest.raises(FleetmixError, match=r"died twice on 9.*fewer --workers"):
        pool.run_on_workers(os._exit, [9], 2, print)


def test_a_fault_in_a_worker_is_raised_and_leaves_no_process():
    seen = []
    with pytest.raises(ValueError, match="'P9'"):
        pool.run_on_workers(int, ["1", "P9"], 1, lambda *pair: seen.append((*pair, len(workers()))))
    assert seen == [("1", 1, 1)]
    assert workers() == []
