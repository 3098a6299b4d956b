"""Values that each run draws at its start."""

import math

import numpy as np
import pytest
from scipy import stats
from statistical import assert_continuous_law, assert_law, assert_mean

import lotka

DISTRIBUTIONS = {
    "poisson(33)": stats.poisson(33),
    "negative_binomial(8, 2)": stats.nbinom(2, 0.2),
    "binomial(40, 0.3)": stats.binom(40, 0.3),
    "normal(3, 2)": stats.norm(3, 2),
    "lognormal(0.3, 0.2)": stats.lognorm(0.2, scale=0.3),
    "gamma(6, 3)": stats.gamma(4, scale=1.5),
    "exponential(4)": stats.expon(scale=4),
    "beta(2, 5)": stats.beta(2, 5),
    "uniform(1, 4)": stats.uniform(1, 3),
}
DEATH = "X -> ; d*X\nX ~ poisson(20); d = 0.5\n"


def test_each_distribution_and_its_mean():
    lines = (f"v{k} ~ {written}" for k, written in enumerate(DISTRIBUTIONS))
    model = lotka.parse("\n".join(["X -> ; X; X = 0; w ~ rounded_normal(5, 2)", *lines]))
    draws = lotka.simulate(model, times=[0], runs=60_000, seed=1).draws
    for k, expected in enumerate(DISTRIBUTIONS.values()):
        (assert_law if hasattr(expected, "pmf") else assert_continuous_law)(draws[f"v{k}"], expected.cdf)
        assert_mean(draws[f"v{k}"], expected.mean())
        assert model.parameters[f"v{k}"] == pytest.approx(expected.mean())
    assert_law(draws["w"], lambda x: stats.norm.cdf(x + 0.5, 5, 2))


@pytest.mark.parametrize("options", [{}, {"method": "leap"}, {"method": "euler", "dt": 0.02}])
def test_a_run_follows_its_own_draws(options):
    model = lotka.parse("X -> ; d*X\nd = 1/T; T ~ uniform(1, 3); X ~ poisson(n); n ~ gamma(50, 20)")
    runs = lotka.simulate(model, times=[0, 1], runs=3000, seed=1, **options)
    assert np.array_equal(runs["X"][:, 0], runs.draws["X"])
    assert runs["d"][:, 1] == pytest.approx(1 / runs.draws["T"])
    assert_mean(runs["X"][:, 1] / (runs.draws["X"] * np.exp(-1 / runs.draws["T"])), 1)
    assert np.corrcoef(runs.draws["X"], runs.draws["n"])[0, 1] == pytest.approx(20 / math.sqrt(450), abs=0.01)
    few = lotka.simulate(model, times=[0, 1], runs=1030, seed=1, threads=1, **options)
    assert few.to_frame("ends").equals(runs.to_frame("ends")[:1030])


def test_scenarios_share_their_draws_and_a_set_value_is_not_drawn():
    model = lotka.parse(DEATH + "k ~ normal(0, 1)")
    first, second = (lotka.simulate(each, until=1, runs=9, seed=4) for each in (model, model.with_values(X=3, d=1)))
    assert list(second.draws) == ["k"]
    assert np.array_equal(first.draws["k"], second.draws["k"])
    assert first.path(5)["k"][0] == first.draws["k"][5]


def test_the_ode_uses_the_means_and_says_so():
    curve = lotka.solve_ode(lotka.parse("X -> ; d*X\nX ~ poisson(20.5); d ~ exponential(2)"), until=1)
    assert curve["X"][-1] == pytest.approx(20.5 * math.exp(-2))
    assert "it uses the mean of X, d" in str(curve)


def test_the_master_equation_mixes_over_a_drawn_start():
    model = lotka.parse(DEATH)
    counts, chances = lotka.distribution(model, at=2).marginal("X")
    assert chances == pytest.approx(stats.poisson.pmf(counts, 20 / math.e), abs=1e-10)
    gone = lotka.extinction(model, by=5)
    assert gone.probability_by == pytest.approx(math.exp(-20 * math.exp(-2.5)))
    sizes = np.arange(1, 200)
    assert gone.mean_time == pytest.approx(stats.poisson.pmf(sizes, 20) @ np.cumsum(2 / sizes))


def test_mixing_in_the_long_run():
    growing = lotka.parse("X -> 2 X; 2*X\nX -> ; X\nX ~ poisson(3)")
    assert lotka.extinction(growing).probability == pytest.approx(math.exp(-1.5))
    fates = lotka.parse("X -> A; X\nX -> B; 3*X\nX = n - B; A = 0; B ~ binomial(n, 0.5); n ~ binomial(9, 0.8)")
    counts, chances = lotka.distribution(fates, final=True).marginal("A")
    assert chances == pytest.approx(stats.binom.pmf(counts, 9, 0.1))


def test_the_master_equation_takes_no_drawn_rate():
    model = lotka.parse("X -> ; d*X\nX = 1; d ~ uniform(1, 2)")
    with pytest.raises(lotka.ModelError, match="'d' is drawn"):
        lotka.distribution(model, at=1)
    answer = lotka.extinction(model, runs=60_000, seed=1)
    assert answer.method == "simulation"
    assert answer.mean_time == pytest.approx(math.log(2), abs=4 * answer.sd_time / math.sqrt(60_000))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("Y ~ poison(3)", "Did you mean 'poisson'"),
        ("Y ~ gamma(3)", r"write gamma\(mean, sd\)"),
        ("Y ~ binomial(10, 1.5)", r"is binomial\(10, 1.5\), but binomial needs"),
        ("Y = 2*poisson(3)", "draw a value as in 'X ~ poisson"),
        ("m ~ normal(1, 1); Y ~ poisson(m)", r"in run \d+ of seed 1, but poisson needs a mean of 0 or more"),
        ("species Y; Y = X/3", "'Y' is .* in run .*use round"),
        ("-> X; gamma_noise(0.1)", "drawn once in each step"),
        ("-> X; exp(gamma_noise(0.1))", "line 3: gamma_noise is no factor"),
        ("y = gamma_noise(0.1)", "gamma_noise cannot stand in the value of 'y'"),
    ],
)
def test_faulty_draws(text, message):
    with pytest.raises(lotka.ModelError, match=message):
        lotka.simulate(lotka.parse(DEATH + text), until=1, runs=50, seed=1)


def test_an_export_keeps_draws_or_refuses(tmp_path):
    model = lotka.parse(DEATH)
    with pytest.warns(lotka.LotkaWarning, match="only lotka can read the text"):
        model.save(tmp_path / "m.ant")
    assert lotka.load(tmp_path / "m.ant") == model
    with pytest.raises(lotka.ModelError, match="draws X, which SBML cannot express"):
        model.to_sbml()
