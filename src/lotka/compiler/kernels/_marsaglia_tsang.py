"""Emit gamma variates of any shape, for any number of lanes.

The method is that of Marsaglia and Tsang (2000), "A simple method for generating gamma variables".
"""

from collections.abc import Sequence
from typing import NamedTuple

from lotka.compiler._ir import Cell, Value
from lotka.compiler.kernels._elementary import exp, log1p, multiply_add, power_series
from lotka.compiler.kernels._normal_quantile import normal_quantile
from lotka.compiler.kernels._xoshiro import logarithm, uniform

_LEAST_SHAPE, _LARGEST_SHAPE = 1e-300, 1e300
_SERIES_BELOW = 1e-3


class Gamma(NamedTuple):
    """A variate with scale 1 is `body`·e^`log_factor`. With a tiny shape only its logarithm fits in a float."""

    body: Value
    log_factor: Value
    shape: Value  # held within the range that floats allow

    def over_its_mean(self) -> Value:
        return self.body / self.shape * exp(self.log_factor)


def gamma(stream: Sequence[Cell], shape: Value, wanted: Value) -> Gamma:
    """Only the lanes that are `wanted` draw, and each uses as many random numbers as it would alone."""
    code = shape.code
    shape = code.lesser(code.greater(shape, _LEAST_SHAPE), _LARGEST_SHAPE)
    # A shape below 1 is raised by 1, and the variate is then scaled down by a power of a uniform number.
    raised = shape < 1.0
    d = shape + code.select(raised, 2 / 3, -1 / 3)
    c = (1 / 3) / code.intrinsic("sqrt", d)
    body, pending = code.variable(shape), code.variable(wanted)
    with code.loop() as leave_if:
        leave_if(~pending.get().any())
        first, second = _uniforms_where(pending.get(), stream, 2)
        t = c * normal_quantile(first)
        root = 1.0 + t
        accepted = (root > 0) & (logarithm(second) < 3.0 * d * _log1p_beyond_cubic(t))
        body.set(code.select(pending.get(), d * (root * root * root), body.get()))
        pending.set(pending.get() & ~accepted)
    log_factor, scaled = code.variable(0.0, shape.raw.type), wanted & raised
    with code.when(scaled.any()):
        log_factor.set(code.select(scaled, logarithm(*_uniforms_where(scaled, stream, 1)) / shape, 0.0))
    return Gamma(body.get(), log_factor.get(), shape)


def _log1p_beyond_cubic(t: Value) -> Value:
    """ln(1 + t) - t + t²/2 - t³/3. Written with this, the published test does not cancel at large shapes."""
    code, square = t.code, t * t
    series = square * square * power_series((-1 / 4, 1 / 5, -1 / 6, 1 / 7), t)
    direct = multiply_add(multiply_add(t, -1 / 3, 0.5), square, log1p(t) - t)
    return code.select(square < _SERIES_BELOW**2, series, direct)


def _uniforms_where(wanted: Value, stream: Sequence[Cell], count: int) -> list[Value]:
    """The streams of the other lanes stay where they are."""
    code = wanted.code
    copy = [code.variable(word.get()) for word in stream]
    drawn = [uniform(copy) for _ in range(count)]
    for word, advanced in zip(stream, copy, strict=True):
        word.set(code.select(wanted, advanced.get(), word.get()))
    return drawn
