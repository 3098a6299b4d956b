"""Emit a value drawn from one of the distributions that model text can name, for one lane."""

import math
from collections.abc import Callable, Sequence

from lotka.compiler._ir import FLAG, INT, Cell, Value
from lotka.compiler.kernels._inversion import binomial_quantile, poisson_quantile
from lotka.compiler.kernels._marsaglia_tsang import Gamma, gamma
from lotka.compiler.kernels._normal_quantile import normal_quantile
from lotka.compiler.kernels._xoshiro import logarithm, uniform
from lotka.model._draws import FAMILIES

_Stream = Sequence[Cell]


def draw(family: str, stream: _Stream, parameters: Sequence[Value]) -> Value:
    """NaN if the parameters are invalid. A family is one function, however many events draw from it."""

    def body(*arguments: Value) -> Value:
        code, given = arguments[0].code, arguments[len(stream) :]
        valid = _allows(family, given)
        for value in given:
            valid &= code.intrinsic("fabs", value) < math.inf
        result = code.variable(math.nan)
        with code.when(valid):
            result.set(_SAMPLERS[family]([Cell(code, word.raw, INT) for word in arguments[: len(stream)]], *given))
        return result.get()

    code = stream[0].code
    return code.call(f"draw_{family}", body, *(Value(code, word.address) for word in stream), *parameters)


def _allows(family: str, given: Sequence[Value]) -> Value:
    """`Family.allows` emits its own test, unless it calls on NumPy."""
    code = given[0].code
    if family == "binomial":
        n, p = given
        return (n >= 0) & n.equals(code.intrinsic("floor", n)) & (p >= 0) & (p <= 1)
    allowed: Value = code.converted(True, FLAG) if family == "exactly" else FAMILIES[family].allows(*given)
    return allowed


def _gamma(stream: _Stream, shape: Value) -> Gamma:
    return gamma(stream, shape, shape.code.converted(True, FLAG))


def _negative_binomial(stream: _Stream, mean: Value, size: Value) -> Value:
    mixed = mean * _gamma(stream, size).over_its_mean()
    return mean.code.select(mixed < math.inf, poisson_quantile(uniform(stream), mixed), mixed)


def _normal(stream: _Stream, mean: Value, sd: Value) -> Value:
    return mean + sd * normal_quantile(uniform(stream))


def _lognormal(stream: _Stream, median: Value, sd: Value) -> Value:
    return median * sd.code.intrinsic("exp", sd * normal_quantile(uniform(stream)))


def _gamma_with(stream: _Stream, mean: Value, sd: Value) -> Value:
    ratio = mean / sd
    return mean * _gamma(stream, ratio * ratio).over_its_mean()


def _beta(stream: _Stream, a: Value, b: Value) -> Value:
    part, other = _gamma(stream, a), _gamma(stream, b)
    return 1.0 / (1.0 + other.body / part.body * a.code.intrinsic("exp", other.log_factor - part.log_factor))


_SAMPLERS: dict[str, Callable[..., Value]] = {
    "poisson": lambda stream, mean: poisson_quantile(uniform(stream), mean),
    "negative_binomial": _negative_binomial,
    "binomial": lambda stream, n, p: binomial_quantile(uniform(stream), n, p, 1.0 - p),
    "normal": _normal,
    "rounded_normal": lambda stream, mean, sd: mean.code.intrinsic("rint", _normal(stream, mean, sd)) + 0.0,
    "lognormal": _lognormal,
    "gamma": _gamma_with,
    "exponential": lambda stream, mean: mean * -logarithm(uniform(stream)),
    "beta": _beta,
    "uniform": lambda stream, low, high: low + (high - low) * uniform(stream),
    "exactly": lambda stream, value: value,
}
