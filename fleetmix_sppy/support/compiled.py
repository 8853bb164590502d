"""Loops that NumPy cannot run quickly are compiled by Numba. Import them late: it loads slowly."""

import pickle
import zlib
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

import numba
from numba.core import caching, serialize

Function = TypeVar("Function", bound=Callable[..., Any])


class _CheckedCode(caching.CompileResultCacheImpl):
    """Numba would load damaged machine code, and crash in it."""

    def reduce(self, result: Any) -> tuple[int, bytes]:
        code = serialize.dumps(super().reduce(result))
        return zlib.crc32(code), code

    def rebuild(self, context: Any, stored: tuple[int, bytes]) -> Any:
        checksum, code = stored
        intact = zlib.crc32(code) == checksum
        return super().rebuild(context, pickle.loads(code)) if intact else None


class _OptionalCache(caching.FunctionCache):
    """It only saves time, so what cannot be read is compiled again, and need not be written."""

    _impl_class = _CheckedCode

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except Exception:  # a damaged pickle can raise anything
            with suppress(OSError):
                self.flush()  # saving reads the index too
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        with suppress(Exception):
            super().save_overload(signature, result)


def compiled(function: Function) -> Function:
    """It lets other threads run, and is kept on disk for the next process.

    Numba notices only changes of the function's own file, so it must call nothing in another.
    """
    dispatcher = numba.njit(nogil=True)(function)
    with suppress(RuntimeError):  # no folder can be written
        dispatcher._cache = _OptionalCache(function)  # as `cache=True` does, which takes no class
    return dispatcher
