"""Fits of models with `observe` lines, against likelihoods that are written out here."""

import math
import pickle
import threading
import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from functools import cache
from multiprocessing import get_context

import numpy as np
import pytest
from scipy import optimize, stats

import lotka
from lotka.inference._filter_search import Summit, with_profiles
from lotka.inference._jobs import Jobs
from lotka.inference._profiles import profile_through
from lotka.inference._surface import Peak, Surface
from lotka.simulation._workers import Workers

THINNED = "death: X -> ; d*X; X = 40; d = 0.6; p = 0.5; observe seen ~ binomial(X, p)"
TIMES, SEEN = np.arange(1.0, 6), np.array([22, 18, 11, 10, 5])
DATA = {"time": TIMES, "seen": SEEN}
STATES, FALL = np.arange(41), stats.chi2.ppf(0.95, 1) / 2


def by_hand(d, p):
    """The log-likelihood of THINNED, the distribution of X after the last row, and the matrix of one step."""
    step, mass, total = stats.binom.pmf(STATES, STATES[:, None], math.exp(-d)), np.eye(41)[40], 0.0
    for seen in SEEN:
        mass = mass @ step * stats.binom.pmf(seen, STATES, p)
        total, mass = total + math.log(mass.sum()), mass / mass.sum()
    return total, mass, step


def best_given(name, value):
    def cost(other):
        return -by_hand(*((value, other) if name == "d" else (other, value)))[0]

    return -optimize.minimize_scalar(cost, bounds=(0.02, 0.999), options={"xatol": 1e-7}).fun


def quietly(model, data, **options):
    with warnings.catch_warnings(action="ignore", category=lotka.LotkaWarning):
        return lotka.fit(lotka.parse(model) if isinstance(model, str) else model, data, **{"threads": 1} | options)


@cache
def fitted(method, threads=1):
    return lotka.fit(lotka.parse(THINNED), DATA, method=method, seed=1, starts=2, threads=threads)


def test_forward_finds_the_maximum_its_curvature_and_the_profile():
    found = fitted(None)
    best = optimize.minimize(lambda x: -by_hand(*x)[0], [0.3, 0.7], method="Nelder-Mead", tol=1e-9)
    assert found.method == "forward"
    assert [*found.estimates.values()] == pytest.approx(best.x, rel=1e-5)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-7) == found._filter.log_likelihood
    for name, value in found.estimates.items():
        assert [-best.fun - best_given(name, end) for end in found.intervals[name]] == pytest.approx(
            [FALL] * 2, abs=0.01
        )
        falls = sum(-best.fun - best_given(name, value + shift) for shift in (-1e-3, 1e-3))
        assert found.standard_errors[name] == pytest.approx(1e-3 / math.sqrt(falls), rel=2e-3)
        profile = found._profiles[name]
        assert profile.log_likelihoods[0] == pytest.approx(best_given(name, profile.values[0]), abs=2e-3)


def test_particles_agree_within_their_stated_error():
    exact, found = fitted(None), fitted("particle")
    assert abs(found.log_likelihood - by_hand(*found.estimates.values())[0]) < 4 * found.error < 0.1
    for name, error in found._monte_carlo_errors.items():
        assert abs(found.estimates[name] - exact.estimates[name]) < 4 * error < exact.standard_errors[name]
        falls = [exact.log_likelihood - best_given(name, end) for end in found.intervals[name]]
        assert falls == pytest.approx([FALL] * 2, abs=4 * found._profiles[name].errors.max())
    assert "Monte Carlo error" in str(pickle.loads(pickle.dumps(found)))


def test_a_seed_gives_one_answer_on_any_threads():
    assert str(fitted("particle", 3)) == str(fitted("particle"))
    assert fitted("particle", 3).intervals == fitted("particle").intervals


