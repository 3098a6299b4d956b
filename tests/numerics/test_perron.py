import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from lotka.numerics._perron import perron


@settings(max_examples=300)
@given(st.integers(1, 6), st.integers(0, 10**6))
def test_any_matrix_has_its_eigenvectors(size, seed):
    random = np.random.default_rng(seed)
    matrix = random.integers(1, 3, (size, size)) * (random.random((size, size)) < 0.3) * 1.0
    found = perron(matrix)
    assert found.root == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max(), abs=1e-4)
    np.testing.assert_allclose(
        [matrix @ found.right, found.left @ matrix], found.root * np.array([found.right, found.left]), atol=1e-10
    )
    assert min(found.right.min(), found.left.min()) >= 0
    assert found.right.sum() == pytest.approx(1)
    assert found.left @ found.right == pytest.approx(1) or not found.is_simple
    assert (found.is_irreducible and found.period == 1) == (np.linalg.matrix_power(matrix, 30) > 0).all()
