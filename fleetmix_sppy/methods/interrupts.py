"""Ctrl-C during a solve."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

from fleetmix_sppy.support.text import Progress


@contextmanager
def interruptible(progress: Progress) -> Iterator[Progress]:
    """HiGHS turns Ctrl-C into a failed solve. Raise it again, at the next report or at the end."""
    ours = threading.current_thread() is threading.main_thread()
    if not ours or signal.getsignal(signal.SIGINT) is not signal.default_int_handler:
        yield progress
        return
    pressed = False

    def note(*_: object) -> None:
        nonlocal pressed
        pressed = True
        raise KeyboardInterrupt

    def report(message: str) -> None:
        if pressed:
            raise KeyboardInterrupt
        progress(message)

    signal.signal(signal.SIGINT, note)
    try:
        yield report
    finally:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        if pressed:
            raise KeyboardInterrupt from None
