import math
import warnings

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import lotka

DEATH = lotka.parse("death: X -> ; d*X\nX = 1000; d = 0.5")
SIS = lotka.parse("S + I -> 2 I; b*S*I\nI -> S; g*I\nS = 45; I = 15; b = 0.03; g = 1")
TIMES = np.array([0, 0.5, 1, 2, 2.5, 4, 5])


def test_pure_death_has_a_binomial_estimate_error_and_interval():
    found = lotka.fit(DEATH, {"time": [0, 2], "count": [100, 40]})
    assert found.estimates["d"] == pytest.approx(-math.log(0.4) / 2, rel=1e-5)
    assert found.standard_errors["d"] == pytest.approx(math.sqrt(0.6 / 40) / 2, rel=1e-4)
    drops = found.log_likelihood - stats.binom.logpmf(40, 100, np.exp(-2 * np.array(found.intervals["d"])))
    assert drops == pytest.approx([stats.chi2.ppf(0.95, 1) / 2] * 2, abs=1e-2)
    assert found.aic == pytest.approx(2 - 2 * stats.binom.logpmf(40, 100, 0.4))
    assert found.model.start["X"] == 100


@pytest.mark.parametrize("seed", range(3))
def test_the_exact_likelihood_is_that_of_the_whole_generator(seed):
    runs = lotka.simulate(SIS, times=TIMES, runs=1, seed=seed)
    states = list(zip(runs["S"][0].astype(int), runs["I"][0].astype(int), strict=True))
    with warnings.catch_warnings(action="ignore"):
        found = lotka.fit(SIS, pd.DataFrame(states, columns=["S", "I"]).assign(time=TIMES), starts=1)
    chain = lotka.markov.Chain.from_model(found.model)
    places = [chain.states.index(state) for state in states]
    chances = [chain.transition(gap)[places[k], places[k + 1]] for k, gap in enumerate(np.diff(TIMES))]
    assert found.log_likelihood == pytest.approx(np.log(chances).sum(), abs=2e-6)


def test_a_long_series_gives_its_rates():
    times = np.arange(0, 100, 0.05)
    model = lotka.parse("X -> 2 X; b*X\nX -> ; d*X\nX = 200; b = 0.5; d = 0.5")
    counts = lotka.simulate(model, times=times, runs=1, seed=3)["X"][0]
    found = lotka.fit(model.with_values(b=2, d=0.1), {"time": times, "X": counts}, starts=1)
    assert all(abs(found.estimates[key] - 0.5) < 3 * found.standard_errors[key] for key in "bd")


@pytest.mark.parametrize("noise", ["poisson", "negative-binomial", "normal", "lognormal"])
def test_each_noise_against_scipy(noise):
    counts = np.array([1000, 700, np.nan, 420, 240, 170, 60])
    with warnings.catch_warnings(action="ignore"):
        found = lotka.fit(DEATH, {"t": TIMES, "X": counts}, estimate="d,X", noise=noise)

    def cost(point):
        rate, start, size = np.exp(point)
        mean = start * np.exp(-rate * TIMES)
        logs = {
            "poisson": lambda: stats.poisson.logpmf(counts, mean),
            "negative-binomial": lambda: stats.nbinom.logpmf(counts, size, size / (size + mean)),
            "normal": lambda: stats.norm.logpdf(counts, mean, size),
            "lognormal": lambda: stats.lognorm.logpdf(counts, size, scale=mean),
        }
        return -np.nansum(logs[noise]())

    best = optimize.minimize(cost, [-1, 7, 2], method="Nelder-Mead", options={"xatol": 1e-7, "fatol": 1e-10})
    assert [*found.estimates.values()] == pytest.approx(np.exp(best.x[:2]), rel=1e-4)
    assert found.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    assert any("Poisson" in problem for problem in found.problems) == (noise == "poisson")


