"""Tidying up before a signal ends the process."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_SIGNALS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


@contextmanager
def tidy_on_termination() -> Iterator[None]:
    """Let `kill` or a closed terminal unwind this block, and only then end the process.

    This is not for the whole run, as Python would hold the signal back while a solver works.
    A handler that is already there, as that of an outer block is, stays in charge.
    """
    may_handle = threading.current_thread() is threading.main_thread()
    ours = [one for one in _SIGNALS if may_handle and signal.getsignal(one) == signal.SIG_DFL]
    received: list[int] = []

    def unwind(number: int, _: object) -> None:
        if not received:  # a second signal must not cut the tidying short
            received.append(number)
            raise SystemExit(128 + number)

    try:
        for number in ours:
            signal.signal(number, unwind)
        yield
    finally:
        for number in ours:
            signal.signal(number, signal.SIG_DFL)
        if received:
            signal.raise_signal(received[0])
