"""Emit elementary functions in vector arithmetic. LLVM's own would call the C library once for each lane."""

import math
from collections.abc import Sequence

from lotka.compiler._ir import INT, REAL, Operand, Value
from lotka.compiler.kernels._xoshiro import logarithm

_WIDEST_EXPONENT = 708.0
# Adding this rounds a small number to a whole one, and leaves it in the last bits with the bias of an exponent.
_ROUNDER = 1.5 * 2.0**52 + 1023
# ln 2 in two parts, of which the first is short enough for its multiples to be exact.
_LN2_HEAD, _LN2_REST = 0.6931471803691238, 1.9082149292705877e-10
_EXPONENTIAL_SERIES = tuple(1 / math.factorial(k) for k in range(2, 14))


def multiply_add(a: Value, b: Operand, c: Operand) -> Value:
    return a.code.intrinsic("fmuladd", a, b, c)


def _horner(coefficients: Sequence[float], x: Value) -> Value:
    total = x.code.converted(coefficients[-1], x.raw.type)
    for coefficient in coefficients[-2::-1]:
        total = multiply_add(total, x, coefficient)
    return total


def power_series(coefficients: Sequence[float], x: Value) -> Value:
    """The constant term comes first. Odd and even terms are summed apart, so that neither waits for the other."""
    square = x * x
    return multiply_add(_horner(coefficients[1::2], square), x, _horner(coefficients[::2], square))


def exp_and_expm1(x: Value) -> tuple[Value, Value]:
    """e^x and e^x - 1, for x up to 708. Below -708, e^x is 0."""
    code = x.code
    held = code.greater(x, -_WIDEST_EXPONENT)
    shifted = multiply_add(held, 1 / math.log(2), _ROUNDER)
    twos = shifted - _ROUNDER
    rest = multiply_add(twos, -_LN2_REST, multiply_add(twos, -_LN2_HEAD, held))
    growth = multiply_add(power_series(_EXPONENTIAL_SERIES, rest), rest * rest, rest)
    scale = code.select(x < -_WIDEST_EXPONENT, 0.0, (shifted.reinterpreted(INT) << 52).reinterpreted(REAL))
    return multiply_add(scale, growth, scale), multiply_add(scale, growth, scale - 1.0)


def exp(x: Value) -> Value:
    return exp_and_expm1(x)[0]


def log1p(x: Value) -> Value:
    """ln(1 + x), for x above -1 and not far above 1."""
    rounded = 1.0 + x
    return logarithm(rounded) + (x - (rounded - 1.0))


def power(base: Value, exponent: Value) -> Value:
    """The relative error is about 2^-52 times the logarithm of the result."""
    code = base.code
    log = exponent * logarithm(base)
    plain = (base > 1e-300) & (base < math.inf) & (code.intrinsic("fabs", log) < _WIDEST_EXPONENT)
    result = code.variable(code.select(plain, exp(log), 0.0))
    for lane in code.set_bits((~(plain | (base.equals(0) & (exponent > 0)))).as_bitmask()):
        result.set(result.get().with_lane(lane, code.intrinsic("pow", base.in_lane(lane), exponent.in_lane(lane))))
    return result.get()
