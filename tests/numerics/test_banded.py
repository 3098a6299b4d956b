import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import linalg

from lotka.numerics._banded import gram_band, inverse_diagonal, lagged_products


@given(st.integers(1, 8), st.integers(0, 20), st.integers(0, 99))
def test_against_dense_matrices(width, more, seed):
    random, size = np.random.default_rng(seed), width + more
    kernel, weights = random.random(width), random.random(size)
    convolution = linalg.toeplitz(np.append(kernel, np.zeros(more)), np.zeros(size))
    dense, band = convolution.T @ (weights[:, None] * convolution), gram_band(lagged_products(kernel), weights)
    for lag in range(width):
        assert band[lag, : size - lag] == pytest.approx(np.diagonal(dense, lag))
    band[0] += 0.1
    found = inverse_diagonal(linalg.cholesky_banded(band, lower=True))
    assert found == pytest.approx(np.diagonal(np.linalg.inv(dense + 0.1 * np.eye(size))))
