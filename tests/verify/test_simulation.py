"""Heavy statistics, for `make verify`: every method against the DSMTS and against closed forms."""

import math

import numpy as np
import pytest
from conformance.dsmts import CASES, check_case
from models import ENGINES, PADDING, SEASONAL, simulate_with
from scipy import stats
from scipy.integrate import quad
from statistical import assert_continuous_law, assert_law, assert_mean

import lotka

pytestmark = pytest.mark.verify


@pytest.mark.parametrize("engine", ENGINES)
@pytest.mark.parametrize("case", CASES)
def test_dsmts(shared, case, engine):
    folder = shared / "data" / "dsmts"
    model = lotka.parse(lotka.load(folder / f"{case}-sbml-l3v1.xml").to_antimony() + PADDING * (engine == "tree"))
    # These two have 80,000 events a run, which would keep the tree busy for ten minutes each.
    runs = 10_000 if engine == "tree" and case in ("00005", "00023") else 100_000
    check_case(folder, case, model, runs, method="leap" if "leap" in engine else "exact")


def birth_death_cdf(start, growth, births):
    """Kendall (1948): each line is extinct, or else geometric. `births` is ∫ b(s)·growth(t)/growth(s) ds."""
    survives, success = growth / (1 + births), 1 / (1 + births)
    lines = np.arange(1, start + 1)[:, None]

    def cdf(counts):
        alive = stats.binom(start, survives).pmf(lines) * stats.nbinom(lines, success).cdf(counts - lines)
        return (1 - survives) ** start + alive.sum(axis=0)

    return cdf


def seasonal_law():
    def growth(t):
        return math.exp((1 - math.cos(2 * math.pi * t / 5)) / math.pi)

    births = quad(lambda s: 0.5 * (1 + 0.8 * math.sin(2 * math.pi * s / 5)) * growth(12) / growth(s), 0, 12)[0]
    return birth_death_cdf(10, growth(12), births)


LAWS = {
    "pure death": ("X -> ; X\nX = 25", 1, stats.binom(25, math.exp(-1)).cdf),
    "large pure death": ("X -> ; X\nX = 2000", 0.5, stats.binom(2000, math.exp(-0.5)).cdf),
    "yule": ("X -> 2 X; X\nX = 3", 3, stats.nbinom(3, math.exp(-3), loc=3).cdf),
    "birth and death": ("X -> 2 X; 0.55*X\nX -> ; 0.45*X\nX = 10", 10, birth_death_cdf(10, math.e, 5.5 * (math.e - 1))),
    "immigration": ("-> X; 500\nX -> ; X\nX = 0", 2, stats.poisson(500 * -math.expm1(-2)).cdf),
    "seasonal": (SEASONAL, 12, seasonal_law()),
}


@pytest.mark.parametrize("engine", [*ENGINES, "fixed leap"])
@pytest.mark.parametrize("law", LAWS)
def test_whole_distributions(law, engine):
    text, until, cdf = LAWS[law]
    options = {"runs": 50_000, "dt": until / 5000} if engine == "fixed leap" else {"runs": 400_000}
    options["runs"] //= 4 if engine == "adaptive leap" else 1
    assert_law(simulate_with(engine, text, times=[until], **options)["X"][:, 0], cdf)


@pytest.mark.parametrize("engine", ENGINES)
def test_the_law_of_an_extinction_time(engine):
    runs = simulate_with(engine, "X -> ; X\nX = 250", times=[99], runs=400_000, stop="X == 0")
    assert_continuous_law(runs.stop_time, lambda t: (-np.expm1(-t)) ** 250)


def test_predator_and_prey():
    runs = lotka.simulate("predator_prey", times=[2000], runs=200_000, seed=2, stop="Rabbits == 0 || Foxes == 0")
    assert_mean(runs.stop_time, 13.83, resolution=0.011, reference_error=0.03)
    assert_mean(runs.final["Rabbits"] == 0, 0.238, resolution=0.03, reference_error=0.0014)


def test_early_die_out_among_80_million():
    model = lotka.load("sir").with_values(S=80e6 - 10, beta=0.12)
    runs = lotka.simulate(model, times=[9000], runs=250_000, seed=2, method="leap", stop="I == 0 || I > 3000")
    assert_mean(runs.final["I"] == 0, 1.2**-10)
