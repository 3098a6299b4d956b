"""The one way in which hot loops that do not depend on a model are compiled."""

import inspect
import os
import zlib
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeVar

import numba
from numba.core.caching import FunctionCache

from lotka._files import probe_folder

_Function = TypeVar("_Function", bound=Callable[..., Any])
_ON_WINDOWS = os.name == "nt"


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the result on disk if possible. Division by zero gives inf, as in NumPy."""
    return _compiled(function)


def compiled_in_place(function: _Function) -> _Function:
    """For a helper that makes no array. Counting references to its arguments would cost more than its work."""
    return _compiled(function, _nrt=False)


def compiled_part(function: _Function) -> _Function:
    """For a part of a `compiled_whole`. Python cannot call it, which saves most of the time to compile it."""
    options = {"_nrt": False, "no_cpython_wrapper": True, "no_cfunc_wrapper": True}
    dispatcher = numba.njit(error_model="numpy", **options)(function)
    typed = dispatcher.get_call_template
    # Numba would compile it anew for each constant that it is called with.
    dispatcher.get_call_template = lambda kinds, named: typed(tuple(map(numba.types.unliteral, kinds)), named)
    result: _Function = dispatcher
    return result


def compiled_whole(function: _Function) -> _Function:
    """For a function that makes no array, with parts in the files beside it. Numba would watch only its own file."""
    dispatcher: Any = _compiled(function, _nrt=False, no_cfunc_wrapper=True)
    if isinstance(dispatcher._cache, _OptionalCache):
        files = sorted(Path(inspect.getfile(function)).parent.glob("*.py"))
        dispatcher._cache._cache_file._source_stamp = zlib.crc32(b"".join(file.read_bytes() for file in files))
    result: _Function = dispatcher
    return result


def _compiled(function: _Function, **options: bool) -> _Function:
    dispatcher = numba.njit(nogil=True, error_model="numpy", **options)(function)
    with suppress(RuntimeError, OSError):  # no folder takes a cache, so each process compiles anew
        if _ON_WINDOWS and not numba.config.CACHE_DIR:
            probe_folder(Path(inspect.getfile(function)).parent)  # Numba's own probe uses `tempfile`
        dispatcher._cache = _OptionalCache(function)  # as `cache=True` does
    result: _Function = dispatcher
    return result


class _OptionalCache(FunctionCache):  # type: ignore[misc]
    """Numba's cache, except that a full disk or an unreadable file costs only time."""

    def load_overload(self, signature: Any, context: Any) -> Any:
        try:
            return super().load_overload(signature, context)
        except OSError:
            return None

    def save_overload(self, signature: Any, result: Any) -> None:
        try:
            super().save_overload(signature, result)
        except OSError:
            with suppress(OSError):
                self.flush()  # the index is written first, and might now name the code of an older source
