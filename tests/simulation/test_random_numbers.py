from functools import cache
from itertools import islice

import mpmath
import numpy as np
import pytest
from scipy import special, stats
from simulation.compiled import compiled
from simulation.reference import split_mix, xoshiro256_plus
from statistical import assert_continuous_law, assert_law, assert_mean

from lotka.compiler._ir import FLAG, INT, REAL, lanes_of
from lotka.compiler.kernels._elementary import exp, exp_and_expm1, log1p, power
from lotka.compiler.kernels._inversion import binomial_quantile, poisson_quantile
from lotka.compiler.kernels._marsaglia_tsang import gamma
from lotka.compiler.kernels._normal_quantile import normal_quantile
from lotka.compiler.kernels._poisson import _log_probability, poisson
from lotka.compiler.kernels._xoshiro import logarithm, seed_stream

EPS = np.finfo(float).eps
EXTREMES = [2.0**-53, 3e-12, 3e-6, 0.501, 1 - 3e-6, 1 - 3e-12, 1 - 2.0**-53]


@cache
def _in_lanes(function, operands, width):
    def emit(code, inputs, outputs):
        kind, size = lanes_of(REAL, width), inputs[0].get().to_int()
        for k in code.span(0, size / width):
            given = (inputs.cell(1 + place * size + k * width, kind).get() for place in range(operands))
            outputs.cell(k * width, kind).set(function(*given))

    return compiled(emit)


