import math

import mpmath
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from statistical import assert_law

import lotka
from lotka.markov import BirthDeath, LinearBirthDeath, pure_death, yule


def textbook(b, d, t, i, j):
    """The alternating sum, with enough digits to survive its cancellation."""
    with mpmath.workdps(500):
        b, d = mpmath.mpf(b), mpmath.mpf(d)
        growth = mpmath.exp((b - d) * t)
        alpha, beta = d * (growth - 1) / (b * growth - d), b * (growth - 1) / (b * growth - d)
        terms = (
            mpmath.binomial(i, k)
            * mpmath.binomial(i + j - k - 1, i - 1)
            * alpha ** (i - k)
            * beta ** (j - k)
            * (1 - alpha - beta) ** k
            for k in range(min(i, j) + 1)
        )
        return float(mpmath.fsum(terms))


def test_a_tiny_probability_at_large_counts():
    assert LinearBirthDeath(0.7, 0.9).at(2, start=300).pmf(20) == pytest.approx(1.062473737e-30, rel=1e-9, abs=0)


@given(st.floats(0.1, 2), st.floats(0.1, 2), st.floats(0.05, 6), st.integers(1, 120), st.integers(0, 120))
def test_transitions_against_the_textbook_sum(b, d, t, i, j):
    d = d if d != b else d * 1.5
    assert LinearBirthDeath(b, d).at(t, start=i).pmf(j) == pytest.approx(textbook(b, d, t, i, j), rel=1e-10, abs=1e-290)


def test_everything_is_continuous_through_equal_rates():
    def figures(birth):
        process = LinearBirthDeath(birth, 0.5)
        law = process.at(5, start=10)
        return [
            law.pmf(10),
            law.var(),
            process.generating_function(0.3, time=5, start=10),
            process.extinction_time(10).median(),
        ]

    for birth in (0.5 - 1e-13, 0.5 + 1e-13):
        assert figures(birth) == pytest.approx(figures(0.5), rel=1e-10)
    assert LinearBirthDeath(0.5, 0.5).extinction_time(10).mean() == math.inf


def test_the_law_is_consistent():
    process = LinearBirthDeath(0.55, 0.45)
    law, counts = process.at(5, start=4), np.arange(400)
    probabilities = law.pmf(counts)
    assert (law.mean(), law.var()) == pytest.approx(
        (counts @ probabilities, (counts - law.mean()) ** 2 @ probabilities)
    )
    assert (law.cdf(7), law.sf(60)) == pytest.approx((probabilities[:8].sum(), probabilities[61:].sum()))
    assert law.median() == np.searchsorted(np.cumsum(probabilities), 0.5)
    assert process.generating_function(0.6j, time=5, start=4) == pytest.approx(0.6j**counts @ probabilities)
    assert_law(law.rvs(100_000, random_state=1), law.cdf)
    assert process.extinction_probability(10) == pytest.approx(0.1344306327, rel=1e-9)
    assert process.extinction_time(10).mean() == pytest.approx(15.37121525, rel=1e-9)


def test_special_cases():
    counts = np.arange(30)
    np.testing.assert_allclose(
        pure_death(9, death=2, time=0.3).pmf(counts), LinearBirthDeath(0, 2).at(0.3, start=9).pmf(counts)
    )
    np.testing.assert_allclose(
        yule(3, birth=2, time=0.3).pmf(counts), LinearBirthDeath(2, 0).at(0.3, start=3).pmf(counts)
    )
    assert LinearBirthDeath(1, 2).at(0, start=5).pmf(5) == pytest.approx(1)
    settled = LinearBirthDeath(0.45, 0.55).stationary(immigration=1)
    assert (*settled.stats(), settled.pmf(0)) == pytest.approx((10, 55, 0.02263339), abs=5e-9)
    with pytest.raises(lotka.ModelError, match="no stationary"):
        LinearBirthDeath(1, 1).stationary(immigration=1)
    with pytest.raises(lotka.InputError, match="birth="):
        LinearBirthDeath(-1, 1)


@pytest.mark.parametrize(
    ("birth", "death", "recurrent", "positive", "explodes"),
    [
        ("1", "2", True, True, False),
        ("1", "1", True, False, False),
        ("1.000001", "1", False, False, False),
        ("n + 1", "n", True, False, False),
        ("n + 1.5", "n", False, False, False),
        ("n + 1", "n + 1.5", True, True, False),
        ("n + 1", "0", False, False, False),
        ("(n + 1)^2", "0", False, False, True),
        ("(n + 1)^1.2", "n", False, False, True),
        ("(n + 2)*ln(n + 2)", "0", False, False, False),
        ("2*(n + 1)^2", "n^2", False, False, True),
        ("2^n", "2^n/3", False, False, True),
        ("(n + 1)^2", "n^3", True, True, False),
        ("max(0, 1e7 - n)", "1", True, True, False),
    ],
)
def test_classification(birth, death, recurrent, positive, explodes):
    chain = BirthDeath(birth, death)
    assert (chain.is_recurrent, chain.is_positive_recurrent, chain.explodes) == (recurrent, positive, explodes)


def test_stationary_laws_for_any_rates():
    counts = np.arange(20)
    for chain, expected in [
        (BirthDeath("1 + 0.45*n", "0.55*n"), stats.nbinom(1 / 0.45, 2 / 11)),
        (BirthDeath(lambda n: max(12 - n, 0), lambda n: 3 * n), stats.binom(12, 0.25)),
    ]:
        np.testing.assert_allclose(chain.stationary().pmf(counts), expected.pmf(counts), rtol=1e-10)
    assert BirthDeath("5000", "n").stationary().var() == pytest.approx(5000)
    with pytest.raises(lotka.ModelError, match="no stationary"):
        BirthDeath("1", "1").stationary()
    with pytest.raises(lotka.ModelError, match="n = 3"):
        BirthDeath("2.5 - n", "n").stationary()