@pytest.mark.parametrize("method", [pytest.param(None, marks=pytest.mark.verify), "particle"])
def test_predictions_go_on_from_the_filtered_state(method):
    found, chances, grid = fitted(method), 0, np.linspace(-3, 3, 13)
    for d in found.estimates["d"] * np.exp(0.2 * grid):
        for p in 1 / (1 + np.exp(-1 - 0.6 * grid)):
            total, mass, step = by_hand(d, p)
            chances += math.exp(total) * mass @ step @ stats.binom.cdf(STATES, STATES[:, None], p)
    ahead, chances = found.forecast(1, seed=1), chances / chances[-1]
    assert ahead.time.tolist() == [6]
    for share, count in ((0.025, ahead.lower), (0.5, ahead.median), (0.975, ahead.upper)):
        margin = 4 * math.sqrt(share * (1 - share) / 2000)
        assert chances[int(count["seen"][0]) - 1] - margin < share < chances[int(count["seen"][0])] + margin


def test_counts_without_error_leave_only_the_next_step_and_the_rate_in_doubt():
    model = "death: X -> ; d*X; X = 60; d = 0.2; observe left ~ exactly(X); observe died ~ exactly(count(death))"
    found = quietly(model, {"time": [1, 2, 3], "left": [50, 30, 29], "died": [10, 20, 1]}, method="exact", starts=1)
    assert found.estimates["d"] == pytest.approx(math.log(140 / 109), rel=1e-5)
    expected, ahead = found.predict(seed=1), found.forecast(2.3, seed=1)
    assert expected.median["left"] == pytest.approx(np.array([60, 50, 30]) * 109 / 140, abs=1)
    assert ahead.time.tolist() == [4, 5]
    assert ahead.median["died"] == pytest.approx(29 * 31 / 140 * np.array([1, 109 / 140]), abs=1)


def test_the_ode_has_a_smooth_start_and_the_observe_line():
    model = "death: X -> ; d*X; X = round(X0); X0 = 90; d = 0.6; observe seen ~ poisson(count(death)/2)"
    found = quietly(model, DATA, method="ode", estimate="d,X0")

    def cost(x):
        return -stats.poisson.logpmf(SEEN, -np.diff(x[1] * np.exp(-x[0] * np.arange(6))) / 2).sum()

    best = optimize.minimize(cost, [0.3, 150], method="Nelder-Mead", tol=1e-9)
    assert [*found.estimates.values(), found.log_likelihood] == pytest.approx([*best.x, -best.fun], rel=1e-5)
    for end in found.intervals["X0"]:
        lowest = optimize.minimize_scalar(lambda d, end=end: cost([d, end]), bounds=(0.01, 1)).fun
        assert lowest - best.fun == pytest.approx(FALL, abs=0.02)
    curve = found._profiles["X0"]
    assert np.interp(found.intervals["X0"], curve.curve_values, curve.curve) == pytest.approx(curve.threshold, abs=0.02)


def test_a_boundary_a_ridge_and_an_idle_parameter_are_reported():
    model = "X -> ; a*b*X; -> X; nu; Z -> ; c*Z; X = 20; Z = 0; a = 1; b = 0.5; nu = 1; c = 1; observe X ~ exactly(X)"
    data = {"time": [1, 2, 3, 4], "X": [10, 4, 0, 0]}
    found = quietly(model, data, estimate="a,nu,c", starts=1)
    assert found.estimates["a"] / 2 == pytest.approx(math.log(34 / 14), rel=1e-4)
    assert found.intervals["nu"][0] == 0 < found.intervals["nu"][1] < 5
    assert "boundary for nu" in found.problems[0]
    assert "cannot identify c" in found.problems[1]
    found = quietly(lotka.parse(model).with_values(nu=0), data, estimate="a,b", starts=1)
    assert "cannot identify a, b" in found.problems[0]
    assert found.aic == pytest.approx(2 - 2 * stats.binom.logpmf([10, 4, 0], [20, 10, 4], 14 / 34).sum(), abs=1e-5)


@pytest.mark.verify
def test_a_prior_bounds_the_estimate():
    found = quietly(THINNED + "; prior p ~ uniform(0.2, 0.6)", DATA, starts=1)
    assert found.estimates["p"] == pytest.approx(0.6) == found.intervals["p"][1]
    assert found.log_likelihood == pytest.approx(best_given("p", 0.6), abs=1e-6)
    assert found.log_likelihood - best_given("p", found.intervals["p"][0]) == pytest.approx(FALL, abs=0.02)


