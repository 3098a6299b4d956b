"""The one way in which hot loops that do not depend on a model are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar

import numba

_Function = TypeVar("_Function", bound=Callable[..., Any])


def compiled(function: _Function) -> _Function:
    """Compile on first use, and keep the result on disk. Division by zero gives inf, as in NumPy."""
    result: _Function = numba.njit(cache=True, nogil=True, error_model="numpy")(function)
    return result


def compiled_in_place(function: _Function) -> _Function:
    """For a helper that makes no array. Counting references to its arguments would cost more than its work."""
    result: _Function = numba.njit(cache=True, nogil=True, error_model="numpy", _nrt=False)(function)
    return result
