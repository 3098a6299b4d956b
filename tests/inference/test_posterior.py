"""The posterior sampler against closed forms, and its diagnostics, priors, warnings and files."""

import math
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
import pytest
import xarray as xr
from posteriors import assert_chain_mean, assert_moments, formula, problem_of, sample
from scipy import signal, stats
from statistical import Z, assert_continuous_law

import lotka
from lotka.inference import _posterior
from lotka.inference._chain_starts import climbed
from lotka.inference._convergence import bulk_ess, r_hat
from lotka.inference._metropolis import Advance, Fence, Kernel, State, Target
from lotka.inference._particle_count import noise_variance
from lotka.inference._priors import Priors
from lotka.inference._t_mixture import Mixture
from lotka.simulation._workers import Workers

# Arrivals at the rate a, of which half are seen. With 27 seen in a time of 6, a gamma prior of shape 4 and rate 0.5
# becomes one of shape 31 and rate 3.5. Without the Jacobian the shape is 30, and the mean 3.2% less.
ARRIVALS = "arrive: -> X; a\nX = 0; a = 3\nobserve seen ~ {}\nprior a ~ gamma(8, 4)"
SEEN, EXACT = {"time": [2, 6], "seen": [8, 19]}, stats.gamma(31, scale=1 / 3.5)


def arrivals(method):
    seen = "poisson(0.5*count(arrive))" if method == "ode" else "binomial(count(arrive), 0.5)"
    return problem_of(ARRIVALS.format(seen), SEEN, method)


def test_a_conjugate_posterior():
    found = sample(formula("a = 3; prior a ~ gamma(8, 4)", "a", lambda a: 27 * math.log(a) - 3 * a), draws=800)
    assert_moments(found.draws["a"], EXACT.mean(), EXACT.std())
    assert found.problems == found.assumptions == ()
    summary = found.summary["a"]
    for end, share in (("lower", 0.025), ("upper", 0.975)):
        assert abs(EXACT.cdf(summary[end]) - share) < Z * math.sqrt(0.025 * 0.975 / summary["ess"])
    assert (summary["mean"], summary["sd"]) == pytest.approx((found.draws["a"].mean(), found.draws["a"].std(ddof=1)))
    assert np.exp(found._points[:, 0]) == pytest.approx(found.draws["a"].ravel())


@pytest.mark.verify
@pytest.mark.parametrize(
    ("method", "particles"), [("ode", None), ("forward", None), ("particle", None), ("particle", 20)]
)
def test_a_conjugate_posterior_by_every_method(method, particles):
    found = sample(arrivals(method), particles=particles, draws=4000 if particles else 1000)
    assert_moments(found.draws["a"], EXACT.mean(), EXACT.std())


@pytest.mark.verify
@pytest.mark.parametrize("noise", [0, 2000])
def test_conjugate_posteriors_on_every_kind_of_scale(noise):
    text = "p = 0.5; m = 3; r = 1\nprior p ~ beta(2, 3); prior m ~ normal(0, 2); prior r ~ exponential(0.5)"
    problem = formula(text, "p,m,r", lambda p, m, r: 7 * np.log(p) - (m + 5) ** 2 / 2 + 4 * np.log(r) - 3 * r, noise)
    found = sample(problem, draws=20_000)
    for key, law in {"p": stats.beta(9, 3), "m": stats.norm(-4, 0.8**0.5), "r": stats.gamma(5, scale=0.2)}.items():
        assert_moments(found.draws[key], law.mean(), law.std(), of_variance=0.1)


@pytest.mark.verify
def test_a_prior_that_reads_another_value():
    """The mean m is normal(1, 1), x is normal(2m, 1), and 6 is seen with an error of 1: a normal linear model."""
    text = "m = 0; twice = 2*m; x = 0\nprior m ~ normal(1, 1); prior x ~ normal(twice, 1)"
    found = sample(formula(text, "m,x", lambda m, x: -((x - 6) ** 2) / 2), draws=3000)
    assert_moments(found.draws["m"], 1 + 2 / 6 * 4, math.sqrt(1 - 4 / 6))
    assert_moments(found.draws["x"], 2 + 5 / 6 * 4, math.sqrt(5 - 25 / 6))


