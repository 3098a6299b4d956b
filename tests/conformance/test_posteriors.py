"""Posteriors of real outbreaks, against sums over grids."""

import json

import numpy as np
import pandas as pd
import pytest
from posteriors import assert_moments, problem_of, sample
from scipy import integrate, stats

import lotka

pytestmark = pytest.mark.verify


@pytest.mark.parametrize(("method", "draws"), [("forward", 2000), ("particle", 5000)])
def test_abakaliki(shared, record, method, draws):
    exact = json.loads((shared / "data/inference/expected.json").read_text())["abakaliki"]["exact_posterior"]
    model = lotka.load(shared / "models/abakaliki.ant")
    found = sample(problem_of(model, shared / "data/inference/abakaliki_weekly.csv", method), draws=draws)
    assert found.problems == ()
    for key, name in {"beta": "beta", "mu": "gamma"}.items():
        summary = found.summary[key]
        record(f"{key}: 1000 × mean and sd, ess", [1000 * summary["mean"], 1000 * summary["sd"], summary["ess"]])
        assert_moments(found.draws[key], **exact[name])


def test_the_school_by_the_ode(shared):
    path = shared / "data/epidemics/boarding_school_1978.csv"
    found = sample(problem_of(lotka.load(shared / "models/school_observed.ant"), path, "ode"), draws=2000)
    beta, mu = (each.ravel() for each in np.meshgrid(np.linspace(1.6, 1.78, 41), np.linspace(0.39, 0.54, 41)))

    def slopes(_, counts):
        s, i = counts.reshape(2, -1)
        return np.concatenate([-beta * s * i / 763, beta * s * i / 763 - mu * i])

    solved = integrate.solve_ivp(slopes, (0, 14), np.repeat([762.0, 1], len(mu)), t_eval=range(1, 15), rtol=1e-9)
    rho, in_bed = 1 - (np.arange(300)[:, None] + 0.5) / 1000, pd.read_csv(path).in_bed.to_numpy()
    weights = np.exp(stats.poisson.logpmf(in_bed, rho[..., None] * solved.y[len(mu) :]).sum(axis=-1))
    weights *= stats.lognorm(2, scale=1.8).pdf(beta) * stats.lognorm(2, scale=0.48).pdf(mu)
    for key, values in {"beta": beta, "mu": mu, "rho": rho}.items():
        mean = (weights * values).sum() / weights.sum()
        assert_moments(found.draws[key], mean, np.sqrt((weights * (values - mean) ** 2).sum() / weights.sum()))
