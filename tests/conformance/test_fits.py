"""Fits of partly seen models, against values that were computed independently."""

import json
import warnings

import pandas as pd
import pytest

import lotka


@pytest.fixture(scope="module")
def expected(shared):
    return json.loads((shared / "data/inference/expected.json").read_text())


def fit(model, data, **options):
    with warnings.catch_warnings(action="ignore", category=lotka.LotkaWarning):
        return lotka.fit(model, data, seed=1, **options)


def check(found, values, log_likelihood):
    """To the digits of the reference, and for particles within four Monte Carlo errors more."""
    errors = found._monte_carlo_errors
    for name, value in values.items():
        assert found.estimates[name] == pytest.approx(value, abs=5e-5 + 4 * errors.get(name, 0))
    # An estimate that is off by z standard errors loses z²/2.
    loss = sum((4 * errors[name] / found.standard_errors[name]) ** 2 / 2 for name in errors.keys() & values.keys())
    assert -1e-5 - 4 * found.error - loss < found.log_likelihood - log_likelihood < 5e-5 + 4 * found.error


METHODS = ["forward", "particle"]


@pytest.mark.verify
@pytest.mark.parametrize("method", METHODS)
def test_abakaliki(shared, expected, method):
    best = expected["abakaliki"]["exact_mle"]
    found = fit(shared / "models/abakaliki.ant", shared / "data/inference/abakaliki_weekly.csv", method=method)
    check(found, {"beta": best["beta"], "mu": best["gamma"]}, best["loglik"])
    for name, key in (("beta", "beta"), ("mu", "gamma")):
        # An error e in the log-likelihood moves an end by e/1.96 standard errors.
        margin = 2 * found._profiles[name].errors.max() * found.standard_errors[name] / found.estimates[name]
        assert found.intervals[name] == pytest.approx(best["profile95"][key], rel=2e-4 + margin)


@pytest.mark.verify
@pytest.mark.parametrize("method", METHODS)
def test_the_school(shared, expected, method):
    best, model = expected["boarding_school"]["exact_mle"], lotka.load(shared / "models/school_observed.ant")
    data = shared / "data/epidemics/boarding_school_1978.csv"
    found = fit(model.with_values(rho=1), data, estimate="beta,mu", method=method)
    check(found, {"beta": best["beta"], "mu": best["gamma"]}, best["loglik"])
    relative = [found.standard_errors[name] / value for name, value in found.estimates.items()]
    assert relative == pytest.approx(best["se_of_logs"], rel=2e-3 if method == "forward" else 0.1)


@pytest.mark.verify
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize(("case", "line"), [("binomial", "binomial(X, 0.9)"), ("poisson", "poisson(X)")])
def test_the_robins(shared, expected, method, case, line):
    best, text = expected["black_robin"][f"exact_mle_{case}"], (shared / "models/robins.ant").read_text()
    model = lotka.parse(text.replace("binomial(X, 0.9)", line)).with_values(nu=0)
    found = fit(model, shared / "data/ecology/black_robin_1989_2015.csv", estimate="b,d", method=method)
    check(found, {name: best[name] for name in "bd" if best[name]}, best["loglik"])
    assert any("boundary for d" in problem for problem in found.problems) == (best["d"] == 0)


@pytest.mark.verify
def test_consett(shared):
    weeks = pd.read_csv(shared / "data/inference/consett_measles_1948.csv")[:42]
    found = fit(shared / "models/consett.ant", weeks, estimate="beta,mu,S0,k")
    assert (found.method, found.problems) == ("particle", ())
    assert found.log_likelihood >= -105.0


def test_the_default_leaves_out_the_population_and_takes_the_event(shared):
    folder, options = shared / "faults/models", {"observe": {"onset": "cases"}, "noise": "negative-binomial"}
    found = fit(folder / "default_estimate.ant", folder / "germany_spring_2020.csv", starts=1, **options)
    assert list(found.estimates) == ["beta", "b2", "tc"]
    assert found.model.parameters["N"] == 83e6
    # The same model with its start estimated too reaches -430.4692.
    assert -435 < found.log_likelihood < -430.4692
