"""Emit Poisson and binomial variates by inverting their distribution functions, for any number of lanes.

The variate for a uniform u is the least k with P(X ≤ k) ≥ u, so each takes just one random number. A small mean sums
the probabilities from 0. A larger one takes an asymptotic expansion in the normal quantile of u, and rounds it down.
Where the expansion lies closer to a whole number than its error may be, that lane alone is settled by a search.

The method is that of Giles (2016), "Algorithm 955: approximation of the inverse Poisson cumulative distribution
function". The binomial expansion is that of Giles and Beentjes (2024), "Approximation of an inverse of the incomplete
beta function"; with p = 0 it is the Poisson one.
"""

from collections.abc import Callable
from typing import NamedTuple

from lotka.compiler._ir import INT, REAL, Value
from lotka.compiler.kernels._elementary import exp, log1p, multiply_add
from lotka.compiler.kernels._normal_quantile import normal_quantile

_LEAST_EXPANDED_MEAN = 10.0
# From this variance on, the expansion errs by less than the step between one uniform number and the next.
_CERTAIN_VARIANCE = 2e7
# Rounding could keep a sum from 0 short of a u beyond this.
_LARGEST_SUMMED = 1 - 2.0**-30
_TERMS_BETWEEN_TESTS = 2
_NEGLIGIBLE = 1e-17


class _Ratios(NamedTuple):
    """P(k + 1)/P(k) = (first - k·fall)/(k + 1), which is Panjer's recursion. A Poisson `fall` is None."""

    first: Value
    fall: Value | None


def poisson_quantile(u: Value, mean: Value) -> Value:
    """For a finite mean of 0 or more."""
    return _quantile(u, mean, None, lambda: _Ratios(mean, None), lambda: -mean, lambda whole: mean - whole)


def binomial_quantile(u: Value, n: Value, p: Value, q: Value) -> Value:
    """The caller gives q = 1 - p too, because only it can know a tiny q exactly."""
    code, mirrored = u.code, p > q
    rare = code.lesser(p, q)

    def ratios() -> _Ratios:
        odds = rare / (1.0 - rare)
        return _Ratios(n * odds, odds)

    u = code.select(mirrored, 1.0 - u, u)
    count = _quantile(u, n * rare, rare, ratios, lambda: n * log1p(-rare), lambda whole: multiply_add(n, rare, -whole))
    return code.select(mirrored, n - count, count)


def _quantile(
    u: Value,
    mean: Value,
    p: Value | None,
    ratios: Callable[[], _Ratios],
    log_of_none: Callable[[], Value],
    excess_over: Callable[[Value], Value],
) -> Value:
    """The functions emit the ratios, ln P(0), and the mean less a whole number, in the branches that need them."""
    code, large = u.code, mean >= _LEAST_EXPANDED_MEAN
    count, doubtful = code.variable(0.0, u.raw.type), code.variable(0, INT)
    may_fire = ~large & (1.0 - u < mean)
    with code.when(may_fire.any()):
        # Bonferroni's bounds settle most draws of a tiny mean: mean - pairs ≤ P(X ≥ 1) ≤ mean, and P(X ≥ 2) ≤ pairs.
        tail, pairs = 1.0 - u, 0.5 * mean * mean
        one = (pairs < tail) & (tail < mean - pairs)
        summed = may_fire & ~one & (u <= _LARGEST_SUMMED)
        count.set(code.select(one, 1.0, 0.0))
        doubtful.set((may_fire & ~one & ~summed).as_bitmask())
        with code.when(summed.any()):
            found = _by_summation(code.select(summed, u, 0.0), code.select(summed, exp(log_of_none()), 0.0), ratios())
            count.set(code.select(summed, found, count.get()))
    with code.when(large.any()):
        offset, error = _expansion(normal_quantile(u), mean, p)
        whole = code.intrinsic("floor", mean)
        offset += excess_over(whole)
        steps = code.intrinsic("floor", offset)
        count.set(code.select(large, code.greater(whole + steps, 0.0), count.get()))
        near = code.intrinsic("fabs", offset - steps - 0.5) > 0.5 - error
        doubtful.set(doubtful.get() | (large & near).as_bitmask())
    with code.when(doubtful.get().differs(0), likely=False):
        first, fall = ratios()
        given = (u, mean, first, code.converted(0, REAL) if fall is None else fall)
        for lane in code.set_bits(doubtful.get()):
            found = code.call("search_quantile", _by_search, *(value.in_lane(lane) for value in given))
            count.set(count.get().with_lane(lane, found))
    return count.get()


