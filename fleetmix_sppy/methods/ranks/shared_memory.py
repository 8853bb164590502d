"""MPICH's files in memory. It removes them only if every rank ends in good order."""

from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

import psutil

_PREFIXES = ("/dev/shm/mpich_", "/dev/shm/ucx_shm_")


def held_by(process: psutil.Process) -> set[Path]:
    """Other jobs have such files too, so ours are told by who has them open."""
    if not psutil.LINUX:
        return set()
    try:
        return {Path(file.path) for file in process.open_files() if file.path.startswith(_PREFIXES)}
    except psutil.Error:
        return set()


def remove(paths: Iterable[Path]) -> None:
    for path in paths:
        with suppress(OSError):
            path.unlink()
