"""Which of mpi-sppy's tools is calling a hook, and for what. Only the stack says so.

A confidence tool asks for scenarios by the same hooks and options as a plain solve, and takes it
for granted that they are independent draws. It can go when mpi-sppy tells a module that it wants
a sample, and which plan it will cost on it.
"""

import traceback
from collections.abc import Iterator
from pathlib import Path
from types import FrameType
from typing import Any, NamedTuple

from fleetmix_sppy.plugin.workarounds.sppy import mpisppy, sputils

_HOME = Path(mpisppy.__file__).parent
_SEQUENTIAL = {"mrp", "seqsampling", "multi_seqsampling"}


class Request(NamedTuple):
    """`numbers` and `plan` are known only where the tool is about to build a sample."""

    tool: str
    sequential: bool
    numbers: list[int]
    plan: Any  # the root's vector, where a gap is to be estimated
    for_a_hub: bool


def _frames() -> Iterator[tuple[Path, FrameType]]:
    """Those of mpi-sppy's own code, the innermost first."""
    for frame, _ in traceback.walk_stack(None):
        if (path := Path(frame.f_code.co_filename)).is_relative_to(_HOME):
            yield path.relative_to(_HOME), frame


def is_command() -> bool:
    """Whether the program is one of mpi-sppy's, and no script that could catch an error."""
    return any(frame.f_globals["__name__"] == "__main__" for _, frame in _frames())


def confidence_request() -> Request | None:
    """None unless a confidence tool is at work."""
    frames = [
        (path.stem, frame)
        for path, frame in _frames()
        if path.parts[0] == "confidence_intervals" or path.stem in ("mrp", "mrp_generic")
    ]
    if not frames:
        return None
    inner = frames[0][1]
    given = inner.f_locals
    return Request(
        tool=frames[-1][0],
        sequential=any(name in _SEQUENTIAL for name, _ in frames),
        numbers=[sputils.extract_num(name) for name in given.get("scenario_names") or ()],
        plan=given["xhat_one"]["ROOT"] if inner.f_code.co_name == "gap_estimators" else None,
        for_a_hub=inner.f_code.co_name == "_cylinder_xhat_generator",
    )