@pytest.mark.verify
def test_rates_of_which_only_the_sum_is_known():
    """Of two exponential values, each one's share of the sum is uniform. On the scale that is a thin, bent ridge."""
    text = "a = 1; b = 1\nprior a ~ exponential(1); prior b ~ exponential(1)"
    found = sample(formula(text, "a,b", lambda a, b: -(((a + b - 2) / 0.25) ** 2) / 2), draws=20_000)
    share = found.draws["a"] / (found.draws["a"] + found.draws["b"])
    assert_moments(share, 0.5, 12**-0.5)
    assert_chain_mean(share < 0.05, 0.05, resolution=0.3)


@pytest.mark.verify
def test_two_modes_get_their_own_weights():
    def heights(x):
        return np.logaddexp(stats.norm.logpdf(x, 4, 0.15) + math.log(3), stats.norm.logpdf(x, 5, 0.1))

    found = sample(formula("x = 4.5; prior x ~ uniform(0, 10)", "x", heights), draws=8000)
    assert_chain_mean(found.draws["x"] < 4.6, 0.75)


@pytest.mark.verify
@pytest.mark.parametrize("independent", [0.0, 1.0])
def test_proposals_that_fit_badly_leave_the_target_as_it_is(independent):
    target = Target(Priors.of(formula("x = 1; prior x ~ lognormal(1, 1)", "x", lambda x: 0.0)), 0)
    mixture = Mixture(np.array([0.7, 0.3]), np.array([[-1.0], [1]]), np.array([[[0.2]], [[2.0]]]), np.array([4.0, 9]))
    kernel = Kernel(mixture, independent, 1.5, Fence(np.array([-1.5]), np.array([0.5]), np.array([0.7])))
    starts = np.random.default_rng(1).standard_normal((20_000, 1))
    ends = [
        Advance(target, kernel, target.at(x, 0), k, range(8), False)(None).state.point for k, x in enumerate(starts)
    ]
    assert (ends != starts).mean() > 0.5
    assert_continuous_law(np.ravel(ends), stats.norm.cdf)


def test_a_mixture_has_the_density_of_its_parts_and_draws_from_it():
    scales = np.array([[[1, 0.6], [0.6, 2]], [[0.3, -0.1], [-0.1, 0.2]]])
    shares, centres, freedom = np.array([0.3, 0.7]), np.array([[0.0, 1], [2, -1]]), np.array([4.0, 9])
    mixture, random = Mixture(shares, centres, np.linalg.cholesky(scales), freedom), np.random.default_rng(1)
    points, parts = (
        np.array([mixture.draw(random) for _ in range(5000)]),
        list(zip(centres, scales, freedom, strict=True)),
    )
    assert np.exp(mixture.log_density(points)) == pytest.approx(
        shares @ [stats.multivariate_t(*part).pdf(points) for part in parts]
    )
    sums = [stats.t(df, centre.sum(), scale.sum() ** 0.5) for centre, scale, df in parts]
    assert_continuous_law(points.sum(axis=1), lambda x: shares @ [law.cdf(x) for law in sums])


@pytest.mark.parametrize("guess", [None, np.diag([1e-12, 1e8, np.nan]), np.ones((3, 3))])
def test_the_start_finds_a_narrow_ridge_whatever_the_guess(guess):
    root = np.array([[1, 0, 0], [0.5, 0.01, 0], [-0.3, 0.2, 0.002]]) / 2

    def density(point):
        return State(point, 0.0, -np.square(np.linalg.solve(root, point - 1)).sum() / 2)

    state, covariance = climbed(density, density(np.zeros(3)), guess, 0.0)
    assert state.log_posterior > -3
    assert np.abs(np.log(np.linalg.eigvals(np.linalg.solve(root @ root.T, covariance)))).max() < 1


