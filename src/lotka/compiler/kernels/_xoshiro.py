"""Emit random numbers: xoshiro256+ (Blackman and Vigna), one stream for each run."""

import math
from collections.abc import Sequence
from typing import Any

from lotka.compiler._ir import INT, REAL, Cell, Value

_ONE = 0x3FF0000000000000
_SQRT_HALF = 0x3FE6A09E667F3BCD
_TWO_TO_52 = 0x4330000000000000
_FRACTION = (1 << 52) - 1
# P in ln m = 2s + s³·P(s²), where s = (m - 1)/(m + 1) and m lies between √½ and √2. A Chebyshev fit,
# made with mpmath.chebyfit; it leaves a relative error of 5e-18.
_LOG_SERIES = (
    0.666666666666667,
    0.39999999999899444,
    0.2857142862600327,
    0.22222211130259878,
    0.18182889455674947,
    0.15331710618210773,
    0.14616585424888623,
)


def seed_stream(state: Sequence[Cell], keys: Sequence[Value], run: Value) -> None:
    """Each word of the state is output number `run` of a SplitMix64 generator with its own key."""
    for word, key in zip(state, keys, strict=True):
        word.set(split_mix(key, run))


def split_mix(key: Any, run: Any) -> Any:
    """For `Value`s, or for NumPy's unsigned 64-bit arrays."""
    z = key + (run + 1) * 0x9E3779B97F4A7C15
    z = (z ^ (z >> 30)) * 0xBF58476D1CE4E5B9
    z = (z ^ (z >> 27)) * 0x94D049BB133111EB
    return z ^ (z >> 31)


def _next_bits(state: Sequence[Cell]) -> Value:
    s0, s1, s2, s3 = (word.get() for word in state)
    result = s0 + s3
    s2, s3 = s2 ^ s0, s3 ^ s1
    for word, value in zip(state, (s0 ^ s3, s1 ^ s2, s2 ^ (s1 << 17), (s3 << 45) | (s3 >> 19)), strict=True):
        word.set(value)
    return result


def uniform(state: Sequence[Cell]) -> Value:
    """Uniform on the midpoints of 2^52 equal parts of (0, 1), from the generator's best bits."""
    return ((_next_bits(state) >> 12) | _ONE).reinterpreted(REAL) - (1 - 2.0**-53)


def logarithm(x: Value) -> Value:
    """The natural logarithm of positive normal numbers, in vector arithmetic without a call."""
    return finish_logarithm(*begin_logarithm(x))


def begin_logarithm(x: Value) -> tuple[Value, Value]:
    """Its first half, which ends in a slow division: s = (m - 1)/(m + 1) and e, where x = m·2^e."""
    bits = x.reinterpreted(INT) + (_ONE - _SQRT_HALF)  # the offset makes e step up at √2 rather than at 2
    m = ((bits & _FRACTION) + _SQRT_HALF).reinterpreted(REAL)
    return (m - 1.0) / (m + 1.0), ((bits >> 52) | _TWO_TO_52).reinterpreted(REAL) - (2.0**52 + 1023)


def finish_logarithm(s: Value, e: Value) -> Value:
    code, z = s.code, s * s
    series = code.converted(_LOG_SERIES[-1], s.raw.type)
    for coefficient in (*_LOG_SERIES[-2::-1], 2.0):
        series = code.intrinsic("fmuladd", series, z, coefficient)
    return code.intrinsic("fmuladd", e, math.log(2), s * series)