def test_lognormal_noise_gives_the_intervals_of_linear_regression():
    counts = np.array([1000, 700, 650, 420, 240, 170, 60])
    found, line = (
        lotka.fit(DEATH, {"t": TIMES, "X": counts}, estimate="d,X", noise="lognormal"),
        stats.linregress(TIMES, np.log(counts)),
    )
    assert found.standard_errors["d"] == pytest.approx(line.stderr, rel=1e-3)
    assert found.intervals["d"] == pytest.approx(-line.slope + stats.t.ppf([0.025, 0.975], 5) * line.stderr, rel=1e-3)


def test_incidence_on_dates_with_an_event():
    model = lotka.parse("death: X -> ; d*X\nX = 1e7; d = 0.5\nat (time > 2): X = X/2")
    deaths = np.rint(-np.diff(1e7 * np.exp(-0.3 * np.arange(6))) * [1, 1, 0.5, 0.5, 0.5])
    data = {"date": pd.date_range("2020-03-01", periods=5), "died": deaths}
    found = lotka.fit(model, data, observe={"death": "died"}, origin="2020-02-29", starts=1)
    assert found.estimates["d"] == pytest.approx(0.3, rel=1e-5)


def test_a_boundary_and_a_ridge_are_reported():
    with pytest.warns(lotka.LotkaWarning, match="boundary for b"):
        found = lotka.fit("birth_death", [100, 60, 36, 22, 13, 8])
    with pytest.warns(lotka.LotkaWarning, match="standard error of d.*disagrees"):  # a higher d needs births
        assert found.intervals["b"][0] == 0 < found.intervals["b"][1] < 1
    assert math.isnan(found.standard_errors["b"])
    with pytest.warns(lotka.LotkaWarning, match="cannot identify a, b"):
        found = lotka.fit(lotka.parse("X -> ; a*b*X\nX = 1; a = 1; b = 1"), [100, 60, 36])
    assert found.estimates["a"] * found.estimates["b"] == pytest.approx(-math.log(0.6), rel=1e-4)


def test_a_forecast_carries_the_uncertainty_of_the_estimate():
    found = lotka.fit(DEATH, {"time": [0, 0.1], "X": [10_000, 9_900]})
    ahead = found.forecast(5, seed=1)
    # The rate is known to 10%, which outweighs the chance in the deaths: its own band is only ±1.6%.
    rates = found.estimates["d"] * np.exp(np.array([1.96, -1.96]) * 0.1)
    assert [ahead.lower["X"][-1], ahead.upper["X"][-1]] == pytest.approx(9_900 * np.exp(-5 * rates), rel=0.03)


@pytest.mark.parametrize(
    ("model", "data", "options", "message"),
    [
        (DEATH, [10, 8, 9], {}, "line 3.*X = 8 to X = 9"),
        (SIS, {"t": [0, 1], "S": [5, 5], "I": [5, 6]}, {}, "line 2.*cannot go"),
        (SIS, {"t": [0, 1], "I": [5, 6]}, {"method": "exact"}, "no counts of S"),
        (SIS, {"t": [0, 1], "ill": [5, 6]}, {}, "observe"),
        (DEATH, [10, 8], {"estimate": "dd"}, "Did you mean 'd'"),
        (DEATH, [10, -8], {}, "between 0 and"),
        (DEATH, {"t": [0, 1, 1], "X": [9, 8, 7]}, {}, "twice"),
        (DEATH, [10, 8, 0], {"noise": "lognormal"}, "positive counts"),
        (DEATH, [10, 8, 5], {"origin": 1}, "first row"),
    ],
)
def test_refusals(model, data, options, message):
    with pytest.raises(lotka.InputError, match=message):
        lotka.fit(model, data, **options)