@pytest.mark.verify
def test_a_profile_that_rises_above_the_maximum_starts_a_new_search_or_is_reported():
    exact, none = fitted(None), np.zeros(2, bool)
    surface, place = Surface.of(exact._outcome.problem), exact._optimum.point + np.array([0.2, 0])
    peak = Peak(place, surface.problem.log_likelihood(place), 0.0, np.linalg.inv(exact._optimum.covariance), True)
    summit = Summit(surface, peak, none, none, np.zeros(2))
    reported, mended = (with_profiles(summit, 1.96, 1, Jobs(Workers(1)), restarts) for restarts in (0, 1))
    assert "above the maximum" in reported.problems[0]
    assert (reported.peak.converged, mended.problems) == (False, ())
    assert mended.peak.value == pytest.approx(exact.log_likelihood, abs=1e-6)


def test_noisy_profile_points_widen_the_interval():
    places = np.linspace(-3, 3, 11)
    sharp, noisy = (
        profile_through(np.column_stack([places, -(places**2) / 2, np.full(11, error)]), 0.0, 1.96, np.array).interval
        for error in (0, 1)
    )
    assert sharp == pytest.approx((-1.96, 1.96))
    assert 2.05 < noisy[1] == pytest.approx(-noisy[0])


@pytest.mark.parametrize(
    ("model", "options", "message"),
    [
        (THINNED, {"noise": "poisson"}, "already say"),
        (THINNED, {"method": "forward", "estimate": "X"}, "whole number.*particle"),
        (THINNED, {"method": "ode", "particles": 100}, "is for method"),
        (THINNED, {"chains": 2}, "is for a posterior"),
        (THINNED.replace("40", "20"), {"method": "ode"}, "seen = 22.*likelihood of zero"),
        (THINNED.replace("40", "20"), {"starts": 1}, "No state.*seen = 22"),
        (THINNED.replace("binomial(X, p)", "exactly(X)"), {"method": "ode"}, "allows no error"),
        ("X -> ; d*X; X = 40; d = 1", {"posterior": True}, "observe cases"),
        ("X -> ; d*X; X = 40; d = 1", {"method": "particle"}, "observe cases"),
    ],
)
def test_refusals(model, options, message):
    with pytest.raises(lotka.LotkaError, match=message):
        quietly(model, DATA, **options)


def test_an_interrupt_stops_the_threads():
    shares, before = [], threading.active_count()

    def progress(share):
        shares.append(share)
        if share > 0.1:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        quietly(THINNED, DATA, method="particle", threads=2, progress=progress)
    assert shares == sorted(shares)
    assert threading.active_count() == before


@pytest.mark.verify
def test_command_with_a_posterior(cli, tmp_path):
    (tmp_path / "m.ant").write_text(THINNED + "; prior d ~ exponential(1)")
    (tmp_path / "c.csv").write_text("time,seen\n" + "".join(f"{t},{n}\n" for t, n in zip(TIMES, SEEN, strict=True)))
    arguments = ("fit", "m.ant", "c.csv", "--estimate", "d", "--set", "p=0.75", "--seed", 1, "--threads", 1, "--json")
    more = ("--posterior", "--chains", 2, "--draws", 100, "--particles", 100, "--starts", 1, "--forecast", 1)
    fields = cli(*arguments, *more, "-o", "draws.nc", "--plot", "a.png").json
    rates = np.linspace(0.05, 0.8, 60)
    mean = np.average(rates, weights=[math.exp(by_hand(d, 0.75)[0] - d) for d in rates])
    summary = fields["posterior"]["d"]
    assert abs(summary["mean"] - mean) < 4 * summary["sd"] / math.sqrt(summary["ess"])
    assert (fields["method"], fields["intervals"], fields["seed"]) == ("particle", None, 1)
    assert (tmp_path / "draws.nc").exists()
    assert "--posterior" in cli(*arguments, "-o", "draws.nc", status=2).err


@pytest.mark.verify
@pytest.mark.parametrize("method", [None, "particle", "ode"])
def test_processes_give_the_answer_of_threads_and_a_report_is_made(method):
    with ProcessPoolExecutor(2, get_context("spawn")) as pool:
        found = quietly(THINNED, DATA, method=method, seed=1, starts=2, executor=pool, threads=None)
    assert found.intervals == quietly(THINNED, DATA, method=method, seed=1, starts=2).intervals
    with warnings.catch_warnings(action="ignore", category=lotka.LotkaWarning):
        assert "The best values" in lotka.report([found, found.forecast(2, seed=1)])._repr_html_()