def _by_summation(u: Value, none: Value, ratios: _Ratios) -> Value:
    code = u.code
    term, rest, above = code.variable(none), code.variable(u - none), code.variable(ratios.first)
    count, k = code.variable(0.0, u.raw.type), code.variable(0.0)
    with code.loop() as leave_if:
        for _ in range(_TERMS_BETWEEN_TESTS):
            k.add(1)
            count.set(code.select(rest.get() > 0, count.get() + 1.0, count.get()))
            term.set(term.get() * (above.get() * (1.0 / k.get())))
            rest.set(rest.get() - term.get())
            if ratios.fall is not None:
                above.set(code.greater(above.get() - ratios.fall, 0.0))
        leave_if(~(rest.get() > 0).any())
    return count.get()


def _expansion(w: Value, mean: Value, p: Value | None) -> tuple[Value, Value]:
    """How far the continuous quantile lies above the mean, and a bound on the error of that.

    The bound is an envelope of the errors at the distribution's jumps, for all p up to a half, with a margin.
    """
    code, square = w.code, w * w
    quartic = multiply_add(multiply_add(square, 1 / 270, 7 / 810), square, -8 / 405)
    if p is None:
        variance = mean
        first = multiply_add(square, 1 / 6, 1 / 3)
        second = w * multiply_add(square, -1 / 72, -1 / 36)
        third = quartic
    else:
        q = 1.0 - p
        variance, spread, skew = mean * q, p * q, q - p
        first = multiply_add(skew, square * (1 / 6), multiply_add(p, 1 / 3, 1 / 3))
        second = w * multiply_add(multiply_add(spread, -1 / 36, -1 / 72), square, multiply_add(spread, 7 / 36, -1 / 36))
        third = skew * multiply_add(spread, 0.5, 1.0) * quartic
    sd = code.intrinsic("sqrt", variance)
    inverse = 1.0 / sd
    offset = multiply_add(sd, w, multiply_add(multiply_add(third, inverse, second), inverse, first))
    error = multiply_add(multiply_add(square, 0.0006, 0.008), square * square, 0.03) * (inverse * inverse * inverse)
    return offset, code.select(variance < _CERTAIN_VARIANCE, error, 0.0)


def _by_search(u: Value, mean: Value, first: Value, fall: Value) -> Value:
    """Add up the probabilities in proportion to that at the mean, and then come in from the end that is nearer to u.

    It takes some 30 terms for each unit of the standard deviation, but is needed in proportion to its inverse cube.
    """
    code, low = u.code, u < 0.5
    tail, total = code.lesser(u, 1.0 - u), code.variable(1.0)
    k, weight = code.variable(0.0), code.variable(0.0)

    def neighbour(upward: Value) -> Value:
        lower = code.select(upward, k.get(), k.get() - 1.0)
        above, below = first - lower * fall, lower + 1.0
        return weight.get() * (code.select(upward, above, below) / code.select(upward, below, above))

    def move(upward: Value, to_weight: Value) -> None:
        weight.set(to_weight)
        k.add(code.select(upward, 1.0, -1.0))

    for outward in (low, ~low):
        k.set(code.intrinsic("floor", mean))
        weight.set(1)
        with code.loop() as leave_if:
            following = neighbour(outward)
            leave_if(~(following > _NEGLIGIBLE * tail))
            move(outward, following)
            total.add(following)
    rest = code.variable(tail * total.get())
    with code.loop() as leave_if:
        rest.set(rest.get() - weight.get())
        leave_if(~(rest.get() > 0))
        move(low, neighbour(low))
    return k.get()