def test_command(cli):
    pd.DataFrame({"year": range(2000, 2008), "birds": [10, 14, 12, 17, 16, 23, 21, 30]}).to_csv("c.csv", index=False)
    arguments = ("--forecast", 3, "--seed", 1, "--save-model", "m.ant", "-o", "o.csv", "--plot", "a.png", "--json")
    fields = cli("fit", "birth_death", "c.csv", *arguments).json
    # With even gaps, the growth rate's estimate is the logarithm of a ratio of sums (Keiding 1975).
    assert fields["estimates"]["b"] - fields["estimates"]["d"] == pytest.approx(math.log(133 / 113), rel=1e-4)
    assert dict(lotka.load("m.ant").parameters) == pytest.approx(fields["estimates"])
    assert fields["forecast"]["time"] == pd.read_csv("o.csv")["time"].tolist() == [2007, 2008, 2009, 2010]
    assert "poisson" in cli("fit", "birth_death", "c.csv", "--method", "ode", "--estimate", "b", "--plot", "b.png").out


@pytest.mark.verify
@pytest.mark.parametrize("method", ["exact", "ode"])
def test_intervals_cover(method):
    model, times, studies = lotka.load("birth_death").with_values(X=50), np.arange(20.0), 500
    series = lotka.simulate(model, times=times, runs=studies, seed=1)["X"]
    if method == "ode":
        series = np.random.default_rng(1).poisson(50 * np.exp(0.1 * times), (studies, 20))
    with warnings.catch_warnings(action="ignore"):
        names = "b,d" if method == "exact" else "b,X"
        ends = [
            lotka.fit(model, {"t": times, "X": each}, method=method, estimate=names, starts=1).intervals["b"]
            for each in series
        ]
    share = np.mean([low <= 0.55 <= high for low, high in ends])
    print(f"{method} covers {share:.3f}")
    assert abs(share - 0.95) < 3.3 * math.sqrt(0.95 * 0.05 / studies)


@pytest.mark.parametrize("digits", [3, 15])
def test_counts_that_lie_on_the_curve(digits):
    counts = np.round(10 * np.exp(0.3 * np.arange(6)), digits)
    assert lotka.fit("birth_death", counts, estimate="b,X").estimates == pytest.approx({"b": 0.75, "X": 10}, rel=1e-4)


def test_a_sharp_peak_has_the_standard_error_of_least_squares():
    times = np.arange(6)
    counts = np.round(10 * np.exp(0.3 * times), 3)
    _, spread = optimize.curve_fit(lambda t, rate, start: start * np.exp(rate * t), times, counts, [0.3, 10])
    found = lotka.fit("birth_death", counts, estimate="b,X", starts=1)
    assert [*found.standard_errors.values()] == pytest.approx(np.sqrt(np.diag(spread)), rel=0.03)


def test_an_exact_fit_and_its_forecast_follow_rates_that_vary_with_time():
    model, times, counts = (
        lotka.parse("X -> ; d*time*X\nX = 1; d = 0.3"),
        np.array([0, 1, 2, 3]),
        np.array([400, 381, 326, 256]),
    )
    found = lotka.fit(model, {"year": 2000 + times, "X": counts}, method="exact", starts=1)

    def cost(rate):
        return -stats.binom.logpmf(counts[1:], counts[:-1], np.exp(-rate * np.diff(times**2) / 2)).sum()

    best = optimize.minimize_scalar(cost, bounds=(0.01, 1), options={"xatol": 1e-9})
    assert (found.estimates["d"], found.log_likelihood) == pytest.approx((best.x, -best.fun), rel=1e-5)
    assert found.forecast(1, seed=1).median["X"][-1] == pytest.approx(256 * math.exp(-3.5 * best.x), rel=0.01)


def test_a_search_that_ends_where_a_rate_turns_negative_has_not_converged():
    model = lotka.parse("X -> 2 X; (1 - a)*X\nX -> ; d*X\nX = 1; a = 0.5; d = 1")
    with pytest.warns(lotka.LotkaWarning, match="did not converge"):
        found = lotka.fit(model, [100, 60, 36, 22, 13, 8])
    assert not found.converged
    assert found.estimates["a"] == pytest.approx(1, abs=0.01)
    assert all(map(math.isnan, found.standard_errors.values()))


