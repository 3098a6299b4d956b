"""Symmetric banded matrices in LAPACK's lower form: `band[k, i]` is the entry in row i + k and column i."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.linalg import lapack

from lotka.numerics._arrays import Reals


def lagged_products(kernel: Reals) -> Reals:
    """kernel[j]·kernel[j - k], by k and j, for `gram_band`."""
    shifted = sliding_window_view(np.append(np.zeros(len(kernel) - 1), kernel), len(kernel))[::-1]
    return np.asarray(kernel * shifted)


def gram_band(products: Reals, weights: Reals) -> Reals:
    """Kᵀ·diag(weights)·K, where K convolves with the kernel of `products`."""
    return products @ np.ascontiguousarray(ahead(weights, len(products)))


def ahead(values: Reals, width: int) -> Reals:
    """values[i + k] by k and i, with zeros past the end."""
    return sliding_window_view(np.append(values, np.zeros(width - 1)), len(values))


def inverse_diagonal(factor: Reals) -> Reals:
    """The diagonal of a matrix's inverse from its Cholesky factor, by Takahashi's recursion over blocks."""
    width, size = factor.shape
    diagonal, later = np.empty(size), np.empty((0, 0))
    for start in reversed(range(0, size, width)):
        own = min(width, size - start)
        columns = np.zeros((2 * width, own))
        columns[np.arange(width)[:, None] + np.arange(own), np.arange(own)] = factor[:, start : start + own]
        inverse, below = lapack.dtrtri(columns[:own], lower=True)[0], columns[own : own + len(later)]
        later = inverse.T @ (np.eye(own) + below.T @ later @ below) @ inverse
        diagonal[start : start + own] = np.diagonal(later)
    return diagonal
