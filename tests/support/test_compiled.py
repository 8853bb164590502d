"""Numba's cache saves time, and no state of it stops a run."""

import errno
import importlib.util

import numba
import pytest
from numba.core.caching import IndexDataCacheFile

from fleetmix_sppy.support.compiled import compiled


@pytest.fixture
def loaded_from_disk(tmp_path, monkeypatch):
    """Calls a function as a new process would, and says whether the cache had it."""
    monkeypatch.setattr(numba.config, "CACHE_DIR", str(tmp_path / "cache"))
    (source := tmp_path / "loop.py").write_text("def double(x):\n    return 2 * x\n")
    spec = importlib.util.spec_from_file_location("loop", source)
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))

    def call():
        double = compiled(module.double)
        assert double(21) == 42
        return bool(double.stats.cache_hits)

    return call


DAMAGE = {
    "empty": lambda data: b"",
    "cut short": lambda data: data[: len(data) // 2],
    "text": lambda data: b"not a pickle",
    "a hole": lambda data: data[:200] + bytes(len(data[200:400])) + data[400:],
}


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
@pytest.mark.parametrize("damage", DAMAGE)
def test_a_damaged_file_is_compiled_again_and_replaced(loaded_from_disk, tmp_path, suffix, damage):
    assert not loaded_from_disk()
    [file] = tmp_path.rglob(f"*.{suffix}")
    file.write_bytes(DAMAGE[damage](file.read_bytes()))
    assert [loaded_from_disk(), loaded_from_disk()] == [False, True]


def test_a_cache_on_a_full_disk_is_done_without(loaded_from_disk, tmp_path, monkeypatch):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    loaded_from_disk()
    next(tmp_path.rglob("*.nbi")).write_bytes(b"")
    monkeypatch.setattr(IndexDataCacheFile, "_open_for_write", full)
    assert [loaded_from_disk(), loaded_from_disk()] == [False, False]
