import numpy as np
import pytest
from scipy import stats

from lotka.numerics._negative_binomial import log_negative_binomial


def test_against_scipy():
    counts = np.array([0.0, 1, 7, 300])
    assert log_negative_binomial(counts, 2.5, 0.16) == pytest.approx(stats.nbinom.logpmf(counts, 0.16, 0.16 / 2.66))
    assert log_negative_binomial(counts, 2.5, np.inf) == pytest.approx(stats.poisson.logpmf(counts, 2.5))