def in_lanes(function, *operands, width=8):
    """An emitter, applied to arrays."""
    columns = np.broadcast_arrays(*(np.asarray(operand, float) for operand in operands))
    size = -(-columns[0].size // width) * width
    inputs = np.concatenate([[size], *(np.resize(column, size) for column in columns)])
    return _in_lanes(function, len(operands), width)(inputs, size)[: columns[0].size]


def test_reference_generators_give_the_published_sequences():
    assert list(islice(xoshiro256_plus([1, 2, 3, 4]), 3)) == [5, 211106232532999, 211106635186183]
    assert [split_mix(1234567, k) for k in range(2)] == [6457827717110365317, 3203168211198807973]


def test_logarithm_is_good_to_double_precision():
    random = np.random.default_rng(1)
    edges = [2.0**-53, 1 - 2.0**-53, 0.5, np.sqrt(0.5), np.nextafter(np.sqrt(0.5), 0)]
    x = np.concatenate(
        [edges, random.random(2043), 2 ** -random.uniform(0, 53, 1024), 1 - 2 ** -random.uniform(1, 52, 1024)]
    )

    def emit(code, inputs, outputs):
        kind = lanes_of(REAL, 16)
        for k in code.each(len(x) // 16):
            outputs.cell(k * 16, kind).set(logarithm(inputs.cell(k * 16, kind).get()))

    with mpmath.workdps(40):
        errors = [abs(ours / mpmath.log(given) - 1) for given, ours in zip(x, compiled(emit)(x, len(x)), strict=True)]
    assert max(errors) < 2 * np.finfo(float).eps


@pytest.mark.parametrize("mean", [0.05, 1, 9.99, 10, 14.5, 300, 1e6, 1e14])
def test_poisson_law(mean):
    def emit(code, inputs, outputs):
        stream = [code.variable(0, INT) for _ in range(4)]
        seed_stream(stream, [code.converted(key, INT) for key in (11, 22, 33, 44)], code.converted(0, INT))
        for k in code.each(1_000_000):
            outputs[k].set(poisson(stream, inputs[0].get()))

    law = stats.poisson(mean) if mean < 1e9 else stats.norm(mean, mean**0.5)
    assert_law(compiled(emit)([float(mean)], 1_000_000), law.cdf)


def test_poisson_probabilities_do_not_cancel():
    call = compiled(lambda code, inputs, outputs: outputs[0].set(_log_probability(inputs[0].get(), inputs[1].get())))
    with mpmath.workdps(40):
        for k, mean in [(0, 10), (1, 10), (15, 12), (16, 12), (400, 300), (1e15 + 7e7, 1e15)]:
            exact = k * mpmath.log(mean) - mean - mpmath.loggamma(mpmath.mpf(k) + 1)
            assert call([float(k), float(mean)], 1)[0] == pytest.approx(float(exact), abs=1e-7)


@pytest.mark.parametrize(
    ("ours", "exact", "given"),
    [
        (exp, mpmath.exp, np.linspace(-708, 708, 401)),
        (lambda x: exp_and_expm1(x)[1], mpmath.expm1, -np.geomspace(1e-20, 2000, 400)),
        (log1p, mpmath.log1p, np.concatenate([-np.geomspace(1e-20, 0.999, 300), np.geomspace(1e-20, 1, 100)])),
        (
            normal_quantile,
            lambda u: mpmath.sqrt(2) * mpmath.erfinv(2 * u - 1),
            np.concatenate([EXTREMES, np.geomspace(2.0**-53, 0.01, 150), np.linspace(0.001, 0.999, 150)]),
        ),
    ],
    ids=["exp", "expm1", "log1p", "normal quantile"],
)
def test_functions_in_lanes_are_good_to_double_precision(ours, exact, given):
    with mpmath.workdps(40):
        expected = [float(exact(mpmath.mpf(x))) for x in given]
    np.testing.assert_allclose(in_lanes(ours, given), expected, rtol=4 * EPS)


def test_powers_in_lanes_agree_with_the_c_library_at_its_edges_too():
    base, exponent = (
        each.ravel() for each in np.meshgrid([0, 1, 1e-310, 0.3, 7, 3e9, -2, np.inf, np.nan], [0, 0.976, 3, -1.5, 400])
    )
    with np.errstate(all="ignore"):
        np.testing.assert_allclose(in_lanes(power, base, exponent), base**exponent, rtol=1e-13)


def quantiles(u, n, p, width=8):
    """Binomial, or Poisson with the mean `p` if `n` is None."""
    if n is None:
        return in_lanes(poisson_quantile, u, p, width=width)
    return in_lanes(binomial_quantile, u, n, p, 1 - p, width=width)


def law_of(n, p):
    return stats.poisson(p) if n is None else stats.binom(n, p)


MODERATE = [
    *((None, mean) for mean in (0.001, 0.3, 3, 9.999, 10, 10.5, 17, 120, 5000, 1e5)),
    *((n, p) for n in (1, 2, 19, 20, 21, 45, 1000, 10**5) for p in (1e-6, 0.001, 0.011, 0.3, 0.5, 0.6, 0.99, 1 - 1e-6)),
    *((10**12, p) for p in (1e-15, 9e-12, 2.0**-36, 1e-8, 1 - 2.0**-36, 1 - 2.0**-50)),
]


def test_counts_are_scipys_inverses_of_the_same_uniforms():
    u = np.random.default_rng(1).random(2000)
    for n, p in MODERATE:
        k, law = quantiles(u, n, p), law_of(n, p)
        assert ((law.cdf(k - 1) < u) & (u <= law.cdf(k))).all(), (n, p)


def check_jumps(n, p):
    """Right beside a jump of the distribution function, an expansion that is trusted too far gives the wrong count."""
    law = law_of(n, p)
    k = np.unique(np.round(law.mean() + (law.std() + 2) * np.linspace(-9, 12, 300)))
    lower, upper = law.cdf(k), law.sf(k)
    for side in (-1, 1):
        margin = side * (1e-9 * np.minimum(lower, upper) + 1e-14)
        u = np.where(lower < 0.5, lower + margin, 1 - (upper - margin))
        clear = (np.minimum(law.pmf(k), law.pmf(k + 1)) > 1e-13) & (np.minimum(u, 1 - u) > 1e-13)
        assert np.array_equal(quantiles(u[clear], n, p), k[clear] + (side > 0)), (n, p)


def test_counts_change_exactly_at_the_jumps():
    for n, p in MODERATE:
        check_jumps(n, p)


@pytest.mark.verify
def test_counts_change_exactly_at_the_jumps_for_any_mean():
    random = np.random.default_rng(2)
    for mean in np.concatenate([random.uniform(5, 40, 1500), 10 ** random.uniform(-3, 4, 1500)]):
        p = random.uniform(0, 0.5)
        check_jumps(None, mean)
        check_jumps(int(mean / p) + 1, p if random.random() < 0.5 else 1 - p)


def test_the_most_extreme_uniforms_have_their_counts():
    u = np.array(EXTREMES)
    for n, p in MODERATE:
        k, law = quantiles(u, n, p), law_of(n, p)
        low = (law.cdf(k - 1) < u) & (u <= law.cdf(k))
        high = (law.sf(k - 1) > 1 - u) & (1 - u >= law.sf(k))
        assert np.where(u < 0.5, low, high).all(), (n, p)


def distribution_by_quadrature(k, n, p):
    """P(X ≤ k), as an integral of the gamma or the beta density over the 12 standard deviations that matter."""
    k, p = mpmath.mpf(k), mpmath.mpf(p)
    if n is None:
        scale, width = -mpmath.loggamma(k + 1), mpmath.sqrt(k)
        log_density = lambda x: k * mpmath.log(x) - x  # noqa: E731
    else:
        scale = mpmath.loggamma(n + 1) - mpmath.loggamma(k + 1) - mpmath.loggamma(n - k)
        width = mpmath.sqrt(p * (1 - p) / n)
        log_density = lambda x: k * mpmath.log(x) + (n - k - 1) * mpmath.log(1 - x)  # noqa: E731
    ends = [p + width * step for step in range(0, 17, 4)]
    return mpmath.quad(lambda x: mpmath.exp(scale + log_density(x)), ends, method="gauss-legendre")


@pytest.mark.parametrize(
    ("n", "p"),
    [
        *((None, mean) for mean in (1e6, 1.9e7, 2.1e7, 1e9 + 0.25, 1e12)),
        *[(10**8, 0.1), (10**8, 0.5), (10**12, 0.3), (10**12, 1e-5), (10**12, 1 - 1e-4), (2**52, 1e-4)],
    ],
)
def test_huge_counts_change_at_the_jumps_that_mpmath_gives(n, p):
    law = law_of(n, p)
    k = np.round(law.mean() + law.std() * np.array([-4, -0.7, 2.5]))
    with mpmath.workdps(32):
        jumps = np.array([float(distribution_by_quadrature(each, n, p)) for each in k])
    assert np.array_equal(quantiles(jumps - 1e-14, n, p), k)
    assert np.array_equal(quantiles(jumps + 1e-14, n, p), k + 1)


def test_certain_counts():
    u = np.array(EXTREMES)
    for n, p, count in [(None, 0, 0), (0, 0.3, 0), (0, 1, 0), (50, 0, 0), (50, 1, 50), (2**52, 1, 2**52)]:
        assert set(quantiles(u, n, p)) == {count}


def test_a_count_does_not_depend_on_its_neighbours():
    random = np.random.default_rng(3)
    u, n, p = random.random(50_000), np.floor(10 ** random.uniform(0, 5, 50_000)), random.random(50_000) ** 3
    assert np.array_equal(quantiles(u, n, p), quantiles(u, n, p, width=1))
    assert np.array_equal(quantiles(u, None, n * p), quantiles(u, None, n * p, width=1))


def _log_gamma_variate(run, shape):
    code = run.code
    stream = [code.variable(run.to_int()) for _ in range(4)]
    seed_stream(stream, [code.converted(key, INT) for key in (11, 22, 33, 44)], run.to_int())
    drawn = gamma(stream, shape, code.converted(True, lanes_of(FLAG, run.width)))
    return log1p(drawn.body / drawn.shape - 1.0) + drawn.log_factor


@pytest.mark.parametrize("shape", [1e-12, 0.001, 0.355, 0.999, 1, 2.5, 300, 1e6, 1e20])
def test_gamma_law(shape):
    """In the logarithm of the variate over its mean, which a float can hold whatever the shape."""
    logs = in_lanes(_log_gamma_variate, np.arange(100_000), shape)
    assert np.array_equal(logs[:999], in_lanes(_log_gamma_variate, np.arange(999), shape, width=1))

    def cdf(log):
        if shape > 1e12:  # the skewness is 2/√shape
            return special.ndtr(log * np.sqrt(shape))
        near_zero = np.exp(shape * (np.minimum(log, -100) + np.log(shape)) - special.gammaln(shape + 1))
        return np.where(log < -100, near_zero, special.gammainc(shape, shape * np.exp(log)))

    assert_continuous_law(logs, cdf)
    if shape >= 0.9:
        assert_mean(np.exp(logs), 1)