@pytest.mark.verify
def test_profiles_after_a_posterior_are_found_on_request():
    found = quietly(THINNED, DATA, method="particle", posterior=True, draws=50, seed=1, starts=2)
    assert "profile interval" not in str(found)
    assert found.intervals == fitted("particle").intervals


@pytest.mark.verify
@pytest.mark.parametrize("method", ["forward", "particle"])
def test_starts_on_two_hills_are_reported(method):
    """The data want a rate of 0.3, which peaks at 0.22 near ln(a) = -3, and at 0.24 near 3."""
    rate = "(0.22*exp(-(ln(a) + 3)^2/8) + 0.24*exp(-(ln(a) - 3)^2/8))"
    model = f"X -> ; {rate}*X; X = 40; a = 1; observe seen ~ binomial(X, 0.75)"
    found = quietly(model, DATA, method=method, starts=8, seed=1)
    assert math.log(found.estimates["a"]) == pytest.approx(3, abs=0.5)
    assert any("starts ended lower" in text for text in found.problems + found.assumptions)


OUTBREAK = """
S + I -> 2 I; beta*S*I/60
I -> ; mu*I
S = 52; I = 8; beta = 1.2; mu = 0.4
observe ill ~ poisson(I)
"""


def studies(text, method, count):
    """The share of the intervals that hold the truth, and of the fits that warn of too much scatter."""
    truth, times, began = lotka.parse(text), np.arange(1.0, 9), time.process_time()
    series = lotka.simulate(truth, times=times, runs=count, seed=1, observe=True)["ill"]
    start = lotka.parse(OUTBREAK).with_values(beta=0.8, mu=0.6)
    fits = [quietly(start, {"t": times, "ill": y}, method=method, starts=1, seed=k) for k, y in enumerate(series)]
    covered = np.array(
        [[low <= truth.parameters[key] <= high for key, (low, high) in f.intervals.items()] for f in fits]
    )
    warned = np.array([any("times as much" in problem for problem in f.problems) for f in fits])
    print(f"{method} covers {covered.mean(axis=0)}, warns in {warned.mean():.3f}, {time.process_time() - began:.0f} s")
    return covered, warned


@pytest.mark.verify
@pytest.mark.parametrize(("method", "count"), [("forward", 200), ("particle", 100)])
def test_intervals_cover(method, count):
    covered, warned = studies(OUTBREAK, method, count)
    assert 0.90 <= covered.mean() <= 0.98
    assert warned.sum() <= stats.binom.ppf(0.999, count, 0.01)


@pytest.mark.verify
def test_overdispersed_counts_warn():
    covered, warned = studies(OUTBREAK.replace("poisson(I)", "negative_binomial(I, 2)"), "forward", 100)
    print(f"without a warning, it covers {covered[~warned].mean():.3f}")
    assert covered.mean() < 0.95 - 3 * math.sqrt(0.95 * 0.05 / 100)
    assert warned.mean() > 0.5


@pytest.mark.parametrize(("first", "advice"), [(0, "It lies at time 0"), (1, "No values near")])
def test_the_ode_refuses_a_count_where_its_mean_is_zero(first, advice):
    text = "X -> Y; d*X*(time > 1.5); X = 40; Y = 0; d = 0.6; observe seen ~ poisson(Y)"
    with pytest.raises(lotka.InputError, match=rf"likelihood of zero: there seen is poisson\(0\). {advice}"):
        quietly(text, {"time": [first, 2, 3, 4], "seen": [1, 9, 20, 30]}, method="ode", starts=1)


def test_a_forecast_warns_of_a_value_that_the_data_do_not_bound():
    text = "=> X; r*X*(1 - X/K); X = 5; r = 0.5; K = 1000; observe seen ~ poisson(X)"
    found = quietly(text, {"time": [1, 2, 3, 4, 5], "seen": [8, 13, 22, 36, 64]}, method="ode", starts=1)
    with pytest.warns(lotka.LotkaWarning, match="leaves out the uncertainty of K"):
        found.forecast(5, seed=1)
