"""The logarithm of the probability, or the density, of a value under each distribution of model text."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from lotka.simulation._observing import ZERO_AT_ZERO

_LOG_ROOT_TAU = math.log(math.tau) / 2
_MODERATE_SIZE = 1e4  # below this, a difference of log-gammas keeps ten digits, and is quicker than a log-beta


def log_density(family: str, value: Any, args: list[Any]) -> Any:
    """The parameters are valid. A distribution without spread gives its one value the probability 1."""
    with np.errstate(all="ignore"):
        found = _DENSITIES[family](value, *args)
    if family in ZERO_AT_ZERO and np.count_nonzero(args[0]) < np.size(args[0]):
        return np.where(args[0] == 0, _exactly(value, 0.0), found)
    return found


def _exactly(value: Any, certain: Any) -> Any:
    return np.where(np.abs(value - certain) <= 1e-12 * np.abs(value), 0.0, -math.inf)


def _poisson(count: Any, mean: Any) -> Any:
    return count * np.log(mean) - mean - special.gammaln(count + 1)


def _negative_binomial(count: Any, mean: Any, size: Any) -> Any:
    odds = mean / size
    if not np.count_nonzero(count):
        return -(count + size) * np.log1p(odds)
    some = np.maximum(count, 1)
    if np.ndim(size) and size.max(initial=0) < _MODERATE_SIZE:
        ways = special.gammaln(some + size) - special.gammaln(size) - special.gammaln(some + 1)
    else:
        ways = -np.log(some) - special.betaln(some, size)
    return (count > 0) * ways + count * np.log(odds) - (count + size) * np.log1p(odds)


def _binomial(count: Any, n: Any, p: Any) -> Any:
    """For an n that is no whole number, as in the ODE, it falls steadily to 0 at n = count - 1."""
    ways = special.gammaln(n + 1) - special.gammaln(count + 1) - special.gammaln(n - count + 1)
    found = ways + special.xlogy(count, p) + special.xlog1py(np.maximum(n - count, 0), -p)
    return np.where(n > count - 1, found, -math.inf)


def _normal(value: Any, mean: Any, sd: Any) -> Any:
    return np.where(sd > 0, -(((value - mean) / sd) ** 2) / 2 - np.log(sd) - _LOG_ROOT_TAU, _exactly(value, mean))


def _rounded_normal(count: Any, mean: Any, sd: Any) -> Any:
    """A count of 0 takes all that lies below. The difference is formed in the tail, where it keeps its digits."""
    distance = np.where(count > 0, np.abs(count - mean), mean)
    near = special.log_ndtr((0.5 - distance) / sd)
    far = special.log_ndtr((-0.5 - distance) / sd) if np.count_nonzero(count) else -math.inf
    found = np.where(count > 0, near + np.log(-np.expm1(far - near)), near)
    has_spread = (sd > 0) & (found == found)
    if has_spread.all():
        return found
    return np.where(has_spread, found, _exactly(count, np.maximum(np.floor(mean + 0.5), 0)))


def _lognormal(value: Any, median: Any, sd: Any) -> Any:
    return np.where(
        value > 0, _normal(np.log(value), np.log(median), sd) - np.where(sd > 0, np.log(value), 0), -math.inf
    )


def _gamma(value: Any, mean: Any, sd: Any) -> Any:
    shape, rate = (mean / sd) ** 2, mean / (sd * sd)
    found = shape * np.log(rate) + (shape - 1) * np.log(value) - rate * value - special.gammaln(shape)
    return np.where(value > 0, found, -math.inf)


def _beta(value: Any, a: Any, b: Any) -> Any:
    found = (a - 1) * np.log(value) + (b - 1) * np.log1p(-value) - special.betaln(a, b)
    return np.where((value > 0) & (value < 1), found, -math.inf)


def _uniform(value: Any, low: Any, high: Any) -> Any:
    return np.where((low <= value) & (value <= high), np.where(high > low, -np.log(high - low), 0.0), -math.inf)


_DENSITIES: dict[str, Callable[..., Any]] = {
    "poisson": _poisson,
    "negative_binomial": _negative_binomial,
    "binomial": _binomial,
    "normal": _normal,
    "rounded_normal": _rounded_normal,
    "lognormal": _lognormal,
    "gamma": _gamma,
    "exponential": lambda value, mean: np.where(value >= 0, -value / mean - np.log(mean), -math.inf),
    "beta": _beta,
    "uniform": _uniform,
    "exactly": _exactly,
}
