"""Problems for the posterior sampler, and a check of its draws whose tolerance comes from their effective size."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from statistical import Z

import lotka
from lotka._errors import collected_warnings
from lotka.inference._convergence import effective_size
from lotka.inference._estimated import estimated_names
from lotka.inference._observed import read_observed
from lotka.inference._posterior import sample_posterior
from lotka.inference._problem import Problem
from lotka.inference._scale import Scale
from lotka.model._model import network_of
from lotka.simulation._workers import Workers
from lotka.tables._table import Reading


def problem_of(model, data, method, names=None):
    model = lotka.parse(model) if isinstance(model, str) else model
    names = tuple(estimated_names(model, names))
    observed = read_observed(data, model, None, None, None, None, Reading())
    return Problem(model, observed, names, Scale.of(network_of(model), names), method)


@dataclass(frozen=True, eq=False)
class Formula(Problem):
    """The log-likelihood is a function of the values. A filter's has a variance of `noise` over its particles."""

    function: Any = None
    noise: float = 0.0

    def at(self, point):
        return self.scale.values(point)

    def strict_log_likelihood(self, values, particles=0, seed=0, watcher=None):
        variance = self.noise / max(particles, 1)
        error = np.random.default_rng(seed).normal(-variance / 2, variance**0.5) - 10 if variance else 0.0
        return self.function(*values) + error


def formula(text, names, function, noise=0.0):
    plain = problem_of(f"X -> ; X\nX = 1\nobserve y ~ poisson(X)\n{text}", {"time": [1, 2], "y": [1, 0]}, "ode", names)
    method = "particle" if noise else "ode"
    return Formula(plain.model, plain.observed, plain.names, plain.scale, method, function=function, noise=noise)


def sample(problem, centre=None, covariance=None, **options):
    """The warnings are left to `problems`."""
    options = {"level": 0.95, "seed": 1, "workers": Workers(1)} | options
    with collected_warnings() as warned:
        found = sample_posterior(problem, problem.scale.start if centre is None else centre, covariance, **options)
    assert tuple(warned) == found.problems
    return found


def assert_chain_mean(draws, expected, resolution=0.02):
    """Also checks that the chains are long enough to expose a relative error of `resolution`."""
    draws = np.asarray(draws, dtype=float)
    error = draws.std() / np.sqrt(effective_size(draws))
    assert Z * error <= resolution * abs(expected), "the chains are too short for this test"
    assert abs(draws.mean() - expected) <= Z * error, f"{draws.mean()} ± {error} against {expected}"


def assert_moments(draws, mean, sd, resolution=0.02, of_variance=0.3):
    assert_chain_mean(draws, mean, resolution)
    assert_chain_mean((draws - mean) ** 2, sd**2, of_variance)
