"""Loops that NumPy cannot run quickly are compiled by Numba. Import them late: it loads slowly."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def compiled(function: Function) -> Function:
    """It lets other threads run, and is kept on disk for the next process.

    Numba notices only changes of the function's own file, so it must call nothing in another.
    """
    try:
        return numba.njit(cache=True, nogil=True)(function)
    except RuntimeError:  # no folder can be written
        return numba.njit(nogil=True)(function)