def test_chains_leave_a_maximum_on_the_boundary():
    text = "p = 0.5; r = 1\nprior p ~ uniform(0, 1); prior r ~ exponential(1)"
    problem = formula(text, "p,r", lambda p, r: 20 * np.log(p) - 4 * r)
    found = sample(problem, np.array([np.inf, -40]), np.diag([1e12, np.inf]), draws=300)
    assert_chain_mean(found.draws["p"], 21 / 22)
    assert_chain_mean(found.draws["r"], 1 / 5, resolution=0.25)


def test_diagnostics_are_those_of_arviz():
    k = np.arange(404).reshape(4, 101)
    draws = np.round(np.sin(k**2 * 0.37) + np.sin(k * 0.21) * (1 + k // 101) / 2, 1)  # with ties, and unequal spreads
    assert (r_hat(draws), bulk_ess(draws)) == pytest.approx((1.0704953700808253, 68.42474926496955))  # ArviZ 0.23
    assert (r_hat(np.ones((2, 20))), bulk_ess(np.ones((2, 20)))) == (math.inf, 1)


def test_the_effective_size_of_an_autoregression():
    chains = signal.lfilter([1], [1, -0.5], np.random.default_rng(1).standard_normal((4, 50_000)))
    # Summed over about 10 lags, the estimate has a relative variance of 2(2×10 + 1)/draws (Sokal).
    assert bulk_ess(np.exp(3 * chains)) == pytest.approx(chains.size / 3, rel=Z * math.sqrt(42 / chains.size))


def test_priors_have_their_densities_and_the_jacobian():
    text = "a = 2; b = 3; c = -1; d = 0.4; e = 1; twice = 2*a\nprior b ~ uniform(1, 5); prior c ~ normal(twice, d)"
    priors = Priors.of(formula(f"{text}\nprior d ~ beta(2, 5); prior e ~ gamma(1, 1)", "a,b,c,d", None))
    scale, point = priors.problem.scale, np.array([0.3, -1.2, 4.0, 0.7])
    a, _, c, d = scale.values(point)
    slopes = (scale.values(point + 1e-6) - scale.values(point - 1e-6)) / 2e-6
    density = stats.lognorm(2, scale=2).pdf(a) / 4 * stats.norm(2 * a, d).pdf(c) * stats.beta(2, 5).pdf(d)
    assert priors.log_density(point) == pytest.approx(math.log(density * slopes.prod()))
    assert priors.marginal("b", [0, 2]).tolist() == [0, 0.25]
    assert priors.marginal("c", [0]) is None
    assert priors.assumptions() == [
        "a has no prior line, so its prior is lognormal(2, 2)",
        "e is not estimated, so its prior is not used",
    ]
    assert "'prior a ~ lognormal(2, 2)'" in priors.problems()[0]


def test_a_chance_without_a_prior_is_uniform():
    problem = problem_of("X -> ; X\nX = 40; p = 0.3\nobserve seen ~ binomial(X, p)", SEEN, "forward")
    assert Priors.of(problem).assumptions() == ["p has no prior line, so its prior is uniform(0, 1)"]


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("prior a ~ uniform(0, 2*b)", {}, "moves with 'b'"),
        ("prior a ~ lognormal(1, b - 1)", {}, "has no density with 1, 0"),
        ("", {"chains": 0}, "--chains"),
        ("", {"draws": 2.5}, "--draws"),
        ("", {}, "cannot start from a = 1, b = 1. The likelihood is 0"),
    ],
)
def test_what_cannot_be_sampled_is_refused(text, options, message):
    with pytest.raises(lotka.LotkaError, match=message):
        sample(formula(f"a = 1; b = 1\n{text}", "a,b", lambda a, b: -math.inf), **options)


def bell(noise=0.0):
    return formula("a = 1; prior a ~ exponential(1)", "a", lambda a: -50 * (a - 1) ** 2, noise)


def test_the_particles_follow_the_noise():
    found = sample(bell(noise=5000), chains=2, draws=10)
    assert 0.4 < 5000 / found.particles < 1.4
    assert found.noise == pytest.approx(math.sqrt(5000 / found.particles), rel=Z / math.sqrt(2 * 36))
    assert noise_variance(np.array([[1, 3, -np.inf, -np.inf]])) == pytest.approx(2 + 2 * math.log(2))


