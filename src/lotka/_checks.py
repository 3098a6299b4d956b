"""Checks of arguments, made once where they enter the library."""

import math
import os
from collections.abc import Collection
from numbers import Integral, Real
from typing import Any

from lotka._errors import InputError
from lotka._wording import listing, option, suggestion


def given(**options: Any) -> dict[str, Any]:
    """The options that are not None, so that the callee's defaults serve for the rest."""
    return {key: value for key, value in options.items() if value is not None}


def real(value: object) -> float:
    """`value` as a float: NaN if it is no number, and infinite if it is too large."""
    if type(value) is float:
        return value
    if isinstance(value, bool) or not isinstance(value, Real):
        return math.nan
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def whole(value: object, keyword: str, least: int, most: int) -> int:
    """Accept a whole number in a range, also when it is spelled as a float such as 1e6."""
    as_float = real(value)
    if not (as_float.is_integer() and least <= as_float <= most):
        raise InputError(f"{option(keyword)} must be a whole number from {least:,} to {most:,}, not {value!r}.")
    return min(value, most) if type(value) is int else int(as_float)


def positive(value: object, keyword: str) -> float:
    as_float = real(value)
    if not 0 < as_float < math.inf:
        raise InputError(f"{option(keyword)} must be a positive, finite number, not {value!r}.")
    return as_float


def finite(value: object, keyword: str) -> float:
    if not math.isfinite(real(value)):
        raise InputError(f"The value of {keyword} must be a finite number, not {value!r}.")
    return real(value)


def at_least_zero(value: object, keyword: str) -> float:
    as_float = real(value)
    if not 0 <= as_float < math.inf:
        raise InputError(f"{option(keyword)} must be a finite number of 0 or more, not {value!r}.")
    return as_float


def confidence(level: object) -> float:
    if not 0 < real(level) < 1:
        raise InputError(f"{option('level')} is a share between 0 and 1, such as 0.95, not {level!r}.")
    return real(level)


def shares(q: Any) -> Any:
    """Probabilities for quantiles, as an array."""
    import numpy as np

    values = np.asarray(q)
    if values.dtype.kind not in "iuf" or not ((values >= 0) & (values <= 1)).all():
        raise InputError(f"A quantile lies between 0 and 1, such as 0.95, so {q!r} will not do.")
    return values.astype(float)


def checked_seed(seed: object) -> int:
    if seed is None:
        # Short enough to survive a spreadsheet or JavaScript, which keep 15 digits.
        return int.from_bytes(os.urandom(6), "little")
    if isinstance(seed, bool) or not isinstance(seed, Integral) or not 0 <= int(seed) < 2**128:
        raise InputError(f"{option('seed')} must be a whole number from 0 to 2^128 - 1, not {seed!r}.")
    return int(seed)


def choice(value: object, keyword: str, allowed: Collection[str]) -> str:
    if not isinstance(value, str) or value.lower() not in allowed:
        raise InputError(
            f"{option(keyword)} must be one of {listing(allowed)}, not {value!r}." + suggestion(str(value), allowed)
        )
    return value.lower()