def _deaths(times, tmp_path):
    """A fit to the exact deaths in the unit of time before each row. That of time 8 is missing."""
    (path := tmp_path / "decay.ant").write_text("death: X -> ; d*X\nX = 1e6; d = 0.12")
    deaths = np.where(times == 8, np.nan, np.round(1e6 * np.exp(-0.1 * times) * math.expm1(0.1)))
    return lotka.fit(path, pd.DataFrame({"time": times, "death": deaths}), starts=1), deaths


def test_events_are_counted_over_known_spans(tmp_path):
    best, deaths = _deaths(np.arange(5.0, 13), tmp_path)
    assert best.estimates["d"] == pytest.approx(0.1, rel=1e-3)
    assert "6 rows" in str(best)
    assert best.predict(seed=1).median["death"][0] == pytest.approx(deaths[0], rel=0.01)


def test_the_origin_may_follow_an_empty_row(tmp_path):
    (path := tmp_path / "decay.ant").write_text("death: X -> ; d*X\nX = 8000; d = 0.5")
    frame = pd.DataFrame({"time": [-3, 1, 2, 3], "death": [np.nan, 4000, 2000, 1000]})
    assert lotka.fit(path, frame, origin=0, starts=1).estimates["d"] == pytest.approx(math.log(2), rel=1e-4)


def test_times_of_day_and_a_start_far_from_the_counts(tmp_path):
    (path := tmp_path / "decay.ant").write_text("T -> ; d*T\nT = 800; d = 1")
    stamps = ["2020-01-01 06:00", "2020-01-01 18:00", "2020-01-02 06:00", "2020-01-02 18:00"]
    counts = np.array([800, 400, 200, 100])
    for frame, origin in (({"date": stamps, "T": counts}, stamps[0]), ({"T": counts, "hours": np.arange(4) / 2}, 0)):
        best = lotka.fit(path, pd.DataFrame(frame), origin=origin, starts=1)
        assert best.estimates["d"] == pytest.approx(math.log(4), rel=1e-4)
    with pytest.warns(lotka.LotkaWarning, match="first count is 80"), pytest.warns(match="d.*disagrees.*to inf"):
        lotka.fit(path, pd.DataFrame({"time": range(4), "T": counts / 10}), noise="normal", starts=1)
    with pytest.raises(lotka.InputError, match="observe= maps"):
        lotka.fit(path, pd.DataFrame({"n": counts}), observe="n")


def test_a_forecast_keeps_values_that_follow_from_the_start(tmp_path):
    (path := tmp_path / "decay.ant").write_text("X -> ; d*X/N\nX = 400; N = X; d = 200")
    best = lotka.fit(path, pd.DataFrame({"time": [0, 1, 2], "X": [400, 200, 100]}), starts=1)
    assert best.forecast(1, seed=1).median["X"][-1] == pytest.approx(50, abs=2)


def test_years_across_the_columns():
    counts = [100, 60, 36, 22]
    wide = pd.DataFrame([["A", *counts]], columns=["site", 2001, 2002, 2003, 2004])
    assert lotka.fit(DEATH, wide, starts=1).estimates == pytest.approx(lotka.fit(DEATH, counts, starts=1).estimates)


def test_rate_rules_are_fitted_and_normal_noise_may_be_negative():
    time = np.linspace(0, 12, 60)
    data = pd.DataFrame({"time": time, "x": 2 * np.cos(0.9 * time) + np.random.default_rng(1).normal(0, 0.1, 60)})
    found = lotka.fit(lotka.parse("x' = v; v' = -w^2*x\nx = 2; v = 0; w = 1"), data, noise="normal")
    assert abs(found.estimates["w"] - 0.9) < 4 * found.standard_errors["w"] < 0.018
    assert found.predict(seed=1).to_frame().shape[0] >= 60
