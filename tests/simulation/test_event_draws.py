"""Values that events draw from a distribution."""

import numpy as np
import pytest
from models import PADDING
from scipy import stats
from statistical import Z, assert_continuous_law, assert_law, assert_mean

import lotka
from lotka.model._draws import FAMILIES

LAWS = {
    "poisson(33)": stats.poisson(33),
    "negative_binomial(6, 0.7)": stats.nbinom(0.7, 0.7 / 6.7),
    "binomial(40, 0.8)": stats.binom(40, 0.8),
    "normal(-3, 2)": stats.norm(-3, 2),
    "rounded_normal(-3, 2)": stats.norm(-3.5, 2),
    "lognormal(0.3, 0.5)": stats.lognorm(0.5, scale=0.3),
    "gamma(2, 2.5)": stats.gamma(0.64, scale=3.125),
    "exponential(4)": stats.expon(scale=4),
    "beta(0.4, 0.9)": stats.beta(0.4, 0.9),
    "uniform(-1, 5)": stats.uniform(-1, 6),
}


def drawing(text, **draws):
    return lotka.parse(text + "\nat (time >= 1): " + ", ".join(f"{key} ~ {draw}" for key, draw in draws.items()))


def test_every_family_has_its_distribution():
    draws = {f"p{k}": draw for k, draw in enumerate([*LAWS, "exactly(2.5)"])}
    assert {draw.split("(")[0] for draw in draws.values()} == FAMILIES.keys()
    text = "X -> ; 0*X\nX = 1\n" + "\n".join(f"{target} = 0" for target in draws)
    runs = lotka.simulate(drawing(text, X="rounded_normal(1, 3)", **draws), times=[1], runs=100_000, seed=1)
    final = {target: runs[target][:, 0] for target in ("X", *draws)}
    for target, (draw, law) in zip(draws, LAWS.items(), strict=False):
        family = draw.split("(")[0]
        (assert_law if FAMILIES[family].is_whole else assert_continuous_law)(final[target], law.cdf)
        assert_mean(final[target], law.mean() + 0.5 * (family == "rounded_normal"))
    assert set(final["p10"]) == {2.5}
    assert final["X"].min() == 0
    assert_law(final["X"], stats.norm(0.5, 3).cdf)
    correlations = np.corrcoef([final[f"p{k}"] for k in range(10)]) - np.eye(10)
    assert np.abs(correlations).max() < (Z + 1) / np.sqrt(100_000)


@pytest.mark.parametrize(
    ("padding", "options"),
    [
        ("", {}),
        (PADDING, {}),
        ("", {"method": "leap"}),
        ("", {"method": "leap", "dt": 0.002}),
        ("", {"method": "euler", "dt": 0.07}),
    ],
    ids=["exact", "exact, large", "adaptive leap", "fixed leap", "euler"],
)
def test_a_cull_amid_deaths_is_binomial_and_follows_from_the_seed(padding, options):
    model = drawing("X -> ; 0.5*X\nX = 50" + padding, X="binomial(X, 0.8)")
    final = lotka.simulate(model, times=[2], runs=6000, seed=1, **options).final["X"]
    assert_mean(final, 40 / np.e)
    assert_law(final, stats.binom(50, 0.8 / np.e).cdf)
    fewer = lotka.simulate(model, times=[2], runs=100, seed=1, threads=1, **options).final["X"]
    assert np.array_equal(fewer, final[:100])


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        ("binomial(X/2, 0.5)", r"X ~ binomial\(X/2, 0.5\), which is binomial\(2.5, 0.5\) at time 1.*a whole n"),
        ("rounded_normal(1, -X)", "an sd of 0 or more"),
        ("poisson(1e200)", r"gets 1e\+200.*A count"),
        ("normal(X, 1)", "such as poisson"),
    ],
)
def test_what_cannot_be_drawn_is_reported(draw, message):
    with pytest.raises(lotka.SimulationError, match=message):
        lotka.simulate(drawing("X -> ; 0*X\nX = 5", X=draw), until=2, seed=1)