def test_too_few_particles_and_draws_are_warned_of():
    found = sample(bell(noise=900), particles=100, chains=2, draws=20)
    assert (found.particles, found.draws["a"].shape) == (100, (2, 20))
    assert "--draws" in found.problems[0]
    assert "--particles" in found.problems[1]
    assert "not mixed well enough" in repr(found)


def test_the_work_is_bounded(monkeypatch):
    monkeypatch.setattr(_posterior, "_FIRST_DRAWS", 200)
    monkeypatch.setattr(_posterior, "_MOST_DRAWS", (600, 600))
    found = sample(bell(noise=900), particles=100, chains=2)
    assert found.draws["a"].shape == (2, 300)
    assert "cannot be trusted" in found.problems[0]


def test_a_likelihood_that_fails_amid_the_posterior_is_warned_of():
    def fragile(a):
        if a > 1:
            raise lotka.SimulationError("Too many states.")
        return -50 * (a - 1) ** 2

    found = sample(formula("a = 0.9; prior a ~ exponential(1)", "a", fragile), chains=2, draws=150)
    assert found.problems[-1].endswith("One failure: Too many states.")


def test_a_seed_gives_the_same_draws_on_any_threads():
    shares, options = [], {"chains": 2, "draws": 10, "particles": 20}
    alone = sample(arrivals("particle"), **options)
    shared = sample(arrivals("particle"), workers=Workers(3), progress=shares.append, **options)
    assert np.array_equal(alone.draws["a"], shared.draws["a"])
    assert shares == sorted(shares)
    assert 0 == shares[0] < shares[-2] <= shares[-1] == 1
    assert not np.array_equal(*(sample(bell(), seed=seed, chains=1, draws=10).draws["a"] for seed in (1, 2)))


@pytest.mark.verify
def test_other_processes_give_the_same_draws():
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        remote = sample(arrivals("particle"), workers=Workers(2, pool), draws=300)
    assert np.array_equal(remote.draws["a"], sample(arrivals("particle"), draws=300).draws["a"])


def test_an_interruption_stops_the_chains():
    calls = []

    def interrupt(share):
        if len(calls) > 200:
            raise KeyboardInterrupt

    problem = formula("a = 1; prior a ~ exponential(1)", "a", lambda a: calls.append(a) or 0.0)
    with pytest.raises(KeyboardInterrupt):
        sample(problem, workers=Workers(2), draws=100_000, progress=interrupt)
    assert len(calls) < 10_000


def test_the_draws_are_saved_in_the_groups_of_arviz(tmp_path):
    text = 'index age = "a/b", old\nfor k in age:\nr[k] = 1; s[k] = 1\nend\ndraw = 1'
    problem = formula(text, ["r[age]", 's["a/b"]', "draw"], lambda *values: -sum(values))
    found = sample(problem, chains=2, draws=10, seed=2**100)
    found.save(tmp_path / "draws.nc")
    saved, statistics = (xr.load_dataset(tmp_path / "draws.nc", group=key) for key in ("posterior", "sample_stats"))
    assert list(saved.data_vars) == ["r", "s[a_b]", "draw_"]
    assert saved.r.dims == ("chain", "draw", "age")
    assert np.array_equal(saved.r.sel(age="old"), found.draws["r[old]"])
    assert saved.seed == str(2**100)
    assert statistics.total_log_likelihood.values == pytest.approx(-sum(found.draws.values()))
    assert statistics.accepted.mean() == found.acceptance
    frame = found.to_frame()
    assert frame.loc[12, ["chain", "draw_", "draw"]].tolist() == [1, 2, found.draws["draw"][1, 2]]
    with pytest.raises(lotka.InputError, match=r"\.nc"):
        found.save(tmp_path / "draws.txt")
    with pytest.raises(TypeError):
        found.summary["draw"]["mean"] = 0
