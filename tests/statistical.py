"""Assertions whose tolerance comes from the standard error. A sound one fails once in 16,000 seeds."""

import numpy as np
from scipy import stats

Z = 4.0


def assert_mean(sample, expected, resolution=0.02, reference_error=0.0):
    """Also checks that the sample is large enough to expose a relative error of `resolution`."""
    sample = np.asarray(sample, dtype=float)
    error = np.hypot(sample.std(ddof=1) / np.sqrt(sample.size), reference_error)
    assert Z * error <= resolution * abs(expected), "the sample is too small for this test"
    assert abs(sample.mean() - expected) <= Z * error, f"{sample.mean()} ± {error} against {expected}"


def assert_law(sample, cdf):
    """A chi-square test of whole numbers against a distribution function, in up to 40 classes."""
    edges = np.unique(np.quantile(sample, np.linspace(0, 1, 41)[1:-1], method="lower"))
    edges = edges[edges < np.max(sample)]
    observed = np.bincount(np.searchsorted(edges, sample), minlength=len(edges) + 1)
    expected = np.diff([0, *cdf(edges), 1]) * len(sample)
    assert stats.chisquare(observed, expected).pvalue > 2 * stats.norm.sf(Z)


def assert_continuous_law(sample, cdf):
    assert stats.kstest(sample, cdf).pvalue > 2 * stats.norm.sf(Z)
